//! `simulate`, and the saving of attacks.

use super::args::Simulate;
use super::idle::Given;
use super::{console, values};
use crate::error::Result;
use crate::files::output::{Folder, Unlisted};
use crate::model::assumptions::ErrorBounds;
use crate::model::grid::Grid;
use crate::simulate::{Attack, Pick, Scenario, Simulator};
use crate::words;

pub(super) const FILES: [&str; 2] = ["truth.csv", "snapshot.csv"];

/// The files of an attack, each with its name.
pub(super) fn files(attack: &Attack, grid: &Grid) -> Vec<(&'static str, String)> {
    FILES.into_iter().zip([attack.truth_csv(), attack.snapshot.to_csv(grid)]).collect()
}

pub(super) fn run(arguments: &Simulate, given: &Given) -> Result<()> {
    let folder = Folder::claim(&arguments.out, &FILES, Unlisted::Keep)?;
    given.review_model(arguments.model);
    let (grid, physics) = (arguments.grid.read()?, &arguments.physics);
    console::warn(grid.warnings());
    let scenario = Scenario {
        area: arguments
            .area
            .as_deref()
            .map_or(Pick::Random(arguments.area_size.unwrap_or(0)), |area| Pick::Named(values::buses(area))),
        failures: arguments
            .fail
            .as_deref()
            .map_or(Pick::Random(arguments.failures.unwrap_or(0)), |rows| Pick::Named(values::rows(rows))),
        shedding: physics.shedding,
        errors: physics.bounds().or(ErrorBounds::default()),
        errors_at_bounds: arguments.errors_at_bounds,
        headroom_pct: physics.headroom,
        merge_parallel: physics.merge_parallel,
    };
    let attack = Simulator::new(&grid, arguments.model)?.attack(&scenario, arguments.seed)?;
    if scenario.errors.is_exact() {
        given.idle(&["errors-at-bounds"], "while every bound is 0");
    }
    folder.write(&files(&attack, &grid))?;
    if attack.redrawn > 0 {
        let draws = words::count(attack.redrawn, "attack was", "attacks were");
        console::say(
            "note",
            &format!(
                "{draws} drawn again, for a power flow that does not converge or an outcome outside the assumptions"
            ),
        );
    }
    console::print(&format!(
        "Silenced {} and opened {}. The grid {}.\nWrote snapshot.csv and truth.csv into {}\n",
        words::count(attack.area.len(), "bus", "buses"),
        if attack.failed.is_empty() {
            "nothing".into()
        } else {
            words::named("branch", "branches", &attack.failed)
        },
        if attack.connected { "stays connected" } else { "splits into islands" },
        words::path(&arguments.out),
    ))
}
