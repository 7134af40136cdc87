//! An evaluation's figures, as JSON and as tables.

use gridproof_core::Model;
use serde::Serialize;

use super::tally::{Measure, Setting, Spread, Tally, percent};
use super::{SWEEP_ANGLE_ERRORS_DEG, Study};
use crate::model::assumptions::Assumptions;
use crate::model::grid::Grid;
use crate::report::table::columns;
use crate::words;

/// The version of the JSON.
const FORMAT: u32 = 1;

#[derive(Serialize)]
pub(crate) struct Evaluation {
    format: u32,
    pub(super) grid: String,
    pub(super) area_size: usize,
    areas: usize,
    attacks: usize,
    seed: u64,
    assumptions: Assumptions,
    pub(super) rows: Vec<Row>,
}

#[derive(Serialize)]
pub(super) struct Row {
    pub(super) failures: usize,
    pub(super) scenarios: u64,
    redrawn: u64,
    pub(super) connected_pct: f64,
    methods: Methods,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) algorithm_2_adds_pct: Option<Additions>,
    shares: Vec<Share>,
    pub(super) error_sweep: Vec<SweepPoint>,
}

#[derive(Serialize)]
struct Methods {
    /// Absent under AC and with errors, which it is not made for.
    #[serde(skip_serializing_if = "Option::is_none")]
    paper: Option<Coverage>,
    cuts: Option<Coverage>,
}

#[derive(Serialize)]
struct Coverage {
    failed_verified_pct: Option<f64>,
    operational_verified_pct: Option<f64>,
    wrong: u64,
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
    failed_pct: Option<Spread>,
    operational_pct: Option<Spread>,
}

#[derive(Serialize)]
pub(super) struct SweepPoint {
    pub(super) angle_error_deg: f64,
    pub(super) failed_pct: Option<Spread>,
    pub(super) operational_pct: Option<Spread>,
}

impl Row {
    fn new(failures: usize, tally: &Tally) -> Self {
        let share = |count: u64| percent(count as f64 / tally.attacks as f64);
        let (mut shares, mut error_sweep) = (Vec::new(), Vec::new());
        for (setting, measure, [failed_pct, operational_pct]) in tally.spreads() {
            match setting {
                Setting::Sweep(at) => error_sweep.push(SweepPoint {
                    angle_error_deg: SWEEP_ANGLE_ERRORS_DEG[at],
                    failed_pct,
                    operational_pct,
                }),
                _ => shares.push(Share { setting, measure, failed_pct, operational_pct }),
            }
        }
        let coverage = |measure: Measure, wrong: u64| {
            let share =
                shares.iter().find(|share| (share.setting, share.measure) == (Setting::All, measure))?;
            let [failed_verified_pct, operational_verified_pct] =
                [share.failed_pct, share.operational_pct].map(|spread| Some(spread?.mean));
            Some(Coverage { failed_verified_pct, operational_verified_pct, wrong })
        };
        let methods = Methods {
            paper: coverage(Measure::Verified, tally.wrong[0]),
            cuts: coverage(Measure::Cuts, tally.wrong[1]),
        };
        let [failed, operational, any] = tally.algorithm_2_adds.map(share);
        let algorithm_2_adds_pct = methods.paper.is_some().then_some(Additions { failed, operational, any });
        let (scenarios, redrawn, connected_pct) = (tally.attacks, tally.redrawn, share(tally.connected));
        Self {
            failures,
            scenarios,
            redrawn,
            connected_pct,
            methods,
            algorithm_2_adds_pct,
            shares,
            error_sweep,
        }
    }

    /// Of the failed lines, and of the operational ones.
    pub(super) fn share(&self, setting: Setting, measure: Measure) -> [Option<Spread>; 2] {
        let share = self.shares.iter().find(|share| (share.setting, share.measure) == (setting, measure));
        share.map_or([None; 2], |share| [share.failed_pct, share.operational_pct])
    }
}

fn pair(spreads: [Option<Spread>; 2]) -> Option<String> {
    let [failed, operational] =
        spreads.map(|spread| spread.map_or("-".into(), |spread| format!("{:.1}", spread.mean)));
    (spreads != [None; 2]).then(|| format!("{failed:>5} / {operational:>5}"))
}

