//! `verify`.

use std::path::Path;

use super::args::Verify;
use super::exit::Exit;
use super::idle::Given;
use super::printer::{Printer, Reports};
use super::{console, values};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::grid::Grid;
use crate::model::snapshot::Snapshot;
use crate::report::Report;
use crate::verify::options::Options;
use crate::verify::verify_with_progress;

fn options(arguments: &Verify) -> Options {
    let physics = &arguments.physics;
    Options {
        method: arguments.method,
        model: arguments.model,
        shedding: physics.shedding,
        errors: None,
        bounds: physics.bounds(),
        power_rounding_mw: arguments.power_rounding,
        headroom_pct: physics.headroom,
        eta: arguments.eta,
        merge_parallel: physics.merge_parallel,
        area: arguments.area.as_deref().map(values::buses),
        work_budget: arguments.work_budget,
        cross_check: arguments.output.cross_check,
        mixed_buses: arguments.mixed_buses,
        shunts: arguments.shunts,
        zeros: arguments.zeros,
    }
}

/// Verifies one snapshot after another, on a device that is opened for the first that can be read.
struct Batch<'a> {
    arguments: &'a Verify,
    grid: Grid,
    options: Options,
    device: Option<Device>,
}

impl Batch<'_> {
    fn verify(&mut self, path: &Path) -> Result<Report> {
        let snapshot = Snapshot::read(path, &self.grid)?;
        let device = match &mut self.device {
            Some(device) => device,
            None => self.device.insert(self.arguments.device.open()?),
        };
        let bar = console::progress_bar(0, "cross-check, line {pos} of {len}, {elapsed}");
        let progress = |line: usize, lines: usize| {
            bar.set_length(lines as u64);
            bar.set_position(line as u64 + 1);
        };
        let report = verify_with_progress(&self.grid, &snapshot, &self.options, device, &progress);
        bar.finish_and_clear();
        report
    }
}

pub(super) fn run(arguments: &Verify, given: &Given) -> Result<Exit> {
    let paths = &arguments.snapshot;
    let reports = if paths.len() > 1 { Reports::Several } else { Reports::One };
    if reports == Reports::Several && arguments.output.html.is_some() {
        return Err(Error::Input("--html writes the page of one snapshot, and several were given".into()));
    }
    let mut printer = Printer::new(&arguments.output, reports)?;
    given.review_device(&arguments.device.endpoint()?);
    given.review_method(arguments.method);
    let mut batch =
        Batch { arguments, grid: arguments.grid.read()?, options: options(arguments), device: None };

    let mut exit = Exit::Verdicts;
    for path in paths {
        let shown = batch.verify(path).and_then(|report| {
            given.review_model(report.assumptions.model);
            printer.show(&report)
        });
        exit = exit.max(match shown {
            Ok(exit) => exit,
            Err(error) if reports == Reports::Several => Exit::after(&error.naming(path)),
            Err(error) => Exit::after(&error),
        });
        // No later snapshot would fare better on this device.
        if exit >= Exit::DeviceFailed {
            break;
        }
    }
    Ok(exit)
}
