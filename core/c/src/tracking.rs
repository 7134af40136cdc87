//! What C gives a tracker, and what it reads of one.

use gridproof_core::BusIndex;
use gridproof_core::change::End;
use gridproof_core::step::{Bounds, BranchTraits, BusTraits, Jitter};
use gridproof_core::track::{Channel, Fault, Health, Line, Notice, Outcome, Plan, Standing};
use gridproof_core::watch::{Place, Timing};

use crate::answer::{GridproofAnswer, GridproofRule};
use crate::status::GRIDPROOF_NO_INDEX;

/// The assumptions of an ordinary day, and a tracker's timing. Errors in percent are at most 50.
#[repr(C)]
pub struct GridproofPlan {
    /// How long after the last sudden step to prove.
    pub settle_ns: u64,
    /// How long a step is proved again while nothing else moves.
    pub hold_ns: u64,
    /// The whole error of a voltage's angle, at most 45.
    pub angle_error_deg: f32,
    /// The whole error of a voltage's magnitude, read or in the state.
    pub voltage_error_pct: f32,
    /// The least jitter of an angle. More is learnt from the stream.
    pub angle_jitter_deg: f32,
    /// The same for a magnitude.
    pub voltage_jitter_pct: f32,
    /// How far an angle's bias moves in the first hour from the baseline.
    pub angle_wander_deg: f32,
    /// The same for a magnitude.
    pub voltage_wander_pct: f32,
    /// The error of each reactance and susceptance.
    pub impedance_error_pct: f32,
    /// The error of each resistance, which follows the conductor's temperature.
    pub resistance_error_pct: f32,
    /// The error of each branch's power in the state, as a share of it.
    pub flow_error_pct: f32,
    /// What that may be off by on top, at most 1,000.
    pub flow_floor_mva: f32,
    /// The fixed vector error of each current.
    pub current_error_pct: f32,
    /// The noise of each current in each frame, at most 10.
    pub current_floor_pu: f32,
    /// The most that a load may be of the state's, from 100 to 10,000. 2 MW are allowed on top.
    pub load_ceiling_pct: f32,
    /// A cap on the work of each proof, in steps that each look at one line or one bus.
    pub work_budget: u32,
}

impl GridproofPlan {
    pub(crate) fn ordinary() -> Self {
        let Plan { bounds, jitter, timing, .. } = Plan::ORDINARY;
        Self {
            settle_ns: timing.settle_ns(),
            hold_ns: timing.hold_ns(),
            angle_error_deg: bounds.angle_error_deg,
            voltage_error_pct: bounds.voltage_error_pct,
            angle_jitter_deg: jitter.angle_deg,
            voltage_jitter_pct: jitter.voltage_pct,
            angle_wander_deg: bounds.wander.angle_deg,
            voltage_wander_pct: bounds.wander.voltage_pct,
            impedance_error_pct: bounds.impedance_error_pct,
            resistance_error_pct: bounds.resistance_error_pct,
            flow_error_pct: bounds.flow_error_pct,
            flow_floor_mva: bounds.flow_floor_mva,
            current_error_pct: bounds.current_error_pct,
            current_floor_pu: bounds.current_floor_pu,
            load_ceiling_pct: bounds.load_ceiling_pct,
            work_budget: bounds.work_budget,
        }
    }

    pub(crate) fn to_core(&self) -> Plan {
        let mut bounds = Bounds::ORDINARY;
        bounds.angle_error_deg = self.angle_error_deg;
        bounds.voltage_error_pct = self.voltage_error_pct;
        bounds.wander = Jitter::new(self.angle_wander_deg, self.voltage_wander_pct);
        bounds.impedance_error_pct = self.impedance_error_pct;
        bounds.resistance_error_pct = self.resistance_error_pct;
        bounds.flow_error_pct = self.flow_error_pct;
        bounds.flow_floor_mva = self.flow_floor_mva;
        bounds.current_error_pct = self.current_error_pct;
        bounds.current_floor_pu = self.current_floor_pu;
        bounds.load_ceiling_pct = self.load_ceiling_pct;
        bounds.work_budget = self.work_budget;
        let mut plan = Plan::ORDINARY;
        plan.bounds = bounds;
        plan.jitter = Jitter::new(self.angle_jitter_deg, self.voltage_jitter_pct);
        plan.timing = Timing::new(self.settle_ns, self.hold_ns);
        plan
    }
}

