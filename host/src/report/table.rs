//! A report for the terminal, with what needs action first.

use std::ops::Range;

use comfy_table::{ContentArrangement, Table, presets};
use gridproof_core::State;

use super::ranking::quiet_sentence;
use super::{LineReport, Report, wording};
use crate::model::{BranchRow, BusNumber};
use crate::words;

const WIDTH: usize = 80;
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

/// The same within the width. If they are too wide, the `prose` columns go on a line of their own under each row.
fn narrow_columns(header: &[&str], rows: Vec<Vec<String>>, prose: Range<usize>) -> String {
    let fits = |text: &String| text.lines().all(|line| line.chars().count() <= WIDTH);
    let whole = columns(header, rows.clone());
    if fits(&whole) {
        return whole;
    }
    let (mut short_header, mut short_rows) = (header.to_vec(), rows.clone());
    short_header.drain(prose.clone());
    let asides: Vec<Vec<String>> =
        short_rows.iter_mut().map(|row| row.drain(prose.clone()).collect()).collect();
    let short = columns(&short_header, short_rows);
    if !fits(&short) {
        let mut table = Table::new();
        table.load_style(presets::NOTHING).set_header(header.to_vec()).add_rows(rows);
        table.set_content_arrangement(ContentArrangement::Dynamic).set_width(WIDTH as u16 - 1);
        return table.trim_fmt().lines().map(|line| format!(" {line}\n")).collect();
    }
    let aside = |cells: &Vec<String>| {
        let filled = header[prose.clone()].iter().zip(cells).filter(|(_, cell)| !cell.is_empty());
        let sentences: Vec<_> = filled.map(|(heading, cell)| format!("{heading}: {cell}.")).collect();
        paragraph(&sentences.join(" "), "      ")
    };
    let asides = [String::new()].into_iter().chain(asides.iter().map(aside));
    short.lines().zip(asides).map(|(row, aside)| format!("{row}\n{aside}")).collect()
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
        let prose =
            header.iter().position(|heading| ["Proof", "Why"].contains(heading)).unwrap_or(header.len())
                ..header.len();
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
        narrow_columns(&header, table, prose)
    }
}

impl Report {
    pub(crate) fn to_table(&self, style: Style) -> String {
        let mut text = paragraph(&words::printable(&format!("{} on {}", self.snapshot, self.grid)), "");
        if let Some(times) = self.times() {
            text += &paragraph(&times, "");
        }
        if self.inconsistency.is_some() {
            let new = if self.links.is_empty() { "" } else { "new " };
            text += &style.heading(RED, &format!("INCONSISTENT: no {new}verdicts"));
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
        let repairs = self.ranked_repairs();
        for (at, (line, figure)) in repairs.lines.into_iter().enumerate() {
            let mut cells = vec![(at + 1).to_string()];
            cells.extend(self.name_cells(line));
            cells.extend(repairs.heading.map(|_| figure).into_iter().chain([line.grounds()]));
            rows.push((line, cells));
        }
        let header = [&["Order", "Branch", "From", "To"], repairs.heading.as_slice(), &["Proof"]].concat();
        text += &style.lines(&header, rows);
        if !self.repair_order.is_empty() {
            text += &paragraph(repairs.note, "  ");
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
        let (listed, others) = self.ranked_inspections();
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
            text += &paragraph(&quiet_sentence(others.len()), "  ");
        }
        text
    }

    fn sound_section(&self, style: Style) -> String {
        let text =
            style.heading(GREEN, &format!("SOUND: {} proved operational", self.count(State::Operational)));
        let lines = self.lines_that_are(State::Operational);
        let table = |bus: &dyn Fn(BusNumber) -> String| {
            let cells = |line: &LineReport| {
                vec![self.label(&line.branches), bus(line.from), bus(line.to), line.grounds()]
            };
            let rows = lines.iter().map(|&line| (line, cells(line))).collect();
            style.lines(&["Branch", "From", "To", "Proof"], rows)
        };
        // These need no crew, so the buses' names go before a line gets a second row.
        let named =
            Some(table(&|bus| self.bus(bus))).filter(|named| named.lines().count() <= 1 + lines.len());
        text + &named.unwrap_or_else(|| table(&|bus| bus.to_string()))
    }
}
