//! Columns of status or quality: which phasors each is about, and what its cells say, as a STAT word.

use std::collections::HashMap;

use gridproof_core::c37118::{Quality, Status};

use super::columns::Column;
use super::flaw::Flaw;
use super::phasors::Recipe;
use crate::stream::names;
use crate::stream::row::letters;
use crate::stream::sink::Absence;

const STATUS_WORDS: [&str; 11] = [
    "status",
    "stat",
    "statword",
    "statusword",
    "statusflags",
    "flag",
    "flags",
    "sf",
    "quality",
    "qual",
    "qf",
];
/// What may stand beside such a word without naming a PMU.
const IDLE_WORDS: [&str; 8] = ["word", "code", "hex", "bits", "data", "tag", "time", "value"];
/// The status of these is not that of a reading.
const PLANT_WORDS: [&str; 8] = ["breaker", "cb", "bkr", "brk", "switch", "digital", "trip", "alarm"];
const GOOD_WORDS: [&str; 8] = ["ok", "true", "yes", "valid", "normal", "locked", "g", "noerror"];

const MAX_PER_COLUMN: usize = 64;

const INVALID: u16 = 0x8000;
const TIME_ERROR: u16 = 0x01C0;
/// In OPC's quality, both these bits are set if a value is good. So 0, STAT's good word, is bad.
const OPC_GOOD: u32 = 0xC0;
/// In STAT, a word up to this has only a trigger's reason, but no trigger. It is more likely a historian's own code.
const MAX_OWN_CODE: u32 = 15;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Coding {
    /// STAT, or small codes of which this one is good.
    Stat {
        good_code: u32,
    },
    Opc,
    /// The time quality of a C37.118 frame.
    Clock,
}

pub(super) struct StatusColumn {
    pub(super) column: usize,
    coding: Coding,
    /// What it last said. An empty cell leaves it so.
    word: u16,
}

/// The words of a heading, with `PMUStatus` as two.
fn words_of(column: &Column) -> Vec<String> {
    // openHistorian starts a tag with its number in brackets.
    let tagged = column.heading.strip_prefix('[').and_then(|rest| rest.split_once("] "));
    let heading = tagged.map_or(column.heading.as_str(), |(_, tag)| tag);
    let split =
        |run: String| match ["status", "quality"].iter().find_map(|end| Some((run.strip_suffix(end)?, *end)))
        {
            Some((start, end)) if !start.is_empty() => vec![start.into(), end.into()],
            _ => vec![run],
        };
    names::runs(&names::with_signs_spelt(heading)).into_iter().flat_map(split).collect()
}

pub(super) fn is_status(column: &Column) -> bool {
    let words = words_of(column);
    let has = |some: &[&str]| words.iter().any(|word| some.contains(&word.as_str()));
    // The short words may be a station's name, unless they end the heading.
    let is_named = words.last().is_some_and(|last| STATUS_WORDS.contains(&last.as_str()))
        || has(&["status", "quality", "stat"]);
    (column.is_typed_status || is_named) && !has(&PLANT_WORDS) && !column.is_angle() && !column.is_magnitude()
}

/// A whole number in decimal, or in hexadecimal as STAT is often written.
fn number(cell: &str) -> Option<u32> {
    let marked =
        cell.strip_prefix("0x").or_else(|| cell.strip_prefix("0X")).or_else(|| cell.strip_suffix(['h', 'H']));
    let is_bare_hex =
        cell.len() == 4 && (cell.starts_with('0') || cell.contains(|c: char| c.is_ascii_alphabetic()));
    if let Some(word) =
        marked.or(is_bare_hex.then_some(cell)).and_then(|digits| u32::from_str_radix(digits, 16).ok())
    {
        return Some(word);
    }
    let (whole, fraction) = cell.split_once(['.', ',']).unwrap_or((cell, ""));
    // `8,192` has its thousands grouped.
    let is_grouped = fraction.len() == 3 && fraction != "000";
    let whole = if is_grouped { [whole, fraction].concat() } else { whole.into() };
    let signed = || Some(whole.parse::<i16>().ok()?.cast_unsigned().into());
    whole.parse().ok().or_else(signed).filter(|_| is_grouped || fraction.bytes().all(|digit| digit == b'0'))
}

