//! Each of the paper's conditions on a small worked case, on either side of its threshold.
//!
//! The area is two buses with some lines between them. The second bus has so large a load that it
//! proves nothing, so `f̂` is the first bus's load, and each test finds the load at which its
//! condition stops holding. η is 0.5 unless a test says otherwise.

use gridproof_core::State::{Failed, Operational, Unverifiable};
use gridproof_core::{
    Angle, Area, Branch, BusIndex, Method, Model, Reading, Rule, Settings, Shedding, State, Workspace,
};

const ANGLE_RAD: f64 = 0.1;

struct Case {
    /// The flow from the first bus to the second if closed, and the true state.
    lines: Vec<(f64, State)>,
    /// Whether the first bus keeps its load, beside an outside load that shows as much.
    witnessed: bool,
    settings: Settings,
}

impl Case {
    fn new(lines: &[(f64, State)]) -> Self {
        Self { lines: lines.into(), witnessed: false, settings: Settings::exact(Method::Paper, Model::Dc) }
    }

    /// Runs `job` with that load at the first bus. Each bus has a tie that balances it.
    fn with<T>(&self, load_mw: f64, job: impl FnOnce(&mut Workspace<2, 4, 1>, &Area, &[Reading]) -> T) -> T {
        let [first, second, first_outside, second_outside] = [0, 1, 2, 3].map(BusIndex);
        let line = |&(flow, _): &(f64, State)| Branch::new(first, second, (100.0 * ANGLE_RAD / flow) as f32);
        let ties = [Branch::new(first, first_outside, 0.01), Branch::new(second, second_outside, 0.01)];
        let branches: Vec<Branch> = self.lines.iter().map(line).chain(ties).collect();
        let carried: f64 = self.lines.iter().filter(|line| line.1 == Operational).map(|line| line.0).sum();
        let connected = self.settings.shedding == Shedding::None;
        let after_mw = [
            if self.witnessed || connected { -load_mw } else { 0.0 },
            if self.witnessed || connected { -2000.0 } else { -1000.0 },
        ];
        let angle = |radians: f64| Angle::from_degrees(radians.to_degrees());
        let outside_mw = if self.witnessed { -10.0 } else { 0.0 };
        let readings = [
            Reading::new(angle(ANGLE_RAD), -load_mw as f32, None),
            Reading::new(angle(0.0), -2000.0, None),
            Reading::new(angle(ANGLE_RAD - (after_mw[0] - carried) / 1e4), outside_mw, Some(outside_mw)),
            Reading::new(angle(-(after_mw[1] + carried) / 1e4), 0.0, Some(0.0)),
        ];
        job(&mut Workspace::new(), &Area::new(100.0, 2, 2, &branches), &readings)
    }

    /// The verdict on the first line, and its rule.
    fn verdict(&self, load_mw: f64) -> (State, Option<Rule>) {
        self.with(load_mw, |workspace, area, readings| {
            let finding =
                workspace.verify(area, readings, &self.settings).unwrap().findings().next().unwrap();
            (finding.state, finding.proof.map(|proof| proof.rule))
        })
    }

    #[track_caller]
    fn holds_below(&self, threshold_mw: f64, rule: Rule) {
        assert_eq!(self.verdict(threshold_mw - 0.1), (self.lines[0].1, Some(rule)));
        for load_mw in [threshold_mw, threshold_mw + 0.1] {
            let (state, applied) = self.verdict(load_mw);
            assert!(
                applied != Some(rule) && [self.lines[0].1, Unverifiable].contains(&state),
                "at {load_mw} MW: {applied:?}"
            );
        }
    }
}

#[test]
fn corollary_1_needs_half_the_flow_to_exceed_the_load() {
    Case::new(&[(100.0, Operational)]).holds_below(50.0, Rule::OneEdgeCut);
    Case::new(&[(100.0, Failed)]).holds_below(50.0, Rule::OneEdgeCut);
    assert_eq!(Case::new(&[(100.0, Operational)]).verdict(50.1), (Unverifiable, None));
}

#[test]
fn eta_moves_the_two_thresholds_opposite_ways() {
    for (state, threshold_mw) in [(Failed, 20.0), (Operational, 80.0)] {
        let mut case = Case::new(&[(100.0, state)]);
        case.settings.eta = 0.2;
        case.holds_below(threshold_mw, Rule::OneEdgeCut);
    }
}

#[test]
fn theorem_1_verifies_a_line_that_outweighs_its_like() {
    Case::new(&[(100.0, Operational), (20.0, Operational)]).holds_below(30.0, Rule::TwoEdgeCutNoneFailed);
}

#[test]
fn theorem_1_verifies_opposed_lines_only_together() {
    Case::new(&[(100.0, Operational), (-20.0, Operational)]).holds_below(10.0, Rule::TwoEdgeCutNoneFailed);
    Case::new(&[(100.0, Operational), (-45.0, Operational)]).holds_below(5.0, Rule::TwoEdgeCutNoneFailed);
}

#[test]
fn theorem_2_verifies_a_failed_line_against_an_opposed_one() {
    Case::new(&[(100.0, Failed), (-20.0, Operational)]).holds_below(30.0, Rule::TwoEdgeCutOneFailed);
}

#[test]
fn theorem_2_verifies_like_lines_only_together() {
    Case::new(&[(100.0, Failed), (20.0, Operational)]).holds_below(10.0, Rule::TwoEdgeCutOneFailed);
}

#[test]
fn theorem_3_verifies_the_larger_of_two_failed_lines() {
    Case::new(&[(100.0, Failed), (20.0, Failed)]).holds_below(30.0, Rule::TwoEdgeCutBothFailed);
}

/// An error of −50 MW on the first line leaves +10 MW for the others before `1ᵀc` passes zero.
#[test]
fn theorem_4_reaches_into_a_cut_of_three() {
    Case::new(&[(100.0, Operational), (20.0, Operational), (20.0, Operational)])
        .holds_below(40.0, Rule::LinearProgram);
}

#[test]
fn lemma_1_recovers_an_injection_and_with_it_a_direction() {
    let mut case = Case::new(&[(-100.0, Operational)]);
    assert_eq!(case.verdict(80.0), (Unverifiable, None));
    case.witnessed = true;
    assert_eq!(case.verdict(80.0), (Operational, Some(Rule::OneEdgeCut)));
    case.lines[0].0 = 100.0;
    assert_eq!(case.verdict(80.0), (Unverifiable, None));
}

#[test]
fn corollary_2_verifies_any_bridge_that_carries_power() {
    for (flow_mw, expected) in
        [(1.0, (Operational, Some(Rule::ConnectedOneEdgeCut))), (1e-5 + 1e-6, (Unverifiable, None))]
    {
        let mut case = Case::new(&[(flow_mw, Operational)]);
        case.settings.shedding = Shedding::None;
        assert_eq!(case.verdict(500.0), expected);
    }
}

#[test]
fn the_guarantee_of_lemma_3_1_ends_where_shedding_can_hide_the_failure() {
    let case = Case::new(&[(-100.0, Failed)]);
    let guaranteed = |load_mw| {
        let mut marks = [false];
        case.with(load_mw, |workspace, area, readings| {
            workspace.guarantee(area, readings, &case.settings, &[true], &mut marks)
        })
        .unwrap();
        marks[0]
    };
    assert_eq!([guaranteed(49.9), guaranteed(50.1)], [true, false]);
}

#[test]
fn without_work_there_is_no_verdict() {
    let mut case = Case::new(&[(100.0, Failed)]);
    case.settings.work_budget = 3;
    assert_eq!(case.verdict(1.0), (Unverifiable, None));
}
