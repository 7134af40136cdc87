//! Each rule on two frames and on a step holds where it should, and not once a condition is taken away.

use std::collections::BTreeMap;

use gridproof_check::State::{Failed, Operational, Unverifiable};
use gridproof_check::*;
use num_complex::Complex64;

use crate::network::{Breakers, Tables, phasor};
use crate::proofs::by_rule;
use crate::triangle::{Case, ENDS, SPUR, only, with_a_line_out, with_more};

#[test]
fn a_cut_proves_an_opened_line_failed_and_no_closed_one() {
    let cut = Cut { buses: &[BusNumber(2)], is_export: false, must_mw: 50.0, can_mw: 45.0 };
    let finding = (Failed, Some(Proof { step: 1, rule: Rule::Cut, cut: Some(cut), feeds: &[] }));
    assert_eq!(Case::new(&[1]).refusals(0, finding), [None, None]);
    for refusal in Case::new(&[]).refusals(0, finding) {
        assert!(matches!(refusal, Some(Refusal::Step(1, _, Flaw::Balances(_)))), "{refusal:?}");
    }
    let contradicted =
        Case::new(&[1]).as_change(|inputs| check_change(inputs, &only(0, finding), true).err());
    assert_eq!(contradicted, Some(Refusal::Inconsistent));
}

#[test]
fn reactive_power_counts_only_where_it_must_balance_and_no_bank_may_switch() {
    let supply = |case: &Case| {
        case.as_change(|inputs| ChangeBalance::new(inputs).unwrap().supply(Quantity::Reactive, 1))
    };
    let mut case = Case::new(&[]);
    assert!(supply(&case).is_bounded());
    for (has_bank, shunt_mvar) in [(true, 0.0), (false, 1.0)] {
        (case.tables.buses[2].has_bank, case.tables.buses[2].shunt_mvar) = (has_bank, shunt_mvar);
        assert_eq!(supply(&case), Interval::ANY);
    }
    case.bounds.reactive = false;
    assert_eq!(case.as_change(|inputs| ChangeBalance::new(inputs).unwrap().quantities()), [Quantity::Real]);
}

#[test]
fn a_terminal_or_a_loop_leaves_a_bus_free() {
    let mut terminal = Case::new(&[]);
    terminal.tables.buses[2].is_terminal = true;
    for case in [terminal, Case::on(with_more(&[(2, 2)]), &[])] {
        assert_eq!(
            case.as_change(|inputs| ChangeBalance::new(inputs).unwrap().supply(Quantity::Real, 1)),
            Interval::ANY
        );
        assert_eq!(case.as_step(&[], |start| start.supply(Quantity::Real, 1)), Interval::ANY);
    }
}

#[test]
fn on_an_ordinary_day_a_load_lies_between_zero_and_its_ceiling_unless_it_is_free() {
    let supply = |case: &Case| case.as_step(&[], |start| start.supply(Quantity::Real, 1));
    let load_mw = Case::new(&[]).tables.buses[2].load_mw;
    let range = supply(&Case::new(&[]));
    assert!(
        range.holds(load_mw) && range.holds(-load_mw - 2.0) && range.width() < 2.0 * load_mw + 3.0,
        "{range:?}"
    );
    let frees: [fn(&mut Case); 5] = [
        |case| case.bounds.free_buses = &[BusNumber(2)],
        |case| case.tables.buses[2].has_idle_generator = true,
        |case| case.tables.buses[2].load_mw = -1.0,
        |case| case.step.untied = vec![2],
        |case| case.voltage(2, 1).magnitude_pu = 0.01,
    ];
    for (at, free) in frees.into_iter().enumerate() {
        let mut case = Case::new(&[]);
        free(&mut case);
        assert_eq!(supply(&case), Interval::ANY, "{at}");
    }
}

#[test]
fn a_bus_may_shed_until_it_is_known_to_hang_on_over_half_of_the_grid() {
    // Bus 4 is a second source, so bus 2 can be fed without the bulk grid.
    let may_shed = |ends: &[(usize, usize)], closed: &[usize]| {
        let mut tables = Tables::new(8, &[&ENDS, ends].concat());
        tables.buses[4].setpoint_pu = Some(1.0);
        Case::on(tables, &[]).as_change(|inputs| {
            let ranges = ChangeBalance::new(inputs).unwrap().supposing(closed, Operational).unwrap();
            ranges.supply(Quantity::Real, 1).holds(15.0)
        })
    };
    assert!(may_shed(&[(0, 5)], &[0]));
    assert!(!may_shed(&[(0, 5), (0, 6)], &[0]));
    assert!(may_shed(&[(0, 5), (0, 6), (0, 7)], &[]));
    // Where its only source is the bulk grid, being live is enough.
    let case = Case::on(with_more(&[(0, 5), (0, 6)]), &[]);
    assert!(
        !case.as_change(|inputs| ChangeBalance::new(inputs).unwrap().supply(Quantity::Real, 1).holds(15.0))
    );
}

