//! `watch` through hours of a grid's life: restarts, exports, gaps and repairs. The streams share
//! nothing with gridproof's simulator.

use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{ChildStderr, ChildStdout, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gridproof::{BranchRow, Report, Rule, State};
use gridproof_core::c37118::Command;
use gridproof_tests::invented::Net;
use gridproof_tests::transients::{RATE, Story};
use num_complex::Complex64;

use crate::support::{Folder, Running, assert_says};
use crate::watching::{
    WATCH, folder_of, hear, interrupt, open, reports_in, state_of, story_with_spurs, watched,
};

fn failed(report: &Report) -> Vec<usize> {
    report
        .links
        .iter()
        .filter(|link| link.state == State::Failed)
        .map(|link| link.branches[0].0 - 1)
        .collect()
}

fn named(report: &Report) -> Vec<usize> {
    report
        .links
        .iter()
        .filter(|link| link.estimate == Some(State::Failed))
        .map(|link| link.branches[0].0 - 1)
        .collect()
}

/// Watches some seconds of a story into `events`.
fn watch_part(folder: &Folder, story: &Story, seconds: std::ops::Range<u64>) -> (Vec<Report>, String) {
    folder.write("stream.c37", [story.configuration(), story.frames(seconds)].concat());
    let ran = folder.run(0, &format!("{WATCH} --source stream.c37 --out events"));
    (reports_in(&ran.stdout), ran.stderr)
}

#[test]
fn lines_that_open_one_by_one_are_each_proved_and_a_repair_clears_its_own() {
    let (mut story, [first, second]) = story_with_spurs();
    story.then(4.0, open(&[first])).unwrap();
    story.then(20.0, open(&[first, second])).unwrap();
    story.then(40.0, open(&[second])).unwrap();
    for device in ["", "--device sim --on-device"] {
        let (reports, _) = watched(&story, 43, device);
        assert_eq!(
            reports.iter().map(failed).collect::<Vec<_>>(),
            [vec![first], vec![first, second], vec![second]]
        );
        assert_eq!(named(&reports[2]), [second]);
    }
}

#[test]
fn a_restart_between_two_openings_forgets_nothing() {
    let (mut story, [first, second]) = story_with_spurs();
    story.then(4.0, open(&[first])).unwrap();
    let truth = story.then(306.0, open(&[first, second])).unwrap();
    let folder = folder_of(&story, &[]);
    assert_eq!(failed(&watch_part(&folder, &story, 0..7).0[0]), [first]);
    let (reports, said) = watch_part(&folder, &story, 300..309);
    assert_eq!(failed(reports.last().unwrap()), [first, second], "{said}");
    truth.count_verdicts(reports.last().unwrap(), "");
    assert_says(&folder.run(0, "check events").stdout, &["so does the chain"]);
}

#[test]
fn a_fuse_that_blows_in_an_hours_gap_fails_no_line() {
    for (seed, share) in (0..9).zip([0.0, 1.0 / 3.0, 2.0 / 3.0].into_iter().cycle()) {
        let mut story = Story::new(seed, 14);
        let bus = seed as usize;
        story.distort(move |at, is_current, second| {
            Complex64::from(if at == bus && !is_current && second > 100.0 { share } else { 1.0 })
        });
        let stream = [story.recording(5), story.frames(3605..3612)].concat();
        let ran = folder_of(&story, &stream).run(0, &format!("{WATCH} --source stream.c37"));
        assert!(reports_in(&ran.stdout).iter().all(|report| failed(report).is_empty()), "seed {seed}");
        assert_says(&ran.stderr, &[&format!("at bus {}", bus + 1), "left out"]);
    }
}

#[test]
fn a_pmu_that_comes_back_faulty_fails_no_line() {
    for seed in 0..12 {
        let fault = [Complex64::ZERO, Complex64::from(2.0 / 3.0), Complex64::cis(0.09)][seed as usize % 3];
        for seconds in [[0..5, 5..24], [0..5, 70..76]] {
            let mut story = Story::new(seed, 14);
            let bus = seed as usize;
            story.lose_pmu(bus, 5..19);
            story.distort(
                move |at, _, second| if at == bus && second > 10.0 { fault } else { Complex64::ONE },
            );
            let stream =
                [story.configuration(), seconds.map(|seconds| story.frames(seconds)).concat()].concat();
            let ran = folder_of(&story, &stream).run(0, &format!("{WATCH} --source stream.c37"));
            assert!(reports_in(&ran.stdout).iter().all(|report| failed(report).is_empty()), "seed {seed}");
        }
    }
}

#[test]
fn a_line_that_is_closed_at_no_angle_is_never_still_failed() {
    let mut with_verdicts = 0;
    for seed in 0..24 {
        let mut story = Story::new(seed, 14);
        let line = 13 + seed as usize % (story.net.lines.len() - 13);
        // It is open in the file. It has so much impedance that its closing moves nothing.
        story.net.lines[line].impedance *= 1e3;
        story.net.lines[line].charging = 0.0;
        let Some(export) = story.export(open(&[line])) else { continue };
        story.grid_file = export;
        story.then(0.0, open(&[line])).unwrap();
        story.then(4.0, |_| {}).unwrap();
        let Some(&spur) = crate::watching::spurs(&story.net).first() else { continue };
        let truth = story.then(8.0, open(&[spur])).unwrap();
        let (reports, _) = watched(&story, 11, "");
        reports.iter().filter(|report| report.after.as_deref() > Some("2025-06-15T15:06:44")).for_each(
            |report| {
                assert_ne!(state_of(report, line), State::Failed, "seed {seed}");
            },
        );
        with_verdicts += reports.last().map_or(0, |report| usize::from(truth.count_verdicts(report, "") > 0));
    }
    assert!(with_verdicts >= 6, "{with_verdicts}");
}

#[test]
fn a_short_circuit_before_a_trip_gives_one_true_report() {
    let (mut story, [line, _]) = story_with_spurs();
    story.then_short_circuit(4.0, story.net.lines[line].ends[0]);
    let truth = story.then(4.9, open(&[line])).unwrap();
    let (reports, _) = watched(&story, 9, "");
    assert_eq!(reports.iter().map(failed).collect::<Vec<_>>(), [[line]]);
    truth.count_verdicts(&reports[0], "");
}

#[test]
fn an_island_at_its_own_frequency_gives_no_wrong_verdict() {
    let mut islands = 0;
    for seed in 0..40 {
        let mut story = if seed % 2 == 0 { Story::new(seed, 14) } else { Story::with_few_pmus(seed, 15) };
        let cut_off = |line: usize| {
            let mut net = story.net.clone();
            open(&[line])(&mut net);
            let island = net.islands().into_iter().min_by_key(Vec::len).filter(|island| island.len() < 7)?;
            island.iter().any(|&bus| net.buses[bus].generation.is_some()).then_some((line, island))
        };
        let Some((line, island)) = (0..story.net.lines.len()).find_map(cut_off) else { continue };
        let Some(truth) = story.then(4.0, open(&[line])) else { continue };
        story.distort(move |bus, _, second| {
            Complex64::cis(if island.contains(&bus) { 1.3 * (second - 4.0).max(0.0) } else { 0.0 })
        });
        let (reports, _) = watched(&story, 20, "");
        reports.iter().for_each(|report| _ = truth.count_verdicts(report, &format!("seed {seed}")));
        assert!(reports.len() <= 6, "seed {seed}: {} reports", reports.len());
        islands += usize::from(reports.last().is_some_and(|report| named(report).contains(&line)));
    }
    assert!(islands >= 5, "{islands}");
}

#[test]
fn an_altered_prior_or_a_missing_event_breaks_the_chain() {
    let folder = Folder::new();
    folder.run(0, "demo --watch --out live");
    let watch =
        "watch --grid live/grid.m --channels live/channels.csv --source live/recording.c37 --area 7-22";
    let reports =
        reports_in(&folder.run(0, &format!("{watch} --out events --format json --cross-check")).stdout);
    assert!(reports.iter().any(|report| {
        report.links.iter().any(|link| link.proof.as_ref().is_some_and(|proof| proof.rule != Rule::Cut))
    }));
    assert_says(
        &folder.run(0, "check events").stdout,
        &["so does the chain", "does not vouch for the times"],
    );

    let entries = std::fs::read_dir(folder.0.path().join("events")).unwrap().map(|entry| entry.unwrap());
    let mut events: Vec<String> = entries
        .filter(|entry| entry.path().is_dir())
        .map(|entry| format!("events/{}", entry.file_name().display()))
        .collect();
    events.sort();
    let (middle, last) = (&events[events.len() - 2], events.last().unwrap());
    folder.run(0, &format!("check {last}"));
    for event in [middle, last] {
        let path = format!("{event}/report.json");
        let sound = folder.read(&path);
        assert!(sound.contains("\"before\": \"open\""));
        folder.write(&path, sound.replacen("\"before\": \"open\"", "\"before\": \"closed\"", 1));
        folder.run(4, "check events");
        folder.write(&path, sound);
    }
    std::fs::remove_dir_all(folder.0.path().join(middle)).unwrap();
    assert_says(&folder.run(4, "check events").stderr, &["is missing"]);
}

/// PMUs on a loopback port, whose grid a test changes as it goes. Their time runs faster than the clock.
struct Pmus {
    /// With the number of the next frame.
    story: Arc<Mutex<(Story, u64)>>,
    source: String,
}

impl Pmus {
    fn serve(story: Story) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let pmus = Self {
            story: Arc::new(Mutex::new((story, 0))),
            source: format!("tcp:{}", listener.local_addr().unwrap()),
        };
        let story = pmus.story.clone();
        let play = move |mut link: TcpStream| -> std::io::Result<()> {
            link.write_all(&story.lock().unwrap().0.configuration())?;
            let mut order = [0; 18];
            while order != Command::Start.encode(1) {
                link.read_exact(&mut order)?;
            }
            loop {
                let (story, number) = &mut *story.lock().unwrap();
                link.write_all(&story.data(*number))?;
                *number += 1;
                std::thread::sleep(Duration::from_millis(4));
            }
        };
        std::thread::spawn(move || listener.incoming().flatten().for_each(|link| _ = play(link)));
        pmus
    }

    /// Changes the grid once the watch has had time to learn, and gives the true export.
    fn change(&self, change: impl Fn(&mut Net)) -> String {
        let (story, number) = &mut *self.story.lock().unwrap();
        story.then((*number / RATE + 5) as f64, &change).unwrap();
        story.export(change).unwrap()
    }
}

