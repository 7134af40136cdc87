//! Streams of an invented grid that goes through one state after another.
//!
//! The power flows and the frames are made here, with none of gridproof's code. Each PMU has a fixed
//! bias and some jitter, all angles turn as they do off the nominal frequency, and a PMU's filter
//! spreads each step over three frames.

use std::fmt::Write;
use std::ops::Range;

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::invented::{BASE_MVA, Net};

/// Frames a second.
pub const RATE: u64 = 30;
const START_S: u32 = 1_750_000_000;
const TIME_BASE: u32 = 1_000_000;
const IDCODE: u16 = 1;
const FLOAT_POLAR: u16 = 0b0011;
const FILTER_FRAMES: u64 = 3;
const OFF_NOMINAL_HZ: f64 = 0.015;
/// Every bus of an invented grid is at 110 kV.
const BASE_VOLTS: f64 = 110e3 / 1.732_050_807_568_877_2;
const BASE_AMPERES: f64 = BASE_MVA * 1e6 / (3.0 * BASE_VOLTS);

/// A phasor of a PMU.
struct Channel {
    bus: usize,
    /// The line and its end, for a current.
    current: Option<(usize, usize)>,
    bias: Complex64,
}

impl Channel {
    fn name(&self) -> String {
        self.current.map_or("V1".into(), |(line, _)| format!("I{}", line + 1))
    }
}

/// What each channel truly reads from one frame on.
struct Phase {
    from_frame: u64,
    phasors: Vec<Complex64>,
}

type Distortion = Box<dyn Fn(usize, bool, f64) -> Complex64 + Send>;

/// A grid, its PMUs, and what happens to it.
pub struct Story {
    /// The grid as it was at the start.
    pub net: Net,
    /// Its solved file.
    pub grid_file: String,
    before: Vec<Complex64>,
    channels: Vec<Channel>,
    phases: Vec<Phase>,
    /// PMUs that send nothing for a while, by their buses.
    absences: Vec<(usize, Range<u64>)>,
    distortions: Vec<Distortion>,
    /// Frames a second.
    pub rate: u64,
}

fn frame(kind: u8, time: (u32, u32), body: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0xAA, kind];
    bytes.extend((body.len() as u16 + 16).to_be_bytes());
    bytes.extend(IDCODE.to_be_bytes());
    bytes.extend(time.0.to_be_bytes());
    bytes.extend(time.1.to_be_bytes());
    bytes.extend(body);
    bytes.extend(crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740).checksum(&bytes).to_be_bytes());
    bytes
}

fn padded(name: &str) -> Vec<u8> {
    format!("{name:16}").into_bytes()
}

impl Story {
    /// A quiet grid with a PMU that reads the voltage at every bus.
    pub fn new(seed: u64, size: usize) -> Self {
        Self::with_pmus(seed, size, |net| (0..net.buses.len()).collect(), Currents::Unread)
    }

    /// The same with loads so light that a large grid has a power flow.
    pub fn light(seed: u64, size: usize) -> Self {
        let mut net = Net::random(size, &mut ChaCha8Rng::seed_from_u64(seed));
        for bus in &mut net.buses {
            bus.load /= 10.0;
            bus.shunt /= 10.0;
            bus.generation = bus.generation.map(|power| power / 5.0);
        }
        net.lines.iter_mut().for_each(|line| line.charging /= 20.0);
        let before = net.settle().unwrap();
        Self::of(net, before, (0..size).collect(), Currents::Unread, &mut ChaCha8Rng::seed_from_u64(seed))
    }

    /// The same as [`new`](Self::new), with PMUs at a third of the buses, those with the most lines, and with their currents.
    pub fn with_few_pmus(seed: u64, size: usize) -> Self {
        let busiest = |net: &Net| {
            let mut buses: Vec<usize> = (0..net.buses.len()).collect();
            buses.sort_by_key(|bus| {
                std::cmp::Reverse(net.lines.iter().filter(|line| line.ends.contains(bus)).count())
            });
            buses[..size / 3].to_vec()
        };
        Self::with_pmus(seed, size, busiest, Currents::Read)
    }

