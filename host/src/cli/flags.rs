//! The flags that several commands share, for the grid, the output and the device.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};
use serde::Serialize;

use super::console;
use super::values::{self, Branches};
use crate::bad_input::refuse;
use crate::device::access::Access;
use crate::device::key::read_key;
use crate::device::{Device, Endpoint};
use crate::error::Result;
use crate::model::Grid;
use crate::report::{INDENTED, json};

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

impl SummaryFormat {
    pub(super) fn print(self, summary: &impl Serialize, table: String) -> Result<()> {
        console::print(&if self == Self::Json { json(summary, INDENTED) } else { table })
    }
}

#[derive(Args)]
pub(super) struct GridArgs {
    /// The grid file: a MATPOWER case (.m or .mat) or PSS/E RAW
    #[arg(long, value_name = "CASE")]
    pub(super) grid: PathBuf,
    /// Branches that are known to be out already, by row or as FROM-TO-CIRCUIT
    #[arg(long, value_name = "BRANCHES", num_args = 1.., value_parser = values::branches)]
    pub(super) open: Vec<Branches>,
}

impl GridArgs {
    pub(super) fn read(&self) -> Result<Grid> {
        let mut grid = Grid::read(&self.grid)?;
        grid.open(&values::rows(&self.open, &grid)?)?;
        Ok(grid)
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Output")]
pub(super) struct Output {
    /// How to print the report
    #[arg(long, value_enum, default_value = "table")]
    pub(super) format: Format,
    /// Print why these branches have their verdicts, in place of the table
    #[arg(long, value_name = "BRANCH", num_args = 1.., value_parser = values::branches)]
    pub(super) explain: Vec<Branches>,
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
    timeout: Duration,
    /// Seal every frame with the key in this file, from `keygen`. A simulated device is given it too
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
}

impl DeviceArgs {
    pub(super) fn endpoint(&self) -> Result<Endpoint> {
        let has_port = |address: &str| {
            address.rsplit_once(':').is_some_and(|(host, port)| {
                !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok()
            })
        };
        match (self.device.split_once(':').unwrap_or((&self.device, "")), &self.firmware) {
            (("qemu", ""), Some(firmware)) => Ok(Endpoint::Qemu(firmware.clone())),
            (("qemu", ""), None) => {
                refuse!(of_flag("device"), "qemu needs --firmware ELF; firmware-sim/build prints its path")
            }
            (("local", ""), _) => Ok(Endpoint::Local),
            (("sim", ""), _) => Ok(Endpoint::Sim),
            (("tcp", address), _) if has_port(address) => Ok(Endpoint::Tcp(address.into())),
            (("serial", path), _) if !path.is_empty() => Ok(Endpoint::Serial(path.into(), self.baud)),
            _ => refuse!(
                of_flag("device"),
                "is {}; it must be local, sim, qemu, tcp:HOST:PORT or serial:PATH",
                self.device
            ),
        }
    }

    pub(super) fn access(&self) -> Result<Access> {
        let key = self.key.as_ref().map(read_key).transpose()?;
        Ok(Access { key, ..Access::plain(&self.endpoint()?, self.timeout) })
    }

    pub(super) fn open(&self) -> Result<Device> {
        self.access()?.open()
    }
}
