//! Measures the gateway against its budgets, with the given number of attacks a row (200).
//! Instructions are counted under QEMU. Times on the host only appear as ratios within this run.

use std::hint::black_box;
use std::process::{Command, ExitCode};
use std::time::Instant;

use gridproof::{Device, Grid, Method, Model, Snapshot, verify};
use gridproof_core::{Workspace, words};
use gridproof_firmware::LocalGateway;
use gridproof_tests::campaign::without_angles;
use gridproof_tests::{argument, firmware, grid, grid_path, qemu, workload};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

type Local = Workspace<512, 2048, { words(512) }>;

/// Prints rows, and remembers whether any missed its target.
#[derive(Default)]
struct Sheet {
    missed: bool,
    stack_bytes: u32,
}

/// The least time of a few runs, which is the one least disturbed.
fn seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..5).map(once).fold(f64::INFINITY, f64::min)
}

impl Sheet {
    fn row(&mut self, what: &str, measured: String, target: &str, met: bool) {
        self.missed |= !met;
        println!("| {what} | {measured} | {target}{} |", if met { "" } else { ": MISSED" });
    }

    fn instructions(&mut self, polish: &Grid, count: u64) {
        // The buses, the PMU error, the angles missing, and the most that the median may be.
        let rows = [
            (Method::Cuts, Model::Dc, 40, 0.01, 0, Some(500_000)),
            (Method::Cuts, Model::Ac, 40, 0.01, 0, Some(500_000)),
            (Method::Cuts, Model::Dc, 40, 0.573, 0, None),
            (Method::Cuts, Model::Dc, 40, 0.01, 20, None),
            (Method::Cuts, Model::Ac, 64, 0.1, 0, None),
            (Method::Paper, Model::Dc, 40, 0.0, 0, Some(5_000_000)),
        ];
        let (mut device, mut rng) = (qemu(), ChaCha8Rng::seed_from_u64(0));
        for (method, model, buses, error, missing, most) in rows {
            let (mut counts, mut cut_short) = (Vec::new(), 0);
            for (attack, options) in workload::attacks(polish, method, model, buses, error, count) {
                let report = verify(
                    polish,
                    &without_angles(polish, &attack, missing, &mut rng),
                    &options,
                    &mut device,
                )
                .unwrap();
                let cost = report.device.unwrap();
                counts.push(cost.instructions);
                (self.stack_bytes, cut_short) =
                    (self.stack_bytes.max(cost.stack_bytes), cut_short + usize::from(!report.complete));
            }
            counts.sort_unstable();
            let (median, worst) = (counts[counts.len() / 2], counts[counts.len() - 1]);
            let gaps = if missing > 0 { format!(", {missing} angles missing") } else { String::new() };
            let what = format!(
                "{method:?}, {}, {buses} buses, ±{error}°{gaps}",
                format!("{model:?}").to_uppercase()
            );
            let worst_allowed = (method == Method::Cuts).then_some(2_000_000);
            let targets = [("median", median, most), ("worst", worst, worst_allowed)];
            let target: Vec<_> =
                targets.iter().filter_map(|(name, _, most)| Some(format!("{name} {}", (*most)?))).collect();
            let met = targets.iter().all(|&(_, measured, most)| most.is_none_or(|most| measured <= most));
            self.row(
                &what,
                format!("median {median}, worst {worst} instructions; {cut_short} of {count} cut short"),
                &target.join(", "),
                met,
            );
        }
    }

    fn memory(&mut self) {
        let output = Command::new("arm-none-eabi-size").arg(firmware()).output().unwrap();
        let sizes: Vec<u32> = String::from_utf8_lossy(&output.stdout)
            .split_whitespace()
            .filter_map(|word| word.parse().ok())
            .collect();
        let (flash, statics, stack) = (sizes[0] + sizes[1], sizes[1] + sizes[2], self.stack_bytes);
        self.row(
            "RAM",
            format!("{} bytes, of which {stack} peak stack", statics + stack),
            "65536",
            statics + stack <= 65_536,
        );
        self.row("Flash", format!("{flash} bytes"), "131072", flash <= 131_072);
    }

    fn against_microlp(&mut self, polish: &Grid, workspace: &mut Local) {
        for (method, least) in [(Method::Paper, 20.0), (Method::Cuts, 100.0)] {
            let cases = workload::cases(polish, method, 40, 40);
            let core = seconds(|| cases.iter().map(|case| case.core(workspace).unwrap()).sum::<usize>());
            let ratio = seconds(|| cases.iter().map(|case| case.reference().unwrap()).sum::<usize>()) / core;
            self.row(
                &format!("{method:?} on the host, against microlp"),
                format!("{ratio:.0} times faster"),
                &least.to_string(),
                ratio >= least,
            );
        }
    }

    fn large_file(&mut self) {
        let (path, mut device) = (grid_path("case_ACTIVSg70k"), Device::local().unwrap());
        let large = Grid::read(&path).unwrap();
        let (attack, options) = workload::attacks(&large, Method::Cuts, Model::Dc, 40, 0.01, 1).remove(0);
        let text = attack.snapshot.to_csv(&large);
        let whole = seconds(|| {
            let grid = Grid::read(&path).unwrap();
            verify(
                &grid,
                &Snapshot::parse("snapshot", text.as_bytes(), &grid).unwrap(),
                &options,
                &mut device,
            )
            .unwrap()
            .to_json()
        });
        let ratio = whole / seconds(|| Grid::read(&path).unwrap());
        self.row(
            "Verifying case_ACTIVSg70k, with a snapshot of every bus",
            format!("{ratio:.2} times reading the grid file"),
            "2",
            ratio <= 2.0,
        );
    }
}

fn growth(polish: &Grid, workspace: &mut Local) {
    println!(
        "\n| Buses | Cuts, time against 40 buses | Paper, time against 40 buses | Smallest workspace, at two lines a bus |\n|---|---|---|---|"
    );
    let sizes = [
        (40, size_of::<Workspace<40, 80, { words(40) }>>()),
        (100, size_of::<Workspace<100, 200, { words(100) }>>()),
        (200, size_of::<Workspace<200, 400, { words(200) }>>()),
        (400, size_of::<Workspace<400, 800, { words(400) }>>()),
    ];
    let mut first = None;
    for (buses, bytes) in sizes {
        let times = [Method::Cuts, Method::Paper].map(|method| {
            let cases = workload::cases(polish, method, buses, 20);
            seconds(|| cases.iter().map(|case| case.core(workspace).unwrap()).sum::<usize>())
        });
        let first = *first.get_or_insert(times);
        println!(
            "| {buses} | {:.1} | {:.1} | {} KiB |",
            times[0] / first[0],
            times[1] / first[1],
            bytes.div_ceil(1024)
        );
    }
    println!("\nThe local device takes {} KiB at any size.", size_of::<LocalGateway>().div_ceil(1024));
}

fn main() -> ExitCode {
    let (polish, mut sheet, mut workspace) = (grid("case2383wp"), Sheet::default(), Box::<Local>::default());
    println!("| What | Measured | Target |\n|---|---|---|");
    sheet.instructions(&polish, argument(200).max(1));
    sheet.memory();
    sheet.against_microlp(&polish, &mut workspace);
    sheet.large_file();
    growth(&polish, &mut workspace);
    ExitCode::from(u8::from(sheet.missed))
}
