/* gridproof: proves which power lines have failed, from PMU phasors. Made by cbindgen. See docs/c.md.
 *
 * Call gridproof_init, then gridproof_set_area. Then, as often as you like, call gridproof_verify
 * for one snapshot, or gridproof_compare for two frames after gridproof_set_state. To follow a stream
 * through an ordinary day, call gridproof_tracker_init after that, and gridproof_track for each instant.
 *
 * Nothing allocates, and no pointer to an input is kept. A null or misaligned pointer is refused,
 * except that an empty list may be null. In a flag, anything but 0 means yes.
 *
 * The pointer rules, which cannot be checked: each pointer leads to as many items as its count
 * says, no two arguments overlap, and nothing else touches them during the call. Only this library
 * writes to a prover's or a tracker's memory.
 */

#ifndef GRIDPROOF_H
#define GRIDPROOF_H

/* Renew with UPDATE_HEADER=1 cargo test -p gridproof-c --test header */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The size of a `GridproofBusSet`.
#define GRIDPROOF_BUS_SET_BYTES (GRIDPROOF_MAX_BUSES / 8)

// The size of a command frame.
#define GRIDPROOF_COMMAND_BYTES 18

// The most buses inside an area.
#define GRIDPROOF_MAX_BUSES 64

// The most lines to judge.
#define GRIDPROOF_MAX_LINES 128

// The most buses inside and around an area.
#define GRIDPROOF_MAX_READINGS 256

// The most branches inside and around an area.
#define GRIDPROOF_MAX_BRANCHES 384

// The most currents in a pair of frames.
#define GRIDPROOF_MAX_CURRENTS 384

// Bytes that are enough for a prover on any target. `gridproof_memory_bytes` gives the exact need.
#define GRIDPROOF_MEMORY_BYTES (160 * 1024)

// An alignment that is enough for a prover's memory on any target.
#define GRIDPROOF_MEMORY_ALIGN 16

// The most channels of a tracker.
#define GRIDPROOF_MAX_CHANNELS 128

// Bytes that are enough for a tracker on any target. It needs the alignment of a prover.
#define GRIDPROOF_TRACKER_BYTES (56 * 1024)

// Stands for an index where there is none.
#define GRIDPROOF_NO_INDEX 4294967295

// How a call ended. A contradiction in the readings is an answer, and no error.
enum GridproofStatus
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // The call did its work.
  GRIDPROOF_STATUS_OK = 0,
  // A pointer is null.
  GRIDPROOF_STATUS_NULL_POINTER = 1,
  // A pointer is not aligned for its type.
  GRIDPROOF_STATUS_MISALIGNED = 2,
  // The memory for a prover or for an output is too small.
  GRIDPROOF_STATUS_SHORT_MEMORY = 3,
  // Call `gridproof_init` first.
  GRIDPROOF_STATUS_NOT_INITIALISED = 4,
  // Call `gridproof_set_area` first.
  GRIDPROOF_STATUS_NO_AREA = 5,
  // Call `gridproof_set_state` first.
  GRIDPROOF_STATUS_NO_STATE = 6,
  // Call `gridproof_verify` or `gridproof_compare` first. A contradiction has no findings either.
  GRIDPROOF_STATUS_NO_FINDINGS = 7,
  // There is no line or channel at that index.
  GRIDPROOF_STATUS_BAD_INDEX = 8,
  // Over `GRIDPROOF_MAX_BUSES`.
  GRIDPROOF_STATUS_TOO_MANY_BUSES = 9,
  // Over `GRIDPROOF_MAX_LINES`.
  GRIDPROOF_STATUS_TOO_MANY_LINES = 10,
  // Over `GRIDPROOF_MAX_READINGS`.
  GRIDPROOF_STATUS_TOO_MANY_READINGS = 11,
  // Over `GRIDPROOF_MAX_BRANCHES`.
  GRIDPROOF_STATUS_TOO_MANY_BRANCHES = 12,
  // Over `GRIDPROOF_MAX_CURRENTS`.
  GRIDPROOF_STATUS_TOO_MANY_CURRENTS = 13,
  // A list does not have one entry for each bus, or for each branch.
  GRIDPROOF_STATUS_WRONG_LENGTH = 14,
  // The base power, a count, a route, a makeup or a bus's state is out of range.
  GRIDPROOF_STATUS_BAD_AREA = 15,
  // A branch or its state is out of range. The index is the branch's.
  GRIDPROOF_STATUS_BAD_BRANCH = 16,
  // A reading or a voltage is out of range. The index is the bus's.
  GRIDPROOF_STATUS_BAD_READING = 17,
  // A current is out of range or out of order. The index is its place in the list.
  GRIDPROOF_STATUS_BAD_CURRENT = 18,
  // A setting, a bound or a command is out of range.
  GRIDPROOF_STATUS_BAD_SETTINGS = 19,
  // The bytes are not a whole CFG-2 or CFG-3 frame whose CRC holds.
  GRIDPROOF_STATUS_BAD_CONFIGURATION = 20,
  // The bytes are not a whole data frame of that configuration whose CRC holds.
  GRIDPROOF_STATUS_BAD_FRAME = 21,
  // The core refused the input for a reason that has no code here.
  GRIDPROOF_STATUS_REFUSED = 22,
  // A new state has a line in service that is failed or a fresh suspect, whose index it is, or the
  // tracker is learning, blind or in a step. Offer it again later.
  GRIDPROOF_STATUS_SET_ASIDE = 23,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofStatus GridproofStatus;
