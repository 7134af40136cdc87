//! Angles that are missing, and those of them that the outside determines.

use gridproof::{
    BranchRow, BusNumber, ErrorBounds, Grid, Model, Options, Pick, Reason, Report, Rule, Scenario, Simulator,
    Snapshot, State, Status,
};
use gridproof_tests::campaign::{declaring, mixed_scenario, without_angles};
use gridproof_tests::grid;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::support::{demo_attack, edited, named_attack, options, report, small_grid};

fn without(grid: &Grid, snapshot: &Snapshot, missing: &[u64], options: &Options) -> Report {
    let snapshot = edited(grid, snapshot, |bus, cells| {
        cells[0].take_if(|_| missing.contains(&bus));
        true
    });
    report(grid, &snapshot, options)
}

fn recovered(report: &Report) -> Vec<u64> {
    let mut buses: Vec<u64> = report.recovered.iter().map(|found| found.bus.0).collect();
    buses.sort_unstable();
    buses
}

/// Witnesses 11 and 12 both see buses 1 and 2. Witness 13 alone sees 3 and 4, and bus 2 as well.
fn coupled(reactance: f64) -> Grid {
    let buses =
        [(10, 0.0), (11, -20.0), (12, -30.0), (13, -10.0), (1, -15.0), (2, -25.0), (3, -5.0), (4, -8.0)];
    let inner = [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1)];
    let outer = [
        (10, 11, 0.05),
        (10, 12, 0.05),
        (10, 13, 0.05),
        (11, 1, 0.1),
        (11, 2, 0.2),
        (12, 1, reactance),
        (12, 2, 0.1),
    ];
    small_grid(&buses, &[&inner[..], &outer, &[(13, 2, 0.3), (13, 3, 0.1), (13, 4, 0.1)]].concat())
}

#[test]
fn coupled_angles_are_recovered_and_undetermined_ones_stay_missing() {
    let grid = coupled(0.3);
    let mut exact = options(|options| options.bounds = ErrorBounds::default().into());
    exact.power_rounding_mw = Some(0.0);
    let report = without(&grid, &named_attack(&grid, &[1, 2, 3, 4], &[1]).snapshot, &[1, 2, 3, 4], &exact);
    assert_eq!((recovered(&report), &report.missing[..]), (vec![1, 2], &[BusNumber(3), BusNumber(4)][..]));
    assert!(report.recovered.iter().all(|found| found.error_deg < 1e-4));
    assert_eq!(
        (report.links[0].state, report.links[2].reason),
        (State::Failed, Some(Reason::MissingReading))
    );
}

#[test]
fn witnesses_that_say_the_same_recover_nothing() {
    let grid = coupled(0.05);
    let report = without(
        &grid,
        &named_attack(&grid, &[1, 2, 3, 4], &[1]).snapshot,
        &[1, 2, 3, 4],
        &Options::default(),
    );
    assert_eq!((recovered(&report), report.missing.len()), (Vec::new(), 4));
}

#[test]
fn past_the_capacity_angles_stay_missing() {
    let buses: Vec<_> =
        [(1000, 0.0)].into_iter().chain((1..=40).flat_map(|bus| [(bus, -5.0), (100 + bus, -5.0)])).collect();
    let lines: Vec<_> = (1..=40)
        .flat_map(|bus| [(bus, bus % 40 + 1, 0.1), (bus, 100 + bus, 0.1), (100 + bus, 1000, 0.1)])
        .collect();
    let grid = small_grid(&buses, &lines);
    let area = Vec::from_iter(1..=40);
    let report = without(&grid, &named_attack(&grid, &area, &[1]).snapshot, &area, &Options::default());
    assert_eq!((report.recovered.len(), report.missing.len()), (32, 8));
}

