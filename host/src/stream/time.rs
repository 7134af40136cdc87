//! Times are nanoseconds since 1970 in UTC, without leap seconds.

use crate::words;

pub(crate) const NS_PER_S: u64 = 1_000_000_000;
pub(super) const S_PER_DAY: u64 = 86_400;
/// The years that fit the 64 bits with room to spare.
pub(super) const YEARS: std::ops::RangeInclusive<u64> = 1970..=2200;

fn days_in_month(year: u64, month: u64) -> u64 {
    let is_leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    match month {
        2 => 28 + u64::from(is_leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

fn days_before_year(year: u64) -> u64 {
    let leap_days_before = |year: u64| (year - 1) / 4 - (year - 1) / 100 + (year - 1) / 400;
    365 * (year - 1970) + leap_days_before(year) - leap_days_before(1970)
}

/// The days from the start of 1970 to a date, if there is such a date.
pub(super) fn day_number(year: u64, month: u64, day: u64) -> Option<u64> {
    if !YEARS.contains(&year)
        || !(1..=12).contains(&month)
        || !(1..=days_in_month(year, month)).contains(&day)
    {
        return None;
    }
    Some(days_before_year(year) + (1..month).map(|month| days_in_month(year, month)).sum::<u64>() + day - 1)
}

/// This machine's clock.
pub(crate) fn now_ns() -> u64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as u64)
}

/// The year, month, day, hour and minute in UTC, and the millisecond of that minute.
pub(crate) fn calendar(time_ns: u64) -> [u64; 6] {
    let ms = time_ns.saturating_add(500_000) / 1_000_000;
    let second = ms / 1000 % S_PER_DAY;
    let mut day = ms / 1000 / S_PER_DAY;
    let mut year = 1970 + day / 366;
    while days_before_year(year + 1) <= day {
        year += 1;
    }
    day -= days_before_year(year);
    let mut month = 1;
    while day >= days_in_month(year, month) {
        day -= days_in_month(year, month);
        month += 1;
    }
    [year, month, day + 1, second / 3600, second / 60 % 60, ms % 60_000]
}

/// ISO 8601 to the millisecond, as in `2024-03-04T05:06:07.033Z`.
pub(crate) fn iso(time_ns: u64) -> String {
    let [year, month, day, hour, minute, ms] = calendar(time_ns);
    format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{:02}.{:03}Z", ms / 1000, ms % 1000)
}

/// Reads what [`iso`] writes.
pub(crate) fn parse_iso(text: &str) -> Option<u64> {
    let fields: Option<Vec<u64>> =
        text.strip_suffix('Z')?.split(['-', 'T', ':', '.']).map(|field| field.parse().ok()).collect();
    let [year, month, day, hour @ ..24, minute @ ..60, second @ ..60, ms @ ..1000] = fields?[..] else {
        return None;
    };
    let seconds = day_number(year, month, day)? * S_PER_DAY + hour * 3600 + minute * 60 + second;
    Some(seconds * NS_PER_S + ms * 1_000_000)
}

pub(crate) fn seconds(span_ns: u64) -> f64 {
    span_ns as f64 / NS_PER_S as f64
}

/// A length of time, with its unit.
pub(super) fn span(span_ns: u64) -> String {
    format!("{} s", words::trimmed(seconds(span_ns), 3))
}

/// Frames a second. A period is rounded to the nanosecond, which this undoes.
pub(super) fn rate(period_ns: u64) -> f64 {
    let rate = 1.0 / seconds(period_ns);
    if (rate - rate.round()).abs() < rate * 1e-5 { rate.round() } else { rate }
}
