//! A tracker's step as a case for `verify`, and the report that is made of it.

use gridproof_core::step::Prior;
use gridproof_core::track::{Line, Reply, Request};
use gridproof_core::{Rule, State};

use super::watched_area::{Part, WatchedArea};
use crate::check::audit;
use crate::error::Result;
use crate::model::{Assume, BranchRow, Snapshot, Step};
use crate::report::{Report, StandingChange, Status};
use crate::stream::time;
use crate::verify::options::Options;

/// A report with what it was made from.
pub(super) struct Proved {
    pub(super) report: Report,
    pub(super) snapshot: Snapshot,
    pub(super) request: Request,
    /// Which of the watched parts it is about.
    pub(super) part: usize,
}

impl WatchedArea {
    fn case_of(&self, part: &Part, step: Step, name: &str, is_steady: bool) -> (Snapshot, Options) {
        let grid = &self.export.grid;
        let mut snapshot = step.to_snapshot(name, grid, self.plan.jitter);
        snapshot.step = (!is_steady).then(|| step.into());
        let assume = if is_steady { Assume::Steady } else { Assume::Ordinary };
        let area = Some(grid.numbers(part.inside().iter().copied()));
        (snapshot, Options { area, assume, ..self.options.clone() })
    }

    /// Has `verify` report on a step of one part.
    pub(super) fn prove(
        &self,
        part: usize,
        request: Request,
        step: Step,
        verify: impl FnOnce(&Snapshot, &Options) -> Result<Report>,
    ) -> Result<Proved> {
        let name = format!("the event at {}", time::iso(request.after_ns));
        let (snapshot, options) = self.case_of(&self.parts[part], step, &name, request.is_steady);
        let mut report = verify(&snapshot, &options)?;
        report.baseline = Some(time::iso(request.baseline_ns));
        report.before = Some(time::iso(request.before_ns));
        report.after = Some(time::iso(request.after_ns));
        Ok(Proved { report, snapshot, request, part })
    }

    /// The real power that each branch which is known to be closed takes from its from end after a step,
    /// as its least and its most in MW.
    pub(super) fn carried_flows(&self, part: &Part, step: Step) -> Vec<(usize, [f64; 2])> {
        let (snapshot, options) = self.case_of(part, step.clone(), "", false);
        let Ok(prepared) = options.prepare(&self.export.grid, &snapshot) else { return Vec::new() };
        let Ok(balance) = audit::step_balance(prepared.case(), &step, &[]) else { return Vec::new() };
        let flow = |&at: &usize| balance.flow_of_branch(at).map(|flow| (at, [flow.lo, flow.hi]));
        step.priors.keys().filter_map(flow).collect()
    }
}

impl Proved {
    /// Gives each line the time of its standing, and lists those whose standing has changed.
    pub(super) fn add_standings(&mut self, part: &Part, earlier: &[Line], now: &[Line]) {
        let mut changes = Vec::new();
        for (position, at) in part.lines() {
            let Some(link) = self.report.links.iter_mut().find(|link| link.branches[0] == BranchRow::of(at))
            else {
                continue;
            };
            let [from, to] = [earlier[position].standing(), link.due_standing()];
            let since_ns =
                if now[position].standing() == to { now[position].since_ns() } else { self.request.after_ns };
            link.since = Some(time::iso(since_ns));
            if from != to && from.max(to).is_alarm() {
                changes.push(StandingChange { branches: link.branches.clone(), from, to });
            }
        }
        changes.sort_by_key(|change| (std::cmp::Reverse(change.to), change.branches[0]));
        self.report.changes = Some(changes);
    }
}

/// A checked report as a tracker takes it. With none, nothing is known any longer.
pub(super) struct Checked<'a> {
    report: Option<&'a Report>,
    rows: &'a [usize],
    /// The first branch of each line.
    lines: Vec<BranchRow>,
}

impl<'a> Checked<'a> {
    pub(super) fn new(report: Option<&'a Report>, part: &'a Part) -> Self {
        let starts_a_line = |&row: &BranchRow| {
            report.and_then(|report| report.line(row)).is_none_or(|link| link.branches[0] == row)
        };
        let lines = part.lines().map(|(_, at)| BranchRow::of(at)).filter(starts_a_line).collect();
        Self { report, rows: &part.layout.rows, lines }
    }
}

impl Reply for Checked<'_> {
    fn is_consistent(&self) -> bool {
        self.report.is_some_and(|report| report.status == Status::Ok)
    }

    fn verdict(&self, line: usize) -> Option<(State, State, Option<Rule>)> {
        let link = self.report?.line(*self.lines.get(line)?)?;
        let rule = link.proof.as_ref().map(|proof| proof.rule);
        Some((link.state, link.estimate.unwrap_or(State::Unverifiable), rule))
    }

    fn prior(&self, branch: usize) -> Option<Prior> {
        let report = self.report.filter(|report| report.step.is_some())?;
        Some(report.prior_after(BranchRow::of(*self.rows.get(branch)?)).unwrap_or_default())
    }
}
