//! Telling noise from movement, so that a still grid needs no test, and no movement is learnt as jitter.

use super::Work;
use crate::model::units::Angle;
use crate::ranges::interval::{Interval, greater, lesser};
use crate::ranges::step::DEAD_PU;
use crate::watch::jitter::Wander;
use crate::watch::memory::is_read;
use crate::watch::watcher::{ROUNDING_NS, WINDOW_NS};

/// More learnt jitter than this does not pass for noise. It may be a stated time error, or the slip of
/// an island in which the watch began.
pub(super) const MOST_NOISE_DEG: f32 = 0.2;

impl Work<'_, '_> {
    /// Whether one turn of the whole frame, and noise, explain how every reading differs from that of a
    /// kept frame, or else of the quiet one.
    #[inline(never)]
    pub(super) fn is_within_noise(&self, earlier: Option<usize>) -> bool {
        let (slot, plan) = (self.progress.timers.slot, self.site.plan);
        let mut pivot = None;
        let mut common = Interval::UNKNOWN;
        for channel in self.channels.iter() {
            let [before, after] =
                [earlier.map_or(channel.quiet, |slot| channel.kept(slot)), channel.kept(slot)];
            let jitter = channel.jitter(plan.jitter);
            let (floor_pu, least_pu) = match channel.is_voltage() {
                true => (0.0, DEAD_PU),
                false => (2.0 * plan.bounds.current_floor_pu, 2.0 * plan.bounds.current_floor_pu),
            };
            if is_read(&before) != is_read(&after) {
                return false;
            }
            if before.magnitude <= least_pu && after.magnitude <= least_pu {
                continue;
            }
            if (after.magnitude - before.magnitude).abs()
                > floor_pu + 0.02 * jitter.voltage_pct * before.magnitude
            {
                return false;
            }
            let turn = after.angle.0.wrapping_sub(before.angle.0);
            let turn_rad =
                turn.wrapping_sub(*pivot.get_or_insert(turn)) as i32 as f32 * Angle::RADIANS_PER_TICK;
            let noise_rad =
                2.0 * lesser(jitter.angle_deg, MOST_NOISE_DEG).to_radians() + floor_pu / after.magnitude;
            common = Interval {
                lo: greater(common.lo, turn_rad - noise_rad),
                hi: lesser(common.hi, turn_rad + noise_rad),
            };
        }
        common.lo <= common.hi
    }

    /// Power that only passes through the area can step or ramp and disturb no bus. It must not be learnt
    /// as jitter, which goes on from each test to the next.
    pub(super) fn count_quiet_frame(&mut self, time_ns: u64, is_within_noise: bool) {
        self.progress.quiet_tests = self.progress.quiet_tests.wrapping_add(1);
        let previous = self.progress.timers.previous_slot();
        let is_restless = !is_within_noise && !previous.is_some_and(|slot| self.is_within_noise(Some(slot)));
        let was_restless = core::mem::replace(&mut self.progress.timers.is_restless, is_restless);
        if is_within_noise || (is_restless && was_restless) {
            self.each_wander(Wander::trust_unless_slipping);
        } else if !is_restless {
            self.each_wander(Wander::distrust);
        }
        if time_ns.saturating_add(ROUNDING_NS).saturating_sub(self.progress.timers.window_ns) >= WINDOW_NS {
            self.turn_window(time_ns);
        }
    }
}
