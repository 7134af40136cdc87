//! The recent angles, for the page's plot.

use std::collections::VecDeque;
use std::time::Duration;

use gridproof_core::c37118::Phasor;

use super::proved::Proved;
use super::watched_area::WatchedArea;
use crate::model::DEAD_PU;
use crate::report::{Curve, Plot};
use crate::stream::time::NS_PER_S;

/// About one for each pixel of the plot.
const MAX_SAMPLES: u64 = 1000;
/// How much is shown ahead of the frame before.
const LEAD_NS: u64 = NS_PER_S;
/// More curves than this cannot be told apart.
const MAX_CURVES: usize = 8;

struct Sample {
    time_ns: u64,
    /// NaN where a voltage is missing or dead.
    angles_rad: Vec<f32>,
}

#[derive(Default)]
pub(super) struct AngleHistory {
    spacing_ns: u64,
    samples: VecDeque<Sample>,
}

fn wrapped_deg(angle_rad: f32) -> f64 {
    crate::model::snapshot::wrapped_deg(f64::from(angle_rad).to_degrees())
}

impl AngleHistory {
    /// `event` is how long one lasts from its start, which is a second after the frame before.
    pub(super) fn new(event: Duration) -> Self {
        let span_ns = LEAD_NS + 2 * NS_PER_S + event.as_nanos() as u64;
        Self { spacing_ns: span_ns / MAX_SAMPLES, samples: VecDeque::new() }
    }

    pub(super) fn add(&mut self, time_ns: u64, voltages: &[Option<Phasor>]) {
        match self.samples.back().map(|last| time_ns.checked_sub(last.time_ns)) {
            Some(None) => self.samples.clear(),
            Some(Some(since_ns)) if since_ns < self.spacing_ns => return,
            _ => {}
        }
        let mut angles_rad = Vec::new();
        if self.samples.len() as u64 >= MAX_SAMPLES {
            angles_rad = self.samples.pop_front().map(|oldest| oldest.angles_rad).unwrap_or_default();
            angles_rad.clear();
        }
        let angle = |voltage: &Option<Phasor>| match voltage {
            Some(read) if f64::from(read.magnitude) > DEAD_PU => read.angle_rad,
            _ => f32::NAN,
        };
        angles_rad.extend(voltages.iter().map(angle));
        self.samples.push_back(Sample { time_ns, angles_rad });
    }

    /// How far each angle has moved since the frame before, less the median of them all.
    pub(super) fn plot(&self, watched: &WatchedArea, proved: &Proved) -> Option<Plot> {
        let grid = &watched.export.grid;
        let mut starts = Vec::new();
        let mut curves = Vec::new();
        for (at, channel) in watched.channels[..watched.voltages].iter().enumerate() {
            let bus = grid.number(channel.bus);
            let is_judged = proved.report.area.contains(&bus);
            if let Some(frames) = proved.snapshot.row(channel.bus).frames().filter(|_| is_judged) {
                starts.push((at, frames.before.angle_deg.to_radians() as f32));
                curves.push(Curve { bus, moved_deg: Vec::new() });
            }
        }
        let before_ns = proved.request.before_ns;
        let since_before =
            |time_ns: u64| time_ns.wrapping_sub(before_ns).cast_signed() as f64 / NS_PER_S as f64;
        let mut times_s = Vec::new();
        for sample in self.samples.iter().filter(|sample| sample.time_ns.saturating_add(LEAD_NS) >= before_ns)
        {
            let moves: Vec<f32> =
                starts.iter().map(|&(at, start_rad)| sample.angles_rad[at] - start_rad).collect();
            let mut read: Vec<f32> = moves.iter().copied().filter(|moved| moved.is_finite()).collect();
            // Counting from any one of them keeps the seam at ±180° out of the median.
            let Some(&pivot) = read.first() else { continue };
            read.sort_by(|a, b| wrapped_deg(a - pivot).total_cmp(&wrapped_deg(b - pivot)));
            let median = read[read.len() / 2];
            times_s.push(since_before(sample.time_ns));
            for (curve, moved) in curves.iter_mut().zip(moves) {
                curve.moved_deg.push(Some(wrapped_deg(moved - median)).filter(|moved| moved.is_finite()));
            }
        }
        curves.sort_by(|a, b| b.reach_deg().total_cmp(&a.reach_deg()));
        curves.truncate(MAX_CURVES);
        (times_s.len() >= 2).then(|| Plot { times_s, after_s: since_before(proved.request.after_ns), curves })
    }
}
