//! The attacks on one area, under both methods.

use gridproof_core::{Method, Model, Rule, Shedding, State, Workspace, words};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::tally::{Measure, Setting, Tally};
use super::{Fault, SWEEP_ANGLE_ERRORS_DEG, Study};
use crate::device::Device;
use crate::device::layout::{self, Layout};
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::assumptions::{Assumptions, MixedBuses, Shunts};
use crate::model::case::Case;
use crate::model::findings::Finding;
use crate::model::partition::Partition;
use crate::model::snapshot::Snapshot;
use crate::simulate::truth::Truth;
use crate::simulate::{Attack, Pick, Scenario, Simulator};
use crate::verify::Judge;

/// The attacks of each area and failure count that are measured again at every PMU error.
const SWEPT_ATTACKS: usize = 3;

/// What one thread works with.
pub(super) struct Bench {
    device: Device,
    /// For Lemma III.1, which needs the truth and so is no job for a gateway.
    workspace: Box<Workspace<512, 2048, { words(512) }>>,
}

impl Bench {
    pub(super) fn new(device: Device) -> Self {
        Self { device, workspace: Box::default() }
    }
}

/// For each line, the size of the smallest cut of the area that holds it, if that is 1 or 2.
fn small_cuts(area: &Area) -> Vec<Option<usize>> {
    let lines = || 0..area.lines.len();
    let separates = |cut: [usize; 2]| {
        let kept = lines()
            .filter(|line| !cut.contains(line))
            .map(|line| (area.lines[line].from, area.lines[line].to));
        let mut parts = Partition::new(area.buses.len(), kept);
        parts.root(area.lines[cut[0]].from) != parts.root(area.lines[cut[0]].to)
    };
    let size = |line| {
        if separates([line; 2]) {
            Some(1)
        } else {
            lines().any(|other| separates([line, other])).then_some(2)
        }
    };
    lines().map(size).collect()
}

/// A generator of its own for each part of the study, so that no result depends on the threads.
pub(super) fn stream(path: [u64; 4]) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(std::array::from_fn(|at| path[at / 8].to_le_bytes()[at % 8]))
}

/// The first line about which the findings say something untrue.
pub(super) fn first_wrong(findings: &[Finding], failed: &[bool]) -> Option<usize> {
    let is_wrong = |line: &usize| match &findings[*line] {
        Finding { state: State::Unverifiable, proof: None, .. } => false,
        Finding { state: State::Unverifiable, proof, .. } => {
            !(0..failed.len()).any(|other| failed[other] && findings[other].proof == *proof)
        }
        Finding { state, .. } => (*state == State::Failed) != failed[*line],
    };
    (0..findings.len()).find(is_wrong)
}

struct Trial<'a> {
    bench: &'a mut Bench,
    area: &'a Area<'a>,
    truth: &'a Truth,
    tally: &'a mut Tally,
    faults: &'a mut Vec<Fault>,
}

