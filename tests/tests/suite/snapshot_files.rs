//! Snapshots as spreadsheets, Windows and people save them.

use gridproof::{
    Error, ErrorBounds, Grid, Method, Model, Options, Pick, Scenario, Simulator, Snapshot, Status, check,
    verify,
};
use gridproof_tests::campaign::with_rounded_power;
use gridproof_tests::{DEMO_GRID, grid, sim};

use crate::support::{assert_says, demo_attack, edited, named_attack, options, report};

const CLEAN: &str =
    "bus,angle_deg,voltage_pu,p_before_mw,p_after_mw\n1,-90,1.25,1234.5,1200\n9,45,0.5,-38.25,\n10,,,-52,\n";

fn read(bytes: impl AsRef<[u8]>) -> Result<String, Error> {
    let grid = grid("demo");
    Snapshot::parse("s.csv", bytes.as_ref(), &grid).map(|snapshot| snapshot.to_csv(&grid))
}

fn with(old: &str, new: &str) -> String {
    assert!(CLEAN.contains(old), "{old}");
    CLEAN.replace(old, new)
}

#[test]
fn every_encoding_reads_the_same() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{CLEAN}");
    let files = [
        marked.clone().into_bytes(),
        utf16(&marked.replace(',', "\t").replace('\n', "\r\n"), u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        [b"R\xe9seau \xb0\n", CLEAN.as_bytes(), b"\x1a"].concat(),
        with("\n", "\r").into_bytes(),
        with("\n", "\r\r\n").into_bytes(),
    ];
    files.iter().for_each(|bytes| assert_eq!(read(bytes).unwrap(), CLEAN));
}

#[test]
fn every_layout_reads_the_same() {
    let files = [
        format!("sep=;\n{}", with(",", ";").replace('.', ",")),
        with(",", ";").replace('.', ",").replace("1234,5", "1.234,5").replace("1200", "1.200"),
        with("1234.5", "\"1,234.5\"").replace("-38.25", "(38.25)").replace("-90", "−90"),
        with(",", " | "),
        format!("Bus readings, 12:00\n,,,,\n\n{}\n,,,,\n", with("\n9,", "\n\n# a remark\n9,")),
        with("bus,angle_deg,voltage_pu,p_before_mw,p_after_mw", " Bus ,Angle (deg),VOLTAGE_PU,\"P before [MW]\",p-after-mw"),
        "note,p_after_mw,p_before_mw,voltage_pu,angle_deg,bus,\n\"a, \"\"b\"\"\nc\",,-52,,,10,\nx,1200,1234.5,1.25,-90,1.0,\n,,-38.25,.5,+4.5E1,'9,\n".into(),
        with(",\n", "\n"),
        with("10,,,-52,", "10,NaN,#N/A,-52,NA").replace("-38.25,", "-38.25,null"),
        CLEAN.trim_end().into(),
with("\n1,", "\n,[°],p.u.,MW,MW\n1,"),
        with("\n10,", &format!("\n{}\n10,", CLEAN.lines().next().unwrap())),
        with("angle_deg", "angle_rad").replace("-90", "-1.5707963267948966").replace("45,", "0.7853981633974483,"),
        with("voltage_pu", "voltage_kv").replace("1.25", "275").replace("0.5", "55"),
    ];
    files.iter().for_each(|text| {
        assert_eq!(read(text).unwrap_or_else(|error| panic!("{error}\n{text}")), CLEAN, "{text}")
    });
}

#[test]
fn each_fault_is_refused_with_its_place() {
    let faults: [(String, &[&str]); 18] = [
        (with("10,", "\n\n9,"), &["line 6", "bus 9 appears again", "line 3"]),
        (with("10,", "99,"), &["line 4", "bus 99 is not in the grid"]),
        (with("10,", "10.5,"), &["line 4", "10.5 is not a bus number"]),
        (with("10,", "Total,"), &["line 4", "\"Total\" is not a number"]),
        (with("\n1,", "\n,rad,p.u.,MW,MW\n1,"), &["line 2", "no bus number"]),
        (with("p_before_mw", "p_mw"), &["line 1", "lacks the column p_before_mw"]),
        (with("voltage_pu", "Bus"), &["line 1", "bus appears twice"]),
        (with("-38.25", "-38,25"), &["line 3", "6 cells", "Decimal commas"]),
        (with("0.5,", ""), &["line 3", "only 4"]),
        (CLEAN[..CLEAN.find("4.5").unwrap()].into(), &["line 2", "cut off"]),
        (with("1200", "\"1,200\""), &["line 2", "ambiguous"]),
        (with("1200", "inf"), &["line 2", "p_after_mw \"inf\""]),
        (with("1200", "\"1200"), &["line 2", "never closed"]),
        (with("1200", "\"1200\n9,0,1,0,0\""), &["line 2", "never closed"]),
        (with("1.25", "220"), &["line 2", "220 p.u."]),
        (with("p_after_mw", "p_after_mw,angle_rad").replace("1200", "1200,0.3"), &["line 2", "disagree"]),
        (CLEAN.lines().next().unwrap().into(), &["no rows"]),
        ("PK\x03\x04".into(), &["workbook"]),
    ];
    faults.iter().for_each(|(text, parts)| assert_says(&read(text).unwrap_err().to_string(), parts));

    let unrated = Grid::parse("case.m", format!("{DEMO_GRID}mpc.bus(:, 10) = 0;").as_bytes()).unwrap();
    let refused =
        Snapshot::parse("s.csv", with("voltage_pu", "voltage_kv").as_bytes(), &unrated).unwrap_err();
    assert_says(&refused.to_string(), &["line 2", "no base kV"]);
}

