//! Currents, few PMUs, a false PMU, and where to put the next ones.

use gridproof::{BusNumber, Error, Grid, Pmus, Report, Scenario, Snapshot, State, Status, check};
use gridproof_tests::field::{self, Channels, with_shifted_clock};
use gridproof_tests::{false_pmu, grid};

use crate::changes::{demo, demo_scenario, refusal};
use crate::support::{Alteration, Folder, assert_says, report};

fn with_currents(pmus: Pmus) -> Scenario {
    let mut scenario = demo_scenario();
    scenario.pmus = pmus;
    scenario.currents = true;
    scenario
}

/// The snapshot with the cells of each row of its currents changed.
fn with_edited_currents(grid: &Grid, snapshot: &Snapshot, change: impl Fn(&mut [f64])) -> Snapshot {
    let text = snapshot.currents_to_csv(grid).unwrap();
    let (header, body) = text.split_once('\n').unwrap();
    let row = |row: &str| {
        let mut cells: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        change(&mut cells);
        cells.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n"
    };
    let mut edited = snapshot.clone();
    edited
        .parse_currents(
            "currents.csv",
            format!("{header}\n{}", body.lines().map(row).collect::<String>()).as_bytes(),
            grid,
        )
        .unwrap();
    edited
}

#[test]
fn random_placements_give_no_wrong_verdict_and_no_inconsistency() {
    for (name, area_size, attacks, least_pct) in [
        ("demo", 14, 3000, 79),
        ("case118", 30, 400, 79),
        ("case300", 20, 400, 79),
        ("case_ACTIVSg2000", 40, 40, 81),
    ] {
        let score = field::run(&grid(name), Channels::Currents, area_size, attacks);
        assert!(
            100 * score.verdicts >= least_pct * score.lines && score.recovered > score.attacks,
            "{name}: {score:?}"
        );
    }
}

#[test]
fn a_derived_voltage_is_a_step_that_is_told_and_checked() {
    let (grid, attack, options) = demo(&with_currents(Pmus::At([7, 10, 13, 20].map(BusNumber).into())));
    let sound = report(&grid, &attack.snapshot, &options);
    let told: String = sound.links.iter().filter_map(|line| sound.explain(line.branches[0])).collect();
    assert_says(&told, &["has no PMU: the current at bus", "proved closed in step", "A PMU at"]);
    let mut altered = sound.clone();
    altered.derived[0].angle_change_deg[0] += 0.01;
    assert_says(&check(&grid, &attack.snapshot, &altered).unwrap_err().to_string(), &["derived voltages"]);
}

#[test]
fn each_mistake_in_commissioning_a_current_is_named() {
    let (grid, attack, options) = demo(&with_currents(Pmus::Everywhere));
    let said = |change: fn(&mut [f64])| {
        let at_one_end = |cells: &mut [f64]| {
            if cells[..2] == [13.0, 9.0] {
                change(cells);
            }
        };
        refusal(report(&grid, &with_edited_currents(&grid, &attack.snapshot, at_one_end), &options))
    };
    assert_says(
        &said(|cells| [2, 4].into_iter().for_each(|at| cells[at] += 180.0)),
        &["branch 13 at bus 9 is wired backwards"],
    );
    assert_says(
        &said(|cells| [3, 5].into_iter().for_each(|at| cells[at] *= 3f64.sqrt())),
        &["√3 times too large"],
    );
    assert_says(
        &said(|cells| [3, 5].into_iter().for_each(|at| cells[at] *= 1000.0)),
        &["1,000 times too large"],
    );
    assert_says(
        &said(|cells| [3, 5].into_iter().for_each(|at| cells[at] /= 1000.0)),
        &["1,000 times too small"],
    );
    let swapped = with_edited_currents(&grid, &attack.snapshot, |cells| {
        if cells[1] == 9.0 && [13.0, 14.0].contains(&cells[0]) {
            cells[0] = 27.0 - cells[0];
        }
    });
    assert_says(&refusal(report(&grid, &swapped, &options)), &["branch 13 at bus 9", "is that of branch 14"]);

    let far = with_edited_currents(&grid, &attack.snapshot, |cells| {
        if cells[..2] == [1.0, 1.0] {
            cells[2] += 180.0;
        }
    });
    let report = report(&grid, &far, &options);
    assert_eq!(report.status, Status::Ok);
    assert_says(&report.warnings[0], &["away from the area", "branch 1 at bus 1 is wired backwards"]);
}

#[test]
fn a_miswired_current_two_steps_out_is_fatal_only_where_it_gives_a_voltage() {
    let report_with_pmus_from = |first: u64| {
        let (grid, attack, options) = demo(&with_currents(Pmus::At((first..=24).map(BusNumber).collect())));
        let backwards = with_edited_currents(&grid, &attack.snapshot, |cells| {
            if cells[..2] == [1.0, 2.0] {
                cells[2] += 180.0;
                cells[4] += 180.0;
            }
        });
        report(&grid, &backwards, &options)
    };
    assert_eq!(report_with_pmus_from(1).status, Status::Ok);
    assert_says(&refusal(report_with_pmus_from(2)), &["branch 1 at bus 2 is wired backwards"]);
}

