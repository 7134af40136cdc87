//! The one-line diagram of an area and its boundary, as SVG.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::layout::{Edge, Point, Sketch};
use super::overview::{Overview, naming};
use super::{Drawing, geography};
use crate::model::BusNumber;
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
/// Placing more would take minutes.
const MOST_BUSES: usize = 1000;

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
        let [a, control, b] = [a, control, b].map(|point| format!("{} {}", px(point.re), px(point.im)));
        let path = format!("M{a}Q{control} {b}");
        Self { path, middle: middle + side * offset }
    }
}

fn draw_line(overview: &Overview, at: usize, path: &str) -> Markup {
    let line = &overview.lines[at];
    let (class, standing) = naming(line.standing);
    let [from, to] = overview.drawing.lines[at].map(|bus| overview.drawing.bus(bus));
    let label = format!("Branch {}, {from} to {to}: {standing}", line.label);
    html! {
        g.line.(class) data-line=(at) tabindex="0" role="button" aria-pressed="false" aria-label=(label) {
            title { (label) }
            path.halo d=(path) {}
            path.wire d=(path) {}
        }
    }
}

/// A failed line's place in the order of repair, or a suspect's question mark.
fn draw_badge(overview: &Overview, at: usize, middle: Point) -> Markup {
    let rank = overview.failed.iter().position(|&failed| failed == at);
    html! {
        g transform={ "translate(" (px(middle.re)) " " (px(middle.im)) ")" } {
            g.badge.(naming(overview.lines[at].standing).0) {
                circle r="9" {}
                text { @match rank { Some(rank) => (rank + 1), None => "?" } }
            }
        }
    }
}

fn bus_label(drawing: &Drawing, bus: BusNumber) -> Label {
    match drawing.names.get(&bus) {
        Some(name) if drawing.buses.len() <= MOST_NAMED_BUSES => {
            Label(vec![shortened(name), bus.to_string()])
        }
        _ => Label(vec![bus.to_string()]),
    }
}

fn stub_label(buses: &[BusNumber]) -> Label {
    match buses {
        [first, rest @ ..] if !rest.is_empty() => Label(vec![format!("{first} +{}", rest.len())]),
        buses => Label(buses.iter().map(BusNumber::to_string).collect()),
    }
}

/// The lines between each pair of slots, as positions in the drawing.
fn corridors(drawing: &Drawing, slots: &BTreeMap<BusNumber, usize>) -> BTreeMap<(usize, usize), Vec<usize>> {
    let mut corridors: BTreeMap<(usize, usize), Vec<usize>> = BTreeMap::new();
    for (at, [from, to]) in drawing.lines.iter().enumerate() {
        if let (Some(&a), Some(&b)) = (slots.get(from), slots.get(to)) {
            corridors.entry((a.min(b), a.max(b))).or_default().push(at);
        }
    }
    corridors
}

/// The outside buses that each slot has a branch to.
fn stubs(drawing: &Drawing, slots: &BTreeMap<BusNumber, usize>) -> BTreeMap<usize, Vec<BusNumber>> {
    let mut stubs: BTreeMap<usize, Vec<BusNumber>> = BTreeMap::new();
    for [inside, outside] in &drawing.boundary {
        let Some(&slot) = slots.get(inside) else { continue };
        let buses = stubs.entry(slot).or_default();
        if !buses.contains(outside) {
            buses.push(*outside);
        }
    }
    stubs
}

/// Each bus of the area is a box. All its branches over the boundary share one stub.
pub(super) fn draw(overview: &Overview) -> Markup {
    let drawing = overview.drawing;
    if drawing.buses.len() > MOST_BUSES {
        return html! { p { "An area of more than " (MOST_BUSES) " buses is not drawn. Each event's page draws its own part." } };
    }
    let slots: BTreeMap<BusNumber, usize> = drawing.buses.iter().copied().zip(0..).collect();
    let corridors = corridors(drawing, &slots);
    let stubs = stubs(drawing, &slots);
    // The nodes are the area's buses, and then the outer end of each stub.
    let stub_ends = || stubs.iter().zip(drawing.buses.len()..);
    let mut labels: Vec<Label> = drawing.buses.iter().map(|&bus| bus_label(drawing, bus)).collect();
    labels.extend(stubs.values().map(|buses| stub_label(buses)));

    let sizes: Vec<Point> = labels.iter().map(Label::half_size).collect();
    let reach = |a: usize, b: usize| 0.8 * (sizes[a].norm() + sizes[b].norm());
    let edge = |a: usize, b: usize, free: f64| Edge { a, b, length: free + reach(a, b) };
    let mut edges = Vec::new();
    for (&(a, b), circuits) in &corridors {
        edges.push(edge(a, b, LINE_LENGTH + LENGTH_PER_CIRCUIT * (circuits.len() - 1) as f64));
    }
    for ((&slot, _), end) in stub_ends() {
        edges.push(edge(slot, end, STUB_LENGTH));
    }
    let sketch = Sketch { buses: drawing.buses.len(), sizes, edges };
    let sites_deg: Vec<_> = drawing.buses.iter().map(|bus| drawing.sites_deg.get(bus).copied()).collect();
    let points = drawing
        .points
        .get_or_init(|| geography::place(&sketch, &sites_deg).unwrap_or_else(|| sketch.place()));
    let mut wires = Vec::new();
    for (&(a, b), circuits) in &corridors {
        for (rank, &at) in circuits.iter().enumerate() {
            let offset = CIRCUIT_GAP * (rank as f64 - (circuits.len() - 1) as f64 / 2.0);
            wires.push((at, Wire::new(points[a], points[b], offset)));
        }
    }
    // The gravest are drawn last, and so on top.
    wires.sort_by_key(|&(at, _)| overview.lines[at].standing);

    let corners = || points.iter().zip(&sketch.sizes).flat_map(|(point, size)| [point - size, point + size]);
    let extent = |axis: fn(Point) -> f64| {
        corners().map(axis).fold((0.0f64, 0.0f64), |(lo, hi), at| (lo.min(at - MARGIN), hi.max(at + MARGIN)))
    };
    let (left, right) = extent(|point| point.re);
    let (top, bottom) = extent(|point| point.im);
    let view = [left, top, right - left, bottom - top].map(px).join(" ");
    html! {
        svg #diagram viewBox=(view) role="group" aria-label="One-line diagram of the area" {
            @for ((&slot, buses), end) in stub_ends() {
                g.outside {
                    title { "Outside the area: " (words::list(buses.iter().map(|&bus| drawing.bus(bus)))) }
                    path d=(Wire::new(points[slot], points[end], 0.0).path) {}
                    (labels[end].draw(points[end]))
                }
            }
            @for (at, wire) in &wires { (draw_line(overview, *at, &wire.path)) }
            @for (slot, bus) in drawing.buses.iter().enumerate() {
                g.bus.missing[overview.missing.contains(bus)].disturbed[overview.disturbed.contains(bus)] data-bus=(bus.0) {
                    title { (drawing.bus(*bus)) }
                    (labels[slot].draw(points[slot]))
                }
            }
            @for (at, wire) in wires.iter().filter(|&&(at, _)| overview.lines[at].standing.is_alarm()) {
                (draw_badge(overview, *at, wire.middle))
            }
        }
    }
}
