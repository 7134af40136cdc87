//! The order in which the table and the page show lines: what needs action first.

use gridproof_core::track::Standing;
use gridproof_core::{Rule, State};

use super::{LineReport, Report};
use crate::words;

/// So many unverifiable lines of one snapshot are listed, though nothing suggests that they are open.
const MOST_DOUBTFUL: usize = 12;

/// The failed lines, each with what ranks it.
pub(super) struct Repairs<'a> {
    pub(super) lines: Vec<(&'a LineReport, String)>,
    /// What the figures are. `None` if there are none.
    pub(super) heading: Option<&'static str>,
    pub(super) note: &'static str,
}

impl LineReport {
    /// What it carried in the frame before, unless it was open already.
    pub(super) fn carried_mw(&self) -> Option<f64> {
        let was_open = self.proof.as_ref().is_some_and(|proof| proof.rule == Rule::Unchanged);
        self.flow_before_mw.filter(|_| !was_open).map(f64::abs)
    }
}

impl Report {
    pub(super) fn ranked_repairs(&self) -> Repairs<'_> {
        if self.repair_order.iter().any(|repair| repair.estimated_restored_mw.is_none_or(|mw| mw > 0.0)) {
            let lines = self.repairs().map(|(line, repair)| (line, repair.restored())).collect();
            return Repairs { lines, heading: Some("Restores"), note: self.repair_note() };
        }
        let mut lines: Vec<&LineReport> = self.repairs().map(|(line, _)| line).collect();
        let carried = |line: &LineReport| line.carried_mw().unwrap_or(-1.0);
        lines.sort_by(|a, b| carried(b).total_cmp(&carried(a)));
        let has_flows = lines.iter().any(|line| line.carried_mw().is_some());
        let figure = |line: &LineReport| line.carried_mw().map_or("-".into(), words::mw);
        Repairs {
            lines: lines.into_iter().map(|line| (line, figure(line))).collect(),
            heading: has_flows.then_some("Carried"),
            note: if has_flows {
                "No repair brings load back, so the order is by the flow that each line carried before this step."
            } else {
                "No repair brings load back."
            },
        }
    }

    /// A circuit of a corridor that is proved to have one open counts as a suspect.
    pub(super) fn shown_standing(&self, line: &LineReport) -> Standing {
        match line.standing.unwrap_or_else(|| line.due_standing()) {
            Standing::NoSign if self.corridor_of(line).is_some() => Standing::Suspect,
            standing => standing,
        }
    }

    /// The unverifiable lines that are listed, most likely to be open first, and those that are only counted.
    pub(super) fn ranked_inspections(&self) -> (Vec<&LineReport>, Vec<&LineReport>) {
        let lists_all =
            self.step.is_none() && self.lines_that_are(State::Unverifiable).len() <= MOST_DOUBTFUL;
        self.inspections().into_iter().partition(|line| lists_all || self.shown_standing(line).is_alarm())
    }
}

/// "129 other lines show no sign of being open."
pub(super) fn quiet_sentence(count: usize) -> String {
    format!("{} no sign of being open.", words::count(count, "other line shows", "other lines show"))
}
