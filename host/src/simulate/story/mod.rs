//! A grid in operation: routine, attacks and repairs one after another, as its PMUs read them.

mod script;
mod world;

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use self::script::Deed;
pub(crate) use self::script::Script;
use self::world::World;
use super::field::meters::{current, dead_bus_noise};
use super::scenario::Scenario;
use super::simulator::Simulator;
use crate::bad_input::refuse;
use crate::error::Result;
use crate::model::{Area, BranchRow, BusNumber};

/// The time from one step to the next. Loads drift through the end of it.
pub(crate) const STEP_S: f64 = 4.0;
const DRIFT_S: f64 = 1.5;
const MAX_DRAWS: usize = 40;
/// A PMU's bias wanders this far in a minute, in degrees and in percent, and then no further.
const WANDER: [f64; 2] = [0.02, 0.07];
/// What is left of a voltage with one, two or three fuses blown.
const FUSE_SHARES: [f64; 3] = [2.0 / 3.0, 1.0 / 3.0, 0.0];

/// The grid from one step to the next.
pub(crate) struct Stage {
    pub(crate) told: String,
    /// The lines of the area that are open.
    pub(crate) open: Vec<BranchRow>,
    /// What each channel sees at the start and at the end, and how fast it turns.
    phasors: [Vec<Complex64>; 2],
    slips_hz: Vec<f64>,
}

pub(crate) struct Story {
    pub(crate) area: Vec<BusNumber>,
    /// Each channel's bus, and the branch of a current. The voltages come first.
    pub(crate) channels: Vec<(usize, Option<usize>)>,
    /// The first is the grid before anything has happened. Each lasts [`STEP_S`], and the last for ever.
    pub(crate) stages: Vec<Stage>,
    /// Whether the grid file's errors had to be scaled down.
    pub(crate) is_scaled_down: bool,
    /// Each channel's bias, and what is added to it in a minute.
    biases: Vec<[Complex64; 2]>,
    scenario: Scenario,
    seed: u64,
}

/// The true grid, with the faults of its instruments.
#[derive(Clone)]
struct Plot<'a> {
    world: World<'a>,
    fuse: Option<(usize, f64)>,
    clock: Option<(usize, f64)>,
}

fn chosen(deed: Deed, open: usize, rng: &mut ChaCha8Rng) -> Vec<Deed> {
    let routine = *Deed::ROUTINE.choose(rng).unwrap_or(&Deed::Feeder);
    // The more lines are open, the likelier is a repair.
    let switching = if rng.random_range(0..8) < open { Deed::Close(None) } else { Deed::Open(None) };
    match (deed, rng.random_range(0..20)) {
        (Deed::Routine, _) | (Deed::Any, ..7) => vec![routine],
        (Deed::Any, ..15) => vec![switching],
        (Deed::Any, ..18) => vec![switching, routine],
        (Deed::Any, 18) => vec![switching, Deed::Open(None)],
        (Deed::Any, _) => vec![if rng.random() { Deed::Fuse } else { Deed::Clock }],
        _ => vec![deed],
    }
}

impl Plot<'_> {
    fn open(&self, area: &Area) -> Vec<BranchRow> {
        let branches = area.lines.iter().flat_map(|line| &line.branches);
        branches.filter(|&&at| !self.world.branches[at].in_service).map(|&at| BranchRow::of(at)).collect()
    }

    fn after(
        &self,
        deeds: &[Deed],
        area: &Area,
        story: &Story,
        rng: &mut ChaCha8Rng,
    ) -> Option<(Self, String)> {
        let open = self.open(area).len();
        let deeds: Vec<Deed> = deeds.iter().flat_map(|&deed| chosen(deed, open, rng)).collect();
        let mut next = self.clone();
        let mut told = Vec::new();
        for deed in deeds {
            let bus = story.channels.choose(rng).map(|&(bus, _)| bus).filter(|&bus| self.world.is_live(bus));
            told.push(match (deed, next.fuse) {
                (Deed::Fuse, Some((bus, _))) => {
                    next.fuse = None;
                    format!("the VT's fuses are replaced at bus {}", area.grid.number(bus))
                }
                (Deed::Fuse, None) => {
                    next.fuse = Some((bus?, *FUSE_SHARES.choose(rng)?));
                    format!("a VT blows its fuses at bus {}", area.grid.number(bus?))
                }
                (Deed::Clock, _) => {
                    let bus =
                        next.clock.map(|(bus, _)| bus).or(bus).filter(|&bus| self.world.is_live(bus))?;
                    next.clock = Some((bus, rng.random_range(-0.1..0.1)));
                    format!("the clock jumps at bus {}", area.grid.number(bus))
                }
                _ => next.world.suffer(deed, rng)?,
            });
        }
        next.world = next.world.solved()?;
        Some((next, told.join(", and ")))
    }

    fn phasors(&self, channels: &[(usize, Option<usize>)]) -> Vec<Complex64> {
        let World { branches, stubs, voltages, .. } = &self.world;
        let seen = |&(bus, branch): &(usize, Option<usize>)| {
            let at_bus =
                |fault: Option<(usize, f64)>| fault.filter(|&(at, _)| at == bus).map(|(_, size)| size);
            let stub = stubs.iter().find(|stub| Some(stub.branch) == branch && stub.bus == bus);
            let truth = match (branch, stub) {
                (None, _) => voltages[bus] * at_bus(self.fuse).unwrap_or(1.0),
                (_, Some(stub)) => stub.admittance_pu * voltages[bus],
                (Some(at), None) => current(&branches[at], bus, voltages),
            };
            truth * Complex64::cis(at_bus(self.clock).unwrap_or(0.0))
        };
        channels.iter().map(seen).collect()
    }
}

