//! The inputs of proofs from two frames: the state before, the readings and the bounds.

use gridproof_core::Angle;
use gridproof_core::change::{
    Bounds, BranchState, BusState, Current, End, EndState, Frames, Phasor, Voltage,
};

use crate::snapshot::{code_of, shedding_of};

/// A bus of the area before the attack.
#[repr(C)]
pub struct GridproofBusState {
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
    /// The share of the grid's buses that it reaches without using a line of the area, itself included.
    pub grid_share: f32,
    /// Whether a generator is in service here, even one that supplied nothing.
    pub has_generator: u8,
    /// Whether it has a capacitor or reactor bank, which may switch.
    pub has_bank: u8,
    /// Whether its power follows no rule, as at a DC or FACTS terminal.
    pub is_free: u8,
    /// Whether it, or the outside grid that it reaches, holds a generator, a negative load or a terminal.
    pub is_fed: u8,
}

impl GridproofBusState {
    pub(crate) fn to_core(&self) -> BusState {
        let mut state = BusState::default();
        state.load_mw = self.load_mw;
        state.load_mvar = self.load_mvar;
        state.shunt_mw = self.shunt_mw;
        state.generation_mw = self.generation_mw;
        state.pumping_mw = self.pumping_mw;
        state.grid_share = self.grid_share;
        state.has_generator = self.has_generator != 0;
        state.has_bank = self.has_bank != 0;
        state.is_free = self.is_free != 0;
        state.is_fed = self.is_fed != 0;
        state
    }
}

/// One end of a branch before the attack, as the series impedance sees it: past the tap.
#[repr(C)]
pub struct GridproofEndState {
    /// The voltage's magnitude, from 0.01 to 200.
    pub voltage_pu: f32,
    /// The real power that entered the series impedance here.
    pub real_pu: f32,
    /// The reactive power that did.
    pub reactive_pu: f32,
    /// The conductance of a shunt that leaves service with the branch.
    pub shunt_conductance_pu: f32,
    /// Its susceptance.
    pub shunt_susceptance_pu: f32,
}

impl GridproofEndState {
    fn to_core(&self) -> EndState {
        let mut state = EndState::new(self.voltage_pu, [self.real_pu, self.reactive_pu]);
        state.shunt_pu = [self.shunt_conductance_pu, self.shunt_susceptance_pu];
        state
    }
}

/// A branch before the attack.
#[repr(C)]
pub struct GridproofBranchState {
    /// Its from end.
    pub from: GridproofEndState,
    /// Its to end.
    pub to: GridproofEndState,
    /// Its total charging susceptance.
    pub charging_pu: f32,
    /// Whether the power in it is not known, as in a loop of switches.
    pub is_flow_unknown: u8,
}

impl GridproofBranchState {
    pub(crate) fn to_core(&self) -> BranchState {
        let mut state = BranchState::new(self.from.to_core(), self.to.to_core());
        state.charging_pu = self.charging_pu;
        state.is_flow_unknown = self.is_flow_unknown != 0;
        state
    }
}

/// One reading of a voltage or a current.
#[repr(C)]
pub struct GridproofPhasor {
    /// Per unit for a current. A voltage may be in any unit, as only its ratio counts.
    pub magnitude: f32,
    /// Against the reference that all readings of its frame share.
    pub angle_deg: f64,
}

impl GridproofPhasor {
    fn to_core(&self) -> Option<Phasor> {
        Some(Phasor { magnitude: self.magnitude, angle: Angle::from_degrees(self.angle_deg)? })
    }
}

/// What a bus's PMU read of its voltage. All zeros is a bus with no PMU.
#[repr(C)]
pub struct GridproofVoltage {
    /// Before the attack. A magnitude of 0 stands for no reading in either frame.
    pub before: GridproofPhasor,
    /// After it. A magnitude of 0 says that the bus is de-energised.
    pub after: GridproofPhasor,
    /// The part of the angle's error that may differ between the frames, in each. At most 45.
    pub angle_jitter_deg: f32,
    /// The same for the magnitude. At most 50.
    pub voltage_jitter_pct: f32,
}

impl GridproofVoltage {
    pub(crate) fn to_core(&self) -> Option<Voltage> {
        let frames = Frames { before: self.before.to_core()?, after: self.after.to_core()? };
        Some(Voltage::new(frames, self.angle_jitter_deg, self.voltage_jitter_pct))
    }
}

/// One of the two ends of a branch.
#[repr(u32)]
pub enum GridproofEnd {
    /// The end with the tap.
    From = 0,
    /// The other end.
    To = 1,
}

/// The current from a bus into a branch. It counts only where the bus's voltage was read too.
#[repr(C)]
pub struct GridproofCurrent {
    /// The branch's index in the area.
    pub branch: u16,
    /// The `GridproofEnd` at which it was read.
    pub end: u32,
    /// Before the attack.
    pub before: GridproofPhasor,
    /// After it.
    pub after: GridproofPhasor,
}

