//! Clocks that jump, and islands that turn.

use super::bench::Bench;
use super::grid::{Grid, PLANT, SPUR, TOWN, VILLAGE};
use crate::step::Jitter;
use crate::track::Fault;

/// The named clock's bound must cover its jump, and not be far wider.
#[track_caller]
fn assert_widened(bench: &Bench, bus: usize, jump_rad: f32) {
    let lasting_rad = bench.tracker.channels[bus].lasting.angle_deg.to_radians();
    assert!(bench.faults().contains(&(bus, Fault::Jump)), "{bus}, {jump_rad}: {:?}", bench.notices);
    assert!(
        (0.999 * jump_rad.abs()..1.7 * jump_rad.abs()).contains(&lasting_rad),
        "{jump_rad}: {lasting_rad}"
    );
}

#[test]
fn a_clock_that_jumps_is_named_and_fails_no_line() {
    let ring = Grid::ring().source(PLANT, 0.2);
    for grid in [ring.clone(), ring.metered(1).metered(3).metered(5)] {
        for (bus, jump_rad) in (0..5).flat_map(|bus| [(bus, -0.05), (bus, 0.3)]) {
            let mut bench = Bench::on(&grid);
            assert_eq!(bench.play(&grid.clock(bus, jump_rad), 2), 0);
            assert_widened(&bench, bus, jump_rad);
            assert_eq!(bench.faults().len(), 1);
        }
    }
}

#[test]
fn jumps_add_up_until_the_pmu_has_no_baseline() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.clock(1, 0.1), 2);
    bench.play(&grid.clock(1, 0.2), 2);
    assert_widened(&bench, 1, 0.2);
    assert!(bench.tracker.channels[1].baseline.magnitude > 0.0);
    assert_eq!(bench.play(&grid.clock(1, 1.2), 2), 0);
    assert_eq!(bench.tracker.channels[1].baseline.magnitude, 0.0);
}

#[test]
fn buses_that_a_transformer_joins_may_share_a_clock() {
    let grid = Grid::ring().link(5, |link| link.is_transformer = true);
    for jumped in [&[1, 4][..], &[1], &[4]] {
        let mut bench = Bench::on(&grid);
        assert_eq!(bench.play(&jumped.iter().fold(grid.clone(), |grid, &bus| grid.clock(bus, -0.05)), 2), 0);
        jumped.iter().for_each(|&bus| assert_widened(&bench, bus, 0.05));
        assert_eq!(bench.faults().len(), jumped.len());
    }
}

#[test]
fn a_clock_that_jumps_is_named_though_an_island_turns_further() {
    for (bus, jump_rad, slip_hz) in
        [(TOWN, 0.08, 0.1), (TOWN, -0.08, 0.1), (VILLAGE, 0.05, 0.1), (VILLAGE, 0.05, -0.7)]
    {
        let grid = Grid::metered_valley().source(VILLAGE, slip_hz);
        let mut bench = Bench::on(&grid);
        bench.play(&grid.without(SPUR), 15);
        assert_eq!(bench.notices, [], "an island's slip is no jump");
        bench.play(&grid.without(SPUR).clock(bus, jump_rad), 3);
        assert_widened(&bench, bus, jump_rad);
    }
}

#[test]
fn the_slip_of_an_island_is_not_learnt_as_jitter() {
    let grid = Grid::metered_valley().source(VILLAGE, 0.1);
    let mut bench = Bench::on(&grid);
    bench.play(&grid.without(SPUR), 30);
    assert_eq!(bench.tracker.channels[VILLAGE].jitter(Jitter::NONE).angle_deg.round(), 0.0);
}

#[test]
fn one_clock_that_jumps_is_named_in_an_island_that_only_transformers_join() {
    let links = [(0, 1, 0.05), (1, 2, 0.05), (0, 2, 0.1), (2, 3, 0.05), (3, 4, 0.05), (3, 5, 0.05)];
    let grid = Grid::new(&[0.0, 0.5, 0.3, 0.0, 0.0, 0.4], &links).source(4, 0.1).without(3);
    let grid = [4, 5].iter().fold(grid, |grid, &line| grid.link(line, |link| link.is_transformer = true));
    let mut bench = Bench::on(&grid.source(4, 0.0));
    bench.play(&grid, 4);
    bench.notices.clear();
    assert_eq!(bench.play(&grid.clock(3, 0.05), 3), 0);
    assert!(bench.faults().contains(&(3, Fault::Jump)), "{:?}", bench.notices);
}

#[test]
fn machines_that_swing_are_no_clocks_that_jump() {
    // No bus is disturbed, as every line is out.
    let grid = (0..5).fold(Grid::ring().without(5), |grid, at| grid.source(at, 0.0).without(at));
    let mut bench = Bench::on(&grid);
    let swing =
        |seconds: f32, bus: usize| 0.1 * bus as f32 * (1.0 - libm::cosf((3.0 + bus as f32) * seconds));
    bench
        .play_ms(4000, |seconds| (0..5).fold(grid.clone(), |grid, bus| grid.clock(bus, swing(seconds, bus))));
    assert_eq!(bench.faults(), []);
}

#[test]
fn a_clock_that_jumps_behind_an_open_line_or_a_lost_pmu_is_named() {
    let grid = Grid::ring().source(2, 0.0);
    for (cut_off, seconds) in [(grid.without(1).without(2), 3), (grid.vt(1, None).vt(3, None), 12)] {
        let mut bench = Bench::on(&grid);
        bench.play(&cut_off, seconds);
        bench.notices.clear();
        bench.play(&cut_off.clock(2, 0.02), 2);
        assert_widened(&bench, 2, 0.02);
        assert_eq!(bench.faults().len(), 1);
    }
}

#[test]
fn an_island_whose_frequency_keeps_drifting_does_not_keep_the_watch_busy() {
    let grid = Grid::valley().source(VILLAGE, 0.05);
    let mut bench = Bench::at_rate(&grid, 8);
    let drifting = |seconds: f32| grid.without(SPUR).clock(VILLAGE, 12.0 * libm::sinf(seconds / 10.0));
    bench.play_ms(125_664, drifting);
    bench.outcomes.clear();
    bench.play_ms(60_000, drifting);
    assert_eq!(bench.outcomes, []);
}

#[test]
fn a_pmu_that_comes_back_with_its_clock_off_fails_no_line() {
    let grid = Grid::ring();
    for (bus, jump_rad) in [(1, -0.05), (2, -0.05), (2, 0.05), (1, 0.15)] {
        let mut bench = Bench::on(&grid);
        bench.play(&grid.vt(bus, None), 12);
        bench.play(&grid.clock(bus, jump_rad), 2);
        assert_eq!(bench.failed(), []);
    }
}
