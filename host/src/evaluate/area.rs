//! All the attacks on one area.

use gridproof_core::Model;
use rand_chacha::ChaCha8Rng;

use super::series::SWEEP_ANGLE_ERRORS_DEG;
use super::tally::{Setting, Tally};
use super::trial::{NO_ATTACK, SmallestCut, Trial, Worker, stream};
use super::{Fault, Study};
use crate::error::Result;
use crate::model::{Assumptions, Case, ErrorBounds};
use crate::simulate::{Pick, Scenario, Simulator};

/// The attacks of each area and failure count that are measured again at every PMU error.
const SWEPT_ATTACKS: usize = 3;

pub(super) struct AreaOutcome {
    /// One for each failure count.
    pub(super) tallies: Vec<Tally>,
    /// The first, if there was any.
    pub(super) fault: Option<Fault>,
}

/// Measures an attack again at each PMU error of the sweep.
fn sweep(
    trial: &mut Trial,
    simulator: &Simulator,
    scenario: &Scenario,
    assumptions: &Assumptions,
    rng: &mut ChaCha8Rng,
) -> Result<()> {
    for (at, &degrees) in SWEEP_ANGLE_ERRORS_DEG.iter().enumerate() {
        let errors =
            ErrorBounds { angle_error_deg: degrees, voltage_error_pct: degrees, ..assumptions.errors };
        let snapshot =
            simulator.measure(trial.area, trial.truth, &Scenario { errors, ..scenario.clone() }, rng);
        let assumptions = &Assumptions { errors, ..assumptions.clone() };
        trial.cuts(Case { area: trial.area, snapshot: &snapshot, assumptions }, &[Setting::Sweep(at)])?;
    }
    Ok(())
}

impl Study {
    /// Draws the area of that `index`, and attacks it.
    pub(super) fn run_area(
        &self,
        simulator: &Simulator,
        assumptions: &Assumptions,
        worker: &mut Worker,
        index: usize,
        progress: &(dyn Fn() + Sync),
    ) -> Result<AreaOutcome> {
        let with_failures =
            |count: usize| Scenario { failures: Pick::Random(count), ..self.scenario.clone() };
        let hardest = with_failures(self.failures.iter().copied().max().unwrap_or(0));
        let area =
            simulator.find_attack(&hardest, &mut stream([self.seed, index as u64, NO_ATTACK, 0]))?.area;
        let mut smallest_cuts = Vec::new();
        let mut outcome = AreaOutcome { tallies: Vec::new(), fault: None };
        for &count in &self.failures {
            let scenario = with_failures(count);
            let mut tally = Tally::default();
            for attack in 0..self.attacks {
                let rng = &mut stream([self.seed, index as u64, count as u64, attack as u64]);
                let (truth, redrawn) = simulator.strike(&area, &scenario, rng)?;
                let snapshot = simulator.measure(&area, &truth, &scenario, rng);
                tally.attacks += 1;
                tally.redrawn += redrawn as u64;
                tally.scaled_down += u64::from(truth.error_scale() < 1.0);
                tally.connected += u64::from(truth.connected);
                let fault = &mut outcome.fault;
                let mut trial = Trial { worker, area: &area, truth: &truth, tally: &mut tally, fault };
                let case = Case { area: &area, snapshot: &snapshot, assumptions };
                if self.model == Model::Change {
                    trial.cuts(case, &[Setting::All])?;
                    let one_frame = simulator.measure_once(&area, &truth, &scenario, rng);
                    let same_pmus = one_frame.keeping(|bus| snapshot.row(bus).frames().is_some());
                    trial.one_snapshot(&same_pmus, assumptions)?;
                } else {
                    if smallest_cuts.is_empty() {
                        // An area over capacity is refused before its cuts are counted, which is slow.
                        trial.worker.device.ask(case, Some(0))?;
                        smallest_cuts =
                            (0..area.lines.len()).map(|line| SmallestCut::of(&area, line)).collect();
                    }
                    trial.compare(case, &smallest_cuts)?;
                    if attack < SWEPT_ATTACKS {
                        sweep(&mut trial, simulator, &scenario, assumptions, rng)?;
                    }
                }
                progress();
            }
            outcome.tallies.push(tally);
        }
        Ok(outcome)
    }
}
