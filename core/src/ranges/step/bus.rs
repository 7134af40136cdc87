//! How a bus's voltage has moved, and what the bus may inject.

use super::ball::Ball;
use super::{Frame, Gauge, Span, excess};
use crate::model::change::{BusState, Phasor};
use crate::model::step::{Frames, Voltage};
use crate::model::units::BusIndex;
use crate::ranges::arc::{cosine, sine};
use crate::ranges::change::power::Point;
use crate::ranges::interval::Interval;

/// A bus is de-energised up to the first magnitude, and live from the second.
pub(crate) const DEAD_PU: f32 = 0.05;
const LIVE_PU: f32 = 0.5;
/// A larger reading is none.
const MOST_READ_PU: f32 = 2.0;
/// The most that a voltage is taken to be where it was not read.
pub(super) const MOST_UNREAD_PU: f32 = 1.3;
/// A load may exceed its ceiling by this much.
const LOAD_FLOOR_MW: f32 = 2.0;
/// A bus is disturbed if a load or a generator would have to move by more than this share.
const QUIET_SHARE: f32 = 0.02;
/// Covers the rounding of a sine or a cosine, and of the products of two.
pub(super) const TRIGONOMETRY: f32 = 4e-6;

/// What a bus's voltage is in one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Level {
    Unread,
    Dead,
    /// Neither de-energised nor live.
    Low,
    Live,
}

impl Level {
    #[inline(always)]
    pub(crate) fn of(magnitude_pu: f32) -> Self {
        if magnitude_pu >= LIVE_PU {
            if magnitude_pu <= MOST_READ_PU { Self::Live } else { Self::Unread }
        } else if magnitude_pu > DEAD_PU {
            Self::Low
        } else if magnitude_pu > 0.0 {
            Self::Dead
        } else {
            Self::Unread
        }
    }

    #[inline(always)]
    fn has_angle(self) -> bool {
        matches!(self, Self::Low | Self::Live)
    }
}

/// A later voltage over an earlier one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ratio {
    pub(super) size: Ball,
    /// The cosine and the sine of its angle, and how far that angle may be off.
    pub(super) turn: Point,
    pub(super) play_rad: f32,
}

impl Ratio {
    const ONE: Self = Self { size: Ball::ONE, turn: Point::new(1.0, 0.0), play_rad: 0.0 };
    /// A size of zero stands for no ratio, which takes less memory than an `Option`.
    const NONE: Self =
        Self { size: Ball { middle: 0.0, radius: 0.0 }, turn: Point::new(0.0, 0.0), play_rad: 0.0 };

    #[inline(always)]
    fn is_known(&self) -> bool {
        self.size.middle != 0.0
    }

    fn between(earlier: Phasor, later: Phasor, [play_rad, share]: [f32; 2]) -> Self {
        let size = later.magnitude / earlier.magnitude;
        let ticks = later.angle.0.wrapping_sub(earlier.angle.0);
        Self { size: Ball::new(size, size * share), turn: Point::new(cosine(ticks), sine(ticks)), play_rad }
    }

    /// Whether the two are sure to differ. A chord is never longer than its arc.
    pub(super) fn misses(&self, other: &Self) -> bool {
        let reach = (self.play_rad + other.play_rad + TRIGONOMETRY) * 1.001;
        (self.turn - other.turn).size_squared() > reach * reach || self.size.meet(other.size).is_none()
    }
}

/// All that is known of one bus's voltage.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Motion {
    /// For each [`Span`]. One that is not known is [`Ratio::NONE`].
    ratios: [Ratio; 3],
    /// For each [`Frame`].
    levels: [Level; 3],
    /// Whether the ratios come from the bus's own PMU.
    is_read: bool,
}

impl Motion {
    /// All zeros, for a table that is yet to be filled.
    pub(crate) const BLANK: Self =
        Self { ratios: [Ratio::NONE; 3], levels: [Level::Unread; 3], is_read: false };

    #[inline(always)]
    pub(crate) fn level(&self, frame: Frame) -> Level {
        let [baseline, before, after] = self.levels;
        match frame {
            Frame::Baseline => baseline,
            Frame::Before => before,
            Frame::After => after,
        }
    }

