//! From two frames to ranges of the *change* in power.
//!
//! All of it rests on each bus's ratio ρ = V_after / V_before, in which a PMU's bias cancels.
//! Read `ratio` (ρ), `branch` and `before` (the state before), `view` (what ρ says of a branch),
//! `current` (what a current adds) and `bus` (injections), in that order.

mod before;
mod branch;
mod bus;
mod current;
pub(crate) mod power;
pub(crate) mod ratio;
#[cfg(test)]
mod tests;
mod view;

pub(crate) use self::branch::Circuit;
pub(crate) use self::bus::Standing;
use self::ratio::Ratio;
pub(crate) use self::view::{Change, Ends};
use super::interval::Interval;
use super::range::{Range, Unit, WATTS_PER_MW};
use crate::model::area::Area;
use crate::model::change::{Bounds, Current, End, Readings, Voltage};
use crate::model::units::BusIndex;

/// One value for real power, and one for reactive power.
#[derive(Clone, Copy)]
pub(crate) struct Both<T> {
    pub(crate) real: T,
    pub(crate) reactive: T,
}

impl Both<Range> {
    pub(crate) const ZERO: Self = Self { real: Range::ZERO, reactive: Range::ZERO };
    pub(crate) const ANY: Self = Self { real: Range::ANY, reactive: Range::ANY };
}

impl<T: core::ops::Add<Output = T>> core::ops::Add for Both<T> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { real: self.real + other.real, reactive: self.reactive + other.reactive }
    }
}

/// The readings contradict each other.
pub(crate) struct Clash;

/// The inputs, with each bound as the factor between a figure and the truth.
pub(crate) struct Gauge<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) bounds: &'a Bounds,
    readings: &'a Readings<'a>,
    pub(crate) unit: Unit,
    base_watts: Interval,
    voltage: Interval,
    impedance: Interval,
    power: Interval,
    drift: Interval,
    current: Interval,
    /// The true power in a branch was within this share of the figure given, plus the floor.
    flow_share: f32,
    flow_floor_pu: f32,
}

impl<'a> Gauge<'a> {
    pub(crate) fn new(area: &'a Area<'a>, readings: &'a Readings<'a>, bounds: &'a Bounds) -> Self {
        // The share may be of the true power, which can exceed the figure by the floor too.
        let flow = Interval::factor(bounds.flow_error_pct);
        Self {
            area,
            bounds,
            readings,
            unit: Unit::for_changes(area),
            base_watts: Interval::around(area.base_mva * WATTS_PER_MW),
            voltage: Interval::factor(bounds.voltage_error_pct),
            impedance: Interval::factor(bounds.impedance_error_pct),
            power: Interval::factor(bounds.power_error_pct),
            drift: Interval::ONE.widen(Interval::around(bounds.load_drift_pct / 100.0).hi),
            current: Interval::factor(bounds.current_error_pct),
            flow_share: (flow - Interval::ONE).hi,
            flow_floor_pu: Interval::around(bounds.flow_floor_mva / area.base_mva).widen(0.0).scale(flow).hi,
        }
    }

    fn voltage_at(&self, bus: BusIndex) -> Option<&Voltage> {
        self.readings.voltages.get(usize::from(bus))
    }

    /// The ratio that a bus's own PMU gives.
    pub(crate) fn read(&self, bus: BusIndex) -> Ratio {
        self.voltage_at(bus).map_or(Ratio::UNKNOWN, Ratio::of)
    }

    pub(crate) fn currents(&self) -> &'a [Current] {
        self.readings.currents
    }

    #[inline(never)]
    fn current_at(&self, branch: usize, end: End) -> Option<&'a Current> {
        let currents = self.readings.currents;
        currents.get(currents.binary_search_by_key(&(branch, end), Current::place).ok()?)
    }

    /// The branch at a position of the area.
    pub(crate) fn circuit(&self, at: usize) -> Option<Circuit<'_>> {
        Some(Circuit {
            gauge: self,
            at,
            branch: self.area.branches.get(at)?,
            state: self.area.branches_before.get(at)?,
        })
    }
}
