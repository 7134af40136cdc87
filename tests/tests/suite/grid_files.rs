//! Case files as people edit them.

use gridproof::{Grid, GridSummary, Model, Options, Simulator};
use gridproof_tests::{DEMO_GRID, grid, in_checkout};

use crate::support::{assert_says, demo_attack, report};

const FIRST_BRANCH: &str = "\t1\t2\t0.0037\t0.03\t0.036\t0\t0\t0\t0\t0\t1\t-360\t360;\n";

fn with(old: &str, new: &str) -> String {
    assert!(DEMO_GRID.contains(old), "{old}");
    DEMO_GRID.replace(old, new)
}

fn then(statements: &str) -> String {
    format!("{DEMO_GRID}{statements}\n")
}

fn summary(text: impl AsRef<[u8]>) -> GridSummary {
    Grid::parse("case.m", text.as_ref()).unwrap().summary()
}

#[test]
fn every_published_case_is_read() {
    let names: Vec<_> = std::fs::read_dir(in_checkout("grids"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|end| end == "m"))
        .collect();
    assert_eq!(names.len(), 78);
    names.iter().for_each(|path| assert!(Grid::read(path).unwrap().summary().branches_in_service > 0));
    // This one gives its loads in kW and its impedances in ohms, and converts them by statements.
    assert!((grid("case33bw").summary().load_mw - 3.715).abs() < 1e-9);
}

#[test]
fn edits_of_form_change_nothing() {
    let snapshot = |bytes: &[u8]| {
        let grid = Grid::parse("case.m", bytes).unwrap();
        demo_attack(&grid, Model::Ac).snapshot.to_csv(&grid)
    };
    let edits = [
        DEMO_GRID.replace('\t', ", ").replace("\n, ", "\n"),
        with(FIRST_BRANCH, "1 2 ... the ends\n% between\n 0.0037 3e-2 .036... \n0 0 0 0 0 1 - 0 -360 360\n"),
        with(
            FIRST_BRANCH,
            &format!("%{{\n9 9 9\n  %{{\n]\n%}}\n%}}\n%{FIRST_BRANCH}{FIRST_BRANCH} %{{ not a block\n"),
        ),
        DEMO_GRID.replace(";\n", "\n"),
        with("\t-360\t360;", ";"),
        with("mpc", "region"),
        with("function mpc = demo_grid", ""),
        with("function mpc", "function [baseMVA, bus, gen, branch]").replace("mpc.", ""),
        format!("\u{feff}{}", DEMO_GRID.replace('\n', "\r\n")),
        DEMO_GRID.replace('\n', "\r"),
        with("= 100;", "= 300/3 * (-2^2 + 5) * 2^-1 * 2;"),
        then("if 0\n k = find(x(end, :)' > 'end');\n if 1, y = 2; end\nelse\n z = 1;\nend\nreturn\nend"),
    ];
    let utf16: Vec<u8> = DEMO_GRID.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in edits
        .map(String::into_bytes)
        .into_iter()
        .chain([[b"% \xe9t\xe9\n", DEMO_GRID.as_bytes()].concat(), utf16])
    {
        assert_eq!(snapshot(&bytes), snapshot(DEMO_GRID.as_bytes()));
    }
}

#[test]
fn statements_are_carried_out() {
    let plain = summary(DEMO_GRID);
    assert_eq!(summary(then("mpc.branch(3,11) = 0;")).branches_in_service, plain.branches_in_service - 1);
    assert_eq!(
        summary(then("define_constants; mpc.branch([1 2], BR_STATUS) = [0; 0]; mpc.branch(5:7, 11) = 0"))
            .branches_in_service,
        plain.branches_in_service - 5
    );
    assert_eq!(
        summary(then(&format!("mpc.branch = [mpc.branch;\n{FIRST_BRANCH}];"))).parallel_circuits,
        plain.parallel_circuits + 1
    );
    assert_eq!(
        summary(then("mpc.branch(end-1:end, 11) = 0")).branches_in_service,
        plain.branches_in_service - 2
    );
    assert_eq!(summary(then("mpc.bus(19, 2) = 4;")).branches_in_service, plain.branches_in_service - 1);
    let rescaled = summary(then(
        "[PQ, PV, REF, NONE, ...\n BUS_I, BUS_TYPE, PD, QD] = idx_bus;\npf = 0.8;\nif pf\n mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) * sin(acos(pf)) / 1e3;\nend",
    ));
    assert!((rescaled.load_mw - plain.load_mw * 0.6e-3).abs() < 1e-12);
}