    fn with_pmus(seed: u64, size: usize, place: impl Fn(&Net) -> Vec<usize>, currents: Currents) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (net, before) = loop {
            let mut net = Net::random(size, rng);
            if let Some(voltages) = net.settle() {
                break (net, voltages);
            }
        };
        let pmus = place(&net);
        Self::of(net, before, pmus, currents, rng)
    }

    fn of(
        net: Net,
        before: Vec<Complex64>,
        pmus: Vec<usize>,
        currents: Currents,
        rng: &mut ChaCha8Rng,
    ) -> Self {
        let mut channels = Vec::new();
        for bus in pmus {
            let mut bias =
                || Complex64::from_polar(rng.random_range(0.992..1.008), rng.random_range(-0.009..0.009));
            channels.push(Channel { bus, current: None, bias: bias() });
            for (at, line) in net.lines.iter().enumerate().filter(|_| currents == Currents::Read) {
                if let Some(end) = line.ends.iter().position(|&end| end == bus) {
                    channels.push(Channel { bus, current: Some((at, end)), bias: bias() });
                }
            }
        }
        let grid_file = net.case_file(&before);
        let mut story = Self {
            net,
            grid_file,
            before,
            channels,
            phases: Vec::new(),
            absences: Vec::new(),
            distortions: Vec::new(),
            rate: RATE,
        };
        story.then(0.0, |_| {}).unwrap();
        story
    }

    /// From that second on, the grid is as `change` leaves the one at the start. Gives that grid, or
    /// `None` if it has no power flow.
    pub fn then(&mut self, second: f64, change: impl FnOnce(&mut Net)) -> Option<Net> {
        let mut net = self.net.clone();
        change(&mut net);
        let voltages = net.ride_through(&self.before, &mut ChaCha8Rng::seed_from_u64(0))?;
        self.show(second, &net, &voltages);
        Some(net)
    }

    /// From that second on, a short circuit holds `bus` near zero, and pulls down the others.
    pub fn then_short_circuit(&mut self, second: f64, bus: usize) {
        let sag = |(at, voltage): (usize, &Complex64)| {
            voltage * if at == bus { 0.02 } else { 0.55 + 0.01 * at as f64 }
        };
        let voltages: Vec<_> = self.before.iter().enumerate().map(sag).collect();
        self.show(second, &self.net.clone(), &voltages);
    }

    /// The solved file of the grid as `change` leaves the one at the start.
    pub fn export(&self, change: impl FnOnce(&mut Net)) -> Option<String> {
        let mut net = self.net.clone();
        change(&mut net);
        let voltages = net.ride_through(&self.before, &mut ChaCha8Rng::seed_from_u64(0))?;
        Some(net.case_file(&voltages))
    }

    /// Multiplies each reading by what `factor` gives for its bus, whether it is a current, and the second.
    pub fn distort(&mut self, factor: impl Fn(usize, bool, f64) -> Complex64 + Send + 'static) {
        self.distortions.push(Box::new(factor));
    }

    /// The PMU at `bus` sends nothing in those seconds.
    pub fn lose_pmu(&mut self, bus: usize, seconds: Range<u64>) {
        self.absences.push((bus, seconds.start * self.rate..seconds.end * self.rate));
    }

    fn show(&mut self, second: f64, net: &Net, voltages: &[Complex64]) {
        let phasor = |channel: &Channel| match channel.current {
            Some((line, end)) => net.lines[line].currents(voltages)[end],
            None => voltages[channel.bus],
        };
        let phasors = self.channels.iter().map(phasor).collect();
        self.phases.push(Phase { from_frame: (second * self.rate as f64) as u64, phasors });
    }

    /// The channel map.
    pub fn map(&self) -> String {
        let mut map = String::from("bus,branch,channel\n");
        for channel in &self.channels {
            let branch = channel.current.map_or(String::new(), |(line, _)| (line + 1).to_string());
            writeln!(map, "{0},{branch},Bus {0}:{1}", channel.bus + 1, channel.name()).unwrap();
        }
        map
    }

    fn pmus(&self) -> impl Iterator<Item = &[Channel]> + Clone {
        self.channels.chunk_by(|a, b| a.bus == b.bus)
    }

    /// The CFG-2 frame.
    pub fn configuration(&self) -> Vec<u8> {
        let mut body = TIME_BASE.to_be_bytes().to_vec();
        body.extend((self.pmus().count() as u16).to_be_bytes());
        for pmu in self.pmus() {
            body.extend(padded(&format!("BUS {}", pmu[0].bus + 1)));
            body.extend(
                [pmu[0].bus as u16 + 1, FLOAT_POLAR, pmu.len() as u16, 0, 0]
                    .map(u16::to_be_bytes)
                    .as_flattened(),
            );
            body.extend(pmu.iter().flat_map(|channel| padded(&channel.name())));
            body.extend(pmu.iter().flat_map(|channel| [u8::from(channel.current.is_some()), 0, 0, 1]));
            body.extend([0; 4]);
        }
        body.extend((self.rate as u16).to_be_bytes());
        frame(0x31, (START_S, 0), &body)
    }

    fn truth(&self, channel: usize, frame: u64) -> Complex64 {
        self.phases.iter().rfind(|phase| phase.from_frame <= frame).unwrap().phasors[channel]
    }

    /// The data frame with that number.
    pub fn data(&self, number: u64) -> Vec<u8> {
        let rng = &mut ChaCha8Rng::seed_from_u64(number);
        let turned = std::f64::consts::TAU * OFF_NOMINAL_HZ * number as f64 / self.rate as f64;
        let mut body = Vec::new();
        let mut at = 0;
        for pmu in self.pmus() {
            let is_absent =
                self.absences.iter().any(|(bus, frames)| *bus == pmu[0].bus && frames.contains(&number));
            body.extend(if is_absent { [0x80, 0] } else { [0, 0] });
            let clock = Complex64::cis(turned + rng.random_range(-0.012..0.012f64).to_radians());
            for channel in pmu {
                let filtered: Complex64 =
                    (0..FILTER_FRAMES).map(|back| self.truth(at, number.saturating_sub(back))).sum();
                let noise = Complex64::new(rng.random_range(-3e-5..3e-5), rng.random_range(-3e-5..3e-5));
                let second = number as f64 / self.rate as f64;
                let distortion: Complex64 = self
                    .distortions
                    .iter()
                    .map(|factor| factor(channel.bus, channel.current.is_some(), second))
                    .product();
                let read = (distortion * filtered / FILTER_FRAMES as f64 + noise) * channel.bias * clock;
                let base = if channel.current.is_some() { BASE_AMPERES } else { BASE_VOLTS };
                body.extend(((read.norm() * base) as f32).to_be_bytes());
                body.extend((read.arg() as f32).to_be_bytes());
                at += 1;
            }
            body.extend([0; 4]);
        }
        let fraction = (number % self.rate * u64::from(TIME_BASE) / self.rate) as u32;
        frame(0x01, (START_S + (number / self.rate) as u32, fraction), &body)
    }

    /// The data frames of those seconds.
    pub fn frames(&self, seconds: Range<u64>) -> Vec<u8> {
        (seconds.start * self.rate..seconds.end * self.rate).flat_map(|number| self.data(number)).collect()
    }

    /// The configuration, and that many seconds.
    pub fn recording(&self, seconds: u64) -> Vec<u8> {
        [self.configuration(), self.frames(0..seconds)].concat()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Currents {
    Unread,
    Read,
}
