//! Verdicts, proofs and contradictions, as C reads them.

use gridproof_core::{BusIndex, BusSet, Contradiction, Cut, Direction, Finding, Fit, Outcome, Rule, State};

use crate::capacity::GRIDPROOF_MAX_BUSES;
use crate::status::GRIDPROOF_NO_INDEX;

/// The verdict on a line.
#[derive(Clone, Copy)]
#[repr(u8)]
pub enum GridproofState {
    /// Neither state could be ruled out.
    Unverifiable = 0,
    /// The line is open.
    Failed = 1,
    /// The line is closed.
    Operational = 2,
}

impl GridproofState {
    fn of(state: State) -> Self {
        match state {
            State::Unverifiable => Self::Unverifiable,
            State::Failed => Self::Failed,
            State::Operational => Self::Operational,
        }
    }
}

/// The rule that gave a verdict.
#[derive(Clone, Copy)]
#[repr(u8)]
pub enum GridproofRule {
    /// There is no proof.
    None = 0,
    /// The cut's buses cannot balance with the line in the other state.
    Cut = 1,
    /// The cut's buses cannot balance with all the undecided circuits between two buses closed.
    /// Each stays unverifiable, but at least one is open.
    Corridor = 2,
    /// As a cut, for reactive power. The figures are in vars.
    ReactiveCut = 3,
    /// The line alone can feed the cut's buses, of which one is live. The cut has no figures.
    Energised = 4,
    /// One end is live and the other de-energised.
    DeEnergised = 5,
    /// Its ends have shed different shares of their power, so they lie in different islands.
    SeparateIslands = 6,
    /// A current that was read does not fit the line in the other state.
    Current = 7,
    /// If the line were closed, its current would give a voltage at its far end that does not fit.
    FarVoltage = 8,
    /// The paper's Corollary IV.1.
    OneEdgeCut = 9,
    /// The paper's Corollary IV.2.
    ConnectedOneEdgeCut = 10,
    /// The paper's Theorem IV.1.
    TwoEdgeCutNoneFailed = 11,
    /// The paper's Theorem IV.2.
    TwoEdgeCutOneFailed = 12,
    /// The paper's Theorem IV.3.
    TwoEdgeCutBothFailed = 13,
    /// The paper's Theorem IV.4.
    LinearProgram = 14,
    /// The line was open, and its closing would have disturbed a bus.
    Unchanged = 15,
    /// A spur does not even draw its charging current.
    Charging = 16,
    /// A rule of the core that has no name here.
    Other = 255,
}

impl GridproofRule {
    pub(crate) fn of(rule: Rule) -> Self {
        match rule {
            Rule::Cut => Self::Cut,
            Rule::Corridor => Self::Corridor,
            Rule::ReactiveCut => Self::ReactiveCut,
            Rule::Energised => Self::Energised,
            Rule::DeEnergised => Self::DeEnergised,
            Rule::SeparateIslands => Self::SeparateIslands,
            Rule::Current => Self::Current,
            Rule::FarVoltage => Self::FarVoltage,
            Rule::OneEdgeCut => Self::OneEdgeCut,
            Rule::ConnectedOneEdgeCut => Self::ConnectedOneEdgeCut,
            Rule::TwoEdgeCutNoneFailed => Self::TwoEdgeCutNoneFailed,
            Rule::TwoEdgeCutOneFailed => Self::TwoEdgeCutOneFailed,
            Rule::TwoEdgeCutBothFailed => Self::TwoEdgeCutBothFailed,
            Rule::LinearProgram => Self::LinearProgram,
            Rule::Unchanged => Self::Unchanged,
            Rule::Charging => Self::Charging,
            _ => Self::Other,
        }
    }
}

/// A set of the area's buses. Ask it with `gridproof_has_bus`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct GridproofBusSet {
    /// Bit `i % 8` of byte `i / 8` stands for bus `i`.
    pub bits: [u8; GRIDPROOF_BUS_SET_BYTES],
}

/// The size of a `GridproofBusSet`.
pub const GRIDPROOF_BUS_SET_BYTES: usize = GRIDPROOF_MAX_BUSES / 8;
const _: () = assert!(GRIDPROOF_BUS_SET_BYTES * 8 == GRIDPROOF_MAX_BUSES, "the buses must fill whole bytes");

impl GridproofBusSet {
    const EMPTY: Self = Self { bits: [0; GRIDPROOF_BUS_SET_BYTES] };

    fn of(buses: BusSet) -> Self {
        let mut set = Self::EMPTY;
        for bus in buses.iter().map(usize::from) {
            if let Some(byte) = set.bits.get_mut(bus / 8) {
                *byte |= 1 << (bus % 8);
            }
        }
        set
    }

    pub(crate) fn contains(&self, bus: usize) -> bool {
        self.bits.get(bus / 8).is_some_and(|byte| byte & (1 << (bus % 8)) != 0)
    }
}

/// Buses that cannot balance: the area's lines make them exchange at least `must_w`, while their
/// injections and the boundary allow at most `can_w`. For two frames, both figures are changes.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct GridproofCut {
    /// The least that the area's lines carry, in watts.
    pub must_w: i64,
    /// The most that the buses can make up for, in watts.
    pub can_w: i64,
    /// The buses. Where there is no cut, there are none.
    pub buses: GridproofBusSet,
    /// Whether the figures count power into the buses. Otherwise they count power out of them.
    pub is_import: bool,
}

impl GridproofCut {
    const NONE: Self = Self { must_w: 0, can_w: 0, buses: GridproofBusSet::EMPTY, is_import: false };

