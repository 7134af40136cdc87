//! Taking up a new export of the grid file, or setting it aside.

use gridproof_core::step::Prior;
use gridproof_core::track::{Health, Line, Standing};

use super::{Lines, Session};
use crate::model::{BranchRow, Grid, OrdinaryBounds};
use crate::watch::grid_file::Export;
use crate::watch::notice::Notice;
use crate::watch::reporter::Outlet;
use crate::watch::row_mapping::RowMapping;
use crate::watch::{Inheritance, Listener};

/// An export that waits to be taken up.
pub(in crate::watch) struct Pending {
    export: Export,
    /// Why it was last set aside.
    said: Option<Notice>,
}

impl Pending {
    pub(in crate::watch) fn new(export: Export) -> Self {
        Self { export, said: None }
    }
}

/// Why an export was not taken up.
enum Refusal {
    /// It may be once the lines' standings have changed.
    SetAside(Notice),
    Unusable(crate::error::Error),
}

impl Session {
    /// Whether an export waits that has not been set aside.
    pub(in crate::watch) fn is_export_due(&self) -> bool {
        self.pending.as_ref().is_some_and(|pending| pending.said.is_none())
            && self.health() == Health::Watching
    }

    /// An export that was set aside is offered again, so that it is taken up once its lines are closed.
    pub(in crate::watch) fn offer_export(&mut self, listener: &mut dyn Listener) {
        let is_busy = self.is_busy();
        let Some(mut pending) = self.pending.take_if(|_| !is_busy) else { return };
        match self.take_up(&pending.export, listener) {
            Err(Refusal::SetAside(notice)) => {
                if pending.said.as_ref() != Some(&notice) {
                    listener.notice(pending.said.insert(notice));
                }
                self.pending = Some(pending);
            }
            Err(Refusal::Unusable(error)) => listener.notice(&Notice::ExportRefused(error.to_string())),
            Ok(()) => {}
        }
    }

    /// Whether an export must wait. A step is proved with the grid file that held before it, and a
    /// baseline must be a frame of the grid as it is now.
    fn is_busy(&self) -> bool {
        self.driver.is_busy() || self.health() != Health::Watching
    }

    /// Starts a new baseline on a new export, unless that still has a failed line in service.
    fn take_up(&mut self, export: &Export, listener: &mut dyn Listener) -> Result<(), Refusal> {
        self.idle(listener).map_err(Refusal::Unusable)?;
        let lines = self.lines();
        let earlier = &self.watched.export.grid;
        let mapping = RowMapping::new(earlier, &export.grid, |at| {
            lines.get(&at).is_some_and(|line| line.standing().is_alarm())
        });
        let opened = mapping.rows(&earlier.opened);
        let is_in_service =
            |at: usize| export.grid.branches[at].in_service && !opened.contains(&BranchRow::of(at));
        // Parallel circuits that are suspects together are borne out by one that is out.
        let is_borne_out = |at: usize| {
            let is_twin = |&(&other, line): &(&usize, &Line)| {
                line.standing().is_alarm() && earlier.corridor(other) == earlier.corridor(at)
            };
            lines.iter().filter(is_twin).any(|(&twin, _)| {
                earlier.branches[twin].in_service && !mapping.branch(twin).is_some_and(is_in_service)
            })
        };
        let bars = |&(&at, line): &(&usize, &Line)| {
            line.bars_export(self.latest_ns)
                && mapping.branch(at).is_some_and(is_in_service)
                && (line.prior() == Prior::Open || !is_borne_out(at))
        };
        if let Some((&at, line)) = lines.iter().filter(bars).max_by_key(|(_, line)| line.standing()) {
            let (grid, ends) = (export.grid.name.clone(), earlier.corridor(at));
            let is_failed = line.standing() == Standing::Failed;
            return Err(Refusal::SetAside(Notice::ExportSetAside { grid, ends, is_failed }));
        }

        let watched = self.watched.in_export(export.clone(), &mapping).map_err(Refusal::Unusable)?;
        let mut inheritance =
            Inheritance { earlier: Some(&self.watched), lines: Vec::new(), least_widening: Vec::new() };
        for (at, (part, earlier_part)) in watched.parts.iter().zip(&self.watched.parts).enumerate() {
            let earlier_lines = earlier_part.layout.rows.iter().zip(self.driver.lines(at));
            let own: Lines =
                earlier_lines.filter_map(|(&branch, &line)| Some((mapping.branch(branch)?, line))).collect();
            inheritance.lines.push(part.lines_from(&own));
            let step = self.driver.last_step(&self.watched, at);
            let carried = step.map_or(Vec::new(), |step| self.watched.carried_flows(earlier_part, step));
            let widening = least_widening(earlier, &watched.export.grid, &mapping, &carried);
            inheritance.least_widening.push(widening);
        }
        let outlet = &mut Outlet { watched: &watched, reporter: &mut self.reporter, listener };
        self.driver.start(inheritance, outlet).map_err(Refusal::Unusable)?;
        let earlier = self.replace_area(watched);
        self.reporter.forget_baseline();
        self.reporter.is_unsaved = true;
        listener.notice(&Notice::ExportTaken { grid: self.grid().name.clone() });
        let new = self.watched.notices.iter().filter(|notice| !earlier.notices.contains(notice));
        new.for_each(|notice| listener.notice(notice));
        listener.follow_rows(&|rows| mapping.rows(rows));
        Ok(())
    }
}

/// Holds a new export against the flows that were carried forward from the last baseline. Those have no
/// PMU's bias in them, so they show a frozen state estimator that the new baseline alone would not.
fn least_widening(earlier: &Grid, later: &Grid, mapping: &RowMapping, carried: &[(usize, [f64; 2])]) -> f32 {
    let Ok(state) = later.state() else { return 1.0 };
    let [share_pct, floor_mva] = OrdinaryBounds::FLOW_ERROR;
    let misfit = |&(at, [least, most]): &(usize, [f64; 2])| {
        let branch = mapping.branch(at).map(|at| &later.branches[at]).filter(|branch| branch.in_service)?;
        let is_reversed = later.number(branch.from) != earlier.number(earlier.branches[at].from);
        let filed = branch.ends_at(&state.voltages)[usize::from(is_reversed)].power * later.base_mva;
        // The carried flow's own error is seldom as much as half its bound.
        let off_mw = (filed.re - least.midpoint(most)).abs() - (most - least) / 4.0;
        Some(off_mw / (filed.norm() * share_pct / 100.0 + floor_mva))
    };
    let worst = carried.iter().filter_map(misfit).fold(0.0, f64::max);
    if worst > 1.0 { (2.0 * worst).ceil().min(999.0) as f32 } else { 1.0 }
}
