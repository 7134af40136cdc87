//! Where the next PMUs would prove the most in one area.
//!
//! The choice is greedy, on one set of simulated attacks. Each step's coverage is then measured on
//! another set, so that the choice does not flatter it.

use std::collections::BTreeSet;

use gridproof_core::{Model, State};
use rayon::prelude::*;
use serde::Serialize;

use super::plot::{self, Chart, Marks, Panel, Series};
use super::tally::{Class, Measure, Setting, Shares, Spread, Tally};
use super::trial::{NO_ATTACK, first_wrong, stream};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::{Area, Assumptions, BranchRow, BusNumber, Case, Finding, Grid, Snapshot};
use crate::report::table::columns;
use crate::report::{INDENTED, csv, json};
use crate::simulate::{Pmus, Scenario, Simulator};
use crate::verify::Judge;
use crate::verify::options::Options;
use crate::words;

/// The version of the JSON.
const FORMAT: u32 = 1;
const SVG_FILE: &str = "placement.svg";
pub(crate) const FILES: [&str; 3] = ["placement.json", "placement.csv", SVG_FILE];

pub(crate) struct Plan {
    /// The area, the failures, the errors, and the PMUs that are installed.
    pub(crate) scenario: Scenario,
    pub(crate) options: Options,
    pub(crate) to_add: usize,
    /// For the choice, and as many again for the measurement.
    pub(crate) attacks: usize,
    pub(crate) seed: u64,
}

#[derive(Serialize)]
pub(crate) struct Placement {
    format: u32,
    grid: String,
    area: Vec<BusNumber>,
    attacks: usize,
    seed: u64,
    assumptions: Assumptions,
    /// The first is for the PMUs installed, and each other adds one.
    steps: Vec<Step>,
}

#[derive(Serialize)]
struct Step {
    /// In and around the area.
    pmus: usize,
    bus: Option<BusNumber>,
    name: Option<String>,
    #[serde(flatten)]
    shares: Shares,
}

/// An attack, read by a PMU at every bus.
struct Sample {
    failed: Vec<bool>,
    readings: Snapshot,
}

struct Worker<'a> {
    area: &'a Area<'a>,
    assumptions: &'a Assumptions,
    samples: &'a [Sample],
}

impl Worker<'_> {
    /// The shares of the failed and of the operational lines that `findings_for` verifies.
    fn coverage(
        &self,
        pmus: &BTreeSet<usize>,
        mut findings_for: impl FnMut(Case) -> Result<Vec<Finding>>,
    ) -> Result<Shares> {
        let mut tally = Tally::default();
        for sample in self.samples {
            let snapshot = &sample.readings.keeping(|bus| pmus.contains(&bus));
            let findings = findings_for(Case { area: self.area, snapshot, assumptions: self.assumptions })?;
            if findings.len() != sample.failed.len() || first_wrong(&findings, &sample.failed).is_some() {
                return Err(Error::Proof("the answer to a simulated attack was wrong".into()));
            }
            tally.record(Setting::All, Measure::Cuts, &sample.failed, |line| {
                findings[line].state != State::Unverifiable
            });
        }
        Ok(tally.shares(Setting::All, Measure::Cuts))
    }

    /// The candidate that adds the most to both shares together; among equals, the first.
    fn best(&self, pmus: &BTreeSet<usize>, candidates: &[usize]) -> Result<Option<usize>> {
        let score = |device: &mut Result<Device>, &bus: &usize| {
            let device = device.as_mut().map_err(|error| error.clone())?;
            let mut with_it = pmus.clone();
            with_it.insert(bus);
            let unchecked = |case: Case| Ok(device.ask(case, None)?.findings);
            let shares = self.coverage(&with_it, unchecked)?;
            Ok(mean(shares.failed) + mean(shares.operational))
        };
        let scores: Vec<f64> = candidates.par_iter().map_init(Device::local, score).collect::<Result<_>>()?;
        // Of equal scores `max_by` takes the last, so it is given them backwards.
        let best = candidates.iter().zip(scores).rev().max_by(|(_, a), (_, b)| a.total_cmp(b));
        Ok(best.map(|(&bus, _)| bus))
    }

    /// The coverage with these PMUs, the last of which was `added`. Every answer is checked.
    fn measure(&self, device: &mut Device, pmus: &BTreeSet<usize>, added: Option<usize>) -> Result<Step> {
        let grid = self.area.grid;
        let checked = |case: Case| Ok(Judge::on(device).ask(case)?.answer.findings);
        let shares = self.coverage(pmus, checked)?;
        Ok(Step {
            pmus: pmus.len(),
            bus: added.map(|bus| grid.number(bus)),
            name: added.and_then(|bus| grid.buses[bus].name.clone()),
            shares,
        })
    }
}

