//! From three frames to ranges of real power, under the assumptions of an ordinary day.
//!
//! Read `ball` (the arithmetic), `bus` (a bus's voltage against its earlier ones, and what it
//! injects), `current` (what a current shows), `flows` and `circuit` (one branch, closed and open), `metered`
//! (a branch against its current), `carry` (a voltage across a closed branch) and `survey` (the baseline
//! against the grid file), in that order.

mod ball;
mod bus;
mod carry;
mod circuit;
mod current;
mod flows;
mod metered;
mod survey;

use self::ball::Ball;
pub(crate) use self::bus::{DEAD_PU, Level, Motion};
pub(crate) use self::flows::{Flow, Flows};
pub(crate) use self::survey::survey;
use super::interval::Interval;
use super::range::{Range, Unit, WATTS_PER_MW};
use crate::model::area::Area;
use crate::model::change::{End, Phasor};
use crate::model::step::{Bounds, Current, Drift, Frames, Step};

/// One of a step's three frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Frame {
    Baseline,
    Before,
    After,
}

/// From one frame to a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Span {
    BaselineToBefore,
    BaselineToAfter,
    Step,
}

impl Span {
    pub(crate) const ALL: [Self; 3] = [Self::BaselineToBefore, Self::BaselineToAfter, Self::Step];

    fn frames(self) -> [Frame; 2] {
        match self {
            Self::BaselineToBefore => [Frame::Baseline, Frame::Before],
            Self::BaselineToAfter => [Frame::Baseline, Frame::After],
            Self::Step => [Frame::Before, Frame::After],
        }
    }
}

/// A [`Drift`] in the units of the arithmetic.
#[derive(Clone, Copy)]
struct Play {
    angle_rad: f32,
    voltage: f32,
    tap: Ball,
    shift_rad: f32,
    /// The share of itself by which a resistance may change.
    heating: f32,
}

/// The most by which the truth exceeds a figure that is off by `pct` percent of either, as a share of it.
#[inline(always)]
fn excess(pct: f32) -> f32 {
    pct / (100.0 - pct)
}

impl Play {
    fn of(drift: Drift, heating_pct: f32) -> Self {
        Self {
            angle_rad: drift.angle_deg.to_radians(),
            voltage: excess(drift.voltage_pct.min(50.0)),
            tap: Ball::factor(drift.tap_pct),
            shift_rad: drift.shift_deg.to_radians(),
            heating: excess(heating_pct),
        }
    }
}

/// The inputs, with each bound as the factor between a figure and the truth.
pub(crate) struct Gauge<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) step: &'a Step<'a>,
    bounds: &'a Bounds,
    pub(crate) unit: Unit,
    base_watts: f32,
    per_mw: f32,
    reactance: Ball,
    resistance: Ball,
    /// The true power in a branch was within this share of the file's, plus the floor.
    flow_share: f32,
    flow_floor_pu: f32,
    voltage_share: f32,
    /// One more than the share of a current's fixed error, and its noise.
    current_growth: f32,
    noise_pu: f32,
    since_baseline: Play,
    in_step: Play,
}

impl<'a> Gauge<'a> {
    pub(crate) fn new(area: &'a Area<'a>, step: &'a Step<'a>, bounds: &'a Bounds) -> Self {
        let conditions = &step.conditions;
        let heating_pct = if conditions.is_long { bounds.resistance_error_pct } else { 0.0 };
        let in_step = Play::of(bounds.in_step(conditions), heating_pct);
        let since = |age_s| Play::of(bounds.since_baseline(age_s), bounds.resistance_error_pct);
        let flow_share = excess(bounds.flow_error_pct);
        let current_growth = 1.0 + excess(bounds.current_error_pct);
        Self {
            area,
            step,
            bounds,
            unit: Unit::for_changes(area),
            base_watts: area.base_mva * WATTS_PER_MW,
            per_mw: 1.0 / area.base_mva,
            reactance: Ball::factor(bounds.impedance_error_pct),
            resistance: Ball::factor(bounds.resistance_error_pct),
            flow_share,
            flow_floor_pu: bounds.flow_floor_mva / area.base_mva * (1.0 + flow_share),
            voltage_share: excess(bounds.voltage_error_pct),
            current_growth,
            noise_pu: bounds.current_floor_pu * current_growth * current_growth,
            since_baseline: conditions.baseline_age_s.map_or(in_step, since),
            in_step,
        }
    }

    /// Whether the frame before is the baseline itself.
    fn has_two_frames(&self) -> bool {
        self.step.conditions.baseline_age_s.is_none()
    }

    #[inline(always)]
    fn reading(&self, frames: &Frames, frame: Frame) -> Phasor {
        match frame {
            Frame::Baseline if !self.has_two_frames() => frames.baseline,
            Frame::Baseline | Frame::Before => frames.before,
            Frame::After => frames.after,
        }
    }

    #[inline(always)]
    fn play(&self, span: Span) -> &Play {
        if span == Span::Step { &self.in_step } else { &self.since_baseline }
    }

    /// The currents at the from end and at the to end of a branch.
    #[inline(always)]
    fn currents_on(&self, branch: usize) -> [Option<&'a Current>; 2] {
        let currents = self.step.currents;
        let first = currents.partition_point(|current| usize::from(current.branch) < branch);
        let at = |index: usize| currents.get(index).filter(|current| usize::from(current.branch) == branch);
        match at(first) {
            Some(current) if current.end == End::To => [None, Some(current)],
            Some(current) => [Some(current), at(first + 1)],
            None => [None, None],
        }
    }

    pub(crate) fn watts(&self, per_unit: Interval) -> Range {
        self.unit.range(Interval::outward(per_unit.lo * self.base_watts, per_unit.hi * self.base_watts))
    }
}
