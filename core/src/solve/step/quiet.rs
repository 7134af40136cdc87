//! The test that nothing has happened: which buses are disturbed, and which branches keep their priors.

use super::{Entry, Examination, Knowledge};
use crate::model::step::Prior;
use crate::model::units::BusIndex;
use crate::ranges::interval::Interval;
use crate::ranges::line::LineRanges;
use crate::ranges::step::{Flow, Flows, Frame, Level};
use crate::solve::{Quantity, Solver};
use crate::table::Bits;
use crate::verdict::State;

/// Parallel circuits are alike if their reactances differ by this share of their sum, or less.
const ALIKE: f32 = 0.15;

/// Whether generators count as quiet only while they keep their power.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Generators {
    Constant,
    Swinging,
}

/// Whether a bus with that `leftover`, its mismatch with no switching, could not balance if a branch took `switched` in place of `unchanged`.
#[inline(always)]
fn would_show(leftover: Interval, unchanged: Interval, switched: Interval) -> bool {
    let rounding = 1e-5 * (leftover.magnitude() + unchanged.magnitude() + switched.magnitude());
    leftover.is_bounded()
        && (switched.lo - unchanged.lo > leftover.hi + rounding
            || switched.hi - unchanged.hi < leftover.lo - rounding)
}

/// Whether any switching of a branch alone would have unbalanced the bus at one of its ends.
#[inline(never)]
fn shows_any_switching(flows: &Flows, is_near: bool, leftover: Interval) -> bool {
    let unchanged = flows.quiet_change().at(is_near);
    let shows = |was_closed: bool| {
        would_show(leftover, unchanged, flows.between(was_closed, !was_closed).at(is_near))
    };
    (flows.before == Prior::Open || shows(true)) && (flows.before == Prior::Closed || shows(false))
}

