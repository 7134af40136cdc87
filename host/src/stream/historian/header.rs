//! Finding a table's delimiter, its headings, and the column of its times.

use super::columns::{Column, guess_pairs};
use super::long;
use super::zones::{self, HeadingZone};
use crate::files::cells::is_missing;
use crate::stream::names;
use crate::stream::row::{self, DELIMITERS, MAX_TITLE_ROWS};

/// A time, a magnitude and an angle.
const MIN_COLUMNS: usize = 3;
/// Types, units and descriptions may stand between the headings and the data.
const MAX_NOTE_ROWS: usize = 8;
/// The lines in which the headings and the first data are looked for.
pub(super) const TOP_LINES: usize = MAX_TITLE_ROWS + MAX_NOTE_ROWS;
pub(super) const MAX_HEADING_LENGTH: usize = 256;
const TIME_WORDS: [&str; 9] =
    ["time", "times", "timestamp", "timestamps", "datetime", "date", "utc", "epoch", "soc"];

pub(super) struct Header {
    pub(super) delimiter: char,
    /// The line of the headings, and that of the first data.
    pub(super) line: usize,
    pub(super) data_line: usize,
    pub(super) columns: Vec<Column>,
    pub(super) time: usize,
    /// Present where the date has a column of its own.
    pub(super) date: Option<usize>,
    /// The headings of those two columns and the cells under them, any of which may state a zone.
    pub(super) time_labels: Vec<String>,
}

pub(super) fn starts_as_number(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '−', '.', '(']).starts_with(|c: char| c.is_ascii_digit())
}

/// Whether a row holds readings: most of what it has is numbers, which no heading is.
fn is_data(cells: &[&str]) -> bool {
    let filled = || cells.iter().filter(|cell| !is_missing(cell));
    let is_value =
        |cell: &&&str| starts_as_number(cell) && cell.chars().filter(|c| c.is_alphabetic()).count() <= 3;
    cells.len() >= MIN_COLUMNS && 2 * filled().filter(is_value).count() > filled().count()
}

/// Whether text starts with rows of readings, which no headings describe.
pub(super) fn lacks_headings(text: &str) -> bool {
    let starts_with_data = |delimiter| {
        let mut lines = text.lines().filter(|line| !line.trim().is_empty());
        (0..2).all(|_| {
            lines.next().is_some_and(|line| is_data(&row::cells(line, delimiter).collect::<Vec<_>>()))
        })
    };
    DELIMITERS.into_iter().any(starts_with_data)
}

impl Header {
    /// Takes the delimiter that gives the most headings.
    pub(super) fn find(text: &str) -> Option<Self> {
        let headers = DELIMITERS.into_iter().rev().filter_map(|delimiter| Self::find_with(text, delimiter));
        headers.max_by_key(|header| header.columns.len())
    }

    fn find_with(text: &str, delimiter: char) -> Option<Self> {
        let filled = |cells: &[&str]| cells.iter().skip(1).filter(|cell| !cell.is_empty()).count();
        let mut above: Vec<Vec<&str>> = Vec::new();
        for line in text.lines().take(TOP_LINES) {
            let cells: Vec<&str> = row::cells(line, delimiter).collect();
            if above.is_empty()
                && let Some(headings) = long::implied_headings(&cells)
            {
                return Some(Self { data_line: 1, ..Self::new(delimiter, 0, &[headings]) });
            }
            // The headings are the first of the fullest rows above the data.
            let fullest = above.iter().enumerate().rev().max_by_key(|(_, cells)| filled(cells));
            if let Some((at, headings)) = fullest
                && filled(headings) + 1 >= MIN_COLUMNS.max(filled(&cells) / 2)
                && (is_data(&cells) || long::is_measurement(headings, &cells))
                && !(is_data(headings) && starts_as_number(headings[0]))
            {
                return Some(Self::new(delimiter, at, &above));
            }
            above.push(if cells[0].starts_with('#') && filled(&cells) == 0 { Vec::new() } else { cells });
        }
        None
    }

    fn new(delimiter: char, at: usize, above: &[Vec<&str>]) -> Self {
        let headings = &above[at];
        let width = headings.iter().rposition(|heading| !heading.is_empty()).map_or(0, |last| last + 1);
        let column = |position: usize| {
            let notes: Vec<&str> =
                above[at + 1..].iter().filter_map(|row| row.get(position).copied()).collect();
            let heading: String = headings[position].chars().take(MAX_HEADING_LENGTH).collect();
            Column::new(row::name(&heading), &notes)
        };
        let columns: Vec<Column> = (0..width).map(column).collect();

        let names_time = |column: &Column| {
            names::runs(&column.heading).iter().any(|run| TIME_WORDS.contains(&run.as_str()))
        };
        let is_named = |word: &str| {
            columns.iter().position(|column| {
                let runs = names::runs(&column.heading);
                let has_zone = zones::in_heading(&column.heading) != HeadingZone::Nothing;
                let mut time_words =
                    runs.iter().filter(|run| *run != "utc" && TIME_WORDS.contains(&run.as_str()));
                row::letters(&column.heading).trim_end_matches("utc") == word
                    || (has_zone
                        && time_words.next().is_some_and(|run| run == word)
                        && time_words.next().is_none())
            })
        };
        let (date, time) = match (is_named("date"), is_named("time")) {
            (Some(date), Some(time)) => (Some(date), time),
            _ => (None, columns.iter().position(names_time).unwrap_or(0)),
        };
        let labels = above[at..].iter().flat_map(|row| [Some(time), date].map(|column| row.get(column?)));
        let time_labels =
            labels.flatten().map(|label| label.chars().take(MAX_HEADING_LENGTH).collect()).collect();
        Self { delimiter, line: at + 1, data_line: above.len() + 1, columns, time, date, time_labels }
    }

    /// Whether a row that differs from the headings is a header all the same: it has the time's
    /// heading, and others that are known or make a phasor.
    pub(super) fn is_moved_in(&self, cells: &[&str]) -> bool {
        if !cells.contains(&self.columns[self.time].heading.as_str()) {
            return false;
        }
        let column = |cell: &&str| Column::new(cell.chars().take(MAX_HEADING_LENGTH).collect(), &[]);
        let has_known =
            self.columns.iter().skip(1).take(MIN_COLUMNS).any(|own| cells.contains(&own.heading.as_str()));
        has_known || !guess_pairs(&cells.iter().map(column).collect::<Vec<_>>()).is_empty()
    }

    /// A line's cells, as far as those of its time.
    pub(super) fn cells_to_time<'a>(&self, line: &'a str) -> Vec<&'a str> {
        row::cells(line, self.delimiter).take(self.time.max(self.date.unwrap_or(0)) + 1).collect()
    }

    /// A row's time as written, with its date.
    pub(super) fn stamp<'a>(&self, cells: &[&'a str]) -> std::borrow::Cow<'a, str> {
        let cell = |at: usize| cells.get(at).copied().unwrap_or_default();
        match self.date {
            Some(date) => format!("{} {}", cell(date), cell(self.time)).into(),
            None => cell(self.time).into(),
        }
    }
}
