//! Scripts of frames on a plant that feeds a town over two lines, and a village over a third.

#![allow(clippy::indexing_slicing)]

extern crate std;

use std::boxed::Box;
use std::vec::Vec;

use super::*;
use crate::change::{BranchState, BusState, End, EndState};
use crate::step::{Current, Prior, Voltage};
use crate::watch::Place;
use crate::{Area, Branch, BusIndex, workspace};

const FRAME_NS: u64 = SECOND_NS / 25;
const REACTANCES_PU: [f32; 3] = [0.05, 0.15, 0.1];

/// The grid in one frame, under the DC model.
#[derive(Clone, Copy)]
struct Grid {
    loads_pu: [f32; 2],
    is_closed: [bool; 3],
    /// What the town's VT makes of its voltage, or `None` if its PMU is silent.
    town_vt: Option<f32>,
    /// How far the town's clock and the village's are off.
    clocks_rad: [f32; 2],
    village: Village,
}

#[derive(Clone, Copy, PartialEq)]
enum Village {
    Plain,
    /// It has a generator, and runs on at its own frequency when it is cut off.
    SelfSupplied,
    /// It has no PMU, and draws little more than the noise of a current.
    Hamlet,
}

const AS_FILED: Grid = Grid {
    loads_pu: [0.8, 0.3],
    is_closed: [true; 3],
    town_vt: Some(1.0),
    clocks_rad: [0.0; 2],
    village: Village::Plain,
};

impl Grid {
    fn without(mut self, line: usize) -> Self {
        self.is_closed[line] = false;
        self
    }

    /// The three voltages, and the currents of the first line and the last.
    fn phasors(&self, time_ns: u64) -> [Option<Phasor>; 5] {
        let admittance = |line: usize| if self.is_closed[line] { 1.0 / REACTANCES_PU[line] } else { 0.0 };
        let town_rad = self.loads_pu[0] / (admittance(0) + admittance(1));
        let read =
            |magnitude: f32, angle_rad: f32| Some(Phasor { magnitude: magnitude.max(3e-4), angle_rad });
        let village_rad = self.clocks_rad[1] - self.loads_pu[1] * REACTANCES_PU[2];
        let slipped_rad = (time_ns % (10 * SECOND_NS)) as f32 * core::f32::consts::TAU / 1e10;
        [
            read(1.0, 0.0),
            self.town_vt.and_then(|share| read(share, self.clocks_rad[0] - town_rad)),
            match self.village {
                Village::Hamlet => None,
                Village::SelfSupplied if !self.is_closed[2] => read(1.0, village_rad + slipped_rad - 3.0),
                _ => read(f32::from(u8::from(self.is_closed[2])), village_rad),
            },
            read(town_rad * admittance(0), -town_rad / 2.0),
            read(
                self.loads_pu[1] * admittance(2) * REACTANCES_PU[2],
                -self.loads_pu[1] * REACTANCES_PU[2] / 2.0,
            ),
        ]
    }
}

struct Bench {
    tracker: Tracker<[Channel; 5], [Line; 3]>,
    workspace: Box<workspace!(8, 8)>,
    time_ns: u64,
    notices: Vec<Notice>,
    filed: Grid,
}

impl Bench {
    /// A tracker that has its baseline.
    fn new() -> Self {
        Self::on(AS_FILED)
    }

    fn on(filed: Grid) -> Self {
        let voltage = |bus| Channel::new(Place::Bus(BusIndex(bus)), None);
        let current = |line| Channel::new(Place::Branch(line, End::From), None);
        let channels = [voltage(0), voltage(1), voltage(2), current(0), current(2)];
        let tracker = Tracker::new(channels, [Line::NEW; 3]);
        let mut bench = Self {
            tracker,
            workspace: Box::new(Workspace::new()),
            time_ns: HOUR_NS,
            notices: Vec::new(),
            filed,
        };
        assert_eq!(bench.play(filed, 4), 0);
        assert!(
            matches!(
                bench.notices[..],
                [Notice::Baseline { .. }] | [Notice::Sight { .. }, Notice::Baseline { unread: 1, .. }]
            ),
            "{:?}",
            bench.notices
        );
        bench.notices.clear();
        bench
    }

