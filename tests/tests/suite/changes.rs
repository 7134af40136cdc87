//! Proofs on the change between two frames.

use gridproof::bench::explanations;
use gridproof::{
    Assume, Attack, BranchRow, BusNumber, Device, Error, Grid, Model, Options, Pick, Pmus, Report, Rule,
    Scenario, Simulator, Snapshot, State, Status, check, verify,
};
use gridproof_tests::campaign::{Score, over_seeds};
use gridproof_tests::field::{self, Channels, declaring, mixed_scenario};
use gridproof_tests::two_frames::Case;
use gridproof_tests::{DEMO_GRID, grid, qemu, sim};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::support::{Folder, assert_says, edited, options, report, rows};

pub(crate) const VERIFY: &str = "verify --grid grid.m --snapshot snapshot.csv --area 7-22";

pub(crate) fn demo_scenario() -> Scenario {
    Scenario::in_the_field(
        Pick::Named((7..=22).map(BusNumber).collect()),
        Pick::Named(rows(&[12, 14, 23, 24, 27])),
    )
}

/// The solved demo grid, an attack on it, and the steady options that name its area.
pub(crate) fn demo(scenario: &Scenario) -> (Grid, Attack, Options) {
    let solved = Simulator::new(&grid("demo"), Model::Change).unwrap().solved_case().unwrap();
    let grid = Grid::parse("grid.m", solved.as_bytes()).unwrap();
    let attack = Simulator::new(&grid, Model::Change).unwrap().attack(scenario, 0).unwrap();
    let options =
        options(|options| (options.area, options.assume) = (Some(attack.area.clone()), Assume::Steady));
    (grid, attack, options)
}

pub(crate) fn refusal(report: Report) -> String {
    assert_eq!(report.status, Status::Inconsistent);
    let inconsistency = report.inconsistency.unwrap();
    [inconsistency.findings, inconsistency.hints].concat().join(" ")
}

fn folder() -> Folder {
    let folder = Folder::new();
    folder.run(0, "demo --model change --out .");
    folder
}

#[test]
fn simulated_attacks_give_no_wrong_verdict_and_no_inconsistency() {
    for (name, area_size, attacks, least_pct) in [
        ("demo", 14, 3000, 56),
        ("case118", 30, 600, 25),
        ("case300", 20, 400, 56),
        ("case2383wp", 40, 60, 52),
    ] {
        let score = field::run(&grid(name), Channels::Voltages, area_size, attacks);
        assert!(100 * score.verdicts >= least_pct * score.lines, "{name}: {score:?}");
        assert!(3 * score.at_bounds > attacks && score.at_bounds_scaled_down == 0, "{name}: {score:?}");
    }
}

#[test]
fn on_an_ordinary_day_every_device_and_the_reference_agree_and_no_forged_verdict_checks() {
    let mut devices = [Device::local().unwrap(), sim(), qemu()];
    let mut verdicts = 0;
    for seed in 0..120 {
        let mut case =
            Case::new(seed, 5 + seed as usize % 9, [1.0, 0.8, 0.4][seed as usize % 3], seed % 2 == 0);
        (case.options.assume, case.options.cross_check) = (Assume::Ordinary, true);
        let (grid, snapshot) = case.read();
        let [local, sim, mut emulated] =
            devices.each_mut().map(|device| verify(&grid, &snapshot, &case.options, device).unwrap());
        assert!(emulated.device.take().is_some());
        assert_eq!(([&sim, &emulated], local.status), ([&local; 2], Status::Ok), "seed {seed}");
        verdicts += case.truth.count_verdicts(&local, &format!("seed {seed}"));
        let saved = Report::parse("saved", local.to_json().as_bytes()).unwrap();
        assert_eq!(check(&grid, &snapshot, &saved).err(), None, "seed {seed}");
        for (at, line) in saved.links.iter().enumerate().filter(|(_, line)| line.state != State::Unverifiable)
        {
            let mut forged = saved.clone();
            forged.links[at].state =
                if line.state == State::Failed { State::Operational } else { State::Failed };
            assert!(matches!(check(&grid, &snapshot, &forged), Err(Error::Proof(_))), "seed {seed}");
        }
    }
    assert!(verdicts > 150, "{verdicts}");
}

