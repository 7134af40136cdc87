//! The inputs of a proof on one step of a grid in ordinary operation.
//!
//! A step has three frames. The *baseline* was read when the grid file was true, and every later
//! reading is divided by it, which cancels a PMU's bias. The frame *before* and the frame *after* lie
//! on either side of whatever happened. Each branch has a [`Prior`]: what is known of it at the frame
//! before. The [`Area`] holds the state at the baseline, as it does for [`change`](crate::change),
//! and also the branches that the grid file has out of service.
//!
//! ```
#![doc = include_str!("../../examples/one_step.rs")]
//! ```

use serde::{Deserialize, Serialize};

use super::area::{Area, expect_length};
use super::change::{self, End, Phasor};
use super::error::InputError;
pub use super::state::{BranchTraits, BusTraits};
use super::units::{Angle, BusIndex};

/// The bounds since the baseline are for this long, and then grow in step with its age.
const FIRST_HOUR_S: f32 = 3600.0;
/// How far a tap and a phase shifter may move in a step, in the first hour, and at all.
const TAP_PCT: [f32; 3] = [2.5, 5.0, 20.0];
const SHIFT_DEG: [f32; 3] = [3.0, 9.0, 90.0];
/// Keeps every `f32` of a proof finite, or else plainly unknown.
const MAX_MAGNITUDE_PU: f32 = 1e5;
pub(crate) const MAX_WIDENING: f32 = 1e3;

/// What is known of a branch at one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Prior {
    /// Nothing.
    #[default]
    Unknown,
    /// It is closed.
    Closed,
    /// It is open.
    Open,
    /// Nothing that a proof may use, but it is estimated to be open.
    Suspect,
}

impl Prior {
    /// Whether a proof may rest on it.
    pub fn is_known(self) -> bool {
        matches!(self, Self::Closed | Self::Open)
    }

    pub(crate) fn seems_open(self) -> bool {
        matches!(self, Self::Open | Self::Suspect)
    }

    /// What is left once it can no longer be relied on.
    pub fn lapsed(self) -> Self {
        if self.seems_open() { Self::Suspect } else { Self::Unknown }
    }
}

/// A bound on one part of a voltage's error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Jitter {
    /// Of the angle.
    pub angle_deg: f32,
    /// Of the magnitude.
    pub voltage_pct: f32,
}

impl Jitter {
    /// Learnt jitter is a whole number of this many parts of a degree or a percent, so that a report
    /// can state the very bound that was used.
    pub const PARTS: f32 = 1e4;
    /// No error.
    pub const NONE: Self = Self::new(0.0, 0.0);
    /// The most that proofs take.
    pub(crate) const MAX: Self = Self::new(45.0, 50.0);

    /// That much error.
    pub const fn new(angle_deg: f32, voltage_pct: f32) -> Self {
        Self { angle_deg, voltage_pct }
    }

    pub(crate) fn is_in_range(&self) -> bool {
        (0.0..=Self::MAX.angle_deg).contains(&self.angle_deg)
            && (0.0..=Self::MAX.voltage_pct).contains(&self.voltage_pct)
    }
}

/// The readings of one channel, in per unit. A magnitude of 0 stands for no reading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Frames {
    /// At the baseline. It is ignored where [`Conditions::baseline_age_s`] is `None`.
    pub baseline: Phasor,
    /// Before the step.
    pub before: Phasor,
    /// After it.
    pub after: Phasor,
}

impl Frames {
    /// No readings.
    pub const MISSING: Self = {
        let missing = Phasor { magnitude: 0.0, angle: Angle::ZERO };
        Self { baseline: missing, before: missing, after: missing }
    };

    fn is_in_range(&self) -> bool {
        let sizes = 0.0..=MAX_MAGNITUDE_PU;
        sizes.contains(&self.baseline.magnitude)
            && sizes.contains(&self.before.magnitude)
            && sizes.contains(&self.after.magnitude)
    }

    /// The last two, as proofs on changes take them.
    pub(crate) fn of_the_step(&self) -> Option<change::Frames> {
        let is_whole = self.before.magnitude > 0.0 && self.after.magnitude > 0.0;
        is_whole.then_some(change::Frames { before: self.before, after: self.after })
    }
}

