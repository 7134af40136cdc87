//! The inputs of proofs on changes, which compare a frame before the attack with a frame after.
//!
//! A PMU's bias is the same in both frames, so it cancels in the ratio of the two. Besides the
//! readings, the [`Area`] must hold the solved state before the attack: a [`BusState`] for each of
//! its own buses, and a [`BranchState`] for each branch.
//!
//! ```
#![doc = include_str!("../../examples/two_frames.rs")]
//! ```

use serde::{Deserialize, Serialize};

use super::area::{Area, expect_length};
use super::error::InputError;
use super::settings::Shedding;
pub use super::state::{BranchState, BusState, End, EndState};
use super::units::{Angle, BusIndex, MAX_PER_UNIT};

/// Keeps every intermediate `f32` finite.
const MAX_MAGNITUDE: f32 = 1e9;

/// One reading of a voltage or a current.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Phasor {
    /// Per unit for a current. A voltage may be in any unit, as only its ratio counts.
    pub magnitude: f32,
    /// Against the reference that all readings of its frame share.
    pub angle: Angle,
}

/// The readings of one channel in both frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Frames {
    /// Before the attack.
    pub before: Phasor,
    /// After it.
    pub after: Phasor,
}

impl Frames {
    fn are_within(&self, most: f32) -> bool {
        [self.before, self.after].iter().all(|phasor| (0.0..=most).contains(&phasor.magnitude))
    }
}

/// What a bus's PMU read of its voltage. The default is a bus with no PMU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Voltage {
    /// A magnitude of 0 before the attack stands for no reading.
    pub frames: Frames,
    /// The part of the angle's error that may differ between the frames, in each. At most 45.
    pub angle_jitter_deg: f32,
    /// The same for the magnitude. At most 50.
    pub voltage_jitter_pct: f32,
}

impl Voltage {
    /// Readings with that much jitter.
    pub const fn new(frames: Frames, angle_jitter_deg: f32, voltage_jitter_pct: f32) -> Self {
        Self { frames, angle_jitter_deg, voltage_jitter_pct }
    }

    fn is_in_range(&self) -> bool {
        self.frames.are_within(MAX_MAGNITUDE)
            && (0.0..=45.0).contains(&self.angle_jitter_deg)
            && (0.0..=50.0).contains(&self.voltage_jitter_pct)
    }
}

/// The current from a bus into a branch. It counts only where the bus's voltage was read too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Current {
    /// The branch's position in the area.
    pub branch: u16,
    /// The end at which it was read.
    pub end: End,
    /// What was read.
    pub frames: Frames,
}

impl Current {
    /// A current at one end of a branch.
    pub const fn new(branch: u16, end: End, frames: Frames) -> Self {
        Self { branch, end, frames }
    }

    pub(crate) fn place(&self) -> (usize, End) {
        (self.branch.into(), self.end)
    }
}

/// Both frames, as the PMUs read them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Readings<'a> {
    /// One for each bus of the area and around it.
    pub voltages: &'a [Voltage],
    /// In the order of their branches, the from end first. May be empty.
    pub currents: &'a [Current],
}

impl<'a> Readings<'a> {
    /// Voltages, and any currents.
    pub const fn new(voltages: &'a [Voltage], currents: &'a [Current]) -> Self {
        Self { voltages, currents }
    }

    pub(crate) fn validate(&self, area: &Area) -> Result<(), InputError> {
        expect_length(self.voltages.len(), area.readings())?;
        if let Some(at) = self.voltages.iter().position(|voltage| !voltage.is_in_range()) {
            return Err(InputError::BadReading(BusIndex(at as u16)));
        }
        let mut last = None;
        for (at, current) in self.currents.iter().enumerate() {
            let is_in_order = last < Some(current.place());
            if !is_in_order
                || current.place().0 >= area.branches.len()
                || !current.frames.are_within(MAX_PER_UNIT)
            {
                return Err(InputError::BadCurrent(at as u32));
            }
            last = Some(current.place());
        }
        Ok(())
    }
}

impl Area<'_> {
    pub(crate) fn validate_state(&self) -> Result<(), InputError> {
        expect_length(self.buses_before.len(), self.inside.into())?;
        expect_length(self.branches_before.len(), self.branches.len())?;
        if !self.buses_before.iter().all(BusState::is_in_range) {
            return Err(InputError::BadArea);
        }
        let bad = self.branches_before.iter().position(|state| !state.is_in_range());
        bad.map_or(Ok(()), |at| Err(InputError::BadBranch(at as u32)))
    }
}

/// The assumptions that proofs on changes rest on. All are hard bounds, and percentages are at most 50.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bounds {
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
    /// How far each load may move between the frames, apart from following its voltage.
    pub load_drift_pct: f32,
    /// The fixed vector error of each current.
    pub current_error_pct: f32,
    /// The noise of each current in each frame, at most 10.
    pub current_floor_pu: f32,
    /// How far a generator may move, at most 1,000. With `None` it may take any power.
    pub headroom_pct: Option<f32>,
    /// [`Shedding::Islands`] or [`Shedding::Any`].
    pub shedding: Shedding,
    /// Whether reactive power must balance too. That assumes that no tap moves. Without it, each
    /// may move by 2.5%.
    pub balances_reactive: bool,
    /// FLD estimates a line failed from this share of its flow on, between 0 and 1.
    pub eta: f32,
    /// A cap on the work, in steps that each look at one line or one bus.
    pub work_budget: u32,
}

impl Bounds {
    /// What real PMUs and a state estimator's export keep to.
    pub const USUAL: Self = Self {
        angle_error_deg: 0.573,
        voltage_error_pct: 1.0,
        impedance_error_pct: 3.0,
        power_error_pct: 2.0,
        flow_error_pct: 5.0,
        flow_floor_mva: 2.0,
        load_drift_pct: 1.0,
        current_error_pct: 2.0,
        current_floor_pu: 0.002,
        headroom_pct: None,
        shedding: Shedding::Islands,
        balances_reactive: true,
        eta: 0.5,
        work_budget: u32::MAX,
    };

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        let shares = [
            self.voltage_error_pct,
            self.impedance_error_pct,
            self.power_error_pct,
            self.flow_error_pct,
            self.load_drift_pct,
            self.current_error_pct,
        ];
        let is_in_range = shares.iter().all(|pct| (0.0..=50.0).contains(pct))
            && (0.0..=45.0).contains(&self.angle_error_deg)
            && (0.0..=1000.0).contains(&self.flow_floor_mva)
            && (0.0..=10.0).contains(&self.current_floor_pu)
            && self.headroom_pct.is_none_or(|pct| (0.0..=1000.0).contains(&pct))
            && matches!(self.shedding, Shedding::Islands | Shedding::Any)
            && self.eta > 0.0
            && self.eta < 1.0;
        if is_in_range { Ok(()) } else { Err(InputError::BadSettings) }
    }
}