    /// Counts the reports of that many seconds.
    fn play(&mut self, grid: Grid, seconds: u64) -> usize {
        let branches = [0, 1, 2]
            .map(|line| Branch::new(BusIndex(0), BusIndex(1 + line / 2), REACTANCES_PU[usize::from(line)]));
        let flows = [0.6, 0.2, self.filed.loads_pu[1]]
            .map(|flow| BranchState::new(EndState::new(1.0, [flow, 0.0]), EndState::new(1.0, [-flow, 0.0])));
        let plant =
            BusState { generation_mw: 110.0, has_generator: true, is_fed: true, ..BusState::default() };
        let has_source = self.filed.village == Village::SelfSupplied;
        let buses = [
            plant,
            BusState { load_mw: 80.0, ..BusState::default() },
            BusState {
                load_mw: 100.0 * self.filed.loads_pu[1],
                has_generator: has_source,
                is_fed: has_source,
                ..BusState::default()
            },
        ];
        let area =
            Area { buses_before: &buses, branches_before: &flows, ..Area::new(100.0, 3, 0, &branches) };
        let (mut voltages, mut currents, mut priors) =
            ([Voltage::default(); 3], [Current::default(); 2], [Prior::Unknown; 3]);
        let site = &mut Site::new(area, &Plan::ORDINARY, &mut voltages, &mut currents, &mut priors);
        self.tracker.admit(site, &self.workspace).unwrap();
        let mut reports = 0;
        for _ in 0..seconds * SECOND_NS / FRAME_NS {
            self.time_ns += FRAME_NS;
            let (phasors, notices) = (grid.phasors(self.time_ns), &mut self.notices);
            let instant = Instant::new(self.time_ns, &phasors, &[]);
            if let Some(request) =
                self.tracker.take(&instant, site, &mut self.workspace, &mut |notice| notices.push(notice))
            {
                let answer =
                    self.workspace.prove_step(site.area(), &site.step(), &Plan::ORDINARY.bounds).unwrap();
                reports += usize::from(self.tracker.answer(&request, site, &answer) == Outcome::Report);
            }
        }
        reports
    }

    fn failed(&self) -> [bool; 3] {
        self.tracker.lines.map(|line| line.standing() == Standing::Failed)
    }

    fn restart(&mut self, away_s: u64) {
        let mut stored = [0; 1024];
        self.tracker = postcard::from_bytes(postcard::to_slice(&self.tracker, &mut stored).unwrap()).unwrap();
        self.time_ns += away_s * SECOND_NS;
    }
}

#[test]
fn loads_that_step_raise_nothing() {
    let mut bench = Bench::new();
    for loads_pu in [[0.3, 0.3], [1.4, 0.0], [0.8, 0.55]] {
        assert_eq!(bench.play(Grid { loads_pu, ..AS_FILED }, 3), 0);
    }
    assert_eq!(bench.tracker.health(), Health::Watching);
}

#[test]
fn each_opening_and_each_repair_is_one_report() {
    let mut bench = Bench::new();
    for grid in [AS_FILED.without(0), AS_FILED.without(0).without(2), AS_FILED.without(2), AS_FILED] {
        assert_eq!(bench.play(grid, 15), 1);
        assert_eq!(bench.failed(), grid.is_closed.map(|is_closed| !is_closed));
    }
}

