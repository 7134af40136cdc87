//! The rows of a snapshot or of a file of currents, as people and spreadsheets save them.

use std::cell::{Cell, RefCell};

use csv::StringRecord;

use super::columns::Column;
use super::flaw::Flaw;
use super::header::{Header, LimitedText, MAX_ROW_BYTES, reader};
use crate::bad_input::{BadInput, Result};
use crate::files::cells::{NumberStyle, bare, is_missing};
use crate::model::Grid;
use crate::model::elements::number_in_cell;
use crate::model::snapshot::rounding::coarsest;
use crate::model::snapshot::screening::{TURN_DEG, is_customary_sentinel};

const MAX_ANGLE_DEG: f64 = 1e6;
/// Two columns for one quantity must agree this well, in radians or per unit.
pub(super) const AGREEMENT: f64 = 0.01;

/// How a row ends.
#[derive(Clone, Copy, PartialEq, Eq)]
enum RowEnd {
    LineEnd,
    /// The file ends in mid-line, so it may have been cut off.
    FileEnd,
}

/// How a file writes numbers and ends rows.
#[derive(Default)]
struct Dialect {
    style: NumberStyle,
    /// Whether some row spells out an empty last cell.
    pads_rows: bool,
    /// Whether all rows have the same number of cells.
    is_even: bool,
}

pub(super) struct Table<'a> {
    name: &'a str,
    text: &'a str,
    header: &'a Header,
    dialect: Dialect,
    /// The numbers read from each column, in its own unit.
    written: RefCell<[Vec<f64>; Column::NAMES.len()]>,
}

impl<'a> Table<'a> {
    pub(super) fn new(name: &'a str, text: &'a str, header: &'a Header) -> Result<Self> {
        let mut table = Self { name, text, header, dialect: Dialect::default(), written: RefCell::default() };
        table.dialect = table.survey()?;
        Ok(table)
    }

    /// Visits each row that holds data, with its line.
    pub(super) fn for_each_row(
        &self,
        mut visit: impl FnMut(usize, &StringRecord) -> Result<(), Flaw>,
    ) -> Result<()> {
        self.for_each_record(|line, record, end| {
            self.require_width(record, end)?;
            visit(line, record)
        })
    }

    /// How far the numbers that were read from these columns may have been rounded.
    pub(super) fn rounding_of(&self, columns: &[Column]) -> f64 {
        let written = self.written.borrow();
        coarsest(&columns.iter().map(|&column| &written[column as usize][..]).collect::<Vec<_>>())
    }

    /// Visits each row that holds data, with its line and how it ends.
    fn for_each_record(
        &self,
        mut visit: impl FnMut(usize, &StringRecord, RowEnd) -> Result<(), Flaw>,
    ) -> Result<()> {
        let body = &self.text[self.header.offset..];
        let ration = Cell::new(MAX_ROW_BYTES);
        let mut reader =
            reader(LimitedText { rest: body.as_bytes(), ration: &ration }, self.header.delimiter);
        let mut record = StringRecord::new();
        let mut line = self.header.line;
        let mut start = 0;
        while reader.read_record(&mut record).map_err(|error| BadInput::at_line(self.name, line, error))? {
            ration.set(MAX_ROW_BYTES);
            let end = reader.position().byte() as usize;
            let raw = body.get(start..end).unwrap_or_default();
            // The reader passes over empty lines, which are then part of the next record's text.
            let empty_lines = raw.len() - raw.trim_start_matches('\n').len();
            let own_line = line + empty_lines;
            line += raw.matches('\n').count();
            start = end;

            let at_line = |cause: Flaw| BadInput::at_line(self.name, own_line, cause);
            if self.holds_data(&record, raw).map_err(at_line)? {
                let row_end = if raw.ends_with('\n') { RowEnd::LineEnd } else { RowEnd::FileEnd };
                visit(own_line, &record, row_end).map_err(at_line)?;
            }
        }
        Ok(())
    }

    /// Whether a record, whose text is `raw`, is neither a header, a comment nor blank.
    fn holds_data(&self, record: &StringRecord, raw: &str) -> Result<bool, Flaw> {
        if self.swallows_rows(raw) {
            return Err(Flaw::OpenQuote);
        }
        let bus = self.cell(record, Column::Bus);
        // Looking a heading up is slow, so what is plainly a number is spared that.
        let is_header = bus.len() >= 3
            && !bus.starts_with(|c: char| c.is_ascii_digit())
            && Column::headed(bus) == Some(Column::Bus);
        if is_header {
            let has_moved = |column: Column| {
                self.header.position(column).is_some()
                    && Column::headed(self.cell(record, column)) != Some(column)
            };
            if Column::all().any(has_moved) {
                return Err(Flaw::OtherHeader);
            }
            return Ok(false);
        }
        let first = bare(record.get(0).unwrap_or_default());
        Ok(!self.is_comment(first, bus) && !self.is_blank(record))
    }

    /// An open quote swallows the rows after it, which must not pass for missing ones.
    fn swallows_rows(&self, raw: &str) -> bool {
        let spans_lines = raw.trim_matches('\n').contains('\n');
        if !spans_lines {
            return false;
        }
        let has_odd_quote = raw.matches('"').count() % 2 == 1;
        let is_row =
            |line: &str| line.matches(char::from(self.header.delimiter)).count() + 1 >= self.header.width;
        has_odd_quote || raw.lines().filter(|line| is_row(line)).count() > 1
    }

