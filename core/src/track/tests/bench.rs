//! A tracker on a small grid, with all that its driver would lend it.

use super::grid::{Grid, Link, PLANT};
use super::std::boxed::Box;
use super::std::vec;
use super::std::vec::Vec;
use crate::change::{BranchState, BusState, EndState};
use crate::step::{BranchTraits, Current, Prior, Voltage};
use crate::track::{
    Channel, Fault, HOUR_NS, Instant, Line, Notice, Outcome, Plan, Request, SECOND_NS, Site, Standing,
    Tracker,
};
use crate::{Area, Branch, BusIndex, Workspace, change, workspace};

pub(super) struct Bench {
    pub(super) tracker: Tracker<Vec<Channel>, Vec<Line>>,
    plan: Plan,
    /// The grid as its file has it.
    pub(super) filed: Grid,
    pub(super) time_ns: u64,
    frames_a_second: u64,
    pub(super) notices: Vec<Notice>,
    /// Each proof that was asked for, and what became of it.
    pub(super) requests: Vec<Request>,
    pub(super) outcomes: Vec<Outcome>,
    workspace: Box<workspace!(8, 8)>,
}

impl Bench {
    /// A tracker that has seen nothing.
    pub(super) fn unstarted(filed: &Grid) -> Self {
        Self {
            tracker: Tracker::new(filed.channels(), vec![Line::NEW; filed.links.len()]),
            plan: Plan::ORDINARY,
            filed: filed.clone(),
            time_ns: HOUR_NS,
            frames_a_second: 16,
            notices: Vec::new(),
            requests: Vec::new(),
            outcomes: Vec::new(),
            workspace: Box::new(Workspace::new()),
        }
    }

    /// A tracker whose baseline is settled.
    pub(super) fn on(filed: &Grid) -> Self {
        Self::unstarted(filed).started(filed)
    }

    /// One that proves the first event under the steady bounds.
    pub(super) fn steady(filed: &Grid) -> Self {
        let steady = Some(change::Bounds { balances_reactive: false, ..change::Bounds::USUAL });
        Self { plan: Plan { steady, ..Plan::ORDINARY }, ..Self::unstarted(filed) }.started(filed)
    }

    pub(super) fn at_rate(filed: &Grid, frames_a_second: u64) -> Self {
        Self { frames_a_second, ..Self::unstarted(filed) }.started(filed)
    }

    /// Takes the baseline on a grid that may differ from the file.
    pub(super) fn started(mut self, grid: &Grid) -> Self {
        self.play(grid, 6 + 20 / self.frames_a_second);
        assert!(self.tracker.baseline_ns().is_some());
        self.notices.clear();
        self.requests.clear();
        self.outcomes.clear();
        self
    }

    /// Counts the reports of that many seconds. Each prior that is then known must be true.
    #[track_caller]
    pub(super) fn play(&mut self, grid: &Grid, seconds: u64) -> usize {
        let reports = self.play_ms(1000 * seconds, |_| grid.clone());
        let is_false = |(&prior, link): (&Prior, &Link)| {
            prior == if link.is_closed { Prior::Open } else { Prior::Closed }
        };
        assert!(!self.priors().iter().zip(&grid.links).any(is_false), "{:?}", self.priors());
        reports
    }

