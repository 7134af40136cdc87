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
