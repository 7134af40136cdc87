//! The premises of a step.
//!
//! | Module | Job |
//! |---|---|
//! | this one | Each bus's voltage and each branch's ranges, from the readings and the priors |
//! | `quiet` | Which buses are disturbed, and which branches keep their priors |
//! | `dark` | Whether a dead reading is borne out |
//! | `proofs` | Verdicts, from the balance of the changes |
//! | `suspects` | The estimate of the lines that get none |

mod dark;
mod proofs;
mod quiet;
mod suspects;

pub(crate) use self::dark::Watched;
pub(crate) use self::quiet::Generators;
use super::Solver;
use super::connectivity::Connectivity;
use crate::model::area::Area;
use crate::model::change::End;
use crate::model::step::{Prior, Voltage};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::interval::Interval;
use crate::ranges::line::Carry;
use crate::ranges::step::{DEAD_PU, Flow, Flows, Gauge, Motion};
use crate::table::{Bits, PerBus, PerLine, Table};

/// What is known of one branch.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) flows: Flows,
    /// Whether it is taken not to have switched.
    stays: bool,
    /// Its prior for the next step.
    pub(crate) after: Prior,
    /// By how much its switching would lessen the misfit at its ends, for the estimate.
    gain: f32,
    /// For a tie, one more than the position of the next at its bus, or 0.
    next_tie: u16,
}

/// What is known so far. It lives in the workspace, and holds two branches for each line of its capacity.
pub(crate) struct Knowledge<const B: usize, const L: usize, const W: usize> {
    motions: PerBus<Motion, B>,
    entries: [[Entry; 2]; L],
    branch_count: usize,
    /// The position of each line's first branch.
    first_branch: PerLine<u16, L>,
    /// One more than the position of each bus's last tie, or 0. [`Entry::next_tie`] leads to its others.
    last_tie: PerBus<u16, B>,
    /// What each bus would inject beyond what its branches take, if nothing had happened.
    leftover: PerBus<Interval, B>,
    /// The same without its branches.
    own_change: PerBus<Interval, B>,
    pub(crate) disturbed: Bits<W>,
    /// A bus at which the readings contradict each other, if `has_clash`.
    clash: BusIndex,
    pub(crate) has_clash: bool,
    connectivity: Connectivity<B, W>,
}

impl<const B: usize, const L: usize, const W: usize> Knowledge<B, L, W> {
    pub(crate) const fn new() -> Self {
        Self {
            motions: Table::filled(Motion::BLANK),
            entries: [[Entry {
                flows: Flows::BLANK,
                stays: false,
                after: Prior::Unknown,
                gain: 0.0,
                next_tie: 0,
            }; 2]; L],
            branch_count: 0,
            first_branch: Table::filled(0),
            last_tie: Table::filled(0),
            leftover: Table::filled(Interval::ZERO),
            own_change: Table::filled(Interval::ZERO),
            disturbed: Bits::EMPTY,
            clash: BusIndex(0),
            has_clash: false,
            connectivity: Connectivity::new(),
        }
    }

    /// One for each branch of the area.
    #[inline(always)]
    pub(crate) fn entries(&self) -> &[Entry] {
        self.entries.as_flattened().get(..self.branch_count).unwrap_or_default()
    }

    #[inline(always)]
    fn entries_mut(&mut self) -> &mut [Entry] {
        self.entries.as_flattened_mut().get_mut(..self.branch_count).unwrap_or_default()
    }

    /// The positions of the branches that leave the area at a bus. They fall, so the list ends.
    #[inline(always)]
    fn ties_at(&self, bus: BusIndex) -> impl Iterator<Item = usize> {
        let position = |link: u16| usize::from(link).checked_sub(1);
        core::iter::successors(position(self.last_tie[bus]), move |&at| {
            position(self.entries().get(at)?.next_tie)
        })
    }

