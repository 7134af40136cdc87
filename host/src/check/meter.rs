//! What a closed branch carries, in MW, for any truth within the error bounds.

use std::collections::HashMap;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::span::Span;
use crate::model::assumptions::Assumptions;
use crate::model::grid::{Branch, Grid};
use crate::model::rounding::POWER_ALLOWANCE_MW;
use crate::model::snapshot::{DEAD_PU, LIVE_PU, Snapshot};

// Even "exact" data have a last digit. These allowances cover it, and the rounding of `f64`. Each
// is under what the core allows itself, so that every proof of a sound core holds here too.
const ANGLE_ALLOWANCE_DEG: f64 = 1e-8;
const VOLTAGE_ALLOWANCE_PU: f64 = 1e-10;
const RELATIVE_ALLOWANCE: f64 = 1e-12;

/// An angle and the bound on its error, in degrees.
pub(crate) type Bearing = (f64, f64);

/// The end that it is seen from sends `through + loss / 2`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flow {
    pub(crate) through: Span,
    pub(crate) loss: Span,
}

impl Flow {
    pub(crate) const NONE: Self = Self { through: Span::ZERO, loss: Span::ZERO };

    pub(crate) fn sent(self) -> Span {
        self.through + Span { lo: self.loss.lo / 2.0, hi: self.loss.hi / 2.0 }
    }

    pub(crate) fn reversed(self) -> Self {
        Self { through: -self.through, ..self }
    }
}

#[derive(Clone)]
pub(crate) struct Meter<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) assumptions: &'a Assumptions,
    /// Missing angles whose recovery has been checked.
    pub(super) recovered: HashMap<usize, Bearing>,
}

/// The angle across a branch in radians, with its middle between −π and π.
pub(super) fn across(branch: &Branch, from: Bearing, to: Bearing) -> Span {
    let degrees = from.0 - to.0 - branch.shift_deg;
    Span::at((degrees - 360.0 * (degrees / 360.0).round()).to_radians()).widen((from.1 + to.1).to_radians())
}

/// The range of `wave` over `angles`, given that it only turns at `turn` plus multiples of π.
pub(super) fn sweep(wave: impl Fn(f64) -> f64, turn: f64, angles: Span) -> Span {
    let turns = (-4..=4).map(|k| turn + f64::from(k) * PI).filter(|&angle| angles.nearest(angle) == angle);
    Span::over(turns.chain([angles.lo, angles.hi]).map(wave))
}

/// `part / (part² + other²)`, where `truth` gives the range of each. It falls as `|other|` grows,
/// and peaks at `|part| = |other|`.
pub(super) fn admittance(part: f64, other: f64, truth: impl Fn(f64) -> Span) -> Span {
    let (parts, others) = (truth(part.abs()), truth(other.abs()));
    let at = |p: f64, o: f64| part.signum() * p / (p * p + o * o);
    Span::over([at(parts.lo, others.hi), at(parts.hi, others.hi), at(parts.nearest(others.lo), others.lo)])
}

impl<'a> Meter<'a> {
    pub(crate) fn new(grid: &'a Grid, snapshot: &'a Snapshot, assumptions: &'a Assumptions) -> Self {
        Self { grid, snapshot, assumptions, recovered: HashMap::new() }
    }

    pub(crate) fn angle(&self, bus: usize) -> Option<Bearing> {
        let error = self.assumptions.errors.angle_error_deg + ANGLE_ALLOWANCE_DEG;
        self.snapshot
            .row(bus)
            .angle_deg
            .map(|angle| (angle, error))
            .or_else(|| self.recovered.get(&bus).copied())
    }

    pub(super) fn voltage(&self, bus: usize) -> Option<f64> {
        self.snapshot.row(bus).voltage_pu.filter(|_| self.assumptions.is_ac())
    }

    pub(crate) fn is_dead(&self, bus: usize) -> bool {
        self.voltage(bus).is_some_and(|voltage| voltage <= DEAD_PU)
    }

    pub(crate) fn one_is_dead(&self, a: usize, b: usize) -> bool {
        let is_live = |bus| self.voltage(bus).is_some_and(|voltage| voltage >= LIVE_PU);
        (self.is_dead(a) && is_live(b)) || (self.is_dead(b) && is_live(a))
    }

    /// The truth behind a power reading.
    pub(crate) fn power(&self, reading_mw: f64) -> Span {
        self.bare_power(reading_mw).widen(POWER_ALLOWANCE_MW)
    }

    /// The same without the allowance.
    pub(super) fn bare_power(&self, reading_mw: f64) -> Span {
        let (rounding, pct) = (self.assumptions.power_rounding_mw, self.assumptions.errors.power_error_pct);
        Span {
            lo: Span::within(reading_mw - rounding, pct).lo,
            hi: Span::within(reading_mw + rounding, pct).hi,
        }
    }

    fn impedance(&self, value: f64) -> Span {
        Span::within(value, self.assumptions.errors.impedance_error_pct + 100.0 * RELATIVE_ALLOWANCE)
    }

    /// MW per radian under DC.
    pub(crate) fn stiffness(&self, branch: &Branch) -> Span {
        self.impedance(branch.reactance_pu).inverse() * Span::at(self.grid.base_mva / branch.tap)
    }

    /// A closed line holds less than half a turn, so an angle over that seam could have either sign.
    pub(super) fn dc(&self, branch: &Branch, angle: Span) -> Span {
        self.stiffness(branch) * if angle.magnitude() < PI { angle } else { Span::ZERO.widen(PI) }
    }

    /// The conductance or the susceptance, in MW.
    fn admittance(&self, part: f64, other: f64) -> Span {
        admittance(part, other, |value| self.impedance(value)).times(self.grid.base_mva)
    }

    /// The flow on a closed branch as seen from `end`, or `None` where a reading is missing.
    pub(crate) fn flow(&self, branch: &Branch, end: usize) -> Option<Flow> {
        if self.is_dead(branch.from) || self.is_dead(branch.to) {
            return (self.is_dead(branch.from) && self.is_dead(branch.to)).then_some(Flow::NONE);
        }
        if branch.is_switch(self.assumptions.is_ac()) {
            return Some(Flow { through: Span::ANY, loss: Span::ZERO });
        }
        let angle = across(branch, self.angle(branch.from)?, self.angle(branch.to)?);
        let flow = if self.assumptions.is_ac() {
            let magnitude = |bus| {
                Some(
                    Span::within(self.voltage(bus)?, self.assumptions.errors.voltage_error_pct)
                        .widen(VOLTAGE_ALLOWANCE_PU),
                )
            };
            let (a, v) = (magnitude(branch.from)? * Span::at(1.0 / branch.tap), magnitude(branch.to)?);
            let (r, x) = (branch.resistance_pu, branch.reactance_pu);
            let (g, s) = (self.admittance(r, x), self.admittance(x, r));
            let angle = if angle.hi - angle.lo < TAU { angle } else { Span::ZERO.widen(PI) };
            let chord_squared = sweep(|angle| 4.0 * (angle / 2.0).sin().powi(2), 0.0, angle);
            Flow {
                through: g * ((a - v) * (a + v)) * Span::at(0.5)
                    + s * (a * v * sweep(f64::sin, FRAC_PI_2, angle)),
                loss: g * ((a - v).square() + a * v * chord_squared),
            }
        } else {
            Flow { through: self.dc(branch, angle), loss: Span::ZERO }
        };
        Some(if end == branch.from { flow } else { flow.reversed() })
    }
}
