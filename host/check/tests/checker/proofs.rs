//! Sound proofs on one snapshot pass, and each alteration of them is refused with its own cause.

use std::collections::BTreeMap;

use gridproof_check::State::{Failed, Operational, Unverifiable};
use gridproof_check::*;

use crate::network::{Tables, dc_row};

const NONE: Finding = (Unverifiable, None);

/// One DC snapshot.
struct Case {
    tables: Tables,
    rows: Vec<Option<Row>>,
    bounds: Bounds<'static>,
    area: Vec<usize>,
}

impl Case {
    /// Bus 0 sends 50 MW through bus 1 to bus 2. Bus 3 had a load of 30 MW, and is cut off.
    fn new(ends: &[(usize, usize)]) -> Self {
        let rows = vec![
            dc_row(0.0, 80.0, Some(50.0)),
            dc_row(-0.05, 0.0, None),
            dc_row(-0.1, -50.0, None),
            dc_row(-0.4, -30.0, None),
        ];
        Self { tables: Tables::new(4, ends), rows, bounds: Bounds::default(), area: vec![1, 2, 3] }
    }

    fn chain() -> Self {
        Self::new(&[(0, 1), (1, 2), (2, 3)])
    }

    fn with<T>(&self, job: impl FnOnce(SnapshotInputs) -> T) -> T {
        let area = Area::new(self.tables.grid(), self.area.clone(), false);
        job(SnapshotInputs::new(
            &area,
            Snapshot { rows: &self.rows, currents: &BTreeMap::new(), lost_power: &[] },
            self.bounds,
        ))
    }

    fn refusal(&self, findings: &[Finding]) -> Option<Refusal> {
        self.with(|inputs| check_snapshot(inputs, findings, false).err())
    }

    fn row(&mut self, bus: usize) -> &mut Row {
        self.rows[bus].as_mut().unwrap()
    }
}

const CLOSED: Cut = Cut { buses: &[BusNumber(1)], is_export: false, must_mw: 0.0, can_mw: -49.9 };
const OPEN: Cut = Cut { buses: &[BusNumber(3)], is_export: false, must_mw: 299.9, can_mw: 30.1 };

fn by(step: usize, rule: Rule, cut: Cut<'_>) -> Option<Proof<'_>> {
    Some(Proof { step, rule, cut: Some(cut), feeds: &[] })
}

pub(crate) fn by_rule(rule: Rule, feeds: &[BusNumber]) -> Option<Proof<'_>> {
    Some(Proof { step: 1, rule, cut: None, feeds })
}

/// The mean of what enters a closed branch at one end and what leaves it at the other.
fn through(Flow { ends: [sent, _], loss }: Flow) -> Interval {
    Interval { lo: sent.lo - loss.lo / 2.0, hi: sent.hi - loss.hi / 2.0 }
}

fn flaw(refusal: Option<Refusal>) -> Flaw {
    match refusal {
        Some(Refusal::Step(_, _, flaw)) => flaw,
        other => panic!("{other:?} blames no step"),
    }
}

#[test]
fn sound_cuts_pass_unless_the_solver_calls_the_readings_inconsistent() {
    let findings = [(Operational, by(1, Rule::Cut, CLOSED)), (Failed, by(2, Rule::Cut, OPEN))];
    assert_eq!(Case::chain().refusal(&findings), None);
    assert_eq!(
        Case::chain().with(|inputs| check_snapshot(inputs, &findings, true).err()),
        Some(Refusal::Inconsistent)
    );
}

#[test]
fn no_set_of_buses_proves_a_wrong_verdict() {
    for (set, is_export) in (0..8).flat_map(|set| [(set, true), (set, false)]) {
        let buses: Vec<BusNumber> = (1..4).filter(|bus| set >> (bus - 1) & 1 == 1).map(BusNumber).collect();
        let proof = by(1, Rule::Cut, Cut { buses: &buses, is_export, must_mw: 0.0, can_mw: 0.0 });
        for findings in [[(Failed, proof), NONE], [NONE, (Operational, proof)]] {
            assert!(matches!(flaw(Case::chain().refusal(&findings)), Flaw::Balances(_)), "{findings:?}");
        }
    }
}

