//! Explanations, the order of repair, and the text formats.

use gridproof::{BranchRow, Grid, Model, Options, Report};
use gridproof_tests::{DEMO_GRID, grid};

use crate::support::{assert_says, demo_attack, edited, named_attack, options, report, rows, small_grid};

fn repairs(report: &Report) -> Vec<(usize, Option<f64>)> {
    report.repair_order.iter().map(|repair| (repair.branches[0].0, repair.estimated_restored_mw)).collect()
}

#[test]
fn explanations_give_the_figures_and_the_reasons() {
    let grid = small_grid(
        &[(9, 0.0), (8, -10.0), (1, -20.0), (2, -30.0), (3, 0.0)],
        &[(1, 2, 0.1), (2, 3, 0.1), (8, 1, 0.1), (9, 8, 0.1)],
    );
    let exact = options(|options| options.bounds = gridproof::ErrorBounds::default().into());
    let small = report(&grid, &named_attack(&grid, &[1, 2, 3], &[]).snapshot, &exact);
    assert_says(
        &small.explain(BranchRow(1)).unwrap(),
        &["is operational", "30 MW towards bus 2", "If it were open, bus 1", "at least 30 MW", "step 1"],
    );
    assert_says(&small.explain(BranchRow(2)).unwrap(), &["unverifiable", "no flow", "only an estimate"]);
    assert_eq!(small.explain(BranchRow(3)), None);

    let grid = self::grid("demo");
    let demo = report(&grid, &demo_attack(&grid, Model::Ac).snapshot, &Options::default());
    assert_eq!(demo.corridors[0].branches, rows(&[11, 12]));
    assert_says(
        &demo.explain(BranchRow(11)).unwrap(),
        &["another line", "At least one of branches 11 and 12", "If they were all closed"],
    );
    assert_says(
        &demo.explain(BranchRow(14)).unwrap(),
        &["has failed", "closed, Ravensby Town (9) would have to export at least"],
    );
    assert_says(&demo.explain(BranchRow(23)).unwrap(), &["de-energised"]);
    assert_says(&demo.explain(BranchRow(26)).unwrap(), &["within the error bounds"]);
}

#[test]
fn repairs_are_ranked_greedily_by_the_load_they_bring_back() {
    let buses = [(9, 0.0), (8, -5.0), (1, 0.0), (2, -10.0), (3, -40.0), (4, -25.0), (5, 10.0), (6, -7.0)];
    let lines = [
        (1, 2, 0.1),
        (1, 3, 0.1),
        (1, 4, 0.1),
        (1, 2, 0.2),
        (4, 5, 0.1),
        (3, 6, 0.1),
        (8, 1, 0.1),
        (9, 8, 0.1),
    ];
    let grid = small_grid(&buses, &lines);
    let snapshot = named_attack(&grid, &[1, 2, 3, 4, 5, 6], &[1, 2, 3, 4]).snapshot;
    // Branches 5 and 6 are unverifiable, so buses 5 and 6 are not counted. That leaves the slack
    // bus's 77 MW, which run out at the third repair.
    let exact = options(|options| options.bounds = gridproof::ErrorBounds::default().into());
    assert_eq!(
        repairs(&report(&grid, &snapshot, &exact)),
        [(2, Some(40.0)), (3, Some(25.0)), (1, Some(7.0)), (4, Some(0.0))]
    );
}

#[test]
fn a_partial_snapshot_gives_an_order_but_no_figure() {
    let grid = grid("demo");
    let partial = report(
        &grid,
        &edited(&grid, &demo_attack(&grid, Model::Ac).snapshot, |bus, _| bus != 25),
        &Options::default(),
    );
    assert_eq!(repairs(&partial), [(23, None), (24, None), (14, Some(0.0)), (27, Some(0.0))]);
    assert_says(&partial.to_html(), &["covers too little of the grid"]);
}

#[test]
fn names_stay_text_in_csv() {
    let grid =
        Grid::parse("case.m", DEMO_GRID.replace("Copper Works", "=SUM(1,\"2\")\x1b[31m").as_bytes()).unwrap();
    let csv = report(&grid, &demo_attack(&grid, Model::Ac).snapshot, &Options::default()).to_csv();
    assert!(
        csv.lines()
            .nth(1)
            .unwrap()
            .starts_with("23,15,16,failed,failed,Stonewick,\"'=SUM(1,\"\"2\"\") [31m\",1,42,"),
        "{csv}"
    );
    assert_eq!(csv.lines().count(), 22);
}
