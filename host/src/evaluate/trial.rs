//! One attack under both methods.

use gridproof_core::{Method, Model, Rule, Shedding, State, Workspace, words};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::Fault;
use super::tally::{Class, Measure, Setting, Tally};
use crate::bad_input::BadInput;
use crate::device::Device;
use crate::device::layout::{self, Layout};
use crate::error::{Error, Result};
use crate::model::elements::LineExt;
use crate::model::{Area, Assumptions, Case, Finding, MAX_ERROR_PCT, MixedBuses, Shunts, Snapshot, UNDER_DC};
use crate::simulate::{Attack, Truth};
use crate::verify::Judge;

/// In the path of a [`stream`], the place of a number for what is drawn before any attack.
pub(super) const NO_ATTACK: u64 = u64::MAX;

/// What one thread works with.
pub(super) struct Worker {
    pub(super) device: Device,
    /// For Lemma III.1, which needs the truth and so is no job for a gateway.
    workspace: Box<Workspace<512, 2048, { words(512) }>>,
}

impl Worker {
    pub(super) fn new(device: Device) -> Self {
        Self { device, workspace: Box::default() }
    }
}

/// The smallest cut of the area that holds a line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SmallestCut {
    OneEdge,
    TwoEdges,
    Larger,
}

impl SmallestCut {
    pub(super) fn of(area: &Area, line: usize) -> Self {
        let separates_its_ends = |cut: &[usize]| {
            let mut parts = area.parts_without(cut);
            parts.root(area.lines[line].from) != parts.root(area.lines[line].to)
        };
        if separates_its_ends(&[line]) {
            Self::OneEdge
        } else if (0..area.lines.len()).any(|other| separates_its_ends(&[line, other])) {
            Self::TwoEdges
        } else {
            Self::Larger
        }
    }
}

/// A generator of its own for each part of the study, so that no result depends on the threads.
pub(super) fn stream(path: [u64; 4]) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(std::array::from_fn(|at| path[at / 8].to_le_bytes()[at % 8]))
}

/// The first line about which the findings say something untrue.
pub(super) fn first_wrong(findings: &[Finding], failed: &[bool]) -> Option<usize> {
    let is_wrong = |line: &usize| match &findings[*line] {
        Finding { state: State::Unverifiable, proof: None, .. } => false,
        // A corridor: one of the circuits that share this proof must have failed.
        Finding { state: State::Unverifiable, proof, .. } => {
            !(0..failed.len()).any(|other| failed[other] && findings[other].proof == *proof)
        }
        Finding { state, .. } => (*state == State::Failed) != failed[*line],
    };
    (0..findings.len()).find(is_wrong)
}

pub(super) struct Trial<'a> {
    pub(super) worker: &'a mut Worker,
    pub(super) area: &'a Area<'a>,
    pub(super) truth: &'a Truth,
    pub(super) tally: &'a mut Tally,
    /// The first on this area.
    pub(super) fault: &'a mut Option<Fault>,
}