impl StatusColumn {
    /// `cells` are its first.
    pub(super) fn new<'a>(at: usize, column: &Column, cells: impl Iterator<Item = &'a str>) -> Self {
        let mut counts: HashMap<u32, usize> = HashMap::new();
        for code in cells.filter_map(number) {
            *counts.entry(code).or_default() += 1;
        }
        let usual = counts.iter().max_by_key(|&(&code, &count)| (count, std::cmp::Reverse(code)));
        let usual = usual.map_or(0, |(&code, _)| code);
        let words = words_of(column);
        let has = |word: &str| words.iter().any(|own| own == word);
        let coding = if has("qf") || (has("time") && has("quality")) {
            Coding::Clock
        } else if (has("quality") || has("qual")) && counts.contains_key(&OPC_GOOD) {
            Coding::Opc
        } else {
            Coding::Stat { good_code: if usual <= MAX_OWN_CODE { usual } else { 0 } }
        };
        Self { column: at, coding, word: 0 }
    }

    /// The code other than 0 that is taken for good, for no better reason than that it is the usual one.
    pub(super) fn assumed_code(&self) -> Option<u32> {
        if let Coding::Stat { good_code: code @ 1.. } = self.coding { Some(code) } else { None }
    }

    /// Takes a cell that is not empty. What is not known to be good is invalid.
    pub(super) fn take(&mut self, cell: &str) {
        let invalid_unless = |is_good: bool| if is_good { 0 } else { INVALID };
        self.word = match (number(cell), self.coding) {
            (None, _) => {
                let word = letters(cell);
                invalid_unless(word.starts_with("good") || GOOD_WORDS.contains(&word.as_str()))
            }
            (Some(code), Coding::Opc) => invalid_unless(code >> 6 == OPC_GOOD >> 6),
            (Some(code), Coding::Clock) => match code & 0x0F {
                0 => 0,
                code => (code.saturating_sub(2).clamp(1, 7) as u16) << 6,
            },
            (Some(code @ ..=MAX_OWN_CODE), Coding::Stat { good_code }) => invalid_unless(code == good_code),
            // openPDC keeps its own flags above STAT, each of which is set for a fault.
            (Some(code), Coding::Stat { .. }) => u16::try_from(code).unwrap_or(code as u16 | INVALID),
        };
    }
}

/// What several columns say together.
pub(super) fn quality<'a>(columns: impl Iterator<Item = &'a StatusColumn>) -> Result<Quality, Absence> {
    let word = columns.fold(0, |word: u16, column| {
        (word | column.word) & !TIME_ERROR | (word & TIME_ERROR).max(column.word & TIME_ERROR)
    });
    let status = Status::from_bits(word);
    status.quality().ok_or_else(|| Absence::of_disowned(status))
}

/// For each phasor, the positions in `statuses` of the columns that are about it.
///
/// `B1 Status` is about the columns with `B1` in their headings. One that names no other column, or
/// whose heading repeats, is about the columns on one side of it, up to the next such.
pub(super) fn assign(
    columns: &[Column],
    statuses: &[usize],
    recipes: &[Recipe],
    first_phasor: usize,
) -> Result<Vec<Vec<usize>>, Flaw> {
    let words: Vec<Vec<String>> = columns.iter().map(words_of).collect();
    let mut by_word: HashMap<&str, Vec<usize>> = HashMap::new();
    for (at, own) in words.iter().enumerate().filter(|(at, _)| statuses.binary_search(at).is_err()) {
        own.iter().for_each(|word| by_word.entry(word).or_default().push(at));
    }
    let mut by_key: HashMap<usize, Vec<usize>> = HashMap::new();
    for (at, column) in columns.iter().enumerate() {
        column.key.into_iter().for_each(|key| by_key.entry(key).or_default().push(at));
    }
    let mut about: Vec<Vec<usize>> = vec![Vec::new(); columns.len()];
    let mut unnamed = Vec::new();
    for (status, &at) in statuses.iter().enumerate() {
        let is_idle =
            |word: &String| STATUS_WORDS.contains(&word.as_str()) || IDLE_WORDS.contains(&word.as_str());
        let mut subject = &words[at][..];
        while let [rest @ .., last] = subject
            && is_idle(last)
        {
            subject = rest;
        }
        while let [first, rest @ ..] = subject
            && is_idle(first)
        {
            subject = rest;
        }
        let having = |word: &String| by_word.get(word.as_str()).map_or(&[][..], Vec::as_slice);
        let candidates = subject.iter().map(having).min_by_key(|found| found.len());
        let has_subject =
            |&other: &usize| words[other].windows(subject.len()).any(|window| window == subject);
        let named: Vec<usize> = match columns[at].key.map(|key| &by_key[&key]) {
            // It came on the same row as the readings, unless it is a signal of its own.
            Some(row) if row.iter().any(|other| statuses.binary_search(other).is_err()) => row.clone(),
            _ if columns[at].name != columns[at].heading => Vec::new(),
            _ => candidates.unwrap_or_default().iter().copied().filter(has_subject).collect(),
        };
        if named.is_empty() {
            unnamed.push(status);
        }
        for column in named {
            about[column].push(status);
            if about[column].len() > MAX_PER_COLUMN {
                let heading = columns[column].heading.clone();
                return Err(Flaw::TooManyStatuses { heading, most: MAX_PER_COLUMN });
            }
        }
    }
    let leads = unnamed.first().is_some_and(|&status| statuses[status] < first_phasor);
    // Columns that stand together, such as a status and a quality, have the same phasors.
    let groups: Vec<&[usize]> = unnamed.chunk_by(|&a, &b| statuses[a] + 1 == statuses[b]).collect();
    if let Some(group) = groups.iter().find(|group| group.len() > MAX_PER_COLUMN) {
        return Err(Flaw::UnnamedStatus(columns[statuses[group[0]]].heading.clone()));
    }
    let beside = |column: usize| {
        let before = groups.partition_point(|group| statuses[group[0]] < column);
        let at = if leads { before.saturating_sub(1) } else { before.min(groups.len().saturating_sub(1)) };
        groups.get(at).copied().unwrap_or_default()
    };
    let of = |recipe: &Recipe| {
        [&about[recipe.pair.first][..], &about[recipe.pair.second], beside(recipe.pair.first)].concat()
    };
    Ok(recipes.iter().map(of).collect())
}
