use gridproof::Grid;
use gridproof::bench_inputs::{branch_names, mismatch_mva};
use gridproof_tests::samples::raw::{Codes, Layout, with_substations};

use crate::feeds::{refusal, saved_forms};
use crate::support::{assert_says, named_attack, report};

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
        ("0 A TITLE\n", "", "line 3: a bus stands where a title should"),
        ("0 A TITLE\n\n", "", "line 2: a bus stands where a title should"),
        ("0, 100, 33", "0, 100, 26", "line 1: this is revision 26"),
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

/// Buses 1 and 2, at one voltage or 0.1 rad apart, with these records.
fn two_buses(angle_deg: f64, generators: &str, lines: &str, transformers: &str, tables: &str) -> Grid {
    let buses = format!("1, 'A''S, B'' C', 230, 3\n2, 'B', 230, 1, 1, 1, 1, 1.0, {angle_deg}\n");
    let text = format!(
        "0, 100, 33\n\n\n{buses}0\n0\n0\n{generators}0\n{lines}0\n{transformers}0\n0\n0\n0\n{tables}0\nQ\n"
    );
    Grid::parse("case.raw", text.as_bytes()).unwrap()
}

#[test]
fn doubled_quotes_are_one_quote_of_the_name() {
    let text = Layout::of(33).text();
    for name in ["10'' DROP", "A'', ''B", "''A''", "A'' / B"] {
        balanced(text.replace("10' DROP", name));
    }
    let grid = two_buses(0.0, "", "1, 2, 'A''', 0, 0.1\n", "", "");
    assert_eq!(branch_names(&grid), ["1-2-A'"]);
}

#[test]
fn a_generator_on_a_load_bus_counts_if_the_stored_voltages_show_it() {
    let line = "1, 2, '1', 0, 0.1\n";
    for (angle_deg, generation_mw, says) in
        [(5.739, 100.0, "are counted"), (0.0, 0.0, ""), (3.0, 0.0, "are left out")]
    {
        let grid = two_buses(angle_deg, "2, '1', 60, 5\n2, '2', 40, 0\n", line, "", "");
        assert_eq!(
            (grid.summary().generation_mw, grid.warnings().is_empty()),
            (generation_mw, says.is_empty())
        );
        assert_says(&grid.warnings().concat(), &[says]);
    }
}

#[test]
fn a_table_in_degrees_goes_by_the_shift_whatever_cod_is() {
    let shifter = "1, 2, 0, '1'\n0, 0.1\n1.05, 0, 30, 0, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 1\n1\n";
    for (table, reactance_pu) in
        [("1, -40, 1.8, 0, 1, 40, 1.8\n", 0.16), ("1, 10, 1, 50, 2\n", 0.15), ("1, 1, 1, 1.1, 1.2\n", 0.11)]
    {
        assert!(
            (two_buses(0.0, "", "", shifter, table).summary().reactance_sum_pu - reactance_pu).abs() < 1e-9,
            "{table}"
        );
    }
}

#[test]
fn a_dummy_impedance_is_lowered_to_one_that_can_be_used() {
    let grid = two_buses(
        0.0,
        "",
        "1, 2, '1', 3e9, -1e8\n1, 2, '2', 0, 9999\n",
        "1, 2, 0, 'T'\n1e8, 1e8\n1\n1\n",
        "",
    );
    assert_eq!((grid.summary().branches_in_service, grid.summary().unusable_branches), (3, vec![]));
    assert_says(&grid.warnings().concat(), &["dummy impedance of branches 1 and 3"]);
}

#[test]
fn open_breakers_open_their_branch_and_a_split_bus_is_told_of() {
    for revision in [34, 35] {
        let text = Layout::of(revision).text();
        for (breakers, in_service, says) in [
            ([1, 1, 1], 8, ""),
            ([0, 1, 1], 7, "take branch 3 out"),
            ([1, 0, 2], 7, "take branch 9 out"),
            ([1, 1, 0], 8, "split bus 1,"),
        ] {
            let grid = Grid::parse("case.raw", with_substations(&text, breakers).as_bytes()).unwrap();
            assert_eq!(
                (grid.summary().branches_in_service, grid.warnings().is_empty()),
                (in_service, says.is_empty())
            );
            assert_says(&grid.warnings().concat(), &[says]);
        }
        let damaged = with_substations(&text, [0; 3]).replace("2, 3, 'B', 1", "2, 9, 'B', 1");
        assert_says(&balanced(damaged).warnings().concat(), &["no node 9", "no breaker"]);
    }
}

#[test]
fn the_diagram_has_the_northern_substation_on_top() {
    for (latitudes, is_first_on_top) in [([52.1, 51.9], true), ([51.9, 52.1], false)] {
        let mut text = with_substations(&Layout::of(34).text(), [1; 3]);
        for (bus, latitude) in [1, 2].into_iter().zip(latitudes) {
            text = text.replace(&format!("{bus}, 'S', 0, 0,"), &format!("{bus}, 'S', {latitude}, 21.0,"));
        }
        let grid = Grid::parse("case.raw", text.as_bytes()).unwrap();
        let page = report(&grid, &named_attack(&grid, &[1, 2], &[1]).snapshot, &Default::default()).to_html();
        let [first, second] = [1, 2].map(|bus| {
            let drawn = page.split(&format!("data-bus=\"{bus}\"")).nth(1).unwrap();
            drawn.split(" y=\"").nth(1).unwrap().split('"').next().unwrap().parse::<f64>().unwrap()
        });
        assert!((first - second).abs() > 100.0 && (first < second) == is_first_on_top, "{first}, {second}");
    }
}

#[test]
fn revisions_before_29_are_refused_as_such_though_they_state_none() {
    let of_23 = "0 100.0\n\n\n1, 3, 0, 0, 0, 0, 1, 1.0, 0.0, 'A', 230, 1\n0\n";
    let bus = |number| format!("{number}, 'A', 230, 3, 0, 0, 1, 1, 1.0, 0.0, 1\n");
    let line = "1, 2, '1', 0, 0.1, 0, 0, 0, 0, , , 0, 0, 0, 0, 1\n";
    let of_26 = format!("0, 100.0\n\n\n{}{}0\n0\n0\n{line}{line}0\nQ\n", bus(1), bus(2));
    assert_says(&refusal(Grid::parse("case.raw", of_23.as_bytes())), &["revision 23 or earlier"]);
    assert_says(&refusal(Grid::parse("case.raw", of_26.as_bytes())), &["If it is older"]);
}