impl Plan {
    /// Calls `progress` after each PMU that it adds.
    pub(crate) fn run(&self, grid: &Grid, progress: &dyn Fn()) -> Result<Placement> {
        let scenario = &Scenario { pmus: Pmus::Everywhere, ..self.scenario.clone() };
        let assumptions = &super::declared(grid, Model::Change, scenario, &self.options)?;
        let simulator = Simulator::new(grid, Model::Change)?;
        self.scenario.pmus.require_on(grid)?;
        let area = &simulator.find_attack(scenario, &mut stream([self.seed, NO_ATTACK, 0, 0]))?.area;
        let reach = grid.with_neighbours(area.with_neighbours());
        let installed = self.scenario.pmus.among(area, &reach, &mut stream([self.seed, NO_ATTACK, 1, 0]));
        let is_read = |&(branch, bus): &(usize, usize)| {
            !installed.contains(&bus) || self.scenario.pmus.reads(BranchRow::of(branch), grid.number(bus))
        };
        let sample = |index: usize| {
            let rng = &mut stream([self.seed, index as u64, 0, 0]);
            let (truth, _) = simulator.strike(area, scenario, rng)?;
            let mut readings = simulator.measure(area, &truth, scenario, rng);
            readings.currents.retain(|place, _| is_read(place));
            Ok(Sample { readings, failed: truth.failed })
        };
        let samples: Vec<Sample> =
            (0..2 * self.attacks).into_par_iter().map(sample).collect::<Result<_>>()?;
        let (for_choosing, for_measuring) = samples.split_at(self.attacks);

        let in_reach =
            samples[0].readings.listed().map(|(bus, _)| bus).filter(|&bus| !grid.buses[bus].is_star);
        let (pmus, mut candidates): (Vec<usize>, Vec<usize>) =
            in_reach.partition(|bus| installed.contains(bus));
        let mut pmus = BTreeSet::from_iter(pmus);
        candidates.sort_by_key(|&bus| (area.slot(bus).is_none(), grid.number(bus)));

        let [chooser, measurer] =
            [for_choosing, for_measuring].map(|samples| Worker { area, assumptions, samples });
        let mut device = Device::local()?;
        let mut steps = vec![measurer.measure(&mut device, &pmus, None)?];
        for _ in 0..self.to_add {
            let Some(best) = chooser.best(&pmus, &candidates)? else { break };
            candidates.retain(|&bus| bus != best);
            pmus.insert(best);
            steps.push(measurer.measure(&mut device, &pmus, Some(best))?);
            progress();
        }
        Ok(Placement {
            format: FORMAT,
            grid: grid.name.clone(),
            area: area.numbers(),
            attacks: self.attacks,
            seed: self.seed,
            assumptions: assumptions.clone(),
            steps,
        })
    }
}

/// Zero where no attack had a line of that class.
fn mean(share: Option<Spread>) -> f64 {
    share.map_or(0.0, |share| share.mean)
}

impl Placement {
    /// For each step: the PMUs, the bus, its name, both shares and both gains.
    fn rows(&self, write_name: impl Fn(&str) -> String) -> Vec<Vec<String>> {
        let mut rows = Vec::new();
        let mut earlier: Option<&Step> = None;
        for step in &self.steps {
            let share = |step: &Step, class: Class| mean(*step.shares.of(class));
            let gain = |class: Class| match earlier {
                Some(earlier) => format!("{:.1}", share(step, class) - share(earlier, class)),
                None => String::new(),
            };
            let mut cells = vec![
                step.pmus.to_string(),
                step.bus.map(|bus| bus.to_string()).unwrap_or_default(),
                write_name(step.name.as_deref().unwrap_or_default()),
            ];
            cells.extend(Class::BOTH.map(|class| format!("{:.1}", share(step, class))));
            cells.extend(Class::BOTH.map(gain));
            rows.push(cells);
            earlier = Some(step);
        }
        rows
    }

    pub(crate) fn to_table(&self) -> String {
        let header =
            ["PMUs", "Add at bus", "Name", "Failed %", "Operational %", "Gain, failed", "Gain, operational"];
        format!(
            "{}: an area of {}, chosen on {} attacks and measured on as many others, seed {}\n\
             The shares are of the lines that get a verdict. PMUs are counted in and around the area.\n\n{}",
            words::printable(&self.grid),
            words::counted(self.area.len(), "bus"),
            self.attacks,
            self.seed,
            columns(&header, self.rows(str::to_string))
        )
    }

    /// The content of each of [`FILES`].
    pub(crate) fn files(&self) -> Result<Vec<(&'static str, String)>> {
        let header = "pmus,bus,name,failed_pct,operational_pct,failed_gain_pct,operational_gain_pct";
        let table = csv::write(header, self.rows(csv::inert));

        let series = |class: Class| {
            let values = self.steps.iter().map(|step| *step.shares.of(class)).collect();
            vec![Series { label: "Verified, by proofs on changes".into(), values }]
        };
        let chart = Chart {
            title: "Lines verified against the number of PMUs",
            x_label: "PMUs in and around the area",
            ticks: self.steps.iter().map(|step| step.pmus.to_string()).collect(),
            panels: Panel::for_each_class(series),
            marks: Marks::JoinedPoints,
        };
        let subtitle = format!(
            "An area of {} buses. Means, with whiskers from the lower to the upper quartile.",
            self.area.len()
        );
        let svg = plot::draw(SVG_FILE, &chart, &subtitle)?;
        Ok(FILES.into_iter().zip([json(self, INDENTED), table, svg]).collect())
    }
}