/// What a tracker needs to know of a bus inside the area, beside its state.
#[repr(C)]
pub struct GridproofBusTraits {
    /// Whether its net load may be anything, as with a generator that is out of service, or solar.
    pub has_free_load: u8,
    /// Whether it is de-energised in the state.
    pub is_dead: u8,
    /// Whether a source may feed it that `is_fed` does not count, as by an outside branch that is out.
    pub may_be_fed: u8,
}

impl GridproofBusTraits {
    pub(crate) fn to_core(&self) -> BusTraits {
        let mut traits = BusTraits::default();
        traits.has_free_load = self.has_free_load != 0;
        traits.is_dead = self.is_dead != 0;
        traits.may_be_fed = self.may_be_fed != 0;
        traits
    }
}

/// What a tracker needs to know of a branch, beside its state.
#[repr(C)]
pub struct GridproofBranchTraits {
    /// Whether it is out of service. Its state is then what the state's voltages would drive through it.
    pub is_out: u8,
    /// Whether it is a transformer, whose tap may move.
    pub is_transformer: u8,
    /// Whether it is a phase shifter.
    pub shifts: u8,
}

impl GridproofBranchTraits {
    pub(crate) fn to_core(&self) -> BranchTraits {
        let mut traits = BranchTraits::default();
        traits.is_out = self.is_out != 0;
        traits.shifts = self.shifts != 0;
        traits
    }
}

/// What a channel reads.
#[repr(u32)]
pub enum GridproofPlaceKind {
    /// The voltage of `bus`.
    Voltage = 0,
    /// The same, by a VT on the line side of the breaker of `branch`.
    LineSideVoltage = 1,
    /// The current into `branch` at its from end.
    FromCurrent = 2,
    /// The current into `branch` at its to end.
    ToCurrent = 3,
}

/// Where a channel is.
#[repr(C)]
pub struct GridproofPlace {
    /// A `GridproofPlaceKind`.
    pub kind: u32,
    /// The index of a voltage's bus.
    pub bus: u16,
    /// The index of the branch, if the kind has one.
    pub branch: u16,
}

impl GridproofPlace {
    pub(crate) fn to_core(&self) -> Option<Channel> {
        use GridproofPlaceKind as Kind;
        let (bus, branch) = (Place::Bus(BusIndex(self.bus)), self.branch);
        Some(match self.kind {
            kind if kind == Kind::Voltage as u32 => Channel::new(bus, None),
            kind if kind == Kind::LineSideVoltage as u32 => Channel::new(bus, Some(branch)),
            kind if kind == Kind::FromCurrent as u32 => Channel::new(Place::Branch(branch, End::From), None),
            kind if kind == Kind::ToCurrent as u32 => Channel::new(Place::Branch(branch, End::To), None),
            _ => return None,
        })
    }
}

/// What a tracker adds to a prover's area and state.
#[repr(C)]
pub struct GridproofSite {
    /// One for each bus inside.
    pub buses: *const GridproofBusTraits,
    /// How many there are.
    pub bus_count: usize,
    /// One for each branch.
    pub branches: *const GridproofBranchTraits,
    /// How many there are.
    pub branch_count: usize,
}

/// One channel's reading in one instant.
#[repr(C)]
pub struct GridproofSample {
    /// In per unit. NaN stands for no reading.
    pub magnitude_pu: f32,
    /// Against the reference that all readings of the instant share.
    pub angle_deg: f32,
    /// The `code` of its `GridproofQuality`, or 0.
    pub quality: u8,
}

/// Whether a tracker can see.
#[repr(u8)]
pub enum GridproofHealth {
    /// It is learning each PMU's jitter, as it does for its first two seconds.
    Learning = 0,
    /// It tests its frames.
    Watching = 1,
    /// It has no usable voltage.
    Blind = 2,
}

impl GridproofHealth {
    pub(crate) fn of(health: Health) -> Self {
        match health {
            Health::Learning => Self::Learning,
            Health::Watching => Self::Watching,
            Health::Blind => Self::Blind,
        }
    }
}

/// What an instant has led to.
#[repr(C)]
pub struct GridproofNews {
    /// Whether it can see.
    pub health: GridproofHealth,
    /// Whether a step was proved that changed what is known. Then `answer` and the prover's findings are that step's.
    pub has_step: bool,
    /// Whether that changed which lines are failed or suspect, or nothing explains it.
    pub is_report: bool,
    /// How many notices there were. Those beyond the room that was given are lost.
    pub notice_count: usize,
    /// How the proof ended.
    pub answer: GridproofAnswer,
}

