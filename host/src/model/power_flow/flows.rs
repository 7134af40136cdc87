//! AC power on a branch at given voltages, and what that leaves over at the buses.

pub(crate) use gridproof_check::SWITCH_REACTANCE_PU;
use num_complex::Complex64;

use crate::model::elements::BusExt;
use crate::model::grid::{Branch, Bus, BusKind, Grid};

/// Power-flow programs merge the ends of a lossless branch with no more reactance than this. Both
/// then store one voltage, which says nothing of the flow between them.
const TIE_REACTANCE_PU: f64 = 1e-4;

/// The complex power in p.u. that enters at the from end and at the to end, given their voltages.
///
/// This is `EndState::entering` at both ends, but rounded in another order, which shows in
/// the last digits of the mismatch that `inspect` prints.
fn entering(branch: &Branch, from: Complex64, to: Complex64) -> [Complex64; 2] {
    let series = Complex64::new(branch.resistance_pu, branch.reactance_pu).inv();
    let half_charging = Complex64::new(0.0, branch.charging_pu / 2.0);
    let behind_tap = from / branch.complex_tap();
    let through = series * (behind_tap - to);
    let [from_shunt, to_shunt] = branch.end_shunts_pu;
    [
        behind_tap * (through + half_charging * behind_tap).conj() + from_shunt.conj() * from.norm_sqr(),
        to * (half_charging * to - through).conj() + to_shunt.conj() * to.norm_sqr(),
    ]
}

fn stored_voltage(bus: &Bus) -> Complex64 {
    Complex64::from_polar(bus.voltage_pu, bus.angle_deg.to_radians())
}

impl Grid {
    /// What each bus sends into `branches`, in MW and Mvar.
    pub(crate) fn sent(&self, branches: &[Branch], voltages: &[Complex64]) -> Vec<Complex64> {
        let mut sent = vec![Complex64::ZERO; self.buses.len()];
        for branch in branches.iter().filter(|branch| branch.in_service) {
            for end in branch.ends_at(voltages) {
                sent[end.bus] += self.base_mva * end.entering(branch.charging_pu);
            }
        }
        sent
    }

    /// What each bus's generators or terminal must supply for it to balance at these voltages.
    pub(crate) fn needed(&self, voltages: &[Complex64]) -> Vec<Complex64> {
        let mut needed = self.sent(&self.branches, voltages);
        for (at, bus) in self.buses.iter().enumerate() {
            if voltages[at].norm() > 0.0 {
                needed[at] += bus.load_mva() + bus.shunt_mva().conj() * voltages[at].norm_sqr();
            }
        }
        needed
    }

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
        let mut left = Complex64::new(bus.generation_mw, bus.generation_mvar) - bus.load_mva();
        left -= bus.shunt_mva().conj() * bus.voltage_pu.powi(2);
        for (_, branch) in self.at(at) {
            if branch.resistance_pu == 0.0 && branch.reactance_pu.abs() <= TIE_REACTANCE_PU {
                return None;
            }
            let from = stored_voltage(&self.buses[branch.from]);
            let to = stored_voltage(&self.buses[branch.to]);
            let [at_from, at_to] = entering(branch, from, to);
            let sent = if branch.from == at { at_from } else { at_to };
            left -= self.base_mva * sent;
        }
        Some(left)
    }
}