    #[inline(always)]
    pub(super) fn ratio(&self, span: Span) -> Option<&Ratio> {
        self.ratios.get(span as usize).filter(|ratio| ratio.is_known())
    }

    /// Whether a neighbour's current could tell anything new of it.
    pub(crate) fn has_gaps(&self) -> bool {
        let lacks = |frame| self.level(frame) == Level::Unread;
        self.level(Frame::Baseline) != Level::Dead
            && (!self.is_read || lacks(Frame::Before) || lacks(Frame::After))
    }

    /// Takes in a ratio that a neighbour's current gives, and keeps the narrower. Says whether that is
    /// news, or gives `None` if the two miss each other.
    pub(super) fn take(&mut self, span: Span, derived: &Ratio) -> Option<bool> {
        let known = self.ratios.get_mut(span as usize)?;
        if known.is_known() && known.misses(derived) {
            return None;
        }
        if !derived.is_known() || (known.is_known() && known.play_rad <= derived.play_rad) {
            return Some(false);
        }
        *known = *derived;
        let [_, _, after] = &mut self.levels;
        // A solved state has no bus under 0.7 p.u.
        if span == Span::BaselineToAfter && *after == Level::Unread && derived.size.interval().lo > 0.72 {
            *after = Level::Live;
        }
        Some(true)
    }
}

