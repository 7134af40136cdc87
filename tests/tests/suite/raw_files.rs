use gridproof::Grid;
use gridproof::bench_inputs::{branch_names, mismatch_mva};
use gridproof_tests::samples::raw::{Codes, Layout};

use crate::feeds::{refusal, saved_forms};
use crate::support::assert_says;

const REVISIONS: [u8; 6] = [29, 30, 32, 33, 34, 35];

#[track_caller]
fn balanced(text: impl AsRef<[u8]>) -> Grid {
    let grid = Grid::parse("case.raw", text.as_ref()).unwrap();
    let mismatch = mismatch_mva(&grid);
    assert!(mismatch < 1e-7, "{mismatch} MVA in\n{}", String::from_utf8_lossy(text.as_ref()));
    grid
}

#[test]
fn a_solved_grid_balances_in_every_revision_and_code() {
    for revision in REVISIONS {
        for at in 0..18 {
            let codes = Codes { cw: 1 + at % 3, cz: 1 + at / 3 % 3, cm: 1 + at / 9 };
            let grid = balanced(Layout { codes, ..Layout::of(revision) }.text());
            let summary = grid.summary();
            assert_eq!([summary.buses, summary.star_buses], [8, 1]);
            assert_eq!([summary.branches, summary.branches_in_service], [10, 8]);
            assert_eq!(grid.warnings(), [""; 0]);
        }
    }
}

#[test]
fn three_windings_balance_in_every_status_and_with_either_correction() {
    for (status, in_service) in [(0, 5), (1, 8), (2, 7), (3, 7), (4, 7)] {
        for corrects_pairs in [false, true] {
            let grid = balanced(Layout { status, corrects_pairs, ..Layout::of(34) }.text());
            assert_eq!(grid.summary().branches_in_service, in_service);
        }
    }
}

#[test]
fn a_load_that_is_changed_shows_as_the_mismatch() {
    let text = Layout::of(33).text().replace("3, '2 ', 0,", "3, '2 ', 1,");
    let summary = Grid::parse("case.raw", text.as_bytes()).unwrap().summary();
    assert!((summary.mismatch_mw - 500.0).abs() < 1e-6, "{summary:?}");
}

#[test]
fn branches_are_named_by_buses_and_circuit_and_no_two_alike() {
    assert_eq!(
        branch_names(&balanced(Layout::of(35).text())).join(" "),
        "1-2-1 1-2-X 1-2-B 1-2-X#2 2-7-@1 2-3-T1 4-6-T1 1-4-5-T1/1 1-4-5-T1/2 1-4-5-T1/3"
    );
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    for revision in REVISIONS {
        let text = Layout::of(revision).text();
        let plain = text.replace("O'HARE", "OHARE").replace("10' DROP", "DROP");
        let mut forms = Vec::from(saved_forms(&text));
        forms.push(plain.replace(",,", ", 0,").replace(", ", "  ").into());
        forms.push(plain.replace('\'', "\"").into());
        forms.push(text.replace(", ", ",").replace("Q\n", "").into());
        forms.push(text.replace("0 / END OF BUS DATA\n", "\n0\n\n/ a remark\n").into());
        forms.push(
            text.replace("NORTH", "N\u{1}RTH")
                .bytes()
                .map(|byte| if byte == 1 { 0xD8 } else { byte })
                .collect(),
        );
        if revision < 34 {
            forms.push(text.replacen(&format!(", {revision}, 0, 1, 60.0"), "", 1).into());
        }
        for form in forms {
            assert_eq!(balanced(form).summary(), balanced(&text).summary());
        }
    }
}

#[test]
fn the_buses_of_running_dc_lines_and_facts_are_left_free_with_one_warning() {
    let lines = "'AREA'\n0\n'DC', 1\n3, 2\n4, 2\n'OFF', 0\n1, 2\n2, 2\n0\n0\n";
    let text =
        Layout::of(33).text().replace("'AREA'\n0\n0\n0\n", lines).replace("3, '2 ', 0,", "3, '2 ', 1,");
    let grid = balanced(text.replace("0 / END OF FACTS", "'SVC', 6, 0, 1\n0"));
    assert_eq!(grid.warnings().len(), 1);
    assert_says(&grid.warnings()[0], &["DC lines", "buses 3, 4 and 6"]);
}

#[test]
fn what_cannot_be_read_for_sure_is_refused_with_its_line() {
    let text = Layout::of(33).text();
    for (from, to, says) in [
        ("0, 100, 33", "1, 100, 33", "line 1: IC is 1"),
        ("0, 100, 33", "0, 100, 36", "line 1: this is revision 36"),
        ("2, 'O'HARE", "1, 'O'HARE", "line 5: bus 1 appears again"),
        ("'NORTH       '", "'NORTH", "line 4: a quotation mark is never closed"),
        ("1.03, 0,", "1.O3, 0,", "line 4: VM (field 8) is \"1.O3\""),
        ("2, 7, '@1',, 0.002", "2, 9, '@1',, 0.002", "bus 9 is not in the bus data"),
        ("2, 7, '@1',, 0.002", "2, 7, '@1', 0.002", "X (field 5) is missing"),
        ("'T1', 1, 1, 1", "'T1', 4, 1, 1", "CW (field 5) is 4"),
    ] {
        assert_says(
            &refusal(Grid::parse("case.raw", text.replacen(from, to, 1).as_bytes())),
            &["case.raw", says],
        );
    }
}

#[test]
fn a_file_that_is_cut_at_any_line_is_refused() {
    let text = Layout::of(35).text();
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    // Only the closing Q may be left out.
    for kept in 1..lines.len() - 1 {
        assert_says(&refusal(Grid::parse("case.raw", lines[..kept].concat().as_bytes())), &["cut short"]);
    }
}

#[test]
fn grids_of_other_formats_are_named_for_what_they_are() {
    for (text, what) in [
        ("from numpy import array\ndef case9():\n    ppc[\"baseMVA\"] = 100.0\n", "PYPOWER"),
        ("{\n \"_module\": \"pandapower.auxiliary\"}", "pandapower"),
        ("<?xml version=\"1.0\"?>\n<rdf:RDF xmlns:cim=\"x\">", "CGMES"),
        ("{\"network\": {\"caseid\": {}}}", "RAWX"),
        (" 08/19/93 UW ARCHIVE 100.0 1962 W\nBUS DATA FOLLOWS 14 ITEMS\n", "Common Data Format"),
        ("DATA (BUS, [BusNum, BusName])\n{\n}\n", "PowerWorld"),
        ("title\nA case\n!\nsolution parameters\nsbase 100\n!\n", "PSLF"),
    ] {
        assert_says(&refusal(Grid::parse("case", text.as_bytes())), &[what, "does not read"]);
    }
}
