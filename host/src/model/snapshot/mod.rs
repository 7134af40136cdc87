//! The readings after an attack.

// What the last digits show of the readings' rounding.
pub(crate) mod rounding;

// Numbers that stand for no reading.
pub(crate) mod screening;

use std::collections::BTreeMap;
use std::sync::Arc;

use gridproof_core::Model;
use num_complex::Complex64;
use sha2::{Digest, Sha256};

use self::rounding::Rounding;
use super::grid::{BusKind, Grid};
use super::step::Step;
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
    pub(crate) angle_before_deg: Option<f64>,
    pub(crate) voltage_before_pu: Option<f64>,
    /// The PMU's own bounds, in place of those of the assumptions.
    pub(crate) angle_jitter_deg: Option<f64>,
    pub(crate) voltage_jitter_pct: Option<f64>,
}

/// One reading of a voltage or a current.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Phasor {
    pub(crate) magnitude_pu: f64,
    pub(crate) angle_deg: f64,
}

impl Phasor {
    pub(crate) fn of(value: Complex64) -> Self {
        Self { magnitude_pu: value.norm(), angle_deg: value.arg().to_degrees() }
    }
}

/// The readings of one channel in both frames.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Frames {
    pub(crate) before: Phasor,
    pub(crate) after: Phasor,
}

impl Row {
    /// Its voltage in both frames, if all of that was read.
    pub(crate) fn frames(&self) -> Option<Frames> {
        let before = Phasor { magnitude_pu: self.voltage_before_pu?, angle_deg: self.angle_before_deg? };
        let after = Phasor { magnitude_pu: self.voltage_pu?, angle_deg: self.angle_deg? };
        Some(Frames { before, after })
    }

    /// A row that holds only a voltage in both frames.
    pub(crate) fn with_frames(Frames { before, after }: Frames) -> Self {
        Self {
            angle_before_deg: Some(before.angle_deg),
            voltage_before_pu: Some(before.magnitude_pu),
            angle_deg: Some(after.angle_deg),
            voltage_pu: Some(after.magnitude_pu),
            ..Self::default()
        }
    }

    /// The same row with no PMU.
    pub(crate) fn unread(self) -> Self {
        Self { line: self.line, before_mw: self.before_mw, after_mw: self.after_mw, ..Self::default() }
    }
}

/// Which columns a snapshot has.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Columns {
    /// One frame, with power readings.
    Power,
    /// Two frames, and no power readings.
    Frames,
    /// Two frames with power readings, which counts as one frame unless the user says otherwise.
    Both,
    /// The same, but the frame before could not be read.
    PowerAndFaultyFrames(Error),
}

/// PMU and power readings for the buses of one [`Grid`].
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub(crate) name: String,
    /// One for each bus of the grid.
    pub(crate) rows: Vec<Option<Row>>,
    /// The current from a bus into a branch, by the branch and then the bus.
    pub(crate) currents: BTreeMap<(usize, usize), Frames>,
    pub(crate) columns: Columns,
    /// Whether a watch took it from a stream. A report on it then lists every line, come what may.
    pub(crate) is_of_a_stream: bool,
    /// Present if its two frames are those of a step in a stream, whose proofs take this in their place.
    pub(crate) step: Option<Arc<Step>>,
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
            currents: BTreeMap::new(),
            columns: Columns::Power,
            is_of_a_stream: false,
            step: None,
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
        if self.rows.len() != grid.buses.len() {
            return Err(Error::in_file(&self.name, format!("was not read for the grid {}", grid.name)));
        }
        Ok(())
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

    /// The model that its columns call for.
    pub(crate) fn usual_model(&self) -> Model {
        match self.columns {
            Columns::Frames => Model::Change,
            _ if self.has_voltages() => Model::Ac,
            _ => Model::Dc,
        }
    }

    /// The buses whose PMU was read in both frames, and those next to them.
    pub(crate) fn visible(&self, grid: &Grid) -> Vec<usize> {
        grid.with_neighbours(self.listed().filter(|(_, row)| row.frames().is_some()).map(|(bus, _)| bus))
    }

    /// A copy with every row changed.
    pub(crate) fn with(&self, change: impl Fn(usize, Row) -> Row) -> Self {
        let mut copy = Self { warnings: Vec::new(), ..self.clone() };
        for (bus, row) in copy.rows.iter_mut().enumerate() {
            *row = row.map(|row| change(bus, row));
        }
        copy
    }

    /// A copy with only the PMUs at the buses that are `kept`.
    pub(crate) fn keeping(&self, kept: impl Fn(usize) -> bool) -> Self {
        let mut copy = self.with(|bus, row| if kept(bus) { row } else { row.unread() });
        copy.currents.retain(|&(_, bus), _| kept(bus));
        if let Some(step) = copy.step.as_mut().map(Arc::make_mut) {
            step.voltages.retain(|&bus, _| kept(bus));
            step.currents.retain(|&(_, bus), _| kept(bus));
        }
        copy
    }

    /// SHA-256 of the readings that a model uses, to six decimals and by bus number. How the file
    /// was saved has no part.
    pub(crate) fn fingerprint(&self, grid: &Grid, model: Model) -> String {
        let mut rows: Vec<_> = self.listed().map(|(bus, row)| (grid.number(bus), row)).collect();
        rows.sort_by_key(|&(number, _)| number);
        const MISSING: i64 = i64::MIN;
        const TURN_MICRODEG: i64 = 360_000_000;
        let millionths = |value: f64| (value * 1e6).round() as i64;
        let plain = |value: Option<f64>| value.map_or(MISSING, millionths);
        let wrapped =
            |angle: Option<f64>| angle.map_or(MISSING, |angle| millionths(angle).rem_euclid(TURN_MICRODEG));
        let mut hash = Sha256::new();
        let mut add = |values: &[i64]| values.iter().for_each(|value| hash.update(value.to_le_bytes()));
        for (number, row) in rows {
            add(&[number.0 as i64, wrapped(row.angle_deg), plain(row.voltage_pu)]);
            if model == Model::Change {
                add(&[wrapped(row.angle_before_deg), plain(row.voltage_before_pu)]);
                add(&[plain(row.angle_jitter_deg), plain(row.voltage_jitter_pct)]);
            } else {
                add(&[plain(row.before_mw), plain(row.after_mw)]);
            }
        }
        if model == Model::Change {
            for (&(branch, bus), frames) in &self.currents {
                add(&[branch as i64, grid.number(bus).0 as i64]);
                for phasor in [frames.before, frames.after] {
                    add(&[wrapped(Some(phasor.angle_deg)), plain(Some(phasor.magnitude_pu))]);
                }
            }
        }
        format!("{:x}", hash.finalize())
    }
}
