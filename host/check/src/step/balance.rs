//! The ranges of an area's lines and buses in a step, given the verdicts so far.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Add;
use std::rc::Rc;

use super::bus::{Level, Motion, Ratio};
use super::circuit::Flows;
use super::{AFTER, BEFORE, Circuit, STEP, StepInputs};
use crate::circuit::Derived;
use crate::connectivity::Connectivity;
use crate::flow::Flow;
use crate::interval::Interval;
use crate::model::{Area, POWER_ALLOWANCE_MW, Prior, Rule, State};
use crate::proofs::{NO_STEP, Quantity, Ranges};
use crate::refusal::Clash;

/// The record of the ratio over the step that a circuit gave its far bus, unless that bus read its own.
fn derived(circuit: &Circuit, far: &Motion, step: usize) -> Option<Derived> {
    let bus = circuit.far.bus;
    let Ratio { size, angle } = far.ratio(STEP).filter(|_| circuit.inputs.read(bus).ratio(STEP).is_none())?;
    Some(Derived { bus, branch: circuit.at, step, size, angle })
}

/// The ranges for a step of an ordinary day.
#[derive(Clone)]
pub struct StepBalance<'a> {
    area: &'a Area<'a>,
    inputs: Rc<StepInputs<'a>>,
    pub(crate) states: Vec<State>,
    /// For each slot.
    motions: Vec<Motion>,
    /// For each branch in and at the area.
    flows: BTreeMap<usize, Flows>,
    /// The branches that are taken not to have switched.
    staying: BTreeSet<usize>,
    /// Whether the readings contradict each other before any verdict.
    pub(crate) has_clash: bool,
    /// The voltages that currents have given so far.
    pub derived: Vec<Derived>,
}

impl<'a> StepBalance<'a> {
    /// The ranges before any verdict. Which buses are `disturbed` takes a search, so that is given.
    pub fn new(inputs: StepInputs<'a>, disturbed: &[usize]) -> Self {
        let area = inputs.area;
        let mut balance = Self {
            area,
            inputs: Rc::new(inputs),
            states: vec![State::Unverifiable; area.lines.len()],
            motions: Vec::new(),
            flows: BTreeMap::new(),
            staying: BTreeSet::new(),
            has_clash: false,
            derived: Vec::new(),
        };
        for &bus in &area.buses {
            let mut derived = Vec::new();
            let motion = balance.by_currents(bus, &mut derived);
            balance.has_clash |= motion.is_err();
            balance.motions.push(motion.unwrap_or(balance.inputs.read(bus)));
            balance.derived.extend(derived);
        }
        area.branches().for_each(|at| balance.work_out(at));
        balance.staying = balance.find_staying(disturbed);
        balance.has_clash |= balance.require_possible().is_err();
        balance
    }

    /// A bus's own reading, with what currents give across branches that are known to be closed.
    fn by_currents(&self, bus: usize, log: &mut Vec<Derived>) -> Result<Motion, Clash> {
        let StepInputs { area, step, .. } = &*self.inputs;
        let mut motion = self.inputs.read(bus);
        for (at, branch) in area.grid.ending_at(bus) {
            let other = branch.opposite(bus);
            if other != bus && step.currents.contains_key(&(at, other)) {
                let circuit = &self.inputs.circuits(at)[usize::from(branch.from == bus)];
                let is_tracked = area.holds(bus) || area.holds(other);
                let was_closed = circuit.carries(BEFORE) || (is_tracked && step.prior(at) == Prior::Closed);
                let earlier = motion;
                circuit.carry(&mut motion, was_closed, circuit.carries(AFTER))?;
                if motion.ratio(STEP) != earlier.ratio(STEP) {
                    log.extend(derived(circuit, &motion, NO_STEP));
                }
            }
        }
        Ok(motion)
    }

    fn work_out(&mut self, at: usize) {
        let area = self.area;
        let branch = &area.grid.branches[at];
        let motions = [branch.from, branch.to].map(|bus| match area.slot(bus) {
            Some(slot) => self.motions[slot],
            None => self.by_currents(bus, &mut Vec::new()).unwrap_or(self.inputs.read(bus)),
        });
        self.flows.insert(at, self.inputs.flows(at, motions));
    }

