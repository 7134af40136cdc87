//! The flags that state assumptions. Simulations make their data the same way.

use std::path::PathBuf;

use clap::Args;
use gridproof_core::{Model, Shedding};

use super::values::{self, Branches, Numbers, PmuChoice};
use crate::error::Result;
use crate::model::{
    Assume, Bounds, BranchRow, BusNumber, ChangeBounds, DEFAULT_HEADROOM_PCT, ErrorBounds, Grid,
};
use crate::simulate::{Pick, Pmus, Scenario};
use crate::stream::map::ChannelMap;
use crate::verify::options::{Options, nearest_shedding};

#[derive(Args)]
#[command(next_help_heading = "Assumptions (simulations make the data that way)")]
pub(super) struct Physics {
    /// What the attack did to loads and generators [default: proportional; for changes, islands]
    #[arg(long, value_parser = values::shedding())]
    pub(super) shedding: Option<Shedding>,
    /// Hard bound on each angle's error [default: 0.573 for changes; 0.01 when verifying one snapshot by cuts, otherwise 0]
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true)]
    angle_error: Option<f64>,
    /// Hard bound on each voltage's error [default: 1 for changes; 0.01 when verifying one snapshot by cuts, otherwise 0]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    voltage_error: Option<f64>,
    /// Hard bound on the error of each branch's resistance, reactance and charging [default: 3 for changes, otherwise 0]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    impedance_error: Option<f64>,
    /// Hard bound on each power reading's error or, for changes, on each load and generator in the grid file [default: 2 for changes, otherwise 0]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    power_error: Option<f64>,
    /// How far a generator may rise under AC, or move between two frames [default: 5; for changes, no limit]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    headroom: Option<f64>,
    /// Treat parallel circuits as one line that fails whole, as the paper does
    #[arg(long)]
    merge_parallel: bool,
    #[command(flatten)]
    change: ChangePhysics,
}

#[derive(Args)]
#[command(next_help_heading = "Assumptions of proofs on changes")]
struct ChangePhysics {
    /// What may happen beside an attack [default: ordinary]
    #[arg(long, value_parser = values::assume())]
    assume: Option<Assume>,
    /// Bound on each frame's angle noise: the part of a PMU's error that is no fixed bias [default: 0.02]
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true)]
    angle_jitter: Option<f64>,
    /// Bound on each frame's noise in a voltage magnitude [default: 0.02]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    voltage_jitter: Option<f64>,
    /// Relative error allowed on each pre-event flow in the grid file [default: 10; steady, 5]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    flow_error: Option<f64>,
    /// Absolute error allowed on each pre-event flow in the grid file, on top of --flow-error [default: 3; steady, 2]
    #[arg(long, value_name = "MVA", allow_negative_numbers = true)]
    flow_floor: Option<f64>,
    /// With --assume steady: how far a load may move between the frames, apart from following its voltage [default: 1]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    load_drift: Option<f64>,
    /// Bound on a current's fixed vector error, that of its current transformer (CT) included [default: 2]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    current_error: Option<f64>,
    /// Bound on a current's noise in each frame [default: 0.002]
    #[arg(long, value_name = "PU", allow_negative_numbers = true)]
    current_floor: Option<f64>,
    /// With --assume steady: do not balance reactive power, as transformer taps or capacitor banks may move between the frames
    #[arg(long)]
    no_reactive: bool,
    /// Upper bound on each load, as a share of the grid file's, plus 2 MW [default: 200]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    load_ceiling: Option<f64>,
    /// Hard bound on the error of each resistance, which follows the conductor's temperature [default: 20]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    resistance_error: Option<f64>,
    /// How far the bias of a PMU's angle moves in the first hour from the baseline, the quiet frame that goes with an export [default: 0.03]
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true)]
    angle_wander: Option<f64>,
    /// How far the bias of a PMU's voltage magnitude moves in the first hour from the baseline [default: 0.1]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    voltage_wander: Option<f64>,
    /// Branches that shift the phase, though the grid file shows no angle on them
    #[arg(long, value_name = "BRANCH", num_args = 1.., value_parser = values::branches)]
    phase_shifters: Vec<Branches>,
    /// Buses whose net load may be anything, as with solar or batteries
    #[arg(long, value_name = "BUSES", num_args = 1.., value_parser = values::numbers)]
    free_buses: Vec<Numbers>,
}

/// The flags that only one of the two sets of assumptions has a use for.
pub(super) const FOR_ORDINARY: [&str; 6] =
    ["load-ceiling", "resistance-error", "angle-wander", "voltage-wander", "phase-shifters", "free-buses"];
