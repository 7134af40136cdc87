//! What users have stored must keep opening, so the files in `tests/golden` are never edited.
//! When a format or the gateway's figures change, add new files and keep reading the old ones.

use std::collections::BTreeSet;

use gridproof::{Grid, Report, Snapshot, check};
use gridproof_core::wire::{Cost, Notice, Request, Response, Tag, encode_area, encode_hello, encode_measure};
use gridproof_core::{Angle, Area, Branch, BusIndex, Method, Model, PerUnit, Reading, Settings, Shedding};
use gridproof_tests::frames::{Loopback, split};
use gridproof_tests::{in_checkout, recorded};

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A session that uses every message, as lines of a name and a frame.
fn session() -> String {
    let [hub, town, mill, plant] = [0, 1, 2, 3].map(BusIndex);
    let mut transformer = Branch::new(plant, hub, 0.08);
    transformer.resistance_pu = 0.001;
    transformer.tap = PerUnit::new(1.25).unwrap();
    transformer.shift = Angle::from_degrees(30.0).unwrap();
    let branches = [Branch::new(hub, town, 0.1), Branch::new(hub, mill, 0.1), transformer];
    let routes = [hub, town, mill];
    let mut area = Area::new(100.0, 3, 1, &branches);
    area.witnesses = 1;
    area.routes = &routes;
    let mut readings =
        [(f64::NAN, 0.0, None), (-5.729578, -50.0, None), (-14.0, -30.0, None), (30.0, 80.0, Some(50.0))]
            .map(|(degrees, before, after)| Reading::new(Angle::from_degrees(degrees), before, after));
    readings[3].voltage = Some(PerUnit::ONE);
    let mut cuts = Settings::exact(Method::Cuts, Model::Dc);
    let paper = Settings::exact(Method::Paper, Model::Dc);
    cuts.angle_error_deg = 0.01;
    cuts.voltage_error_pct = 0.02;
    cuts.impedance_error_pct = 0.5;
    cuts.power_error_pct = 0.25;
    cuts.power_rounding_mw = 0.005;
    let mut connected = cuts;
    connected.shedding = Shedding::None;

    let buffer = &mut [0; 512];
    let (frame, _, id) = encode_area(buffer, 2, &area).unwrap();
    let area = frame.to_vec();
    let mut measure =
        |sequence, settings| encode_measure(buffer, sequence, id, &settings, &readings).unwrap().0.to_vec();
    let requests = [
        ("early", measure(300, cuts)),
        ("area", area),
        ("cuts", measure(3, cuts)),
        ("paper", measure(4, paper)),
        ("unshed", measure(5, connected)),
    ];
    let mut gateway = Loopback::default();
    let hello = ("hello", encode_hello(buffer, 1).unwrap().0.to_vec());
    let exchanges = [hello].into_iter().chain(requests).map(|(name, frame)| {
        format!("> {name} {}\n< {name} {}\n", hex(&frame), hex(&gateway.exchange(&frame)))
    });
    exchanges.collect::<String>()
        + &format!(
            "< cost {}\n",
            hex(Notice::Cost(Cost::new(412_000, 2200)).encode(buffer, Tag { sequence: 3, crc: 7 }).unwrap())
        )
}

/// A response in words, with the megawatts of its cuts apart.
fn gist(response: &[u8]) -> (String, Vec<f64>) {
    let frame = &mut split(response)[0];
    let told = match Response::decode(frame).unwrap() {
        (tag, Response::Answer(answer)) => {
            let angles = answer.recovered.map(Result::unwrap);
            let recovered: Vec<_> = angles
                .map(|own| format!("{:?} {:.3} ±{:.3}", own.bus, own.angle.degrees(), own.error.degrees()))
                .collect();
            let findings: Vec<_> = answer.findings.map(Result::unwrap).collect();
            let objective = answer.objective.map(|objective| format!("{objective:.4}"));
            format!("{tag:?} {:?} {:?} {objective:?} {recovered:?} {findings:?}", answer.area, answer.outcome)
        }
        other => format!("{other:?}"),
    };
    let mut parts = told.split("_w: ");
    let (mut words, mut figures_mw) = (parts.next().unwrap().to_string(), Vec::new());
    for part in parts {
        let (watts, rest) = part.split_at(part.find([',', ' ']).unwrap());
        figures_mw.push(watts.parse::<f64>().unwrap() / 1e6);
        words += rest;
    }
    (words, figures_mw)
}

/// The same verdicts with the same proofs, whose figures may be rounded otherwise.
#[track_caller]
fn assert_answered_alike(name: &str, response: &[u8], recorded: &[u8]) {
    let [(words, figures_mw), (recorded_words, recorded_mw)] = [response, recorded].map(gist);
    assert_eq!(words, recorded_words, "{name}");
    for (mw, recorded_mw) in figures_mw.iter().zip(recorded_mw) {
        assert!((mw - recorded_mw).abs() < 0.002, "{name}: {mw} MW for {recorded_mw}");
    }
}

