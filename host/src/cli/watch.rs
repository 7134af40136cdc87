//! `watch`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use clap::Args;
use gridproof_core::Model;
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::console;
use super::exit::Exit;
use super::flags::{DeviceArgs, GridArgs, Output};
use super::idle::Given;
use super::physics::Physics;
use super::printer::{Printer, Reports};
use super::values::{self, Numbers};
use crate::device::access::Access;
use crate::error::{Error, Result};
use crate::model::grid::Grid;
use crate::report::Report;
use crate::stream::spec::SourceSpec;
use crate::stream::time;
use crate::verify::options::Options;
use crate::watch::grid_file::GridFile;
use crate::watch::{self, DEFAULT_HOLD, DEFAULT_SETTLE, Listener, Settings, Status};

/// What a shell gives for a program that an interrupt has ended by force.
const FORCED_EXIT: i32 = 130;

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
    /// How long to go on proving against the same frame before [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    hold: Option<Duration>,
    /// Keep each report in a folder here, with its page, its snapshot and the grid file
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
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

/// Prints what a watch says, above its status line.
pub(super) struct Terminal<'a> {
    printer: Printer<'a>,
    line: ProgressBar,
    is_interrupted: Arc<AtomicBool>,
    /// What the last report, or the last failure to give one, calls for.
    last: Exit,
    has_failed_proof: bool,
}

impl<'a> Terminal<'a> {
    /// From now on an interrupt ends the watch cleanly, and a second one by force.
    pub(super) fn new(printer: Printer<'a>) -> Result<Self> {
        let is_interrupted = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register_conditional_shutdown(signal, FORCED_EXIT, is_interrupted.clone())
                .and_then(|_| signal_hook::flag::register(signal, is_interrupted.clone()))
                .map_err(|error| Error::Input(format!("cannot catch interrupts: {error}")))?;
        }
        let line = if io::stderr().is_terminal() { ProgressBar::no_length() } else { ProgressBar::hidden() };
        line.set_style(
            ProgressStyle::with_template("{wide_msg}").unwrap_or_else(|_| ProgressStyle::default_spinner()),
        );
        Ok(Self { printer, line, is_interrupted, last: Exit::Verdicts, has_failed_proof: false })
    }

    pub(super) fn exit(&self) -> Exit {
        if self.has_failed_proof { Exit::ProofFailed } else { self.last }
    }
}

impl Drop for Terminal<'_> {
    fn drop(&mut self) {
        self.line.finish_and_clear();
    }
}

fn age(age: Duration) -> String {
    match age.as_secs() {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", seconds / 60),
        seconds => format!("{} h", seconds / 3600),
    }
}

impl Listener for Terminal<'_> {
    fn use_grid(&mut self, grid: &Grid) -> Result<()> {
        self.printer.use_grid(grid)
    }

    fn report(&mut self, report: &Report) -> Result<()> {
        self.last = self.line.suspend(|| self.printer.show(report))?;
        Ok(())
    }

    fn note(&mut self, text: &str) {
        self.line.suspend(|| console::say("note", text));
    }

    fn warn(&mut self, text: &str) {
        self.line.suspend(|| console::say("warning", text));
    }

    fn fail(&mut self, error: &Error) {
        self.last = self.line.suspend(|| Exit::after(error));
        self.has_failed_proof |= self.last == Exit::ProofFailed;
    }

    fn status(&mut self, status: &Status) {
        let grid = match status.grid_age {
            _ if status.is_grid_stale => "OUT OF DATE".into(),
            Some(grid_age) => format!("{} old", age(grid_age)),
            None => "of unknown age".into(),
        };
        self.line.set_message(format!(
            "{:.0} frames/s | {} of {} PMUs missing | grid {grid} | last event {}",
            status.frames_per_second,
            status.missing_pmus,
            status.pmus,
            status.last_event_ns.map_or("none".into(), time::iso),
        ));
    }

    fn wants_to_stop(&self) -> bool {
        self.is_interrupted.load(Ordering::Relaxed)
    }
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
    let settings = Settings {
        sources: arguments.source.clone(),
        idcode: arguments.idcode,
        channels: arguments.channels.clone(),
        options: Options {
            area: arguments.area.as_deref().map(values::buses),
            work_budget: arguments.work_budget,
            cross_check: arguments.output.cross_check,
            drop_false_pmu: arguments.drop_false_pmu,
            ..arguments.physics.options()
        },
        settle: arguments.settle.unwrap_or(DEFAULT_SETTLE),
        hold: arguments.hold.unwrap_or(DEFAULT_HOLD),
        out: arguments.out.clone(),
        access: access(arguments)?,
        is_on_device: arguments.on_device,
    };
    given.review_device(&settings.access.endpoint);
    given.review_model(Model::Change, arguments.physics.shedding);
    let mut terminal = Terminal::new(Printer::new(&arguments.output, Reports::Several)?)?;
    let open = |grid: &mut Grid| grid.open(&values::rows(&arguments.grid.open, grid)?);
    watch::Watch::open(&settings, GridFile::new(&arguments.grid.grid, &open), &mut terminal)?
        .run(&mut terminal)?;
    Ok(terminal.exit())
}
