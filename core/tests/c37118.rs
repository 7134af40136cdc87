//! The C37.118 decoder, against frames that this file builds from the layouts.

use gridproof_core::c37118::{
    Command, Component, Configuration, ConfigurationError, Fragments, Frame, Framer, MAX_FRAME_BYTES, Phasor,
    Quantity, Validity, checksum,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const DATA: u8 = 0x01;
const CFG_2: u8 = 0x31;
const CFG_3: u8 = 0x52;
const SECONDS: u32 = 1_700_000_000;
const TIME_BASE: u32 = 16_777_215;
const RATE: u32 = 30;
/// Volts for each count of an integer phasor.
const SCALE: f32 = 10.0;
const OFFSET_RAD: f32 = 0.25;

fn frame(kind: u8, fraction: u32, body: &[u8]) -> Vec<u8> {
    let size = (body.len() as u16 + 16).to_be_bytes();
    let mut bytes =
        [&[0xAA, kind][..], &size, &[0, 7], &SECONDS.to_be_bytes(), &fraction.to_be_bytes(), body].concat();
    bytes.extend(checksum(&bytes).to_be_bytes());
    bytes
}

/// A PMU whose odd phasors are currents.
#[derive(Clone, Debug)]
struct Pmu {
    format: u16,
    phasors: Vec<Phasor>,
    analogs: usize,
    words: usize,
    status: u16,
}

impl Pmu {
    fn is_float(&self) -> bool {
        self.format & 2 != 0
    }

    fn describe(&self, kind: u8, body: &mut Vec<u8>) {
        let name = |text: String| match kind {
            CFG_2 => format!("{text:16}").into_bytes(),
            _ => [&[text.len() as u8], text.as_bytes()].concat(),
        };
        let only_in_3 = |count: usize| vec![0; if kind == CFG_3 { count } else { 0 }];
        body.extend(name("A PMU".into()));
        body.extend([0, 9]);
        body.extend(only_in_3(16));
        let counts = [self.format, self.phasors.len() as u16, self.analogs as u16, self.words as u16];
        body.extend(counts.map(u16::to_be_bytes).as_flattened());
        body.extend(
            (0..self.phasors.len() + self.analogs + 16 * self.words).flat_map(|at| name(format!("P{at}"))),
        );
        for is_current in (0..self.phasors.len()).map(|at| at as u32 % 2) {
            let fields = match kind {
                CFG_2 => vec![is_current << 24 | (SCALE * 1e5) as u32],
                _ => vec![is_current << 11 | 0x0100, SCALE.to_bits(), OFFSET_RAD.to_bits()],
            };
            body.extend(fields.into_iter().flat_map(u32::to_be_bytes));
        }
        body.extend(vec![0; 4 * (self.analogs + self.words)]);
        body.extend(only_in_3(4 * self.analogs + 21));
        body.extend([0, 1, 0, 0]);
    }

    fn measure(&self, body: &mut Vec<u8>) {
        body.extend(self.status.to_be_bytes());
        for &Phasor { magnitude, angle_rad } in &self.phasors {
            let parts = [magnitude * angle_rad.cos(), magnitude * angle_rad.sin()];
            match self.format & 3 {
                0 => body
                    .extend(parts.map(|part| ((part / SCALE).round() as i16).to_be_bytes()).as_flattened()),
                1 => {
                    body.extend(((magnitude / SCALE).round() as u16).to_be_bytes());
                    body.extend(((angle_rad * 1e4).round() as i16).to_be_bytes());
                }
                2 => body.extend(parts.map(f32::to_be_bytes).as_flattened()),
                _ => body.extend([magnitude, angle_rad].map(f32::to_be_bytes).as_flattened()),
            }
        }
        let width = |flag: u16| if self.format & flag == 0 { 2 } else { 4 };
        body.extend(vec![0x55; 2 * width(8) + self.analogs * width(4) + 2 * self.words]);
    }
}

fn pmus() -> impl Strategy<Value = Vec<Pmu>> {
    let phasor =
        (1e5_f32..3e5, -2.8_f32..3.1).prop_map(|(magnitude, angle_rad)| Phasor { magnitude, angle_rad });
    let status = prop_oneof![0_u16..0x1000, any::<u16>()];
    let pmu = (0_u16..16, vec(phasor, 0..4), 0_usize..3, 0_usize..2, status);
    vec(
        pmu.prop_map(|(format, phasors, analogs, words, status)| Pmu {
            format,
            phasors,
            analogs,
            words,
            status,
        }),
        1..5,
    )
}

fn description(kind: u8, pmus: &[Pmu]) -> Vec<u8> {
    let mut body = [&TIME_BASE.to_be_bytes()[..], &[0, pmus.len() as u8]].concat();
    for pmu in pmus {
        pmu.describe(kind, &mut body);
    }
    body.extend([0, RATE as u8]);
    body
}

fn assert_decodes(configuration: &Configuration<'_>, kind: u8, pmus: &[Pmu], tick: u32) {
    let mut body = Vec::new();
    for pmu in pmus {
        pmu.measure(&mut body);
    }
    let bytes = frame(DATA, tick * TIME_BASE / RATE, &body);
    let data = configuration.layout().data(&Frame::parse(&bytes).unwrap()).unwrap();
    assert_eq!(data.time_ns(), u64::from(SECONDS) * 1_000_000_000 + u64::from(tick) * 1_000_000_000 / 30);
    assert_eq!(configuration.stations().count(), pmus.len());
    for (station, pmu) in configuration.stations().zip(pmus) {
        assert_eq!((station.name, station.idcode, station.nominal_hz), (&b"A PMU"[..], 9, 50));
        assert_eq!(station.channels().count(), pmu.phasors.len());
        for (at, (channel, sent)) in station.channels().zip(&pmu.phasors).enumerate() {
            assert_eq!(channel.name, format!("P{at}").as_bytes());
            assert_eq!(channel.quantity == Quantity::Current, at % 2 == 1);
            let read = data.phasor(&channel.slot);
            assert_eq!(read.is_some(), pmu.status < 0x1000 && pmu.status >> 6 & 7 <= 4);
            assert_eq!(channel.component, (kind == CFG_3).then_some(Component::Positive));
            let scale = if kind == CFG_3 && pmu.is_float() { SCALE } else { 1.0 };
            let offset_rad = if kind == CFG_3 { OFFSET_RAD } else { 0.0 };
            if let Some(read) = read {
                assert!((read.magnitude / scale - sent.magnitude).abs() < SCALE, "{read:?} for {sent:?}");
                assert!((read.angle_rad + offset_rad - sent.angle_rad).abs() < 1e-4, "{read:?} for {sent:?}");
            }
        }
    }
    body.push(0);
    assert!(configuration.layout().data(&Frame::parse(&frame(DATA, 0, &body)).unwrap()).is_none());
}

/// The numbers of the frames that come out, with no flush at the end. Each has its number as its
/// time quality.
fn numbers_found(bytes: &[u8], sizes: &[usize], capacity: usize) -> Vec<u8> {
    let mut framer = Framer::new(vec![0; capacity]);
    let mut found = Vec::new();
    let mut rest = bytes;
    for &size in sizes.iter().cycle() {
        if rest.is_empty() {
            break;
        }
        let taken = framer.push(&rest[..size.min(rest.len())]);
        assert!(taken > 0);
        rest = &rest[taken..];
        while let Some(frame) = framer.pop() {
            found.push(frame.time_quality().code());
        }
    }
    found
}

fn damage() -> impl Strategy<Value = Vec<u8>> {
    let false_header =
        any::<u16>().prop_map(|size| [&[0xAA, DATA][..], &size.to_be_bytes(), &[0, 7]].concat());
    let cut_frame = (1_usize..110).prop_map(|kept| frame(DATA, 0, &[3; 100])[..kept].to_vec());
    vec(prop_oneof![vec(any::<u8>(), 0..40), false_header, cut_frame], 0..3)
        .prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_form_of_phasor_is_read_under_cfg_2(pmus in pmus(), tick in 0..RATE) {
        let bytes = frame(CFG_2, 0, &description(CFG_2, &pmus));
        assert_decodes(&Configuration::parse(&Frame::parse(&bytes).unwrap()).unwrap(), CFG_2, &pmus, tick);
    }

    #[test]
    fn cfg_3_is_read_whole_or_cut_anywhere(pmus in pmus(), size in 1_usize..400) {
        let body = description(CFG_3, &pmus);
        let count = body.len().div_ceil(size);
        let mut fragments = Fragments::new([0; 2000]);
        for (at, piece) in (1..).zip(body.chunks(size)) {
            let index: u16 = if count == 1 { 0 } else if at == count { 0xFFFF } else { at as u16 };
            let bytes = frame(CFG_3, 0, &[&index.to_be_bytes(), piece].concat());
            let frame = Frame::parse(&bytes).unwrap();
            let joined = fragments.join(&frame).unwrap();
            prop_assert_eq!(joined.is_some(), at == count);
            if let Some(configuration) = joined {
                assert_decodes(&configuration, CFG_3, &pmus, 0);
            }
        }
    }

    #[test]
    fn a_configuration_that_is_cut_short_is_refused(pmus in pmus(), share in 0.0..1.0) {
        let body = description(CFG_2, &pmus);
        let bytes = frame(CFG_2, 0, &body[..(body.len() as f64 * share) as usize]);
        prop_assert_eq!(Configuration::parse(&Frame::parse(&bytes).unwrap()).err(), Some(ConfigurationError::WrongSize));
    }

    #[test]
    fn no_sound_frame_is_lost_or_held_back_by_damage_or_by_how_bytes_are_split(
        parts in vec((damage(), vec(any::<u8>(), 0..100)), 1..15),
        sizes in vec(1_usize..300, 1..5),
        capacity in prop_oneof![116_usize..400, Just(MAX_FRAME_BYTES)],
    ) {
        let mut bytes = Vec::new();
        for (number, (damage, body)) in (0..).zip(&parts) {
            bytes.extend(damage);
            bytes.extend(frame(DATA, number << 24, body));
        }
        prop_assert_eq!(numbers_found(&bytes, &sizes, capacity), (0..parts.len() as u8).collect::<Vec<_>>());
    }
}

#[test]
fn frames_are_found_again_after_a_flood_of_false_headers() {
    let bytes = [[0xAA, DATA, 0xFF, 0xFF].repeat(50_000), frame(DATA, 0, &[1; 50]).repeat(10)].concat();
    assert!(numbers_found(&bytes, &[1000], MAX_FRAME_BYTES).len() >= 9);
}

#[test]
fn a_reading_that_is_absent_not_a_number_or_zero_is_missing() {
    let floats = |a: f32, b: f32| [a.to_be_bytes(), b.to_be_bytes()].concat();
    let read = |format: u16, fraction: u32, value: &[u8]| {
        let phasors = vec![Phasor { magnitude: 1.0, angle_rad: 0.0 }];
        let bytes =
            frame(CFG_2, 0, &description(CFG_2, &[Pmu { format, phasors, analogs: 0, words: 0, status: 0 }]));
        let configuration = Configuration::parse(&Frame::parse(&bytes).unwrap()).unwrap();
        let slot = configuration.stations().next()?.channels().next()?.slot;
        let bytes = frame(DATA, fraction, &[&[0, 0], value, &[0; 4]].concat());
        configuration.layout().data(&Frame::parse(&bytes).unwrap()).unwrap().phasor(&slot)
    };
    for (format, value) in [
        (0, vec![0x80, 0, 0, 1]),
        (0, vec![0, 1, 0x80, 0]),
        (0, vec![0; 4]),
        (1, vec![0, 1, 0x80, 0]),
        (2, floats(f32::NAN, 1.0)),
        (3, floats(1.0, f32::NAN)),
        (3, floats(f32::INFINITY, 0.0)),
        (3, floats(0.0, 1.0)),
    ] {
        assert_eq!(read(format, 0, &value), None, "{format}: {value:?}");
    }
    assert_eq!(read(1, 0, &[0x80, 0, 0, 0]).map(|phasor| phasor.magnitude.round()), Some(327_680.0));
    assert_eq!(read(3, 15 << 24, &floats(1.0, 0.0)), None, "the sender's clock has failed");
}

#[test]
fn a_fragment_that_is_missing_or_too_large_is_told() {
    let fragment = |index: u8| frame(CFG_3, 0, &[0, index, 1, 2, 3]);
    let mut fragments = Fragments::new([0; 5]);
    let mut join = |index| fragments.join(&Frame::parse(&fragment(index)).unwrap()).err();
    assert_eq!([join(1), join(3)], [None, Some(ConfigurationError::Fragment)]);
    assert_eq!([join(1), join(2)], [None, Some(ConfigurationError::TooLarge)]);
}

#[test]
fn the_checksum_and_a_command_are_as_devices_know_them() {
    assert_eq!(checksum(b"123456789"), 0x29B1);
    assert_eq!(
        &Command::SendConfiguration2.encode(241),
        b"\xAA\x41\0\x12\0\xF1\0\0\0\0\0\0\0\0\0\x05\xD7\xD0"
    );
}

/// Plays a stream in which `a` and `b` are two configurations and a digit is a data frame with so
/// many PMUs announcing a change. Frames that may not be read come back as `-`.
fn admitted(stream: &str) -> String {
    let mut validity = Validity::default();
    let mut take = |step: char| match step.to_digit(10) {
        Some(flagged) => validity.admits(flagged as u16),
        None => {
            let pmu =
                Pmu { format: u16::from(step == 'b'), phasors: vec![], analogs: 0, words: 0, status: 0 };
            let bytes = frame(CFG_2, 0, &description(CFG_2, &[pmu]));
            validity.renew(&Configuration::parse(&Frame::parse(&bytes).unwrap()).unwrap());
            true
        }
    };
    stream.chars().map(|step| if take(step) { step } else { '-' }).collect()
}

#[test]
fn after_an_announced_change_no_data_are_read_until_a_configuration_comes() {
    assert_eq!(admitted("a0011a1100b00"), "a00--a11--b00", "it changes as the bit falls");
    assert_eq!(admitted("a11a00b0"), "a11a--b0", "the old one is repeated just before");
    assert_eq!(admitted("a11b00"), "a11b00", "the new one comes just in time");
    assert_eq!(admitted("a0011b1100"), "a00--b1100", "it changes as the bit rises");
    assert_eq!(admitted("a00b1100"), "a00b1100");
    assert_eq!(admitted("a0b011a10"), "a0b0--a10");
    assert_eq!(admitted("a112a21"), "a11-a2-", "a second PMU changes meanwhile");
}