#[test]
fn a_boundary_that_exceeds_the_gateway_costs_only_some_verdicts() {
    let grid = grid("case_ACTIVSg2000");
    let simulator = Simulator::new(&grid, Model::Change).unwrap();
    let count =
        |report: &Report| report.links.iter().filter(|line| line.state != State::Unverifiable).count();
    let mut trimmed = 0;
    let mut in_full = 0;
    for seed in 0..60 {
        let mut scenario = Scenario::in_the_field(Pick::Random(58), Pick::Random(6));
        if seed % 2 == 0 {
            scenario.pmus = Pmus::Covering;
            scenario.currents = true;
        }
        let attack = simulator.attack(&scenario, seed).unwrap();
        let mut options = declaring(&scenario, &attack);
        options.work_budget = Some(u32::MAX);
        let local = report(&grid, &attack.snapshot, &options);
        if local.links.len() > 128 {
            continue;
        }
        let small = verify(&grid, &attack.snapshot, &options, &mut sim()).unwrap();
        assert_eq!((small.status, attack.wrong_verdicts(&small)), (Status::Ok, vec![]), "seed {seed}");
        if small.warnings.concat().contains("no room for the area's whole boundary") {
            assert!(check(&grid, &attack.snapshot, &small).is_ok(), "seed {seed}");
            trimmed += count(&small);
            in_full += count(&local);
        }
    }
    assert!(in_full > 1000 && 100 * trimmed > 93 * in_full, "{trimmed} of {in_full}");
}

#[test]
fn a_trimmed_boundary_hides_no_inconsistency() {
    let grid = grid("case_ACTIVSg2000");
    let simulator = Simulator::new(&grid, Model::Change).unwrap();
    let scenario = Scenario::in_the_field(Pick::Random(58), Pick::Random(6));
    let on_the_gateway = |attack: &Attack, snapshot: &Snapshot| {
        let mut options = declaring(&scenario, attack);
        options.work_budget = Some(u32::MAX);
        verify(&grid, snapshot, &options, &mut sim())
    };
    let is_trimmed = |attack: &Attack| {
        let report = on_the_gateway(attack, &attack.snapshot);
        report.is_ok_and(|report| report.warnings.concat().contains("no room for the area's whole boundary"))
    };
    let attack = (0..60).map(|seed| simulator.attack(&scenario, seed).unwrap()).find(is_trimmed).unwrap();
    let mut refused = 0;
    for bus in &attack.area {
        let snapshot = field::with_shifted_clock(&grid, &attack.snapshot, bus.0, 0.3);
        let small = on_the_gateway(&attack, &snapshot).unwrap();
        assert_eq!(check(&grid, &snapshot, &small).err(), None, "bus {bus}");
        refused += usize::from(small.status == Status::Inconsistent);
    }
    assert!(refused > 10, "{refused}");
}

#[test]
fn files_from_another_power_flow_give_no_wrong_verdict_and_no_inconsistency() {
    let score = over_seeds(4000, |seed, device| {
        let case = Case::new(seed, 5 + seed as usize % 9, [1.0, 0.8, 0.4][seed as usize % 3], seed % 2 == 0);
        let (grid, snapshot) = case.read();
        let report = verify(&grid, &snapshot, &case.options, device)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert_eq!(report.status, Status::Ok, "seed {seed}: {:?}", report.inconsistency);
        let verdicts = case.truth.count_verdicts(&report, &format!("seed {seed}"));
        Score { attacks: 1, lines: report.links.len() as u64, verdicts, ..Score::default() }
    });
    assert!(100 * score.verdicts >= 57 * score.lines, "{score:?}");
}

#[test]
fn no_verdict_contradicts_an_explanation_that_exhaustive_search_finds() {
    let score = over_seeds(1500, |seed, device| {
        let case = Case::new(seed, 5 + seed as usize % 3, [1.0, 0.6][seed as usize / 2 % 2], seed % 2 == 0);
        let (grid, snapshot) = case.read();
        let report = verify(&grid, &snapshot, &case.options, device).unwrap();
        let explanations = explanations(&grid, &snapshot, &case.options).unwrap();
        let truth = |line: &gridproof::LineReport| {
            if case.truth.lines[line.branches[0].0 - 1].is_closed {
                State::Operational
            } else {
                State::Failed
            }
        };
        assert!(explanations.contains(&report.links.iter().map(truth).collect()), "seed {seed}");
        let mut score = Score { attacks: 1, ..Score::default() };
        for (at, line) in report.links.iter().enumerate() {
            let is_settled = explanations.iter().all(|states| states[at] == truth(line));
            assert!(
                line.state == State::Unverifiable || (is_settled && line.state == truth(line)),
                "seed {seed}, {line:?}"
            );
            score.lines += u64::from(is_settled);
            score.verdicts += u64::from(line.state != State::Unverifiable);
        }
        score
    });
    assert!(100 * score.verdicts >= 95 * score.lines, "of the lines that the search settles: {score:?}");
}

