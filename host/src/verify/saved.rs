//! Checking a saved report.

use gridproof_core::step::Prior;
use gridproof_core::{Method, State};

use super::options::Prepared;
use super::{Judge, step, suspects, warnings};
use crate::bad_input::refuse;
use crate::check::audit::{Objection, audit};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::elements::LineExt;
use crate::model::{Answer, Area, BranchRow, Case, Contradiction, Finding, Grid, Snapshot};
use crate::report::{Report, Status};
use crate::words;

fn refuted(cause: impl std::fmt::Display) -> Error {
    Error::Proof(format!("the report does not hold: {cause}"))
}

/// Re-derives every proof of a report from the grid and the snapshot, under the assumptions that
/// it states, and then its flows, names, suspects and order of repair. Any that does not hold gives
/// [`Error::Proof`], as does another snapshot.
/// Returns what is odd about the readings around the report's area, whatever its own warnings say.
///
/// The paper's method leaves no proofs of this kind, so its reports give [`Error::Input`].
pub fn check(grid: &Grid, snapshot: &Snapshot, report: &Report) -> Result<Vec<String>> {
    check_with_priors(grid, snapshot, report).map(|(warnings, _)| warnings)
}

/// The priors that a step's grid file and baseline give by themselves.
pub(super) type FiledPriors = Vec<(BranchRow, Prior)>;

pub(super) fn check_with_priors(
    grid: &Grid,
    snapshot: &Snapshot,
    report: &Report,
) -> Result<(Vec<String>, FiledPriors)> {
    let stated = &report.assumptions;
    if stated.method != Method::Cuts {
        refuse!("only the cuts method leaves proofs to check. For the paper's, use verify --cross-check");
    }
    if let Err(error) = stated.validate() {
        refuse!("the report's assumptions are out of range: {error}");
    }
    snapshot.require_grid(grid)?;
    if report.readings_sha256 != snapshot.fingerprint(grid, stated.model) {
        let may_lack_currents = stated.change.is_some() && snapshot.currents.is_empty();
        let hint = if may_lack_currents { ". If it had currents, give --currents" } else { "" };
        let name = &snapshot.name;
        return Err(refuted(format!("it was made from other readings than those of {name}{hint}")));
    }
    let mut grid = grid.clone();
    grid.open(&stated.open_branches).map_err(refuted)?;
    let area = Area::of_numbers(&grid, &report.area, stated.merge_parallel).map_err(refuted)?;
    let mut prepared = Prepared::new(area, snapshot, stated.clone()).map_err(refuted)?;
    let mut local = Device::local()?;
    let mut filed = Vec::new();
    if stated.ordinary.is_some() {
        let record = report.step.as_ref().ok_or_else(|| refuted("it lacks the record of its step"))?;
        let stated = record.step(&grid).map_err(refuted)?;
        if !step::has_same_readings(prepared.case(), &stated) {
            return Err(refuted(format!("its step's readings are not those of {}", snapshot.name)));
        }
        step::require_fitting_times(report, &stated).map_err(refuted)?;
        let least_widening;
        (filed, least_widening) = step::survey(prepared.case(), &stated, &mut local).map_err(refuted)?;
        // The jitter that was learnt since the baseline counts in the survey too, and only ever lessens a misfit.
        if stated.conditions.widening < least_widening {
            return Err(refuted(format!(
                "its baseline calls for the flows' bounds to be widened {least_widening} times"
            )));
        }
        let is_filed = |prior: &&crate::report::BranchPrior| {
            !prior.before.is_known() || filed.contains(&(prior.branch, prior.before))
        };
        let unfiled = record.priors.iter().find(|prior| !is_filed(prior));
        if let Some(prior) = unfiled.filter(|_| stated.conditions.baseline_age_s.is_none()) {
            return Err(refuted(format!("its prior for branch {} is not the grid file's", prior.branch)));
        }
        prepared.snapshot.step = Some(stated.into());
    }
    check_case(prepared.case(), report, &mut Judge::on(&mut local)).map(|warnings| (warnings, filed))
}

/// What a report claims, as a device would have answered.
fn claims(case: Case, report: &Report) -> Result<Answer> {
    Ok(Answer {
        findings: findings(case.area, report)?,
        complete: report.complete,
        recovered: report.recovered.clone(),
        step: step::findings(case, report).map_err(refuted)?,
        ..Answer::default()
    })
}

