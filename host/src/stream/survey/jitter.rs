//! Each PMU's jitter, as the core learns it in a watch.

use std::collections::BTreeMap;

use gridproof_core::c37118::Phasor;
use gridproof_core::watch::{History, Jitter, Memory, Pair, Pmu, Timing, Watcher};

#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub(super) time_ns: u64,
    pub(super) angle_rad: f32,
}

/// The jitter of each PMU's angle. It is the lower quartile of what the core knows at each of its tests, so
/// that an event's swings do not count. It takes a second PMU, and over two seconds of readings.
pub(super) fn degrees(series: &[Vec<Sample>]) -> Vec<Option<f64>> {
    let mut instants: BTreeMap<u64, Vec<(usize, f32)>> = BTreeMap::new();
    for (pmu, samples) in series.iter().enumerate() {
        for sample in samples {
            instants.entry(sample.time_ns).or_default().push((pmu, sample.angle_rad));
        }
    }
    let (mut histories, mut pmus) = (vec![History::NEW; series.len()], vec![Pmu::NEW; series.len()]);
    let mut memory = Memory::new(&mut histories, &mut pmus);
    let mut watcher = Watcher::new();
    let mut phasors = vec![None; series.len()];
    let mut learnt_deg: Vec<Vec<f32>> = vec![Vec::new(); series.len()];
    for (time_ns, angles) in instants.into_iter().filter(|(_, angles)| angles.len() > 1) {
        phasors.fill(None);
        for (pmu, angle_rad) in angles {
            // Without a grid file there is no per unit, and only the angle is wanted.
            phasors[pmu] = Some(Phasor { magnitude: 1.0, angle_rad });
        }
        watcher.take(&mut memory, Timing::new(0, 0), time_ns, &phasors, |pair: &Pair| {
            for (pmu, learnt_deg) in learnt_deg.iter_mut().enumerate() {
                learnt_deg.extend(pair.voltage(pmu, Jitter::NONE).map(|voltage| voltage.angle_jitter_deg));
            }
            true
        });
    }
    let lower_quartile = |mut degrees: Vec<f32>| {
        degrees.sort_by(f32::total_cmp);
        let parts = (degrees.get(degrees.len() / 4)? * Jitter::PARTS).round();
        Some(f64::from(parts) / f64::from(Jitter::PARTS))
    };
    learnt_deg.into_iter().map(lower_quartile).collect()
}
