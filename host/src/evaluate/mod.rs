//! The paper's Section V, on any grid.

// Counts over many attacks.
pub(crate) mod stories;
mod tally;

// Which of them are shown together.
mod series;

// One attack under both methods, and all attacks on one area. This file runs all areas.
mod area;
mod trial;

// The figures that the counts come to, which are also the JSON.
mod results;

// Those figures as tables, and as CSV and SVG files.
mod figures;
mod plot;
mod table;

// Another study on the same parts: where the next PMUs would prove the most.
pub(crate) mod placement;

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use gridproof_core::Model;

use self::area::AreaOutcome;
pub(crate) use self::results::Evaluation;
use self::tally::Tally;
use self::trial::Worker;
use crate::bad_input::refuse;
use crate::device::access::Access;
use crate::error::{Error, Result};
use crate::model::{Assumptions, Grid};
use crate::simulate::{Attack, Pick, Scenario, Simulator};
use crate::verify::options::Options;

/// Room for a workspace on its way to the heap.
const STACK_BYTES: usize = 16 << 20;

pub(crate) struct Study {
    pub(crate) failures: Vec<usize>,
    pub(crate) areas: usize,
    pub(crate) attacks: usize,
    pub(crate) seed: u64,
    pub(crate) model: Model,
    /// What is done to the data. Its failures play no part.
    pub(crate) scenario: Scenario,
    pub(crate) options: Options,
}

/// An answer that should never have been given.
pub(crate) struct Fault {
    pub(crate) cause: String,
    pub(crate) assumptions: Assumptions,
    pub(crate) attack: Attack,
}

/// What the areas so far add up to. Of errors and faults it keeps the one from the first area.
struct Totals {
    tallies: Vec<Tally>,
    fault: Option<(usize, Fault)>,
    error: Option<(usize, Error)>,
}

fn keep_first<T>(kept: &mut Option<(usize, T)>, area: usize, new: T) {
    if kept.as_ref().is_none_or(|(first, _)| area < *first) {
        *kept = Some((area, new));
    }
}

impl Totals {
    fn add(&mut self, area: usize, outcome: AreaOutcome) {
        for (sum, more) in self.tallies.iter_mut().zip(outcome.tallies) {
            sum.add(more);
        }
        if let Some(fault) = outcome.fault {
            keep_first(&mut self.fault, area, fault);
        }
    }
}

/// The assumptions of `options`, with just the errors that a scenario has. Its data are made as the
/// model has them, and are taken as they stand.
fn declared(grid: &Grid, model: Model, scenario: &Scenario, options: &Options) -> Result<Assumptions> {
    let options = Options { bounds: options.bounds.with_errors(scenario.errors), ..options.clone() };
    Ok(Assumptions { mixed_buses: None, shunts: None, zeros: None, ..options.assumptions(grid, model)? })
}

/// That many threads, or one for each core for 0. Each has a gateway of its own, and there is only one at the
/// end of a wire.
fn thread_pool(access: &Access, threads: usize) -> Result<rayon::ThreadPool> {
    let threads = if access.endpoint.is_simulated() { threads } else { 1 };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
    pool.or_else(|error| refuse!("the threads could not be started: {error}"))
}

impl Study {
    fn area_size(&self) -> usize {
        match &self.scenario.area {
            Pick::Random(size) => *size,
            Pick::Named(buses) => buses.len(),
        }
    }

    /// Runs on `threads` threads, or on all cores for 0, calling `progress` after each attack.
    pub(crate) fn run(
        &self,
        grid: &Grid,
        access: &Access,
        threads: usize,
        progress: &(dyn Fn() + Sync),
    ) -> Result<(Evaluation, Option<Fault>)> {
        let assumptions = declared(grid, self.model, &self.scenario, &self.options)?;
        let simulator = Simulator::new(grid, self.model)?;

        let pool = thread_pool(access, threads)?;
        let next = AtomicUsize::new(0);
        let tallies = vec![Tally::default(); self.failures.len()];
        let totals = Mutex::new(Totals { tallies, fault: None, error: None });
        let lock = || totals.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        // Takes areas until none is left. `area` says afterwards which one an error was in.
        let work = |area: &mut usize| -> Result<()> {
            let mut worker = Worker::new(access.open()?);
            while lock().error.is_none() {
                *area = next.fetch_add(1, Ordering::Relaxed);
                if *area >= self.areas {
                    break;
                }
                let outcome = self.run_area(&simulator, &assumptions, &mut worker, *area, progress)?;
                lock().add(*area, outcome);
            }
            Ok(())
        };
        pool.broadcast(|_| {
            let mut area = 0;
            if let Err(error) = work(&mut area) {
                keep_first(&mut lock().error, area, error);
            }
        });
        let totals = &mut *lock();
        if let Some((_, error)) = totals.error.take() {
            return Err(error);
        }
        let fault = totals.fault.take().map(|(_, fault)| fault);
        Ok((Evaluation::new(self, grid, assumptions, &totals.tallies), fault))
    }
}
