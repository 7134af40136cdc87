//! All that a watch has to say beside its reports, and the words for it.

use std::fmt;
use std::path::PathBuf;

use gridproof_core::track::Fault;
use serde::Serialize;

use super::service_notice::ServiceNotice;
use crate::model::grid::BusNumber;
use crate::stream::sink::Absence;
use crate::stream::time::{self, iso};
use crate::words;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Note,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", content = "details", rename_all = "kebab-case")]
pub(crate) enum Notice {
    /// What a reader says of the grid file, or of a source.
    GridFile(String),
    Source(String),
    Watching {
        buses: usize,
        pmus: usize,
    },
    SlowStream {
        least_rate: f64,
    },
    /// A channel whose readings fit no unit.
    Unscaled {
        channel: String,
        bus: BusNumber,
        reads: f64,
        cause: &'static str,
    },
    /// A line-side VT on a branch that the area does not reach.
    UntrackedVt {
        channel: String,
    },
    /// The area exceeds the device.
    InParts {
        buses: usize,
        parts: usize,
    },
    Untied {
        buses: usize,
    },
    CurrentsLeftOut {
        most: usize,
        count: usize,
    },

    Misfit {
        grid: String,
        branch: Option<String>,
        widening: f32,
    },
    Misfiled {
        grid: String,
        bus: BusNumber,
        is_live: bool,
    },
    NoBaseline {
        voltages: usize,
    },
    ExportOverdue {
        grid: String,
        hours: u32,
    },
    ExportTaken {
        grid: String,
    },
    ExportSetAside {
        grid: String,
        ends: [BusNumber; 2],
        is_failed: bool,
    },
    ExportRefused(String),

    Routine {
        time_ns: u64,
        buses: Vec<BusNumber>,
    },
    Instrument {
        time_ns: u64,
        channel: String,
        bus: BusNumber,
        fault: Fault,
    },
    Recovered {
        time_ns: u64,
        channel: String,
    },
    Unsettled {
        since_ns: u64,
    },
    EndsUnsettled,

    Gap {
        from_ns: u64,
        to_ns: u64,
    },
    /// With no buses, a gateway has only counted them.
    Lost {
        time_ns: u64,
        count: usize,
        of: usize,
        buses: Vec<BusNumber>,
        causes: Vec<Absence>,
    },
    Found {
        time_ns: u64,
    },
    Silent {
        since_ns: Option<u64>,
    },
    Summary {
        watched_ns: u64,
        learning_ns: u64,
        blind_ns: u64,
        gaps_ns: u64,
        causes: Vec<Absence>,
    },

    Kept(PathBuf),
    NotKept(String),
    KeptAgain,
    Resumed {
        latest_ns: u64,
        alarms: usize,
    },
    NotResumed {
        cause: String,
        alarms: usize,
    },

    DeviceAway(String),
    Gateway(GatewayNotice),
    #[serde(untagged)]
    Service(ServiceNotice),
}

/// What a gateway that watches by itself gives cause to say.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum GatewayNotice {
    Watching { channels: usize },
    WatchingAlready,
    SawLinesOpen,
    OutOfReach(String),
    InReach,
    LostItsWatch,
    Unproved { time_ns: u64 },
    Dropped { events: u32 },
    Overrun,
    Deaf,
    LacksChannels(usize),
}

pub(crate) fn causes(absences: &[Absence]) -> String {
    words::list(absences.iter().map(|absence| match absence {
        Absence::NoFrame => "their frames do not come",
        Absence::Empty => "their values are empty",
        Absence::Flagged => "they are flagged as invalid",
        Absence::OutOfSync => "their clocks are out of sync",
        Absence::Frozen => "their values are frozen",
        Absence::Reconfiguring => "a new configuration is awaited",
    }))
}

fn because(absences: &[Absence]) -> String {
    if absences.is_empty() { String::new() } else { format!(", as {}", causes(absences)) }
}

