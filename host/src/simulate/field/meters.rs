//! What the PMUs read: the truth with a fixed bias, and a little jitter.

use std::f64::consts::PI;

use num_complex::Complex64;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::aftermath::TrueFrames;
use crate::model::elements::{RowExt, phasor_of};
use crate::model::{Area, Branch, BranchRow, Columns, Frames, Row, Snapshot};
use crate::simulate::scenario::{DEAD_BUS_NOISE_PU, SNAPSHOT_NAME, Scenario};

/// The current from `bus` into a branch.
pub(crate) fn current(branch: &Branch, bus: usize, voltages: &[Complex64]) -> Complex64 {
    let is_energised = branch.in_service && voltages[bus].norm() > 0.0;
    if !is_energised {
        return Complex64::ZERO;
    }
    let [from, to] = branch.ends_at(voltages);
    let end = if from.bus == bus { from } else { to };
    (end.entering(branch.charging_pu) / voltages[bus]).conj()
}

pub(crate) fn dead_bus_noise(rng: &mut ChaCha8Rng) -> Complex64 {
    Complex64::from_polar(rng.random_range(DEAD_BUS_NOISE_PU), rng.random_range(-PI..PI))
}

impl Scenario {
    /// The factor by which one frame's voltage jitters, within that share of its bound.
    pub(crate) fn jitter(&self, share: f64, rng: &mut ChaCha8Rng) -> Complex64 {
        self.phasor_error(share * self.change.angle_jitter_deg, share * self.change.voltage_jitter_pct, rng)
    }
    /// An error within a disc.
    pub(crate) fn vector_error(&self, radius: f64, rng: &mut ChaCha8Rng) -> Complex64 {
        Complex64::from_polar(self.error(radius, rng), rng.random_range(-PI..PI))
    }

    /// The factor by which an angle and a magnitude are off.
    pub(crate) fn phasor_error(&self, degrees: f64, pct: f64, rng: &mut ChaCha8Rng) -> Complex64 {
        Complex64::from_polar(self.factor(pct, rng), self.error(degrees, rng).to_radians())
    }

    /// The bias, the jitter and a `wander` in degrees and percent together keep within the whole error.
    pub(crate) fn voltage_bias(&self, wander: [f64; 2], rng: &mut ChaCha8Rng) -> Complex64 {
        let [angle_rest, voltage_rest] =
            [self.change.angle_jitter_deg + wander[0], self.change.voltage_jitter_pct + wander[1]];
        let angle_bias = (self.errors.angle_error_deg - angle_rest).max(0.0);
        let voltage_bias =
            ((self.errors.voltage_error_pct - voltage_rest) / (1.0 + voltage_rest / 100.0)).max(0.0);
        self.phasor_error(angle_bias, voltage_bias, rng)
    }

    /// The bus of each voltage that is read around an area, and then the bus and the branch of each current.
    pub(crate) fn channels(&self, area: &Area, rng: &mut ChaCha8Rng) -> Vec<(usize, Option<usize>)> {
        let grid = area.grid;
        let near: Vec<usize> = area.with_neighbours().collect();
        let reach = if self.currents { grid.with_neighbours(near.clone()) } else { near.clone() };
        let pmus = self.pmus.among(area, &reach, rng);
        let mut channels: Vec<_> =
            reach.into_iter().filter(|bus| pmus.contains(bus)).map(|bus| (bus, None)).collect();
        for (bus, _) in channels.clone().into_iter().filter(|_| self.currents) {
            for (at, branch) in grid.at(bus) {
                let is_near = near.contains(&bus) || near.contains(&branch.opposite(bus));
                if is_near && self.pmus.reads(BranchRow::of(at), grid.number(bus)) {
                    channels.push((bus, Some(at)));
                }
            }
        }
        channels
    }

    fn read_voltage(&self, truth: [Complex64; 2], rng: &mut ChaCha8Rng) -> Frames {
        let bias = self.voltage_bias([0.0; 2], rng);
        let [before, after] = truth.map(|voltage| {
            let noise = dead_bus_noise(rng);
            phasor_of(if voltage.norm() > 0.0 { voltage * bias * self.jitter(1.0, rng) } else { noise })
        });
        Frames { before, after }
    }

    fn read_current(&self, truth: [Complex64; 2], rng: &mut ChaCha8Rng) -> Frames {
        let gain = 1.0 + self.vector_error(self.change.current_error_pct / 100.0, rng);
        let [before, after] = truth
            .map(|current| phasor_of(current * gain + self.vector_error(self.change.current_floor_pu, rng)));
        Frames { before, after }
    }
}

impl TrueFrames {
    /// The true currents from `bus` into a branch, before and after.
    fn currents(&self, branch: usize, bus: usize) -> [Complex64; 2] {
        let stub = self.stubs.iter().find(|stub| stub.branch == branch && stub.bus == bus);
        let drawn = stub.map_or(Complex64::ZERO, |stub| stub.admittance_pu * self.voltages[bus]);
        [
            current(&self.before.branches[branch], bus, &self.before.voltages),
            current(&self.branches[branch], bus, &self.voltages) + drawn,
        ]
    }

    /// What the PMUs in and around the area read.
    pub(crate) fn read(&self, area: &Area, scenario: &Scenario, rng: &mut ChaCha8Rng) -> Snapshot {
        let channels = scenario.channels(area, rng);
        let mut snapshot = Snapshot::new(SNAPSHOT_NAME, vec![None; area.grid.buses.len()]);
        snapshot.columns = Columns::Frames;
        for bus in area.with_neighbours() {
            snapshot.rows[bus] = Some(Row::default());
        }
        for &(bus, _) in channels.iter().filter(|(_, branch)| branch.is_none()) {
            let voltage = scenario.read_voltage([self.before.voltages[bus], self.voltages[bus]], rng);
            snapshot.rows[bus] = Some(Row::with_frames(voltage));
            for at in channels.iter().filter(|(own, _)| *own == bus).filter_map(|&(_, branch)| branch) {
                snapshot.currents.insert((at, bus), scenario.read_current(self.currents(at, bus), rng));
            }
        }
        snapshot
    }
}
