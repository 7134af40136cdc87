//! Taking up a grid file, and exports.

use super::bench::Bench;
use super::grid::{Grid, SPUR, STRONG, TOWN, VILLAGE, WEAK};
use crate::step::Prior::{Closed, Suspect, Unknown};
use crate::track::{Fault, HOUR_NS, Line, Notice, SECOND_NS, Standing};

#[test]
fn a_fuse_that_is_blown_at_the_baseline_fails_no_line() {
    for (grid, suspects) in
        [(Grid::ring(), &[1, 2][..]), (Grid::valley(), &[SPUR]), (Grid::metered_valley(), &[])]
    {
        let mut bench = Bench::unstarted(&grid);
        bench.play(&grid.vt(2, Some(0.0)), 4);
        assert_eq!(
            (bench.faults(), bench.lines(Standing::Suspect)),
            ([(2, Fault::Dead)].into(), suspects.into())
        );
        bench.play(&grid, 2);
        assert_eq!(bench.tracker.channels[2].fault(), None);
    }
}

#[test]
fn a_dead_reading_at_the_baseline_is_believed_behind_lines_that_are_out() {
    let grid = Grid::valley().without(SPUR);
    let mut bench = Bench::unstarted(&grid);
    bench.play(&grid, 4);
    assert_eq!(bench.tracker.channels[VILLAGE].fault(), None);
}

#[test]
fn a_current_that_is_wired_wrongly_is_left_out() {
    let grid = Grid::metered_valley();
    for share in [-1.0, 0.0] {
        let mut bench = Bench::unstarted(&grid);
        assert_eq!(bench.play(&grid.ct(STRONG, Some(share)), 4), 0);
        assert_eq!(bench.faults(), [(3, Fault::Wiring)]);
    }
}

#[test]
fn a_baseline_gives_way_to_a_fuller_frame_only_in_its_first_seconds() {
    let grid = Grid::valley();
    for (late_s, is_read) in [(1, true), (3, true), (7, false)] {
        let mut bench = Bench::unstarted(&grid);
        bench.play(&grid.vt(TOWN, None), late_s);
        bench.play(&grid, 3);
        assert_eq!(bench.tracker.channels[TOWN].baseline.magnitude > 0.0, is_read, "{late_s} s");
    }
}

#[test]
fn a_line_that_opens_while_the_jitter_is_learnt_is_still_proved() {
    let grid = Grid::ring();
    let mut bench = Bench::unstarted(&grid);
    bench.play_ms(1500, |_| grid.clone());
    bench.play(&grid.without(0), 5);
    assert_eq!(bench.failed(), [0]);
}

#[test]
fn jitter_that_was_learnt_raises_nothing() {
    let grid = Grid::ring();
    let shaking = |seconds: f32| grid.clock(1, 0.002 * libm::sinf(37.0 * seconds));
    let mut bench = Bench::unstarted(&grid);
    bench.play_ms(20_000, shaking);
    assert!(bench.tracker.baseline_ns().is_some() && bench.outcomes.is_empty() && bench.faults().is_empty());
}

#[test]
fn a_failed_line_bars_an_export_until_it_is_closed() {
    let grid = Grid::metered_valley();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.without(SPUR), 3);
    assert!(bench.tracker.lines[SPUR].bars_export(bench.time_ns + 2 * HOUR_NS));
    bench.play(&grid, 3);
    assert!(!bench.tracker.lines[SPUR].bars_export(bench.time_ns));
    bench.tracker.renew(1.0);
    assert_eq!(bench.play(&grid, 2), 0);
    assert!(matches!(bench.notices.last(), Some(Notice::Baseline { .. })));
}