impl Trial<'_> {
    /// The checked findings. An answer that is wrong in any way is counted, and has none.
    fn judge(&mut self, snapshot: &Snapshot, assumptions: &Assumptions) -> Result<Vec<Finding>> {
        let (area, failed) = (self.area, &self.truth.failed);
        let case = Case { area, snapshot, assumptions };
        case.require_data()?;
        let cause = match Judge::on(&mut self.bench.device).ask(case) {
            Ok(checked) if checked.facts.is_none() => {
                "readings within the assumptions were called inconsistent".into()
            }
            Ok(checked) => match first_wrong(&checked.answer.findings, failed) {
                Some(line) => format!("the verdict on branch {} is wrong", area.lines[line].rows()[0]),
                None => return Ok(checked.answer.findings),
            },
            Err(Error::Proof(cause)) => cause,
            Err(error) => return Err(error),
        };
        self.tally.wrong[usize::from(assumptions.method == Method::Cuts)] += 1;
        if self.faults.is_empty() {
            self.faults.push(Fault {
                cause,
                assumptions: assumptions.clone(),
                attack: Attack::new(area, self.truth, snapshot.clone(), 0),
            });
        }
        Ok(vec![Finding { state: State::Unverifiable, estimate: None, proof: None }; failed.len()])
    }

    fn cuts(&mut self, snapshot: &Snapshot, assumptions: &Assumptions, settings: &[Setting]) -> Result<()> {
        let findings = self.judge(snapshot, assumptions)?;
        for &setting in settings {
            self.tally.record(setting, Measure::Cuts, &self.truth.failed, |line| {
                findings[line].state != State::Unverifiable
            });
        }
        Ok(())
    }

    /// What one frame with power readings proves of an attack in the field, under bounds as honest
    /// as that model has. It has none for loads that follow their voltage, so they go into the
    /// power's error. An answer that is inconsistent or wrong counts as proving nothing.
    fn one_snapshot(&mut self, snapshot: &Snapshot, of_changes: &Assumptions) -> Result<()> {
        /// A load that follows V² rises by this much for 2.5% of voltage.
        const VOLTAGE_FOLLOWING_PCT: f64 = 5.0;
        /// More than the simulator's generators swing.
        const FREE_HEADROOM_PCT: f64 = 100.0;
        let Some(bounds) = of_changes.change else { return Ok(()) };
        let mut assumptions = Assumptions {
            model: Model::Ac,
            shedding: Shedding::Any,
            change: None,
            mixed_buses: Some(MixedBuses::Separate),
            shunts: Some(Shunts::Either),
            ..of_changes.clone()
        };
        assumptions.errors.power_error_pct += bounds.load_drift_pct + VOLTAGE_FOLLOWING_PCT;
        if bounds.generators_free {
            assumptions.headroom_pct = FREE_HEADROOM_PCT;
        }
        assumptions.errors.power_error_pct = assumptions.errors.power_error_pct.min(99.0);
        let checked = Judge::on(&mut self.bench.device).ask(Case {
            area: self.area,
            snapshot,
            assumptions: &assumptions,
        })?;
        let findings = &checked.answer.findings;
        let counts = checked.facts.is_some() && first_wrong(findings, &self.truth.failed).is_none();
        self.tally.record(Setting::All, Measure::OneSnapshot, &self.truth.failed, |line| {
            counts && findings[line].state != State::Unverifiable
        });
        Ok(())
    }

    fn paper(
        &mut self,
        snapshot: &Snapshot,
        assumptions: &Assumptions,
        settings: &[Setting],
    ) -> Result<Vec<Finding>> {
        let assumptions = &assumptions.for_the_paper();
        let (findings, failed) = (self.judge(snapshot, assumptions)?, &self.truth.failed);
        let mut guaranteed = vec![false; failed.len()];
        Layout::new(self.area, snapshot, assumptions, &self.bench.device.capacities)
            .and_then(|layout| {
                let (readings, settings) =
                    (layout.readings(snapshot, false), layout::settings(assumptions, u32::MAX));
                self.bench.workspace.guarantee(&layout.area(), &readings, &settings, failed, &mut guaranteed)
            })
            .map_err(|error| Error::Input(error.to_string()))?;
        let truth = |line: usize| if failed[line] { State::Failed } else { State::Operational };
        for &setting in settings {
            self.tally.record(setting, Measure::Verified, failed, |line| findings[line].state == truth(line));
            self.tally.record(setting, Measure::Guaranteed, failed, |line| guaranteed[line]);
            self.tally.record(setting, Measure::Estimated, failed, |line| {
                findings[line].estimate == Some(truth(line))
            });
        }
        Ok(findings)
    }

    /// Which of the paper's algorithms verified what.
    fn attribute(&mut self, findings: &[Finding], cuts: &[Option<usize>]) {
        let failed = &self.truth.failed;
        let by_second =
            |line: usize| findings[line].proof.as_ref().map(|proof| proof.rule == Rule::LinearProgram);
        let kinds = [
            (1, Measure::InOneEdgeCut, Measure::VerifiedInOneEdgeCut),
            (2, Measure::InTwoEdgeCut, Measure::VerifiedInTwoEdgeCut),
        ];
        for (size, testable, verified) in kinds {
            self.tally.record(Setting::All, testable, failed, |line| cuts[line] == Some(size));
            self.tally.record(Setting::All, verified, failed, |line| {
                cuts[line] == Some(size) && by_second(line) == Some(false)
            });
        }
        self.tally.record(Setting::All, Measure::VerifiedByAlgorithm2, failed, |line| {
            by_second(line) == Some(true)
        });
        let [to_failed, to_operational] = [true, false].map(|class| {
            (0..failed.len()).any(|line| failed[line] == class && by_second(line) == Some(true))
        });
        let adds = [to_failed, to_operational, to_failed || to_operational];
        self.tally.algorithm_2_adds.iter_mut().zip(adds).for_each(|(count, adds)| *count += u64::from(adds));
    }

    fn compare(
        &mut self,
        snapshot: &Snapshot,
        assumptions: &Assumptions,
        cuts: &[Option<usize>],
    ) -> Result<()> {
        // Under AC a connected grid may still shed, when its losses outgrow the headroom.
        let unshed = self.truth.connected && !self.truth.shed;
        let settings = &[Setting::All, Setting::ConnectedUnknown][..1 + usize::from(unshed)];
        let knowing = Assumptions { shedding: Shedding::None, ..assumptions.clone() };
        self.cuts(snapshot, assumptions, settings)?;
        if unshed {
            self.cuts(snapshot, &knowing, &[Setting::ConnectedKnown])?;
        }
        if !assumptions.is_ac() && assumptions.errors.is_exact() {
            let findings = self.paper(snapshot, assumptions, settings)?;
            self.attribute(&findings, cuts);
            if unshed {
                self.paper(snapshot, &knowing, &[Setting::ConnectedKnown])?;
            }
        }
        Ok(())
    }
}

