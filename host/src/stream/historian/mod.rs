//! A historian's CSV, of any length: one row for each instant, for each PMU or for each measurement.
//!
//! A row or a cell that cannot be read is a dropout, and the first of each is told of. Only what could
//! be read in two ways is an error.

mod flaw;

// The headings, and the layout of the rows.
mod columns;
mod header;
mod long;
mod rows;

// The times.
mod stamps;
mod timing;
mod zones;

// The readings.
mod angles;
mod cells;
mod phasors;
mod status;

use std::path::Path;

use self::cells::{Cells, Sampled, Unread};
use self::header::{Header, TOP_LINES};
use self::long::KeyColumns;
use self::rows::Rows;
pub(super) use self::stamps::DateOrder;
use self::timing::Timing;
use super::map::ChannelMap;
use super::row::{self, MAX_COLUMNS};
use super::sink::{Description, Progress, Readings, Sink, StreamId};
use crate::bad_input::{BadInput, Result, refuse};
use crate::files::cells::is_missing;
use crate::files::input::{Input, is_regular};
use crate::files::lines::Lines;
use crate::words;

/// The rows that show how a table writes its times and numbers, and which signals a long one has.
const SAMPLE_ROWS: usize = 500;
const LONG_SAMPLE_ROWS: usize = 50_000;
/// By how many instants a row of a long table may be late.
const STRAGGLING_INSTANTS: usize = 120;

/// What is known of a table from outside it.
#[derive(Clone, Copy, Default)]
pub(super) struct Hints<'a> {
    /// It says which columns make a phasor. Without one, their headings do.
    pub(super) map: Option<&'a ChannelMap>,
    /// As the files beside it show.
    pub(super) date_order: Option<DateOrder>,
}

/// Whether text starts as a table of readings.
pub(super) fn is_table(head: &str) -> bool {
    Header::find(head).is_some() || header::lacks_headings(head)
}

/// How many rows or cells could not be read.
#[derive(Default)]
struct Dropouts {
    rows: usize,
    cells: usize,
    has_unknown_key: bool,
}

pub(super) struct Historian {
    stream: StreamId,
    name: String,
    rows: Rows,
    header: Header,
    key_columns: Option<KeyColumns>,
    /// In a wide table, the column that names its one PMU, and that name.
    device: Option<(usize, String)>,
    timing: Timing,
    cells: Cells,
    /// The line being read.
    line: usize,
    has_begun: bool,
    dropouts: Dropouts,
}

fn split<'a>(header: &Header, lines: &'a [String]) -> Vec<Vec<&'a str>> {
    let rows = lines.iter().map(|line| row::cells(line, header.delimiter).collect::<Vec<_>>());
    rows.filter(|cells| !is_blank(cells)).collect()
}

/// Finds the headings, and moves past them.
fn read_header(name: &str, rows: &mut Rows) -> Result<Header> {
    let top = rows.peek(TOP_LINES, &|_| None)?.join("\n");
    let header = Header::find(&top).ok_or_else(|| {
        let cause = if header::lacks_headings(&top) {
            "has no headings. Add a first row with the column names: the time, and each magnitude and angle"
        } else {
            "is not a capture, C37.118 frames, or a CSV with headings above rows of a time and phasors"
        };
        BadInput::in_file(name, cause)
    })?;
    require_few_columns(name, &header, header.columns.len())?;
    for _ in 1..header.data_line {
        rows.next(&|_| None)?;
    }
    Ok(header)
}

fn require_few_columns(name: &str, header: &Header, count: usize) -> Result<()> {
    if count > MAX_COLUMNS {
        refuse!(at_line(name, header.line), "there are over {MAX_COLUMNS} columns or signals");
    }
    Ok(())
}