impl GridproofCurrent {
    pub(crate) fn to_core(&self) -> Option<Current> {
        let end = match self.end {
            code if code == GridproofEnd::From as u32 => End::From,
            code if code == GridproofEnd::To as u32 => End::To,
            _ => return None,
        };
        let frames = Frames { before: self.before.to_core()?, after: self.after.to_core()? };
        Some(Current::new(self.branch, end, frames))
    }
}

/// Both frames, as the PMUs read them.
#[repr(C)]
pub struct GridproofFrames {
    /// One for each bus of the area and around it.
    pub voltages: *const GridproofVoltage,
    /// `inside + outside`.
    pub voltage_count: usize,
    /// In the order of their branches, the from end first.
    pub currents: *const GridproofCurrent,
    /// How many currents there are, which may be none.
    pub current_count: usize,
}

/// The lists that a [`GridproofFrames`] points to.
pub(crate) struct FrameLists<'a> {
    pub(crate) voltages: &'a [GridproofVoltage],
    pub(crate) currents: &'a [GridproofCurrent],
}

/// The assumptions for two frames. All are hard bounds, and errors in percent are at most 50.
#[repr(C)]
pub struct GridproofBounds {
    /// The whole error of a voltage's angle, at most 45.
    pub angle_error_deg: f32,
    /// The error of each voltage magnitude in the state before.
    pub voltage_error_pct: f32,
    /// The error of each resistance, reactance and susceptance of a branch.
    pub impedance_error_pct: f32,
    /// The error of each load and generator in the state before.
    pub power_error_pct: f32,
    /// The error of each branch's power in the state before, as a share of it.
    pub flow_error_pct: f32,
    /// What that may be off by on top, at most 1,000.
    pub flow_floor_mva: f32,
    /// How far each load may move between the frames, apart from following its voltage. At most 50.
    pub load_drift_pct: f32,
    /// The fixed vector error of each current.
    pub current_error_pct: f32,
    /// The noise of each current in each frame, at most 10.
    pub current_floor_pu: f32,
    /// How far a generator may move, if `has_headroom`. At most 1,000.
    pub headroom_pct: f32,
    /// A line is estimated failed from this share of its flow on, between 0 and 1.
    pub eta: f32,
    /// `GRIDPROOF_SHEDDING_ISLANDS` or `GRIDPROOF_SHEDDING_ANY`.
    pub shedding: u32,
    /// A cap on the work, in steps that each look at one line or one bus.
    pub work_budget: u32,
    /// Whether generators keep to `headroom_pct`. Otherwise they may take any power.
    pub has_headroom: u8,
    /// Whether reactive power must balance too. That assumes that no tap moves.
    pub balances_reactive: u8,
}

impl GridproofBounds {
    pub(crate) fn usual() -> Self {
        let usual = Bounds::USUAL;
        Self {
            angle_error_deg: usual.angle_error_deg,
            voltage_error_pct: usual.voltage_error_pct,
            impedance_error_pct: usual.impedance_error_pct,
            power_error_pct: usual.power_error_pct,
            flow_error_pct: usual.flow_error_pct,
            flow_floor_mva: usual.flow_floor_mva,
            load_drift_pct: usual.load_drift_pct,
            current_error_pct: usual.current_error_pct,
            current_floor_pu: usual.current_floor_pu,
            headroom_pct: usual.headroom_pct.unwrap_or(0.0),
            eta: usual.eta,
            shedding: code_of(usual.shedding),
            work_budget: usual.work_budget,
            has_headroom: usual.headroom_pct.is_some().into(),
            balances_reactive: usual.balances_reactive.into(),
        }
    }

    pub(crate) fn to_core(&self) -> Option<Bounds> {
        let mut bounds = Bounds::USUAL;
        bounds.angle_error_deg = self.angle_error_deg;
        bounds.voltage_error_pct = self.voltage_error_pct;
        bounds.impedance_error_pct = self.impedance_error_pct;
        bounds.power_error_pct = self.power_error_pct;
        bounds.flow_error_pct = self.flow_error_pct;
        bounds.flow_floor_mva = self.flow_floor_mva;
        bounds.load_drift_pct = self.load_drift_pct;
        bounds.current_error_pct = self.current_error_pct;
        bounds.current_floor_pu = self.current_floor_pu;
        bounds.headroom_pct = if self.has_headroom != 0 { Some(self.headroom_pct) } else { None };
        bounds.eta = self.eta;
        bounds.shedding = shedding_of(self.shedding)?;
        bounds.work_budget = self.work_budget;
        bounds.balances_reactive = self.balances_reactive != 0;
        Some(bounds)
    }
}