impl Study {
    /// A tally for each failure count on the area of that `index`, and the first fault if any.
    pub(super) fn run_area(
        &self,
        simulator: &Simulator,
        assumptions: &Assumptions,
        bench: &mut Bench,
        index: usize,
        progress: &(dyn Fn() + Sync),
    ) -> Result<(Vec<Tally>, Vec<Fault>)> {
        let with_failures =
            |count: usize| Scenario { failures: Pick::Random(count), ..self.scenario.clone() };
        let hardest = with_failures(self.failures.iter().copied().max().unwrap_or(0));
        let area = simulator.find_attack(&hardest, &mut stream([self.seed, index as u64, u64::MAX, 0]))?.area;
        let (mut cuts, mut tallies, mut faults) = (None, Vec::new(), Vec::new());
        for &count in &self.failures {
            let (scenario, mut tally) = (with_failures(count), Tally::default());
            for attack in 0..self.attacks {
                let rng = &mut stream([self.seed, index as u64, count as u64, attack as u64]);
                let (truth, redrawn) = simulator.strike(&area, &scenario, rng)?;
                let snapshot = simulator.measure(&area, &truth, &scenario, rng);
                (tally.attacks, tally.redrawn) = (tally.attacks + 1, tally.redrawn + redrawn as u64);
                tally.connected += u64::from(truth.connected);
                let mut trial =
                    Trial { bench, area: &area, truth: &truth, tally: &mut tally, faults: &mut faults };
                if self.model == Model::Change {
                    trial.cuts(&snapshot, assumptions, &[Setting::All])?;
                    let one_frame = simulator.measure_once(&area, &truth, &scenario, rng);
                    trial.one_snapshot(
                        &one_frame.keeping(|bus| snapshot.row(bus).frames().is_some()),
                        assumptions,
                    )?;
                    progress();
                    continue;
                }
                if cuts.is_none() {
                    // An area over capacity is refused before its cuts are counted, which is slow.
                    trial.bench.device.ask(&area, &snapshot, assumptions, Some(0))?;
                }
                trial.compare(&snapshot, assumptions, cuts.get_or_insert_with(|| small_cuts(&area)))?;
                for (at, &degrees) in
                    SWEEP_ANGLE_ERRORS_DEG.iter().enumerate().filter(|_| attack < SWEPT_ATTACKS)
                {
                    let mut errors = assumptions.errors;
                    (errors.angle_error_deg, errors.voltage_error_pct) = (degrees, degrees);
                    let snapshot =
                        simulator.measure(&area, &truth, &Scenario { errors, ..scenario.clone() }, rng);
                    trial.cuts(
                        &snapshot,
                        &Assumptions { errors, ..assumptions.clone() },
                        &[Setting::Sweep(at)],
                    )?;
                }
                progress();
            }
            tallies.push(tally);
        }
        Ok((tallies, faults))
    }
}