#[test]
fn every_device_and_the_reference_agree_and_the_report_checks() {
    let grid = grid("case300");
    let simulator = Simulator::new(&grid, Model::Change).unwrap();
    let mut devices = [Device::local().unwrap(), sim(), qemu()];
    let mut agreed = 0;
    let mut marginal = 0;
    for seed in 0..40 {
        let channels = [Channels::Voltages, Channels::Currents][seed as usize % 2];
        let scenario = mixed_scenario(20, channels, &mut ChaCha8Rng::seed_from_u64(seed));
        let attack = simulator.attack(&scenario, seed).unwrap();
        let mut options = declaring(&scenario, &attack);
        let [local, sim, mut emulated] =
            devices.each_mut().map(|device| verify(&grid, &attack.snapshot, &options, device).unwrap());
        assert!(emulated.device.take().is_some());
        assert_eq!([&sim, &emulated], [&local; 2], "seed {seed}");
        let saved = Report::parse("saved", local.to_json().as_bytes()).unwrap();
        assert_eq!(check(&grid, &attack.snapshot, &saved), Ok(local.warnings), "seed {seed}");

        options.cross_check = true;
        let cross_check = report(&grid, &attack.snapshot, &options).cross_check.unwrap();
        agreed += cross_check.agreed;
        marginal += cross_check.marginal.len();
    }
    assert!(marginal * 50 < agreed, "{marginal} at a margin, {agreed} agreed");
}

#[test]
fn a_forged_proof_of_any_rule_is_refused() {
    let grid = grid("case300");
    let simulator = Simulator::new(&grid, Model::Change).unwrap();
    let mut rules = Vec::new();
    for seed in 0..150 {
        let channels = [Channels::Voltages, Channels::Currents][seed as usize % 2];
        let scenario = mixed_scenario(20, channels, &mut ChaCha8Rng::seed_from_u64(seed));
        let attack = simulator.attack(&scenario, seed).unwrap();
        let sound = report(&grid, &attack.snapshot, &declaring(&scenario, &attack));
        for proof in sound.links.iter().filter_map(|line| line.proof.as_ref()) {
            if rules.iter().filter(|&&rule| rule == proof.rule).count() >= 8 {
                continue;
            }
            rules.push(proof.rule);
            // No proof, however sound for its own line, may make a last step of an untruth.
            for (at, line) in sound.links.iter().enumerate() {
                let mut forged = sound.clone();
                forged.corridors.clear();
                forged.repair_order.clear();
                let last_step = sound.links.len() + 99;
                forged.links[at].state = if attack.failed.contains(&line.branches[0]) {
                    State::Operational
                } else {
                    State::Failed
                };
                forged.links[at].proof.insert(proof.clone()).step = last_step;
                let Err(Error::Proof(cause)) = check(&grid, &attack.snapshot, &forged) else {
                    panic!("seed {seed}")
                };
                assert_says(&cause, &["step", "does not hold"]);
            }
        }
    }
    for rule in
        [Rule::Cut, Rule::ReactiveCut, Rule::Energised, Rule::DeEnergised, Rule::Current, Rule::FarVoltage]
    {
        assert!(rules.contains(&rule), "{rule:?} was not tried");
    }
}

#[test]
fn each_proof_is_told_in_an_operators_words() {
    let (grid, attack, options) = demo(&demo_scenario());
    let report = report(&grid, &attack.snapshot, &options);
    let told = |row| report.explain(BranchRow(row)).unwrap();
    assert_says(
        &told(14),
        &["has failed", "In the frame before it carried", "With this line closed", "MW more than before"],
    );
    let by_rule = |rule| {
        report.links.iter().find(|line| line.proof.as_ref().is_some_and(|proof| proof.rule == rule)).unwrap()
    };
    assert_says(&told(by_rule(Rule::Energised).branches[0].0), &["the only path left", "to a source"]);
    assert_says(&told(11), &["unverifiable", "A reading of its current at Ravensby (7) would settle it"]);
    assert_says(
        &report.to_html(),
        &["neither holds a short circuit", "No tap or phase shifter moves", "Would help"],
    );
}

