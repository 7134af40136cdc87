//! The area, the plan and the buffers that a driver lends a tracker.

use serde::{Deserialize, Serialize};

use super::channel::Channel;
use super::line::Line;
use crate::model::area::{Area, expect_length};
use crate::model::change::{self, Phasor};
use crate::model::error::{InputError, Resource};
use crate::model::step::{self, Conditions, Frames, Jitter, Prior, Step};
use crate::watch::memory::MISSING;
use crate::watch::{Place, Timing};
use crate::workspace::Examiner;

/// The assumptions and the timing of a watch.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// What steps rest on.
    pub bounds: step::Bounds,
    /// If present, what the first event after each export rests on instead.
    pub steady: Option<change::Bounds>,
    /// The jitter of a PMU of which less was learnt.
    pub jitter: Jitter,
    /// How long a step takes to settle, and how long it is proved again while nothing else moves.
    pub timing: Timing,
}

impl Plan {
    /// The defaults of `gridproof watch`.
    pub const ORDINARY: Self = Self {
        bounds: step::Bounds::ORDINARY,
        steady: None,
        jitter: Jitter::new(0.02, 0.02),
        timing: Timing::new(500_000_000, 10_000_000_000),
    };
}

/// An area with its plan, and room for the readings of one step.
pub struct Site<'a> {
    pub(super) area: Area<'a>,
    pub(super) plan: &'a Plan,
    pub(super) voltages: &'a mut [step::Voltage],
    pub(super) currents: &'a mut [step::Current],
    priors: &'a mut [Prior],
    pub(super) conditions: Conditions,
    current_count: usize,
    steady_voltages: &'a mut [change::Voltage],
    steady_currents: &'a mut [change::Current],
    steady_current_count: usize,
}

impl<'a> Site<'a> {
    /// There is one voltage for each bus in and around the area, one current for each channel that
    /// reads one, and one prior for each branch. What they hold does not matter.
    pub fn new(
        area: Area<'a>,
        plan: &'a Plan,
        voltages: &'a mut [step::Voltage],
        currents: &'a mut [step::Current],
        priors: &'a mut [Prior],
    ) -> Self {
        Self {
            area,
            plan,
            voltages,
            currents,
            priors,
            conditions: Conditions::TWO_FRAMES,
            current_count: 0,
            steady_voltages: &mut [],
            steady_currents: &mut [],
            steady_current_count: 0,
        }
    }

    /// Adds as many voltages and currents again, which a plan with steady bounds needs. Its area must
    /// list the branches that are out of service last.
    pub fn with_steady(
        self,
        voltages: &'a mut [change::Voltage],
        currents: &'a mut [change::Current],
    ) -> Self {
        Self { steady_voltages: voltages, steady_currents: currents, ..self }
    }