#[test]
fn a_line_to_a_dead_bus_has_failed_only_if_its_other_end_is_live() {
    assert_eq!(Case::new(&[4]).proves(SPUR, Failed, Rule::DeEnergised), [true; 2]);
    assert_eq!(Case::new(&[4]).without_pmu(3).proves(SPUR, Failed, Rule::DeEnergised), [false; 2]);
    for (bus, magnitude_pu) in [(3, 0.45), (4, 0.06)] {
        let mut case = Case::new(&[4]);
        case.voltage(bus, 2).magnitude_pu = magnitude_pu;
        assert_eq!(case.proves(SPUR, Failed, Rule::DeEnergised), [false; 2], "{bus}");
    }
}

#[test]
fn a_line_is_energised_only_if_nothing_else_can_feed_a_live_bus() {
    let proves = |case: &Case, line, state, feeds: &[u64]| {
        let feeds: Vec<BusNumber> = feeds.iter().copied().map(BusNumber).collect();
        case.refusals(line, (state, by_rule(Rule::Energised, &feeds))).map(|refusal| refusal.is_none())
    };
    let plain = Case::new(&[]);
    assert_eq!(proves(&plain, SPUR, Operational, &[4]), [true; 2]);
    assert_eq!(proves(&plain, SPUR, Failed, &[4]), [false; 2]);
    for (line, feeds) in [(SPUR, &[][..]), (SPUR, &[4, 0]), (0, &[2]), (0, &[4]), (SPUR, &[1, 2, 3])] {
        assert_eq!(proves(&plain, line, Operational, feeds), [false; 2], "{line} {feeds:?}");
    }
    assert_eq!(proves(&Case::new(&[]).without_pmu(4), SPUR, Operational, &[4]), [false; 2]);
    assert_eq!(proves(&Case::on(with_more(&[(4, 5), (5, 2)]), &[]), SPUR, Operational, &[4]), [false; 2]);
    let sources: [fn(&mut Bus); 4] = [
        |bus| bus.setpoint_pu = Some(1.0),
        |bus| bus.load_mw = -1.0,
        |bus| bus.is_terminal = true,
        |bus| bus.kind = BusKind::Slack,
    ];
    for source in sources {
        let mut case = Case::new(&[]);
        source(&mut case.tables.buses[4]);
        assert_eq!(proves(&case, SPUR, Operational, &[4]), [false; 2]);
    }

    // On an ordinary day, a generator may start and a branch that is out may close.
    let mut idle = Case::new(&[]);
    idle.tables.buses[4].has_idle_generator = true;
    let mut tables = with_more(&[(4, 5), (5, 0)]);
    tables.branches[5].in_service = false;
    for case in [idle, Case::on(tables, &[])] {
        assert_eq!(proves(&case, SPUR, Operational, &[4]), [true, false]);
    }
}

#[test]
fn a_current_tells_the_two_states_apart() {
    for (opened, state, wrong) in [(&[1][..], Failed, Operational), (&[], Operational, Failed)] {
        let case = Case::new(opened).with_current(1, 1);
        assert_eq!(
            [case.proves(0, state, Rule::Current), case.proves(0, wrong, Rule::Current)],
            [[true; 2], [false; 2]]
        );
        assert_eq!(Case::new(opened).proves(0, state, Rule::Current), [false; 2]);
    }
}

#[test]
fn a_transformer_that_is_fed_from_its_to_end_alone_draws_more_or_less_as_its_tap_moves() {
    for factor in [0.975, 1.025] {
        let mut tables = Tables::new(5, &ENDS);
        tables.branches[3].tap = 1.01;
        tables.branches[3].end_shunts_pu[0] = Complex64::new(0.05, -0.2);
        let mut case = Case::on(tables, &[]);
        case.bounds.reactive = false;
        case.after.branches[3].tap *= factor;
        case.after.breakers[3] = Breakers::ClosedAt(1);
        case.after.solve();
        for bus in 0..5 {
            *case.voltage(bus, 2) = phasor(case.after.voltages[bus]);
        }
        let case = case.with_current(3, 3);
        let truth = (case.after.sent(3, 3) - case.before.sent(3, 3)).re;
        let failed = case.as_change(|inputs| {
            Ok::<_, Clash>(ChangeBalance::new(inputs)?.supposing(&[2], Failed)?.flow(Quantity::Real, 2))
        });
        assert!(failed.is_ok_and(|flow| flow.ends[1].holds(truth)), "{factor}: {failed:?}");
    }
}

