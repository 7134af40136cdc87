//! Attacks with a known truth.

mod ac;
mod dc;
mod field;
pub(crate) mod recording;
mod state;
pub(crate) mod truth;

use std::collections::HashSet;

use gridproof_core::{Model, Shedding, State};
use rand::seq::{IndexedRandom, index};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use self::dc::DcFlow;
pub use self::field::Pmus;
use self::field::TrueGrids;
use self::state::OperatingPoint;
use self::truth::Truth;
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::assumptions::{ChangeBounds, DEFAULT_HEADROOM_PCT, ErrorBounds, require_within};
use crate::model::grid::{BranchRow, BusKind, BusNumber, Grid};
use crate::model::snapshot::{Row, Snapshot};
use crate::report::{Report, csv, wording};
use crate::words;

/// How often an area or an attack is drawn before giving up.
const MAX_DRAWS: usize = 200;
const SNAPSHOT_NAME: &str = "simulated attack";
/// What a PMU picks up on a de-energised bus.
const DEAD_BUS_NOISE_PU: std::ops::Range<f64> = 0.0005..0.003;

/// Some buses or lines of a scenario.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pick<T> {
    /// That many, drawn at random. An area is grown by breadth-first search from a random bus.
    Random(usize),
    /// These.
    Named(Vec<T>),
}

/// What kind of attack to simulate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// The buses that are silenced.
    pub area: Pick<BusNumber>,
    /// The lines that are opened.
    pub failures: Pick<BranchRow>,
    /// `Any` sheds unevenly, and `None` admits only attacks that leave the grid connected.
    pub shedding: Shedding,
    /// How much error to add.
    pub errors: ErrorBounds,
    /// Whether every error is at its bound, not uniform within it.
    pub errors_at_bounds: bool,
    /// How far generators may rise under AC before load is shed.
    pub headroom_pct: f64,
    /// Whether parallel circuits fail as a whole.
    pub merge_parallel: bool,
    /// Under the model of changes: how much more error to add, and whether generators swing.
    pub change: ChangeBounds,
    /// Under the model of changes: which buses have a PMU.
    pub pmus: Pmus,
    /// Under the model of changes: whether PMUs read the currents of their branches.
    pub currents: bool,
}

impl Scenario {
    /// For the model of changes: with the errors of real PMUs and grid files.
    pub fn in_the_field(area: Pick<BusNumber>, failures: Pick<BranchRow>) -> Self {
        Self { shedding: Shedding::Islands, errors: ErrorBounds::IN_THE_FIELD, ..Self::new(area, failures) }
    }

    /// With proportional shedding and exact data.
    pub fn new(area: Pick<BusNumber>, failures: Pick<BranchRow>) -> Self {
        Self {
            area,
            failures,
            shedding: Shedding::Proportional,
            errors: ErrorBounds::default(),
            errors_at_bounds: false,
            headroom_pct: DEFAULT_HEADROOM_PCT,
            merge_parallel: false,
            change: ChangeBounds::USUAL,
            pmus: Pmus::Everywhere,
            currents: false,
        }
    }

    fn error(&self, bound: f64, rng: &mut ChaCha8Rng) -> f64 {
        if bound == 0.0 {
            return 0.0;
        }
        let share: f64 = rng.random_range(-1.0..1.0);
        bound * if self.errors_at_bounds { share.signum() } else { share }
    }

    fn factor(&self, bound_pct: f64, rng: &mut ChaCha8Rng) -> f64 {
        1.0 + self.error(bound_pct, rng) / 100.0
    }

    fn failure_count(&self) -> usize {
        match &self.failures {
            Pick::Random(count) => *count,
            Pick::Named(_) => 0,
        }
    }
}

/// A simulated attack.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Attack {
    /// What the operator sees: one frame of the whole grid, or two of the area's surroundings.
    pub snapshot: Snapshot,
    /// The silenced buses.
    pub area: Vec<BusNumber>,
    /// The branches that are open.
    pub failed: Vec<BranchRow>,
    /// Whether the grid has no more islands than before.
    pub connected: bool,
    /// How many draws before this one lay outside the model.
    pub redrawn: usize,
    /// Every branch inside the area, with its ends.
    branches: Vec<(BranchRow, BusNumber, BusNumber)>,
}

