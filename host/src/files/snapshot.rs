//! Reading a snapshot's rows.

use std::cell::{Cell, RefCell};
use std::path::Path;

use csv::StringRecord;

use super::cells::{NumberStyle, bare, is_missing};
use super::header::{Column, Header, MAX_ROW_BYTES, Rationed, reader};
use super::text;
use crate::error::{Error, Result};
use crate::model::grid::{Bus, BusNumber, Grid};
use crate::model::rounding::{POWER_ALLOWANCE_MW, Rounding, coarsest};
use crate::model::screening::{TURN_DEG, is_customary_sentinel};
use crate::model::snapshot::{LIVE_PU, Row, Snapshot};
use crate::words;

const MAX_ANGLE_DEG: f64 = 1e6;
const MAX_POWER_MW: f64 = 1e9;
/// A dead bus may read a little under zero. Anything over 2 p.u. is in another unit.
const VOLTAGES_PU: std::ops::RangeInclusive<f64> = -0.05..=2.0;
const LEAST_VOLTAGE_PU: f64 = 1e-12;
/// Two columns for one quantity must agree this well, in radians or per unit.
const AGREEMENT: f64 = 0.01;

impl Snapshot {
    /// Reads a snapshot of `grid` from a CSV file of at most 256 MiB.
    pub fn read(path: impl AsRef<Path>, grid: &Grid) -> Result<Self> {
        let (name, bytes) = text::read(path.as_ref())?;
        Self::parse(&name, &bytes, grid)
    }

    /// Reads a snapshot of `grid` from the content of a file. Messages call it `name`.
    pub fn parse(name: &str, bytes: &[u8], grid: &Grid) -> Result<Self> {
        let text = text::decode(name, bytes)?;
        let header = Header::find(name, &text)?;
        let mut table = Table {
            name,
            text: &text,
            header: &header,
            style: NumberStyle::default(),
            pads_rows: false,
            is_even: true,
            written: RefCell::default(),
        };
        (table.style, table.pads_rows, table.is_even) = table.survey()?;
        let mut rows = vec![None::<Row>; grid.buses.len()];
        table.for_each_row(|line, record, is_cut_off| {
            table.require_width(record, is_cut_off)?;
            let (bus, row) = table.read_row(grid, record, line)?;
            match rows[bus].replace(row) {
                Some(first) => Err(format!(
                    "bus {} appears again; its first row is line {}",
                    grid.number(bus),
                    first.line
                )),
                None => Ok(()),
            }
        })?;
        if rows.iter().all(Option::is_none) {
            return Err(Error::at_line(name, header.line, "no rows follow the header"));
        }
        let snapshot = Self::new(name, rows);
        let rounding = table.rounding(grid, &snapshot);
        Ok(Self { rounding, warnings: header.warnings, ..snapshot })
    }
}

struct Table<'a> {
    name: &'a str,
    text: &'a str,
    header: &'a Header,
    style: NumberStyle,
    /// Whether some row spells out an empty last cell.
    pads_rows: bool,
    /// Whether all rows have the same number of cells.
    is_even: bool,
    /// The numbers read from each column, in its own unit.
    written: RefCell<[Vec<f64>; Column::ALL.len()]>,
}

