//! Seeded attacks on a grid that differs from its file, each proved by its two frames and held
//! against its truth.

use gridproof::{
    Assume, Attack, Device, Grid, Model, Options, Pick, Pmus, Report, Scenario, Shedding, Simulator,
    Snapshot, State, Status, verify,
};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::campaign::{Score, over_seeds};

/// What the PMUs of a campaign read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channels {
    /// Voltages, at all buses or nearly all.
    Voltages,
    /// Currents too, at random buses.
    Currents,
}

/// The options that declare what a scenario does to an attack.
pub fn declaring(scenario: &Scenario, attack: &Attack) -> Options {
    let mut options = crate::campaign::declaring(scenario);
    let (bounds, change) = (&mut options.bounds, scenario.change);
    bounds.angle_jitter_deg = Some(change.angle_jitter_deg);
    bounds.voltage_jitter_pct = Some(change.voltage_jitter_pct);
    bounds.load_drift_pct = Some(change.load_drift_pct);
    bounds.current_error_pct = Some(change.current_error_pct);
    bounds.current_floor_pu = Some(change.current_floor_pu);
    bounds.generators_free = Some(change.generators_free);
    bounds.reactive = Some(change.reactive);
    // The flows' usual bounds are left open, so that they follow a later change of `assume`.
    let usual = gridproof::ChangeBounds::USUAL;
    bounds.flow_error_pct = Some(change.flow_error_pct).filter(|&pct| pct != usual.flow_error_pct);
    bounds.flow_floor_mva = Some(change.flow_floor_mva).filter(|&mva| mva != usual.flow_floor_mva);
    options.assume = Assume::Steady;
    options.area = Some(attack.area.clone());
    options
}

/// A scenario with a random number of failures, kind of shedding, headroom, jitter and placement.
/// In half of them, the errors are at their bounds.
pub fn mixed_scenario(area_size: usize, channels: Channels, rng: &mut ChaCha8Rng) -> Scenario {
    let failures = rng.random_range(0..=area_size * 3 / 10);
    let mut scenario = Scenario::in_the_field(Pick::Random(area_size), Pick::Random(failures));
    scenario.errors_at_bounds = rng.random();
    scenario.merge_parallel = rng.random_bool(0.1);
    scenario.shedding = if rng.random_bool(0.2) { Shedding::Any } else { Shedding::Islands };
    scenario.change.generators_free = rng.random_bool(0.7);
    scenario.change.reactive = rng.random_bool(0.9);
    scenario.change.angle_jitter_deg = *[0.0, 0.002, 0.02, 0.02, 0.02, 0.1].choose(rng).unwrap();
    scenario.change.voltage_jitter_pct = *[0.0, 0.02, 0.02, 0.1].choose(rng).unwrap();
    scenario.currents = channels == Channels::Currents;
    scenario.pmus = match channels {
        Channels::Voltages => Pmus::Random(*[100.0, 100.0, 100.0, 90.0, 70.0].choose(rng).unwrap()),
        Channels::Currents if rng.random_bool(0.2) => Pmus::Covering,
        Channels::Currents => Pmus::Random(rng.random_range(10.0..100.0)),
    };
    scenario
}

/// The snapshot as it comes back from its files.
pub fn through_files(grid: &Grid, snapshot: &Snapshot) -> Snapshot {
    let mut read = Snapshot::parse("snapshot.csv", snapshot.to_csv(grid).as_bytes(), grid).unwrap();
    if let Some(currents) = snapshot.currents_to_csv(grid) {
        read.parse_currents("currents.csv", currents.as_bytes(), grid).unwrap();
    }
    read
}

