//! The checker's ranges for one snapshot, in MW.

// What a closed branch carries.
mod meter;

// Missing angles, once their recovery is checked.
mod recovery;

// The buses around the area, which must balance as they are.
mod outside;

// What lies behind one bus's net power, and what the bus may inject.
mod makeup;

mod injection;

// All of it for the area, as the replay of proofs asks for it.
mod balance;

pub use self::balance::Balance;
pub use self::makeup::Makeup;
pub use self::meter::{ClosedFlow, Meter};
pub use self::outside::Mismatch;
pub use self::recovery::RecoveredAngle;
