//! Indices and fixed-point quantities.

use serde::{Deserialize, Serialize};

// These limits keep every intermediate `f32` finite.
pub(crate) const MAX_POWER_MW: f32 = 1e9;
pub(crate) const MAX_PER_UNIT: f32 = 1e5;

/// The position of a bus in an [`Area`](crate::Area), and of its [`Reading`](crate::Reading).
/// It is not the bus's number in a grid file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct BusIndex(pub u16);

/// The position of a line among those that are judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LineIndex(pub(crate) u16);

impl From<BusIndex> for usize {
    fn from(bus: BusIndex) -> usize {
        bus.0.into()
    }
}

impl From<LineIndex> for usize {
    fn from(line: LineIndex) -> usize {
        line.0.into()
    }
}

/// An angle in ticks, 2³² to the turn.
///
/// An `f32` is too coarse: its last bit at one radian is worth 0.1 MW on a 0.0001 p.u. coupler.
/// Ticks are 80 times finer, and wrap by themselves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Angle(#[serde(with = "postcard::fixint::le")] pub(crate) u32);

impl Angle {
    /// No angle.
    pub const ZERO: Self = Self(0);
    pub(crate) const HALF_TURN: u32 = 1 << 31;
    pub(crate) const RADIANS_PER_TICK: f32 = core::f32::consts::TAU / 4_294_967_296.0;
    pub(crate) const TICKS_PER_DEGREE: f64 = 4_294_967_296.0 / 360.0;

    /// The angle of that many ticks.
    pub const fn from_ticks(ticks: u32) -> Self {
        Self(ticks)
    }

    /// The nearest angle, in whichever turn it is given. `None` unless it is finite.
    pub fn from_degrees(degrees: f64) -> Option<Self> {
        let ticks = libm::round(degrees % 360.0 * Self::TICKS_PER_DEGREE);
        if ticks.is_finite() { Some(Self(ticks as i64 as u32)) } else { None }
    }

    /// The angle in degrees, from −180 up to 180.
    pub fn degrees(self) -> f64 {
        f64::from(self.0 as i32) / Self::TICKS_PER_DEGREE
    }
}

/// A voltage magnitude or a tap ratio in steps of 2⁻²⁸ p.u., from 0 up to 8.
///
/// Real power follows the *difference* of two such values, which `f32` would blur.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PerUnit(#[serde(with = "postcard::fixint::le")] pub(crate) u32);

impl PerUnit {
    /// 1 p.u.
    pub const ONE: Self = Self(1 << 28);
    pub(crate) const LIMIT: Self = Self(1 << 31);
    pub(crate) const STEP: f32 = 1.0 / Self::ONE.0 as f32;

    /// The value of that many steps.
    pub const fn from_steps(steps: u32) -> Self {
        Self(steps)
    }

    /// The nearest value. `None` unless it is at least 0 and under 8.
    pub fn new(per_unit: f64) -> Option<Self> {
        let steps = libm::round(per_unit * f64::from(Self::ONE.0));
        if (0.0..f64::from(Self::LIMIT.0)).contains(&steps) { Some(Self(steps as u32)) } else { None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_wrap_either_way() {
        assert_eq!(Angle::from_degrees(-90.0), Angle::from_degrees(630.0));
        assert_eq!(Angle::from_degrees(270.0).map(Angle::degrees), Some(-90.0));
    }

    #[test]
    fn values_that_do_not_fit_are_refused() {
        assert_eq!(Angle::from_degrees(f64::INFINITY), None);
        assert_eq!([-0.1, 8.0, f64::NAN].map(PerUnit::new), [None; 3]);
    }
}
