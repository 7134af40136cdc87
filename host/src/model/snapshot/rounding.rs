//! What the last digits of a snapshot show of its rounding.
//!
//! Shares of power magnify it: 0.005 MW on a small neighbour moves a large generator by whole MW.

pub(crate) use gridproof_check::POWER_ALLOWANCE_MW;

/// A number with this many significant digits was written in full.
const FULL_DIGITS: i32 = 13;
/// So many large numbers that all end in zeros were cut to significant digits, and are no chance.
const TELLING_COUNT: usize = 3;

/// How far the readings of each kind may have been rounded. Digits that are not written are not known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rounding {
    pub(crate) power_mw: f64,
    pub(crate) angle_deg: f64,
    /// Of the voltage that it is largest for.
    pub(crate) voltage_pct: f64,
    pub(crate) angle_before_deg: f64,
    pub(crate) voltage_before_pct: f64,
    /// Of the current that it is largest for, with the rounding of its angle.
    pub(crate) current_pu: f64,
}

/// Half the last digit of the largest of some values, whether they were cut to some decimals or
/// to some significant digits. `None` if all are zero.
///
/// Trailing zeros play no part: spreadsheets drop them, and pad rounded numbers with them.
pub(crate) fn half_step(values: &[f64]) -> Option<f64> {
    // Digits are known by their power of ten: 0 for the units, and −2 for hundredths.
    let mut finest = 0;
    let mut most_digits = 0;
    // The power of each value's first digit, with the value's bits to tell repeats.
    let mut powers = Vec::new();
    for value in values.iter().filter(|&&value| value != 0.0) {
        let text = format!("{:e}", value.abs());
        let (mantissa, power) = text.split_once('e')?;
        let digits = mantissa.replace('.', "").len() as i32;
        let power: i32 = power.parse().ok()?;
        if digits >= FULL_DIGITS {
            return Some(0.0);
        }
        finest = finest.min(power - digits + 1);
        most_digits = most_digits.max(digits);
        powers.push((power, value.abs().to_bits()));
    }
    let (largest, _) = *powers.iter().max()?;
    let last_digit = finest.max(largest - most_digits + 1);

    // Zeros before the point count as digits, unless several large values show that they were cut.
    powers.retain(|&(power, _)| power >= most_digits);
    powers.sort_unstable();
    powers.dedup();
    let is_cut_above_the_units = most_digits > 2 && finest < 0 && powers.len() >= TELLING_COUNT;
    let last_digit = if is_cut_above_the_units { last_digit } else { last_digit.min(0) };
    Some(0.5 / 10f64.powi(-last_digit))
}

/// The coarsest of several columns, each of which may come from another system.
pub(crate) fn coarsest(columns: &[&[f64]]) -> f64 {
    let all_zero = if columns.iter().all(|column| column.is_empty()) { 0.0 } else { 0.5 };
    columns.iter().filter_map(|column| half_step(column)).reduce(f64::max).unwrap_or(all_zero)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_digit_is_found_for_decimals_and_for_significant_digits() {
        let cases: [(&[f64], f64); 6] = [
            (&[616.39, -42.5, 0.0, 3.0], 0.005),
            (&[1234.57, -0.123457, 20.0], 0.005),
            (&[1200.0, -40.0], 0.5),
            (&[1230.0, 4560.0, -7890.0, 45.6], 5.0),
            (&[0.0], 0.5),
            (&[42.5, 1.0 / 3.0], 0.0),
        ];
        for (values, expected) in cases {
            assert_eq!(coarsest(&[values]), expected, "{values:?}");
        }
    }

    #[test]
    fn the_coarser_column_decides() {
        assert_eq!(coarsest(&[&[80.5, -30.1], &[65.123456], &[0.0]]), 0.05);
    }
}
