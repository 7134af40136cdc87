//! The grid before and after lines open.

use std::f64::consts::PI;

use gridproof_core::{Model, Shedding};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::dc::DcFlow;
use super::field::Frames;
use super::state::{Network, OperatingPoint, shed_evenly, shed_unevenly};
use super::{Scenario, Simulator, ac};
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::grid::{Branch, Bus, Grid};

/// An attack that has been played out.
pub(crate) struct Truth {
    /// For each line of the area.
    pub(crate) failed: Vec<bool>,
    pub(crate) connected: bool,
    /// Whether any load moved, or any generator by more than the headroom.
    pub(crate) shed: bool,
    pub(super) after: OperatingPoint,
    /// Under the model of changes.
    pub(super) frames: Option<Frames>,
}

impl<'g> Simulator<'g> {
    /// Solves the grid as its file has it. Under DC slack buses take up what generation and load
    /// differ by. Under AC they only make up a shortfall, and all generators share the losses.
    pub fn new(grid: &'g Grid, model: Model) -> Result<Self> {
        require_solvable(grid, model)?;
        if model == Model::Change {
            grid.state()?;
        }
        let network = Network::new(grid, false, &[]);
        let singular =
            || Error::in_file(&grid.name, "the DC power flow has no solution; do some reactances cancel?");
        let (dc, power_mw) = (DcFlow::new(&network).ok_or_else(singular)?, network.schedule(true));
        let stored: Vec<f64> = grid
            .buses
            .iter()
            .map(|bus| if bus.angle_deg.abs() < 1e4 { bus.angle_deg.to_radians() } else { 0.0 })
            .collect();
        let angle_rad = dc.solve(&network, &power_mw, &stored).ok_or_else(singular)?;
        let mut before = OperatingPoint { angle_rad, voltage_pu: vec![1.0; power_mw.len()], power_mw };
        if model == Model::Ac {
            let network = Network::new(grid, true, &[]);
            let voltage_pu = grid
                .buses
                .iter()
                .map(|bus| if (0.5..2.0).contains(&bus.voltage_pu) { bus.voltage_pu } else { 1.0 })
                .collect();
            let from_file =
                OperatingPoint { angle_rad: stored, voltage_pu, power_mw: network.schedule(false) };
            let solved = [from_file, before].into_iter().find_map(|mut point| {
                network
                    .islands
                    .iter()
                    .try_for_each(|island| ac::solve(&network, island, &mut point, f64::INFINITY))
                    .map(|()| point)
            });
            before = solved.ok_or_else(|| {
                Error::in_file(&grid.name, "the AC power flow does not converge, even before the attack")
            })?;
        }
        Ok(Self { grid, model, dc, before, islands: network.islands, true_grids: Default::default() })
    }

    /// Plays an attack out, or says why its outcome lies outside the model.
    pub(super) fn play(
        &self,
        area: &Area,
        failed: Vec<bool>,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<Truth, &'static str> {
        if self.model == Model::Change {
            return self.play_in_the_field(area, failed, scenario, rng);
        }
        let lines = area.lines.iter().zip(&failed).filter(|(_, failed)| **failed);
        let mut network = Network::new(
            self.grid,
            self.model == Model::Ac,
            &lines.flat_map(|(line, _)| line.branches.iter().copied()).collect::<Vec<_>>(),
        );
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
        for island in network.islands.iter().filter(|_| !connected) {
            if scenario.shedding == Shedding::Any {
                shed_unevenly(island, &mut after.power_mw, rng);
            } else if self.model == Model::Dc {
                shed_evenly(island, &mut after.power_mw);
            }
        }
        if self.model == Model::Dc {
            after.angle_rad = self
                .dc
                .solve(&network, &after.power_mw, &self.before.angle_rad)
                .ok_or("the DC power flow has no solution")?;
            let held = |branch: &Branch| {
                after.angle_rad[branch.from] - after.angle_rad[branch.to] - branch.shift_deg.to_radians()
            };
            let mut near =
                area.with_neighbours().flat_map(|bus| self.grid.at(bus)).map(|(at, _)| &network.branches[at]);
            if near.any(|branch| branch.in_service && held(branch).abs() >= PI) {
                return Err("it puts 180° or more across a closed line");
            }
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
        Ok(Truth { failed, connected, shed, after, frames: None })
    }

    fn settle_ac(
        &self,
        network: &Network,
        after: &mut OperatingPoint,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<(), &'static str> {
        let (headroom, largest) = (scenario.headroom_pct / 100.0, network.islands.iter().map(Vec::len).max());
        for island in &network.islands {
            ac::solve(network, island, after, 1.0 + headroom).ok_or("the AC power flow does not converge")?;
            // Islands run at their own frequencies, so their angles drift apart.
            let drift = if Some(island.len()) == largest { 0.0 } else { rng.random_range(-PI..PI) };
            island.iter().for_each(|&bus| {
                after.angle_rad[bus] += if after.voltage_pu[bus] > 0.0 { drift } else { 0.0 }
            });
        }
        Ok(())
    }
}

/// A power flow needs every branch in service, and every bus's power.
fn require_solvable(grid: &Grid, model: Model) -> Result<()> {
    let ac = model != Model::Dc;
    grid.in_service().try_for_each(|(at, _)| grid.require_usable(at, ac))?;
    let is_sound = |bus: &&Bus| {
        let reactive = (bus.load_mvar + bus.generation_mvar + bus.shunt_mvar).is_finite()
            && bus.setpoint_pu.is_none_or(|voltage| voltage > 0.0);
        bus.scheduled_mw().abs() <= 1e8 && (!ac || reactive)
    };
    match grid.buses.iter().find(|bus| !is_sound(bus)) {
        Some(bus) => Err(Error::at_line(
            &grid.name,
            bus.line,
            format!("bus {} has a load or a generator out of range", bus.number),
        )),
        None => Ok(()),
    }
}