    /// The positions of a line's branches: one, unless parallel circuits are merged.
    #[inline(always)]
    fn circuits(&self, area: &Area, line: LineIndex) -> core::ops::Range<usize> {
        let first = usize::from(self.first_branch[line]);
        if !area.merge_parallel {
            return first..first + 1;
        }
        let rest = area.branches.get(first..).unwrap_or_default();
        let ends = rest.first().map(|branch| (branch.from, branch.to)).unwrap_or_default();
        first..first + rest.iter().take_while(|branch| branch.opposite(ends.0) == Some(ends.1)).count()
    }
}

/// The work on one step.
pub(crate) struct Examination<'a, const B: usize, const L: usize, const W: usize> {
    gauge: Gauge<'a>,
    known: &'a mut Knowledge<B, L, W>,
    /// Whether it only tests for a disturbance.
    is_quick: bool,
    wants_all_spans: bool,
}

impl<'a, const B: usize, const L: usize, const W: usize> Examination<'a, B, L, W> {
    /// Takes in the readings, for a solver that has begun on the area.
    #[inline(never)]
    pub(crate) fn new(
        gauge: Gauge<'a>,
        known: &'a mut Knowledge<B, L, W>,
        solver: &Solver<B, L, W>,
        is_quick: bool,
    ) -> Self {
        let area = gauge.area;
        known.branch_count = area.branches.len();
        known.disturbed = Bits::EMPTY;
        known.has_clash = false;
        // A test needs the span from the baseline to the frame after only where a current or a returning PMU has no other.
        let is_plain = |voltage: &Voltage| {
            (voltage.frames.before.magnitude > DEAD_PU) || voltage.frames.after.magnitude <= DEAD_PU
        };
        let wants_all_spans =
            !(is_quick && gauge.step.currents.is_empty() && gauge.step.voltages.iter().all(is_plain));
        for bus in solver.graph.buses() {
            gauge.read_into(bus, &mut known.motions[bus], wants_all_spans);
            known.last_tie[bus] = 0;
        }
        for ((link, branch), entry) in (1..=u16::MAX).zip(area.branches).zip(known.entries.as_flattened_mut())
        {
            if area.contains(branch.from) != area.contains(branch.to) {
                entry.next_tie = core::mem::replace(&mut known.last_tie[branch.from.min(branch.to)], link);
            }
        }
        let inner = area.branches.iter().enumerate().filter(|(_, branch)| area.has_inside(branch));
        let firsts = inner.zip(area.circuits()).filter(|(_, (_, starts))| *starts);
        for (line, ((at, _), _)) in solver.graph.lines().zip(firsts) {
            known.first_branch[line] = at as u16;
        }
        let mut examination = Self { gauge, known, is_quick, wants_all_spans };
        examination.carry_voltages();
        examination
    }

    pub(crate) fn disturbed(&self) -> &Bits<W> {
        &self.known.disturbed
    }

    /// Narrows `far` by one current, over the frames in which its branch is known to be closed.
    #[inline(never)]
    fn carry_to(gauge: &Gauge, at: usize, end: End, far: &mut Motion) -> bool {
        let Some(circuit) = gauge.circuit_from(at, end) else { return true };
        let [carried, carries] = circuit.shows_closed();
        let is_tracked = gauge.area.contains(circuit.branch.from) || gauge.area.contains(circuit.branch.to);
        let was_closed = carried || (is_tracked && gauge.step.priors.get(at) == Some(&Prior::Closed));
        circuit.carry(&gauge.read(circuit.branch.bus_at(end)), far, [was_closed, carries]).is_ok()
    }

    fn carry_voltages(&mut self) {
        let area = self.gauge.area;
        for current in self.gauge.step.currents {
            let Some(branch) = area.branches.get(usize::from(current.branch)) else { continue };
            let far = branch.bus_at(current.end.other());
            if area.contains(far)
                && self.known.motions[far].has_gaps()
                && !Self::carry_to(
                    &self.gauge,
                    current.branch.into(),
                    current.end,
                    &mut self.known.motions[far],
                )
            {
                self.known.disturbed.insert(far);
                (self.known.has_clash, self.known.clash) = (true, far);
            }
        }
    }

