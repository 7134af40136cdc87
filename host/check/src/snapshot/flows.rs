//! What a closed branch carries, in MW, for any truth within the error bounds.

use std::collections::HashMap;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{BusComposition, SnapshotInputs};
use crate::flow::Flow;
use crate::interval::{Interval, sweep};
use crate::model::{Area, Bounds, Branch, DEAD_PU, LIVE_PU, POWER_ALLOWANCE_MW, Snapshot};
use crate::rect::Rect;

// Even "exact" data have a last digit. These allowances cover it, and the rounding of `f64`. Each
// is under what the core allows itself, so that every proof of a sound core holds here too.
const ANGLE_ALLOWANCE_DEG: f64 = 1e-8;
const VOLTAGE_ALLOWANCE_PU: f64 = 1e-10;
const RELATIVE_ALLOWANCE: f64 = 1e-12;

/// The angles within `error_deg` of `angle_deg`, in radians.
pub(super) fn arc(angle_deg: f64, error_deg: f64) -> Interval {
    Interval::at((angle_deg % 360.0).to_radians()).widen(error_deg.to_radians())
}

/// The angle across a branch, with its middle between −π and π.
pub(super) fn across(branch: &Branch, from: Interval, to: Interval) -> Interval {
    (from - to - arc(branch.shift_deg, 0.0)).turned_to(0.0)
}

/// The flow on a branch where `through` is the mean of what enters at one end and what leaves at the other.
fn carrying(through: Interval, loss: Interval) -> Flow {
    Flow { ends: [through + loss.times(0.5), loss.times(0.5) - through], loss }
}

impl<'a> SnapshotInputs<'a> {
    /// With no recovered angles yet.
    pub fn new(area: &'a Area<'a>, snapshot: Snapshot<'a>, bounds: Bounds<'a>) -> Self {
        Self { area, snapshot, bounds, recovered: HashMap::new() }
    }

    /// A bus's true angle in radians, as it was read or recovered.
    pub(super) fn angle(&self, bus: usize) -> Option<Interval> {
        match self.snapshot.row(bus).angle_deg {
            Some(angle_deg) => Some(arc(angle_deg, self.bounds.angle_error_deg + ANGLE_ALLOWANCE_DEG)),
            None => self.recovered.get(&bus).copied(),
        }
    }

    /// A bus's voltage as it was read. The DC model uses none.
    pub(super) fn voltage(&self, bus: usize) -> Option<f64> {
        if self.bounds.is_ac { self.snapshot.row(bus).voltage_pu } else { None }
    }

    fn true_voltage(&self, bus: usize) -> Option<Interval> {
        let error_pct = self.bounds.voltage_error_pct;
        Some(Interval::within(self.voltage(bus)?, error_pct).widen(VOLTAGE_ALLOWANCE_PU))
    }

    pub(super) fn composition(&self, bus: usize) -> BusComposition {
        BusComposition::of(self.area.grid, bus, &self.snapshot, &self.bounds)
    }

    /// Whether a bus reads as de-energised.
    pub fn is_dead(&self, bus: usize) -> bool {
        self.voltage(bus).is_some_and(|voltage| voltage <= DEAD_PU)
    }

    /// Whether one of two buses is de-energised and the other live.
    pub(crate) fn one_is_dead(&self, a: usize, b: usize) -> bool {
        let is_live = |bus| self.voltage(bus).is_some_and(|voltage| voltage >= LIVE_PU);
        (self.is_dead(a) && is_live(b)) || (self.is_dead(b) && is_live(a))
    }

    /// The truth behind a power reading.
    pub(crate) fn power(&self, reading_mw: f64) -> Interval {
        self.bare_power(reading_mw).widen(POWER_ALLOWANCE_MW)
    }

    /// The same without the allowance.
    pub(super) fn bare_power(&self, reading_mw: f64) -> Interval {
        let rounding = self.bounds.power_rounding_mw;
        let pct = self.bounds.power_error_pct;
        Interval {
            lo: Interval::within(reading_mw - rounding, pct).lo,
            hi: Interval::within(reading_mw + rounding, pct).hi,
        }
    }

    fn impedance(&self, value: f64) -> Interval {
        Interval::within(value, self.bounds.impedance_error_pct + 100.0 * RELATIVE_ALLOWANCE)
    }

    /// MW per radian under DC.
    pub fn stiffness(&self, branch: &Branch) -> Interval {
        self.impedance(branch.reactance_pu).inverse() * Interval::at(self.area.grid.base_mva / branch.tap)
    }

    /// The flow under DC. A closed line holds less than half a turn, so an angle whose range reaches
    /// ±180° could have either sign.
    pub(super) fn dc(&self, branch: &Branch, angle: Interval) -> Interval {
        let angle = if angle.magnitude() < PI { angle } else { Interval::ZERO.widen(PI) };
        self.stiffness(branch) * angle
    }

    /// The flow under AC. The from end sends `through + loss / 2`. With `a` its voltage behind the tap,
    /// `v` the to voltage, `g − j·s` the series admittance and δ the angle across it:
    ///
    /// - through = g·(a² − v²) / 2 + s·a·v·sin δ
    /// - loss = g·((a − v)² + a·v·4·sin²(δ/2))
    fn ac(&self, branch: &Branch, angle: Interval) -> Option<Flow> {
        let a = self.true_voltage(branch.from)? * Interval::at(1.0 / branch.tap);
        let v = self.true_voltage(branch.to)?;
        let impedance =
            Rect { re: self.impedance(branch.resistance_pu), im: self.impedance(branch.reactance_pu) };
        let Rect { re: g, im: s } = impedance.stiffness().times(Interval::at(self.area.grid.base_mva));
        let angle = if angle.width() < TAU { angle } else { Interval::ZERO.widen(PI) };
        let sine = sweep(f64::sin, FRAC_PI_2, angle);
        let chord_squared = sweep(|angle| 4.0 * (angle / 2.0).sin().powi(2), 0.0, angle);
        let through = g * ((a - v) * (a + v)) * Interval::at(0.5) + s * (a * v * sine);
        Some(carrying(through, g * ((a - v).square() + a * v * chord_squared)))
    }

    /// The flow on a closed branch as seen from `end`, or `None` where a reading is missing.
    pub fn flow(&self, branch: &Branch, end: usize) -> Option<Flow> {
        if self.is_dead(branch.from) && self.is_dead(branch.to) {
            return Some(Flow::ZERO);
        }
        // The angle of a dead bus is noise.
        if self.is_dead(branch.from) || self.is_dead(branch.to) {
            return None;
        }
        if branch.is_switch(self.bounds.is_ac) {
            return Some(carrying(Interval::ANY, Interval::ZERO));
        }
        let angle = across(branch, self.angle(branch.from)?, self.angle(branch.to)?);
        let flow = if self.bounds.is_ac {
            self.ac(branch, angle)?
        } else {
            carrying(self.dc(branch, angle), Interval::ZERO)
        };
        Some(flow.facing(end == branch.from))
    }
}
