//! Seeded attacks under every mix of assumptions, each held against its truth.

use std::fmt::Write;

use gridproof::{
    Attack, Device, Grid, MixedBuses, Model, Options, Pick, Scenario, Shedding, Shunts, Simulator, Snapshot,
    State, Status, verify,
};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

/// Counts over a campaign.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    /// Attacks verified.
    pub attacks: u64,
    /// Lines in their areas.
    pub lines: u64,
    /// Lines that got a verdict.
    pub verdicts: u64,
    /// Missing angles that were recovered, or voltages that currents gave.
    pub recovered: u64,
    /// Attacks that got no report, or one that calls the readings inconsistent.
    pub refusals: u64,
    /// Attacks whose errors were to be at their bounds. Only changes count them.
    pub at_bounds: u64,
    /// Those of them that were, but only under wider bounds on the flows.
    pub at_bounds_widened: u64,
    /// Those of them in which the grid file's errors were scaled down under any such bounds: see [`Attack::error_scale`].
    pub at_bounds_scaled_down: u64,
    /// Attacks with uniform errors that were scaled down.
    pub uniform_scaled_down: u64,
}

impl std::ops::Add for Score {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            attacks: self.attacks + other.attacks,
            lines: self.lines + other.lines,
            verdicts: self.verdicts + other.verdicts,
            recovered: self.recovered + other.recovered,
            refusals: self.refusals + other.refusals,
            at_bounds: self.at_bounds + other.at_bounds,
            at_bounds_widened: self.at_bounds_widened + other.at_bounds_widened,
            at_bounds_scaled_down: self.at_bounds_scaled_down + other.at_bounds_scaled_down,
            uniform_scaled_down: self.uniform_scaled_down + other.uniform_scaled_down,
        }
    }
}

/// The options that declare what a scenario does.
pub fn declaring(scenario: &Scenario) -> Options {
    let mut options = Options::default();
    options.shedding = scenario.shedding;
    options.bounds = scenario.errors.into();
    options.headroom_pct = scenario.headroom_pct;
    options.merge_parallel = scenario.merge_parallel;
    options.power_rounding_mw = Some(0.0);
    options.mixed_buses = MixedBuses::Net;
    options.shunts = Shunts::Constant;
    options
}

/// A scenario with a random number of failures, error bounds and kind of shedding.
pub fn mixed_scenario(area_size: usize, rng: &mut ChaCha8Rng) -> Scenario {
    let mut pick = |values: &[f64]| *values.choose(rng).unwrap();
    let mut errors = gridproof::ErrorBounds::default();
    errors.angle_error_deg = pick(&[0.0, 0.0, 0.001, 0.01, 0.01, 0.1, 0.573]);
    errors.voltage_error_pct = pick(&[0.0, 0.01, 0.1, 1.0]);
    errors.impedance_error_pct = pick(&[0.0, 0.0, 0.0, 0.1, 2.0, 10.0]);
    errors.power_error_pct = pick(&[0.0, 0.0, 0.1, 2.0]);
    let shedding = *[Shedding::Proportional, Shedding::Proportional, Shedding::Any].choose(rng).unwrap();
    let mut scenario =
        Scenario::new(Pick::Random(area_size), Pick::Random(rng.random_range(0..=area_size * 3 / 10)));
    scenario.errors = errors;
    scenario.shedding = shedding;
    scenario.errors_at_bounds = rng.random();
    scenario.merge_parallel = rng.random_bool(0.2);
    scenario
}

/// The attack's snapshot without the angles of `count` random buses of its area.
pub fn without_angles(grid: &Grid, attack: &Attack, count: usize, rng: &mut ChaCha8Rng) -> Snapshot {
    let lost: Vec<String> = attack.area.sample(rng, count).map(ToString::to_string).collect();
    let mut text = String::new();
    for row in attack.snapshot.to_csv(grid).lines() {
        let [bus, angle, rest] = row.splitn(3, ',').collect::<Vec<_>>()[..] else { panic!("{row}") };
        writeln!(text, "{bus},{},{rest}", if lost.iter().any(|lost| lost == bus) { "" } else { angle })
            .unwrap();
    }
    Snapshot::parse("snapshot", text.as_bytes(), grid).unwrap()
}

