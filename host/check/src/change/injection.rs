//! The change in what one bus injects: its load, its shunt and its generators.

use num_complex::Complex64;

use super::ChangeInputs;
use super::ratio::{Ratio, Source, UNREAD_ON_BULK_GRID};
use crate::interval::Interval;
use crate::rect::Rect;

impl ChangeInputs<'_> {
    /// The change in what the bus `at` injects, in MW and Mvar, if its voltage moved by `ratio`.
    /// It `may_shed` unless it is known to hang on the bulk grid.
    pub(super) fn injection_change(&self, at: usize, ratio: &Ratio, may_shed: bool) -> Rect {
        let bus = &self.area.grid.buses[at];
        let has_loop = self.area.grid.loops_at(at).next().is_some();
        if bus.is_terminal || ratio.is_dead() || has_loop {
            return Rect::ANY;
        }
        let mut magnitude = ratio.magnitude;
        if matches!(ratio.source, Source::Nowhere | Source::Derived) && !may_shed {
            magnitude = magnitude.common(UNREAD_ON_BULK_GRID).unwrap_or(magnitude);
        }

        // A load drifts, and follows its voltage to any power from 0 to 2.
        let drift = Interval::ONE.widen(self.bounds.load_drift_pct / 100.0);
        let mut kept = magnitude.square().hull(Interval::ONE) * drift;
        if may_shed {
            kept = kept.or_zero();
        }
        let load = Rect::within(Complex64::new(bus.load_mw, bus.load_mvar), self.bounds.power_error_pct);
        let mut change = load.times(Interval::ONE - kept);

        // A shunt conductance follows the square of the voltage. A bank may switch.
        let voltage_before = Interval::within(self.state.voltages[at].norm(), self.bounds.voltage_error_pct);
        let shunt_before =
            Interval::within(bus.shunt_mw, self.bounds.power_error_pct) * voltage_before.square();
        change.re = change.re + shunt_before * (Interval::ONE - magnitude.square());
        if bus.may_switch_shunt() {
            change.im = Interval::ANY;
        }

        if let Some(generation) = self.state.generation[at] {
            let real = self.generation_change(generation.re, bus.pumping_mw, may_shed);
            change = change + Rect { re: real, im: Interval::ANY };
        }
        change
    }

    /// Generators and pumps each move within the headroom, or down to zero where they may be shed.
    fn generation_change(&self, net_mw: f64, pumping_mw: f64, may_shed: bool) -> Interval {
        if self.bounds.generators_free {
            return Interval::ANY;
        }
        let mut moved = Interval::ZERO.widen(self.bounds.headroom_pct / 100.0);
        if may_shed {
            moved = moved.hull(-Interval::ONE);
        }
        let truth = |mw: f64| Interval::within(mw, self.bounds.power_error_pct);
        moved * truth(net_mw + pumping_mw) - moved * truth(pumping_mw)
    }
}
