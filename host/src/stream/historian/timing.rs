//! What a table's first rows show of its times: how they are written, and how often a frame is due.

use std::borrow::Cow;
use std::path::Path;

use super::flaw::Flaw;
use super::header::Header;
use super::stamps::{DateOrder, Stamps, hides_order, time_in_name};
use super::zones::{self, HeadingZone};
use crate::stream::names;
use crate::stream::time::{self, NS_PER_S, S_PER_DAY};
use crate::words;

/// Rows closer than this are of one instant. So a table has fewer than 1,000 instants a second.
const MIN_STEP_NS: u64 = 1_000_000;
/// A date that is read in the wrong order moves by a month from one day to the next.
const MAX_DATE_STEP_NS: u64 = 20 * S_PER_DAY * NS_PER_S;
const ORDERS: [DateOrder; 2] = [DateOrder::MonthFirst, DateOrder::DayFirst];

pub(super) struct Timing {
    stamps: Stamps,
    pub(super) period_ns: Option<u64>,
    /// Frames a second, if the rows lie at whole frames from the top of a second.
    grid: Option<u64>,
    /// The first time as written, while the dates could be in either order.
    doubted: Option<String>,
    /// A heading whose zone has no known offset.
    vague_zone: Option<String>,
}

/// Whether numbers are serial days. As seconds, they would be too close together.
fn counts_days(stamps: Stamps, written: &[Cow<'_, str>]) -> bool {
    let as_days = Stamps { counts_days: true, ..stamps };
    let numbers = written.iter().filter(|cell| !cell.contains(':') && as_days.parse(cell).is_some());
    let times_ns: Vec<u64> = numbers.filter_map(|cell| stamps.parse(cell)).collect();
    let mut steps: Vec<u64> = times_ns.windows(2).map(|pair| pair[0].abs_diff(pair[1])).collect();
    2 * steps.len() >= written.len()
        && usual_step(&mut steps).is_some_and(|step_ns| step_ns < MIN_STEP_NS)
        && written
            .iter()
            .any(|cell| cell.rsplit_once(['.', ',']).is_some_and(|(_, fraction)| fraction.len() > 3))
}

impl Timing {
    /// `order` holds where the dates do not show theirs.
    pub(super) fn learn(
        path: &Path,
        header: &Header,
        rows: &[Vec<&str>],
        order: Option<DateOrder>,
    ) -> Result<Self, Flaw> {
        let written: Vec<_> = rows.iter().map(|cells| header.stamp(cells)).collect();
        let counts_ms = names::runs(&header.columns[header.time].heading).iter().any(|run| run == "ms");
        let mut zones = header.time_labels.iter().map(|label| (zones::in_heading(label), label));
        let zone = zones.find(|(zone, _)| *zone != HeadingZone::Nothing);
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        let name = Path::new(name.strip_suffix(".gz").unwrap_or(name));
        let mut stamps = Stamps {
            order: order.unwrap_or(DateOrder::MonthFirst),
            origin_ns: name.file_stem().and_then(|stem| time_in_name(stem.to_str()?)).unwrap_or(0),
            unit_ns: if counts_ms { NS_PER_S / 1000 } else { NS_PER_S },
            counts_days: false,
            zone_s: if let Some((HeadingZone::Offset(seconds), _)) = zone { seconds } else { 0 },
        };
        stamps.counts_days = counts_days(stamps, &written);
        let readable = ORDERS
            .map(|order| written.iter().filter_map(|cell| Stamps { order, ..stamps }.parse(cell)).count());
        if readable[0] != readable[1] {
            stamps.order = ORDERS[usize::from(readable[1] > readable[0])];
        }
        let first = written.first().map_or("", |cell| cell);
        if 2 * readable[0].max(readable[1]) < written.len().max(1) {
            return Err(Flaw::NoTime(first.into()));
        }
        let first_readable = written.iter().find(|cell| stamps.parse(cell).is_some());
        let doubted =
            first_readable.filter(|cell| readable[0] == readable[1] && order.is_none() && hides_order(cell));
        let vague_zone = zone.filter(|(zone, _)| *zone == HeadingZone::Vague).map(|(_, label)| label.clone());
        let doubted = doubted.map(|cell| cell.to_string());
        let mut timing = Self { stamps, period_ns: None, grid: None, doubted, vague_zone };
        for cell in &written {
            timing.learn_order(cell);
        }
        let stamps = timing.stamps;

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
            return Err(Flaw::NewestFirst);
        }
        if 4 * clashes > timed.len() {
            let advice = if stamps.counts_days {
                "Export the serial days with ten decimals"
            } else if timed.iter().all(|(time_ns, _)| time_ns % NS_PER_S == 0) {
                "Export the times with their milliseconds"
            } else {
                "Export all digits of the times. With one row for each signal or PMU, head its name Tag or PMU, and a single reading Value"
            };
            return Err(Flaw::SharedTime { advice });
        }
        timing.period_ns = usual_step(&mut steps);
        timing.fit_grid(timed.iter().map(|&(time_ns, _)| time_ns));
        Ok(timing)
    }

    pub(super) fn doubts_order(&self) -> bool {
        self.doubted.is_some()
    }

    /// Settles the order of day and month at the first new date, by the one that makes it a near one. Says
    /// whether that changed the order.
    pub(super) fn learn_order(&mut self, cell: &str) -> bool {
        let Some(first) = &self.doubted else { return false };
        // Until the date changes, there is nothing to learn.
        if first.split_once(' ').is_some_and(|(date, _)| cell.starts_with(date)) {
            return false;
        }
        let steps_ns = ORDERS.map(|order| {
            let stamps = Stamps { order, ..self.stamps };
            let both = stamps.parse(first).zip(stamps.parse(cell));
            both.map_or(u64::MAX, |(first_ns, ns)| first_ns.abs_diff(ns))
        });
        if steps_ns[0] == steps_ns[1] || steps_ns[0].min(steps_ns[1]) > MAX_DATE_STEP_NS {
            return false;
        }
        self.doubted = None;
        let order = ORDERS[usize::from(steps_ns[1] < steps_ns[0])];
        std::mem::replace(&mut self.stamps.order, order) != order
    }

    /// What was assumed.
    pub(super) fn remarks(&self) -> impl Iterator<Item = String> {
        let order = self.doubted.as_ref().and_then(|first| {
            let [taken, other] = ORDERS.map(|order| Stamps { order, ..self.stamps }.parse(first));
            let taken = time::iso(taken.filter(|_| taken != other)?);
            Some(format!("{} is read with the month first, as {taken}", words::excerpt(first)))
        });
        let zone = self.vague_zone.as_ref().map(|label| {
            format!("the zone of {} has no known offset, so times without one are read as UTC. Write it as in (UTC-05:00)", words::excerpt(label))
        });
        order.into_iter().chain(zone)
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

    pub(super) fn time_of(&self, header: &Header, line: &str) -> Option<u64> {
        self.time_ns(&header.stamp(&header.cells_to_time(line)))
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
    let mean = near().map(|&step| u128::from(step)).sum::<u128>() / near().count() as u128;
    Some(mean.min(u128::from(u32::MAX) * 1000) as u64)
}

/// The same rounding as a stream's, so that a table aligns with one.
fn on_grid(time_ns: u64, rate: u64) -> u64 {
    let frame = (time_ns % NS_PER_S * rate + NS_PER_S / 2) / NS_PER_S;
    time_ns - time_ns % NS_PER_S + frame * NS_PER_S / rate.max(1)
}
