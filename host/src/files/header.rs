//! Finding a table's delimiter, its header row and its columns.

use std::cell::Cell;
use std::io::{self, Read};

use csv::{Reader, ReaderBuilder, StringRecord};

use crate::error::{Error, Result};
use crate::words;

/// How many title rows may stand above the header.
const MAX_TITLE_ROWS: usize = 100;
pub(super) const MAX_ROW_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Bus,
    AngleDeg,
    AngleRad,
    VoltagePu,
    VoltageKv,
    Before,
    After,
    AngleBeforeDeg,
    AngleBeforeRad,
    VoltageBeforePu,
    VoltageBeforeKv,
    AngleJitter,
    VoltageJitter,
    Branch,
    CurrentBeforePu,
    CurrentBeforeA,
    CurrentPu,
    CurrentA,
}

// The quantities that may be given in either of two units.
pub(super) const ANGLE: [Column; 2] = [Column::AngleDeg, Column::AngleRad];
pub(super) const ANGLE_BEFORE: [Column; 2] = [Column::AngleBeforeDeg, Column::AngleBeforeRad];
pub(super) const VOLTAGE: [Column; 2] = [Column::VoltagePu, Column::VoltageKv];
pub(super) const VOLTAGE_BEFORE: [Column; 2] = [Column::VoltageBeforePu, Column::VoltageBeforeKv];
pub(super) const CURRENT: [Column; 2] = [Column::CurrentPu, Column::CurrentA];
pub(super) const CURRENT_BEFORE: [Column; 2] = [Column::CurrentBeforePu, Column::CurrentBeforeA];

/// What a file is read as. It says which columns count; all others are ignored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// One frame, with power readings.
    Power,
    /// Two frames.
    Frames,
    /// Two frames, with power readings.
    Both,
    Currents,
}

impl Kind {
    /// The quantities that it needs, each with the columns that can give it.
    fn needs(self) -> &'static [&'static [Column]] {
        match self {
            Self::Power => &[&[Column::Bus], &ANGLE, &[Column::Before], &[Column::After]],
            Self::Frames | Self::Both => &[&[Column::Bus], &ANGLE_BEFORE, &VOLTAGE_BEFORE, &ANGLE, &VOLTAGE],
            Self::Currents => {
                &[&[Column::Branch], &[Column::Bus], &ANGLE_BEFORE, &CURRENT_BEFORE, &ANGLE, &CURRENT]
            }
        }
    }

    fn reads(self, column: Column) -> bool {
        let jitter = [Column::AngleJitter, Column::VoltageJitter];
        let is_optional = match self {
            Self::Power => VOLTAGE.contains(&column),
            Self::Frames => jitter.contains(&column),
            Self::Both => jitter.contains(&column) || Self::Power.reads(column),
            Self::Currents => false,
        };
        is_optional || self.needs().iter().any(|columns| columns.contains(&column))
    }
}

/// A heading without its case, spaces and punctuation.
fn letters(text: &str) -> String {
    text.replace('°', "deg").chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Column {
    pub(super) const ALL: [Self; 18] = [
        Self::Bus,
        Self::AngleDeg,
        Self::AngleRad,
        Self::VoltagePu,
        Self::VoltageKv,
        Self::Before,
        Self::After,
        Self::AngleBeforeDeg,
        Self::AngleBeforeRad,
        Self::VoltageBeforePu,
        Self::VoltageBeforeKv,
        Self::AngleJitter,
        Self::VoltageJitter,
        Self::Branch,
        Self::CurrentBeforePu,
        Self::CurrentBeforeA,
        Self::CurrentPu,
        Self::CurrentA,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Bus => "bus",
            Self::AngleDeg => "angle_deg",
            Self::AngleRad => "angle_rad",
            Self::VoltagePu => "voltage_pu",
            Self::VoltageKv => "voltage_kv",
            Self::Before => "p_before_mw",
            Self::After => "p_after_mw",
            Self::AngleBeforeDeg => "angle_before_deg",
            Self::AngleBeforeRad => "angle_before_rad",
            Self::VoltageBeforePu => "voltage_before_pu",
            Self::VoltageBeforeKv => "voltage_before_kv",
            Self::AngleJitter => "angle_jitter_deg",
            Self::VoltageJitter => "voltage_jitter_pct",
            Self::Branch => "branch",
            Self::CurrentBeforePu => "current_before_pu",
            Self::CurrentBeforeA => "current_before_a",
            Self::CurrentPu => "current_pu",
            Self::CurrentA => "current_a",
        }
    }

    /// The last part of its name.
    fn unit(self) -> &'static str {
        self.name().rsplit('_').next().unwrap_or_default()
    }

    pub(super) fn is_angle(self) -> bool {
        matches!(self.unit(), "deg" | "rad")
    }

    /// Whether its numbers are under a thousand.
    pub(super) fn is_small(self) -> bool {
        self.is_angle() || matches!(self.unit(), "pu" | "pct")
    }

    /// Whether it is often empty, so that people leave it off the end of a row.
    pub(super) fn may_be_left_off(self) -> bool {
        matches!(self, Self::After | Self::AngleJitter | Self::VoltageJitter)
    }

    /// Whether a cell holds no more than this column's unit, as in a row of units under the header.
    pub(super) fn is_unit(self, cell: &str) -> bool {
        let other_spellings: &[&str] = match self.unit() {
            "bus" | "branch" => &["no", "number", "id", "row"],
            "deg" => &["degree", "degrees"],
            "rad" => &["radian", "radians"],
            "pct" => &["percent"],
            "a" => &["amps", "amperes"],
            _ => &[],
        };
        let cell = letters(cell);
        cell.is_empty() || cell == self.unit() || other_spellings.contains(&cell.as_str())
    }

    /// The column that a heading names.
    pub(super) fn headed(heading: &str) -> Option<Self> {
        /// No heading is longer, however it is padded.
        const MAX_HEADING_BYTES: usize = 200;
        if heading.len() > MAX_HEADING_BYTES {
            return None;
        }
        let heading = letters(heading);
        Self::ALL.into_iter().find(|column| column.name().chars().filter(|&c| c != '_').eq(heading.chars()))
    }
}

