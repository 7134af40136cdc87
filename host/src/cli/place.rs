//! `place`.

use std::path::PathBuf;

use clap::Args;
use gridproof_core::Model;
use indicatif::ProgressBar;

use super::console;
use super::flags::{GridArgs, SummaryFormat};
use super::physics::{Physics, PmuArgs};
use super::typed_flags::TypedFlags;
use super::values::{self, Numbers};
use crate::error::Result;
use crate::evaluate::placement::{FILES, Plan};
use crate::files::output::{Folder, Unlisted};
use crate::simulate::{Pick, Pmus, Scenario};

#[derive(Args)]
#[command(after_help = "\
--pmus or --channels names the PMUs that are installed, and by default there are none.

Examples:
  gridproof place --grid sample/grid.m --area 7-22 --add 6 --out plan
  gridproof place --grid case.raw --area 101-140 --channels map.csv --add 3")]
pub(super) struct Place {
    #[command(flatten)]
    grid: GridArgs,
    /// The buses to watch, as in 4,7,10-15
    #[arg(long, required = true, value_name = "BUSES", num_args = 1.., value_parser = values::numbers)]
    area: Vec<Numbers>,
    /// How many PMUs to propose
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..=512))]
    add: u16,
    /// The lines opened in each simulated attack
    #[arg(long, value_name = "K", default_value_t = 3)]
    failures: usize,
    /// Attacks to choose on. As many others measure the gains
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u16).range(1..=2000))]
    attacks: u16,
    /// The same seed gives the same proposal
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The PMUs read no currents
    #[arg(long, conflicts_with = "currents")]
    voltages_only: bool,
    /// How to print the proposal
    #[arg(long, value_enum, default_value = "table")]
    format: SummaryFormat,
    /// Also write JSON, CSV and a plot of coverage against the number of PMUs into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    pmus: PmuArgs,
    #[command(flatten)]
    physics: Physics,
}

pub(super) fn run(arguments: &Place, given: &TypedFlags) -> Result<()> {
    let folder =
        arguments.out.as_deref().map(|path| Folder::claim(path, &FILES, Unlisted::Keep)).transpose()?;
    given.review_model(Model::Change, &arguments.physics);
    let grid = arguments.grid.read()?;
    console::warn(grid.warnings());
    let area = Pick::Named(values::buses(&arguments.area));
    let scenario = Scenario {
        pmus: arguments.pmus.placement(&grid)?.unwrap_or(Pmus::At(Vec::new())),
        currents: !arguments.voltages_only,
        ..arguments.physics.scenario(&grid, Model::Change, area, Pick::Random(arguments.failures))?
    };
    let plan = Plan {
        scenario,
        options: arguments.physics.options(&grid)?,
        to_add: arguments.add.into(),
        attacks: arguments.attacks.into(),
        seed: arguments.seed,
    };

    let run = |bar: &ProgressBar| plan.run(&grid, &|| bar.inc(1));
    let placement = console::with_progress(plan.to_add, "{pos}/{len} PMUs, {eta} left", run)?;
    arguments.format.print(&placement, placement.to_table())?;
    folder.map_or(Ok(()), |folder| Ok(folder.write(&placement.files()?)?))
}
