//! When a step is proved, and what is reported.

use super::bench::Bench;
use super::grid::{Grid, PLANT, SPUR, STRONG, TOWN, VILLAGE};
use crate::step::Jitter;
use crate::track::{Health, Notice, Outcome, Standing};
use crate::verdict::Rule;

#[test]
fn loads_that_step_raise_nothing() {
    let grid = Grid::metered_valley();
    let mut bench = Bench::on(&grid);
    for [town_pu, village_pu] in [[0.3, 0.3], [1.4, 0.0], [0.8, 0.55]] {
        assert_eq!(bench.play(&grid.load(TOWN, town_pu).load(VILLAGE, village_pu), 3), 0);
    }
    assert_eq!((bench.tracker.health(), bench.faults().len()), (Health::Watching, 0));
}

#[test]
fn each_opening_and_each_repair_is_one_report_at_any_rate_and_frequency() {
    for (frames_a_second, slip_hz) in [(1, 0.3), (2, -0.2), (16, 0.0), (60, 1.5)] {
        let grid = Grid::metered_valley().source(PLANT, slip_hz);
        let mut bench = Bench::at_rate(&grid, frames_a_second);
        for open in [&[STRONG][..], &[STRONG, SPUR], &[SPUR], &[]] {
            let grid = open.iter().fold(grid.clone(), |grid, &line| grid.without(line));
            assert_eq!(bench.play(&grid, 2 + 20 / frames_a_second), 1);
            assert_eq!(bench.failed(), open);
        }
        assert_eq!(bench.faults(), []);
    }
}

#[test]
fn a_line_that_stays_failed_keeps_its_rule_and_its_time() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    let opened_ns = bench.time_ns;
    bench.play(&grid.without(0), 2);
    let line = bench.tracker.lines[0];
    assert_eq!((line.standing(), line.rule()), (Standing::Failed, Some(Rule::Cut)));
    assert!((opened_ns..bench.time_ns).contains(&line.since_ns()));
    assert_eq!(bench.play(&grid.without(0).load(2, 0.5).load(3, 0.5), 2), 0);
    assert_eq!(
        (bench.tracker.lines[0].rule(), bench.tracker.lines[0].since_ns()),
        (line.rule(), line.since_ns())
    );
}

#[test]
fn a_quiet_grid_asks_for_no_proof_and_keeps_every_prior() {
    let grid = Grid::ring().source(PLANT, 0.1);
    let mut bench = Bench::on(&grid);
    let (priors, tests) = (bench.priors(), bench.tracker.quiet_tests());
    bench.play(&grid, 10);
    assert_eq!((bench.priors(), bench.tracker.quiet_tests() - tests), (priors, 40));
    assert_eq!((bench.outcomes.len(), bench.notices.len()), (0, 0));
}

#[test]
fn no_frame_of_a_short_circuit_is_proved() {
    let grid = Grid::ring();
    // The angles in the fault are those of an outage.
    let fault = grid.without(0).sagged(0.6);
    for milliseconds in [125, 1500, 6000] {
        let mut bench = Bench::on(&grid);
        bench.play_ms(milliseconds, |_| fault.clone());
        bench.play(&grid, 3);
        assert_eq!(bench.outcomes, [], "{milliseconds} ms");
    }
}

#[test]
fn a_step_is_proved_only_once_its_currents_have_stopped_moving() {
    let grid = Grid::ring().metered(1).metered(2);
    let mut bench = Bench::on(&grid);
    bench.play_ms(1500, |seconds| grid.without(0).load(2, 0.9 - seconds / 3.0));
    assert!(bench.outcomes.is_empty() && bench.tracker.is_unsettled());
    bench.play(&grid.without(0).load(2, 0.4), 1);
    assert!(bench.failed() == [0] && !bench.tracker.is_unsettled());
}

#[test]
fn a_filter_that_rings_at_a_low_rate_is_waited_for() {
    let grid = Grid::ring();
    let mut bench = Bench::at_rate(&grid, 4);
    bench.play_ms(1500, |_| grid.without(0));
    bench.play(&grid, 4);
    assert_eq!(bench.outcomes, []);
}

#[test]
fn voltages_that_keep_stepping_are_told_once() {
    let grid = Grid::valley();
    let mut bench = Bench::on(&grid);
    let flicker = |seconds: f32| grid.sagged(if seconds % 0.5 < 0.25 { 0.95 } else { 1.0 });
    bench.play_ms(9000, flicker);
    assert_eq!(bench.notices, []);
    bench.play_ms(6000, flicker);
    assert!(matches!(bench.notices[..], [Notice::Unsettled { .. }]), "{:?}", bench.notices);
}

#[test]
fn a_step_that_leaves_suspects_is_proved_again_until_the_hold_ends() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    assert_eq!(bench.play(&grid.without(2), 12), 1);
    assert_eq!(bench.lines(Standing::Suspect), [2]);
    assert!(bench.outcomes.len() > 30 && bench.outcomes[1..].iter().all(|&later| later == Outcome::Nothing));
    bench.outcomes.clear();
    bench.play(&grid.without(2), 2);
    assert_eq!(bench.outcomes, []);
}

#[test]
fn steps_that_nothing_explains_are_reported_once_a_minute() {
    let grid = Grid::new(&[0.0, 0.3], &[(0, 1, 0.05)]).metered(0);
    let mut bench = Bench::on(&grid);
    // The load swings far beyond its ceiling.
    let swing = |bench: &mut Bench| bench.play(&grid.load(1, 2.0), 2) + bench.play(&grid, 2);
    assert_eq!([swing(&mut bench), swing(&mut bench)], [1, 0]);
    bench.play(&grid, 55);
    assert_eq!(swing(&mut bench), 1);
}

#[test]
fn the_swings_of_a_step_are_not_learnt_as_jitter() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.without(0), 1);
    bench.play_ms(5000, |seconds| grid.without(0).load(2, 0.9 + 0.005 * libm::sinf(5.0 * seconds)));
    assert!(bench.tracker.channels.iter().all(|channel| channel.jitter(Jitter::NONE).angle_deg < 0.002));
}

#[test]
fn a_step_in_the_power_that_passes_through_is_not_learnt_as_jitter() {
    let links = [(3, 0, 0.1), (0, 1, 0.1), (0, 1, 0.3), (1, 2, 0.1), (2, 4, 0.1)];
    let chain = Grid::new(&[0.0, 0.0, 0.0, 0.0, 0.5], &links);
    let grid =
        Grid { outside: 2, ..chain.bus(0, |bus| bus.is_source = false).bus(3, |bus| bus.is_source = true) };
    let mut bench = Bench::on(&grid);
    assert_eq!((bench.play(&grid.load(4, 0.6), 1), bench.outcomes.len()), (0, 0));
    assert!(bench.tracker.channels.iter().all(|channel| channel.jitter(Jitter::NONE).angle_deg < 0.002));
    assert_eq!(bench.play(&grid.load(4, 0.6).without(1), 1), 1);
}
