//! Voltage and current transformers (VTs and CTs) that fail, and PMUs that come and go.

use super::bench::Bench;
use super::grid::{Grid, SPUR, STRONG, TOWN, VILLAGE};
use crate::c37118::Quality;
use crate::change::{End, Phasor};
use crate::model::units::{Angle, BusIndex};
use crate::step::{Jitter, Prior};
use crate::track::{Channel, Fault, Health, Notice};
use crate::watch::Place;

/// The channel of the strong line's current in the metered valley.
const STRONG_CT: usize = 3;

#[test]
fn a_blown_fuse_is_named_and_fails_no_line() {
    for grid in [Grid::valley(), Grid::metered_valley(), Grid::ring()] {
        for (bus, share) in [(1, 0.0), (2, 0.0), (1, 0.33), (2, 0.67)] {
            let mut bench = Bench::on(&grid);
            assert_eq!(bench.play(&grid.vt(bus, Some(share)), 3) + bench.play(&grid, 2), 0);
            assert_eq!(bench.faults(), [(bus, if share > 0.0 { Fault::Low } else { Fault::Dead })]);
            assert!(matches!(bench.notices[..], [_, Notice::Recovered { .. }]), "{:?}", bench.notices);
        }
    }
}

#[test]
fn a_fuse_that_blows_as_a_load_moves_fails_no_line() {
    for grid in [Grid::valley(), Grid::metered_valley(), Grid::ring()] {
        for (bus, share) in [(1, 0.0), (2, 0.0), (2, 0.67)] {
            let mut bench = Bench::on(&grid);
            let other = if grid.buses.len() > 3 { 3 } else { 3 - bus };
            bench.play(&grid.vt(bus, Some(share)).load(other, 1.06 * grid.buses[other].load_pu), 3);
            assert_eq!(bench.faults(), [(bus, if share > 0.0 { Fault::Low } else { Fault::Dead })]);
        }
    }
}

#[test]
fn a_bus_with_a_current_is_not_dark_though_that_is_less_than_its_line_may_charge() {
    let grid = Grid::new(&[0.0, 0.8, 0.05], &[(0, TOWN, 0.05), (VILLAGE, 0, 0.1)]);
    let grid = Grid { outside: 1, ..grid.metered(1).link(1, |link| link.charging_pu = 0.2) };
    let mut bench = Bench::on(&grid);
    assert_eq!(bench.play(&grid.vt(VILLAGE, Some(0.0)).load(TOWN, 0.9), 2), 0);
    assert_eq!(bench.faults(), [(VILLAGE, Fault::Dead)]);
}

#[test]
fn a_bus_that_its_neighbours_show_dark_is_believed() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.without(1).without(2), 2);
    assert_eq!((bench.failed(), bench.faults()), ([1, 2].into(), [].into()));
}

#[test]
fn a_dead_reading_among_neighbours_that_move_is_left_out_until_the_next_baseline() {
    let grid = Grid::metered_valley();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.vt(TOWN, Some(0.0)).vt(0, Some(1.01)), 2);
    bench.play(&grid, 2);
    assert_eq!(bench.tracker.channels[TOWN].fault(), Some(Fault::LineSide));
    bench.tracker.renew(1.0);
    bench.play(&grid, 2);
    assert_eq!(bench.tracker.channels[TOWN].fault(), None);
}

#[test]
fn a_doubted_voltage_returns_only_when_it_reads_as_it_did() {
    let grid = Grid::valley();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.vt(TOWN, Some(0.33)), 3);
    bench.play(&grid.vt(TOWN, Some(0.67)), 1);
    bench.play_ms(10_000, |seconds| grid.vt(TOWN, Some(0.67 + seconds / 36.0)));
    assert_eq!(bench.tracker.channels[TOWN].fault(), Some(Fault::Low));
    bench.play(&grid, 1);
    assert_eq!(bench.tracker.channels[TOWN].fault(), None);
}

#[test]
fn a_voltage_that_steps_alone_by_a_fifth_gets_a_wider_bound() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    assert_eq!(bench.play(&grid.vt(2, Some(0.8)), 2), 0);
    assert_eq!(bench.faults(), [(2, Fault::Jump)]);
    let once_pct = bench.tracker.channels[2].lasting.voltage_pct;
    assert!((24.9..25.1).contains(&once_pct), "{once_pct}");
    // A new baseline cancels it in the ratios, but it still misreads the voltage.
    bench.tracker.renew(1.0);
    bench.play(&grid.vt(2, Some(0.8)), 1);
    assert_eq!(bench.tracker.channels[2].lasting.voltage_pct, once_pct);
}