#[test]
fn currents_that_give_one_bus_two_voltages_show_a_failed_line() {
    // Bus 2 has no PMU. The line from bus 3 carries a current, so it gives the true voltage.
    let case = Case::new(&[1]).without_pmu(2).with_current(1, 1).with_current(3, 3);
    let findings = |rule| {
        let mut findings = only(0, (Failed, by_rule(rule, &[]).map(|proof| Proof { step: 2, ..proof })));
        findings[2] = (Operational, by_rule(Rule::Current, &[]));
        findings
    };
    let findings = &findings(Rule::FarVoltage);
    assert_eq!(case.as_change(|inputs| check_change(inputs, findings, false).err()), None);
    assert_eq!(case.as_step(&[], |start| check_step(&start, findings, false, &BTreeMap::new()).err()), None);
    assert_eq!(
        Case::new(&[1]).without_pmu(2).with_current(1, 1).proves(0, Failed, Rule::FarVoltage),
        [false; 2]
    );
}

#[test]
fn a_plain_spur_that_draws_no_charging_current_has_failed() {
    let proves = |ends: &[(usize, usize)], change: fn(&mut Tables)| {
        let mut tables = with_more(ends);
        tables.branches[4].charging_pu = 0.004;
        change(&mut tables);
        Case::on(tables, &[4]).without_pmu(4).with_current(4, 3).proves(SPUR, Failed, Rule::Charging)
    };
    assert_eq!(proves(&[], |_| {}), [false, true]);
    assert_eq!(proves(&[(4, 5)], |_| {}), [false; 2]);
    let changes: [fn(&mut Tables); 6] = [
        |tables| tables.branches[4].charging_pu = 0.003,
        |tables| tables.branches[4].end_shunts_pu[1].im = -0.004,
        |tables| tables.buses[4].base_kv = 20.0,
        |tables| tables.buses[4].has_bank = true,
        |tables| tables.buses[4].is_terminal = true,
        |tables| tables.buses[4].has_idle_generator = true,
    ];
    for (at, change) in changes.into_iter().enumerate() {
        assert_eq!(proves(&[], change), [false; 2], "{at}");
    }
}

#[test]
fn an_open_line_stays_failed_only_between_undisturbed_buses_in_a_short_step() {
    let kept = (Failed, by_rule(Rule::Unchanged, &[]));
    let proves = |case: &Case, line, disturbed: &[usize]| {
        case.as_step(disturbed, |start| {
            check_step(&start, &only(line, kept), false, &[(1, Prior::Open)].into()).is_ok()
        })
    };
    let mut case = with_a_line_out();
    assert!(proves(&case, 3, &[]) && proves(&case, 3, &[4]));
    // Bus 3 is next to both of its ends.
    assert!(!proves(&case, 3, &[3]));
    assert!(!proves(&case, 3, &[1]) && !proves(&case, 3, &[2]) && !proves(&case, 2, &[]));
    assert!(!proves(&with_a_line_out().without_pmu(3), 3, &[]));
    case.step.is_long = true;
    assert!(!proves(&case, 3, &[]));
    (case.step.is_long, case.step.priors) = (false, [(1, Prior::Suspect)].into());
    assert!(!proves(&case, 3, &[]));
}

#[test]
fn inconsistent_readings_keep_only_failed_lines_and_sound_priors() {
    let refusal = |line, finding, priors: &[(usize, Prior)]| {
        let priors = priors.iter().copied().collect();
        with_a_line_out()
            .as_step(&[], |start| check_step(&start, &only(line, finding), true, &priors).err().unwrap())
    };
    let kept = by_rule(Rule::Unchanged, &[]);
    assert_eq!(refusal(3, (Failed, kept), &[(1, Prior::Open)]), Refusal::Inconsistent);
    assert_eq!(refusal(3, (Failed, kept), &[(1, Prior::Closed)]), Refusal::Prior(1));
    let with_feeds = by_rule(Rule::Unchanged, &[BusNumber(2)]);
    for (line, finding) in [
        (2, (Failed, kept)),
        (3, (Operational, kept)),
        (3, (Failed, None)),
        (3, (Failed, with_feeds)),
        (3, (Failed, by_rule(Rule::Current, &[]))),
    ] {
        assert_eq!(refusal(line, finding, &[]), Refusal::VerdictsOnInconsistentReadings, "{finding:?}");
    }
}

