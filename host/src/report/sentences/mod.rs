//! What a report says, in words. The table, the CSV and the page all take them from here.

// Names and short phrases.
pub(crate) mod wording;

// What the verdicts rest on.
mod assumptions;

// Why a line has its verdict: from one snapshot, and from the change between two frames.
mod explain;
mod explain_change;
mod step;
