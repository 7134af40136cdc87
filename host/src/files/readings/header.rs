//! Finding a table's delimiter, its header row and its columns.

use std::cell::Cell;
use std::io::{self, Read};

use csv::{Reader, ReaderBuilder, StringRecord};

use super::columns::{ANGLE_BEFORE, Column, Kind, VOLTAGE_BEFORE, letters};
use super::flaw::Flaw;
use crate::bad_input::{BadInput, Result, refuse};
use crate::words;

/// How many title rows may stand above the header.
const MAX_TITLE_ROWS: usize = 100;
pub(super) const MAX_ROW_BYTES: usize = 1 << 20;

pub(super) struct Header {
    pub(super) delimiter: u8,
    pub(super) line: usize,
    /// Where in the text the header row starts.
    pub(super) offset: usize,
    pub(super) width: usize,
    positions: [Option<usize>; Column::NAMES.len()],
    pub(super) warnings: Vec<String>,
}

pub(super) fn reader<R: Read>(text: R, delimiter: u8) -> Reader<R> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text)
}

/// Text that gives out only so many bytes until its ration is renewed. That bounds a row's memory.
pub(super) struct LimitedText<'a> {
    pub(super) rest: &'a [u8],
    pub(super) ration: &'a Cell<usize>,
}

impl Read for LimitedText<'_> {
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
            refuse!(at_line(name, at + 1), "the row is longer than the limit of 1 MiB");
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
    if let Some(best) = best {
        return Ok(best);
    }
    let needed = words::list(kind.needs().iter().map(|columns| columns[0]));
    refuse!(
        in_file(name),
        "has no header row. It needs the columns {needed}, separated by commas, semicolons or tabs"
    )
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
        let positions = [None; Column::NAMES.len()];
        let mut header =
            Self { delimiter, line, offset, width: record.len(), positions, warnings: Vec::new() };
        header.assign(&record, kind).map_err(|cause| BadInput::at_line(name, line, cause))?;
        Ok(header)
    }

    fn assign(&mut self, record: &StringRecord, kind: Kind) -> Result<(), Flaw> {
        for (at, heading) in record.iter().enumerate() {
            let Some(column) = Column::headed(heading).filter(|&column| kind.reads(column)) else { continue };
            if self.position(column).is_some() {
                return Err(Flaw::RepeatedColumn(column));
            }
            self.positions[column as usize] = Some(at);
        }
        self.require_needs(record, kind)?;
        if kind == Kind::Power {
            self.warn_of_ignored_voltage(record);
        }
        Ok(())
    }

    fn has(&self, column: Column) -> bool {
        self.position(column).is_some()
    }

    fn require_needs(&self, record: &StringRecord, kind: Kind) -> Result<(), Flaw> {
        let lacking = kind.needs().iter().filter(|columns| !columns.iter().any(|&column| self.has(column)));
        let lacking: Vec<String> = lacking
            .map(|columns| match columns {
                [usual, other] => format!("{usual} (or {other})"),
                _ => columns[0].name().into(),
            })
            .collect();
        if !lacking.is_empty() {
            return Err(Flaw::LackingColumns { lacking, found: record.iter().map(words::excerpt).collect() });
        }
        Ok(())
    }

    /// Warns of a column that looks like voltages under a name that is not read.
    fn warn_of_ignored_voltage(&mut self, record: &StringRecord) {
        if self.has(Column::VoltagePu) || self.has(Column::VoltageKv) {
            return;
        }
        let is_voltage = |heading: &&str| {
            let heading = letters(heading);
            ["volt", "vm"].iter().any(|start| heading.starts_with(start))
                || (heading.starts_with(['v', 'u']) && (heading.ends_with("pu") || heading.ends_with("kv")))
        };
        if let Some(heading) = record.iter().find(is_voltage) {
            self.warnings.push(format!(
                "the column {} is ignored; name it voltage_pu or voltage_kv to use the AC model",
                words::excerpt(heading)
            ));
        }
    }

    pub(super) fn position(&self, column: Column) -> Option<usize> {
        self.positions[column as usize]
    }
}