#[test]
fn a_prior_is_kept_only_where_no_bus_near_it_is_disturbed() {
    let keeps = |case: &Case, finding, at, prior, disturbed: &[usize]| {
        case.as_step(disturbed, |start| {
            check_step(&start, &only(0, finding), false, &[(at, prior)].into()).is_ok()
        })
    };
    let (case, none) = (&Case::new(&[]), (Unverifiable, None));
    assert_eq!([4, 3, 2].map(|bus| keeps(case, none, 1, Prior::Closed, &[bus])), [true, false, false]);
    assert!(keeps(case, none, 0, Prior::Closed, &[4]) && !keeps(case, none, 0, Prior::Closed, &[2]));
    assert!(keeps(case, none, 1, Prior::Suspect, &[2]) && !keeps(case, none, 9, Prior::Closed, &[]));
    // A line is open for the next step only by a verdict.
    assert!(!keeps(&with_a_line_out(), none, 1, Prior::Open, &[]));
    let (metered, closed) = (&Case::new(&[]).with_current(1, 1), (Operational, by_rule(Rule::Current, &[])));
    assert!(keeps(metered, closed, 1, Prior::Closed, &[2]) && !keeps(metered, closed, 1, Prior::Open, &[2]));
}

#[test]
fn readings_that_fit_no_state_are_inconsistent() {
    assert_eq!(Case::new(&[]).with_current(1, 1).is_inconsistent(), [false; 2]);
    // Bus 4 is live behind a dead bus.
    let mut unfed = Case::new(&[]);
    unfed.voltage(3, 2).magnitude_pu = 0.01;
    assert_eq!(unfed.is_inconsistent(), [true; 2]);
    // A current that is neither a closed line's nor an open one's.
    let mut doubled = Case::new(&[]).with_current(1, 1);
    doubled.step.currents.get_mut(&(1, 1)).unwrap()[2].as_mut().unwrap().magnitude_pu *= 2.0;
    assert_eq!(doubled.is_inconsistent(), [true; 2]);
}

#[test]
fn a_frame_before_that_misfits_the_grid_file_near_the_area_is_inconsistent() {
    let misfits = |change: &dyn Fn(&mut Case)| {
        let mut tables = with_more(&[(0, 5), (5, 6)]);
        tables.branches[1].charging_pu = 0.02;
        let mut case = Case::on(tables, &[]).with_current(1, 1).with_current(0, 0).with_current(6, 5);
        change(&mut case);
        let (near, far): (Vec<_>, Vec<_>) =
            case.as_change(|inputs| inputs.misfits().into_iter().partition(|misfit| inputs.is_near(misfit)));
        assert!(near.is_empty() || case.is_inconsistent()[0]);
        [near.len(), far.len()]
    };
    // Each pair is just within the bounds, and just beyond.
    for (bus, counts) in [(0, [1, 0]), (4, [1, 0]), (6, [0, 1])] {
        assert_eq!(
            [1.0019, 1.0021].map(|factor| misfits(&|case| case.voltage(bus, 1).magnitude_pu *= factor)),
            [[0, 0], counts]
        );
    }
    for (bus, counts) in [(4, [1, 0]), (6, [0, 1])] {
        assert_eq!(
            [0.2, 0.22].map(|deg| misfits(&|case| case.voltage(bus, 1).angle_deg += deg)),
            [[0, 0], counts]
        );
    }
    for (place, within_pu, beyond_pu, counts) in
        [((1, 1), 0.002, 0.003, [1, 0]), ((0, 0), 0.003, 0.004, [1, 0]), ((6, 5), 0.0019, 0.0021, [0, 1])]
    {
        let with_more = |pu: f64| {
            misfits(&|case| {
                case.step.currents.get_mut(&place).unwrap()[1].as_mut().unwrap().magnitude_pu += pu
            })
        };
        assert_eq!([within_pu, beyond_pu].map(with_more), [[0, 0], counts], "{place:?}");
    }
}

