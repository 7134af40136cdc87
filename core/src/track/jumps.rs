//! Finding the one voltage whose clock or VT has jumped.
//!
//! An island turns against the rest of the grid at its own frequency. That is its *slip*, and it is
//! told from a jump by going on between the last two frames that were tested.

use super::Work;
use super::instruments::{LOW_SHARES, movement};
use super::noise::MOST_NOISE_DEG;
use super::notice::{Fault, Notice};
use super::progress::Progress;
use super::sequence::Start;
use crate::model::step::{Frames, Jitter, Voltage};
use crate::model::units::{Angle, BusIndex};
use crate::ranges::interval::greater;
use crate::ranges::step::Level;
use crate::solve::step::Generators;
use crate::watch::Place;
use crate::watch::jitter::Moves;
use crate::watch::memory::{self, MISSING, is_read};

const TICKS_A_TURN: f32 = 2.0 * Angle::HALF_TURN as f32;
/// A voltage slips against another if it has turned by this much since the last test, which is 0.005 Hz.
const LEAST_SLIP_RAD: f32 = 0.008;
/// Slip is carried over the step from two frames, and so may be off by this much.
const SLIP_NOISE_RAD: f32 = 0.006;
/// With no bus disturbed, a voltage has jumped if it has turned by this much beyond its jitter.
const LEAST_HIDDEN_DEG: f32 = 0.1;
/// In an island of two substations both seem to jump, and the other may have this many voltages.
const MOST_OTHERS: usize = 2;
/// The voltages that have moved by this share of the most are tried as the one that jumped, up to so many.
const ALONE: f32 = 0.5;
const MAX_TRIALS: usize = 8;
/// A clock that is put back may still be off by this share of its jump.
pub(super) const SLACK: f32 = 0.15;
/// A substation's clock serves at most this many buses that transformers join.
const MAX_CLOCK_BUSES: usize = 8;

type ClockGroup = heapless::Vec<BusIndex, MAX_CLOCK_BUSES>;

pub(super) fn radians_between(first: u32, second: u32) -> f32 {
    (first.wrapping_sub(second) as i32).unsigned_abs() as f32 * Angle::RADIANS_PER_TICK
}

/// How one voltage has moved over the step, against those around it.
pub(super) struct Jump {
    /// The buses that share its clock, and have turned with it.
    group: ClockGroup,
    /// Its magnitude after over its magnitude before.
    share: f32,
    /// How far it has turned, and how far it would have without a jump.
    turn: u32,
    due: u32,
    /// How far `due` may be off.
    noise_rad: f32,
}

impl Jump {
    fn angle_rad(&self) -> f32 {
        greater(radians_between(self.turn, self.due) - self.noise_rad, 0.0)
    }

    /// How far its phasor has moved, in per unit.
    fn size(&self) -> f32 {
        (self.share - 1.0).abs() + self.share * self.angle_rad()
    }

    /// The most by which its clock may have jumped.
    fn most_deg(&self) -> f32 {
        ((1.0 + 2.0 * SLACK) * self.angle_rad() + 2.0 * self.noise_rad).to_degrees()
    }
}

