//! Ruling out a faulty channel before a step is proved. One must never fail a line.
//!
//! Each rule only takes readings away or widens their bounds, so a real event that is taken for a
//! fault costs verdicts and gives no wrong one.

use super::Work;
use super::notice::{Fault, Notice};
use super::sequence::Start;
use crate::model::change::Phasor;
use crate::model::step::{Frames, Prior, Voltage};
use crate::model::units::{Angle, BusIndex};
use crate::ranges::arc::{cosine, sine};
use crate::ranges::change::power::Point;
use crate::ranges::interval::greater;
use crate::ranges::step::Level;
use crate::solve::step::{Generators, Watched};
use crate::watch::Place;
use crate::watch::memory::is_read;

/// A voltage is low under the first share of what it was, and alone in that if no neighbour is under the second.
pub(super) const LOW_SHARES: [f32; 2] = [0.75, 0.9];
/// Over a gap, a magnitude has jumped alone if it has moved by this share against all its neighbours.
pub(super) const LONG_JUMP: f32 = 0.06;
/// A current has stepped if it has moved by this share of itself, beyond its noise.
const CURRENT_STEP: f32 = 0.05;
const DRIVEN_SHARE: f32 = 0.2;

/// A voltage's magnitude after over its magnitude before, and how far it has turned, if it was live.
pub(super) fn movement(voltage: &Voltage) -> Option<(f32, u32)> {
    let Frames { before, after, .. } = voltage.frames;
    let is_read = Level::of(before.magnitude) == Level::Live && after.magnitude > 0.0;
    is_read.then(|| (after.magnitude / before.magnitude, after.angle.0.wrapping_sub(before.angle.0)))
}

impl Work<'_, '_> {
    /// Takes faulty channels out of the step that was just tested, which must then be loaded again.
    /// Under the steady bounds a dead reading is believed, unless nothing else has moved.
    #[inline(never)]
    pub(super) fn rule_out_instruments(&mut self, time_ns: u64, doubts_the_dead: bool) {
        let slot = self.progress.timers.slot;
        let mut has_masked = false;
        for at in 0..self.channels.len() {
            let Some(channel) = self.channels.get_mut(at) else { break };
            let entry = channel.vt_branch.and_then(|branch| self.examiner.entries().get(usize::from(branch)));
            let is_dead = Level::of(channel.kept(slot).magnitude) == Level::Dead;
            if entry.is_some_and(|entry| entry.after != Prior::Closed || is_dead) {
                channel.mask(slot);
                has_masked = true;
                // The last step left its line closed without it, so it is the VT that has failed.
                let is_closed = channel.vt_line(self.lines).is_some_and(|line| line.prior == Prior::Closed);
                if is_dead && is_closed && !is_read(&channel.quiet) {
                    self.doubt(at, Fault::Dead, time_ns);
                }
            }
        }
        if has_masked {
            self.load(Start::QuietFrame);
            self.is_quiet(Generators::Constant);
        }
        // The steady bounds hold the loads still through a short gap, so there it hides no second cause.
        let is_unwatched = self.site.conditions.is_long || (self.progress.timers.has_gap && doubts_the_dead);
        let mut has_doubted = false;
        for at in 0..self.channels.len() {
            if let Some(fault) = self.fault_of_voltage(at, doubts_the_dead, is_unwatched) {
                self.doubt(at, fault, time_ns);
                has_doubted = true;
            }
        }
        let has_clash = self.examiner.has_clash();
        // Over a long step everything has moved.
        let is_disturbed = (0..self.site.area.inside).any(|bus| self.examiner.is_disturbed(BusIndex(bus)));
        let may_be_alone = is_disturbed && !has_doubted && !self.site.conditions.is_long;
        let is_explained = may_be_alone
            && (self.has_one_voltage_jumped(time_ns, !doubts_the_dead)
                || self.has_one_current_stepped(time_ns));
        if is_explained {
            return;
        }
        // No grid gives readings that contradict each other, so then there is nothing to lose.
        if has_clash || (!is_disturbed && self.has_hidden_jump()) {
            self.load(Start::QuietFrame);
            self.widen_lone_jumps(time_ns);
        }
        self.rule_out_unseen_faults(time_ns, is_unwatched);
    }

    pub(super) fn doubt(&mut self, at: usize, fault: Fault, time_ns: u64) {
        if let Some(channel) = self.channels.get_mut(at) {
            let sane = |read: &Phasor| {
                is_read(read) && !(channel.is_voltage() && Level::of(read.magnitude) == Level::Dead)
            };
            let sane_pu =
                [channel.quiet, channel.baseline].into_iter().find(sane).map_or(1.0, |read| read.magnitude);
            channel.doubt = Some((fault, sane_pu));
            channel.mask(self.progress.timers.slot);
            (self.notify)(Notice::Instrument { time_ns, channel: at as u16, fault });
        }
    }

    pub(super) fn movement_at(&self, bus: BusIndex) -> Option<(f32, u32)> {
        self.site.voltages.get(usize::from(bus)).and_then(movement)
    }

    /// Whether `is_alike` holds for no neighbour's share of its voltage. Where none is read, all buses count.
    fn is_alone(&self, bus: BusIndex, is_alike: impl Fn(f32) -> bool) -> bool {
        let mut neighbours = self
            .site
            .area
            .branches
            .iter()
            .filter_map(|branch| self.movement_at(branch.opposite(bus)?))
            .peekable();
        if neighbours.peek().is_some() {
            return !neighbours.any(|(share, _)| is_alike(share));
        }
        let others = (0..).map(BusIndex).zip(self.site.voltages.iter()).filter(|&(other, _)| other != bus);
        !others.filter_map(|(_, voltage)| movement(voltage)).any(|(share, _)| is_alike(share))
    }

