//! Reading a snapshot.

use std::path::Path;

use csv::StringRecord;

use super::columns::{ANGLE, ANGLE_BEFORE, Column, Kind, VOLTAGE, VOLTAGE_BEFORE};
use super::flaw::Flaw;
use super::header::Header;
use super::table::{AGREEMENT, Table};
use crate::bad_input::{Result, refuse};
use crate::error::Error;
use crate::files::text;
use crate::model::elements::BusExt;
use crate::model::snapshot::rounding::{POWER_ALLOWANCE_MW, Rounding};
use crate::model::{Bus, Columns, Grid, LIVE_PU, MAX_CHANGE_PCT, MAX_JITTER_DEG, Row, Snapshot};

const MAX_POWER_MW: f64 = 1e9;
/// A dead bus may read a little under zero. Anything over 2 p.u. is in another unit.
const VOLTAGES_PU: std::ops::RangeInclusive<f64> = -0.05..=2.0;
const LEAST_VOLTAGE_PU: f64 = 1e-12;

impl Snapshot {
    /// Reads a snapshot of `grid` from a CSV file of at most 256 MiB.
    pub fn read(path: impl AsRef<Path>, grid: &Grid) -> Result<Self, Error> {
        let (name, bytes) = text::read(path.as_ref())?;
        Self::parse(&name, &bytes, grid)
    }

    /// Reads a snapshot of `grid` from the content of a file. Messages call it `name`.
    pub fn parse(name: &str, bytes: &[u8], grid: &Grid) -> Result<Self, Error> {
        let text = text::decode_mostly_ascii(name, bytes)?;
        let read = |kind: Kind, columns: Columns| Ok(Self { columns, ..read_as(name, &text, kind, grid)? });
        match Header::kind_of_snapshot(name, &text)? {
            Kind::Frames => read(Kind::Frames, Columns::Frames),
            // Beside power readings the frame before may be a mere remark, so a fault in it waits
            // until someone asks for it.
            Kind::Both => read(Kind::Both, Columns::Both)
                .or_else(|fault| read(Kind::Power, Columns::PowerAndFaultyFrames(fault))),
            _ => read(Kind::Power, Columns::Power),
        }
    }
}

fn read_as(name: &str, text: &str, kind: Kind, grid: &Grid) -> Result<Snapshot> {
    let header = Header::find(name, text, kind)?;
    let table = Table::new(name, text, &header)?;
    let mut rows = vec![None::<Row>; grid.buses.len()];
    table.for_each_row(|line, record| {
        let bus = table.bus(record, grid)?;
        let row = table.read_row(record, &grid.buses[bus], line)?;
        if let Some(first) = rows[bus] {
            return Err(Flaw::RepeatedBus { bus: grid.number(bus), first: first.line });
        }
        rows[bus] = Some(row);
        Ok(())
    })?;
    if rows.iter().all(Option::is_none) {
        refuse!(at_line(name, header.line), "no rows follow the header");
    }
    let snapshot = Snapshot::new(name, rows);
    let rounding = table.rounding(grid, &snapshot);
    Ok(Snapshot { rounding, warnings: header.warnings, ..snapshot })
}

impl Table<'_> {
    fn read_row(&self, record: &StringRecord, bus: &Bus, line: usize) -> Result<Row, Flaw> {
        let power = |column: Column| match self.number(record, column)? {
            Some(mw) if mw.abs() > MAX_POWER_MW => Err(Flaw::Power { column, mw }),
            mw => Ok(mw),
        };
        let bound = |column: Column, most: f64| match self.number(record, column)? {
            Some(bound) if !(0.0..=most).contains(&bound) => Err(Flaw::Jitter { column, bound, most }),
            bound => Ok(bound),
        };
        Ok(Row {
            line,
            angle_deg: self.angle(record, ANGLE)?,
            voltage_pu: self.voltage(record, VOLTAGE, bus)?,
            before_mw: power(Column::Before)?,
            after_mw: power(Column::After)?,
            angle_before_deg: self.angle(record, ANGLE_BEFORE)?,
            voltage_before_pu: self.voltage(record, VOLTAGE_BEFORE, bus)?,
            angle_jitter_deg: bound(Column::AngleJitter, MAX_JITTER_DEG)?,
            voltage_jitter_pct: bound(Column::VoltageJitter, MAX_CHANGE_PCT)?,
        })
    }

    /// A voltage in per unit, from whichever of its two columns has it.
    fn voltage(
        &self,
        record: &StringRecord,
        [in_per_unit, in_kv]: [Column; 2],
        bus: &Bus,
    ) -> Result<Option<f64>, Flaw> {
        let per_unit = self.number(record, in_per_unit)?;
        let converted = match self.number(record, in_kv)? {
            Some(kv) if bus.has_base_kv() => Some(kv / bus.base_kv),
            Some(_) if per_unit.is_none() => {
                return Err(Flaw::NoBaseKv { given: in_kv, wanted: in_per_unit, bus: bus.number });
            }
            _ => None,
        };
        if per_unit.zip(converted).is_some_and(|(a, b)| (a - b).abs() > AGREEMENT) {
            return Err(Flaw::Disagreement(in_per_unit, in_kv));
        }
        match per_unit.or(converted) {
            Some(voltage) if !VOLTAGES_PU.contains(&voltage) => Err(Flaw::Voltage(voltage)),
            // Noise on a dead bus, which must not pass for the exact zero of a dropout.
            Some(voltage) if voltage < 0.0 => Ok(Some(LEAST_VOLTAGE_PU)),
            voltage => Ok(voltage),
        }
    }

    /// What the digits of each column show of its rounding.
    fn rounding(&self, grid: &Grid, snapshot: &Snapshot) -> Rounding {
        let voltage_pct = |columns: [Column; 2], cell: fn(&Row) -> Option<f64>| {
            let [per_unit, kv] = columns.map(|column| self.rounding_of(&[column]));
            let is_per_unit = self.is_used(columns[0]);
            let share = |(bus, row): (usize, &Row)| {
                let voltage = cell(row).filter(|&voltage| voltage >= LIVE_PU)?;
                let rounding_pu = if is_per_unit { per_unit } else { kv / grid.buses[bus].base_kv };
                Some(100.0 * rounding_pu / voltage)
            };
            snapshot.listed().filter_map(share).fold(0.0, f64::max)
        };
        let power_mw = self.rounding_of(&[Column::Before, Column::After]);
        Rounding {
            power_mw: if power_mw > POWER_ALLOWANCE_MW { power_mw } else { 0.0 },
            angle_deg: self.angle_rounding(ANGLE),
            voltage_pct: voltage_pct(VOLTAGE, |row| row.voltage_pu),
            angle_before_deg: self.angle_rounding(ANGLE_BEFORE),
            voltage_before_pct: voltage_pct(VOLTAGE_BEFORE, |row| row.voltage_before_pu),
            current_pu: 0.0,
        }
    }
}