#else
typedef uint32_t GridproofStatus;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// How a verification ended.
enum GridproofOutcome
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint8_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Every line was tried.
  GRIDPROOF_OUTCOME_COMPLETE = 0,
  // The work budget or an iteration cap ended it early. The verdicts given stand.
  GRIDPROOF_OUTCOME_TRUNCATED = 1,
  // Nothing explains the readings, and there are no verdicts.
  GRIDPROOF_OUTCOME_INCONSISTENT = 2,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofOutcome GridproofOutcome;
#else
typedef uint8_t GridproofOutcome;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// How the readings contradict the area and the assumptions.
enum GridproofContradiction
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint8_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // They do not.
  GRIDPROOF_CONTRADICTION_NONE = 0,
  // The buses of `cut` cannot balance, whichever lines are open.
  GRIDPROOF_CONTRADICTION_IMBALANCE = 1,
  // They cannot balance their reactive power. A tap may have moved: ask without `balances_reactive`.
  GRIDPROOF_CONTRADICTION_REACTIVE_IMBALANCE = 2,
  // The power readings in the island of `bus` do not follow the shedding assumption.
  GRIDPROOF_CONTRADICTION_SHEDDING = 3,
  // A branch over the boundary joins `bus` and `other_bus`, and only one is live.
  GRIDPROOF_CONTRADICTION_DEAD_TIE = 4,
  // `bus` is live, and no path is left from it to a source.
  GRIDPROOF_CONTRADICTION_UNFED = 5,
  // The currents and the voltages at `bus` do not fit each other.
  GRIDPROOF_CONTRADICTION_CURRENTS = 6,
  // A contradiction of the core that has no name here.
  GRIDPROOF_CONTRADICTION_OTHER = 255,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofContradiction GridproofContradiction;
#else
typedef uint8_t GridproofContradiction;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// The verdict on a line.
enum GridproofState
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint8_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Neither state could be ruled out.
  GRIDPROOF_STATE_UNVERIFIABLE = 0,
  // The line is open.
  GRIDPROOF_STATE_FAILED = 1,
  // The line is closed.
  GRIDPROOF_STATE_OPERATIONAL = 2,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofState GridproofState;
#else
typedef uint8_t GridproofState;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// The rule that gave a verdict.
enum GridproofRule
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint8_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // There is no proof.
  GRIDPROOF_RULE_NONE = 0,
  // The cut's buses cannot balance with the line in the other state.
  GRIDPROOF_RULE_CUT = 1,
  // The cut's buses cannot balance with all the undecided circuits between two buses closed.
  // Each stays unverifiable, but at least one is open.
  GRIDPROOF_RULE_CORRIDOR = 2,
  // As a cut, for reactive power. The figures are in vars.
  GRIDPROOF_RULE_REACTIVE_CUT = 3,
  // The line alone can feed the cut's buses, of which one is live. The cut has no figures.
  GRIDPROOF_RULE_ENERGISED = 4,
  // One end is live and the other de-energised.
  GRIDPROOF_RULE_DE_ENERGISED = 5,
  // Its ends have shed different shares of their power, so they lie in different islands.
  GRIDPROOF_RULE_SEPARATE_ISLANDS = 6,
  // A current that was read does not fit the line in the other state.
  GRIDPROOF_RULE_CURRENT = 7,
  // If the line were closed, its current would give a voltage at its far end that does not fit.
  GRIDPROOF_RULE_FAR_VOLTAGE = 8,
  // The paper's Corollary IV.1.
  GRIDPROOF_RULE_ONE_EDGE_CUT = 9,
  // The paper's Corollary IV.2.
  GRIDPROOF_RULE_CONNECTED_ONE_EDGE_CUT = 10,
  // The paper's Theorem IV.1.
  GRIDPROOF_RULE_TWO_EDGE_CUT_NONE_FAILED = 11,
  // The paper's Theorem IV.2.
  GRIDPROOF_RULE_TWO_EDGE_CUT_ONE_FAILED = 12,
  // The paper's Theorem IV.3.
  GRIDPROOF_RULE_TWO_EDGE_CUT_BOTH_FAILED = 13,
  // The paper's Theorem IV.4.
  GRIDPROOF_RULE_LINEAR_PROGRAM = 14,
  // The line was open, and its closing would have disturbed a bus.
  GRIDPROOF_RULE_UNCHANGED = 15,
  // A spur does not even draw its charging current.
  GRIDPROOF_RULE_CHARGING = 16,
  // A rule of the core that has no name here.
  GRIDPROOF_RULE_OTHER = 255,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofRule GridproofRule;
