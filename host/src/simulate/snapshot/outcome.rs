//! The grid before and after lines open.

use std::f64::consts::PI;

use gridproof_core::{Model, Shedding};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::ac;
use super::dc::DcFlow;
use super::network::{Network, OperatingPoint, shed_evenly, shed_unevenly};
use crate::bad_input::{BadInput, refuse};
use crate::error::Result;
use crate::model::elements::BusExt;
use crate::model::power_flow::newton::OPERATING_PU;
use crate::model::{Area, Branch, Bus, Grid};
use crate::simulate::scenario::Scenario;

/// A stored angle beyond this is no first guess.
const MAX_STORED_ANGLE_DEG: f64 = 1e4;
const MAX_POWER_MW: f64 = 1e8;

/// The grid as its file has it, with its power flow solved.
pub(in crate::simulate) struct BaseCase<'g> {
    grid: &'g Grid,
    model: Model,
    dc: DcFlow,
    pub(in crate::simulate) before: OperatingPoint,
    pub(in crate::simulate) islands: Vec<Vec<usize>>,
}

pub(in crate::simulate) struct Outcome {
    pub(in crate::simulate) connected: bool,
    pub(in crate::simulate) shed: bool,
    pub(in crate::simulate) after: OperatingPoint,
}

impl<'g> BaseCase<'g> {
    pub(in crate::simulate) fn new(grid: &'g Grid, model: Model) -> Result<Self> {
        require_solvable(grid, model)?;
        if model == Model::Change {
            grid.state()?;
        }
        let network = Network::new(grid, Model::Dc, &[]);
        let singular =
            || BadInput::in_file(&grid.name, "the DC power flow has no solution; do some reactances cancel?");
        let dc = DcFlow::new(&network).ok_or_else(singular)?;
        let power_mw = network.schedule();
        let angle_rad = dc.solve(&network, &power_mw, &stored_angles_rad(grid)).ok_or_else(singular)?;
        let mut before = OperatingPoint { angle_rad, voltage_pu: vec![1.0; power_mw.len()], power_mw };
        if model == Model::Ac {
            before = solve_ac_before(grid, before)?;
        }
        Ok(Self { grid, model, dc, before, islands: network.islands })
    }

    /// Opens the `failed` lines of the area, or says why the outcome lies outside the model.
    pub(in crate::simulate) fn open_lines(
        &self,
        area: &Area,
        failed: &[bool],
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<Outcome, &'static str> {
        let mut network = Network::new(self.grid, self.model, &area.branches_of(failed));
        let connected = network.islands.len() == self.islands.len();
        if scenario.shedding == Shedding::None && !connected {
            return Err("it splits the grid, which --shedding none rules out");
        }
        if scenario.errors.impedance_error_pct > 0.0 {
            for branch in &mut network.branches {
                branch.resistance_pu *= scenario.factor(scenario.errors.impedance_error_pct, rng);
                branch.reactance_pu *= scenario.factor(scenario.errors.impedance_error_pct, rng);
            }
        }
        let mut after = self.before.clone();
        if !connected {
            for island in &network.islands {
                if scenario.shedding == Shedding::Any {
                    shed_unevenly(island, &mut after.power_mw, rng);
                } else if self.model == Model::Dc {
                    shed_evenly(island, &mut after.power_mw);
                }
            }
        }
        if self.model == Model::Dc {
            self.settle_dc(area, &network, &mut after)?;
        } else {
            self.settle_ac(&network, &mut after, scenario, rng)?;
        }
        let floor = if self.model == Model::Ac { 1.0 - scenario.headroom_pct / 100.0 } else { 1.0 };
        let is_cut = |(&before, &after): (&f64, &f64)| {
            if before > 0.0 { after < before * floor } else { after != before }
        };
        let shed = self.before.power_mw.iter().zip(&after.power_mw).any(is_cut);
        if scenario.shedding == Shedding::None && shed {
            return Err("the losses change by more than the headroom, which --shedding none rules out");
        }
        Ok(Outcome { connected, shed, after })
    }

    fn settle_dc(
        &self,
        area: &Area,
        network: &Network,
        after: &mut OperatingPoint,
    ) -> Result<(), &'static str> {
        let solved = self.dc.solve(network, &after.power_mw, &self.before.angle_rad);
        after.angle_rad = solved.ok_or("the DC power flow has no solution")?;
        let held = |branch: &Branch| {
            after.angle_rad[branch.from] - after.angle_rad[branch.to] - branch.shift_deg.to_radians()
        };
        let mut near =
            area.with_neighbours().flat_map(|bus| self.grid.at(bus)).map(|(at, _)| &network.branches[at]);
        if near.any(|branch| branch.in_service && held(branch).abs() >= PI) {
            return Err("it puts 180° or more across a closed line");
        }
        Ok(())
    }

    fn settle_ac(
        &self,
        network: &Network,
        after: &mut OperatingPoint,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<(), &'static str> {
        let headroom = scenario.headroom_pct / 100.0;
        let largest = network.islands.iter().map(Vec::len).max();
        for island in &network.islands {
            ac::solve(network, island, after, 1.0 + headroom).ok_or("the AC power flow does not converge")?;
            // Islands run at their own frequencies, so their angles drift apart.
            let drift = if Some(island.len()) == largest { 0.0 } else { rng.random_range(-PI..PI) };
            for &bus in island {
                if after.voltage_pu[bus] > 0.0 {
                    after.angle_rad[bus] += drift;
                }
            }
        }
        Ok(())
    }
}

fn stored_angles_rad(grid: &Grid) -> Vec<f64> {
    let angle =
        |bus: &Bus| if bus.angle_deg.abs() < MAX_STORED_ANGLE_DEG { bus.angle_deg.to_radians() } else { 0.0 };
    grid.buses.iter().map(angle).collect()
}

/// The AC power flow of the intact grid, from the file's voltages or else from the DC solution.
fn solve_ac_before(grid: &Grid, from_dc: OperatingPoint) -> Result<OperatingPoint> {
    let network = Network::new(grid, Model::Ac, &[]);
    let voltage = |bus: &Bus| if OPERATING_PU.contains(&bus.voltage_pu) { bus.voltage_pu } else { 1.0 };
    let from_file = OperatingPoint {
        angle_rad: stored_angles_rad(grid),
        voltage_pu: grid.buses.iter().map(voltage).collect(),
        power_mw: network.schedule(),
    };
    let no_ceiling = f64::INFINITY;
    for mut point in [from_file, from_dc] {
        if network.islands.iter().all(|island| ac::solve(&network, island, &mut point, no_ceiling).is_some())
        {
            return Ok(point);
        }
    }
    refuse!(in_file(&grid.name), "the AC power flow does not converge, even before the attack")
}

/// A power flow needs every branch in service, and every bus's power.
fn require_solvable(grid: &Grid, model: Model) -> Result<()> {
    let ac = model != Model::Dc;
    grid.in_service().try_for_each(|(at, _)| grid.require_usable(at, ac))?;
    let is_sound = |bus: &&Bus| {
        let reactive = (bus.load_mvar + bus.generation_mvar + bus.shunt_mvar).is_finite()
            && bus.setpoint_pu.is_none_or(|voltage| voltage > 0.0);
        bus.scheduled_mw().abs() <= MAX_POWER_MW && (!ac || reactive)
    };
    let Some(bus) = grid.buses.iter().find(|bus| !is_sound(bus)) else { return Ok(()) };
    refuse!(at_line(&grid.name, bus.line), "bus {} has a load or a generator out of range", bus.number)
}
