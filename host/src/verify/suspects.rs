//! A false PMU: finding the suspects, and the verdicts that hold whichever of them it is.

use gridproof_core::Method;

use super::{Judge, report_on};
use crate::error::Result;
use crate::model::{Case, Snapshot};
use crate::report::{Report, Status};

/// The readings without the PMU at one bus.
pub(super) fn without(snapshot: &Snapshot, suspect: usize) -> Snapshot {
    snapshot.keeping(|bus| bus != suspect)
}

/// The buses whose PMU's removal alone makes inconsistent readings fit, by their numbers.
pub(super) fn find(case: Case, judge: &mut Judge) -> Result<Vec<usize>> {
    if case.assumptions.method != Method::Cuts {
        return Ok(Vec::new());
    }
    let grid = case.area.grid;
    // Readings count up to two steps outside the area.
    let mut candidates = grid.with_neighbours(case.area.with_neighbours());
    candidates.retain(|&bus| case.snapshot.row(bus).angle_deg.is_some());
    candidates.sort_by_key(|&bus| grid.number(bus));
    let mut suspects = Vec::new();
    for bus in candidates {
        let case = Case { snapshot: &without(case.snapshot, bus), ..case };
        if case.require_data().is_ok() && judge.ask(case)?.facts.is_some() {
            suspects.push(bus);
        }
    }
    Ok(suspects)
}

/// The verdicts that hold without any one of the `suspects`. `None` if there are none.
pub(super) fn report_without(
    case: Case,
    suspects: &[usize],
    judge: &mut Judge,
    readings_sha256: &str,
) -> Result<Option<Report>> {
    let mut alternatives = Vec::new();
    for &suspect in suspects {
        let case = Case { snapshot: &without(case.snapshot, suspect), ..case };
        let report = report_on(case, &judge.ask(case)?, readings_sha256);
        if report.status != Status::Ok {
            return Ok(None);
        }
        alternatives.push(report);
    }
    Ok(Report::common_to(case, case.area.grid.numbers(suspects.iter().copied()), alternatives))
}
