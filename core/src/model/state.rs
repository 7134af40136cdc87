//! The buses and branches as the grid file has them, for proofs on changes and on steps.

use core::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::units::{MAX_PER_UNIT, MAX_POWER_MW};

/// Keeps every intermediate `f32` finite.
const END_VOLTAGE_PU: RangeInclusive<f32> = 0.01..=200.0;

/// One of the two ends of a branch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum End {
    /// The end with the tap.
    #[default]
    From,
    /// The other end.
    To,
}

impl End {
    pub(crate) const BOTH: [Self; 2] = [Self::From, Self::To];

    pub(crate) fn other(self) -> Self {
        match self {
            Self::From => Self::To,
            Self::To => Self::From,
        }
    }
}

/// A bus of the area before the attack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BusState {
    /// Its load.
    pub load_mw: f32,
    /// The reactive part of that.
    pub load_mvar: f32,
    /// What its shunt conductance drew.
    pub shunt_mw: f32,
    /// What its generators supplied.
    pub generation_mw: f32,
    /// What those of them drew that ran as motors.
    pub pumping_mw: f32,
    /// Whether a generator is in service here, even one that supplied nothing.
    pub has_generator: bool,
    /// Whether it has a capacitor or reactor bank, which may switch.
    pub has_bank: bool,
    /// Whether its power follows no rule, as at a DC or FACTS terminal.
    pub is_free: bool,
    /// Whether it, or the outside grid that it reaches, holds a generator, a negative load or a terminal.
    pub is_fed: bool,
    /// The share of the grid's buses that it reaches without using a line of the area, itself included.
    pub grid_share: f32,
}

impl BusState {
    pub(super) fn is_in_range(&self) -> bool {
        [self.load_mw, self.load_mvar, self.shunt_mw].iter().all(|power| power.abs() <= MAX_POWER_MW)
            && [self.generation_mw, self.pumping_mw].iter().all(|power| (0.0..=MAX_POWER_MW).contains(power))
            && (0.0..=1.0).contains(&self.grid_share)
    }
}

/// One end of a branch before the attack, in per unit, as the series impedance sees it: past the tap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EndState {
    /// The voltage's magnitude, from 0.01 to 200.
    pub voltage_pu: f32,
    /// The real and the reactive power that entered the series impedance here.
    pub power_pu: [f32; 2],
    /// The conductance and the susceptance of a shunt that leaves service with the branch.
    pub shunt_pu: [f32; 2],
}

impl EndState {
    /// An end with no shunt.
    pub const fn new(voltage_pu: f32, power_pu: [f32; 2]) -> Self {
        Self { voltage_pu, power_pu, shunt_pu: [0.0; 2] }
    }

    fn is_in_range(&self) -> bool {
        END_VOLTAGE_PU.contains(&self.voltage_pu)
            && self.power_pu.iter().chain(&self.shunt_pu).all(|part| part.abs() <= MAX_PER_UNIT)
    }
}

/// A branch before the attack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BranchState {
    /// Its from end.
    pub from: EndState,
    /// Its to end.
    pub to: EndState,
    /// Its total charging susceptance.
    pub charging_pu: f32,
    /// Whether the power in it is not known, as in a loop of switches.
    pub is_flow_unknown: bool,
    /// Whether it is a transformer, whose tap may move unless [`balances_reactive`](super::change::Bounds::balances_reactive).
    pub is_transformer: bool,
}

impl BranchState {
    /// A branch with no charging.
    pub const fn new(from: EndState, to: EndState) -> Self {
        Self { from, to, charging_pu: 0.0, is_flow_unknown: false, is_transformer: false }
    }

    pub(crate) fn at(&self, end: End) -> &EndState {
        match end {
            End::From => &self.from,
            End::To => &self.to,
        }
    }

    pub(super) fn is_in_range(&self) -> bool {
        self.from.is_in_range() && self.to.is_in_range() && self.charging_pu.abs() <= MAX_PER_UNIT
    }
}

/// What a step needs to know of a bus, beside its [`BusState`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BusTraits {
    /// Whether its net load may be anything, as with a generator that is out of service, or solar.
    pub has_free_load: bool,
    /// Whether the grid file has it de-energised.
    pub is_dead: bool,
    /// Whether a source may feed it that [`is_fed`](BusState::is_fed) does not count, as by a
    /// branch outside the area that is out of service.
    pub may_be_fed: bool,
}

/// What a step needs to know of a branch, beside its [`BranchState`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BranchTraits {
    /// Whether the grid file has it out of service. Its state is then what the file's voltages would
    /// drive through it.
    pub is_out: bool,
    /// Whether it is a phase shifter.
    pub shifts: bool,
}
