//! What a bus's net power is made of.

use serde::{Deserialize, Serialize};

use super::units::MAX_POWER_MW;

/// What lies behind a bus's net power reading. The default is one load or one generator.
///
/// Whatever it says, the ranges also hold the case in which the bus acts as one, by its net power.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BusComposition {
    /// Its load and its generation in the grid file, if it has both and may lose either alone.
    /// Each may be off by as much as the net reading is from their difference.
    pub load_and_generation_mw: Option<[f32; 2]>,
    /// What its shunt draws at 1 p.u. That may follow the square of the voltage, and may be spared
    /// when load is shed. The voltage before the attack is taken to lie from 0.8 to 1.2 p.u.
    pub shunt_mw: f32,
    /// How much more or less it may draw for other reasons, such as the iron losses of its branches.
    pub stray_mw: f32,
    /// Whether its power follows no rule, as at a swing bus or the end of a DC line.
    pub is_free: bool,
}

impl BusComposition {
    /// One load or one generator.
    pub const PLAIN: Self =
        Self { load_and_generation_mw: None, shunt_mw: 0.0, stray_mw: 0.0, is_free: false };

    /// Whether its power is more than one share of its net reading.
    pub(crate) fn is_composite(&self) -> bool {
        self.load_and_generation_mw.is_some() || self.shunt_mw != 0.0
    }

    pub(crate) fn is_in_range(&self) -> bool {
        let is_size = |mw: f32| (0.0..=MAX_POWER_MW).contains(&mw);
        self.load_and_generation_mw.is_none_or(|[load, generation]| is_size(load) && is_size(generation))
            && self.shunt_mw.abs() <= MAX_POWER_MW
            && is_size(self.stray_mw)
    }
}