/// Reads a file a first time, as far as the date that shows whether the day or the month comes first.
fn look_ahead_for_order(path: &Path, header: &Header, timing: &mut Timing) -> Result<()> {
    let mut lines = Lines::new(Input::open(path)?)?;
    while timing.doubts_order()
        && let Some(line) = lines.next()?
    {
        timing.learn_order(&header.stamp(&header.cells_to_time(&line.text)));
    }
    Ok(())
}

impl Historian {
    pub(super) fn open(source: usize, input: Input, hints: Hints<'_>) -> Result<Self> {
        let (name, path) = (input.name.clone(), input.path.clone());
        let mut rows = Rows::new(&name, Lines::new(input)?);
        let header = read_header(&name, &mut rows)?;
        let mut lines =
            rows.peek(if long::may_be_long(&header) { LONG_SAMPLE_ROWS } else { SAMPLE_ROWS }, &|_| None)?;
        let first_rows = split(&header, &lines);
        let mut key_columns = KeyColumns::of(&header, &first_rows);
        let busiest = key_columns.as_ref().map(|key_columns| key_columns.busiest(&first_rows));
        let mut timing =
            Timing::learn(&path, &header, busiest.as_ref().unwrap_or(&first_rows), hints.date_order)
                .map_err(|cause| BadInput::at_line(&name, header.data_line, cause))?;
        if timing.doubts_order() && is_regular(&path) {
            look_ahead_for_order(&path, &header, &mut timing)?;
        }
        if let Some((key_columns, busiest)) = key_columns.as_ref().zip(busiest) {
            let time_of = |line: &str| timing.time_of(&header, line);
            if key_columns.is_grouped(&first_rows) {
                rows.merge(&time_of)?;
            } else {
                rows.allow_stragglers(STRAGGLING_INSTANTS * first_rows.len().div_ceil(busiest.len()));
            }
            lines = rows.peek(LONG_SAMPLE_ROWS, &time_of)?;
        }

        let timed = |cells| Some((timing.time_ns(&header.stamp(Vec::as_slice(&cells)))?, cells));
        let (times_ns, first_rows): (Vec<u64>, Vec<_>) =
            split(&header, &lines).into_iter().filter_map(timed).unzip();
        let mut columns = key_columns
            .as_mut()
            .map_or_else(|| header.columns.clone(), |key_columns| key_columns.columns(&header, &first_rows));
        require_few_columns(&name, &header, columns.len())?;
        columns::number_repeats(&mut columns);
        let recipes = match hints.map {
            Some(map) => phasors::mapped(&name, &columns, map)?,
            None => phasors::guessed(&columns),
        };
        let mut sample = Vec::new();
        for (&time_ns, cells) in times_ns.iter().zip(&first_rows) {
            let spread = spread(key_columns.as_ref(), cells).into_iter().flatten();
            let spread = spread.filter(|&(column, _)| column < columns.len());
            sample.extend(spread.map(|(column, text)| Sampled { time_ns, column, text }));
        }
        let device = long::device_column(&header).filter(|_| key_columns.is_none());
        Ok(Self {
            stream: StreamId { source, stream: 0 },
            device: device.and_then(|at| Some((at, first_rows.first()?.get(at)?.to_string()))),
            cells: Cells::learn(columns, recipes, &sample)
                .map_err(|cause| BadInput::at_line(&name, header.line, cause))?,
            line: header.data_line,
            name,
            rows,
            header,
            key_columns,
            timing,
            has_begun: false,
            dropouts: Dropouts::default(),
        })
    }

    pub(super) fn describe(&self, sink: &mut dyn Sink) {
        let is_time = |at: usize| {
            self.key_columns.is_none() && (at == self.header.time || Some(at) == self.header.date)
        };
        let is_other = |&(at, _): &(usize, _)| !self.cells.is_in_a_phasor(at) && !is_time(at);
        let others = self.cells.columns.iter().enumerate().filter(is_other);
        let others = others.map(|(_, column)| column.name.clone()).filter(|name| !name.is_empty());
        let description = Description {
            name: self.name.clone(),
            period_ns: self.timing.period_ns,
            channels: self.cells.recipes.iter().map(|recipe| recipe.channel.clone()).collect(),
            other_columns: others.collect(),
        };
        sink.describe(self.stream, description);
    }

