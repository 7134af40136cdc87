//! The watch as a service.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use crate::support::{Folder, assert_says, program};

const WATCH: &str = "watch --grid grid.m --channels channels.csv --source recording.c37 --area 7-22";

/// With the files of the demo's story, in which branches 14, 23 and 12 open, and 23 is closed again.
fn story() -> Folder {
    let folder = Folder::new();
    folder.run(0, "demo --watch --out .");
    folder
}

#[test]
fn independent_clients_see_every_change_through_reloads_blindness_and_a_kill() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/service/live.py");
    let output = Command::new("python3").arg(script).arg(program("gridproof")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
}

#[test]
fn the_example_configuration_is_checked_with_its_files() {
    let folder = story();
    folder.write("a.toml", folder.run(0, "config").stdout);
    assert_says(&folder.run(2, "watch --config a.toml --check-config").stderr, &["grid.raw"]);
    let check = "watch --config a.toml --check-config --grid grid.m --out events";
    assert_says(&folder.run(0, check).stdout, &["The configuration is sound"]);
    folder.write("points.csv", "branch,address\n999,2000\n");
    assert_says(&folder.run(2, &format!("{check} --points points.csv")).stderr, &["points.csv, line 2"]);
    assert!(!folder.0.path().join("events").exists());
}

#[test]
fn a_full_folder_keeps_the_proofs_of_failed_lines_and_says_where_it_was_cut() {
    let folder = story();
    folder.write("not the watch's", vec![0; 3_000_000]);
    assert!(!folder.run(0, &format!("{WATCH} --out . --out-limit 2MB")).stderr.contains("--out-limit"));
    let ran = folder.run(0, &format!("{WATCH} --out events --out-limit 1kB"));
    assert_says(&ran.stderr, &["to stay within --out-limit", "--out is over --out-limit"]);
    assert_says(&folder.run(0, "check events").stderr, &["the chain was cut before this event"]);

    let kept = std::fs::read_dir(folder.0.path().join("events")).unwrap();
    let reports: Vec<_> = kept
        .filter_map(|entry| gridproof::Report::read(entry.unwrap().path().join("report.json")).ok())
        .collect();
    for row in [12, 14].map(gridproof::BranchRow) {
        let mut lines = reports.iter().filter_map(|report| report.line(row));
        assert!(lines.any(|line| line.state == gridproof::State::Failed
            && line.proof.as_ref().unwrap().rule != gridproof::Rule::Unchanged));
    }
    std::fs::remove_file(folder.0.path().join("events/removed.json")).unwrap();
    assert_says(&folder.run(4, "check events").stderr, &["is missing"]);
}

#[test]
fn each_notice_has_its_priority_under_journald_and_only_there() {
    let folder = story();
    let log = std::fs::File::create(folder.0.path().join("log")).unwrap();
    let stream = log.metadata().map(|file| format!("{}:{}", file.dev(), file.ino())).unwrap();
    let mut watch = folder.command(&format!("{WATCH} --log-format text"));
    let elsewhere = watch.env("JOURNAL_STREAM", stream).output().unwrap();
    assert!(elsewhere.stderr.starts_with(b"20"), "{elsewhere:?}");
    assert!(watch.stderr(log).output().unwrap().status.success());
    let log = folder.read("log");
    assert!(log.contains("Z note: "), "{log}");
    for line in log.lines() {
        assert!(line.starts_with(if line.contains("Z warning: ") { "<4>20" } else { "<6>20" }), "{line}");
    }
}

#[test]
fn the_terminals_report_fits_eighty_columns() {
    let folder = story();
    for arguments in ["demo", "demo --model change", WATCH] {
        let table = folder.run(0, arguments).stdout;
        assert_eq!(table.lines().find(|line| line.chars().count() > 80), None);
    }
}

#[test]
fn mutants_of_every_request_are_answered_or_refused() {
    const MUTANTS: usize = 2000;
    for (name, target) in gridproof_tests::fuzz_servers::TARGETS {
        let mut fuzzer = gridproof_tests::fuzz_servers::ServerFuzzer::new(1);
        let accepted = (0..MUTANTS).filter(|_| target(&mut fuzzer)).count();
        assert!((MUTANTS / 20..MUTANTS).contains(&accepted), "{name}: {accepted} accepted");
    }
}
