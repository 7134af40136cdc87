//! Attacks with a known truth. Each module uses only those above it.

// What kind of attack is wanted, and where the PMUs are.
mod pmus;
mod scenario;

// The outcome and its readings under the DC and AC models.
mod snapshot;

// The same under the model of changes.
mod field;

// One attack under any model.
mod simulator;

// Which area it hits, and which lines it opens.
mod draw;

// The readings together with the truth, for the caller.
mod attack;

// A grid in operation, step after step.
mod story;

// An attack as a stream of frames.
pub(crate) mod recording;

pub use self::attack::Attack;
pub use self::pmus::Pmus;
pub use self::scenario::{Pick, Scenario};
pub use self::simulator::Simulator;
pub(crate) use self::simulator::Truth;
pub(crate) use self::story::{STEP_S, Script, Story};
