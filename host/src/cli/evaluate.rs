//! `evaluate`.

use std::path::{Path, PathBuf};

use clap::Args;
use gridproof_core::Model;
use indicatif::ProgressBar;

use super::flags::{DeviceArgs, GridArgs, SummaryFormat};
use super::physics::{Physics, PmuArgs};
use super::typed_flags::TypedFlags;
use super::values::{self, Numbers};
use super::{console, simulate};
use crate::error::{Error, Result};
use crate::evaluate::stories::StoryStudy;
use crate::evaluate::{Evaluation, Fault, Study};
use crate::files::output::{Folder, Unlisted};
use crate::model::{DEFAULT_ETA, Grid};
use crate::report::json;
use crate::simulate::{Pick, Script};
use crate::verify::options::Options;

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof evaluate --grid case300.m --area-size 20 --failures 2,4 --areas 30 --attacks 10
  gridproof evaluate --grid case2383wp.m --merge-parallel --out results
  gridproof evaluate --grid case300.m --area-size 20 --failures 4 --attacks 5 --pmus third --currents
  gridproof evaluate --grid case300.m --story routine:3,open:5,close:2 --areas 50 --pmus third --currents")]
pub(super) struct Evaluate {
    #[command(flatten)]
    grid: GridArgs,
    /// Buses in each area
    #[arg(long, value_name = "N", default_value_t = 40)]
    area_size: usize,
    /// Attack these buses every time, in place of random areas
    #[arg(long, value_name = "BUSES", num_args = 1.., value_parser = values::numbers, conflicts_with = "area_size")]
    area: Option<Vec<Numbers>>,
    /// The numbers of lines to open
    #[arg(long, value_name = "K,K", default_value = "3,6,9,12", num_args = 1.., value_parser = values::numbers)]
    failures: Vec<Numbers>,
    /// Play a story to a watch on each area, as in routine:3,open:5,close. Steps: open, close, routine, any, feeder, load, shedding, generator, outside, tap, bank, fuse, clock; + joins them, and open=7 names a branch
    #[arg(long, value_name = "SCRIPT", conflicts_with_all = ["failures", "attacks", "model", "eta"])]
    story: Option<Script>,
    /// Random areas [default: 300; with --area, 2 rounds on it]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    areas: Option<u32>,
    /// Attacks on each area, for each number of failures
    #[arg(long, default_value_t = 70, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    attacks: u32,
    /// The same seed gives the same results, on any number of threads
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The data to make, and to verify with [default: dc; change if PMUs are named]
    #[arg(long, value_parser = values::model())]
    model: Option<Model>,
    /// Failed link detection (FLD) estimates a line failed if this share of its flow, or more, is missing
    #[arg(long, default_value_t = DEFAULT_ETA, allow_negative_numbers = true)]
    eta: f64,
    /// How many attacks to work on at once [default: one for each core]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// How to print the results
    #[arg(long, value_enum, default_value = "table")]
    format: SummaryFormat,
    /// Also write JSON, CSV and SVG plots into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    physics: Physics,
    #[command(flatten)]
    pmus: PmuArgs,
    #[command(flatten)]
    device: DeviceArgs,
}

const RANDOM_AREAS: u32 = 300;
/// One for each of two cores.
const ROUNDS_ON_A_NAMED_AREA: u32 = 2;

fn study(arguments: &Evaluate, grid: &Grid) -> Result<Study> {
    let usual_model = if arguments.story.is_some() { Model::Change } else { arguments.pmus.usual_model() };
    let model = arguments.model.unwrap_or(usual_model);
    let (area, usual_areas) = match &arguments.area {
        Some(buses) => (Pick::Named(values::buses(buses)), ROUNDS_ON_A_NAMED_AREA),
        None => (Pick::Random(arguments.area_size), RANDOM_AREAS),
    };
    let scenario = arguments.physics.scenario(grid, model, area, Pick::Random(0))?;
    Ok(Study {
        failures: values::counts(&arguments.failures),
        areas: arguments.areas.unwrap_or(usual_areas) as usize,
        attacks: arguments.attacks as usize,
        seed: arguments.seed,
        model,
        scenario: arguments.pmus.apply(grid, scenario)?,
        options: Options { eta: arguments.eta, ..arguments.physics.options(grid)? },
    })
}

const STORIES_FILE: &str = "stories.json";

fn run_stories(
    arguments: &Evaluate,
    script: &Script,
    study: Study,
    grid: &Grid,
    folder: Option<Folder>,
) -> Result<()> {
    let Study { areas: stories, seed, scenario, options, .. } = study;
    let study = StoryStudy { script: script.clone(), stories, seed, scenario, options };
    let (access, threads) = (arguments.device.access()?, arguments.threads.map_or(0, usize::from));
    let run = |bar: &ProgressBar| study.run(grid, &access, threads, &|| bar.inc(1));
    let evaluation = console::with_progress(stories, "{pos}/{len} stories, {eta} left", run)?;
    arguments.format.print(&evaluation, evaluation.to_table())?;
    folder.map_or(Ok(()), |folder| folder.write(&[(STORIES_FILE, json(&evaluation, true))]))?;
    evaluation.faults.first().map_or(Ok(()), |(seed, cause)| {
        Err(Error::Proof(format!("an answer was wrong. In the first such story, {cause}. `simulate` plays it with the same flags and --seed {seed}")))
    })
}

pub(super) fn run(arguments: &Evaluate, given: &TypedFlags) -> Result<()> {
    let results = Evaluation::file_names();
    let names: Vec<&str> = results.iter().map(String::as_str).chain([STORIES_FILE]).collect();
    let folder =
        arguments.out.as_deref().map(|path| Folder::claim(path, &names, Unlisted::Replace)).transpose()?;
    let access = arguments.device.access()?;
    given.review_device(&access.endpoint);
    let grid = arguments.grid.read()?;
    console::warn(grid.warnings());
    let study = study(arguments, &grid)?;
    given.review_model(study.model, &arguments.physics);
    if let Some(script) = &arguments.story {
        return run_stories(arguments, script, study, &grid, folder);
    }

    let attacks = study.areas * study.attacks * study.failures.len();
    let run = |bar: &ProgressBar| {
        study.run(&grid, &access, arguments.threads.map_or(0, usize::from), &|| bar.inc(1))
    };
    let (evaluation, fault) = console::with_progress(attacks, "{pos}/{len} attacks, {eta} left", run)?;
    arguments.format.print(&evaluation, evaluation.to_table())?;
    if let Some(mut folder) = folder {
        let files = evaluation.files()?;
        // A plot of an earlier run would pass for this one's.
        folder.remove(results.iter().filter(|name| files.iter().all(|(written, _)| written != *name)))?;
        folder.write(&files)?;
    }
    fault.map_or(Ok(()), |fault| {
        let folder =
            arguments.out.clone().unwrap_or_default().join(format!("wrong-verdict-seed-{}", arguments.seed));
        let saved = save(&fault, &grid, &folder).map_or_else(
            |error| format!("It could not be saved: {error}"),
            |()| format!("It is saved in {}", folder.display()),
        );
        Err(Error::Proof(format!("an answer was wrong. In the first such case, {}. {saved}", fault.cause)))
    })
}

fn save(fault: &Fault, grid: &Grid, folder: &Path) -> Result<()> {
    let mut files = simulate::files(&fault.attack, grid);
    files.push(("assumptions.json", json(&fault.assumptions, true).into_bytes()));
    Ok(Folder::claim(folder, &[], Unlisted::Keep)?.write(&files)?)
}