    fn branches_at(&self, slot: usize) -> impl Iterator<Item = (usize, &Flows)> {
        let area = self.area;
        area.grid.ending_at(area.buses[slot]).filter_map(|(at, _)| Some((at, self.flows.get(&at)?)))
    }

    /// What enters a branch at a bus.
    fn at_bus(&self, at: usize, slot: usize, flow: Flow) -> Interval {
        let area = self.area;
        flow.ends[usize::from(area.grid.branches[at].to == area.buses[slot])]
    }

    /// What a bus would have left for one branch, or for none, if nothing else had happened at it.
    fn leftover(&self, slot: usize, but: Option<usize>) -> Interval {
        let others = self.branches_at(slot).filter(|&(at, _)| Some(at) != but);
        let taken: Interval = others.map(|(at, flows)| self.at_bus(at, slot, flows.quiet_change())).sum();
        self.inputs.quiet_change(self.area.buses[slot], &self.motions[slot]) - taken
    }

    /// A branch stays as it was if no end is disturbed, and its switching alone would have unbalanced one.
    /// That end may have no generator, whose output a switching can move by any amount. Nor may a neighbour
    /// be disturbed or untested, as two branches that open together can leave the bus between them balanced.
    fn find_staying(&self, disturbed: &[usize]) -> BTreeSet<usize> {
        let StepInputs { area, step, .. } = &*self.inputs;
        let is_calm: Vec<bool> = (0..area.buses.len())
            .map(|slot| !disturbed.contains(&area.buses[slot]) && self.leftover(slot, None).is_bounded())
            .collect();
        let stays = |&(&at, flows): &(&usize, &Flows)| {
            let branch = &area.grid.branches[at];
            let slots: Vec<usize> =
                [branch.from, branch.to].iter().filter_map(|&bus| area.slot(bus)).collect();
            let shows_at = |&slot: &usize| {
                let room = self.leftover(slot, Some(at));
                let shows = |was_closed: bool| {
                    self.at_bus(at, slot, flows.between(was_closed, !was_closed)).common(room).is_none()
                };
                let mut lines = area.lines_at[slot].iter().map(|&line| &area.lines[line]);
                self.inputs.state.generation[area.buses[slot]].is_none()
                    && lines.all(|line| is_calm[line.from] && is_calm[line.to])
                    && (flows.before == Prior::Open || shows(true))
                    && (flows.before == Prior::Closed || shows(false))
            };
            // An opening that blacks out an unread bus takes that bus's load too, so the balance shows nothing.
            (flows.has_both_voltages || flows.before == Prior::Open)
                && (!step.is_long || flows.is_metered)
                && (slots.len() == 1 || flows.before.is_known())
                && slots.iter().all(|&slot| is_calm[slot])
                && slots.iter().any(shows_at)
        };
        self.flows.iter().filter(stays).map(|(&at, _)| at).collect()
    }

    /// Whether a branch may be given that prior for the next step, once all verdicts are in.
    pub(crate) fn bears_out_prior(&self, at: usize, prior: Prior) -> bool {
        let area = self.area;
        let verdict =
            area.lines.iter().position(|line| line.branches.contains(&at)).map(|line| self.states[line]);
        match (verdict, self.flows.get(&at)) {
            (Some(State::Failed), _) => prior == Prior::Open,
            (Some(State::Operational), _) => prior == Prior::Closed,
            _ if !prior.is_known() => true,
            (Some(_), _) if prior == Prior::Open => false,
            (_, Some(flows)) => {
                flows.is_shown_closed() == Some(prior == Prior::Closed)
                    || (self.staying.contains(&at) && flows.before == prior)
            }
            _ => false,
        }
    }

    /// Whether a line's own readings rule out that it is closed, or else that it is open.
    fn rules_out_state(&self, line: usize, is_closed: bool) -> bool {
        let mut circuits = self.area.lines[line].branches.iter().map(|at| &self.flows[at]);
        circuits.any(|flows| if is_closed { flows.cannot_be_closed } else { flows.cannot_be_open })
    }

