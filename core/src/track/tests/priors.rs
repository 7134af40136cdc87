//! When a line keeps its prior, and when it loses it.

use super::bench::Bench;
use super::grid::{Grid, PLANT, SPUR, STRONG, TOWN, VILLAGE, WEAK};
use crate::step::Prior::{Closed, Open, Suspect, Unknown};
use crate::track::Standing;
use crate::verdict::Rule;

#[test]
fn an_open_line_stays_failed_through_a_step_elsewhere() {
    let grid = Grid::new(&[0.0, 0.8, 0.0, 0.3], &[(0, 1, 0.05), (0, 1, 0.15), (0, 2, 0.1), (2, 3, 0.1)]);
    let grid = grid.source(2, 0.0).metered(3).without(WEAK);
    let mut bench = Bench::on(&grid);
    // The second plant takes up the load.
    bench.play(&grid.load(3, 0.5).load(2, -0.2), 2);
    assert_eq!((bench.failed(), bench.tracker.lines[WEAK].rule()), ([WEAK].into(), Some(Rule::Unchanged)));
}

#[test]
fn no_prior_outlasts_the_angle_across_its_line() {
    // A PMU elsewhere misses one frame in four, which may be the very one that is due a whole test.
    for missed in 0..5 {
        let grid = Grid::valley().without(WEAK);
        let mut bench = Bench::at_rate(&grid, 2);
        let beat = |seconds: f32| ((2.0 * seconds) as u32 % 4 != missed).then_some(1.0);
        bench.play_ms(100_000, |seconds| grid.load(TOWN, 0.8 - seconds / 500.0).vt(VILLAGE, beat(seconds)));
        assert_eq!(bench.priors(), [Closed, Open, Closed]);
        bench.play_ms(300_000, |seconds| grid.load(TOWN, 0.6 - seconds / 500.0).vt(VILLAGE, beat(seconds)));
        assert_eq!(bench.priors(), [Unknown, Suspect, Closed], "{missed}");
    }
}

#[test]
fn a_line_too_weak_to_show_has_no_prior_whichever_way_it_points() {
    for (from, to) in [(PLANT, TOWN), (TOWN, PLANT)] {
        for (reactance_pu, shows) in [(0.15, true), (5.0, false)] {
            let grid = Grid::new(&[0.0, 0.8], &[(PLANT, TOWN, 0.05), (from, to, reactance_pu)]);
            assert_eq!(Bench::on(&grid).priors(), [Closed, if shows { Closed } else { Unknown }]);
            assert_eq!(Bench::on(&grid.without(1)).priors(), [Closed, if shows { Open } else { Suspect }]);
        }
    }
}

#[test]
fn an_unproved_line_at_a_disturbed_bus_loses_its_prior() {
    let grid = Grid::valley().without(WEAK).source(TOWN, 0.0);
    let mut bench = Bench::on(&grid);
    bench.play(&grid.load(TOWN, 0.4).load(VILLAGE, 0.5), 2);
    assert!(!bench.priors()[STRONG].is_known() && !bench.priors()[WEAK].is_known());
}

#[test]
fn two_lines_that_open_together_at_a_junction_both_lose_their_priors() {
    // Junction 1 stays midway between the plant and the town, and so seems balanced. The plant is too large to show it.
    let links = [(0, 1, 0.1), (1, 2, 0.1), (0, 3, 0.05), (3, 2, 0.05), (1, 3, 0.1)];
    let grid = Grid::new(&[50.0, 0.0, 0.8, 0.0], &links);
    let mut bench = Bench::on(&grid);
    assert_eq!(bench.priors()[..2], [Closed; 2]);
    bench.play(&grid.without(0).without(1), 2);
    assert!(!bench.priors()[..2].contains(&Closed));
}

#[test]
fn a_line_that_only_a_generator_could_vouch_for_has_no_prior() {
    // The town's load is so large that only the small plant would show its line opening.
    let grid = Grid::new(&[0.0, 50.0, -0.5], &[(PLANT, TOWN, 0.002), (2, TOWN, 0.1)]);
    assert_eq!(Bench::on(&grid).priors(), [Closed; 2]);
    assert_eq!(Bench::on(&grid.source(2, 0.0)).priors(), [Closed, Unknown]);
}

#[test]
fn unmetered_circuits_that_are_alike_could_change_places() {
    let pair =
        |reactance_pu| Grid::new(&[0.0, 0.8], &[(PLANT, TOWN, 0.1), (TOWN, PLANT, reactance_pu)]).without(1);
    assert_eq!(Bench::on(&pair(0.13)).priors(), [Unknown, Suspect]);
    assert_eq!(Bench::on(&pair(0.14)).priors(), [Closed, Open]);
    assert_eq!(Bench::on(&pair(0.1).metered(0)).priors(), [Closed, Open]);
    let both_closed = pair(0.1).link(1, |link| link.is_closed = true);
    assert_eq!(Bench::on(&both_closed).priors(), [Closed; 2]);
}

#[test]
fn a_spur_whose_small_current_fades_into_the_noise_is_no_longer_known_to_be_closed() {
    // Some of these loads leave the far bus just balanced when the current stops.
    for load_kw in (300..700).step_by(20) {
        let grid = Grid::metered_valley().load(VILLAGE, load_kw as f32 * 1e-5).vt(VILLAGE, None);
        let mut bench = Bench::on(&grid);
        assert_eq!(bench.priors()[SPUR], Closed);
        bench.play(&grid.without(SPUR), 2);
    }
}

