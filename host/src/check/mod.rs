//! The host's side of the checker, which is the crate [`gridproof_check`].

// A case and an answer, in the checker's own types.
pub(crate) mod inputs;

// What a report says of each line, read off the checker's ranges.
pub(crate) mod facts;

// Which readings do not fit the grid file.
pub(crate) mod fit;

// One answer under its model, with any refusal put into words.
pub(crate) mod audit;
