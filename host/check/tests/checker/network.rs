//! A small grid, and its exact AC state. It uses none of the checker's arithmetic.

use std::collections::HashMap;

use gridproof_check::{Branch, Bus, BusKind, BusNumber, Grid, Phasor, Row};
use num_complex::Complex64;

pub(crate) const BASE_MVA: f64 = 100.0;

/// What a [`Grid`] borrows. A bus's number is its position.
#[derive(Clone)]
pub(crate) struct Tables {
    pub(crate) buses: Vec<Bus>,
    pub(crate) branches: Vec<Branch>,
    positions: HashMap<BusNumber, usize>,
    incident: Vec<usize>,
    starts: Vec<usize>,
}

fn bare_bus(number: BusNumber) -> Bus {
    Bus {
        number,
        name: None,
        line: 0,
        kind: BusKind::Load,
        load_mw: 0.0,
        load_mvar: 0.0,
        shunt_mw: 0.0,
        shunt_mvar: 0.0,
        voltage_pu: 1.0,
        angle_deg: 0.0,
        base_kv: 0.0,
        generation_mw: 0.0,
        generation_mvar: 0.0,
        setpoint_pu: None,
        pumping_mw: 0.0,
        has_idle_generator: false,
        has_bank: false,
        is_terminal: false,
        terminal_mw: None,
        is_star: false,
        site_deg: None,
    }
}

fn reactance(from: usize, to: usize) -> Branch {
    Branch {
        line: 0,
        from,
        to,
        resistance_pu: 0.0,
        reactance_pu: 0.1,
        charging_pu: 0.0,
        tap: 1.0,
        shift_deg: 0.0,
        in_service: true,
        end_shunts_pu: [Complex64::ZERO; 2],
        name: None,
    }
}

/// What a bus's load draws, and its shunt's admittance, in MW and Mvar at 1 p.u.
pub(crate) fn load_and_shunt(bus: &Bus) -> [Complex64; 2] {
    [Complex64::new(bus.load_mw, bus.load_mvar), Complex64::new(bus.shunt_mw, bus.shunt_mvar)]
}

impl Tables {
    /// Bare buses, joined by reactances of 0.1 p.u.
    pub(crate) fn new(size: usize, ends: &[(usize, usize)]) -> Self {
        let mut tables = Self {
            buses: (0..size).map(|at| bare_bus(BusNumber(at as u64))).collect(),
            branches: ends.iter().map(|&(from, to)| reactance(from, to)).collect(),
            positions: (0..size).map(|at| (BusNumber(at as u64), at)).collect(),
            incident: Vec::new(),
            starts: vec![0],
        };
        for bus in 0..size {
            for (at, &(from, to)) in ends.iter().enumerate() {
                tables.incident.extend([from, to].iter().filter(|&&end| end == bus).map(|_| at));
            }
            tables.starts.push(tables.incident.len());
        }
        tables
    }

    pub(crate) fn grid(&self) -> Grid<'_> {
        let Self { buses, branches, positions, incident, starts } = self;
        Grid { base_mva: BASE_MVA, buses, branches, positions, incident, starts }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Breakers {
    Closed,
    Open,
    /// Open at the other end only.
    ClosedAt(usize),
}

/// The true grid in one frame, in per unit.
#[derive(Clone)]
pub(crate) struct Network {
    pub(crate) branches: Vec<Branch>,
    pub(crate) breakers: Vec<Breakers>,
    /// The voltage that each bus's generator holds.
    pub(crate) held: Vec<Option<Complex64>>,
    /// The power that each bus draws at 1 p.u., as a constant impedance.
    pub(crate) drawn: Vec<Complex64>,
    pub(crate) voltages: Vec<Complex64>,
}

impl Network {
    /// The grid as filed, with 1 p.u. at each generator.
    pub(crate) fn of(tables: &Tables) -> Self {
        let breakers = |branch: &Branch| if branch.in_service { Breakers::Closed } else { Breakers::Open };
        let drawn = |bus: &Bus| {
            let [load, shunt] = load_and_shunt(bus);
            (load + shunt.conj()) / BASE_MVA
        };
        let mut network = Self {
            branches: tables.branches.clone(),
            breakers: tables.branches.iter().map(breakers).collect(),
            held: tables.buses.iter().map(|bus| bus.setpoint_pu.map(Complex64::from)).collect(),
            drawn: tables.buses.iter().map(drawn).collect(),
            voltages: Vec::new(),
        };
        network.solve();
        network
    }

