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

pub(super) struct Tally<const LINES: usize> {
    best: Worth,
    /// The last verdict that a frame of this event gave on each line.
    verdicts: [State; LINES],
}

impl<const LINES: usize> Tally<LINES> {
    pub(super) const fn new() -> Self {
        Self { best: Worth::NOTHING, verdicts: [State::Unverifiable; LINES] }
    }

    pub(super) fn clear(&mut self) {
        *self = Self::new();
    }

    /// Takes in an answer. After an event's first, one counts only if earlier frames have given
    /// each of its verdicts too, since a frame may catch a second line as it opens.
    pub(super) fn is_best_so_far<const BUSES: usize, const WORDS: usize>(
        &mut self,
        answer: &Answer<BUSES, LINES, WORDS>,
    ) -> bool {
        let is_consistent = !matches!(answer.outcome(), Outcome::Inconsistent(_));
        let mut worth = Worth { exists: true, is_consistent, ..Worth::NOTHING };
        let mut is_borne_out = true;
        for (finding, earlier) in answer.findings().zip(&mut self.verdicts) {
            worth.failed += usize::from(finding.state == State::Failed);
            worth.proofs += usize::from(finding.proof.is_some());
            if finding.state != State::Unverifiable {
                is_borne_out &= finding.state == *earlier;
                *earlier = finding.state;
            }
        }
        let is_best = !self.best.exists || (is_borne_out && worth > self.best);
        if is_best {
            self.best = worth;
        }
        is_best
    }
}
