//! `evaluate`.

use std::path::Path;

use super::args::{Evaluate, SummaryFormat};
use super::idle::Given;
use super::{console, simulate, values};
use crate::error::{Error, Result};
use crate::evaluate::{Evaluation, Fault, Study};
use crate::files::output::{Folder, Unlisted};
use crate::model::assumptions::ErrorBounds;
use crate::model::grid::Grid;
use crate::report::json;

pub(super) fn run(arguments: &Evaluate, given: &Given) -> Result<()> {
    let (grid, physics, endpoint) =
        (arguments.grid.read()?, &arguments.physics, arguments.device.endpoint()?);
    console::warn(grid.warnings());
    given.review_device(&endpoint);
    given.review_model(arguments.model);
    let names = Evaluation::file_names();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let folder =
        arguments.out.as_deref().map(|path| Folder::claim(path, &names, Unlisted::Replace)).transpose()?;
    let study = Study {
        area_size: arguments.area_size,
        failures: values::counts(&arguments.failures),
        areas: arguments.areas as usize,
        attacks: arguments.attacks as usize,
        seed: arguments.seed,
        model: arguments.model,
        shedding: physics.shedding,
        errors: physics.bounds().or(ErrorBounds::default()),
        headroom_pct: physics.headroom,
        eta: arguments.eta,
        merge_parallel: physics.merge_parallel,
    };
    let attacks = u64::from(arguments.areas) * u64::from(arguments.attacks) * study.failures.len() as u64;
    let bar = console::progress_bar(attacks, "{pos}/{len} attacks, {eta} left");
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
    if let Some(folder) = folder {
        folder.write(&evaluation.files()?)?;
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
    files.push(("assumptions.json", json(&fault.assumptions, true)));
    Folder::claim(folder, &[], Unlisted::Keep)?.write(&files)
}
