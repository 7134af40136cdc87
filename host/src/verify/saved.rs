//! Checking a saved report.

use gridproof_core::{Method, State};

use super::options::Case;
use super::warnings;
use crate::check::balance::Balance;
use crate::check::meter::Meter;
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::findings::{Answer, Finding};
use crate::model::grid::Grid;
use crate::model::snapshot::Snapshot;
use crate::report::{Report, Status};
use crate::words;

/// Re-derives every proof of a report from the grid and the snapshot, under the assumptions that
/// it states, and then its flows, names and order of repair. Any that does not hold gives
/// [`Error::Proof`], as does another snapshot.
/// Returns what is odd about the readings around the report's area, whatever its own warnings say.
///
/// The paper's method leaves no proofs of this kind, so its reports give [`Error::Input`].
pub fn check(grid: &Grid, snapshot: &Snapshot, report: &Report) -> Result<Vec<String>> {
    let refuted = |cause: String| Error::Proof(format!("the report does not hold: {cause}"));
    let stated = &report.assumptions;
    if stated.method != Method::Cuts {
        return Err(Error::Input(
            "only the cuts method leaves proofs to check. For the paper's, use verify --cross-check".into(),
        ));
    }
    stated
        .validate()
        .map_err(|error| Error::Input(format!("the report's assumptions are out of range: {error}")))?;
    snapshot.require_grid(grid)?;
    if report.readings_sha256 != snapshot.fingerprint(grid) {
        return Err(refuted(format!("it was made from other readings than those of {}", snapshot.name)));
    }
    let mut grid = grid.clone();
    grid.open(&stated.open_branches).map_err(|error| refuted(error.to_string()))?;
    let area = Area::of_numbers(&grid, &report.area, stated.merge_parallel);
    let case = area.and_then(|area| Case::new(area, snapshot, stated.clone()));
    let Case { area, snapshot, .. } = case.map_err(|error| refuted(error.to_string()))?;
    if report.status == Status::Inconsistent {
        let is_silent =
            report.links.is_empty() && report.corridors.is_empty() && report.repair_order.is_empty();
        return is_silent
            .then(Vec::new)
            .ok_or_else(|| refuted("it calls the readings inconsistent, yet gives verdicts".into()));
    }
    let mut meter = Meter::new(&grid, &snapshot, stated);
    let claimed = Answer {
        findings: findings(&area, report).map_err(refuted)?,
        contradiction: None,
        complete: report.complete,
        recovered: report.recovered.clone(),
        objective: None,
        cost: None,
    };
    meter.admit(&area, &claimed.recovered).map_err(refuted)?;
    let balance = replay(&area, &meter, &claimed).map_err(refuted)?;
    // From a contradiction anything can be proved. Finding one takes a search, which is the core's
    // job; it can only refuse a report here, so no proof comes to rest on it.
    let own = Device::local()?.ask(&area, &snapshot, stated, None).ok();
    if own.as_ref().is_some_and(|answer| answer.contradiction.is_some()) {
        return Err(refuted("the readings are inconsistent under its assumptions".into()));
    }
    let mut rebuilt = Report::outline(&area, &meter, &claimed, String::new());
    rebuilt.add_verdicts(&balance, &claimed);
    report.require_same_facts(&rebuilt).map_err(refuted)?;

    let mut warnings = rebuilt.warnings;
    warnings.extend(warnings::near(&area, &meter));
    warnings.extend(warnings::far(&area, &meter));
    warnings.extend(own.and_then(|own| other_estimates(report, &area, &own)));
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
    (report.complete && !rows.is_empty()).then(|| {
        let branches = words::named("branch", "branches", &rows);
        format!("verifying again gives another estimate or a further verdict for {branches}")
    })
}

/// The ranges before any verdict, once every proof is borne out.
fn replay<'a>(area: &'a Area, meter: &'a Meter, claimed: &Answer) -> Result<Balance<'a>, String> {
    if let Some(mismatch) = meter.near_mismatches(area).first() {
        let bus = area.grid.number(mismatch.bus);
        return Err(format!("bus {bus}, next to the area, cannot balance under its assumptions"));
    }
    let balance =
        Balance::new(area, meter).map_err(|_| "the readings do not follow its shedding assumption")?;
    balance.clone().replay(&claimed.findings)?;
    Ok(balance)
}

/// The report's claims, one for each line of the area, once its lists agree with each other.
fn findings(area: &Area, report: &Report) -> Result<Vec<Finding>, String> {
    let mut findings = Vec::new();
    for line in &area.lines {
        let (rows, ends) = (line.rows(), (area.number(line.from), area.number(line.to)));
        let link = report.line(rows[0]).filter(|link| link.branches == rows && (link.from, link.to) == ends);
        let link = link.ok_or_else(|| {
            format!("it does not list {} as the grid has it", words::named("branch", "branches", &rows))
        })?;
        let estimate = if link.state == State::Unverifiable { link.estimate } else { Some(link.state) };
        findings.push(Finding { state: link.state, estimate, proof: link.proof.clone() });
    }
    if report.links.len() != area.lines.len() {
        return Err("it lists lines that are not in the area".into());
    }
    for corridor in &report.corridors {
        let refuse =
            || format!("the corridor of branches {} is not borne out", words::list(&corridor.branches));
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
    let supposed = findings
        .iter()
        .filter(|finding| finding.state == State::Unverifiable && finding.proof.is_some())
        .count();
    if supposed != in_corridors || steps.len() != report.corridors.len() {
        return Err("its corridors do not match their proofs".into());
    }
    let is_failed =
        |rows: &Vec<_>| report.links.iter().any(|link| link.branches == *rows && link.state == State::Failed);
    match report.repair_order.iter().find(|repair| !is_failed(&repair.branches)) {
        Some(repair) => Err(format!(
            "it would repair {}, with no verdict of failed",
            words::named("branch", "branches", &repair.branches)
        )),
        None => Ok(findings),
    }
}
