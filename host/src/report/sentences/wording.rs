//! The sentences that the table and the page share.

use gridproof_core::{Rule, State};

use crate::model::{BranchRow, BusNumber, DeviceCost};
use crate::report::{Corridor, LineReport, Reason, Remedy, Repair, Report};
use crate::words;

pub(in crate::report) const BUDGET_NOTE: &str =
    "The work budget ran out. The verdicts given stand, and the other lines are unverifiable.";

pub(crate) fn state(state: State) -> &'static str {
    match state {
        State::Failed => "failed",
        State::Operational => "operational",
        State::Unverifiable => "unverifiable",
    }
}

pub(in crate::report) fn rule(rule: Rule) -> &'static str {
    match rule {
        Rule::DeEnergised => "one end de-energised",
        Rule::SeparateIslands => "ends in different islands",
        Rule::OneEdgeCut => "Corollary IV.1",
        Rule::ConnectedOneEdgeCut => "Corollary IV.2",
        Rule::TwoEdgeCutNoneFailed => "Theorem IV.1",
        Rule::TwoEdgeCutOneFailed => "Theorem IV.2",
        Rule::TwoEdgeCutBothFailed => "Theorem IV.3",
        Rule::LinearProgram => "Theorem IV.4",
        Rule::Energised => "the only feed of a live bus",
        Rule::Current => "its current",
        Rule::FarVoltage => "its far end's voltage",
        Rule::ReactiveCut => "reactive balance",
        Rule::Unchanged => "open before, and no change",
        Rule::Charging => "no charging current",
        _ => "balance",
    }
}

/// "12", or "12+13" for merged circuits, whatever the file calls them.
pub(in crate::report) fn rows(rows: &[BranchRow]) -> String {
    rows.iter().map(BranchRow::to_string).collect::<Vec<_>>().join("+")
}

impl Repair {
    pub(in crate::report) fn restored(&self) -> String {
        self.estimated_restored_mw.map_or("unknown".into(), words::mw)
    }
}

impl LineReport {
    /// What the verdict rests on, or why there is none, in a few words.
    pub(in crate::report) fn grounds(&self) -> String {
        match (&self.proof, self.reason) {
            (Some(proof), _) => match proof.cut.as_ref().map(|cut| &cut.buses[..]) {
                Some(buses) if buses.len() <= 3 => {
                    format!("{} of {}", rule(proof.rule), words::buses(buses))
                }
                Some(buses) => format!("{} of {} buses", rule(proof.rule), buses.len()),
                None => rule(proof.rule).into(),
            },
            (None, Some(Reason::NoSignOfChange)) => "no sign of change".into(),
            (None, Some(Reason::NoCurrent)) => "it carries no current".into(),
            (None, Some(Reason::Inconsistent)) => "the readings are inconsistent".into(),
            (None, Some(Reason::NoFlow)) => "no flow".into(),
            (None, Some(Reason::WithinErrorBounds)) => "flow within the error bounds".into(),
            (None, Some(Reason::MissingReading)) => "a reading is missing".into(),
            (None, Some(Reason::NoImpedance)) => "no impedance".into(),
            (None, Some(Reason::FalsePmu)) => "depends on which PMU is false".into(),
            (None, Some(Reason::WorkBudget)) => "the work budget ran out".into(),
            (None, Some(Reason::ConditionsNotMet)) => "the paper's conditions do not hold".into(),
            (None, _) => "another line could explain the same".into(),
        }
    }

    /// What would help to settle it, in a few words.
    pub(in crate::report) fn needs(&self) -> String {
        match self.remedy {
            Some(Remedy::CurrentAt(bus)) => format!("its current at {bus}"),
            Some(Remedy::PmuAt(bus)) => format!("a PMU at {bus}"),
            None => String::new(),
        }
    }

    pub(in crate::report) fn guess(&self) -> &'static str {
        self.estimate.map_or("none", state)
    }
}

impl Report {
    /// What the grid file calls a branch.
    pub(crate) fn branch(&self, row: BranchRow) -> String {
        self.branch_names.get(&row).cloned().unwrap_or_else(|| row.to_string())
    }

