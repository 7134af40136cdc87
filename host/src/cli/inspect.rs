//! `inspect`.

use std::path::PathBuf;

use clap::Args;

use super::args::SummaryFormat;
use super::console;
use crate::error::Result;
use crate::model::grid::Grid;
use crate::report::json;
use crate::words;

#[derive(Args)]
#[command(after_help = "Example:\n  gridproof inspect case300.m --format json")]
pub(super) struct Inspect {
    /// The MATPOWER case file
    #[arg(value_name = "CASE.m")]
    pub(super) grid: PathBuf,
    /// How to print the summary
    #[arg(long, value_enum, default_value = "table")]
    pub(super) format: SummaryFormat,
}

pub(super) fn run(arguments: &Inspect) -> Result<()> {
    let grid = Grid::read(&arguments.grid)?;
    console::warn(grid.warnings());
    let summary = grid.summary();
    if arguments.format == SummaryFormat::Json {
        return console::print(&json(&summary, true));
    }
    let unusable = &summary.unusable_branches;
    let facts = [
        ("Base", format!("{} MVA", words::trimmed(summary.base_mva, 6))),
        ("Buses", format!("{}, in {}", summary.buses, words::count(summary.islands, "island", "islands"))),
        ("Branches", format!("{}, of which {} in service", summary.branches, summary.branches_in_service)),
        ("Parallel circuits", summary.parallel_circuits.to_string()),
        ("Load", format!("{} MW", words::trimmed(summary.load_mw, 6))),
        ("Generation", format!("{} MW", words::trimmed(summary.generation_mw, 6))),
        ("Sum of reactances", format!("{} p.u.", words::trimmed(summary.reactance_sum_pu, 6))),
        (
            "Unusable branches",
            if unusable.is_empty() { "none".into() } else { words::named("row", "rows", unusable) },
        ),
    ];
    let lines = facts.map(|(label, value)| format!("  {label:19}{value}\n"));
    console::print(&format!("{}\n{}", words::printable(&grid.name), lines.concat()))
}