#[test]
fn a_suspect_bars_an_export_for_an_hour_and_outlasts_it() {
    let grid = Grid::metered_valley();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.without(WEAK), 2);
    let bars = [0, HOUR_NS].map(|later_ns| bench.tracker.lines[WEAK].bars_export(bench.time_ns + later_ns));
    assert_eq!(bars, [true, false]);
    bench.tracker.renew(1.0);
    bench.play(&grid.without(WEAK), 1);
    assert_eq!(bench.priors()[WEAK], Suspect);
}

#[test]
fn an_export_vouches_for_a_line_only_an_hour_after_its_bus_was_disturbed() {
    // The town's negative load is free, so that nothing is proved.
    let loaded =
        |town_pu: f32, village_pu: f32| Grid::valley().load(TOWN, -town_pu).load(VILLAGE, 2.0 + village_pu);
    let (grid, moved) = (loaded(0.8, 0.3), loaded(0.78, 0.33));
    for (later_s, prior) in [(3500, Unknown), (3700, Closed)] {
        let mut bench = Bench::on(&grid);
        bench.play(&loaded(0.4, 0.5), 2);
        bench.skip(later_s);
        bench.play(&loaded(0.4, 0.5), 2);
        bench.play_ms(50_000, |seconds| loaded(0.4 + seconds / 130.0, 0.5 - seconds / 290.0));
        bench.tracker.renew(1.0);
        bench.play(&moved, 1);
        assert_eq!(bench.priors()[STRONG], prior);
    }
}

#[test]
fn a_failed_line_that_is_inherited_without_its_frames_is_a_suspect() {
    let grid = Grid::metered_valley();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.without(SPUR), 2);
    for (has_frames, standing) in [(true, Standing::Failed), (false, Standing::Suspect)] {
        let mut line = Line::NEW;
        line.inherit(&bench.tracker.lines[SPUR], has_frames);
        assert_eq!(line.standing(), standing);
    }
}

#[test]
fn a_baseline_that_ages_is_told_and_its_bounds_grow() {
    let grid = Grid::valley();
    let mut bench = Bench::on(&grid);
    bench.time_ns += HOUR_NS;
    assert_eq!(bench.play(&grid, 3), 0);
    assert!(
        matches!(bench.notices[..], [Notice::Gap { .. }, Notice::ExportOverdue(1)]),
        "{:?}",
        bench.notices
    );
    let age_s = (bench.time_ns - bench.tracker.baseline_ns().unwrap()) / SECOND_NS;
    let stated_s = bench.tracker.progress.conditions(0, 0).baseline_age_s.unwrap();
    assert!((age_s..age_s + 3).contains(&stated_s.into()));
}

#[test]
fn a_vt_that_reads_as_the_grid_file_has_it_again_loses_its_wider_bound() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.vt(2, Some(0.8)), 2);
    bench.play(&grid, 2);
    assert!(bench.tracker.channels[2].lasting.voltage_pct > 24.0);
    bench.tracker.renew(1.0);
    bench.play(&grid, 1);
    assert_eq!(bench.tracker.channels[2].lasting.voltage_pct, 0.0);
}

#[test]
fn a_fuller_frame_replaces_no_quiet_frame_that_was_stored() {
    let grid = Grid::ring().metered(0);
    let mut bench = Bench::on(&grid);
    bench.play(&grid.without(0), 2);
    bench.restart(0);
    // The line closes while the tracker learns, so only the stored frame goes with its priors.
    bench.play_ms(750, |_| grid.without(0).vt(3, None));
    let stored_ns = bench.tracker.progress.quiet_ns;
    bench.requests.clear();
    bench.play(&grid, 6);
    assert_eq!(bench.requests[0].before_ns, stored_ns);
}

#[test]
fn the_baseline_is_the_fullest_frame_while_the_jitter_is_learnt() {
    let grid = Grid::valley();
    let mut bench = Bench::unstarted(&grid);
    bench.play_ms(500, |_| grid.vt(TOWN, None));
    bench.play(&grid, 4);
    assert!(matches!(bench.notices[..], [Notice::Baseline { unread: 0, .. }]), "{:?}", bench.notices);
}
