//! One question: an area, its readings and the assumptions.

use super::area::Area;
use super::assumptions::Assumptions;
use super::snapshot::{Columns, Snapshot};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub(crate) struct Case<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) assumptions: &'a Assumptions,
}

impl Case<'_> {
    /// Refuses a case that the files say too little about.
    pub(crate) fn require_data(&self) -> Result<()> {
        let Self { area, snapshot, assumptions } = *self;
        let refuse = |cause: &str| Err(Error::in_file(&snapshot.name, cause));
        match (&snapshot.columns, assumptions.change.is_some()) {
            (Columns::PowerAndFaultyFrames(fault), true) => Err(fault.clone()),
            (Columns::Power, true) => {
                refuse("has no angle_before_deg and voltage_before_pu, which proofs on changes need")
            }
            (_, true) => area.require_usable(true).and_then(|()| self.require_energised()),
            (Columns::Frames, false) => {
                refuse("has no p_before_mw and p_after_mw, which one snapshot needs. Use --model change")
            }
            _ if assumptions.is_ac() && !snapshot.has_voltages() => {
                refuse("has no readings of voltage_pu or voltage_kv, which the AC model needs")
            }
            _ => area.require_data(snapshot, assumptions.is_ac()),
        }
    }

    /// A bus that was dead before has no ratio, and its lines show nothing.
    fn require_energised(&self) -> Result<()> {
        let grid = self.area.grid;
        let voltages = &grid.state()?.voltages;
        let is_dead = |&bus: &usize| voltages[bus].norm() == 0.0 && grid.at(bus).next().is_some();
        match self.area.buses.iter().copied().find(is_dead) {
            Some(bus) => {
                let cause = format!(
                    "bus {} reaches no source, so it was dead before the attack. Leave it out of --area",
                    grid.number(bus)
                );
                Err(Error::at_line(&grid.name, grid.buses[bus].line, cause))
            }
            None => Ok(()),
        }
    }
}
