//! A historian's wide CSV: one row for each instant, and two columns for each phasor.
//!
//! A row or a cell that cannot be read is a dropout, and the first of each is told of. Only what could
//! be read in two ways is an error.

mod columns;
mod header;
mod phasors;
mod stamps;
mod timing;

use std::path::Path;

use self::header::Header;
use self::phasors::Recipe;
use self::timing::Timing;
use super::map::ChannelMap;
use super::row::{self, MAX_COLUMNS};
use super::sink::{Description, Progress, Readings, Sink, StreamId};
use crate::error::{Error, Result};
use crate::files::cells::{NumberStyle, is_missing};
use crate::files::{sniff, text};
use crate::words;

/// The rows that show how a table writes its times and numbers.
const SAMPLE_ROWS: usize = 500;

/// Whether text starts as a table of readings.
pub(super) fn is_table(head: &str) -> bool {
    Header::find(head).is_some()
}

/// A place in the text.
#[derive(Clone, Copy)]
struct Cursor {
    offset: usize,
    line: usize,
}

/// How many rows or cells could not be read.
#[derive(Default)]
struct Dropouts {
    rows: usize,
    cells: usize,
}

pub(super) struct Historian {
    stream: StreamId,
    name: String,
    text: String,
    header: Header,
    timing: Timing,
    style: NumberStyle,
    recipes: Vec<Recipe>,
    /// For each column, whether a recipe uses it, and its value at the instant being read.
    is_used: Vec<bool>,
    values: Vec<Option<f64>>,
    cursor: Cursor,
    has_begun: bool,
    dropouts: Dropouts,
}

impl Historian {
    pub(super) fn open(source: usize, path: &Path, map: Option<&ChannelMap>) -> Result<Self> {
        let (name, bytes) = text::read(path)?;
        sniff::require_mostly_ascii(&name, &bytes)?;
        let text = text::decode(&name, &bytes)?;
        drop(bytes);
        let Some(header) = Header::find(&text) else {
            let cause =
                "is not a capture, C37.118 frames, or a CSV with headings above rows of a time and phasors";
            return Err(Error::in_file(&name, cause));
        };
        if header.columns.len() > MAX_COLUMNS {
            return Err(Error::at_line(&name, header.line, format!("there are over {MAX_COLUMNS} columns")));
        }
        let recipes = match map {
            Some(map) => phasors::mapped(&name, &header.columns, map)?,
            None => phasors::guessed(&header.columns),
        };
        let offset = text.split_inclusive('\n').take(header.data_line - 1).map(str::len).sum();
        let rows = text[offset..].lines().map(|line| row::cells(line, header.delimiter).collect::<Vec<_>>());
        let sample: Vec<_> = rows.filter(|cells| !is_blank(cells)).take(SAMPLE_ROWS).collect();
        let timing = Timing::learn(path, &header, &sample)
            .map_err(|cause| Error::at_line(&name, header.data_line, cause))?;

        let mut style = NumberStyle::default();
        let mut is_used = vec![false; header.columns.len()];
        for recipe in &recipes {
            for (at, is_small) in [(recipe.pair.first, false), (recipe.pair.second, recipe.is_polar())] {
                is_used[at] = true;
                for cell in sample.iter().filter_map(|cells| cells.get(at)).filter(|cell| !is_missing(cell)) {
                    style.observe(cell, is_small);
                }
            }
        }
        Ok(Self {
            stream: StreamId { source, stream: 0 },
            cursor: Cursor { offset, line: header.data_line },
            values: vec![None; is_used.len()],
            name,
            text,
            header,
            timing,
            style,
            recipes,
            is_used,
            has_begun: false,
            dropouts: Dropouts::default(),
        })
    }

    pub(super) fn describe(&self, sink: &mut dyn Sink) {
        let is_other = |&(at, _): &(usize, _)| {
            !self.is_used[at] && at != self.header.time && Some(at) != self.header.date
        };
        let others = self.header.columns.iter().enumerate().filter(is_other);
        let description = Description {
            name: self.name.clone(),
            period_ns: self.timing.period_ns,
            channels: self.recipes.iter().map(|recipe| recipe.channel.clone()).collect(),
            other_columns: others
                .map(|(_, column)| column.heading.clone())
                .filter(|name| !name.is_empty())
                .collect(),
        };
        sink.describe(self.stream, description);
    }

    /// Reads one instant. Where several rows have its time, each fills the cells that are still empty.
    pub(super) fn pump(&mut self, sink: &mut dyn Sink) -> Result<Progress> {
        if !self.has_begun {
            self.has_begun = true;
            self.describe(sink);
            if let Some(remark) = &self.timing.remark {
                sink.notice(format!("{}: {remark}", self.name));
            }
        }
        // The text is taken out meanwhile, so that its cells can be held while the rest changes.
        let text = std::mem::take(&mut self.text);
        let progress = self.read_instant(&text, sink);
        self.text = text;
        progress
    }

