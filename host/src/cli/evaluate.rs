//! `evaluate`.

use std::path::Path;

use indicatif::{ProgressBar, ProgressStyle};

use super::args::{Evaluate, SummaryFormat};
use super::{console, simulate};
use crate::error::{Error, Result};
use crate::evaluate::{Fault, Study};
use crate::files::text::write_whole;
use crate::model::assumptions::ErrorBounds;
use crate::model::grid::Grid;
use crate::report::json;

pub(super) fn run(arguments: &Evaluate) -> Result<()> {
    let (grid, physics, endpoint) =
        (arguments.grid.read()?, &arguments.physics, arguments.device.endpoint()?);
    console::warn(grid.warnings());
    if let Some(folder) = &arguments.out {
        // Finding out after the run would waste it.
        std::fs::create_dir_all(folder).map_err(|error| {
            Error::in_file(&folder.display().to_string(), format!("cannot be made: {error}"))
        })?;
    }
    let study = Study {
        area_size: arguments.area_size,
        failures: arguments.failures.clone(),
        areas: arguments.areas as usize,
        attacks: arguments.attacks as usize,
        seed: arguments.seed,
        model: arguments.model,
        shedding: physics.shedding,
        errors: physics.errors(ErrorBounds::default()),
        headroom_pct: physics.headroom,
        eta: arguments.eta,
        merge_parallel: physics.merge_parallel,
    };
    let bar = ProgressBar::new(
        u64::from(arguments.areas) * u64::from(arguments.attacks) * study.failures.len() as u64,
    );
    bar.set_style(
        ProgressStyle::with_template("{wide_bar} {pos}/{len} attacks, {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar()),
    );
    let outcome = study.run(
        &grid,
        &endpoint,
        arguments.device.timeout,
        arguments.threads.map_or(0, usize::from),
        &|| bar.inc(1),
    );
    bar.finish_and_clear();
    let (evaluation, fault) = outcome?;

    console::print(&if arguments.format == SummaryFormat::Json {
        json(&evaluation, true)
    } else {
        evaluation.to_table()
    })?;
    if let Some(folder) = &arguments.out {
        evaluation
            .files()?
            .iter()
            .try_for_each(|(name, content)| write_whole(&folder.join(name), content))?;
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
    simulate::save(&fault.attack, grid, folder)?;
    write_whole(&folder.join("assumptions.json"), &json(&fault.assumptions, true))
}
