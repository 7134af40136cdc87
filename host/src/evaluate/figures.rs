//! The paper's figures and tables as CSV and SVG files.

use super::plot::{self, Panel, Series};
use super::results::{Additions, Evaluation, Row};
use super::tally::Measure::{self, *};
use super::tally::Setting::{self, All, ConnectedKnown, ConnectedUnknown};
use super::tally::Spread;
use crate::error::{Error, Result};
use crate::report::{csv, json};
use crate::words;

const CLASSES: [&str; 2] = ["Failed lines", "Operational lines"];

const JSON_FILE: &str = "evaluation.json";
const ADDITIONS: &str = "algorithm-2";
const CONNECTIVITY: &str = "connectivity";
const PMU_ERROR: &str = "pmu-error";

/// Shares of the failed and of the operational lines, against the number of failures.
pub(super) struct Figure {
    file: &'static str,
    pub(super) title: &'static str,
    pub(super) series: &'static [(&'static str, Setting, Measure)],
}

pub(super) const FIGURES: [Figure; 3] = [
    Figure {
        file: "verified",
        title: "Lines verified, guaranteed and estimated correctly",
        series: &[
            ("Verified, paper's method", All, Verified),
            ("Guaranteed by Lemma III.1", All, Guaranteed),
            ("Estimated correctly by FLD", All, Estimated),
            ("Verified from one snapshot", All, OneSnapshot),
            ("Verified, cuts", All, Cuts),
        ],
    },
    Figure {
        file: "small-cuts",
        title: "Lines testable and verified by each algorithm",
        series: &[
            ("Testable in a 1-edge cut", All, InOneEdgeCut),
            ("Verified in a 1-edge cut", All, VerifiedInOneEdgeCut),
            ("Testable in a 2-edge cut", All, InTwoEdgeCut),
            ("Verified in a 2-edge cut", All, VerifiedInTwoEdgeCut),
            ("Added by Algorithm 2", All, VerifiedByAlgorithm2),
            ("Verified, cuts", All, Cuts),
        ],
    },
    Figure {
        file: "connected",
        title: "Attacks that leave the grid connected, without and with knowing it",
        series: &[
            ("Paper's method, not known", ConnectedUnknown, Verified),
            ("Paper's method, known", ConnectedKnown, Verified),
            ("Guaranteed, not known", ConnectedUnknown, Guaranteed),
            ("Guaranteed, known", ConnectedKnown, Guaranteed),
            ("Estimated, not known", ConnectedUnknown, Estimated),
            ("Estimated, known", ConnectedKnown, Estimated),
            ("Cuts, not known", ConnectedUnknown, Cuts),
            ("Cuts, known", ConnectedKnown, Cuts),
        ],
    },
];

/// A share of the attacks, which has no spread of its own.
fn plain(pct: f64, row: &Row) -> Spread {
    Spread { mean: pct, lower_quartile: pct, upper_quartile: pct, attacks: row.scenarios }
}

struct Chart<'a> {
    file: &'a str,
    title: &'a str,
    /// The name of the x values in the CSV, and under the plot.
    axis: [&'a str; 2],
    ticks: Vec<String>,
    panels: Vec<Panel>,
    joined: bool,
}

impl Chart<'_> {
    fn to_csv(&self) -> String {
        let rows =
            self.panels.iter().flat_map(|panel| panel.series.iter().map(move |series| (panel, series)));
        let rows = rows.flat_map(|(panel, series)| {
            self.ticks.iter().zip(&series.values).filter_map(move |(tick, spread)| {
                let Spread { mean, lower_quartile, upper_quartile, attacks } = (*spread)?;
                let names = [panel.title.clone(), series.label.clone(), tick.clone()];
                Some(names.into_iter().chain(
                    [mean, lower_quartile, upper_quartile, attacks as f64].map(|number| number.to_string()),
                ))
            })
        });
        csv::write(
            &format!("of,series,{},mean_pct,lower_quartile_pct,upper_quartile_pct,attacks", self.axis[0]),
            rows,
        )
    }
}

impl Evaluation {
    fn series(&self, label: &str, value: impl Fn(&Row) -> Option<Spread>) -> Series {
        Series { label: label.into(), values: self.rows.iter().map(value).collect() }
    }