impl Work<'_, '_> {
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
            if branch.reactance_pu.abs() < nearest.0
                && let Some(turn) = others.next().and_then(turn_at)
            {
                nearest = (branch.reactance_pu.abs(), Some(turn));
            }
        }
        nearest.1
    }

    /// How far a voltage that is still live has turned over the step.
    fn turn_at(&self, bus: BusIndex) -> Option<u32> {
        self.movement_at(bus).filter(|&(share, _)| share > LOW_SHARES[0]).map(|(_, turn)| turn)
    }

    fn read_buses(&self) -> impl Iterator<Item = BusIndex> + Clone + use<> {
        (0..self.site.voltages.len() as u16).map(BusIndex)
    }

    /// The bus whose turn is nearest the median of all.
    #[inline(never)]
    fn median_bus(&self) -> Option<BusIndex> {
        let turns =
            || self.site.voltages.iter().filter_map(movement).filter(|&(share, _)| share > LOW_SHARES[0]);
        let mut moves = Moves::NONE;
        turns().for_each(|(_, turn)| _ = moves.add(Some(turn as i32)));
        let median = moves.middle(turns().map(|(_, turn)| moves.offset(turn as i32))).median();
        let distance = |bus| Some(((self.turn_at(bus)? as i32).wrapping_sub(median).unsigned_abs(), bus));
        self.read_buses().filter_map(distance).min().map(|(_, bus)| bus)
    }

    /// How far one voltage has turned against another since the last test, or 0 if that is no slip.
    #[inline(never)]
    fn slip(&self, bus: BusIndex, other: BusIndex) -> i32 {
        let timers = &self.progress.timers;
        let lately = |bus| {
            let channel = self.channels.iter().find(|channel| channel.place == Place::Bus(bus))?;
            let [earlier, later] = [channel.kept(timers.previous_slot()?), channel.kept(timers.slot)];
            (Level::of(earlier.magnitude) == Level::Live).then(|| later.angle.0.wrapping_sub(earlier.angle.0))
        };
        match (lately(bus), lately(other)) {
            (Some(own), Some(others)) if radians_between(own, others) > LEAST_SLIP_RAD => {
                own.wrapping_sub(others) as i32
            }
            _ => 0,
        }
    }

    /// Holds one voltage against its stiffest neighbour in the same island, or else against the `median`
    /// bus, or else against any bus of its island. One that is alone in an island is held against its slip.
    #[inline(never)]
    fn jump_at(&self, bus: BusIndex, median: BusIndex) -> Option<Jump> {
        let (share, turn) = self.movement_at(bus)?;
        let turn_in_step =
            |other| self.turn_at(other).filter(|_| share <= LOW_SHARES[0] || self.slip(bus, other) == 0);
        let due_of = |group: &[BusIndex]| {
            let others =
                core::iter::once(median).chain(self.read_buses()).filter(|other| !group.contains(other));
            self.turn_around(group, &turn_in_step).or_else(|| others.filter_map(turn_in_step).next())
        };
        let mut group = self.clock_group(bus);
        let (mut due, members) = (due_of(&group), group.len());
        // A group that is a whole island has only its own members to be held against.
        let among_members = || {
            let apart = group.iter().filter_map(|&member| turn_in_step(member));
            let most_rad = apart.fold(0.0, |most, own| greater(most, radians_between(own, turn)));
            if most_rad > (2.0 * LEAST_HIDDEN_DEG).to_radians() { most_rad } else { f32::INFINITY }
        };
        let jump_rad = due.map_or_else(among_members, |due| radians_between(turn, due));
        let is_alike = |own| share > LOW_SHARES[0] && radians_between(own, turn) < ALONE * jump_rad;
        group.retain(|&member| member == bus || turn_in_step(member).is_some_and(is_alike));
        if group.len() < members {
            due = due_of(&group);
        }
        if let Some(due) = due {
            // Where it has kept step with most others, it is that neighbour that has moved.
            let near_rad = radians_between(turn, due) / 4.0;
            let vote = |other| match self.turn_at(other) {
                Some(own) if radians_between(own, turn) < near_rad => i32::from(!group.contains(&other)),
                Some(own) if radians_between(own, due) < near_rad => -i32::from(!group.contains(&other)),
                _ => 0,
            };
            let is_among_most = share > LOW_SHARES[0] && self.read_buses().map(vote).sum::<i32>() >= 0;
            return Some(Jump {
                group,
                share,
                turn,
                due: if is_among_most { turn } else { due },
                noise_rad: 0.0,
            });
        }
        let Progress { latest_ns, quiet_ns, timers, .. } = &*self.progress;
        let since_ms = |earlier_ns: u64| (latest_ns.saturating_sub(earlier_ns) >> 20) as u32 as f32;
        let turns = self.slip(bus, median) as f32 / TICKS_A_TURN * since_ms(*quiet_ns)
            / greater(since_ms(timers.previous_ns), 1.0);
        let slipped = ((turns - turns as i32 as f32) * (TICKS_A_TURN / 2.0)) as i32 as u32;
        let due = self.turn_at(median)?.wrapping_add(slipped.wrapping_mul(2));
        Some(Jump { group, share, turn, due, noise_rad: SLIP_NOISE_RAD })
    }

    /// Whether a clock has jumped, though no bus is disturbed. That can happen only where a line that seems
    /// open, or a voltage that is missing, keeps it from being held against its neighbours.
    #[inline(never)]
    pub(super) fn has_hidden_jump(&self) -> bool {
        let slot = self.progress.timers.slot;
        let may_hide = self.lines.iter().any(|line| line.prior.seems_open())
            || self.channels.iter().any(|channel| !is_read(&channel.kept(slot)));
        let Some((_, jump)) = may_hide.then(|| self.lone_jump(0)).flatten() else { return false };
        // Machines that swing turn many voltages against their neighbours, and a clock turns only its own.
        let Some(median) = self.median_bus() else { return false };
        let others = self.read_buses().filter(|bus| !jump.group.contains(bus));
        others.filter(|&bus| self.jump_beyond_noise(bus, median).is_some()).nth(MOST_OTHERS).is_none()
    }

    /// A voltage's jump, if it has turned against those around it by more than its noise.
    #[inline(never)]
    fn jump_beyond_noise(&self, bus: BusIndex, median: BusIndex) -> Option<Jump> {
        let (voltage, middle) = (self.site.voltages.get(usize::from(bus))?, self.turn_at(median)?);
        let least_rad = |jitter: Jitter| (LEAST_HIDDEN_DEG + 4.0 * jitter.angle_deg).to_radians();
        let declared = self.site.plan.jitter;
        // A bound that is at its widest has nothing to gain, and an island that keeps drifting ends there.
        self.turn_at(bus)
            .filter(|_| voltage.lasting.angle_deg < Jitter::MAX.angle_deg)
            .filter(|&turn| bus == median || radians_between(turn, middle) > least_rad(declared))?;
        // A jump outlasts the jitter that it hides in, so a wide jitter does not count.
        let is_noise = voltage.jitter.angle_deg <= 3.0 * MOST_NOISE_DEG;
        let least_rad = least_rad(if is_noise { voltage.jitter } else { declared });
        self.jump_at(bus, median).filter(|jump| jump.angle_rad() > least_rad)
    }

    /// The first voltage from bus `first` on that has turned, while no other of its island has turned with it.
    #[inline(never)]
    fn lone_jump(&self, first: u16) -> Option<(BusIndex, Jump)> {
        let median = self.median_bus().filter(|_| !self.site.conditions.is_long)?;
        self.read_buses().skip(first.into()).find_map(|bus| {
            let jump = self.jump_beyond_noise(bus, median)?;
            let is_alike = |turn| radians_between(turn, jump.turn) < ALONE * jump.angle_rad();
            let mut others = self.read_buses().filter(|other| !jump.group.contains(other));
            (!others.any(|other| self.turn_at(other).is_some_and(is_alike) && self.slip(bus, other) == 0))
                .then_some((bus, jump))
        })
    }

    /// Widens the bound of each clock that has jumped alone. In an island of two PMUs, either may be the one.
    pub(super) fn widen_lone_jumps(&mut self, time_ns: u64) {
        let mut first = 0;
        while let Some((bus, jump)) = self.lone_jump(first) {
            if jump.group.iter().all(|&member| member >= bus) {
                self.widen(&jump.group, 1.0, Jitter::new(jump.most_deg(), 0.0), time_ns);
            }
            first = bus.0 + 1;
        }
    }

    /// Puts each voltage that has moved most back in step with its neighbours, as if its VT or else its
    /// clock had jumped. If nothing is then disturbed, that is what happened, or the jump was real and small.
    #[inline(never)]
    pub(super) fn has_one_voltage_jumped(&mut self, time_ns: u64, is_steady: bool) -> bool {
        let Some(median) = self.median_bus() else { return false };
        let area = &self.site.area;
        // A PMU's currents carry its jump to its neighbours, so that it shows only further on.
        let has_currents = !self.site.step().currents.is_empty();
        let is_near = |&bus: &BusIndex| {
            let mut neighbours = area.branches.iter().filter_map(|branch| branch.opposite(bus));
            has_currents
                || self.examiner.is_disturbed(bus)
                || neighbours.any(|other| self.examiner.is_disturbed(other))
        };
        let buses = || self.read_buses();
        let mut trials = heapless::Vec::<(f32, BusIndex), MAX_TRIALS>::new();
        let mut most = 0.0;
        for bus in buses().filter(is_near) {
            let size = self.jump_at(bus, median).map_or(0.0, |jump| jump.size());
            most = greater(most, size);
            if let Err(trial) = trials.push((size, bus))
                && let Some(least) = trials.iter_mut().min_by_key(|(size, _)| size.to_bits())
                && least.0 < size
            {
                *least = trial;
            }
        }
        trials.retain(|&(size, _)| size > ALONE * most);
        if is_steady {
            // A steady grid has no islands yet, so the one voltage must also stand out from all the others.
            let median = self.turn_at(median).unwrap_or(0);
            let off = |bus| {
                self.movement_at(bus)
                    .map_or(0.0, |(share, turn)| (share - 1.0).abs() + share * radians_between(turn, median))
            };
            trials.retain(|&(_, bus)| {
                let group = self.clock_group(bus);
                buses().all(|other| group.contains(&other) || off(other) <= ALONE * off(bus))
            });
        }
        // In an island of two PMUs either may have jumped, so all are tried before any is widened.
        let mut causes = heapless::Vec::<_, MAX_TRIALS>::new();
        for &(_, bus) in &trials {
            if let Some(mut jump) = self
                .jump_at(bus, median)
                .filter(|_| !causes.iter().any(|(jump, _): &(Jump, _)| jump.group.contains(&bus)))
                && let Some(error) = self.error_if_put_back(bus, &mut jump)
            {
                let _ = causes.push((jump, error));
            }
        }
        for (jump, error) in &causes {
            self.widen(&jump.group, jump.share, *error, time_ns);
        }
        !causes.is_empty()
    }

    /// How far a voltage's error has jumped, if nothing is disturbed with its clock put back, or else its VT.
    fn error_if_put_back(&mut self, bus: BusIndex, jump: &mut Jump) -> Option<Jitter> {
        let Jump { share, turn, due, noise_rad, .. } = *jump;
        let mut error = None;
        let has_currents = !self.site.step().currents.is_empty();
        for is_clock in [true, false] {
            let is_idle =
                if is_clock { share < LOW_SHARES[0] } else { !has_currents && (share - 1.0).abs() < 1e-3 };
            if is_idle {
                continue;
            }
            jump.group.retain(|&member| is_clock || member == bus);
            let group = &jump.group;
            self.load(Start::QuietFrame);
            self.put_back(group, due.wrapping_sub(turn), is_clock);
            if self
                .stepped_currents(
                    &|bus| !is_clock || group.contains(&bus),
                    if is_clock { radians_between(turn, due) } else { 0.0 },
                )
                .0
                > 0
            {
                continue;
            }
            // Currents hold the angles more tightly than a neighbour's turn tells them.
            let jump_deg = radians_between(turn, due).to_degrees();
            let slack_deg = noise_rad.to_degrees() + if has_currents { SLACK * jump_deg } else { 0.0 };
            for &member in group {
                if let Some(Voltage { jitter, .. }) = self.site.voltages.get_mut(usize::from(member)) {
                    jitter.angle_deg = jitter.angle_deg.max(slack_deg);
                }
            }
            let site = &*self.site;
            if self.examiner.may_be_quiet_around(&site.area, &site.step(), &site.plan.bounds, group)
                && self.is_quiet(Generators::Constant)
            {
                error = Some(Jitter::new(
                    jump_deg + 2.0 * slack_deg,
                    100.0 * (share - 1.0).abs() / share.min(1.0),
                ));
                break;
            }
        }
        self.load(Start::QuietFrame);
        error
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
}