    /// The same with these branches open.
    pub(crate) fn without(&self, open: &[usize]) -> Self {
        let mut network = self.clone();
        open.iter().for_each(|&at| network.breakers[at] = Breakers::Open);
        network.solve();
        network
    }

    /// The admittance matrix of one branch.
    fn two_port(&self, at: usize) -> [[Complex64; 2]; 2] {
        let branch = &self.branches[at];
        let series = Complex64::new(branch.resistance_pu, branch.reactance_pu).inv();
        let own = series + Complex64::new(0.0, branch.charging_pu / 2.0);
        let tap = Complex64::from_polar(branch.tap, branch.shift_deg.to_radians());
        let [from_shunt, to_shunt] = branch.end_shunts_pu;
        let closed =
            [[own / tap.norm_sqr() + from_shunt, -series / tap.conj()], [-series / tap, own + to_shunt]];
        let mut open = [[Complex64::ZERO; 2]; 2];
        match self.breakers[at] {
            Breakers::Closed => return closed,
            Breakers::Open => {}
            Breakers::ClosedAt(end) => {
                open[end][end] = closed[end][end] - closed[0][1] * closed[1][0] / closed[1 - end][1 - end];
            }
        }
        open
    }

    pub(crate) fn ends(&self, at: usize) -> [usize; 2] {
        [self.branches[at].from, self.branches[at].to]
    }

    /// Finds the voltages by Gauss–Jordan elimination.
    pub(crate) fn solve(&mut self) {
        let size = self.held.len();
        let mut rows = vec![vec![Complex64::ZERO; size + 1]; size];
        for at in 0..self.branches.len() {
            for (near, admittances) in self.ends(at).into_iter().zip(self.two_port(at)) {
                self.ends(at)
                    .into_iter()
                    .zip(admittances)
                    .for_each(|(far, admittance)| rows[near][far] += admittance);
            }
        }
        for (bus, row) in rows.iter_mut().enumerate() {
            // The leak grounds a bus that is cut off.
            row[bus] += self.drawn[bus].conj() + 1e-13;
            if let Some(voltage) = self.held[bus] {
                row.fill(Complex64::ZERO);
                (row[bus], row[size]) = (Complex64::ONE, voltage);
            }
        }
        for bus in 0..size {
            let pivot: Vec<Complex64> = rows[bus].iter().map(|entry| entry / rows[bus][bus]).collect();
            for row in &mut rows {
                let factor = row[bus];
                row.iter_mut().zip(&pivot).for_each(|(entry, of_pivot)| *entry -= factor * of_pivot);
            }
            rows[bus] = pivot;
        }
        self.voltages = rows.iter().map(|row| row[size]).collect();
    }

    /// The current from a bus into a branch.
    pub(crate) fn current(&self, at: usize, bus: usize) -> Complex64 {
        let [from, to] = self.ends(at);
        let [of_from, of_to] = self.two_port(at)[usize::from(bus == to)];
        of_from * self.voltages[from] + of_to * self.voltages[to]
    }

    /// The power from a bus into a branch, in MW and Mvar.
    pub(crate) fn sent(&self, at: usize, bus: usize) -> Complex64 {
        self.voltages[bus] * self.current(at, bus).conj() * BASE_MVA
    }

    /// What a bus sends into all of its branches.
    pub(crate) fn injected(&self, bus: usize) -> Complex64 {
        (0..self.branches.len()).filter(|&at| self.ends(at).contains(&bus)).map(|at| self.sent(at, bus)).sum()
    }
}

/// A PMU's reading. It is never exactly 0, which stands for none.
pub(crate) fn phasor(value: Complex64) -> Phasor {
    Phasor { magnitude_pu: value.norm().max(1e-9), angle_deg: value.arg().to_degrees() }
}

/// A row of one DC snapshot.
pub(crate) fn dc_row(angle_rad: f64, before_mw: f64, after_mw: Option<f64>) -> Option<Row> {
    Some(Row {
        angle_deg: Some(angle_rad.to_degrees()),
        before_mw: Some(before_mw),
        after_mw,
        ..Row::default()
    })
}
