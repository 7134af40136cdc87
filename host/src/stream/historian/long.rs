//! Tables with one row for each measurement, or for each PMU. Each signal or PMU gets columns of its
//! own, and from there on they are read as any other table is.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::columns::Column;
use super::header::{Header, MAX_HEADING_LENGTH, starts_as_number};
use super::status::is_status;
use crate::stream::names;
use crate::stream::row::{self, MAX_COLUMNS, letters};

const VALUE_HEADINGS: [&str; 6] = ["value", "val", "tagvalue", "tagval", "measurementvalue", "reading"];
/// The most telling come first.
const SIGNAL_HEADINGS: [&str; 20] = [
    "pointtag",
    "tag",
    "tagname",
    "signalreference",
    "signalname",
    "signal",
    "channel",
    "channelname",
    "phasor",
    "pointname",
    "point",
    "name",
    "measurement",
    "measurementkey",
    "key",
    "historianid",
    "pointid",
    "measurementid",
    "id",
    "signalid",
];
const DEVICE_HEADINGS: [&str; 12] = [
    "pmu",
    "pmuname",
    "station",
    "stationname",
    "device",
    "devicename",
    "substation",
    "bus",
    "pmuid",
    "deviceid",
    "idcode",
    "termid",
];
/// These say of a signal what the rows under a wide table's headings say of a column.
const NOTE_HEADINGS: [&str; 4] = ["signaltype", "type", "unit", "units"];

/// Whether a row holds a time under the headings of measurements, however many names it has besides.
pub(super) fn is_measurement(headings: &[&str], cells: &[&str]) -> bool {
    headings.iter().any(|heading| VALUE_HEADINGS.contains(&letters(heading).as_str()))
        && cells.len() >= headings.len().min(3)
        && cells.iter().any(|cell| starts_as_number(cell))
}

/// The headings of an export that has none, as openPDC's: a signal and a time in either order, a value,
/// and perhaps its quality.
pub(super) fn implied_headings(cells: &[&str]) -> Option<Vec<&'static str>> {
    let is_time = |cell: &str| starts_as_number(cell) && cell.matches(':').count() >= 2;
    let is_word = |cell: &str| cell.starts_with(char::is_alphabetic);
    let (mut headings, rest) = match *cells {
        [signal, time, ref rest @ ..]
            if is_time(time) && !is_time(signal) && !signal.contains(['/', '-', ' ']) =>
        {
            (vec!["ID", "Time"], rest)
        }
        [time, signal, ref rest @ ..] if is_time(time) && is_word(signal) => (vec!["Time", "ID"], rest),
        _ => return None,
    };
    headings.extend(match *rest {
        [value] if starts_as_number(value) => &["Value"][..],
        [value, quality] if starts_as_number(value) && is_word(quality) => &["Value", "Quality"],
        _ => return None,
    });
    Some(headings)
}

/// Which columns of a file say whose row it is, and which hold its readings.
pub(super) struct KeyColumns {
    keys: Vec<usize>,
    notes: Vec<usize>,
    values: Vec<usize>,
    /// Whether the first of `values` is headed `Value`, so that its key names it.
    has_plain_value: bool,
    /// The first column of each key.
    starts: HashMap<String, usize>,
}

fn find(header: &Header, headings: &[&str]) -> Option<usize> {
    let position =
        |wanted: &&str| header.columns.iter().position(|column| letters(&column.heading) == *wanted);
    headings.iter().find_map(position)
}

/// The column that names a row's PMU.
pub(super) fn device_column(header: &Header) -> Option<usize> {
    find(header, &DEVICE_HEADINGS)
}

/// Whether a table has a column that could say whose row it is.
pub(super) fn may_be_long(header: &Header) -> bool {
    device_column(header).or_else(|| signal_column(header)).is_some()
}

fn signal_column(header: &Header) -> Option<usize> {
    find(header, &SIGNAL_HEADINGS).or_else(|| find(header, &NOTE_HEADINGS[..2]))
}

