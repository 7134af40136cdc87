//! The attacked area and its readings.

use core::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::composition::BusComposition;
use super::error::InputError;
use super::settings::Model;
use super::state::{BranchState, BranchTraits, BusState, BusTraits, End};
use super::units::{Angle, BusIndex, MAX_POWER_MW, PerUnit};

// These limits keep every intermediate `f32` under 1e37, so that none overflows, and what
// underflows is worth far less than a watt.
const BASE_MVA: RangeInclusive<f32> = 1e-6..=1e6;
const IMPEDANCE_PU: RangeInclusive<f32> = 1e-12..=1e6;
const MIN_TAP: PerUnit = PerUnit(PerUnit::ONE.0 / 100);

/// A line or transformer in MATPOWER's π model, with the tap at the from end.
/// Charging carries no real power, so it has no part here.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Branch {
    /// The from end.
    pub from: BusIndex,
    /// The to end.
    pub to: BusIndex,
    /// Series resistance, at most 10⁶ in magnitude. Only AC uses it.
    pub resistance_pu: f32,
    /// Series reactance, at most 10⁶ in magnitude. A branch with an impedance under 10⁻¹² is a
    /// switch: it loses nothing, and the phasors do not tell its flow.
    pub reactance_pu: f32,
    /// Tap ratio, from 0.01 up to 8.
    pub tap: PerUnit,
    /// Phase shift.
    pub shift: Angle,
}

impl Branch {
    /// A lossless line with no transformer.
    pub const fn new(from: BusIndex, to: BusIndex, reactance_pu: f32) -> Self {
        Self { from, to, resistance_pu: 0.0, reactance_pu, tap: PerUnit::ONE, shift: Angle::ZERO }
    }

    fn is_in_range(&self) -> bool {
        self.reactance_pu.abs() <= *IMPEDANCE_PU.end()
            && self.resistance_pu.abs() <= *IMPEDANCE_PU.end()
            && (MIN_TAP..PerUnit::LIMIT).contains(&self.tap)
    }

    /// Whether it has too little impedance for a flow to follow from phasors.
    pub(crate) fn is_switch(&self, model: Model) -> bool {
        let is_nil = |part: f32| part.abs() < *IMPEDANCE_PU.start();
        is_nil(self.reactance_pu) && (model == Model::Dc || is_nil(self.resistance_pu))
    }

    pub(crate) fn bus_at(&self, end: End) -> BusIndex {
        match end {
            End::From => self.from,
            End::To => self.to,
        }
    }

    /// The end opposite `bus`, if `bus` is an end.
    pub(crate) fn opposite(&self, bus: BusIndex) -> Option<BusIndex> {
        if self.from == bus {
            Some(self.to)
        } else if self.to == bus {
            Some(self.from)
        } else {
            None
        }
    }
}

/// What is known of one bus. Power is what it sends into its branches: generation is positive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reading {
    /// The PMU's angle after the attack.
    pub angle: Option<Angle>,
    /// The PMU's magnitude after the attack. Only AC uses it.
    pub voltage: Option<PerUnit>,
    /// Power before the attack. Outside the area, give 0 where it is unknown.
    pub before_mw: f32,
    /// Power after the attack. It is ignored inside the area.
    pub after_mw: Option<f32>,
}

impl Reading {
    /// A reading with no voltage magnitude.
    pub const fn new(angle: Option<Angle>, before_mw: f32, after_mw: Option<f32>) -> Self {
        Self { angle, voltage: None, before_mw, after_mw }
    }

    fn is_in_range(&self) -> bool {
        self.before_mw.abs() <= MAX_POWER_MW
            && self.after_mw.is_none_or(|after| after.abs() <= MAX_POWER_MW)
            && self.voltage.is_none_or(|voltage| voltage < PerUnit::LIMIT)
    }
}

/// The attacked area and the part of the grid around it.
///
/// Buses are indexed from 0: first the area's own, then the witnesses, then other outside buses.
/// Branches with both ends in the area are the *lines* to judge, counted in the order given.
/// All others are known to be closed, except in a [`step`](crate::step).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Area<'a> {
    /// The base of the per-unit values, from 10⁻⁶ to 10⁶.
    pub base_mva: f32,
    /// How many buses are inside.
    pub inside: u16,
    /// How many outside buses follow them, witnesses included.
    pub outside: u16,
    /// How many of the outside buses have *all* their branches listed. Under DC their balance
    /// recovers missing angles, assuming that no path through those buses holds 180° or more.
    pub witnesses: u16,
    /// Every in-service branch at a bus of the area or at a witness. At most 65,535.
    pub branches: &'a [Branch],
    /// For each bus of the area in turn, one that it still reaches through the outside grid, or
    /// itself. Such buses share an island, and so their shedding ratios. May be empty.
    pub routes: &'a [BusIndex],
    /// Whether branches listed in a row between the same two buses are one line that fails whole.
    pub merge_parallel: bool,
    /// For each bus in turn, what lies behind its net power. May be empty.
    pub makeup: &'a [BusComposition],
    /// For proofs on changes: each of the area's own buses before the attack.
    pub buses_before: &'a [BusState],
    /// For proofs on changes: each branch before the attack.
    pub branches_before: &'a [BranchState],
    /// For steps: more of each of the area's own buses. May be empty.
    pub bus_traits: &'a [BusTraits],
    /// For steps: more of each branch. May be empty.
    pub branch_traits: &'a [BranchTraits],
}

