//! `demo`.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;
use gridproof_core::{Method, Model};

use super::exit::Exit;
use super::flags::{DeviceArgs, Format, Output};
use super::printer::{Printer, Reports};
use super::simulate::{self, GRID_FILE, MAP_FILE, RECORDING_FILE, TRUTH_FILE};
use super::terminal::{Hangup, Terminal};
use super::typed_flags::TypedFlags;
use super::{console, live_demo, values};
use crate::bad_input::{BadInput, cannot};
use crate::error::{Error, Result};
use crate::files::output::{Folder, Unlisted};
use crate::model::{BranchRow, BusNumber, ErrorBounds, Grid};
use crate::service::access::listening_address;
use crate::simulate::recording::Recording;
use crate::simulate::{Pick, Pmus, Scenario, Simulator};
use crate::stream::spec::SourceSpec;
use crate::verify::options::Options;
use crate::verify::verify;
use crate::watch::grid_file::GridFile;
use crate::watch::{Settings, Watch};
use crate::words;

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof demo --explain 14
  gridproof demo --model change
  gridproof demo --watch
  gridproof demo --watch --http
  gridproof demo --html report.html
  gridproof demo --out sample")]
pub(super) struct Demo {
    /// Draw the attack at random, with this seed
    #[arg(long)]
    seed: Option<u64>,
    /// The paper's method gets exact DC data; cuts gets AC data with PMU error
    #[arg(long, default_value = "cuts", value_parser = values::method())]
    method: Method,
    /// The data to make. With change, real PMUs read a frame before and a frame after [default: ac; dc for the paper's method]
    #[arg(long, value_parser = values::model())]
    model: Option<Model>,
    /// Play a story to `watch`: a feeder trips, lines open one by one, and a crew closes one
    #[arg(long, conflicts_with_all = ["model", "method"])]
    watch: bool,
    /// Play it in real time, and show it on a live page. A port alone means loopback [default: a free port]
    #[arg(long, value_name = "ADDRESS:PORT", requires = "watch", num_args = 0..=1, default_missing_value = "0", value_parser = listening_address)]
    http: Option<SocketAddr>,
    /// Also write grid.m, snapshot.csv and truth.csv into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    device: DeviceArgs,
}

pub(crate) const GRID: &str = include_str!("demo_grid.m");
const GRID_NAME: &str = "the demo grid";
/// The coast and the valley.
const AREA: std::ops::RangeInclusive<u64> = 7..=22;
/// They cut off two towns and a works, break a ring, and take one circuit of a pair.
const FAILED: [usize; 5] = [12, 14, 23, 24, 27];

const STORY: &str = "feeder,open=14,open=23,open=12,close=23";
const RANDOM_STORY: &str = "feeder,open:3,close";

fn scenario(arguments: &Demo, model: Model) -> Scenario {
    let area = Pick::Named(AREA.map(BusNumber).collect());
    let failures = match arguments.seed {
        Some(_) => Pick::Random(FAILED.len()),
        None => Pick::Named(FAILED.map(BranchRow).into()),
    };
    if model == Model::Change {
        return Scenario::in_the_field(area, failures);
    }
    Scenario { errors: ErrorBounds::usual(arguments.method), ..Scenario::new(area, failures) }
}

fn options(arguments: &Demo, area: &[BusNumber]) -> Options {
    let cross_check = arguments.output.cross_check;
    Options { method: arguments.method, area: Some(area.into()), cross_check, ..Options::default() }
}

/// The demo grid's file. Proofs on changes need it solved.
fn grid_file(model: Model) -> Result<String> {
    let grid = Grid::parse(GRID_NAME, GRID.as_bytes())?;
    Ok(Simulator::new(&grid, model)?.solved_case().unwrap_or(GRID.into()))
}