impl Simulator<'_> {
    /// Plays a script. The same seed gives the same story.
    pub(crate) fn story(&self, scenario: &Scenario, script: &Script, seed: u64) -> Result<Story> {
        scenario.errors.validate()?;
        scenario.change.validate(&scenario.errors)?;
        scenario.pmus.require_on(self.grid)?;
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut told = Err(0);
        for _ in 0..MAX_DRAWS / 4 {
            told = self.tell(&self.pick_area(scenario, rng)?, scenario, script, rng);
            if told.is_ok() {
                break;
            }
        }
        match told {
            Ok(story) => Ok(story),
            Err(0) => refuse!("no true grid near the file has a power flow"),
            Err(step) => refuse!(
                "step {step} of the story cannot be played: the area has nothing for it to happen to, \
                 or no power flow after it"
            ),
        }
    }

    /// Or the step that could not be played.
    fn tell(
        &self,
        area: &Area,
        scenario: &Scenario,
        script: &Script,
        rng: &mut ChaCha8Rng,
    ) -> Result<Story, usize> {
        let start = self.true_grids.draw(area, scenario, rng).ok_or(0usize)?;
        let mut plot = Plot { world: World::new(area, &start, rng).ok_or(0usize)?, fuse: None, clock: None };
        let channels = scenario.channels(area, rng);
        let bias = |&(_, branch): &(usize, Option<usize>)| match branch {
            None => {
                [scenario.voltage_bias(WANDER, rng), scenario.phasor_error(WANDER[0], WANDER[1], rng) - 1.0]
            }
            Some(_) => {
                [1.0 + scenario.vector_error(scenario.change.current_error_pct / 100.0, rng), Complex64::ZERO]
            }
        };
        let biases = channels.iter().map(bias).collect();
        let mut story = Story {
            area: area.numbers(),
            channels,
            stages: Vec::new(),
            is_scaled_down: start.error_scale < 1.0,
            biases,
            scenario: scenario.clone(),
            seed: rng.random(),
        };
        let mut told = String::new();
        for step in 0..=script.steps.len() {
            if let Some(deeds) = step.checked_sub(1).map(|at| &script.steps[at]) {
                (plot, told) =
                    (0..MAX_DRAWS).find_map(|_| plot.after(deeds, area, &story, rng)).ok_or(step)?;
            }
            let first = plot.phasors(&story.channels);
            let mut drifted = plot.world.clone();
            if rng.random_bool(0.5) {
                drifted.drift(rng);
                // A drift that would black an island out is no drift.
                let is_alike = |later: &World| {
                    (0..later.voltages.len()).all(|bus| later.is_live(bus) == plot.world.is_live(bus))
                };
                plot.world = drifted.solved().filter(is_alike).unwrap_or_else(|| plot.world.clone());
            }
            let slips_hz = story.channels.iter().map(|&(bus, _)| plot.world.slips_hz[bus]).collect();
            let phasors = [first, plot.phasors(&story.channels)];
            story.stages.push(Stage { told: told.clone(), open: plot.open(area), phasors, slips_hz });
        }
        Ok(story)
    }
}

impl Story {
    pub(crate) fn stage_at(&self, time_s: f64) -> usize {
        ((time_s / STEP_S) as usize).min(self.stages.len() - 1)
    }

    pub(crate) fn seconds(&self) -> f64 {
        STEP_S * self.stages.len() as f64
    }

    /// What each channel reads at a time, in per unit.
    pub(crate) fn readings(&self, time_s: f64) -> Vec<Complex64> {
        let at = self.stage_at(time_s);
        let (stage, scenario) = (&self.stages[at], &self.scenario);
        let drifted = ((time_s - STEP_S * (at + 1) as f64) / DRIFT_S + 1.0).clamp(0.0, 1.0);
        let rng = &mut ChaCha8Rng::seed_from_u64(self.seed ^ time_s.to_bits());
        let read = |(at, &(_, branch)): (usize, &(usize, Option<usize>))| {
            let ([first, last], [bias, wander]) =
                (stage.phasors.each_ref().map(|phasors| phasors[at]), self.biases[at]);
            let mut seen =
                (first + drifted * (last - first)) * bias * (1.0 + wander * (time_s / 60.0).min(1.0));
            if stage.slips_hz[at] != 0.0 {
                seen *= Complex64::cis(TAU * stage.slips_hz[at] * time_s);
            }
            match branch {
                // Noise fills half of its bound, which a watch would otherwise widen.
                Some(_) => seen + scenario.vector_error(scenario.change.current_floor_pu / 2.0, rng),
                None if seen == Complex64::ZERO => dead_bus_noise(rng),
                None => seen * scenario.jitter(0.5, rng),
            }
        };
        self.channels.iter().enumerate().map(read).collect()
    }

    /// Each step's time from the start, what happened, and the lines that are then open.
    pub(crate) fn truth_csv(&self) -> String {
        let row = |(at, stage): (usize, &Stage)| {
            let open: Vec<String> = stage.open.iter().map(BranchRow::to_string).collect();
            format!("{},{},\"{}\"\n", STEP_S * at as f64, open.join(" "), stage.told.replace('"', "\"\""))
        };
        String::from("time_s,open_branches,happening\n")
            + &self.stages.iter().enumerate().skip(1).map(row).collect::<String>()
    }

    /// The same for a reader.
    pub(crate) fn synopsis(&self) -> String {
        let line =
            |(at, stage): (usize, &Stage)| format!("  At {:>2} s, {}.\n", STEP_S * at as f64, stage.told);
        self.stages.iter().enumerate().skip(1).map(line).collect()
    }
}
