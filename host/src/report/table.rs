//! A report for the terminal, with what needs action first.

use comfy_table::{Table, presets};
use gridproof_core::State;

use super::{LineReport, Report, wording};
use crate::model::grid::BranchRow;
use crate::words;

const WIDTH: usize = 100;
// ANSI codes for headings.
const BOLD: &str = "1";
const RED: &str = "1;31";
const GREEN: &str = "1;32";
const YELLOW: &str = "1;33";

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

    /// A table of lines, each with its cells, and with its true state if that is known.
    fn lines(&self, header: &[&str], rows: Vec<(&LineReport, Vec<String>)>) -> String {
        if rows.is_empty() {
            return String::new();
        }
        let mut header = header.to_vec();
        if self.truth.is_some() {
            header.push("Truth");
        }
        let mut table = Vec::new();
        for (line, mut cells) in rows {
            if let Some(failed) = self.truth {
                let state =
                    if failed.contains(&line.branches[0]) { State::Failed } else { State::Operational };
                cells.push(wording::state(state).into());
            }
            table.push(cells);
        }
        columns(&header, table)
    }
}

impl Report {
    pub(crate) fn to_table(&self, style: Style) -> String {
        let mut text = format!("{} on {}\n", words::printable(&self.snapshot), words::printable(&self.grid));
        if let Some(times) = self.times() {
            text += &format!("{times}\n");
        }
        if self.inconsistency.is_some() {
            text += &style.heading(
                RED,
                &format!("INCONSISTENT: no {}verdicts", if self.links.is_empty() { "" } else { "new " }),
            );
        }
        if self.inconsistency.is_none() || !self.links.is_empty() {
            text += &format!("{}\n", self.headline());
            text.extend(self.change_sentences().iter().map(|sentence| paragraph(sentence, "  ")));
            text += &self.repair_section(style);
            text += &self.inspect_section(style);
            text += &self.sound_section(style);
        }
        text += &style.heading(BOLD, "Assumptions");
        text += &paragraph(&self.assumption_sentences().join(" "), "  ");
        let notes = self.notes();
        if !notes.is_empty() {
            text += &style.heading(BOLD, "Notes");
            text.extend(notes.iter().map(|note| paragraph(note, "  ")));
        }
        text
    }

    /// The cells that name a line.
    fn name_cells(&self, line: &LineReport) -> Vec<String> {
        vec![self.label(&line.branches), self.bus(line.from), self.bus(line.to)]
    }

    fn repair_section(&self, style: Style) -> String {
        let mut text = style.heading(RED, &format!("REPAIR: {} proved failed", self.count(State::Failed)));
        let mut rows = Vec::new();
        for (at, (line, repair)) in self.repairs().enumerate() {
            let mut cells = vec![(at + 1).to_string()];
            cells.extend(self.name_cells(line));
            cells.extend([repair.restored(), line.grounds()]);
            rows.push((line, cells));
        }
        text += &style.lines(&["Order", "Branch", "From", "To", "Restores", "Proof"], rows);
        if !self.repair_order.is_empty() {
            text += &paragraph(self.repair_note(), "  ");
        }
        text
    }

    fn inspect_section(&self, style: Style) -> String {
        let mut text =
            style.heading(YELLOW, &format!("INSPECT: {} unverifiable", self.count(State::Unverifiable)));
        text.extend(self.corridors.iter().map(|corridor| paragraph(&self.corridor_sentence(corridor), "  ")));
        let mut header = vec!["Branch", "From", "To", "Estimate", "Why"];
        if self.has_remedies() {
            header.push("Would help");
        }
        let mut rows = Vec::new();
        // On an ordinary day most lines have no verdict, and no crew is sent to those.
        let is_listed = |line: &&LineReport| {
            self.step.is_none() || line.estimate == Some(State::Failed) || self.corridor_of(line).is_some()
        };
        let (listed, others): (Vec<_>, Vec<_>) = self.inspections().into_iter().partition(is_listed);
        for line in listed {
            let mut cells = self.name_cells(line);
            cells.extend([line.guess().into(), line.grounds()]);
            if self.has_remedies() {
                cells.push(line.needs());
            }
            rows.push((line, cells));
        }
        text += &style.lines(&header, rows);
        if !others.is_empty() {
            let labels: Vec<String> = others.iter().map(|line| self.label(&line.branches)).collect();
            text +=
                &paragraph(&format!("Nothing suggests that these are open: {}.", labels.join(", ")), "  ");
        }
        text
    }

    fn sound_section(&self, style: Style) -> String {
        let text =
            style.heading(GREEN, &format!("SOUND: {} proved operational", self.count(State::Operational)));
        let mut rows = Vec::new();
        for line in self.lines_that_are(State::Operational) {
            let mut cells = self.name_cells(line);
            cells.push(line.grounds());
            rows.push((line, cells));
        }
        text + &style.lines(&["Branch", "From", "To", "Proof"], rows)
    }
}
