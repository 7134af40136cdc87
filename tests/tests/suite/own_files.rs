//! No command costs a user a file.

use std::fs::{Permissions, set_permissions};
use std::os::unix::fs::PermissionsExt;

use crate::support::{Folder, VERIFY, assert_says};

const SIMULATE: &str = "simulate --grid grid.m --area-size 5 --failures 1 --out";

#[test]
fn untouched_output_is_replaced_and_edited_output_is_not() {
    let page = format!("{VERIFY} --html page.html");
    let commands =
        [("demo --seed 3 --out .", "grid.m"), (&format!("{SIMULATE} ."), "truth.csv"), (&page, "page.html")];
    for (command, file) in commands {
        let folder = Folder::new();
        folder.run(0, command);
        folder.run(0, command);
        let edited = folder.read(file) + "% seen\n";
        folder.write(file, &edited);
        let snapshot = folder.read("snapshot.csv");
        assert_says(&folder.run(2, command).stderr, &[file, "left as it is"]);
        assert_eq!([folder.read(file), folder.read("snapshot.csv")], [edited, snapshot]);
    }
}

#[test]
fn a_read_only_file_is_left_alone() {
    let folder = Folder::new();
    let snapshot = folder.read("snapshot.csv");
    set_permissions(folder.0.path().join("snapshot.csv"), Permissions::from_mode(0o444)).unwrap();
    assert_says(&folder.run(2, &format!("{SIMULATE} .")).stderr, &["snapshot.csv", "read-only"]);
    assert_eq!(folder.read("snapshot.csv"), snapshot);
}

#[test]
fn a_place_that_cannot_be_written_is_found_before_the_work() {
    let folder = Folder::new();
    // The work of each would end in another error, or take hours.
    for command in [
        "simulate --grid grid.m --area-size 99 --failures 1 --out grid.m/out",
        "evaluate --grid grid.m --area-size 9 --failures 1 --areas 999999 --out grid.m/out",
        "verify --grid grid.m --snapshot absent.csv --html grid.m/page.html",
        "demo --device serial:absent --out grid.m/out",
    ] {
        assert_says(&folder.run(2, command).stderr, &["cannot be written"]);
    }
}

#[test]
fn a_files_name_steers_no_terminal() {
    let folder = Folder::new();
    let name = "odd\x1b[2J\u{9b}";
    assert!(!folder.run(0, &format!("{SIMULATE} {name}")).stdout.contains(['\x1b', '\u{9b}']));
    for format in ["table", "csv", "json"] {
        let ran =
            folder.run(0, &format!("verify --grid grid.m --snapshot {name}/snapshot.csv --format {format}"));
        assert!(!(ran.stdout + &ran.stderr).contains(['\x1b', '\u{9b}']), "{format}");
    }
}
