//! The cap on the work of one answer.

/// A limit on work was reached. Whatever was proved before stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Exhausted;

/// Steps left. A step is a look at one line or one bus, so it is the same on every processor.
pub(crate) struct Budget(pub(crate) u32);

impl Budget {
    #[inline(always)]
    pub(crate) fn spend(&mut self, steps: u32) -> Result<(), Exhausted> {
        if steps > self.0 {
            self.0 = 0;
            return Err(Exhausted);
        }
        self.0 -= steps;
        Ok(())
    }
}

/// What the larger pieces of work count for, in steps of up to about 80 instructions.
pub(crate) mod cost {
    /// Working out what one bus may supply.
    pub(crate) const SUPPLY: u32 = 6;
    /// Recording a verdict.
    pub(crate) const VERDICT: u32 = 10;
    /// Supposing each state of a line in one network, and taking that back.
    pub(crate) const HYPOTHESES: u32 = 30;
    /// The ranges of the change on one branch.
    pub(crate) const BRANCH_CHANGE: u32 = 45;
    /// Giving both networks of a step the ranges of one line.
    pub(crate) const STEP_LINE: u32 = 15;
    /// Deriving a voltage across a branch.
    pub(crate) const DERIVATION: u32 = 15;
    /// Setting up one variable of FLD.
    pub(crate) const VARIABLE: u32 = 8;
    /// Adding one bus to a hyper-node of the paper's Algorithm 1.
    pub(crate) const HYPER_NODE_BUS: u32 = 1;
    /// Adding one branch to a witness's balance.
    pub(crate) const WITNESS_BRANCH: u32 = 8;
    /// Eliminating one missing angle.
    pub(crate) const UNKNOWN_ANGLE: u32 = 150;

    /// A pass over a list that does next to nothing with most of its items.
    pub(crate) fn scan(items: usize) -> u32 {
        1 + items as u32 / 4
    }

    /// Trying each state of each of the lines at one bus.
    pub(crate) fn misfit(lines: usize) -> u32 {
        2 + 3 * lines as u32
    }

    /// Adding up a cut whose buses have that many ends of lines.
    pub(crate) fn certificate(ends: usize) -> u32 {
        2 + 2 * ends as u32
    }

    /// Pushing a flow along a tree of that many lines.
    pub(crate) fn push(lines: usize) -> u32 {
        2 + 2 * lines as u32
    }

    /// Choosing the simplex's entering column, or pivoting on it.
    pub(crate) fn tableau_pass(columns: u16) -> u32 {
        4 + u32::from(columns) / 2
    }
}
