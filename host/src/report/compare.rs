//! Holding a saved report against the one that its own proofs lead to.

use super::{LineReport, Repair, Report, Status};
use crate::model::{BranchRow, DerivedVoltage};
use crate::words;

/// Figures are written to the watt, and another machine's sine may differ in its last bit.
const TOLERANCE_MW: f64 = 2e-6;
const TOLERANCE_SHARE: f64 = 1e-9;
/// The ends of a derived voltage's ranges are written to five decimals, so one may fall on either side.
const DERIVED_TOLERANCE: f64 = 1.5e-5;

/// Whether two figures, or two ranges, are both absent or nearly the same.
fn are_close(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len()
        && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= TOLERANCE_MW + TOLERANCE_SHARE * a.abs())
}

/// How a saved report differs from the one that is due.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Departure {
    #[error("its {what} for {} does not follow from the grid and the snapshot", words::branches(.rows))]
    OfLine { what: &'static str, rows: Vec<BranchRow> },
    #[error("its {0} are not those of the grid and the snapshot")]
    OfList(&'static str),
}

impl LineReport {
    /// What it says otherwise than `due`, if anything.
    fn departure(&self, due: &Self) -> Option<&'static str> {
        let same_flow_if_closed = are_close(
            self.flow_if_closed_mw.as_slice().as_flattened(),
            due.flow_if_closed_mw.as_slice().as_flattened(),
        );
        let same_flow_before = are_close(self.flow_before_mw.as_slice(), due.flow_before_mw.as_slice());
        if !same_flow_if_closed || !same_flow_before {
            Some("flow")
        } else if self.estimate != due.estimate
            || self.standing.is_some_and(|standing| Some(standing) != due.standing)
        {
            Some("estimate")
        } else if self.reason != due.reason || self.remedy != due.remedy {
            Some("reason")
        } else {
            None
        }
    }
}

impl Repair {
    fn matches(&self, due: &Self) -> bool {
        let [own, its] = [self, due].map(|repair| repair.estimated_restored_mw.as_slice());
        self.branches == due.branches && are_close(own, its)
    }
}

fn is_same_voltage(stated: &DerivedVoltage, due: &DerivedVoltage) -> bool {
    let ends = |voltage: &DerivedVoltage| [voltage.magnitude_ratio, voltage.angle_change_deg].concat();
    let same_origin = stated.bus == due.bus
        && stated.from == due.from
        && stated.branch == due.branch
        && stated.step == due.step;
    let same_ends =
        ends(stated).iter().zip(ends(due)).all(|(stated, due)| (stated - due).abs() < DERIVED_TOLERANCE);
    same_origin && same_ends
}

impl Report {
    /// Refuses this report unless all that a reader would act on is as in `due`.
    pub(crate) fn require_same_facts(&self, due: &Self) -> Result<(), Departure> {
        for line in &due.links {
            if let Some(what) =
                self.line(line.branches[0]).map_or(Some("entry"), |stated| stated.departure(line))
            {
                return Err(Departure::OfLine { what, rows: line.branches.clone() });
            }
        }
        let same_repairs = self.repair_order.len() == due.repair_order.len()
            && self.repair_order.iter().zip(&due.repair_order).all(|(stated, due)| stated.matches(due));
        let same_derived = self.derived.len() == due.derived.len()
            && self.derived.iter().zip(&due.derived).all(|(stated, due)| is_same_voltage(stated, due));
        let drifts = |report: &Self| report.step.as_ref().map(|step| (step.since_baseline, step.in_step));
        let lists = [
            ("bus names", self.bus_names == due.bus_names),
            ("branch names", self.branch_names == due.branch_names),
            ("bounds for single PMUs", self.pmu_jitter == due.pmu_jitter),
            ("currents", self.currents == due.currents),
            ("derived voltages", same_derived),
            ("boundary branches", self.boundary == due.boundary),
            ("missing readings", self.missing == due.missing),
            ("repairs", same_repairs),
            ("bounds on what may have moved", drifts(self) == drifts(due)),
            ("inconsistencies", self.inconsistency.is_none() || due.status == Status::Inconsistent),
        ];
        lists.iter().find(|(_, is_same)| !is_same).map_or(Ok(()), |(what, _)| Err(Departure::OfList(what)))
    }
}
