//! A verdict and its proof in sentences for an operator.

use gridproof_core::{Direction, Rule, Shedding, State};

use super::wording;
use crate::model::{BranchRow, Cut, Proof};
use crate::report::{LineReport, Reason, Report};
use crate::words;

pub(super) const ONE_END_DEAD: &str =
    "One of its ends is live and the other is de-energised, so it cannot be closed.";

impl Report {
    /// Why a branch has its verdict, or why it has none. `None` if the report does not judge it.
    pub fn explain(&self, branch: BranchRow) -> Option<String> {
        self.line(branch).map(|line| self.explanation(line))
    }

    pub(in crate::report) fn explanation(&self, line: &LineReport) -> String {
        let (from, to) = (self.bus(line.from), self.bus(line.to));
        let subject = format!("Branch {}, from {from} to {to},", self.label(&line.branches));
        let mut sentences = vec![match line.state {
            State::Failed => format!("{subject} has failed."),
            State::Operational => format!("{subject} is operational."),
            State::Unverifiable => format!("{subject} is unverifiable. {}", doubt(line)),
        }];
        if let Some(corridor) = self.corridor_of(line) {
            sentences.push(self.corridor_sentence(corridor));
        }
        if let Some(proof) = self.proof_of(line) {
            sentences.push(self.argument(line, proof));
        }
        if let Some(remedy) = line.remedy {
            sentences.push(self.remedy_sentence(remedy));
        }
        if line.state != State::Unverifiable && self.suspects.len() > 1 {
            let first = self.bus(self.suspects[0]);
            sentences.push(format!(
                "That is without the PMU at {first}; the report has a proof for each other suspect too."
            ));
        }
        if let (State::Unverifiable, Some(estimate)) = (line.state, line.estimate) {
            sentences.push(format!(
                "{} estimate, which is only an estimate, is that it is {}.",
                if self.step.is_some() { "The" } else { "FLD's" },
                wording::state(estimate)
            ));
        }
        sentences.join(" ")
    }

    fn argument(&self, line: &LineReport, proof: &Proof) -> String {
        if self.assumptions.change.is_some() {
            return self.argument_on_changes(line, proof);
        }
        let Some(cut) = &proof.cut else {
            return match proof.rule {
                Rule::DeEnergised => {
                    ONE_END_DEAD.into()
                }
                Rule::SeparateIslands => "The loads or generators known to be connected to its two ends have kept different shares of their power. One island sheds by one share, so it cannot be closed.".into(),
                rule => format!(
                    "{} The verdict is FLD's estimate, and the paper's {} shows that FLD cannot be wrong about it.",
                    would_carry(line),
                    wording::rule(rule)
                ),
            };
        };
        let supposed = match line.state {
            State::Failed => "If it were closed",
            State::Operational => "If it were open",
            State::Unverifiable => "If they were all closed",
        };
        let rests_on_shares = line.state == State::Failed
            && line.flow_if_closed_mw.is_none()
            && self.assumptions.shedding == Shedding::Proportional;
        let shares = if rests_on_shares { ", its ends would shed alike, and" } else { "," };
        let flow = if line.state == State::Unverifiable { String::new() } else { would_carry(line) + " " };
        format!("{flow}{supposed}{shares} {} {}", self.imbalance(cut), self.place_of(proof))
    }

    /// A proof's place in the order of deductions, and the earlier verdicts at its buses.
    pub(super) fn place_of(&self, proof: &Proof) -> String {
        let buses = proof.buses();
        let touches = |other: &LineReport| buses.contains(&other.from) || buses.contains(&other.to);
        let is_within = |other: &LineReport| buses.contains(&other.from) && buses.contains(&other.to);
        let counts = |other: &LineReport| match proof.rule {
            Rule::Energised => other.state == State::Failed && !is_within(other),
            _ => self.assumptions.is_ac() || !is_within(other),
        };
        let is_earlier = |other: &LineReport| other.proof.as_ref().is_some_and(|its| its.step < proof.step);
        let earlier = self.links.iter().filter(|other| touches(other) && counts(other) && is_earlier(other));
        let earlier: Vec<_> = earlier
            .map(|other| format!("{} ({})", self.label(&other.branches), wording::state(other.state)))
            .collect();
        let branches = words::branches(&earlier);
        let reliance = format!(", and it uses what is already proved of {branches}");
        format!(
            "This is step {} of the deductions{}.",
            proof.step,
            if earlier.is_empty() { "" } else { &reliance }
        )
    }