/// Watches a story's recording, from a folder of its own unless the user has named one.
fn watch(
    arguments: &Demo,
    grid: &Grid,
    grid_file: String,
    folder: Option<Folder>,
    printer: Printer,
) -> Result<Exit> {
    let script = if arguments.seed.is_some() { RANDOM_STORY } else { STORY }
        .parse()
        .map_err(BadInput::of_arguments)?;
    let scenario = Scenario { pmus: Pmus::Everywhere, currents: true, ..scenario(arguments, Model::Change) };
    let story =
        Simulator::new(grid, Model::Change)?.story(&scenario, &script, arguments.seed.unwrap_or(0))?;
    let options = options(arguments, &story.area);
    let synopsis =
        format!("The story, which starts at noon:\n{}\nWhat the watch makes of it:\n\n", story.synopsis());
    let mut files = vec![(TRUTH_FILE, story.truth_csv().into_bytes()), (GRID_FILE, grid_file.into_bytes())];
    let recording = Recording::of_story(grid, story)?;
    files.extend(simulate::stream_files(&recording));
    folder.map_or(Ok(()), |folder| folder.write(&files))?;
    if arguments.output.format == Format::Table {
        console::print(&synopsis)?;
    }
    let scratch;
    let folder = match &arguments.out {
        Some(path) => path.as_path(),
        None => {
            scratch = tempfile::tempdir().map_err(cannot("make a temporary folder"))?;
            Folder::claim(scratch.path(), &[], Unlisted::Keep)?.write(&files)?;
            scratch.path()
        }
    };
    let settings = Settings {
        sources: vec![SourceSpec::File(folder.join(RECORDING_FILE))],
        channels: folder.join(MAP_FILE),
        ..Settings::new(options, arguments.device.access()?)
    };
    let path = folder.join(GRID_FILE);
    let (grid_file, mut export) = GridFile::open(&path)?;
    export.grid.name = GRID_NAME.into();
    if let Some(address) = arguments.http {
        return live_demo::run(recording, settings, (grid_file, export), address, printer);
    }
    let mut terminal = Terminal::new(printer, false, Hangup::Ends)?;
    Watch::open(&settings, grid_file, export, &mut terminal)?.run(&mut terminal)?;
    Ok(terminal.finish())
}

pub(super) fn run(arguments: &Demo, given: &TypedFlags) -> Result<Exit> {
    let mut printer =
        Printer::new(&arguments.output, if arguments.watch { Reports::Several } else { Reports::One })?;
    let names = [&simulate::FILES[..], &[GRID_FILE]].concat();
    let folder =
        arguments.out.as_deref().map(|path| Folder::claim(path, &names, Unlisted::Keep)).transpose()?;
    given.review_device(&arguments.device.endpoint()?);

    let usual_model = match arguments.method {
        _ if arguments.watch => Model::Change,
        Method::Paper => Model::Dc,
        _ => Model::Ac,
    };
    let model = arguments.model.unwrap_or(usual_model);
    let grid_file = grid_file(model)?;
    let grid = Grid::parse(GRID_NAME, grid_file.as_bytes())?;
    printer.use_grid(&grid)?;
    if arguments.watch {
        return watch(arguments, &grid, grid_file, folder, printer);
    }
    let attack =
        Simulator::new(&grid, model)?.attack(&scenario(arguments, model), arguments.seed.unwrap_or(0))?;
    let options = options(arguments, &attack.area);
    // Refused before anything is written.
    options.assumptions(&grid, model)?;
    let mut files = simulate::files(&attack, &grid);
    files.push((GRID_FILE, grid_file.into_bytes()));
    if let Some(folder) = folder {
        folder.write(&files)?;
    }

    let report = verify(&grid, &attack.snapshot, &options, &mut arguments.device.open()?)?;
    let wrong = attack.wrong_verdicts(&report);
    if !wrong.is_empty() {
        let branches = words::branches(&wrong);
        return Err(Error::Proof(format!("the verdict on {branches} is wrong")));
    }
    printer.truth = Some(attack.failed.clone());
    let exit = printer.show(&report)?;
    if arguments.output.format == Format::Table && arguments.output.explain.is_empty() {
        console::print(
            "\nEvery verdict matches the truth.\nTry --explain 14, --html report.html or --out sample.\n",
        )?;
        if let Some(path) = arguments.out.as_ref().filter(|_| model == Model::Change) {
            let command = simulate::verify_command(&attack, &path.join(GRID_FILE), path);
            console::print(&format!("Verify the files with:\n  {command}\n"))?;
        }
    }
    Ok(exit)
}
