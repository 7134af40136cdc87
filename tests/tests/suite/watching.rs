//! `watch` on streams that share nothing with gridproof's simulator, with default flags.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use gridproof::{BranchRow, Report, State};
use gridproof_tests::invented::Net;
use gridproof_tests::station::frames_of;
use gridproof_tests::transients::{RATE, Story};

use crate::support::{Folder, Running, announced, assert_says};

pub(crate) const WATCH: &str = "watch --grid story.m --channels map.csv --format json";
const BUSES: usize = 14;

/// A folder with a story's grid file and map, and with these frames as `stream.c37`.
pub(crate) fn folder_of(story: &Story, frames: &[u8]) -> Folder {
    let folder = Folder(tempfile::tempdir().unwrap());
    folder.write("story.m", &story.grid_file);
    folder.write("map.csv", story.map());
    folder.write("stream.c37", frames);
    folder
}

pub(crate) fn reports_in(stdout: &str) -> Vec<Report> {
    stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The reports on that many seconds of a story, and all else that is said.
pub(crate) fn watched(story: &Story, seconds: u64, flags: &str) -> (Vec<Report>, String) {
    let ran =
        folder_of(story, &story.recording(seconds)).run(0, &format!("{WATCH} --source stream.c37 {flags}"));
    (reports_in(&ran.stdout), ran.stderr)
}

/// The lines that each feed a single bus with a load and no generator. Their opening always shows.
pub(crate) fn spurs(net: &Net) -> Vec<usize> {
    let is_tip = |&bus: &usize| {
        let lines = net.lines.iter().filter(|line| line.ends.contains(&bus)).count();
        lines == 1 && net.buses[bus].generation.is_none() && net.buses[bus].load.re > 0.0
    };
    (0..net.lines.len()).filter(|&line| net.lines[line].ends.iter().any(is_tip)).collect()
}

pub(crate) fn open(lines: &[usize]) -> impl FnOnce(&mut Net) {
    move |net| lines.iter().for_each(|&line| net.lines[line].is_closed = false)
}

pub(crate) fn state_of(report: &Report, line: usize) -> State {
    report.line(BranchRow(line + 1)).unwrap().state
}

/// A quiet story, and two of its spurs.
pub(crate) fn story_with_spurs() -> (Story, [usize; 2]) {
    let story = (0..).map(|seed| Story::new(seed, BUSES)).find(|story| spurs(&story.net).len() >= 2).unwrap();
    let spurs = spurs(&story.net);
    (story, [spurs[0], spurs[1]])
}

/// Opens a line in each of some stories. Gives how many of those the steady bounds proved failed.
fn proved_outages(make: fn(u64, usize) -> Story, size: usize) -> usize {
    let mut proved = 0;
    for seed in 0..24 {
        let mut story = make(seed, size);
        let line = seed as usize % story.net.lines.len();
        let Some(truth) = story.then(4.0, open(&[line])) else { continue };
        let flags = if truth.islands()[0].len() * 2 > size { "" } else { "--shedding any" };
        watched(&story, 7, "")
            .0
            .iter()
            .for_each(|report| _ = truth.count_verdicts(report, &format!("seed {seed}")));
        let (reports, _) = watched(&story, 7, &format!("--assume steady {flags}"));
        for report in &reports {
            truth.count_verdicts(report, &format!("seed {seed}"));
        }
        let last = reports.last().and_then(|report| report.line(BranchRow(line + 1)));
        proved += usize::from(last.is_some_and(|link| link.state == State::Failed));
    }
    proved
}

#[test]
fn an_opened_line_is_found_and_no_verdict_is_wrong() {
    let proved = proved_outages(Story::new, BUSES);
    assert!(proved >= 14, "{proved}");
}

#[test]
fn currents_at_a_third_of_the_buses_go_through_too() {
    let proved = proved_outages(Story::with_few_pmus, 15);
    assert!(proved >= 16, "{proved}");
}

#[test]
fn a_capacitor_step_and_a_tap_step_raise_no_alarm() {
    for seed in 0..8 {
        for mut story in [Story::new(seed, BUSES), Story::with_few_pmus(seed, 15)] {
            let bus = story.net.buses.iter().position(|bus| bus.generation.is_none()).unwrap();
            let switch_in = |net: &mut Net| net.buses[bus].shunt.im += 0.1;
            let raise_taps = |net: &mut Net| {
                net.lines
                    .iter_mut()
                    .filter(|line| line.tap.norm() != 1.0)
                    .for_each(|line| line.tap *= 1.0125);
            };
            story.then(3.5, switch_in).unwrap();
            story.then(6.0, |net| (switch_in(net), raise_taps(net)).1).unwrap();
            let (reports, said) = watched(&story, 9, "");
            assert!(reports.is_empty() && !said.contains("warning"), "seed {seed}: {said}");
        }
    }
}

#[test]
fn a_short_circuit_that_clears_with_no_line_lost_gives_no_report() {
    let (mut story, _) = story_with_spurs();
    story.then_short_circuit(4.0, 3);
    story.then(4.2, |_| {}).unwrap();
    story.then_short_circuit(7.0, 5);
    // Backup protection takes longer than the settling time.
    story.then(8.2, |_| {}).unwrap();
    assert_eq!(watched(&story, 11, "").0, []);
}

#[test]
fn a_reclose_onto_a_fault_gives_no_wrong_verdict() {
    for step in 0..8 {
        let (mut story, [line, _]) = story_with_spurs();
        let bus = story.net.lines[line].ends[0];
        // The reclose falls on each frame between two tests in turn.
        let reclose = 5.5 + f64::from(step) / RATE as f64;
        story.then_short_circuit(4.0, bus);
        story.then(4.15, open(&[line])).unwrap();
        story.then_short_circuit(reclose, bus);
        let truth = story.then(reclose + 0.3, open(&[line])).unwrap();
        let (reports, _) = watched(&story, 9, "");
        assert!(reports.iter().all(|report| truth.count_verdicts(report, "") > 0));
        assert_eq!(state_of(reports.last().unwrap(), line), State::Failed);
    }
}

#[test]
fn under_the_steady_bounds_a_second_line_that_opens_during_the_hold_is_reported_too() {
    let (mut story, [first, second]) = story_with_spurs();
    let earlier = story.then(4.0, open(&[first])).unwrap();
    let later = story.then(7.0, open(&[first, second])).unwrap();
    let (reports, _) = watched(&story, 10, "--assume steady");
    earlier.count_verdicts(&reports[0], "the first");
    later.count_verdicts(reports.last().unwrap(), "the last");
    assert_eq!([first, second].map(|line| state_of(reports.last().unwrap(), line)), [State::Failed; 2]);
    assert_eq!(reports[0].before, reports.last().unwrap().before);
    assert!(
        reports[0].before.as_deref() < Some("2025-06-15T15:06:44")
            && reports[0].after.as_deref() > Some("2025-06-15T15:06:44.5")
    );
}

#[test]
fn missing_readings_are_an_alarm_but_no_event() {
    let (mut story, [line, _]) = story_with_spurs();
    (0..BUSES).step_by(2).for_each(|bus| story.lose_pmu(bus, 3..6));
    let (reports, said) = watched(&story, 9, "");
    assert_eq!(reports, []);
    assert_says(
        &said,
        &["7 of 14 voltages have been missing", "flagged as invalid", "every voltage is read again"],
    );
    story.then(9.0, open(&[line])).unwrap();
    assert_eq!(state_of(&watched(&story, 12, "").0[0], line), State::Failed);
}

#[test]
fn garbage_a_leap_second_and_a_clock_that_jumps_do_not_stop_it() {
    let (mut story, [line, _]) = story_with_spurs();
    story.then(9.0, open(&[line])).unwrap();
    let far_ahead = Story::new(0, BUSES);
    let stream = [
        story.configuration(),
        far_ahead.frames(90_000..90_003),
        b"\xAA\x01\x00\xF0 noise".repeat(40),
        story.frames(0..5),
        story.frames(4..11),
    ];
    let ran = folder_of(&story, &stream.concat()).run(0, &format!("{WATCH} --source stream.c37"));
    assert_eq!(state_of(&reports_in(&ran.stdout)[0], line), State::Failed);
    assert_says(&ran.stderr, &["the time jumps", "leap second"]);
}

#[test]
fn a_kept_event_can_be_checked_and_verified_again() {
    let mut story =
        (0..).map(|seed| Story::with_few_pmus(seed, 15)).find(|story| !spurs(&story.net).is_empty()).unwrap();
    story.then(4.0, open(&spurs(&story.net))).unwrap();
    let folder = folder_of(&story, &story.recording(6));
    let ran = folder.run(0, &format!("{WATCH} --source stream.c37 --out events"));
    let report = reports_in(&ran.stdout).remove(0);
    let kept = announced(&mut ran.stderr.as_bytes(), "events/");
    let files = format!("--grid {kept}/grid.m --snapshot {kept}/snapshot.csv --currents {kept}/currents.csv");
    folder.run(0, &format!("check {files} {kept}/report.json"));
    assert_eq!(
        reports_in(&folder.json(&format!("verify {files}")).to_string())[0].links.len(),
        report.links.len()
    );
    assert_says(&folder.read(&format!("{kept}/report.html")), &["<svg", "frame before", "frame after"]);
    // The same event again takes the place of nothing.
    assert_says(
        &folder.run(0, &format!("{WATCH} --source stream.c37 --out events")).stderr,
        &[&format!("{kept}-2")],
    );
}

#[test]
fn more_than_the_device_holds_is_watched_in_parts() {
    let mut story = Story::light(2, 90);
    let lines = spurs(&story.net);
    let truth = story.then(4.0, open(&lines)).unwrap();
    let reports = watched(&story, 7, "--device sim").0;
    assert!(
        reports.len() > 1
            && reports.iter().all(|report| truth.count_verdicts(report, "") > 0 && report.area.len() <= 64)
    );
    let is_failed = |line: &&usize| {
        reports
            .iter()
            .any(|report| report.line(BranchRow(**line + 1)).is_some_and(|link| link.state == State::Failed))
    };
    assert!(4 * lines.iter().filter(is_failed).count() >= 3 * lines.len());
    let report = &reports[0];
    assert_says(&report.warnings.join(" "), &["the channels see 90 buses, which exceeds the device"]);
}

/// Reads what a program says until it has said `words`.
#[track_caller]
pub(crate) fn hear(output: &mut impl BufRead, words: &str) {
    let mut said = String::new();
    while !said.contains(words) {
        assert!(output.read_line(&mut said).unwrap() > 0, "{words:?} is not in: {said}");
    }
}

pub(crate) fn interrupt(mut running: Running) -> Option<i32> {
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", running.0.id())]).status().unwrap().success()
    );
    running.0.wait().unwrap().code()
}

#[test]
fn the_demo_and_the_simulators_streams_go_through_the_whole_chain() {
    let folder = Folder::new();
    assert_says(
        &folder.run(0, "demo --watch --out live").stdout,
        &["a feeder trips", "failed", "is closed again"],
    );
    assert_eq!(
        frames_of(&std::fs::read(folder.0.path().join("live/recording.c37")).unwrap()).len(),
        1 + 24 * 30
    );

    let mut serve = folder.command("simulate --grid grid.m --area 7-22 --fail 12,14 --serve 0 --out served");
    let mut server = Running(serve.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    let source = announced(server.0.stdout.as_mut().unwrap(), "tcp:");
    let mut watch = folder.command(&format!(
        "watch --grid served/grid.m --channels served/channels.csv --source {source} --format json --assume steady"
    ));
    let mut running = Running(watch.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    let first = BufReader::new(running.0.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(state_of(&reports_in(&first)[0], 13), State::Failed);
}