impl GridproofNews {
    pub(crate) fn of(health: Health, step: Option<(Outcome, GridproofAnswer)>, notice_count: usize) -> Self {
        let is_report = matches!(step, Some((Outcome::Report, _)));
        let has_step = step.is_some();
        let answer =
            step.map_or(GridproofAnswer::of(gridproof_core::Outcome::Complete, 0), |(_, answer)| answer);
        Self { health: GridproofHealth::of(health), has_step, is_report, notice_count, answer }
    }
}

/// What a notice is about.
#[repr(u8)]
pub enum GridproofNoticeKind {
    /// A baseline was taken. Over 1, `figure` is the factor by which the readings have widened the flows' bounds.
    Baseline = 0,
    /// The bus at `index` reads live where the state has it de-energised, or the reverse.
    Misfiled = 1,
    /// The channel at `index` is doubted, and left out.
    Doubted = 2,
    /// The channel at `index` has jumped alone. It stays in use with a wider bound.
    Jumped = 3,
    /// The channel at `index` reads sanely again.
    Recovered = 4,
    /// There was no usable reading for `figure` seconds.
    Gap = 5,
    /// `index` voltages have now been missing for two seconds.
    Sight = 6,
    /// The voltages have kept stepping for longer than the hold, so there is no verdict yet.
    Unsettled = 7,
    /// The baseline is `index` hours old, so its bounds have grown.
    ExportOverdue = 8,
    /// A notice of the core that has no name here.
    Other = 255,
}

/// Something that the user should hear of.
#[repr(C)]
pub struct GridproofNotice {
    /// What it is about.
    pub kind: GridproofNoticeKind,
    /// As the kind says, or `GRIDPROOF_NO_INDEX`.
    pub index: u32,
    /// As the kind says, or 0.
    pub figure: f32,
}

impl GridproofNotice {
    pub(crate) fn of(notice: Notice) -> Self {
        use GridproofNoticeKind as Kind;
        let (kind, index, figure) = match notice {
            Notice::Baseline { survey, .. } => (Kind::Baseline, GRIDPROOF_NO_INDEX, survey.widening),
            Notice::Misfiled(bus) => (Kind::Misfiled, bus.0.into(), 0.0),
            Notice::Instrument { channel, fault: Fault::Jump, .. } => (Kind::Jumped, channel.into(), 0.0),
            Notice::Instrument { channel, .. } => (Kind::Doubted, channel.into(), 0.0),
            Notice::Recovered { channel, .. } => (Kind::Recovered, channel.into(), 0.0),
            Notice::Gap { from_ns, to_ns } => {
                (Kind::Gap, GRIDPROOF_NO_INDEX, to_ns.abs_diff(from_ns) as f32 / 1e9)
            }
            Notice::Sight { lost, .. } => (Kind::Sight, lost.into(), 0.0),
            Notice::Unsettled { .. } => (Kind::Unsettled, GRIDPROOF_NO_INDEX, 0.0),
            Notice::ExportOverdue(hours) => (Kind::ExportOverdue, hours, 0.0),
            _ => (Kind::Other, GRIDPROOF_NO_INDEX, 0.0),
        };
        Self { kind, index, figure }
    }
}

/// What a tracker says of a line.
#[repr(u8)]
pub enum GridproofStanding {
    /// It has no verdict, and nothing suggests that it is open.
    NoSign = 0,
    /// The last step proved it closed, and it has shown no change since.
    Operational = 1,
    /// It has no verdict, and is estimated to be open.
    Suspect = 2,
    /// It is proved open, or the state has it out of service.
    Failed = 3,
}

/// One branch's standing.
#[repr(C)]
pub struct GridproofLine {
    /// When it took that standing.
    pub since_ns: u64,
    /// The standing.
    pub standing: GridproofStanding,
    /// The rule that proved it.
    pub rule: GridproofRule,
}

impl GridproofLine {
    pub(crate) fn of(line: &Line) -> Self {
        let standing = match line.standing() {
            Standing::NoSign => GridproofStanding::NoSign,
            Standing::Operational => GridproofStanding::Operational,
            Standing::Suspect => GridproofStanding::Suspect,
            Standing::Failed => GridproofStanding::Failed,
        };
        Self {
            since_ns: line.since_ns(),
            standing,
            rule: line.rule().map_or(GridproofRule::None, GridproofRule::of),
        }
    }
}
