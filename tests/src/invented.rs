//! Small random grids with a power flow of their own, which shares nothing with gridproof's.
//!
//! It works as MATPOWER's users do: load and generation are apart, shunts follow V², and the swing
//! bus takes up whatever changes in its island.

use std::fmt::Write;

use num_complex::Complex64;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// The base of all per-unit values here.
pub const BASE_MVA: f64 = 100.0;
const MAX_ITERATIONS: usize = 200;
const TOLERANCE_PU: f64 = 1e-13;

/// A bus, in per unit. The first of a grid is its swing bus.
#[derive(Clone, Debug, Default)]
pub struct Bus {
    /// What its load draws.
    pub load: Complex64,
    /// What its generator supplies, if it has one.
    pub generation: Option<Complex64>,
    /// Its shunt admittance.
    pub shunt: Complex64,
    /// The load follows the voltage to this power, from where it was at `rated_pu`.
    pub exponent: f64,
    /// See `exponent`.
    pub rated_pu: f64,
}

/// A branch in MATPOWER's model.
#[derive(Clone, Debug)]
pub struct Line {
    /// The positions of its from and its to bus.
    pub ends: [usize; 2],
    /// Its series impedance.
    pub impedance: Complex64,
    /// Its total charging.
    pub charging: f64,
    /// Its tap, with the shift as the angle.
    pub tap: Complex64,
    /// Whether it is closed.
    pub is_closed: bool,
}

impl Line {
    /// The currents that enter it at both ends.
    pub fn currents(&self, voltages: &[Complex64]) -> [Complex64; 2] {
        if !self.is_closed {
            return [Complex64::ZERO; 2];
        }
        let inner = voltages[self.ends[0]] / self.tap;
        let far = voltages[self.ends[1]];
        let series = (inner - far) / self.impedance;
        let charging = Complex64::new(0.0, self.charging / 2.0);
        [(series + charging * inner) / self.tap.conj(), charging * far - series]
    }
}

/// A whole grid.
#[derive(Clone, Debug)]
pub struct Net {
    /// Numbered from 1 in the files.
    pub buses: Vec<Bus>,
    /// Likewise.
    pub lines: Vec<Line>,
}

