//! Ruling out a fault that arose while nobody looked: over a gap or a long step, or while a PMU was away.
//!
//! There is no frame just before to hold such a channel against. So a step that would fail a line is
//! tried again with each of them put right. If that leaves nothing to report, the channel may be the
//! whole cause. It is then distrusted, and the lines become suspects.

use super::Work;
use super::jumps::{SLACK, radians_between};
use super::notice::Fault;
use super::sequence::Start;
use crate::model::step::{Frames, Jitter, Prior};
use crate::model::units::BusIndex;
use crate::ranges::step::Level;
use crate::solve::step::Generators;
use crate::watch::Place;
use crate::watch::memory::{MISSING, is_read};
use crate::workspace::Alarm;

impl Work<'_, '_> {
    fn alarm(&mut self) -> Alarm {
        self.examiner.alarm(&self.site.area, &self.site.step(), &self.site.plan.bounds)
    }

    fn turn_since_baseline(&self, bus: BusIndex) -> Option<u32> {
        let Frames { baseline, after, .. } = self.site.voltages.get(usize::from(bus))?.frames;
        let is_live =
            Level::of(baseline.magnitude) == Level::Live && Level::of(after.magnitude) == Level::Live;
        is_live.then(|| after.angle.0.wrapping_sub(baseline.angle.0))
    }

    /// Puts one channel right in the site, and gives the jump of its clock in degrees, or 0 for a current.
    #[inline(never)]
    fn put_right(&mut self, place: Place, alarm: Alarm) -> Option<f32> {
        let bus = match place {
            Place::Bus(bus) => bus,
            Place::Branch(branch, end) => {
                let mut currents = self.site.loaded_currents().iter_mut();
                currents.find(|current| (current.branch, current.end) == (branch, end))?.frames.after =
                    MISSING;
                return Some(0.0);
            }
        };
        let turn = self.turn_since_baseline(bus)?;
        let mut group = self.clock_group(bus);
        let due = self.turn_around(&group, &|bus| self.turn_since_baseline(bus)).unwrap_or(turn);
        let jump_rad = radians_between(turn, due);
        group.retain(|&member| {
            self.turn_since_baseline(member).is_some_and(|own| radians_between(own, turn) <= jump_rad / 2.0)
        });
        self.put_back(&group, due.wrapping_sub(turn), true);
        // Where nothing explains the step there is nothing to lose, so any jump is tried.
        let (jump_deg, slack_deg) = match alarm {
            Alarm::Unexplained => (Jitter::MAX.angle_deg, Jitter::MAX.angle_deg),
            _ => ((1.0 + 2.0 * SLACK) * jump_rad.to_degrees(), SLACK * jump_rad.to_degrees()),
        };
        for member in group {
            let jitter = &mut self.site.voltages.get_mut(usize::from(member))?.jitter;
            jitter.angle_deg = jitter.angle_deg.max(slack_deg);
        }
        Some(jump_deg)
    }

