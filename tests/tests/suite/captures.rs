use std::process::Command;

use gridproof::bench_inputs::Writer;
use gridproof_core::c37118::Phasor;
use gridproof_tests::samples::capture::{connection, pcap, pcapng, udp};
use gridproof_tests::samples::stream::{Stream, map, time_ns, voltage};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::feeds::{all, empty_folder, play, refusal};
use crate::support::assert_says;

#[test]
fn repeated_and_reordered_segments_of_two_streams_lose_nothing() {
    for seed in 0..20 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let size = rng.random_range(7..120);
        let [first, second] =
            [1, 2].map(|bus| connection(bus, &Stream::new(7, &[bus.into()]).frames(0..90).concat(), size));
        let mut packets = Vec::new();
        for packet in first.into_iter().zip(second).flat_map(<[_; 2]>::from) {
            packets.extend(std::iter::repeat_n(
                packet,
                if packets.len() < 2 { 1 } else { rng.random_range(1..=2) },
            ));
        }
        for window in packets[2..].chunks_mut(10) {
            window.shuffle(&mut rng);
        }
        packets.extend(udp(9, b"other traffic \xAA\x01"));
        let file = if seed % 2 == 0 { pcap(&packets) } else { pcapng(&packets) };
        let played = play(&[&file], &map(&[1, 2])).unwrap();
        assert_eq!([played.frames_of(0, 1), played.frames_of(1, 2)], [all(0..90), all(0..90)]);
        assert_eq!((played.instants.len(), played.notices.as_str()), (90, ""));
    }
}

#[test]
fn a_lost_segment_or_a_cut_file_costs_only_its_own_frames() {
    let stream = Stream::new(7, &[1]);
    let size = stream.data(0).len();
    let bytes = stream.frames(0..200).concat();
    let mut packets = connection(1, &bytes, size);
    packets.remove(20);
    let file = pcap(&packets);
    let played = play(&[&file[..file.len() - 1]], &map(&[1])).unwrap();
    // Each segment holds the end of one frame and the start of the next.
    assert_eq!(played.frames_of(0, 1), all((0..16).chain(18..199)));
    assert_says(&played.notices, &["cut short", "outside any sound frame"]);
}

#[test]
fn datagrams_are_joined_from_their_fragments() {
    let frames = Stream::new(7, &all(1..=100)).frames(0..5);
    let packets: Vec<_> = frames.iter().flat_map(|frame| udp(1, frame).into_iter().rev()).collect();
    assert_eq!(play(&[&pcap(&packets)], &map(&[20])).unwrap().frames_of(0, 20), all(0..5));
}

#[test]
fn data_without_a_configuration_are_refused_with_the_reason() {
    let frames = Stream::new(7, &[1]).frames(0..5);
    assert_says(&refusal(play(&[&frames[1..].concat()], &map(&[1]))), &["5 data frames, but no CFG-2"]);
    assert_says(&refusal(play(&[&pcap(&udp(1, b"text"))], &map(&[1]))), &["no C37.118 stream"]);
}

#[test]
fn inspect_gives_the_rate_the_gaps_and_each_pmus_jitter() {
    let writer = Writer::new(7, 30, &["A", "B", "C", "D"]).unwrap();
    let mut bytes = writer.configuration();
    for frame in (0..400).filter(|frame| !(390..393).contains(frame)) {
        // All angles turn together, and the first PMU's has a sawtooth of 0.4° as well.
        let mut phasors = [Some(Phasor { magnitude: 100.0, angle_rad: frame as f32 * 0.02 }); 8];
        phasors[0].as_mut().unwrap().angle_rad += (0.4 * (frame % 30) as f32 / 29.0).to_radians();
        phasors[7] = None;
        bytes.extend(writer.data(time_ns(frame), &phasors));
    }
    let folder = empty_folder();
    folder.write("frames", bytes);
    let summary = folder.json("inspect frames");
    assert_eq!(
        [&summary["frames"], &summary["streams"][0]["gaps"], &summary["channels"][7]["missing"]],
        [397, 1, 397]
    );
    assert_eq!(summary["streams"][0]["rate"], 30.0);
    let jitter = |channel: usize| summary["channels"][channel]["jitter_deg"].as_f64().unwrap();
    assert!((jitter(0) - 0.3).abs() < 0.005 && jitter(2) < 0.005, "{summary}");
    assert_says(
        &folder.run(0, "inspect frames").stdout,
        &["397, at 30 a second", "A:V1 voltage 100 V at 0.00° 0 0.300°"],
    );
}

#[test]
fn tshark_reads_the_frames_that_are_written() {
    let frames = Stream::new(7, &[1, 2]).frames(0..3);
    let folder = empty_folder();
    folder.write("written.pcap", pcap(&frames.iter().flat_map(|frame| udp(1, frame)).collect::<Vec<_>>()));
    let output =
        Command::new("tshark").args(["-n", "-V", "-r", "written.pcap"]).current_dir(&folder.0).output();
    let text = String::from_utf8(output.expect("tshark is missing: run tests/setup").stdout).unwrap();
    let frames: Vec<&str> = text.split("IEEE C37.118 Synchrophasor Protocol").skip(1).collect();
    assert_eq!(frames.len(), 4, "{text}");
    assert!(
        !text.contains("Malformed") && frames.iter().all(|frame| frame.contains("[Checksum Status: Good]")),
        "{text}"
    );
    assert_says(frames[0], &["\"BUS 2 \"", "unit: Ampere", "30 frame(s) per second", "60Hz"]);
    let angle = format!("{:.3}°", voltage(2, 2).angle_rad.to_degrees());
    assert_says(frames[3], &["Mar 4, 2024 05:06:07", "66667", "132002.000V", &angle, "410.000A"]);
}
