//! Timestamps as historians and spreadsheets write them.

use std::borrow::Cow;
use std::ops::Range;

use super::zones;
use crate::stream::time::{NS_PER_S, S_PER_DAY, YEARS, day_number};

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// A count of seconds from this one up is a time since 1970. It is early in 1973.
const LEAST_UNIX_SECONDS: u64 = 100_000_000;
/// Counts of 100 ns from 1970 to 2200: .NET's ticks since the year 1, and Windows' since 1601. As
/// nanoseconds since 1970 they would be older than any PMU's records.
const TICKS: [Range<u64>; 2] =
    [621_355_968_000_000_000..694_000_000_000_000_000, 116_444_736_000_000_000..189_000_000_000_000_000];
/// The same years in the serial days of a spreadsheet, and of MATLAB.
const SERIAL_DAYS: [Range<u64>; 2] = [25_569..109_575, 719_529..803_535];

/// How to read `03/04/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::stream) enum DateOrder {
    MonthFirst,
    DayFirst,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Stamps {
    pub(super) order: DateOrder,
    /// What small numbers count from, and in what unit.
    pub(super) origin_ns: u64,
    pub(super) unit_ns: u64,
    /// Whether numbers are serial days.
    pub(super) counts_days: bool,
    /// How far dates and serial days that state no zone are ahead of UTC.
    pub(super) zone_s: i64,
}

impl Stamps {
    pub(super) fn parse(&self, cell: &str) -> Option<u64> {
        let Some(date) = date_in(cell) else { return self.number(cell) };
        let (time_ns, zone_s) = clock(&cell[date.len()..])?;
        let date = date.trim_end_matches([' ', 'T', '_', ',', '\u{a0}']);
        let midnight_ns = match date {
            "" => self.origin_ns - self.origin_ns % (S_PER_DAY * NS_PER_S),
            _ => self.day(date)? * S_PER_DAY * NS_PER_S,
        };
        (midnight_ns + time_ns).checked_add_signed(-zone_s.unwrap_or(self.zone_s) * NS_PER_S as i64)
    }

    /// Seconds, or their thousandths, millionths or billionths, since 1970: the size tells which.
    /// They are read as integers, since an `f64` lacks the digits.
    fn number(&self, cell: &str) -> Option<u64> {
        let cell = plain(cell)?;
        let (whole, fraction) = cell.split_once(['.', ',']).unwrap_or((&cell, ""));
        let whole = digits(whole)?;
        let billionths = billionths(fraction)?;
        let since =
            |ranges: [Range<u64>; 2]| Some(whole - ranges.iter().find(|range| range.contains(&whole))?.start);
        if self.counts_days {
            let local_ns = (since(SERIAL_DAYS)? * NS_PER_S + billionths) * S_PER_DAY;
            return local_ns.checked_add_signed(-self.zone_s * NS_PER_S as i64);
        }
        if let Some(ticks) = since(TICKS) {
            return Some(100 * ticks);
        }
        let mut units = [1, 1_000, 1_000_000, NS_PER_S].into_iter();
        let since_1970 = units.find(|unit_ns| whole / (NS_PER_S / unit_ns) >= LEAST_UNIX_SECONDS);
        let (origin_ns, unit_ns) = since_1970.map_or((self.origin_ns, self.unit_ns), |unit_ns| (0, unit_ns));
        let time_ns = whole.checked_mul(unit_ns)?.checked_add(origin_ns + billionths * unit_ns / NS_PER_S)?;
        if time_ns / NS_PER_S / S_PER_DAY > day_number(*YEARS.end(), 12, 31)? {
            return None;
        }
        Some(time_ns)
    }

    fn day(&self, date: &str) -> Option<u64> {
        let mut parts = date.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty());
        let [first, second, third] = [parts.next()?, parts.next()?, parts.next()?];
        if parts.next().is_some() {
            return None;
        }
        let starts_with_day = self.order == DateOrder::DayFirst || date.contains('.');
        let [year, month, day] = if first.len() == 4 && digits(first).is_some() {
            [first, second, third]
        } else if digits(second).is_none() || (starts_with_day && digits(first).is_some()) {
            [third, second, first]
        } else {
            [third, first, second]
        };
        let named = || {
            MONTHS
                .iter()
                .position(|name| month.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(name)))
        };
        let month = digits(month).or_else(|| Some(named()? as u64 + 1))?;
        let century = if year.len() == 2 { 2000 } else { 0 };
        day_number(digits(year)?.checked_add(century)?, month, digits(day)?)
    }
}

/// A number without an exponent or groups of thousands. `None` if an exponent has cost it digits.
fn plain(cell: &str) -> Option<Cow<'_, str>> {
    /// A spreadsheet keeps this many, which give any time to a millisecond.
    const KEPT_DIGITS: usize = 15;
    if let Some((mantissa, exponent)) = cell.split_once(['E', 'e']) {
        let exponent = usize::from(exponent.parse::<u8>().ok()?);
        let (whole, fraction) = mantissa.split_once(['.', ','])?;
        let padded = format!("{fraction:0<exponent$}");
        let (more, rest) = padded.split_at_checked(exponent)?;
        return (whole.len() + fraction.len() >= KEPT_DIGITS).then(|| format!("{whole}{more}.{rest}").into());
    }
    let marks = || cell.chars().filter(|c| !c.is_ascii_digit());
    let Some(group) = marks().next().filter(|_| marks().count() > 1) else { return Some(cell.into()) };
    let whole = cell.split(|c: char| !c.is_ascii_digit() && c != group).next()?;
    let is_grouped = !group.is_alphanumeric() && whole.split(group).skip(1).all(|digits| digits.len() == 3);
    is_grouped.then(|| cell.replace(group, "").into())
}

