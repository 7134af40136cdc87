//! What a report's verdicts rest on, in sentences.

use gridproof_check::TAP_PLAY_PCT;
use gridproof_core::{Method, Shedding};

use crate::model::{ChangeBounds, DEAD_PU, Zeros};
use crate::report::{PmuJitter, Report};
use crate::words;

/// The jitter of so many PMUs is given one by one.
const MOST_JITTERS: usize = 5;

impl Report {
    pub(crate) fn assumption_sentences(&self) -> Vec<String> {
        let given = &self.assumptions;
        let mut sentences = match (&given.change, &given.ordinary) {
            (Some(bounds), Some(ordinary)) => self.of_an_ordinary_day(bounds, ordinary),
            (Some(bounds), None) => self.of_changes(bounds),
            (None, _) => self.of_one_snapshot(),
        };
        if given.is_ac() && given.zeros == Some(Zeros::Missing) {
            sentences.push("Exactly 0 p.u. is a missing reading.".into());
        }
        let out = words::branches(&given.open_branches);
        sentences.extend(match (&given.ordinary, given.open_branches.is_empty()) {
            (None, true) => Some("Outside the area the grid is as its file says.".into()),
            (None, false) => {
                Some(format!("Outside the area the grid is as its file says, with {out} known to be out."))
            }
            (Some(_), false) => Some(format!("The grid file is taken with {out} known to be out.")),
            (Some(_), true) => None,
        });
        if given.merge_parallel {
            sentences.push("Parallel circuits fail only as a whole.".into());
        }
        if !self.without_suspect.is_empty() {
            sentences.push(format!(
                "The readings are inconsistent, and one false PMU, which serves one bus, is the only cause. Each verdict holds whichever it is of those at {}.",
                self.buses(&self.suspects)
            ));
        }
        sentences
    }

    fn of_one_snapshot(&self) -> Vec<String> {
        let given = &self.assumptions;
        let errors = given.errors;
        let mut bounds = vec![format!("angles ±{}°", errors.angle_error_deg)];
        if given.is_ac() {
            bounds.push(format!("voltages ±{}%", errors.voltage_error_pct));
        }
        bounds.push(format!("impedances ±{}%", errors.impedance_error_pct));
        bounds.push(format!("power ±{}%", errors.power_error_pct));
        if given.power_rounding_mw > 0.0 {
            bounds.push(format!("and its rounding ±{} MW", given.power_rounding_mw));
        }
        let method = if given.method == Method::Paper {
            format!("The paper's method (η = {})", given.eta)
        } else {
            "Cut proofs".into()
        };
        let shedding = match given.shedding {
            Shedding::Proportional => {
                "In each island all loads kept one share of their power, and all generators another."
            }
            Shedding::None => "The grid stayed connected, and nothing was shed.",
            _ => "Each load and generator lies between zero and its earlier power.",
        };
        let buses = if given.keeps_buses_apart() {
            "A bus with both load and generation may lose either alone; each is the grid file's, within what the bus's \
             net power is off the file's. A swing bus or a DC terminal may take any power."
        } else {
            "A bus counts as one load or one generator, by its net power."
        };
        let mut sentences = vec![
            format!("{method} on the {} model.", if given.is_ac() { "AC" } else { "DC" }),
            format!("No error is beyond these bounds: {}.", bounds.join(", ")),
            shedding.into(),
            buses.into(),
        ];
        if given.is_ac() {
            let moved = if given.shedding == Shedding::None { "moved" } else { "rose" };
            sentences.push(format!("Generators {moved} by {}% at most.", given.headroom_pct));
            sentences.push(format!("A bus that reads {DEAD_PU} p.u. or less is de-energised."));
            if given.keeps_shunts_apart() {
                sentences.push(
                    "A shunt draws constant power, or follows V² from an earlier 0.8 to 1.2 p.u.".into(),
                );
            }
        } else if self.recovered.is_empty() {
            sentences.push("No closed line holds 180° or more.".into());
        } else {
            sentences
                .push("No closed line holds 180° or more, nor any path through the recovered angles.".into());
        }
        sentences
    }

