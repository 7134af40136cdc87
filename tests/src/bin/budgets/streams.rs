//! The speed, the delay and the memory of `watch`.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use gridproof_core::c37118;
use gridproof_tests::processes::{Running, program};
use gridproof_tests::samples::capture;
use gridproof_tests::transients::Story;
use tempfile::TempDir;

use crate::sheet::{Sheet, Target, seconds};

const PMUS: usize = 200;
const FAST_RATE: u64 = 60;
const RECORDED_S: u64 = 60;
const SEGMENT_BYTES: usize = 1460;
const HOUR_S: u64 = 3600;

/// `watch` on a story's grid, in a folder of its own.
fn watch(story: &Story, source: &str) -> (TempDir, Command) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("grid.m"), &story.grid_file).unwrap();
    std::fs::write(folder.path().join("map.csv"), story.map()).unwrap();
    let mut command = Command::new(program("gridproof"));
    command
        .args("watch --grid grid.m --channels map.csv --format json --source".split(' '))
        .arg(source)
        .current_dir(&folder);
    (folder, command)
}

/// `watch` on a loopback port, once it has asked for the stream.
pub(crate) fn watch_live(story: &Story) -> (TempDir, Running, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (folder, mut command) = watch(story, &format!("tcp:{}", listener.local_addr().unwrap()));
    let running = Running(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    let (mut link, _) = listener.accept().unwrap();
    link.set_nodelay(true).unwrap();
    link.write_all(&story.configuration()).unwrap();
    let mut order = [0; 18];
    while order != c37118::Command::Start.encode(1) {
        link.read_exact(&mut order).unwrap();
    }
    (folder, running, link)
}

fn large_story() -> Story {
    let mut story = Story::light(1, PMUS);
    story.rate = FAST_RATE;
    story
}

fn speed(sheet: &mut Sheet) {
    let (folder, mut command) = watch(&large_story(), "stream.pcap");
    let packets = capture::connection(1, &large_story().recording(RECORDED_S), SEGMENT_BYTES);
    std::fs::write(folder.path().join("stream.pcap"), capture::pcap(&packets)).unwrap();
    let own = seconds(|| {
        let output = command.output().unwrap();
        assert!(output.status.success() && output.stdout.is_empty(), "{output:?}");
    });
    sheet.row(
        "Watching 200 PMUs at 60 frames a second: times faster than they send",
        RECORDED_S as f64 / own,
        Target::AtLeast(50.0),
    );

    let mut tshark = Command::new("tshark");
    tshark
        .args("-r stream.pcap -T fields -e synphasor.soc -e synphasor.phasor".split(' '))
        .current_dir(&folder);
    let started = Instant::now();
    let output = tshark.output().unwrap();
    let ratio = started.elapsed().as_secs_f64() / own;
    assert!(
        output.stdout.len() > PMUS * (RECORDED_S * FAST_RATE) as usize,
        "tshark did not read the phasors"
    );
    sheet.row("The same capture: times faster than tshark -T fields", ratio, Target::AtLeast(10.0));
}

/// The last two frames of the event's step are the filter's. The settling time runs from them.
fn delay(sheet: &mut Sheet) {
    const EVENT_S: u64 = 4;
    const SETTLE: Duration = Duration::from_millis(500);
    let mut story = large_story();
    let feeds_a_leaf = |line: &usize| {
        story.net.lines.iter().filter(|other| other.ends.contains(&story.net.lines[*line].ends[1])).count()
            == 1
    };
    let has_no_generator =
        |line: &usize| story.net.buses[story.net.lines[*line].ends[1]].generation.is_none();
    // These loads are too light to show at the buses that feed them, so one dark leaf would pass for a blown fuse.
    let spurs: Vec<_> =
        (0..story.net.lines.len()).filter(feeds_a_leaf).filter(has_no_generator).take(3).collect();
    story
        .then(EVENT_S as f64, |net| spurs.iter().for_each(|&line| net.lines[line].is_closed = false))
        .unwrap();

    let (_folder, mut running, mut link) = watch_live(&story);
    link.write_all(&story.frames(0..EVENT_S - 1)).unwrap();
    let period = Duration::from_secs(1) / FAST_RATE as u32;
    let started = Instant::now();
    let settled = started + Duration::from_secs(1) + 2 * period + SETTLE;
    std::thread::spawn(move || {
        for (sent, number) in (0..).zip((EVENT_S - 1) * FAST_RATE..(EVENT_S + 5) * FAST_RATE) {
            std::thread::sleep((sent * period).saturating_sub(started.elapsed()));
            // The watch is ended as soon as it has reported.
            let _ = link.write_all(&story.data(number));
        }
    });
    let (sender, reports) = std::sync::mpsc::channel();
    let mut lines = BufReader::new(running.0.stdout.take().unwrap()).lines();
    std::thread::spawn(move || sender.send(lines.next()));
    let report = reports.recv_timeout(Duration::from_secs(30)).expect("a report").unwrap().unwrap();
    assert!(report.contains("\"failed\""), "{report}");
    let delay_ms = 1e3 * settled.elapsed().as_secs_f64();
    sheet.row(
        "From the end of --settle to the report, at 200 buses: milliseconds",
        delay_ms,
        Target::AtMost(100.0),
    );
}

pub(crate) fn resident_kib(running: &Running) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", running.0.id())).unwrap();
    status.split("VmRSS:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

fn quiet_day(sheet: &mut Sheet) {
    let story = Story::new(1, 12);
    let (_folder, mut running, mut link) = watch_live(&story);
    let mut after_an_hour = 0.0;
    for hour in 0..24 {
        for minute in 0..60 {
            let start = hour * HOUR_S + minute * 60;
            link.write_all(&story.frames(start..start + 60)).unwrap();
        }
        if hour == 0 {
            after_an_hour = resident_kib(&running);
        }
    }
    // One step of the allocator's heap.
    sheet.row(
        "A quiet day: KiB of growth after its first hour",
        resident_kib(&running) - after_an_hour,
        Target::AtMost(132.0),
    );
    running.0.kill().unwrap();
    let reports = BufReader::new(running.0.stdout.take().unwrap()).lines().count();
    sheet.row("A quiet day: reports", reports as f64, Target::AtMost(0.0));
}

pub(crate) fn measure(sheet: &mut Sheet) {
    speed(sheet);
    delay(sheet);
    quiet_day(sheet);
}
