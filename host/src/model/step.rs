//! One step of an ordinary day: its three frames, and what was known of each branch before it.

use std::collections::BTreeMap;

use gridproof_core::change;
use gridproof_core::step::{Conditions, Frames, Jitter, Prior, Voltage};
use serde::{Deserialize, Serialize};

use super::assumptions::ChangeBounds;
use super::elements::RowExt;
use super::grid::{BranchRow, BusNumber, Grid};
use super::snapshot::{self, Columns, Phasor, Row, Snapshot};
use crate::error::Result;

/// The readings are those that a device is given, to the bit.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Step {
    pub(crate) voltages: BTreeMap<usize, Voltage>,
    /// By the branch and then the bus.
    pub(crate) currents: BTreeMap<(usize, usize), Frames>,
    pub(crate) priors: BTreeMap<usize, Prior>,
    pub(crate) conditions: Conditions,
    /// The buses whose branches over the boundary a device had no room for. They may take any power.
    pub(crate) untied: Vec<usize>,
}

/// What a device says of a step, beside its verdicts.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StepFindings {
    pub(crate) step: Step,
    pub(crate) disturbed: Vec<usize>,
    /// The prior of each branch in and at the area for the next step.
    pub(crate) priors: BTreeMap<usize, Prior>,
}

pub(crate) fn narrowed(read: Phasor) -> change::Phasor {
    let angle = gridproof_core::Angle::from_degrees(read.angle_deg).unwrap_or_default();
    change::Phasor { magnitude: read.magnitude_pu as f32, angle }
}

/// `None` where there is no reading.
pub(crate) fn widened(read: change::Phasor) -> Option<Phasor> {
    (read.magnitude > 0.0)
        .then(|| Phasor { magnitude_pu: read.magnitude.into(), angle_deg: read.angle.degrees() })
}

/// A bound as it was written, before it was narrowed to `f32`.
pub(crate) fn written(bound: f32) -> f64 {
    bound.to_string().parse().unwrap_or(bound.into())
}

fn two_frames(frames: snapshot::Frames) -> Frames {
    // A reading of exactly 0 that got this far stands for a dead bus.
    let read = |phasor: Phasor| narrowed(Phasor { magnitude_pu: phasor.magnitude_pu.max(1e-9), ..phasor });
    Frames { before: read(frames.before), after: read(frames.after), ..Frames::MISSING }
}

impl Step {
    /// The two frames of a snapshot, with no priors yet.
    pub(crate) fn of_two_frames(snapshot: &Snapshot, bounds: &ChangeBounds) -> Self {
        let voltage = |(bus, row): (usize, &Row)| {
            let [angle_deg, voltage_pct] = bounds.jitter_of(row).map(|bound| bound as f32);
            Some((bus, Voltage::new(two_frames(row.frames()?), Jitter::new(angle_deg, voltage_pct))))
        };
        Self {
            voltages: snapshot.listed().filter_map(voltage).collect(),
            currents: snapshot.currents.iter().map(|(&place, &frames)| (place, two_frames(frames))).collect(),
            priors: BTreeMap::new(),
            conditions: Conditions::TWO_FRAMES,
            untied: Vec::new(),
        }
    }

    pub(crate) fn prior(&self, branch: usize) -> Prior {
        self.priors.get(&branch).copied().unwrap_or_default()
    }

    /// Its frames before and after as a snapshot. `declared` is the jitter that needs no column.
    pub(crate) fn to_snapshot(&self, name: &str, grid: &Grid, declared: Jitter) -> Snapshot {
        let both = |frames: &Frames| {
            Some(snapshot::Frames { before: widened(frames.before)?, after: widened(frames.after)? })
        };
        let own = |used: f32, declared: f32| (used > declared).then(|| written(used));
        let mut snapshot = Snapshot::new(name, vec![None; grid.buses.len()]);
        snapshot.columns = Columns::Frames;
        snapshot.is_of_a_stream = true;
        for (&bus, voltage) in &self.voltages {
            snapshot.rows[bus] = both(&voltage.frames).map(|frames| Row {
                angle_jitter_deg: own(voltage.jitter.angle_deg, declared.angle_deg),
                voltage_jitter_pct: own(voltage.jitter.voltage_pct, declared.voltage_pct),
                ..Row::with_frames(frames)
            });
        }
        snapshot.currents =
            self.currents.iter().filter_map(|(&place, frames)| Some((place, both(frames)?))).collect();
        snapshot
    }

    pub(crate) fn channels(&self, grid: &Grid) -> Vec<ChannelReadings> {
        let cells =
            |read: change::Phasor| widened(read).map(|phasor| [written(read.magnitude), phasor.angle_deg]);
        let bound = |error: Jitter| {
            (error != Jitter::NONE).then(|| [error.angle_deg, error.voltage_pct].map(written))
        };
        let channel = |bus: usize, branch: Option<usize>, voltage: &Voltage| ChannelReadings {
            bus: grid.number(bus),
            branch: branch.map(BranchRow::of),
            baseline: cells(voltage.frames.baseline),
            before: cells(voltage.frames.before),
            after: cells(voltage.frames.after),
            jitter: bound(voltage.jitter),
            lasting: bound(voltage.lasting),
        };
        let voltages = self.voltages.iter().map(|(&bus, voltage)| channel(bus, None, voltage));
        let current = |(&(at, bus), &frames)| channel(bus, Some(at), &Voltage::new(frames, Jitter::NONE));
        voltages.chain(self.currents.iter().map(current)).collect()
    }

    /// Takes in a channel of a report.
    pub(crate) fn add(&mut self, grid: &Grid, channel: &ChannelReadings) -> Result<()> {
        let phasor = |[magnitude_pu, angle_deg]: [f64; 2]| narrowed(Phasor { magnitude_pu, angle_deg });
        let read = |cells: Option<[f64; 2]>| cells.map_or(Frames::MISSING.after, phasor);
        let bound = |cells: Option<[f64; 2]>| {
            cells.map_or(Jitter::NONE, |[angle, size]| Jitter::new(angle as f32, size as f32))
        };
        let [baseline, before, after] = [channel.baseline, channel.before, channel.after].map(read);
        let frames = Frames { baseline, before, after };
        let bus = grid.bus_at(channel.bus)?;
        if let Some(row) = channel.branch {
            self.currents.insert((grid.branch_at(row)?, bus), frames);
        } else {
            let mut voltage = Voltage::new(frames, bound(channel.jitter));
            voltage.lasting = bound(channel.lasting);
            self.voltages.insert(bus, voltage);
        }
        Ok(())
    }
}

/// One channel's readings in a step. Each is a magnitude in per unit and an angle in degrees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChannelReadings {
    /// The bus at which it reads.
    pub bus: BusNumber,
    /// For a current, its branch.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub branch: Option<BranchRow>,
    /// At the baseline, unless that is the frame before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub baseline: Option<[f64; 2]>,
    /// Before the step.
    pub before: Option<[f64; 2]>,
    /// After it.
    pub after: Option<[f64; 2]>,
    /// For a voltage, its jitter in degrees and percent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub jitter: Option<[f64; 2]>,
    /// How far its error has jumped since the baseline, likewise.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lasting: Option<[f64; 2]>,
}
