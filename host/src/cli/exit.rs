//! How a command ends.

use super::console;
use crate::error::Error;

/// From the mildest to the gravest. A batch ends with the gravest of its snapshots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exit {
    Verdicts,
    Inconsistent,
    BadInput,
    DeviceFailed,
    ProofFailed,
}

impl Exit {
    /// Prints an error, and gives the ending that it calls for.
    pub(super) fn after(error: &Error) -> Self {
        console::say("error", &error.to_string());
        match error {
            Error::Input(_) => Self::BadInput,
            Error::Proof(_) => Self::ProofFailed,
            Error::Device(_) => Self::DeviceFailed,
        }
    }

    pub(super) fn code(self) -> u8 {
        match self {
            Self::Verdicts => 0,
            Self::BadInput => 2,
            Self::Inconsistent => 3,
            Self::ProofFailed => 4,
            Self::DeviceFailed => 5,
        }
    }
}
