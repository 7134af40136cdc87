//! The first event after an export, under the steady bounds.

use super::bench::Bench;
use super::grid::Grid;
use crate::track::Standing;

#[test]
fn the_first_event_is_proved_and_held_under_the_steady_bounds_and_the_next_is_not() {
    let grid = Grid::ring();
    let mut bench = Bench::steady(&grid);
    assert!(!bench.tracker.is_past_first_event());
    assert_eq!(bench.play(&grid.without(0), 3), 1);
    assert!(bench.failed() == [0] && bench.lines(Standing::Operational).contains(&4));
    assert!(bench.tracker.is_holding() && !bench.tracker.is_past_first_event());
    bench.play(&grid.without(0), 9);
    assert!(bench.requests.len() > 30 && bench.requests.iter().all(|request| request.is_steady));
    assert!(bench.tracker.is_past_first_event());
    bench.requests.clear();
    bench.play(&grid.without(0).load(2, 0.3).load(3, 0.5), 2);
    assert!(!bench.requests.is_empty() && bench.requests.iter().all(|request| !request.is_steady));
}

#[test]
fn the_steady_bounds_are_not_used_while_a_line_in_service_seems_open() {
    let grid = Grid::ring();
    let mut bench = Bench::steady(&grid);
    bench.play(&grid.without(0), 12);
    bench.tracker.renew(1.0);
    bench.requests.clear();
    bench.play(&grid.without(0), 1);
    bench.play(&grid.without(0).without(5), 2);
    assert!(!bench.requests.is_empty() && bench.requests.iter().all(|request| !request.is_steady));
}

#[test]
fn a_short_circuit_during_the_hold_is_not_proved() {
    let grid = Grid::ring();
    let mut bench = Bench::steady(&grid);
    bench.play_ms(875, |_| grid.without(0));
    assert!(bench.tracker.is_holding());
    // The voltages fall too slowly for any one frame to show a step.
    bench.play_ms(875, |seconds| grid.without(0).sagged(1.0 - 0.31 * seconds));
    let sagged_ns = bench.time_ns;
    bench.play_ms(250, |_| grid.without(0).sagged(0.74));
    assert!(bench.requests.iter().all(|request| request.after_ns < sagged_ns));
}

#[test]
fn a_line_that_closes_again_during_the_hold_is_cleared() {
    let grid = Grid::ring();
    let mut bench = Bench::steady(&grid);
    assert_eq!([bench.play(&grid.without(0), 2), bench.play(&grid, 2)], [1, 1]);
    assert!(!bench.tracker.is_holding() && !bench.tracker.is_past_first_event());
}
