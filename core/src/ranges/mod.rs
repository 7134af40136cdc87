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
use self::interval::Interval;
use self::line::{Carry, LineRanges};
use self::phasors::{Phasors, Recovered};
pub(crate) use self::range::{Range, UNBOUNDED};
use self::recover::{MAX_RECOVERED, Recovery};
use crate::budget::Budget;
use crate::model::area::{Area, Branch, Reading};
use crate::model::graph::Graph;
use crate::model::settings::{Model, Settings};
use crate::model::units::BusIndex;
use crate::table::{PerBus, PerLine, Table};

/// This branch crosses the boundary, so it is closed, yet only one of its ends is live.
pub(crate) struct DeadTie(pub(crate) [BusIndex; 2]);

pub(crate) struct Ranges<const B: usize, const L: usize> {
    /// Lines between a live bus and a de-energised one.
    pub(crate) cannot_be_closed: PerLine<bool, L>,
    /// What each bus exports over the boundary.
    pub(crate) boundary: PerBus<Range, B>,
    pub(crate) recovered: Vec<Recovered, MAX_RECOVERED>,
}

impl<const B: usize, const L: usize> Ranges<B, L> {
    pub(crate) const fn new() -> Self {
        Self {
            cannot_be_closed: Table::filled(false),
            boundary: Table::filled(Range::ZERO),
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
        let mut circuits = area.circuits().peekable();
        for line in graph.lines() {
            let [from, to] = graph.ends[line];
            let mut sum = circuits.next().and_then(|(branch, _)| meter.leaving(from, branch));
            while let Some((branch, _)) = circuits.next_if(|&(_, starts)| !starts) {
                sum = sum
                    .zip(meter.leaving(from, branch))
                    .map(|(a, b)| Flow { through: a.through + b.through, loss: a.loss + b.loss });
            }
            lines[line] = meter.split_loss(sum, from, to);
            self.cannot_be_closed[line] = meter.one_end_is_dead(from, to);
        }
        for bus in graph.buses() {
            self.boundary[bus] = Range::ZERO;
        }
        for (branch, inner, outer) in area.ties() {
            if meter.one_end_is_dead(inner, outer) {
                return Err(DeadTie([inner, outer]));
            }
            let sent = |flow: Flow| if meter.is_ac { flow.through + flow.loss.half() } else { flow.through };
            let export = meter.leaving(inner, branch).map_or(Range::ANY, |flow| sent(flow).into());
            self.boundary[inner] = self.boundary[inner] + export;
        }
        Ok(())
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

    /// The flow on a closed branch, counted away from `end`. `None` where readings are missing.
    #[inline(never)]
    fn leaving(&self, end: BusIndex, branch: &Branch) -> Option<Flow> {
        let phasors = self.phasors;
        let Branch { from, to, .. } = *branch;
        if self.is_ac && (phasors.is_dead(from) || phasors.is_dead(to)) {
            let are_both_dead = phasors.is_dead(from) && phasors.is_dead(to);
            return if are_both_dead {
                Some(Flow { through: Interval::ZERO, loss: Interval::ZERO })
            } else {
                None
            };
        }
        if branch.is_switch(if self.is_ac { Model::Ac } else { Model::Dc }) {
            return Some(Flow { through: Interval::UNKNOWN, loss: Interval::ZERO });
        }
        let across = Arc::across(phasors.angle(from)?, phasors.angle(to)?, branch.shift);
        let flow = if self.is_ac {
            self.physics.ac(branch, across, phasors.reading(from).voltage?, phasors.reading(to).voltage?)
        } else {
            Flow { through: self.physics.dc(branch, across), loss: Interval::ZERO }
        };
        Some(if end == from { flow } else { Flow { through: -flow.through, ..flow } })
    }

    /// The ranges of a line that carries `flow` when closed, and nothing when open.
    fn split_loss(&self, flow: Option<Flow>, from: BusIndex, to: BusIndex) -> LineRanges {
        let line =
            |flow, loss, sender| LineRanges { closed: Carry { flow, loss }, failed: Carry::NOTHING, sender };
        match flow {
            None if self.is_ac => line(Range::ANY, Range::ANY, Some(from)),
            None => line(Range::ANY, Range::ZERO, None),
            Some(Flow { through, loss }) if loss.magnitude() == 0.0 => {
                line(through.into(), Range::ZERO, None)
            }
            Some(Flow { through, loss }) if through.middle() >= 0.0 => {
                line((through - loss.half()).into(), loss.into(), Some(from))
            }
            Some(Flow { through, loss }) => line((through + loss.half()).into(), loss.into(), Some(to)),
        }
    }
}