impl Attack {
    pub(crate) fn new(area: &Area, truth: &Truth, snapshot: Snapshot, redrawn: usize) -> Self {
        let (grid, mut failed, mut branches) = (area.grid, Vec::new(), Vec::new());
        for (line, &is_failed) in area.lines.iter().zip(&truth.failed) {
            failed.extend(line.rows().into_iter().filter(|_| is_failed));
            let ends = |at: usize| {
                (BranchRow::of(at), grid.number(grid.branches[at].from), grid.number(grid.branches[at].to))
            };
            branches.extend(line.branches.iter().map(|&at| ends(at)));
        }
        failed.sort();
        branches.sort();
        Self { snapshot, area: area.numbers(), failed, connected: truth.connected, redrawn, branches }
    }

    /// The true state of every branch inside the area, as CSV.
    pub fn truth_csv(&self) -> String {
        let row = |(row, from, to): &(BranchRow, BusNumber, BusNumber)| {
            let state = if self.failed.contains(row) { State::Failed } else { State::Operational };
            [row.to_string(), from.to_string(), to.to_string(), wording::state(state).into()]
        };
        csv::write("branch,from,to,state", self.branches.iter().map(row))
    }

    /// The branches about which a report says something untrue.
    pub fn wrong_verdicts(&self, report: &Report) -> Vec<BranchRow> {
        let is_failed = |row: &BranchRow| self.failed.contains(row);
        let lines = report.links.iter().flat_map(|line| {
            line.branches.iter().filter(move |row| {
                line.state == if is_failed(row) { State::Operational } else { State::Failed }
            })
        });
        let corridors = report.corridors.iter().filter(|corridor| !corridor.branches.iter().any(is_failed));
        lines.chain(corridors.flat_map(|corridor| &corridor.branches)).copied().collect()
    }
}

/// A grid with its power flow solved, ready for any number of attacks.
pub struct Simulator<'g> {
    grid: &'g Grid,
    model: Model,
    dc: DcFlow,
    before: OperatingPoint,
    islands: Vec<Vec<usize>>,
    true_grids: TrueGrids,
}

