//! The sentences that the table and the page share.

use gridproof_core::{Method, Rule, Shedding, State};

use super::{Corridor, LineReport, Reason, Repair, Report};
use crate::model::assumptions::Zeros;
use crate::model::grid::{BranchRow, BusNumber};
use crate::model::snapshot::DEAD_PU;
use crate::words;

pub(crate) fn state(state: State) -> &'static str {
    match state {
        State::Failed => "failed",
        State::Operational => "operational",
        State::Unverifiable => "unverifiable",
    }
}

pub(super) fn rule(rule: Rule) -> &'static str {
    match rule {
        Rule::DeEnergised => "one end de-energised",
        Rule::SeparateIslands => "ends in different islands",
        Rule::OneEdgeCut => "Corollary IV.1",
        Rule::ConnectedOneEdgeCut => "Corollary IV.2",
        Rule::TwoEdgeCutNoneFailed => "Theorem IV.1",
        Rule::TwoEdgeCutOneFailed => "Theorem IV.2",
        Rule::TwoEdgeCutBothFailed => "Theorem IV.3",
        Rule::LinearProgram => "Theorem IV.4",
        _ => "power balance",
    }
}

/// "12", or "12+13" for merged circuits.
pub(super) fn rows(rows: &[BranchRow]) -> String {
    rows.iter().map(BranchRow::to_string).collect::<Vec<_>>().join("+")
}

impl Repair {
    pub(super) fn restored(&self) -> String {
        self.estimated_restored_mw.map_or("unknown".into(), words::mw)
    }
}

impl LineReport {
    /// What the verdict rests on, or why there is none, in a few words.
    pub(super) fn grounds(&self) -> String {
        match (&self.proof, self.reason) {
            (Some(proof), _) => match proof.cut.as_ref().map(|cut| &cut.buses[..]) {
                Some(buses) if buses.len() <= 3 => {
                    format!("balance of {}", words::named("bus", "buses", buses))
                }
                Some(buses) => format!("balance of {} buses", buses.len()),
                None => rule(proof.rule).into(),
            },
            (None, Some(Reason::NoFlow)) => "no flow".into(),
            (None, Some(Reason::WithinErrorBounds)) => "flow within the error bounds".into(),
            (None, Some(Reason::MissingReading)) => "a reading is missing".into(),
            (None, Some(Reason::NoImpedance)) => "no impedance".into(),
            (None, Some(Reason::WorkBudget)) => "the work budget ran out".into(),
            (None, Some(Reason::ConditionsNotMet)) => "the paper's conditions do not hold".into(),
            (None, _) => "another line could explain the same".into(),
        }
    }

    pub(super) fn guess(&self) -> &'static str {
        self.estimate.map_or("none", state)
    }
}

impl Report {
    /// "Harbour (12)", or "12" where the bus has no name.
    pub(super) fn bus(&self, bus: BusNumber) -> String {
        self.bus_names.get(&bus).map_or_else(|| bus.to_string(), |name| format!("{name} ({bus})"))
    }

    /// "buses 3 and 5", or "Harbour (12)" where they have names.
    pub(super) fn buses(&self, buses: &[BusNumber]) -> String {
        if buses.iter().any(|bus| self.bus_names.contains_key(bus)) {
            words::list(buses.iter().map(|&bus| self.bus(bus)))
        } else {
            words::named("bus", "buses", buses)
        }
    }

    pub(super) fn headline(&self) -> String {
        let counts = [State::Failed, State::Unverifiable, State::Operational]
            .map(|which| format!("{} {}", self.lines_that_are(which).len(), state(which)));
        let (lines, buses) =
            (words::count(self.links.len(), "line", "lines"), words::count(self.area.len(), "bus", "buses"));
        format!("{lines} among {buses}: {}", counts.join(", "))
    }

    pub(super) fn corridor_sentence(&self, corridor: &Corridor) -> String {
        let (from, to) = (self.bus(corridor.from), self.bus(corridor.to));
        format!(
            "At least one of branches {}, between {from} and {to}, is proved open.",
            words::list(&corridor.branches)
        )
    }

