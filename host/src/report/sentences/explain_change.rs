//! A proof on changes in sentences for an operator.

use gridproof_check::NO_STEP;
use gridproof_core::{Direction, Rule, State};

use super::explain::{ONE_END_DEAD, figures, would_carry};
use crate::model::{Cut, DerivedVoltage, Proof};
use crate::report::{LineReport, Remedy, Report};
use crate::words;

impl Report {
    pub(super) fn argument_on_changes(&self, line: &LineReport, proof: &Proof) -> String {
        let mut sentences = Vec::from_iter(carried_before(line));
        match (proof.rule, &proof.cut) {
            (rule, Some(cut)) => {
                if line.state != State::Unverifiable && line.flow_if_closed_mw.is_some() {
                    sentences.push(would_carry(line));
                }
                let supposed = match line.state {
                    State::Failed => "With this line closed",
                    State::Operational => "With this line open",
                    State::Unverifiable => "With all of them closed",
                };
                let unit = if rule == Rule::ReactiveCut { "Mvar" } else { "MW" };
                let why = self.unbalanced_change(cut, unit);
                sentences.push(format!("{supposed}, {why}"));
            }
            (Rule::Unchanged, _) => sentences.push(
                "It was open in the frame before. Neither of its buses is disturbed, and closing it would have disturbed one.".into(),
            ),
            (Rule::Charging, _) => sentences.push(
                "It is the only branch of a bus with no source and no bank, and it does not even draw its own charging current.".into(),
            ),
            (Rule::Energised, _) => {
                let are = if proof.feeds.len() == 1 { "is still live" } else { "are not all dark" };
                let buses = self.buses(&proof.feeds);
                sentences.push(words::sentence(&format!("{buses} {are}, and this line is the only path left from there to a source")));
            }
            (Rule::Current, _) if line.state == State::Operational => {
                sentences.push("Its current is not that of an open line, even of one that is open at one end only.".into());
            }
            (Rule::Current, _) => {
                sentences.push("With this line closed, the voltages at its ends would drive another current than the one that was read.".into());
            }
            (Rule::FarVoltage, _) => sentences.push(
                "With this line closed, its current would give a voltage at its far end that the other readings rule out.".into(),
            ),
            _ => sentences.push(ONE_END_DEAD.into()),
        }
        sentences.extend(self.voltages_used(line, proof));
        sentences.push(self.place_of(proof));
        sentences.join(" ")
    }

    /// The end of a sentence that says why the buses of a cut cannot balance.
    fn unbalanced_change(&self, cut: &Cut, unit: &str) -> String {
        let their = if cut.buses.len() == 1 { "its" } else { "their" };
        let [must, can] = figures(cut, unit);
        let (this_way, other_way) =
            if cut.direction == Direction::Export { ("send out", "draw") } else { ("draw", "send out") };
        let forced = if cut.must_mw >= 0.0 {
            format!("would have to {this_way} at least {must} more than before")
        } else {
            format!("could {other_way} at most {must} more than before")
        };
        let possible = match (cut.must_mw >= 0.0, cut.can_mw >= 0.0) {
            (true, true) => format!("allow at most {can} more"),
            (true, false) => format!("call for at least {can} less"),
            (false, _) => format!("call for at least {can} more"),
        };
        format!(
            "{} {forced} over the area's lines, and {their} load, generation and boundary flows {possible}.",
            self.buses(&cut.buses)
        )
    }

    /// The derived voltages that a proof may rest on: those at its buses, and at the line's ends.
    fn voltages_used(&self, line: &LineReport, proof: &Proof) -> Vec<String> {
        let is_needed = proof.cut.is_some() || line.state == State::Failed;
        if !is_needed {
            return Vec::new();
        }
        let is_at_hand = |bus| [line.from, line.to].contains(&bus) || proof.buses().contains(&bus);
        let used = self.derived.iter().filter(|derived| derived.step < proof.step && is_at_hand(derived.bus));
        let tell = |derived: &DerivedVoltage| {
            let closed = if derived.step == NO_STEP {
                if self.step.is_some() { "known to be closed" } else { "closed by assumption" }.into()
            } else {
                format!("proved closed in step {}", derived.step)
            };
            let [least, most] = derived.angle_change_deg;
            format!(
                "Bus {} has no PMU: the current at bus {} on branch {}, {closed}, shows that its voltage turned by {:.2}° ± {:.2}°.",
                derived.bus,
                derived.from,
                self.branch(derived.branch),
                (least + most) / 2.0,
                (most - least) / 2.0
            )
        };
        used.map(tell).collect()
    }

    pub(super) fn remedy_sentence(&self, remedy: Remedy) -> String {
        let (Remedy::CurrentAt(bus) | Remedy::PmuAt(bus)) = remedy;
        let bus = self.buses(&[bus]);
        match remedy {
            Remedy::CurrentAt(_) => format!(
                "A reading of its current at {bus} would settle it, unless it carries next to nothing."
            ),
            Remedy::PmuAt(_) => {
                format!("A PMU at {bus}, with the line's current, would be the next reading to add.")
            }
        }
    }
}

fn carried_before(line: &LineReport) -> Option<String> {
    let flow = line.flow_before_mw?;
    let towards = if flow < 0.0 { line.from } else { line.to };
    Some(format!("In the frame before it carried {} towards bus {towards}.", words::mw(flow.abs())))
}
