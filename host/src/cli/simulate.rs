//! `simulate`, and the saving of attacks.

use std::path::Path;

use super::args::Simulate;
use super::{console, values};
use crate::error::{Error, Result};
use crate::files::text::write_whole;
use crate::model::assumptions::ErrorBounds;
use crate::model::grid::Grid;
use crate::simulate::{Attack, Pick, Scenario, Simulator};
use crate::words;

/// Writes `snapshot.csv` and `truth.csv`. It replaces an earlier simulation, but never a snapshot
/// that may have come from the field.
pub(super) fn save(attack: &Attack, grid: &Grid, folder: &Path) -> Result<()> {
    let [snapshot, truth] = ["snapshot.csv", "truth.csv"].map(|name| folder.join(name));
    let is_simulated =
        std::fs::read(&truth).is_ok_and(|content| content.starts_with(Attack::TRUTH_HEADER.as_bytes()));
    if let Some(other) = [&snapshot, &truth].into_iter().find(|path| !is_simulated && path.exists()) {
        return Err(Error::Input(format!(
            "{} is not from a simulation, and is left as it is. Choose another folder",
            other.display()
        )));
    }
    write_whole(&truth, &attack.truth_csv())?;
    write_whole(&snapshot, &attack.snapshot.to_csv(grid))
}

pub(super) fn run(arguments: &Simulate) -> Result<()> {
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
        errors: physics.errors(ErrorBounds::default()),
        errors_at_bounds: arguments.errors_at_bounds,
        headroom_pct: physics.headroom,
        merge_parallel: physics.merge_parallel,
    };
    let attack = Simulator::new(&grid, arguments.model)?.attack(&scenario, arguments.seed)?;
    save(&attack, &grid, &arguments.out)?;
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
        arguments.out.display(),
    ))
}
