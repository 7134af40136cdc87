//! Why a job gave no result.

/// Why a job gave no result. Readings that contradict each other are not an error: they give a
/// [`Report`](crate::Report) that says so.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Bad input, or input over a limit. The message names the place and the cause.
    #[error("{0}")]
    Input(String),
    /// A proof or the cross-check failed, so no verdict of this answer may be trusted.
    #[error("{0}")]
    Proof(String),
    /// The device failed or did not answer.
    #[error("{0}")]
    Device(String),
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
