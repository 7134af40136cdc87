//! The simulator against power flows that are known.

use std::collections::HashMap;

use gridproof::{Attack, BusNumber, Grid, Model, Pick, Scenario, Shedding, Simulator};
use gridproof_tests::grid;

use crate::support::{Folder, assert_says, case_text, edited, named_attack, small_grid};

fn readings(grid: &Grid, attack: &Attack) -> HashMap<u64, Vec<Option<f64>>> {
    let mut readings = HashMap::new();
    edited(grid, &attack.snapshot, |bus, cells| readings.insert(bus, cells.to_vec()).is_none());
    readings
}

#[track_caller]
fn assert_near(value: Option<f64>, expected: f64, tolerance: f64) {
    assert!((value.unwrap() - expected).abs() <= tolerance, "{value:?} is not {expected}");
}

#[test]
fn dc_flows_follow_taps_shifts_and_negative_reactances() {
    let text = case_text(
        100.0,
        &[(1, 0.0), (2, -50.0), (3, -10.0)],
        &[(1, 2, 0.1, 1.25, 3.0), (2, 3, -0.2, 0.0, 0.0)],
    );
    let grid = Grid::parse("case", text.as_bytes()).unwrap();
    let read = readings(&grid, &named_attack(&grid, &[2, 3], &[]));
    let second = -3.0 - (0.6 * 0.1 * 1.25f64).to_degrees();
    assert_near(read[&2][0], second, 1e-9);
    assert_near(read[&3][0], second + 0.02f64.to_degrees(), 1e-9);
    assert_eq!((read[&1][2], read[&2][2]), (Some(60.0), None));
}

#[test]
fn each_island_sheds_its_larger_side_in_proportion() {
    let buses = [(1, 0.0), (2, -40.0), (3, 0.0), (4, 0.0), (5, 30.0), (6, -20.0), (7, -40.0)];
    let grid =
        small_grid(&buses, &[(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1), (4, 5, 0.1), (5, 6, 0.1), (5, 7, 0.1)]);
    let attack = named_attack(&grid, &[3, 4], &[3]);
    let read = readings(&grid, &attack);
    [(1, 40.0), (2, -40.0), (5, 30.0), (6, -10.0), (7, -20.0)]
        .into_iter()
        .for_each(|(bus, mw)| assert_near(read[&bus][2], mw, 1e-9));
    assert!(!attack.connected);

    let mut scenario = Scenario::new(Pick::Named(attack.area), Pick::Named(attack.failed));
    scenario.shedding = Shedding::Any;
    let read = readings(&grid, &Simulator::new(&grid, Model::Dc).unwrap().attack(&scenario, 1).unwrap());
    assert_near(Some(read[&6][2].unwrap() + read[&7][2].unwrap()), -30.0, 1e-9);
    assert!((read[&6][2].unwrap() + 10.0).abs() > 0.1);
}

/// case14 stores its solved voltages to three decimals.
#[test]
fn the_ac_flow_matches_the_solution_stored_in_ieee_14() {
    let grid = grid("case14");
    let scenario = Scenario::new(Pick::Named(vec![BusNumber(12), BusNumber(13)]), Pick::Random(0));
    let read = readings(&grid, &Simulator::new(&grid, Model::Ac).unwrap().attack(&scenario, 0).unwrap());
    for (bus, angle, voltage) in [(4, -10.33, 1.019), (9, -14.94, 1.056), (14, -16.04, 1.036)] {
        assert_near(read[&bus][0], angle, 0.06);
        assert_near(read[&bus][1], voltage, 0.002);
    }
    assert_near(Some(read.values().map(|cells| cells[2].unwrap()).sum()), 13.39, 0.1);
}

#[test]
fn the_command_is_repeatable_and_says_what_it_cannot_do() {
    let folder = Folder::new();
    let simulate =
        |exit, more: &str| folder.run(exit, &format!("simulate --grid grid.m --out a {more}")).stderr;
    let snapshots = [1, 1, 2].map(|seed| {
        simulate(0, &format!("--area-size 10 --failures 3 --angle-error 0.1 --seed {seed}"));
        folder.read("a/snapshot.csv")
    });
    assert!(snapshots[0] == snapshots[1] && snapshots[0] != snapshots[2]);
    assert_eq!(folder.read("a/truth.csv").matches("failed").count(), 3);

    assert_says(&simulate(2, "--area-size 99 --failures 1"), &["--area-size is 99", "2 to 26"]);
    assert_says(&simulate(2, "--area 7-9 --failures 9"), &["only 3 lines"]);
    assert_says(&simulate(2, "--area 7-9 --fail 1"), &["branch 1 is not"]);
    assert_says(&simulate(2, "--area 7,99 --failures 1"), &["no bus 99"]);
    // One of these lines alone can carry 50 MW at most.
    folder.write("grid.m", case_text(100.0, &[(1, 0.0), (2, -70.0)], &[(1, 2, 1.0, 0.0, 0.0); 2]));
    assert_says(
        &simulate(2, "--area 1-2 --fail 1 --model ac"),
        &["cannot be simulated", "does not converge"],
    );
    assert_eq!(folder.read("a/snapshot.csv"), snapshots[2]);
}

#[test]
fn reactances_that_cancel_are_an_error() {
    let grid = small_grid(&[(1, 0.0), (2, -10.0)], &[(1, 2, 0.1), (1, 2, -0.1)]);
    assert_says(&Simulator::new(&grid, Model::Dc).err().unwrap().to_string(), &["no solution"]);
}
