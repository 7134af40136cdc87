//! `watch`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, CommandFactory, FromArgMatches};
use gridproof_core::Model;

use super::args::{Cli, Command};
use super::exit::Exit;
use super::flags::{DeviceArgs, GridArgs, Output};
use super::physics::Physics;
use super::printer::{Printer, Reports};
use super::service::{self, ServiceArgs};
use super::terminal::{Hangup, Terminal};
use super::typed_flags::TypedFlags;
use super::values::{self, Numbers};
use super::{config, console};
use crate::bad_input::refuse;
use crate::device::access::Access;
use crate::error::{Error, Result};
use crate::service::{Outputs, Prepared, Publisher};
use crate::stream::map::ChannelMap;
use crate::stream::spec::SourceSpec;
use crate::verify::options::Options;
use crate::watch::grid_file::{Export, GridFile};
use crate::watch::service_notice::ServiceNotice;
use crate::watch::{
    self, DEFAULT_HOLD, DEFAULT_OUT_LIMIT, DEFAULT_SETTLE, Handover, Listener, Settings, Sources,
};
use crate::words;

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof watch --grid case.raw --channels map.csv --source tcp:pdc.example:4712 --idcode 7 --out events
  gridproof watch --grid case.raw --channels map.csv --source event.pcap --area 4,7,10-15
  gridproof watch --config /etc/gridproof/gridproof.toml
  gridproof watch --grid case.raw --channels map.csv --on-device --device serial:/dev/ttyUSB0 --key gateway.key")]
pub(super) struct Watch {
    #[command(flatten)]
    grid: GridArgs,
    /// The map of channels to buses and branches, which `inspect --format csv` drafts
    #[arg(long, value_name = "MAP.csv")]
    channels: PathBuf,
    /// A PMU or phasor data concentrator (PDC) as tcp:HOST:PORT, udp:HOST:PORT, tcp:HOST:PORT+udp:LOCALPORT
    /// or listen:ADDRESS:PORT, or a file: pcap, pcapng, bare frames or a historian's CSV
    #[arg(long, required_unless_present = "on_device", num_args = 1..)]
    source: Vec<SourceSpec>,
    /// Have the gateway read the PMUs and watch by itself. A simulated one is fed from --source
    #[arg(long)]
    on_device: bool,
    /// The IDCODE of the stream to ask a PMU or PDC for [default: 1]
    #[arg(long)]
    idcode: Option<u16>,
    /// The buses to judge, as in 4,7,10-15 [default: all that the channels see]
    #[arg(long, value_name = "BUSES", num_args = 1.., value_parser = values::numbers)]
    area: Option<Vec<Numbers>>,
    /// How long to wait after the last sudden change before proving. Keep it above your slowest fault clearing time [default: 0.5]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    settle: Option<Duration>,
    /// How long to keep proving a step that left suspects, while nothing else moves [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    hold: Option<Duration>,
    /// Keep each step and the tracker's state in this folder, and go on from there after a restart
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The most that --out may hold. The oldest events go first, but never the proof of a failed line [default: 1GB]
    #[arg(long, value_name = "SIZE", requires = "out", value_parser = service::size)]
    out_limit: Option<u64>,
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
    service: ServiceArgs,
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
        (true, true) => refuse!("the device {device} has no PMUs of its own. Give --source"),
        (false, false) => {
            refuse!("with --on-device, {device} reads the PMUs on its own port. Leave out --source")
        }
        _ => Ok(access),
    }
}

/// The flags, with every file that they name read.
struct Plan {
    settings: Settings,
    grid_file: GridFile,
    export: Export,
    map: ChannelMap,
    outputs: Outputs,
    output: Output,
    log_format: Option<console::LogFormat>,
}

impl Plan {
    fn read(arguments: &Watch) -> Result<Self> {
        let access = access(arguments)?;
        let (grid_file, mut export) = GridFile::open(&arguments.grid.grid)?;
        let grid = &mut export.grid;
        grid.open(&values::rows(&arguments.grid.open, grid)?)?;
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
            out_limit: arguments.out_limit.unwrap_or(DEFAULT_OUT_LIMIT),
            handover: None,
            is_fresh: arguments.fresh,
            access,
            is_on_device: arguments.on_device,
        };
        let map = ChannelMap::read(&settings.channels, grid)?;
        let outputs = arguments.service.outputs(settings.out.as_deref())?;
        outputs.check(grid)?;
        let (output, log_format) = (arguments.output.clone(), arguments.service.log_format());
        Ok(Self { settings, grid_file, export, map, outputs, output, log_format })
    }

    /// The plan that the configuration now gives, with its new ports.
    fn read_again(&self, publisher: &Publisher<Terminal>) -> Result<(Self, Prepared)> {
        let parsed = Cli::command().try_get_matches_from(config::complete(std::env::args_os().collect())?);
        let next = match parsed.and_then(|matches| Cli::from_arg_matches(&matches)) {
            Ok(Cli { command: Command::Watch(arguments) }) => Self::read(&arguments)?,
            Ok(_) => unreachable!("the command line has not changed"),
            Err(error) => refuse!("{}", config::cause(&error)),
        };
        if next.settings.out != self.settings.out {
            refuse!("a change of out needs a restart, since the chain of events is there");
        }
        next.settings.check(&next.export, &next.map)?;
        publisher.prepare(&next.outputs).map(|ports| (next, ports))
    }

    fn has_sources_of(&self, other: &Self) -> bool {
        let [own, its] =
            [self, other].map(|plan| (&plan.settings.sources, plan.settings.idcode, &plan.map.rows));
        own == its
    }
}

