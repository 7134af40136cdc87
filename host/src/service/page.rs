//! From the board to the live page.

use super::board::{Entry, Figures, Happening, State, health_name};
use crate::report::html::live::{self, Happened, Live, LiveLine, Moment};
use crate::stream::time::iso;
use crate::words;

/// A watch that is stuck cannot raise the board's version, so the health is part of the page's.
pub(super) fn version(state: &State) -> String {
    format!("{}-{}", state.version, health_name(state.condition().0))
}

fn moment(entry: &Entry) -> Moment<'_> {
    let what = match &entry.happening {
        Happening::Step(report) => Happened::Step(report),
        Happening::Blind(cause, None) => Happened::Blind(format!("Blind: {cause}")),
        Happening::Blind(cause, Some(until_ns)) => {
            Happened::Blind(format!("Blind until {}: {cause}", iso(*until_ns)))
        }
    };
    Moment { id: entry.id, time: iso(entry.time_ns), what }
}

fn live(state: &State) -> Live<'_> {
    let (health, cause) = state.condition();
    let lines = state.lines.iter().map(|line| LiveLine {
        row: line.row,
        label: &line.label,
        standing: line.standing,
        since: (line.since_ns > 0).then(|| iso(line.since_ns)),
    });
    let Figures { pmus, missing_pmus, .. } = state.figures;
    Live {
        version: version(state),
        health,
        detail: format!("{} {missing_pmus} of {pmus} PMUs are missing.", words::sentence(cause)),
        grid: &state.grid,
        drawing: &state.drawing,
        lines: lines.collect(),
        timeline: state.timeline.iter().rev().map(moment).collect(),
    }
}

pub(super) fn whole(state: &State) -> String {
    live(state).page()
}

pub(super) fn content(state: &State) -> String {
    live(state).content().into_string()
}

/// The step with that identifier, while the timeline has it.
pub(super) fn entry(state: &State, id: u64) -> Option<String> {
    let Happening::Step(report) = &state.timeline.iter().find(|entry| entry.id == id)?.happening else {
        return None;
    };
    Some(live::step(report).into_string())
}