#[test]
fn a_snapshot_that_says_too_little_is_refused_by_bus() {
    let grid = grid("demo");
    let whole = demo_attack(&grid, Model::Dc).snapshot.to_csv(&grid);
    let outcome = |text: String| {
        verify(
            &grid,
            &Snapshot::parse("s.csv", text.as_bytes(), &grid).unwrap(),
            &Options::default(),
            &mut sim(),
        )
    };
    let without =
        |bus: &str| whole.lines().filter(|row| !row.starts_with(bus)).map(|row| format!("{row}\n")).collect();
    assert_says(&outcome(without("23,")).unwrap_err().to_string(), &["no row for bus 23", "branch 32"]);
    assert_says(&outcome(whole.replace(",\n", ",0\n")).unwrap_err().to_string(), &["no attacked area"]);
    assert_says(
        &outcome(whole.replace(",-38,", ",,")).unwrap_err().to_string(),
        &["line 10", "bus 9", "p_before_mw"],
    );
    assert_eq!(outcome(without("25,")).unwrap().links, outcome(whole.clone()).unwrap().links);
}

#[test]
fn power_saved_to_two_decimals_is_allowed_for_unasked() {
    let grid = grid("case300");
    let simulator = Simulator::new(&grid, Model::Ac).unwrap();
    for seed in 0..200 {
        let attack = simulator.attack(&Scenario::new(Pick::Random(20), Pick::Random(4)), seed).unwrap();
        let mut errors = ErrorBounds::usual(Method::Cuts);
        // A wide bound hides the contradiction that rounding would otherwise end in.
        errors.angle_error_deg = [0.01, 0.573][seed as usize % 2];
        let options = options(|options| options.bounds = errors.into());
        let report = report(&grid, &with_rounded_power(&grid, &attack.snapshot, 2), &options);
        assert_eq!(
            (report.status, report.assumptions.power_rounding_mw, attack.wrong_verdicts(&report)),
            (Status::Ok, 0.005, Vec::new()),
            "seed {seed}"
        );
        assert_eq!(
            check(&grid, &with_rounded_power(&grid, &attack.snapshot, 2), &report),
            Ok(report.warnings)
        );
    }
}

#[test]
fn short_power_readings_are_rounded_unless_the_user_says_otherwise() {
    let grid = grid("demo");
    let snapshot = with_rounded_power(&grid, &named_attack(&grid, &[9, 12, 20], &[14]).snapshot, 2);
    let rounding = |options: &Options| report(&grid, &snapshot, options).assumptions.power_rounding_mw;
    assert_eq!(rounding(&Options::default()), 0.5);
    assert_eq!(rounding(&options(|options| options.power_rounding_mw = Some(0.0))), 0.0);
}

#[test]
fn rounded_phasors_widen_the_usual_bounds_and_a_given_bound_gets_a_warning() {
    let grid = grid("demo");
    let snapshot = edited(&grid, &demo_attack(&grid, Model::Ac).snapshot, |_, cells| {
        cells[0] = cells[0].map(|degrees| (degrees * 10.0).round() / 10.0);
        cells[1] = cells[1].map(|per_unit| (per_unit * 1e3).round() / 1e3);
        true
    });
    let usual = report(&grid, &snapshot, &Options::default());
    assert_eq!((usual.status, usual.assumptions.errors.angle_error_deg), (Status::Ok, 0.06));
    assert_says(&usual.warnings.concat(), &["--angle-error 0.06", "--voltage-error 0.06"]);
    let given = options(|options| options.bounds = ErrorBounds::usual(Method::Cuts).into());
    assert_says(
        &report(&grid, &snapshot, &given).warnings.concat(),
        &["--angle-error 0.05", "--voltage-error 0.05"],
    );
}
