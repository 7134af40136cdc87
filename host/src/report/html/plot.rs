//! The angles around an event, with the two frames marked.

use maud::{Markup, html};

use crate::model::BusNumber;
use crate::report::Report;
use crate::words;

const WIDTH: f64 = 1000.0;
const HEIGHT: f64 = 300.0;
/// The room for labels on each side.
const MARGIN: f64 = 48.0;
/// The axis shows at least this much each way, so that noise does not look like an event.
const LEAST_REACH_DEG: f64 = 0.1;
/// Okabe and Ito's, which colour-blind readers can tell apart, with grey for their yellow.
const COLOURS: [&str; 8] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888"];

/// Angles over time. Times count from the frame before.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Plot {
    pub(crate) times_s: Vec<f64>,
    pub(crate) after_s: f64,
    pub(crate) curves: Vec<Curve>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Curve {
    pub(crate) bus: BusNumber,
    /// One for each of the plot's times.
    pub(crate) moved_deg: Vec<Option<f64>>,
}

impl Curve {
    pub(crate) fn reach_deg(&self) -> f64 {
        self.moved_deg.iter().flatten().fold(0.0, |most, moved| moved.abs().max(most))
    }
}

struct Axis {
    least: f64,
    most: f64,
    pixels: [f64; 2],
}

impl Axis {
    fn over(values: impl Iterator<Item = f64> + Clone, pixels: [f64; 2]) -> Self {
        Self { least: values.clone().fold(0.0, f64::min), most: values.fold(0.0, f64::max), pixels }
    }

    fn at(&self, value: f64) -> String {
        let [start, end] = self.pixels;
        words::trimmed(start + (end - start) * (value - self.least) / (self.most - self.least), 1)
    }

    /// Round values, from three to eight of them.
    fn ticks(&self) -> impl Iterator<Item = f64> {
        let rough = (self.most - self.least) / 8.0;
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|digit| digit * power >= rough).unwrap_or(10.0) * power;
        ((self.least / step).ceil() as i64..=(self.most / step).floor() as i64)
            .map(move |tick| tick as f64 * step)
    }
}

/// The pen lifts where a reading is missing.
fn path(plot: &Plot, curve: &Curve, across: &Axis, up: &Axis) -> String {
    let mut path = String::new();
    let mut command = 'M';
    for (&time_s, moved_deg) in plot.times_s.iter().zip(&curve.moved_deg) {
        if let Some(moved_deg) = *moved_deg {
            path += &format!("{command}{} {}", across.at(time_s), up.at(moved_deg));
        }
        command = if moved_deg.is_some() { 'L' } else { 'M' };
    }
    path
}

pub(super) fn draw(report: &Report, plot: &Plot) -> Markup {
    let right = WIDTH - MARGIN;
    let top = MARGIN / 2.0;
    let bottom = HEIGHT - MARGIN / 2.0;
    let across = Axis::over(plot.times_s.iter().copied().chain([plot.after_s]), [MARGIN, right]);
    let moves = plot.curves.iter().flat_map(|curve| curve.moved_deg.iter().flatten().copied());
    let up = Axis::over(moves.chain([-LEAST_REACH_DEG, LEAST_REACH_DEG]), [bottom, top]);
    html! {
        section #angles {
            h2 { "The angles around the event" }
            p.legend {
                @for (curve, colour) in plot.curves.iter().zip(COLOURS) {
                    span { svg viewBox="0 0 44 12" aria-hidden="true" { path d="M2 6H42" stroke=(colour) stroke-width="3" {} } (report.bus(curve.bus)) }
                }
            }
            svg viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label="Angles over time" {
                @for tick in up.ticks() {
                    path d={ "M" (MARGIN) " " (up.at(tick)) "H" (right) } stroke="#e6e9ee" {}
                    text x=(MARGIN / 2.0) y=(up.at(tick)) { (words::trimmed(tick, 3)) "°" }
                }
                @for tick in across.ticks() {
                    text x=(across.at(tick)) y=(bottom + top / 2.0) { (words::trimmed(tick, 3)) " s" }
                }
                @for (curve, colour) in plot.curves.iter().zip(COLOURS) {
                    path d=(path(plot, curve, &across, &up)) stroke=(colour) stroke-width="1.6" {}
                }
                @for (time_s, name) in [(0.0, "before"), (plot.after_s, "after")] {
                    path d={ "M" (across.at(time_s)) " " (top) "V" (bottom) } stroke="#1a202c" stroke-dasharray="5 4" {}
                    text x=(across.at(time_s)) y=(top / 2.0) { (name) }
                }
            }
            p.note { "The buses that moved most since the frame before, each less the area's median. A curve breaks where its bus is dead or unread." }
        }
    }
}
