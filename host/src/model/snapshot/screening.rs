//! Numbers that stand for no reading: dropouts written as zeros, and sentinels such as 999999.

use super::{Row, Snapshot};
use crate::model::assumptions::Zeros;
use crate::model::elements::BusExt;
use crate::model::grid::Grid;
use crate::words;

/// Unwrapped angles lie within ten turns of the others.
const MAX_SPREAD_DEG: f64 = 3600.0;
pub(crate) const TURN_DEG: f64 = 360.0;
/// The extremes of 16-bit integers, which recorders write for "no value".
const INTEGER_LIMITS: [f64; 4] = [32_767.0, 32_768.0, 65_535.0, 65_536.0];

/// Whether a number is 999, 9999.9 or the like, or an integer's extreme, with either sign.
pub(crate) fn is_customary_sentinel(value: f64) -> bool {
    let size = value.abs();
    size >= 999.0
        && (INTEGER_LIMITS.contains(&size) || size.to_string().chars().all(|c| matches!(c, '9' | '.')))
}

/// Tells the sentinels among a file's angles from angles that were unwrapped.
struct AngleScreen {
    median_deg: f64,
    has_decimals: bool,
}

impl AngleScreen {
    fn new(angles: impl Iterator<Item = f64>) -> Self {
        let mut angles: Vec<f64> = angles.filter(|&angle| !is_customary_sentinel(angle)).collect();
        let has_decimals = angles.iter().any(|angle| angle.fract() != 0.0);
        let middle = angles.len() / 2;
        let median_deg =
            if angles.is_empty() { 0.0 } else { *angles.select_nth_unstable_by(middle, f64::total_cmp).1 };
        Self { median_deg, has_decimals }
    }

    fn rejects(&self, angle: f64) -> bool {
        // A reference bus is whole too, but only at a whole turn.
        let is_oddly_whole = self.has_decimals && angle.fract() == 0.0 && angle % TURN_DEG != 0.0;
        let is_far = (angle - self.median_deg).abs() > MAX_SPREAD_DEG;
        angle.abs() > TURN_DEG && (is_customary_sentinel(angle) || is_oddly_whole || is_far)
    }
}

/// The buses at which something was taken out, for the warnings.
#[derive(Default)]
struct Findings {
    dropouts: Vec<usize>,
    sentinels: Vec<String>,
    currents: Vec<String>,
}

impl Snapshot {
    /// A copy in which what stands for no reading is missing, with warnings that say so.
    pub(crate) fn screened(&self, grid: &Grid, zeros: Zeros) -> Self {
        let angles = AngleScreen::new(self.listed().filter_map(|(_, row)| row.angle_deg));
        let angles_before = AngleScreen::new(self.listed().filter_map(|(_, row)| row.angle_before_deg));
        let mut screened = self.clone();
        let mut found = Findings::default();
        for (bus, row) in screened.rows.iter_mut().enumerate() {
            let Some(row) = row else { continue };
            let has_frames = row.frames().is_some();
            let had_power = row.before_mw.is_some();
            let is_zero = row.voltage_pu == Some(0.0) || (has_frames && row.voltage_before_pu == Some(0.0));
            if zeros == Zeros::Missing && is_zero {
                drop_out(row, grid.buses[bus].scheduled_mw());
                found.dropouts.push(bus);
            }
            // 999 MW is a true reading where the grid file has about that much.
            let is_odd_power = |mw: &mut f64| {
                is_customary_sentinel(*mw) && (*mw - grid.buses[bus].scheduled_mw()).abs() > mw.abs() / 2.0
            };
            let sentinels = [
                row.angle_deg.take_if(|angle| angles.rejects(*angle)),
                row.angle_before_deg.take_if(|angle| angles_before.rejects(*angle)),
                row.before_mw.take_if(is_odd_power),
                row.after_mw.take_if(is_odd_power),
            ];
            for value in sentinels.into_iter().flatten() {
                let (value, number) = (words::trimmed(value, 2), grid.number(bus));
                found.sentinels.push(format!("{value} at bus {number} (line {})", row.line));
            }
            if had_power && row.before_mw.is_none() {
                screened.lost_power.push(bus);
            }
        }
        screened.currents.retain(|&(branch, bus), frames| {
            let phasors = [frames.before, frames.after];
            let is_dropout =
                zeros == Zeros::Missing && phasors.iter().any(|phasor| phasor.magnitude_pu == 0.0);
            let is_marked = phasors.iter().any(|phasor| {
                is_customary_sentinel(phasor.angle_deg) || is_customary_sentinel(phasor.magnitude_pu)
            });
            if is_dropout || is_marked {
                let label = grid.branch_label(branch);
                found.currents.push(format!("branch {label} at bus {}", grid.number(bus)));
            }
            !is_dropout && !is_marked
        });
        screened.warnings.extend(found.warnings(grid));
        screened
    }
}

/// Takes the zeros of a PMU that dropped out as missing, and those beside them in its row.
fn drop_out(row: &mut Row, scheduled_mw: f64) {
    row.voltage_pu = None;
    row.angle_deg = None;
    if row.before_mw == Some(0.0) && scheduled_mw != 0.0 {
        row.before_mw = None;
    }
    if row.after_mw == Some(0.0) && row.before_mw != Some(0.0) {
        row.after_mw = None;
    }
}

impl Findings {
    fn warnings(&self, grid: &Grid) -> Vec<String> {
        let mut warnings = Vec::new();
        if !self.dropouts.is_empty() {
            warnings.push(format!(
                "exactly 0 p.u. at {} is taken for a dropout, and so as missing. If it means de-energised, give --zeros dead",
                words::buses(&grid.numbers(self.dropouts.iter().copied()))
            ));
        }
        if !self.sentinels.is_empty() {
            warnings.push(format!("taken as a mark for no reading: {}", words::list(&self.sentinels)));
        }
        if !self.currents.is_empty() {
            warnings.push(format!(
                "a current of exactly 0, or with a mark for no reading, is taken as missing: {}",
                words::list(&self.currents)
            ));
        }
        warnings
    }
}
