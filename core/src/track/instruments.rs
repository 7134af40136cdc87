//! Ruling out a faulty channel before a step is proved. One must never fail a line.
//!
//! Each rule only takes readings away or widens their bounds, so a real event that is taken for a
//! fault costs verdicts and gives no wrong one.

use super::Work;
use super::flow::Start;
use super::notice::{Fault, Notice};
use crate::model::change::Phasor;
use crate::model::step::{Frames, Jitter, Prior, Voltage};
use crate::model::units::{Angle, BusIndex};
use crate::ranges::arc::{cosine, sine};
use crate::ranges::change::power::Point;
use crate::ranges::step::Level;
use crate::solve::step::Generators;
use crate::watch::Place;
use crate::watch::jitter::Moves;
use crate::watch::memory::{self, MISSING, is_read};

/// A voltage is low under the first share of what it was, and alone in that if no neighbour is under the second.
const LOW_SHARES: [f32; 2] = [0.75, 0.9];
/// Over a long step, a magnitude has jumped alone if it has moved by this share against all its neighbours.
pub(super) const LONG_JUMP: f32 = 0.06;
/// A current has stepped if it has moved by this share of itself, beyond its noise.
const CURRENT_STEP: f32 = 0.05;
/// The voltages that have moved by this share of the most are tried as the one that jumped, up to so many.
const ALONE: f32 = 0.5;
const MAX_TRIALS: usize = 8;
/// A clock that is put back may still be off by this share of its jump.
pub(super) const SLACK: f32 = 0.15;
/// A substation's clock serves at most this many buses that transformers join.
const MAX_CLOCK_BUSES: usize = 8;

type ClockGroup = heapless::Vec<BusIndex, MAX_CLOCK_BUSES>;

/// A voltage's magnitude after over its magnitude before, and how far it has turned, if it was live.
fn movement(voltage: &Voltage) -> Option<(f32, u32)> {
    let Frames { before, after, .. } = voltage.frames;
    let is_read = Level::of(before.magnitude) == Level::Live && after.magnitude > 0.0;
    is_read.then(|| (after.magnitude / before.magnitude, after.angle.0.wrapping_sub(before.angle.0)))
}

pub(super) fn radians_between(first: u32, second: u32) -> f32 {
    (first.wrapping_sub(second) as i32).unsigned_abs() as f32 * Angle::RADIANS_PER_TICK
}

