//! The cap on the work of one answer.

/// A limit on work was reached. Whatever was proved before stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Exhausted;

/// Steps left. A step is a look at one line or one bus, so it is the same on every processor.
pub(crate) struct Budget(pub(crate) u32);

impl Budget {
    pub(crate) fn spend(&mut self, steps: u32) -> Result<(), Exhausted> {
        let left = self.0.checked_sub(steps);
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or(Exhausted)
    }
}
