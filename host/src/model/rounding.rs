//! What the last digits of a snapshot show of its rounding.
//!
//! Shares of power magnify it: 0.005 MW on a small neighbour moves a large generator by whole MW.

use std::collections::HashSet;

use super::assumptions::Assumptions;
use super::snapshot::{Row, Snapshot};

/// Fewer different numbers than this may be round by design, as in a worked example.
const TELLING_COUNT: usize = 10;
/// Both the core and the checker allow for this much in every power reading.
const ALLOWED_MW: f64 = 5e-7;
/// A phasor rounded by less, in degrees or percent, is not worth a warning.
const NEGLIGIBLE: f64 = 1e-6;

/// Half the last digit of the largest value, whether they were cut to some decimals or to some
/// significant digits, and at most a half. Trailing zeros play no part, as spreadsheets drop them.
fn half_step(values: impl Iterator<Item = f64>) -> f64 {
    const FULL_DIGITS: i32 = 13;
    let (mut finest, mut largest, mut most_digits) = (0, i32::MIN, 0);
    for value in values.filter(|&value| value != 0.0) {
        let text = format!("{:e}", value.abs());
        let (mantissa, power) = text.split_once('e').unwrap_or_default();
        let (digits, power) = (mantissa.replace('.', "").len() as i32, power.parse().unwrap_or(0));
        if digits >= FULL_DIGITS {
            return 0.0;
        }
        (finest, largest) = (finest.min(power - digits + 1), largest.max(power));
        most_digits = most_digits.max(digits);
    }
    let last = if most_digits == 0 { 0 } else { finest.max(largest - most_digits + 1).min(0) };
    0.5 / 10f64.powi(-last)
}

fn is_telling(mut values: impl Iterator<Item = f64>) -> bool {
    let mut seen = HashSet::new();
    values.any(|value| seen.insert(value.abs().to_bits()) && seen.len() == TELLING_COUNT)
}

impl Snapshot {
    /// How far the power readings seem to have been rounded. Scheduled power is often round in
    /// truth, so this is 0 unless a reading that the attack moved is as short as the rest.
    pub(crate) fn power_rounding_mw(&self, ac: bool) -> f64 {
        // Under AC every generator moves with the losses, if only by less than the last digit.
        let has_moved = |row: &Row| {
            row.after_mw.is_some_and(|mw| mw != 0.0 && (row.before_mw != Some(mw) || (ac && mw > 0.0)))
        };
        if !self.listed().any(|(_, row)| has_moved(row)) {
            return 0.0;
        }
        let powers = || self.listed().flat_map(|(_, row)| [row.before_mw, row.after_mw]).flatten();
        let rounding = half_step(powers());
        if rounding > ALLOWED_MW && (rounding < 0.5 || is_telling(powers())) { rounding } else { 0.0 }
    }

    /// Warnings of phasors whose last digit alone is worth more than their error bound.
    pub(crate) fn coarse_phasors(&self, assumptions: &Assumptions) -> Vec<String> {
        type Cell = fn(&Row) -> Option<f64>;

        let errors = assumptions.errors;
        let columns: [(&str, Cell, f64, &str, f64); 2] = [
            ("angles", |row| row.angle_deg, 1.0, "--angle-error", errors.angle_error_deg),
            ("voltages", |row| row.voltage_pu, 100.0, "--voltage-error", errors.voltage_error_pct),
        ];
        let warn = |&(what, cell, scale, flag, bound): &(&str, Cell, f64, &str, f64)| {
            let values = || self.listed().filter_map(|(_, row)| cell(row));
            let rounding = scale * half_step(values());
            (rounding > bound.max(NEGLIGIBLE) && is_telling(values())).then(|| {
                let least = crate::words::trimmed(rounding, 6);
                format!("the {what} seem rounded by more than their error bound. Give {flag} {least} or more")
            })
        };
        columns[..1 + usize::from(assumptions.is_ac())].iter().filter_map(warn).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::half_step;

    #[test]
    fn the_last_digit_is_found_for_decimals_and_for_significant_digits() {
        let cases: [(&[f64], f64); 5] = [
            (&[616.39, -42.5, 0.0, 3.0], 0.005),
            (&[1234.57, -0.123457, 20.0], 0.005),
            (&[1200.0, -40.0], 0.5),
            (&[0.0], 0.5),
            (&[42.5, 1.0 / 3.0], 0.0),
        ];
        for (values, expected) in cases {
            assert_eq!(half_step(values.iter().copied()), expected, "{values:?}");
        }
    }
}
