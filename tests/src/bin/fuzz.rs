//! Fuzzes both readers and the frame decoder, each for the given number of seconds (180).
//! Run it without `--release`, which would turn the overflow checks off.

use std::time::{Duration, Instant};

use gridproof_tests::argument;
use gridproof_tests::fuzz::Fuzzer;

type Target = fn(&mut Fuzzer) -> bool;

fn main() {
    let targets: [(&str, Target); 3] =
        [("grid reader", Fuzzer::grid), ("snapshot reader", Fuzzer::snapshot), ("frames", Fuzzer::frames)];
    for (name, target) in targets {
        let (deadline, mut tried, mut accepted) = (Instant::now() + Duration::from_secs(argument(180)), 0, 0);
        for seed in (1000..).take_while(|_| Instant::now() < deadline) {
            let mut fuzzer = Fuzzer::new(seed);
            (tried, accepted) = (tried + 2000, accepted + (0..2000).filter(|_| target(&mut fuzzer)).count());
        }
        println!("{name}: {tried} inputs, {accepted} accepted, no fault");
    }
}