    /// Counts the reports on a grid that changes. `grid_at` is given the seconds since the call.
    pub(super) fn play_ms(&mut self, milliseconds: u64, grid_at: impl Fn(f32) -> Grid) -> usize {
        let filed = &self.filed;
        let state = filed.solve();
        let branch = |link: &Link| {
            Branch::new(BusIndex(link.ends[0] as u16), BusIndex(link.ends[1] as u16), link.reactance_pu)
        };
        let flow = |link: &Link| {
            let [from, to] = link.ends.map(|at| state[at].map_or(0.0, |(_, angle_rad)| angle_rad));
            let end = |sign: f32| EndState::new(1.0, [sign * (from - to) / link.reactance_pu, 0.0]);
            BranchState {
                is_transformer: link.is_transformer,
                charging_pu: link.charging_pu,
                ..BranchState::new(end(1.0), end(-1.0))
            }
        };
        let inside = filed.buses.len() - filed.outside;
        let total_mw = 100.0 * filed.buses.iter().map(|bus| bus.load_pu).sum::<f32>();
        let bus = |at: usize| BusState {
            load_mw: 100.0 * filed.buses[at].load_pu,
            generation_mw: if at == PLANT && filed.buses[at].is_source { total_mw } else { 0.0 },
            has_generator: filed.buses[at].is_source,
            is_fed: filed.buses[at].is_source,
            ..BusState::default()
        };
        let branches: Vec<_> = filed.links.iter().map(branch).collect();
        let traits = |link: &Link| BranchTraits { is_out: !link.is_closed, shifts: false };
        let area = Area {
            buses_before: &(0..inside).map(bus).collect::<Vec<_>>(),
            branches_before: &filed.links.iter().map(flow).collect::<Vec<_>>(),
            branch_traits: &filed.links.iter().map(traits).collect::<Vec<_>>(),
            ..Area::new(100.0, inside as u16, filed.outside as u16, &branches)
        };
        let [buses, links] = [filed.buses.len(), branches.len()];
        let mut step =
            (vec![Voltage::default(); buses], vec![Current::default(); links], vec![Prior::Unknown; links]);
        let mut steady = (vec![change::Voltage::default(); buses], vec![change::Current::default(); links]);
        let site = &mut Site::new(area, &self.plan, &mut step.0, &mut step.1, &mut step.2)
            .with_steady(&mut steady.0, &mut steady.1);
        self.tracker.admit(site, &self.workspace).unwrap();

        let earlier = self.outcomes.len();
        for frame in 0..milliseconds * self.frames_a_second / 1000 {
            self.time_ns += SECOND_NS / self.frames_a_second;
            let grid = grid_at(frame as f32 / self.frames_a_second as f32);
            let qualities: Vec<_> = grid.buses.iter().map(|bus| bus.quality).collect();
            let (phasors, notices) = (grid.phasors(self.time_ns), &mut self.notices);
            let instant = Instant::new(self.time_ns, &phasors, &qualities);
            let Some(request) =
                self.tracker.take(&instant, site, &mut self.workspace, &mut |notice| notices.push(notice))
            else {
                continue;
            };
            let (in_service, two_frames) = site.two_frames();
            let answer = match self.plan.steady.filter(|_| request.is_steady) {
                Some(bounds) => self.workspace.compare(&in_service, &two_frames, &bounds).unwrap(),
                None => self.workspace.prove_step(site.area(), &site.step(), &self.plan.bounds).unwrap(),
            };
            self.requests.push(request);
            self.outcomes.push(self.tracker.answer(&request, site, &answer));
        }
        self.outcomes[earlier..].iter().filter(|&&outcome| outcome == Outcome::Report).count()
    }

    /// The lines that have that standing.
    pub(super) fn lines(&self, standing: Standing) -> Vec<usize> {
        (0..self.tracker.lines.len()).filter(|&at| self.tracker.lines[at].standing() == standing).collect()
    }

    pub(super) fn failed(&self) -> Vec<usize> {
        self.lines(Standing::Failed)
    }

    pub(super) fn priors(&self) -> Vec<Prior> {
        self.tracker.lines.iter().map(Line::prior).collect()
    }

    /// Each channel that a notice has named, with its fault.
    pub(super) fn faults(&self) -> Vec<(usize, Fault)> {
        let fault = |notice: &Notice| match *notice {
            Notice::Instrument { channel, fault, .. } => Some((usize::from(channel), fault)),
            _ => None,
        };
        self.notices.iter().filter_map(fault).collect()
    }

    /// Lets time pass with no frames.
    pub(super) fn skip(&mut self, seconds: u64) {
        self.time_ns += seconds * SECOND_NS;
    }

    /// Stores the tracker and reads it back.
    pub(super) fn restart(&mut self, away_s: u64) {
        fn stored<T: serde::Serialize + serde::de::DeserializeOwned>(value: &T) -> T {
            postcard::from_bytes(postcard::to_slice(value, &mut [0; 256]).unwrap()).unwrap()
        }
        self.tracker = Tracker {
            progress: stored(&self.tracker.progress),
            channels: self.tracker.channels.iter().map(stored).collect(),
            lines: self.tracker.lines.iter().map(stored).collect(),
        };
        self.skip(away_s);
    }
}
