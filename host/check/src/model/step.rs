//! The readings of a step in a stream.

use std::collections::BTreeMap;

use super::{Jitter, Phasor};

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
