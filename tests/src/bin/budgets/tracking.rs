//! The tracker on the host: a very large grid, and a very long time.

use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Write};
use std::process::Command;

use gridproof_core::c37118::checksum;
use gridproof_tests::grid_path;
use gridproof_tests::processes::program;
use gridproof_tests::transients::Story;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::sheet::{Sheet, Target};
use crate::streams::{resident_kib, watch_live};

const RATE: u32 = 30;
/// About as many as one frame holds.
const PMUS_A_STREAM: usize = 1250;
const MINUTES_A_WEEK: u64 = 7 * 24 * 60;

fn frame(kind: u16, idcode: u16, number: u32, body: &[u8]) -> Vec<u8> {
    let mut bytes = [kind, body.len() as u16 + 16, idcode].map(u16::to_be_bytes).concat();
    bytes.extend(
        [1_750_000_000 + number / RATE, number % RATE * 1_000_000 / RATE].map(u32::to_be_bytes).concat(),
    );
    bytes.extend(body);
    bytes.extend(checksum(&bytes).to_be_bytes());
    bytes
}

/// A quiet stream of the buses in those rows of a MATPOWER bus table.
fn stream(idcode: u16, rows: &[Vec<f64>], seconds: u32) -> Vec<u8> {
    let mut body = [&1_000_000u32.to_be_bytes()[..], &(rows.len() as u16).to_be_bytes()].concat();
    for (at, row) in rows.iter().enumerate() {
        body.extend(format!("{:16}", format!("BUS {}", row[0])).bytes());
        body.extend([at as u16 + 1, 0b0011, 1, 0, 0].map(u16::to_be_bytes).concat());
        body.extend(format!("{:16}", "V1").bytes().chain([0, 0, 0, 1, 0, 0, 0, 0]));
    }
    body.extend((RATE as u16).to_be_bytes());
    let mut bytes = frame(0xAA31, idcode, 0, &body);
    let rng = &mut ChaCha8Rng::seed_from_u64(idcode.into());
    for number in 0..seconds * RATE {
        body.clear();
        for row in rows {
            let volts = row[7] * row[9] * 1e3 / 3f64.sqrt() * rng.random_range(0.9999..1.0001);
            let angle_rad =
                ((row[8] + rng.random_range(-0.01..0.01) + 180.0).rem_euclid(360.0) - 180.0).to_radians();
            body.extend(
                [&[0; 2][..], &(volts as f32).to_be_bytes(), &(angle_rad as f32).to_be_bytes(), &[0; 4]]
                    .concat(),
            );
        }
        bytes.extend(frame(0xAA01, idcode, number, &body));
    }
    bytes
}

/// The processor time that this process's children have taken.
fn children_s() -> f64 {
    const TICKS_A_SECOND: f64 = 100.0;
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap();
    stat.rsplit(") ")
        .next()
        .unwrap()
        .split(' ')
        .skip(13)
        .take(2)
        .map(|ticks| ticks.parse::<f64>().unwrap())
        .sum::<f64>()
        / TICKS_A_SECOND
}

fn many_pmus(sheet: &mut Sheet) {
    let path = grid_path("case_ACTIVSg10k");
    let text = std::fs::read_to_string(&path).unwrap();
    let table = text.split("mpc.bus = [").nth(1).unwrap().split(']').next().unwrap();
    let cells = |row: &str| row.split_whitespace().map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
    let rows: Vec<Vec<f64>> = table.split(';').map(cells).filter(|row| !row.is_empty()).collect();
    let folder = tempfile::tempdir().unwrap();
    let mut map = String::from("bus,channel\n");
    rows.iter().for_each(|row| writeln!(map, "{0},BUS {0}:V1", row[0]).unwrap());
    std::fs::write(folder.path().join("map.csv"), map).unwrap();
    let taken_s = |seconds: u32| {
        let mut command = Command::new(program("gridproof"));
        command
            .args(["watch", "--channels", "map.csv", "--grid"])
            .arg(&path)
            .arg("--source")
            .current_dir(&folder);
        for (idcode, rows) in (1..).zip(rows.chunks(PMUS_A_STREAM)) {
            std::fs::write(folder.path().join(format!("{idcode}.c37")), stream(idcode, rows, seconds))
                .unwrap();
            command.arg(format!("{idcode}.c37"));
        }
        let before_s = children_s();
        let output = command.output().unwrap();
        assert!(
            output.status.success() && output.stdout.is_empty(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        children_s() - before_s
    };
    // The difference leaves out the start.
    let ratio = 30.0 / (taken_s(35) - taken_s(5));
    sheet.row(
        "Tracking 10,000 PMUs at 30 frames a second: times faster than they send, in processor time",
        ratio,
        Target::AtLeast(10.0),
    );
}

fn busy_week(sheet: &mut Sheet) {
    let [mut closed, mut open] = [(); 2].map(|()| Story::new(1, 12));
    let net = &closed.net;
    let is_tip = |bus: usize| {
        net.lines.iter().filter(|line| line.ends.contains(&bus)).count() == 1
            && net.buses[bus].generation.is_none()
    };
    let is_spur = |line: &usize| is_tip(net.lines[*line].ends[1]);
    let spurs: Vec<usize> = (0..net.lines.len()).filter(is_spur).collect();
    (closed.rate, open.rate) = (10, 10);
    open.then(0.0, |net| spurs.iter().for_each(|&line| net.lines[line].is_closed = false)).unwrap();
    let (_folder, mut running, mut link) = watch_live(&closed);
    let stdout = BufReader::new(running.0.stdout.take().unwrap());
    let counter = std::thread::spawn(move || stdout.lines().count());
    let mut after_a_day = 0.0;
    for minute in 0..MINUTES_A_WEEK {
        link.write_all(&[&closed, &open][minute as usize % 2].frames(60 * minute..60 * (minute + 1)))
            .unwrap();
        if minute == MINUTES_A_WEEK / 7 {
            after_a_day = resident_kib(&running);
        }
    }
    // Two steps of the allocator's heap.
    sheet.row(
        "A week with an event every minute: KiB of growth after its first day",
        resident_kib(&running) - after_a_day,
        Target::AtMost(264.0),
    );
    running.0.kill().unwrap();
    sheet.row(
        "The same week: reports",
        counter.join().unwrap() as f64,
        Target::AtLeast(0.98 * MINUTES_A_WEEK as f64),
    );
}

pub(crate) fn measure(sheet: &mut Sheet) {
    many_pmus(sheet);
    busy_week(sheet);
}
