//! The area, as C describes it.

use gridproof_core::{Angle, Branch, BusComposition, BusIndex, PerUnit};

/// A line or transformer in MATPOWER's pi model, with the tap at the from end.
#[repr(C)]
pub struct GridproofBranch {
    /// The index of the bus at the from end.
    pub from: u16,
    /// The index of the bus at the to end.
    pub to: u16,
    /// Series resistance. DC does not use it.
    pub resistance_pu: f32,
    /// Series reactance. A branch with an impedance under 1e-12 is a switch.
    pub reactance_pu: f32,
    /// Tap ratio, from 0.01 up to 8. As in MATPOWER, 0 stands for 1.
    pub tap: f64,
    /// Phase shift.
    pub shift_deg: f64,
}

impl GridproofBranch {
    pub(crate) fn to_core(&self) -> Option<Branch> {
        let mut branch = Branch::new(BusIndex(self.from), BusIndex(self.to), self.reactance_pu);
        branch.resistance_pu = self.resistance_pu;
        branch.shift = Angle::from_degrees(self.shift_deg)?;
        if self.tap != 0.0 {
            branch.tap = PerUnit::new(self.tap)?;
        }
        Some(branch)
    }
}

/// What lies behind a bus's net power in a snapshot. All zeros is one load or one generator.
#[repr(C)]
pub struct GridproofMakeup {
    /// Its load, if `has_both`.
    pub load_mw: f32,
    /// Its generation, if `has_both`.
    pub generation_mw: f32,
    /// What its shunt draws at 1 p.u.
    pub shunt_mw: f32,
    /// How much more or less it may draw for other reasons, such as iron losses.
    pub stray_mw: f32,
    /// Whether it has both load and generation, and may lose either alone.
    pub has_both: u8,
    /// Whether its power follows no rule, as at a swing bus or the end of a DC line.
    pub is_free: u8,
}

impl GridproofMakeup {
    pub(crate) fn to_core(&self) -> BusComposition {
        let mut makeup = BusComposition::PLAIN;
        if self.has_both != 0 {
            makeup.load_and_generation_mw = Some([self.load_mw, self.generation_mw]);
        }
        makeup.shunt_mw = self.shunt_mw;
        makeup.stray_mw = self.stray_mw;
        makeup.is_free = self.is_free != 0;
        makeup
    }
}

/// The attacked area and the grid around it. Fields after `branch_count` may be left zero.
///
/// Buses are indexed from 0: first the area's own, then the witnesses, then other outside buses.
/// Branches with both ends inside are the lines to judge, counted in the order given.
/// All others are known to be closed.
#[repr(C)]
pub struct GridproofArea {
    /// The base of the per-unit values.
    pub base_mva: f32,
    /// How many buses are inside.
    pub inside: u16,
    /// How many outside buses follow them, witnesses included.
    pub outside: u16,
    /// Every in-service branch at a bus of the area or at a witness.
    pub branches: *const GridproofBranch,
    /// How many branches there are.
    pub branch_count: usize,
    /// For each bus inside, one that it still reaches through the outside grid, or itself.
    pub routes: *const u16,
    /// 0, or `inside`.
    pub route_count: usize,
    /// For each bus, what lies behind its net power.
    pub makeup: *const GridproofMakeup,
    /// 0, or `inside + outside`.
    pub makeup_count: usize,
    /// How many outside buses have all their branches listed. Under DC they recover missing angles.
    pub witnesses: u16,
    /// Whether branches listed in a row between the same two buses are one line that fails whole.
    pub merge_parallel: u8,
}

/// The lists that a [`GridproofArea`] points to.
pub(crate) struct AreaLists<'a> {
    pub(crate) branches: &'a [GridproofBranch],
    pub(crate) routes: &'a [u16],
    pub(crate) makeup: &'a [GridproofMakeup],
}
