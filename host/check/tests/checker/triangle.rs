//! One small grid with good instruments, read as two frames and as a step.

use std::collections::BTreeMap;

use gridproof_check::State::Unverifiable;
use gridproof_check::*;
use num_complex::Complex64;

use crate::network::{Network, Tables, phasor};
use crate::proofs::by_rule;
use crate::world::{TwoFrames, blank_step, inputs, true_prior};

/// Bus 0 feeds a triangle with a spur. Branch 0 is the tie, so line `n` is branch `n + 1`.
pub(crate) const ENDS: [(usize, usize); 5] = [(0, 1), (1, 2), (1, 3), (2, 3), (3, 4)];
pub(crate) const SPUR: usize = 3;

pub(crate) struct Case {
    pub(crate) tables: Tables,
    pub(crate) before: Network,
    pub(crate) after: Network,
    pub(crate) state: SolvedState,
    pub(crate) step: Step,
    pub(crate) bounds: Bounds<'static>,
}

impl Case {
    /// With a PMU at every bus and no currents. The branches `opened` open between the frames.
    pub(crate) fn on(mut tables: Tables, opened: &[usize]) -> Self {
        tables.buses[0].setpoint_pu = Some(1.0);
        tables.buses[1..5].iter_mut().for_each(|bus| (bus.load_mw, bus.load_mvar) = (20.0, 5.0));
        let before = Network::of(&tables);
        for (bus, voltage) in tables.buses.iter_mut().zip(&before.voltages) {
            (bus.load_mw, bus.load_mvar) =
                (bus.load_mw * voltage.norm_sqr(), bus.load_mvar * voltage.norm_sqr());
        }
        let generation = (0..tables.buses.len()).map(|bus| (bus == 0).then(|| before.injected(0))).collect();
        let state = SolvedState {
            voltages: before.voltages.clone(),
            generation,
            looped_switches: [].into(),
            warning: None,
        };
        let bounds = Bounds {
            shedding: Shedding::Islands,
            angle_error_deg: 0.1,
            voltage_error_pct: 0.1,
            angle_jitter_deg: 0.001,
            voltage_jitter_pct: 0.001,
            flow_floor_mva: 0.1,
            current_floor_pu: 0.001,
            reactive: true,
            load_ceiling_pct: 200.0,
            ..Bounds::default()
        };
        let mut case =
            Self { after: before.without(opened), tables, before, state, step: blank_step(), bounds };
        case.step.priors =
            (0..case.tables.branches.len()).map(|at| (at, true_prior(&case.before, at))).collect();
        for bus in 0..case.tables.buses.len() {
            let jitter = Jitter { angle_deg: 0.001, voltage_pct: 0.001 };
            let frames = case.series(|network| network.voltages[bus]);
            case.step.voltages.insert(bus, Pmu { frames, jitter, lasting: Jitter::default() });
        }
        case
    }

    pub(crate) fn new(opened: &[usize]) -> Self {
        Self::on(Tables::new(5, &ENDS), opened)
    }

    pub(crate) fn series(&self, read: impl Fn(&Network) -> Complex64) -> Series {
        [&self.before, &self.before, &self.after].map(|network| Some(phasor(read(network))))
    }

    pub(crate) fn with_current(mut self, at: usize, bus: usize) -> Self {
        self.step.currents.insert((at, bus), self.series(|network| network.current(at, bus)));
        self
    }

    pub(crate) fn without_pmu(mut self, bus: usize) -> Self {
        self.step.voltages.remove(&bus);
        self
    }

    pub(crate) fn voltage(&mut self, bus: usize, frame: usize) -> &mut Phasor {
        self.step.voltages.get_mut(&bus).unwrap().frames[frame].as_mut().unwrap()
    }

    pub(crate) fn area(&self) -> Area<'_> {
        Area::new(self.tables.grid(), vec![1, 2, 3, 4], false)
    }

    pub(crate) fn as_change<T>(&self, job: impl FnOnce(ChangeInputs) -> T) -> T {
        job(TwoFrames::of(&self.step, self.tables.buses.len()).inputs(&self.area(), &self.state, self.bounds))
    }

    pub(crate) fn as_step<T>(&self, disturbed: &[usize], job: impl FnOnce(StepBalance) -> T) -> T {
        let area = self.area().on_an_ordinary_day(self.bounds.free_buses);
        job(StepBalance::new(inputs(&area, &self.state, &self.step, self.bounds), disturbed))
    }

    /// The refusals of one finding, on a steady grid and on an ordinary day.
    pub(crate) fn refusals(&self, line: usize, finding: Finding) -> [Option<Refusal>; 2] {
        let findings = &only(line, finding);
        [
            self.as_change(|inputs| check_change(inputs, findings, false).err()),
            self.as_step(&[], |start| check_step(&start, findings, false, &BTreeMap::new()).err()),
        ]
    }

    pub(crate) fn proves(&self, line: usize, state: State, rule: Rule) -> [bool; 2] {
        self.refusals(line, (state, by_rule(rule, &[]))).map(|refusal| refusal.is_none())
    }

    pub(crate) fn is_inconsistent(&self) -> [bool; 2] {
        self.refusals(0, (Unverifiable, None)).map(|refusal| refusal == Some(Refusal::Inconsistent))
    }
}

pub(crate) fn only(line: usize, finding: Finding) -> Vec<Finding> {
    (0..4).map(|at| if at == line { finding } else { (Unverifiable, None) }).collect()
}

/// The triangle, with more branches and two more buses.
pub(crate) fn with_more(ends: &[(usize, usize)]) -> Tables {
    Tables::new(7, &[&ENDS, ends].concat())
}

/// Branch 1 is out, which makes it the last line.
pub(crate) fn with_a_line_out() -> Case {
    let mut tables = Tables::new(5, &ENDS);
    tables.branches[1].in_service = false;
    Case::on(tables, &[])
}
