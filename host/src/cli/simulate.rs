//! `simulate`, and the saving of attacks.

use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};

use clap::Args;
use gridproof_core::Model;

use super::console;
use super::flags::GridArgs;
use super::physics::{Physics, PmuArgs};
use super::typed_flags::TypedFlags;
use super::values::{self, Branches, Numbers};
use crate::bad_input::{BadInput, refuse};
use crate::error::Result;
use crate::files::output::{Folder, Unlisted};
use crate::model::{BusNumber, Grid};
use crate::simulate::recording::Recording;
use crate::simulate::{Attack, Pick, Scenario, Script, Simulator, Story};
use crate::verify::chain::{CURRENTS_FILE, SNAPSHOT_FILE};
use crate::words;

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof simulate --grid case300.m --area-size 20 --failures 4 --seed 1 --out attack
  gridproof simulate --grid case14.m --area 2-5 --fail 4 --model ac --angle-error 0.01 --out attack
  gridproof simulate --grid case300.m --area-size 20 --failures 4 --model change --pmus third --currents --out attack
  gridproof simulate --grid case300.m --area-size 20 --story feeder,open:3,close --pmus third --currents --out story")]
pub(super) struct Simulate {
    #[command(flatten)]
    grid: GridArgs,
    /// Silence this many buses, grown from a random one
    #[arg(long, value_name = "N", required_unless_present = "area", conflicts_with = "area")]
    area_size: Option<usize>,
    /// Silence these buses, as in 4,7,10-15
    #[arg(long, value_name = "BUSES", num_args = 1.., value_parser = values::numbers)]
    area: Option<Vec<Numbers>>,
    /// Open this many random lines of the area
    #[arg(long, value_name = "K", required_unless_present_any = ["fail", "story"], conflicts_with = "fail")]
    failures: Option<usize>,
    /// Open these branches, by row or as FROM-TO-CIRCUIT
    #[arg(long, value_name = "BRANCHES", num_args = 1.., value_parser = values::branches)]
    fail: Option<Vec<Branches>>,
    /// Write a recording of a story, as in routine:3,open:5,close. Steps: open, close, routine, any, feeder, load, shedding, generator, outside, tap, bank, fuse, clock; + joins them, and open=7 names a branch
    #[arg(long, value_name = "SCRIPT", conflicts_with_all = ["failures", "fail", "model"])]
    story: Option<Script>,
    /// The same seed gives the same attack
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The folder to write into
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The data to make [default: dc; change if PMUs are named, or for a stream]
    #[arg(long, value_parser = values::model())]
    model: Option<Model>,
    /// Put the errors at their bounds, not anywhere within them
    #[arg(long)]
    errors_at_bounds: bool,
    /// Also write the attack as C37.118 frames, with their channel map, for `watch`
    #[arg(long)]
    recording: bool,
    /// Write those, and then play the attack to each client of this loopback port. 0 picks a free one
    #[arg(long, value_name = "PORT")]
    serve: Option<u16>,
    #[command(flatten)]
    physics: Physics,
    #[command(flatten)]
    pmus: PmuArgs,
}

pub(super) const GRID_FILE: &str = "grid.m";
pub(super) const RECORDING_FILE: &str = "recording.c37";
pub(super) const MAP_FILE: &str = "channels.csv";
pub(super) const TRUTH_FILE: &str = "truth.csv";
/// Those that every attack has.
pub(super) const FILES: [&str; 2] = [TRUTH_FILE, SNAPSHOT_FILE];

/// The files of an attack, each with its name.
pub(super) fn files(attack: &Attack, grid: &Grid) -> Vec<(&'static str, Vec<u8>)> {
    let mut files = vec![(TRUTH_FILE, attack.truth_csv()), (SNAPSHOT_FILE, attack.snapshot.to_csv(grid))];
    files.extend(attack.snapshot.currents_to_csv(grid).map(|currents| (CURRENTS_FILE, currents)));
    files.into_iter().map(|(name, text)| (name, text.into_bytes())).collect()
}

