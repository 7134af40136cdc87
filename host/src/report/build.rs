//! From a checked answer to a report.

use std::collections::BTreeMap;

use gridproof_core::{Method, State};

use super::{BoundaryBranch, Corridor, FORMAT, LineReport, Reason, Report, Status, repair, to_watts};
use crate::check::balance::Balance;
use crate::check::meter::Meter;
use crate::model::area::Area;
use crate::model::findings::Answer;
use crate::model::grid::BranchRow;
use crate::words;

/// Under 100 W a line counts as carrying nothing.
const NO_FLOW_MW: f64 = 1e-4;

impl Report {
    /// A report with no verdicts in it yet.
    pub(crate) fn outline(area: &Area, meter: &Meter, answer: &Answer, readings_sha256: String) -> Self {
        let (grid, snapshot) = (area.grid, meter.snapshot);
        let boundary = area.ties.iter().map(|tie| BoundaryBranch {
            branch: BranchRow::of(tie.branch),
            inside: area.number(tie.slot),
            outside: grid.number(tie.outer),
        });
        let names =
            area.with_neighbours().filter_map(|bus| Some((grid.number(bus), grid.buses[bus].name.clone()?)));
        Self {
            format: FORMAT,
            status: Status::Inconsistent,
            grid: words::printable(&grid.name),
            snapshot: words::printable(&snapshot.name),
            readings_sha256,
            assumptions: meter.assumptions.clone(),
            area: area.numbers(),
            complete: answer.complete,
            links: Vec::new(),
            corridors: Vec::new(),
            repair_order: Vec::new(),
            recovered: answer.recovered.clone(),
            missing: grid.numbers(area.with_neighbours().filter(|&bus| meter.is_missing(bus))),
            boundary: boundary.collect(),
            bus_names: names.collect(),
            warnings: grid.warnings.iter().chain(&snapshot.warnings).cloned().collect(),
            fld_objective: answer.objective.filter(|_| meter.assumptions.method == Method::Paper),
            inconsistency: None,
            cross_check: None,
            device: answer.cost,
        }
    }

    pub(crate) fn add_verdicts(&mut self, balance: &Balance, answer: &Answer) {
        let (area, mut corridors) = (balance.area, BTreeMap::new());
        for ((line, finding), closed) in area.lines.iter().zip(&answer.findings).zip(balance.closed.iter()) {
            let (from, to, flow) =
                (area.number(line.from), area.number(line.to), closed.map(|flow| flow.through));
            let undecided = finding.state == State::Unverifiable;
            if let Some(proof) = finding.proof.as_ref().filter(|_| undecided) {
                let corridor = || Corridor { branches: Vec::new(), from, to, proof: Some(proof.clone()) };
                corridors.entry(proof.step).or_insert_with(corridor).branches.extend(line.rows());
            }
            let reason = match flow {
                None => Reason::MissingReading,
                Some(flow) if !flow.is_bounded() => Reason::NoImpedance,
                Some(flow) if flow.middle().abs() < NO_FLOW_MW => Reason::NoFlow,
                Some(flow) if flow.nearest(0.0) == 0.0 => Reason::WithinErrorBounds,
                Some(_) if !answer.complete && finding.proof.is_none() => Reason::WorkBudget,
                Some(_) if self.assumptions.method == Method::Paper => Reason::ConditionsNotMet,
                Some(_) => Reason::Ambiguous,
            };
            self.links.push(LineReport {
                branches: line.rows(),
                from,
                to,
                state: finding.state,
                estimate: finding.estimate,
                flow_if_closed_mw: flow
                    .filter(|flow| flow.is_bounded())
                    .map(|flow| [flow.lo, flow.hi].map(to_watts)),
                reason: undecided.then_some(reason),
                proof: finding.proof.clone().filter(|_| !undecided),
            });
        }
        self.status = Status::Ok;
        self.corridors = corridors.into_values().collect();
        self.repair_order = repair::order(area, balance.meter.snapshot, &self.links);
    }
}
