//! Two frames of an attack on an invented grid, as files. Nothing here shares code with gridproof's
//! own simulator, and the files are verified with default flags.

use std::fmt::Write;

use gridproof::{Assume, BusNumber, Grid, Options, Shedding, Snapshot};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::invented::Net;

/// An attack, with the files that an operator would have of it.
pub struct Case {
    /// The solved grid file.
    pub grid_file: String,
    /// Both frames of the voltages.
    pub snapshot_file: String,
    /// Both frames of the currents, if any are read.
    pub currents_file: Option<String>,
    /// The attacked buses, and the usual assumptions where they hold.
    pub options: Options,
    /// The grid as it truly is afterwards.
    pub truth: Net,
}

/// The grid as it truly is: every figure of the file is a little off.
fn truth_behind(filed: &Net, rng: &mut ChaCha8Rng) -> Net {
    let mut off = |value: Complex64, by: f64| {
        Complex64::new(
            value.re * rng.random_range(1.0 - by..1.0 + by),
            value.im * rng.random_range(1.0 - by..1.0 + by),
        )
    };
    let mut truth = filed.clone();
    truth.buses.iter_mut().for_each(|bus| bus.load = off(bus.load, 0.02));
    truth.lines.iter_mut().for_each(|line| line.impedance = off(line.impedance, 0.03));
    truth
}

fn cells(value: Complex64) -> String {
    format!("{:.5},{:.7}", value.arg().to_degrees(), value.norm())
}

fn draw(
    size: usize,
    pmu_share: f64,
    has_currents: bool,
    tap_step: f64,
    rng: &mut ChaCha8Rng,
) -> Option<Case> {
    let mut filed = Net::random(size, rng);
    let grid_file = filed.settle().map(|voltages| filed.case_file(&voltages))?;
    let mut truth = truth_behind(&filed, rng);
    let before = truth.settle()?;
    let currents_before: Vec<_> = truth.lines.iter().map(|line| line.currents(&before)).collect();
    for (bus, voltage) in truth.buses.iter_mut().zip(&before) {
        bus.exponent = rng.random_range(0.0..2.0);
        bus.rated_pu = voltage.norm();
        bus.load *= rng.random_range(0.99..1.01);
    }
    let inside = truth.attack(rng);
    for line in truth.lines.iter_mut().filter(|line| line.tap != Complex64::ONE) {
        line.tap *= 1.0 + tap_step;
    }
    let after = truth.ride_through(&before, rng)?;

    let mut snapshot_file = String::from("bus,angle_before_deg,voltage_before_pu,angle_deg,voltage_pu\n");
    let mut currents_file =
        String::from("branch,bus,angle_before_deg,current_before_pu,angle_deg,current_pu\n");
    let noise = |rng: &mut ChaCha8Rng| {
        Complex64::from_polar(rng.random_range(0.0005..0.002), rng.random_range(-3.0..3.0))
    };
    let drift = Complex64::cis(rng.random_range(-3.0..3.0));
    for bus in 0..size {
        if !rng.random_bool(pmu_share) {
            writeln!(snapshot_file, "{},,,,", bus + 1).unwrap();
            continue;
        }
        let bias = Complex64::from_polar(
            rng.random_range(0.991..1.009),
            rng.random_range(-0.55..0.55f64).to_radians(),
        );
        // A clock that wanders turns the voltage and the currents alike.
        let [early, late] = [Complex64::ONE, drift]
            .map(|turn| turn * Complex64::cis(rng.random_range(-0.0199..0.0199f64).to_radians()));
        let second = if after[bus] == Complex64::ZERO {
            noise(rng)
        } else {
            after[bus] * bias * late * rng.random_range(0.9998..1.0002)
        };
        writeln!(snapshot_file, "{},{},{}", bus + 1, cells(before[bus] * bias * early), cells(second))
            .unwrap();
        for (at, line) in truth.lines.iter().enumerate() {
            let Some(end) = line.ends.iter().position(|&end| end == bus) else { continue };
            let gain = 1.0 + Complex64::from_polar(0.0195, rng.random_range(-3.0..3.0));
            let first = currents_before[at][end] * gain * early + noise(rng);
            let second = line.currents(&after)[end] * gain * late + noise(rng);
            writeln!(currents_file, "{},{},{},{}", at + 1, bus + 1, cells(first), cells(second)).unwrap();
        }
    }

    let mut options = Options::default();
    options.assume = Assume::Steady;
    options.area = Some((0..size).filter(|&bus| inside[bus]).map(|bus| BusNumber(bus as u64 + 1)).collect());
    // The largest island may be one that lost its swing bus, and so sheds or goes dark.
    if truth.islands()[1..].iter().any(|island| 2 * island.len() > size) {
        options.shedding = Shedding::Any;
    }
    let currents_file = Some(currents_file).filter(|text| has_currents && text.lines().count() > 1);
    inside.contains(&true).then_some(Case { grid_file, snapshot_file, currents_file, options, truth })
}

impl Case {
    /// On a grid of that size, where each bus has a PMU with that chance.
    pub fn new(seed: u64, size: usize, pmu_share: f64, has_currents: bool) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        std::iter::repeat_with(|| draw(size, pmu_share, has_currents, 0.0, rng)).flatten().next().unwrap()
    }

    /// With currents at half of the buses, and every tap moved by that share between the frames.
    pub fn with_moved_taps(seed: u64, size: usize, tap_step: f64) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        std::iter::repeat_with(|| draw(size, 0.5, true, tap_step, rng)).flatten().next().unwrap()
    }

    /// Its files, read.
    pub fn read(&self) -> (Grid, Snapshot) {
        let grid = Grid::parse("grid.m", self.grid_file.as_bytes()).unwrap();
        let mut snapshot = Snapshot::parse("snapshot.csv", self.snapshot_file.as_bytes(), &grid).unwrap();
        if let Some(currents) = &self.currents_file {
            snapshot.parse_currents("currents.csv", currents.as_bytes(), &grid).unwrap();
        }
        (grid, snapshot)
    }
}