    /// Whether a row that starts with the cell `first` is a comment. A spreadsheet's `#N/A` is not,
    /// nor is a label such as `#12` in a column that is not read.
    fn is_comment(&self, first: &str, bus: &str) -> bool {
        let first_is_read = Column::all().any(|column| self.header.position(column) == Some(0));
        let is_label = !first_is_read && !bus.is_empty() && self.dialect.style.parse(bus).is_ok();
        first.starts_with('#') && !is_missing(first) && !is_label
    }

    pub(super) fn cell<'r>(&self, record: &'r StringRecord, column: Column) -> &'r str {
        bare(self.header.position(column).and_then(|at| record.get(at)).unwrap_or_default())
    }

    /// Whether a row has nothing in the columns that are read, or only their units.
    fn is_blank(&self, record: &StringRecord) -> bool {
        !self.cell(record, Column::Bus).starts_with(|c: char| c.is_ascii_digit())
            && Column::all().all(|column| column.is_unit(self.cell(record, column)))
    }

    /// Learns how the file writes numbers and ends rows.
    fn survey(&self) -> Result<Dialect> {
        let mut style = NumberStyle::default();
        let mut pads_rows = false;
        let mut is_even = true;
        let mut width = None;
        self.for_each_record(|_, record, _| {
            for column in Column::all() {
                let cell = self.cell(record, column);
                if !is_missing(cell) {
                    style.observe(cell, column.is_small());
                }
            }
            is_even &= *width.get_or_insert(record.len()) == record.len();
            pads_rows |= record.get(self.header.width - 1).is_some_and(|cell| bare(cell).is_empty());
            Ok(())
        })?;
        Ok(Dialect { style, pads_rows, is_even })
    }

    /// A row with a cell too many or too few would shift readings into the wrong columns. Extra
    /// cells must be empty and on every row. Only a file that never writes an empty last cell may
    /// leave out a final `p_after_mw`, or a PMU's own jitter.
    fn require_width(&self, record: &StringRecord, end: RowEnd) -> Result<(), Flaw> {
        let cells = record.len();
        let width = self.header.width;
        if record.iter().skip(width).any(|cell| !self.dialect.is_even || !bare(cell).is_empty()) {
            let hint = if self.header.delimiter == b',' {
                " Decimal commas need quotes, or semicolons between the cells"
            } else {
                ""
            };
            return Err(Flaw::LongRow { cells, width, hint });
        }
        let mut lost =
            Column::all().filter(|&column| self.header.position(column).is_some_and(|at| at >= cells));
        if lost.any(|column| !column.may_be_left_off() || self.dialect.pads_rows || end == RowEnd::FileEnd) {
            return Err(Flaw::ShortRow { cells, width });
        }
        Ok(())
    }

    pub(super) fn number(&self, record: &StringRecord, column: Column) -> Result<Option<f64>, Flaw> {
        if self.header.position(column).is_none() {
            return Ok(None);
        }
        let cell = self.cell(record, column);
        if is_missing(cell) {
            return Ok(None);
        }
        let parsed = self.dialect.style.parse(cell);
        let number = parsed.map_err(|cause| Flaw::Number { column, cell: cell.into(), cause })?;
        // The digits of a mark for no reading say nothing of the others.
        let is_whole_beyond_a_turn = column.is_angle() && number.abs() > TURN_DEG && number.fract() == 0.0;
        if !is_customary_sentinel(number) && !is_whole_beyond_a_turn {
            self.written.borrow_mut()[column as usize].push(number);
        }
        Ok(Some(number))
    }

    /// The bus that a row is about.
    pub(super) fn bus(&self, record: &StringRecord, grid: &Grid) -> Result<usize, Flaw> {
        let number = self.number(record, Column::Bus)?.ok_or(Flaw::Missing("bus number"))?;
        let bus = number_in_cell(number).ok_or(Flaw::NotABus(number))?;
        grid.positions.get(&bus).copied().ok_or_else(|| Flaw::UnknownBus { bus, grid: grid.name.clone() })
    }

    /// An angle in degrees, from whichever of its two columns has it.
    pub(super) fn angle(
        &self,
        record: &StringRecord,
        [in_degrees, in_radians]: [Column; 2],
    ) -> Result<Option<f64>, Flaw> {
        let degrees = self.number(record, in_degrees)?;
        let converted = self.number(record, in_radians)?.map(f64::to_degrees);
        let disagree = |(a, b): (f64, f64)| ((a - b).to_radians() / 2.0).sin().abs() > AGREEMENT / 2.0;
        if degrees.zip(converted).is_some_and(disagree) {
            return Err(Flaw::Disagreement(in_degrees, in_radians));
        }
        match degrees.or(converted) {
            Some(angle) if angle.abs() > MAX_ANGLE_DEG => Err(Flaw::Angle(angle)),
            angle => Ok(angle),
        }
    }

    /// How far the angles from a pair of columns may have been rounded, in degrees.
    pub(super) fn angle_rounding(&self, [in_degrees, in_radians]: [Column; 2]) -> f64 {
        if self.is_used(in_degrees) {
            self.rounding_of(&[in_degrees])
        } else {
            self.rounding_of(&[in_radians]).to_degrees()
        }
    }

    pub(super) fn is_used(&self, column: Column) -> bool {
        !self.written.borrow()[column as usize].is_empty()
    }
}
