//! An evaluation for the terminal: tables with a column for each number of failures.

use gridproof_core::Model;

use super::results::{Evaluation, Row};
use super::series::{Curve, FIGURES, SWEEP_ANGLE_ERRORS_DEG};
use super::tally::{Shares, Spread};
use crate::report::table::columns;
use crate::words;

/// One line of a table.
struct Line {
    label: String,
    /// One for each number of failures.
    cells: Vec<Option<String>>,
}

fn pair(shares: Shares) -> Option<String> {
    if shares.failed.is_none() && shares.operational.is_none() {
        return None;
    }
    let mean = |spread: Option<Spread>| spread.map_or("-".into(), |spread| format!("{:.1}", spread.mean));
    Some(format!("{:>5} / {:>5}", mean(shares.failed), mean(shares.operational)))
}

impl Evaluation {
    pub(crate) fn to_table(&self) -> String {
        let mut text = self.heading();
        text += &self.section("Attacks", self.counts());
        for figure in &FIGURES {
            let line =
                |curve: &Curve| self.line(curve.label, |row| pair(row.share(curve.setting, curve.measure)));
            text += &self.section(figure.title, figure.curves.iter().map(line).collect());
        }
        let mut sweep = Vec::new();
        for (at, degrees) in SWEEP_ANGLE_ERRORS_DEG.iter().enumerate() {
            sweep.push(self.line(&format!("±{degrees}°"), |row| pair(row.error_sweep.get(at)?.shares)));
        }
        text + &self.section("Lines verified by cuts against PMU error, on a sample of the attacks", sweep)
    }

    fn heading(&self) -> String {
        let given = &self.assumptions;
        let (grid, errors) = (words::printable(&self.grid), given.errors);
        let Self { areas, area_size, attacks, seed, .. } = self;
        let model = match given.model {
            Model::Dc => "DC",
            Model::Change => "Change",
            _ => "AC",
        };
        let merged = if given.merge_parallel { ", parallel circuits merged" } else { "" };
        let mut text = format!(
            "{grid}: {areas} areas of {area_size} buses, {attacks} attacks on each, seed {seed}\n\
             {model} model, angles ±{}°, voltages ±{}%, impedances ±{}%, power ±{}%{merged}\n\
             Pairs are the mean percent of the failed / the operational lines.\n",
            errors.angle_error_deg,
            errors.voltage_error_pct,
            errors.impedance_error_pct,
            errors.power_error_pct
        );
        if self.rows.iter().all(|row| row.methods.paper.is_none()) {
            text += "The paper's method is left out: it needs exact DC data.\n";
        }
        text
    }

    fn counts(&self) -> Vec<Line> {
        let pct = |pct: f64| Some(format!("{pct:.1}%"));
        vec![
            self.line("Simulated", |row| Some(row.scenarios.to_string())),
            self.line("Drawn again", |row| Some(row.redrawn.to_string())),
            self.line("With the file's errors scaled down", |row| {
                (self.assumptions.model == Model::Change).then(|| row.scaled_down.to_string())
            }),
            self.line("Wrong answers, paper's method", |row| {
                Some(row.methods.paper.as_ref()?.wrong.to_string())
            }),
            self.line("Wrong answers, cuts", |row| Some(row.methods.cuts.as_ref()?.wrong.to_string())),
            self.line("Grid stays connected", |row| pct(row.connected_pct)),
            self.line("Algorithm 2 adds a failed line", |row| pct(row.algorithm_2_adds_pct?.failed)),
            self.line("Algorithm 2 adds an operational line", |row| {
                pct(row.algorithm_2_adds_pct?.operational)
            }),
            self.line("Algorithm 2 adds any line", |row| pct(row.algorithm_2_adds_pct?.any)),
        ]
    }

    fn line(&self, label: &str, cell: impl Fn(&Row) -> Option<String>) -> Line {
        Line { label: label.into(), cells: self.rows.iter().map(cell).collect() }
    }

    /// One table. Lines with no figure at all are left out.
    fn section(&self, title: &str, lines: Vec<Line>) -> String {
        let mut filled = Vec::new();
        for Line { label, cells } in lines {
            if cells.iter().any(Option::is_some) {
                let mut texts = vec![format!("{label:38}")];
                texts.extend(cells.into_iter().map(|cell| cell.unwrap_or("-".into())));
                filled.push(texts);
            }
        }
        if filled.is_empty() {
            return String::new();
        }
        let header: Vec<String> =
            self.rows.iter().map(|row| words::counted(row.failures, "failure")).collect();
        let header: Vec<&str> = [""].into_iter().chain(header.iter().map(String::as_str)).collect();
        format!("\n{title}\n{}", columns(&header, filled))
    }
}
