//! Stories played to a watch, and what it knew after each step.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use gridproof_core::State;
use gridproof_core::c37118::Phasor;
use gridproof_core::step::Prior;
use gridproof_core::track::{Instant, Standing};
use rayon::prelude::*;
use serde::Serialize;

use crate::device::access::Access;
use crate::error::Result;
use crate::model::{Assumptions, BranchRow, Grid};
use crate::report::Status;
use crate::report::table::paragraph;
use crate::simulate::recording::{START_NS, map_of};
use crate::simulate::{STEP_S, Scenario, Script, Simulator, Story};
use crate::stream::map::ChannelMap;
use crate::stream::time;
use crate::verify::options::Options;
use crate::watch::Settings;
use crate::watch::grid_file::Export;
use crate::watch::session::Session;
use crate::watch::track::Event;
use crate::words;

/// The version of the JSON.
const FORMAT: u32 = 1;
const RATE: usize = 10;
/// The frame after each step at which the standings are counted.
const DEADLINE: usize = 2 * RATE;

pub(crate) struct StoryStudy {
    pub(crate) script: Script,
    pub(crate) stories: usize,
    pub(crate) seed: u64,
    pub(crate) scenario: Scenario,
    pub(crate) options: Options,
}

/// The lines are counted after each step in which a line of the area switched.
#[derive(Clone, Copy, Debug, Default, Serialize)]
struct Counts {
    steps: usize,
    open: usize,
    open_proved: usize,
    open_named: usize,
    closed: usize,
    closed_proved: usize,
    repaired: usize,
    repaired_cleared: usize,
    /// Closed lines that became suspects, unless beside an open circuit.
    needless_suspects: usize,
    /// Steps in which no line of the area switched, and those of them that raised an alarm on a closed line or went unexplained.
    routine_steps: usize,
    false_alarms: usize,
    reports: usize,
    unexplained: usize,
    /// Answers that the checker refused, and that were taken as unexplained steps.
    withheld: usize,
    wrong: usize,
    /// Stories in which the grid file's errors were scaled down, to keep its flows within their bounds.
    scaled_down: usize,
}

#[derive(Serialize)]
pub(crate) struct StoryEvaluation {
    stories_format: u32,
    grid: String,
    story: String,
    stories: usize,
    seed: u64,
    assumptions: Assumptions,
    counts: Counts,
    /// For each story that went wrong, its own seed and its first fault.
    pub(crate) faults: Vec<(u64, String)>,
    /// The same for the first answer that was withheld.
    withheld: Vec<(u64, String)>,
}

/// Holds a watch against one story.
struct Umpire<'a> {
    story: &'a Story,
    fault: Option<String>,
    withheld: Option<String>,
    alarms: BTreeSet<usize>,
}

impl Umpire<'_> {
    /// Holds what was said against a step. Its lines are counted once, at the deadline.
    fn judge(
        &mut self,
        step: usize,
        is_deadline: bool,
        session: &Session,
        heard: &[Event],
        counts: &mut Counts,
    ) {
        let (grid, stages) = (session.grid(), &self.story.stages);
        let is_open_in = |step: usize, at: usize| {
            stages[step].open.contains(&BranchRow::of(at)) || !grid.branches[at].in_service
        };
        let is_open = |at: usize| is_open_in(step, at);
        let mut blame = |step: usize, cause: String| {
            counts.wrong += 1;
            self.fault.get_or_insert_with(|| format!("at step {step} ({}), {cause}", stages[step].told));
        };
        let mut is_alarmed = false;
        for event in heard {
            if let Event::Failure(error) = event {
                counts.withheld += 1;
                self.withheld
                    .get_or_insert_with(|| format!("at step {step} ({}), {error}", stages[step].told));
            }
            let Event::Report(report) = event else { continue };
            counts.reports += 1;
            counts.unexplained += usize::from(report.status != Status::Ok);
            is_alarmed |= report.status != Status::Ok;
            // The first frame of a step can bring a report on the last frame of the one before.
            let after_ns = report.after.as_deref().and_then(time::parse_iso).unwrap_or(START_NS);
            let then = self.story.stage_at(time::seconds(after_ns - START_NS));
            for link in &report.links {
                let was_open = is_open_in(then, link.branches[0].0 - 1);
                if link.state == if was_open { State::Operational } else { State::Failed } {
                    blame(then, format!("a report is wrong on branch {}", link.branches[0]));
                }
            }
        }
        let has_switched = stages[step].open != stages[step - 1].open;
        for (at, line) in session.lines() {
            let standing = line.standing();
            if standing == if is_open(at) { Standing::Operational } else { Standing::Failed } {
                let cause = format!("branch {} stands as {standing:?}", BranchRow::of(at));
                blame(step, cause.to_lowercase());
            }
            if line.prior() == Prior::Closed && is_open(at) {
                blame(step, format!("branch {} is taken to be closed", BranchRow::of(at)));
            }
            let was_alarm = self.alarms.remove(&at);
            self.alarms.extend(standing.is_alarm().then_some(at));
            let is_new = standing.is_alarm() && !was_alarm;
            let branch = &grid.branches[at];
            let is_beside_an_open_one = grid
                .ending_at(branch.from)
                .any(|(twin, other)| other.opposite(branch.from) == branch.to && is_open(twin));
            let is_needless = is_new && !is_beside_an_open_one;
            is_alarmed |= is_needless;
            counts.needless_suspects += usize::from(is_needless);
            if !is_deadline || !has_switched || !branch.in_service {
                continue;
            }
            if is_open(at) {
                counts.open += 1;
                counts.open_proved += usize::from(standing == Standing::Failed);
                counts.open_named += usize::from(standing.is_alarm());
            } else {
                counts.closed += 1;
                counts.closed_proved += usize::from(standing == Standing::Operational);
                counts.repaired += usize::from(is_open_in(step - 1, at));
                counts.repaired_cleared += usize::from(is_open_in(step - 1, at) && !standing.is_alarm());
            }
        }
        counts.steps += usize::from(is_deadline);
        counts.routine_steps += usize::from(is_deadline && !has_switched);
        counts.false_alarms += usize::from(!has_switched && is_alarmed);
    }
}

