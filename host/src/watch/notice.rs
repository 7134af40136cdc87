//! All that a watch has to say beside its reports, and the words for it.

use std::collections::BTreeSet;
use std::path::PathBuf;

use gridproof_core::track::Fault;
use serde::Serialize;

use super::service_notice::ServiceNotice;
use crate::model::BusNumber;
use crate::stream::sink::Absence;
use crate::stream::time::{self, iso};
use crate::words::{self, counted, excerpt, trimmed};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Note,
    Warning,
}

/// It derives `Error` only for the words that go with each variant.
#[derive(Clone, Debug, PartialEq, Serialize, thiserror::Error)]
#[serde(tag = "kind", content = "details", rename_all = "kebab-case")]
pub(crate) enum Notice {
    /// What a reader says of the grid file, or of a source.
    #[error("{0}")]
    GridFile(String),
    #[error("{0}")]
    Source(String),
    #[error("watching {} with {}", counted(*.buses, "bus"), counted(*.pmus, "PMU"))]
    Watching { buses: usize, pmus: usize },
    #[error("under {least_rate} frames a second, events may be missed or go without a verdict")]
    SlowStream { least_rate: f64 },
    /// A channel whose readings fit no unit.
    #[error(
        "{} at bus {bus} reads {}, and is left out for as long as {cause}",
        excerpt(.channel), trimmed(*.reads, 3)
    )]
    Unscaled { channel: String, bus: BusNumber, reads: f64, cause: &'static str },
    #[error(
        "{} is left out, as its VT is on the line side of a branch that does not reach the area",
        excerpt(.channel)
    )]
    UntrackedVt { channel: String },
    #[error(
        "the channels see {buses} buses, which exceeds the device. They are watched in {parts} parts that \
         overlap, each with reports of its own, and under the assumptions of an ordinary day"
    )]
    InParts { buses: usize, parts: usize },
    #[error(
        "the device has no room for the area's whole boundary, so it does without the balance of {}, and may \
         miss a line that opens there. A smaller --area avoids that",
        counted(*.buses, "bus")
    )]
    Untied { buses: usize },
    #[error(
        "the device watches {most} channels at most, so {} left out",
        words::count(*.count, "current is", "currents are")
    )]
    CurrentsLeftOut { most: usize, count: usize },

    #[error(
        "the readings do not fit {grid}{}. It is stale, or a channel is on the wrong bus. Until the next \
         export, the bounds of its flows are {} times as wide",
        .branch.as_ref().map_or(String::new(), |branch| format!(", least of all on branch {branch}")),
        trimmed(f64::from(*.widening), 1)
    )]
    Misfit { grid: String, branch: Option<String>, widening: f32 },
    #[error(
        "bus {bus} reads {}, and {grid} has it {}, so the file's topology is out of date. Its lines start as \
         unknown",
        liveness(*.is_live), liveness(!.is_live)
    )]
    Misfiled { grid: String, bus: BusNumber, is_live: bool },
    #[error(
        "the baseline is missing {}. Until the next export, such a PMU shows only whether its bus is live",
        counted(*.voltages, "voltage")
    )]
    NoBaseline { voltages: usize },
    #[error(
        "an export is overdue: the baseline of {grid} is {hours} h old, so its bounds have grown, and fewer \
         lines are proved"
    )]
    ExportOverdue { grid: String, hours: u32 },
    #[error("took up the new {grid}")]
    ExportTaken { grid: String },
    #[error(
        "the new {grid} is set aside, as it has the {} line from bus {} to {} in service. The state \
         estimator may have lost its telemetry. Tracking goes on",
        if *.is_failed { "failed" } else { "suspect" }, .ends[0], .ends[1]
    )]
    ExportSetAside { grid: String, ends: [BusNumber; 2], is_failed: bool },
    #[error("the grid file has changed, but the earlier one stays in use: {0}")]
    ExportRefused(String),

    #[error("at {}, {}", iso(*.time_ns), routine(.buses))]
    Routine { time_ns: u64, buses: Vec<BusNumber> },
    #[error("at {}, {} at bus {bus} {}", iso(*.time_ns), excerpt(.channel), symptom(*.fault))]
    Instrument { time_ns: u64, channel: String, bus: BusNumber, fault: Fault },
    #[error("at {}, {} reads normally again", iso(*.time_ns), excerpt(.channel))]
    Recovered { time_ns: u64, channel: String },
    #[error("since {} the voltages have kept stepping, so there is no verdict yet", iso(*.since_ns))]
    Unsettled { since_ns: u64 },
    #[error("the readings end in a disturbance that has not settled, so it has no report")]
    EndsUnsettled,

    #[error(
        "there is a gap in the readings from {} to {}. Whatever happened in it is taken as one step",
        iso(*.from_ns), iso(*.to_ns)
    )]
    Gap { from_ns: u64, to_ns: u64 },
    /// With no buses, a gateway has only counted them.
    #[error(
        "at {}, {count} of {of} voltages have been missing for 2 s{}{}. {}",
        iso(*.time_ns), whose(.buses), because(.causes),
        if .count == .of { "The watch is blind" } else { "A line there can open unseen" }
    )]
    Lost { time_ns: u64, count: usize, of: usize, buses: Vec<BusNumber>, causes: BTreeSet<Absence> },
    #[error("at {}, every voltage is read again", iso(*.time_ns))]
    Found { time_ns: u64 },
    #[error(
        "no frame has come since {}. The watch is blind until the link is back",
        .since_ns.map_or("the start".into(), iso)
    )]
    Silent { since_ns: Option<u64> },
    #[error(transparent)]
    Summary(Summary),

    #[error("kept in {}", words::path(.0))]
    Kept(PathBuf),
    #[error("{0}. It is tried again until it can be")]
    NotKept(String),
    #[error("all that waited is now kept")]
    KeptAgain,
    #[error("going on from the state of {}, with {} failed or suspect", iso(*.latest_ns), counted(*.alarms, "line"))]
    Resumed { latest_ns: u64, alarms: usize },
    #[error(
        "the watch starts from a new baseline, as {cause}. {} that had failed or were suspect stay suspects",
        counted(*.alarms, "line")
    )]
    NotResumed { cause: String, alarms: usize },

    #[error("{0}. Steps are proved in this process until it is back")]
    DeviceAway(String),
    #[error(transparent)]
    Gateway(GatewayNotice),
    #[error(transparent)]
    #[serde(untagged)]
    Service(#[from] ServiceNotice),
}