#[test]
fn a_stale_file_crossed_channels_and_wrong_units_are_named() {
    let (grid, attack, options) = demo(&demo_scenario());
    let said = |change: &mut dyn FnMut(u64, &mut [Option<f64>])| {
        let snapshot = edited(&grid, &attack.snapshot, |bus, cells| {
            change(bus, cells);
            true
        });
        refusal(report(&grid, &snapshot, &options))
    };
    let readings = attack
        .snapshot
        .to_csv(&grid)
        .replace("\n8,", "\nX,")
        .replace("\n16,", "\n8,")
        .replace("\nX,", "\n16,");
    let crossed = Snapshot::parse("crossed.csv", readings.as_bytes(), &grid).unwrap();
    assert_says(&refusal(report(&grid, &crossed, &options)), &["crossed", "buses 8 and 16"]);
    let mut by_default = options.clone();
    by_default.assume = Assume::Ordinary;
    assert_says(&refusal(report(&grid, &crossed, &by_default)), &["crossed"]);
    assert_says(
        &said(&mut |_, cells| cells[0] = cells[0].map(|angle| 2.0 * angle)),
        &["differs from the grid file's across", "stale"],
    );
    assert_says(&said(&mut |_, cells| cells[1] = cells[1].map(|pu| pu / 3f64.sqrt())), &["line-to-neutral"]);
    assert_says(
        &said(&mut |bus, cells| cells[2] = cells[2].map(|angle| angle + 0.5 * (bus % 2) as f64)),
        &["cannot balance", "--angle-jitter"],
    );
}

#[test]
fn a_misfit_away_from_the_area_is_only_a_warning() {
    let (grid, attack, options) = demo(&demo_scenario());
    let readings = attack.snapshot.to_csv(&grid) + "25,0.12345,0.712345,0.12345,0.712345\n";
    let report = report(&grid, &Snapshot::parse("far.csv", readings.as_bytes(), &grid).unwrap(), &options);
    assert_eq!(report.status, Status::Ok);
    assert_says(&report.warnings[0], &["away from the area", "bus 25"]);
}

#[test]
fn a_file_that_is_not_solved_is_solved_first() {
    let (solved, attack, options) = demo(&demo_scenario());
    let from_solved = report(&solved, &attack.snapshot, &options);
    let from_flat = report(&Grid::parse("flat.m", DEMO_GRID.as_bytes()).unwrap(), &attack.snapshot, &options);
    let states = |report: &Report| report.links.iter().map(|line| line.state).collect::<Vec<_>>();
    assert_eq!((states(&from_flat), &from_solved.warnings), (states(&from_solved), &Vec::new()));
    assert_says(&from_flat.warnings[0], &["flat.m is not a solved state"]);
}

#[test]
fn a_bank_that_the_file_lacks_costs_only_the_reactive_balance() {
    let mut net = gridproof_tests::invented::Net::random(8, &mut ChaCha8Rng::seed_from_u64(3));
    let before = net.settle().unwrap();
    let grid = Grid::parse("grid.m", net.case_file(&before).as_bytes()).unwrap();
    let is_leaf = |bus: &usize| net.lines.iter().filter(|line| line.ends.contains(bus)).count() == 1;
    let is_plain = |bus: &usize| net.buses[*bus].generation.is_none() && net.buses[*bus].shunt.im == 0.0;
    let bus = (0..net.buses.len()).filter(is_leaf).find(is_plain).unwrap();
    net.buses[bus].shunt.im = 0.3;
    let after = net.settle().unwrap();
    let mut text = String::from("bus,angle_before_deg,voltage_before_pu,angle_deg,voltage_pu\n");
    for (at, (before, after)) in before.iter().zip(after).enumerate() {
        text += &format!(
            "{},{},{},{},{}\n",
            at + 1,
            before.arg().to_degrees(),
            before.norm(),
            after.arg().to_degrees(),
            after.norm()
        );
    }
    let snapshot = Snapshot::parse("bank.csv", text.as_bytes(), &grid).unwrap();
    let report = report(&grid, &snapshot, &options(|options| options.assume = Assume::Steady));
    assert!(net.count_verdicts(&report, "") > 0 && !report.assumptions.change.unwrap().reactive);
    assert_says(&report.warnings[0], &["reactive power does not balance"]);
    assert!(check(&grid, &snapshot, &report).is_ok());
}

