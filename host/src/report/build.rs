//! From a checked answer to a report.

use std::collections::BTreeMap;

use gridproof_core::{Method, State};

use super::{
    BoundaryBranch, Corridor, FORMAT, LineReport, PmuJitter, Reason, Remedy, Report, Status, StepRecord,
    repair, to_watts,
};
use crate::check::facts::{Contrast, Facts};
use crate::model::elements::LineExt;
use crate::model::{Answer, BranchRow, BusNumber, Case, DEAD_PU, Finding, Line};
use crate::words;

/// Whether a bus lacks a reading that its flows need.
fn is_missing(case: Case, answer: &Answer, bus: usize) -> bool {
    let row = case.snapshot.row(bus);
    if case.assumptions.change.is_some() {
        return row.frames().is_none();
    }
    let has_angle = row.angle_deg.is_some()
        || answer.recovered.iter().any(|found| found.bus == case.area.grid.number(bus));
    if !case.assumptions.is_ac() {
        return !has_angle;
    }
    // A dead bus needs no angle.
    match row.voltage_pu {
        Some(voltage) => voltage > DEAD_PU && !has_angle,
        None => true,
    }
}

fn own_jitter(case: Case, bus: usize) -> Option<PmuJitter> {
    let usual = case.assumptions.change?;
    let row = case.snapshot.row(bus);
    let own @ [angle_jitter_deg, voltage_jitter_pct] = usual.jitter_of(&row);
    let differs = own != [usual.angle_jitter_deg, usual.voltage_jitter_pct] && row.frames().is_some();
    differs.then(|| PmuJitter { bus: case.area.grid.number(bus), angle_jitter_deg, voltage_jitter_pct })
}

/// A line's own current settles nearly every line that carries one. Where that was read and is too
/// small, the voltage at its other end may.
fn remedy(case: Case, line: &Line, contrast: Contrast) -> Option<Remedy> {
    if case.assumptions.change.is_none() || matches!(contrast, Contrast::NoFlow | Contrast::NoSignOfChange) {
        return None;
    }
    let ends = [line.from, line.to].map(|slot| case.area.buses[slot]);
    let has_pmu = |bus: &usize| case.snapshot.row(*bus).frames().is_some();
    let has_current =
        |&bus: &usize| has_pmu(&bus) && case.snapshot.currents.contains_key(&(line.branches[0], bus));
    let number = |bus: &usize| case.area.grid.number(*bus);
    match ends.iter().find(|bus| has_pmu(bus)) {
        Some(bus) if !ends.iter().any(has_current) => Some(Remedy::CurrentAt(number(bus))),
        _ => ends.iter().find(|bus| !has_pmu(bus)).map(|bus| Remedy::PmuAt(number(bus))),
    }
}

impl LineReport {
    fn new(case: Case, line: &Line, finding: &Finding) -> Self {
        let link = Self {
            branches: line.rows(),
            from: case.area.number(line.from),
            to: case.area.number(line.to),
            state: finding.state,
            estimate: finding.estimate,
            standing: None,
            since: None,
            flow_if_closed_mw: None,
            flow_before_mw: None,
            remedy: None,
            reason: None,
            proof: finding.proof.clone(),
        };
        Self { standing: Some(link.due_standing()), ..link }
    }
}

impl Report {
    /// A report with no verdicts in it yet.
    pub(crate) fn outline(case: Case, answer: &Answer, readings_sha256: &str) -> Self {
        let Case { area, snapshot, assumptions } = case;
        let grid = area.grid;
        let boundary = area.ties.iter().map(|tie| BoundaryBranch {
            branch: BranchRow::of(tie.branch),
            inside: area.number(tie.slot),
            outside: grid.number(tie.outer),
        });
        let branch_names =
            area.branches().filter_map(|at| Some((BranchRow::of(at), grid.branches[at].name.clone()?)));
        let currents_on = |at: usize| snapshot.currents.range((at, 0)..=(at, usize::MAX)).count();
        Self {
            format: FORMAT,
            status: Status::Inconsistent,
            grid: words::printable(&grid.name),
            snapshot: words::printable(&snapshot.name),
            baseline: None,
            before: None,
            after: None,
            plot: None,
            readings_sha256: readings_sha256.into(),
            assumptions: assumptions.clone(),
            area: area.numbers(),
            complete: answer.complete,
            changes: None,
            disturbed: answer.step.as_ref().map(|found| grid.numbers(found.disturbed.iter().copied())),
            links: Vec::new(),
            corridors: Vec::new(),
            repair_order: Vec::new(),
            recovered: answer.recovered.clone(),
            missing: grid.numbers(area.with_neighbours().filter(|&bus| is_missing(case, answer, bus))),
            boundary: boundary.collect(),
            bus_names: grid.bus_names(area.with_neighbours()),
            sites_deg: grid.sites_deg(&area.buses),
            branch_names: branch_names.collect(),
            pmu_jitter: area.with_neighbours().filter_map(|bus| own_jitter(case, bus)).collect(),
            currents: if assumptions.change.is_some() { area.branches().map(currents_on).sum() } else { 0 },
            derived: Vec::new(),
            suspects: Vec::new(),
            without_suspect: Vec::new(),
            warnings: grid.warnings.iter().chain(&snapshot.warnings).cloned().collect(),
            fld_objective: if assumptions.method == Method::Paper { answer.objective } else { None },
            inconsistency: None,
            cross_check: None,
            device: answer.cost,
            chain: None,
            step: answer.step.as_ref().and_then(|found| StepRecord::new(case, found)),
        }
    }

