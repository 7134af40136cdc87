//! The readings of one snapshot, or of two frames.

use std::collections::BTreeMap;

use super::Phasor;

/// One row of a snapshot. `None` is a missing reading.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[expect(missing_docs, reason = "the plain fields are the snapshot's columns")]
pub struct Row {
    pub line: usize,
    pub angle_deg: Option<f64>,
    pub voltage_pu: Option<f64>,
    pub before_mw: Option<f64>,
    pub after_mw: Option<f64>,
    pub angle_before_deg: Option<f64>,
    pub voltage_before_pu: Option<f64>,
    /// The PMU's own bounds, in place of those of the assumptions.
    pub angle_jitter_deg: Option<f64>,
    pub voltage_jitter_pct: Option<f64>,
}

/// The readings of one channel in both frames.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frames {
    /// In the frame before the attack.
    pub before: Phasor,
    /// In the frame after it.
    pub after: Phasor,
}

impl Row {
    /// Its voltage in both frames, if all of that was read.
    pub fn frames(&self) -> Option<Frames> {
        let before = Phasor { magnitude_pu: self.voltage_before_pu?, angle_deg: self.angle_before_deg? };
        let after = Phasor { magnitude_pu: self.voltage_pu?, angle_deg: self.angle_deg? };
        Some(Frames { before, after })
    }
}

/// The readings of one snapshot, or of two frames.
#[derive(Clone, Copy, Debug)]
pub struct Snapshot<'a> {
    /// One for each bus of the grid.
    pub rows: &'a [Option<Row>],
    /// The current from a bus into a branch, by the branch and then the bus.
    pub currents: &'a BTreeMap<(usize, usize), Frames>,
    /// Buses whose power before the attack turned out to be no reading.
    pub lost_power: &'a [usize],
}

impl Snapshot<'_> {
    /// The readings of a bus, all missing if it has no row.
    pub(crate) fn row(&self, bus: usize) -> Row {
        self.rows[bus].unwrap_or_default()
    }
}