    /// Reads one instant. Where several rows have its time, each fills the cells that are still empty.
    pub(super) fn pump(&mut self, sink: &mut dyn Sink) -> Result<Progress> {
        if !self.has_begun {
            self.has_begun = true;
            self.describe(sink);
            for remark in self.timing.remarks().chain(self.cells.remarks.drain(..)) {
                sink.notice(format!("{}: {remark}", self.name));
            }
        }
        self.cells.clear();
        let mut instant_ns = None;
        let mut records = 0;
        while let Some(line) = self.rows.next(&|line| self.timing.time_of(&self.header, line))? {
            // The next instant's row is cut only as far as its time.
            let stamp = self.header.stamp(&self.header.cells_to_time(&line.text));
            if self.timing.learn_order(&stamp) {
                let stamp = words::excerpt(&stamp);
                let cause =
                    format!("{stamp} shows that the day comes first, so the dates before it were misread");
                sink.notice(BadInput::at_line(&self.name, line.number, cause).to_string());
            }
            let time_ns = self.timing.time_ns(&stamp);
            if time_ns.is_some() && instant_ns.is_some() && time_ns != instant_ns {
                self.rows.put_back(line);
                break;
            }
            self.line = line.number;
            let mut cells = Vec::with_capacity(self.header.columns.len() + 1);
            cells.extend(row::cells(&line.text, self.header.delimiter));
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
        }
        let Some(time_ns) = instant_ns else {
            self.sum_up(sink);
            return Ok(Progress::Ended);
        };
        self.cells.check_angle_unit().map_err(|flaw| BadInput::at_line(&self.name, self.line, flaw))?;
        let reading = &|channel| self.cells.reading(channel);
        sink.read(self.stream, &Readings { time_ns, records, reading });
        Ok(Progress::More)
    }

    fn fault(&self, cause: String) -> BadInput {
        BadInput::at_line(&self.name, self.line, cause)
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
        if let Some((at, first)) = &self.device
            && cells[*at] != first
            && !cells[*at].is_empty()
            && !first.is_empty()
        {
            let (first, other) = (words::excerpt(first), words::excerpt(cells[*at]));
            return Err(
                self.fault(format!("the rows of PMU {other} follow those of {first}. Sort the rows by time"))
            );
        }
        let Some(spread) = spread(self.key_columns.as_ref(), cells) else {
            if !std::mem::replace(&mut self.dropouts.has_unknown_key, true) {
                let cause =
                    "this signal is not among the first rows, so it is skipped, as any other such will be";
                sink.notice(self.fault(cause.into()).to_string());
            }
            return Ok(());
        };
        for (column, cell) in spread {
            match self.cells.take(column, cell) {
                Ok(()) => {}
                Err(Unread::Ambiguous(cause)) => return Err(self.fault(cause)),
                Err(Unread::Dropout(cause)) => {
                    self.dropouts.cells += 1;
                    if self.dropouts.cells == 1 {
                        sink.notice(self.fault(format!("{cause}, so it counts as missing")).to_string());
                    }
                }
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

/// A row's cells, each with its column among those of the readings. `None` if it has none there.
fn spread<'a, 'b>(
    key_columns: Option<&'b KeyColumns>,
    cells: &'b [&'a str],
) -> Option<Box<dyn Iterator<Item = (usize, &'a str)> + 'b>> {
    Some(match key_columns {
        Some(key_columns) => Box::new(key_columns.spread(cells)?),
        None => Box::new(cells.iter().copied().enumerate()),
    })
}

/// Whether a row is empty or a comment.
fn is_blank(cells: &[&str]) -> bool {
    cells.iter().all(|cell| cell.is_empty()) || (cells[0].starts_with('#') && !is_missing(cells[0]))
}
