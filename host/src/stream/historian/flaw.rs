//! What keeps a historian's table from being read for sure.

use crate::stream::names::quoted;
use crate::words::excerpt;

/// Each text is a cell, a heading or a name, as its file has it.
#[derive(Debug, thiserror::Error)]
pub(super) enum Flaw {
    #[error(
        "{} is not a whole time, or its zone is not known. Export times such as \
         2024-03-04 05:06:07.033+01:00, or all digits of a Unix time",
        excerpt(.0)
    )]
    NoTime(String),
    #[error("the rows run from the newest to the oldest. Sort them by time")]
    NewestFirst,
    #[error("rows with different readings share a time. {advice}")]
    SharedTime { advice: &'static str },
    #[error("{} wraps as radians do, but was read as degrees. End the angles' headings with (rad)", excerpt(.0))]
    Radians(String),
    #[error("over {most} columns of status are about {}", excerpt(.heading))]
    TooManyStatuses { heading: String, most: usize },
    #[error(
        "it cannot be told which phasor {} is about. Name its PMU in the heading, as the phasor's does",
        excerpt(.0)
    )]
    UnnamedStatus(String),
    #[error("{table} has several columns {}. Name them as {} and so on, from the left", quoted(.name), quoted(.first))]
    RepeatedHeading { table: String, name: String, first: String },
    #[error("{table} has no column {}. {nearest}", quoted(.name))]
    NoColumn { table: String, name: String, nearest: String },
    #[error("{} is an angle, so it belongs under angle_channel", quoted(.0))]
    NotAMagnitude(String),
    #[error("{} is a magnitude, not an angle", quoted(.0))]
    NotAnAngle(String),
    #[error("the row needs an angle_channel: the heading of its angle")]
    NoAngle,
}