    fn of(cut: Cut) -> Self {
        Self {
            must_w: cut.must_w,
            can_w: cut.can_w,
            buses: GridproofBusSet::of(cut.buses),
            is_import: cut.direction == Direction::Import,
        }
    }
}

/// All that is known of one line.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct GridproofFinding {
    /// The verdict.
    pub state: GridproofState,
    /// The verdict where there is one, and otherwise a guess, which is no promise.
    pub estimate: GridproofState,
    /// The rule of its proof.
    pub rule: GridproofRule,
    /// The proof's place in the order of deductions, from 1. It may rely on all earlier steps.
    pub step: u16,
    /// For the rules that rest on a set of buses, what would not balance otherwise.
    pub cut: GridproofCut,
}

impl GridproofFinding {
    pub(crate) fn of(finding: Finding) -> Self {
        let proof = finding.proof;
        Self {
            state: GridproofState::of(finding.state),
            estimate: GridproofState::of(finding.estimate),
            rule: proof.map_or(GridproofRule::None, |proof| GridproofRule::of(proof.rule)),
            step: proof.map_or(0, |proof| proof.step),
            cut: proof.and_then(|proof| proof.cut).map_or(GridproofCut::NONE, GridproofCut::of),
        }
    }
}

/// How a verification ended.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum GridproofOutcome {
    /// Every line was tried.
    Complete = 0,
    /// The work budget or an iteration cap ended it early. The verdicts given stand.
    Truncated = 1,
    /// Nothing explains the readings, and there are no verdicts.
    Inconsistent = 2,
}

/// How the readings contradict the area and the assumptions.
#[derive(Clone, Copy)]
#[repr(u8)]
pub enum GridproofContradiction {
    /// They do not.
    None = 0,
    /// The buses of `cut` cannot balance, whichever lines are open.
    Imbalance = 1,
    /// They cannot balance their reactive power. A tap may have moved: ask without `balances_reactive`.
    ReactiveImbalance = 2,
    /// The power readings in the island of `bus` do not follow the shedding assumption.
    Shedding = 3,
    /// A branch over the boundary joins `bus` and `other_bus`, and only one is live.
    DeadTie = 4,
    /// `bus` is live, and no path is left from it to a source.
    Unfed = 5,
    /// The currents and the voltages at `bus` do not fit each other.
    Currents = 6,
    /// A contradiction of the core that has no name here.
    Other = 255,
}

/// The result of `gridproof_verify` or `gridproof_compare`.
#[repr(C)]
pub struct GridproofAnswer {
    /// How it ended.
    pub outcome: GridproofOutcome,
    /// Why, if it is inconsistent.
    pub contradiction: GridproofContradiction,
    /// How many lines `gridproof_finding` can give. None after a contradiction.
    pub line_count: u32,
    /// The bus that the contradiction names, or `GRIDPROOF_NO_INDEX`.
    pub bus: u32,
    /// The second bus that it names, or `GRIDPROOF_NO_INDEX`.
    pub other_bus: u32,
    /// The buses of an imbalance.
    pub cut: GridproofCut,
}

impl GridproofAnswer {
    pub(crate) fn of(outcome: Outcome, line_count: usize) -> Self {
        let mut answer = Self {
            outcome: GridproofOutcome::Complete,
            contradiction: GridproofContradiction::None,
            line_count: line_count as u32,
            bus: GRIDPROOF_NO_INDEX,
            other_bus: GRIDPROOF_NO_INDEX,
            cut: GridproofCut::NONE,
        };
        match outcome {
            Outcome::Complete => {}
            Outcome::Inconsistent(contradiction) => answer.contradict(contradiction),
            _ => answer.outcome = GridproofOutcome::Truncated,
        }
        answer
    }

    fn contradict(&mut self, contradiction: Contradiction) {
        use GridproofContradiction as Kind;
        self.outcome = GridproofOutcome::Inconsistent;
        match contradiction {
            Contradiction::Imbalance(cut) => self.blame_cut(Kind::Imbalance, cut),
            Contradiction::ReactiveImbalance(cut) => self.blame_cut(Kind::ReactiveImbalance, cut),
            Contradiction::Shedding(bus) => self.blame_bus(Kind::Shedding, bus),
            Contradiction::Unfed(bus) => self.blame_bus(Kind::Unfed, bus),
            Contradiction::Currents(bus) => self.blame_bus(Kind::Currents, bus),
            Contradiction::DeadTie([bus, other_bus]) => {
                self.blame_bus(Kind::DeadTie, bus);
                self.other_bus = other_bus.0.into();
            }
            _ => self.contradiction = Kind::Other,
        }
    }

    fn blame_cut(&mut self, kind: GridproofContradiction, cut: Cut) {
        self.contradiction = kind;
        self.cut = GridproofCut::of(cut);
    }

    fn blame_bus(&mut self, kind: GridproofContradiction, bus: BusIndex) {
        self.contradiction = kind;
        self.bus = bus.0.into();
    }
}

/// The result of `gridproof_fits_all_closed`.
#[repr(C)]
pub struct GridproofFit {
    /// Whether the frames can be explained with every line closed.
    pub all_closed: bool,
    /// If not, the buses that show it.
    pub misfit: GridproofBusSet,
}

impl GridproofFit {
    pub(crate) fn of(fit: Fit) -> Self {
        let misfit = match fit {
            Fit::Misfit(buses) => GridproofBusSet::of(buses),
            _ => GridproofBusSet::EMPTY,
        };
        Self { all_closed: fit == Fit::AllClosed, misfit }
    }
}
