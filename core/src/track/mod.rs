//! Follows an area through a stream of phasors: an ordinary day, an attack and its repair.
//!
//! The [`Tracker`] is the whole policy of a watch. It does no I/O, and reads no clock. A driver gives
//! it each instant with [`take`](Tracker::take), and hears its [`Notice`]s. When it returns a
//! [`Request`], the driver has the step proved, here or on another device, and gives it the
//! [`answer`](Tracker::answer). The [`Outcome`] says whether that is worth a report.
//!
//! | Module | Job |
//! |---|---|
//! | `site` | The area, the plan and the buffers that the driver lends |
//! | `channel`, `line`, `progress` | What is kept of each channel, of each branch and of time |
//! | `intake` | Every frame: sudden steps, gaps, lost channels and jitter |
//! | `flow`, `noise` | When to test, when a step has settled, and when to prove |
//! | `baseline` | Taking up a grid file |
//! | `instruments`, `jumps`, `unseen` | Ruling out a faulty channel |
//! | `answers` | From verdicts to priors, and which answers are news |
//!
//! Its state is the `Tracker` itself, which serde can store. One that is read back learns the jitter
//! again, and takes the time that it was away for one long step. No input makes any of it panic.

#![deny(clippy::indexing_slicing)]

mod answers;
mod baseline;
mod channel;
mod flow;
mod instruments;
mod intake;
mod jumps;
mod line;
mod noise;
mod notice;
mod progress;
mod site;
#[cfg(test)]
mod tests;
mod unseen;

use serde::{Deserialize, Serialize};

pub use self::answers::{Outcome, Reply};
pub use self::channel::Channel;
pub use self::line::{Line, Standing};
pub use self::notice::{Fault, Notice};
use self::progress::Progress;
pub use self::site::{Plan, Site};
use crate::c37118::{Phasor, Quality};
use crate::model::error::InputError;
use crate::workspace::{Examiner, Workspace};

const SECOND_NS: u64 = 1_000_000_000;
const HOUR_NS: u64 = 3600 * SECOND_NS;

/// The frames of an instant, with one reading in per unit or `None` for each channel.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Instant<'a> {
    /// Since 1970.
    pub time_ns: u64,
    /// The readings.
    pub phasors: &'a [Option<Phasor>],
    /// What their flags say. Where it is empty, all are good.
    pub qualities: &'a [Quality],
}

impl<'a> Instant<'a> {
    /// An instant with these readings.
    pub const fn new(time_ns: u64, phasors: &'a [Option<Phasor>], qualities: &'a [Quality]) -> Self {
        Self { time_ns, phasors, qualities }
    }
}

/// A step to be proved. Its readings are in the [`Site`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Request {
    /// The time of the baseline.
    pub baseline_ns: u64,
    /// The time of the frame before.
    pub before_ns: u64,
    /// The time of the frame after.
    pub after_ns: u64,
    /// Whether to prove [`Site::two_frames`] under the plan's steady bounds, and not [`Site::step`].
    pub is_steady: bool,
    /// Whether it proves the last step again, from the same frame before and with the same priors.
    pub is_revision: bool,
}

/// Whether a tracker can see.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Health {
    /// It is learning each PMU's jitter, as it does for its first two seconds.
    #[default]
    Learning,
    /// It tests its frames.
    Watching,
    /// It has no usable voltage.
    Blind,
}

/// The state of a watch on one area. `C` and `L` hold its [`Channel`]s and its [`Line`]s, and may be
/// arrays, vectors or slices.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tracker<C, L> {
    progress: Progress,
    /// One for each reading of an instant: the voltages, and then the currents in the order of their
    /// branches, the from end first.
    pub channels: C,
    /// One for each branch of the area.
    pub lines: L,
}

/// A tracker with all that it is lent for one call.
struct Work<'a, 's> {
    progress: &'a mut Progress,
    channels: &'a mut [Channel],
    lines: &'a mut [Line],
    site: &'a mut Site<'s>,
    examiner: &'a mut dyn Examiner,
    notify: &'a mut dyn FnMut(Notice),
}

