//! A false PMU: finding the suspects, and the verdicts that hold whichever of them it is.

use gridproof_core::Method;

use super::{Judge, report_on};
use crate::error::Result;
use crate::model::case::Case;
use crate::model::snapshot::Snapshot;
use crate::report::{Report, Status};

/// The readings without the PMU at one bus.
pub(super) fn without(snapshot: &Snapshot, suspect: usize) -> Snapshot {
    snapshot.keeping(|bus| bus != suspect)
}

/// The buses whose PMU's removal alone makes inconsistent readings fit, by their numbers.
pub(super) fn find(case: Case, judge: &mut Judge) -> Vec<usize> {
    if case.assumptions.method != Method::Cuts {
        return Vec::new();
    }
    let grid = case.area.grid;
    // Readings count up to two steps outside the area.
    let mut suspects = grid.with_neighbours(case.area.with_neighbours());
    suspects.retain(|&bus| case.snapshot.row(bus).angle_deg.is_some());
    suspects.retain(|&bus| judge.fits(Case { snapshot: &without(case.snapshot, bus), ..case }));
    suspects.sort_by_key(|&bus| grid.number(bus));
    suspects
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
