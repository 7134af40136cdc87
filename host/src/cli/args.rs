//! The commands.

use clap::{Parser, Subcommand};

use super::check::Check;
use super::demo::Demo;
use super::evaluate::Evaluate;
use super::gateway::{Keygen, Stop};
use super::inspect::Inspect;
use super::place::Place;
use super::simulate::Simulate;
use super::verify::Verify;
use super::watch::Watch;

/// Proves which power lines have failed in an attacked part of a grid, from the phasors of phasor
/// measurement units (PMUs).
#[derive(Parser)]
#[command(
    name = "gridproof",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  gridproof demo --html report.html
  gridproof simulate --grid case300.m --area-size 20 --failures 4 --out attack
  gridproof verify --grid case300.m --snapshot attack/snapshot.csv

Exit codes:
  0  verdicts given        3  the readings are inconsistent      5  the device failed
  2  bad usage or input    4  a proof or the cross-check failed"
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Attack a built-in grid, verify it, and show the verdicts beside the truth
    Demo(Demo),
    /// Say of each line in the attacked area: failed, operational or unverifiable
    Verify(Verify),
    /// Watch a PMU stream or a recording, and report when lines open
    Watch(Watch),
    /// Print a commented example of the file for `watch --config`
    #[command(after_help = "Example:\n  gridproof config > gridproof.toml")]
    Config,
    /// Check the proofs of a saved JSON report, under the assumptions it states
    Check(Check),
    /// Simulate an attack, and write snapshot.csv and truth.csv
    Simulate(Simulate),
    /// Measure the share of lines that get a verdict, over many simulated attacks
    Evaluate(Evaluate),
    /// Propose the next buses for PMUs in an area, with the measured gain of each
    Place(Place),
    /// Summarise a grid file, or list the channels of a recording or a live stream
    Inspect(Inspect),
    /// Make a key for authenticated frames between a host and a gateway
    Keygen(Keygen),
    /// End the watch that a gateway runs by itself
    Stop(Stop),
    /// Write the manual pages into a folder
    #[command(after_help = "Example:\n  gridproof man ~/.local/share/man/man1")]
    Man {
        /// The folder
        folder: std::path::PathBuf,
    },
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(gridproof completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::Cli;

    #[test]
    fn every_flag_has_a_description() {
        for command in Cli::command().get_subcommands() {
            for flag in command.get_arguments() {
                let help = flag.get_help().map(ToString::to_string).unwrap_or_default();
                assert!(help.starts_with(char::is_alphabetic), "{} {}", command.get_name(), flag.get_id());
            }
        }
    }
}
