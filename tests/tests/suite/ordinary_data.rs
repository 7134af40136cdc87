//! Files as users have them, verified with default flags.

use gridproof::{
    BranchRow, BusNumber, Error, Grid, Method, MixedBuses, Model, Options, Reason, Report, Shunts, Snapshot,
    Standing, State, Status, Zeros, check,
};
use gridproof_tests::invented::{BASE_MVA, Bus, Line, Net};
use gridproof_tests::{DEMO_GRID, grid, ordinary};
use num_complex::Complex64;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::support::{
    Alteration, Folder, VERIFY, assert_says, demo_attack, edited, named_attack, options, report, small_grid,
};

fn states(report: &Report) -> Vec<State> {
    report.links.iter().map(|line| line.state).collect()
}

fn demo_with(statement: &str) -> Grid {
    Grid::parse("case.m", format!("{DEMO_GRID}{statement}").as_bytes()).unwrap()
}

#[test]
fn ordinary_files_give_no_wrong_verdict_and_no_refusal() {
    let score = ordinary::run(10_000);
    assert!(score.refusals == 0 && score.verdicts * 100 > score.lines * 42, "{score:?}");
}

/// A chain of buses, each with its load, its generation and its shunt in MW, in which the line
/// `open` fails. All but the first are silenced.
fn chain(buses: &[[f64; 3]], open: usize) -> (Grid, Snapshot) {
    let bus = |&[load, generation, shunt]: &[f64; 3]| Bus {
        load: Complex64::new(load, load / 3.0) / BASE_MVA,
        generation: (generation > 0.0).then(|| (generation / BASE_MVA).into()),
        shunt: (shunt / BASE_MVA).into(),
        exponent: 0.0,
        rated_pu: 1.0,
    };
    let impedance = Complex64::new(0.01, 0.06);
    let line = |to: usize| Line {
        ends: [to - 1, to],
        impedance,
        charging: 0.0,
        tap: Complex64::ONE,
        is_closed: true,
    };
    let mut net = Net { buses: buses.iter().map(bus).collect(), lines: (1..buses.len()).map(line).collect() };
    let before = net.settle().unwrap();
    let grid = Grid::parse("chain.m", net.case_file(&before).as_bytes()).unwrap();
    let sent_before = net.sent(&before);
    net.lines[open - 1].is_closed = false;
    let after = net.ride_through(&before, &mut ChaCha8Rng::seed_from_u64(1)).unwrap();
    let mut text = String::from("bus,angle_deg,voltage_pu,p_before_mw,p_after_mw\n");
    for (at, voltage) in after.iter().enumerate() {
        let now = if at == 0 { (net.sent(&after)[0].re * BASE_MVA).to_string() } else { String::new() };
        let size = voltage.norm().max(0.001);
        text += &format!(
            "{},{},{size},{},{now}\n",
            at + 1,
            voltage.arg().to_degrees(),
            sent_before[at].re * BASE_MVA
        );
    }
    let snapshot = Snapshot::parse("chain.csv", text.as_bytes(), &grid).unwrap();
    (grid, snapshot)
}

#[test]
fn a_bus_that_sheds_only_its_load_is_not_taken_to_have_lost_its_line() {
    let (grid, snapshot) =
        chain(&[[0.0, 1.0, 0.0], [20.0, 0.0, 0.0], [30.0, 0.0, 0.0], [40.0, 25.0, 0.0]], 2);
    let separate = states(&report(&grid, &snapshot, &Options::default()));
    assert_eq!(separate, [State::Failed, State::Unverifiable]);
    let net = states(&report(&grid, &snapshot, &options(|options| options.mixed_buses = MixedBuses::Net)));
    assert_eq!(net, [State::Failed, State::Failed], "the paper's model should be wrong here");
}

#[test]
fn a_shunt_whose_voltage_rises_may_draw_more() {
    let (grid, snapshot) = chain(&[[0.0, 1.0, 0.0], [5.0, 0.0, 0.0], [0.0, 0.0, 30.0], [45.0, 0.0, 0.0]], 3);
    assert_eq!(states(&report(&grid, &snapshot, &Options::default())), [State::Operational, State::Failed]);
    let constant = report(&grid, &snapshot, &options(|options| options.shunts = Shunts::Constant));
    assert_eq!(constant.status, Status::Inconsistent);
}

#[test]
fn a_dropout_is_missing_unless_zeros_are_said_to_be_dead() {
    let grid = grid("demo");
    let snapshot = edited(&grid, &demo_attack(&grid, Model::Ac).snapshot, |bus, cells| {
        if bus == 19 {
            cells[..2].fill(Some(0.0));
        }
        true
    });
    let missing = report(&grid, &snapshot, &Options::default());
    assert_eq!(missing.missing, [BusNumber(19)]);
    assert_eq!(missing.line(BranchRow(26)).unwrap().reason, Some(Reason::MissingReading));
    assert_says(&missing.warnings[0], &["bus 19", "--zeros dead"]);
    let dead = report(&grid, &snapshot, &options(|options| options.zeros = Zeros::Dead));
    assert_eq!(dead.line(BranchRow(26)).unwrap().state, State::Failed);
    for report in [missing, dead] {
        assert_eq!(check(&grid, &snapshot, &report), Ok(report.warnings));
    }
}