impl<C, L> Tracker<C, L> {
    /// A tracker that has seen nothing. But for its channels and lines, it is all zeros.
    pub const fn new(channels: C, lines: L) -> Self {
        Self { progress: Progress::NEW, channels, lines }
    }

    /// Forgets all times and frames but those in its channels and lines.
    pub fn reset(&mut self) {
        self.progress = Progress::NEW;
    }

    /// Goes on from where `earlier` was, on a new export of the grid file. The driver first gives each
    /// channel and line what it [inherits](Line::inherit). The last quiet frame becomes the baseline.
    ///
    /// `least_widening` is what the driver knows of the new file's misfit, or 1.
    pub fn succeed<D, M>(&mut self, earlier: &Tracker<D, M>, least_widening: f32) {
        self.progress = earlier.progress;
        self.renew(least_widening);
    }

    /// The same, where the channels and lines were put in place of the earlier ones.
    pub fn renew(&mut self, least_widening: f32) {
        self.progress.want_baseline(least_widening);
    }

    /// Whether it can see.
    pub fn health(&self) -> Health {
        self.progress.health()
    }

    /// Whether the grid is disturbed, and has not settled. A new export must wait for that.
    pub fn is_unsettled(&self) -> bool {
        self.progress.is_unsettled()
    }

    /// Whether the first event on this grid file is being proved under the steady bounds. A new
    /// export must wait for that too.
    pub fn is_holding(&self) -> bool {
        self.progress.is_holding
    }

    /// Whether an event has outdated the steady bounds' assumption that the grid file is the state before.
    pub fn is_past_first_event(&self) -> bool {
        self.progress.is_past_first_event && !self.progress.is_holding
    }

    /// The time of the baseline, once there is one.
    pub fn baseline_ns(&self) -> Option<u64> {
        self.progress.has_baseline.then_some(self.progress.baseline_ns)
    }

    /// The time of the latest instant that had a reading.
    pub fn latest_ns(&self) -> u64 {
        self.progress.latest_ns
    }

    /// How many quiet frames it has tested. The count wraps.
    pub fn quiet_tests(&self) -> u32 {
        self.progress.quiet_tests
    }
}

impl<C: AsMut<[Channel]>, L: AsMut<[Line]>> Tracker<C, L> {
    /// Refuses now whatever would keep a step from being tested or proved.
    pub fn admit<const BUSES: usize, const LINES: usize, const WORDS: usize>(
        &mut self,
        site: &mut Site,
        workspace: &Workspace<BUSES, LINES, WORDS>,
    ) -> Result<(), InputError> {
        site.admit(self.channels.as_mut(), self.lines.as_mut(), workspace)
    }

    /// Takes one instant. A request must be answered before the next instant, or else it comes again.
    ///
    /// It is always the frame before this one that is tested, once this one has shown that it did not
    /// catch the start of a short circuit. Give the site that was [admitted](Self::admit).
    pub fn take<const BUSES: usize, const LINES: usize, const WORDS: usize>(
        &mut self,
        instant: &Instant,
        site: &mut Site,
        workspace: &mut Workspace<BUSES, LINES, WORDS>,
        notify: &mut dyn FnMut(Notice),
    ) -> Option<Request> {
        let Self { progress, channels, lines } = self;
        Work {
            progress,
            channels: channels.as_mut(),
            lines: lines.as_mut(),
            site,
            examiner: workspace,
            notify,
        }
        .take(instant)
    }

    /// Takes the answer to the request that [`take`](Self::take) has just returned.
    pub fn answer(&mut self, request: &Request, site: &Site, reply: &dyn Reply) -> Outcome {
        answers::take(&mut self.progress, self.channels.as_mut(), self.lines.as_mut(), site, request, reply)
    }

    /// Puts the last quiet frame in the site, as a step in which nothing happened.
    pub fn show_quiet_frame(&mut self, site: &mut Site) {
        let conditions = self.progress.conditions(self.progress.quiet_ns, self.progress.quiet_ns);
        let frames = |channel: &Channel| [channel.quiet; 2];
        site.load(self.channels.as_mut(), self.lines.as_mut(), conditions, &frames, |line| line.prior);
    }
}
