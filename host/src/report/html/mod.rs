//! A report as one self-contained page. `maud` escapes all text, and the script holds no data.

// Where the buses of the one-line diagram go, and the diagram itself.
mod diagram;
mod layout;

// The angles around an event.
pub(super) mod plot;

use gridproof_core::State;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{Inconsistency, LineReport, Report, wording};
use crate::model::findings::Proof;

/// Nothing is fetched, whatever a name in the page may say.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

impl Report {
    /// The report as a page that works offline and prints.
    pub fn to_html(&self) -> String {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy" content=(POLICY);
                    title { "gridproof: " (self.snapshot) }
                    style { (PreEscaped(include_str!("page.css"))) }
                }
                body {
                    p.source { "gridproof · " (self.snapshot) " on " (self.grid) }
                    @if let Some(times) = self.times() { p.source { (times) } }
                    @match &self.inconsistency {
                        Some(inconsistency) => (self.refusal(inconsistency)),
                        None => (self.verdicts()),
                    }
                    script { (PreEscaped(include_str!("page.js"))) }
                }
            }
        };
        page.into_string()
    }

    fn refusal(&self, inconsistency: &Inconsistency) -> Markup {
        html! {
            h1 { "No verdicts: the readings are inconsistent" }
            section.card.failed {
                h2 { "What does not fit" }
                @for finding in &inconsistency.findings { p { (finding) } }
                @if !inconsistency.hints.is_empty() { h2 { "Likely causes" } }
                @for hint in &inconsistency.hints { p { (hint) } }
            }
            @if let Some(angles) = &self.plot { (plot::draw(self, angles)) }
            (self.premises())
        }
    }

    fn premises(&self) -> Markup {
        html! {
            section.card {
                h2 { "Assumptions" }
                p { (self.assumption_sentences().join(" ")) }
                @for note in self.notes() { p { (note) } }
                @for warning in &self.warnings { p { strong { "Warning: " } (warning) } }
            }
        }
    }

    fn chooser(&self, line: &LineReport) -> Markup {
        let at = self.links.iter().position(|other| other.branches == line.branches).unwrap_or_default();
        let ends = format!("{} to {}", self.bus(line.from), self.bus(line.to));
        html! { button type="button" data-line=(at) aria-pressed="false" title=(ends) { (self.label(&line.branches)) } }
    }

    fn line_cells(&self, line: &LineReport) -> Markup {
        html! { td { (self.chooser(line)) } td { (self.bus(line.from)) } td { (self.bus(line.to)) } }
    }

    fn answer(&self) -> Markup {
        html! {
            div.actions {
                section.card.failed {
                    h2 { "Repair: " (self.count(State::Failed)) " proved failed" }
                    @if !self.repair_order.is_empty() {
                        table {
                            thead { tr { th { "Order" } th { "Branch" } th { "From" } th { "To" } th { "Restores (estimate)" } } }
                            @for (rank, (line, repair)) in self.repairs().enumerate() {
                                tr { td { (rank + 1) } (self.line_cells(line)) td { (repair.restored()) } }
                            }
                        }
                        p.note { (self.repair_note()) }
                    }
                }
                section.card.unverifiable {
                    h2 { "Inspect: " (self.count(State::Unverifiable)) " unverifiable" }
                    @for corridor in &self.corridors { p { strong { (self.corridor_sentence(corridor)) } } }
                    @if !self.inspections().is_empty() {
                        table {
                            thead {
                                tr {
                                    th { "Branch" } th { "From" } th { "To" } th { "Estimate" } th { "Why" }
                                    @if self.has_remedies() { th { "Would help" } }
                                }
                            }
                            @for line in self.inspections() {
                                tr {
                                    (self.line_cells(line)) td { (line.guess()) } td { (line.grounds()) }
                                    @if self.has_remedies() { td { (line.needs()) } }
                                }
                            }
                        }
                    }
                }
            }
            section.card.operational {
                h2 { "Sound: " (self.count(State::Operational)) " proved operational" }
                p { @for line in self.lines_that_are(State::Operational) { (self.chooser(line)) " " } }
            }
        }
    }

    fn verdicts(&self) -> Markup {
        let keys = [
            ("line failed", "failed, with its order of repair"),
            ("line unverifiable", "unverifiable"),
            ("line operational", "operational"),
            ("outside", "to a bus outside the area (+2: and to two more)"),
        ];
        html! {
            h1 { (self.headline()) }
            (self.answer())
            @if let Some(angles) = &self.plot { (plot::draw(self, angles)) }
            (self.premises())
            section #map {
                h2 { "The area" }
                p.legend {
                    @for (class, meaning) in keys {
                        span { svg viewBox="0 0 44 12" aria-hidden="true" { g class=(class) { path.wire d="M2 6H42" {} } } (meaning) }
                    }
                    span.screen { i {} "in the chosen line's proof" }
                }
                div.canvas { (diagram::draw(self)) }
                p #explanation.screen aria-live="polite" {
                    "Choose a line, with the mouse or with Tab and Enter, to see why it has its verdict. Escape clears the choice."
                }
            }
            section {
                h2 { "Every line, and why" }
                table.proofs {
                    thead { tr { th { "Branch" } th { "Verdict" } th { "Explanation" } } }
                    @for (at, line) in self.links.iter().enumerate() {
                        @let buses = self.proof_of(line).map_or(&[][..], Proof::buses);
                        @let buses = buses.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ");
                        tr {
                            td { (self.chooser(line)) }
                            td class=(wording::state(line.state)) { (wording::state(line.state)) }
                            td id={ "why-" (at) } data-buses=(buses) { (self.explanation(line)) }
                        }
                    }
                }
            }
        }
    }
}