#[test]
fn the_wire_format_is_that_of_the_golden_frames() {
    let golden = std::fs::read_to_string(in_checkout("tests/golden/frames-1.txt")).unwrap();
    let session = session();
    assert_eq!(session.lines().count(), golden.lines().count());
    for (line, pinned) in session.lines().zip(golden.lines()) {
        let [own, stored] = [line, pinned].map(recorded::bytes);
        match pinned.split(' ').take(2).collect::<Vec<_>>()[..] {
            [">", _] => {
                assert!(line == pinned && Request::decode(&mut split(&stored)[0]).1.is_ok(), "{pinned}")
            }
            // The greeting states the capacities, which may grow.
            [_, "hello"] => assert_eq!(kind_of(&own), kind_of(&stored)),
            _ => assert_answered_alike(pinned, &own, &stored),
        }
    }
}

/// What a response is, without its figures.
fn kind_of(response: &[u8]) -> String {
    let told = format!("{:?}", Response::decode(&mut split(response)[0]).unwrap().1);
    told.split(|letter: char| !letter.is_alphabetic() && letter != '(').next().unwrap().into()
}

#[test]
fn a_recorded_session_of_steps_and_a_tracker_is_still_understood() {
    let mut gateway = Loopback::default();
    let mut kinds = String::new();
    for exchange in recorded::exchanges("frames-3.txt") {
        assert_eq!(
            kind_of(&gateway.exchange(&exchange.request)),
            kind_of(&exchange.response),
            "{}",
            exchange.name
        );
        kinds += &kind_of(&exchange.response);
    }
    assert!(kinds.contains("Step") && kinds.contains("Tidings"), "{kinds}");
}

#[test]
fn a_stored_chain_checks_and_a_watch_goes_on_from_its_state() {
    let folder = crate::support::Folder::new();
    let copied = std::process::Command::new("cp")
        .arg("-r")
        .arg(in_checkout("tests/golden/events-3"))
        .arg(folder.0.path())
        .status();
    assert!(copied.unwrap().success());
    crate::support::assert_says(&folder.run(0, "check events-3").stdout, &["so does the chain"]);
    folder.run(0, "simulate --grid grid.m --area 7-22 --story feeder --pmus third --currents --out story");
    let watch = "watch --grid story/grid.m --channels story/channels.csv --source story/recording.c37 --area 7-22 --out events-3";
    crate::support::assert_says(&folder.run(0, watch).stderr, &["going on from the state of"]);
}

#[test]
fn a_recorded_session_of_changes_and_a_watch_gets_the_same_responses() {
    let mut gateway = Loopback::default();
    let mut kinds = BTreeSet::new();
    for exchange in recorded::exchanges("frames-2.txt") {
        let response = gateway.exchange(&exchange.request);
        assert_eq!(kind_of(&response), kind_of(&exchange.response), "{}", exchange.name);
        if !["hello", "poll", "fetch"].contains(&exchange.name.as_str()) {
            assert_answered_alike(&exchange.name, &response, &exchange.response);
        }
        if exchange.name == "watch" {
            gateway.take_phasors(&recorded::watched_story().recording(4));
        }
        kinds.insert(exchange.name);
    }
    let expected =
        ["area", "compare", "describe", "extend", "fetch", "hello", "measure", "poll", "stop", "watch"];
    assert_eq!(Vec::from_iter(kinds), expected);
}

#[test]
fn only_an_old_report_with_moving_taps_may_overstate_a_cut_and_only_by_kilowatts() {
    let path = |name: &str| in_checkout("tests/golden/event-2").join(name);
    let grid = Grid::read(path("grid.m")).unwrap();
    let mut snapshot = Snapshot::read(path("snapshot.csv"), &grid).unwrap();
    snapshot.read_currents(path("currents.csv"), &grid).unwrap();
    for (format, reactive, can_mw, is_refused) in
        [(2, false, -0.02, false), (2, false, -0.1, true), (2, true, -0.02, true), (3, false, -0.02, true)]
    {
        let mut report = Report::read(path("report.json")).unwrap();
        report.format = format;
        report.assumptions.change.as_mut().unwrap().reactive = reactive;
        // Its one cut is of a bus that can exchange nothing.
        let cut = report.links.iter_mut().find_map(|link| link.proof.as_mut()?.cut.as_mut()).unwrap();
        (cut.must_mw, cut.can_mw) = (1.0, can_mw);
        let checked = check(&grid, &snapshot, &report);
        let names_its_figures =
            checked.as_ref().is_err_and(|error| error.to_string().contains("its figures"));
        assert_eq!(names_its_figures, is_refused, "{format}, {reactive}, {can_mw}: {checked:?}");
    }
}

#[test]
fn the_reports_of_every_format_open_whole_and_check() {
    for (folder, name) in [(".", "report-1.json"), (".", "report-2.json"), ("event-2", "report.json")] {
        let path = |name: &str| in_checkout("tests/golden").join(folder).join(name);
        let grid = Grid::read(path("grid.m")).unwrap();
        let mut snapshot = Snapshot::read(path("snapshot.csv"), &grid).unwrap();
        if path("currents.csv").exists() {
            snapshot.read_currents(path("currents.csv"), &grid).unwrap();
        }
        let report = Report::read(path(name)).unwrap();
        assert_eq!(check(&grid, &snapshot, &report), Ok(Vec::new()), "{name}");
        assert_eq!(report.to_json(), std::fs::read_to_string(path(name)).unwrap());
    }
}