/// How the watch on one plan has ended.
enum Ending {
    Finished,
    Reload(Box<(Plan, Prepared, Handover)>),
    /// It could not be opened.
    Refused(Error),
}

/// Watches on one plan, until a reload gives a sound one in its place.
fn follow(
    plan: &Plan,
    ports: Prepared,
    sources: &mut Option<Sources>,
    is_reloaded: bool,
    publisher: &mut Publisher<Terminal>,
) -> Result<Ending> {
    let (grid_file, export) = (plan.grid_file.clone(), plan.export.clone());
    let mut watch =
        match watch::Watch::open_on(&plan.settings, grid_file, export, &plan.map, sources, publisher) {
            Ok(watch) => watch,
            Err(error) => return Ok(Ending::Refused(error)),
        };
    console::set_log_format(plan.log_format);
    publisher.serve(ports, &watch.picture(Duration::ZERO))?;
    if is_reloaded {
        publisher.notice(&ServiceNotice::Reloaded.into());
    }
    loop {
        let followed = watch.follow(publisher);
        if followed != Ok(false) || !publisher.inner.take_reload() {
            return watch.end(followed, publisher).map(|()| Ending::Finished);
        }
        publisher.announce_reload();
        match plan.read_again(publisher) {
            Ok((next, ports)) => {
                let (handover, open) = watch.hand_over(publisher)?;
                *sources = next.has_sources_of(plan).then_some(open);
                return Ok(Ending::Reload((next, ports, handover).into()));
            }
            Err(error) => publisher.notice(&ServiceNotice::ReloadRefused(error.to_string()).into()),
        }
        publisher.announce_ready();
    }
}

pub(super) fn run(arguments: &Watch, given: &TypedFlags) -> Result<Exit> {
    console::set_log_format(arguments.service.log_format());
    let mut printer = Printer::new(&arguments.output, Reports::Several)?;
    let mut plan = Plan::read(arguments)?;
    printer.use_grid(&plan.export.grid)?;
    given.review_device(&plan.settings.access.endpoint);
    given.review_model(Model::Change, &arguments.physics);
    if arguments.service.check_config {
        let buses = words::counted(plan.settings.check(&plan.export, &plan.map)?, "bus");
        let channels = words::counted(plan.map.rows.len(), "channel");
        let text =
            format!("The configuration is sound: {buses} and {channels}. No source or port was opened.\n");
        return console::print(&text).map(|()| Exit::Verdicts);
    }
    let is_live = !plan.settings.sources.iter().any(|source| matches!(source, SourceSpec::File(_)));
    let hangup = if arguments.service.config.is_some() { Hangup::Reloads } else { Hangup::Ends };
    let mut publisher = Publisher::new(Terminal::new(printer, is_live, hangup)?);
    let mut ports = publisher.prepare(&plan.outputs)?;
    let mut sources = None;
    // The plan to go back to if the new one cannot be opened.
    let mut earlier: Option<Plan> = None;
    loop {
        match follow(&plan, ports, &mut sources, earlier.is_some(), &mut publisher)? {
            Ending::Finished => return Ok(publisher.inner.finish()),
            Ending::Reload(reload) => {
                let (mut next, handover);
                (next, ports, handover) = *reload;
                let [old, new] = [&arguments.output, &next.output]
                    .map(|output| (output.format, &output.html, output.explain.len()));
                if old != new {
                    publisher.notice(&ServiceNotice::NeedsRestart.into());
                }
                next.settings.handover = Some(handover);
                earlier = Some(std::mem::replace(&mut plan, next));
            }
            Ending::Refused(error) => {
                let Some(mut old) = earlier.take() else { return Err(error) };
                publisher.notice(&ServiceNotice::ReloadRefused(error.to_string()).into());
                old.settings.handover = plan.settings.handover.take();
                plan = old;
                ports = publisher.prepare(&plan.outputs)?;
            }
        }
    }
}
