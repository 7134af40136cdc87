//! A voltage carried across a closed branch by its current.
//!
//! With `D` for the admittance that the series impedance `z` shows to the near end, the far voltage is
//! `w = 1 − z·D` of the near one. Over a span `w` moves by the factor `1 − z·ΔD / w`, so the fixed
//! errors multiply only `ΔD`.

use super::Span;
use super::ball::{Ball, Complex};
use super::bus::{Motion, Ratio, TRIGONOMETRY};
use super::circuit::Circuit;
use super::current::Sample;
use crate::ranges::change::power::Point;

/// A factor that is off by more than this share of itself says too little.
const WIDEST: f32 = 0.3;

/// The readings contradict each other.
pub(crate) struct Clash;

impl Circuit<'_> {
    /// The far ratio over a span at both ends of which the branch is closed.
    #[inline(never)]
    fn far_ratio(&self, span: Span, near: &Ratio) -> Option<Ratio> {
        let gauge = self.gauge;
        let meter = self.meter.as_ref()?;
        let [from, to] = span.frames();
        let [earlier, later] = [meter.sample(from)?, meter.sample(to)?];
        let per_power = |sample: &Sample| self.tap * self.tap / (sample.voltage_pu * sample.voltage_pu);
        let admittance = |sample: &Sample| sample.power.conjugate().scale(per_power(sample));
        let size = |sample: &Sample| sample.size() * per_power(sample);
        let noise = |sample: &Sample| gauge.noise_pu * sample.voltage_pu * per_power(sample);

        // A tap that is not the file's scales `D` by its square.
        let tap_growth = |span| self.tap_play(self.near, span).map_or(1.0, |play| play.most() * play.most());
        let mut growth = meter.growth * tap_growth(Span::Step);
        if span == Span::Step {
            growth *= tap_growth(Span::BaselineToBefore);
        }
        let [conductance, reactor] = self.state.at(self.near).shunt_pu;
        let shunts = 2.0 * (conductance.abs() + reactor.abs());
        let unsteady = (1.0 + meter.unsteadiness(span)) * tap_growth(span) - 1.0;
        let step = admittance(later) - admittance(earlier);
        let loose = size(later) * unsteady + TRIGONOMETRY * size(earlier) + noise(earlier) + noise(later);
        let step = Complex::near(step, step.size() * (growth - 1.0) + growth * loose + shunts);

        let mut series = Complex::near(
            admittance(earlier),
            size(earlier) * (growth - 1.0) + growth * noise(earlier) + shunts,
        );
        series.im = series.im - self.susceptance;
        let drop = self.impedance.times(&series);
        let kept = Complex { re: Ball::ONE - drop.re, im: -drop.im };
        let heat = Ball::new(0.0, gauge.play(span).heating * self.branch.resistance_pu.abs());
        let fall = self.impedance.times(&step).plus(&series.scale(heat));
        let fall = fall.times(&kept.conjugate()).scale(kept.size_squared().inverse());
        self.times_factor(near, &Complex { re: Ball::ONE - fall.re, im: -fall.im }, span)
    }

    /// The near ratio times a factor, with the play of any tap or shifter between the two buses.
    fn times_factor(&self, near: &Ratio, factor: &Complex, span: Span) -> Option<Ratio> {
        let centre = Point::new(factor.re.middle, factor.im.middle);
        let size = centre.size();
        let turn = centre.scale(1.0 / size);
        let [cos, sin] = [turn.re.abs(), turn.im.abs()];
        let along = cos * factor.re.radius + sin * factor.im.radius + TRIGONOMETRY * size;
        let across = sin * factor.re.radius + cos * factor.im.radius + TRIGONOMETRY * size;
        // Written so that a NaN fails.
        let is_narrow = along + across < WIDEST * size && size < 2.0;
        if !is_narrow {
            return None;
        }
        let mut play_rad = across / (size - along);
        let mut size = Ball::new(size, along + across * play_rad / 2.0) * near.size;
        let play = self.gauge.play(span);
        if self.state.is_transformer {
            size = size * play.tap;
        }
        if self.traits.shifts {
            play_rad += play.shift_rad;
        }
        Some(Ratio {
            size,
            turn: near.turn * turn,
            play_rad: (near.play_rad + play_rad) * 1.0001 + TRIGONOMETRY,
        })
    }

    /// Gives the far bus the ratios that follow if the branch is closed before, after, or both. Says
    /// whether that is news.
    #[inline(never)]
    pub(crate) fn carry(
        &self,
        near: &Motion,
        far: &mut Motion,
        [was_closed, is_closed]: [bool; 2],
    ) -> Result<bool, Clash> {
        if !self.is_metered_at_baseline() {
            return Ok(false);
        }
        let mut is_news = false;
        for span in Span::ALL {
            let is_due = match span {
                Span::BaselineToBefore => was_closed && !self.gauge.has_two_frames(),
                Span::BaselineToAfter => is_closed,
                Span::Step => was_closed && is_closed,
            };
            if is_due && let Some(derived) = near.ratio(span).and_then(|near| self.far_ratio(span, near)) {
                is_news |= far.take(span, &derived).ok_or(Clash)?;
            }
        }
        Ok(is_news)
    }
}
