//! `check`.

use std::path::PathBuf;

use clap::Args;
use gridproof_core::State;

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

#[derive(Args)]
#[command(after_help = "\
Example:
  gridproof verify --grid sample/grid.m --snapshot sample/snapshot.csv --format json > report.json
  gridproof check --grid sample/grid.m --snapshot sample/snapshot.csv report.json")]
pub(super) struct Check {
    /// The grid file: a MATPOWER case (.m or .mat) or PSS/E RAW
    #[arg(long, value_name = "CASE")]
    grid: PathBuf,
    /// The readings that the report was made from
    #[arg(long, value_name = "CSV")]
    snapshot: PathBuf,
    /// The currents that it was made from, if any
    #[arg(long, value_name = "CSV")]
    currents: Option<PathBuf>,
    /// The output of verify --format json
    #[arg(value_name = "REPORT.json")]
    report: PathBuf,
}

pub(super) fn run(arguments: &Check) -> Result<Exit> {
    let report = Report::read(&arguments.report)?;
    let grid = Grid::read(&arguments.grid)?;
    let mut snapshot = Snapshot::read(&arguments.snapshot, &grid)?;
    if let Some(currents) = &arguments.currents {
        snapshot.read_currents(currents, &grid)?;
    }
    console::warn(&saved::check(&grid, &snapshot, &report)?);
    if report.status == Status::Inconsistent {
        console::say("error", "the report calls the readings inconsistent, so it has no verdicts to check");
        return Ok(Exit::Inconsistent);
    }
    let verdicts = report.links.iter().filter(|line| line.state != State::Unverifiable).count();
    let counts = [
        words::count(verdicts, "verdict", "verdicts"),
        words::count(report.corridors.len(), "corridor", "corridors"),
        match report.assumptions.change {
            Some(_) => words::count(report.derived.len(), "derived voltage", "derived voltages"),
            None => words::count(report.recovered.len(), "recovered angle", "recovered angles"),
        },
    ];
    let area = paragraph(&format!("The area is {}.", words::named("bus", "buses", &report.area)), "");
    console::print(&format!("Every proof holds: {}.\n{area}{}", words::list(counts), assumptions(&report)))
        .map(|()| Exit::Verdicts)
}
