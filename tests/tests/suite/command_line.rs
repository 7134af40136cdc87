//! The command's flags, outputs and exit codes.

use std::process::Command;

use serde_json::json;

use crate::support::{Folder, VERIFY, assert_says, program};

#[test]
fn the_json_has_the_names_that_scripts_rely_on() {
    let folder = Folder::new();
    let report = folder.json(VERIFY);
    assert_eq!(
        [&report["format"], &report["status"], &report["area"][0]],
        [&json!(3), &json!("ok"), &json!(7)]
    );
    assert_eq!(
        [&report["assumptions"]["model"], &report["assumptions"]["angle_error_deg"]],
        [&json!("ac"), &json!(0.01)]
    );
    let link = &report["links"][3];
    assert_eq!(
        ["branches", "from", "to", "state", "estimate"].map(|key| link[key].clone()),
        [json!([14]), json!(9), json!(12), json!("failed"), json!("failed")]
    );
    assert!(link["proof"]["must_mw"].as_f64() > link["proof"]["can_mw"].as_f64());

    let summary = folder.json("inspect grid.m");
    assert_eq!(
        ["base_mva", "buses", "branches", "branches_in_service", "load_mw"]
            .map(|key| summary[key].as_f64().unwrap()),
        [100.0, 26.0, 39.0, 39.0, 815.0]
    );
}

#[test]
fn merged_circuits_are_one_link() {
    let folder = Folder::new();
    folder.run(0, "simulate --grid grid.m --area 7-22 --fail 11 --merge-parallel --out .");
    let report = folder.json(&format!("{VERIFY} --merge-parallel --method paper --cross-check"));
    assert_eq!(
        [&report["links"][0]["branches"], &report["links"][0]["estimate"]],
        [&json!([11, 12]), &json!("failed")]
    );
}

#[test]
fn several_snapshots_give_one_report_each_and_the_worst_status() {
    let folder = Folder::new();
    folder.run(0, "simulate --grid grid.m --area 7-22 --fail 14 --angle-error 1 --out noisy");
    let both = format!("{VERIFY} noisy/snapshot.csv --snapshot snapshot.csv");
    let lines = folder.run(3, &format!("{both} --format json")).stdout;
    let statuses: Vec<_> = lines
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()["status"].clone())
        .collect();
    assert_eq!(statuses, ["ok", "inconsistent", "ok"]);
    assert_eq!(folder.run(3, &format!("{both} --format csv")).stdout.lines().count(), 1 + 2 * 21);
}

#[test]
fn bad_usage_is_exit_2_with_its_cause() {
    let folder = Folder::new();
    let cases = [
        ("--method paper", "DC data only"),
        ("--method paper --model dc --angle-error 0.01", "must be 0"),
        ("--angle-error -1", "--angle-error is -1"),
        ("--power-error NaN", "--power-error is NaN"),
        ("--eta 1", "--eta is 1"),
        ("--area 7,99", "no bus 99"),
        ("--area 9-7", "rising range"),
        ("--open 0", "no branch 0"),
        ("--explain 1", "branch 1 is not a line of the area"),
        ("--device usb", "local, sim, qemu"),
    ];
    for (flags, cause) in cases {
        let ran = folder.run(2, &format!("{VERIFY} {flags}"));
        assert_says(&ran.stderr, &[cause]);
        assert_eq!(ran.stdout, "");
    }
}

#[test]
fn no_input_and_no_field_snapshot_is_written_over() {
    let folder = Folder::new();
    let snapshot = folder.read("snapshot.csv");
    folder.run(2, &format!("{VERIFY} --html ./snapshot.csv"));
    folder.run(2, &format!("{VERIFY} --html truth.csv"));
    assert!(folder.read("truth.csv").starts_with("branch,"));
    std::fs::remove_file(folder.0.path().join(".gridproof-written")).unwrap();
    assert_says(
        &folder.run(2, "simulate --grid grid.m --area-size 5 --failures 1 --out .").stderr,
        &["left as it is"],
    );
    assert_eq!(folder.read("snapshot.csv"), snapshot);
}

#[test]
fn a_spent_budget_is_stated() {
    assert_says(
        &Folder::new().run(0, &format!("{VERIFY} --work-budget 400")).stdout,
        &["The work budget ran out"],
    );
}

#[test]
fn a_terminal_gets_colour_unless_no_color_is_set() {
    let on_a_terminal = |no_color: &str| {
        let mut script = Command::new("script");
        script
            .args(["-qec", &format!("{} demo", program("gridproof").display()), "/dev/null"])
            .env("NO_COLOR", no_color)
            .env("TERM", "xterm");
        String::from_utf8(script.output().unwrap().stdout).unwrap()
    };
    assert!(on_a_terminal("").contains("\x1b[1;31mREPAIR"));
    assert!(on_a_terminal("1").contains("\nREPAIR") && !on_a_terminal("1").contains('\x1b'));
}