#[test]
fn a_cut_must_state_true_figures() {
    for [must_mw, can_mw] in
        [[300.001, 30.1], [299.9, 29.999], [100.0, 100.0], [50.0, 60.0], [f64::NAN, 30.1]]
    {
        let refusal =
            Case::chain().refusal(&[NONE, (Failed, by(1, Rule::Cut, Cut { must_mw, can_mw, ..OPEN }))]);
        let Flaw::WrongFigures(figures) = flaw(refusal) else { panic!("{must_mw} and {can_mw} pass") };
        assert_eq!(figures.map(f64::round), [300.0, 30.0]);
    }
    let rounded = Cut { must_mw: 300.0003, can_mw: 29.9997, ..OPEN };
    assert_eq!(Case::chain().refusal(&[NONE, (Failed, by(1, Rule::Cut, rounded))]), None);
}

#[test]
fn a_proof_must_have_the_form_of_its_rule() {
    let case = Case::chain();
    let with_feeds = by(1, Rule::Cut, OPEN).map(|proof| Proof { feeds: OPEN.buses, ..proof });
    let with_cuts =
        [Rule::ReactiveCut, Rule::Corridor, Rule::DeEnergised, Rule::Other].map(|rule| by(1, rule, OPEN));
    let without = [Rule::Cut, Rule::DeEnergised, Rule::SeparateIslands, Rule::Current, Rule::Other]
        .map(|rule| by_rule(rule, &[]));
    for proof in with_cuts.into_iter().chain(without).chain([with_feeds]) {
        assert_eq!(
            case.refusal(&[NONE, (Failed, proof)]),
            Some(Refusal::Step(1, vec![1], Flaw::WrongRule)),
            "{proof:?}"
        );
    }
    assert_eq!(flaw(case.refusal(&[NONE, (Unverifiable, by(1, Rule::Cut, OPEN))])), Flaw::WrongRule);
    assert_eq!(
        flaw(case.refusal(&[(Operational, by_rule(Rule::Energised, &[BusNumber(2)])), NONE])),
        Flaw::WrongRule
    );
    assert_eq!(case.refusal(&[NONE, (Failed, None)]), Some(Refusal::NoProof(1)));
    let outside = by(1, Rule::Cut, Cut { buses: &[BusNumber(0)], ..OPEN });
    assert_eq!(flaw(case.refusal(&[NONE, (Failed, outside)])), Flaw::OutsideBus(BusNumber(0)));
}

#[test]
fn a_step_relies_only_on_earlier_ones() {
    // Bus 2 must be fed by the first line only once the second is known to be open.
    let mut case = Case::chain();
    case.bounds.shedding = Shedding::None;
    case.rows = vec![
        dc_row(0.0, 50.0, Some(50.0)),
        dc_row(-0.05, 0.0, None),
        dc_row(-0.1, -50.0, None),
        dc_row(0.2, 0.0, None),
    ];
    let open = Cut { is_export: true, can_mw: 0.1, ..OPEN };
    let closed = Cut { buses: &[BusNumber(2)], is_export: true, must_mw: 0.0, can_mw: -49.9 };
    let at = |first, second| {
        case.refusal(&[(Operational, by(first, Rule::Cut, closed)), (Failed, by(second, Rule::Cut, open))])
    };
    assert_eq!(at(2, 1), None);
    assert!(matches!(flaw(at(1, 2)), Flaw::Balances(_)));
    assert_eq!(at(1, 1), Some(Refusal::Step(1, vec![0, 1], Flaw::Shared)));
}