impl<'a> Area<'a> {
    /// An area with no witnesses and no routes, whose circuits are judged one by one.
    pub const fn new(base_mva: f32, inside: u16, outside: u16, branches: &'a [Branch]) -> Self {
        Self {
            base_mva,
            inside,
            outside,
            witnesses: 0,
            branches,
            routes: &[],
            merge_parallel: false,
            makeup: &[],
            buses_before: &[],
            branches_before: &[],
            bus_traits: &[],
            branch_traits: &[],
        }
    }

    /// How many readings the area calls for.
    pub fn readings(&self) -> usize {
        usize::from(self.inside) + usize::from(self.outside)
    }

    pub(crate) fn contains(&self, bus: BusIndex) -> bool {
        bus.0 < self.inside
    }

    pub(crate) fn has_an_end_inside(&self, branch: &Branch) -> bool {
        self.contains(branch.from.min(branch.to))
    }

    pub(crate) fn has_inside(&self, branch: &Branch) -> bool {
        self.contains(branch.from) && self.contains(branch.to)
    }

    pub(crate) fn composition_of(&self, bus: BusIndex) -> &'a BusComposition {
        self.makeup.get(usize::from(bus)).unwrap_or(&BusComposition::PLAIN)
    }

    pub(crate) fn is_witness(&self, bus: BusIndex) -> bool {
        bus.0.checked_sub(self.inside).is_some_and(|rank| rank < self.witnesses)
    }

    /// The branches inside, each with whether it starts a line or joins the one before.
    pub(crate) fn circuits(&self) -> impl Iterator<Item = (&'a Branch, bool)> {
        let mut last: Option<&Branch> = None;
        let inner = |branch: &&Branch| self.contains(branch.from) && self.contains(branch.to);
        self.branches.iter().filter(inner).map(move |branch| {
            let parallel = last.and_then(|last| last.opposite(branch.from)) == Some(branch.to);
            last = Some(branch);
            (branch, !(self.merge_parallel && parallel))
        })
    }

    /// The branches that cross the boundary, each with its inner and its outer end.
    pub(crate) fn ties(&self) -> impl Iterator<Item = (&'a Branch, BusIndex, BusIndex)> {
        self.branches.iter().filter_map(|branch| {
            match (self.contains(branch.from), self.contains(branch.to)) {
                (true, false) => Some((branch, branch.from, branch.to)),
                (false, true) => Some((branch, branch.to, branch.from)),
                _ => None,
            }
        })
    }

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        let is_in_range = BASE_MVA.contains(&self.base_mva)
            && self.branches.len() <= u16::MAX.into()
            && self.witnesses <= self.outside
            && self.inside.checked_add(self.outside).is_some()
            && (self.routes.is_empty() || self.routes.len() == self.inside.into())
            && self.routes.iter().all(|&bus| self.contains(bus))
            && (self.makeup.is_empty() || self.makeup.len() == self.readings())
            && self.makeup.iter().all(BusComposition::is_in_range);
        if !is_in_range {
            return Err(InputError::BadArea);
        }
        let bad = self.branches.iter().position(|branch| {
            let last = usize::from(branch.from.max(branch.to));
            last >= self.readings() || branch.from == branch.to || !branch.is_in_range()
        });
        bad.map_or(Ok(()), |at| Err(InputError::BadBranch(at as u32)))
    }

    pub(crate) fn validate_readings(&self, readings: &[Reading]) -> Result<(), InputError> {
        expect_length(readings.len(), self.readings())?;
        let bad = readings.iter().position(|reading| !reading.is_in_range());
        bad.map_or(Ok(()), |at| Err(InputError::BadReading(BusIndex(at as u16))))
    }
}

pub(crate) fn expect_length(len: usize, expected: usize) -> Result<(), InputError> {
    if len != expected {
        return Err(InputError::WrongLength { len: len as u32, expected: expected as u32 });
    }
    Ok(())
}