/// What a gateway that watches by itself gives cause to say.
#[derive(Clone, Debug, PartialEq, Serialize, thiserror::Error)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum GatewayNotice {
    #[error("the gateway watches {}, and goes on when this command ends", counted(*.channels, "channel"))]
    Watching { channels: usize },
    #[error("the gateway has been watching already")]
    WatchingAlready,
    #[error("the gateway's last watch saw lines open. The grid file must have been exported since")]
    SawLinesOpen,
    #[error("{0}. It goes on watching, and is tried again")]
    OutOfReach(String),
    #[error("the gateway is in reach again")]
    InReach,
    #[error("the gateway has lost its watch, as after a reset, and any step since the last visit")]
    LostItsWatch,
    #[error("the gateway has no verdict on the step at {}", iso(*.time_ns))]
    Unproved { time_ns: u64 },
    #[error(
        "the gateway has dropped {} as its memory was full, before any host came. The latest holds every \
         line's standing",
        counted(*.events as usize, "step")
    )]
    Dropped { events: u32 },
    #[error("the gateway's PMU port has lost bytes, so frames are missing")]
    Overrun,
    #[error(
        "the gateway receives bytes, but no reading. Its stream has none of the map's names, or more PMUs \
         than it has room for, or another baud rate"
    )]
    Deaf,
    #[error("the gateway's stream lacks {} of the map, or has the name twice", counted(*.0, "channel"))]
    LacksChannels(usize),
}

