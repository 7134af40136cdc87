//! `inspect`.

mod recording;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use clap::{Args, ValueEnum};
use signal_hook::consts;

use super::console;
use super::values;
use crate::bad_input::{BadInput, cannot, refuse};
use crate::error::Result;
use crate::files::input::Input;
use crate::files::text;
use crate::model::Grid;
use crate::report::json;
use crate::stream::recording::is_recording;
use crate::stream::spec::SourceSpec;
use crate::stream::survey::Survey;
use crate::words;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Table,
    Json,
    /// A channel map to fill in
    Csv,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof inspect case300.m --format json
  gridproof inspect tcp:pdc.example:4712 --idcode 7
  gridproof inspect event.pcap --grid case.raw --format csv > map.csv")]
pub(super) struct Inspect {
    /// A grid (MATPOWER .m or .mat, PSS/E RAW), a recording (pcap, pcapng, C37.118 frames, a
    /// historian's CSV), - for standard input, tcp:HOST:PORT, udp:HOST:PORT,
    /// tcp:HOST:PORT+udp:LOCALPORT or listen:ADDRESS:PORT
    #[arg(value_name = "INPUT")]
    input: PathBuf,
    /// How to print the summary
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    /// The grid whose bus names and numbers are looked for in the channels' names
    #[arg(long, value_name = "CASE")]
    grid: Option<PathBuf>,
    /// How long to listen to a live stream
    #[arg(long, default_value = "5", value_parser = values::listening_time)]
    seconds: Duration,
    /// The IDCODE of the stream to ask a PMU or phasor data concentrator (PDC) for [default: 1]
    #[arg(long)]
    idcode: Option<u16>,
}

pub(super) fn run(arguments: &Inspect) -> Result<()> {
    let source = match arguments.input.to_str() {
        Some(text) => text.parse().map_err(|cause| BadInput::in_file(text, cause))?,
        None => SourceSpec::File(arguments.input.clone()),
    };
    let read_grid = || arguments.grid.as_ref().map(Grid::read).transpose();
    let (grid, survey) = match &source {
        SourceSpec::File(path) => {
            let input = Input::open(path)?;
            if !is_recording(&input) {
                let (name, bytes) = text::read_all(input)?;
                return print_grid(&Grid::parse(&name, &bytes)?, arguments.format);
            }
            (read_grid()?, Survey::of_file(input)?)
        }
        SourceSpec::Live(address) => {
            (read_grid()?, Survey::of_link(address, arguments.idcode, arguments.seconds, &*interruption()?)?)
        }
    };
    console::warn(&survey.notices);
    if survey.channels.is_empty() && !survey.other_columns.is_empty() {
        let advice =
            "no headings show a magnitude with its angle. Name both in the map, as channel and angle_channel";
        console::say("warning", &format!("{source}: {advice}"));
    }
    console::print(&match arguments.format {
        Format::Table => recording::table(&survey),
        Format::Json => json(&recording::Summary::of(&survey), true),
        Format::Csv => recording::map(&survey, grid.as_ref()),
    })
}

/// A flag that the signals for leaving set, so that the source can still be told to stop.
fn interruption() -> Result<Arc<AtomicBool>> {
    let flag = Arc::new(AtomicBool::new(false));
    for signal in [
        consts::SIGINT,
        consts::SIGTERM,
        #[cfg(unix)]
        consts::SIGHUP,
    ] {
        signal_hook::flag::register(signal, flag.clone()).map_err(cannot("catch interrupts"))?;
    }
    Ok(flag)
}

fn print_grid(grid: &Grid, format: Format) -> Result<()> {
    console::warn(grid.warnings());
    let summary = grid.summary();
    match format {
        Format::Json => return console::print(&json(&summary, true)),
        Format::Csv => {
            refuse!(in_file(&grid.name), "is a grid; --format csv writes the channel map of a recording")
        }
        Format::Table => {}
    }
    let mut buses = format!("{}, in {}", summary.buses, words::counted(summary.islands, "island"));
    if summary.star_buses > 0 {
        buses += &format!(", with {}", words::counted(summary.star_buses, "star point"));
    }
    let unusable = &summary.unusable_branches;
    let facts = [
        ("Base", format!("{} MVA", words::trimmed(summary.base_mva, 6))),
        ("Buses", buses),
        ("Branches", format!("{}, of which {} in service", summary.branches, summary.branches_in_service)),
        ("Parallel circuits", summary.parallel_circuits.to_string()),
        ("Load", format!("{} MW", words::trimmed(summary.load_mw, 6))),
        ("Generation", format!("{} MW", words::trimmed(summary.generation_mw, 6))),
        ("Worst mismatch", format!("{} MW, at the stored voltages", words::trimmed(summary.mismatch_mw, 3))),
        ("Sum of reactances", format!("{} p.u.", words::trimmed(summary.reactance_sum_pu, 6))),
        (
            "Unusable branches",
            if unusable.is_empty() { "none".into() } else { words::named("row", "rows", unusable) },
        ),
    ];
    let lines = facts.map(|(label, value)| format!("  {label:19}{value}\n"));
    console::print(&format!("{}\n{}", words::printable(&grid.name), lines.concat()))
}