    /// If the whole step `is_unwatched`, any channel at a disturbed bus may be the one.
    #[cold]
    #[inline(never)]
    pub(super) fn rule_out_unseen_faults(&mut self, time_ns: u64, is_unwatched: bool) {
        let slot = self.progress.timers.slot;
        let has_returned =
            self.channels.iter().any(|channel| !is_read(&channel.quiet) && is_read(&channel.kept(slot)));
        if !is_unwatched && !has_returned {
            return;
        }
        self.load(Start::QuietFrame);
        self.is_quiet(Generators::Constant);
        let mut has_unseen = false;
        for channel in self.channels.iter_mut() {
            let bus = match channel.place {
                Place::Bus(bus) => Some(bus),
                Place::Branch(at, end) => {
                    self.site.area.branches.get(usize::from(at)).map(|branch| branch.bus_at(end))
                }
            };
            let has_moved =
                bus.is_some_and(|bus| !self.site.area.contains(bus) || self.examiner.is_disturbed(bus));
            let is_unseen =
                is_read(&channel.kept(slot)) && (!is_read(&channel.quiet) || (is_unwatched && has_moved));
            channel.recent.unseen_jump_deg = is_unseen.then_some(0.0);
            has_unseen |= is_unseen;
        }
        let alarm = if has_unseen { self.alarm() } else { Alarm::None };
        // An unexplained step fails no line, and after a short gap it is better reported than blamed on a guess.
        if alarm == Alarm::None
            || (alarm == Alarm::Unexplained && !has_returned && !self.site.conditions.is_long)
        {
            return;
        }
        for (line, entry) in self.lines.iter_mut().zip(self.examiner.entries()) {
            line.is_hinted = entry.after == Prior::Open && line.prior != Prior::Open;
        }
        for at in 0..self.channels.len() {
            let Some(place) = self
                .channels
                .get(at)
                .filter(|channel| channel.recent.unseen_jump_deg.is_some())
                .map(|channel| channel.place)
            else {
                continue;
            };
            self.load_as_known();
            let jump_deg = self.put_right(place, alarm).filter(|_| self.alarm() == Alarm::None);
            self.channels
                .get_mut(at)
                .into_iter()
                .for_each(|channel| channel.recent.unseen_jump_deg = jump_deg);
        }
        let mut has_cause = false;
        for at in 0..self.channels.len() {
            let Some(channel) = self.channels.get(at) else { break };
            let Some(jump_deg) = channel.recent.unseen_jump_deg else { continue };
            has_cause = true;
            match channel.place {
                Place::Bus(bus) => {
                    self.widen(&self.clock_group(bus), 1.0, Jitter::new(jump_deg, 0.0), time_ns)
                }
                Place::Branch(..) => self.doubt(at, Fault::Current, time_ns),
            }
        }
        self.lines.iter_mut().for_each(|line| line.is_hinted &= has_cause);
    }

    /// Loads the step with no hints.
    fn load_as_known(&mut self) {
        let slot = self.progress.timers.slot;
        let conditions = self.site.conditions;
        self.site.load(
            self.channels,
            self.lines,
            conditions,
            &|channel| [channel.quiet, channel.kept(slot)],
            |line| line.prior,
        );
    }

    /// A voltage that reads dead at the baseline, where the grid file has its bus live, may be a blown
    /// fuse or an old file. If a branch in service joins it to a bus that does not read dead too, it is
    /// left out, and its lines become suspects unless a current flows there.
    #[cold]
    #[inline(never)]
    pub(super) fn doubt_the_dead_at_baseline(&mut self, time_ns: u64) {
        let conditions = self.progress.conditions(time_ns, time_ns);
        self.site
            .load(self.channels, self.lines, conditions, &|channel| [channel.quiet; 2], |line| line.prior);
        self.is_quiet(Generators::Constant);
        for at in 0..self.channels.len() {
            let (area, examiner) = (&self.site.area, &*self.examiner);
            let Some(channel) = self.channels.get_mut(at) else { break };
            let Place::Bus(bus) = channel.place else { break };
            if Level::of(channel.baseline.magnitude) != Level::Dead || area.traits_of_bus(bus).is_dead {
                continue;
            }
            let at_bus = || {
                area.branches
                    .iter()
                    .zip(examiner.entries())
                    .map(|(branch, entry)| branch.opposite(bus).map(|_| entry))
            };
            let is_live = at_bus().flatten().any(|entry| entry.flows.cannot_be_open);
            let reads_dead = |other: BusIndex| {
                let voltage = self.site.voltages.get(usize::from(other));
                voltage.is_some_and(|voltage| Level::of(voltage.frames.after.magnitude) == Level::Dead)
            };
            let is_cut_off = area.branches.iter().enumerate().all(|(at, branch)| {
                area.traits_of_branch(at).is_out || branch.opposite(bus).is_none_or(reads_dead)
            });
            if is_cut_off && !is_live {
                continue;
            }
            for (line, entry) in self.lines.iter_mut().zip(at_bus()) {
                line.is_hinted |= !is_live && entry.is_some() && line.prior == Prior::Unknown;
                self.progress.timers.wants_proof |= line.is_hinted;
            }
            channel.baseline = if is_live { MISSING } else { channel.baseline };
            channel.forget_frames();
            self.doubt(at, Fault::Dead, time_ns);
        }
    }
}