impl<const B: usize, const L: usize, const W: usize> Examination<'_, B, L, W> {
    /// Works out every branch, and finds the least sets of buses that must export, or import, too much if no branch has switched.
    #[inline(never)]
    pub(crate) fn find_disturbed(&mut self, solver: &mut Solver<B, L, W>, generators: Generators) {
        let area = self.gauge.area;
        (0..area.branches.len()).for_each(|at| self.work_out(at));
        for (bus, state) in solver.graph.buses().zip(area.buses_before) {
            let motion = &self.known.motions[bus];
            let swings = generators == Generators::Swinging && state.has_generator;
            self.known.leftover[bus] =
                if swings { Interval::UNKNOWN } else { self.gauge.quiet_change(state, motion) };
            self.known.own_change[bus] = self.known.leftover[bus];
            let levels = [motion.level(Frame::Before), motion.level(Frame::After)];
            if levels.contains(&Level::Dead) && levels.contains(&Level::Live) {
                self.known.disturbed.insert(bus);
            }
        }
        for at in 0..area.branches.len() {
            let Some((bus, is_near, Entry { flows, .. })) = self.tie(at) else { continue };
            let (taken, has_moved) = (flows.quiet_change().at(is_near), flows.has_moved());
            self.known.leftover[bus] = self.known.leftover[bus] - taken;
            if has_moved {
                self.known.disturbed.insert(bus);
            }
        }
        for line in solver.graph.lines() {
            let [receiver, sender] = self.receiver_and_sender(line);
            let change = self.summed(line, receiver, Flows::quiet_change);
            self.known.leftover[receiver] = self.known.leftover[receiver] - change.at(true);
            self.known.leftover[sender] = self.known.leftover[sender] - change.at(false);
            let entries = self.known.entries().get(self.known.circuits(area, line)).unwrap_or_default();
            if entries.iter().any(|entry| entry.flows.has_moved()) {
                self.known.disturbed.insert(receiver);
                self.known.disturbed.insert(sender);
            }
        }
        // A branch whose state is unknown could hide its own opening, or a clock that jumps, so it is taken to
        // be as it seems. A bus that could not balance with the wider ranges cannot with these either.
        let are_constant = generators == Generators::Constant;
        self.mark_unbalanced(solver, if are_constant { Flows::likely_change } else { Flows::quiet_change });
    }

    /// Whether each of `buses` and their neighbours could balance by itself. No step is quiet without that.
    /// It works out only the branches that it needs, and so takes a quarter of a whole test.
    #[inline(never)]
    pub(crate) fn may_be_quiet_around(&mut self, solver: &Solver<B, L, W>, buses: &[BusIndex]) -> bool {
        let area = self.gauge.area;
        let mut near = Bits::<W>::EMPTY;
        for branch in
            area.branches.iter().filter(|branch| buses.contains(&branch.from) || buses.contains(&branch.to))
        {
            [branch.from, branch.to]
                .into_iter()
                .filter(|&bus| area.contains(bus))
                .for_each(|bus| near.insert(bus));
        }
        for (bus, state) in solver.graph.buses().zip(area.buses_before).filter(|&(bus, _)| near.contains(bus))
        {
            let mut leftover = self.gauge.quiet_change(state, &self.known.motions[bus]);
            for (at, branch) in
                area.branches.iter().enumerate().filter(|(_, branch)| branch.opposite(bus).is_some())
            {
                self.work_out(at);
                let Some(Entry { flows, .. }) = self.known.entries().get(at) else { continue };
                leftover = leftover - flows.quiet_change().at(branch.bus_at(flows.near) == bus);
            }
            if leftover.lo > 0.0 || leftover.hi < 0.0 {
                return false;
            }
        }
        true
    }

    /// Marks the buses that cannot balance with these changes on the branches.
    #[inline(never)]
    fn mark_unbalanced(&mut self, solver: &mut Solver<B, L, W>, change_of: fn(&Flows) -> Flow) {
        for line in solver.graph.lines() {
            let [receiver, sender] = self.receiver_and_sender(line);
            let change = self.summed(line, receiver, change_of);
            let carry = self.carried(&change, receiver == solver.graph.ends[line][1]);
            solver.real.lines[line] = LineRanges { closed: carry, failed: carry, sender: Some(sender) };
        }
        solver.start_networks();
        for bus in solver.graph.buses() {
            let ties = self.known.ties_at(bus).filter_map(|at| self.tie(at));
            let supply = ties.fold(self.known.own_change[bus], |supply, (_, is_near, entry)| {
                supply - change_of(&entry.flows).at(is_near)
            });
            solver.network(Quantity::Real).set_supply(bus, self.gauge.watts(supply));
        }
        let unbalanced = solver.network(Quantity::Real).least_unbalanced_sets();
        self.known.disturbed.add_all(&unbalanced);
    }

    /// Gives each branch the prior that it has after the step without any proof.
    #[inline(never)]
    pub(crate) fn keep_priors(&mut self, solver: &Solver<B, L, W>) {
        let area = self.gauge.area;
        let is_long = self.gauge.step.conditions.is_long;
        let known = &mut *self.known;
        // Two branches that open together can leave the bus between them balanced. So a bus cannot confirm
        // a prior if a neighbour is disturbed, or cannot be tested.
        let mut cannot_confirm = known.disturbed;
        for bus in solver.graph.buses() {
            if known.disturbed.contains(bus) || !known.leftover[bus].is_bounded() {
                solver.graph.hops(bus).iter().for_each(|hop| cannot_confirm.insert(hop.to));
            }
        }
        let Knowledge { entries, leftover, disturbed, .. } = known;
        for (branch, entry) in area.branches.iter().zip(entries.as_flattened_mut()) {
            let flows = &entry.flows;
            let is_internal = area.has_inside(branch);
            let is_undisturbed_at = |bus: BusIndex| {
                !area.contains(bus) || (!disturbed.contains(bus) && leftover[bus].is_bounded())
            };
            // A switching that makes or ends an island changes its generator's output by any amount, and the
            // angle across the line slips through every value. So a generator's bus can confirm nothing.
            let shows_at = |bus: BusIndex| {
                area.buses_before.get(usize::from(bus)).is_some_and(|state| !state.has_generator)
                    && !cannot_confirm.contains(bus)
                    && shows_any_switching(flows, bus == branch.bus_at(flows.near), leftover[bus])
            };
            let shown = flows.is_shown_closed();
            // An opening that blacks out an unread bus takes that bus's load too, so the balance shows nothing.
            entry.stays = shown.is_none()
                && (flows.has_both_voltages || flows.before == Prior::Open)
                && (!is_internal || flows.before.is_known())
                && (!is_long || flows.is_metered)
                && is_undisturbed_at(branch.from)
                && is_undisturbed_at(branch.to)
                && (shows_at(branch.from) || shows_at(branch.to));
            entry.after = match shown {
                Some(true) => Prior::Closed,
                Some(false) => Prior::Open,
                None if entry.stays => flows.before,
                None => flows.before.lapsed(),
            };
        }
        self.doubt_changeovers();
        if self.known.has_clash {
            // Two currents disagree on an unmetered voltage, and any branch's ranges may rest on it.
            for (branch, entry) in area.branches.iter().zip(self.known.entries_mut()) {
                if !(entry.stays && entry.after == Prior::Open && area.has_inside(branch)) {
                    (entry.stays, entry.after) = (false, entry.after.lapsed());
                }
            }
        }
    }

    /// Two circuits that are alike can change places, and only their own currents would show it.
    #[inline(never)]
    fn doubt_changeovers(&mut self) {
        let (branches, entries) = (self.gauge.area.branches, self.known.entries_mut());
        for (at, branch) in branches.iter().enumerate() {
            if !entries
                .get(at)
                .is_some_and(|entry| entry.flows.before.seems_open() && !entry.flows.is_metered)
            {
                continue;
            }
            for (other, twin) in branches.iter().enumerate() {
                let is_alike = twin.opposite(branch.from) == Some(branch.to)
                    && (twin.reactance_pu - branch.reactance_pu).abs()
                        <= ALIKE * (twin.reactance_pu + branch.reactance_pu).abs();
                let may_be_closed =
                    |entry: &Entry| entry.flows.before != Prior::Open && !entry.flows.is_metered;
                if other != at && is_alike && entries.get(other).is_some_and(may_be_closed) {
                    for place in [at, other] {
                        if let Some(entry) = entries.get_mut(place).filter(|entry| entry.stays) {
                            (entry.stays, entry.after) = (false, entry.flows.before.lapsed());
                        }
                    }
                }
            }
        }
    }

    /// Takes each verdict as its line's prior. Without one, a line stays closed only if the test confirmed that.
    #[inline(never)]
    pub(crate) fn adopt_verdicts(&mut self, solver: &Solver<B, L, W>) {
        let area = self.gauge.area;
        for line in solver.graph.lines() {
            let circuits = self.known.circuits(area, line);
            let entries = self.known.entries_mut().get_mut(circuits).unwrap_or_default();
            let stays = entries.iter().all(|entry| entry.stays && entry.after == Prior::Closed);
            for entry in entries {
                entry.stays = stays;
                entry.after = match solver.ledger.state[line] {
                    State::Failed => Prior::Open,
                    State::Operational => Prior::Closed,
                    State::Unverifiable if stays => Prior::Closed,
                    State::Unverifiable => entry.flows.before.lapsed(),
                };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_switching_shows_only_if_all_of_its_range_lies_beyond_the_leftover() {
        let range = |lo, hi| Interval { lo, hi };
        // The bus can take from 0.25 to 0.5, of which the branch took 0.3 to 0.4 unchanged.
        let (leftover, unchanged) = (range(-0.15, 0.2), range(0.3, 0.4));
        let shows = |lo, hi| would_show(leftover, unchanged, range(lo, hi));
        assert_eq!(
            [shows(0.51, 0.9), shows(0.49, 0.9), shows(-0.9, 0.24), shows(-0.9, 0.26)],
            [true, false, true, false]
        );
        assert!(!would_show(Interval::UNKNOWN, unchanged, range(9.0, 9.0)));
    }
}
