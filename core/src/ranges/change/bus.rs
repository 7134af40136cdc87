//! The change in what a bus injects.

use super::ratio::{Ratio, Source};
use super::{Both, Gauge};
use crate::model::change::BusState;
use crate::ranges::interval::Interval;
use crate::ranges::range::{Range, WATTS_PER_MW};

/// The least that |ρ| is taken to be on the bulk grid where nothing was read: 0.8, rounded down.
const LEAST_UNREAD: f32 = 0.799_999;

/// What is known of a bus's place in the grid.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    /// It hangs on the bulk grid, which sheds nothing.
    OnBulkGrid,
    MayShed,
}

impl Gauge<'_> {
    /// The true size of a load or a generator, in watts.
    fn true_watts(&self, mw: f32) -> Interval {
        Interval::around(mw * WATTS_PER_MW).scale(self.power)
    }

    #[inline(never)]
    pub(crate) fn injection(&self, bus: &BusState, ratio: &Ratio, standing: Standing) -> Both<Range> {
        if bus.is_free || ratio.is_dead() {
            return Both::ANY;
        }
        let mut magnitude = ratio.magnitude;
        if ratio.source == Source::Nowhere && standing == Standing::OnBulkGrid {
            magnitude.lo = LEAST_UNREAD;
        }
        let squared = magnitude.square();
        // A load drifts, and follows its voltage to any power from 0 to 2.
        let mut kept = squared.hull(Interval::ONE).scale(self.drift);
        if standing == Standing::MayShed {
            kept.lo = 0.0;
        }
        let relief = Interval::ONE - kept;

        let mut real = self.true_watts(bus.load_mw) * relief;
        if bus.shunt_mw != 0.0 {
            real =
                real + self.true_watts(bus.shunt_mw).scale(self.voltage.square()) * (Interval::ONE - squared);
        }
        if bus.has_generator {
            real = real + self.generation(bus, standing);
        }
        let is_reactive_free = bus.has_generator || bus.has_bank || !self.bounds.balances_reactive;
        let reactive = if is_reactive_free {
            Range::ANY
        } else {
            self.unit.range(self.true_watts(bus.load_mvar) * relief)
        };
        Both { real: self.unit.range(real), reactive }
    }

    /// Generators swing widely after an outage, so they are free unless a headroom is given.
    fn generation(&self, bus: &BusState, standing: Standing) -> Interval {
        let Some(headroom_pct) = self.bounds.headroom_pct else { return Interval::UNKNOWN };
        let mut moved = Interval::ZERO.widen(Interval::around(headroom_pct / 100.0).hi);
        if standing == Standing::MayShed {
            moved = moved.hull(-Interval::ONE);
        }
        moved.scale(self.true_watts(bus.generation_mw)) - moved.scale(self.true_watts(bus.pumping_mw))
    }
}
