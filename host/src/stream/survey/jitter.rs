//! How much each PMU's angle wanders on its own.
//!
//! Off the nominal frequency all angles turn together, so each step of an angle is taken less the
//! median step of the other PMUs. The jitter is three quarters of the range of what is left, over three
//! seconds. Of several such windows the lower quartile counts, so that an event's swings do not.

use std::collections::HashMap;
use std::f32::consts::{PI, TAU};

use crate::stream::time::NS_PER_S;

const WINDOW_NS: u64 = 3 * NS_PER_S;
/// A short recording is cut into four windows, so that one may be quiet. A clock's sawtooth takes a second.
const SHORTEST_WINDOW_NS: u64 = NS_PER_S;
const SHARE_OF_RANGE: f64 = 0.75;
/// Fewer steps than this say too little.
const MIN_STEPS: usize = 10;

#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub(super) time_ns: u64,
    pub(super) angle_rad: f32,
}

/// One PMU's readings.
pub(super) struct Series {
    pub(super) samples: Vec<Sample>,
    pub(super) period_ns: u64,
}

#[derive(Clone, Copy)]
struct Step {
    /// The times that it runs from and to.
    span: [u64; 2],
    turn_rad: f32,
}

impl Series {
    /// The steps from one frame to the very next.
    fn steps(&self) -> impl Iterator<Item = Step> {
        let is_next = |pair: &&[Sample]| {
            (1..self.period_ns * 3 / 2).contains(&pair[1].time_ns.saturating_sub(pair[0].time_ns))
        };
        self.samples.windows(2).filter(is_next).map(|pair| Step {
            span: [pair[0].time_ns, pair[1].time_ns],
            turn_rad: (pair[1].angle_rad - pair[0].angle_rad + PI).rem_euclid(TAU) - PI,
        })
    }
}

/// The jitter of each series that is long enough.
pub(super) fn degrees(all: &[Series]) -> Vec<Option<f64>> {
    let mut turns: HashMap<[u64; 2], Vec<f32>> = HashMap::new();
    for step in all.iter().flat_map(Series::steps) {
        turns.entry(step.span).or_default().push(step.turn_rad);
    }
    for turns in turns.values_mut() {
        turns.sort_by(f32::total_cmp);
    }
    let jitter = |series: &Series| {
        let steps: Vec<Step> = series.steps().collect();
        let steps_in = |span_ns: u64| (span_ns / series.period_ns.max(1)) as usize;
        let per_window = (steps.len() / 4).clamp(steps_in(SHORTEST_WINDOW_NS), steps_in(WINDOW_NS));
        let windows = steps.chunks_exact(per_window.min(steps.len()).max(MIN_STEPS));
        let mut ranges: Vec<f64> = windows.map(|window| range_rad(window, &turns)).collect();
        ranges.sort_by(f64::total_cmp);
        Some(SHARE_OF_RANGE * ranges.get(ranges.len().saturating_sub(1) / 4)?.to_degrees())
    };
    all.iter().map(jitter).collect()
}

fn range_rad(window: &[Step], turns: &HashMap<[u64; 2], Vec<f32>>) -> f64 {
    // A PMU that is alone has only its own mean rate of turning to be held against.
    let mean_rad = window.iter().map(|step| step.turn_rad).sum::<f32>() / window.len() as f32;
    let mut angle_rad: f64 = 0.0;
    let mut least: f64 = 0.0;
    let mut most: f64 = 0.0;
    for step in window {
        angle_rad += f64::from(
            step.turn_rad - median_of_others(&turns[&step.span], step.turn_rad).unwrap_or(mean_rad),
        );
        least = least.min(angle_rad);
        most = most.max(angle_rad);
    }
    most - least
}

fn median_of_others(sorted: &[f32], own: f32) -> Option<f32> {
    let others = sorted.len() - 1;
    let own_at = sorted.partition_point(|&turn| turn < own);
    let other = |at: usize| sorted[if at < own_at { at } else { at + 1 }];
    Some((other(others.checked_sub(1)? / 2) + other(others / 2)) / 2.0)
}
