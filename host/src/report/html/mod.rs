//! The page of a saved report, and that of a live watch. `maud` escapes all text, and the scripts hold no data.

// Where the buses of the one-line diagram go, and the diagram itself.
mod diagram;
mod drawing;
mod geography;
mod layout;

// The angles around an event.
pub(super) mod plot;

pub(crate) mod live;
mod overview;

use gridproof_core::track::Standing;
use maud::{DOCTYPE, Markup, PreEscaped, html};

pub(crate) use self::drawing::Drawing;
use self::overview::{LineView, Overview};
use super::{Inconsistency, LineReport, Report};
use crate::words;

/// Nothing is fetched, whatever a name in the page may say.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

fn document(title: &str, policy: &str, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(policy);
                title { "gridproof: " (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { (body) }
        }
    };
    page.into_string()
}

fn misfit(inconsistency: &Inconsistency) -> Markup {
    html! {
        section.card.failed {
            h2 { "What does not fit" }
            @for finding in &inconsistency.findings { p { (finding) } }
            @if !inconsistency.hints.is_empty() { h2 { "Likely causes" } }
            @for hint in &inconsistency.hints { p { (hint) } }
        }
    }
}

impl Report {
    /// The report as a page that works offline and prints.
    pub fn to_html(&self) -> String {
        let drawing = Drawing::of_report(self);
        let overview =
            (self.inconsistency.is_none() || !self.links.is_empty()).then(|| self.overview(&drawing));
        let body = html! {
            header {
                h1 {
                    @match (&self.inconsistency, &overview) {
                        (None, _) => (self.headline()),
                        (Some(_), None) => "No verdicts: the readings are inconsistent",
                        (Some(_), Some(_)) => "No new verdicts: the readings are inconsistent",
                    }
                }
                p.source { "gridproof · " (self.snapshot) " on " (self.grid) @if let Some(times) = self.times() { ". " (times) } }
            }
            @if let Some(inconsistency) = &self.inconsistency { (misfit(inconsistency)) }
            @if let Some(overview) = &overview { (overview.first_screen(&self.changed())) }
            @if let Some(angles) = &self.plot { (plot::draw(self, angles)) }
            (self.premises())
            @if let Some(overview) = &overview { section { h2 { "Every line, and why" } (overview.every_line()) } }
            script { (PreEscaped(include_str!("page.js"))) }
        };
        document(&self.snapshot, POLICY, &body)
    }

    fn overview<'a>(&'a self, drawing: &'a Drawing) -> Overview<'a> {
        let position = |line: &LineReport| {
            self.links.iter().position(|other| std::ptr::eq(other, line)).unwrap_or_default()
        };
        let mut lines: Vec<LineView> = self.links.iter().map(|line| LineView::of(self, line)).collect();
        let repairs = self.ranked_repairs();
        for (line, figure) in &repairs.lines {
            if *figure == words::mw(0.0) {
                lines[position(line)].figure =
                    line.carried_mw().map(|mw| format!("carried {}", words::mw(mw))).unwrap_or_default();
            } else if let Some(heading) = repairs.heading.filter(|_| figure != "-") {
                lines[position(line)].figure = format!("{} {figure}", heading.to_lowercase());
            }
        }
        let inspections = self.inspections().into_iter().map(position);
        Overview {
            drawing,
            failed: repairs.lines.iter().map(|(line, _)| position(line)).collect(),
            suspects: inspections.filter(|&at| lines[at].standing == Standing::Suspect).collect(),
            lines,
            repair_note: repairs.note,
            corridors: self.corridors.iter().map(|corridor| self.corridor_sentence(corridor)).collect(),
            disturbed: self.disturbed.as_deref().unwrap_or_default(),
            missing: &self.missing,
        }
    }

    fn changed(&self) -> Markup {
        let sentences = self.change_sentences();
        html! {
            @if !sentences.is_empty() {
                section.card { h2 { "What changed in this step" } @for sentence in sentences { p { (sentence) } } }
            }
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
}
