//! The gateway watching by itself.

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use gridproof::{Report, State};
use gridproof_core::c37118::{Command, checksum};
use gridproof_tests::station::Station;
use gridproof_tests::transients::Story;
use gridproof_tests::{firmware, in_checkout, watch_only_firmware};

use crate::support::{Folder, Running, assert_says};
use crate::watching::{
    WATCH, folder_of, hear, interrupt, open, reports_in, state_of, story_with_spurs, watched,
};

fn verdicts(report: &Report) -> Vec<State> {
    report.links.iter().map(|line| line.state).collect()
}

/// Plugs a host in, and gives the first `count` reports that it collects.
fn collect(folder: &Folder, station: &Station, flags: &str, count: usize) -> Vec<Report> {
    let mut command = folder.command(&format!("{WATCH} --on-device {flags} {}", station.flags()));
    let mut host = Running(command.stdout(Stdio::piped()).spawn().unwrap());
    let lines = BufReader::new(host.0.stdout.as_mut().unwrap()).lines().take(count);
    let reports = lines.flat_map(|line| reports_in(&line.unwrap())).collect();
    assert_eq!(interrupt(host), Some(0));
    reports
}

#[test]
fn the_gateway_gives_the_verdicts_of_the_host() {
    let mut compared = 0;
    for seed in 0..12 {
        for mut story in [Story::new(seed, 14), Story::with_few_pmus(seed, 15)] {
            let lines = [seed as usize % 7, 7 + seed as usize % 5];
            if story.then(4.0, open(&lines)).is_none() {
                continue;
            }
            let last = |flags: &str| watched(&story, 7, flags).0.last().map(verdicts);
            let on_device = last("--shedding any --device sim --on-device --cross-check");
            assert_eq!(on_device, last("--shedding any --device sim"), "seed {seed}");
            compared += usize::from(on_device.is_some());
        }
    }
    assert!(compared >= 16, "{compared}");
}

#[test]
fn the_verdicts_are_the_same_with_the_host_unplugged() {
    let (mut story, [first, second]) = story_with_spurs();
    story.then(4.0, open(&[first])).unwrap();
    story.then(6.0, open(&[first, second])).unwrap();
    let folder = folder_of(&story, &[]);
    for image in [firmware(), watch_only_firmware()] {
        let flags = format!("--on-device --device qemu --timeout 30 --firmware {}", image.display());
        let plugged_in = watched(&story, 8, &flags).0.pop().unwrap();

        let mut station = Station::start(image);
        station.commission(folder.command(&format!("{WATCH} --on-device")));
        let mut orders = [0; 36];
        station.pmu_port.read_exact(&mut orders).unwrap();
        assert_eq!(orders[..], [Command::SendConfiguration2.encode(1), Command::Start.encode(1)].concat());
        let status = station.feed(&story.recording(8));
        assert_eq!((status.kept, status.instants, status.overruns), (2, 240, 0));

        let unplugged = collect(&folder, &station, "", 2).remove(1);
        assert_eq!(verdicts(&unplugged), verdicts(&plugged_in));
        assert_eq!([first, second].map(|line| state_of(&unplugged, line)), [State::Failed; 2]);
        assert!(unplugged.device.unwrap().instructions > 10_000);
        assert_eq!(station.status().unwrap().kept, 0);
    }
}

#[test]
fn it_keeps_several_events_and_nothing_takes_them_away_unasked() {
    let (mut story, lines) = story_with_spurs();
    for (turn, second) in [3.0, 8.0, 13.0].into_iter().enumerate() {
        story.then(second, open(&lines[turn % 2..][..1])).unwrap();
        story.then(second + 1.0, |_| {}).unwrap();
    }
    let folder = folder_of(&story, &[]);
    let mut station = Station::start(firmware());
    station.commission(folder.command(&format!("{WATCH} --on-device --hold 2")));
    assert_eq!(station.feed(&story.recording(17)).kept, 6);

    let device = station.flags();
    assert_says(
        &folder.run(2, &format!("{WATCH} --on-device {device}")).stderr,
        &["keeps 6 events of another watch"],
    );
    assert_says(&folder.run(2, &format!("stop {device}")).stderr, &["keeps 6 events", "--discard"]);
    assert_says(
        &folder.run(5, &format!("demo {device}")).stderr,
        &["is watching a stream", "gridproof stop"],
    );

    let reports = collect(&folder, &station, "--hold 2 --out events", 6);
    for (turn, report) in reports.iter().step_by(2).enumerate() {
        assert_eq!(state_of(report, lines[turn % 2]), State::Failed);
    }
    folder.run(0, "check events");
    assert_says(&folder.run(0, &format!("stop {device}")).stdout, &["has stopped"]);
    folder.run(0, &format!("demo {device}"));
}