pub(super) struct Header {
    pub(super) delimiter: u8,
    pub(super) line: usize,
    /// Where in the text the header row starts.
    pub(super) offset: usize,
    pub(super) width: usize,
    positions: [Option<usize>; Column::ALL.len()],
    pub(super) warnings: Vec<String>,
}

pub(super) fn reader<R: Read>(text: R, delimiter: u8) -> Reader<R> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text)
}

/// Text that gives out only so many bytes until its ration is renewed. That bounds a row's memory.
pub(super) struct Rationed<'a> {
    pub(super) rest: &'a [u8],
    pub(super) ration: &'a Cell<usize>,
}

impl Read for Rationed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.rest.read(buffer)?;
        let Some(left) = self.ration.get().checked_sub(count) else {
            return Err(io::Error::other(
                "the row is longer than the limit of 1 MiB, or a quotation mark is never closed",
            ));
        };
        self.ration.set(left);
        Ok(count)
    }
}

/// The row that looks most like a header.
struct Candidate {
    columns_named: usize,
    line: usize,
    offset: usize,
    delimiter: u8,
    record: StringRecord,
}

/// Takes the first of the leading lines that, split some way, names the most columns.
fn best_candidate(name: &str, text: &str, kind: Kind) -> Result<Candidate> {
    let mut best = None::<Candidate>;
    let mut offset = 0;
    for (at, line) in text.split_inclusive('\n').enumerate().take(MAX_TITLE_ROWS + 1) {
        if line.len() > MAX_ROW_BYTES {
            return Err(Error::at_line(name, at + 1, "the row is longer than the limit of 1 MiB"));
        }
        for delimiter in *b",;\t|" {
            let Some(Ok(record)) = reader(line.as_bytes(), delimiter).records().next() else { continue };
            let columns_named =
                record.iter().filter_map(Column::headed).filter(|&column| kind.reads(column)).count();
            if columns_named > best.as_ref().map_or(0, |best| best.columns_named) {
                best = Some(Candidate { columns_named, line: at + 1, offset, delimiter, record });
            }
        }
        offset += line.len();
    }
    best.ok_or_else(|| {
        let needed = words::list(kind.needs().iter().map(|columns| columns[0].name()));
        Error::in_file(
            name,
            format!("has no header row. It needs the columns {needed}, apart by commas, semicolons or tabs"),
        )
    })
}

impl Header {
    /// What a snapshot's header says it holds.
    pub(super) fn kind_of_snapshot(name: &str, text: &str) -> Result<Kind> {
        let record = best_candidate(name, text, Kind::Power)?.record;
        let has = |columns: &[Column]| {
            record.iter().filter_map(Column::headed).any(|column| columns.contains(&column))
        };
        let has_frame_before = has(&ANGLE_BEFORE) || has(&VOLTAGE_BEFORE);
        let has_power = has(&[Column::Before]) && has(&[Column::After]);
        Ok(match (has_frame_before, has_power) {
            (true, true) => Kind::Both,
            (true, false) => Kind::Frames,
            (false, _) => Kind::Power,
        })
    }

    pub(super) fn find(name: &str, text: &str, kind: Kind) -> Result<Self> {
        let Candidate { line, offset, delimiter, record, .. } = best_candidate(name, text, kind)?;
        let positions = [None; Column::ALL.len()];
        let mut header =
            Self { delimiter, line, offset, width: record.len(), positions, warnings: Vec::new() };
        header.assign(&record, kind).map_err(|cause| Error::at_line(name, line, cause))?;
        Ok(header)
    }

    fn assign(&mut self, record: &StringRecord, kind: Kind) -> Result<(), String> {
        for (at, heading) in record.iter().enumerate() {
            let Some(column) = Column::headed(heading).filter(|&column| kind.reads(column)) else { continue };
            if self.position(column).is_some() {
                return Err(format!("the column {} appears twice", column.name()));
            }
            self.positions[column as usize] = Some(at);
        }
        let has = |column| self.position(column).is_some();
        let lacking = kind.needs().iter().filter(|columns| !columns.iter().any(|&column| has(column)));
        let lacking: Vec<String> = lacking
            .map(|columns| match columns {
                [usual, other] => format!("{} (or {})", usual.name(), other.name()),
                _ => columns[0].name().into(),
            })
            .collect();
        if !lacking.is_empty() {
            let found = words::list(record.iter().map(words::excerpt));
            return Err(format!(
                "the header lacks the {}; it has {found}",
                words::named("column", "columns", &lacking)
            ));
        }
        let is_voltage = |heading: &&str| {
            let heading = letters(heading);
            ["volt", "vm"].iter().any(|start| heading.starts_with(start))
                || (heading.starts_with(['v', 'u']) && (heading.ends_with("pu") || heading.ends_with("kv")))
        };
        if kind == Kind::Power && !has(Column::VoltagePu) && !has(Column::VoltageKv) {
            self.warnings.extend(record.iter().find(is_voltage).map(|heading| {
                format!(
                    "the column {} is ignored; name it voltage_pu or voltage_kv to use the AC model",
                    words::excerpt(heading)
                )
            }));
        }
        Ok(())
    }

    pub(super) fn position(&self, column: Column) -> Option<usize> {
        self.positions[column as usize]
    }
}
