//! The core's speed on the host, against the reference and as areas grow.

use gridproof::bench::Case;
use gridproof::{Device, Grid, Method, Model, Snapshot, verify};
use gridproof_core::workspace;
use gridproof_tests::{grid_path, workload};

use crate::sheet::{Sheet, Target, seconds};

type Local = workspace!(512, 2048);

fn core_seconds(cases: &[Case], workspace: &mut Local) -> f64 {
    seconds(|| cases.iter().map(|case| case.core(workspace).unwrap()).sum::<usize>())
}

fn against_microlp(sheet: &mut Sheet, polish: &Grid, workspace: &mut Local) {
    let methods = [
        ("Cuts", Method::Cuts, Target::Unreached { at_least: 700.0, floor: 300.0 }),
        ("The paper's method", Method::Paper, Target::AtLeast(50.0)),
    ];
    for (name, method, target) in methods {
        let cases = workload::cases(polish, method, 40, 40);
        let reference = seconds(|| cases.iter().map(|case| case.reference().unwrap()).sum::<usize>());
        let ratio = reference / core_seconds(&cases, workspace);
        sheet.row(&format!("{name} on the host: times faster than microlp"), ratio, target);
    }
}

fn large_file(sheet: &mut Sheet) {
    let path = grid_path("case_ACTIVSg70k");
    let large = Grid::read(&path).unwrap();
    let (attack, options) = workload::attacks(&large, Method::Cuts, Model::Dc, 40, 0.01, 1).remove(0);
    let text = attack.snapshot.to_csv(&large);
    let mut device = Device::local().unwrap();
    let whole = seconds(|| {
        let grid = Grid::read(&path).unwrap();
        let snapshot = Snapshot::parse("snapshot", text.as_bytes(), &grid).unwrap();
        verify(&grid, &snapshot, &options, &mut device).unwrap().to_json()
    });
    let ratio = whole / seconds(|| Grid::read(&path).unwrap());
    sheet.row(
        "Verifying a snapshot of all case_ACTIVSg70k: times reading the grid file",
        ratio,
        Target::AtMost(2.0),
    );
}

fn growth(polish: &Grid, workspace: &mut Local) {
    println!(
        "\n| Buses | Cuts, time against 40 buses | Paper, the same | Smallest workspace, at two lines a bus |"
    );
    println!("|---|---|---|---|");
    let sizes = [
        (40, size_of::<workspace!(40, 80)>()),
        (100, size_of::<workspace!(100, 200)>()),
        (200, size_of::<workspace!(200, 400)>()),
        (400, size_of::<workspace!(400, 800)>()),
    ];
    let mut first = None;
    for (buses, bytes) in sizes {
        let times = [Method::Cuts, Method::Paper]
            .map(|method| core_seconds(&workload::cases(polish, method, buses, 20), workspace));
        let [cuts, paper] = *first.get_or_insert(times);
        println!(
            "| {buses} | {:.1} | {:.1} | {} KiB |",
            times[0] / cuts,
            times[1] / paper,
            bytes.div_ceil(1024)
        );
    }
}

pub(crate) fn measure(sheet: &mut Sheet, polish: &Grid) {
    let workspace = &mut Box::<Local>::default();
    against_microlp(sheet, polish, workspace);
    large_file(sheet);
    growth(polish, workspace);
}
