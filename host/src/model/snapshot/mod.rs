//! The readings after an attack.

// What the last digits show of the readings' rounding.
pub(crate) mod rounding;

// Numbers that stand for no reading.
pub(crate) mod screening;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use gridproof_check::{DEAD_PU, Frames, LIVE_PU, Phasor, Row};
use gridproof_core::Model;
use sha2::{Digest, Sha256};

use self::rounding::Rounding;
use super::grid::{BusKind, Grid};
use super::step::Step;
use crate::bad_input::{BadInput, Result, refuse};
use crate::error::Error;

/// The same angle, from -180° to 180°.
pub(crate) fn wrapped_deg(angle_deg: f64) -> f64 {
    (angle_deg + 180.0).rem_euclid(360.0) - 180.0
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

    /// Its readings, as the checker takes them.
    pub(crate) fn readings(&self) -> gridproof_check::Snapshot<'_> {
        gridproof_check::Snapshot { rows: &self.rows, currents: &self.currents, lost_power: &self.lost_power }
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
            refuse!(in_file(&self.name), "was not read for the grid {}", grid.name);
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
            return Err(BadInput::in_file(&self.name, cause));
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
        let unread =
            |Row { line, before_mw, after_mw, .. }| Row { line, before_mw, after_mw, ..Row::default() };
        let mut copy = self.with(|bus, row| if kept(bus) { row } else { unread(row) });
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