#[test]
fn no_flow_follows_from_the_voltages_across_a_switch_or_from_the_file_in_a_loop_of_them() {
    let flows = |case: &Case| {
        let change = case.as_change(|inputs| ChangeBalance::new(inputs).unwrap().flow(Quantity::Real, SPUR));
        [change, case.as_step(&[], |start| start.flow(Quantity::Real, SPUR))]
            .map(|flow| flow.ends[0].is_bounded())
    };
    let mut case = Case::new(&[]).without_pmu(2);
    assert_eq!(flows(&case), [true; 2]);
    case.state.looped_switches.insert(4);
    assert_eq!(flows(&case), [false; 2]);
    case.state.looped_switches.clear();
    case.tables.branches[4].reactance_pu = 5e-10;
    assert_eq!(flows(&case), [false; 2]);
}

#[test]
fn a_voltage_that_a_current_gives_is_live_only_if_it_stays_high() {
    // Bus 2 has no PMU, and hangs on a line whose current shows it closed.
    for (shunt_pu, is_live) in [(0.0, true), (12.0, false)] {
        let mut tables = Tables::new(5, &[(0, 1), (1, 2), (1, 3), (1, 3), (3, 4)]);
        tables.branches[0].reactance_pu = 0.001;
        let mut case = Case::on(tables, &[]);
        case.after.drawn[2].im += shunt_pu;
        case.after.solve();
        for bus in 0..5 {
            *case.voltage(bus, 2) = phasor(case.after.voltages[bus]);
        }
        let case = case.without_pmu(2).with_current(1, 1);
        let inside = [false, true, false, false];
        let by_step = case.as_step(&[], |start| start.are_fed_only_by(&inside, 0));
        let by_change = case.as_change(|inputs| {
            ChangeBalance::new(inputs)
                .unwrap()
                .supposing(&[0], Operational)
                .unwrap()
                .are_fed_only_by(&inside, 0)
        });
        assert_eq!([by_change, by_step], [is_live; 2]);
    }
}

#[test]
fn a_bus_that_was_not_live_at_the_baseline_gives_no_flow() {
    let mut case = Case::new(&[]);
    case.voltage(4, 1).magnitude_pu = 0.3;
    assert_eq!(case.as_step(&[], |start| start.flow_if_closed(SPUR, true)), Interval::ANY);
}

#[test]
fn a_series_capacitor_may_come_to_supply_any_reactive_power() {
    let mut tables = Tables::new(5, &ENDS);
    tables.branches[4].reactance_pu = -0.05;
    let case = Case::on(tables, &[]).without_pmu(4);
    let loss =
        case.as_change(|inputs| ChangeBalance::new(inputs).unwrap().flow(Quantity::Reactive, SPUR).loss);
    assert_eq!(loss.lo, f64::NEG_INFINITY);
}

#[test]
fn a_line_keeps_no_prior_where_generators_or_pumps_could_hide_its_opening() {
    // The spur carries 18 MW. Each of its ends has a pump, which may move by 2%.
    let generator = Some(Complex64::ZERO);
    for (pumping_mw, generation, is_kept) in
        [(800.0, None, true), (1000.0, None, false), (0.0, generator, false)]
    {
        let mut case = Case::new(&[]);
        for bus in [3, 4] {
            case.tables.buses[bus].pumping_mw = pumping_mw;
            case.state.generation[bus] = generation;
        }
        let keeps = |start: StepBalance| {
            check_step(&start, &only(0, (Unverifiable, None)), false, &[(4, Prior::Closed)].into()).is_ok()
        };
        assert_eq!(case.as_step(&[], keeps), is_kept);
    }
}

#[test]
fn a_baseline_that_differs_from_the_grid_file_widens_the_voltage_by_twice_the_excess() {
    let mut tables = Tables::new(5, &ENDS);
    tables.branches[4].resistance_pu = 0.05;
    let mut case = Case::on(tables, &[]);
    case.tables.buses[4].has_idle_generator = true;
    (case.bounds.voltage_error_pct, case.bounds.flow_floor_mva) = (100.0 / 21.0, 1e-6);
    for (bus, frame) in [(3, 1), (3, 2), (4, 1), (4, 2)] {
        case.voltage(bus, frame).magnitude_pu *= 1.2;
    }
    // Each reading may be off by 5%, and two such errors explain half of the 20%.
    let most = 1.2 * 1.05 + 2.0 * 0.1;
    let loss_mw = (case.before.sent(4, 3) + case.before.sent(4, 4)).re;
    let change = case.as_step(&[], |mut ranges| {
        assert_eq!(ranges.decide(SPUR, Failed, 1), Ok(()));
        ranges.flow(Quantity::Real, SPUR).loss
    });
    assert!(change.holds(-loss_mw / (most * most)), "{change:?}");
}
