use gridproof_tests::samples::capture::{pcap, udp};
use gridproof_tests::samples::stream::{Stream, map};

use crate::feeds::{Played, all, play};
use crate::support::assert_says;

const HOUR: u64 = 3600 * 30;

/// Buses 1 and 2 in streams of their own, whose frames come in turns. A `None` is silence.
fn side_by_side(first: impl Fn(u64) -> Option<u64>, second: impl Fn(u64) -> Option<u64>) -> Played {
    let streams = [Stream::new(1, &[1]), Stream::new(2, &[2])];
    let mut frames = vec![streams[0].configuration(), streams[1].configuration()];
    for turn in 0..600 {
        frames.extend(first(turn).map(|frame| streams[0].data(frame)));
        frames.extend(second(turn).map(|frame| streams[1].data(frame)));
    }
    let packets: Vec<_> = frames.iter().flat_map(|frame| udp(1, frame)).collect();
    play(&[&pcap(&packets)], &map(&[1, 2])).unwrap()
}

#[test]
fn a_stream_that_lags_is_waited_for() {
    let played = side_by_side(Some, |turn| turn.checked_sub(45));
    assert_eq!(played.instants.len(), 600);
    assert_eq!([played.frames_of(0, 1), played.frames_of(1, 2)], [all(0..600), all(0..555)]);
}

#[test]
fn a_clock_that_jumps_either_way_does_not_starve_the_others() {
    for (wrong_start, side) in [(2 * HOUR, "ahead of"), (0, "behind")] {
        let jumping = |turn| Some(turn + if (100..400).contains(&turn) { wrong_start } else { HOUR });
        let played = side_by_side(jumping, |turn| Some(HOUR + turn));
        assert_eq!(played.frames_of(1, 2), all(HOUR..HOUR + 600));
        assert_eq!(played.frames_of(0, 1), all((HOUR..HOUR + 100).chain(HOUR + 400..HOUR + 600)));
        assert_says(&played.notices, &["stream 1: its clock is", side, "agrees with the others again"]);
        assert_eq!(played.notices.lines().count(), 2);
    }
}

#[test]
fn a_stream_that_is_silent_or_stuck_holds_nothing_back_and_may_return() {
    for meanwhile in [None, Some(99)] {
        let played =
            side_by_side(|turn| if (100..400).contains(&turn) { meanwhile } else { Some(turn) }, Some);
        assert_eq!(
            [played.frames_of(0, 1), played.frames_of(1, 2)],
            [all((0..100).chain(400..600)), all(0..600)]
        );
        assert_says(&played.notices, &["no new readings", "coming again"]);
    }
}

#[test]
fn when_all_clocks_jump_the_feed_follows_them() {
    for later_start in [2 * HOUR, 0] {
        let jumping = |turn| Some(turn + if turn < 300 { HOUR } else { later_start });
        let played = side_by_side(jumping, jumping);
        assert_eq!(played.frames_of(1, 2), (0..600).filter_map(jumping).collect::<Vec<_>>());
        // The first to jump cannot be told from one that jumps alone.
        assert_eq!(played.frames_of(0, 1).len(), 599);
        assert_says(&played.notices, &["the time jumps from 2024-03-04T06:06:16.967Z"]);
    }
}

#[test]
fn a_leap_second_is_skipped() {
    let repeating = |turn| Some(if turn < 300 { turn } else { turn - 30 });
    let played = side_by_side(repeating, repeating);
    assert_eq!([played.frames_of(0, 1), played.frames_of(1, 2)], [all(0..570), all(0..570)]);
    assert_says(&played.notices, &["leap second"]);
}

#[test]
fn files_are_merged_despite_a_wild_time_and_an_early_end() {
    let first =
        Stream::new(1, &[1]).frames((0..300).map(|frame| if frame == 50 { HOUR } else { frame })).concat();
    let second = Stream::new(1, &[2]).frames(20..200).concat();
    let played = play(&[&first, &second], &map(&[1, 2])).unwrap();
    assert_eq!([played.frames_of(0, 1), played.frames_of(1, 2)], [all((0..50).chain(51..300)), all(20..200)]);
    assert_eq!(played.instants.len(), 300);
}

#[test]
fn a_row_keeps_its_channel_through_a_change_of_configuration() {
    let frames = [Stream::new(1, &[1, 2]).frames(0..10), Stream::new(1, &[3, 1]).frames(10..20)].concat();
    let played = play(&[&frames.concat()], &map(&[1, 2])).unwrap();
    assert_eq!([played.frames_of(0, 1), played.frames_of(1, 2)], [all(0..20), all(0..10)]);
    assert_says(&played.notices, &["has changed", "no longer has \"BUS 2:V1\""]);
}
