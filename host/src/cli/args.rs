//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};
use gridproof_core::{Method, Model, Shedding};

use super::inspect::Inspect;
use super::values::{self, Numbers};
use crate::device::{Device, Endpoint};
use crate::error::{Error, Result};
use crate::model::assumptions::{DEFAULT_ETA, DEFAULT_HEADROOM_PCT, MixedBuses, Shunts, Zeros};
use crate::model::grid::Grid;
use crate::verify::options::Bounds;

/// Proves which power lines have failed in an attacked part of a grid, from PMU phasors.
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
    /// Check the proofs of a saved JSON report, under the assumptions it states
    Check(Check),
    /// Simulate an attack, and write snapshot.csv and truth.csv
    Simulate(Simulate),
    /// Run the paper's experiment, with both methods
    Evaluate(Evaluate),
    /// Summarise a grid file, or list the channels of a recording or a live stream
    Inspect(Inspect),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(gridproof completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Format {
    Table,
    Json,
    Csv,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum SummaryFormat {
    Table,
    Json,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof demo --explain 14
  gridproof demo --html report.html
  gridproof demo --out sample")]
pub(super) struct Demo {
    /// Draw the attack at random, with this seed
    #[arg(long)]
    pub(super) seed: Option<u64>,
    /// The paper's method gets exact DC data; cuts gets AC data with PMU error
    #[arg(long, default_value = "cuts", value_parser = values::method())]
    pub(super) method: Method,
    /// Also write grid.m, snapshot.csv and truth.csv into this folder
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    #[command(flatten)]
    pub(super) output: Output,
    #[command(flatten)]
    pub(super) device: DeviceArgs,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof verify --grid sample/grid.m --snapshot sample/snapshot.csv --html report.html
  gridproof verify --grid sample/grid.m --snapshot sample/snapshot.csv --angle-error 0.1 --explain 14
  gridproof verify --grid case300.m --snapshot attack/snapshot.csv --device tcp:127.0.0.1:7070")]
pub(super) struct Verify {
    #[command(flatten)]
    pub(super) grid: GridArgs,
    /// The readings, as CSV. Several give one report each
    #[arg(long, required = true, num_args = 1.., value_name = "CSV")]
    pub(super) snapshot: Vec<PathBuf>,
    /// The attacked buses, as in 4,7,10-15 [default: those whose p_after_mw is empty]
    #[arg(long, value_name = "BUSES", num_args = 1.., value_parser = values::numbers)]
    pub(super) area: Option<Vec<Numbers>>,
    /// How lines are verified. The paper's method needs exact DC data
    #[arg(long, default_value = "cuts", value_parser = values::method())]
    pub(super) method: Method,
    /// How flows follow from phasors [default: ac if the snapshot has voltage magnitudes, otherwise dc]
    #[arg(long, value_parser = values::model())]
    pub(super) model: Option<Model>,
    /// FLD estimates a line failed from this share of its flow on
    #[arg(long, default_value_t = DEFAULT_ETA, allow_negative_numbers = true)]
    pub(super) eta: f64,
    /// How far each power reading may have been rounded [default: what the snapshot's digits show]
    #[arg(long, value_name = "MW", allow_negative_numbers = true)]
    pub(super) power_rounding: Option<f64>,
    /// How to take a bus that has both load and generation
    #[arg(long, default_value = "separate", value_parser = values::mixed_buses())]
    pub(super) mixed_buses: MixedBuses,
    /// What a shunt conductance draws after the attack
    #[arg(long, default_value = "either", value_parser = values::shunts())]
    pub(super) shunts: Shunts,
    /// What a reading of exactly 0 p.u. means
    #[arg(long, default_value = "missing", value_parser = values::zeros())]
    pub(super) zeros: Zeros,
    /// Stop after this many steps of work, keeping the verdicts so far [default: the device's own]
    #[arg(long, value_name = "STEPS")]
    pub(super) work_budget: Option<u32>,
    #[command(flatten)]
    pub(super) physics: Physics,
    #[command(flatten)]
    pub(super) output: Output,
    #[command(flatten)]
    pub(super) device: DeviceArgs,
}

#[derive(Args)]
#[command(after_help = "\
Example:
  gridproof verify --grid sample/grid.m --snapshot sample/snapshot.csv --format json > report.json
  gridproof check --grid sample/grid.m --snapshot sample/snapshot.csv report.json")]
pub(super) struct Check {
    /// The MATPOWER case file
    #[arg(long, value_name = "CASE.m")]
    pub(super) grid: PathBuf,
    /// The readings that the report was made from
    #[arg(long, value_name = "CSV")]
    pub(super) snapshot: PathBuf,
    /// The output of verify --format json
    #[arg(value_name = "REPORT.json")]
    pub(super) report: PathBuf,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof simulate --grid case300.m --area-size 20 --failures 4 --seed 1 --out attack
  gridproof simulate --grid case14.m --area 2-5 --fail 4 --model ac --angle-error 0.01 --out attack")]
pub(super) struct Simulate {
    #[command(flatten)]
    pub(super) grid: GridArgs,
    /// Silence this many buses, grown from a random one
    #[arg(long, value_name = "N", required_unless_present = "area", conflicts_with = "area")]
    pub(super) area_size: Option<usize>,
    /// Silence these buses, as in 4,7,10-15
    #[arg(long, value_name = "BUSES", num_args = 1.., value_parser = values::numbers)]
    pub(super) area: Option<Vec<Numbers>>,
    /// Open this many random lines of the area
    #[arg(long, value_name = "K", required_unless_present = "fail", conflicts_with = "fail")]
    pub(super) failures: Option<usize>,
    /// Open these rows of the branch table
    #[arg(long, value_name = "ROWS", num_args = 1.., value_parser = values::numbers)]
    pub(super) fail: Option<Vec<Numbers>>,
    /// The same seed gives the same attack
    #[arg(long, default_value_t = 1)]
    pub(super) seed: u64,
    /// The folder to write into
    #[arg(long, value_name = "DIR")]
    pub(super) out: PathBuf,
    /// The power flow to solve
    #[arg(long, default_value = "dc", value_parser = values::model())]
    pub(super) model: Model,
    /// Put every error at its bound, not anywhere within it
    #[arg(long)]
    pub(super) errors_at_bounds: bool,
    #[command(flatten)]
    pub(super) physics: Physics,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof evaluate --grid case300.m --area-size 20 --failures 2,4 --areas 30 --attacks 10
  gridproof evaluate --grid case2383wp.m --merge-parallel --out results")]
pub(super) struct Evaluate {
    #[command(flatten)]
    pub(super) grid: GridArgs,
    /// Buses in each area
    #[arg(long, value_name = "N", default_value_t = 40)]
    pub(super) area_size: usize,
    /// The numbers of lines to open
    #[arg(long, value_name = "K,K", default_value = "3,6,9,12", num_args = 1.., value_parser = values::numbers)]
    pub(super) failures: Vec<Numbers>,
    /// Random areas
    #[arg(long, default_value_t = 300, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub(super) areas: u32,
    /// Attacks on each area, for each number of failures
    #[arg(long, default_value_t = 70, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub(super) attacks: u32,
    /// The same seed gives the same results, on any number of threads
    #[arg(long, default_value_t = 1)]
    pub(super) seed: u64,
    /// The power flow to solve, and to verify with
    #[arg(long, default_value = "dc", value_parser = values::model())]
    pub(super) model: Model,
    /// FLD estimates a line failed from this share of its flow on
    #[arg(long, default_value_t = DEFAULT_ETA, allow_negative_numbers = true)]
    pub(super) eta: f64,
    /// How many attacks to work on at once [default: one for each core]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub(super) threads: Option<u16>,
    /// How to print the results
    #[arg(long, value_enum, default_value = "table")]
    pub(super) format: SummaryFormat,
    /// Also write JSON, CSV and SVG plots into this folder
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    #[command(flatten)]
    pub(super) physics: Physics,
    #[command(flatten)]
    pub(super) device: DeviceArgs,
}

#[derive(Args)]
pub(super) struct GridArgs {
    /// The MATPOWER case file
    #[arg(long, value_name = "CASE.m")]
    pub(super) grid: PathBuf,
    /// Rows of the branch table that are known to be out already
    #[arg(long, value_name = "ROWS", num_args = 1.., value_parser = values::numbers)]
    open: Vec<Numbers>,
}

impl GridArgs {
    pub(super) fn read(&self) -> Result<Grid> {
        let mut grid = Grid::read(&self.grid)?;
        grid.open(&values::rows(&self.open))?;
        Ok(grid)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Assumptions (simulate and evaluate make the data that way)")]
pub(super) struct Physics {
    /// What the attack did to loads and generators
    #[arg(long, default_value = "proportional", value_parser = values::shedding())]
    pub(super) shedding: Shedding,
    /// Hard bound on each angle's error [default: 0.01 when verifying by cuts, otherwise 0]
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true)]
    angle_error: Option<f64>,
    /// Hard bound on each voltage's error [default: 0.01 when verifying by cuts, otherwise 0]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    voltage_error: Option<f64>,
    /// Hard bound on the error of each branch's resistance and reactance [default: 0]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    impedance_error: Option<f64>,
    /// Hard bound on each power reading's error [default: 0]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true)]
    power_error: Option<f64>,
    /// How far a generator may rise, under AC
    #[arg(long, value_name = "PERCENT", default_value_t = DEFAULT_HEADROOM_PCT, allow_negative_numbers = true)]
    pub(super) headroom: f64,
    /// Treat parallel circuits as one line that fails whole, as the paper does
    #[arg(long)]
    pub(super) merge_parallel: bool,
}

impl Physics {
    pub(super) fn bounds(&self) -> Bounds {
        Bounds {
            angle_error_deg: self.angle_error,
            voltage_error_pct: self.voltage_error,
            impedance_error_pct: self.impedance_error,
            power_error_pct: self.power_error,
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Output {
    /// How to print the report
    #[arg(long, value_enum, default_value = "table")]
    pub(super) format: Format,
    /// Print why these rows of the branch table have their verdicts, in place of the table
    #[arg(long, value_name = "BRANCH", num_args = 1.., value_parser = values::numbers)]
    pub(super) explain: Vec<Numbers>,
    /// Also write the report as one self-contained page
    #[arg(long, value_name = "FILE")]
    pub(super) html: Option<PathBuf>,
    /// Also solve with the f64 reference, and compare
    #[arg(long)]
    pub(super) cross_check: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Device")]
pub(super) struct DeviceArgs {
    /// local, sim (the firmware's capacities), qemu, tcp:HOST:PORT or serial:PATH
    #[arg(long, default_value = "local")]
    device: String,
    /// The image for --device qemu, as built by firmware-sim/build
    #[arg(long, value_name = "ELF")]
    firmware: Option<PathBuf>,
    /// The speed of a serial port
    #[arg(long, default_value_t = 115_200)]
    baud: u32,
    /// How long to wait for each of five attempts at a request
    #[arg(long, value_name = "SECONDS", default_value = "2", value_parser = values::seconds)]
    pub(super) timeout: Duration,
}

impl DeviceArgs {
    pub(super) fn endpoint(&self) -> Result<Endpoint> {
        let has_port = |address: &str| {
            address.rsplit_once(':').is_some_and(|(host, port)| {
                !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok()
            })
        };
        let refuse = |message: String| Err(Error::Input(message));
        match (self.device.split_once(':').unwrap_or((&self.device, "")), &self.firmware) {
            (("qemu", ""), Some(firmware)) => Ok(Endpoint::Qemu(firmware.clone())),
            (("qemu", ""), None) => {
                refuse("--device qemu needs --firmware ELF; firmware-sim/build prints its path".into())
            }
            (("local", ""), _) => Ok(Endpoint::Local),
            (("sim", ""), _) => Ok(Endpoint::Sim),
            (("tcp", address), _) if has_port(address) => Ok(Endpoint::Tcp(address.into())),
            (("serial", path), _) if !path.is_empty() => Ok(Endpoint::Serial(path.into(), self.baud)),
            _ => refuse(format!(
                "--device is {}; it must be local, sim, qemu, tcp:HOST:PORT or serial:PATH",
                self.device
            )),
        }
    }

    pub(super) fn open(&self) -> Result<Device> {
        Device::open(&self.endpoint()?, self.timeout)
    }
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