#else
typedef uint8_t GridproofRule;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// What a notice is about.
enum GridproofNoticeKind
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint8_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // A baseline was taken. Over 1, `figure` is the factor by which the readings have widened the flows' bounds.
  GRIDPROOF_NOTICE_KIND_BASELINE = 0,
  // The bus at `index` reads live where the state has it de-energised, or the reverse.
  GRIDPROOF_NOTICE_KIND_MISFILED = 1,
  // The channel at `index` is doubted, and left out.
  GRIDPROOF_NOTICE_KIND_DOUBTED = 2,
  // The channel at `index` has jumped alone. It stays in use with a wider bound.
  GRIDPROOF_NOTICE_KIND_JUMPED = 3,
  // The channel at `index` reads sanely again.
  GRIDPROOF_NOTICE_KIND_RECOVERED = 4,
  // There was no usable reading for `figure` seconds.
  GRIDPROOF_NOTICE_KIND_GAP = 5,
  // `index` voltages have now been missing for two seconds.
  GRIDPROOF_NOTICE_KIND_SIGHT = 6,
  // The voltages have kept stepping for longer than the hold, so there is no verdict yet.
  GRIDPROOF_NOTICE_KIND_UNSETTLED = 7,
  // The baseline is `index` hours old, so its bounds have grown.
  GRIDPROOF_NOTICE_KIND_EXPORT_OVERDUE = 8,
  // A notice of the core that has no name here.
  GRIDPROOF_NOTICE_KIND_OTHER = 255,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofNoticeKind GridproofNoticeKind;
#else
typedef uint8_t GridproofNoticeKind;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// Whether a tracker can see.
enum GridproofHealth
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint8_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // It is learning each PMU's jitter, as it does for its first two seconds.
  GRIDPROOF_HEALTH_LEARNING = 0,
  // It tests its frames.
  GRIDPROOF_HEALTH_WATCHING = 1,
  // It has no usable voltage.
  GRIDPROOF_HEALTH_BLIND = 2,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofHealth GridproofHealth;
#else
typedef uint8_t GridproofHealth;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// What a tracker says of a line.
enum GridproofStanding
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint8_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // It has no verdict, and nothing suggests that it is open.
  GRIDPROOF_STANDING_NO_SIGN = 0,
  // The last step proved it closed, and it has shown no change since.
  GRIDPROOF_STANDING_OPERATIONAL = 1,
  // It has no verdict, and is estimated to be open.
  GRIDPROOF_STANDING_SUSPECT = 2,
  // It is proved open, or the state has it out of service.
  GRIDPROOF_STANDING_FAILED = 3,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofStanding GridproofStanding;
#else
typedef uint8_t GridproofStanding;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// How lines are verified.
enum GridproofMethod
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Proofs by the power balance of sets of buses.
  GRIDPROOF_METHOD_CUTS = 0,
  // FLD with the paper's Algorithms 1 and 2. DC and exact data only.
  GRIDPROOF_METHOD_PAPER = 1,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofMethod GridproofMethod;
#else
typedef uint32_t GridproofMethod;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// How flows follow from phasors.
enum GridproofModel
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Lossless flows from angles alone.
  GRIDPROOF_MODEL_DC = 0,
  // The pi model, with losses and de-energised buses.
  GRIDPROOF_MODEL_AC = 1,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofModel GridproofModel;
#else
typedef uint32_t GridproofModel;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// What the attack may have done to the injections.
enum GridproofShedding
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // In each island all loads keep one share of their power, and all generators another.
  // For one snapshot only.
  GRIDPROOF_SHEDDING_PROPORTIONAL = 0,
  // Each injection lies between zero and its earlier value.
  GRIDPROOF_SHEDDING_ANY = 1,
  // The grid stayed connected, and nothing was shed. For one snapshot only.
  GRIDPROOF_SHEDDING_NONE = 2,
  // Only buses cut off from the bulk of the grid may shed. For two frames only.
  GRIDPROOF_SHEDDING_ISLANDS = 3,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofShedding GridproofShedding;
#else
typedef uint32_t GridproofShedding;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// One of the two ends of a branch.
enum GridproofEnd
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // The end with the tap.
  GRIDPROOF_END_FROM = 0,
  // The other end.
  GRIDPROOF_END_TO = 1,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofEnd GridproofEnd;