impl Work<'_, '_> {
    /// Takes faulty channels out of the step that was just tested, which must then be loaded again.
    /// Under the steady bounds a dead reading is believed, unless nothing else has moved.
    #[inline(never)]
    pub(super) fn rule_out_instruments(&mut self, time_ns: u64, doubts_the_dead: bool) {
        let slot = self.progress.timers.slot;
        let mut has_masked = false;
        for channel in self.channels.iter_mut() {
            let entry = channel.vt_branch.and_then(|branch| self.examiner.entries().get(usize::from(branch)));
            let is_dead = Level::of(channel.kept(slot).magnitude) == Level::Dead;
            if entry.is_some_and(|entry| entry.after != Prior::Closed || is_dead) {
                channel.mask(slot);
                has_masked = true;
            }
        }
        if has_masked {
            self.load(Start::QuietFrame);
            self.is_quiet(Generators::Steady);
        }
        let mut has_doubted = false;
        for at in 0..self.channels.len() {
            if let Some(fault) = self.fault_of_voltage(at, doubts_the_dead) {
                self.doubt(at, fault, time_ns);
                has_doubted = true;
            }
        }
        // Over a long step everything has moved.
        let is_disturbed = (0..self.site.area.inside).any(|bus| self.examiner.is_disturbed(BusIndex(bus)));
        let may_be_alone = is_disturbed && !has_doubted && !self.site.conditions.is_long;
        if !(may_be_alone
            && (self.has_one_voltage_jumped(time_ns, !doubts_the_dead)
                || self.has_one_current_stepped(time_ns)))
        {
            self.rule_out_unseen_faults(time_ns);
        }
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

    fn movement_at(&self, bus: BusIndex) -> Option<(f32, u32)> {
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

    fn fault_of_voltage(&self, at: usize, doubts_the_dead: bool) -> Option<Fault> {
        let channel = self.channels.get(at)?;
        let Place::Bus(bus) = channel.place else { return None };
        let frames = self.site.voltages.get(usize::from(bus))?.frames;
        // A channel that was away may have failed meanwhile, and so is held against its baseline.
        let was_pu =
            if frames.before.magnitude > 0.0 { frames.before.magnitude } else { frames.baseline.magnitude };
        if Level::of(was_pu) != Level::Live || frames.after.magnitude == 0.0 {
            return None;
        }
        let share = frames.after.magnitude / was_pu;
        let is_unseen = self.site.conditions.is_long || frames.before.magnitude == 0.0;
        let [low, alike] = LOW_SHARES;
        if Level::of(frames.after.magnitude) == Level::Dead {
            let area = &self.site.area;
            if !(doubts_the_dead || is_unseen) || self.examiner.is_borne_out_dark(area, bus, is_unseen) {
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
            && (share - 1.0).abs() > LONG_JUMP
            && self.is_alone(bus, |other| (other - share).abs() < LONG_JUMP);
        (is_low || has_jumped).then_some(Fault::Low)
    }

    /// The buses that transformers join to one, which share its clock.
    pub(super) fn clock_group(&self, bus: BusIndex) -> ClockGroup {
        let mut group = ClockGroup::new();
        let _ = group.push(bus);
        for done in 0..MAX_CLOCK_BUSES {
            let Some(&member) = group.get(done) else { break };
            for (branch, state) in self.site.area.branches.iter().zip(self.site.area.branches_before) {
                if let Some(other) =
                    branch.opposite(member).filter(|other| state.is_transformer && !group.contains(other))
                {
                    let _ = group.push(other);
                }
            }
        }
        group
    }

    /// How far the frame has turned at a group of buses: as its stiffest neighbour that is read.
    pub(super) fn turn_around(
        &self,
        group: &[BusIndex],
        turn_at: &dyn Fn(BusIndex) -> Option<u32>,
    ) -> Option<u32> {
        let mut nearest = (f32::INFINITY, None);
        for (branch, _) in
            self.site.area.branches.iter().zip(self.lines.iter()).filter(|(_, line)| !line.prior.seems_open())
        {
            let mut others =
                group.iter().filter_map(|&bus| branch.opposite(bus)).filter(|other| !group.contains(other));
            if let Some(turn) = others.next().and_then(turn_at)
                && branch.reactance_pu.abs() < nearest.0
            {
                nearest = (branch.reactance_pu.abs(), Some(turn));
            }
        }
        nearest.1
    }

    /// Puts each voltage that has moved most back in step with its neighbours, as if its VT or else its
    /// clock had jumped. If nothing is then disturbed, that is what happened, or the jump was real and small.
    #[inline(never)]
    fn has_one_voltage_jumped(&mut self, time_ns: u64, is_steady: bool) -> bool {
        let turns =
            || self.site.voltages.iter().filter_map(movement).filter(|&(share, _)| share > LOW_SHARES[0]);
        let mut moves = Moves::NONE;
        turns().for_each(|(_, turn)| _ = moves.add(Some(turn as i32)));
        let median = moves.middle(turns().map(|(_, turn)| moves.offset(turn as i32))).median() as u32;
        let area = &self.site.area;
        let is_near = |bus: BusIndex| {
            let mut neighbours = area.branches.iter().filter_map(|branch| branch.opposite(bus));
            self.examiner.is_disturbed(bus) || neighbours.any(|other| self.examiner.is_disturbed(other))
        };
        let buses = || (0..self.site.voltages.len() as u16).map(BusIndex);
        let deviation = |bus| self.deviation(bus, median).map_or(0.0, |(.., deviation)| deviation);
        let most = buses().filter(|&bus| is_near(bus)).map(deviation).fold(0.0, f32::max);
        // A PMU two steps out counts too, since its currents give the voltage of a neighbour.
        let is_far_out =
            |bus: BusIndex| !area.contains(bus) && !is_near(bus) && !self.site.step().currents.is_empty();
        let mut trials = heapless::Vec::<BusIndex, MAX_TRIALS>::new();
        for bus in buses().filter(|&bus| is_near(bus)).chain(buses().filter(|&bus| is_far_out(bus))) {
            if deviation(bus) > ALONE * most {
                let _ = trials.push(bus);
            }
        }
        if is_steady {
            // A steady grid has no islands yet, so the one voltage must also stand out from all the others.
            let off = |bus| {
                self.movement_at(bus)
                    .map_or(0.0, |(share, turn)| (share - 1.0).abs() + share * radians_between(turn, median))
            };
            trials.retain(|&bus| {
                let group = self.clock_group(bus);
                buses().all(|other| group.contains(&other) || off(other) <= ALONE * off(bus))
            });
        }
        trials.iter().any(|&bus| {
            self.deviation(bus, median)
                .is_some_and(|(group, due, _)| self.is_quiet_with_put_back(bus, &group, due, time_ns))
        })
    }

    /// The buses that have turned with one and share its clock, the turn around them, and how far its
    /// voltage has moved against that. An island turns by itself, so the neighbours count before the `median`.
    #[inline(never)]
    fn deviation(&self, bus: BusIndex, median: u32) -> Option<(ClockGroup, u32, f32)> {
        let (share, turn) = self.movement_at(bus)?;
        let turn_at =
            |bus| self.movement_at(bus).filter(|&(share, _)| share > LOW_SHARES[0]).map(|(_, turn)| turn);
        let mut group = self.clock_group(bus);
        let jump_rad = radians_between(turn, self.turn_around(&group, &turn_at).unwrap_or(median));
        let is_alike = |own| share > LOW_SHARES[0] && radians_between(own, turn) < ALONE * jump_rad;
        group.retain(|&member| member == bus || turn_at(member).is_some_and(is_alike));
        let due = self.turn_around(&group, &turn_at).unwrap_or(median);
        Some((group, due, (share - 1.0).abs() + share * radians_between(turn, due)))
    }

    fn is_quiet_with_put_back(&mut self, bus: BusIndex, group: &[BusIndex], due: u32, time_ns: u64) -> bool {
        let Some((share, turn)) = self.movement_at(bus) else { return false };
        let has_currents = !self.site.step().currents.is_empty();
        for is_clock in [true, false] {
            let is_idle =
                if is_clock { share < LOW_SHARES[0] } else { !has_currents && (share - 1.0).abs() < 1e-3 };
            if is_idle {
                continue;
            }
            let group = if is_clock { group } else { core::slice::from_ref(&bus) };
            self.load(Start::QuietFrame);
            self.put_back(group, due.wrapping_sub(turn), is_clock);
            if self.stepped_currents(&|bus| !is_clock || group.contains(&bus)).0 > 0 {
                continue;
            }
            // Currents hold the angles more tightly than a neighbour's turn tells them.
            let jump_deg = radians_between(turn, due).to_degrees();
            let slack_deg = if has_currents { (SLACK * jump_deg).min(Jitter::MAX.angle_deg) } else { 0.0 };
            for &member in group {
                if let Some(Voltage { jitter, .. }) = self.site.voltages.get_mut(usize::from(member)) {
                    jitter.angle_deg = jitter.angle_deg.max(slack_deg);
                }
            }
            if self.is_quiet(Generators::Steady) {
                let jump_deg = jump_deg + 2.0 * slack_deg;
                self.widen(
                    group,
                    share,
                    Jitter::new(jump_deg, 100.0 * (share - 1.0).abs() / share.min(1.0)),
                    time_ns,
                );
                return true;
            }
        }
        self.load(Start::QuietFrame);
        false
    }

    /// Turns the frame after at some buses. A clock turns their currents too, and a VT also keeps its magnitude.
    pub(super) fn put_back(&mut self, group: &[BusIndex], ticks: u32, is_clock: bool) {
        let turn = |frames: &mut Frames| frames.after.angle = Angle(frames.after.angle.0.wrapping_add(ticks));
        for &bus in group {
            if let Some(Voltage { frames, .. }) = self.site.voltages.get_mut(usize::from(bus)) {
                turn(frames);
                frames.after.magnitude =
                    if is_clock { frames.after.magnitude } else { frames.before.magnitude };
            }
        }
        let branches = self.site.area.branches;
        for current in self.site.loaded_currents().iter_mut().filter(|_| is_clock) {
            if branches
                .get(usize::from(current.branch))
                .is_some_and(|branch| group.contains(&branch.bus_at(current.end)))
            {
                turn(&mut current.frames);
            }
        }
    }

    /// Adds a jump to the lasting error of some voltages, or leaves them out if it is large.
    pub(super) fn widen(&mut self, group: &[BusIndex], share: f32, jump: Jitter, time_ns: u64) {
        for at in 0..self.channels.len() {
            let Some(channel) = self.channels.get_mut(at) else { break };
            if !matches!(channel.place, Place::Bus(bus) if group.contains(&bus)) {
                continue;
            }
            if share < LOW_SHARES[0] {
                self.doubt(
                    at,
                    if Level::of(share) == Level::Dead { Fault::Dead } else { Fault::Low },
                    time_ns,
                );
                continue;
            }
            if channel.lasting == Jitter::NONE {
                (self.notify)(Notice::Instrument { time_ns, channel: at as u16, fault: Fault::Jump });
            }
            let Jitter { angle_deg, voltage_pct } = channel.lasting;
            let grown_pct = voltage_pct + jump.voltage_pct + voltage_pct * jump.voltage_pct / 100.0;
            channel.lasting = Jitter::new(
                memory::bound(0.0, angle_deg + jump.angle_deg, Jitter::MAX.angle_deg),
                memory::bound(0.0, grown_pct, Jitter::MAX.voltage_pct),
            );
            if channel.lasting.angle_deg == Jitter::MAX.angle_deg
                || channel.lasting.voltage_pct == Jitter::MAX.voltage_pct
            {
                channel.baseline = MISSING;
            }
            // No frame is paired across the jump, so the lines there lose their priors.
            channel.quiet = MISSING;
            channel.recent.origin = MISSING;
            channel.recent.pmu.forget_window();
        }
    }

    /// How many currents at the buses that count have stepped against their own voltages, and the position of the last.
    fn stepped_currents(&self, counts: &dyn Fn(BusIndex) -> bool) -> (usize, usize) {
        let step = self.site.step();
        let mut stepped = (0, 0);
        for (at, current) in step.currents.iter().enumerate() {
            let Frames { before, after, .. } = current.frames;
            let bus = self
                .site
                .area
                .branches
                .get(usize::from(current.branch))
                .map(|branch| branch.bus_at(current.end));
            let Some((_, turn)) = bus
                .filter(|&bus| counts(bus))
                .and_then(|bus| self.movement_at(bus))
                .filter(|_| before.magnitude > 0.0 && after.magnitude > 0.0)
            else {
                continue;
            };
            let ticks = after.angle.0.wrapping_sub(before.angle.0).wrapping_sub(turn);
            let moved = Point::new(cosine(ticks), sine(ticks)).scale(after.magnitude)
                - Point::new(before.magnitude, 0.0);
            if moved.size() > CURRENT_STEP * before.magnitude + 3.0 * self.site.plan.bounds.current_floor_pu {
                stepped = (stepped.0 + 1, at);
            }
        }
        stepped
    }

    #[inline(never)]
    fn has_one_current_stepped(&mut self, time_ns: u64) -> bool {
        let (1, at) = self.stepped_currents(&|_| true) else { return false };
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
        let Some(channel) = channel.filter(|_| self.is_quiet(Generators::Steady)) else { return false };
        self.doubt(channel, Fault::Current, time_ns);
        true
    }
}
