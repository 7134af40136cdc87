//! `verify`.

use std::path::{Path, PathBuf};

use clap::Args;
use gridproof_core::{Method, Model};

use super::console;
use super::exit::Exit;
use super::flags::{DeviceArgs, GridArgs, Output};
use super::physics::Physics;
use super::printer::{Printer, Reports};
use super::typed_flags::TypedFlags;
use super::values::{self, Numbers};
use crate::bad_input::refuse;
use crate::device::Device;
use crate::error::Result;
use crate::model::{DEFAULT_ETA, Grid, MixedBuses, Shunts, Snapshot, Zeros};
use crate::report::Report;
use crate::verify::options::Options;
use crate::verify::verify_with_progress;
use crate::words;

#[derive(Args)]
#[command(after_help = "\
Examples:
  gridproof verify --grid sample/grid.m --snapshot sample/snapshot.csv --html report.html
  gridproof verify --grid sample/grid.m --snapshot sample/snapshot.csv --angle-error 0.1 --explain 14
  gridproof verify --grid case300.m --snapshot attack/snapshot.csv --device tcp:127.0.0.1:7070")]
pub(super) struct Verify {
    #[command(flatten)]
    grid: GridArgs,
    /// The readings, as CSV. Several give one report each
    #[arg(long, required = true, num_args = 1.., value_name = "CSV")]
    snapshot: Vec<PathBuf>,
    /// The currents that the PMUs read in both frames, as CSV. One file for each snapshot
    #[arg(long, num_args = 1.., value_name = "CSV")]
    currents: Vec<PathBuf>,
    /// The attacked buses, as in 4,7,10-15 [default: those whose p_after_mw is empty; without that column, all that the PMUs see]
    #[arg(long, value_name = "BUSES", num_args = 1.., value_parser = values::numbers)]
    area: Option<Vec<Numbers>>,
    /// How lines are verified. The paper's method needs exact DC data
    #[arg(long, default_value = "cuts", value_parser = values::method())]
    method: Method,
    /// How flows follow from phasors [default: change if the snapshot has two frames and no power; else ac if it has voltages, otherwise dc]
    #[arg(long, value_parser = values::model())]
    model: Option<Model>,
    /// Failed link detection (FLD) estimates a line failed if this share of its flow, or more, is missing
    #[arg(long, default_value_t = DEFAULT_ETA, allow_negative_numbers = true)]
    eta: f64,
    /// How far each power reading may have been rounded [default: what the snapshot's digits show]
    #[arg(long, value_name = "MW", allow_negative_numbers = true)]
    power_rounding: Option<f64>,
    /// How to take a bus that has both load and generation
    #[arg(long, default_value = "separate", value_parser = values::mixed_buses())]
    mixed_buses: MixedBuses,
    /// What a shunt conductance draws after the attack
    #[arg(long, default_value = "either", value_parser = values::shunts())]
    shunts: Shunts,
    /// What a reading of exactly 0 p.u. means
    #[arg(long, default_value = "missing", value_parser = values::zeros())]
    zeros: Zeros,
    /// If the readings are inconsistent, give the verdicts that hold if one false PMU is the only cause
    #[arg(long)]
    drop_false_pmu: bool,
    /// Stop after this many steps of work, keeping the verdicts so far [default: the device's own]
    #[arg(long, value_name = "STEPS")]
    work_budget: Option<u32>,
    #[command(flatten)]
    physics: Physics,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    device: DeviceArgs,
}

fn options(arguments: &Verify, grid: &Grid) -> Result<Options> {
    Ok(Options {
        method: arguments.method,
        model: arguments.model,
        power_rounding_mw: arguments.power_rounding,
        eta: arguments.eta,
        area: arguments.area.as_deref().map(values::buses),
        work_budget: arguments.work_budget,
        cross_check: arguments.output.cross_check,
        mixed_buses: arguments.mixed_buses,
        shunts: arguments.shunts,
        zeros: arguments.zeros,
        drop_false_pmu: arguments.drop_false_pmu,
        ..arguments.physics.options(grid)?
    })
}

/// Verifies one snapshot after another, on a device that is opened for the first that can be read.
struct Batch<'a> {
    arguments: &'a Verify,
    grid: Grid,
    options: Options,
    device: Option<Device>,
}

impl Batch<'_> {
    fn verify(&mut self, path: &Path, currents: Option<&PathBuf>) -> Result<Report> {
        let mut snapshot = Snapshot::read(path, &self.grid)?;
        if let Some(currents) = currents {
            snapshot.read_currents(currents, &self.grid)?;
        }
        let device = match &mut self.device {
            Some(device) => device,
            None => self.device.insert(self.arguments.device.open()?),
        };
        console::with_progress(0, "cross-check, line {pos} of {len}, {elapsed}", |bar| {
            let progress = |line: usize, lines: usize| {
                bar.set_length(lines as u64);
                bar.set_position(line as u64 + 1);
            };
            verify_with_progress(&self.grid, &snapshot, &self.options, device, &progress)
        })
    }
}

pub(super) fn run(arguments: &Verify, given: &TypedFlags) -> Result<Exit> {
    let paths = &arguments.snapshot;
    let reports = if paths.len() > 1 { Reports::Several } else { Reports::One };
    if reports == Reports::Several && arguments.output.html.is_some() {
        refuse!(of_flag("html"), "writes the page of one snapshot, and several were given");
    }
    if ![0, paths.len()].contains(&arguments.currents.len()) {
        refuse!(of_flag("currents"), "needs one file for each snapshot, in the same order");
    }
    let mut printer = Printer::new(&arguments.output, reports)?;
    given.review_device(&arguments.device.endpoint()?);
    given.review_method(arguments.method);
    let grid = arguments.grid.read()?;
    let mut batch = Batch { arguments, options: options(arguments, &grid)?, grid, device: None };

    printer.use_grid(&batch.grid)?;
    let mut exit = Exit::Verdicts;
    for (at, path) in paths.iter().enumerate() {
        let shown = batch.verify(path, arguments.currents.get(at)).and_then(|report| {
            given.review_model(report.assumptions.model, &arguments.physics);
            printer.show(&report)
        });
        exit = exit.max(match shown {
            Ok(exit) => exit,
            Err(error) => {
                let exit = Exit::after(&error);
                if reports == Reports::Several {
                    console::say("note", &format!("{} has no report", words::path(path)));
                }
                exit
            }
        });
        // No later snapshot would fare better on this device.
        if exit >= Exit::DeviceFailed {
            break;
        }
    }
    Ok(exit)
}
