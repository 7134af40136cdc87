//! One bus's voltage against its earlier ones, and what the bus may inject.

use super::{AFTER, BASELINE, BEFORE, Period, STEP, StepInputs, TO_AFTER, TO_BEFORE};
use crate::interval::{Interval, excess};
use crate::model::{Phasor, Pmu};
use crate::refusal::Clash;

/// The most that a voltage is taken to be where it was not read.
pub(super) const MOST_UNREAD_PU: f64 = 1.3;
const LOAD_FLOOR_MW: f64 = 2.0;
/// A bus is disturbed if a load or a generator would have to move by more than this share.
const QUIET_SHARE: f64 = 0.02;
/// What the square of a quiet bus's ratio is taken to be where it is not known.
const QUIET_UNREAD: Interval = Interval { lo: 0.81, hi: 1.21 };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Level {
    Unread,
    Dead,
    Low,
    Live,
}

impl Level {
    /// The thresholds are compared in `f32`, in which the readings are exact.
    pub(super) fn of(read: Option<Phasor>) -> Self {
        match read.map(|read| read.magnitude_pu as f32) {
            Some(..=0.05) => Self::Dead,
            Some(..0.5) => Self::Low,
            Some(..=2.0) => Self::Live,
            _ => Self::Unread,
        }
    }
}

/// A later voltage over an earlier one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ratio {
    pub(super) size: Interval,
    /// In radians, in any turn.
    pub(super) angle: Interval,
}

/// All that is known of one bus's voltage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Motion {
    ratios: [Option<Ratio>; 3],
    pub(super) levels: [Level; 3],
}

impl Motion {
    pub(super) fn ratio(&self, [from, to]: Period) -> Option<Ratio> {
        self.ratios[from + to - 1]
    }

    /// Narrows a ratio to one that a neighbour's current gives.
    pub(super) fn take(&mut self, [from, to]: Period, derived: Ratio) -> Result<(), Clash> {
        let mut ratio = derived;
        if let Some(known) = self.ratio([from, to]) {
            ratio.size = known.size.common(derived.size).ok_or(Clash)?;
            let narrower =
                if known.angle.width() < derived.angle.width() { known.angle } else { derived.angle };
            ratio.angle = known.angle.common_arc(derived.angle, narrower).ok_or(Clash)?;
        }
        self.ratios[from + to - 1] = Some(ratio);
        if [from, to] == TO_AFTER && self.levels[AFTER] == Level::Unread && ratio.size.lo > 0.72 {
            self.levels[AFTER] = Level::Live;
        }
        Ok(())
    }
}