impl Gauge<'_> {
    #[inline(always)]
    pub(super) fn voltage_at(&self, bus: BusIndex) -> Option<&Voltage> {
        self.step.voltages.get(usize::from(bus))
    }

    /// How far one PMU's error may move over a span: in radians, and as a share of the magnitude.
    #[inline(always)]
    pub(super) fn error_over(&self, voltage: &Voltage, span: Span) -> [f32; 2] {
        let play = self.play(span);
        let jitter = excess(voltage.jitter.voltage_pct);
        let mut angle_rad = 2.0 * voltage.jitter.angle_deg.to_radians() + play.angle_rad;
        let mut growth = (1.0 + jitter) * (1.0 + jitter) * (1.0 + play.voltage);
        if span != Span::Step {
            angle_rad += voltage.lasting.angle_deg.to_radians();
            growth *= 1.0 + excess(voltage.lasting.voltage_pct);
        }
        [angle_rad + TRIGONOMETRY, growth - 1.0 + TRIGONOMETRY]
    }

    /// What a bus's own PMU shows.
    #[inline(always)]
    pub(crate) fn read(&self, bus: BusIndex) -> Motion {
        let mut motion = Motion::BLANK;
        self.read_into(bus, &mut motion, true);
        motion
    }

    /// The same in place. A PMU that was not live at the baseline has nothing to divide by.
    #[inline(never)]
    pub(crate) fn read_into(&self, bus: BusIndex, motion: &mut Motion, wants_all_spans: bool) {
        let Some(voltage) = self.voltage_at(bus) else {
            *motion = Motion::BLANK;
            return;
        };
        let Frames { before, after, .. } = voltage.frames;
        let baseline = self.reading(&voltage.frames, Frame::Baseline);
        let [first, was, is] =
            [Level::of(baseline.magnitude), Level::of(before.magnitude), Level::of(after.magnitude)];
        motion.levels = [first, was, is];
        motion.is_read = first == Level::Live;
        let [to_before, to_after, step] = &mut motion.ratios;
        let lasting = self.error_over(voltage, Span::BaselineToAfter);
        let [has_before, has_after] = [motion.is_read && was.has_angle(), motion.is_read && is.has_angle()];
        *to_before = if self.has_two_frames() && matches!(first, Level::Unread | Level::Live) {
            Ratio::ONE
        } else if has_before {
            Ratio::between(baseline, before, lasting)
        } else {
            Ratio::NONE
        };
        *to_after =
            if has_after && wants_all_spans { Ratio::between(baseline, after, lasting) } else { Ratio::NONE };
        *step = if has_before && has_after {
            Ratio::between(before, after, self.error_over(voltage, Span::Step))
        } else {
            Ratio::NONE
        };
    }

    /// The most that a bus's voltage is in one frame.
    #[inline(always)]
    pub(super) fn most_voltage(&self, bus: BusIndex, frame: Frame) -> f32 {
        let Some(voltage) = self.voltage_at(bus) else { return MOST_UNREAD_PU };
        let read = self.reading(&voltage.frames, frame).magnitude;
        if Level::of(read) != Level::Live {
            return MOST_UNREAD_PU;
        }
        read * (1.0 + self.level_error(voltage))
    }

    /// The share by which a magnitude that was read may be off.
    #[inline(always)]
    pub(super) fn level_error(&self, voltage: &Voltage) -> f32 {
        let growth = |pct| 1.0 + excess(pct);
        (1.0 + self.voltage_share) * growth(voltage.jitter.voltage_pct) * growth(voltage.lasting.voltage_pct)
            - 1.0
    }

    /// Whether the baseline has the bus live where the grid file has it de-energised, or the reverse.
    pub(crate) fn is_misfiled(&self, bus: BusIndex) -> bool {
        let read = self
            .voltage_at(bus)
            .map_or(0.0, |voltage| self.reading(&voltage.frames, Frame::Baseline).magnitude);
        if !self.area.contains(bus) {
            // Outside, only its branches show that the grid file has it de-energised.
            let mut branches = self.area.branches.iter().zip(self.area.branches_before).enumerate();
            return Level::of(read) == Level::Live
                && branches.all(|(at, (branch, state))| {
                    branch.opposite(bus).is_none()
                        || (state.is_flow_unknown && self.area.traits_of_branch(at).is_out)
                });
        }
        let unexpected = if self.area.traits_of_bus(bus).is_dead { Level::Live } else { Level::Dead };
        Level::of(read) == unexpected
    }

    /// Whether a bus may have a source that the grid file's state does not show.
    pub(crate) fn may_be_fed(&self, bus: BusIndex) -> bool {
        let traits = self.area.traits_of_bus(bus);
        traits.may_be_fed || traits.has_free_load || traits.is_dead || self.is_misfiled(bus)
    }

    /// What a bus of the area may inject in any frame, in per unit.
    pub(crate) fn injection(&self, bus: BusIndex, state: &BusState, motion: &Motion) -> Interval {
        let traits = self.area.traits_of_bus(bus);
        let was_dead = traits.is_dead || motion.level(Frame::Baseline) == Level::Dead;
        if state.is_free || state.has_generator || state.load_mw < 0.0 || traits.has_free_load || was_dead {
            return Interval::UNKNOWN;
        }
        let mut drawn = Interval::ZERO;
        if state.load_mw > 0.0 {
            drawn.hi = state.load_mw * self.bounds.load_ceiling_pct / 100.0 + LOAD_FLOOR_MW;
        }
        if state.shunt_mw != 0.0 {
            // A shunt may switch, and its voltage stays under √2 of what it was.
            drawn = drawn + Interval::ZERO.hull(Interval::around(2.0 * state.shunt_mw));
        }
        -drawn.scale(Interval::around(self.per_mw)).widen(0.0)
    }

    /// The change in what a bus injects if nothing happens at it, in per unit.
    pub(crate) fn quiet_change(&self, state: &BusState, motion: &Motion) -> Interval {
        let is_dead = |frame| motion.level(frame) == Level::Dead;
        if state.is_free || is_dead(Frame::Before) || is_dead(Frame::After) {
            return Interval::UNKNOWN;
        }
        // P ∝ V^α, with 0 ≤ α ≤ 2. An unread voltage is taken to have moved by a tenth at most.
        let squared = motion
            .ratio(Span::Step)
            .map_or(Interval { lo: 0.809, hi: 1.211 }, |ratio| ratio.size.square().interval());
        let load_mw = state.load_mw + state.shunt_mw;
        let relief = Ball::from(Interval::ONE - squared.hull(Interval::ONE)).times(load_mw);
        let size_mw = state.load_mw.abs() + state.shunt_mw.abs() + state.generation_mw + state.pumping_mw;
        relief.widen(QUIET_SHARE * size_mw).times(self.per_mw).interval()
    }
}