    fn read_instant(&mut self, text: &str, sink: &mut dyn Sink) -> Result<Progress> {
        self.values.fill(None);
        let mut instant_ns = None;
        let mut records = 0;
        let mut cells = Vec::with_capacity(self.values.len() + 1);
        for line in text[self.cursor.offset..].split_inclusive('\n') {
            // The next instant's row is cut only as far as its time.
            let mut rest = row::cells(line.trim_end_matches('\n'), self.header.delimiter);
            cells.clear();
            cells.extend(rest.by_ref().take(self.header.time.max(self.header.date.unwrap_or(0)) + 1));
            let time_ns = self.timing.time_ns(&self.header.stamp(&cells));
            if time_ns.is_some() && instant_ns.is_some() && time_ns != instant_ns {
                break;
            }
            cells.extend(rest);
            if let Some(cause) = self.flaw(&cells, time_ns)? {
                self.dropouts.rows += 1;
                if self.dropouts.rows == 1 {
                    sink.notice(self.fault(format!("{cause}, so the row is skipped")).to_string());
                }
            } else if time_ns.is_some() {
                self.read_cells(&cells, sink)?;
                instant_ns = time_ns;
                records += 1;
            }
            self.cursor = Cursor { offset: self.cursor.offset + line.len(), line: self.cursor.line + 1 };
        }
        let Some(time_ns) = instant_ns else {
            self.sum_up(sink);
            return Ok(Progress::Ended);
        };
        let reading = |channel: usize| {
            Ok((
                self.recipes[channel].phasor(&self.values).ok_or(super::sink::Absence::Empty)?,
                Default::default(),
            ))
        };
        sink.read(self.stream, &Readings { time_ns, records, reading: &reading });
        Ok(Progress::More)
    }

    fn fault(&self, cause: String) -> Error {
        Error::at_line(&self.name, self.cursor.line, cause)
    }

    /// What is wrong with a row. Blank rows, comments and a repeated header have no time, and no flaw.
    fn flaw(&self, cells: &[&str], time_ns: Option<u64>) -> Result<Option<String>> {
        let columns = &self.header.columns;
        if time_ns.is_some() {
            let has_extra = cells.iter().skip(columns.len()).any(|cell| !cell.is_empty());
            if has_extra || cells.len() < columns.len() {
                return Ok(Some(format!("there are {} cells under {} headings", cells.len(), columns.len())));
            }
            return Ok(None);
        }
        let is_header = cells.iter().zip(columns).all(|(cell, column)| row::name(cell) == column.heading);
        if is_blank(cells) || is_header {
            return Ok(None);
        }
        // Exports that were joined end to end need not have the same columns.
        if self.header.is_moved_in(cells) {
            return Err(self.fault("a second header has other columns than the first".into()));
        }
        Ok(Some(format!("{} is not a time", words::excerpt(&self.header.stamp(cells)))))
    }

    fn read_cells(&mut self, cells: &[&str], sink: &mut dyn Sink) -> Result<()> {
        for (at, &cell) in cells.iter().enumerate().take(self.values.len()) {
            if !self.is_used[at] || self.values[at].is_some() || is_missing(cell) {
                continue;
            }
            let cause = match self.style.parse(cell) {
                Ok(value) => {
                    self.values[at] = Some(value);
                    continue;
                }
                Err(cause) => cause,
            };
            let heading = words::excerpt(&self.header.columns[at].heading);
            let remark = format!("{} under {heading} {cause}", words::excerpt(cell));
            // A word such as `Bad` marks a dropout. But `1,234` is a reading, whichever was meant.
            if cell.replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite) {
                return Err(self.fault(remark));
            }
            self.dropouts.cells += 1;
            if self.dropouts.cells == 1 {
                sink.notice(self.fault(format!("{remark}, so it counts as missing")).to_string());
            }
        }
        Ok(())
    }

    fn sum_up(&self, sink: &mut dyn Sink) {
        for (count, what) in [(self.dropouts.rows, "rows"), (self.dropouts.cells, "cells")] {
            if count > 1 {
                sink.notice(format!("{}: in all, {count} {what} could not be read", self.name));
            }
        }
    }
}

/// Whether a row is empty or a comment.
fn is_blank(cells: &[&str]) -> bool {
    cells.iter().all(|cell| cell.is_empty()) || (cells[0].starts_with('#') && !is_missing(cells[0]))
}