    pub(super) fn repair_note(&self) -> &'static str {
        if self.repair_order.iter().all(|repair| repair.estimated_restored_mw.is_some()) {
            "The MW are estimates: the load each repair brings back after those above it, with unverifiable lines counted as open."
        } else {
            "The snapshot covers too little of the grid to estimate every repair's MW. Where it is unknown, the order leans on the grid file's own loads and generation."
        }
    }

    /// What the verdicts rest on.
    pub(crate) fn assumption_sentences(&self) -> Vec<String> {
        let (given, errors) = (&self.assumptions, self.assumptions.errors);
        let mut bounds = vec![format!("angles ±{}°", errors.angle_error_deg)];
        bounds.extend(given.is_ac().then(|| format!("voltages ±{}%", errors.voltage_error_pct)));
        bounds.extend([
            format!("impedances ±{}%", errors.impedance_error_pct),
            format!("power ±{}%", errors.power_error_pct),
        ]);
        let rounding = given.power_rounding_mw;
        bounds.extend((rounding > 0.0).then(|| format!("and its rounding ±{rounding} MW")));
        let method = if given.method == Method::Paper {
            format!("The paper's method (η = {})", given.eta)
        } else {
            "Cut proofs".into()
        };
        let mut sentences = vec![
            format!("{method} on the {} model.", if given.is_ac() { "AC" } else { "DC" }),
            format!("No error is beyond these bounds: {}.", bounds.join(", ")),
            match given.shedding {
                Shedding::Proportional => {
                    "In each island all loads kept one share of their power, and all generators another."
                }
                Shedding::None => "The grid stayed connected, and nothing was shed.",
                _ => "Each load and generator lies between zero and its earlier power.",
            }
            .into(),
            if given.keeps_buses_apart() {
                "A bus with both load and generation may lose either alone; each is the grid file's, within what the bus's net power is off the file's. A swing bus or a DC terminal may take any power."
            } else {
                "A bus counts as one load or one generator, by its net power."
            }
            .into(),
            if given.is_ac() {
                format!(
                    "Generators {} by {}% at most. A bus that reads {DEAD_PU} p.u. or less is de-energised.",
                    if given.shedding == Shedding::None { "moved" } else { "rose" },
                    given.headroom_pct
                )
            } else if self.recovered.is_empty() {
                "No closed line holds 180° or more.".into()
            } else {
                "No closed line holds 180° or more, nor any path through the recovered angles.".into()
            },
        ];
        if given.is_ac() && given.keeps_shunts_apart() {
            sentences
                .push("A shunt draws constant power, or follows V² from an earlier 0.8 to 1.2 p.u.".into());
        }
        if given.is_ac() && given.zeros == Some(Zeros::Missing) {
            sentences.push("Exactly 0 p.u. is a missing reading.".into());
        }
        let open = &given.open_branches;
        let except = if open.is_empty() {
            String::new()
        } else {
            format!(", with {} known to be out", words::named("branch", "branches", open))
        };
        sentences.push(format!("Outside the area the grid is as its file says{except}."));
        sentences.extend(given.merge_parallel.then(|| "Parallel circuits fail only as a whole.".into()));

        sentences
    }

    /// What else a reader should know of this answer.
    pub(super) fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if !self.complete {
            notes.push(
                "The work budget ran out. The verdicts given stand, and the other lines are unverifiable."
                    .into(),
            );
        }
        if !self.recovered.is_empty() {
            let angles = self.recovered.iter().map(|found| {
                format!(
                    "{} at {:.4}° ±{}°",
                    self.bus(found.bus),
                    found.angle_deg,
                    (found.error_deg * 1e4).ceil() / 1e4
                )
            });
            notes.push(format!("Angles recovered from outside buses: {}.", words::list(angles)));
        }
        if !self.missing.is_empty() {
            notes.push(format!(
                "Readings are missing at {}, so the flows there are unknown.",
                self.buses(&self.missing)
            ));
        }
        if let Some(check) = &self.cross_check {
            let margin = match &check.marginal[..] {
                [] => String::new(),
                rows => format!(
                    "; only one of the two verifies {}, {}",
                    words::named("branch", "branches", rows),
                    if self.complete { "at a margin" } else { "past the work budget" }
                ),
            };
            notes.push(format!(
                "Cross-check: no contradiction. The f64 reference agrees on {} of {} lines{margin}.",
                check.agreed,
                self.links.len()
            ));
        }
        notes.extend(self.device.map(|cost| {
            format!(
                "The device took {} instructions and {} bytes of stack.",
                cost.instructions, cost.stack_bytes
            )
        }));
        notes
    }
}