#[test]
fn only_all_the_circuits_of_one_corridor_share_a_step() {
    let case = Case::new(&[(0, 1), (1, 2), (2, 1), (2, 3)]);
    let cut = Cut { is_export: true, must_mw: 99.9, can_mw: 50.1, ..CLOSED };
    let circuit = (Unverifiable, by(1, Rule::Corridor, cut));
    assert_eq!(case.refusal(&[circuit, circuit, NONE]), None);
    assert!(matches!(flaw(case.refusal(&[circuit, NONE, NONE])), Flaw::Balances(_)));
    assert_eq!(flaw(case.refusal(&[circuit, circuit, circuit])), Flaw::WrongRule);
    let both_failed = (Failed, by(1, Rule::Cut, cut));
    let other_cut = (Unverifiable, by(1, Rule::Corridor, OPEN));
    for pair in [[circuit, (Failed, circuit.1)], [circuit, other_cut], [both_failed; 2]] {
        assert_eq!(flaw(case.refusal(&[pair[0], pair[1], NONE])), Flaw::Shared);
    }
}

#[test]
fn a_neighbour_must_balance_to_within_the_rounding_of_its_readings() {
    for (off_mw, refusal) in
        [(1.5e-4, None), (2.5e-4, Some(Refusal::Inconsistent)), (-2.5e-4, Some(Refusal::Inconsistent))]
    {
        let mut case = Case::chain();
        case.row(0).after_mw = Some(50.0 + off_mw);
        assert_eq!(case.refusal(&[NONE; 2]), refusal, "{off_mw}");
    }
}

#[test]
fn a_line_between_islands_that_shed_different_shares_has_failed() {
    let mut case = Case::new(&[(0, 1), (1, 2), (2, 3)]);
    (case.area, case.bounds.shedding) = (vec![1, 2], Shedding::Proportional);
    let separate = [(Failed, by_rule(Rule::SeparateIslands, &[]))];
    for (kept_mw, is_separate) in [(-25.0, false), (-24.9, true)] {
        case.rows = vec![
            dc_row(0.0, -20.0, Some(-10.0)),
            dc_row(0.01, 10.0, None),
            dc_row(0.0, 25.0, None),
            dc_row(kept_mw / 1e3, -50.0, Some(kept_mw)),
        ];
        assert_eq!(case.refusal(&separate).is_none(), is_separate);
    }
    // Joined outside the area, they are one island, and so inconsistent.
    case.tables = Tables::new(4, &[(0, 1), (1, 2), (2, 3), (0, 3)]);
    case.tables.branches[3].reactance_pu = 0.0;
    assert_eq!(case.refusal(&[NONE]), Some(Refusal::Inconsistent));
}

#[test]
fn a_line_from_a_live_bus_to_a_dead_one_has_failed() {
    let mut case = Case::chain();
    case.bounds.is_ac = true;
    case.row(0).after_mw = None;
    for (voltages, is_proved) in
        [([1.0, 0.05], true), ([0.05, 0.5], true), ([1.0, 0.06], false), ([0.49, 0.0], false)]
    {
        [case.row(2).voltage_pu, case.row(3).voltage_pu] = [Some(voltages[0]), Some(voltages[1])];
        let refusal = |state, feeds| case.refusal(&[NONE, (state, by_rule(Rule::DeEnergised, feeds))]);
        assert_eq!(refusal(Failed, &[]).is_none(), is_proved, "{voltages:?}");
        assert_eq!([refusal(Operational, &[]), refusal(Failed, OPEN.buses)].map(flaw), [Flaw::WrongRule; 2]);
    }
}

#[test]
fn a_closed_line_near_half_a_turn_may_carry_power_either_way() {
    let mut case = Case::chain();
    case.bounds.angle_error_deg = 1.0;
    case.row(3).angle_deg = case.row(2).angle_deg.map(|angle| angle + 360.0 + 179.0);
    let through = case.with(|inputs| inputs.flow(&case.tables.branches[2], 2).unwrap().ends[0]);
    assert!(through.holds(3141.0) && through.holds(-3141.0));
}