#[test]
fn sentinels_are_missing_and_unwrapped_angles_are_not() {
    let grid = grid("demo");
    let sound = demo_attack(&grid, Model::Ac).snapshot;
    let with = |column: usize, change: &dyn Fn(f64) -> f64| {
        let snapshot = edited(&grid, &sound, |bus, cells| {
            cells[column] = cells[column].map(|value| if bus == 13 { change(value) } else { value });
            true
        });
        report(&grid, &snapshot, &Options::default())
    };
    for sentinel in [999_999.0, -9999.0, 999.0, 9999.99, -32_768.0, 1000.0, 88_888.8] {
        let report = with(0, &|_| sentinel);
        assert_eq!(report.missing, [BusNumber(13)], "{sentinel}");
        assert_says(&report.warnings[0], &["bus 13 (line 14)"]);
    }
    for turns in [-5.0, 1.0, 3.0] {
        assert_eq!(states(&with(0, &|angle| angle + 360.0 * turns)), states(&with(0, &|angle| angle)));
    }
    let lost_power = with(2, &|_| -9999.0);
    assert_eq!(lost_power.line(BranchRow(14)).unwrap().state, State::Failed);
    assert_says(&lost_power.warnings[0], &["-9999 at bus 13"]);
}

#[test]
fn a_branch_with_no_impedance_is_proved_through_the_rest() {
    let grid = small_grid(
        &[(9, 0.0), (8, -10.0), (1, -20.0), (2, -30.0), (3, 0.0)],
        &[(1, 2, 0.0), (2, 3, 0.0), (8, 1, 0.1), (9, 8, 0.1)],
    );
    let snapshot = named_attack(&grid, &[1, 2, 3], &[]).snapshot;
    let report = report(&grid, &snapshot, &options(|options| options.cross_check = true));
    assert_eq!(states(&report), [State::Operational, State::Unverifiable]);
    assert_eq!(report.links[1].reason, Some(Reason::NoImpedance));
    let paper = options(|options| (options.method, options.cross_check) = (Method::Paper, true));
    assert_eq!(self::report(&grid, &snapshot, &paper).links[1].state, State::Unverifiable);
}

#[test]
fn one_odd_element_costs_no_other_line_its_verdict() {
    let odd = [
        ("mpc.branch(28, 4) = 0;", ""),
        ("mpc.branch = [mpc.branch; 9 9 0.01 0.1 0 0 0 0 0 0 1 -360 360];", "no verdict on branch 40"),
        ("mpc.bus(12, 2) = 0;", ""),
        ("mpc.notes = [1 'a' 2; 2 'b' 3]; mpc.A = sparse(1, 2, 3); x = foo(1)'; mpc.y = x + 1;", ""),
        ("mpc.cost = @(p) p.^2; mpc.user{3} = struct('a', {1, 2}); mpc.gencost(:, 1) = 2;", ""),
        ("mpc.bus_name = cellstr(num2str(mpc.bus(:, 1)));", "no names are used"),
        ("mpc.switch = [19 14 0 0 1 99 1; 9 22 0 0 0 99 1];", "from row 40"),
        ("mpc.dcline = [1 19 1 0 0; 2 9 0 5 5];", "ends at buses 19 and 1,"),
    ];
    for (statement, warning) in odd {
        let grid = demo_with(statement);
        let attack = demo_attack(&grid, Model::Ac);
        let report = report(&grid, &attack.snapshot, &Options::default());
        assert_eq!(attack.wrong_verdicts(&report), [], "{statement}");
        assert!(report.repair_order.len() >= 3, "{statement}: {:?}", report.inconsistency);
        assert_eq!(report.warnings.is_empty(), warning.is_empty(), "{statement}");
        assert_says(&report.warnings.concat(), &[warning]);
    }
}

#[test]
fn what_a_used_field_depends_on_must_be_read() {
    for statement in [
        "k = foo(2);\nmpc.branch(:, 4) = mpc.branch(:, 4) * k;",
        "x = evalc('mpc.baseMVA = 1');",
        "mpc.x = foo([1 2;",
    ] {
        let error = Grid::parse("case.m", format!("{DEMO_GRID}{statement}").as_bytes()).unwrap_err();
        assert_says(&error.to_string(), &[&format!("line {}", DEMO_GRID.lines().count() + 1)]);
    }
}

#[test]
fn comment_rows_are_skipped_in_any_column_order_and_labels_are_not() {
    let grid = small_grid(&[(1, 0.0), (2, -10.0)], &[(1, 2, 0.1)]);
    let rows = |text: &str| Snapshot::parse("s.csv", text.as_bytes(), &grid).unwrap().to_csv(&grid);
    let expected = "bus,angle_deg,p_before_mw,p_after_mw\n1,0,10,10\n2,,-10,\n";
    assert_eq!(
        rows("angle_deg,bus,p_before_mw,p_after_mw\n# a, b\n0,1,10,10\n#3,1,4,4\n#N/A,2,-10,\n"),
        expected
    );
    assert_eq!(
        rows("label,bus,angle_deg,p_before_mw,p_after_mw\n# note\n#1,1,0,10,10\n#2,2,,-10,\n"),
        expected
    );
}