#[test]
fn priors_outlast_a_short_loss_of_a_pmu_and_not_a_long_one() {
    let grid = Grid::valley().without(WEAK);
    let mut bench = Bench::on(&grid);
    bench.play(&grid.vt(TOWN, None), 7);
    bench.play(&grid, 2);
    assert_eq!(bench.priors(), [Closed, Open, Closed]);
    bench.play(&grid.vt(TOWN, None), 12);
    assert_eq!(bench.priors()[..2], [Unknown, Suspect]);
}

#[test]
fn a_line_that_is_proved_closed_is_operational_only_until_it_could_open_unseen() {
    let grid = Grid::metered_valley();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.load(TOWN, 1.0), 2);
    assert!(bench.lines(Standing::Operational).contains(&SPUR));
    bench.play_ms(60_000, |seconds| grid.load(TOWN, 1.0).load(VILLAGE, 0.3 - seconds / 200.0));
    bench.play(&grid.load(TOWN, 1.0).load(VILLAGE, 0.0).ct(SPUR, None).vt(VILLAGE, None), 12);
    assert_eq!((bench.priors()[SPUR], bench.priors()[STRONG]), (Unknown, Closed));
}

/// A chain from the plant over junction 1 to town 2 and on to town 3, which has a tie to a bus outside.
fn tied() -> Grid {
    let grid =
        Grid::new(&[0.0, 0.0, 0.5, 0.3, 0.4], &[(0, 1, 0.05), (1, 2, 0.05), (2, 3, 0.05), (3, 4, 0.05)]);
    Grid { outside: 1, ..grid }
}

#[test]
fn a_tie_keeps_its_prior_only_while_the_buses_next_to_its_own_are_undisturbed() {
    let grid = tied().source(1, 0.0);
    let mut bench = Bench::on(&grid);
    bench.play(&grid.load(1, -0.3).vt(0, Some(1.03)), 2);
    assert_eq!(bench.priors()[3], Closed);
    bench.play(&grid.load(1, -0.3).vt(0, Some(1.03)).load(2, 0.9), 2);
    assert_eq!(bench.priors()[3], Unknown);
}

#[test]
fn a_tie_that_opens_or_a_load_beyond_it_fails_no_line() {
    for grid in [tied(), tied().metered(3)] {
        for after in [grid.without(3), grid.load(4, 0.1), grid.vt(4, Some(0.0))] {
            let mut bench = Bench::on(&grid);
            bench.play(&after, 2);
            assert!(!bench.outcomes.is_empty() && bench.priors()[..3].iter().all(|&prior| prior != Open));
        }
    }
}

#[test]
fn a_magnitude_or_a_small_current_that_moves_is_tested_at_once() {
    let grid = Grid::metered_valley().load(VILLAGE, 0.03);
    let unread = grid.vt(VILLAGE, None);
    for (before, after) in [(&grid, grid.vt(PLANT, Some(1.015))), (&unread, unread.ct(SPUR, Some(-1.0)))] {
        for frames in [0, 4, 8, 12] {
            let mut bench = Bench::on(before);
            bench.play_ms(frames * 1000 / 16, |_| before.clone());
            bench.play_ms(375, |_| after.clone());
            assert!(bench.tracker.is_unsettled(), "{frames}");
        }
    }
}

#[test]
fn power_that_passes_through_the_area_disturbs_no_bus() {
    let grid =
        Grid { outside: 2, ..Grid::new(&[0.0, 0.2, 0.0, 0.4], &[(0, 1, 0.05), (0, 2, 0.05), (1, 3, 0.05)]) };
    let grid = grid.bus(0, |bus| bus.is_source = false).source(2, 0.0);
    let mut bench = Bench::on(&grid);
    bench.play(&grid.load(3, 0.8), 2);
    assert_eq!(bench.outcomes, []);
}

#[test]
fn currents_that_disagree_on_an_unread_bus_leave_no_line_known_to_be_closed() {
    let links = [(0, 1, 0.05), (0, 2, 0.2), (1, 2, 0.1), (3, 4, 0.1), (3, 4, 0.2)];
    let grid = Grid::new(&[0.0, 0.0, 0.8, 0.0, 0.3], &links)
        .metered(1)
        .metered(2)
        .vt(2, None)
        .source(3, 0.0)
        .without(4);
    let mut bench = Bench::on(&grid);
    assert_eq!(bench.priors()[3..], [Closed, Open]);
    // Two CTs fail at once, which no rule sorts out.
    bench.play_ms(1000, |_| grid.ct(1, Some(1.5)).ct(2, Some(0.5)));
    assert_eq!(bench.priors()[3..], [Unknown, Open]);
    // A contradiction that stands is no movement, so no step waits for it.
    bench.requests.clear();
    bench.play_ms(4000, |seconds| {
        grid.ct(1, Some(1.5)).ct(2, Some(0.5)).clock(3, seconds / 10.0).clock(4, seconds / 10.0)
    });
    assert!(bench.requests.len() >= 4, "{:?}", bench.requests);
}
