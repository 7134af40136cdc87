//! The readings after an attack.

use std::fmt::Write;

use sha2::{Digest, Sha256};

use super::grid::{BusKind, Grid};
use super::rounding::Rounding;
use crate::error::{Error, Result};

/// A bus is de-energised up to the first magnitude, and live from the second.
pub(crate) const DEAD_PU: f64 = 0.05;
pub(crate) const LIVE_PU: f64 = 0.5;

/// One row of a snapshot. `None` is a missing reading.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Row {
    pub(crate) line: usize,
    pub(crate) angle_deg: Option<f64>,
    pub(crate) voltage_pu: Option<f64>,
    pub(crate) before_mw: Option<f64>,
    pub(crate) after_mw: Option<f64>,
}

/// PMU and power readings for the buses of one [`Grid`].
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub(crate) name: String,
    /// One for each bus of the grid.
    pub(crate) rows: Vec<Option<Row>>,
    pub(crate) rounding: Rounding,
    /// Buses whose power before the attack turned out to be no reading.
    pub(crate) lost_power: Vec<usize>,
    pub(crate) warnings: Vec<String>,
}

impl Snapshot {
    /// Readings that are known to their last bit.
    pub(crate) fn new(name: &str, rows: Vec<Option<Row>>) -> Self {
        Self {
            name: name.into(),
            rows,
            rounding: Rounding::default(),
            lost_power: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The readings of a bus, all missing if it has no row.
    pub(crate) fn row(&self, bus: usize) -> Row {
        self.rows[bus].unwrap_or_default()
    }

    pub(crate) fn listed(&self) -> impl Iterator<Item = (usize, &Row)> {
        self.rows.iter().enumerate().filter_map(|(bus, row)| Some((bus, row.as_ref()?)))
    }

    pub(crate) fn has_voltages(&self) -> bool {
        self.listed().any(|(_, row)| row.voltage_pu.is_some())
    }

    pub(crate) fn require_grid(&self, grid: &Grid) -> Result<()> {
        let fits = self.rows.len() == grid.buses.len();
        fits.then_some(())
            .ok_or_else(|| Error::in_file(&self.name, format!("was not read for the grid {}", grid.name)))
    }

    /// The buses whose telemetry is silent.
    pub(crate) fn silenced(&self, grid: &Grid) -> Result<Vec<usize>> {
        let silent =
            |&(bus, row): &(usize, &Row)| row.after_mw.is_none() && grid.buses[bus].kind != BusKind::Isolated;
        let buses: Vec<usize> = self.listed().filter(silent).map(|(bus, _)| bus).collect();
        if buses.is_empty() {
            let cause = "shows no attacked area: every bus has a p_after_mw. \
                         Leave it empty for the silenced buses, or name them with --area";
            return Err(Error::in_file(&self.name, cause));
        }
        Ok(buses)
    }

    /// A copy with every row changed.
    pub(crate) fn with(&self, change: impl Fn(usize, Row) -> Row) -> Self {
        let rows = self.rows.iter().enumerate().map(|(bus, row)| row.map(|row| change(bus, row)));
        Self {
            rounding: self.rounding,
            lost_power: self.lost_power.clone(),
            ..Self::new(&self.name, rows.collect())
        }
    }

    /// SHA-256 of the readings to six decimals, by bus number. How the file was saved has no part.
    pub(crate) fn fingerprint(&self, grid: &Grid) -> String {
        let mut rows: Vec<_> = self.listed().map(|(bus, row)| (grid.number(bus), row)).collect();
        rows.sort_by_key(|&(number, _)| number);
        let millionths = |value: Option<f64>| value.map(|value| (value * 1e6).round() as i64);
        let mut hash = Sha256::new();
        for (number, row) in rows {
            hash.update(number.0.to_le_bytes());
            let angle = millionths(row.angle_deg).map(|angle| angle.rem_euclid(360_000_000));
            for value in
                [angle, millionths(row.voltage_pu), millionths(row.before_mw), millionths(row.after_mw)]
            {
                hash.update(value.unwrap_or(i64::MIN).to_le_bytes());
            }
        }
        format!("{:x}", hash.finalize())
    }

    /// The snapshot as a file, with every digit of every reading.
    pub fn to_csv(&self, grid: &Grid) -> String {
        let ac = self.has_voltages();
        let mut text =
            format!("bus,angle_deg,{}p_before_mw,p_after_mw\n", if ac { "voltage_pu," } else { "" });
        for (bus, row) in grid.buses.iter().zip(&self.rows) {
            let Some(row) = row else { continue };
            text += &bus.number.to_string();
            let cells =
                [Some(row.angle_deg), ac.then_some(row.voltage_pu), Some(row.before_mw), Some(row.after_mw)];
            for cell in cells.into_iter().flatten() {
                text.push(',');
                // Adding zero turns −0 into 0. Writing to a string cannot fail.
                let _ = cell.map(|value| write!(text, "{}", value + 0.0));
            }
            text.push('\n');
        }
        text
    }
}