struct Watching {
    running: Running,
    reports: Lines<BufReader<ChildStdout>>,
    said: BufReader<ChildStderr>,
}

impl Watching {
    fn start(folder: &Folder, pmus: &Pmus) -> Self {
        let mut command = folder.command(&format!("{WATCH} --out events --source {}", pmus.source));
        let mut running = Running(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap());
        let reports = BufReader::new(running.0.stdout.take().unwrap()).lines();
        Self { said: BufReader::new(running.0.stderr.take().unwrap()), reports, running }
    }

    fn next_report(&mut self) -> Report {
        reports_in(&self.reports.next().unwrap().unwrap()).remove(0)
    }
}

#[test]
fn a_frozen_estimator_is_set_aside_and_an_export_after_the_repair_is_taken_up() {
    let (story, [first, second]) = story_with_spurs();
    let (folder, frozen) = (folder_of(&story, &[]), story.grid_file.clone());
    let pmus = Pmus::serve(story);
    let mut watching = Watching::start(&folder, &pmus);
    pmus.change(|net| open(&[first])(net));
    assert_eq!(failed(&watching.next_report()), [first]);

    folder.write("story.m", &frozen[..frozen.len() / 2]);
    hear(&mut watching.said, "the earlier one stays in use");
    folder.write("story.m", format!("{frozen}% exported again\n"));
    hear(&mut watching.said, "set aside");
    pmus.change(|net| open(&[first, second])(net));
    assert_eq!(failed(&watching.next_report()), [first, second]);

    let export = pmus.change(|net| open(&[second])(net));
    assert_eq!(failed(&watching.next_report()), [second]);
    folder.write("story.m", export);
    hear(&mut watching.said, "took up the new story.m");
    pmus.change(|net| open(&[first, second])(net));
    let report = watching.next_report();
    assert!(
        failed(&report).contains(&first)
            && report.line(BranchRow(second + 1)).unwrap().state != State::Operational
    );
    assert_eq!(interrupt(watching.running), Some(0));
    folder.run(0, "check events");
}

