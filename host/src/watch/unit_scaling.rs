//! From each source's units to per unit.

use gridproof_core::c37118::Phasor;

use super::notice::Notice;
use super::watched_area::{Channel, WatchedArea};
use crate::model::{DEAD_PU, Grid};
use crate::stream::sink::Unit;

/// A unit fits if it puts a voltage within this factor of the grid file's. The nearest two differ by √3.
const UNIT_TOLERANCE: f64 = 1.2;

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Unread,
    /// No unit has fitted so far, and the user has been told.
    Unfit,
    /// What a reading is multiplied by.
    Factor(f32),
    /// One reading is of a dead bus in every unit. It settles nothing.
    Dead(f32),
}

/// Each channel's scale is settled by its first reading that fits, and then never changes.
pub(super) struct UnitScaling {
    scales: Vec<Scale>,
    is_heard: Vec<bool>,
    phasors: Vec<Option<Phasor>>,
}

impl UnitScaling {
    pub(super) fn new(channels: usize) -> Self {
        Self {
            scales: vec![Scale::Unread; channels],
            is_heard: vec![false; channels],
            phasors: vec![None; channels],
        }
    }

    /// Puts the readings of the map's rows in the order of the watcher's channels.
    pub(super) fn gather(&mut self, watched: &WatchedArea, rows: &[Option<Phasor>]) {
        for (phasor, channel) in self.phasors.iter_mut().zip(&watched.channels) {
            *phasor = rows[channel.row].filter(|_| !channel.is_gone);
        }
    }

    /// Turns what was gathered into per unit. A channel without a scale is missing.
    pub(super) fn convert(&mut self, watched: &WatchedArea, units: &[Unit], say: &mut dyn FnMut(Notice)) {
        for (at, channel) in watched.channels.iter().enumerate() {
            let Some(read) = self.phasors[at] else { continue };
            let mut dead_factor = None;
            if !matches!(self.scales[at], Scale::Factor(_)) {
                match factor(&watched.export.grid, channel, units[channel.row], read.magnitude.into()) {
                    Ok(Scale::Dead(factor)) => dead_factor = Some(factor),
                    Ok(scale) => self.scales[at] = scale,
                    Err(cause) if self.scales[at] == Scale::Unread => {
                        self.scales[at] = Scale::Unfit;
                        let (bus, reads) = (watched.export.grid.number(channel.bus), read.magnitude.into());
                        say(Notice::Unscaled { channel: channel.name.clone(), bus, reads, cause });
                    }
                    Err(_) => {}
                }
            }
            self.phasors[at] = match self.scales[at] {
                Scale::Factor(factor) => Some(Phasor { magnitude: read.magnitude * factor, ..read }),
                _ => dead_factor.map(|factor| Phasor { magnitude: read.magnitude * factor, ..read }),
            };
            self.is_heard[at] |= self.phasors[at].is_some();
        }
    }

    pub(super) fn phasors(&self) -> &[Option<Phasor>] {
        &self.phasors
    }

    /// How many of the first channels have given nothing since the last call.
    pub(super) fn count_unheard(&mut self, channels: usize) -> usize {
        let unheard = self.is_heard[..channels].iter().filter(|&&is_heard| !is_heard).count();
        self.is_heard.fill(false);
        unheard
    }
}

fn factor(grid: &Grid, channel: &Channel, unit: Unit, magnitude: f64) -> Result<Scale, &'static str> {
    let base_amperes = grid.base_amperes(channel.bus);
    match (channel.branch, unit) {
        (None, Unit::Amperes) => Err("the map gives this current no branch"),
        (None, _) => voltage_factor(grid, channel.bus, unit, magnitude),
        (Some(_), Unit::Volts) => Err("the map gives this voltage a branch"),
        (Some(_), Unit::Pu) => Ok(Scale::Factor(1.0)),
        (Some(_), Unit::Amperes) => base_amperes
            .map(|base| Scale::Factor(base.recip() as f32))
            .ok_or("the grid file gives the bus no base kV"),
        (Some(_), Unit::Unknown) => Err("its heading has no unit. Add A, kA or pu"),
    }
}

/// Volts may be from line to neutral or from line to line. The grid file's voltage tells which.
fn voltage_factor(grid: &Grid, bus: usize, unit: Unit, magnitude: f64) -> Result<Scale, &'static str> {
    // A bus that the grid file has de-energised may be live all the same.
    let filed_pu =
        grid.state().ok().map(|state| state.voltages[bus].norm()).filter(|&filed| filed > 0.0).unwrap_or(1.0);
    if magnitude < DEAD_PU {
        return Ok(Scale::Dead(0.0));
    }
    if unit != Unit::Pu && grid.base_amperes(bus).is_none() {
        // Without a base, only the ratio of two frames means anything.
        return Ok(Scale::Factor((filed_pu / magnitude) as f32));
    }
    let per_kv = grid.buses[bus].base_kv.recip();
    let root_three = 3f64.sqrt();
    let factors = [1.0, per_kv, per_kv * root_three, per_kv / 1e3, per_kv * root_three / 1e3];
    let candidates = match unit {
        Unit::Pu => &factors[..1],
        Unit::Volts => &factors[3..],
        _ => &factors[..],
    };
    let fits =
        |factor: &f64| (UNIT_TOLERANCE.recip()..UNIT_TOLERANCE).contains(&(magnitude * factor / filed_pu));
    let largest = candidates.iter().copied().fold(0.0, f64::max);
    let dead = (magnitude * largest < DEAD_PU).then_some(Scale::Dead(largest as f32));
    let found = candidates.iter().copied().find(fits).map(|factor| Scale::Factor(factor as f32)).or(dead);
    found.ok_or("that is far from the grid file's voltage, both line to line and line to neutral")
}