/// An inconsistent report from a watch lists every line, and keeps those that were failed and show no change.
fn check_lines_kept(case: Case, report: &Report) -> Result<()> {
    let gives_verdicts = || refuted("it calls the readings inconsistent, yet gives verdicts");
    if report.links.is_empty() {
        let is_bare = report.corridors.is_empty() && report.repair_order.is_empty();
        return if is_bare { Ok(()) } else { Err(gives_verdicts()) };
    }
    let any_contradiction = report.area.first().copied().map(Contradiction::Currents);
    let claimed = Answer { contradiction: any_contradiction, ..claims(case, report)? };
    if claimed.step.is_none() && claimed.findings.iter().any(|finding| finding.state != State::Unverifiable)
        || !report.corridors.is_empty()
    {
        return Err(gives_verdicts());
    }
    if let Err(Objection::Unsound(cause)) = audit(case, &claimed, |_| {}) {
        return Err(refuted(cause));
    }
    super::require_all_disturbed(case, &claimed).map_err(refuted)?;
    let mut rebuilt = Report::outline(case, &claimed, "");
    rebuilt.add_lines(case, &claimed.findings);
    report.require_same_facts(&rebuilt).map_err(refuted)
}

fn check_case(case: Case, report: &Report, judge: &mut Judge) -> Result<Vec<String>> {
    if report.status == Status::Inconsistent {
        check_lines_kept(case, report)?;
        if !report.suspects.is_empty() {
            check_suspects(case, report, judge)?;
        }
        return Ok(Vec::new());
    }
    if report.suspects.is_empty() && report.without_suspect.is_empty() {
        check_verdicts(case, report, judge)
    } else {
        check_despite_a_false_pmu(case, report, judge)
    }
}

/// Checks that the readings are inconsistent, and that the report names just the PMUs whose removal
/// mends that. Both take a search, which is the core's job. Returns their buses.
fn check_suspects(case: Case, report: &Report, judge: &mut Judge) -> Result<Vec<usize>> {
    if judge.ask(case)?.facts.is_some() {
        return Err(refuted("it suspects a PMU, though the readings are consistent"));
    }
    let found = suspects::find(case, judge)?;
    let due = case.area.grid.numbers(found.iter().copied());
    if due != report.suspects {
        let due = if due.is_empty() { "none".into() } else { words::buses(&due) };
        return Err(refuted(format!("its suspects should be {due}")));
    }
    Ok(found)
}

fn check_despite_a_false_pmu(case: Case, report: &Report, judge: &mut Judge) -> Result<Vec<String>> {
    let found = check_suspects(case, report, judge)?;
    if found.len() != report.without_suspect.len() {
        return Err(refuted("it does not hold proofs for each suspect"));
    }
    let real_only = super::without_reactive(case.assumptions);
    let mut warnings = Vec::new();
    for (&suspect, alternative) in found.iter().zip(&report.without_suspect) {
        let assumptions = &alternative.assumptions;
        let is_the_same_question =
            [case.assumptions, &real_only].contains(&assumptions) && alternative.area == report.area;
        if !is_the_same_question || alternative.status != Status::Ok {
            return Err(refuted("its proofs for one suspect are about another case"));
        }
        let snapshot = &suspects::without(case.snapshot, suspect);
        warnings.extend(check_verdicts(Case { snapshot, assumptions, ..case }, alternative, judge)?);
    }
    let due = Report::common_to(case, report.suspects.clone(), report.without_suspect.clone());
    let mut due = due.ok_or_else(|| refuted("it has no suspects"))?;
    due.take_step_of(report);
    for (link, stated) in due.links.iter_mut().zip(&report.links) {
        link.since = stated.since.clone();
    }
    report.require_same_facts(&due).map_err(refuted)?;
    if report.links != due.links
        || report.corridors != due.corridors
        || report.recovered != due.recovered
        || report.step != due.step
    {
        return Err(refuted("its verdicts are not those that hold for every suspect"));
    }
    warnings.sort();
    warnings.dedup();
    Ok(warnings)
}

/// Where a tap may move, format 2 took a transformer's iron loss to stay as it was. So its figures may be
/// stronger than today's by a share of that loss. Each of its cuts must still hold in full.
fn as_audited(claimed: &Answer, report: &Report) -> Answer {
    const MOST_MW: f64 = 0.05;
    let mut audited = claimed.clone();
    if report.format == 2 && report.assumptions.change.is_some_and(|change| !change.reactive) {
        for cut in audited.findings.iter_mut().filter_map(|finding| finding.proof.as_mut()?.cut.as_mut()) {
            let allowed_mw = ((cut.must_mw - cut.can_mw) / 3.0).clamp(0.0, MOST_MW);
            (cut.must_mw, cut.can_mw) = (cut.must_mw - allowed_mw, cut.can_mw + allowed_mw);
        }
    }
    audited
}