impl StoryStudy {
    /// Adds to the `counts` of all stories, and gives this one's first fault and first answer withheld.
    fn watch(
        &self,
        story: &Story,
        export: &Export,
        access: &Access,
        counts: &Mutex<Counts>,
    ) -> Result<[Option<String>; 2]> {
        let settings =
            Settings::new(Options { area: Some(story.area.clone()), ..self.options.clone() }, access.clone());
        let map = map_of(&export.grid, &story.channels);
        let map = ChannelMap::parse("the story's map", map.as_bytes(), &export.grid)?;
        let mut heard = Vec::new();
        let (mut session, _) = Session::open(&settings, export.clone(), &map, &mut heard)?;
        let counts = || counts.lock().unwrap_or_else(PoisonError::into_inner);
        counts().scaled_down += usize::from(story.is_scaled_down);
        let mut umpire = Umpire { story, fault: None, withheld: None, alarms: BTreeSet::new() };
        let frames = STEP_S as usize * RATE;
        for frame in 0..frames * story.stages.len() {
            let readings = story.readings(frame as f64 / RATE as f64).into_iter();
            let phasors: Vec<_> = readings
                .map(|read| Some(Phasor { magnitude: read.norm() as f32, angle_rad: read.arg() as f32 }))
                .collect();
            let time_ns = START_NS + frame as u64 * time::NS_PER_S / RATE as u64;
            session.take(&Instant::new(time_ns, &phasors, &[]), &|_| None, &mut heard)?;
            // What is said in the rest of a step is held against that step too.
            let (step, within) = (frame / frames, frame % frames);
            if step > 0 && (within == DEADLINE || within + 1 == frames) {
                umpire.judge(step, within == DEADLINE, &session, &std::mem::take(&mut heard), &mut counts());
            }
        }
        Ok([umpire.fault, umpire.withheld])
    }

    /// Runs on `threads` threads, or on all cores for 0, calling `progress` after each story.
    pub(crate) fn run(
        &self,
        grid: &Grid,
        access: &Access,
        threads: usize,
        progress: &(dyn Fn() + Sync),
    ) -> Result<StoryEvaluation> {
        let assumptions = self.options.assumptions(grid, gridproof_core::Model::Change)?;
        let simulator = Simulator::new(grid, gridproof_core::Model::Change)?;
        let export = Export::of(grid.clone());
        let pool = super::thread_pool(access, threads)?;
        let counts = Mutex::default();
        let play = |number: usize| {
            let seed = self.seed.wrapping_mul(1_000_000).wrapping_add(number as u64);
            let story = simulator.story(&self.scenario, &self.script, seed)?;
            let causes = self.watch(&story, &export, access, &counts)?;
            progress();
            Ok(causes.map(|cause| Some((seed, cause?))))
        };
        let played: Vec<_> =
            pool.install(|| (0..self.stories).into_par_iter().map(play).collect::<Result<_>>())?;
        Ok(StoryEvaluation {
            stories_format: FORMAT,
            grid: grid.name.clone(),
            story: self.script.to_string(),
            stories: self.stories,
            seed: self.seed,
            assumptions,
            counts: counts.into_inner().unwrap_or_else(PoisonError::into_inner),
            faults: played.iter().filter_map(|[fault, _]| fault.clone()).collect(),
            withheld: played.into_iter().filter_map(|[_, withheld]| withheld).collect(),
        })
    }
}

impl StoryEvaluation {
    pub(crate) fn to_table(&self) -> String {
        let counts = &self.counts;
        let share = |part: usize, whole: usize| match whole {
            0 => "-".into(),
            _ => format!("{:.1}% ({part} of {whole})", 100.0 * part as f64 / whole as f64),
        };
        let rows = [
            ("Open lines proved", share(counts.open_proved, counts.open)),
            ("Open lines named", share(counts.open_named, counts.open)),
            ("Closed lines proved", share(counts.closed_proved, counts.closed)),
            ("Repaired lines cleared", share(counts.repaired_cleared, counts.repaired)),
            ("False alarms in routine", share(counts.false_alarms, counts.routine_steps)),
            ("Needless suspects", counts.needless_suspects.to_string()),
            ("Reports", format!("{}, of which {} unexplained", counts.reports, counts.unexplained)),
            ("File errors scaled down", share(counts.scaled_down, self.stories)),
            ("Answers withheld", counts.withheld.to_string()),
            ("Wrong verdicts", counts.wrong.to_string()),
        ];
        let stories = words::count(self.stories, "story", "stories");
        let heading = format!(
            "{}: {stories} of {}, with {} steps in all. Seed {}.",
            self.grid, self.story, counts.steps, self.seed
        );
        let note = "Lines are counted 2 s after each step in which one switched. A line is named if it is failed or suspect.";
        let rows: String = rows.iter().map(|(what, figure)| format!("{what:<25}{figure}\n")).collect();
        format!("{}\n{rows}\n{}", paragraph(&heading, ""), paragraph(note, ""))
    }
}
