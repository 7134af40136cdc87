//! From readings to ranges of power. DC, AC, changes, errors and missing PMUs differ only here;
//! the solvers see nothing but the result. This file is for one snapshot, `change` for two frames,
//! and `step` for three.

pub(crate) mod arc;
pub(crate) mod change;
mod flow;
mod injection;
pub(crate) mod interval;
pub(crate) mod islands;
pub(crate) mod line;
pub(crate) mod phasors;
mod range;
mod recover;
pub(crate) mod step;

use heapless::Vec;

use self::arc::Arc;
use self::flow::{Flow, Physics};
use self::injection::Wattmeter;
use self::interval::{Interval, greater, lesser};
use self::line::{Carry, LineRanges};
use self::phasors::{Phasors, Recovered};
use self::range::WATTS_PER_MW;
pub(crate) use self::range::{Range, UNBOUNDED, Unit};
use self::recover::{MAX_RECOVERED, Recovery};
use crate::budget::Budget;
use crate::model::area::{Area, Branch, Reading};
use crate::model::graph::Graph;
use crate::model::settings::{Method, Model, Settings};
use crate::model::units::{BusIndex, LineIndex};
use crate::table::{PerBus, PerLine, Table};

/// A failed bus coupler would carry far more than any real flow, were it closed. The unit holds this many
/// times the largest real power and no more, or small flows would be rounded away. A cut only needs to know
/// that such a flow is huge, while the paper's method needs its size.
const fn headroom(method: Method) -> f32 {
    match method {
        Method::Cuts => 64.0,
        Method::Paper => 4096.0,
    }
}

/// This branch crosses the boundary, so it is closed, yet only one of its ends is live.
pub(crate) struct DeadTie(pub(crate) [BusIndex; 2]);

pub(crate) struct Ranges<const B: usize, const L: usize> {
    /// Lines between a live bus and a de-energised one.
    pub(crate) cannot_be_closed: PerLine<bool, L>,
    /// What each bus exports over the boundary.
    boundary: PerBus<Interval, B>,
    /// What each line would carry if it were closed.
    flows: PerLine<Flow, L>,
    pub(crate) unit: Unit,
    pub(crate) recovered: Vec<Recovered, MAX_RECOVERED>,
}

impl<const B: usize, const L: usize> Ranges<B, L> {
    pub(crate) const fn new() -> Self {
        Self {
            cannot_be_closed: Table::filled(false),
            boundary: Table::filled(Interval::ZERO),
            flows: Table::filled(Flow::ZERO),
            unit: Unit::WATT,
            recovered: Vec::new(),
        }
    }