#else
typedef uint32_t GridproofEnd;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// An order to a PMU or a concentrator.
enum GridproofCommand
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Stop sending data.
  GRIDPROOF_COMMAND_STOP = 1,
  // Start sending data.
  GRIDPROOF_COMMAND_START = 2,
  // Send CFG-2.
  GRIDPROOF_COMMAND_SEND_CONFIGURATION2 = 5,
  // Send CFG-3, which a device need not know.
  GRIDPROOF_COMMAND_SEND_CONFIGURATION3 = 6,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofCommand GridproofCommand;
#else
typedef uint32_t GridproofCommand;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// What a channel reads.
enum GridproofPlaceKind
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // The voltage of `bus`.
  GRIDPROOF_PLACE_KIND_VOLTAGE = 0,
  // The same, by a VT on the line side of the breaker of `branch`.
  GRIDPROOF_PLACE_KIND_LINE_SIDE_VOLTAGE = 1,
  // The current into `branch` at its from end.
  GRIDPROOF_PLACE_KIND_FROM_CURRENT = 2,
  // The current into `branch` at its to end.
  GRIDPROOF_PLACE_KIND_TO_CURRENT = 3,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum GridproofPlaceKind GridproofPlaceKind;
#else
typedef uint32_t GridproofPlaceKind;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// One area with the workspace that judges it. It lives in memory that the caller owns.
typedef struct GridproofProver GridproofProver;

// The state of a watch on one prover's area. It lives in memory that the caller owns.
typedef struct GridproofTracker GridproofTracker;

// One phasor of a stream.
typedef struct {
  // Its name, which lies in the configuration frame and does not end in a zero.
  const uint8_t *name;
  // The length of the name.
  size_t name_bytes;
  // The number of its PMU.
  uint16_t station_idcode;
  // Whether it is a current in amperes. Otherwise it is a voltage in volts.
  bool is_current;
} GridproofChannel;

// One reading of a voltage or a current.
typedef struct {
  // Per unit for a current. A voltage may be in any unit, as only its ratio counts.
  float magnitude;
  // Against the reference that all readings of its frame share.
  double angle_deg;
} GridproofPhasor;

// What a data frame held besides its phasors.
typedef struct {
  // Nanoseconds since 1970 in UTC, rounded to the nearest instant at which a frame is due.
  uint64_t time_ns;
  // How many phasors were written: one for each channel.
  size_t phasor_count;
  // How many of them are missing.
  size_t missing_count;
} GridproofInstant;

// What the flags of a data frame say of one phasor.
typedef struct {
  // The stated time error as an angle at 60 Hz, or 0 if none is stated. Add it to the jitter.
  float angle_error_deg;
  // It changes with the PMU's lock, its time quality and its "data modified" bit. Never compare two
  // readings whose codes differ.
  uint8_t code;
  // Whether the flags disown the reading, so that it is missing.
  bool is_disowned;
  // STAT bit 10. When it rises or falls, decode no more data until the configuration has come again.
  bool announces_change;
} GridproofQuality;

// How one channel's readings have changed from frame to frame. Start it as zeros.
typedef struct {
  // Only the library reads it.
  uint16_t state[3];
} GridproofMotion;

// The assumptions for one snapshot. Errors are hard bounds, and 0 means exact up to rounding.
typedef struct {
  // A `GridproofMethod`.
  uint32_t method;
  // A `GridproofModel`.
  uint32_t model;
  // A `GridproofShedding`.
  uint32_t shedding;
  // The error of each angle, at most 180.
  float angle_error_deg;
  // The error of each voltage magnitude, at most 99.
  float voltage_error_pct;
  // The error of each resistance and each reactance, at most 99.
  float impedance_error_pct;
  // The error of each power reading, at most 99.
  float power_error_pct;
  // How far each power reading may then have been rounded, at most 1,000.
  float power_rounding_mw;
  // How far a generator may rise under AC, at most 1,000.
  float headroom_pct;
  // A line is estimated failed from this share of its flow on, between 0 and 1.
  float eta;
  // A cap on the work, in steps that each look at one line or one bus.
  uint32_t work_budget;
} GridproofSettings;

