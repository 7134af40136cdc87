//! What users have stored must keep opening, so the files in `tests/golden` are never edited.
//! When a format or the gateway's figures change, add new files and keep reading the old ones.

use gridproof::{Grid, Report, Snapshot, check};
use gridproof_core::wire::{Cost, Notice, Request, Response, Tag, encode_area, encode_hello, encode_measure};
use gridproof_core::{Angle, Area, Branch, BusIndex, Method, Model, PerUnit, Reading, Settings, Shedding};
use gridproof_tests::frames::{Loopback, split};
use gridproof_tests::in_checkout;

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

#[test]
fn the_wire_format_is_that_of_the_golden_frames() {
    let golden = std::fs::read_to_string(in_checkout("tests/golden/frames-1.txt")).unwrap();
    assert_eq!(session(), golden);
    for line in golden.lines() {
        let digits = line.rsplit(' ').next().unwrap();
        let bytes: Vec<u8> = (0..digits.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
            .collect();
        let frame = &mut split(&bytes)[0];
        assert!(
            if line.starts_with('>') {
                Request::decode(frame).1.is_ok()
            } else {
                Response::decode(frame).is_ok()
            },
            "{line}"
        );
    }
}

#[test]
fn a_report_in_format_1_opens_whole_and_checks() {
    let path = |name: &str| in_checkout("tests/golden").join(name);
    let grid = Grid::read(path("grid.m")).unwrap();
    let report = Report::read(path("report-1.json")).unwrap();
    assert_eq!(check(&grid, &Snapshot::read(path("snapshot.csv"), &grid).unwrap(), &report), Ok(Vec::new()));
    assert_eq!(report.to_json(), std::fs::read_to_string(path("report-1.json")).unwrap());
}

#[test]
fn zz_record() {
    use std::io::{Read, Write};
    let story = gridproof_tests::recorded::watched_story();
    let folder = crate::watching::folder_of(&story, &story.recording(4));
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let device = format!("--device tcp:{}", listener.local_addr().unwrap());
    let (tx, rx) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut gateway = Loopback::default();
        for client in listener.incoming() {
            let mut client = client.unwrap();
            let mut buffer = [0; 9000];
            while let Ok(n @ 1..) = client.read(&mut buffer) {
                let response = gateway.exchange(&buffer[..n]);
                let name = format!("{:?}", Request::decode(&mut split(&buffer[..n])[0]).1.unwrap());
                let name = name
                    .replace("Order(", "")
                    .split(|c: char| !c.is_alphabetic())
                    .next()
                    .unwrap()
                    .to_lowercase();
                if name == "watch" {
                    gateway.take_phasors(&story.recording(4));
                }
                tx.send(format!("> {name} {}\n< {name} {}\n", hex(&buffer[..n]), hex(&response))).unwrap();
                let _ = client.write_all(&response);
            }
        }
    });
    folder.run(0, &format!("demo {device}"));
    folder.run(0, &format!("{} --source stream.c37 {device}", crate::watching::WATCH));
    let mut host = crate::support::Running(
        folder
            .command(&format!("{} --on-device {device} --out /tmp/kept", crate::watching::WATCH))
            .stderr(std::process::Stdio::piped())
            .spawn()
            .unwrap(),
    );
    crate::watching::hear(&mut std::io::BufReader::new(host.0.stderr.as_mut().unwrap()), "kept in");
    crate::watching::interrupt(host);
    folder.run(0, &format!("stop {device}"));
    std::fs::write("/tmp/frames-2.txt", rx.try_iter().collect::<String>()).unwrap();
}