/// It panics at a wrong verdict, a failed check, or sound data called inconsistent, even in reactive power alone.
fn prove(
    grid: &Grid,
    scenario: &Scenario,
    attack: &Attack,
    seed: u64,
    is_from_files: bool,
    device: &mut Device,
) -> Report {
    let context = |what: &dyn std::fmt::Debug| format!("seed {seed}, {scenario:?}: {what:?}");
    let snapshot =
        if is_from_files { through_files(grid, &attack.snapshot) } else { attack.snapshot.clone() };
    let report = verify(grid, &snapshot, &declaring(scenario, attack), device);
    let report = report.unwrap_or_else(|error| panic!("{}", context(&error)));
    assert_eq!(report.status, Status::Ok, "{}", context(&report.inconsistency));
    let assumed = report.assumptions.change.unwrap();
    assert_eq!(assumed.reactive, scenario.change.reactive, "{}", context(&report.warnings));
    // A file with very few readings may show few digits by chance, which rightly widens a bound.
    assert!(is_from_files || assumed == scenario.change, "{}", context(&assumed));
    assert_eq!(attack.wrong_verdicts(&report), [], "{}", context(&"wrong verdicts"));
    report
}

/// Doubles the scenario's bounds on the flows, up to three times, until no error has to be scaled down.
fn with_wider_flow_bounds(simulator: &Simulator, scenario: &mut Scenario, seed: u64) -> Option<Attack> {
    (0..3).find_map(|_| {
        scenario.change.flow_error_pct *= 2.0;
        scenario.change.flow_floor_mva *= 2.0;
        simulator.attack(scenario, seed).ok().filter(|attack| attack.error_scale == 1.0)
    })
}

/// Proves `attacks` mixed attacks on all cores.
///
/// Impedances, loads and generators that are all at their bounds often move a flow beyond its own. Such an attack
/// is proved twice: with those errors scaled down, and with them whole under wider bounds on the flows. Only the
/// first proof's verdicts are counted.
pub fn run(grid: &Grid, channels: Channels, area_size: usize, attacks: u64) -> Score {
    let simulator = Simulator::new(grid, Model::Change).unwrap();
    let play = |seed: u64, device: &mut Device| {
        let rng = &mut ChaCha8Rng::seed_from_u64(!seed);
        let mut scenario = mixed_scenario(area_size, channels, rng);
        let Ok(attack) = simulator.attack(&scenario, seed) else { return Score::default() };
        let is_from_files = rng.random_bool(0.1);
        let report = prove(grid, &scenario, &attack, seed, is_from_files, device);
        let verdicts = report.links.iter().filter(|line| line.state != State::Unverifiable).count() as u64;
        let mut score = Score {
            attacks: 1,
            lines: report.links.len() as u64,
            verdicts,
            recovered: report.derived.len() as u64,
            at_bounds: scenario.errors_at_bounds.into(),
            ..Score::default()
        };
        if attack.error_scale == 1.0 {
            return score;
        }
        if !scenario.errors_at_bounds {
            score.uniform_scaled_down = 1;
        } else if let Some(attack) = with_wider_flow_bounds(&simulator, &mut scenario, seed) {
            prove(grid, &scenario, &attack, seed, is_from_files, device);
            score.at_bounds_widened = 1;
        } else {
            score.at_bounds_scaled_down = 1;
        }
        score
    };
    over_seeds(attacks, play)
}

/// A snapshot in which the clock of the PMU at `bus` is shifted after the attack.
pub fn with_shifted_clock(grid: &Grid, snapshot: &Snapshot, bus: u64, degrees: f64) -> Snapshot {
    let shifted = |text: String, bus_column: usize, angle_column: usize| {
        let row = |row: &str| {
            let mut cells: Vec<String> = row.split(',').map(String::from).collect();
            if let Some(angle) =
                cells[angle_column].parse::<f64>().ok().filter(|_| cells[bus_column] == bus.to_string())
            {
                cells[angle_column] = (angle + degrees).to_string();
            }
            cells.join(",") + "\n"
        };
        text.lines().map(row).collect::<String>()
    };
    let mut read =
        Snapshot::parse("snapshot.csv", shifted(snapshot.to_csv(grid), 0, 3).as_bytes(), grid).unwrap();
    if let Some(currents) = snapshot.currents_to_csv(grid) {
        read.parse_currents("currents.csv", shifted(currents, 1, 4).as_bytes(), grid).unwrap();
    }
    read
}
