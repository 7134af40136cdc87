//! The estimate of the branches that have no verdict. Nothing rests on it.
//!
//! With every range at its middle, each bus has a misfit. The branch whose switching most lessens the
//! misfit at its ends is switched, for as long as that removes enough of it.

use super::{Entry, Examination, Knowledge};
use crate::model::area::{Area, Branch};
use crate::model::step::Prior;
use crate::model::units::BusIndex;
use crate::ranges::interval::Interval;
use crate::ranges::step::{Flow, Flows, Frame, Level};
use crate::solve::Solver;
use crate::verdict::State;

/// The share of the misfit that a switching must remove, if it shows at both ends and if at one only.
const AT_BOTH_ENDS: f32 = 0.4;
const AT_ONE_END: f32 = 0.6;
/// The same for a branch at no disturbed bus, which must show at both ends.
const UNDISTURBED: f32 = 0.75;
/// A parallel circuit that would remove this share of what the best does cannot be told from it.
const ALIKE: f32 = 0.8;
/// The most branches that one step is estimated to have switched.
const MAX_SWITCHINGS: usize = 32;

/// The change on a branch, from the state that it seemed to be in.
fn taken(flows: &Flows, is_open: bool) -> Flow {
    flows.between(!flows.before.seems_open(), !is_open)
}

impl Entry {
    fn may_be_switched(&self) -> bool {
        !self.stays && !self.after.is_known()
    }

    /// Its near end or its far one, if that is in the area.
    #[inline(always)]
    fn end_inside(&self, area: &Area, branch: &Branch, is_near: bool) -> Option<BusIndex> {
        let end = if is_near { self.flows.near } else { self.flows.near.other() };
        Some(branch.bus_at(end)).filter(|&bus| area.contains(bus))
    }

    fn switch(&mut self) {
        self.after = if self.after == Prior::Suspect { Prior::Unknown } else { Prior::Suspect };
        self.stays = true;
    }
}