#[test]
fn an_ac_flow_peaks_at_a_quarter_turn_and_its_loss_at_a_half() {
    let mut case = Case::chain();
    (case.bounds.is_ac, case.bounds.angle_error_deg) = (true, 5.0);
    case.tables.branches[2].resistance_pu = 0.1;
    case.rows[2] = Some(Row { angle_deg: Some(0.0), voltage_pu: Some(1.0), ..Row::default() });
    for (angle_deg, through_mw, loss_mw) in
        [(-91.0, 500.0, 1000.0), (89.0, -500.0, 1000.0), (179.0, 0.0, 2000.0)]
    {
        case.rows[3] = case.rows[2].map(|row| Row { angle_deg: Some(angle_deg), ..row });
        let flow = case.with(|inputs| inputs.flow(&case.tables.branches[2], 2).unwrap());
        assert!(through(flow).holds(through_mw) && flow.loss.holds(loss_mw), "{angle_deg}: {flow:?}");
    }
}

#[test]
fn a_bus_with_load_generation_and_a_shunt_may_shed_each_alone() {
    let mut case = Case::chain();
    case.bounds = Bounds { keeps_buses_apart: true, keeps_shunts_apart: true, ..case.bounds };
    let bus = &mut case.tables.buses[2];
    (bus.load_mw, bus.shunt_mw) = (70.0, 10.0);
    (bus.generation_mw, bus.pumping_mw, bus.setpoint_pu) = (30.0, 10.0, Some(1.0));
    let injection = |case: &Case| case.with(|inputs| SnapshotBalance::new(inputs).unwrap().injection(1));
    let Interval { lo, hi } = injection(&case);
    assert_eq!([lo, hi].map(f64::round), [-90.0, 40.0]);

    // Its shunt draws 14.4 MW at 1.2 p.u., and a conductance at a branch's end up to 1.44 MW.
    case.bounds.is_ac = true;
    case.row(2).voltage_pu = Some(1.2);
    case.tables.branches[1].end_shunts_pu[1].re = 0.01;
    let in_ac = injection(&case);
    assert!(
        in_ac.holds(-80.0 - 14.4 - 1.44) && in_ac.holds(40.0 + 1.44) && in_ac.width() < 150.0,
        "{in_ac:?}"
    );

    let frees: [fn(&mut Bus); 3] =
        [|bus| bus.kind = BusKind::Slack, |bus| bus.is_terminal = true, |bus| bus.load_mw = 2e8];
    for free in frees {
        let mut tables = case.tables.clone();
        free(&mut tables.buses[2]);
        assert_eq!(
            injection(&Case { tables, rows: case.rows.clone(), area: case.area.clone(), ..case }),
            Interval::ANY
        );
    }
}

#[test]
fn a_bus_whose_power_was_not_read_may_inject_anything() {
    let case = Case::chain();
    let snapshot = Snapshot { rows: &case.rows, currents: &BTreeMap::new(), lost_power: &[2] };
    assert_eq!(
        [1, 2].map(|bus| BusComposition::of(case.tables.grid(), bus, &snapshot, &case.bounds).is_free),
        [false, true]
    );
}

#[test]
fn a_neighbour_with_load_and_generation_shows_the_true_shares() {
    for ([load_mw, generation_mw], [load, generation]) in [[80.0, 30.0], [30.0, 80.0]]
        .into_iter()
        .flat_map(|powers| [(powers, [0.5, 1.0]), (powers, [1.0, 0.5])])
    {
        let mut case = Case::chain();
        case.bounds = Bounds {
            shedding: Shedding::Proportional,
            keeps_buses_apart: true,
            keeps_shunts_apart: true,
            ..case.bounds
        };
        (case.tables.buses[0].load_mw, case.tables.buses[0].shunt_mw) = (load_mw, 5.0);
        (case.tables.buses[0].generation_mw, case.tables.buses[0].setpoint_pu) = (generation_mw, Some(1.0));
        for (before_mw, share) in [(-40.0, load), (40.0, generation)] {
            for shunt_mw in [5.0, 5.0 * load] {
                let after_mw = generation_mw * generation - load_mw * load - shunt_mw;
                case.rows[0] = dc_row(0.0, generation_mw - load_mw - 5.0, Some(after_mw));
                case.row(1).before_mw = Some(before_mw);
                let injection = case.with(|inputs| SnapshotBalance::new(inputs).unwrap().injection(0));
                assert!(injection.holds(before_mw * share), "{load_mw} {load} {before_mw}: {injection:?}");
            }
        }
    }
}

