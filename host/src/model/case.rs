//! One question: an area, its readings and the assumptions.

use super::area::Area;
use super::assumptions::Assumptions;
use super::grid::UNDER_AC;
use super::snapshot::{Columns, Snapshot};
use crate::bad_input::{BadInput, refuse};
use crate::error::Result;

#[derive(Clone, Copy)]
pub(crate) struct Case<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) assumptions: &'a Assumptions,
}

impl Case<'_> {
    /// Refuses a case that the files say too little about.
    pub(crate) fn require_data(&self) -> Result<()> {
        if self.assumptions.change.is_some() {
            self.require_two_frames()
        } else {
            self.require_one_snapshot()
        }
    }

    fn refuse(&self, cause: &str) -> Result<()> {
        Err(BadInput::in_file(&self.snapshot.name, cause).into())
    }

    fn require_two_frames(&self) -> Result<()> {
        match &self.snapshot.columns {
            Columns::PowerAndFaultyFrames(fault) => Err(fault.clone()),
            Columns::Power => {
                self.refuse("has no angle_before_deg and voltage_before_pu, which proofs on changes need")
            }
            Columns::Frames | Columns::Both => {
                self.area.require_usable(UNDER_AC)?;
                if self.assumptions.ordinary.is_some() {
                    self.area.grid.state().map(drop)
                } else {
                    self.require_energised()
                }
            }
        }
    }

    fn require_one_snapshot(&self) -> Result<()> {
        if self.snapshot.columns == Columns::Frames {
            return self
                .refuse("has no p_before_mw and p_after_mw, which one snapshot needs. Use --model change");
        }
        if self.assumptions.is_ac() && !self.snapshot.has_voltages() {
            return self.refuse("has no readings of voltage_pu or voltage_kv, which the AC model needs");
        }
        Ok(self.area.require_data(self.snapshot, self.assumptions.is_ac())?)
    }

    /// A bus that was dead before has no ratio, and its lines show nothing.
    fn require_energised(&self) -> Result<()> {
        let grid = self.area.grid;
        let voltages = &grid.state()?.voltages;
        let is_dead = |&bus: &usize| voltages[bus].norm() == 0.0 && grid.at(bus).next().is_some();
        let Some(bus) = self.area.buses.iter().copied().find(is_dead) else { return Ok(()) };
        let (number, line) = (grid.number(bus), grid.buses[bus].line);
        refuse!(
            at_line(&grid.name, line),
            "bus {number} reaches no source, so it was dead before the attack. Leave it out of --area"
        )
    }
}