impl<const B: usize, const L: usize, const W: usize> Examination<'_, B, L, W> {
    /// By how much switching a branch would lessen the misfit at its ends, if by enough.
    #[inline(never)]
    fn gain(&self, branch: &Branch, entry: &Entry) -> Option<f32> {
        let area = self.gauge.area;
        let is_disturbed = |bus: BusIndex| area.contains(bus) && self.known.disturbed.contains(bus);
        let is_disturbed = is_disturbed(branch.from) || is_disturbed(branch.to);
        if !is_disturbed && !area.has_inside(branch) {
            return None;
        }
        let is_open = entry.after.seems_open();
        let (unchanged, switched) = (taken(&entry.flows, is_open), taken(&entry.flows, !is_open));
        let [mut misfit, mut left] = [0.0; 2];
        let mut ends = 0;
        for is_near in [true, false] {
            let Some(bus) = entry.end_inside(area, branch, is_near) else { continue };
            let (leftover, switched) = (self.known.leftover[bus], switched.at(is_near));
            let moved = switched.middle() - unchanged.at(is_near).middle();
            if leftover.is_bounded() && switched.is_bounded() && moved.abs() > leftover.half_width() / 4.0 {
                misfit += leftover.middle().abs();
                left += (leftover.middle() - moved).abs();
                ends += 1;
            } else if !is_disturbed {
                return None;
            }
        }
        let least = match ends {
            _ if !is_disturbed => UNDISTURBED,
            2 => AT_BOTH_ENDS,
            _ => AT_ONE_END,
        };
        (misfit - left > least * misfit).then_some(misfit - left)
    }

    /// Adds what a branch takes to its ends' leftovers, or with a `sign` of −1 takes it off them.
    #[inline(never)]
    fn count(&mut self, at: usize, branch: &Branch, sign: f32) {
        let Knowledge { entries, leftover, .. } = &mut *self.known;
        let Some(entry) = entries.as_flattened().get(at) else { return };
        let change = taken(&entry.flows, entry.after.seems_open());
        // A branch that has switched brings the error of its whole flow, which says nothing of the noise.
        let has_switched = entry.after.seems_open() != entry.flows.before.seems_open();
        for is_near in [true, false] {
            let Some(bus) = entry.end_inside(self.gauge.area, branch, is_near) else { continue };
            let (taken, leftover) = (change.at(is_near), &mut leftover[bus]);
            let noise = if has_switched { 0.0 } else { taken.half_width() };
            *leftover = if taken.is_bounded() && leftover.is_bounded() {
                Interval::exactly(leftover.middle() + sign * taken.middle())
                    .widen((leftover.half_width() - sign * noise).abs())
            } else {
                Interval::UNKNOWN
            };
        }
    }

    /// Whether a line's flow was known, is not now, and has gone by the balance of `bus`.
    #[inline(never)]
    fn has_vanished(&self, at: usize, bus: BusIndex) -> bool {
        let area = self.gauge.area;
        let Some(state) = area.buses_before.get(usize::from(bus)) else { return false };
        let mut leftover = self.gauge.quiet_change(state, &self.known.motions[bus]);
        let mut flow = 0.0;
        for (other, (branch, entry)) in area.branches.iter().zip(self.known.entries()).enumerate() {
            if branch.opposite(bus).is_some() {
                let is_near = bus == branch.bus_at(entry.flows.near);
                leftover =
                    leftover - taken(&entry.flows, other == at || entry.after.seems_open()).at(is_near);
                flow = if other == at {
                    entry.flows.level_before(true).at(is_near).middle().abs()
                } else {
                    flow
                };
            }
        }
        leftover.half_width() < flow && leftover.middle().abs() < flow / 4.0
    }

    /// Marks the suspects, among the branches and in the ledger.
    #[inline(never)]
    pub(crate) fn estimate(&mut self, solver: &mut Solver<B, L, W>) {
        let area = self.gauge.area;
        for bus in solver.graph.buses() {
            self.known.leftover[bus] = self.known.own_change[bus];
        }
        for (at, branch) in area.branches.iter().enumerate() {
            let Some(entry) = self.known.entries().get(at).filter(|entry| entry.may_be_switched()) else {
                continue;
            };
            let flows = &entry.flows;
            let has_lost_an_end = area.has_inside(branch)
                && !flows.before.seems_open()
                && flows.level_before(true).entering.is_bounded()
                && !flows.level(true).entering.is_bounded();
            // A line that a bus only fed is not why that bus went dark.
            let near = branch.bus_at(flows.near);
            let is_downstream = area.contains(near)
                && self.known.motions[near].level(Frame::After) == Level::Dead
                && flows.level_before(true).entering.lo > 0.0
                && area.buses_before.get(usize::from(near)).is_some_and(|bus| !bus.has_generator);
            let has_vanished = || self.has_vanished(at, branch.from) || self.has_vanished(at, branch.to);
            let is_suspect = !is_downstream && (flows.has_stopped || (has_lost_an_end && has_vanished()));
            let Some(entry) = self.known.entries_mut().get_mut(at) else { continue };
            if is_suspect {
                entry.after = Prior::Suspect;
            } else if entry.flows.has_started {
                entry.after = Prior::Unknown;
            }
            // A line's own current says more than any misfit.
            entry.stays = entry.flows.is_metered;
        }
        if !self.known.disturbed.is_empty() {
            self.switch_greedily();
        }
        for line in solver.graph.lines().filter(|&line| solver.ledger.state[line] == State::Unverifiable) {
            let circuits = self.known.circuits(area, line);
            let entries = self.known.entries_mut().get_mut(circuits).unwrap_or_default();
            let is_suspect = entries.iter().any(|entry| entry.after == Prior::Suspect);
            solver.ledger.estimate[line] = if is_suspect { State::Failed } else { State::Operational };
            entries.iter_mut().filter(|_| is_suspect).for_each(|entry| entry.after = Prior::Suspect);
        }
    }

    fn switch_greedily(&mut self) {
        let area = self.gauge.area;
        for (at, branch) in area.branches.iter().enumerate() {
            self.count(at, branch, -1.0);
        }
        let mut last: Option<&Branch> = None;
        for _ in 0..MAX_SWITCHINGS {
            let mut best = (0.0, None);
            for (at, branch) in area.branches.iter().enumerate() {
                let Some(entry) = self.known.entries().get(at).filter(|entry| entry.may_be_switched()) else {
                    continue;
                };
                let is_stale =
                    last.is_none_or(|last| branch.opposite(last.from).or(branch.opposite(last.to)).is_some());
                let gain = if is_stale { self.gain(branch, entry).unwrap_or(0.0) } else { entry.gain };
                if gain > best.0 {
                    best = (gain, Some((at, branch, entry.after)));
                }
                self.known.entries_mut().get_mut(at).into_iter().for_each(|entry| entry.gain = gain);
            }
            let (most, Some((chosen, branch, prior))) = best else { return };
            for (at, twin) in area
                .branches
                .iter()
                .enumerate()
                .filter(|(_, twin)| twin.opposite(branch.from) == Some(branch.to))
            {
                let is_alike = |twin_entry: &Entry| {
                    twin_entry.may_be_switched()
                        && twin_entry.after == Prior::Unknown
                        && self.gain(twin, twin_entry).is_some_and(|gain| gain > ALIKE * most)
                };
                if at != chosen
                    && prior == Prior::Unknown
                    && self.known.entries().get(at).is_some_and(is_alike)
                    && let Some(twin_entry) = self.known.entries_mut().get_mut(at)
                {
                    twin_entry.switch();
                }
            }
            last = Some(branch);
            self.count(chosen, branch, 1.0);
            self.known.entries_mut().get_mut(chosen).into_iter().for_each(Entry::switch);
            self.count(chosen, branch, -1.0);
        }
    }
}
