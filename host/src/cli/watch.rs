//! `watch`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use gridproof_core::Model;

use super::exit::Exit;
use super::flags::{DeviceArgs, GridArgs, Output};
use super::idle::Given;
use super::physics::Physics;
use super::printer::{Printer, Reports};
use super::terminal::Terminal;
use super::values::{self, Numbers};
use crate::device::access::Access;
use crate::error::{Error, Result};
use crate::stream::spec::SourceSpec;
use crate::verify::options::Options;
use crate::watch::grid_file::GridFile;
use crate::watch::{self, DEFAULT_HOLD, DEFAULT_SETTLE, Settings};

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof watch --grid case.raw --channels map.csv --source tcp:pdc.example:4712 --idcode 7 --out events
  gridproof watch --grid case.raw --channels map.csv --source event.pcap --area 4,7,10-15
  gridproof watch --grid case.raw --channels map.csv --on-device --device serial:/dev/ttyUSB0 --key gateway.key")]
pub(super) struct Watch {
    #[command(flatten)]
    grid: GridArgs,
    /// The map of channels to buses and branches, which `inspect --format csv` drafts
    #[arg(long, value_name = "MAP.csv")]
    channels: PathBuf,
    /// A PMU or concentrator as tcp:HOST:PORT or udp:HOST:PORT, or a file: pcap, pcapng, bare frames or a historian's CSV
    #[arg(long, required_unless_present = "on_device", num_args = 1..)]
    source: Vec<SourceSpec>,
    /// Have the gateway read the PMUs and watch by itself. A simulated one is fed from --source
    #[arg(long)]
    on_device: bool,
    /// The stream to ask a PMU or concentrator for [default: 1]
    #[arg(long)]
    idcode: Option<u16>,
    /// The buses to judge, as in 4,7,10-15 [default: all that the channels see]
    #[arg(long, value_name = "BUSES", num_args = 1.., value_parser = values::numbers)]
    area: Option<Vec<Numbers>>,
    /// How long after the last sudden step to prove. Keep it above the slowest clearing of a fault [default: 0.5]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    settle: Option<Duration>,
    /// How long a step is proved again while nothing else moves [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    hold: Option<Duration>,
    /// Keep each step and the tracker's state in this folder, and go on from there after a restart
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Start from the grid file alone, without the state that --out holds
    #[arg(long, requires = "out")]
    fresh: bool,
    /// If the readings are inconsistent, give the verdicts that hold if one false PMU is the only cause
    #[arg(long)]
    drop_false_pmu: bool,
    /// Stop each proof after this many steps of work, keeping the verdicts so far [default: the device's own]
    #[arg(long, value_name = "STEPS")]
    work_budget: Option<u32>,
    #[command(flatten)]
    physics: Physics,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    device: DeviceArgs,
}

fn access(arguments: &Watch) -> Result<Access> {
    let mut access = arguments.device.access()?;
    if !arguments.on_device {
        return Ok(access);
    }
    access.feeds_phasors = access.endpoint.is_simulated();
    let device = &access.endpoint;
    match (access.feeds_phasors, arguments.source.is_empty()) {
        (true, true) => {
            Err(Error::Input(format!("the device {device} has no PMUs of its own. Give --source")))
        }
        (false, false) => Err(Error::Input(format!(
            "with --on-device, {device} reads the PMUs on its own port. Leave out --source"
        ))),
        _ => Ok(access),
    }
}

pub(super) fn run(arguments: &Watch, given: &Given) -> Result<Exit> {
    let mut printer = Printer::new(&arguments.output, Reports::Several)?;
    let access = access(arguments)?;
    let (grid_file, mut edition) = GridFile::open(&arguments.grid.grid)?;
    let grid = &mut edition.grid;
    grid.open(&values::rows(&arguments.grid.open, grid)?)?;
    printer.use_grid(grid)?;
    let settings = Settings {
        sources: arguments.source.clone(),
        idcode: arguments.idcode,
        channels: arguments.channels.clone(),
        options: Options {
            area: arguments.area.as_deref().map(values::buses),
            work_budget: arguments.work_budget,
            cross_check: arguments.output.cross_check,
            drop_false_pmu: arguments.drop_false_pmu,
            ..arguments.physics.options(grid)?
        },
        settle: arguments.settle.unwrap_or(DEFAULT_SETTLE),
        hold: arguments.hold.unwrap_or(DEFAULT_HOLD),
        out: arguments.out.clone(),
        is_fresh: arguments.fresh,
        access,
        is_on_device: arguments.on_device,
    };
    given.review_device(&settings.access.endpoint);
    given.review_model(Model::Change, &arguments.physics);
    let is_live = !settings.sources.iter().any(|source| matches!(source, SourceSpec::File(_)));
    let mut terminal = Terminal::new(printer, is_live)?;
    watch::Watch::open(&settings, grid_file, edition, &mut terminal)?.run(&mut terminal)?;
    Ok(terminal.finish())
}