    /// The area.
    pub fn area(&self) -> &Area<'a> {
        &self.area
    }

    /// The step of the last request.
    pub fn step(&self) -> Step<'_> {
        Step::new(
            self.voltages,
            self.currents.get(..self.current_count).unwrap_or_default(),
            self.priors,
            self.conditions,
        )
    }

    /// For a steady request: the area without the branches that are out of service, and its two frames.
    pub fn two_frames(&self) -> (Area<'a>, change::Readings<'_>) {
        let currents = self.steady_currents.get(..self.steady_current_count).unwrap_or_default();
        (self.area_in_service(), change::Readings::new(self.steady_voltages, currents))
    }

    fn area_in_service(&self) -> Area<'a> {
        let area = self.area;
        let count = area.branch_traits.iter().position(|traits| traits.is_out).unwrap_or(area.branches.len());
        Area {
            branches: area.branches.get(..count).unwrap_or_default(),
            branches_before: area.branches_before.get(..count).unwrap_or_default(),
            branch_traits: &[],
            ..area
        }
    }

    #[cold]
    pub(super) fn admit(
        &mut self,
        channels: &[Channel],
        lines: &[Line],
        examiner: &dyn Examiner,
    ) -> Result<(), InputError> {
        expect_length(lines.len(), self.area.branches.len())?;
        let currents = channels.iter().filter(|channel| !channel.is_voltage()).count();
        Resource::Currents.fits(currents, self.currents.len())?;
        Resource::Channels.fits(channels.len(), u16::MAX.into())?;
        if let Some(steady) = &self.plan.steady {
            steady.validate()?;
            expect_length(self.steady_voltages.len(), self.area.readings())?;
            Resource::Currents.fits(currents, self.steady_currents.len())?;
        }
        let is_astray = |channel: &Channel| {
            matches!(channel.place, Place::Bus(bus) if usize::from(bus) >= self.area.readings())
                || channel.vt_branch.is_some_and(|branch| usize::from(branch) >= lines.len())
        };
        if channels.is_empty()
            || !channels.is_sorted_by_key(|channel| !channel.is_voltage())
            || channels.iter().any(is_astray)
        {
            return Err(InputError::BadArea);
        }
        let is_in_range = |channel: &Channel| channel.lasting.is_in_range();
        if !self.plan.jitter.is_in_range() || !channels.iter().all(is_in_range) {
            return Err(InputError::BadSettings);
        }
        self.load(
            channels,
            lines,
            Conditions::TWO_FRAMES,
            &|channel| [channel.baseline, channel.quiet],
            |line| line.prior,
        );
        examiner.admit_step(&self.area, &self.step(), &self.plan.bounds)
    }

    /// Fills the buffers with a step. `frames` gives each channel's readings before and after.
    #[inline(never)]
    pub(super) fn load(
        &mut self,
        channels: &[Channel],
        lines: &[Line],
        conditions: Conditions,
        frames: &dyn Fn(&Channel) -> [Phasor; 2],
        prior: fn(&Line) -> Prior,
    ) {
        self.conditions = conditions;
        self.current_count = 0;
        for (slot, line) in self.priors.iter_mut().zip(lines) {
            *slot = prior(line);
        }
        for voltage in self.voltages.iter_mut() {
            *voltage = step::Voltage::new(Frames::MISSING, Jitter::NONE);
        }
        for channel in channels {
            let [mut before, mut after] = frames(channel);
            let (baseline, lasting) = channel.since_baseline();
            // A VT on the line side reads its bus only while that line is closed.
            let vt_line = channel.vt_line(lines);
            if vt_line.is_some_and(|line| line.prior != Prior::Closed || prior(line) != Prior::Closed) {
                [before, after] = [MISSING; 2];
            }
            let frames = Frames { baseline, before, after };
            match channel.place {
                Place::Bus(bus) => {
                    if let Some(slot) = self.voltages.get_mut(usize::from(bus)) {
                        *slot = step::Voltage { frames, jitter: channel.jitter(self.plan.jitter), lasting };
                    }
                }
                Place::Branch(branch, end) => {
                    if let Some(slot) = self.currents.get_mut(self.current_count) {
                        *slot = step::Current::new(branch, end, frames);
                        self.current_count += 1;
                    }
                }
            }
        }
    }

    /// Fills the steady buffers from the step.
    #[inline(never)]
    pub(super) fn load_steady(&mut self) {
        for (slot, read) in self.steady_voltages.iter_mut().zip(self.voltages.iter()) {
            let voltage =
                |frames| change::Voltage::new(frames, read.jitter.angle_deg, read.jitter.voltage_pct);
            *slot = read.frames.of_the_step().map(voltage).unwrap_or_default();
        }
        self.steady_current_count = 0;
        let branches = self.area_in_service().branches.len();
        for read in
            self.currents.iter().take(self.current_count).filter(|read| usize::from(read.branch) < branches)
        {
            if let (Some(slot), Some(frames)) =
                (self.steady_currents.get_mut(self.steady_current_count), read.frames.of_the_step())
            {
                *slot = change::Current::new(read.branch, read.end, frames);
                self.steady_current_count += 1;
            }
        }
    }

    pub(super) fn loaded_currents(&mut self) -> &mut [step::Current] {
        self.currents.get_mut(..self.current_count).unwrap_or_default()
    }
}
