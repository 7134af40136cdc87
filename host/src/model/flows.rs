//! AC power on a branch, and how well a grid balances at the voltages that its file stores.

use num_complex::Complex64;

use super::grid::{Branch, Bus, BusKind, Grid};

/// Power-flow programs merge the ends of a lossless branch with no more reactance than this. Both
/// then store one voltage, which says nothing of the flow between them.
const TIE_REACTANCE_PU: f64 = 1e-4;

impl Branch {
    /// The complex power in p.u. that enters at the from end and at the to end, given their voltages.
    pub(crate) fn entering(&self, from: Complex64, to: Complex64) -> [Complex64; 2] {
        let series = Complex64::new(self.resistance_pu, self.reactance_pu).inv();
        let half_charging = Complex64::new(0.0, self.charging_pu / 2.0);
        // The ideal transformer at the from end passes power on unchanged.
        let behind_tap = from / Complex64::from_polar(self.tap, self.shift_deg.to_radians());
        let through = series * (behind_tap - to);
        let [from_shunt, to_shunt] = self.end_shunts_pu;
        [
            behind_tap * (through + half_charging * behind_tap).conj() + from_shunt.conj() * from.norm_sqr(),
            to * (half_charging * to - through).conj() + to_shunt.conj() * to.norm_sqr(),
        ]
    }

    fn is_tie(&self) -> bool {
        self.resistance_pu == 0.0 && self.reactance_pu.abs() <= TIE_REACTANCE_PU
    }
}

fn stored_voltage(bus: &Bus) -> Complex64 {
    Complex64::from_polar(bus.voltage_pu, bus.angle_deg.to_radians())
}

impl Grid {
    /// The worst imbalance of real power at the stored voltages, among the buses where it can be told.
    pub(crate) fn mismatch_mw(&self) -> f64 {
        let imbalances = (0..self.buses.len()).filter_map(|bus| self.imbalance_mva(bus));
        imbalances.map(|imbalance| imbalance.re.abs()).filter(|mw| mw.is_finite()).fold(0.0, f64::max)
    }

    /// What is left over at a bus at the stored voltages, unless some of its power cannot be computed.
    pub(crate) fn imbalance_mva(&self, at: usize) -> Option<Complex64> {
        let bus = &self.buses[at];
        if bus.is_terminal || bus.kind == BusKind::Isolated {
            return None;
        }
        let mut left = Complex64::new(bus.generation_mw - bus.load_mw, bus.generation_mvar - bus.load_mvar);
        left -= Complex64::new(bus.shunt_mw, -bus.shunt_mvar) * bus.voltage_pu.powi(2);
        for (_, branch) in self.at(at) {
            if branch.is_tie() {
                return None;
            }
            let [at_from, at_to] = branch
                .entering(stored_voltage(&self.buses[branch.from]), stored_voltage(&self.buses[branch.to]));
            left -= self.base_mva * if branch.from == at { at_from } else { at_to };
        }
        Some(left)
    }
}