#[test]
fn names_keep_their_apostrophes_and_are_dropped_when_they_do_not_line_up() {
    let names = |text: String| {
        let grid = Grid::parse("case.m", text.as_bytes()).unwrap();
        let report = report(&grid, &demo_attack(&grid, Model::Dc).snapshot, &Options::default());
        (report.bus_names.into_values().collect::<Vec<_>>(), report.warnings)
    };
    assert!(names(with("'Quarry'", "'St John''s 5% }'")).0.contains(&"St John's 5% }".into()));
    let (names, warnings) = names(with("'Quarry';", ""));
    assert!(names.is_empty() && warnings[0].contains("bus_name"));
    let undoubled = Grid::parse("case.m", with("'Quarry'", "'St John's'").as_bytes()).unwrap();
    assert_says(&undoubled.warnings()[0], &["apostrophe", "no names are used"]);
}

#[test]
fn each_fault_is_refused_with_its_line() {
    let line_of = |text: &str| DEMO_GRID[..DEMO_GRID.find(text).unwrap()].lines().count() + 1;
    let branch = line_of(FIRST_BRANCH);
    let end = DEMO_GRID.lines().count() + 1;
    let row = |old: &str, new: &str| with(FIRST_BRANCH, &FIRST_BRANCH.replacen(old, new, 1));
    let faults = [
        (row("\t360", ""), branch + 1, "has 13 values"),
        (row("\t2\t", "\t2.5\t"), branch, "2.5 is not a bus number"),
        (row("\t2\t", "\t99\t"), branch, "bus 99 is not in the bus table"),
        (row("0.03\t", "0.0.3\t"), branch, "expected a number"),
        (row("0.03\t", "0.03i\t"), branch, "expected a number"),
        (row("\t1\t-360", "\t2\t-360"), branch, "status 2"),
        (DEMO_GRID[..DEMO_GRID.find(FIRST_BRANCH).unwrap() + 9].into(), branch, "cut off"),
        (DEMO_GRID[..DEMO_GRID.find("mpc.branch").unwrap()].into(), branch - 2, "without setting mpc.branch"),
        (with("\t3\t1\t120", "\t2\t1\t120"), line_of("\t3\t1\t120"), "bus 2 appears again"),
        (then("mpc = ext2int(mpc);"), end, "not supported"),
        (then("for k = 1:3\nend"), end, "not supported"),
        (then("mpc.Branch(3, 11) = 0;"), end, "not supported"),
        (then("mpc.baseMVA = rand(1);"), end, "\"rand\""),
        (then("mpc.baseMVA = sqrt(-4);"), end, "no real value"),
        (then("mpc.branch(3, :) = [];"), end, "deleting rows"),
        (then("mpc.branch(99, 11) = 0;"), end, "no row 99"),
        (then("mpc.branch(1:2, 11) = [0 0 0];"), end, "does not fit"),
        (then("mpc.bus = mpc.bus';"), end, "not supported"),
        (then("mpc.bus = mpc.bus * mpc.bus;"), end, "matrix algebra"),
        (then("if 0\nmpc.baseMVA = 1;"), end, "no end"),
        (then("%{\nmpc.baseMVA = 1;"), end, "never closed"),
        (then("return\nmpc.baseMVA = 1;"), end + 1, "would never run"),
        (then(&format!("x = {}1;", "(".repeat(100_000))), end, "limit of 64"),
        (then(&format!("x = [1 1];{}", " x = [x x];".repeat(60))), end, "limit of two cells"),
    ];
    for (text, line, cause) in faults {
        assert_says(
            &Grid::parse("case.m", text.as_bytes()).unwrap_err().to_string(),
            &[&format!("case.m, line {line}:"), cause],
        );
    }
}

#[test]
fn a_reactance_out_of_range_is_an_error_only_where_the_job_needs_it() {
    let snapshot = demo_attack(&grid("demo"), Model::Dc).snapshot;
    for value in ["Inf", "NaN"] {
        let [far, near] = [1, 13].map(|row| {
            Grid::parse("case.m", then(&format!("mpc.branch({row}, 4) = {value};")).as_bytes()).unwrap()
        });
        assert!(!report(&far, &snapshot, &Options::default()).links.is_empty());
        let refused = gridproof::verify(&near, &snapshot, &Options::default(), &mut gridproof_tests::sim())
            .unwrap_err();
        assert_says(&refused.to_string(), &["branch 13 (bus 7 to 9)", "reactance"]);
        assert_says(&Simulator::new(&far, Model::Dc).err().unwrap().to_string(), &["branch 1 (bus 1 to 2)"]);
    }
}

#[test]
fn a_file_over_the_limit_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(1 << 34).unwrap();
    assert_says(&Grid::read(file.path()).unwrap_err().to_string(), &["limit of 256 MiB"]);
}
