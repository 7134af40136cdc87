//! Finding a snapshot's delimiter, its header row and its columns.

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
}

/// A heading without its case, spaces and punctuation.
fn letters(text: &str) -> String {
    text.replace('°', "deg").chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Column {
    pub(super) const ALL: [Self; 7] = [
        Self::Bus,
        Self::AngleDeg,
        Self::AngleRad,
        Self::VoltagePu,
        Self::VoltageKv,
        Self::Before,
        Self::After,
    ];

    pub(super) fn name(self) -> &'static str {
        ["bus", "angle_deg", "angle_rad", "voltage_pu", "voltage_kv", "p_before_mw", "p_after_mw"]
            [self as usize]
    }

    /// Whether a cell holds no more than this column's unit, as in a row of units under the header.
    pub(super) fn is_unit(self, cell: &str) -> bool {
        let units: &[&str] = match self {
            Self::Bus => &["no", "number", "id"],
            Self::AngleDeg => &["deg", "degree", "degrees"],
            Self::AngleRad => &["rad", "radian", "radians"],
            Self::VoltagePu => &["pu"],
            Self::VoltageKv => &["kv"],
            Self::Before | Self::After => &["mw"],
        };
        let cell = letters(cell);
        cell.is_empty() || units.contains(&cell.as_str())
    }

    /// The column that a heading names.
    pub(super) fn headed(heading: &str) -> Option<Self> {
        let heading = letters(heading);
        Self::ALL.into_iter().find(|column| letters(column.name()) == heading)
    }
}

pub(super) struct Header {
    pub(super) delimiter: u8,
    pub(super) line: usize,
    /// Where in the text the header row starts.
    pub(super) offset: usize,
    pub(super) width: usize,
    positions: [Option<usize>; 7],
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

impl Header {
    /// Takes the first of the leading lines that, split some way, names the most columns.
    pub(super) fn find(name: &str, text: &str) -> Result<Self> {
        let (mut best, mut offset) = (None::<(usize, usize, usize, u8, StringRecord)>, 0);
        for (at, line) in text.split_inclusive('\n').enumerate().take(MAX_TITLE_ROWS + 1) {
            if line.len() > MAX_ROW_BYTES {
                return Err(Error::at_line(name, at + 1, "the row is longer than the limit of 1 MiB"));
            }
            for delimiter in *b",;\t|" {
                let Some(Ok(record)) = reader(line.as_bytes(), delimiter).records().next() else { continue };
                let named = record.iter().filter_map(Column::headed).count();
                if named > best.as_ref().map_or(0, |best| best.0) {
                    best = Some((named, at + 1, offset, delimiter, record));
                }
            }
            offset += line.len();
        }
        let Some((_, line, offset, delimiter, record)) = best else {
            let cause = "has no header row. It needs the columns bus, angle_deg, p_before_mw and p_after_mw, \
                         apart by commas, semicolons or tabs";
            return Err(Error::in_file(name, cause));
        };
        let mut header =
            Self { delimiter, line, offset, width: record.len(), positions: [None; 7], warnings: Vec::new() };
        header.assign(&record).map_err(|cause| Error::at_line(name, line, cause))?;
        Ok(header)
    }

    fn assign(&mut self, record: &StringRecord) -> Result<(), String> {
        for (at, heading) in record.iter().enumerate() {
            if let Some(column) = Column::headed(heading)
                && self.positions[column as usize].replace(at).is_some()
            {
                return Err(format!("the column {} appears twice", column.name()));
            }
        }
        let has = |column| self.position(column).is_some();
        let needed = [Column::Bus, Column::AngleDeg, Column::Before, Column::After];
        let lacking: Vec<_> = needed
            .into_iter()
            .filter(|&c| !(has(c) || (c == Column::AngleDeg && has(Column::AngleRad))))
            .collect();
        if !lacking.is_empty() {
            let names: Vec<_> = lacking
                .iter()
                .map(|c| if *c == Column::AngleDeg { "angle_deg (or angle_rad)" } else { c.name() })
                .collect();
            let found = words::list(record.iter().map(words::excerpt));
            return Err(format!(
                "the header lacks the {}; it has {found}",
                words::named("column", "columns", &names)
            ));
        }
        let is_voltage = |heading: &&str| {
            let heading = letters(heading);
            ["volt", "vm"].iter().any(|start| heading.starts_with(start))
                || (heading.starts_with(['v', 'u']) && (heading.ends_with("pu") || heading.ends_with("kv")))
        };
        if !has(Column::VoltagePu) && !has(Column::VoltageKv) {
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