#[test]
fn a_recovered_angle_needs_a_bound_that_its_witnesses_bear_out() {
    let mut case = Case::chain();
    case.row(1).angle_deg = None;
    case.bounds.angle_error_deg = 0.01;
    let weight = -1e-3f64.to_degrees();
    let [whole, half, inside] =
        [(0, weight), (0, weight / 2.0), (2, weight)].map(|(bus, weight)| [(BusNumber(bus), weight)]);
    let sound = RecoveredAngle {
        bus: BusNumber(1),
        angle_deg: -0.05f64.to_degrees(),
        error_deg: 0.0101,
        stage: 0,
        witnesses: &whole,
    };
    let admits =
        |case: &Case, claims: &[RecoveredAngle]| case.with(|mut inputs| inputs.admit(claims).is_ok());
    let off = RecoveredAngle { angle_deg: sound.angle_deg + 0.005, ..sound };
    for witnesses in [&whole, &half] {
        for (claim, least_deg) in [(sound, 0.01), (off, 0.015)] {
            let with_bound = |error_deg| admits(&case, &[RecoveredAngle { error_deg, witnesses, ..claim }]);
            assert!(with_bound(least_deg * 1.001) && !with_bound(least_deg * (1.0 + 1e-7)));
        }
    }
    let through =
        case.with(|mut inputs| inputs.admit(&[sound]).map(|()| inputs.flow(&case.tables.branches[1], 1)));
    assert!(through.unwrap().unwrap().ends[0].holds(50.0 + 1e3 * 0.02f64.to_radians()));

    let many = vec![(BusNumber(0), weight / 101.0); 101];
    let unsound = [
        RecoveredAngle { witnesses: &[], ..sound },
        RecoveredAngle { witnesses: &many, ..sound },
        RecoveredAngle { error_deg: 181.0, ..sound },
        RecoveredAngle { angle_deg: sound.angle_deg + 720.0, ..sound },
        RecoveredAngle { bus: BusNumber(0), ..sound },
        RecoveredAngle { bus: BusNumber(9), ..sound },
    ];
    for claim in unsound {
        assert_eq!(case.with(|mut inputs| inputs.admit(&[claim])), Err(Refusal::Recovery(claim.bus)));
    }
    assert!(
        !admits(&case, &[sound, sound]) && !admits(&case, &[sound, RecoveredAngle { stage: 1, ..sound }])
    );

    // A bus's balance says nothing if its own lines may be open.
    let mut spur = Case::new(&[(0, 3), (1, 2)]);
    (spur.row(1).angle_deg, spur.rows[2]) = (None, dc_row(0.0, 50.0, Some(50.0)));
    assert!(!admits(&spur, &[RecoveredAngle { witnesses: &inside, ..sound }]));
    spur.area = vec![1];
    assert!(admits(&spur, &[RecoveredAngle { witnesses: &inside, ..sound }]));

    // A path in and out of the bus could hold half a turn.
    for (angle_rad, winds_truly) in [(1.5f64, true), (1.6, false)] {
        case.row(0).after_mw = Some(1e3 * angle_rad);
        assert_eq!(
            admits(&case, &[RecoveredAngle { angle_deg: -angle_rad.to_degrees(), ..sound }]),
            winds_truly
        );
    }
    case.row(0).after_mw = Some(50.0);
    case.bounds.is_ac = true;
    assert!(!admits(&case, &[sound]));
}
