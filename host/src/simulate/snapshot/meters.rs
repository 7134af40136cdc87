//! One frame of the whole grid, with its errors.

use gridproof_core::Model;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::network::OperatingPoint;
use crate::model::{Area, BusKind, Row, Snapshot};
use crate::simulate::scenario::{DEAD_BUS_NOISE_PU, SNAPSHOT_NAME, Scenario};

/// The line of a snapshot's file that its first bus stands on, under the header.
const FIRST_LINE: usize = 2;

/// One frame of the whole grid, with power readings.
pub(in crate::simulate) fn read(
    area: &Area,
    model: Model,
    before_mw: &[f64],
    after: &OperatingPoint,
    scenario: &Scenario,
    rng: &mut ChaCha8Rng,
) -> Snapshot {
    let errors = scenario.errors;
    let mut rows = Vec::new();
    for (bus, &before_mw) in before_mw.iter().enumerate() {
        let mut row = Row { line: FIRST_LINE + bus, ..Row::default() };
        row.angle_deg = Some(after.angle_rad[bus].to_degrees() + scenario.error(errors.angle_error_deg, rng));
        if model != Model::Dc {
            row.voltage_pu = Some(after.voltage_pu[bus] * scenario.factor(errors.voltage_error_pct, rng));
        }
        row.before_mw = Some(before_mw * scenario.factor(errors.power_error_pct, rng));
        row.after_mw = Some(after.power_mw[bus] * scenario.factor(errors.power_error_pct, rng));
        rows.push(row);
    }
    for row in rows.iter_mut().filter(|row| row.voltage_pu == Some(0.0)) {
        row.voltage_pu = Some(rng.random_range(DEAD_BUS_NOISE_PU));
        row.angle_deg = Some(rng.random_range(-180.0..180.0));
    }
    for &bus in &area.buses {
        rows[bus].after_mw = None;
    }
    let listed = rows.into_iter().zip(&area.grid.buses);
    let listed = listed.map(|(row, bus)| (bus.kind != BusKind::Isolated).then_some(row));
    Snapshot::new(SNAPSHOT_NAME, listed.collect())
}
