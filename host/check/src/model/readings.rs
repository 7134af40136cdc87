//! The readings: of one snapshot or two frames, and of a step in a stream.

use std::collections::BTreeMap;

use num_complex::Complex64;

/// A bus is de-energised up to this magnitude.
pub const DEAD_PU: f64 = 0.05;
/// It is live from this one.
pub const LIVE_PU: f64 = 0.5;

/// One row of a snapshot. `None` is a missing reading.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[expect(missing_docs, reason = "the plain fields are the snapshot's columns")]
pub struct Row {
    pub line: usize,
    pub angle_deg: Option<f64>,
    pub voltage_pu: Option<f64>,
    pub before_mw: Option<f64>,
    pub after_mw: Option<f64>,
    pub angle_before_deg: Option<f64>,
    pub voltage_before_pu: Option<f64>,
    /// The PMU's own bounds, in place of those of the assumptions.
    pub angle_jitter_deg: Option<f64>,
    pub voltage_jitter_pct: Option<f64>,
}

/// One reading of a voltage or a current.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Phasor {
    /// Its magnitude.
    pub magnitude_pu: f64,
    /// Its angle.
    pub angle_deg: f64,
}

impl Phasor {
    /// The phasor of a complex value.
    pub fn of(value: Complex64) -> Self {
        Self { magnitude_pu: value.norm(), angle_deg: value.arg().to_degrees() }
    }
}

/// The readings of one channel in both frames.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frames {
    /// In the frame before the attack.
    pub before: Phasor,
    /// In the frame after it.
    pub after: Phasor,
}

impl Row {
    /// Its voltage in both frames, if all of that was read.
    pub fn frames(&self) -> Option<Frames> {
        let before = Phasor { magnitude_pu: self.voltage_before_pu?, angle_deg: self.angle_before_deg? };
        let after = Phasor { magnitude_pu: self.voltage_pu?, angle_deg: self.angle_deg? };
        Some(Frames { before, after })
    }

    /// A row that holds only a voltage in both frames.
    pub fn with_frames(Frames { before, after }: Frames) -> Self {
        Self {
            angle_before_deg: Some(before.angle_deg),
            voltage_before_pu: Some(before.magnitude_pu),
            angle_deg: Some(after.angle_deg),
            voltage_pu: Some(after.magnitude_pu),
            ..Self::default()
        }
    }
}

/// The readings of one snapshot, or of two frames.
#[derive(Clone, Copy, Debug)]
pub struct Snapshot<'a> {
    /// One for each bus of the grid.
    pub rows: &'a [Option<Row>],
    /// The current from a bus into a branch, by the branch and then the bus.
    pub currents: &'a BTreeMap<(usize, usize), Frames>,
    /// Buses whose power before the attack turned out to be no reading.
    pub lost_power: &'a [usize],
}

impl Snapshot<'_> {
    /// The readings of a bus, all missing if it has no row.
    pub(crate) fn row(&self, bus: usize) -> Row {
        self.rows[bus].unwrap_or_default()
    }
}

/// What is known of a branch at one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prior {
    /// Nothing.
    Unknown,
    /// It is closed.
    Closed,
    /// It is open.
    Open,
    /// Nothing that a proof may use, but it is estimated to be open.
    Suspect,
}

impl Prior {
    pub(crate) fn is_known(self) -> bool {
        matches!(self, Self::Closed | Self::Open)
    }
}

/// A bound on one part of a voltage's error.
#[derive(Clone, Copy, Debug, Default)]
pub struct Jitter {
    /// Of the angle.
    pub angle_deg: f64,
    /// Of the magnitude.
    pub voltage_pct: f64,
}

/// One channel's readings at the baseline, before a step and after it.
pub type Series = [Option<Phasor>; 3];

/// What a bus's PMU read of its voltage in a step.
#[derive(Clone, Copy, Debug)]
pub struct Pmu {
    /// What was read.
    pub frames: Series,
    /// The part of the error that may differ between frames, in each.
    pub jitter: Jitter,
    /// How far the error has jumped since the baseline, on top of its wander.
    pub lasting: Jitter,
}

/// One step of an ordinary day. Its baseline was read when the grid file was true.
#[derive(Clone, Debug)]
pub struct Step {
    /// By the bus.
    pub voltages: BTreeMap<usize, Pmu>,
    /// By the branch and then the bus.
    pub currents: BTreeMap<(usize, usize), Series>,
    /// What is known of each branch at the frame before.
    pub priors: BTreeMap<usize, Prior>,
    /// The time from the baseline to the frame after. `None` if the frame before is the baseline.
    pub baseline_age_s: Option<u32>,
    /// Whether the frames before and after are over a minute apart.
    pub is_long: bool,
    /// The factor on the error of each flow that was not read.
    pub widening: f64,
    /// The buses whose branches over the boundary a solver had no room for. They may take any power.
    pub untied: Vec<usize>,
}

impl Step {
    pub(crate) fn prior(&self, branch: usize) -> Prior {
        self.priors.get(&branch).copied().unwrap_or(Prior::Unknown)
    }
}