impl StepInputs<'_> {
    pub(super) fn voltage(&self, bus: usize, frame: usize) -> Option<Phasor> {
        self.reading(&self.step.voltages.get(&bus)?.frames, frame)
    }

    pub(super) fn live_voltage(&self, bus: usize, frame: usize) -> Option<Phasor> {
        self.voltage(bus, frame).filter(|&read| Level::of(Some(read)) == Level::Live)
    }

    /// How far one PMU's error may move over a period: in radians, and as a factor on the magnitude.
    pub(super) fn error_over(&self, pmu: &Pmu, period: Period) -> (f64, f64) {
        let play = self.play(period);
        let mut angle_rad = 2.0 * pmu.jitter.angle_deg.to_radians() + play.angle_rad;
        let mut growth = (1.0 + excess(pmu.jitter.voltage_pct)).powi(2) * (1.0 + play.voltage);
        if period != STEP {
            angle_rad += pmu.lasting.angle_deg.to_radians();
            growth *= 1.0 + excess(pmu.lasting.voltage_pct);
        }
        (angle_rad, growth)
    }

    /// The share by which a magnitude that was read may be off.
    pub(super) fn level_error(&self, pmu: &Pmu) -> f64 {
        let parts = [self.bounds.voltage_error_pct, pmu.jitter.voltage_pct, pmu.lasting.voltage_pct];
        parts.map(|pct| 1.0 + excess(pct)).iter().product::<f64>() - 1.0
    }

    /// What a bus's own PMU shows. One that was not live at the baseline has nothing to divide by.
    pub(super) fn read(&self, bus: usize) -> Motion {
        let levels = [BASELINE, BEFORE, AFTER].map(|frame| Level::of(self.voltage(bus, frame)));
        let ratio = |period @ [from, to]: Period| {
            let has_angle = |frame: usize| matches!(levels[frame], Level::Low | Level::Live);
            if self.has_two_frames() && period == TO_BEFORE {
                return matches!(levels[BASELINE], Level::Unread | Level::Live)
                    .then_some(Ratio { size: Interval::ONE, angle: Interval::ZERO });
            }
            if levels[BASELINE] != Level::Live || !has_angle(from) || !has_angle(to) {
                return None;
            }
            let (earlier, later) = (self.voltage(bus, from)?, self.voltage(bus, to)?);
            let (angle_rad, growth) = self.error_over(&self.step.voltages[&bus], period);
            let size = later.magnitude_pu / earlier.magnitude_pu;
            let angle = Interval::at((later.angle_deg - earlier.angle_deg).to_radians()).widen(angle_rad);
            Some(Ratio { size: Interval { lo: size / growth, hi: size * growth }, angle })
        };
        Motion { ratios: [TO_BEFORE, TO_AFTER, STEP].map(ratio), levels }
    }

    /// Whether a neighbour's current could tell anything of a bus's voltage that its own PMU does not.
    pub(super) fn has_gaps(&self, bus: usize) -> bool {
        let levels = self.read(bus).levels;
        levels[BASELINE] != Level::Dead
            && (levels[BASELINE] != Level::Live || levels.contains(&Level::Unread))
    }

    /// Whether a bus was de-energised at the baseline, by the grid file or by its PMU.
    pub(super) fn was_dead(&self, bus: usize) -> bool {
        self.state.voltages[bus].norm() == 0.0 || Level::of(self.voltage(bus, BASELINE)) == Level::Dead
    }

    fn follows_no_rule(&self, bus: usize) -> bool {
        let grid = self.area.grid;
        grid.buses[bus].is_terminal || grid.loops_at(bus).next().is_some() || self.step.untied.contains(&bus)
    }

    fn shunt_mw(&self, bus: usize) -> f64 {
        self.area.grid.buses[bus].shunt_mw * self.state.voltages[bus].norm_sqr()
    }

    /// What a bus of the area may inject in any frame.
    pub(super) fn injection(&self, at: usize) -> Interval {
        let grid = self.area.grid;
        let load_mw = grid.buses[at].load_mw;
        let is_free = self.state.generation[at].is_some()
            || load_mw < 0.0
            || grid.has_free_load(at, self.bounds.free_buses);
        if is_free || self.follows_no_rule(at) || self.was_dead(at) {
            return Interval::ANY;
        }
        let most_mw =
            if load_mw > 0.0 { load_mw * self.bounds.load_ceiling_pct / 100.0 + LOAD_FLOOR_MW } else { 0.0 };
        -(Interval::over([0.0, most_mw]) + Interval::over([0.0, 2.0 * self.shunt_mw(at)]))
            .times(1.0 / grid.base_mva)
    }

    /// The change in what a bus injects if nothing happens at it.
    pub(super) fn quiet_change(&self, at: usize, motion: &Motion) -> Interval {
        if self.follows_no_rule(at) || motion.levels[BEFORE..].contains(&Level::Dead) {
            return Interval::ANY;
        }
        let bus = &self.area.grid.buses[at];
        let is_read = self.read(at).ratio(STEP).is_some();
        let squared =
            motion.ratio(STEP).map_or(QUIET_UNREAD, |ratio| ratio.size.square()).hull(Interval::ONE);
        let squared = if is_read { squared } else { squared.common(QUIET_UNREAD).unwrap_or(squared) };
        let relief = (Interval::ONE - squared) * Interval::at(bus.load_mw + self.shunt_mw(at));
        let supplied_mw = self.state.generation[at].map_or(0.0, |power| power.re + bus.pumping_mw);
        let size_mw = bus.load_mw.abs() + self.shunt_mw(at).abs() + supplied_mw.abs() + bus.pumping_mw;
        relief.widen(QUIET_SHARE * size_mw).times(1.0 / self.area.grid.base_mva)
    }
}
