//! The first screen, which the saved report and the live page share: what needs action, beside the diagram.

use gridproof_core::track::Standing;
use maud::{Markup, html};

use super::{Drawing, diagram};
use crate::model::{BusNumber, Proof};
use crate::report::ranking::quiet_sentence;
use crate::report::{LineReport, Report};
use crate::words;

/// All that is shown of one line.
#[derive(Default)]
pub(super) struct LineView {
    pub(super) label: String,
    pub(super) standing: Standing,
    pub(super) since: Option<String>,
    /// What ranks it among the failed lines.
    pub(super) figure: String,
    pub(super) grounds: String,
    pub(super) needs: String,
    pub(super) explanation: String,
    pub(super) proof_buses: Vec<BusNumber>,
}

impl LineView {
    pub(super) fn of(report: &Report, line: &LineReport) -> Self {
        Self {
            label: report.label(&line.branches),
            standing: report.shown_standing(line),
            since: line.since.clone(),
            figure: String::new(),
            grounds: line.grounds(),
            needs: line.needs(),
            explanation: report.explanation(line),
            proof_buses: report.proof_of(line).map_or(&[][..], Proof::buses).into(),
        }
    }
}

/// A standing's class in the style sheet, and its name.
pub(super) fn naming(standing: Standing) -> (&'static str, &'static str) {
    match standing {
        Standing::Failed => ("failed", "failed"),
        Standing::Suspect => ("suspect", "suspect"),
        Standing::Operational => ("operational", "operational"),
        Standing::NoSign => ("no-sign", "no sign of being open"),
    }
}

pub(super) struct Overview<'a> {
    pub(super) drawing: &'a Drawing,
    /// One for each line of the drawing.
    pub(super) lines: Vec<LineView>,
    /// Positions among those, in the order of urgency.
    pub(super) failed: Vec<usize>,
    pub(super) suspects: Vec<usize>,
    pub(super) repair_note: &'a str,
    pub(super) corridors: Vec<String>,
    pub(super) disturbed: &'a [BusNumber],
    pub(super) missing: &'a [BusNumber],
}

impl Overview<'_> {
    fn chooser(&self, at: usize) -> Markup {
        let [from, to] = self.drawing.lines[at].map(|bus| self.drawing.bus(bus));
        html! { button type="button" data-line=(at) aria-pressed="false" title={ (from) " to " (to) } { (self.lines[at].label) } }
    }

    fn list(&self, positions: &[usize]) -> Markup {
        html! {
            ol.lines {
                @for &at in positions {
                    @let line = &self.lines[at];
                    @let [from, to] = self.drawing.lines[at].map(|bus| self.drawing.bus(bus));
                    li {
                        (self.chooser(at)) " " (from) " – " (to)
                        p.note {
                            @if !line.figure.is_empty() { strong { (words::sentence(&line.figure)) } " " }
                            @if line.standing == Standing::Failed { "Proof: " (line.grounds) "." } @else { (words::sentence(&line.grounds)) }
                            @if !line.needs.is_empty() { " Would help: " (line.needs) "." }
                            @if let Some(since) = line.since.as_ref().filter(|_| line.standing.is_alarm()) { " " span.since { "Since " (since) "." } }
                        }
                    }
                }
            }
        }
    }

    fn those(&self, standing: Standing) -> Vec<usize> {
        (0..self.lines.len()).filter(|&at| self.lines[at].standing == standing).collect()
    }

    fn map(&self) -> Markup {
        let keys = [Standing::Failed, Standing::Suspect, Standing::Operational, Standing::NoSign].map(naming);
        html! {
            section #map {
                div.canvas {
                    (diagram::draw(self))
                    div.tools.screen {
                        @for (tool, text, title) in [("in", "+", "Zoom in"), ("out", "−", "Zoom out"), ("alarms", "Disturbance", "Show the disturbance"), ("all", "All", "Show the whole area")] {
                            button type="button" data-view=(tool) title=(title) aria-label=(title) { (text) }
                        }
                    }
                }
                p.legend {
                    @for (class, meaning) in keys {
                        span { svg viewBox="0 0 44 12" aria-hidden="true" { g.line.(class) { path.wire d="M2 6H42" {} } } (meaning) }
                    }
                    @if !self.disturbed.is_empty() { span { i.disturbed {} "disturbed bus" } }
                    @if !self.missing.is_empty() { span { i.missing {} "unread bus" } }
                    span.screen { i {} "in the chosen proof" }
                }
                p #explanation.screen aria-live="polite" {
                    "Choose a line, with the mouse or with Tab and Enter, to see why it has its standing. Escape clears the choice. "
                    "Drag to pan, and use the wheel to zoom."
                }
            }
        }
    }

    /// `timeline` goes under the lists.
    pub(super) fn first_screen(&self, timeline: &Markup) -> Markup {
        let (quiet, sound) = (self.those(Standing::NoSign), self.those(Standing::Operational));
        let count = |positions: &[usize]| words::counted(positions.len(), "line");
        html! {
            div.overview {
                div #lists {
                    section #failed.card.failed[!self.failed.is_empty()] {
                        h2 { "Repair: " (count(&self.failed)) " proved failed" }
                        (self.list(&self.failed))
                        @if !self.failed.is_empty() { p.note { (self.repair_note) } }
                    }
                    section #suspects.card.suspect[!self.suspects.is_empty()] {
                        h2 { "Inspect: " (words::counted(self.suspects.len(), "suspect")) }
                        @for corridor in &self.corridors { p { (corridor) } }
                        (self.list(&self.suspects))
                    }
                    section.card {
                        details #sound {
                            summary { (count(&sound)) " proved operational." }
                            p { @for &at in &sound { (self.chooser(at)) " " } }
                        }
                        @if !quiet.is_empty() {
                            details #quiet { summary { (quiet_sentence(quiet.len())) } (self.list(&quiet)) }
                        }
                    }
                    (timeline)
                }
                (self.map())
            }
        }
    }

    /// The script takes each explanation from here.
    pub(super) fn every_line(&self) -> Markup {
        html! {
            table.proofs {
                thead { tr { th { "Branch" } th { "Standing" } th { "Explanation" } } }
                @for (at, line) in self.lines.iter().enumerate() {
                    @let buses = line.proof_buses.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ");
                    @let (class, name) = naming(line.standing);
                    tr {
                        td { (self.chooser(at)) }
                        td class=(class) { (name) }
                        td id={ "why-" (at) } data-buses=(buses) { (line.explanation) }
                    }
                }
            }
        }
    }
}