#[test]
fn currents_may_be_in_amperes_and_bad_rows_are_refused_by_their_line() {
    let (grid, mut attack, _) = demo(&demo_scenario());
    let header = "Branch;Bus;Angle before (deg);Current before (A);Angle (deg);Current (A)\n";
    let mut read = |rows: &str| {
        attack.snapshot.parse_currents("i.csv", format!("{header}{rows}").as_bytes(), &grid)?;
        Ok::<_, Error>(attack.snapshot.currents_to_csv(&grid).unwrap())
    };
    // At 110 kV and 100 MVA, 1 p.u. is 524.864 A.
    assert_says(&read("14;9;10,5;524,864;11;262,432\n").unwrap(), &["14,9,10.5,1.0000", ",11,0.5000"]);
    let faults = [
        ("14;7;0;1;0;1\n", "joins buses 9 and 12"),
        ("99;9;0;1;0;1\n", "no branch 99"),
        ("14;9;0;-1;0;1\n", "Is it a magnitude"),
    ];
    for (row, cause) in faults {
        assert_says(&read(row).unwrap_err().to_string(), &["i.csv, line 2", cause]);
    }
    assert_says(&read("14;9;0;1;0;1\n14;9;0;1;0;1\n").unwrap_err().to_string(), &["line 3", "appears again"]);
}

#[test]
fn a_false_pmu_that_shows_is_a_suspect_and_dropping_it_gives_no_wrong_verdict() {
    for channels in [Channels::Voltages, Channels::Currents] {
        let outcomes = false_pmu::measure(&grid("case300"), channels, 20, 4, 60);
        assert!(outcomes.noticed >= 55 && outcomes.verdicts > 10 * outcomes.noticed, "{outcomes:?}");
    }
}

#[test]
fn check_confirms_the_suspects_and_the_verdicts_that_hold_for_each() {
    let (grid, attack, mut options) = demo(&demo_scenario());
    let snapshot = with_shifted_clock(&grid, &attack.snapshot, 15, 8.0);
    let refused = report(&grid, &snapshot, &options);
    assert!(
        refused.suspects.contains(&BusNumber(15)) && refused.suspects.len() > 1,
        "{:?}",
        refused.suspects
    );
    assert_says(&refusal(refused.clone()), &["--drop-false-pmu"]);

    options.drop_false_pmu = true;
    let sound = Report::parse("saved", report(&grid, &snapshot, &options).to_json().as_bytes()).unwrap();
    assert_eq!((&sound.suspects, attack.wrong_verdicts(&sound)), (&refused.suspects, Vec::new()));
    assert_says(&sound.to_html(), &["one false PMU, which serves one bus, is the only cause"]);
    assert_eq!(check(&grid, &snapshot, &sound), Ok(Vec::new()));

    let alterations: [Alteration; 4] = [
        ("suspects should be", |report| drop(report.suspects.pop().zip(report.without_suspect.pop()))),
        ("each suspect", |report| drop(report.without_suspect.pop())),
        ("another case", |report| report.without_suspect[1].assumptions.errors.impedance_error_pct = 0.0),
        ("every suspect", |report| {
            report.links.iter_mut().find(|line| line.state == State::Operational).unwrap().state =
                State::Failed
        }),
    ];
    for (cause, alter) in alterations {
        let mut altered = sound.clone();
        alter(&mut altered);
        assert_says(&check(&grid, &snapshot, &altered).unwrap_err().to_string(), &[cause]);
    }
}

#[test]
fn evaluate_takes_a_list_of_buses_or_a_channel_map() {
    let folder = Folder::new();
    folder.write("map.csv", "bus,branch,channel\n9,,A:V\n9,13,A:I1\n9,14,A:I2\n");
    let covered = |pmus: &str| {
        let evaluation = folder.json(&format!(
            "evaluate --grid grid.m --area 7-22 --failures 2 --attacks 10 --assume steady {pmus}"
        ));
        evaluation["rows"][0]["methods"]["cuts"]["operational_verified_pct"].as_f64().unwrap()
    };
    let shares =
        ["--channels map.csv", "--pmus 9 --currents", "--pmus 9,14 20 --currents", "--pmus all --currents"]
            .map(covered);
    assert!(shares.is_sorted_by(|a, b| a < b) && shares[0] > 5.0 && shares[3] > 90.0, "{shares:?}");
    assert_says(&folder.run(2, "evaluate --grid grid.m --area 7-22 --pmus 99").stderr, &["no bus 99"]);
}

#[test]
fn place_proposes_new_buses_that_raise_the_coverage() {
    let folder = Folder::new();
    let placement = folder.json("place --grid grid.m --area 7-22 --pmus 9 --add 4 --attacks 20 --out plan");
    let steps = placement["steps"].as_array().unwrap();
    let shares: Vec<f64> =
        steps.iter().map(|step| step["operational_pct"]["mean"].as_f64().unwrap()).collect();
    assert!(shares.len() == 5 && shares.is_sorted() && shares[4] > shares[0] + 40.0, "{shares:?}");
    assert!(steps.iter().zip(1..).all(|(step, pmus)| step["pmus"] == pmus && step["bus"] != 9));
    assert_eq!(folder.read("plan/placement.csv").lines().count(), 6);
    assert_says(&folder.read("plan/placement.svg"), &["<svg", "against the number of PMUs"]);
}

#[test]
fn without_reactive_power_a_tap_may_move() {
    let score = gridproof_tests::campaign::over_seeds(600, |seed, device| {
        let tap_step = if seed % 2 == 0 { 0.0249 } else { -0.0243 };
        let mut case = gridproof_tests::two_frames::Case::with_moved_taps(seed, 12, tap_step);
        case.options.bounds.reactive = Some(false);
        let (grid, snapshot) = case.read();
        let report = gridproof::verify(&grid, &snapshot, &case.options, device).unwrap();
        assert_eq!(report.status, gridproof::Status::Ok, "seed {seed}: {:?}", report.inconsistency);
        let verdicts = case.truth.count_verdicts(&report, &format!("seed {seed}"));
        gridproof_tests::campaign::Score {
            attacks: 1,
            verdicts,
            lines: report.links.len() as u64,
            ..Default::default()
        }
    });
    assert!(2 * score.verdicts > score.lines, "{score:?}");
}
