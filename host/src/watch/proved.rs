//! The core's two frames as a snapshot, and the report that is made of it.

use gridproof_core::change::{self, Voltage};
use gridproof_core::watch::Jitter;

use super::view::View;
use crate::model::snapshot::{Columns, Frames, Phasor, Row, Snapshot};
use crate::report::Report;
use crate::stream::time;

fn widened(frames: change::Frames) -> Frames {
    let phasor = |read: change::Phasor| Phasor {
        magnitude_pu: read.magnitude.into(),
        angle_deg: read.angle.degrees(),
    };
    Frames { before: phasor(frames.before), after: phasor(frames.after) }
}

/// A PMU's own bound, where more was learnt than is declared.
fn own_bound(used: f32, declared: f32) -> Option<f64> {
    let parts = f64::from(Jitter::PARTS);
    if used > declared { Some((f64::from(used) * parts).round() / parts) } else { None }
}

/// The two frames of an event.
pub(super) struct Sighting {
    pub(super) snapshot: Snapshot,
    pub(super) before_ns: u64,
    pub(super) after_ns: u64,
    declared: Jitter,
}

impl Sighting {
    /// With no readings yet.
    pub(super) fn new(view: &View, before_ns: u64, after_ns: u64) -> Self {
        let name = format!("the event at {}", time::iso(after_ns));
        let mut snapshot = Snapshot::new(&name, vec![None; view.edition.grid.buses.len()]);
        snapshot.columns = Columns::Frames;
        Self { snapshot, before_ns, after_ns, declared: view.jitter() }
    }

    pub(super) fn add_voltage(&mut self, bus: usize, voltage: &Voltage) {
        self.snapshot.rows[bus] = Some(Row {
            angle_jitter_deg: own_bound(voltage.angle_jitter_deg, self.declared.angle_deg),
            voltage_jitter_pct: own_bound(voltage.voltage_jitter_pct, self.declared.voltage_pct),
            ..Row::with_frames(widened(voltage.frames))
        });
    }

    pub(super) fn add_current(&mut self, branch: usize, bus: usize, frames: change::Frames) {
        self.snapshot.currents.insert((branch, bus), widened(frames));
    }

    /// `blind_ns` ends the last spell since the grid file was read in which the watcher was blind.
    pub(super) fn with_report(self, mut report: Report, blind_ns: Option<u64>) -> Proved {
        report.before = Some(time::iso(self.before_ns));
        report.after = Some(time::iso(self.after_ns));
        if let Some(blind_ns) = blind_ns {
            report.warnings.push(format!(
                "the grid file was read before a gap or a disturbance that ended at {}. If a line opened then, the file is stale",
                time::iso(blind_ns)
            ));
        }
        Proved { report, snapshot: self.snapshot, before_ns: self.before_ns, after_ns: self.after_ns }
    }
}

/// A report with what it was made from.
pub(super) struct Proved {
    pub(super) report: Report,
    pub(super) snapshot: Snapshot,
    pub(super) before_ns: u64,
    pub(super) after_ns: u64,
}
