//! Instructions and memory on the Cortex-M4F, for attacks on the Polish grid.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use gridproof::{Attack, Device, Endpoint, Grid, Method, Model, Options, Pmus, Report, verify};
use gridproof_core::c37118::checksum;
use gridproof_tests::campaign::without_angles;
use gridproof_tests::processes::program;
use gridproof_tests::station::{Station, frames_of};
use gridproof_tests::workload::FRESH;
use gridproof_tests::{PATIENCE, firmware, grid_path, qemu, watch_only_firmware, workload};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::sheet::{Sheet, Target};

const KIB: f64 = 1024.0;
/// One frame of a 60 Hz PMU at 168 MHz.
const DEADLINE: Target = Target::AtMost(2e6);
/// The simulator's recordings have 30 frames a second, and QEMU's UART is slow, so one in three is sent.
const THINNING: usize = 3;
const RATE: usize = 10;
/// They are quiet for this many frames. The tracker has settled down after the seconds that follow.
const QUIET_FRAMES: usize = 100;
const SETTLING_S: usize = 6;

/// What a run of answers took.
#[derive(Default)]
struct Costs {
    instructions: Vec<u32>,
    stack_bytes: u32,
    cut_short: usize,
}

impl Costs {
    fn of(grid: &Grid, cases: &[(Attack, Options)], device: &mut Device) -> Self {
        let mut costs = Self::default();
        for (attack, options) in cases {
            let report = verify(grid, &attack.snapshot, options, device).unwrap();
            let cost = report.device.unwrap();
            costs.instructions.push(cost.instructions);
            costs.stack_bytes = costs.stack_bytes.max(cost.stack_bytes);
            costs.cut_short += usize::from(!report.complete);
        }
        costs
    }

    fn print(&mut self, sheet: &mut Sheet, what: &str, median: Target, worst: Target) {
        self.instructions.sort_unstable();
        let count = self.instructions.len();
        sheet.row(&format!("{what}: median instructions"), self.instructions[count / 2].into(), median);
        let label = format!("{what}: worst of {count}, with {} cut short", self.cut_short);
        sheet.row(&label, self.instructions[count - 1].into(), worst);
    }
}

/// Simulates a stream into `folder`, from the PMUs of a 40-bus area and of its neighbours. Gives the area.
fn record(folder: &Path, seed: u64, most_pmus: usize) -> String {
    let polish = grid_path("case2383wp");
    let simulate = format!(
        "simulate --area-size 40 --failures 3 --seed {seed} --recording --out . --grid {}",
        polish.display()
    );
    let said = output_of(gridproof(folder, &simulate));
    let area = said.split_whitespace().last().unwrap();
    let report = report_in(folder, area, "");
    let neighbours: BTreeSet<_> = report.boundary.iter().map(|branch| branch.outside).collect();
    let pmus: Vec<String> =
        report.area.iter().chain(&neighbours).take(most_pmus).map(|bus| bus.to_string()).collect();
    output_of(gridproof(folder, &format!("{simulate} --pmus {}", pmus.join(","))));
    area.into()
}

fn gridproof(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(program("gridproof"));
    command.args(arguments.split_whitespace()).current_dir(folder);
    command
}

