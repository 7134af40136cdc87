//! `check`.

use std::path::{Path, PathBuf};

use clap::Args;
use gridproof_core::State;

use super::console;
use super::exit::Exit;
use super::printer::assumptions;
use crate::bad_input::{BadInput, refuse};
use crate::error::Result;
use crate::model::{Grid, Snapshot};
use crate::report::table::paragraph;
use crate::report::{Report, Status};
use crate::verify::chain::{self, CURRENTS_FILE, REPORT_FILE, SNAPSHOT_FILE};
use crate::verify::saved;
use crate::watch::state::Saved;
use crate::words;

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof verify --grid sample/grid.m --snapshot sample/snapshot.csv --format json > report.json
  gridproof check --grid sample/grid.m --snapshot sample/snapshot.csv report.json
  gridproof check events")]
pub(super) struct Check {
    /// The grid file: a MATPOWER case (.m or .mat) or PSS/E RAW
    #[arg(long, value_name = "CASE", requires = "snapshot")]
    grid: Option<PathBuf>,
    /// The readings that the report was made from
    #[arg(long, value_name = "CSV", requires = "grid")]
    snapshot: Option<PathBuf>,
    /// The currents that it was made from, if any
    #[arg(long, value_name = "CSV", requires = "snapshot")]
    currents: Option<PathBuf>,
    /// The output of verify --format json, one event's folder, or a watch's --out, which is checked as a chain
    #[arg(value_name = "REPORT.json|DIR")]
    report: PathBuf,
}

const UNVOUCHED: &str = "The check does not vouch for the times or the warnings, which come from the watch and not from the proofs.";

pub(super) fn run(arguments: &Check) -> Result<Exit> {
    let path = &arguments.report;
    let Some((grid, snapshot_path)) = arguments.grid.as_ref().zip(arguments.snapshot.as_ref()) else {
        if !path.is_dir() {
            refuse!(at_path(path), "is no folder, so --grid and --snapshot are needed");
        }
        if !path.join(REPORT_FILE).exists() {
            return check_chain(path);
        }
        let event = chain::check_event(path)?;
        return conclude(&event.report, &event.warnings);
    };
    let report = Report::read(path)?;
    let grid = Grid::read(grid)?;
    let mut snapshot = Snapshot::read(snapshot_path, &grid)?;
    // An event's folder keeps its currents beside its snapshot.
    let beside = Some(snapshot_path.with_file_name(CURRENTS_FILE))
        .filter(|beside| report.after.is_some() && snapshot_path.ends_with(SNAPSHOT_FILE) && beside.exists());
    if let Some(currents) = arguments.currents.as_ref().or(beside.as_ref()) {
        snapshot.read_currents(currents, &grid)?;
    }
    conclude(&report, &saved::check(&grid, &snapshot, &report)?)
}

fn check_chain(folder: &Path) -> Result<Exit> {
    let saved = Saved::read(folder)?;
    let head = saved.as_ref().and_then(|saved| saved.head.as_ref());
    let chain = chain::check_chain(folder, head.map(|head| (head.sequence, head.sha256.as_str())))?;
    console::warn(&chain.warnings);
    let Some(last) = &chain.last else {
        saved.ok_or_else(|| BadInput::at_path(folder, "holds neither an event nor the state of a watch"))?;
        return console::print("The watch has kept no event, so there is nothing to check.\n")
            .map(|()| Exit::Verdicts);
    };
    let [events, verdicts] =
        [words::counted(chain.events, "event"), words::counted(chain.verdicts, "verdict")];
    let holds = format!("Every proof holds, and so does the chain: {events} with {verdicts}. {UNVOUCHED}");
    console::print(&(paragraph(&holds, "") + &assumptions(last))).map(|()| Exit::Verdicts)
}

fn conclude(report: &Report, warnings: &[String]) -> Result<Exit> {
    console::warn(warnings);
    if report.status == Status::Inconsistent {
        console::say("error", "the report calls the readings inconsistent, so it has no verdicts to check");
        return Ok(Exit::Inconsistent);
    }
    let verdicts = report.links.iter().filter(|line| line.state != State::Unverifiable).count();
    let counts = [
        words::counted(verdicts, "verdict"),
        words::counted(report.corridors.len(), "corridor"),
        match report.assumptions.change {
            Some(_) => words::counted(report.derived.len(), "derived voltage"),
            None => words::counted(report.recovered.len(), "recovered angle"),
        },
    ];
    let area = paragraph(&format!("The area is {}.", words::buses(&report.area)), "");
    let unvouched = if report.after.is_some() { paragraph(UNVOUCHED, "") } else { String::new() };
    let holds = format!("Every proof holds: {}.\n{area}{unvouched}", words::list(counts));
    console::print(&(holds + &assumptions(report))).map(|()| Exit::Verdicts)
}