    /// Whether a CT at a bus reads more than noise after the step, be it only a line's charging.
    fn has_a_current_at(&self, bus: BusIndex) -> bool {
        self.site.step().currents.iter().any(|current| {
            let branch = self.site.area.branches.get(usize::from(current.branch));
            branch.is_some_and(|branch| branch.bus_at(current.end) == bus)
                && current.frames.after.magnitude > 3.0 * self.site.plan.bounds.current_floor_pu
        })
    }

    fn fault_of_voltage(&self, at: usize, doubts_the_dead: bool, is_unwatched: bool) -> Option<Fault> {
        let channel = self.channels.get(at)?;
        let Place::Bus(bus) = channel.place else { return None };
        let frames = self.site.voltages.get(usize::from(bus))?.frames;
        // A channel that was away may have failed meanwhile, and so is held against its baseline, or else 1 p.u.
        let has_baseline = Level::of(frames.baseline.magnitude) == Level::Live;
        let own_pu = if is_read(&frames.before) {
            Some(frames.before.magnitude)
        } else {
            has_baseline.then_some(frames.baseline.magnitude)
        };
        let was_pu = own_pu.unwrap_or(1.0);
        if Level::of(was_pu) != Level::Live || frames.after.magnitude == 0.0 {
            return None;
        }
        let share = frames.after.magnitude / was_pu;
        let is_unseen = is_unwatched || !is_read(&frames.before);
        let [low, alike] = LOW_SHARES;
        if Level::of(frames.after.magnitude) == Level::Dead {
            let area = &self.site.area;
            let watched = match is_unwatched {
                _ if self.site.conditions.is_long || !is_read(&frames.before) => Watched::NotAtAll,
                true => Watched::OverAShortGap,
                false => Watched::FrameByFrame,
            };
            let is_dark =
                || !self.has_a_current_at(bus) && self.examiner.is_borne_out_dark(area, bus, watched);
            if !(doubts_the_dead || is_unseen) || is_dark() {
                return None;
            }
            let has_moved =
                |other| self.movement_at(other).is_some_and(|(share, _)| (share - 1.0).abs() > 1e-3);
            let is_among_movement =
                area.branches.iter().filter_map(|branch| branch.opposite(bus)).any(has_moved);
            return Some(if is_among_movement && !is_unseen { Fault::LineSide } else { Fault::Dead });
        }
        let is_low = share < low && self.is_alone(bus, |other| other < alike);
        let has_jumped = is_unseen
            && own_pu.is_some()
            && (share - 1.0).abs() > LONG_JUMP
            && self.is_alone(bus, |other| (other - share).abs() < LONG_JUMP);
        (is_low || has_jumped).then_some(Fault::Low)
    }

    /// How many currents at the buses that count have stepped against their own voltages, and the position of the last.
    /// Beside a clock that may have jumped by `jump_rad`, a step must be a fair share of what so real a turn would drive.
    pub(super) fn stepped_currents(
        &self,
        counts: &dyn Fn(BusIndex) -> bool,
        jump_rad: f32,
    ) -> (usize, usize) {
        let step = self.site.step();
        let mut stepped = (0, 0);
        for (at, current) in step.currents.iter().enumerate() {
            let Frames { before, after, .. } = current.frames;
            let Some(branch) = self.site.area.branches.get(usize::from(current.branch)) else { continue };
            let Some((_, turn)) = Some(branch.bus_at(current.end))
                .filter(|&bus| counts(bus))
                .and_then(|bus| self.movement_at(bus))
                .filter(|_| before.magnitude > 0.0 && after.magnitude > 0.0)
            else {
                continue;
            };
            let ticks = after.angle.0.wrapping_sub(before.angle.0).wrapping_sub(turn);
            let moved = Point::new(cosine(ticks), sine(ticks)).scale(after.magnitude)
                - Point::new(before.magnitude, 0.0);
            let of_jump = DRIVEN_SHARE * jump_rad / greater(branch.reactance_pu.abs(), 1e-3);
            if moved.size()
                > CURRENT_STEP * before.magnitude + of_jump + 3.0 * self.site.plan.bounds.current_floor_pu
            {
                stepped = (stepped.0 + 1, at);
            }
        }
        stepped
    }

    #[inline(never)]
    fn has_one_current_stepped(&mut self, time_ns: u64) -> bool {
        let (1, at) = self.stepped_currents(&|_| true, 0.0) else { return false };
        let Some(current) = self.site.step().currents.get(at).copied() else { return false };
        let bus =
            self.site.area.branches.get(usize::from(current.branch)).map(|branch| branch.bus_at(current.end));
        let turn = bus.and_then(|bus| self.movement_at(bus)).map_or(0, |(_, turn)| turn);
        if let Some(slot) = self.site.loaded_currents().get_mut(at) {
            slot.frames.after = current.frames.before;
            slot.frames.after.angle = Angle(current.frames.before.angle.0.wrapping_add(turn));
        }
        let channel = self
            .channels
            .iter()
            .position(|channel| channel.place == Place::Branch(current.branch, current.end));
        let Some(channel) = channel.filter(|_| self.is_quiet(Generators::Constant)) else { return false };
        self.doubt(channel, Fault::Current, time_ns);
        true
    }
}