impl Notice {
    pub(crate) fn level(&self) -> Level {
        use GatewayNotice::{InReach, Watching, WatchingAlready};
        match self {
            Self::Watching { .. }
            | Self::ExportTaken { .. }
            | Self::Routine { .. }
            | Self::Recovered { .. }
            | Self::Found { .. }
            | Self::Kept(_)
            | Self::KeptAgain
            | Self::Resumed { .. }
            | Self::Summary { watched_ns: 1.., blind_ns: 0, gaps_ns: 0, .. }
            | Self::Gateway(Watching { .. } | WatchingAlready | InReach) => Level::Note,
            Self::Service(notice) => notice.level(),
            _ => Level::Warning,
        }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let buses = |buses: &[BusNumber]| words::named("bus", "buses", buses);
        match self {
            Self::GridFile(text) | Self::Source(text) => f.write_str(text),
            Self::Watching { buses, pmus } => {
                write!(
                    f,
                    "watching {} with {}",
                    words::count(*buses, "bus", "buses"),
                    words::count(*pmus, "PMU", "PMUs")
                )
            }
            Self::SlowStream { least_rate } => {
                write!(f, "under {least_rate} frames a second, events may be missed or go without a verdict")
            }
            Self::Unscaled { channel, bus, reads, cause } => {
                let reads = words::trimmed(*reads, 3);
                write!(
                    f,
                    "{} at bus {bus} reads {reads}, and is left out for as long as {cause}",
                    words::excerpt(channel)
                )
            }
            Self::UntrackedVt { channel } => write!(
                f,
                "{} is left out, as its VT is on the line side of a branch that does not reach the area",
                words::excerpt(channel)
            ),
            Self::InParts { buses, parts } => write!(
                f,
                "the channels see {buses} buses, which exceeds the device. They are watched in {parts} parts that overlap, each with \
                 reports of its own, and under the assumptions of an ordinary day"
            ),
            Self::Untied { buses } => write!(
                f,
                "the device has no room for the area's whole boundary, so it does without the balance of {}, and may miss a line \
                 that opens there. A smaller --area avoids that",
                words::count(*buses, "bus", "buses")
            ),
            Self::CurrentsLeftOut { most, count } => {
                write!(
                    f,
                    "the device watches {most} channels at most, so {} left out",
                    words::count(*count, "current is", "currents are")
                )
            }

            Self::Misfit { grid, branch, widening } => write!(
                f,
                "the readings do not fit {grid}{}. It is stale, or a channel is on the wrong bus. Until the next export, the bounds of \
                 its flows are {} times as wide",
                branch.as_ref().map_or(String::new(), |branch| format!(", least of all on branch {branch}")),
                words::trimmed((*widening).into(), 1)
            ),
            Self::Misfiled { grid, bus, is_live } => {
                let [read, filed] =
                    if *is_live { ["live", "de-energised"] } else { ["de-energised", "live"] };
                write!(
                    f,
                    "bus {bus} reads {read}, and {grid} has it {filed}, so the file's topology is out of date. Its lines start as unknown"
                )
            }
            Self::NoBaseline { voltages } => write!(
                f,
                "the baseline is missing {}. Until the next export, such a PMU shows only whether its bus is live",
                words::count(*voltages, "voltage", "voltages")
            ),
            Self::ExportOverdue { grid, hours } => {
                write!(
                    f,
                    "an export is overdue: the baseline of {grid} is {hours} h old, so its bounds have grown, and fewer lines are proved"
                )
            }
            Self::ExportTaken { grid } => write!(f, "took up the new {grid}"),
            Self::ExportSetAside { grid, ends: [from, to], is_failed } => write!(
                f,
                "the new {grid} is set aside, as it has the {} line from bus {from} to {to} in service. The state estimator may have \
                 lost its telemetry. Tracking goes on",
                if *is_failed { "failed" } else { "suspect" }
            ),
            Self::ExportRefused(cause) => {
                write!(f, "the grid file has changed, but the earlier one stays in use: {cause}")
            }

            Self::Routine { time_ns, buses: at } if at.is_empty() => {
                write!(f, "at {}, no line shows a change", iso(*time_ns))
            }
            Self::Routine { time_ns, buses: at } => {
                write!(f, "at {}, something moved at {}. No line shows a change", iso(*time_ns), buses(at))
            }
            Self::Instrument { time_ns, channel, bus, fault } => {
                let what = match fault {
                    Fault::Low => {
                        "has dropped while its neighbours have not, as with a blown VT fuse. It is left out until it reads normally"
                    }
                    Fault::Dead => {
                        "reads dead, and the other readings do not bear that out, as with blown VT fuses. It is left out until it reads normally"
                    }
                    Fault::LineSide => {
                        "reads dead, and the other readings do not bear that out. It is left out until the next export. If its VT is on the \
                         line side of a breaker, give the map its vt_branch"
                    }
                    Fault::Jump => {
                        "has jumped alone, as with a fault of its clock or its VT. Its bound is widened by as much until the next export"
                    }
                    Fault::Flags => {
                        "has changed its flags, and states no time error. Until they return, or until the next export, it shows only whether its bus is live"
                    }
                    Fault::Current => {
                        "has stepped alone, as with a fault of its CT. It is left out until it steps back"
                    }
                    _ => {
                        "does not fit the grid file's flow. Its line is open, or its CT is dead, reversed or wrongly scaled. It is left out"
                    }
                };
                write!(f, "at {}, {} at bus {bus} {what}", iso(*time_ns), words::excerpt(channel))
            }
            Self::Recovered { time_ns, channel } => {
                write!(f, "at {}, {} reads normally again", iso(*time_ns), words::excerpt(channel))
            }
            Self::Unsettled { since_ns } => write!(
                f,
                "since {} the voltages have kept stepping, so there is no verdict yet",
                iso(*since_ns)
            ),
            Self::EndsUnsettled => {
                f.write_str("the readings end in a disturbance that has not settled, so it has no report")
            }

            Self::Gap { from_ns, to_ns } => {
                write!(
                    f,
                    "there is a gap in the readings from {} to {}. Whatever happened in it is taken as one step",
                    iso(*from_ns),
                    iso(*to_ns)
                )
            }
            Self::Lost { time_ns, count, of, buses: at, causes } => {
                let whose = if at.is_empty() { String::new() } else { format!(", at {}", buses(at)) };
                let outcome = if count == of { "The watch is blind" } else { "A line there can open unseen" };
                write!(
                    f,
                    "at {}, {count} of {of} voltages have been missing for 2 s{whose}{}. {outcome}",
                    iso(*time_ns),
                    because(causes)
                )
            }
            Self::Found { time_ns } => write!(f, "at {}, every voltage is read again", iso(*time_ns)),
            Self::Silent { since_ns } => {
                let since = since_ns.map_or("the start".into(), iso);
                write!(f, "no frame has come since {since}. The watch is blind until the link is back")
            }
            Self::Summary { watched_ns, learning_ns, blind_ns, gaps_ns, causes } => {
                let seconds = |span_ns: u64| words::trimmed(time::seconds(span_ns), 1);
                let rest = [
                    (*learning_ns, "went to learning the jitter".into()),
                    (*blind_ns, format!("had no usable readings{}", because(causes))),
                    (*gaps_ns, "were gaps".into()),
                ];
                let total_ns = watched_ns + rest.iter().map(|(span_ns, _)| span_ns).sum::<u64>();
                write!(f, "watched {} s of {} s", seconds(*watched_ns), seconds(total_ns))?;
                rest.iter()
                    .filter(|(span_ns, _)| *span_ns > 0)
                    .try_for_each(|(span_ns, why)| write!(f, "; {} s {why}", seconds(*span_ns)))
            }

            Self::Kept(folder) => write!(f, "kept in {}", words::path(folder)),
            Self::NotKept(cause) => write!(f, "{cause}. It is tried again until it can be"),
            Self::KeptAgain => f.write_str("all that waited is now kept"),
            Self::Resumed { latest_ns, alarms } => {
                write!(
                    f,
                    "going on from the state of {}, with {} failed or suspect",
                    iso(*latest_ns),
                    words::count(*alarms, "line", "lines")
                )
            }
            Self::NotResumed { cause, alarms } => write!(
                f,
                "the watch starts from a new baseline, as {cause}. {} that had failed or were suspect stay suspects",
                words::count(*alarms, "line", "lines")
            ),
            Self::DeviceAway(cause) => {
                write!(f, "{cause}. Steps are proved in this process until it is back")
            }
            Self::Gateway(notice) => notice.fmt(f),
            Self::Service(notice) => notice.fmt(f),
        }
    }
}