#[test]
fn it_reads_through_noise_and_asks_again_for_a_configuration_that_has_changed() {
    let (mut story, [line, _]) = story_with_spurs();
    story.then(6.0, open(&[line])).unwrap();
    let folder = folder_of(&story, &[]);
    let mut station = Station::start(firmware());
    station.commission(folder.command(&format!("{WATCH} --on-device")));
    assert_eq!(station.feed(&story.frames(0..1)).instants, 0);
    let noise = b"\xAA\x01\x0F\x00\xAA\x31".repeat(30);
    assert_eq!(station.feed(&[noise, story.configuration(), story.frames(1..3)].concat()).instants, 60);

    let mut flagged = story.data(90);
    flagged.truncate(flagged.len() - 2);
    flagged[14] |= 0x04;
    flagged.extend(checksum(&flagged).to_be_bytes());
    assert_eq!(station.feed(&flagged).unknown_channels, 14);
    // The change may come as the flag falls, so a configuration from before then does not do.
    assert_eq!(station.feed(&[story.configuration(), story.data(90)].concat()).unknown_channels, 14);
    let status = station.feed(&[story.configuration(), story.frames(3..8)].concat());
    assert_eq!((status.unknown_channels, status.kept), (0, 1));
    assert_eq!(state_of(&collect(&folder, &station, "", 1)[0], line), State::Failed);
}

#[test]
fn a_stream_that_is_too_large_for_the_gateway_gets_a_warning() {
    let folder = folder_of(&story_with_spurs().0, &[]);
    let mut station = Station::start(firmware());
    station.commission(folder.command(&format!("{WATCH} --on-device")));
    assert_eq!(station.feed(&Story::light(2, 120).recording(3)).instants, 0);

    let mut command = folder.command(&format!("{WATCH} --on-device {}", station.flags()));
    let mut host = Running(command.stderr(Stdio::piped()).spawn().unwrap());
    hear(&mut BufReader::new(host.0.stderr.as_mut().unwrap()), "receives bytes, but no reading");
}

#[test]
fn a_trimmed_boundary_gets_a_warning_at_the_start() {
    let folder = Folder::new();
    folder.write("texas.m", std::fs::read(in_checkout("grids/case_ACTIVSg2000.m")).unwrap());
    let simulated =
        folder.run(0, "simulate --grid texas.m --area-size 58 --failures 6 --recording --out attack");
    let said = simulated.stdout + &simulated.stderr;
    let watch = said.lines().last().unwrap().trim().strip_prefix("gridproof ").unwrap();
    let watched = folder.run(0, &format!("{watch} --on-device --device sim"));
    assert_says(&watched.stderr, &["may miss a line that opens there", "smaller --area"]);
    assert_says(&watched.stdout, &["lines proved failed"]);
}

#[test]
fn what_a_gateway_cannot_watch_is_refused_with_the_way_round() {
    let story = Story::light(2, 90);
    let folder = folder_of(&story, &story.recording(1));
    let refusal = |flags: &str| folder.run(2, &format!("{WATCH} --on-device {flags}")).stderr;
    assert_says(&refusal("--device sim --source stream.c37"), &["90 buses", "capacity is 64", "--area"]);
    assert_says(&refusal("--device sim"), &["has no PMUs of its own", "--source"]);
    assert_says(&refusal("--device serial:port --source stream.c37"), &["Leave out --source"]);
    let small = format!("demo --device qemu --timeout 30 --firmware {}", watch_only_firmware().display());
    assert_says(&folder.run(2, &small).stderr, &["proves only changes"]);
    folder.run(0, &format!("{small} --model change"));
}

#[test]
fn a_line_that_opens_while_a_new_grid_file_is_sent_is_still_found() {
    let (mut story, [line, _]) = story_with_spurs();
    story.then(5.0, open(&[line])).unwrap();
    let folder = folder_of(&story, &[]);
    let mut station = Station::start(firmware());
    station.commission(folder.command(&format!("{WATCH} --on-device")));
    station.feed(&story.recording(4));
    station.commission(folder.command(&format!("{WATCH} --on-device --flow-floor 2.1")));
    assert_eq!(station.feed(&[story.configuration(), story.frames(6..8)].concat()).kept, 1);
    let report = collect(&folder, &station, "--flow-floor 2.1", 1).remove(0);
    assert_eq!(state_of(&report, line), State::Failed);
}

#[test]
fn a_line_that_recloses_keeps_its_proof_when_another_opens() {
    let (mut story, [first, second]) = story_with_spurs();
    story.then(3.0, open(&[first])).unwrap();
    story.then(5.0, open(&[second])).unwrap();
    let folder = folder_of(&story, &[]);
    let mut station = Station::start(firmware());
    station.commission(folder.command(&format!("{WATCH} --on-device")));
    assert_eq!(station.feed(&story.recording(7)).kept, 2);
    let reports = collect(&folder, &station, "", 2);
    assert_eq!([state_of(&reports[0], first), state_of(&reports[1], second)], [State::Failed; 2]);
}