    fn reason(&self, finding: &Finding, contrast: Contrast) -> Reason {
        match contrast {
            Contrast::MissingReading => Reason::MissingReading,
            Contrast::NoImpedance => Reason::NoImpedance,
            Contrast::NoFlow => Reason::NoFlow,
            Contrast::NoCurrent => Reason::NoCurrent,
            Contrast::NoSignOfChange => Reason::NoSignOfChange,
            Contrast::WithinErrorBounds => Reason::WithinErrorBounds,
            Contrast::Clear if !self.complete && finding.proof.is_none() => Reason::WorkBudget,
            Contrast::Clear if self.assumptions.method == Method::Paper => Reason::ConditionsNotMet,
            Contrast::Clear => Reason::Ambiguous,
        }
    }

    pub(crate) fn add_verdicts(&mut self, case: Case, answer: &Answer, facts: &Facts) {
        let area = case.area;
        let mut corridors = BTreeMap::new();
        for ((line, finding), facts) in area.lines.iter().zip(&answer.findings).zip(&facts.lines) {
            let from = area.number(line.from);
            let to = area.number(line.to);
            let mut link = LineReport {
                flow_if_closed_mw: facts.flow_if_closed_mw.map(|flow| [flow.lo, flow.hi].map(to_watts)),
                flow_before_mw: facts.flow_before_mw.map(to_watts),
                ..LineReport::new(case, line, finding)
            };
            if finding.state == State::Unverifiable {
                link.reason = Some(self.reason(finding, facts.contrast));
                link.remedy = remedy(case, line, facts.contrast);
                // The proof of an unverifiable line is that of its corridor.
                if let Some(proof) = link.proof.take() {
                    let step = proof.step;
                    let empty = Corridor { branches: Vec::new(), from, to, proof: Some(proof) };
                    corridors.entry(step).or_insert(empty).branches.extend(line.rows());
                }
            }
            self.links.push(link);
        }
        self.status = Status::Ok;
        self.derived = facts.derived.clone();
        self.corridors = corridors.into_values().collect();
        self.order_lines(case);
    }

    /// Lists every line in an inconsistent report. Without `findings`, none has a verdict.
    pub(crate) fn add_lines(&mut self, case: Case, findings: &[Finding]) {
        let unverifiable = Finding { state: State::Unverifiable, estimate: None, proof: None };
        for (at, line) in case.area.lines.iter().enumerate() {
            let link = LineReport::new(case, line, findings.get(at).unwrap_or(&unverifiable));
            let reason = (link.state == State::Unverifiable).then_some(Reason::Inconsistent);
            self.links.push(LineReport { reason, ..link });
        }
        self.order_lines(case);
    }

    fn order_lines(&mut self, case: Case) {
        self.links.sort_by_key(|link| link.branches[0]);
        self.repair_order = repair::order(case, &self.links);
    }

    /// The verdicts on which the reports without each of the `suspects` agree, with the proofs of
    /// the first. `None` if there are no suspects.
    pub(crate) fn common_to(
        case: Case,
        suspects: Vec<BusNumber>,
        without_suspect: Vec<Self>,
    ) -> Option<Self> {
        let mut common = without_suspect.first()?.clone();
        for link in &mut common.links {
            let others = || without_suspect.iter().map(|other| other.line(link.branches[0]));
            let is_agreed = others().all(|other| other.is_some_and(|other| other.state == link.state));
            let estimates_agree =
                others().all(|other| other.is_some_and(|other| other.estimate == link.estimate));
            if !is_agreed {
                link.state = State::Unverifiable;
                link.reason = Some(Reason::FalsePmu);
                link.proof = None;
            }
            if !estimates_agree {
                link.estimate = None;
            }
            link.standing = link.standing.map(|_| link.due_standing());
        }
        let is_in_all = |corridor: &Corridor| {
            without_suspect
                .iter()
                .all(|other| other.corridors.iter().any(|its| its.branches == corridor.branches))
        };
        common.corridors.retain(is_in_all);
        common.repair_order = repair::order(case, &common.links);
        common.assumptions = case.assumptions.clone();
        common.complete = without_suspect.iter().all(|other| other.complete);
        common.missing.retain(|bus| !suspects.contains(bus));
        common.cross_check = None;
        Some(Self { suspects, without_suspect, ..common })
    }
}
