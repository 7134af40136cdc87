//! A tracker in the caller's memory. It borrows a prover's area, state and workspace for each call.

use gridproof_core::c37118::{Phasor, Quality};
use gridproof_core::step::{BranchTraits, BusTraits, Current, Prior, Voltage};
use gridproof_core::track::{Channel, Health, Instant, Line, Notice, Outcome, Plan, Site, Tracker};
use heapless::Vec;

use crate::capacity::{
    GRIDPROOF_MAX_BRANCHES as BRANCHES, GRIDPROOF_MAX_BUSES as BUSES, GRIDPROOF_MAX_CHANNELS as CHANNELS,
    GRIDPROOF_MAX_READINGS as READINGS,
};
use crate::prover::{Findings, FullWorkspace, GridproofProver, fill, require};
use crate::status::{Fault, GridproofStatus as Status};
use crate::tracking::{
    GridproofBranchTraits, GridproofBusTraits, GridproofLine, GridproofNews, GridproofPlace, GridproofPlan,
    GridproofSample,
};

/// The state of a watch on one prover's area. It lives in memory that the caller owns.
pub struct GridproofTracker {
    /// Tells a tracker from memory that was never initialised.
    pub(crate) seal: u64,
    /// The edition of the prover's state that it was given, or 0 while it has none.
    edition: u32,
    tracker: Tracker<Vec<Channel, CHANNELS>, Vec<Line, BRANCHES>>,
    phasors: Vec<Option<Phasor>, CHANNELS>,
    qualities: Vec<Quality, CHANNELS>,
    lent: Lent,
}

/// What makes a site of a prover's area.
struct Lent {
    plan: Vec<Plan, 1>,
    bus_traits: Vec<BusTraits, BUSES>,
    branch_traits: Vec<BranchTraits, BRANCHES>,
    voltages: Vec<Voltage, READINGS>,
    currents: Vec<Current, CHANNELS>,
    priors: Vec<Prior, BRANCHES>,
}

impl Lent {
    fn site<'a>(
        &'a mut self,
        prover: &'a mut GridproofProver,
    ) -> Result<(Site<'a>, &'a mut FullWorkspace, &'a mut Findings), Status> {
        let (mut area, workspace, findings) = prover.lend()?;
        area.bus_traits = &self.bus_traits;
        area.branch_traits = &self.branch_traits;
        let sized = [
            self.voltages.resize_default(usize::from(area.inside) + usize::from(area.outside)),
            self.currents.resize_default(CHANNELS),
            self.priors.resize_default(area.branches.len()),
        ];
        require(sized.iter().all(Result::is_ok), Status::WrongLength)?;
        let plan = self.plan.first().ok_or(Status::NotInitialised)?;
        Ok((
            Site::new(area, plan, &mut self.voltages, &mut self.currents, &mut self.priors),
            workspace,
            findings,
        ))
    }
}

impl GridproofTracker {
    /// All zeros, so that writing it takes neither flash nor stack.
    pub(crate) const BLANK: Self = Self {
        seal: 0,
        edition: 0,
        tracker: Tracker::new(Vec::new(), Vec::new()),
        phasors: Vec::new(),
        qualities: Vec::new(),
        lent: Lent {
            plan: Vec::new(),
            bus_traits: Vec::new(),
            branch_traits: Vec::new(),
            voltages: Vec::new(),
            currents: Vec::new(),
            priors: Vec::new(),
        },
    };

    pub(crate) fn wire(&mut self, plan: &GridproofPlan, places: &[GridproofPlace]) -> Result<(), Fault> {
        self.lent.plan.push(plan.to_core()).map_err(|_| Status::BadSettings)?;
        fill(&mut self.tracker.channels, places, GridproofPlace::to_core, Status::BadReading)
    }

    /// Starts a new baseline on the prover's state.
    pub(crate) fn take_up(
        &mut self,
        prover: &mut GridproofProver,
        buses: &[GridproofBusTraits],
        branches: &[GridproofBranchTraits],
    ) -> Result<(), Fault> {
        let Self { tracker, lent, edition, .. } = self;
        *edition = 0;
        prover.mark_transformers(branches)?;
        require(buses.len() == usize::from(prover.area().inside), Status::WrongLength)?;
        fill(&mut lent.bus_traits, buses, |bus| Some(bus.to_core()), Status::BadArea)?;
        fill(&mut lent.branch_traits, branches, |branch| Some(branch.to_core()), Status::BadBranch)?;
        tracker.lines.resize(branches.len(), Line::NEW).map_err(|_| Status::TooManyBranches)?;
        let (mut site, workspace, _) = lent.site(prover)?;
        tracker.admit(&mut site, workspace)?;
        tracker.renew(1.0);
        *edition = prover.edition;
        Ok(())
    }

    /// Whether an export with these branches would be taken up now.
    pub(crate) fn would_take_up(
        &self,
        prover: &GridproofProver,
        branches: &[GridproofBranchTraits],
    ) -> Result<(), Fault> {
        let area = prover.area();
        require(branches.len() == self.tracker.lines.len(), Status::WrongLength)?;
        require(self.tracker.health() == Health::Watching && !self.tracker.is_unsettled(), Status::SetAside)?;
        for (index, ((line, traits), branch)) in
            (0..).zip(self.tracker.lines.iter().zip(branches).zip(area.branches))
        {
            if branch.from.max(branch.to).0 < area.inside
                && traits.is_out == 0
                && line.bars_export(self.tracker.latest_ns())
            {
                return Err(Fault { status: Status::SetAside, index });
            }
        }
        Ok(())
    }

    pub(crate) fn take(
        &mut self,
        prover: &mut GridproofProver,
        time_ns: u64,
        samples: &[GridproofSample],
        notify: &mut dyn FnMut(usize, Notice),
    ) -> Result<GridproofNews, Fault> {
        require(self.edition != 0 && self.edition == prover.edition, Status::NoState)?;
        require(samples.len() == self.tracker.channels.len(), Status::WrongLength)?;
        let phasor = |sample: &GridproofSample| {
            let read = Phasor { magnitude: sample.magnitude_pu, angle_rad: sample.angle_deg.to_radians() };
            Some((read.magnitude.is_finite() && read.angle_rad.is_finite()).then_some(read))
        };
        fill(&mut self.phasors, samples, phasor, Status::BadReading)?;
        fill(
            &mut self.qualities,
            samples,
            |sample| Some(Quality::from_code(sample.quality)),
            Status::BadReading,
        )?;
        let bounds = self.lent.plan.first().ok_or(Status::NotInitialised)?.bounds;
        let (mut site, workspace, findings) = self.lent.site(prover)?;
        let mut count = 0;
        let instant = Instant::new(time_ns, &self.phasors, &self.qualities);
        let request = self.tracker.take(&instant, &mut site, workspace, &mut |notice| {
            notify(count, notice);
            count = count.wrapping_add(1);
        });
        let mut step = None;
        if let Some(request) = request {
            let answer = workspace.prove_step(site.area(), &site.step(), &bounds)?;
            let outcome = self.tracker.answer(&request, &site, &answer);
            if outcome >= Outcome::Keep {
                step = Some((outcome, findings.keep(&answer)?));
            }
        }
        Ok(GridproofNews::of(self.tracker.health(), step, count))
    }

    pub(crate) fn line(&self, branch: usize) -> Result<GridproofLine, Status> {
        self.tracker.lines.get(branch).map(GridproofLine::of).ok_or(Status::BadIndex)
    }
}
