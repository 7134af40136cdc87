//! What a step rests on, and what it has changed, in sentences.

use gridproof_core::track::Standing;

use crate::model::{ChangeBounds, DEAD_PU, OrdinaryBounds};
use crate::report::{Report, StandingChange};
use crate::words;

pub(crate) fn standing(standing: Standing) -> &'static str {
    match standing {
        Standing::Failed => "failed",
        Standing::Suspect => "suspect",
        Standing::Operational => "operational",
        Standing::NoSign => "no sign of change",
    }
}

impl Report {
    pub(super) fn of_an_ordinary_day(&self, bounds: &ChangeBounds, ordinary: &OrdinaryBounds) -> Vec<String> {
        let errors = self.assumptions.errors;
        let figure = |bound: f32| words::trimmed(bound.into(), 3);
        let baseline = self
            .baseline
            .as_deref()
            .map_or("the first".into(), |time| format!("the baseline of {}", words::printable(time)));
        let mut sentences = vec![format!(
            "Proofs on the change between two frames of an ordinary day. The grid file's topology is true at {baseline}, and no frame \
             holds a short circuit or catches a breaker as it opens. Failed means that a line no longer joins its two buses, as when a \
             coupler moves it to another busbar."
        )];
        sentences.extend(self.of_the_instruments(bounds));
        let widening =
            self.step.as_ref().map(|step| step.conditions.widening).filter(|&widening| widening > 1.0);
        sentences.push(format!(
            "The file's reactances are within ±{}%, its resistances ±{}%, its voltages ±{}%, and its flows {}% plus {} MVA{}.",
            errors.impedance_error_pct,
            ordinary.resistance_error_pct,
            errors.voltage_error_pct,
            bounds.flow_error_pct,
            bounds.flow_floor_mva,
            widening.map_or(String::new(), |widening| format!(", times {widening} for the misfit that the readings show"))
        ));
        let mut free = String::new();
        if !ordinary.free_buses.is_empty() {
            free = format!(", and so may {}", self.buses(&ordinary.free_buses));
        }
        sentences.push(format!(
            "A load is anywhere from 0 to {}% of the file's plus 2 MW, and a bus with none in the file has none. Generators and \
             negative loads may take any power{free}. Any bank may switch.",
            ordinary.load_ceiling_pct
        ));
        if let Some(step) = &self.step {
            let mut named = String::new();
            if !ordinary.phase_shifters.is_empty() {
                named = format!(", as on {},", words::branches(&ordinary.phase_shifters));
            }
            sentences.push(format!(
                "Between the frames a tap moves by {}% at most, and a phase shifter{named} by {}°.",
                figure(step.in_step.tap_pct),
                figure(step.in_step.shift_deg)
            ));
            sentences.extend(step.since_baseline.map(|drift| {
                format!(
                    "Since the baseline they have moved by {}% and {}° at most, and a PMU's bias by {}° and {}%.",
                    figure(drift.tap_pct),
                    figure(drift.shift_deg),
                    figure(drift.angle_deg),
                    figure(drift.voltage_pct)
                )
            }));
        }
        sentences.push(
            "Any branch may switch, outside the area too, but nothing else moves at the same instant by just as much as hides that.".into(),
        );
        sentences.push(format!(
            "A bus that reads {DEAD_PU} p.u. or less is de-energised. One that reads 0.5 or more is fed by a source that the file shows, \
             and not by hidden generation or by motors that run down."
        ));
        sentences
    }

    fn change_sentence(&self, change: &StandingChange) -> String {
        let ends = change.branches.first().and_then(|&row| self.line(row));
        let ends = ends.map_or(String::new(), |line| {
            format!(", from {} to {},", self.bus(line.from), self.bus(line.to))
        });
        let now = match change.to {
            Standing::Failed => "has failed",
            Standing::Suspect => "is a suspect",
            Standing::Operational => "is proved closed",
            Standing::NoSign => "seems to be closed",
        };
        let was = if change.from.is_alarm() {
            format!(" It was {}.", standing(change.from))
        } else {
            String::new()
        };
        format!("Branch {}{ends} {now}.{was}", self.label(&change.branches))
    }

    /// One sentence for each line whose standing has changed.
    pub(in crate::report) fn change_sentences(&self) -> Vec<String> {
        self.changes.iter().flatten().map(|change| self.change_sentence(change)).collect()
    }
}
