use std::process::Command;

use gridproof::bench_inputs::Writer;
use gridproof_core::c37118::Phasor;
use gridproof_tests::samples::capture::{connection, pcap, pcap_of, pcapng, tagged, udp, udp_from, wrapped};
use gridproof_tests::samples::stream::{Stream, map, resealed, time_ns, voltage};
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

#[test]
fn packets_are_read_through_hsr_and_erspan_or_named_with_the_reason() {
    let frames = Stream::new(7, &[1, 2]).frames(0..5);
    let packets: Vec<_> = frames.iter().flat_map(|frame| udp(1, frame)).collect();
    let each = |change: &dyn Fn(&[u8]) -> Vec<u8>| {
        pcap(&packets.iter().map(|packet| change(packet)).collect::<Vec<_>>())
    };
    for wrapping in 0..4 {
        let played = play(&[&each(&|packet| wrapped(packet)[wrapping].clone())], &map(&[1])).unwrap();
        assert_eq!((played.frames_of(0, 1), played.notices.as_str()), (all(0..5), ""));
    }
    let of_2024 = |frame: &Vec<u8>| resealed([&[0xAA, frame[1] & 0xF0 | 0x83], &frame[2..]].concat());
    for (file, says) in [
        (pcap_of(&packets, 1, 96), "6 packets cut short by a snap length of 96 bytes"),
        (pcap_of(&packets, 147, 65_535), "6 packets of link type 147"),
        (each(&|packet| tagged(packet, 0x8847, &[0, 0, 1, 64])), "6 packets in MPLS"),
        (
            pcap(&frames.iter().flat_map(|frame| udp(1, &of_2024(frame))).collect::<Vec<_>>()),
            "C37.118.2-2024",
        ),
        (frames.iter().flat_map(of_2024).collect(), "C37.118.2-2024"),
    ] {
        assert_says(&refusal(play(&[&file], &map(&[1]))), &[says]);
    }
    // Beside a stream, only the traffic that holds frames is worth a word.
    let others = [tagged(&udp(1, b"text")[0], 0x88B8, &[]), tagged(&packets[1], 0x88E5, &[])];
    let played = play(&[&pcap(&[&packets[..], &others].concat())], &map(&[1])).unwrap();
    assert!(played.notices.contains("MACsec") && !played.notices.contains("88B8"), "{}", played.notices);
}

#[test]
fn senders_on_one_host_are_told_apart_from_one_that_restarts() {
    let stream = Stream::new(7, &[1]);
    let other = Stream::new(7, &[2]);
    // The twin has the first's names, and its data come before its configuration.
    let twin = [vec![other.data(0), stream.configuration()], other.frames(2..9).split_off(1)].concat();
    let turns = stream.frames(0..8).into_iter().zip(twin);
    let packets: Vec<_> =
        turns.flat_map(|(own, twin)| [udp_from(1, 1, &own), udp_from(1, 2, &twin)]).collect();
    let played = play(&[&pcap(&packets)], "bus,channel\n1,BUS 1:V1\n2,BUS 1:V1 #2\n").unwrap();
    assert_eq!([played.frames_of(0, 1), played.frames_of(1, 2)], [all(0..8), all(2..9)]);
    assert_says(&played.notices, &["the senders 192.0.2.1:1 and 192.0.2.1:2 have the same idcode"]);

    let from = |port, frames| stream.frames(frames).into_iter().map(move |frame| udp_from(1, port, &frame));
    let played =
        play(&[&pcap(&from(1, 0..9).chain(from(2, 60..69)).collect::<Vec<_>>())], &map(&[1])).unwrap();
    assert_eq!(played.frames_of(0, 1), all((0..9).chain(60..69)));
}
