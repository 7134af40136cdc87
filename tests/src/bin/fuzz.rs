//! Fuzzes every reader and decoder, each for the given number of seconds (180). A name after that
//! number chooses one of them. Run it without `--release`, which would turn the overflow checks off.

use std::time::{Duration, Instant};

use gridproof_tests::argument;
use gridproof_tests::fuzz::Fuzzer;
use gridproof_tests::fuzz_changes::ChangeFuzzer;
use gridproof_tests::fuzz_inputs::{InputFuzzer, TARGETS};
use gridproof_tests::fuzz_servers::{self, ServerFuzzer};

type Target<F> = (&'static str, fn(&mut F) -> bool);

const INPUTS_PER_SEED: usize = 2000;

fn main() {
    let targets: [Target<Fuzzer>; 3] =
        [("grid", Fuzzer::grid), ("snapshot", Fuzzer::snapshot), ("frames", Fuzzer::frames)];
    let changes: [Target<ChangeFuzzer>; 2] =
        [("two-frames", ChangeFuzzer::two_frames), ("watch", ChangeFuzzer::watch)];
    let names = [
        &targets.map(|(name, _)| name)[..],
        &changes.map(|(name, _)| name),
        &TARGETS.map(|(name, _)| name),
        &fuzz_servers::TARGETS.map(|(name, _)| name),
    ]
    .concat();
    let chosen = std::env::args().nth(2);
    let is_chosen = |name: &str| chosen.as_ref().is_none_or(|chosen| chosen == name);
    assert!(names.iter().any(|name| is_chosen(name)), "the targets are {}", names.join(", "));

    for (name, target) in targets.into_iter().filter(|(name, _)| is_chosen(name)) {
        run(name, Fuzzer::new, target);
    }
    for (name, target) in changes.into_iter().filter(|(name, _)| is_chosen(name)) {
        run(name, ChangeFuzzer::new, target);
    }
    for (name, target) in TARGETS.into_iter().filter(|(name, _)| is_chosen(name)) {
        run(name, InputFuzzer::new, target);
    }
    for (name, target) in fuzz_servers::TARGETS.into_iter().filter(|(name, _)| is_chosen(name)) {
        run(name, ServerFuzzer::new, target);
    }
}

fn run<F>(name: &str, seeded: fn(u64) -> F, target: fn(&mut F) -> bool) {
    let deadline = Instant::now() + Duration::from_secs(argument(180));
    let mut tried = 0;
    let mut accepted = 0;
    for seed in (1000..).take_while(|_| Instant::now() < deadline) {
        let mut fuzzer = seeded(seed);
        tried += INPUTS_PER_SEED;
        accepted += (0..INPUTS_PER_SEED).filter(|_| target(&mut fuzzer)).count();
    }
    println!("{name}: {tried} inputs, {accepted} accepted, no fault");
}
