//! Readings that their flags disown, that only repeat, or that are misdated.

use gridproof::bench_inputs::Writer;
use gridproof_core::c37118::Quality;
use gridproof_tests::samples::stream::{
    Stream, TABLE_MAP, map, table_with_status, time_ns, voltage, with_status,
};

use crate::feeds::{Played, all, play, refusal};
use crate::support::assert_says;

/// Bus 2's STAT in each ten frames, and why it is then missing.
const STATUSES: [(u16, &str); 7] = [
    (0, "Read"),
    (0x0110, "Read"),
    (0x0200, "Read"),
    (0x2000, "OutOfSync"),
    (0x01C0, "OutOfSync"),
    (0x8000, "Flagged"),
    (0, "Read"),
];

fn status_in(frame: u64) -> u16 {
    STATUSES[frame as usize / 10].0
}

#[track_caller]
fn assert_heeds_statuses(played: &Played) {
    assert_eq!([played.frames_of(0, 1), played.frames_of(1, 2)], [all(0..70), all((0..30).chain(60..70))]);
    assert!(played.qualities.iter().all(|row| row[0] == Quality::GOOD));
    for (at, (_, absence)) in STATUSES.iter().enumerate() {
        assert_eq!(played.absences[10 * at], ["Read", *absence]);
    }
    let quality = |frame: usize| played.qualities[frame][1];
    assert_eq!([quality(9), quality(60)], [Quality::GOOD; 2]);
    assert_eq!([quality(10).angle_error_deg(), quality(20).angle_error_deg()], [2.16, 0.0]);
    assert!(quality(20).is_modified() && quality(59) == quality(29));
}

#[test]
fn stat_gives_each_reading_its_quality_or_disowns_it() {
    let stream = Stream::new(1, &[1, 2]);
    let data = (0..70).flat_map(|frame| with_status(stream.data(frame), 1, status_in(frame)));
    let bytes: Vec<u8> = stream.configuration().into_iter().chain(data).collect();
    assert_heeds_statuses(&play(&[&bytes], &map(&[1, 2])).unwrap());
}

#[test]
fn a_tables_status_counts_as_stat_does_however_it_is_headed_and_written() {
    let spellings: [fn(u16) -> String; 4] = [
        |word| word.to_string(),
        |word| format!("0x{word:X}"),
        |word| format!("{word}.0"),
        |word| word.cast_signed().to_string(),
    ];
    let headings = [
        ["BUS 1 Status", "BUS 2 Status"],
        ["STAT bus_1", "STAT bus_2"],
        ["Status", "Status"],
        ["PMU_A:SF", "PMU_B:SF"],
    ];
    for (headings, spelt) in headings.into_iter().zip(spellings) {
        let text = table_with_status(headings, 0..70, |bus, frame| {
            spelt(if bus == 2 { status_in(frame) } else { 0 })
        });
        assert_heeds_statuses(&play(&[text.as_bytes()], TABLE_MAP).unwrap());
    }
}

#[test]
fn a_quality_column_is_good_only_where_it_says_so() {
    for (good, bad) in [("Good", "SuspectData"), ("192", "0"), ("0", "1"), ("1", "0"), ("TRUE", "false")] {
        // It is written only when it changes.
        let cell = |bus, frame| match (bus, frame) {
            (2, 20) => bad.into(),
            (2, 21..25) => String::new(),
            _ => good.into(),
        };
        // The columns are found by name, though each stands by the other's phasor.
        let text =
            table_with_status(["BUS 2 Quality", "BUS 1 Quality"], 0..40, |bus, frame| cell(3 - bus, frame));
        let played = play(&[text.as_bytes()], TABLE_MAP).unwrap();
        assert_eq!(
            [played.absent(0, "Flagged"), played.absent(1, "Flagged")],
            [vec![], all(20..25)],
            "{good}"
        );
    }
}

#[test]
fn data_after_an_announced_change_wait_for_the_new_configuration() {
    let [old, new] = [[1, 2], [2, 1]].map(|buses| Stream::new(1, &buses));
    let flagged = (0..10).map(|frame| with_status(old.data(frame), 0, 0x0400));
    let frames: Vec<_> = [old.configuration()].into_iter().chain(flagged).collect();
    // The old configuration comes once more, right before the PMUs change places.
    let unannounced = (10..50).flat_map(|frame| new.data(frame)).collect();
    let bytes = [frames.concat(), old.configuration(), unannounced, new.frames(50..60).concat()].concat();
    let played = play(&[&bytes], &map(&[1, 2])).unwrap();
    assert_eq!(played.frames_of(0, 1), all((0..10).chain(50..60)));
    assert_eq!(played.absent(1, "Reconfiguring"), all(10..50));
    assert_says(&played.notices, &["not used until the new one comes"]);
}

#[test]
fn a_held_value_is_missing_and_a_frozen_stream_is_told_of() {
    let writer = Writer::new(1, 30, &["BUS 1", "BUS 2"]).unwrap();
    let mut bytes = writer.configuration();
    for frame in 0..150 {
        let last_new = |bus| match frame {
            30..50 if bus == 2 => 29,
            80..120 => 79,
            _ => frame,
        };
        bytes.extend(writer.data(time_ns(frame), &[1, 1, 2, 2].map(|bus| Some(voltage(bus, last_new(bus))))));
    }
    let played = play(&[&bytes], &map(&[1, 2])).unwrap();
    assert_eq!(played.frames_of(0, 1), all((0..80).chain(120..150)));
    assert_eq!(played.absent(1, "Frozen"), all((30..50).chain(80..120)));
    assert_says(
        &played.notices,
        &["frozen since 2024-03-04T05:06:09.667Z", "move again from 2024-03-04T05:06:11.000Z"],
    );
    assert_eq!(played.notices.lines().count(), 2);
}

#[test]
fn one_misdated_frame_costs_only_itself() {
    let stream = Stream::new(1, &[1]);
    for (wrong, dated) in
        [(1000, 2_592_000), (1050, 2_592_000), (1050, 1080), (1050, 1055), (1050, 1020), (1050, 0), (1099, 0)]
    {
        let bytes =
            stream.frames((1000..1100).map(|frame| if frame == wrong { dated } else { frame })).concat();
        let played = play(&[&bytes], &map(&[1])).unwrap();
        assert_eq!(played.frames_of(0, 1), all((1000..1100).filter(|&frame| frame != wrong)), "{dated}");
        assert!(!played.notices.contains("jumps"), "{}", played.notices);
    }
}

#[test]
fn a_stream_that_never_moves_is_believed_but_told_of() {
    let writer = Writer::new(1, 30, &["BUS 1"]).unwrap();
    let data = (0..200).flat_map(|frame| writer.data(time_ns(frame), &[Some(voltage(1, 0)); 2]));
    let played =
        play(&[&Vec::from_iter(writer.configuration().into_iter().chain(data))], &map(&[1])).unwrap();
    assert_eq!((played.absent(0, "Read"), played.notices.lines().count()), (all(0..200), 1));
    assert_says(&played.notices, &["no reading has changed by a digit in 5 s"]);
}

#[test]
fn a_crowd_of_status_columns_that_name_no_phasor_is_refused() {
    let headings = ["Status"; 65].join(",");
    let text = table_with_status([&headings, "BUS 2 Status"], 0..9, |bus, _| {
        vec!["0"; [65, 1][bus as usize - 1]].join(",")
    });
    assert_says(
        &refusal(play(&[text.as_bytes()], TABLE_MAP)),
        &["line 1", "which phasor \"Status\" is about"],
    );
}