    fn by_failures<'a>(&self, file: &'a str, title: &'a str, panels: Vec<Panel>) -> Chart<'a> {
        let ticks = self.rows.iter().map(|row| row.failures.to_string()).collect();
        Chart { file, title, axis: ["failures", "Lines opened"], ticks, panels, joined: false }
    }

    fn charts(&self) -> Vec<Chart<'static>> {
        let by_class = |series: &dyn Fn(usize) -> Vec<Series>| {
            (0..2).map(|class| Panel { title: CLASSES[class].into(), series: series(class) }).collect()
        };
        let mut charts = Vec::from(FIGURES.map(|figure| {
            let series = |class: usize| {
                figure
                    .series
                    .iter()
                    .map(|&(label, setting, measure)| {
                        self.series(label, |row| row.share(setting, measure)[class])
                    })
                    .collect()
            };
            self.by_failures(figure.file, figure.title, by_class(&series))
        }));
        let of_attacks = |series| vec![Panel { title: "Attacks".into(), series }];
        let adds = |label, pick: fn(Additions) -> f64| {
            self.series(label, |row| Some(plain(pick(row.algorithm_2_adds_pct?), row)))
        };
        let additions = vec![
            adds("A failed line", |adds| adds.failed),
            adds("An operational line", |adds| adds.operational),
            adds("Any line", |adds| adds.any),
        ];
        charts.push(self.by_failures(ADDITIONS, "How often Algorithm 2 adds a line", of_attacks(additions)));
        let connected = vec![self.series("Connected", |row| Some(plain(row.connected_pct, row)))];
        charts.push(self.by_failures(
            CONNECTIVITY,
            "How often the grid stays connected",
            of_attacks(connected),
        ));

        let sweep = |class: usize| {
            let series = |row: &Row| Series {
                label: words::count(row.failures, "failure", "failures"),
                values: row
                    .error_sweep
                    .iter()
                    .map(|point| [point.failed_pct, point.operational_pct][class])
                    .collect(),
            };
            self.rows.iter().map(series).collect()
        };
        charts.push(Chart {
            file: PMU_ERROR,
            title: "Lines verified by cuts against PMU error",
            axis: ["angle_error_deg", "Bound on the angle error, in degrees"],
            ticks: super::SWEEP_ANGLE_ERRORS_DEG.map(|degrees| degrees.to_string()).into(),
            panels: by_class(&sweep),
            joined: true,
        });
        charts
    }

    /// The names that [`files`](Self::files) gives.
    pub(crate) fn file_names() -> Vec<String> {
        let charts = FIGURES.iter().map(|figure| figure.file).chain([ADDITIONS, CONNECTIVITY, PMU_ERROR]);
        let plotted = charts.flat_map(|chart| [format!("{chart}.csv"), format!("{chart}.svg")]);
        plotted.chain([JSON_FILE.into()]).collect()
    }

    /// The name and the content of every file. A figure with nothing to show has a CSV with no
    /// rows and a plot with no bars, so that nothing from an earlier run is left to mislead.
    pub(crate) fn files(&self) -> Result<Vec<(String, String)>> {
        let name = std::path::Path::new(&self.grid).file_name().unwrap_or_default().to_string_lossy();
        let mut files = vec![(JSON_FILE.into(), json(self, true))];
        for chart in self.charts() {
            let has_spread = chart.panels.len() > 1;
            let subtitle = format!(
                "{}, areas of {} buses.{}",
                words::printable(&name),
                self.area_size,
                if has_spread { " Means, with whiskers from the lower to the upper quartile." } else { "" }
            );
            let svg = plot::draw(
                [chart.title, &subtitle],
                chart.axis[1],
                &chart.ticks,
                &chart.panels,
                chart.joined,
            );
            let svg =
                svg.map_err(|error| Error::Input(format!("{}.svg could not be drawn: {error}", chart.file)))?;
            files.extend([
                (format!("{}.csv", chart.file), chart.to_csv()),
                (format!("{}.svg", chart.file), svg),
            ]);
        }
        Ok(files)
    }
}
