//! Percentages as SVG: bars or joined points, with whiskers for the quartiles.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::tally::{Class, Spread};
use crate::bad_input::refuse;
use crate::error::Result;

/// Four hues, each light and dark, so that neighbouring bars differ in more than hue.
const COLOURS: [RGBColor; 8] = [
    RGBColor(170, 205, 240),
    RGBColor(66, 133, 210),
    RGBColor(245, 220, 140),
    RGBColor(200, 145, 20),
    RGBColor(245, 185, 198),
    RGBColor(200, 90, 115),
    RGBColor(165, 220, 185),
    RGBColor(45, 155, 85),
];
const FONT: &str = "sans-serif";
// In pixels.
const PANEL_WIDTH: u32 = 540;
const PANEL_HEIGHT: u32 = 360;
const TITLE_HEIGHT: u32 = 56;
const LEGEND_CELL_WIDTH: u32 = 250;
const LEGEND_CELL_HEIGHT: u32 = 22;
/// The share of the space at each tick that its series fill.
const BAR_FILL: f64 = 0.84;
const POINT_FILL: f64 = 0.3;

pub(super) struct Series {
    pub(super) label: String,
    /// One for each tick.
    pub(super) values: Vec<Option<Spread>>,
}

pub(super) struct Panel {
    pub(super) title: String,
    pub(super) series: Vec<Series>,
}

impl Panel {
    /// One for the failed lines, and one for the operational ones.
    pub(super) fn for_each_class(series: impl Fn(Class) -> Vec<Series>) -> Vec<Self> {
        vec![
            Self { title: "Failed lines".into(), series: series(Class::Failed) },
            Self { title: "Operational lines".into(), series: series(Class::Operational) },
        ]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Marks {
    Bars,
    JoinedPoints,
}

/// Panels side by side, with the same ticks and the same series.
pub(super) struct Chart {
    pub(super) title: &'static str,
    pub(super) x_label: &'static str,
    pub(super) ticks: Vec<String>,
    pub(super) panels: Vec<Panel>,
    pub(super) marks: Marks,
}

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
impl Chart {
    /// Drops each series that has no value in any panel, which would leave a gap among the bars.
    pub(super) fn drop_empty_series(&mut self) {
        let count = self.panels.first().map_or(0, |panel| panel.series.len());
        for at in (0..count).rev() {
            if self.panels.iter().all(|panel| panel.series[at].values.iter().all(Option::is_none)) {
                for panel in &mut self.panels {
                    panel.series.remove(at);
                }
            }
        }
    }
}

type Drawn = Result<(), Box<dyn std::error::Error>>;

/// The last series, which is the cuts method wherever that appears, always has the last colour.
fn colour(at: usize, count: usize) -> RGBColor {
    let step = if count <= COLOURS.len() / 2 { 2 } else { 1 };
    if at + 1 == count {
        COLOURS[COLOURS.len() - 1]
    } else {
        COLOURS[(at * step + step - 1) % (COLOURS.len() - 1)]
    }
}

fn draw_panel(canvas: &Canvas, panel: &Panel, Chart { x_label, ticks, marks, .. }: &Chart) -> Drawn {
    let joined = *marks == Marks::JoinedPoints;
    let mut builder = ChartBuilder::on(canvas);
    builder.caption(&panel.title, (FONT, 19)).margin(10).x_label_area_size(44).y_label_area_size(54);
    let mut chart = builder.build_cartesian_2d(-0.5..ticks.len() as f64 - 0.5, 0.0..100.0)?;
    let is_whole = |at: f64| (at - at.round()).abs() < 1e-6;
    let tick =
        |&at: &f64| ticks.get(at.round() as usize).filter(|_| is_whole(at)).cloned().unwrap_or_default();
    let mut mesh = chart.configure_mesh();
    mesh.disable_x_mesh().max_light_lines(0).bold_line_style(RGBColor(225, 228, 233)).label_style((FONT, 16));
    mesh.x_labels(ticks.len() + 1).x_label_formatter(&tick).x_desc(*x_label);
    mesh.y_labels(6).y_label_formatter(&|pct| format!("{pct:.0}")).y_desc("Percent").draw()?;

    let count = panel.series.len();
    let width = if joined { POINT_FILL } else { BAR_FILL } / count as f64;
    for (at, series) in panel.series.iter().enumerate() {
        let colour = colour(at, count);
        let offset = width * (at as f64 - (count - 1) as f64 / 2.0);
        let points = || {
            (0..)
                .zip(&series.values)
                .filter_map(|(tick, spread)| Some((f64::from(tick) + offset, (*spread)?)))
        };
        if joined {
            let means = points().map(|(x, spread)| (x, spread.mean));
            chart.draw_series(LineSeries::new(means, colour.filled().stroke_width(2)).point_size(3))?;
        } else {
            chart.draw_series(points().map(|(x, spread)| {
                Rectangle::new([(x - 0.46 * width, 0.0), (x + 0.46 * width, spread.mean)], colour.filled())
            }))?;
        }
        let ink = if joined { colour } else { BLACK };
        for (x, spread) in points().filter(|(_, spread)| spread.lower_quartile < spread.upper_quartile) {
            let cap = |y: f64| vec![(x - 0.25 * width, y), (x + 0.25 * width, y)];
            let (low, high) = (spread.lower_quartile, spread.upper_quartile);
            let whisker = [vec![(x, low), (x, high)], cap(low), cap(high)];
            chart.draw_series(whisker.map(|stroke| PathElement::new(stroke, ink)))?;
        }
    }
    Ok(())
}

/// The chart as SVG. An error calls it `file`.
pub(super) fn draw(file: &str, chart: &Chart, subtitle: &str) -> Result<String> {
    let mut svg = String::new();
    match draw_into(&mut svg, chart, subtitle) {
        Ok(()) => Ok(svg),
        Err(error) => refuse!("{file} could not be drawn: {error}"),
    }
}

fn draw_into(svg: &mut String, chart: &Chart, subtitle: &str) -> Drawn {
    let panels = &chart.panels;
    let width = PANEL_WIDTH * panels.len() as u32;
    let series = panels.first().map_or(&[][..], |panel| &panel.series);
    let per_row = width / LEGEND_CELL_WIDTH;
    let top = TITLE_HEIGHT + LEGEND_CELL_HEIGHT * (series.len() as u32).div_ceil(per_row);

    let canvas = SVGBackend::with_string(svg, (width, top + PANEL_HEIGHT)).into_drawing_area();
    canvas.fill(&WHITE)?;
    canvas.draw(&Text::new(chart.title, (16, 10), (FONT, 22)))?;
    canvas.draw(&Text::new(subtitle, (16, 34), (FONT, 15).into_font().color(&RGBColor(102, 112, 133))))?;
    for (at, entry) in series.iter().enumerate() {
        let place = at as u32;
        let x = (16 + LEGEND_CELL_WIDTH * (place % per_row)) as i32;
        let y = (TITLE_HEIGHT + 2 + LEGEND_CELL_HEIGHT * (place / per_row)) as i32;
        canvas.draw(&Rectangle::new([(x, y), (x + 14, y + 14)], colour(at, series.len()).filled()))?;
        canvas.draw(&Text::new(entry.label.as_str(), (x + 20, y + 2), (FONT, 16)))?;
    }
    let (_, under_legend) = canvas.split_vertically(top);
    for (area, panel) in under_legend.split_evenly((1, panels.len())).iter().zip(panels) {
        draw_panel(area, panel, chart)?;
    }
    canvas.present()?;
    Ok(())
}
