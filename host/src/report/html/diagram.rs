//! The one-line diagram of an area and its boundary, as SVG.

use std::collections::BTreeMap;

use gridproof_core::State;
use maud::{Markup, html};

use super::layout::{Edge, Point, Sketch};
use crate::model::grid::BusNumber;
use crate::report::{LineReport, Report, wording};
use crate::words;

// All in pixels of the drawing.

const TEXT_HEIGHT: f64 = 15.0;
const LINE_LENGTH: f64 = 56.0;
const STUB_LENGTH: f64 = 18.0;
const CIRCUIT_GAP: f64 = 20.0;
/// Each further circuit of a corridor makes it this much longer.
const LENGTH_PER_CIRCUIT: f64 = 12.0;
const MARGIN: f64 = 20.0;
const LONGEST_NAME: usize = 18;
/// In a larger area names would crowd out the lines, so they are left to tooltips and tables.
const MOST_NAMED_BUSES: usize = 32;

/// The text of a node, a row at a time.
struct Label(Vec<String>);

impl Label {
    fn half_size(&self) -> Point {
        let width = |c: char| match c {
            '\u{1100}'.. => 13.0,
            _ if c.is_uppercase() => 9.4,
            '0'..='9' => 8.3,
            _ => 7.3,
        };
        let widest = self.0.iter().map(|row| row.chars().map(width).sum()).fold(16.0, f64::max);
        Point::new(5.0 + widest / 2.0, 3.0 + TEXT_HEIGHT * self.0.len() as f64 / 2.0)
    }

    fn draw(&self, centre: Point) -> Markup {
        let half = self.half_size();
        let top = centre.im - TEXT_HEIGHT * (self.0.len() as f64 - 1.0) / 2.0;
        html! {
            rect x=(px(centre.re - half.re)) y=(px(centre.im - half.im)) width=(px(2.0 * half.re)) height=(px(2.0 * half.im)) rx="4" {}
            @for (row, text) in self.0.iter().enumerate() {
                text x=(px(centre.re)) y=(px(top + TEXT_HEIGHT * row as f64)) { (text) }
            }
        }
    }
}

fn px(value: f64) -> String {
    words::trimmed(value, 1)
}

fn shortened(name: &str) -> String {
    if name.chars().count() <= LONGEST_NAME {
        name.into()
    } else {
        name.chars().take(LONGEST_NAME - 1).chain(['…']).collect()
    }
}

/// A path between two points that bulges sideways.
struct Wire {
    /// As SVG's `d` attribute.
    path: String,
    middle: Point,
}

impl Wire {
    /// Its middle lies `offset` to the side of the straight way.
    fn new(a: Point, b: Point, offset: f64) -> Self {
        let middle = (a + b) / 2.0;
        let side = (b - a) * Point::i() / (b - a).norm().max(1e-6);
        let control = middle + side * (2.0 * offset);
        let path = format!(
            "M{} {}Q{} {} {} {}",
            px(a.re),
            px(a.im),
            px(control.re),
            px(control.im),
            px(b.re),
            px(b.im)
        );
        Self { path, middle: middle + side * offset }
    }
}

fn draw_line(report: &Report, at: usize, line: &LineReport, Wire { path, middle }: Wire) -> Markup {
    let state = wording::state(line.state);
    let rows = report.label(&line.branches);
    let label = format!("Branch {rows}, {} to {}: {state}", report.bus(line.from), report.bus(line.to));
    let rank = report.repair_order.iter().position(|repair| repair.branches == line.branches);
    let badge = match rank {
        Some(rank) => Some((rank + 1).to_string()),
        None if line.state == State::Unverifiable => Some("?".into()),
        None => None,
    };
    html! {
        g.line.(state) data-line=(at) tabindex="0" role="button" aria-pressed="false" aria-label=(label) {
            title { (label) }
            path.halo d=(path) {}
            path.wire d=(path) {}
            @if let Some(badge) = badge {
                circle cx=(px(middle.re)) cy=(px(middle.im)) r="9" {}
                text x=(px(middle.re)) y=(px(middle.im)) { (badge) }
            }
        }
    }
}

fn bus_label(report: &Report, bus: BusNumber) -> Label {
    match report.bus_names.get(&bus) {
        Some(name) if report.area.len() <= MOST_NAMED_BUSES => Label(vec![shortened(name), bus.to_string()]),
        _ => Label(vec![bus.to_string()]),
    }
}