#[test]
fn a_pmu_may_have_a_jitter_of_its_own() {
    let (grid, attack, options) = demo(&demo_scenario());
    let wandering = field::with_shifted_clock(&grid, &attack.snapshot, 10, 0.8).to_csv(&grid);
    let read =
        |text: &str| report(&grid, &Snapshot::parse("s.csv", text.as_bytes(), &grid).unwrap(), &options);
    assert_eq!(read(&wandering).status, Status::Inconsistent);
    let own = |row: &str| match row.split(',').next() {
        Some("bus") => format!("{row},angle_jitter_deg\n"),
        Some("10") => format!("{row},0.45\n"),
        _ => format!("{row},\n"),
    };
    let declared = read(&wandering.lines().map(own).collect::<String>());
    assert_eq!((declared.status, attack.wrong_verdicts(&declared)), (Status::Ok, Vec::new()));
    assert_says(&declared.to_csv(), &["±0.45° and ±0.02% at bus 10"]);
}

#[test]
fn the_columns_choose_the_model_and_power_readings_keep_the_old_one() {
    let folder = folder();
    assert_eq!(folder.json(VERIFY)["assumptions"]["model"], "change");
    assert_says(
        &folder.run(2, &format!("{VERIFY} --model ac")).stderr,
        &["no p_before_mw", "--model change"],
    );
    assert_says(&folder.run(2, &format!("{VERIFY} --method paper")).stderr, &["not on changes"]);
    assert_says(
        &folder.run(0, &format!("{VERIFY} --assume steady --shedding none --shunts constant")).stderr,
        &["--shedding islands", "--shunts has no effect"],
    );

    folder.run(0, "demo --out .");
    let remark = |(at, row): (usize, &str)| {
        format!("{row},{}\n", if at == 0 { "angle_before_deg" } else { "unknown" })
    };
    let one_frame = folder.json(VERIFY);
    folder.write(
        "snapshot.csv",
        folder.read("snapshot.csv").lines().enumerate().map(remark).collect::<String>(),
    );
    assert_eq!(folder.json(VERIFY), one_frame);
    assert_says(&folder.run(2, &format!("{VERIFY} --model change")).stderr, &["line 1", "voltage_before_pu"]);
    assert_says(&folder.run(0, &format!("{VERIFY} --angle-error 0.573")).stderr, &["--model change"]);
}

#[test]
fn simulate_prints_the_command_that_verifies_its_files() {
    let folder = Folder::new();
    let said = folder
        .run(0, "simulate --grid grid.m --area-size 12 --failures 2 --pmus 60% --currents --out attack")
        .stdout;
    let report = folder.json(said.split_once("  gridproof ").unwrap().1);
    assert_eq!((report["area"].as_array().unwrap().len(), &report["warnings"]), (12, &serde_json::json!([])));
    folder.write("report.json", report.to_string());
    let check = "check --grid attack/grid.m --snapshot attack/snapshot.csv report.json";
    assert_says(&folder.run(4, check).stderr, &["give --currents"]);
    folder.run(0, &format!("{check} --currents attack/currents.csv"));
}

#[test]
fn evaluate_sets_two_frames_beside_one_snapshot() {
    let evaluation = folder()
        .json("evaluate --grid grid.m --model change --assume steady --area-size 14 --failures 3 --areas 10 --attacks 5");
    let shares = evaluation["rows"][0]["shares"].as_array().unwrap();
    let operational = |measure: &str| {
        shares.iter().find(|share| share["measure"] == measure).unwrap()["operational_pct"]["mean"]
            .as_f64()
            .unwrap()
    };
    assert!(operational("cuts") > operational("one_snapshot") + 30.0, "{shares:?}");
    assert_eq!(evaluation["rows"][0]["methods"]["cuts"]["wrong"], 0);
}