    /// The end of a sentence that says why the buses of a cut cannot balance.
    pub(super) fn imbalance(&self, cut: &Cut) -> String {
        let buses = self.buses(&cut.buses);
        let their = if cut.buses.len() == 1 { "its" } else { "their" };
        let [must, can] = figures(cut, "MW");
        let (this_way, other_way) =
            if cut.direction == Direction::Export { ("export", "import") } else { ("import", "export") };
        let forced = if cut.must_mw > 0.0 {
            format!("would have to {this_way} at least {must}")
        } else if must == "0 MW" {
            format!("could {other_way} nothing")
        } else {
            format!("could {other_way} at most {must}")
        };
        let possible = if cut.must_mw > 0.0 && can == "0 MW" {
            "allow none".into()
        } else if cut.can_mw >= 0.0 {
            format!("allow at most {can}")
        } else {
            format!("call for an {other_way} of at least {can}")
        };
        format!(
            "{buses} {forced} over the area's lines. But {their} own load, generation and boundary flows {possible}."
        )
    }
}

/// The sizes of what a cut must and can exchange, with enough decimals to keep the two apart.
pub(super) fn figures(cut: &Cut, unit: &str) -> [String; 2] {
    let for_size = words::decimals_for(cut.must_mw.abs().max(cut.can_mw.abs()));
    let for_gap = words::decimals_for(cut.must_mw - cut.can_mw) - 1;
    let decimals = for_size.max(for_gap);
    [cut.must_mw, cut.can_mw].map(|size| format!("{} {unit}", words::trimmed(size.abs(), decimals)))
}

pub(super) fn would_carry(line: &LineReport) -> String {
    let Some([lo, hi]) = line.flow_if_closed_mw else { return "Its own flow cannot be computed.".into() };
    let flow = (lo + hi) / 2.0;
    let error = (hi - lo) / 2.0;
    let decimals = words::decimals_for(flow.abs().max(error));
    let error = words::trimmed(error, decimals);
    let error = if error == "0" { String::new() } else { format!(" ± {error}") };
    let towards = if flow < 0.0 { line.from } else { line.to };
    format!(
        "By the phasors, it would carry {}{error} MW towards bus {towards} when closed.",
        words::trimmed(flow.abs(), decimals)
    )
}

fn doubt(line: &LineReport) -> String {
    let because = match line.reason {
        Some(Reason::NoFlow) => {
            return "It would carry no flow if it were closed, so open and closed look the same.".into();
        }
        Some(Reason::MissingReading) => {
            return "A reading at one of its ends is missing, so its flow is unknown.".into();
        }
        Some(Reason::NoImpedance) => {
            return "It has no impedance, so the phasors do not tell its flow, and the other lines do not settle it.".into();
        }
        Some(Reason::FalsePmu) => {
            return "It has a verdict without some of the suspect PMUs, but not without each.".into();
        }
        Some(Reason::NoSignOfChange) => {
            return "It was closed, and nothing near it has moved. That is no proof, since an opening could be too slight to see.".into();
        }
        Some(Reason::NoCurrent) => {
            return "Its own current shows that it carries nothing: either it is open, or all beyond it was lost.".into();
        }
        Some(Reason::Inconsistent) => {
            return "The readings are inconsistent, so nothing is proved of it.".into();
        }
        Some(Reason::WithinErrorBounds) => {
            "That is within the error bounds of no flow, so open and closed look the same."
        }
        Some(Reason::WorkBudget) => "The work budget ran out before it was settled.",
        Some(Reason::ConditionsNotMet) => {
            "None of the paper's conditions holds for it; the cuts method may settle it."
        }
        _ => {
            "The buses can balance with it open or closed: another line, shedding or the errors allowed could explain the same readings."
        }
    };
    format!("{} {because}", would_carry(line))
}
