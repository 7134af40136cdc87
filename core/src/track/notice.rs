//! What a tracker has to say, beside its requests.

use serde::{Deserialize, Serialize};

use crate::model::step::Survey;
use crate::model::units::BusIndex;

/// Why a channel is doubted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Fault {
    /// A voltage has lost a quarter of its magnitude or more, and its neighbours have not.
    Low,
    /// A voltage reads dead, and the other readings do not bear that out.
    Dead,
    /// The same just as a line may have opened, so its VT may be on the line side. It is left out until
    /// the next baseline.
    LineSide,
    /// A voltage or its clock has jumped, and nothing else has moved. It stays in use with a wider bound.
    Jump,
    /// A current has stepped, and nothing else has moved.
    Current,
    /// At the baseline, a current is too far from the grid file's flow to be that of its closed branch.
    Wiring,
    /// A PMU's flags have changed, with no time error stated. Until they return, or until the next
    /// baseline, it shows only whether its bus is live.
    Flags,
}

/// Something that the user should hear of. Channels and branches are given by their positions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Notice {
    /// A grid file was taken up.
    Baseline {
        /// The time of its baseline.
        time_ns: u64,
        /// How the readings fit it.
        survey: Survey,
        /// How many voltages were not read in it. Until the next they show only whether their bus is live.
        unread: u16,
    },
    /// At the baseline this bus reads live where the grid file has it de-energised, or the reverse.
    Misfiled(BusIndex),
    /// A channel is doubted.
    Instrument {
        /// When.
        time_ns: u64,
        /// Which.
        channel: u16,
        /// Why.
        fault: Fault,
    },
    /// A doubted channel reads sanely again.
    Recovered {
        /// When.
        time_ns: u64,
        /// Which.
        channel: u16,
    },
    /// No frame had a usable reading between two times. The gap is taken as one step.
    Gap {
        /// The last time before it.
        from_ns: u64,
        /// The first time after it, which is earlier if a clock went back.
        to_ns: u64,
    },
    /// The number of voltages that have been missing for two seconds has changed.
    Sight {
        /// When.
        time_ns: u64,
        /// How many are missing now.
        lost: u16,
        /// How many were before.
        were_lost: u16,
    },
    /// The voltages have kept stepping for longer than the hold, so there is no verdict yet.
    Unsettled {
        /// When they began to.
        since_ns: u64,
    },
    /// The baseline is this many hours old, so its bounds have grown. It comes when that doubles.
    ExportOverdue(u32),
}
