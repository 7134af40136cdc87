//! Which proofs of an event are worth keeping.

use gridproof_core::{Answer, Outcome, State};

/// How much an answer proves. The order of the fields is that of their worth.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Worth {
    /// An answer of any kind beats none.
    exists: bool,
    is_consistent: bool,
    failed: usize,
    proofs: usize,
}

impl Worth {
    const NOTHING: Self = Self { exists: false, is_consistent: false, failed: 0, proofs: 0 };
}

/// What is to become of an answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Keep {
    No,
    /// It proves all the failures of the answer that was kept last, and more.
    InItsPlace,
    Beside,
}

#[derive(Clone, Copy)]
struct Line {
    /// The last verdict that a frame of this event gave on it.
    verdict: State,
    /// Whether the answer that was kept last has it failed, and whether any has.
    is_kept_as_failed: bool,
    was_kept_as_failed: bool,
}

pub(super) struct Tally<const LINES: usize> {
    best: Worth,
    lines: [Line; LINES],
}

impl<const LINES: usize> Tally<LINES> {
    pub(super) const fn new() -> Self {
        let line = Line { verdict: State::Unverifiable, is_kept_as_failed: false, was_kept_as_failed: false };
        Self { best: Worth::NOTHING, lines: [line; LINES] }
    }

    #[cold]
    pub(super) fn clear(&mut self) {
        *self = const { Self::new() };
    }

    /// Takes in an answer. After an event's first, one counts only if earlier frames have given
    /// each of its verdicts too, since a frame may catch a second line as it opens.
    #[cold]
    pub(super) fn weigh<const BUSES: usize, const WORDS: usize>(
        &mut self,
        answer: &Answer<BUSES, LINES, WORDS>,
    ) -> Keep {
        let is_consistent = !matches!(answer.outcome(), Outcome::Inconsistent(_));
        let mut worth = Worth { exists: true, is_consistent, ..Worth::NOTHING };
        let mut is_borne_out = true;
        let mut has_new_failure = false;
        let mut lacks_a_failure = false;
        for (finding, line) in answer.findings().zip(&mut self.lines) {
            let is_failed = finding.state == State::Failed;
            worth.failed += usize::from(is_failed);
            worth.proofs += usize::from(finding.proof.is_some());
            has_new_failure |= is_failed && !line.was_kept_as_failed;
            lacks_a_failure |= line.is_kept_as_failed && !is_failed;
            if finding.state != State::Unverifiable {
                is_borne_out &= finding.state == line.verdict;
                line.verdict = finding.state;
            }
        }
        let is_first = !self.best.exists;
        let is_news = is_borne_out && (has_new_failure || worth > self.best);
        if !is_first && !is_news {
            return Keep::No;
        }
        self.best = worth;
        for (finding, line) in answer.findings().zip(&mut self.lines) {
            line.is_kept_as_failed = finding.state == State::Failed;
            line.was_kept_as_failed |= line.is_kept_as_failed;
        }
        if is_first || lacks_a_failure { Keep::Beside } else { Keep::InItsPlace }
    }
}
