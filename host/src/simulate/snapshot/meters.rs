//! One frame of the whole grid, with its errors.

use gridproof_core::Model;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::model::area::Area;
use crate::model::grid::BusKind;
use crate::model::snapshot::{Row, Snapshot};
use crate::simulate::truth::Truth;
use crate::simulate::{DEAD_BUS_NOISE_PU, SNAPSHOT_NAME, Scenario, Simulator};

/// The line of a snapshot's file that its first bus stands on, under the header.
const FIRST_LINE: usize = 2;

impl Simulator<'_> {
    /// One frame of the whole grid, with power readings.
    pub(crate) fn measure_once(
        &self,
        area: &Area,
        truth: &Truth,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Snapshot {
        let after = &truth.after;
        let errors = scenario.errors;
        let before_mw = match &truth.frames {
            Some(frames) => frames.sent_before_mw(),
            None => &self.before.power_mw,
        };
        let mut rows = Vec::new();
        for (bus, &before_mw) in before_mw.iter().enumerate() {
            let mut row = Row { line: FIRST_LINE + bus, ..Row::default() };
            row.angle_deg =
                Some(after.angle_rad[bus].to_degrees() + scenario.error(errors.angle_error_deg, rng));
            if self.model != Model::Dc {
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
        let listed = rows
            .into_iter()
            .zip(&self.grid.buses)
            .map(|(row, bus)| if bus.kind == BusKind::Isolated { None } else { Some(row) });
        Snapshot::new(SNAPSHOT_NAME, listed.collect())
    }
}