/// What a bus's PMU read of its voltage. The default is a bus with no PMU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Voltage {
    /// What was read.
    pub frames: Frames,
    /// The part of the error that may differ between frames, in each.
    pub jitter: Jitter,
    /// How far the error has jumped since the baseline, on top of its wander.
    pub lasting: Jitter,
}

impl Voltage {
    /// Readings with that much jitter, whose error has never jumped.
    pub const fn new(frames: Frames, jitter: Jitter) -> Self {
        Self { frames, jitter, lasting: Jitter::NONE }
    }
}

/// The current from a bus into a branch.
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
}

/// How a step lies in time, and how well the grid file fitted the baseline.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conditions {
    /// The time from the baseline to the frame after. `None` if the frame before is the baseline.
    pub baseline_age_s: Option<u32>,
    /// Whether the frames before and after are over a minute apart.
    pub is_long: bool,
    /// The factor on the error of each flow that was not read, from 1 to 1,000. See [`Survey`].
    pub widening: f32,
}

impl Conditions {
    /// For two frames alone, of which the first fits the grid file.
    pub const TWO_FRAMES: Self = Self { baseline_age_s: None, is_long: false, widening: 1.0 };
}

/// One step, as the PMUs read it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step<'a> {
    /// One for each bus of the area and around it.
    pub voltages: &'a [Voltage],
    /// In the order of their branches, the from end first. May be empty.
    pub currents: &'a [Current],
    /// One for each branch. Circuits that are merged must all have the same.
    pub priors: &'a [Prior],
    /// Its times, and the fit of the grid file.
    pub conditions: Conditions,
}

impl<'a> Step<'a> {
    /// A step with these readings.
    pub const fn new(
        voltages: &'a [Voltage],
        currents: &'a [Current],
        priors: &'a [Prior],
        conditions: Conditions,
    ) -> Self {
        Self { voltages, currents, priors, conditions }
    }

    pub(crate) fn validate(&self, area: &Area) -> Result<(), InputError> {
        expect_length(self.voltages.len(), area.readings())?;
        expect_length(self.priors.len(), area.branches.len())?;
        if !(1.0..=MAX_WIDENING).contains(&self.conditions.widening) {
            return Err(InputError::BadSettings);
        }
        let is_in_range = |read: &Voltage| {
            read.frames.is_in_range() && read.jitter.is_in_range() && read.lasting.is_in_range()
        };
        if let Some(at) = self.voltages.iter().position(|voltage| !is_in_range(voltage)) {
            return Err(InputError::BadReading(BusIndex(at as u16)));
        }
        let mut last = None;
        for (at, current) in self.currents.iter().enumerate() {
            let place = Some((current.branch, current.end));
            if last >= place
                || usize::from(current.branch) >= area.branches.len()
                || !current.frames.is_in_range()
            {
                return Err(InputError::BadCurrent(at as u32));
            }
            last = place;
        }
        Ok(())
    }
}

/// How far a PMU's bias, a tap and a phase shifter may move from one frame to another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Drift {
    /// The bias of an angle.
    pub angle_deg: f32,
    /// The bias of a magnitude.
    pub voltage_pct: f32,
    /// A transformer's ratio.
    pub tap_pct: f32,
    /// A phase shifter's angle.
    pub shift_deg: f32,
}

/// The assumptions that a step rests on. All are hard bounds, and errors are at most 50%.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bounds {
    /// The whole error of a voltage's angle, at most 45.
    pub angle_error_deg: f32,
    /// The whole error of a voltage's magnitude, read or in the grid file.
    pub voltage_error_pct: f32,
    /// The error of each reactance and susceptance.
    pub impedance_error_pct: f32,
    /// The error of each resistance, which follows the conductor's temperature.
    pub resistance_error_pct: f32,
    /// The error of each branch's power at the baseline, as a share of it.
    pub flow_error_pct: f32,
    /// The absolute error that is allowed on top of that, at most 1,000.
    pub flow_floor_mva: f32,
    /// The fixed vector error of each current.
    pub current_error_pct: f32,
    /// The noise of each current in each frame, at most 10.
    pub current_floor_pu: f32,
    /// The most that a load may be of the grid file's, from 100 to 10,000. 2 MW are allowed on top.
    pub load_ceiling_pct: f32,
    /// How far a PMU's bias moves in the first hour from the baseline.
    pub wander: Jitter,
    /// A cap on the work of the proofs, in steps that each look at one line or one bus.
    pub work_budget: u32,
}