    pub(crate) fn measured<'a>(readings: &'a [Reading], settings: &Settings) -> Phasors<'a> {
        Phasors { readings, recovered: &[], error: Arc::radius_of(settings.angle_error_deg) }
    }

    /// Recovers what missing angles it can, for at most half of the budget.
    pub(crate) fn recover(
        &mut self,
        area: &Area,
        readings: &[Reading],
        settings: &Settings,
        budget: &mut Budget,
    ) {
        self.recovered.clear();
        if settings.model == Model::Dc && area.witnesses > 0 {
            let mut share = Budget(budget.0 / 2);
            budget.0 -= share.0;
            let physics = &Physics::new(area.base_mva, settings);
            let power = Wattmeter::new(settings);
            let mut recovery = Recovery { area, physics, power, budget: &mut share };
            // Running out only leaves angles unknown.
            let _ = recovery.run(Self::measured(readings, settings), &mut self.recovered);
            budget.0 += share.0;
        }
    }

    pub(crate) fn load(
        &mut self,
        graph: &Graph<B, L>,
        lines: &mut PerLine<LineRanges, L>,
        area: &Area,
        readings: &[Reading],
        settings: &Settings,
    ) -> Result<(), DeadTie> {
        let meter = Meter {
            phasors: Phasors { recovered: &self.recovered, ..Self::measured(readings, settings) },
            physics: Physics::new(area.base_mva, settings),
            is_ac: settings.model == Model::Ac,
        };
        let mut largest_real = 0.0;
        for (bus, reading) in graph.buses().zip(readings) {
            self.boundary[bus] = Interval::ZERO;
            largest_real = greater(largest_real, reading.before_mw.abs() * WATTS_PER_MW);
        }
        for (branch, inner, outer) in area.ties() {
            if meter.one_end_is_dead(inner, outer) {
                return Err(DeadTie([inner, outer]));
            }
            let Flow { through, loss } = meter.leaving(inner, branch);
            let export = if meter.is_ac { through + loss.half() } else { through };
            self.boundary[inner] = self.boundary[inner] + export;
            largest_real = greater(largest_real, export.least_magnitude());
        }
        let mut largest = largest_real;
        let mut line = None;
        for (branch, starts) in area.circuits() {
            let at = LineIndex(line.map_or(0, |LineIndex(at)| at + u16::from(starts)));
            line = Some(at);
            let [from, to] = graph.ends[at];
            let (flow, sum) = (meter.leaving(from, branch), &mut self.flows[at]);
            *sum = if starts {
                flow
            } else {
                Flow { through: sum.through + flow.through, loss: sum.loss + flow.loss }
            };
            largest = greater(largest, sum.through.least_magnitude() + sum.loss.least_magnitude());
            self.cannot_be_closed[at] = meter.one_end_is_dead(from, to);
        }
        // Twice as much leaves room for the sums at a bus.
        self.unit = Unit::reaching(
            2.0 * lesser(largest, headroom(settings.method) * greater(largest_real, WATTS_PER_MW)),
        );
        for line in graph.lines() {
            lines[line] = self.split_loss(self.flows[line], graph.ends[line]);
        }
        Ok(())
    }

    /// The ranges of a line that carries `flow` when closed, and nothing when open.
    fn split_loss(&self, Flow { through, loss }: Flow, [from, to]: [BusIndex; 2]) -> LineRanges {
        let (flow, loss, sender) = if loss.magnitude() == 0.0 {
            (through, Range::ZERO, None)
        } else if through.middle() >= 0.0 {
            (through - loss.half(), self.unit.range(loss), Some(from))
        } else {
            (through + loss.half(), self.unit.range(loss), Some(to))
        };
        LineRanges { closed: Carry { flow: self.unit.range(flow), loss }, failed: Carry::NOTHING, sender }
    }

    /// What a bus that injects so much can put into the area's lines.
    pub(crate) fn supply(&self, bus: BusIndex, injection: Interval) -> Range {
        self.unit.range(injection - self.boundary[bus])
    }
}

struct Meter<'a> {
    phasors: Phasors<'a>,
    physics: Physics,
    is_ac: bool,
}

impl Meter<'_> {
    fn one_end_is_dead(&self, a: BusIndex, b: BusIndex) -> bool {
        let split = |dead, live| self.phasors.is_dead(dead) && self.phasors.is_live(live);
        self.is_ac && (split(a, b) || split(b, a))
    }

    /// The flow on a closed branch, counted away from `end`. It is unbounded where readings are missing.
    #[inline(never)]
    fn leaving(&self, end: BusIndex, branch: &Branch) -> Flow {
        let phasors = self.phasors;
        let Branch { from, to, .. } = *branch;
        let lossless = |through| Flow { through, loss: Interval::ZERO };
        let unknown = Flow {
            through: Interval::UNKNOWN,
            loss: if self.is_ac { Interval::UNKNOWN } else { Interval::ZERO },
        };
        if self.is_ac && (phasors.is_dead(from) || phasors.is_dead(to)) {
            return if phasors.is_dead(from) && phasors.is_dead(to) { Flow::ZERO } else { unknown };
        }
        if branch.is_switch(if self.is_ac { Model::Ac } else { Model::Dc }) {
            return lossless(Interval::UNKNOWN);
        }
        let (Some(at_from), Some(at_to)) = (phasors.angle(from), phasors.angle(to)) else { return unknown };
        let across = Arc::across(at_from, at_to, branch.shift);
        let flow = match (phasors.reading(from).voltage, phasors.reading(to).voltage) {
            _ if !self.is_ac => lossless(self.physics.dc(branch, across)),
            (Some(from), Some(to)) => self.physics.ac(branch, across, from, to),
            _ => return unknown,
        };
        if end == from { flow } else { Flow { through: -flow.through, ..flow } }
    }
}