#[test]
fn a_live_watch_goes_on_after_a_kill() {
    let (story, [first, second]) = story_with_spurs();
    let folder = folder_of(&story, &[]);
    let pmus = Pmus::serve(story);
    let mut watching = Watching::start(&folder, &pmus);
    pmus.change(|net| open(&[first])(net));
    assert_eq!(failed(&watching.next_report()), [first]);
    while !std::fs::read_to_string(folder.0.path().join("events/state.json"))
        .is_ok_and(|state| state.contains("\"open\""))
    {
        std::thread::sleep(Duration::from_millis(20));
    }
    watching.running.0.kill().unwrap();
    watching.running.0.wait().unwrap();

    let mut watching = Watching::start(&folder, &pmus);
    pmus.change(|net| open(&[first, second])(net));
    assert_eq!(failed(&watching.next_report()), [first, second]);
    assert_eq!(interrupt(watching.running), Some(0));
    folder.run(0, "check events");
}

#[test]
fn simulated_stories_give_no_wrong_verdict() {
    let folder = Folder::new();
    for pmus in ["", "--pmus third --currents"] {
        let counts = &folder
            .json(&format!("evaluate --grid grid.m --area-size 14 --story any:20 --areas 12 {pmus}"))["counts"];
        let count = |name: &str| counts[name].as_u64().unwrap();
        assert_eq!((count("steps"), count("wrong"), count("withheld")), (240, 0, 0));
        assert!(
            3 * count("open_named") > 2 * count("open")
                && 10 * count("false_alarms") < count("routine_steps"),
            "{counts}"
        );
    }
    let said = folder
        .run(0, "simulate --grid grid.m --area 7-22 --story feeder,open=14,close=14 --out story")
        .stdout;
    assert_says(&said, &["a feeder trips", "branch 14", "is closed again"]);
    let watch = said.lines().last().unwrap().trim().strip_prefix("gridproof ").unwrap();
    let reports = reports_in(&folder.run(0, &format!("{watch} --format json")).stdout);
    assert_eq!(reports.iter().map(named).collect::<Vec<_>>(), [vec![13], vec![]]);
    assert_says(
        &folder.run(2, "simulate --grid grid.m --area 7-22 --story close --out story").stderr,
        &["step 1"],
    );
}

#[test]
fn a_line_that_joins_a_plants_island_again_does_not_stay_failed() {
    let folder = Folder::new();
    let grid = gridproof_tests::grid_path("case300");
    let simulate =
        format!("simulate --story any:25 --area-size 20 --seed 9000229 --out s --grid {}", grid.display());
    let said = folder.run(0, &simulate).stdout;
    assert_says(&folder.read("s/truth.csv"), &["68,306 312,\"branch 266 is closed again\""]);
    let watch = said.lines().last().unwrap().trim().strip_prefix("gridproof ").unwrap();
    let reports = reports_in(&folder.run(0, &format!("{watch} --format json")).stdout);
    let early = reports.iter().filter(|report| report.after.as_deref().unwrap() < "2025-01-01T12:01:10");
    let was_failed: Vec<bool> = early.map(|report| failed(report).contains(&265)).collect();
    assert!(was_failed.contains(&true) && was_failed.last() == Some(&false), "{was_failed:?}");
}