// The assumptions for two frames. All are hard bounds, and errors in percent are at most 50.
typedef struct {
  // The whole error of a voltage's angle, at most 45.
  float angle_error_deg;
  // The error of each voltage magnitude in the state before.
  float voltage_error_pct;
  // The error of each resistance, reactance and susceptance of a branch.
  float impedance_error_pct;
  // The error of each load and generator in the state before.
  float power_error_pct;
  // The error of each branch's power in the state before, as a share of it.
  float flow_error_pct;
  // What that may be off by on top, at most 1,000.
  float flow_floor_mva;
  // How far each load may move between the frames, apart from following its voltage. At most 50.
  float load_drift_pct;
  // The fixed vector error of each current.
  float current_error_pct;
  // The noise of each current in each frame, at most 10.
  float current_floor_pu;
  // How far a generator may move, if `has_headroom`. At most 1,000.
  float headroom_pct;
  // A line is estimated failed from this share of its flow on, between 0 and 1.
  float eta;
  // `GRIDPROOF_SHEDDING_ISLANDS` or `GRIDPROOF_SHEDDING_ANY`.
  uint32_t shedding;
  // A cap on the work, in steps that each look at one line or one bus.
  uint32_t work_budget;
  // Whether generators keep to `headroom_pct`. Otherwise they may take any power.
  uint8_t has_headroom;
  // Whether reactive power must balance too. That assumes that no tap moves.
  uint8_t balances_reactive;
} GridproofBounds;

// A line or transformer in MATPOWER's pi model, with the tap at the from end.
typedef struct {
  // The index of the bus at the from end.
  uint16_t from;
  // The index of the bus at the to end.
  uint16_t to;
  // Series resistance. DC does not use it.
  float resistance_pu;
  // Series reactance. A branch with an impedance under 1e-12 is a switch.
  float reactance_pu;
  // Tap ratio, from 0.01 up to 8. As in MATPOWER, 0 stands for 1.
  double tap;
  // Phase shift.
  double shift_deg;
} GridproofBranch;

// What lies behind a bus's net power in a snapshot. All zeros is one load or one generator.
typedef struct {
  // Its load, if `has_both`.
  float load_mw;
  // Its generation, if `has_both`.
  float generation_mw;
  // What its shunt draws at 1 p.u.
  float shunt_mw;
  // How much more or less it may draw for other reasons, such as iron losses.
  float stray_mw;
  // Whether it has both load and generation, and may lose either alone.
  uint8_t has_both;
  // Whether its power follows no rule, as at a swing bus or the end of a DC line.
  uint8_t is_free;
} GridproofMakeup;

// The attacked area and the grid around it. Fields after `branch_count` may be left zero.
//
// Buses are indexed from 0: first the area's own, then the witnesses, then other outside buses.
// Branches with both ends inside are the lines to judge, counted in the order given.
// All others are known to be closed.
typedef struct {
  // The base of the per-unit values.
  float base_mva;
  // How many buses are inside.
  uint16_t inside;
  // How many outside buses follow them, witnesses included.
  uint16_t outside;
  // Every in-service branch at a bus of the area or at a witness.
  const GridproofBranch *branches;
  // How many branches there are.
  size_t branch_count;
  // For each bus inside, one that it still reaches through the outside grid, or itself.
  const uint16_t *routes;
  // 0, or `inside`.
  size_t route_count;
  // For each bus, what lies behind its net power.
  const GridproofMakeup *makeup;
  // 0, or `inside + outside`.
  size_t makeup_count;
  // How many outside buses have all their branches listed. Under DC they recover missing angles.
  uint16_t witnesses;
  // Whether branches listed in a row between the same two buses are one line that fails whole.
  uint8_t merge_parallel;
} GridproofArea;

// A bus of the area before the attack.
typedef struct {
  // Its load.
  float load_mw;
  // The reactive part of that.
  float load_mvar;
  // What its shunt conductance drew.
  float shunt_mw;
  // What its generators supplied.
  float generation_mw;
  // What those of them drew that ran as motors.
  float pumping_mw;
  // The share of the grid's buses that it reaches without using a line of the area, itself included.
  float grid_share;
  // Whether a generator is in service here, even one that supplied nothing.
  uint8_t has_generator;
  // Whether it has a capacitor or reactor bank, which may switch.
  uint8_t has_bank;
  // Whether its power follows no rule, as at a DC or FACTS terminal.
  uint8_t is_free;
  // Whether it, or the outside grid that it reaches, holds a generator, a negative load or a terminal.
  uint8_t is_fed;
} GridproofBusState;

// One end of a branch before the attack, as the series impedance sees it: past the tap.
typedef struct {
  // The voltage's magnitude, from 0.01 to 200.
  float voltage_pu;
  // The real power that entered the series impedance here.
  float real_pu;
  // The reactive power that did.
  float reactive_pu;
  // The conductance of a shunt that leaves service with the branch.
  float shunt_conductance_pu;
  // Its susceptance.
  float shunt_susceptance_pu;
} GridproofEndState;

// A branch before the attack.
typedef struct {
  // Its from end.
  GridproofEndState from;
  // Its to end.
  GridproofEndState to;
  // Its total charging susceptance.
  float charging_pu;
  // Whether the power in it is not known, as in a loop of switches.
  uint8_t is_flow_unknown;
} GridproofBranchState;