pub(super) const FOR_STEADY: [&str; 5] = ["shedding", "headroom", "power-error", "load-drift", "no-reactive"];

/// The flags that only proofs on changes have a use for.
pub(super) const FOR_CHANGES: [&str; 9] = [
    "assume",
    "angle-jitter",
    "voltage-jitter",
    "flow-error",
    "flow-floor",
    "load-drift",
    "current-error",
    "current-floor",
    "no-reactive",
];

impl Physics {
    pub(super) fn assume(&self) -> Assume {
        self.change.assume.unwrap_or_default()
    }

    /// Options with these assumptions, and otherwise the defaults. The grid is for the branches' names.
    pub(super) fn options(&self, grid: &Grid) -> Result<Options> {
        let change = &self.change;
        Ok(Options {
            assume: self.assume(),
            phase_shifters: values::rows(&change.phase_shifters, grid)?,
            free_buses: values::buses(&change.free_buses),
            shedding: self.shedding.unwrap_or(Shedding::Proportional),
            bounds: Bounds {
                angle_error_deg: self.angle_error,
                voltage_error_pct: self.voltage_error,
                impedance_error_pct: self.impedance_error,
                power_error_pct: self.power_error,
                angle_jitter_deg: change.angle_jitter,
                voltage_jitter_pct: change.voltage_jitter,
                flow_error_pct: change.flow_error,
                flow_floor_mva: change.flow_floor,
                load_drift_pct: change.load_drift,
                current_error_pct: change.current_error,
                current_floor_pu: change.current_floor,
                generators_free: Some(self.headroom.is_none()),
                reactive: Some(!change.no_reactive),
                load_ceiling_pct: change.load_ceiling,
                resistance_error_pct: change.resistance_error,
                angle_wander_deg: change.angle_wander,
                voltage_wander_pct: change.voltage_wander,
            },
            headroom_pct: self.headroom.unwrap_or(DEFAULT_HEADROOM_PCT),
            merge_parallel: self.merge_parallel,
            ..Options::default()
        })
    }

    /// Attacks whose data are as these assumptions say.
    pub(super) fn scenario(
        &self,
        grid: &Grid,
        model: Model,
        area: Pick<BusNumber>,
        failures: Pick<BranchRow>,
    ) -> Result<Scenario> {
        let options = self.options(grid)?;
        let usual = if model == Model::Change { ErrorBounds::IN_THE_FIELD } else { ErrorBounds::default() };
        Ok(Scenario {
            shedding: nearest_shedding(options.shedding, model),
            errors: options.bounds.or(usual),
            change: options.bounds.or_for_changes(ChangeBounds::USUAL),
            headroom_pct: options.headroom_pct,
            merge_parallel: options.merge_parallel,
            ..Scenario::new(area, failures)
        })
    }
}

#[derive(Args)]
#[command(next_help_heading = "PMUs, for proofs on changes")]
pub(super) struct PmuArgs {
    /// The buses with a PMU: all, third (so that no bus is more than a branch from one), a share such as 50%, or a list such as 4,7,10-15
    #[arg(long, value_name = "BUSES", num_args = 1.., value_parser = values::pmus, conflicts_with = "channels")]
    pmus: Vec<PmuChoice>,
    /// A channel map, whose rows are the voltages and the currents that are read
    #[arg(long, value_name = "MAP.csv")]
    channels: Option<PathBuf>,
    /// Each PMU also reads the currents of its branches
    #[arg(long, conflicts_with = "channels")]
    currents: bool,
}

impl PmuArgs {
    /// The model to simulate, where the user has named none.
    pub(super) fn usual_model(&self) -> Model {
        if !self.pmus.is_empty() || self.channels.is_some() || self.currents {
            Model::Change
        } else {
            Model::Dc
        }
    }

    /// The PMUs that were asked for, if any.
    pub(super) fn placement(&self, grid: &Grid) -> Result<Option<Pmus>> {
        let Some(path) = &self.channels else { return values::placement(&self.pmus) };
        let rows = ChannelMap::read(path, grid)?.rows;
        let voltages = rows.iter().filter(|row| row.branch.is_none()).map(|row| grid.number(row.bus));
        let currents = rows.iter().filter_map(|row| Some((BranchRow::of(row.branch?), grid.number(row.bus))));
        Ok(Some(Pmus::Channels { voltages: voltages.collect(), currents: currents.collect() }))
    }

    pub(super) fn apply(&self, grid: &Grid, scenario: Scenario) -> Result<Scenario> {
        let pmus = self.placement(grid)?.unwrap_or(Pmus::Everywhere);
        Ok(Scenario { pmus, currents: self.currents || self.channels.is_some(), ..scenario })
    }
}
