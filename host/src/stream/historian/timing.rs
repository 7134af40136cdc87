//! What a table's first rows show of its times: how they are written, and how often a frame is due.

use std::path::Path;

use super::header::Header;
use super::stamps::{DateOrder, Stamps, time_in_name};
use crate::stream::names;
use crate::stream::time::{self, NS_PER_S};
use crate::words;

/// Rows closer than this are of one instant. So a table has fewer than 1,000 instants a second.
const MIN_STEP_NS: u64 = 1_000_000;

pub(super) struct Timing {
    stamps: Stamps,
    pub(super) period_ns: Option<u64>,
    /// Frames a second, if the rows lie at whole frames from the top of a second.
    grid: Option<u64>,
    /// What was assumed.
    pub(super) remark: Option<String>,
}

impl Timing {
    /// The error is a cause, to follow the file's name and line.
    pub(super) fn learn(path: &Path, header: &Header, rows: &[Vec<&str>]) -> Result<Self, String> {
        let written: Vec<_> = rows.iter().map(|cells| header.stamp(cells)).collect();
        let counts_ms = names::runs(&header.columns[header.time].heading).iter().any(|run| run == "ms");
        let month_first = Stamps {
            order: DateOrder::MonthFirst,
            origin_ns: path.file_stem().and_then(|stem| time_in_name(stem.to_str()?)).unwrap_or(0),
            unit_ns: if counts_ms { NS_PER_S / 1000 } else { NS_PER_S },
        };
        let day_first = Stamps { order: DateOrder::DayFirst, ..month_first };
        let readable = |stamps: &Stamps| written.iter().filter_map(|cell| stamps.parse(cell)).count();
        let stamps = if readable(&day_first) > readable(&month_first) { day_first } else { month_first };
        let first = written.first().map_or("", |cell| cell);
        if 2 * readable(&stamps) < written.len().max(1) {
            return Err(format!(
                "{} is not a whole time. Export times such as 2024-03-04 05:06:07.033, or all digits of a Unix time",
                words::excerpt(first)
            ));
        }
        let remark = match (month_first.parse(first), day_first.parse(first)) {
            (Some(taken), Some(other)) if taken != other => Some(format!(
                "{} is read with the month first, as {}",
                words::excerpt(first),
                time::iso(taken)
            )),
            _ => None,
        };

        let timed: Vec<_> =
            written.iter().zip(rows).filter_map(|(cell, row)| Some((stamps.parse(cell)?, row))).collect();
        let mut steps = Vec::new();
        let mut clashes = 0;
        let mut reversals = 0;
        for ((earlier_ns, earlier), (later_ns, later)) in timed.iter().zip(&timed[1..]) {
            match later_ns.checked_sub(*earlier_ns) {
                None => reversals += 1,
                Some(step_ns) if step_ns >= MIN_STEP_NS => steps.push(step_ns),
                Some(_) => clashes += usize::from(clash(header, earlier, later)),
            }
        }
        if reversals > steps.len() {
            return Err("the rows run from the newest to the oldest. Sort them by time".into());
        }
        if 4 * clashes > timed.len() {
            return Err(
                "rows with different readings share a time. Export the times with their milliseconds".into(),
            );
        }
        let mut timing = Self { stamps, period_ns: usual_step(&mut steps), grid: None, remark };
        timing.fit_grid(timed.iter().map(|&(time_ns, _)| time_ns));
        Ok(timing)
    }

    fn fit_grid(&mut self, times: impl Iterator<Item = u64> + Clone) {
        let Some(period_ns) = self.period_ns else { return };
        let rate = (NS_PER_S + period_ns / 2) / period_ns;
        let is_off = |&time_ns: &u64| on_grid(time_ns, rate).abs_diff(time_ns) > period_ns / 4;
        if rate > 0 && 10 * times.clone().filter(is_off).count() <= times.count() {
            self.grid = Some(rate);
            self.period_ns = Some(NS_PER_S / rate);
        }
    }

    /// The time in a cell, rounded to the nearest frame.
    pub(super) fn time_ns(&self, cell: &str) -> Option<u64> {
        let time_ns = self.stamps.parse(cell)?;
        Some(self.grid.map_or(time_ns, |rate| on_grid(time_ns, rate)))
    }
}

/// Whether two rows of one instant have different readings in one column.
fn clash(header: &Header, earlier: &[&str], later: &[&str]) -> bool {
    let is_reading = |cell: &str| !cell.is_empty() && !cell.contains(':');
    let mut cells = earlier.iter().zip(later).enumerate().filter(|&(at, _)| at != header.time);
    cells.any(|(_, (a, b))| a != b && is_reading(a) && is_reading(b))
}

/// The mean of the steps that are near their median. That leaves out gaps, and evens out the 33 and 34
/// that milliseconds make of thirty frames a second.
fn usual_step(steps: &mut [u64]) -> Option<u64> {
    steps.sort_unstable();
    let median = *steps.get(steps.len().saturating_sub(1) / 2)?;
    let near = || steps.iter().filter(|step| step.abs_diff(median) <= median / 2);
    Some(
        (near().map(|&step| u128::from(step)).sum::<u128>() / near().count() as u128)
            .min(u128::from(u32::MAX) * 1000) as u64,
    )
}

/// The same rounding as a stream's, so that a table aligns with one.
fn on_grid(time_ns: u64, rate: u64) -> u64 {
    let frame = (time_ns % NS_PER_S * rate + NS_PER_S / 2) / NS_PER_S;
    time_ns - time_ns % NS_PER_S + frame * NS_PER_S / rate.max(1)
}
