// Proofs from two frames, and the refusals of states, frames and bounds.
#include "prover.h"

// A plant feeds a town over two lines, and the first opens.
enum { PLANT, TOWN };

static const GridproofBranch branches[] = {
    {.from = PLANT, .to = TOWN, .reactance_pu = 0.05f},
    {.from = PLANT, .to = TOWN, .reactance_pu = 0.15f},
};
static const GridproofArea area = {.base_mva = 100, .inside = 2, .branches = branches, .branch_count = 2};
static GridproofBusState buses[2];
static GridproofBranchState flows[2];
static GridproofVoltage voltages[2];
static GridproofCurrent currents[2];
static GridproofFrames frames;
static GridproofBounds bounds;
static GridproofFit fit;

static GridproofStatus set_state(void) { return gridproof_set_state(prover, buses, 2, flows, 2); }
static GridproofStatus compare(void) { return gridproof_compare(prover, &frames, &bounds, &answer); }
static GridproofStatus test_fit(void) { return gridproof_fits_all_closed(prover, &frames, &bounds, &fit); }

static void begin(void) {
    buses[PLANT] =
        (GridproofBusState){.generation_mw = 80, .grid_share = 0.5f, .has_generator = 1, .is_fed = 1};
    buses[TOWN] = (GridproofBusState){.load_mw = 80, .grid_share = 0.5f, .has_bank = 1};
    flows[0] = (GridproofBranchState){.from = {1, 0.6f, 0.009f, 0, 0}, .to = {1, -0.6f, 0.009f, 0, 0}};
    flows[1] = (GridproofBranchState){.from = {1, 0.2f, 0.003f, 0, 0}, .to = {1, -0.2f, 0.003f, 0, 0}};
    voltages[PLANT] = (GridproofVoltage){{1, 0}, {1, 0}, 0.02f, 0.02f};
    voltages[TOWN] = (GridproofVoltage){{1, -1.719}, {1, -6.892}, 0.02f, 0.02f};
    currents[0] = (GridproofCurrent){0, GRIDPROOF_END_FROM, {0.6f, -0.86}, {0, 0}};
    currents[1] = (GridproofCurrent){1, GRIDPROOF_END_FROM, {0.2f, -0.86}, {0.801f, -3.446}};
    frames = (GridproofFrames){voltages, 2, currents, 2};
    GIVES(OK, gridproof_init(memory, sizeof memory, &prover));
    GIVES(OK, gridproof_set_area(prover, &area));
    GIVES(OK, set_state());
    GIVES(OK, gridproof_default_bounds(&bounds));
}

static void lines_are_proved_by_currents_or_else_by_cuts(void) {
    begin();
    GIVES(OK, compare());
    CHECK(finding_of(0).state == GRIDPROOF_STATE_FAILED && finding_of(0).rule == GRIDPROOF_RULE_CURRENT);
    CHECK(finding_of(1).state == GRIDPROOF_STATE_OPERATIONAL);

    frames = (GridproofFrames){voltages, 2, NULL, 0};
    GIVES(OK, compare());
    CHECK(finding_of(0).state == GRIDPROOF_STATE_FAILED && finding_of(0).rule == GRIDPROOF_RULE_CUT);
    CHECK(finding_of(1).state == GRIDPROOF_STATE_OPERATIONAL);
}

static void all_closed_fits_only_frames_in_which_nothing_opened(void) {
    begin();
    GIVES(OK, compare());
    GIVES(OK, test_fit());
    CHECK(!fit.all_closed && (gridproof_has_bus(&fit.misfit, PLANT) || gridproof_has_bus(&fit.misfit, TOWN)));

    voltages[TOWN].after = voltages[TOWN].before;
    currents[0].after = currents[0].before;
    currents[1].after = currents[1].before;
    GIVES(OK, test_fit());
    CHECK(fit.all_closed && !gridproof_has_bus(&fit.misfit, TOWN));
    CHECK(finding_of(0).state == GRIDPROOF_STATE_FAILED);
}

static void calls_must_come_in_order(void) {
    begin();
    GIVES(WRONG_LENGTH, gridproof_set_state(prover, buses, 1, flows, 2));
    GIVES(NO_STATE, compare());
    GIVES(WRONG_LENGTH, gridproof_set_state(prover, buses, 2, flows, 1));
    GIVES(OK, set_state());
    GIVES(OK, gridproof_set_area(prover, &area));
    GIVES(NO_STATE, test_fit());
    GIVES(OK, gridproof_init(memory, sizeof memory, &prover));
    GIVES(NO_AREA, set_state());
    GIVES(NO_AREA, compare());
}

