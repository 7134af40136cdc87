//! What the command does with no files at all.

use std::process::{Command, Output, Stdio};

fn gridproof(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gridproof"));
    command.args(arguments).current_dir(std::env::temp_dir());
    command
}

fn stdout(arguments: &[&str]) -> String {
    let Output { status, stdout, stderr } = gridproof(arguments).output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

#[test]
fn the_demo_leads_with_repairs_by_name_and_without_colour_in_a_pipe() {
    let table = stdout(&["demo"]);
    let order = [
        "REPAIR",
        "Copper Works (16)",
        "42 MW",
        "INSPECT",
        "At least one of branches 11 and 12",
        "SOUND",
        "Assumptions",
    ];
    assert!(order.map(|text| table.find(text).unwrap()).is_sorted(), "{table}");
    assert!(table.contains("Truth") && !table.contains('\x1b'));
}

#[test]
fn the_demo_runs_the_papers_method_and_random_attacks() {
    assert!(stdout(&["demo", "--method", "paper", "--cross-check"]).contains("Theorem IV."));
    assert_ne!(stdout(&["demo", "--seed", "1"]), stdout(&["demo", "--seed", "2"]));
}

#[test]
fn every_command_has_an_example_and_a_completion() {
    let script = stdout(&["completions", "bash"]);
    for command in [
        "demo", "verify", "watch", "check", "simulate", "evaluate", "place", "inspect", "keygen", "stop",
        "man",
    ] {
        assert!(stdout(&[command, "--help"]).contains(&format!("  gridproof {command} ")));
        assert!(script.contains(command));
    }
}

#[test]
fn each_command_has_a_manual_page_and_an_edited_one_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let arguments = ["man", folder.path().to_str().unwrap()];
    stdout(&arguments);
    let page = folder.path().join("gridproof-watch.1");
    assert!(std::fs::read_to_string(&page).unwrap().contains("on\\-device"));
    std::fs::write(&page, "mine").unwrap();
    assert_eq!(gridproof(&arguments).output().unwrap().status.code(), Some(2));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = gridproof(&["demo"]).stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}