/// A snapshot as it would be saved with its power to that many decimals.
pub fn with_rounded_power(grid: &Grid, snapshot: &Snapshot, decimals: usize) -> Snapshot {
    let round = |cell: &str| cell.parse().map_or(cell.into(), |mw: f64| format!("{mw:.decimals$}"));
    let mut text = String::new();
    for row in snapshot.to_csv(grid).lines() {
        let [after, before, rest] = row.rsplitn(3, ',').collect::<Vec<_>>()[..] else { panic!("{row}") };
        writeln!(text, "{rest},{},{}", round(before), round(after)).unwrap();
    }
    Snapshot::parse("snapshot", text.as_bytes(), grid).unwrap()
}

fn play(
    grid: &Grid,
    simulator: &Simulator,
    model: Model,
    area_size: usize,
    seed: u64,
    device: &mut Device,
) -> Score {
    let rng = &mut ChaCha8Rng::seed_from_u64(!seed);
    let scenario = mixed_scenario(area_size, rng);
    let context = |what: &dyn std::fmt::Debug| format!("seed {seed}, {scenario:?}: {what:?}");
    // On a few draws no AC power flow converges. The callers check how many attacks did count.
    let Ok(attack) = simulator.attack(&scenario, seed) else { return Score::default() };
    let mut options = declaring(&scenario);
    if model == Model::Dc && attack.connected && rng.random_bool(0.3) {
        options.shedding = Shedding::None;
    }
    if rng.random() {
        options.mixed_buses = MixedBuses::Separate;
        options.shunts = Shunts::Either;
    }
    let mut edited =
        rng.random_bool(0.1).then(|| without_angles(grid, &attack, rng.random_range(1..=area_size / 2), rng));
    if rng.random_bool(0.1) {
        let decimals = rng.random_range(0..=4);
        edited = Some(with_rounded_power(grid, edited.as_ref().unwrap_or(&attack.snapshot), decimals));
        options.power_rounding_mw = Some(0.5 / 10f64.powi(decimals as i32));
    }
    let report = verify(grid, edited.as_ref().unwrap_or(&attack.snapshot), &options, device)
        .unwrap_or_else(|error| panic!("{}", context(&error)));
    assert_eq!(report.status, Status::Ok, "{}", context(&report.inconsistency));
    assert_eq!(attack.wrong_verdicts(&report), [], "{}", context(&"wrong verdicts"));
    let verdicts = report.links.iter().filter(|line| line.state != State::Unverifiable).count() as u64;
    Score {
        attacks: 1,
        lines: report.links.len() as u64,
        verdicts,
        recovered: report.recovered.len() as u64,
        ..Score::default()
    }
}

/// Verifies `attacks` mixed attacks on all cores. It panics at a wrong verdict, a failed check, or
/// sound data called inconsistent.
pub fn run(grid: &Grid, model: Model, area_size: usize, attacks: u64) -> Score {
    let simulator = Simulator::new(grid, model).unwrap();
    over_seeds(attacks, |seed, device| play(grid, &simulator, model, area_size, seed, device))
}

/// Plays one seed after another on all cores, until that many have given an attack.
pub fn over_seeds(attacks: u64, play: impl Fn(u64, &mut Device) -> Score + Sync) -> Score {
    let mut total = Score::default();
    let mut next = 0;
    while total.attacks < attacks {
        let seeds = next..next + attacks - total.attacks;
        next = seeds.end;
        assert!(next <= attacks + attacks / 10, "too few attacks could be simulated");
        let scores =
            seeds.into_par_iter().map_init(|| Device::local().unwrap(), |device, seed| play(seed, device));
        total = total + scores.reduce(Score::default, |a, b| a + b);
    }
    total
}
