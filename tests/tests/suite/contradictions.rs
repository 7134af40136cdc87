//! Readings that fit no explanation, and the causes suggested for them.

use gridproof::{
    BusNumber, Grid, Model, Options, Pick, Report, Scenario, Shedding, Simulator, Snapshot, Status,
};
use gridproof_tests::grid;

use crate::support::{Folder, VERIFY, assert_says, demo_attack, edited, options, report, rows};

fn refusal(grid: &Grid, snapshot: &Snapshot, options: &Options) -> String {
    let Report { status, links, inconsistency, .. } = report(grid, snapshot, options);
    assert_eq!((status, links), (Status::Inconsistent, Vec::new()));
    let inconsistency = inconsistency.unwrap();
    [inconsistency.findings, inconsistency.hints].concat().join(" ")
}

#[test]
fn wrong_units_and_the_opposite_sign_are_recognised() {
    let grid = grid("demo");
    for model in [Model::Dc, Model::Ac] {
        let changed = |columns: fn(usize) -> std::ops::Range<usize>, change: fn(f64) -> f64| {
            let snapshot = edited(&grid, &demo_attack(&grid, model).snapshot, |_, cells| {
                let columns = columns(cells.len());
                cells[columns].iter_mut().for_each(|cell| *cell = cell.map(change));
                true
            });
            refusal(&grid, &snapshot, &Options::default())
        };
        assert_says(&changed(|_| 0..1, f64::to_radians), &["radians read as degrees"]);
        assert_says(&changed(|len| len - 2..len, |mw| -mw), &["opposite sign of power"]);
        assert_says(&changed(|len| len - 2..len, |mw| mw / 100.0), &["per-unit values"]);
        assert_says(&changed(|len| len - 2..len, |mw| mw * 1e3), &["look like kW"]);
        if model == Model::Ac {
            assert_says(&changed(|_| 1..2, |pu| pu / 3f64.sqrt()), &["line-to-neutral"]);
            assert_says(&changed(|_| 1..2, |pu| pu / 110.0), &["Every bus reads as de-energised"]);
        }
    }
}

#[test]
fn ac_data_read_as_dc_are_recognised_with_or_without_their_voltages() {
    let grid = grid("demo");
    let snapshot = demo_attack(&grid, Model::Ac).snapshot;
    assert_says(
        &refusal(&grid, &snapshot, &options(|options| options.model = Some(Model::Dc))),
        &["--model ac"],
    );
    let bare = edited(&grid, &snapshot, |_, cells| cells[1].take().is_some());
    assert_says(&refusal(&grid, &bare, &Options::default()), &["AC data read as DC"]);
}

#[test]
fn a_bound_too_small_gets_one_that_fits_and_uneven_shedding_is_named() {
    let grid = grid("case300");
    let simulator = Simulator::new(&grid, Model::Dc).unwrap();
    let mut scenario = Scenario::new(Pick::Random(20), Pick::Random(8));
    scenario.errors.angle_error_deg = 0.1;
    scenario.errors_at_bounds = true;
    let said = refusal(&grid, &simulator.attack(&scenario, 1).unwrap().snapshot, &Options::default());
    assert_says(&said, &["cannot balance", "MW", "about --angle-error 0.1"]);
    assert!(!said.contains("--model ac"), "these data show no losses: {said}");

    scenario.errors.angle_error_deg = 0.0;
    scenario.shedding = Shedding::Any;
    let said = refusal(&grid, &simulator.attack(&scenario, 1).unwrap().snapshot, &Options::default());
    assert_says(&said, &["shedding assumption", "kept from", "--shedding any"]);
    assert!(!said.contains("--angle-error"), "{said}");
}

#[test]
fn a_flag_that_causes_the_contradiction_is_pointed_at() {
    let folder = Folder::new();
    assert_says(&folder.run(3, &format!("{VERIFY} --merge-parallel")).stderr, &["without --merge-parallel"]);
    assert_says(
        &folder.run(3, &format!("{VERIFY} --area 7-9")).stderr,
        &["no p_after_mw for buses 10, 12 and 20"],
    );
}

#[test]
fn a_mismatch_outside_is_fatal_next_to_the_area_and_a_warning_farther_away() {
    let grid = grid("demo");
    let off_at = |target| {
        let snapshot = edited(&grid, &demo_attack(&grid, Model::Dc).snapshot, |bus, cells| {
            cells[1..].iter_mut().filter(|_| bus == target).for_each(|cell| *cell = cell.map(|mw| mw - 10.0));
            true
        });
        report(&grid, &snapshot, &options(|options| options.power_rounding_mw = Some(0.0)))
    };
    let near = off_at(23).inconsistency.unwrap().imbalances.remove(0);
    assert!(near.buses == [BusNumber(23)] && (8.0..10.5).contains(&near.mismatch_mw), "{near:?}");
    let far = off_at(25);
    assert_eq!(far.status, Status::Ok);
    assert_says(&far.warnings[0], &["bus 25 cannot balance"]);
}

#[test]
fn a_branch_that_is_out_already_is_inconsistent_until_it_is_named() {
    let folder = Folder::new();
    folder.run(0, "simulate --grid grid.m --open 32 --area 7-22 --fail 14 --out .");
    let ran = folder.run(3, &format!("{VERIFY} --format json --html page.html"));
    assert_says(&ran.stdout, &["\"status\": \"inconsistent\"", "\"links\": []"]);
    assert_says(&ran.stderr, &["snapshot.csv", "bus 22", "MW"]);
    assert_says(&folder.read("page.html"), &["No verdicts"]);
    folder.write("report.json", folder.json(&format!("{VERIFY} --open 32")).to_string());
    assert_says(
        &folder.run(0, "check --grid grid.m --snapshot snapshot.csv report.json").stdout,
        &["branch 32 known to be out"],
    );
}

#[test]
fn an_area_drawn_too_small_shows_by_a_dead_neighbour() {
    let grid = grid("demo");
    let options = options(|options| options.area = Some([14, 15].map(BusNumber).into()));
    assert_says(
        &refusal(&grid, &demo_attack(&grid, Model::Ac).snapshot, &options),
        &["buses 15 and 16", "--area"],
    );
    assert!(grid.clone().open(&rows(&[40])).is_err());
}
