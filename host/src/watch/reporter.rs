//! From a tracker's notices and proved steps to the listener and the archive.

use std::collections::BTreeMap;
use std::time::Duration;

use gridproof_core::track::{self, Fault};

use super::Listener;
use super::angle_history::AngleHistory;
use super::archive::{Archive, Event, GridCopy};
use super::notice::{Level, Notice};
use super::proved::Proved;
use super::state::ChainHead;
use super::watched_area::WatchedArea;
use crate::files::output::checksum;
use crate::report::ChainLink;
use crate::stream::time;
use crate::verify::chain::{CURRENTS_FILE, REPORT_FILE, SNAPSHOT_FILE};

/// The time for which a report still warns of a gap before it.
const GAP_MEMORY_NS: u64 = 3600 * time::NS_PER_S;

#[derive(Default)]
pub(super) struct Reporter {
    pub(super) archive: Option<(Archive, GridCopy)>,
    pub(super) head: Option<ChainHead>,
    /// For each part, the report that gave its priors, and the one that gave that report's.
    pub(super) rests_on: Vec<[Option<u64>; 2]>,
    follows_a_loss: bool,
    /// What bears on every report until the next baseline, and what does for as long as a channel is doubted.
    pub(super) warnings: Vec<String>,
    doubts: BTreeMap<usize, (Fault, String)>,
    last_gap: Option<(u64, Notice)>,
    /// What the watch has lost sight of.
    pub(super) lost: Option<Notice>,
    /// The time of a change in that, which is yet to be said, and how many voltages a tracker lacks.
    pub(super) lost_change: Option<(u64, usize)>,
    pub(super) last_event_ns: Option<u64>,
    /// Whether the state has changed in a way that a restart must not lose.
    pub(super) is_unsaved: bool,
    pub(super) angles: AngleHistory,
}

impl Reporter {
    pub(super) fn new(event: Duration) -> Self {
        Self { angles: AngleHistory::new(event), ..Self::default() }
    }

    /// Notes that a gateway has proved steps that no chain holds.
    pub(super) fn note_loss(&mut self) {
        self.follows_a_loss = true;
    }

    /// Forgets what the next baseline outdates.
    pub(super) fn forget_baseline(&mut self) {
        self.warnings.clear();
        self.doubts.retain(|_, (fault, _)| !matches!(fault, Fault::Jump | Fault::Wiring | Fault::Flags));
    }
}

/// All that a driver's findings go to.
pub(super) struct Outlet<'a> {
    pub(super) watched: &'a WatchedArea,
    pub(super) reporter: &'a mut Reporter,
    pub(super) listener: &'a mut dyn Listener,
}

