//! The readings as the ranges see them: angles with their errors, and which buses are live.

use heapless::Vec;
use serde::{Deserialize, Serialize};

use super::arc::Arc;
use crate::model::area::Reading;
use crate::model::units::{Angle, BusIndex, PerUnit};

/// The most missing angles that are solved for together.
pub(crate) const BLOCK: usize = 8;

/// A bus that reads 0.05 p.u. or less is de-energised, and one that reads 0.5 or more is live.
/// The gap keeps the two ends of a closed line from falling on either side of one threshold.
const DEAD: PerUnit = PerUnit(PerUnit::ONE.0.div_ceil(20));
const LIVE: PerUnit = PerUnit(PerUnit::ONE.0 / 2);

/// A missing angle that the balance of outside buses determines.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Recovered {
    /// The bus that has no reading.
    pub bus: BusIndex,
    /// Its angle.
    pub angle: Angle,
    /// A hard bound on the angle's error.
    pub error: Angle,
    /// Angles of one stage were solved together, with those of earlier stages as known.
    pub stage: u8,
    pub(crate) weights: Vec<(BusIndex, f32), BLOCK>,
}

impl Recovered {
    /// The proof: witnesses, with weights in radians per watt under which the sum of their
    /// balances isolates this angle.
    pub fn weights(&self) -> &[(BusIndex, f32)] {
        &self.weights
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Phasors<'a> {
    pub(crate) readings: &'a [Reading],
    pub(crate) recovered: &'a [Recovered],
    /// The error of a reading, in ticks.
    pub(crate) error: u32,
}

impl Phasors<'_> {
    pub(crate) fn reading(&self, bus: BusIndex) -> &Reading {
        self.readings.get(usize::from(bus)).unwrap_or(const { &Reading::new(None, 0.0, None) })
    }

    pub(crate) fn angle(&self, bus: BusIndex) -> Option<Arc> {
        if let Some(centre) = self.reading(bus).angle {
            return Some(Arc { centre, radius: self.error });
        }
        let found = self.recovered.iter().find(|found| found.bus == bus)?;
        Some(Arc { centre: found.angle, radius: found.error.0 })
    }

    pub(crate) fn is_dead(&self, bus: BusIndex) -> bool {
        self.reading(bus).voltage.is_some_and(|voltage| voltage <= DEAD)
    }

    pub(crate) fn is_live(&self, bus: BusIndex) -> bool {
        self.reading(bus).voltage.is_some_and(|voltage| voltage >= LIVE)
    }
}