impl KeyColumns {
    /// `None` for a table of one row for each instant.
    pub(super) fn of(header: &Header, rows: &[Vec<&str>]) -> Option<Self> {
        let keys: Vec<usize> = device_column(header).into_iter().chain(signal_column(header)).collect();
        let notes: Vec<usize> = NOTE_HEADINGS.iter().filter_map(|heading| find(header, &[heading])).collect();
        let value = find(header, &VALUE_HEADINGS);
        let is_reading = |at: &usize| match value {
            Some(_) => is_status(&header.columns[*at]),
            None => {
                !keys.contains(at) && !notes.contains(at) && *at != header.time && Some(*at) != header.date
            }
        };
        let values = value.into_iter().chain((0..header.columns.len()).filter(is_reading)).collect();
        let key_columns =
            Self { keys, notes, values, has_plain_value: value.is_some(), starts: HashMap::new() };
        (!key_columns.keys.is_empty() && (value.is_some() || key_columns.shares_times(header, rows)))
            .then_some(key_columns)
    }

    /// Whether keys come again and again, and different ones at the same time.
    fn shares_times(&self, header: &Header, rows: &[Vec<&str>]) -> bool {
        let keys: HashSet<_> = rows.iter().map(|cells| self.key(cells)).collect();
        let mut first_keys = HashMap::new();
        let mut is_shared = |cells: &Vec<&str>| {
            *first_keys
                .entry(header.stamp(cells).into_owned())
                .or_insert_with(|| self.key(cells).into_owned())
                != self.key(cells)
        };
        2 * keys.len() <= rows.len() && 4 * rows.iter().filter(|cells| is_shared(cells)).count() >= rows.len()
    }

    pub(super) fn key<'a>(&self, cells: &[&'a str]) -> Cow<'a, str> {
        let cell = |&at: &usize| cells.get(at).copied().unwrap_or_default();
        match &self.keys[..] {
            [only] => cell(only).into(),
            several => several.iter().map(cell).collect::<Vec<_>>().join(" ").into(),
        }
    }

    /// The rows of the key that has most, which show the rate.
    pub(super) fn busiest<'a>(&self, rows: &[Vec<&'a str>]) -> Vec<Vec<&'a str>> {
        let mut counts: HashMap<Cow<str>, usize> = HashMap::new();
        for cells in rows {
            *counts.entry(self.key(cells)).or_default() += 1;
        }
        let key = counts.into_iter().map(|(key, count)| (count, key)).max().unwrap_or_default().1;
        rows.iter().filter(|cells| self.key(cells) == key).cloned().collect()
    }

    /// Whether the rows are sorted by key first.
    pub(super) fn is_grouped(&self, rows: &[Vec<&str>]) -> bool {
        2 * rows.windows(2).filter(|pair| self.key(&pair[0]) == self.key(&pair[1])).count() > rows.len()
    }

    /// Gives columns to the keys of these rows, up to one more than the limit.
    pub(super) fn columns(&mut self, header: &Header, rows: &[Vec<&str>]) -> Vec<Column> {
        let mut columns = Vec::new();
        for cells in rows {
            let key = self.key(cells);
            if columns.len() > MAX_COLUMNS || self.starts.contains_key(&*key) {
                continue;
            }
            // Another spelling of a known key has the same columns.
            let start = *self.starts.entry(names::key(&key)).or_insert(columns.len());
            self.starts.insert(key.to_string(), start);
            if start < columns.len() {
                continue;
            }
            let name = row::name(&key.chars().take(MAX_HEADING_LENGTH).collect::<String>());
            let notes: Vec<&str> = self.notes.iter().filter_map(|&at| cells.get(at).copied()).collect();
            for (place, &at) in self.values.iter().enumerate() {
                let own = &header.columns[at];
                let mut column = if place == 0 && self.has_plain_value {
                    Column::new(name.clone(), &notes)
                } else {
                    Column::new(format!("{name} {}", own.heading), &[])
                };
                column.scale = column.scale.or(own.scale);
                column.key = Some(start);
                columns.push(column);
            }
        }
        columns
    }

    /// A row's readings, each with its column. `None` if its key has none.
    pub(super) fn spread<'a>(&self, cells: &[&'a str]) -> Option<impl Iterator<Item = (usize, &'a str)>> {
        let key = self.key(cells);
        let start = *self.starts.get(&*key).or_else(|| self.starts.get(&names::key(&key)))?;
        Some((start..).zip(&self.values).filter_map(|(column, &at)| Some((column, *cells.get(at)?))))
    }
}