#[test]
fn a_blown_fuse_is_named_and_fails_no_line() {
    for share in [0.0, 0.33, 0.67] {
        let mut bench = Bench::new();
        assert_eq!(bench.play(Grid { town_vt: Some(share), ..AS_FILED }, 5) + bench.play(AS_FILED, 5), 0);
        let is_told = matches!(
            bench.notices[..],
            [Notice::Instrument { channel: 1, .. }, Notice::Recovered { channel: 1, .. }]
        );
        assert!(is_told, "{:?}", bench.notices);
    }
}

#[test]
fn a_clock_that_jumps_is_named_though_an_island_turns_further() {
    let filed = Grid { village: Village::SelfSupplied, ..AS_FILED };
    for (clocks_rad, jumped) in [([0.08, 0.0], 1), ([-0.08, 0.0], 1), ([0.0, 0.05], 2)] {
        let mut bench = Bench::on(filed);
        bench.play(filed.without(2), 15);
        assert_eq!(bench.notices, [], "an island's slip is no jump");
        bench.play(Grid { clocks_rad, ..filed.without(2) }, 5);
        let is_named = |notice: &Notice| matches!(*notice, Notice::Instrument { channel, fault: Fault::Jump, .. } if channel == jumped);
        assert!(bench.notices.iter().any(is_named), "{clocks_rad:?}: {:?}", bench.notices);
        assert_eq!(bench.failed()[..2], [false; 2]);
    }
}

#[test]
fn a_spur_whose_small_current_fades_into_the_noise_is_no_longer_known_to_be_closed() {
    // Some of these loads leave the far bus just balanced when the current stops.
    for load_kw in (300..700).step_by(20) {
        let filed = Grid { loads_pu: [0.8, load_kw as f32 * 1e-5], village: Village::Hamlet, ..AS_FILED };
        let mut bench = Bench::on(filed);
        assert_eq!(bench.tracker.lines[2].prior(), Prior::Closed);
        bench.play(filed.without(2), 2);
        assert_ne!(bench.tracker.lines[2].prior(), Prior::Closed, "{load_kw} kW");
    }
}

#[test]
fn a_pmu_that_is_lost_is_told_and_may_come_back_dead() {
    let mut bench = Bench::new();
    bench.play(Grid { town_vt: None, ..AS_FILED }, 15);
    assert!(matches!(bench.notices[..], [Notice::Sight { lost: 1, .. }]), "{:?}", bench.notices);
    bench.play(Grid { town_vt: Some(0.0), ..AS_FILED }, 5);
    assert_eq!((bench.failed(), bench.tracker.channels[1].fault()), ([false; 3], Some(Fault::Dead)));
}

#[test]
fn a_stored_tracker_goes_on_and_sees_a_repair_that_it_missed() {
    let mut bench = Bench::new();
    bench.play(AS_FILED.without(0), 3);
    bench.restart(600);
    assert_eq!((bench.play(AS_FILED.without(0), 5), bench.failed()), (0, [true, false, false]));
    bench.restart(600);
    assert_eq!((bench.play(AS_FILED, 5), bench.failed()), (1, [false; 3]));
}

#[test]
fn a_failed_line_bars_an_export_until_it_is_closed() {
    let mut bench = Bench::new();
    bench.play(AS_FILED.without(2), 3);
    assert!(bench.tracker.lines[2].bars_export(bench.time_ns + 2 * HOUR_NS));
    bench.play(AS_FILED, 3);
    assert!(!bench.tracker.lines[2].bars_export(bench.time_ns));
    bench.tracker.renew(1.0);
    assert_eq!(bench.play(AS_FILED, 2), 0);
    assert!(matches!(bench.notices.last(), Some(Notice::Baseline { .. })));
}

#[test]
fn a_baseline_that_ages_is_told() {
    let mut bench = Bench::new();
    bench.time_ns += HOUR_NS;
    assert_eq!(bench.play(AS_FILED, 3), 0);
    assert!(
        matches!(bench.notices[..], [Notice::Gap { .. }, Notice::ExportOverdue(1)]),
        "{:?}",
        bench.notices
    );
}