#[test]
fn angles_that_could_have_wound_a_turn_stay_missing() {
    // From bus 1 over 11, 12 and 13 to bus 2 the angle falls by 200°, which reads as a rise of 160°.
    let [outer, inner] = [50f64, 100.0].map(|degrees| degrees.to_radians() * 2.0);
    let buses = [(1, 0.0), (2, -100.0), (3, 0.0), (11, 0.0), (12, 0.0), (13, 0.0)];
    let lines =
        [(1, 3, inner), (3, 2, inner), (1, 11, outer), (11, 12, outer), (12, 13, outer), (13, 2, outer)];
    let grid = small_grid(&buses, &lines);
    let attack = named_attack(&grid, &[1, 2, 3], &[]);
    let report = without(&grid, &attack.snapshot, &[11, 12, 13], &Options::default());
    assert_eq!(
        (report.status, recovered(&report), attack.wrong_verdicts(&report)),
        (Status::Ok, vec![], vec![])
    );
}

#[test]
fn the_true_angle_lies_within_the_stated_error() {
    let grid = grid("case300");
    let mut count = 0;
    let simulator = Simulator::new(&grid, Model::Dc).unwrap();
    for seed in 0..gridproof_tests::rounds(1500) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let scenario = mixed_scenario(20, rng);
        let attack = simulator.attack(&scenario, seed).unwrap();
        // The seed gives the same attack again, and its readings are then the truth.
        let mut exact = scenario.clone();
        exact.errors.angle_error_deg = 0.0;
        let found = report(
            &grid,
            &without_angles(&grid, &attack, 1 + seed as usize % 20, rng),
            &declaring(&scenario),
        )
        .recovered;
        edited(&grid, &simulator.attack(&exact, seed).unwrap().snapshot, |bus, cells| {
            for angle in found.iter().filter(|angle| angle.bus.0 == bus) {
                let error = (cells[0].unwrap() - angle.angle_deg + 180.0).rem_euclid(360.0) - 180.0;
                assert!(error.abs() <= angle.error_deg, "seed {seed}: {angle:?} is off by {error}");
                count += 1;
            }
            true
        });
    }
    assert!(count > gridproof_tests::rounds(3000), "{count} angles");
}

#[test]
fn a_line_to_a_bus_with_no_pmu_can_still_be_proved_failed() {
    let grid =
        small_grid(&[(9, 0.0), (8, -10.0), (1, -20.0), (2, -5.0)], &[(1, 2, 0.1), (8, 1, 0.1), (9, 8, 0.1)]);
    let report = without(&grid, &named_attack(&grid, &[1, 2], &[1]).snapshot, &[2], &Options::default());
    assert_eq!(report.links[0].state, State::Failed);
}

#[test]
fn ends_that_shed_different_shares_prove_a_line_failed() {
    let buses = [(9, 0.0), (8, -40.0), (7, -40.0), (6, 20.0), (1, 0.0), (2, 0.0)];
    let grid = small_grid(&buses, &[(1, 2, 0.1), (9, 8, 0.1), (8, 1, 0.1), (2, 7, 0.1), (7, 6, 0.1)]);
    let scenario =
        Scenario::new(Pick::Named(vec![BusNumber(1), BusNumber(2)]), Pick::Named(vec![BranchRow(1)]));
    let attack = Simulator::new(&grid, Model::Dc).unwrap().attack(&scenario, 0).unwrap();
    // With errors this large the flow says nothing, but the loads at 8 and 7 kept 100% and 50%.
    let mut errors = ErrorBounds::default();
    errors.angle_error_deg = 30.0;
    let report = report(
        &grid,
        &attack.snapshot,
        &options(|options| (options.bounds, options.cross_check) = (errors.into(), true)),
    );
    assert_eq!(report.links[0].proof.as_ref().map(|proof| proof.rule), Some(Rule::SeparateIslands));
}

#[test]
fn under_ac_a_missing_reading_costs_little_more_than_its_own_lines() {
    let grid = grid("demo");
    let attack = demo_attack(&grid, Model::Ac);
    let report = without(&grid, &attack.snapshot, &[21, 17], &Options::default());
    assert_eq!((&report.missing[..], attack.wrong_verdicts(&report)), (&[BusNumber(21)][..], Vec::new()));
    assert_eq!([14, 24].map(|row| report.line(BranchRow(row)).unwrap().state), [State::Failed; 2]);
}
