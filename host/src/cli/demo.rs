//! `demo`.

use gridproof_core::{Method, Model};

use super::args::{Demo, Format};
use super::exit::Exit;
use super::idle::Given;
use super::printer::{Printer, Reports};
use super::{console, simulate};
use crate::error::{Error, Result};
use crate::files::output::{Folder, Unlisted};
use crate::model::assumptions::ErrorBounds;
use crate::model::grid::{BranchRow, BusNumber, Grid};
use crate::simulate::{Pick, Scenario, Simulator};
use crate::verify::options::Options;
use crate::verify::verify;
use crate::words;

pub(crate) const GRID: &str = include_str!("demo_grid.m");
const GRID_FILE: &str = "grid.m";
/// The coast and the valley.
const AREA: std::ops::RangeInclusive<u64> = 7..=22;
/// They cut off two towns and a works, break a ring, and take one circuit of a pair.
const FAILED: [usize; 5] = [12, 14, 23, 24, 27];

pub(super) fn run(arguments: &Demo, given: &Given) -> Result<Exit> {
    let mut printer = Printer::new(&arguments.output, Reports::One)?;
    let names = [&simulate::FILES[..], &[GRID_FILE]].concat();
    let folder =
        arguments.out.as_deref().map(|path| Folder::claim(path, &names, Unlisted::Keep)).transpose()?;
    given.review_device(&arguments.device.endpoint()?);
    let grid = Grid::parse("the demo grid", GRID.as_bytes())?;
    let failures =
        arguments.seed.map_or(Pick::Named(FAILED.map(BranchRow).into()), |_| Pick::Random(FAILED.len()));
    let area = Pick::Named(AREA.map(BusNumber).collect());
    let scenario = Scenario { errors: ErrorBounds::usual(arguments.method), ..Scenario::new(area, failures) };
    let model = if arguments.method == Method::Paper { Model::Dc } else { Model::Ac };
    let attack = Simulator::new(&grid, model)?.attack(&scenario, arguments.seed.unwrap_or(0))?;
    if let Some(folder) = folder {
        let mut files = simulate::files(&attack, &grid);
        files.push((GRID_FILE, GRID.into()));
        folder.write(&files)?;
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
    printer.truth = Some(&attack.failed);
    let exit = printer.show(&report)?;
    if arguments.output.format == Format::Table && arguments.output.explain.is_empty() {
        console::print(
            "\nEvery verdict matches the truth. Try --explain 14, --html report.html or --out sample.\n",
        )?;
    }
    Ok(exit)
}
