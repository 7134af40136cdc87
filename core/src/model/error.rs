//! Why an input was refused.

use core::fmt;

use serde::{Deserialize, Serialize};

use super::units::BusIndex;

/// An input that was refused before any work was done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum InputError {
    /// There is more of something than fits.
    OverCapacity {
        /// What there is too much of.
        what: Resource,
        /// How many were given.
        len: u32,
        /// How many fit.
        max: u32,
    },
    /// The base power, the bus counts or the outside routes are out of range.
    BadArea,
    /// The branch at this position has an end or a value out of range.
    BadBranch(u32),
    /// This bus has a reading that is not finite or out of range.
    BadReading(BusIndex),
    /// There is not exactly one entry for each bus, or for each line.
    WrongLength {
        /// How many were given.
        len: u32,
        /// How many the area calls for.
        expected: u32,
    },
    /// A bound is out of range, or the paper's method was given AC or an error bound.
    BadSettings,
    /// The current at this position is out of range or out of order.
    BadCurrent(u32),
}

/// Something of which only a fixed number fits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Resource {
    /// Buses inside the area.
    Buses,
    /// Lines to judge.
    Lines,
    /// Buses inside and around the area.
    Readings,
    /// Branches inside and around the area.
    Branches,
    /// Currents read in and around the area.
    Currents,
    /// Phasors that a gateway watches.
    Channels,
}

impl Resource {
    /// Checks that `len` of this resource fit in `max`.
    pub fn fits(self, len: usize, max: usize) -> Result<(), InputError> {
        let count = |n: usize| u32::try_from(n).unwrap_or(u32::MAX);
        if len > max {
            return Err(InputError::OverCapacity { what: self, len: count(len), max: count(max) });
        }
        Ok(())
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OverCapacity { what, len, max } => {
                let what = match what {
                    Resource::Buses => "buses",
                    Resource::Lines => "lines",
                    Resource::Readings => "buses with its neighbours",
                    Resource::Branches => "branches with its boundary",
                    Resource::Currents => "currents",
                    Resource::Channels => "channels",
                };
                write!(f, "the area has {len} {what}, and the capacity is {max}")
            }
            Self::BadArea => f.write_str("the area's base power, counts or routes are out of range"),
            Self::BadBranch(at) => write!(f, "the branch at index {at} is out of range"),
            Self::BadReading(bus) => write!(f, "the reading at index {} is out of range", bus.0),
            Self::WrongLength { len, expected } => {
                write!(f, "{len} entries were given where the area calls for {expected}")
            }
            Self::BadCurrent(at) => write!(f, "the current at index {at} is out of range or of order"),
            Self::BadSettings => f.write_str("the settings are out of range for the method"),
        }
    }
}

impl core::error::Error for InputError {}