    fn may_be(&self, line: usize, is_closed: bool) -> bool {
        self.states[line] != if is_closed { State::Failed } else { State::Operational }
            && !self.rules_out_state(line, is_closed)
    }

    fn connectivity(&self) -> Connectivity<'_> {
        let area = self.area;
        let is = |level| self.motions.iter().map(|motion| motion.levels[AFTER] == level).collect();
        let is_source = |slot: usize| area.may_be_fed[slot] || self.inputs.was_dead(area.buses[slot]);
        let sources = (0..area.buses.len()).map(is_source).collect();
        Connectivity { area, states: &self.states, live: is(Level::Live), dead: is(Level::Dead), sources }
    }

    fn require_possible(&self) -> Result<(), Clash> {
        let is_impossible = |line| !self.may_be(line, true) && !self.may_be(line, false);
        if (0..self.states.len()).any(is_impossible) || self.connectivity().has_unfed_bus() {
            Err(Clash)
        } else {
            Ok(())
        }
    }

    /// A range on all of a line's circuits together, seen from the line's from end.
    fn summed(&self, line: usize, range: impl Fn(&Flows) -> Flow) -> Flow {
        let area = self.area;
        let line = &area.lines[line];
        line.branches.iter().fold(Flow::all(Interval::ZERO), |sum, at| {
            let is_same_way = area.grid.branches[*at].from == area.buses[line.from];
            sum.combined(range(&self.flows[at]).facing(is_same_way), Interval::add)
        })
    }

    fn of_tie(&self, at: usize) -> Flow {
        let flows = &self.flows[&at];
        let may_switch = flows.is_shown_closed().is_none() && !self.staying.contains(&at);
        if may_switch { flows.change(true).hull(flows.change(false)) } else { flows.quiet_change() }
    }

    fn in_mw(&self, per_unit: Interval) -> Interval {
        per_unit.times(self.area.grid.base_mva)
    }

    /// What a line takes from its from end in the frame before or after, if it is closed, in MW.
    pub fn flow_if_closed(&self, line: usize, is_after: bool) -> Interval {
        self.in_mw(
            self.summed(line, |flows| flows.level(if is_after { AFTER } else { BEFORE }, true)).ends[0],
        )
    }

    /// The same for any branch in or at the area, if it is known to be closed.
    pub fn flow_of_branch(&self, at: usize) -> Option<Interval> {
        let flows = self.flows.get(&at).filter(|flows| flows.before == Prior::Closed)?;
        Some(self.in_mw(flows.level(AFTER, true).ends[0])).filter(|flow| flow.is_bounded())
    }

    /// Whether a line is known to have been open before the step.
    pub fn was_open(&self, line: usize) -> bool {
        self.area.lines[line].branches.iter().all(|at| self.flows[at].before == Prior::Open)
    }

    /// Whether a line's current was read in the frame after, and is no more than an open line's.
    pub fn carries_no_current(&self, line: usize) -> bool {
        let mut circuits = self.area.lines[line].branches.iter().flat_map(|&at| self.inputs.circuits(at));
        circuits.any(|circuit| circuit.magnitude(AFTER).is_some()) && !self.rules_out_state(line, false)
    }

    /// Whether a bus of the area reads as de-energised after the step.
    pub fn is_dead(&self, slot: usize) -> bool {
        self.motions[slot].levels[AFTER] == Level::Dead
    }

    /// Whether a line has too little impedance for its flow to show.
    pub fn is_switch(&self, line: usize) -> bool {
        self.area.lines[line].branches.iter().any(|&at| self.inputs.circuits(at)[0].is_switch())
    }

    /// Whether a line is the only branch of a bus with no source and no bank, and lacks its charging current.
    fn is_uncharged_spur(&self, line: usize) -> bool {
        let area = self.area;
        let [at] = area.lines[line].branches[..] else { return false };
        self.inputs.circuits(at).iter().any(|circuit| {
            let far = &area.grid.buses[circuit.far.bus];
            let is_plain = |slot: usize| {
                !area.hinterlands[slot].has_source
                    && !self.connectivity().sources[slot]
                    && self.branches_at(slot).count() == 1
            };
            circuit.lacks_its_charging()
                && !far.may_switch_shunt()
                && area.slot(circuit.far.bus).is_some_and(is_plain)
        })
    }
}

