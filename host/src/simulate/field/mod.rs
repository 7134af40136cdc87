//! Attacks on a grid that differs from its file, read by PMUs as they really are.
//!
//! Everything is solved with the true values, and only the file's are published.

// The grid as it truly is before the attack.
pub(super) mod true_grid;

// The same grid just after lines have opened.
pub(super) mod aftermath;

// What the PMUs read of both.
pub(super) mod meters;
