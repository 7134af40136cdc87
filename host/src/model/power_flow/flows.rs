//! AC power on a branch at given voltages, and what that leaves over at the buses.

use num_complex::Complex64;

use crate::model::grid::{Branch, Bus, BusKind, Grid, UNDER_AC};

/// Power-flow programs merge the ends of a lossless branch with no more reactance than this. Both
/// then store one voltage, which says nothing of the flow between them.
const TIE_REACTANCE_PU: f64 = 1e-4;
/// A power flow needs some reactance in every branch. This much moves no reading that matters.
pub(crate) const SWITCH_REACTANCE_PU: f64 = 1e-7;

/// One end of a branch in a solved state, in per unit, as its series impedance sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EndState {
    pub(crate) bus: usize,
    /// The tap between the bus and the series impedance.
    pub(crate) tap: f64,
    pub(crate) voltage_pu: f64,
    /// What enters the series impedance here.
    pub(crate) power: Complex64,
    /// Not counting the charging.
    pub(crate) shunt: Complex64,
}

impl EndState {
    /// What enters the branch here, with its shunt and half of `charging_pu`.
    pub(crate) fn entering(&self, charging_pu: f64) -> Complex64 {
        self.power + (self.shunt + Complex64::new(0.0, charging_pu / 2.0)).conj() * self.voltage_pu.powi(2)
    }
}

impl Branch {
    /// Its series impedance, with a little reactance if it is a switch.
    pub(crate) fn impedance(&self) -> Complex64 {
        if self.is_switch(UNDER_AC) {
            Complex64::new(0.0, SWITCH_REACTANCE_PU)
        } else {
            Complex64::new(self.resistance_pu, self.reactance_pu)
        }
    }

    pub(crate) fn complex_tap(&self) -> Complex64 {
        Complex64::from_polar(self.tap, self.shift_deg.to_radians())
    }

    /// The from voltage as the series impedance sees it. The ideal transformer between the two
    /// passes power on unchanged.
    fn behind_tap(&self, from: Complex64) -> Complex64 {
        from / self.complex_tap()
    }

    /// Its from end and its to end, with these voltages at the buses of the grid.
    pub(crate) fn ends_at(&self, voltages: &[Complex64]) -> [EndState; 2] {
        let inner = self.behind_tap(voltages[self.from]);
        let outer = voltages[self.to];
        let current = (inner - outer) / self.impedance();
        let [from_shunt, to_shunt] = self.end_shunts_pu;
        [
            EndState {
                bus: self.from,
                tap: self.tap,
                voltage_pu: inner.norm(),
                power: inner * current.conj(),
                shunt: from_shunt * self.tap.powi(2),
            },
            EndState {
                bus: self.to,
                tap: 1.0,
                voltage_pu: outer.norm(),
                power: -outer * current.conj(),
                shunt: to_shunt,
            },
        ]
    }

    /// The complex power in p.u. that enters at the from end and at the to end, given their voltages.
    ///
    /// This is [`EndState::entering`] at both ends, but rounded in another order, which shows in
    /// the last digits of the mismatch that `inspect` prints.
    fn entering(&self, from: Complex64, to: Complex64) -> [Complex64; 2] {
        let series = Complex64::new(self.resistance_pu, self.reactance_pu).inv();
        let half_charging = Complex64::new(0.0, self.charging_pu / 2.0);
        let behind_tap = self.behind_tap(from);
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
            if branch.is_tie() {
                return None;
            }
            let from = stored_voltage(&self.buses[branch.from]);
            let to = stored_voltage(&self.buses[branch.to]);
            let [at_from, at_to] = branch.entering(from, to);
            let sent = if branch.from == at { at_from } else { at_to };
            left -= self.base_mva * sent;
        }
        Some(left)
    }
}