impl fmt::Display for GatewayNotice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Watching { channels } => {
                write!(f, "the gateway watches {}, and goes on when this command ends", words::count(*channels, "channel", "channels"))
            }
            Self::WatchingAlready => f.write_str("the gateway has been watching already"),
            Self::SawLinesOpen => f.write_str("the gateway's last watch saw lines open. The grid file must have been exported since"),
            Self::OutOfReach(cause) => write!(f, "{cause}. It goes on watching, and is tried again"),
            Self::InReach => f.write_str("the gateway is in reach again"),
            Self::LostItsWatch => f.write_str("the gateway has lost its watch, as after a reset, and any step since the last visit"),
            Self::Unproved { time_ns } => write!(f, "the gateway has no verdict on the step at {}", iso(*time_ns)),
            Self::Dropped { events } => write!(
                f,
                "the gateway has dropped {} as its memory was full, before any host came. The latest holds every line's standing",
                words::count(*events as usize, "step", "steps")
            ),
            Self::Overrun => f.write_str("the gateway's PMU port has lost bytes, so frames are missing"),
            Self::Deaf => f.write_str(
                "the gateway receives bytes, but no reading. Its stream has none of the map's names, or more PMUs than it has room for, \
                 or another baud rate",
            ),
            Self::LacksChannels(count) => {
                write!(f, "the gateway's stream lacks {} of the map, or has the name twice", words::count(*count, "channel", "channels"))
            }
        }
    }
}