#[test]
fn a_row_over_the_limit_is_refused_by_its_line() {
    let text =
        format!("bus,angle_deg,p_before_mw,p_after_mw\n{}3,0,5{}\n", "\n".repeat(200), ",".repeat(2 << 20));
    let error = Snapshot::parse("s.csv", text.as_bytes(), &grid("demo")).unwrap_err();
    assert_says(&error.to_string(), &["s.csv, line", "limit of 1 MiB"]);
}

#[test]
fn a_bad_file_in_a_batch_costs_only_its_own_report() {
    let folder = Folder::new();
    folder.write("bad.csv", "bus,angle_deg,p_before_mw,p_after_mw\n99,0,0,\n");
    let ran = folder.run(2, &format!("{VERIFY} bad.csv absent.csv snapshot.csv --format json"));
    assert_eq!(ran.stdout.lines().count(), 2);
    assert_says(&ran.stderr, &["error: bad.csv, line 2", "error: absent.csv: cannot be read"]);
}

#[test]
fn check_refuses_a_report_altered_in_anything_that_a_reader_acts_on() {
    let grid = grid("demo");
    let snapshot = demo_attack(&grid, Model::Ac).snapshot;
    let sound = report(&grid, &snapshot, &Options::default());
    let alterations: [Alteration; 7] = [
        ("flow", |report| report.links[3].flow_if_closed_mw = Some([1.0, 2.0])),
        ("estimate", |report| report.links[3].estimate = Some(State::Operational)),
        ("reason", |report| report.links[0].reason = Some(Reason::NoFlow)),
        ("names", |report| drop(report.bus_names.insert(BusNumber(9), "Elsewhere".into()))),
        ("repairs", |report| report.repair_order.swap(0, 1)),
        ("boundary", |report| report.boundary.truncate(report.boundary.len() - 1)),
        ("missing", |report| report.missing.push(BusNumber(9))),
    ];
    for (what, alter) in alterations {
        let mut altered = sound.clone();
        alter(&mut altered);
        let Err(Error::Proof(cause)) = check(&grid, &snapshot, &altered) else { panic!("{what} passed") };
        assert_says(&cause, &[what]);
    }
    let mut altered = sound.clone();
    let guess = &mut altered.links[0].estimate;
    *guess = Some(if *guess == Some(State::Failed) { State::Operational } else { State::Failed });
    let standing = if *guess == Some(State::Failed) { Standing::Suspect } else { Standing::NoSign };
    altered.links[0].standing = Some(standing);
    assert_says(&check(&grid, &snapshot, &altered).unwrap()[0], &["another estimate", "branch 11"]);
}

#[test]
fn a_name_starts_no_formula_after_any_separator() {
    let grid =
        Grid::parse("case.m", DEMO_GRID.replace("Copper Works", "a;=1|@b,\"+c North - South").as_bytes())
            .unwrap();
    let csv = report(&grid, &demo_attack(&grid, Model::Ac).snapshot, &Options::default()).to_csv();
    assert_says(&csv, &["a;'=1|'@b,\"\"'+c North - South"]);
}

#[test]
fn a_flag_with_no_effect_gets_a_warning() {
    let folder = Folder::new();
    folder.run(0, "simulate --grid grid.m --area 7-22 --fail 14 --out dc");
    let flags =
        "--method paper --voltage-error 0.1 --headroom 9 --mixed-buses separate --baud 9600 --timeout 1";
    let ran = folder.run(0, &format!("verify --grid grid.m --snapshot dc/snapshot.csv {flags}"));
    for flag in ["--voltage-error", "--headroom", "--mixed-buses", "--baud", "--timeout"] {
        assert_says(&ran.stderr, &[&format!("{flag} has no effect")]);
    }
    assert!(!ran.stderr.contains("--angle-error"), "{}", ran.stderr);
    assert_eq!(folder.run(0, VERIFY).stderr, "");
}

#[test]
fn every_list_flag_takes_every_spelling() {
    let folder = Folder::new();
    let explained = folder.run(0, &format!("{VERIFY} --explain 13-14")).stdout;
    let evaluate = "evaluate --grid grid.m --area-size 8 --areas 1 --attacks 1 --failures";
    let evaluated = folder.run(0, &format!("{evaluate} 1,2")).stdout;
    for spelling in ["A B", "A, B", "A-B", "A FLAG B"] {
        let spelt =
            |a: &str, b: &str, flag: &str| spelling.replace("FLAG", flag).replace('A', a).replace('B', b);
        assert_eq!(
            folder.run(0, &format!("{VERIFY} --explain {}", spelt("13", "14", "--explain"))).stdout,
            explained
        );
        assert_eq!(folder.run(0, &format!("{evaluate} {}", spelt("1", "2", "--failures"))).stdout, evaluated);
    }
}