// What is known of one bus. Power is what it sends into its branches: generation is positive.
typedef struct {
  // The PMU's angle after the attack, if `has_angle`.
  double angle_deg;
  // The PMU's magnitude after the attack, if `has_voltage`. From 0 up to 8. Only AC uses it.
  double voltage_pu;
  // Power before the attack. Outside the area, give 0 where it is unknown.
  float before_mw;
  // Power after the attack, if `has_after`. It is ignored inside the area.
  float after_mw;
  // Whether the angle was read.
  uint8_t has_angle;
  // Whether the magnitude was read.
  uint8_t has_voltage;
  // Whether the power after the attack was read.
  uint8_t has_after;
} GridproofReading;

// A set of the area's buses. Ask it with `gridproof_has_bus`.
typedef struct {
  // Bit `i % 8` of byte `i / 8` stands for bus `i`.
  uint8_t bits[GRIDPROOF_BUS_SET_BYTES];
} GridproofBusSet;

// Buses that cannot balance: the area's lines make them exchange at least `must_w`, while their
// injections and the boundary allow at most `can_w`. For two frames, both figures are changes.
typedef struct {
  // The least that the area's lines carry, in watts.
  int64_t must_w;
  // The most that the buses can make up for, in watts.
  int64_t can_w;
  // The buses. Where there is no cut, there are none.
  GridproofBusSet buses;
  // Whether the figures count power into the buses. Otherwise they count power out of them.
  bool is_import;
} GridproofCut;

// The result of `gridproof_verify` or `gridproof_compare`.
typedef struct {
  // How it ended.
  GridproofOutcome outcome;
  // Why, if it is inconsistent.
  GridproofContradiction contradiction;
  // How many lines `gridproof_finding` can give. None after a contradiction.
  uint32_t line_count;
  // The bus that the contradiction names, or `GRIDPROOF_NO_INDEX`.
  uint32_t bus;
  // The second bus that it names, or `GRIDPROOF_NO_INDEX`.
  uint32_t other_bus;
  // The buses of an imbalance.
  GridproofCut cut;
} GridproofAnswer;

// What a bus's PMU read of its voltage. All zeros is a bus with no PMU.
typedef struct {
  // Before the attack. A magnitude of 0 stands for no reading in either frame.
  GridproofPhasor before;
  // After it. A magnitude of 0 says that the bus is de-energised.
  GridproofPhasor after;
  // The part of the angle's error that may differ between the frames, in each. At most 45.
  float angle_jitter_deg;
  // The same for the magnitude. At most 50.
  float voltage_jitter_pct;
} GridproofVoltage;

// The current from a bus into a branch. It counts only where the bus's voltage was read too.
typedef struct {
  // The branch's index in the area.
  uint16_t branch;
  // The `GridproofEnd` at which it was read.
  uint32_t end;
  // Before the attack.
  GridproofPhasor before;
  // After it.
  GridproofPhasor after;
} GridproofCurrent;

// Both frames, as the PMUs read them.
typedef struct {
  // One for each bus of the area and around it.
  const GridproofVoltage *voltages;
  // `inside + outside`.
  size_t voltage_count;
  // In the order of their branches, the from end first.
  const GridproofCurrent *currents;
  // How many currents there are, which may be none.
  size_t current_count;
} GridproofFrames;

// The result of `gridproof_fits_all_closed`.
typedef struct {
  // Whether the frames can be explained with every line closed.
  bool all_closed;
  // If not, the buses that show it.
  GridproofBusSet misfit;
} GridproofFit;

// All that is known of one line.
typedef struct {
  // The verdict.
  GridproofState state;
  // The verdict where there is one, and otherwise a guess, which is no promise.
  GridproofState estimate;
  // The rule of its proof.
  GridproofRule rule;
  // The proof's place in the order of deductions, from 1. It may rely on all earlier steps.
  uint16_t step;
  // For the rules that rest on a set of buses, what would not balance otherwise.
  GridproofCut cut;
} GridproofFinding;

// The assumptions of an ordinary day, and a tracker's timing. Errors in percent are at most 50.
typedef struct {
  // How long after the last sudden step to prove.
  uint64_t settle_ns;
  // How long a step is proved again while nothing else moves.
  uint64_t hold_ns;
  // The whole error of a voltage's angle, at most 45.
  float angle_error_deg;
  // The whole error of a voltage's magnitude, read or in the state.
  float voltage_error_pct;
  // The least jitter of an angle. More is learnt from the stream.
  float angle_jitter_deg;
  // The same for a magnitude.
  float voltage_jitter_pct;
  // How far an angle's bias moves in the first hour from the baseline.
  float angle_wander_deg;
  // The same for a magnitude.
  float voltage_wander_pct;
  // The error of each reactance and susceptance.
  float impedance_error_pct;
  // The error of each resistance, which follows the conductor's temperature.
  float resistance_error_pct;
  // The error of each branch's power in the state, as a share of it.
  float flow_error_pct;
  // What that may be off by on top, at most 1,000.
  float flow_floor_mva;
  // The fixed vector error of each current.
  float current_error_pct;
  // The noise of each current in each frame, at most 10.
  float current_floor_pu;
  // The most that a load may be of the state's, from 100 to 10,000. 2 MW are allowed on top.
  float load_ceiling_pct;
  // A cap on the work of each proof, in steps that each look at one line or one bus.
  uint32_t work_budget;
} GridproofPlan;