impl Bounds {
    /// What is true of a grid on an ordinary day.
    pub const ORDINARY: Self = Self {
        angle_error_deg: 0.573,
        voltage_error_pct: 1.0,
        impedance_error_pct: 3.0,
        resistance_error_pct: 20.0,
        flow_error_pct: 10.0,
        flow_floor_mva: 3.0,
        current_error_pct: 2.0,
        current_floor_pu: 0.002,
        load_ceiling_pct: 200.0,
        wander: Jitter::new(0.03, 0.1),
        work_budget: u32::MAX,
    };

    /// The drift since a baseline of that age. A bias never crosses more than its whole range.
    pub fn since_baseline(&self, age_s: u32) -> Drift {
        let hours = age_s as f32 / FIRST_HOUR_S;
        let grown = |first_hour: f32, most: f32| {
            let bound = first_hour * hours;
            let bound = if bound < most { bound } else { most };
            if bound > first_hour { bound } else { first_hour }
        };
        Drift {
            angle_deg: grown(self.wander.angle_deg, 2.0 * self.angle_error_deg),
            voltage_pct: grown(self.wander.voltage_pct, 2.0 * self.voltage_error_pct),
            tap_pct: grown(TAP_PCT[1], TAP_PCT[2]),
            shift_deg: grown(SHIFT_DEG[1], SHIFT_DEG[2]),
        }
    }

    /// The drift between the frames before and after.
    pub fn in_step(&self, conditions: &Conditions) -> Drift {
        if conditions.is_long {
            return self.since_baseline(conditions.baseline_age_s.unwrap_or(0));
        }
        Drift { angle_deg: 0.0, voltage_pct: 0.0, tap_pct: TAP_PCT[0], shift_deg: SHIFT_DEG[0] }
    }

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        let shares = [
            self.voltage_error_pct,
            self.impedance_error_pct,
            self.resistance_error_pct,
            self.flow_error_pct,
            self.current_error_pct,
        ];
        let is_in_range = shares.iter().all(|pct| (0.0..=50.0).contains(pct))
            && (0.0..=45.0).contains(&self.angle_error_deg)
            && (0.0..=1000.0).contains(&self.flow_floor_mva)
            && (0.0..=10.0).contains(&self.current_floor_pu)
            && (100.0..=1e4).contains(&self.load_ceiling_pct)
            && self.wander.is_in_range();
        if is_in_range { Ok(()) } else { Err(InputError::BadSettings) }
    }
}

/// How a baseline fits the grid file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Survey {
    /// Twice the largest misfit that the readings prove, as a share of the flow's bound, or 1 if no
    /// misfit exceeds its bound. It is a whole number of sixteenths.
    pub widening: f32,
    /// The position of the branch with that misfit, if it exceeds the bound.
    pub worst_branch: Option<u16>,
}

/// What a baseline shows of one branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BranchFit {
    /// The grid file's state, unless the readings cast doubt on it.
    pub prior: Prior,
    /// For the from end and the to end, whether the current there must be left out: it reads nothing
    /// where the grid file has a large flow, or fits only if it is reversed or scaled.
    pub is_current_doubted: [bool; 2],
}

impl Area<'_> {
    pub(crate) fn validate_traits(&self) -> Result<(), InputError> {
        if !self.bus_traits.is_empty() {
            expect_length(self.bus_traits.len(), self.inside.into())?;
        }
        if !self.branch_traits.is_empty() {
            expect_length(self.branch_traits.len(), self.branches.len())?;
        }
        Ok(())
    }

    pub(crate) fn traits_of_bus(&self, bus: BusIndex) -> BusTraits {
        self.bus_traits.get(usize::from(bus)).copied().unwrap_or_default()
    }

    pub(crate) fn traits_of_branch(&self, at: usize) -> BranchTraits {
        self.branch_traits.get(at).copied().unwrap_or_default()
    }
}