    /// "12", or "12+13" for merged circuits.
    pub(in crate::report) fn label(&self, branches: &[BranchRow]) -> String {
        branches.iter().map(|&row| self.branch(row)).collect::<Vec<_>>().join("+")
    }

    /// "Harbour (12)", or "12" where the bus has no name.
    pub(in crate::report) fn bus(&self, bus: BusNumber) -> String {
        self.bus_names.get(&bus).map_or_else(|| bus.to_string(), |name| format!("{name} ({bus})"))
    }

    /// "buses 3 and 5", or "Harbour (12)" where they have names.
    pub(in crate::report) fn buses(&self, buses: &[BusNumber]) -> String {
        if buses.iter().any(|bus| self.bus_names.contains_key(bus)) {
            words::list(buses.iter().map(|&bus| self.bus(bus)))
        } else {
            words::buses(buses)
        }
    }

    /// "1 line" or "3 lines": those in `state`.
    pub(in crate::report) fn count(&self, state: State) -> String {
        words::counted(self.lines_that_are(state).len(), "line")
    }

    pub(in crate::report) fn headline(&self) -> String {
        let counts = [State::Failed, State::Unverifiable, State::Operational]
            .map(|which| format!("{} {}", self.lines_that_are(which).len(), state(which)));
        let lines = words::counted(self.links.len(), "line");
        let buses = words::counted(self.area.len(), "bus");
        format!("{lines} among {buses}: {}", counts.join(", "))
    }

    pub(in crate::report) fn corridor_sentence(&self, corridor: &Corridor) -> String {
        let from = self.bus(corridor.from);
        let to = self.bus(corridor.to);
        format!(
            "At least one of branches {}, between {from} and {to}, is proved open.",
            words::list(corridor.branches.iter().map(|&row| self.branch(row)))
        )
    }

    pub(in crate::report) fn repair_note(&self) -> &'static str {
        if self.assumptions.ordinary.is_some() {
            "The MW are estimates: the load each repair brings back after those above it, with the suspects counted as open."
        } else if self.repair_order.iter().all(|repair| repair.estimated_restored_mw.is_some()) {
            "The MW are estimates: the load each repair brings back after those above it, with unverifiable lines counted as open."
        } else {
            "The snapshot covers too little of the grid to estimate every repair's MW. Where it is unknown, the order leans on the grid file's own loads and generation."
        }
    }

    /// What else a reader should know of this answer.
    pub(in crate::report) fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if !self.complete {
            notes.push(BUDGET_NOTE.into());
        }
        if !self.recovered.is_empty() {
            let angles = self.recovered.iter().map(|found| {
                let error_deg = (found.error_deg * 1e4).ceil() / 1e4;
                format!("{} at {:.4}° ±{error_deg}°", self.bus(found.bus), found.angle_deg)
            });
            notes.push(format!("Angles recovered from outside buses: {}.", words::list(angles)));
        }
        let is_derived = |bus: &BusNumber| self.derived.iter().any(|derived| derived.bus == *bus);
        let (derived, unknown): (Vec<BusNumber>, Vec<BusNumber>) =
            self.missing.iter().copied().partition(is_derived);
        if !derived.is_empty() {
            let buses = self.buses(&derived);
            notes.push(format!("Currents give the voltage at {buses}, where it was not read."));
        }
        if !unknown.is_empty() {
            let buses = self.buses(&unknown);
            notes.push(format!("Readings are missing at {buses}, so the flows there are unknown."));
        }
        if let Some(check) = &self.cross_check {
            let margin = match &check.marginal[..] {
                [] => String::new(),
                rows => format!(
                    "; only one of the two verifies {}, {}",
                    words::branches(rows),
                    if self.complete { "at a margin" } else { "past the work budget" }
                ),
            };
            notes.push(format!(
                "Cross-check: no contradiction. The f64 reference agrees on {} of {} lines{margin}.",
                check.agreed,
                self.links.len()
            ));
        }
        if let Some(DeviceCost { instructions, stack_bytes }) = self.device {
            notes.push(format!(
                "The device took {instructions} instructions and {stack_bytes} bytes of stack."
            ));
        }
        notes
    }
}
