//! `demo`.

use gridproof_core::{Method, Model};

use super::args::{Demo, Format};
use super::{console, simulate, verify::show};
use crate::error::{Error, Result};
use crate::files::text::write_whole;
use crate::model::assumptions::ErrorBounds;
use crate::model::grid::{BranchRow, BusNumber, Grid};
use crate::report::Status;
use crate::simulate::{Pick, Scenario, Simulator};
use crate::verify::{Options, verify};
use crate::words;

pub(crate) const GRID: &str = include_str!("demo_grid.m");
/// The coast and the valley.
const AREA: std::ops::RangeInclusive<u64> = 7..=22;
/// They cut off two towns and a works, break a ring, and take one circuit of a pair.
const FAILED: [usize; 5] = [12, 14, 23, 24, 27];

pub(super) fn run(arguments: &Demo) -> Result<Status> {
    let grid = Grid::parse("the demo grid", GRID.as_bytes())?;
    let failures =
        arguments.seed.map_or(Pick::Named(FAILED.map(BranchRow).into()), |_| Pick::Random(FAILED.len()));
    let area = Pick::Named(AREA.map(BusNumber).collect());
    let scenario = Scenario { errors: ErrorBounds::usual(arguments.method), ..Scenario::new(area, failures) };
    let model = if arguments.method == Method::Paper { Model::Dc } else { Model::Ac };
    let attack = Simulator::new(&grid, model)?.attack(&scenario, arguments.seed.unwrap_or(0))?;
    if let Some(folder) = &arguments.out {
        let path = folder.join("grid.m");
        if std::fs::read(&path).is_ok_and(|content| content != GRID.as_bytes()) {
            return Err(Error::Input(format!(
                "{} is another grid, and is left as it is. Choose another folder",
                path.display()
            )));
        }
        simulate::save(&attack, &grid, folder)?;
        write_whole(&path, GRID)?;
    }

    let options =
        Options { method: arguments.method, cross_check: arguments.output.cross_check, ..Options::default() };
    let report = verify(&grid, &attack.snapshot, &options, &mut arguments.device.open()?)?;
    let wrong = attack.wrong_verdicts(&report);
    if !wrong.is_empty() {
        return Err(Error::Proof(format!(
            "the verdict on {} is wrong",
            words::named("branch", "branches", &wrong)
        )));
    }
    let status = show(&[report], &arguments.output, Some(&attack.failed))?;
    if arguments.output.format == Format::Table && arguments.output.explain.is_empty() {
        console::print(
            "\nEvery verdict matches the truth. Try --explain 14, --html report.html or --out sample.\n",
        )?;
    }
    Ok(status)
}