impl Trial<'_> {
    /// The checked findings. An answer that is wrong in any way is counted, and has none.
    fn judge(&mut self, case: Case) -> Result<Vec<Finding>> {
        let (Case { area, snapshot, assumptions }, failed) = (case, &self.truth.failed);
        case.require_data()?;
        let cause = match Judge::on(&mut self.worker.device).ask(case) {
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
        if assumptions.method == Method::Cuts {
            self.tally.wrong_by_cuts += 1;
        } else {
            self.tally.wrong_by_paper += 1;
        }
        if self.fault.is_none() {
            let attack = Attack::new(area, self.truth, snapshot.clone(), 0);
            *self.fault = Some(Fault { cause, assumptions: assumptions.clone(), attack });
        }
        Ok(vec![Finding { state: State::Unverifiable, estimate: None, proof: None }; failed.len()])
    }

    pub(super) fn cuts(&mut self, case: Case, settings: &[Setting]) -> Result<()> {
        let findings = self.judge(case)?;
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
    pub(super) fn one_snapshot(&mut self, snapshot: &Snapshot, of_changes: &Assumptions) -> Result<()> {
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
        assumptions.errors.power_error_pct = assumptions.errors.power_error_pct.min(MAX_ERROR_PCT);
        let case = Case { area: self.area, snapshot, assumptions: &assumptions };
        let checked = Judge::on(&mut self.worker.device).ask(case)?;
        let findings = &checked.answer.findings;
        let counts = checked.facts.is_some() && first_wrong(findings, &self.truth.failed).is_none();
        self.tally.record(Setting::All, Measure::OneSnapshot, &self.truth.failed, |line| {
            counts && findings[line].state != State::Unverifiable
        });
        Ok(())
    }

    /// The lines on which Lemma III.1 guarantees FLD's estimate.
    fn guaranteed(&mut self, case: Case) -> Result<Vec<bool>> {
        let failed = &self.truth.failed;
        let mut guaranteed = vec![false; failed.len()];
        let Worker { device, workspace } = &mut *self.worker;
        let layout = Layout::new(case, &device.capacities).map_err(BadInput::of_arguments)?;
        let (readings, settings) =
            (layout.readings(case.snapshot, UNDER_DC), layout::settings(case.assumptions, u32::MAX));
        let found = workspace.guarantee(&layout.area(), &readings, &settings, failed, &mut guaranteed);
        Ok(found.map(|_| guaranteed).map_err(BadInput::of_arguments)?)
    }

    fn paper(&mut self, case: Case, settings: &[Setting]) -> Result<Vec<Finding>> {
        let case = Case { assumptions: &case.assumptions.for_the_paper(), ..case };
        let findings = self.judge(case)?;
        let failed = &self.truth.failed;
        let guaranteed = self.guaranteed(case)?;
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
    fn attribute(&mut self, findings: &[Finding], cuts: &[SmallestCut]) {
        let failed = &self.truth.failed;
        let rule = |line: usize| findings[line].proof.as_ref().map(|proof| proof.rule);
        let by_second = |line: usize| rule(line) == Some(Rule::LinearProgram);
        let by_first = |line: usize| rule(line).is_some() && !by_second(line);

        let mut record_cut = |size: SmallestCut, testable: Measure, verified: Measure| {
            self.tally.record(Setting::All, testable, failed, |line| cuts[line] == size);
            self.tally.record(Setting::All, verified, failed, |line| cuts[line] == size && by_first(line));
        };
        record_cut(SmallestCut::OneEdge, Measure::InOneEdgeCut, Measure::VerifiedInOneEdgeCut);
        record_cut(SmallestCut::TwoEdges, Measure::InTwoEdgeCut, Measure::VerifiedInTwoEdgeCut);

        self.tally.record(Setting::All, Measure::VerifiedByAlgorithm2, failed, by_second);
        for class in Class::BOTH {
            if class.lines(failed).any(by_second) {
                *self.tally.algorithm_2_adds.of_mut(class) += 1;
            }
        }
        if (0..failed.len()).any(by_second) {
            self.tally.algorithm_2_adds_any += 1;
        }
    }

    /// Both methods on one snapshot, and again knowing that nothing was shed if that is so.
    pub(super) fn compare(&mut self, case: Case, cuts: &[SmallestCut]) -> Result<()> {
        // Under AC a connected grid may still shed, when its losses outgrow the headroom.
        let unshed = self.truth.connected && !self.truth.shed;
        let settings: &[Setting] =
            if unshed { &[Setting::All, Setting::ConnectedUnknown] } else { &[Setting::All] };
        let assumptions = case.assumptions;
        let knowing =
            Case { assumptions: &Assumptions { shedding: Shedding::None, ..assumptions.clone() }, ..case };
        self.cuts(case, settings)?;
        if unshed {
            self.cuts(knowing, &[Setting::ConnectedKnown])?;
        }
        if !assumptions.is_ac() && assumptions.errors.is_exact() {
            let findings = self.paper(case, settings)?;
            self.attribute(&findings, cuts);
            if unshed {
                self.paper(knowing, &[Setting::ConnectedKnown])?;
            }
        }
        Ok(())
    }
}
