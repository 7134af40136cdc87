//! One branch of the grid file's state, seen from one end, as proofs on changes and on steps both take it.

use num_complex::Complex64;

use crate::interval::{Interval, growth};
use crate::model::{Bounds, Branch, EndState, Grid};

/// With less impedance than this, the ratios say nothing of a branch's flow.
pub const LEAST_IMPEDANCE_PU: f64 = 0.99e-9;

/// The ratio of a bus's voltage after to that before, as a current at its neighbour gives it.
#[derive(Clone, Copy, Debug)]
pub struct Derived {
    /// The bus.
    pub bus: usize,
    /// The branch whose current was read.
    pub branch: usize,
    /// The step that proved the branch closed, or [`NO_STEP`](crate::NO_STEP).
    pub step: usize,
    /// The ratio's magnitude.
    pub size: Interval,
    /// Its angle in radians, in any turn.
    pub angle: Interval,
}

/// How far the truth can lie from a figure that currents give. `noise` bounds the errors that differ
/// between frames, and the fixed errors then multiply both by up to `growth`.
pub(crate) fn error_radius(figure: Complex64, noise: f64, growth: f64) -> f64 {
    figure.norm() * (growth - 1.0) + noise * growth
}

/// One branch, seen from its `near` end, with the `inputs` of one model.
pub(crate) struct Circuit<'a, I> {
    pub(crate) inputs: &'a I,
    pub(crate) grid: &'a Grid<'a>,
    pub(crate) bounds: &'a Bounds<'a>,
    pub(crate) at: usize,
    pub(crate) branch: &'a Branch,
    pub(crate) near: EndState,
    pub(crate) far: EndState,
    /// Whether the grid file's state gives its flow.
    pub(crate) is_flow_known: bool,
}

impl<I> Circuit<'_, I> {
    pub(crate) fn reversed(&self) -> Self {
        Self { near: self.far, far: self.near, ..*self }
    }

    /// Whether the near end is the from end, which has the tap.
    pub(crate) fn is_forward(&self) -> bool {
        self.near.bus == self.branch.from
    }

    pub(crate) fn is_transformer(&self) -> bool {
        self.grid.is_transformer(self.at)
    }

    pub(crate) fn given_impedance(&self) -> Complex64 {
        Complex64::new(self.branch.resistance_pu, self.branch.reactance_pu)
    }

    /// How far the true power into the series impedance may lie from the grid file's.
    pub(crate) fn power_error(&self) -> f64 {
        let size = self.near.power.norm();
        (size + self.bounds.flow_floor_mva / self.grid.base_mva) * growth(self.bounds.flow_error_pct) - size
    }

    /// The most that a true current can be of its reading, but for noise.
    pub(crate) fn current_growth(&self) -> f64 {
        growth(self.bounds.current_error_pct)
    }

    /// A current's noise in each frame, whether it comes before the fixed error or after.
    pub(crate) fn noise(&self) -> f64 {
        self.bounds.current_floor_pu * self.current_growth().powi(2)
    }

    /// One more than the share by which the fixed errors can move a power that a current shows. The share
    /// by which |V| is off and the error of its angle lie at right angles to each other.
    pub(crate) fn power_growth_under(&self, stretch: f64, bias_rad: f64) -> f64 {
        self.current_growth() * (1.0 + stretch.hypot((1.0 + stretch).sqrt() * bias_rad))
    }
}