static void bad_pointers_are_refused(void) {
    begin();
    GIVES(NULL_POINTER, gridproof_default_bounds(NULL));
    GIVES(NULL_POINTER, gridproof_compare(NULL, &frames, &bounds, &answer));
    GIVES(NULL_POINTER, gridproof_compare(prover, NULL, &bounds, &answer));
    GIVES(NULL_POINTER, gridproof_compare(prover, &frames, &bounds, NULL));
    GIVES(MISALIGNED, gridproof_compare(prover, &frames, MISALIGNED(&bounds), &answer));
    GIVES(NULL_POINTER, gridproof_fits_all_closed(prover, &frames, &bounds, NULL));
    GIVES(NULL_POINTER, gridproof_set_state(prover, NULL, 2, flows, 2));
    GIVES(MISALIGNED, gridproof_set_state(prover, buses, 2, MISALIGNED(flows), 2));
}

#define AFTER(change, status, index)    \
    begin();                            \
    change;                             \
    GIVES(OK, set_state());             \
    GIVES_AT(status, index, compare()); \
    GIVES_AT(status, index, test_fit())

#define EACH_NAN_GIVES(status, index, ...)                     \
    do {                                                       \
        float *numbers[] = {__VA_ARGS__};                      \
        for (size_t at = 0; at < COUNT(numbers); at++) {       \
            AFTER(*numbers[at] = NOT_A_NUMBER, status, index); \
        }                                                      \
    } while (0)

static void bad_values_are_refused(void) {
    static GridproofCurrent many[GRIDPROOF_MAX_CURRENTS + 1];
    AFTER((frames.currents = many, frames.current_count = COUNT(many)), TOO_MANY_CURRENTS,
          GRIDPROOF_NO_INDEX);
    AFTER(frames.currents = NULL, NULL_POINTER, GRIDPROOF_NO_INDEX);
    AFTER(frames.voltage_count = 1, WRONG_LENGTH, GRIDPROOF_NO_INDEX);
    AFTER(voltages[TOWN].after.angle_deg = INFINITE, BAD_READING, TOWN);
    AFTER(currents[1].end = 2, BAD_CURRENT, 1);
    AFTER(currents[1].branch = 0, BAD_CURRENT, 1);
    AFTER(currents[1].branch = 2, BAD_CURRENT, 1);
    AFTER(bounds.shedding = 4, BAD_SETTINGS, GRIDPROOF_NO_INDEX);
    AFTER(bounds.shedding = GRIDPROOF_SHEDDING_NONE, BAD_SETTINGS, GRIDPROOF_NO_INDEX);
    AFTER((bounds.has_headroom = true, bounds.headroom_pct = -1), BAD_SETTINGS, GRIDPROOF_NO_INDEX);
}

// This also shows that no number is lost on its way to the core.
static void nan_is_refused_in_every_field(void) {
    GridproofBusState *bus = &buses[TOWN];
    GridproofVoltage *voltage = &voltages[TOWN];
    GridproofEndState *end = &flows[1].to;
    EACH_NAN_GIVES(BAD_AREA, GRIDPROOF_NO_INDEX, &bus->load_mw, &bus->load_mvar, &bus->shunt_mw,
                   &bus->generation_mw, &bus->pumping_mw, &bus->grid_share);
    EACH_NAN_GIVES(BAD_BRANCH, 1, &end->voltage_pu, &end->real_pu, &end->reactive_pu, &flows[1].charging_pu,
                   &end->shunt_conductance_pu, &end->shunt_susceptance_pu, &flows[1].from.real_pu);
    EACH_NAN_GIVES(BAD_READING, TOWN, &voltage->before.magnitude, &voltage->after.magnitude,
                   &voltage->angle_jitter_deg, &voltage->voltage_jitter_pct);
    EACH_NAN_GIVES(BAD_CURRENT, 1, &currents[1].before.magnitude, &currents[1].after.magnitude);
    EACH_NAN_GIVES(BAD_SETTINGS, GRIDPROOF_NO_INDEX, &bounds.angle_error_deg, &bounds.voltage_error_pct,
                   &bounds.impedance_error_pct, &bounds.power_error_pct, &bounds.flow_error_pct,
                   &bounds.flow_floor_mva, &bounds.load_drift_pct, &bounds.current_error_pct,
                   &bounds.current_floor_pu, &bounds.eta);
}

int main(void) {
    lines_are_proved_by_currents_or_else_by_cuts();
    all_closed_fits_only_frames_in_which_nothing_opened();
    calls_must_come_in_order();
    bad_pointers_are_refused();
    bad_values_are_refused();
    nan_is_refused_in_every_field();
    return finish();
}
