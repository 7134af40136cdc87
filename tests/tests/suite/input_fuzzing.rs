use gridproof_tests::fuzz_inputs::{InputFuzzer, TARGETS};

#[test]
fn mutants_of_every_input_are_read_or_refused() {
    const MUTANTS: usize = 400;
    for (name, target) in TARGETS {
        let mut fuzzer = InputFuzzer::new(1);
        let accepted = (0..MUTANTS).filter(|_| target(&mut fuzzer)).count();
        // Mutants that all pass, or all fail at the first byte, would test nothing.
        assert!((MUTANTS / 20..MUTANTS).contains(&accepted), "{name}: {accepted} accepted");
    }
}

#[test]
fn mutants_of_two_frames_and_of_a_watch_cause_no_panic() {
    let mut read = 0;
    let mut kept = 0;
    for seed in 0..10 {
        let mut fuzzer = gridproof_tests::fuzz_changes::ChangeFuzzer::new(seed);
        read += (0..300).filter(|_| fuzzer.two_frames()).count();
        kept += (0..200).filter(|_| fuzzer.watch()).count();
    }
    assert!(read > 100 && kept > 1000, "{read} read, {kept} kept");
}