/// What stands before the hour, if the cell has a time of day.
fn date_in(cell: &str) -> Option<&str> {
    Some(cell.split_once(':')?.0.trim_end_matches(|c: char| c.is_ascii_digit()))
}

/// Whether a cell has a date such as `03/04/2024`, whose form does not show which is the month.
pub(super) fn hides_order(cell: &str) -> bool {
    let mut parts = date_in(cell).unwrap_or_default().split(['-', '/', ' ']);
    (0..2).all(|_| parts.next().is_some_and(|part| part.len() <= 2 && digits(part).is_some()))
}

/// The time in a name such as `NAME_20240304_050607.csv`.
pub(super) fn time_in_name(stem: &str) -> Option<u64> {
    let mut parts = stem.rsplit('_');
    let time = digits(parts.next().filter(|time| time.len() == 6)?)?;
    let date = digits(parts.next().filter(|date| date.len() == 8)?)?;
    let day = day_number(date / 10_000, date / 100 % 100, date % 100)?;
    Some((day * S_PER_DAY + time / 10_000 * 3600 + time / 100 % 100 * 60 + time % 100) * NS_PER_S)
}

fn digits(text: &str) -> Option<u64> {
    if text.bytes().all(|byte| byte.is_ascii_digit()) { text.parse().ok() } else { None }
}

/// The value of the digits after a decimal mark.
fn billionths(fraction: &str) -> Option<u64> {
    if !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let padded = fraction.bytes().chain(std::iter::repeat(b'0')).take(9);
    Some(padded.fold(0, |value, digit| 10 * value + u64::from(digit - b'0')))
}

/// The time since midnight, and the seconds by which its zone is ahead of UTC, if it has one.
fn clock(text: &str) -> Option<(u64, Option<i64>)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !matches!(c, ':' | '.' | ',')).unwrap_or(text.len());
    let (numbers, suffix) = text.split_at(end);
    // `20:35.0` is what a spreadsheet leaves of a time: minutes and seconds. `20:35.00.000` is whole.
    if numbers.matches(':').count() == 1 && numbers.matches('.').count() != 2 {
        return None;
    }
    let mut parts = numbers.splitn(4, [':', '.', ',']);
    let mut hour = digits(parts.next()?).filter(|&hour| hour < 24)?;
    let minute = digits(parts.next()?).filter(|&minute| minute < 60)?;
    let mut second = digits(parts.next()?).filter(|&second| second <= 60)?;
    // A leap second repeats the one before it, as it does in a stream.
    second = second.min(59);
    let fraction_ns = billionths(parts.next().unwrap_or_default())?;

    let suffix = suffix.trim().to_ascii_uppercase();
    let mut zone = suffix.as_str();
    for (half, first_hour) in [("AM", 0), ("PM", 12)] {
        if let Some(rest) = zone.strip_prefix(half) {
            hour = hour % 12 + first_hour;
            zone = rest.trim_start();
        }
    }
    let zone_s = if zone.is_empty() { None } else { Some(zones::seconds(zone)?) };
    Some(((hour * 3600 + minute * 60 + second) * NS_PER_S + fraction_ns, zone_s))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::time::iso;

    const STAMPS: Stamps = Stamps {
        order: DateOrder::MonthFirst,
        origin_ns: 0,
        unit_ns: NS_PER_S,
        counts_days: false,
        zone_s: 0,
    };

    #[test]
    fn every_spelling_gives_the_same_time() {
        for cell in [
            "2024-02-29 17:06:07.250",
            "2024-02-29T17:06:07,25Z",
            "2024-02-29T22:36:07.25+05:30",
            "2024/02/29 09:06:07.250000000 -0800",
            "02/29/2024 17:06.07.250",
            "2/29/24 5:06:07.25 PM",
            "29.02.2024 17:06:07.250",
            "29-Feb-24 17:06:07.25",
            "Feb 29, 2024 17:06:07.25 UTC",
            "2024-02-29 12:06:07.25 EST",
            "2024-02-29 18:06:07.25 (CET)",
            "2024-02-29 12:06:07.25 -0500 EST",
            "638448231672500000",
            "133536999672500000",
            "1709226367.25",
            "1,709,226,367.25",
            "1.709.226.367.250",
            "1.70922636725000E+18",
            "1709226367250",
            "1709226367250000",
            "1709226367250000000",
        ] {
            assert_eq!(STAMPS.parse(cell), Some(1_709_226_367_250_000_000), "{cell}");
        }
        assert_eq!(iso(1_709_226_367_250_000_000), "2024-02-29T17:06:07.250Z");
    }

    #[test]
    fn what_has_lost_digits_or_is_no_date_is_no_time() {
        for cell in
            ["20:35.0", "1.70923E+18", "2023-02-29 00:00:00", "2024-02-29 17:06", "17:06:07 IST", "-1", ""]
        {
            assert_eq!(STAMPS.parse(cell), None, "{cell}");
        }
    }
}
