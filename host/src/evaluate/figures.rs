//! An evaluation as CSV and SVG files.

use super::plot::{self, Chart, Marks, Panel, Series};
use super::results::{Additions, Evaluation, Row};
use super::series::{Curve, FIGURES, Figure, SWEEP_ANGLE_ERRORS_DEG};
use super::tally::{Class, Spread};
use crate::error::Result;
use crate::report::{INDENTED, csv, json};
use crate::words;

const JSON_FILE: &str = "evaluation.json";
const ADDITIONS: &str = "algorithm-2";
const CONNECTIVITY: &str = "connectivity";
const PMU_ERROR: &str = "pmu-error";

/// A share of the attacks, which has no spread of its own.
fn plain(pct: f64, row: &Row) -> Spread {
    Spread { mean: pct, lower_quartile: pct, upper_quartile: pct, attacks: row.scenarios }
}

/// A chart, which is written both as CSV and as SVG.
struct Sheet {
    /// The name of both files, without its ending.
    file: &'static str,
    /// The name of the x values in the CSV.
    x_column: &'static str,
    chart: Chart,
}

impl Sheet {
    fn to_csv(&self) -> String {
        let mut rows = Vec::new();
        for panel in &self.chart.panels {
            for series in &panel.series {
                for (tick, spread) in self.chart.ticks.iter().zip(&series.values) {
                    let Some(spread) = spread else { continue };
                    let numbers =
                        [spread.mean, spread.lower_quartile, spread.upper_quartile, spread.attacks as f64];
                    let mut cells = vec![panel.title.clone(), series.label.clone(), tick.clone()];
                    cells.extend(numbers.map(|number| number.to_string()));
                    rows.push(cells);
                }
            }
        }
        let header =
            format!("of,series,{},mean_pct,lower_quartile_pct,upper_quartile_pct,attacks", self.x_column);
        csv::write(&header, rows)
    }
}

fn panel_of_attacks(series: Vec<Series>) -> Vec<Panel> {
    vec![Panel { title: "Attacks".into(), series }]
}

impl Evaluation {
    fn series(&self, label: &str, value: impl Fn(&Row) -> Option<Spread>) -> Series {
        Series { label: label.into(), values: self.rows.iter().map(value).collect() }
    }

    fn by_failures(&self, file: &'static str, title: &'static str, panels: Vec<Panel>) -> Sheet {
        let ticks = self.rows.iter().map(|row| row.failures.to_string()).collect();
        let chart = Chart { title, x_label: "Lines opened", ticks, panels, marks: Marks::Bars };
        Sheet { file, x_column: "failures", chart }
    }

    fn figure_sheet(&self, figure: &Figure) -> Sheet {
        let panels = Panel::for_each_class(|class| {
            let share = |row: &Row, curve: &Curve| *row.share(curve.setting, curve.measure).of(class);
            figure.curves.iter().map(|curve| self.series(curve.label, |row| share(row, curve))).collect()
        });
        self.by_failures(figure.file, figure.title, panels)
    }

    fn additions_sheet(&self) -> Sheet {
        let adds = |label, pick: fn(Additions) -> f64| {
            self.series(label, |row| Some(plain(pick(row.algorithm_2_adds_pct?), row)))
        };
        let additions = vec![
            adds("A failed line", |adds| adds.failed),
            adds("An operational line", |adds| adds.operational),
            adds("Any line", |adds| adds.any),
        ];
        self.by_failures(ADDITIONS, "How often Algorithm 2 adds a line", panel_of_attacks(additions))
    }

    fn connectivity_sheet(&self) -> Sheet {
        let connected = vec![self.series("Connected", |row| Some(plain(row.connected_pct, row)))];
        self.by_failures(CONNECTIVITY, "How often the grid stays connected", panel_of_attacks(connected))
    }

    fn pmu_error_sheet(&self) -> Sheet {
        let sweep = |class: Class| {
            let series = |row: &Row| Series {
                label: words::counted(row.failures, "failure"),
                values: row.error_sweep.iter().map(|point| *point.shares.of(class)).collect(),
            };
            self.rows.iter().map(series).collect()
        };
        let chart = Chart {
            title: "Lines verified by cuts against PMU error",
            x_label: "Bound on the angle error, in degrees",
            ticks: SWEEP_ANGLE_ERRORS_DEG.map(|degrees| degrees.to_string()).into(),
            panels: Panel::for_each_class(sweep),
            marks: Marks::JoinedPoints,
        };
        Sheet { file: PMU_ERROR, x_column: "angle_error_deg", chart }
    }

    fn sheets(&self) -> Vec<Sheet> {
        let mut sheets: Vec<Sheet> = FIGURES.iter().map(|figure| self.figure_sheet(figure)).collect();
        sheets.extend([self.additions_sheet(), self.connectivity_sheet(), self.pmu_error_sheet()]);
        for sheet in &mut sheets {
            sheet.chart.drop_empty_series();
        }
        sheets.retain(|sheet| sheet.chart.panels.iter().any(|panel| !panel.series.is_empty()));
        sheets
    }

    /// The names that [`files`](Self::files) can give.
    pub(crate) fn file_names() -> Vec<String> {
        let charts = FIGURES.iter().map(|figure| figure.file).chain([ADDITIONS, CONNECTIVITY, PMU_ERROR]);
        let plotted = charts.flat_map(|chart| [format!("{chart}.csv"), format!("{chart}.svg")]);
        plotted.chain([JSON_FILE.into()]).collect()
    }

    /// The name and the content of every file. A figure with nothing to show has none.
    pub(crate) fn files(&self) -> Result<Vec<(String, String)>> {
        let name = std::path::Path::new(&self.grid).file_name().unwrap_or_default().to_string_lossy();
        let mut files = vec![(JSON_FILE.into(), json(self, INDENTED))];
        for sheet in self.sheets() {
            let has_spread = sheet.chart.panels.len() > 1;
            let subtitle = format!(
                "{}, areas of {} buses.{}",
                words::printable(&name),
                self.area_size,
                if has_spread { " Means, with whiskers from the lower to the upper quartile." } else { "" }
            );
            let svg_file = format!("{}.svg", sheet.file);
            let svg = plot::draw(&svg_file, &sheet.chart, &subtitle)?;
            files.push((format!("{}.csv", sheet.file), sheet.to_csv()));
            files.push((svg_file, svg));
        }
        Ok(files)
    }
}
