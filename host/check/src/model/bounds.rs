//! What a verdict rests on, beside the grid and the readings.

use super::{BranchRow, BusNumber};

/// Both the solver and the checker allow for this much in every power reading.
pub const POWER_ALLOWANCE_MW: f64 = 5e-7;
/// How far a tap may move, where reactive power need not balance: two usual steps.
pub const TAP_PLAY_PCT: f64 = 2.5;

/// What the attack may have done to the injections.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Shedding {
    /// Each lies between zero and its earlier value.
    #[default]
    Any,
    /// In each island all loads keep one share of their power, and all generators another.
    Proportional,
    /// Nothing was shed.
    None,
    /// Only buses cut off from the bulk of the grid may shed.
    Islands,
}

/// The assumptions. Each field means what its namesake does in `gridproof::Assumptions` and in the
/// bounds that those hold. Errors are hard bounds, not negative, and under 100%.
#[derive(Clone, Copy, Debug, Default)]
#[expect(missing_docs, reason = "the host's documentation defines each assumption once")]
pub struct Bounds<'a> {
    pub shedding: Shedding,
    pub angle_error_deg: f64,
    pub voltage_error_pct: f64,
    pub impedance_error_pct: f64,
    pub power_error_pct: f64,
    pub headroom_pct: f64,

    // For one snapshot.
    pub is_ac: bool,
    pub is_paper: bool,
    pub keeps_buses_apart: bool,
    pub keeps_shunts_apart: bool,
    pub power_rounding_mw: f64,

    // For two frames, and for a step.
    pub angle_jitter_deg: f64,
    pub voltage_jitter_pct: f64,
    pub flow_error_pct: f64,
    pub flow_floor_mva: f64,
    pub load_drift_pct: f64,
    pub current_error_pct: f64,
    pub current_floor_pu: f64,
    pub generators_free: bool,
    pub reactive: bool,

    // For a step.
    pub load_ceiling_pct: f64,
    pub resistance_error_pct: f64,
    pub angle_wander_deg: f64,
    pub voltage_wander_pct: f64,
    pub phase_shifters: &'a [BranchRow],
    pub free_buses: &'a [BusNumber],
}
