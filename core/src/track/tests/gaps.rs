//! Gaps in the stream, restarts, and time that goes back.

use super::bench::Bench;
use super::grid::{Grid, SPUR, STRONG, TOWN, VILLAGE, WEAK};
use crate::step::Prior::{Closed, Open, Suspect, Unknown};
use crate::track::{Fault, Health, Notice, SECOND_NS};

/// The ways in which a watch can miss some time.
const BREAKS: [fn(&mut Bench); 4] = [
    |bench| bench.skip(3),
    |bench| bench.skip(100),
    |bench| bench.restart(0),
    |bench| bench.time_ns -= 30 * SECOND_NS,
];

#[test]
fn a_clock_that_jumps_in_a_gap_while_loads_move_fails_no_line() {
    let grid = Grid::ring();
    for (bus, jump_rad) in [(1, -0.05), (2, -0.05), (2, 0.05)] {
        for interrupt in BREAKS {
            let mut bench = Bench::on(&grid);
            interrupt(&mut bench);
            bench.play(&grid.load(2, 0.99).clock(bus, jump_rad), 4);
            assert!(bench.faults().contains(&(bus, Fault::Jump)), "{:?}", bench.notices);
            assert!(bench.tracker.channels[bus].lasting.angle_deg.to_radians() > 0.045);
            assert!(bench.priors().contains(&Suspect));
        }
    }
}

#[test]
fn a_vt_or_a_ct_that_fails_in_a_gap_while_loads_move_fails_no_line() {
    let grid = Grid::metered_valley();
    let moved = grid.load(TOWN, 0.9);
    let faults = [
        (moved.ct(STRONG, Some(0.0)), (3, Fault::Current)),
        (moved.vt(TOWN, Some(0.0)), (TOWN, Fault::Dead)),
        (moved.vt(TOWN, Some(0.9)), (TOWN, Fault::Low)),
    ];
    for (after, fault) in faults {
        for interrupt in BREAKS {
            let mut bench = Bench::on(&grid);
            interrupt(&mut bench);
            bench.play(&after, 4);
            assert!(bench.faults().contains(&fault), "{:?}", bench.notices);
        }
    }
}

#[test]
fn a_gap_with_nothing_in_it_costs_the_next_step_no_verdict() {
    let grid = Grid::metered_valley();
    let mut bench = Bench::on(&grid);
    bench.skip(3);
    bench.play(&grid, 2);
    assert!(matches!(bench.notices[..], [Notice::Gap { .. }]) && bench.outcomes.is_empty());
    bench.play(&grid.without(STRONG), 2);
    assert_eq!(bench.failed(), [STRONG]);
}

#[test]
fn a_bus_whose_current_stopped_in_a_gap_is_believed_dark() {
    let grid = Grid::metered_valley();
    let mut bench = Bench::on(&grid);
    bench.skip(100);
    bench.play(&grid.without(SPUR), 2);
    assert_eq!(bench.tracker.channels[VILLAGE].fault(), None);
}

#[test]
fn only_a_current_carries_a_prior_over_a_minute_or_a_clock_that_goes_back() {
    let grid = Grid::valley().without(WEAK).load(TOWN, -0.8).load(VILLAGE, 1.3).metered(SPUR);
    let mut bench = Bench::on(&grid);
    bench.skip(55);
    bench.play(&grid, 2);
    assert_eq!(bench.priors(), [Closed, Open, Closed]);
    for interrupt in [|bench: &mut Bench| bench.skip(62), BREAKS[3]] {
        let mut bench = Bench::on(&grid);
        interrupt(&mut bench);
        bench.play(&grid, 2);
        assert_eq!(bench.priors(), [Unknown, Suspect, Closed]);
    }
}

#[test]
fn a_stored_tracker_goes_on_and_sees_a_repair_that_it_missed() {
    let grid = Grid::metered_valley();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.without(STRONG), 3);
    bench.restart(600);
    bench.play(&grid.without(STRONG), 1);
    assert_eq!(bench.tracker.health(), Health::Learning);
    assert_eq!((bench.play(&grid.without(STRONG), 4), bench.failed()), (0, [STRONG].into()));
    bench.restart(600);
    assert_eq!((bench.play(&grid, 5), bench.failed()), (1, [].into()));
}

#[test]
fn a_step_is_not_proved_again_from_before_a_clock_went_back() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.without(2), 2);
    bench.requests.clear();
    BREAKS[3](&mut bench);
    bench.play(&grid.without(2), 2);
    assert!(!bench.requests[0].is_revision);
}

#[test]
fn a_restart_is_proved_though_nothing_has_moved() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    bench.restart(0);
    bench.play(&grid, 3);
    assert_eq!(bench.requests.len(), 1);
}

#[test]
fn a_spur_whose_flow_has_gone_in_a_short_gap_is_failed_from_voltages_alone() {
    let grid = Grid::new(&[0.0, 0.5, 0.3], &[(0, 1, 0.05), (1, 2, 0.1)]);
    let mut bench = Bench::on(&grid);
    bench.skip(3);
    assert_eq!((bench.play(&grid.without(1), 2), bench.failed()), (1, [1].into()));
}