impl Evaluation {
    pub(super) fn new(study: &Study, grid: &Grid, assumptions: Assumptions, tallies: &[Tally]) -> Self {
        let rows =
            study.failures.iter().zip(tallies).map(|(&failures, tally)| Row::new(failures, tally)).collect();
        let Study { areas, attacks, seed, .. } = *study;
        let area_size = study.area_size();
        Self { format: FORMAT, grid: grid.name.clone(), area_size, areas, attacks, seed, assumptions, rows }
    }

    /// One table, with a column for each failure count. Lines with no figure at all are left out.
    fn section<'a>(
        &self,
        title: &str,
        lines: impl IntoIterator<Item = (String, Box<dyn Fn(&Row) -> Option<String> + 'a>)>,
    ) -> String {
        let header: Vec<String> =
            self.rows.iter().map(|row| words::count(row.failures, "failure", "failures")).collect();
        let filled = lines.into_iter().filter(|(_, cell)| self.rows.iter().any(|row| cell(row).is_some()));
        let lines: Vec<Vec<String>> = filled
            .map(|(label, cell)| {
                [format!("{label:38}")]
                    .into_iter()
                    .chain(self.rows.iter().map(|row| cell(row).unwrap_or("-".into())))
                    .collect()
            })
            .collect();
        let header: Vec<&str> = [""].into_iter().chain(header.iter().map(String::as_str)).collect();
        if lines.is_empty() { String::new() } else { format!("\n{title}\n{}", columns(&header, lines)) }
    }

    pub(crate) fn to_table(&self) -> String {
        type Cell = Box<dyn Fn(&Row) -> Option<String>>;
        let (given, errors) = (&self.assumptions, self.assumptions.errors);
        let mut text = format!(
            "{}: {} areas of {} buses, {} attacks on each, seed {}\n{} model, angles ±{}°, voltages ±{}%, impedances ±{}%, power ±{}%{}\n\
             Pairs are the mean percent of the failed / the operational lines.\n",
            words::printable(&self.grid),
            self.areas,
            self.area_size,
            self.attacks,
            self.seed,
            match given.model {
                Model::Dc => "DC",
                Model::Change => "Change",
                _ => "AC",
            },
            errors.angle_error_deg,
            errors.voltage_error_pct,
            errors.impedance_error_pct,
            errors.power_error_pct,
            if given.merge_parallel { ", parallel circuits merged" } else { "" },
        );
        if self.rows.iter().all(|row| row.methods.paper.is_none()) {
            text += "The paper's method is left out: it needs exact DC data.\n";
        }
        let counts: [(&str, Cell); 8] = [
            ("Simulated", Box::new(|row| Some(row.scenarios.to_string()))),
            ("Drawn again", Box::new(|row| Some(row.redrawn.to_string()))),
            (
                "Wrong answers, paper's method",
                Box::new(|row| Some(row.methods.paper.as_ref()?.wrong.to_string())),
            ),
            ("Wrong answers, cuts", Box::new(|row| Some(row.methods.cuts.as_ref()?.wrong.to_string()))),
            ("Grid stays connected", Box::new(|row| Some(format!("{:.1}%", row.connected_pct)))),
            (
                "Algorithm 2 adds a failed line",
                Box::new(|row| Some(format!("{:.1}%", row.algorithm_2_adds_pct?.failed))),
            ),
            (
                "Algorithm 2 adds an operational line",
                Box::new(|row| Some(format!("{:.1}%", row.algorithm_2_adds_pct?.operational))),
            ),
            (
                "Algorithm 2 adds any line",
                Box::new(|row| Some(format!("{:.1}%", row.algorithm_2_adds_pct?.any))),
            ),
        ];
        text += &self.section("Attacks", counts.map(|(label, cell)| (label.into(), cell)));
        for figure in &super::figures::FIGURES {
            let line = |&(label, setting, measure): &(&str, Setting, Measure)| {
                (label.into(), Box::new(move |row: &Row| pair(row.share(setting, measure))) as Cell)
            };
            text += &self.section(figure.title, figure.series.iter().map(line));
        }
        let sweep = SWEEP_ANGLE_ERRORS_DEG.iter().enumerate().map(|(at, degrees)| {
            let cell = move |row: &Row| {
                row.error_sweep.get(at).and_then(|point| pair([point.failed_pct, point.operational_pct]))
            };
            (format!("±{degrees}°"), Box::new(cell) as Cell)
        });
        text + &self.section("Lines verified by cuts against PMU error, on a sample of the attacks", sweep)
    }
}