impl Ranges for StepBalance<'_> {
    fn area(&self) -> &Area<'_> {
        self.area
    }

    fn states(&self) -> &[State] {
        &self.states
    }

    fn supply(&self, _: Quantity, slot: usize) -> Interval {
        let area = self.area;
        let injection = self.inputs.injection(area.buses[slot]);
        // The flows before show what the bus injected then, unless a branch there is a suspect.
        let taken = |(at, flows): (usize, &Flows)| {
            let before = flows.over_priors(|was_closed| flows.level(BEFORE, was_closed));
            (flows.before != Prior::Suspect).then(|| self.at_bus(at, slot, before))
        };
        let before: Option<Interval> = self.branches_at(slot).map(taken).sum();
        let mut supply = injection - before.and_then(|before| injection.common(before)).unwrap_or(injection);
        for tie in area.ties.iter().filter(|tie| tie.slot == slot) {
            supply = supply - self.at_bus(tie.branch, slot, self.of_tie(tie.branch));
        }
        self.in_mw(supply).widen(POWER_ALLOWANCE_MW)
    }

    fn flow(&self, _: Quantity, line: usize) -> Flow {
        let range = |is_closed| self.summed(line, |flows| flows.change(is_closed));
        let change = match (self.may_be(line, true), self.may_be(line, false)) {
            (true, true) => range(true).hull(range(false)),
            (may_be_closed, _) => range(may_be_closed),
        };
        change.map(|range| self.in_mw(range))
    }

    fn decide(&mut self, line: usize, state: State, step: usize) -> Result<(), Clash> {
        let (area, inputs) = (self.area, Rc::clone(&self.inputs));
        self.states[line] = state;
        for &at in area.lines[line].branches.iter().filter(|_| state == State::Operational) {
            for circuit in inputs.circuits(at) {
                let far = area.slot(circuit.far.bus).ok_or(Clash)?;
                let mut motion = self.motions[far];
                circuit.carry(&mut motion, self.flows[&at].before == Prior::Closed, true)?;
                if motion != self.motions[far] {
                    self.derived.extend(derived(&circuit, &motion, step));
                    self.motions[far] = motion;
                    let branches: Vec<usize> = self.branches_at(far).map(|(at, _)| at).collect();
                    branches.into_iter().for_each(|at| self.work_out(at));
                    // That voltage may leave a tie, too, in neither state.
                    if self.branches_at(far).any(|(_, flows)| flows.cannot_be_closed && flows.cannot_be_open)
                    {
                        return Err(Clash);
                    }
                }
            }
        }
        self.require_possible()
    }

    fn are_fed_only_by(&self, inside: &[bool], line: usize) -> bool {
        self.connectivity().are_fed_only_by(inside, line)
    }

    fn bears_out(&self, rule: Rule, line: usize, state: State) -> bool {
        let area = self.area;
        let ends = [area.lines[line].from, area.lines[line].to];
        match (rule, state) {
            (Rule::DeEnergised, State::Failed) => {
                ends.iter().any(|&slot| self.is_dead(slot)) && self.rules_out_state(line, true)
            }
            (Rule::Current, State::Failed | State::Operational) => {
                self.rules_out_state(line, state == State::Failed)
            }
            (Rule::FarVoltage, State::Failed) => self.supposing(&[line], State::Operational).is_err(),
            (Rule::Charging, State::Failed) => self.is_uncharged_spur(line),
            (Rule::Unchanged, State::Failed) => {
                let stays = area.lines[line].branches.iter().all(|at| self.staying.contains(at));
                self.was_open(line) && (stays || self.rules_out_state(line, true))
            }
            _ => false,
        }
    }
}