    pub(super) fn of_the_instruments(&self, bounds: &ChangeBounds) -> Vec<String> {
        let errors = self.assumptions.errors;
        let mut sentences = vec![format!(
            "Each PMU is off by ±{}° and ±{}% at most, and of that ±{}° and ±{}% may differ between frames.",
            errors.angle_error_deg,
            errors.voltage_error_pct,
            bounds.angle_jitter_deg,
            bounds.voltage_jitter_pct
        )];
        if self.pmu_jitter.len() > MOST_JITTERS {
            let most = |of: fn(&PmuJitter) -> f64| {
                words::trimmed(self.pmu_jitter.iter().map(of).fold(0.0, f64::max), 4)
            };
            sentences.push(format!(
                "{} have a jitter of their own, of up to ±{}° and ±{}%, which the JSON report lists.",
                self.pmu_jitter.len(),
                most(|pmu| pmu.angle_jitter_deg),
                most(|pmu| pmu.voltage_jitter_pct)
            ));
        } else if !self.pmu_jitter.is_empty() {
            let mut own = Vec::new();
            for pmu in &self.pmu_jitter {
                let angle = words::trimmed(pmu.angle_jitter_deg, 4);
                let voltage = words::trimmed(pmu.voltage_jitter_pct, 4);
                own.push(format!("±{angle}° and ±{voltage}% at bus {}", pmu.bus));
            }
            sentences.push(format!("Some have a jitter of their own: {}.", own.join("; ")));
        }
        if self.currents > 0 {
            sentences.push(format!(
                "Each current is off by a fixed {}% at most, and by {} p.u. of noise.",
                bounds.current_error_pct, bounds.current_floor_pu
            ));
        }
        sentences
    }

    fn of_changes(&self, bounds: &ChangeBounds) -> Vec<String> {
        let given = &self.assumptions;
        let errors = given.errors;
        let mut sentences = vec![
            "Proofs on the change between two frames of a steady grid. The grid file is the state at the first, and neither holds a short circuit or catches a breaker as it opens.".into(),
        ];
        sentences.extend(self.of_the_instruments(bounds));
        sentences.push(format!(
            "The file's impedances are within ±{}% and the same in both frames, its voltages ±{}%, its loads and generators ±{}%, and its flows {}% plus {} MVA.",
            errors.impedance_error_pct, errors.voltage_error_pct, errors.power_error_pct, bounds.flow_error_pct, bounds.flow_floor_mva
        ));
        let shedding = if given.shedding == Shedding::Any {
            "Any bus may shed any share of its load."
        } else {
            "The island with over half of the buses sheds no load, and others may shed any."
        };
        sentences.push(format!(
            "A load drifts by {}% at most, and follows its voltage up to the square. {shedding}",
            bounds.load_drift_pct
        ));
        sentences.push(if bounds.generators_free {
            "Generators may take any power.".into()
        } else {
            format!(
                "Generators move by {}% at most, or fall to zero where load may be shed.",
                given.headroom_pct
            )
        });
        if bounds.reactive {
            sentences
                .push("No tap or phase shifter moves, and no bank that the file lacks switches in.".into());
        } else {
            sentences.push(format!(
                "The balance of reactive power is not used. A tap moves by {TAP_PLAY_PCT}% at most, and no phase shifter does."
            ));
        }
        sentences.push(format!(
            "A bus that keeps {DEAD_PU} of its voltage or less is de-energised. One that keeps half or more is fed by a source \
             that the file shows, and not by hidden generation or by motors that run down."
        ));
        if !self.missing.is_empty() || !self.suspects.is_empty() {
            sentences.push(
                "A voltage that was not read rose by a fifth at most, and on the bulk grid fell by no more."
                    .into(),
            );
        }
        sentences
    }
}