#[test]
fn a_current_that_steps_alone_is_left_out_until_it_steps_back() {
    let grid = Grid::metered_valley();
    for share in [0.0, 0.6, -1.0] {
        let mut bench = Bench::on(&grid);
        assert_eq!(bench.play(&grid.ct(STRONG, Some(share)), 2), 0);
        assert_eq!(bench.faults(), [(STRONG_CT, Fault::Current)]);
    }
    let mut bench = Bench::on(&grid);
    bench.play(&grid.ct(STRONG, Some(0.0)), 2);
    bench.play_ms(4000, |seconds| grid.ct(STRONG, Some(seconds / 4.0)));
    bench.play(&grid.ct(STRONG, Some(0.5)), 1);
    assert_eq!(bench.tracker.channels[STRONG_CT].fault(), Some(Fault::Current));
    bench.play(&grid, 1);
    assert_eq!(bench.tracker.channels[STRONG_CT].fault(), None);
}

#[test]
fn a_pmu_that_is_lost_is_told_and_may_come_back_faulty() {
    let grid = Grid::valley();
    for (share, fault) in [(0.0, Fault::Dead), (0.67, Fault::Low), (0.9, Fault::Low)] {
        let mut bench = Bench::on(&grid);
        bench.play(&grid.vt(TOWN, None), 12);
        assert!(matches!(bench.notices[..], [Notice::Sight { lost: 1, .. }]), "{:?}", bench.notices);
        bench.play(&grid.vt(TOWN, Some(share)), 3);
        assert_eq!(bench.faults(), [(TOWN, fault)]);
    }
}

#[test]
fn a_pmu_that_missed_the_baseline_may_come_back_faulty() {
    for grid in [Grid::valley(), Grid::metered_valley(), Grid::ring()] {
        for (share, faults) in [(0.0, &[(2, Fault::Dead)][..]), (0.67, &[(2, Fault::Low)]), (1.08, &[])] {
            let mut bench = Bench::unstarted(&grid).started(&grid.vt(2, None));
            bench.play(&grid.vt(2, Some(share)), 3);
            assert_eq!(bench.faults(), faults);
        }
    }
}

#[test]
fn a_current_that_comes_back_as_nothing_fails_no_line() {
    let grid = Grid::metered_valley();
    for at_baseline in [grid.clone(), grid.ct(STRONG, None)] {
        let mut bench = Bench::unstarted(&grid).started(&at_baseline);
        bench.play(&grid.ct(STRONG, None), 12);
        bench.play(&grid.ct(STRONG, Some(0.0)), 2);
        assert_eq!(
            (bench.faults(), bench.priors()[STRONG]),
            ([(STRONG_CT, Fault::Current)].into(), Prior::Suspect)
        );
    }
}

#[test]
fn a_spur_with_no_load_does_not_bear_out_a_pmu_that_comes_back_dead() {
    let grid = Grid::metered_valley();
    let unloaded = grid.load(VILLAGE, 0.0);
    let mut bench = Bench::on(&grid);
    bench.play(&unloaded, 2);
    bench.play(&unloaded.vt(VILLAGE, None), 12);
    bench.play(&unloaded.vt(VILLAGE, Some(0.0)), 2);
    assert_eq!(bench.tracker.channels[VILLAGE].fault(), Some(Fault::Dead));
    assert_ne!(bench.priors()[SPUR], Prior::Open);
}

#[test]
fn a_line_side_vt_fails_no_other_line_and_then_asks_for_no_proof() {
    let grid = Grid::ring().bus(2, |bus| bus.vt_line = Some(2));
    let mut bench = Bench::on(&grid);
    bench.play(&grid.without(2), 12);
    bench.outcomes.clear();
    bench.play(&grid.without(2), 2);
    bench.play(&grid.without(2).vt(2, Some(1.0)), 1);
    assert_eq!(bench.outcomes, []);
}

