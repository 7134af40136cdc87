//! `check`.

use gridproof_core::State;

use super::args::Check;
use super::console;
use super::exit::Exit;
use super::printer::assumptions;
use crate::error::Result;
use crate::model::grid::Grid;
use crate::model::snapshot::Snapshot;
use crate::report::table::paragraph;
use crate::report::{Report, Status};
use crate::verify::saved;
use crate::words;

pub(super) fn run(arguments: &Check) -> Result<Exit> {
    let (report, grid) = (Report::read(&arguments.report)?, Grid::read(&arguments.grid)?);
    console::warn(&saved::check(&grid, &Snapshot::read(&arguments.snapshot, &grid)?, &report)?);
    if report.status == Status::Inconsistent {
        console::say("error", "the report calls the readings inconsistent, so it has no verdicts to check");
        return Ok(Exit::Inconsistent);
    }
    let verdicts = report.links.iter().filter(|line| line.state != State::Unverifiable).count();
    let counts = [
        words::count(verdicts, "verdict", "verdicts"),
        words::count(report.corridors.len(), "corridor", "corridors"),
        words::count(report.recovered.len(), "recovered angle", "recovered angles"),
    ];
    let area = paragraph(&format!("The area is {}.", words::named("bus", "buses", &report.area)), "");
    console::print(&format!("Every proof holds: {}.\n{area}{}", words::list(counts), assumptions(&report)))
        .map(|()| Exit::Verdicts)
}
