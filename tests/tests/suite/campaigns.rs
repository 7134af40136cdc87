//! Thousands of seeded attacks on published grids, held against the truth and the reference.

use gridproof::{Device, Method, Model, Pick, Scenario, Shedding, Simulator, State, verify};
use gridproof_tests::campaign::{self, declaring, mixed_scenario, without_angles};
use gridproof_tests::fuzz::Fuzzer;
use gridproof_tests::{grid, qemu, rounds, sim};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::support::options;

/// The cross-check fails unless FLD's objective agrees with microlp's.
fn papers_method_on(name: &str, area_size: usize, least_verdicts: u64) {
    let grid = grid(name);
    let mut sim = sim();
    let mut qemu = qemu();
    let simulator = Simulator::new(&grid, Model::Dc).unwrap();
    let mut verdicts = 0;
    let mut marginal = 0;
    for seed in 0..rounds(1000) {
        let mut scenario =
            Scenario::new(Pick::Random(area_size), Pick::Random(1 + seed as usize % (area_size / 3)));
        scenario.merge_parallel = seed % 2 == 0;
        let attack = simulator.attack(&scenario, seed).unwrap();
        let mut options = declaring(&scenario);
        options.method = Method::Paper;
        options.cross_check = true;
        if attack.connected && seed % 3 == 0 {
            options.shedding = Shedding::None;
        }
        let report = verify(&grid, &attack.snapshot, &options, &mut sim)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert_eq!(attack.wrong_verdicts(&report), [], "seed {seed}");
        assert!(report.complete && report.fld_objective.is_some(), "seed {seed}");
        verdicts += report.links.iter().filter(|line| line.state != State::Unverifiable).count();
        marginal += report.cross_check.as_ref().unwrap().marginal.len();
        if seed < rounds(100) {
            let mut emulated = verify(&grid, &attack.snapshot, &options, &mut qemu).unwrap();
            assert!(emulated.device.take().is_some());
            assert_eq!(emulated, report, "seed {seed}");
        }
    }
    assert!(
        verdicts as u64 > rounds(1000) * least_verdicts && marginal * 50 < verdicts,
        "{verdicts} verdicts, {marginal} at a margin"
    );
}

#[test]
fn the_papers_method_is_never_wrong_on_the_polish_grid() {
    papers_method_on("case2383wp", 40, 21);
}

#[test]
fn the_papers_method_is_never_wrong_on_ieee_300() {
    papers_method_on("case300", 20, 9);
}

#[test]
fn cuts_are_never_wrong_on_dc_data() {
    for (name, area_size, attacks, least_pct) in [
        ("case2383wp", 40, 1000, 70),
        ("case300", 20, 4000, 73),
        ("case_ACTIVSg2000", 40, 500, 71),
        ("case69", 20, 1000, 24),
    ] {
        let score = campaign::run(&grid(name), Model::Dc, area_size, rounds(attacks));
        assert!(100 * score.verdicts > least_pct * score.lines && score.recovered > 0, "{name}: {score:?}");
    }
}

#[test]
fn cuts_are_never_wrong_on_ac_data() {
    for (name, area_size, attacks, least_pct) in [
        ("case2383wp", 40, 500, 56),
        ("case300", 20, 2500, 62),
        ("case118", 30, 7000, 47),
        ("demo", 14, 10_000, 60),
    ] {
        let score = campaign::run(&grid(name), Model::Ac, area_size, rounds(attacks));
        assert!(100 * score.verdicts > least_pct * score.lines, "{name}: {score:?}");
    }
}

#[test]
fn cuts_agree_with_the_reference_and_on_every_device() {
    let grid = grid("case300");
    let mut devices = [Device::local().unwrap(), sim(), qemu()];
    let mut agreed = 0;
    let mut marginal = 0;
    for model in [Model::Dc, Model::Ac] {
        let simulator = Simulator::new(&grid, model).unwrap();
        for seed in 0..150 {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            let scenario = mixed_scenario(20, rng);
            let snapshot =
                without_angles(&grid, &simulator.attack(&scenario, seed).unwrap(), seed as usize % 4, rng);
            let mut options = declaring(&scenario);
            options.cross_check = true;
            let local = verify(&grid, &snapshot, &options, &mut devices[0]).unwrap();
            for device in devices.iter_mut().skip(1).take(if seed < 30 { 2 } else { 1 }) {
                let mut other = verify(&grid, &snapshot, &options, device).unwrap();
                other.device = None;
                assert_eq!(other, local, "seed {seed}");
            }
            let check = local.cross_check.unwrap();
            agreed += check.agreed;
            marginal += check.marginal.len();
        }
    }
    assert!(marginal * 200 < agreed, "{marginal} at a margin, {agreed} agreed");
}

#[test]
fn a_work_budget_only_ever_withholds_verdicts() {
    let grid = grid("case300");
    let attack = Simulator::new(&grid, Model::Dc)
        .unwrap()
        .attack(&Scenario::new(Pick::Random(30), Pick::Random(6)), 3)
        .unwrap();
    for method in [Method::Cuts, Method::Paper] {
        let mut device = sim();
        let mut counts = Vec::new();
        for budget in (0..60).map(|power| 1.25f64.powi(power) as u32) {
            let options = options(|options| (options.method, options.work_budget) = (method, Some(budget)));
            let report = verify(&grid, &attack.snapshot, &options, &mut device).unwrap();
            assert_eq!(attack.wrong_verdicts(&report), []);
            counts.push((
                report.complete,
                report.links.iter().filter(|line| line.state != State::Unverifiable).count(),
            ));
        }
        assert!(counts.is_sorted() && counts[0] == (false, 0) && counts[59].0, "{counts:?}");
        assert!(counts.iter().any(|&(complete, verdicts)| !complete && verdicts > 0));
    }
}

#[test]
fn mutants_of_files_and_frames_are_read_or_refused() {
    let mut fuzzer = Fuzzer::new(1);
    for target in [Fuzzer::grid, Fuzzer::snapshot, Fuzzer::frames] {
        let accepted = (0..5000).filter(|_| target(&mut fuzzer)).count();
        assert!((100..4900).contains(&accepted), "{accepted} accepted");
    }
}