fn output_of(mut command: Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn report_in(folder: &Path, area: &str, flags: &str) -> Report {
    let verify = format!("verify --grid grid.m --snapshot snapshot.csv --area {area} --format json {flags}");
    serde_json::from_str(&output_of(gridproof(folder, &verify))).unwrap()
}

/// A data frame at another time.
fn restamped(frame: &[u8], configuration: &[u8], number: usize) -> Vec<u8> {
    let time_base = u32::from_be_bytes([0, configuration[15], configuration[16], configuration[17]]);
    let time = [1_750_000_000 + (number / RATE) as u32, (number % RATE) as u32 * (time_base / RATE as u32)];
    let mut bytes =
        [&frame[..6], time.map(u32::to_be_bytes).as_flattened(), &frame[14..frame.len() - 2]].concat();
    bytes.extend(checksum(&bytes).to_be_bytes());
    bytes
}

/// A gateway that reads the PMUs of one area after another, each PMU in a block of its own. Gives the costs of
/// a second's tests in each area, and of the dearest among them.
fn quiet_frames(image: &Path, channels: usize, areas: u64) -> [Costs; 2] {
    let [mut all, mut dearest] = [(); 2].map(|()| Costs::default());
    for seed in FRESH..FRESH + areas {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        let area = record(folder, seed, channels);
        let mut station = Station::start(image);
        station.commission(gridproof(
            folder,
            &format!("watch --grid grid.m --channels channels.csv --area {area} --on-device"),
        ));
        let recording = std::fs::read(folder.join("recording.c37")).unwrap();
        let [configuration, frames @ ..] = &frames_of(&recording)[..] else { panic!("an empty recording") };
        let quiet = |number: usize| restamped(frames[number % QUIET_FRAMES], configuration, number);
        let (first, end) = (SETTLING_S * RATE, (SETTLING_S + 1) * RATE);
        let settling: Vec<u8> = configuration.iter().copied().chain((0..first).flat_map(quiet)).collect();
        let mut costs = vec![station.feed(&settling).quiet_cost.unwrap().instructions];
        // One at a time, so that the next frame's interrupts are not counted.
        costs
            .extend((first..end).map(|number| station.feed(&quiet(number)).quiet_cost.unwrap().instructions));
        costs.dedup();
        all.instructions.extend(&costs[1..]);
        dearest.instructions.extend(costs[1..].iter().max());
        if seed == FRESH {
            let attacked = frames.iter().rev().zip(end..end + 2 * RATE);
            let bytes: Vec<u8> =
                attacked.flat_map(|(frame, number)| restamped(frame, configuration, number)).collect();
            let status = station.feed(&bytes);
            assert!(status.kept > 0, "{status:?}");
            // A stack is measured as an answer is sent, and shows the deepest that it has been.
            output_of(gridproof(folder, &format!("stop --discard {}", station.flags())));
            all.stack_bytes = report_in(folder, &area, &station.flags()).device.unwrap().stack_bytes;
        }
    }
    [all, dearest]
}

/// The steps that a gateway reports as it follows staged attacks by itself. One whose area does not fit is passed over.
fn steps(pmus: &str, stories: u64) -> Costs {
    let mut costs = Costs::default();
    for seed in FRESH..FRESH + stories {
        let folder = tempfile::tempdir().unwrap();
        let (folder, polish) = (folder.path(), grid_path("case2383wp"));
        let simulate = format!(
            "simulate --area-size 40 --story open:5 --seed {seed} {pmus} --out . --grid {}",
            polish.display()
        );
        let said = output_of(gridproof(folder, &simulate));
        let recording = std::fs::read(folder.join("recording.c37")).unwrap();
        let frames = frames_of(&recording);
        let thinned: Vec<&[u8]> =
            frames[..1].iter().chain(frames[1..].iter().step_by(THINNING)).copied().collect();
        std::fs::write(folder.join("recording.c37"), thinned.concat()).unwrap();
        let watch = said.lines().last().unwrap().trim().strip_prefix("gridproof ").unwrap();
        let device = format!("--on-device --device qemu --timeout 30 --firmware {}", firmware().display());
        let output = gridproof(folder, &format!("{watch} --format json {device}")).output().unwrap();
        assert!(matches!(output.status.code(), Some(0 | 2 | 3)), "{output:?}");
        for line in String::from_utf8_lossy(&output.stdout).lines() {
            let report: Report = serde_json::from_str(line).unwrap();
            let cost = report.device.unwrap();
            costs.instructions.push(cost.instructions);
            costs.stack_bytes = costs.stack_bytes.max(cost.stack_bytes);
            costs.cut_short += usize::from(!report.complete);
        }
    }
    costs
}

fn memory(sheet: &mut Sheet, what: &str, image: &Path, stack_bytes: u32, [ram, flash]: [Target; 2]) {
    let output = Command::new("arm-none-eabi-size").arg(image).output().unwrap();
    let sizes: Vec<f64> = String::from_utf8_lossy(&output.stdout)
        .split_whitespace()
        .filter_map(|word| word.parse().ok())
        .collect();
    let [text, data, zeroed, ..] = sizes[..] else { panic!("{sizes:?}") };
    let ram_bytes = data + zeroed + f64::from(stack_bytes);
    sheet.row(&format!("{what}: bytes of RAM, with a peak stack of {stack_bytes}"), ram_bytes, ram);
    sheet.row(&format!("{what}: bytes of flash"), text + data, flash);
}

pub(crate) fn measure(sheet: &mut Sheet, polish: &Grid, count: u64) {
    let device = &mut qemu();
    let mut stack_bytes = 0;
    let mut row = |what: &str, cases: &[(Attack, Options)], median: Target, worst: Target| {
        let mut costs = Costs::of(polish, cases, device);
        costs.print(sheet, what, median, worst);
        stack_bytes = stack_bytes.max(costs.stack_bytes);
    };
    let fewer = count.div_ceil(10);
    let snapshots =
        |method, model, buses, error| workload::attacks(polish, method, model, buses, error, fewer);

    let mut dc = workload::attacks(polish, Method::Cuts, Model::Dc, 40, 0.01, count);
    row("One snapshot, DC", &dc, Target::Missed { at_most: 200_000.0, ceiling: 265_000.0 }, DEADLINE);
    let ac = workload::attacks(polish, Method::Cuts, Model::Ac, 40, 0.01, count);
    row("One snapshot, AC", &ac, Target::Missed { at_most: 280_000.0, ceiling: 310_000.0 }, DEADLINE);
    row("DC, ±0.573°", &snapshots(Method::Cuts, Model::Dc, 40, 0.573), Target::None, DEADLINE);
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    dc.truncate(fewer as usize);
    for (attack, _) in &mut dc {
        attack.snapshot = without_angles(polish, attack, 20, rng);
    }
    row("DC, 20 angles missing", &dc, Target::None, DEADLINE);
    row("AC, ±0.1°, 64 buses", &snapshots(Method::Cuts, Model::Ac, 64, 0.1), Target::None, DEADLINE);
    row(
        "The paper's method",
        &snapshots(Method::Paper, Model::Dc, 40, 0.0),
        Target::AtMost(900_000.0),
        Target::None,
    );

    let changes = workload::changes(polish, None, count);
    row("Steady, voltages only", &changes, Target::AtMost(600_000.0), Target::AtMost(1.5e6));
    let currents = workload::changes(polish, Some(Pmus::Covering), fewer);
    row("Steady, currents at a third of the buses", &currents, Target::AtMost(1.5e6), Target::None);

    // These run at the pace of their streams.
    let stories = count.div_ceil(20).min(10);
    let [mut quiet, mut dearest] = quiet_frames(firmware(), 84, stories);
    quiet.print(sheet, "A quiet frame that is tested", Target::AtMost(250_000.0), Target::None);
    dearest.print(
        sheet,
        "The one in each second that tests every prior",
        Target::Missed { at_most: 250_000.0, ceiling: 420_000.0 },
        Target::None,
    );
    let missed = Target::Missed { at_most: 600_000.0, ceiling: 850_000.0 };
    for (what, pmus, median) in [
        ("voltages only", "", Target::AtMost(600_000.0)),
        ("currents at a third of the buses", "--pmus third --currents", missed),
    ] {
        let mut costs = steps(pmus, stories);
        costs.print(sheet, &format!("A step, {what}"), median, Target::None);
        stack_bytes = stack_bytes.max(costs.stack_bytes);
    }

    memory(
        sheet,
        "With everything",
        firmware(),
        stack_bytes.max(quiet.stack_bytes),
        [128.0, 256.0].map(|kib| Target::AtMost(kib * KIB)),
    );

    let small = &mut Device::open(&Endpoint::Qemu(watch_only_firmware().into()), PATIENCE).unwrap();
    let proving = Costs::of(polish, &currents[..currents.len().min(10)], small).stack_bytes;
    let watching = quiet_frames(watch_only_firmware(), 74, 1)[0].stack_bytes;
    memory(
        sheet,
        "With only the watcher and changes",
        watch_only_firmware(),
        proving.max(watching),
        [80.0, 160.0].map(|kib| Target::AtMost(kib * KIB)),
    );
}
