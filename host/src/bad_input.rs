//! Input that is refused, with its place and its cause. The library gives it out as an [`Error::Input`].
//!
//! A cause is a variant of [`Cause`] or of an operation's own enum, or else a clause that only one place has.

use std::io;
use std::path::Path;

use crate::error::Error;
use crate::words;

/// Each is written as the start of a message, which its cause ends.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Place {
    /// No single file or flag is at fault.
    #[error("")]
    Arguments,
    #[error("--{0} ")]
    Flag(&'static str),
    #[error("{0}: ")]
    File(String),
    #[error("{file}, line {line}: ")]
    Line { file: String, line: usize },
    /// Fields count from 1.
    #[error("{file}, line {line}: {name} (field {field}) ")]
    Field { file: String, line: usize, name: String, field: usize },
    /// In a file that has tables, but no lines.
    #[error("{file}, row {row} of its table: ")]
    Row { file: String, row: usize },
}

/// The causes that several operations share.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error("cannot be read: {0}")]
    Unreadable(io::Error),
    #[error("cannot be written: {0}")]
    Unwritable(io::Error),
    /// The system refuses what was asked for.
    #[error("cannot {0}: {1}")]
    Cannot(&'static str, io::Error),
    #[error("is {value}; it must be from {least} to {most}")]
    OutOfRange { value: f64, least: f64, most: f64 },
}

type AnyCause = Box<dyn std::error::Error + Send + Sync>;

#[derive(Debug, thiserror::Error)]
#[error("{place}{cause}")]
pub(crate) struct BadInput {
    pub(crate) place: Place,
    pub(crate) cause: AnyCause,
}

pub(crate) type Result<T, E = BadInput> = std::result::Result<T, E>;

impl BadInput {
    pub(crate) fn at(place: Place, cause: impl Into<AnyCause>) -> Self {
        Self { place, cause: cause.into() }
    }

    pub(crate) fn of_arguments(cause: impl Into<AnyCause>) -> Self {
        Self::at(Place::Arguments, cause)
    }

    pub(crate) fn of_flag(flag: &'static str, cause: impl Into<AnyCause>) -> Self {
        Self::at(Place::Flag(flag), cause)
    }

    pub(crate) fn in_file(file: &str, cause: impl Into<AnyCause>) -> Self {
        Self::at(Place::File(file.into()), cause)
    }

    pub(crate) fn at_path(path: &Path, cause: impl Into<AnyCause>) -> Self {
        Self::at(Place::File(words::path(path)), cause)
    }

    pub(crate) fn at_line(file: &str, line: usize, cause: impl Into<AnyCause>) -> Self {
        Self::at(Place::Line { file: file.into(), line }, cause)
    }
}

impl From<BadInput> for Error {
    fn from(input: BadInput) -> Self {
        Self::Input(input.to_string())
    }
}

/// For `map_err`, where the system refuses an action such as "catch interrupts".
pub(crate) fn cannot(action: &'static str) -> impl Fn(io::Error) -> BadInput + Copy {
    move |error| BadInput::of_arguments(Cause::Cannot(action, error))
}

/// Returns a [`BadInput`], as in `refuse!(at_line(file, 3), "there is no bus {bus}")`. The place is one
/// of its constructors, and without one it is the arguments.
macro_rules! refuse {
    ($place:ident($($at:expr),+), $($cause:tt)+) => {
        return Err($crate::bad_input::BadInput::$place($($at,)+ format!($($cause)+)).into())
    };
    ($($cause:tt)+) => {
        return Err($crate::bad_input::BadInput::of_arguments(format!($($cause)+)).into())
    };
}
pub(crate) use refuse;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::grid;
    use crate::model::assumptions::ErrorBounds;

    #[test]
    fn a_reader_gives_the_line_and_the_field() {
        let error = grid::parse("a.raw", b"0, 100, 33\n\n\n1, 'A', 110, 9\n").unwrap_err();
        assert_eq!(error.place, Place::Field { file: "a.raw".into(), line: 4, name: "IDE".into(), field: 4 });
        let message = "a.raw, line 4: IDE (field 4) is 9; it must be 1 to 4";
        assert_eq!(Error::from(error), Error::Input(message.into()));
    }

    #[test]
    fn validation_gives_the_flag_and_the_numbers() {
        let error = ErrorBounds { angle_error_deg: 200.0, ..ErrorBounds::default() }.validate().unwrap_err();
        assert_eq!(error.place, Place::Flag("angle-error"));
        let cause = error.cause.downcast_ref();
        assert!(matches!(cause, Some(Cause::OutOfRange { value: 200.0, least: 0.0, most: 180.0 })));
    }
}
