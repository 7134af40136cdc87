//! The `gridproof` command.

mod args;
mod console;
pub(crate) mod demo;
mod evaluate;
mod simulate;
mod values;
mod verify;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::args::{Cli, Command, Inspect, SummaryFormat};
use crate::error::{Error, Result};
use crate::model::grid::Grid;
use crate::report::{Status, json};
use crate::words;

/// Runs the `gridproof` command on the process's arguments.
pub fn run() -> ExitCode {
    let status = match Cli::parse().command {
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Verify(arguments) => verify::run(&arguments),
        Command::Check(arguments) => verify::check(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments).map(|()| Status::Ok),
        Command::Evaluate(arguments) => evaluate::run(&arguments).map(|()| Status::Ok),
        Command::Inspect(arguments) => inspect(&arguments).map(|()| Status::Ok),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gridproof", &mut script);
            console::print(&String::from_utf8_lossy(&script)).map(|()| Status::Ok)
        }
    };
    ExitCode::from(match status.inspect_err(|error| console::say("error", &error.to_string())) {
        Ok(Status::Ok) => 0,
        Err(Error::Input(_)) => 2,
        Ok(Status::Inconsistent) => 3,
        Err(Error::Proof(_)) => 4,
        Err(Error::Device(_)) => 5,
    })
}

fn inspect(arguments: &Inspect) -> Result<()> {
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