#[test]
fn a_line_side_vt_that_dies_while_its_line_carries_a_current_is_named() {
    let grid = Grid::metered_valley().bus(TOWN, |bus| bus.vt_line = Some(STRONG));
    let mut bench = Bench::on(&grid);
    assert_eq!(bench.play(&grid.vt(TOWN, Some(0.0)), 6), 0);
    assert_eq!((bench.faults(), bench.outcomes.len()), ([(TOWN, Fault::Dead)].into(), 2));
}

#[test]
fn a_pmu_whose_flags_change_is_never_paired_with_its_earlier_frames() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    let flagged = grid.bus(1, |bus| bus.quality = Quality::from_code(1)).clock(1, -0.05);
    assert_eq!(bench.play(&flagged, 3), 0);
    assert_eq!([0, 1, 5].map(|line| bench.priors()[line]), [Prior::Unknown; 3]);
    assert_eq!(bench.play(&flagged.load(2, 0.5).load(3, 0.5), 2), 0);
    assert_eq!(bench.faults(), [(1, Fault::Flags)]);
    bench.play(&grid, 1);
    assert!(bench.notices.iter().any(|notice| matches!(notice, Notice::Recovered { channel: 1, .. })));
}

#[test]
fn a_watch_with_no_voltage_is_blind() {
    let grid = Grid::metered_valley();
    let mut bench = Bench::on(&grid);
    bench.play(&grid.vt(0, None).vt(TOWN, None).vt(VILLAGE, None), 3);
    assert_eq!(bench.tracker.health(), Health::Blind);
    bench.play(&grid, 1);
    assert_eq!(bench.tracker.health(), Health::Watching);
}

#[test]
fn a_stated_time_error_widens_the_bound_since_the_baseline() {
    // These state 0.0216° and 0.216°.
    let [good, worse] =
        [96, 144].map(|code| Grid::ring().bus(1, |bus| bus.quality = Quality::from_code(code)));
    let mut bench = Bench::on(&good);
    bench.play(&worse, 1);
    let (baseline, lasting) = bench.tracker.channels[1].since_baseline();
    assert!(baseline.magnitude > 0.0 && (0.2376..0.24).contains(&lasting.angle_deg), "{lasting:?}");
}

#[test]
fn a_pmu_whose_flags_change_keeps_the_jitter_that_was_learnt() {
    let grid = Grid::ring();
    let mut bench = Bench::unstarted(&grid);
    bench.play_ms(6000, |seconds| grid.clock(1, 0.002 * libm::sinf(37.0 * seconds)));
    bench.play_ms(125, |_| grid.bus(1, |bus| bus.quality = Quality::from_code(1)));
    assert!(bench.tracker.channels[1].jitter(Jitter::NONE).angle_deg > 0.1);
}

#[test]
fn a_small_current_that_is_doubted_returns_only_by_a_step_of_its_own_size() {
    let mut channel = Channel::new(Place::Branch(0, End::From), None);
    channel.doubt = Some((Fault::Current, 0.2));
    for (seen_pu, is_sane) in [(0.19, false), (0.1, true)] {
        channel.recent.pmu.seen_pu = seen_pu;
        assert_eq!(channel.reads_sanely(&Phasor { magnitude: 0.2, angle: Angle::ZERO }), is_sane);
    }
}

#[test]
fn a_channel_inherits_its_frames_but_not_its_place() {
    let bench = Bench::on(&Grid::valley());
    let mut channel = Channel::new(Place::Bus(BusIndex(7)), Some(4));
    channel.inherit(&bench.tracker.channels[TOWN]);
    assert_eq!((channel.wiring(), channel.quiet.magnitude), ((Place::Bus(BusIndex(7)), Some(4)), 1.0));
}

#[test]
fn a_vt_that_turns_without_its_currents_is_named() {
    let grid = Grid::ring().metered(1).metered(5);
    let mut bench = Bench::on(&grid);
    assert_eq!(bench.play(&grid.bus(1, |bus| bus.vt_rad = -0.3), 2), 0);
    assert_eq!(bench.faults(), [(1, Fault::Jump)]);
}

#[test]
fn steps_in_a_vts_ratio_multiply() {
    let grid = Grid::ring();
    let mut bench = Bench::on(&grid);
    bench.tracker.channels[1].lasting.voltage_pct = 2.0;
    bench.play(&grid.vt(1, Some(0.8)), 2);
    let lasting_pct = bench.tracker.channels[1].lasting.voltage_pct;
    assert!((27.49..27.51).contains(&lasting_pct), "{lasting_pct}");
}
