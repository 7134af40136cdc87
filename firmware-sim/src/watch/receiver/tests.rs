extern crate std;

use std::vec::Vec;

use gridproof_core::c37118::checksum;
use gridproof_core::watch::Place;

use super::*;

const RATE: u64 = 10;
const START_S: u64 = 1_700_000_000;

fn frame(kind: u8, number: u64, body: &[u8]) -> Vec<u8> {
    let size = (body.len() as u16 + 16).to_be_bytes();
    let time = [START_S + number / RATE, number % RATE].map(|field| (field as u32).to_be_bytes());
    let mut bytes = [&[0xAA, kind][..], &size, &[0, 7], time.as_flattened(), body].concat();
    bytes.extend(checksum(&bytes).to_be_bytes());
    bytes
}

/// One PMU `A` with one polar float `V`.
fn configuration() -> Vec<u8> {
    let counts = [0, 1, 0, 3, 0, 1, 0, 0, 0, 0];
    let station = [&b"A               "[..], &counts, b"V               ", &[0; 8]].concat();
    frame(0x32, 0, &[&[0, 0, 0, RATE as u8, 0, 1][..], &station, &[0, RATE as u8]].concat())
}

fn data(number: u64, status: u16, magnitude: u64) -> Vec<u8> {
    frame(0x02, number, &[&status.to_be_bytes()[..], &(magnitude as f32).to_be_bytes(), &[0; 8]].concat())
}

/// The number and the quality of each frame that gives a reading, after the configuration.
fn received(frames: impl IntoIterator<Item = Vec<u8>>) -> Vec<(u64, Quality)> {
    let mappings = [ChannelMapping::new(NameKey::of(&[b"A:V"]), Place::Bus(Default::default()))];
    let mut receiver = Receiver::<1>::new();
    receiver.start(&mappings);
    let mut given = Vec::new();
    for bytes in [configuration()].into_iter().chain(frames) {
        receiver.take(&Frame::parse(&bytes).unwrap(), &mappings, &mut |time_ns, phasors, qualities| {
            let number = time_ns / (1_000_000_000 / RATE) - START_S * RATE;
            given.extend(phasors[0].map(|_| (number, qualities[0])));
        });
    }
    given
}

#[track_caller]
fn assert_gives(frames: impl IntoIterator<Item = Vec<u8>>, numbers: impl Iterator<Item = u64>) {
    assert_eq!(Vec::from_iter(received(frames).iter().map(|given| given.0)), Vec::from_iter(numbers));
}

#[test]
fn each_reading_comes_with_its_quality_unless_it_is_disowned() {
    let given =
        received((1..).zip([0, 0x0200, 0x01C0, 0x0080]).map(|(number, status)| data(number, status, number)));
    let told =
        given.iter().map(|(number, quality)| (*number, quality.is_modified(), quality.angle_error_deg()));
    assert_eq!(Vec::from_iter(told), [(1, false, 0.0), (2, true, 0.0), (4, false, 0.0216)]);
}

#[test]
fn one_misdated_frame_costs_only_itself_and_a_gap_or_a_set_clock_nothing() {
    for (wrong, dated) in [(100, 900_000), (110, 900_000), (110, 120), (110, 113), (110, 101), (110, 0)] {
        let frames = (100..130).map(|number| data(if number == wrong { dated } else { number }, 0, number));
        assert_gives(frames, (100..130).filter(|&number| number != wrong));
    }
    for later in [120..130, 5000..5010, 1..11] {
        let numbers = (100..110).chain(later);
        assert_gives(numbers.clone().map(|number| data(number, 0, number)), numbers);
    }
}

#[test]
fn a_stream_that_freezes_gives_no_readings() {
    let frames = (1..60).map(|number| data(number, 0, if (30..50).contains(&number) { 29 } else { number }));
    assert_gives(frames, (1..30).chain(50..60));
}

#[test]
fn an_announced_change_outdates_even_a_configuration_that_has_just_come() {
    let run =
        |numbers: core::ops::Range<u64>, status| numbers.map(move |number| data(number, status, number));
    let frames = run(1..5, 0x0400)
        .chain([configuration()])
        .chain(run(5..9, 0))
        .chain([configuration()])
        .chain(run(9..12, 0));
    assert_gives(frames, (1..5).chain(9..12));
}