impl<'g> Simulator<'g> {
    /// Simulates one attack. The same seed gives the same attack.
    pub fn attack(&self, scenario: &Scenario, seed: u64) -> Result<Attack> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (area, truth, redrawn) = self.find_attack(scenario, &mut rng)?;
        Ok(Attack::new(&area, &truth, self.measure(&area, &truth, scenario, &mut rng), redrawn))
    }

    /// Under the model of changes, the state before the attack as a solved MATPOWER case. `None`
    /// under the other models, and for a grid with parts that such a case cannot hold.
    pub fn solved_case(&self) -> Option<String> {
        if self.model != Model::Change {
            return None;
        }
        self.grid.to_matpower(self.grid.state().ok()?)
    }

    /// An area and an attack on it. A random area on which no attack can be played is drawn again.
    pub(crate) fn find_attack(
        &self,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<(Area<'g>, Truth, usize)> {
        const AREAS: usize = 5;
        scenario.errors.validate()?;
        if self.model == Model::Change {
            scenario.change.validate(&scenario.errors)?;
            scenario.pmus.require_on(self.grid)?;
        }
        require_within("--headroom", scenario.headroom_pct, 1000.0)?;
        let mut tried = 0;
        loop {
            let area = self.pick_area(scenario, rng)?;
            match self.strike(&area, scenario, rng) {
                Ok((truth, redrawn)) => return Ok((area, truth, tried * MAX_DRAWS + redrawn)),
                Err(_)
                    if tried + 1 < AREAS
                        && matches!(
                            (&scenario.area, &scenario.failures),
                            (Pick::Random(_), Pick::Random(_))
                        ) =>
                {
                    tried += 1
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn pick_area(&self, scenario: &Scenario, rng: &mut ChaCha8Rng) -> Result<Area<'g>> {
        let size = match &scenario.area {
            Pick::Named(numbers) => return Area::of_numbers(self.grid, numbers, scenario.merge_parallel),
            Pick::Random(size) => *size,
        };
        let mut starts: Vec<usize> =
            self.islands.iter().filter(|island| island.len() >= size).flatten().copied().collect();
        if size < 2 || starts.is_empty() {
            let largest = self.islands.iter().map(Vec::len).max().unwrap_or(0);
            return Err(Error::Input(format!(
                "--area-size is {size}; on {} it must be from 2 to {largest}",
                self.grid.name
            )));
        }
        // Named failures must lie in the area, so it grows from them.
        if let Pick::Named(rows) = &scenario.failures
            && let Some(&row) = rows.first()
        {
            starts = vec![self.grid.branches[self.grid.branch_at(row)?].from];
        }
        let areas = (0..MAX_DRAWS).map(|_| self.grow(*starts.choose(rng).unwrap_or(&0), size));
        let mut areas = areas.map(|buses| Area::new(self.grid, buses, scenario.merge_parallel));
        let failures = scenario.failure_count();
        areas.find(|area| area.lines.len() >= failures).ok_or_else(|| {
            Error::Input(format!("found no area of {size} buses with {failures} lines to open"))
        })
    }

    /// Breadth first, taking each bus's neighbours in the order of the bus table.
    fn grow(&self, start: usize, size: usize) -> Vec<usize> {
        let (mut buses, mut seen, mut done) = (vec![start], HashSet::from([start]), 0);
        while buses.len() < size && done < buses.len() {
            let mut next: Vec<usize> =
                self.grid.neighbours(buses[done]).filter(|&bus| seen.insert(bus)).collect();
            next.sort_unstable();
            buses.extend(next);
            done += 1;
        }
        buses.truncate(size);
        buses
    }

    /// Opens lines of the area. Returns the outcome, and how many draws before it were unusable.
    pub(crate) fn strike(
        &self,
        area: &Area,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<(Truth, usize)> {
        let lines = area.lines.len();
        let count = match &scenario.failures {
            Pick::Random(count) if *count <= lines => *count,
            Pick::Random(count) => {
                return Err(Error::Input(format!(
                    "--failures is {count}, and the area has only {}",
                    words::count(lines, "line", "lines")
                )));
            }
            Pick::Named(rows) => {
                if let Some(row) =
                    rows.iter().find(|row| !area.lines.iter().any(|line| line.rows().contains(row)))
                {
                    return Err(Error::Input(format!(
                        "branch {row} is not an in-service branch with both ends in the area"
                    )));
                }
                let failed =
                    area.lines.iter().map(|line| line.rows().iter().any(|row| rows.contains(row))).collect();
                let played = self.play(area, failed, scenario, rng).map(|truth| (truth, 0));
                return played
                    .map_err(|cause| Error::Input(format!("this attack cannot be simulated: {cause}")));
            }
        };
        let mut cause = "";
        for redrawn in 0..MAX_DRAWS {
            let mut failed = vec![false; lines];
            index::sample(rng, lines, count).into_iter().for_each(|line| failed[line] = true);
            match self.play(area, failed, scenario, rng) {
                Ok(truth) => return Ok((truth, redrawn)),
                Err(why) => cause = why,
            }
        }
        Err(Error::Input(format!(
            "none of {MAX_DRAWS} attacks on the area can be simulated. For the last one, {cause}"
        )))
    }

    /// What the meters read under the simulator's model.
    pub(crate) fn measure(
        &self,
        area: &Area,
        truth: &Truth,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Snapshot {
        match &truth.frames {
            Some(frames) => frames.read(area, scenario, rng),
            None => self.measure_once(area, truth, scenario, rng),
        }
    }

    /// One frame of the whole grid, with power readings.
    pub(crate) fn measure_once(
        &self,
        area: &Area,
        truth: &Truth,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Snapshot {
        let (after, errors) = (&truth.after, scenario.errors);
        let before_mw =
            truth.frames.as_ref().map_or(&self.before.power_mw[..], |frames| frames.sent_before_mw());
        let read = |bus: usize| Row {
            line: bus + 2,
            angle_deg: Some(after.angle_rad[bus].to_degrees() + scenario.error(errors.angle_error_deg, rng)),
            voltage_pu: (self.model != Model::Dc)
                .then(|| after.voltage_pu[bus] * scenario.factor(errors.voltage_error_pct, rng)),
            before_mw: Some(before_mw[bus] * scenario.factor(errors.power_error_pct, rng)),
            after_mw: Some(after.power_mw[bus] * scenario.factor(errors.power_error_pct, rng)),
            ..Row::default()
        };
        let mut rows: Vec<Option<Row>> = (0..self.grid.buses.len()).map(read).map(Some).collect();
        for row in rows.iter_mut().flatten().filter(|row| row.voltage_pu == Some(0.0)) {
            row.voltage_pu = Some(rng.random_range(DEAD_BUS_NOISE_PU));
            row.angle_deg = Some(rng.random_range(-180.0..180.0));
        }
        for &bus in &area.buses {
            rows[bus] = rows[bus].map(|row| Row { after_mw: None, ..row });
        }
        for (row, bus) in rows.iter_mut().zip(&self.grid.buses) {
            row.take_if(|_| bus.kind == BusKind::Isolated);
        }
        Snapshot::new(SNAPSHOT_NAME, rows)
    }
}