impl Outlet<'_> {
    pub(super) fn notice(&mut self, notice: Notice) {
        self.listener.notice(&notice);
    }

    /// Says it once, and has every report on this baseline repeat it.
    pub(super) fn lasting_notice(&mut self, notice: Notice) {
        let text = notice.to_string();
        if !self.reporter.warnings.contains(&text) {
            self.reporter.warnings.push(text);
            self.notice(notice);
        }
    }

    /// Takes a notice of one part's tracker. A gateway's may name anything, so nothing is taken to be in range.
    pub(super) fn hear(&mut self, part: usize, notice: track::Notice) {
        let watched = self.watched;
        let (grid, part) = (&watched.export.grid, &watched.parts[part]);
        let channel_at = |position: u16| part.places.get(usize::from(position)).map(|&(channel, _)| channel);
        match notice {
            track::Notice::Baseline { survey, unread, .. } => {
                self.reporter.is_unsaved = true;
                if survey.widening > 1.0 {
                    let worst = survey.worst_branch.and_then(|at| part.layout.rows.get(usize::from(at)));
                    let (branch, widening) = (worst.map(|&at| grid.branch_label(at)), survey.widening);
                    self.lasting_notice(Notice::Misfit { grid: grid.name.clone(), branch, widening });
                }
                if unread > 0 {
                    self.lasting_notice(Notice::NoBaseline { voltages: unread.into() });
                }
            }
            track::Notice::Misfiled(index) => {
                let Some(&bus) = part.layout.buses.get(usize::from(index)) else { return };
                let (bus, is_live) = (grid.number(bus), watched.filed_pu(bus) == 0.0);
                if is_live || index.0 < part.layout.area().inside {
                    self.lasting_notice(Notice::Misfiled { grid: grid.name.clone(), bus, is_live });
                }
            }
            track::Notice::Instrument { time_ns, channel, fault } => {
                let Some(at) = channel_at(channel) else { return };
                let (channel, bus) =
                    (watched.channels[at].name.clone(), grid.number(watched.channels[at].bus));
                let notice = Notice::Instrument { time_ns, channel, bus, fault };
                let earlier = self.reporter.doubts.insert(at, (fault, notice.to_string()));
                if earlier.is_none_or(|(earlier, _)| earlier != fault) {
                    self.notice(notice);
                }
            }
            track::Notice::Recovered { time_ns, channel } => {
                if let Some(at) = channel_at(channel).filter(|at| self.reporter.doubts.remove(at).is_some()) {
                    self.notice(Notice::Recovered { time_ns, channel: watched.channels[at].name.clone() });
                }
            }
            // Every part has the same gap.
            track::Notice::Gap { from_ns, to_ns }
                if self.reporter.last_gap.as_ref().is_none_or(|(last_ns, _)| *last_ns != to_ns) =>
            {
                self.reporter.last_gap = Some((to_ns, Notice::Gap { from_ns, to_ns }));
                self.notice(Notice::Gap { from_ns, to_ns });
            }
            track::Notice::Sight { time_ns, lost, .. } => {
                self.reporter.lost_change = Some((time_ns, lost.into()))
            }
            track::Notice::Unsettled { since_ns } => self.notice(Notice::Unsettled { since_ns }),
            track::Notice::ExportOverdue(hours) => {
                self.lasting_notice(Notice::ExportOverdue { grid: grid.name.clone(), hours })
            }
            _ => {}
        }
    }

    /// Keeps a step, and then gives its report, if it `is_report`.
    pub(super) fn give(&mut self, mut proved: Proved, is_report: bool) {
        let Self { watched, reporter, listener } = self;
        let time_ns = proved.request.after_ns;
        let gap = reporter.last_gap.iter().filter(|(gap_ns, _)| time_ns.abs_diff(*gap_ns) < GAP_MEMORY_NS);
        let is_of_the_area = |notice: &&Notice| !matches!(notice, Notice::GridFile(_));
        let of_the_area = watched.notices.iter().filter(|notice| notice.level() == Level::Warning);
        let notices = of_the_area.filter(is_of_the_area).chain(gap.map(|(_, gap)| gap)).chain(&reporter.lost);
        let doubts = reporter.doubts.values().map(|(_, text)| text);
        proved.report.warnings.extend(notices.map(Notice::to_string));
        proved.report.warnings.extend(reporter.warnings.iter().chain(doubts).cloned());
        if is_report {
            proved.report.plot = reporter.angles.plot(watched, &proved);
            reporter.last_event_ns = Some(time_ns);
        }

        if let Some((archive, grid_copy)) = &reporter.archive {
            let sequence = reporter.head.as_ref().map_or(1, |head| head.sequence + 1);
            let [last, before_last] = reporter.rests_on[proved.part];
            let rests_on = if proved.request.is_revision { before_last } else { last };
            reporter.rests_on[proved.part] = [Some(sequence), rests_on];
            let previous_sha256 = reporter.head.take().map(|head| head.sha256);
            let follows_a_loss = std::mem::take(&mut reporter.follows_a_loss);
            proved.report.chain = Some(ChainLink { sequence, previous_sha256, rests_on, follows_a_loss });
            let json = proved.report.to_json();
            reporter.head = Some(ChainHead { sequence, sha256: checksum(json.as_bytes()) });

            let grid = &watched.export.grid;
            let mut files = vec![(REPORT_FILE, json), (SNAPSHOT_FILE, proved.snapshot.to_csv(grid))];
            files.extend(proved.snapshot.currents_to_csv(grid).map(|currents| (CURRENTS_FILE, currents)));
            // Not every file system takes a colon.
            let name = time::iso(time_ns).replace([':', '-'], "") + if is_report { "" } else { "-step" };
            let report = is_report.then(|| Box::new(proved.report.clone()));
            archive.keep(Event { name, files, report }, grid_copy);
        }
        reporter.is_unsaved = true;
        if is_report {
            listener.report(proved.report);
        } else if let Some(buses) =
            proved.report.disturbed.filter(|buses| !buses.is_empty() && !proved.request.is_revision)
        {
            listener.notice(&Notice::Routine { time_ns, buses });
        }
    }
}
