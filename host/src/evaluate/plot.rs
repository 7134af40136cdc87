//! Percentages as SVG: bars or joined points, with whiskers for the quartiles.

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::tally::Spread;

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
const PANEL: (u32, u32) = (540, 360);
const TITLE_HEIGHT: u32 = 56;
const LEGEND_CELL: (i32, i32) = (250, 22);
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

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn Error>>;

/// The last series, which is the cuts method wherever that appears, always has the last colour.
fn colour(at: usize, count: usize) -> RGBColor {
    let step = if count <= COLOURS.len() / 2 { 2 } else { 1 };
    if at + 1 == count {
        COLOURS[COLOURS.len() - 1]
    } else {
        COLOURS[(at * step + step - 1) % (COLOURS.len() - 1)]
    }
}

fn draw_panel(canvas: &Canvas, panel: &Panel, axis: &str, ticks: &[String], joined: bool) -> Drawn {
    let mut builder = ChartBuilder::on(canvas);
    builder.caption(&panel.title, (FONT, 19)).margin(10).x_label_area_size(44).y_label_area_size(54);
    let mut chart = builder.build_cartesian_2d(-0.5..ticks.len() as f64 - 0.5, 0.0..100.0)?;
    let tick = |at: &f64| {
        if (at - at.round()).abs() < 1e-6 {
            ticks.get(at.round() as usize).cloned().unwrap_or_default()
        } else {
            String::new()
        }
    };
    let mut mesh = chart.configure_mesh();
    mesh.disable_x_mesh().max_light_lines(0).bold_line_style(RGBColor(225, 228, 233)).label_style((FONT, 16));
    mesh.x_labels(ticks.len() + 1).x_label_formatter(&tick).x_desc(axis);
    mesh.y_labels(6).y_label_formatter(&|pct| format!("{pct:.0}")).y_desc("Percent").draw()?;

    let count = panel.series.len();
    let width = if joined { POINT_FILL } else { BAR_FILL } / count as f64;
    for (at, series) in panel.series.iter().enumerate() {
        let (colour, offset) = (colour(at, count), width * (at as f64 - (count - 1) as f64 / 2.0));
        let points = || {
            series
                .values
                .iter()
                .enumerate()
                .filter_map(|(tick, spread)| Some((tick as f64 + offset, (*spread)?)))
        };
        if joined {
            chart.draw_series(
                LineSeries::new(
                    points().map(|(x, spread)| (x, spread.mean)),
                    colour.filled().stroke_width(2),
                )
                .point_size(3),
            )?;
        } else {
            chart.draw_series(points().map(|(x, spread)| {
                Rectangle::new([(x - 0.46 * width, 0.0), (x + 0.46 * width, spread.mean)], colour.filled())
            }))?;
        }
        let ink = if joined { colour } else { BLACK };
        for (x, spread) in points().filter(|(_, spread)| spread.lower_quartile < spread.upper_quartile) {
            let cap = |y: f64| vec![(x - 0.25 * width, y), (x + 0.25 * width, y)];
            let whisker = [
                vec![(x, spread.lower_quartile), (x, spread.upper_quartile)],
                cap(spread.lower_quartile),
                cap(spread.upper_quartile),
            ];
            chart.draw_series(whisker.map(|stroke| PathElement::new(stroke, ink)))?;
        }
    }
    Ok(())
}

pub(super) fn draw(
    [title, subtitle]: [&str; 2],
    axis: &str,
    ticks: &[String],
    panels: &[Panel],
    joined: bool,
) -> Result<String, Box<dyn Error>> {
    let (mut svg, width) = (String::new(), PANEL.0 * panels.len() as u32);
    let series = panels.first().map_or(&[][..], |panel| &panel.series);
    let has_values =
        |at: &usize| panels.iter().any(|panel| panel.series[*at].values.iter().any(Option::is_some));
    let (shown, per_row): (Vec<usize>, _) =
        ((0..series.len()).filter(has_values).collect(), width as i32 / LEGEND_CELL.0);
    let top = TITLE_HEIGHT + LEGEND_CELL.1 as u32 * (shown.len() as u32).div_ceil(per_row as u32);
    let canvas = SVGBackend::with_string(&mut svg, (width, top + PANEL.1)).into_drawing_area();
    canvas.fill(&WHITE)?;
    canvas.draw(&Text::new(title, (16, 10), (FONT, 22)))?;
    canvas.draw(&Text::new(subtitle, (16, 34), (FONT, 15).into_font().color(&RGBColor(102, 112, 133))))?;
    for (place, &at) in (0..).zip(&shown) {
        let (x, y) = (
            16 + LEGEND_CELL.0 * (place % per_row),
            TITLE_HEIGHT as i32 + 2 + LEGEND_CELL.1 * (place / per_row),
        );
        canvas.draw(&Rectangle::new([(x, y), (x + 14, y + 14)], colour(at, series.len()).filled()))?;
        canvas.draw(&Text::new(series[at].label.as_str(), (x + 20, y + 2), (FONT, 16)))?;
    }
    for (area, panel) in canvas.split_vertically(top).1.split_evenly((1, panels.len())).iter().zip(panels) {
        draw_panel(area, panel, axis, ticks, joined)?;
    }
    canvas.present()?;
    drop(canvas);
    Ok(svg)
}
