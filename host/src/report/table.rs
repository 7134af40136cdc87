//! A report for the terminal, with what needs action first.

use comfy_table::{Table, presets};
use gridproof_core::State;

use super::{LineReport, Report, wording};
use crate::model::grid::BranchRow;
use crate::words;

const WIDTH: usize = 100;

/// Columns under their headings, with no rules between them.
pub(crate) fn columns(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(header.to_vec()).add_rows(rows);
    table.trim_fmt().lines().map(|line| format!(" {line}\n")).collect()
}

/// Text broken at spaces, with every line indented.
pub(crate) fn paragraph(text: &str, indent: &str) -> String {
    let mut lines = vec![String::new()];
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.is_empty() => *line = word.into(),
            Some(line) if indent.len() + line.chars().count() + word.chars().count() < WIDTH => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.into()),
        }
    }
    lines.iter().map(|line| format!("{indent}{line}\n")).collect()
}

#[derive(Clone, Copy)]
pub(crate) struct Style<'a> {
    pub(crate) colour: bool,
    /// The branches that truly failed, where that is known.
    pub(crate) truth: Option<&'a [BranchRow]>,
}

impl Style<'_> {
    /// A heading, in an ANSI colour if allowed. The words alone carry the meaning.
    fn heading(&self, ansi: &str, text: &str) -> String {
        if self.colour { format!("\n\x1b[{ansi}m{text}\x1b[0m\n") } else { format!("\n{text}\n") }
    }

    fn lines(&self, header: &[&str], rows: Vec<(&LineReport, Vec<String>)>) -> String {
        let header: Vec<&str> = header.iter().copied().chain(self.truth.map(|_| "Truth")).collect();
        let with_truth = |(line, mut cells): (&LineReport, Vec<String>)| {
            let truly = |failed: &[BranchRow]| {
                if failed.contains(&line.branches[0]) { State::Failed } else { State::Operational }
            };
            cells.extend(self.truth.map(|failed| wording::state(truly(failed)).into()));
            cells
        };
        if rows.is_empty() { String::new() } else { columns(&header, rows.into_iter().map(with_truth)) }
    }
}

impl Report {
    pub(crate) fn to_table(&self, style: Style) -> String {
        let mut text = format!("{} on {}\n", words::printable(&self.snapshot), words::printable(&self.grid));
        text.extend(self.times().map(|times| times + "\n"));
        if self.inconsistency.is_some() {
            text += &style.heading("1;31", "INCONSISTENT: no verdicts");
        } else {
            text += &format!("{}\n{}", self.headline(), self.sections(style));
        }
        text += &style.heading("1", "Assumptions");
        text += &paragraph(&self.assumption_sentences().join(" "), "  ");
        let notes = self.notes();
        if !notes.is_empty() {
            text += &style.heading("1", "Notes");
            text.extend(notes.iter().map(|note| paragraph(note, "  ")));
        }
        text
    }

    fn sections(&self, style: Style) -> String {
        let cells = |line: &LineReport, rest: Vec<String>| {
            [vec![self.label(&line.branches), self.bus(line.from), self.bus(line.to)], rest].concat()
        };
        let title = |action: &str, state: State, verdict: &str| {
            format!("{action}: {} {verdict}", words::count(self.lines_that_are(state).len(), "line", "lines"))
        };

        let mut text = style.heading("1;31", &title("REPAIR", State::Failed, "proved failed"));
        let repairs = self.repairs().zip(1..).map(|((line, repair), rank): (_, usize)| {
            (line, [vec![rank.to_string()], cells(line, vec![repair.restored(), line.grounds()])].concat())
        });
        text += &style.lines(&["Order", "Branch", "From", "To", "Restores", "Proof"], repairs.collect());
        if !self.repair_order.is_empty() {
            text += &paragraph(self.repair_note(), "  ");
        }

        text += &style.heading("1;33", &title("INSPECT", State::Unverifiable, "unverifiable"));
        text.extend(self.corridors.iter().map(|corridor| paragraph(&self.corridor_sentence(corridor), "  ")));
        let doubts = |line: &LineReport| {
            let mut cells = vec![line.guess().into(), line.grounds()];
            if self.has_remedies() {
                cells.push(line.needs());
            }
            cells
        };
        let inspections = self.inspections().into_iter().map(|line| (line, cells(line, doubts(line))));
        let mut header = vec!["Branch", "From", "To", "Estimate", "Why"];
        if self.has_remedies() {
            header.push("Would help");
        }
        text += &style.lines(&header, inspections.collect());

        text += &style.heading("1;32", &title("SOUND", State::Operational, "proved operational"));
        let sound = self
            .lines_that_are(State::Operational)
            .into_iter()
            .map(|line| (line, cells(line, vec![line.grounds()])));
        text + &style.lines(&["Branch", "From", "To", "Proof"], sound.collect())
    }
}