fn check_verdicts(case: Case, report: &Report, judge: &mut Judge) -> Result<Vec<String>> {
    let inconsistent = || refuted("the readings are inconsistent under its assumptions");
    let claimed = claims(case, report)?;
    let facts = audit(case, &as_audited(&claimed, report), |_| {}).map_err(|objection| match objection {
        Objection::Inconsistent => inconsistent(),
        Objection::Unsound(cause) => refuted(cause),
        Objection::Failed(error) => error,
    })?;
    // From a contradiction anything can be proved. Finding one takes a search, which is the core's
    // job; it can only refuse a report here, so no proof comes to rest on it.
    let own = judge.device.ask(case, None)?;
    if own.contradiction.is_some() {
        return Err(inconsistent());
    }
    super::require_all_disturbed(case, &claimed).map_err(refuted)?;
    let mut rebuilt = Report::outline(case, &claimed, "");
    rebuilt.add_verdicts(case, &claimed, &facts);
    report.require_same_facts(&rebuilt).map_err(refuted)?;

    let mut warnings = rebuilt.warnings;
    warnings.extend(warnings::of(case, &claimed, true));
    warnings.extend(other_estimates(report, case.area, &own));
    Ok(warnings)
}

/// An estimate has no proof, but the core gives the same one again.
fn other_estimates(report: &Report, area: &Area, own: &Answer) -> Option<String> {
    let mut rows = Vec::new();
    for (line, finding) in area.lines.iter().zip(&own.findings) {
        let link = report.line(line.rows()[0])?;
        if link.state != finding.state || link.estimate.is_some_and(|guess| Some(guess) != finding.estimate) {
            rows.extend(line.rows());
        }
    }
    if !report.complete || rows.is_empty() {
        return None;
    }
    let branches = words::branches(&rows);
    Some(format!("verifying again gives another estimate or a further verdict for {branches}"))
}

/// The report's claims, one for each line of the area, once its lists agree with each other.
fn findings(area: &Area, report: &Report) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    for line in &area.lines {
        let rows = line.rows();
        let ends = (area.number(line.from), area.number(line.to));
        let link = report.line(rows[0]).filter(|link| link.branches == rows && (link.from, link.to) == ends);
        let link = link.ok_or_else(|| {
            refuted(format!("it does not list {} as the grid has it", words::branches(&rows)))
        })?;
        let estimate = if link.state == State::Unverifiable { link.estimate } else { Some(link.state) };
        findings.push(Finding { state: link.state, estimate, proof: link.proof.clone() });
    }
    if report.links.len() != area.lines.len() {
        return Err(refuted("it lists lines that are not in the area"));
    }
    for corridor in &report.corridors {
        let branches = words::list(&corridor.branches);
        let refuse = || refuted(format!("the corridor of branches {branches} is not borne out"));
        let proof = corridor.proof.as_ref().filter(|_| !corridor.branches.is_empty()).ok_or_else(refuse)?;
        for row in &corridor.branches {
            let at = area.lines.iter().position(|line| line.rows() == [*row]).ok_or_else(refuse)?;
            let ends = [area.lines[at].from, area.lines[at].to].map(|slot| area.number(slot));
            let fits = [[corridor.from, corridor.to], [corridor.to, corridor.from]].contains(&ends)
                && findings[at].state == State::Unverifiable;
            if !fits || findings[at].proof.replace(proof.clone()).is_some() {
                return Err(refuse());
            }
        }
    }
    // Circuits left out of a corridor's list would make its claim stronger than its proof.
    let in_corridors: usize = report.corridors.iter().map(|corridor| corridor.branches.len()).sum();
    let steps: std::collections::HashSet<_> =
        report.corridors.iter().map(|corridor| corridor.proof.as_ref().map(|proof| proof.step)).collect();
    let is_supposed = |found: &&Finding| found.state == State::Unverifiable && found.proof.is_some();
    let supposed = findings.iter().filter(is_supposed).count();
    if supposed != in_corridors || steps.len() != report.corridors.len() {
        return Err(refuted("its corridors do not match their proofs"));
    }
    let is_failed =
        |rows: &Vec<_>| report.links.iter().any(|link| link.branches == *rows && link.state == State::Failed);
    if let Some(repair) = report.repair_order.iter().find(|repair| !is_failed(&repair.branches)) {
        let branches = words::branches(&repair.branches);
        return Err(refuted(format!("it would repair {branches}, with no verdict of failed")));
    }
    Ok(findings)
}