fn inverse(mut matrix: Vec<Vec<Complex64>>) -> Vec<Vec<Complex64>> {
    for pivot in 0..matrix.len() {
        let scale = matrix[pivot][pivot].inv();
        matrix[pivot][pivot] = Complex64::ONE;
        matrix[pivot].iter_mut().for_each(|entry| *entry *= scale);
        let pivot_row = matrix[pivot].clone();
        for (_, row) in matrix.iter_mut().enumerate().filter(|&(at, _)| at != pivot) {
            let factor = std::mem::take(&mut row[pivot]);
            row.iter_mut().zip(&pivot_row).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    matrix
}

impl Net {
    /// A tree with a few more lines. Some buses have both load and generation, and some a shunt.
    pub fn random(size: usize, rng: &mut ChaCha8Rng) -> Self {
        let mut buses = vec![Bus { rated_pu: 1.0, ..Bus::default() }; size];
        for bus in &mut buses {
            if rng.random_bool(0.8) {
                bus.load = rng.random_range(0.03..0.3) * Complex64::new(1.0, rng.random_range(0.0..0.3));
            }
            if rng.random_bool(0.25) {
                bus.generation =
                    Some(Complex64::new(rng.random_range(0.05..0.5), rng.random_range(0.0..0.1)));
            }
            if rng.random_bool(0.15) {
                bus.shunt = Complex64::new(rng.random_range(0.0..0.1), rng.random_range(-0.02..0.05));
            }
        }
        buses[0].generation = Some(Complex64::ZERO);
        let mut ends: Vec<[usize; 2]> = (1..size).map(|bus| [rng.random_range(0..bus), bus]).collect();
        ends.extend((0..size / 3).map(|_| [(); 2].map(|()| rng.random_range(0..size))));
        ends.retain(|[from, to]| from != to);
        let line = |ends: [usize; 2]| {
            let is_transformer = rng.random_bool(0.15);
            let tap = Complex64::from_polar(rng.random_range(0.98..1.02), rng.random_range(-0.02..0.02));
            Line {
                ends: if rng.random() { ends } else { [ends[1], ends[0]] },
                impedance: rng.random_range(0.01..0.08) * Complex64::new(rng.random_range(0.0..0.3), 1.0),
                charging: rng.random_range(0.0..0.04),
                tap: if is_transformer { tap } else { Complex64::ONE },
                is_closed: true,
            }
        };
        Self { buses, lines: ends.into_iter().map(line).collect() }
    }

    /// The buses of each island, in rising order. The first holds the swing bus.
    pub fn islands(&self) -> Vec<Vec<usize>> {
        let mut labels: Vec<usize> = (0..self.buses.len()).collect();
        for line in self.lines.iter().filter(|line| line.is_closed) {
            let [a, b] = line.ends.map(|bus| labels[bus]);
            labels.iter_mut().filter(|label| **label == a.max(b)).for_each(|label| *label = a.min(b));
        }
        let members = |label| (0..labels.len()).filter(|&bus| labels[bus] == label).collect::<Vec<_>>();
        (0..labels.len()).map(members).filter(|island| !island.is_empty()).collect()
    }

    /// What each bus sends into its branches.
    pub fn sent(&self, voltages: &[Complex64]) -> Vec<Complex64> {
        let mut sent = vec![Complex64::ZERO; self.buses.len()];
        for line in &self.lines {
            for (bus, current) in line.ends.into_iter().zip(line.currents(voltages)) {
                sent[bus] += voltages[bus] * current.conj();
            }
        }
        sent
    }

    fn injection(&self, bus: usize, voltage: Complex64) -> Complex64 {
        let bus = &self.buses[bus];
        let load = bus.load * (voltage.norm() / bus.rated_pu).powf(bus.exponent);
        bus.generation.unwrap_or_default() - load - bus.shunt.conj() * voltage.norm_sqr()
    }

    /// Solves an island whose bus `reference` keeps its voltage, by iterating on the impedance
    /// matrix. Returns what that bus must supply beyond its own injection.
    pub fn solve(&self, island: &[usize], reference: usize, voltages: &mut [Complex64]) -> Option<Complex64> {
        let others: Vec<usize> = island.iter().copied().filter(|&bus| bus != reference).collect();
        let drawn = |voltages: &[Complex64]| {
            let mut currents = vec![Complex64::ZERO; self.buses.len()];
            for line in &self.lines {
                line.ends
                    .into_iter()
                    .zip(line.currents(voltages))
                    .for_each(|(bus, current)| currents[bus] += current);
            }
            others.iter().map(|&bus| currents[bus]).collect::<Vec<_>>()
        };
        let unit = |bus: usize| {
            (0..self.buses.len()).map(|at| Complex64::from(f64::from(at == bus))).collect::<Vec<_>>()
        };
        let columns = inverse(others.iter().map(|&bus| drawn(&unit(bus))).collect());
        // Rounding grows with the size of the island.
        let tolerance = TOLERANCE_PU * (island.len() / 16).max(1).pow(3) as f64;
        for _ in 0..MAX_ITERATIONS {
            let wanted =
                others.iter().map(|&bus| (self.injection(bus, voltages[bus]) / voltages[bus]).conj());
            let lacking: Vec<Complex64> =
                wanted.zip(drawn(voltages)).map(|(wanted, drawn)| wanted - drawn).collect();
            if lacking.iter().all(|current| current.norm() < tolerance) {
                let is_usual = island.iter().all(|&bus| (0.85..1.15).contains(&voltages[bus].norm()));
                return is_usual.then(|| {
                    self.sent(voltages)[reference] - self.injection(reference, voltages[reference])
                });
            }
            for (column, current) in columns.iter().zip(lacking) {
                others.iter().zip(column).for_each(|(&bus, impedance)| voltages[bus] += impedance * current);
            }
        }
        None
    }

    /// Solves the whole grid, and gives the swing bus the generation that this takes.
    pub fn settle(&mut self) -> Option<Vec<Complex64>> {
        let mut voltages = vec![Complex64::from(1.03); self.buses.len()];
        let lacking = self.solve(&self.islands()[0], 0, &mut voltages)?;
        self.buses[0].generation = self.buses[0].generation.map(|own| own + lacking);
        Some(voltages)
    }

    /// Solves the grid after lines have opened. An island without the swing bus cuts all its
    /// loads, or all its generators, by one share. One without a generator goes dark.
    pub fn ride_through(&mut self, before: &[Complex64], rng: &mut ChaCha8Rng) -> Option<Vec<Complex64>> {
        let mut voltages = before.to_vec();
        for island in self.islands() {
            match island.iter().copied().find(|&bus| self.buses[bus].generation.is_some()) {
                Some(0) => drop(self.solve(&island, 0, &mut voltages)?),
                Some(reference) if island.iter().any(|&bus| self.buses[bus].load.re > 0.0) => {
                    self.shed(&island, reference, &mut voltages)?;
                    let drift = Complex64::cis(rng.random_range(-3.0..3.0));
                    island.iter().for_each(|&bus| voltages[bus] *= drift);
                }
                _ => island.iter().for_each(|&bus| voltages[bus] = Complex64::ZERO),
            }
        }
        Some(voltages)
    }

    fn shed(&mut self, island: &[usize], reference: usize, voltages: &mut [Complex64]) -> Option<()> {
        let whole = self.buses.clone();
        let load: f64 = island.iter().map(|&bus| whole[bus].load.re).sum();
        let generation: f64 =
            island.iter().filter_map(|&bus| whole[bus].generation).map(|power| power.re).sum();
        // Load is cut while this is positive, and generation while it is negative.
        let mut cut = load - generation;
        for _ in 0..MAX_ITERATIONS {
            if cut > load || -cut > generation {
                return None;
            }
            for &bus in island {
                self.buses[bus].load = whole[bus].load * (1.0 - cut.max(0.0) / load);
                self.buses[bus].generation =
                    whole[bus].generation.map(|power| power * (1.0 + cut.min(0.0) / generation));
            }
            let lacking = self.solve(island, reference, voltages)?.re;
            if lacking.abs() < 10.0 * TOLERANCE_PU {
                return Some(());
            }
            cut += lacking;
        }
        None
    }

    /// The grid as a MATPOWER case that stores these voltages.
    pub fn case_file(&self, voltages: &[Complex64]) -> String {
        let mut buses = String::new();
        let mut generators = String::new();
        for (at, (bus, voltage)) in self.buses.iter().zip(voltages).enumerate() {
            let [load, shunt] = [bus.load, bus.shunt].map(|power| power * BASE_MVA);
            let kind = if voltage.norm() == 0.0 {
                4
            } else if at == 0 {
                3
            } else {
                1
            };
            let size = voltage.norm();
            let degrees = voltage.arg().to_degrees();
            let number = at + 1;
            writeln!(
                buses,
                "{number} {kind} {} {} {} {} 1 {size} {degrees} 110 1 1.1 0.9",
                load.re, load.im, shunt.re, shunt.im
            )
            .unwrap();
            if let Some(power) = bus.generation.map(|power| power * BASE_MVA) {
                writeln!(generators, "{number} {} {} 999 -999 {size} 100 1 999 0", power.re, power.im)
                    .unwrap();
            }
        }
        let mut branches = String::new();
        for Line { ends: [from, to], impedance, charging, tap, is_closed } in &self.lines {
            let status = u8::from(*is_closed);
            let ratio = tap.norm();
            let shift = tap.arg().to_degrees();
            writeln!(
                branches,
                "{} {} {} {} {charging} 0 0 0 {ratio} {shift} {status}",
                from + 1,
                to + 1,
                impedance.re,
                impedance.im
            )
            .unwrap();
        }
        format!(
            "mpc.baseMVA = {BASE_MVA};\nmpc.bus = [\n{buses}];\nmpc.gen = [\n{generators}];\nmpc.branch = [\n{branches}];\n"
        )
    }

    /// Picks an area, and opens up to three of its lines. Says of each bus whether it is in the area.
    pub fn attack(&mut self, rng: &mut ChaCha8Rng) -> Vec<bool> {
        let inside: Vec<bool> = self.buses.iter().map(|_| rng.random_bool(0.7)).collect();
        for _ in 0..3 {
            let at = rng.random_range(0..self.lines.len());
            let line = &mut self.lines[at];
            if line.ends.iter().all(|&bus| inside[bus]) {
                line.is_closed = false;
            }
        }
        inside
    }

    /// How many verdicts a report gives. It panics at one that is wrong.
    pub fn count_verdicts(&self, report: &gridproof::Report, context: &str) -> u64 {
        let is_closed = |row: &gridproof::BranchRow| self.lines[row.0 - 1].is_closed;
        let decided = || report.links.iter().filter(|link| link.state != gridproof::State::Unverifiable);
        for link in decided() {
            assert_eq!(
                link.state == gridproof::State::Operational,
                is_closed(&link.branches[0]),
                "{link:?}\n{context}"
            );
        }
        for corridor in &report.corridors {
            assert!(!corridor.branches.iter().all(is_closed), "{corridor:?}\n{context}");
        }
        decided().count() as u64
    }
}