// What a tracker needs to know of a bus inside the area, beside its state.
typedef struct {
  // Whether its net load may be anything, as with a generator that is out of service, or solar.
  uint8_t has_free_load;
  // Whether it is de-energised in the state.
  uint8_t is_dead;
  // Whether a source may feed it that `is_fed` does not count, as by an outside branch that is out.
  uint8_t may_be_fed;
} GridproofBusTraits;

// What a tracker needs to know of a branch, beside its state.
typedef struct {
  // Whether it is out of service. Its state is then what the state's voltages would drive through it.
  uint8_t is_out;
  // Whether it is a transformer, whose tap may move.
  uint8_t is_transformer;
  // Whether it is a phase shifter.
  uint8_t shifts;
} GridproofBranchTraits;

// What a tracker adds to a prover's area and state.
typedef struct {
  // One for each bus inside.
  const GridproofBusTraits *buses;
  // How many there are.
  size_t bus_count;
  // One for each branch.
  const GridproofBranchTraits *branches;
  // How many there are.
  size_t branch_count;
} GridproofSite;

// Where a channel is.
typedef struct {
  // A `GridproofPlaceKind`.
  uint32_t kind;
  // The index of a voltage's bus.
  uint16_t bus;
  // The index of the branch, if the kind has one.
  uint16_t branch;
} GridproofPlace;

// One channel's reading in one instant.
typedef struct {
  // In per unit. NaN stands for no reading.
  float magnitude_pu;
  // Against the reference that all readings of the instant share.
  float angle_deg;
  // The `code` of its `GridproofQuality`, or 0.
  uint8_t quality;
} GridproofSample;

// Something that the user should hear of.
typedef struct {
  // What it is about.
  GridproofNoticeKind kind;
  // As the kind says, or `GRIDPROOF_NO_INDEX`.
  uint32_t index;
  // As the kind says, or 0.
  float figure;
} GridproofNotice;

// What an instant has led to.
typedef struct {
  // Whether it can see.
  GridproofHealth health;
  // Whether a step was proved that changed what is known. Then `answer` and the prover's findings are that step's.
  bool has_step;
  // Whether that changed which lines are failed or suspect, or nothing explains it.
  bool is_report;
  // How many notices there were. Those beyond the room that was given are lost.
  size_t notice_count;
  // How the proof ended.
  GridproofAnswer answer;
} GridproofNews;

// One branch's standing.
typedef struct {
  // When it took that standing.
  uint64_t since_ns;
  // The standing.
  GridproofStanding standing;
  // The rule that proved it.
  GridproofRule rule;
} GridproofLine;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Writes the frame that gives a `GridproofCommand` to a stream. It takes `GRIDPROOF_COMMAND_BYTES`.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_c37118_command(uint32_t command, uint16_t idcode, uint8_t *frame, size_t capacity);

// Describes the channel at `index` of a CFG-2 or CFG-3 frame, counting through all its PMUs.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_c37118_channel(const uint8_t *configuration,
                                         size_t configuration_bytes,
                                         size_t index,
                                         GridproofChannel *channel);

// Writes one phasor for each channel of a data frame, in RMS volts or amperes. A phasor that is
// absent, exactly zero, or from a PMU with a bad status or clock is missing, and is written as NaN.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_c37118_decode(const uint8_t *configuration,
                                        size_t configuration_bytes,
                                        const uint8_t *frame,
                                        size_t frame_bytes,
                                        GridproofPhasor *phasors,
                                        size_t capacity,
                                        GridproofInstant *instant);

// Writes one quality for each channel of a data frame.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_c37118_qualities(const uint8_t *configuration,
                                           size_t configuration_bytes,
                                           const uint8_t *frame,
                                           size_t frame_bytes,
                                           GridproofQuality *qualities,
                                           size_t capacity);

// Makes NaN of each phasor that is only a repeat of an earlier one, as when a concentrator holds a lost
// PMU's last value or a whole stream freezes. Call it with every decoded frame of a stream, and keep
// one motion for each channel between calls.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_c37118_drop_held(GridproofPhasor *phasors, GridproofMotion *motions, size_t count);