fn stub_label(buses: &[BusNumber]) -> Label {
    match buses {
        [first, rest @ ..] if !rest.is_empty() => Label(vec![format!("{first} +{}", rest.len())]),
        buses => Label(buses.iter().map(BusNumber::to_string).collect()),
    }
}

/// The lines between each pair of slots, as positions in the report.
fn corridors(report: &Report, slots: &BTreeMap<BusNumber, usize>) -> BTreeMap<(usize, usize), Vec<usize>> {
    let mut corridors: BTreeMap<(usize, usize), Vec<usize>> = BTreeMap::new();
    for (at, line) in report.links.iter().enumerate() {
        if let (Some(&a), Some(&b)) = (slots.get(&line.from), slots.get(&line.to)) {
            corridors.entry((a.min(b), a.max(b))).or_default().push(at);
        }
    }
    corridors
}

/// The outside buses that each slot has a branch to.
fn stubs(report: &Report, slots: &BTreeMap<BusNumber, usize>) -> BTreeMap<usize, Vec<BusNumber>> {
    let mut stubs: BTreeMap<usize, Vec<BusNumber>> = BTreeMap::new();
    for tie in &report.boundary {
        let Some(&slot) = slots.get(&tie.inside) else { continue };
        let buses = stubs.entry(slot).or_default();
        if !buses.contains(&tie.outside) {
            buses.push(tie.outside);
        }
    }
    stubs
}

/// Each bus of the area is a box. All its branches over the boundary share one stub.
pub(super) fn draw(report: &Report) -> Markup {
    let slots: BTreeMap<BusNumber, usize> = report.area.iter().copied().zip(0..).collect();
    let corridors = corridors(report, &slots);
    let stubs = stubs(report, &slots);
    // The nodes are the area's buses, and then the outer end of each stub.
    let stub_ends = || stubs.iter().zip(report.area.len()..);
    let mut labels: Vec<Label> = report.area.iter().map(|&bus| bus_label(report, bus)).collect();
    labels.extend(stubs.values().map(|buses| stub_label(buses)));

    let sizes: Vec<Point> = labels.iter().map(Label::half_size).collect();
    let edge = |a: usize, b: usize, free: f64| Edge {
        a,
        b,
        length: free + 0.8 * (sizes[a].norm() + sizes[b].norm()),
    };
    let mut edges = Vec::new();
    for (&(a, b), circuits) in &corridors {
        edges.push(edge(a, b, LINE_LENGTH + LENGTH_PER_CIRCUIT * (circuits.len() - 1) as f64));
    }
    for ((&slot, _), end) in stub_ends() {
        edges.push(edge(slot, end, STUB_LENGTH));
    }
    let sketch = Sketch { buses: report.area.len(), sizes, edges };
    let points = sketch.place();

    let corners = || points.iter().zip(&sketch.sizes).flat_map(|(point, size)| [point - size, point + size]);
    let extent = |axis: fn(Point) -> f64| {
        corners().map(axis).fold((0.0f64, 0.0f64), |(lo, hi), at| (lo.min(at - MARGIN), hi.max(at + MARGIN)))
    };
    let (left, right) = extent(|point| point.re);
    let (top, bottom) = extent(|point| point.im);
    let view = [left, top, right - left, bottom - top].map(px).join(" ");
    html! {
        svg #diagram viewBox=(view) style={ "--natural:" (px(right - left)) "px" } role="group" aria-label="One-line diagram of the area" {
            @for ((&slot, buses), end) in stub_ends() {
                g.outside {
                    title { "Outside the area: " (words::list(buses.iter().map(|&bus| report.bus(bus)))) }
                    path d=(Wire::new(points[slot], points[end], 0.0).path) {}
                    (labels[end].draw(points[end]))
                }
            }
            @for (&(a, b), circuits) in &corridors {
                @for (rank, &at) in circuits.iter().enumerate() {
                    @let offset = CIRCUIT_GAP * (rank as f64 - (circuits.len() - 1) as f64 / 2.0);
                    (draw_line(report, at, &report.links[at], Wire::new(points[a], points[b], offset)))
                }
            }
            @for (slot, bus) in report.area.iter().enumerate() {
                g.bus.missing[report.missing.contains(bus)] data-bus=(bus.0) {
                    title { (report.bus(*bus)) }
                    (labels[slot].draw(points[slot]))
                }
            }
        }
    }
}