    /// An outside bus's own reading, or else what currents give. Where those clash, nothing is known.
    #[inline(never)]
    fn read_outside(&self, bus: BusIndex, wants_currents: bool, motion: &mut Motion) {
        self.gauge.read_into(bus, motion, self.wants_all_spans);
        if wants_currents && motion.has_gaps() {
            for current in self.gauge.step.currents {
                let branch = self.gauge.area.branches.get(usize::from(current.branch));
                if branch.is_some_and(|branch| branch.bus_at(current.end.other()) == bus)
                    && !Self::carry_to(&self.gauge, current.branch.into(), current.end, motion)
                {
                    return self.gauge.read_into(bus, motion, self.wants_all_spans);
                }
            }
        }
    }

    /// Works out the ranges of one branch at the area.
    #[inline(never)]
    fn work_out(&mut self, at: usize) {
        let area = self.gauge.area;
        let is_at_area = area.branches.get(at).is_some_and(|branch| area.has_an_end_inside(branch));
        let circuit = if is_at_area { self.gauge.circuit(at) } else { None };
        let Some(circuit) = &circuit else {
            return self
                .known
                .entries_mut()
                .get_mut(at)
                .into_iter()
                .for_each(|entry| entry.flows = Flows::BLANK);
        };
        let ends = [circuit.branch.bus_at(circuit.near), circuit.branch.bus_at(circuit.near.other())];
        let mut outside = Motion::BLANK;
        if let Some(&bus) = ends.iter().find(|&&bus| !area.contains(bus)) {
            self.read_outside(bus, !circuit.has_current(), &mut outside);
        }
        let Knowledge { motions, entries, .. } = &mut *self.known;
        let motion = |bus| if area.contains(bus) { &motions[bus] } else { &outside };
        if let Some(entry) = entries.as_flattened_mut().get_mut(at) {
            circuit.work_out(motion(ends[0]), motion(ends[1]), self.is_quick, &mut entry.flows);
        }
    }

    /// The end at which a line's ranges are worked out, and the other one.
    #[inline(always)]
    fn receiver_and_sender(&self, line: LineIndex) -> [BusIndex; 2] {
        let at = usize::from(self.known.first_branch[line]);
        match (self.gauge.area.branches.get(at), self.known.entries().get(at)) {
            (Some(branch), Some(entry)) => {
                [branch.bus_at(entry.flows.near), branch.bus_at(entry.flows.near.other())]
            }
            _ => [BusIndex(0); 2],
        }
    }

    /// Adds up one range over a line's circuits, as its receiver sees them.
    #[inline(always)]
    fn summed(&self, line: LineIndex, receiver: BusIndex, range: impl Fn(&Flows) -> Flow) -> Flow {
        let area = self.gauge.area;
        let mut sum: Option<Flow> = None;
        for at in self.known.circuits(area, line) {
            let (Some(branch), Some(Entry { flows, .. })) =
                (area.branches.get(at), self.known.entries().get(at))
            else {
                break;
            };
            let mut flow = range(flows);
            flow.entering = flow.at(branch.bus_at(flows.near) == receiver);
            sum = Some(sum.map_or(flow, |sum| sum.plus(&flow)));
        }
        sum.unwrap_or(Flow::UNKNOWN)
    }

    /// A range in the solver's terms.
    fn carried(&self, flow: &Flow, arrives_at_its_to_end: bool) -> Carry {
        Carry {
            flow: self.gauge.watts(-flow.entering).negated_unless(arrives_at_its_to_end),
            loss: self.gauge.watts(flow.loss),
        }
    }

    /// Each branch over the boundary, with its inner end, and whether that is its near end.
    #[inline(always)]
    fn tie(&self, at: usize) -> Option<(BusIndex, bool, &Entry)> {
        let area = self.gauge.area;
        let branch = area.branches.get(at)?;
        let inner = match (area.contains(branch.from), area.contains(branch.to)) {
            (true, false) => End::From,
            (false, true) => End::To,
            _ => return None,
        };
        let entry = self.known.entries().get(at)?;
        Some((branch.bus_at(inner), entry.flows.near == inner, entry))
    }
}