// A constant text for a `GridproofStatus`, or for any other number. It is never null.
const char *gridproof_status_text(uint32_t status);

// Fills in the settings for exact data under a `GridproofModel`: cuts, proportional shedding,
// 5% headroom and no cap on the work. Then set the errors of your own instruments.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_default_settings(uint32_t model, GridproofSettings *settings);

// Fills in the bounds that real PMUs and a state estimator's export keep to, with no cap on the work.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_default_bounds(GridproofBounds *bounds);

// Copies an area into the prover. The earlier area, state and findings are gone, even if it fails.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_set_area(GridproofProver *prover, const GridproofArea *area);

// Copies the solved state before the attack: one entry for each bus inside, and one for each branch.
// The earlier state and findings are gone, even if it fails. The calls that use the values check them.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_set_state(GridproofProver *prover,
                                    const GridproofBusState *buses,
                                    size_t bus_count,
                                    const GridproofBranchState *branches,
                                    size_t branch_count);

// Judges every line from one snapshot, which has a reading for each bus inside and outside.
// The earlier findings are gone, even if it fails.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_verify(GridproofProver *prover,
                                 const GridproofReading *readings,
                                 size_t reading_count,
                                 const GridproofSettings *settings,
                                 GridproofAnswer *answer);

// Judges every line by the change between two frames. The earlier findings are gone, even if it fails.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_compare(GridproofProver *prover,
                                  const GridproofFrames *frames,
                                  const GridproofBounds *bounds,
                                  GridproofAnswer *answer);

// Tests whether "no line has opened" fits the real power of two frames. That is far less work than
// `gridproof_compare`, and leaves the findings as they are.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_fits_all_closed(GridproofProver *prover,
                                          const GridproofFrames *frames,
                                          const GridproofBounds *bounds,
                                          GridproofFit *fit);

// Gives the verdict and the proof of one line from the last answer. `line` is under its `line_count`.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_finding(GridproofProver *prover, size_t line, GridproofFinding *finding);

// Whether a set holds the bus at that index. A null set holds none.
//
// # Safety
// The pointer rules hold.
bool gridproof_has_bus(const GridproofBusSet *set, size_t bus);

// The exact bytes that a prover needs on this target. It is at most `GRIDPROOF_MEMORY_BYTES`.
size_t gridproof_memory_bytes(void);

// Makes a prover with no area in `memory`, and sets `*prover` to it, or to null if it cannot.
// The memory may hold anything beforehand. There is nothing to free afterwards.
//
// # Safety
// The pointer rules hold, and `memory` outlives the prover.
GridproofStatus gridproof_init(void *memory, size_t bytes, GridproofProver **prover);

// The index of the branch, bus or current for which the prover's last call was refused.
// Otherwise `GRIDPROOF_NO_INDEX`.
//
// # Safety
// The pointer rules hold.
uint32_t gridproof_fault_index(const GridproofProver *prover);

// Fills in the assumptions of an ordinary day, with no cap on the work.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_default_plan(GridproofPlan *plan);

// Makes a tracker in `memory` on a prover that has its area and its state, and sets `*tracker` to it, or
// to null if it cannot. `places` are its channels: the voltages, and then the currents in the order of
// their branches, the from end first. Setting the prover's area or state again ends the tracker.
//
// # Safety
// The pointer rules hold, and `memory` outlives the tracker.
GridproofStatus gridproof_tracker_init(void *memory,
                                       size_t bytes,
                                       GridproofProver *prover,
                                       const GridproofPlan *plan,
                                       const GridproofSite *site,
                                       const GridproofPlace *places,
                                       size_t place_count,
                                       GridproofTracker **tracker);

// Gives a tracker and its prover a new state of the same area, and starts a new baseline. Offer it
// only while instants are coming, since the last quiet one becomes that baseline.
//
// `GRIDPROOF_STATUS_SET_ASIDE` changes nothing, and tracking goes on. After any other refusal the
// tracker has no state until one is taken up.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_tracker_take_up(GridproofTracker *tracker,
                                          GridproofProver *prover,
                                          const GridproofSite *site,
                                          const GridproofBusState *buses,
                                          const GridproofBranchState *branches);

// Takes one instant, with a sample for each channel, and proves a step if one is due. It writes up to
// `notice_room` notices.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_track(GridproofTracker *tracker,
                                GridproofProver *prover,
                                uint64_t time_ns,
                                const GridproofSample *samples,
                                size_t sample_count,
                                GridproofNotice *notices,
                                size_t notice_room,
                                GridproofNews *news);

// Gives the standing of the branch at that index. Only those with both ends inside are judged.
//
// # Safety
// The pointer rules hold.
GridproofStatus gridproof_tracker_line(GridproofTracker *tracker, size_t branch, GridproofLine *line);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* GRIDPROOF_H */