/// How the time of a recording was spent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, thiserror::Error)]
#[error("{}", self.clauses().join("; "))]
pub(crate) struct Summary {
    pub(super) watched_ns: u64,
    pub(super) learning_ns: u64,
    pub(super) blind_ns: u64,
    pub(super) gaps_ns: u64,
    pub(super) causes: BTreeSet<Absence>,
}

impl Summary {
    fn clauses(&self) -> Vec<String> {
        let seconds = |span_ns: u64| trimmed(time::seconds(span_ns), 1);
        let rest = [
            (self.learning_ns, "went to learning the jitter".into()),
            (self.blind_ns, format!("had no usable readings{}", because(&self.causes))),
            (self.gaps_ns, "were gaps".into()),
        ];
        let total_ns = self.watched_ns + self.learning_ns + self.blind_ns + self.gaps_ns;
        let mut clauses = vec![format!("watched {} s of {} s", seconds(self.watched_ns), seconds(total_ns))];
        let rest = rest.iter().filter(|(span_ns, _)| *span_ns > 0);
        clauses.extend(rest.map(|(span_ns, why)| format!("{} s {why}", seconds(*span_ns))));
        clauses
    }
}

fn liveness(is_live: bool) -> &'static str {
    if is_live { "live" } else { "de-energised" }
}

fn whose(buses: &[BusNumber]) -> String {
    if buses.is_empty() { String::new() } else { format!(", at {}", words::buses(buses)) }
}

fn routine(buses: &[BusNumber]) -> String {
    match buses {
        [] => "no line shows a change".into(),
        _ => format!("something moved at {}. No line shows a change", words::buses(buses)),
    }
}

fn symptom(fault: Fault) -> &'static str {
    match fault {
        Fault::Low => {
            "has dropped while its neighbours have not, as with a blown VT fuse. It is left out until it \
             reads normally"
        }
        Fault::Dead => {
            "reads dead, and the other readings do not bear that out, as with blown VT fuses. It is left \
             out until it reads normally"
        }
        Fault::LineSide => {
            "reads dead, and the other readings do not bear that out. It is left out until the next export. If its VT is on the \
                         line side of a breaker, give the map its vt_branch"
        }
        Fault::Jump => {
            "has jumped alone, as with a fault of its clock or its VT. Its bound is widened by as much \
             until the next export"
        }
        Fault::Flags => {
            "has changed its flags, and states no time error. Until they return, or until the next export, \
             it shows only whether its bus is live"
        }
        Fault::Current => "has stepped alone, as with a fault of its CT. It is left out until it steps back",
        _ => {
            "does not fit the grid file's flow. Its line is open, or its CT is dead, reversed or wrongly \
             scaled. It is left out"
        }
    }
}

fn because(absences: &BTreeSet<Absence>) -> String {
    let causes = words::list(absences.iter().map(|absence| match absence {
        Absence::NoFrame => "their frames do not come",
        Absence::Empty => "their values are empty",
        Absence::Flagged => "they are flagged as invalid",
        Absence::OutOfSync => "their clocks are out of sync",
        Absence::Frozen => "their values are frozen",
        Absence::Reconfiguring => "a new configuration is awaited",
    }));
    if causes.is_empty() { causes } else { format!(", as {causes}") }
}

impl Notice {
    pub(crate) fn level(&self) -> Level {
        use GatewayNotice::{InReach, Watching, WatchingAlready};
        use ServiceNotice::{Reloaded, Serving, Trimmed};
        match self {
            Self::Watching { .. }
            | Self::ExportTaken { .. }
            | Self::Routine { .. }
            | Self::Recovered { .. }
            | Self::Found { .. }
            | Self::Kept(_)
            | Self::KeptAgain
            | Self::Resumed { .. }
            | Self::Summary(Summary { watched_ns: 1.., blind_ns: 0, gaps_ns: 0, .. })
            | Self::Gateway(Watching { .. } | WatchingAlready | InReach)
            | Self::Service(Serving { .. } | Reloaded | Trimmed { .. }) => Level::Note,
            _ => Level::Warning,
        }
    }
}
