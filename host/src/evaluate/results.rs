//! The figures that an evaluation's counts come to. They are also its JSON.

use serde::Serialize;

use super::Study;
use super::series::SWEEP_ANGLE_ERRORS_DEG;
use super::tally::{Measure, Setting, Shares, Tally, percent};
use crate::model::{Assumptions, Grid};

/// The version of the JSON.
const FORMAT: u32 = 1;

#[derive(Serialize)]
pub(crate) struct Evaluation {
    format: u32,
    pub(super) grid: String,
    pub(super) area_size: usize,
    pub(super) areas: usize,
    pub(super) attacks: usize,
    pub(super) seed: u64,
    pub(super) assumptions: Assumptions,
    pub(super) rows: Vec<Row>,
}

#[derive(Serialize)]
pub(super) struct Row {
    pub(super) failures: usize,
    pub(super) scenarios: u64,
    pub(super) redrawn: u64,
    pub(super) scaled_down: u64,
    pub(super) connected_pct: f64,
    pub(super) methods: Methods,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) algorithm_2_adds_pct: Option<Additions>,
    shares: Vec<Share>,
    pub(super) error_sweep: Vec<SweepPoint>,
}

#[derive(Serialize)]
pub(super) struct Methods {
    /// Absent under AC and with errors, which it is not made for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) paper: Option<Coverage>,
    pub(super) cuts: Option<Coverage>,
}

#[derive(Serialize)]
pub(super) struct Coverage {
    failed_verified_pct: Option<f64>,
    operational_verified_pct: Option<f64>,
    pub(super) wrong: u64,
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct Additions {
    pub(super) failed: f64,
    pub(super) operational: f64,
    pub(super) any: f64,
}

#[derive(Serialize)]
struct Share {
    setting: Setting,
    measure: Measure,
    #[serde(flatten)]
    shares: Shares,
}

#[derive(Serialize)]
pub(super) struct SweepPoint {
    pub(super) angle_error_deg: f64,
    #[serde(flatten)]
    pub(super) shares: Shares,
}

impl Coverage {
    /// `None` if the method was not run.
    fn of(tally: &Tally, measure: Measure, wrong: u64) -> Option<Self> {
        if !tally.measured().any(|measured| measured == (Setting::All, measure)) {
            return None;
        }
        let shares = tally.shares(Setting::All, measure);
        Some(Self {
            failed_verified_pct: shares.failed.map(|spread| spread.mean),
            operational_verified_pct: shares.operational.map(|spread| spread.mean),
            wrong,
        })
    }
}

impl Row {
    fn new(failures: usize, tally: &Tally) -> Self {
        let share = |count: u64| percent(count as f64 / tally.attacks as f64);
        let mut shares = Vec::new();
        let mut error_sweep = Vec::new();
        for (setting, measure) in tally.measured() {
            let measured = tally.shares(setting, measure);
            match setting {
                Setting::Sweep(at) => error_sweep
                    .push(SweepPoint { angle_error_deg: SWEEP_ANGLE_ERRORS_DEG[at], shares: measured }),
                _ => shares.push(Share { setting, measure, shares: measured }),
            }
        }
        let methods = Methods {
            paper: Coverage::of(tally, Measure::Verified, tally.wrong_by_paper),
            cuts: Coverage::of(tally, Measure::Cuts, tally.wrong_by_cuts),
        };
        let additions = Additions {
            failed: share(tally.algorithm_2_adds.failed),
            operational: share(tally.algorithm_2_adds.operational),
            any: share(tally.algorithm_2_adds_any),
        };
        Self {
            failures,
            scenarios: tally.attacks,
            redrawn: tally.redrawn,
            scaled_down: tally.scaled_down,
            connected_pct: share(tally.connected),
            algorithm_2_adds_pct: if methods.paper.is_some() { Some(additions) } else { None },
            methods,
            shares,
            error_sweep,
        }
    }

    pub(super) fn share(&self, setting: Setting, measure: Measure) -> Shares {
        let share = self.shares.iter().find(|share| share.setting == setting && share.measure == measure);
        share.map(|share| share.shares).unwrap_or_default()
    }
}

impl Evaluation {
    pub(super) fn new(study: &Study, grid: &Grid, assumptions: Assumptions, tallies: &[Tally]) -> Self {
        let rows =
            study.failures.iter().zip(tallies).map(|(&failures, tally)| Row::new(failures, tally)).collect();
        let Study { areas, attacks, seed, .. } = *study;
        let area_size = study.area_size();
        Self { format: FORMAT, grid: grid.name.clone(), area_size, areas, attacks, seed, assumptions, rows }
    }
}
