//! Attacks on a grid that differs from its file, read by PMUs as they really are.
//!
//! Everything is solved with the true values, and only the file's are published.

// The grid as it truly is before the attack.
mod true_grid;

// The same grid just after lines have opened.
mod aftermath;

// What the PMUs read of both.
mod meters;

// The same grid in operation, step after step.
pub(super) mod story;

use std::sync::Arc;

use num_complex::Complex64;
use rand_chacha::ChaCha8Rng;

pub use self::meters::Pmus;
use self::true_grid::TrueGrid;
pub(super) use self::true_grid::TrueGrids;
use super::snapshot::network::OperatingPoint;
use super::truth::Truth;
use super::{Scenario, Simulator};
use crate::model::area::Area;
use crate::model::grid::Branch;

/// What is true in both frames.
pub(crate) struct Frames {
    before: Arc<TrueGrid>,
    /// The branches afterwards. One that is open at one end only is out of service here too.
    branches: Vec<Branch>,
    /// Each such branch with its bus that is still connected, and the admittance seen from there.
    stubs: Vec<Stub>,
    voltages: Vec<Complex64>,
}

#[derive(Clone, Copy)]
struct Stub {
    branch: usize,
    bus: usize,
    admittance_pu: Complex64,
}

impl Frames {
    /// What each bus sent into its branches before, in MW.
    pub(super) fn sent_before_mw(&self) -> &[f64] {
        &self.before.sent_mw
    }
}

impl Simulator<'_> {
    /// Plays an attack out, or says why its outcome lies outside the model.
    pub(super) fn play_in_the_field(
        &self,
        area: &Area,
        failed: Vec<bool>,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<Truth, &'static str> {
        let before =
            self.true_grids.draw(area, scenario, rng).ok_or("no true grid near the file has a power flow")?;
        let frames = aftermath::settle(area, before, &area.branches_of(&failed), scenario, rng)?;
        let islands = self.grid.partition(|at, _| frames.branches[at].in_service).parts();
        let mut sent = self.grid.sent(&frames.branches, &frames.voltages);
        for stub in &frames.stubs {
            sent[stub.bus] +=
                stub.admittance_pu.conj() * frames.voltages[stub.bus].norm_sqr() * self.grid.base_mva;
        }
        let after = OperatingPoint {
            angle_rad: frames.voltages.iter().map(|voltage| voltage.arg()).collect(),
            voltage_pu: frames.voltages.iter().map(|voltage| voltage.norm()).collect(),
            power_mw: sent.iter().map(|power| power.re).collect(),
        };
        Ok(Truth {
            failed,
            connected: islands.len() == self.islands.len(),
            shed: true,
            after,
            frames: Some(frames),
        })
    }
}
