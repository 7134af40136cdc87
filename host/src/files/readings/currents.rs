//! Reading the currents that go with a snapshot.

use std::collections::BTreeMap;
use std::path::Path;

use csv::StringRecord;

use super::columns::{ANGLE, ANGLE_BEFORE, CURRENT, CURRENT_BEFORE, Column, Kind};
use super::flaw::Flaw;
use super::header::Header;
use super::table::Table;
use crate::bad_input::{Result, refuse};
use crate::error::Error;
use crate::files::text;
use crate::model::elements::BusExt;
use crate::model::snapshot::screening::is_customary_sentinel;
use crate::model::{BranchRow, Frames, Grid, Phasor, Snapshot};

/// The core's limit. A current that is off by a factor of 1,000 is still within it, and is named.
const MAX_CURRENT_PU: f64 = 1e5;
/// 999 A is a likely current, so only marks for no reading from this size on are taken as such.
const LEAST_SENTINEL: f64 = 9999.0;

impl Grid {
    /// The amperes in 1 p.u. of current at a bus, if the file gives its base kV.
    pub(crate) fn base_amperes(&self, bus: usize) -> Option<f64> {
        let bus = &self.buses[bus];
        bus.has_base_kv().then(|| 1000.0 * self.base_mva / (3f64.sqrt() * bus.base_kv))
    }
}

impl Snapshot {
    /// Reads currents from a CSV file of at most 256 MiB, in place of any that the snapshot has.
    pub fn read_currents(&mut self, path: impl AsRef<Path>, grid: &Grid) -> Result<(), Error> {
        let (name, bytes) = text::read(path.as_ref())?;
        self.parse_currents(&name, &bytes, grid)
    }

    /// The same from the content of a file. Messages call it `name`.
    pub fn parse_currents(&mut self, name: &str, bytes: &[u8], grid: &Grid) -> Result<(), Error> {
        self.require_grid(grid)?;
        let text = text::decode_mostly_ascii(name, bytes)?;
        let header = Header::find(name, &text, Kind::Currents)?;
        let table = Table::new(name, &text, &header)?;
        let mut lines = BTreeMap::new();
        let mut currents = BTreeMap::new();
        table.for_each_row(|line, record| {
            let bus = table.bus(record, grid)?;
            let branch = table.branch(record, grid, bus)?;
            if let Some(first) = lines.insert((branch, bus), line) {
                return Err(Flaw::RepeatedCurrent { first });
            }
            let before = table.current(record, ANGLE_BEFORE, CURRENT_BEFORE, grid, bus)?;
            let after = table.current(record, ANGLE, CURRENT, grid, bus)?;
            if let (Some(before), Some(after)) = (before, after) {
                currents.insert((branch, bus), Frames { before, after });
            }
            Ok(())
        })?;
        if lines.is_empty() {
            refuse!(at_line(name, header.line), "no rows follow the header");
        }
        self.rounding.current_pu = table.current_rounding(grid, &currents);
        self.currents = currents;
        Ok(())
    }
}

impl Table<'_> {
    /// The branch that a row is about, by its row or its name.
    fn branch(&self, record: &StringRecord, grid: &Grid, bus: usize) -> Result<usize, Flaw> {
        let at = match self.number(record, Column::Branch) {
            Ok(Some(row)) if row.fract() == 0.0 && row >= 0.0 => grid.branch_at(BranchRow(row as usize))?,
            Ok(None) => return Err(Flaw::Missing("branch")),
            _ => grid.branch_called(self.cell(record, Column::Branch))?,
        };
        let ([from, to], bus) = (grid.ends(at), grid.number(bus));
        if bus != from && bus != to {
            return Err(Flaw::BranchElsewhere { branch: grid.branch_label(at), from, to, bus });
        }
        Ok(at)
    }

    fn current(
        &self,
        record: &StringRecord,
        angles: [Column; 2],
        [in_per_unit, in_amperes]: [Column; 2],
        grid: &Grid,
        bus: usize,
    ) -> Result<Option<Phasor>, Flaw> {
        let is_reading = |&size: &f64| !is_customary_sentinel(size) || size.abs() < LEAST_SENTINEL;
        let per_unit = self.number(record, in_per_unit)?.filter(is_reading);
        let amperes = self.number(record, in_amperes)?.filter(is_reading);
        let size = match (per_unit, amperes) {
            (Some(per_unit), _) => per_unit,
            (None, Some(amperes)) => match grid.base_amperes(bus) {
                Some(base) => amperes / base,
                None => {
                    let bus = grid.number(bus);
                    return Err(Flaw::NoBaseKv { given: in_amperes, wanted: in_per_unit, bus });
                }
            },
            (None, None) => return Ok(None),
        };
        if !(0.0..=MAX_CURRENT_PU).contains(&size) {
            return Err(Flaw::Current { size, most: MAX_CURRENT_PU });
        }
        Ok(self.angle(record, angles)?.map(|angle_deg| Phasor { magnitude_pu: size, angle_deg }))
    }

    /// The most that the last digits leave open of any current, in per unit.
    fn current_rounding(&self, grid: &Grid, currents: &BTreeMap<(usize, usize), Frames>) -> f64 {
        let per_unit = self.rounding_of(&[CURRENT_BEFORE[0], CURRENT[0]]);
        let amperes = self.rounding_of(&[CURRENT_BEFORE[1], CURRENT[1]]);
        let turn_rad = self.angle_rounding(ANGLE_BEFORE).max(self.angle_rounding(ANGLE)).to_radians();
        let of_one = |(&(_, bus), frames): (&(usize, usize), &Frames)| {
            let along = per_unit.max(grid.base_amperes(bus).map_or(0.0, |base| amperes / base));
            along + turn_rad * frames.before.magnitude_pu.max(frames.after.magnitude_pu)
        };
        currents.iter().map(of_one).fold(0.0, f64::max)
    }
}