/// The files of an attack as a stream.
pub(super) fn stream_files(recording: &Recording) -> [(&'static str, Vec<u8>); 2] {
    [(RECORDING_FILE, recording.bytes()), (MAP_FILE, recording.map.clone().into_bytes())]
}

/// A port that only this machine can reach, and what `--source` calls it.
fn listen(port: u16) -> Result<(TcpListener, String)> {
    let refuse = |error| BadInput::of_flag("serve", format!("cannot listen on port {port}: {error}"));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(refuse)?;
    let source = format!("tcp:{}", listener.local_addr().map_err(refuse)?);
    Ok((listener, source))
}

/// The command that verifies an attack of two frames, whose snapshot does not show its area.
pub(super) fn verify_command(attack: &Attack, grid: &Path, folder: &Path) -> String {
    let (grid, snapshot) = (words::path(grid), words::path(&folder.join(SNAPSHOT_FILE)));
    let mut command = format!("gridproof verify --grid {grid} --snapshot {snapshot}");
    if !attack.snapshot.currents.is_empty() {
        command += &format!(" --currents {}", words::path(&folder.join(CURRENTS_FILE)));
    }
    format!("{command} --area {}", words::ranges(attack.area.iter().map(|bus| bus.0)))
}

fn scenario(arguments: &Simulate, model: Model, grid: &Grid) -> Result<Scenario> {
    let area = match &arguments.area {
        Some(buses) => Pick::Named(values::buses(buses)),
        None => Pick::Random(arguments.area_size.unwrap_or(0)),
    };
    let failures = match &arguments.fail {
        Some(branches) => Pick::Named(values::rows(branches, grid)?),
        None => Pick::Random(arguments.failures.unwrap_or(0)),
    };
    let scenario = arguments.physics.scenario(grid, model, area, failures)?;
    arguments.pmus.apply(grid, Scenario { errors_at_bounds: arguments.errors_at_bounds, ..scenario })
}

pub(super) fn run(arguments: &Simulate, given: &TypedFlags) -> Result<()> {
    let folder = Folder::claim(&arguments.out, &FILES, Unlisted::Keep)?;
    let is_stream = arguments.recording || arguments.serve.is_some() || arguments.story.is_some();
    let model =
        arguments.model.unwrap_or(if is_stream { Model::Change } else { arguments.pmus.usual_model() });
    if is_stream && model != Model::Change {
        refuse!(of_flag("recording"), "and --serve need --model change");
    }
    let server = arguments.serve.map(listen).transpose()?;
    given.review_model(model, &arguments.physics);
    let grid = arguments.grid.read()?;
    console::warn(grid.warnings());
    let scenario = scenario(arguments, model, &grid)?;
    if scenario.errors.is_exact() && model != Model::Change {
        given.warn_unused(&["errors-at-bounds"], "while every bound is 0");
    }

    let simulator = Simulator::new(&grid, model)?;
    let solved_path = arguments.out.join(GRID_FILE);
    // The input itself is never replaced. Verifying solves it in the same way.
    let is_the_input = solved_path
        .canonicalize()
        .is_ok_and(|path| arguments.grid.grid.canonicalize().is_ok_and(|input| input == path));
    let solved = simulator.solved_case().filter(|_| !is_the_input);
    let grid_path = if solved.is_some() { &solved_path } else { &arguments.grid.grid };
    let Simulated { mut files, recording, area, told, command } = match &arguments.story {
        Some(script) => make_story(simulator.story(&scenario, script, arguments.seed)?, &grid)?,
        None => {
            let attack = simulator.attack(&scenario, arguments.seed)?;
            let command =
                (model == Model::Change).then(|| verify_command(&attack, grid_path, &arguments.out));
            Simulated { command, ..make_attack(&attack, &grid, is_stream)? }
        }
    };
    files.extend(recording.iter().flat_map(stream_files));
    files.extend(solved.map(|solved| (GRID_FILE, solved.into_bytes())));
    folder.write(&files)?;

    let mut names: Vec<&str> = files.iter().map(|(name, _)| *name).collect();
    names.sort_unstable();
    console::print(&format!("{told}Wrote {} into {}\n", words::list(names), words::path(&arguments.out)))?;
    command.map_or(Ok(()), |command| console::print(&format!("Verify it with:\n  {command}\n")))?;
    let Some(recording) = recording else { return Ok(()) };
    let file = words::path(&arguments.out.join(RECORDING_FILE));
    console::print(&format!(
        "Watch it with:\n  gridproof watch --grid {} --channels {} --source {} --area {}\n",
        words::path(grid_path),
        words::path(&arguments.out.join(MAP_FILE)),
        server.as_ref().map_or(&file, |(_, source)| source),
        words::ranges(area.iter().map(|bus| bus.0)),
    ))?;
    if let Some((listener, _)) = server {
        let note = "serving until interrupted. The first step comes 4 s after a client starts the stream";
        console::say("note", note);
        recording.serve(&listener);
    }
    Ok(())
}

/// An attack or a story, ready to be written.
struct Simulated {
    files: Vec<(&'static str, Vec<u8>)>,
    recording: Option<Recording>,
    area: Vec<BusNumber>,
    told: String,
    /// The one that verifies its two frames.
    command: Option<String>,
}

fn make_story(story: Story, grid: &Grid) -> Result<Simulated> {
    Ok(Simulated {
        files: vec![(TRUTH_FILE, story.truth_csv().into_bytes())],
        area: story.area.clone(),
        told: format!("Among {}:\n{}", words::counted(story.area.len(), "bus"), story.synopsis()),
        command: None,
        recording: Some(Recording::of_story(grid, story)?),
    })
}

fn make_attack(attack: &Attack, grid: &Grid, is_stream: bool) -> Result<Simulated> {
    if attack.redrawn > 0 {
        let draws = words::count(attack.redrawn, "attack was", "attacks were");
        let cause = "a power flow that does not converge or an outcome outside the assumptions";
        console::say("note", &format!("{draws} drawn again, for {cause}"));
    }
    let opened: Vec<String> = attack.failed.iter().map(|row| grid.branch_label(row.0 - 1)).collect();
    let told = format!(
        "Silenced {} and opened {}. The grid {}.\n",
        words::counted(attack.area.len(), "bus"),
        if opened.is_empty() { "nothing".into() } else { words::branches(&opened) },
        if attack.connected { "stays connected" } else { "splits into islands" },
    );
    let recording = is_stream.then(|| Recording::new(grid, &attack.snapshot)).transpose()?;
    let (files, area) = (files(attack, grid), attack.area.clone());
    Ok(Simulated { files, recording, area, told, command: None })
}