impl Table<'_> {
    /// Visits each row that holds data, with its line and whether the file ends in mid-line there.
    fn for_each_row(
        &self,
        mut visit: impl FnMut(usize, &StringRecord, bool) -> Result<(), String>,
    ) -> Result<()> {
        let body = &self.text[self.header.offset..];
        let ration = Cell::new(MAX_ROW_BYTES);
        let mut reader = reader(Rationed { rest: body.as_bytes(), ration: &ration }, self.header.delimiter);
        let mut record = StringRecord::new();
        let (mut line, mut start) = (self.header.line, 0);
        while reader.read_record(&mut record).map_err(|error| Error::at_line(self.name, line, error))? {
            ration.set(MAX_ROW_BYTES);
            let end = reader.position().byte() as usize;
            let raw = body.get(start..end).unwrap_or_default();
            let own_line = line + raw.len() - raw.trim_start_matches('\n').len();
            (line, start) = (line + raw.matches('\n').count(), end);
            let first = bare(record.get(0).unwrap_or_default());
            let bus = self.cell(&record, Column::Bus);
            let is_comment = self.is_comment(first, bus);
            let is_header = bus.len() >= 3
                && !bus.starts_with(|c: char| c.is_ascii_digit())
                && Column::headed(bus) == Some(Column::Bus);
            // An open quote swallows the rows after it, which must not pass for missing ones.
            let is_row =
                |line: &str| line.matches(char::from(self.header.delimiter)).count() + 1 >= self.header.width;
            let swallows = raw.trim_matches('\n').contains('\n')
                && (raw.matches('"').count() % 2 == 1 || raw.lines().filter(|line| is_row(line)).count() > 1);
            let result = if swallows {
                Err("a quotation mark is never closed in its row".into())
            } else if is_header {
                let moved = |&column: &Column| {
                    self.header.position(column).is_some()
                        && Column::headed(self.cell(&record, column)) != Some(column)
                };
                if Column::ALL.iter().any(moved) {
                    Err("a second header has other columns than the first".into())
                } else {
                    Ok(())
                }
            } else if is_comment || self.is_blank(&record) {
                Ok(())
            } else {
                visit(own_line, &record, !raw.ends_with('\n'))
            };
            result.map_err(|cause| Error::at_line(self.name, own_line, cause))?;
        }
        Ok(())
    }

    /// Whether a row that starts with the cell `first` is a comment. A spreadsheet's `#N/A` is not,
    /// nor is a label such as `#12` in a column that is not read.
    fn is_comment(&self, first: &str, bus: &str) -> bool {
        let first_is_read = Column::ALL.into_iter().any(|column| self.header.position(column) == Some(0));
        let is_label = !first_is_read && !bus.is_empty() && self.style.parse(bus).is_ok();
        first.starts_with('#') && !is_missing(first) && !is_label
    }

    fn cell<'r>(&self, record: &'r StringRecord, column: Column) -> &'r str {
        bare(self.header.position(column).and_then(|at| record.get(at)).unwrap_or_default())
    }

    /// Whether a row has nothing in the columns that are read, or only their units.
    fn is_blank(&self, record: &StringRecord) -> bool {
        !self.cell(record, Column::Bus).starts_with(|c: char| c.is_ascii_digit())
            && Column::ALL.into_iter().all(|column| column.is_unit(self.cell(record, column)))
    }

    /// Learns how the file writes numbers and ends rows.
    fn survey(&self) -> Result<(NumberStyle, bool, bool)> {
        let (mut style, mut pads_rows, mut is_even, mut width) = (NumberStyle::default(), false, true, None);
        self.for_each_row(|_, record, _| {
            for column in Column::ALL {
                let cell = self.cell(record, column);
                if !is_missing(cell) {
                    style.observe(
                        cell,
                        matches!(column, Column::AngleDeg | Column::AngleRad | Column::VoltagePu),
                    );
                }
            }
            is_even &= *width.get_or_insert(record.len()) == record.len();
            pads_rows |= record.get(self.header.width - 1).is_some_and(|cell| bare(cell).is_empty());
            Ok(())
        })?;
        Ok((style, pads_rows, is_even))
    }

    /// What the digits of each column show of its rounding.
    fn rounding(&self, grid: &Grid, snapshot: &Snapshot) -> Rounding {
        let written = self.written.borrow();
        let of = |column: Column| coarsest(&[&written[column as usize]]);
        let is_used = |column: Column| !written[column as usize].is_empty();
        let [per_unit, kv] = [Column::VoltagePu, Column::VoltageKv].map(of);
        let share = |(bus, row): (usize, &Row)| {
            let step = if is_used(Column::VoltagePu) { per_unit } else { kv / grid.buses[bus].base_kv };
            Some(100.0 * step / row.voltage_pu.filter(|&voltage| voltage >= LIVE_PU)?)
        };
        let power_mw = coarsest(&[&written[Column::Before as usize], &written[Column::After as usize]]);
        Rounding {
            power_mw: if power_mw > POWER_ALLOWANCE_MW { power_mw } else { 0.0 },
            angle_deg: if is_used(Column::AngleDeg) {
                of(Column::AngleDeg)
            } else {
                of(Column::AngleRad).to_degrees()
            },
            voltage_pct: snapshot.listed().filter_map(share).fold(0.0, f64::max),
        }
    }

    /// A row with a cell too many or too few would shift readings into the wrong columns. Extra
    /// cells must be empty and on every row. Only a file that never writes an empty last cell may
    /// leave out a final `p_after_mw`.
    fn require_width(&self, record: &StringRecord, is_cut_off: bool) -> Result<(), String> {
        let (cells, width) = (record.len(), self.header.width);
        if record.iter().skip(width).any(|cell| !self.is_even || !bare(cell).is_empty()) {
            let hint = if self.header.delimiter == b',' {
                " Decimal commas need quotes, or semicolons between the cells"
            } else {
                ""
            };
            return Err(format!("the row has {cells} cells, and the header {width}.{hint}"));
        }
        let mut lost = Column::ALL
            .into_iter()
            .filter(|&column| self.header.position(column).is_some_and(|at| at >= cells));
        if lost.any(|column| column != Column::After || self.pads_rows || is_cut_off) {
            return Err(format!(
                "the row has only {cells} of the header's {width} cells. Is the file cut off?"
            ));
        }
        Ok(())
    }

    fn number(&self, record: &StringRecord, column: Column) -> Result<Option<f64>, String> {
        let cell = self.cell(record, column);
        let parsed = (!is_missing(cell)).then(|| self.style.parse(cell)).transpose();
        let number = parsed.map_err(|cause| format!("{} {} {cause}", column.name(), words::excerpt(cell)))?;
        // The digits of a mark for no reading say nothing of the others.
        let may_be_a_mark = |number: &f64| {
            let is_angle = matches!(column, Column::AngleDeg | Column::AngleRad);
            is_customary_sentinel(*number) || (is_angle && number.abs() > TURN_DEG && number.fract() == 0.0)
        };
        self.written.borrow_mut()[column as usize].extend(number.filter(|number| !may_be_a_mark(number)));
        Ok(number)
    }

    fn read_row(&self, grid: &Grid, record: &StringRecord, line: usize) -> Result<(usize, Row), String> {
        let number = self.number(record, Column::Bus)?.ok_or("the row has no bus number")?;
        let number = BusNumber::from_cell(number).ok_or_else(|| format!("{number} is not a bus number"))?;
        let bus = *grid
            .positions
            .get(&number)
            .ok_or_else(|| format!("bus {number} is not in the grid {}", grid.name))?;
        let power = |column: Column| match self.number(record, column)? {
            Some(mw) if mw.abs() > MAX_POWER_MW => {
                Err(format!("{} {mw:e} is over the limit of 1e9", column.name()))
            }
            mw => Ok(mw),
        };
        let (angle_deg, voltage_pu) = (self.angle(record)?, self.voltage(record, &grid.buses[bus])?);
        Ok((
            bus,
            Row {
                line,
                angle_deg,
                voltage_pu,
                before_mw: power(Column::Before)?,
                after_mw: power(Column::After)?,
            },
        ))
    }

    fn angle(&self, record: &StringRecord) -> Result<Option<f64>, String> {
        let (degrees, converted) = (
            self.number(record, Column::AngleDeg)?,
            self.number(record, Column::AngleRad)?.map(f64::to_degrees),
        );
        if degrees
            .zip(converted)
            .is_some_and(|(a, b)| ((a - b).to_radians() / 2.0).sin().abs() > AGREEMENT / 2.0)
        {
            return Err("angle_deg and angle_rad disagree; keep one of the columns".into());
        }
        match degrees.or(converted) {
            Some(angle) if angle.abs() > MAX_ANGLE_DEG => {
                Err(format!("an angle of {angle:e} degrees is over the limit of 1e6"))
            }
            angle => Ok(angle),
        }
    }

    fn voltage(&self, record: &StringRecord, bus: &Bus) -> Result<Option<f64>, String> {
        let (per_unit, kv) =
            (self.number(record, Column::VoltagePu)?, self.number(record, Column::VoltageKv)?);
        let converted =
            kv.filter(|_| bus.base_kv > 0.0 && bus.base_kv.is_finite()).map(|kv| kv / bus.base_kv);
        if kv.is_some() && per_unit.or(converted).is_none() {
            return Err(format!(
                "voltage_kv cannot be used, as the grid file gives bus {} no base kV. Give voltage_pu",
                bus.number
            ));
        }
        if per_unit.zip(converted).is_some_and(|(a, b)| (a - b).abs() > AGREEMENT) {
            return Err("voltage_pu and voltage_kv disagree; keep one of the columns".into());
        }
        match per_unit.or(converted) {
            Some(voltage) if !VOLTAGES_PU.contains(&voltage) => {
                Err(format!("a voltage of {voltage} p.u. is outside 0 to 2. Is it in the column's unit?"))
            }
            // Noise on a dead bus, which must not pass for the exact zero of a dropout.
            Some(voltage) if voltage < 0.0 => Ok(Some(LEAST_VOLTAGE_PU)),
            voltage => Ok(voltage),
        }
    }
}
