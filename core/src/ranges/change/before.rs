//! A branch's series impedance before the attack, and how its loss moves with its flow.

use super::power::Power;
use crate::ranges::interval::{Interval, greater, lesser};

/// Eight unit roundoffs, where a sum of two products takes four.
const ROUNDING: f32 = 4.0 * f32::EPSILON;

/// The change in `x²` when `x` moves by `step`. It is linear in `x`, and convex in `step`.
fn change_of_square(x: Interval, step: Interval) -> Interval {
    // The padding goes by the size of each term, since the two may cancel.
    let slack = |x: f32, step: f32| ROUNDING * ((2.0 * x * step).abs() + step * step);
    let least = |x: f32| {
        let step = lesser(greater(-x, step.lo), step.hi);
        2.0 * x * step + step * step - slack(x, step)
    };
    let most = |step: f32| {
        let x = if step < 0.0 { x.lo } else { x.hi };
        2.0 * x * step + step * step + slack(x, step)
    };
    Interval { lo: lesser(least(x.lo), least(x.hi)), hi: greater(most(step.lo), most(step.hi)) }
}

/// The series impedance before the attack, as one end saw it.
pub(super) struct Before {
    /// `S`.
    pub(super) power: Power,
    /// `|S|²`.
    pub(super) size_squared: Interval,
    /// `a²`.
    pub(super) voltage_squared: Interval,
    /// `z / a²`, so that the loss was `drop · |S|²`.
    pub(super) drop: Power,
}

impl Before {
    /// The change in the series loss when `S` moves by `step`: `drop · (|S + step|² / m² − |S|²)`.
    #[inline(never)]
    pub(super) fn loss_change(&self, step: Power, magnitude: Interval) -> Power {
        let grown = change_of_square(self.power.re, step.re) + change_of_square(self.power.im, step.im);
        let per_square = magnitude.square().inverse();
        self.drop.times(grown.scale(per_square) + (per_square - Interval::ONE).scale(self.size_squared))
    }

    /// The same where the flow is not known: a loss falls by at most what it was.
    pub(super) fn least_loss_change(&self) -> Power {
        let from_nothing = |drop: Interval| {
            let gone = -drop.scale(self.size_squared);
            Interval {
                lo: if drop.lo < 0.0 { Interval::UNKNOWN.lo } else { gone.lo },
                hi: if drop.hi > 0.0 { Interval::UNKNOWN.hi } else { gone.hi },
            }
        };
        Power { re: from_nothing(self.drop.re), im: from_nothing(self.drop.im) }
    }
}
