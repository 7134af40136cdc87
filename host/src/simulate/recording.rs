//! An attack of two frames, or a story, as a C37.118 stream, with its channel map.

use std::f64::consts::TAU;
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use gridproof_core::c37118::{self, Command, Framer, Quantity};
use num_complex::Complex64;

use super::story::Story;
use crate::bad_input::{Result, refuse};
use crate::model::{BranchRow, Frames, Grid, Snapshot};
use crate::stream::time::NS_PER_S;
use crate::stream::writer::{FrameWriter, Pmu, StreamSettings};

const RATE: u64 = 30;
/// Noon on 1 January 2025, so that the same seed gives the same bytes.
pub(crate) const START_NS: u64 = 1_735_732_800 * NS_PER_S;
/// The lines open once the watcher has had time to learn the jitter.
const EVENT_FRAME: u64 = 4 * RATE;
const RECORDED_FRAMES: u64 = 7 * RATE;
/// A real grid is never quite at its nominal frequency, so all angles turn.
const OFF_NOMINAL_HZ: f64 = 0.02;
/// A client that neither asks nor reads for this long is dropped.
const CLIENT_PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Recording {
    writer: FrameWriter,
    /// For each phasor of the stream: its place among the readings, and the volts or amperes in 1 p.u.
    phasors: Vec<(usize, f64)>,
    /// The readings of a frame, in per unit.
    readings: Box<dyn Fn(u64) -> Vec<Complex64> + Send>,
    frames: u64,
    pub(crate) map: String,
}

fn phasor_name(branch: Option<usize>) -> String {
    branch.map_or("V1".into(), |at| format!("I{}", BranchRow::of(at)))
}

/// The map of channels that are each at a bus, and for a current on a branch.
pub(crate) fn map_of(grid: &Grid, channels: &[(usize, Option<usize>)]) -> String {
    let row = |&(bus, branch): &(usize, Option<usize>)| {
        let (number, row) =
            (grid.number(bus), branch.map_or(String::new(), |at| BranchRow::of(at).to_string()));
        format!("{number},{row},BUS {number}:{}\n", phasor_name(branch))
    };
    String::from("bus,branch,channel\n") + &channels.iter().map(row).collect::<String>()
}

impl Recording {
    /// The snapshot's readings already hold their errors, so no more are added.
    pub(crate) fn new(grid: &Grid, snapshot: &Snapshot) -> Result<Self> {
        let mut read: Vec<((usize, Option<usize>), Frames)> = Vec::new();
        for (bus, voltage) in snapshot.listed().filter_map(|(bus, row)| Some((bus, row.frames()?))) {
            read.push(((bus, None), voltage));
            let currents = snapshot.currents.iter().filter(|((_, at), _)| *at == bus);
            read.extend(currents.map(|(&(branch, _), &frames)| ((bus, Some(branch)), frames)));
        }
        let channels: Vec<_> = read.iter().map(|&(channel, _)| channel).collect();
        let readings = move |number: u64| {
            let frame = |frames: &Frames| if number < EVENT_FRAME { frames.before } else { frames.after };
            let phasors = read.iter().map(|(_, frames)| frame(frames));
            phasors
                .map(|read| Complex64::from_polar(read.magnitude_pu, read.angle_deg.to_radians()))
                .collect()
        };
        Self::of(grid, &channels, Box::new(readings), RECORDED_FRAMES)
    }

    pub(crate) fn of_story(grid: &Grid, story: Story) -> Result<Self> {
        let (channels, frames) = (story.channels.clone(), story.seconds() as u64 * RATE);
        Self::of(grid, &channels, Box::new(move |number| story.readings(number as f64 / RATE as f64)), frames)
    }

    fn of(
        grid: &Grid,
        channels: &[(usize, Option<usize>)],
        readings: Box<dyn Fn(u64) -> Vec<Complex64> + Send>,
        frames: u64,
    ) -> Result<Self> {
        let mut pmus = Vec::new();
        let mut phasors = Vec::new();
        for &(bus, _) in channels.iter().filter(|(_, branch)| branch.is_none()) {
            let number = grid.number(bus);
            let base_amperes = grid.base_amperes(bus);
            let mut pmu = Pmu { name: format!("BUS {number}"), phasors: Vec::new() };
            for (at, &(_, branch)) in channels.iter().enumerate().filter(|(_, (own, _))| *own == bus) {
                let (quantity, base) = match (branch, base_amperes) {
                    (None, None) => (Quantity::Voltage, 1.0),
                    (None, Some(_)) => (Quantity::Voltage, 1e3 * grid.buses[bus].base_kv / 3f64.sqrt()),
                    (Some(_), Some(base)) => (Quantity::Current, base),
                    (Some(_), None) => refuse!(
                        in_file(&grid.name),
                        "bus {number} has no base kV, so its currents cannot be sent in amperes"
                    ),
                };
                pmu.phasors.push((phasor_name(branch), quantity));
                phasors.push((at, base));
            }
            pmus.push(pmu);
        }
        let settings = StreamSettings { idcode: 1, frames_per_second: RATE as u16, nominal_hz: 60 };
        let writer = FrameWriter::new(settings, &pmus)?;
        Ok(Self { writer, phasors, readings, frames, map: map_of(grid, channels) })
    }

    fn frame(&self, number: u64, out: &mut Vec<u8>) {
        let turn = Complex64::cis(TAU * OFF_NOMINAL_HZ * number as f64 / RATE as f64);
        let readings = (self.readings)(number);
        let phasor = |&(at, base): &(usize, f64)| {
            Some(c37118::Phasor {
                magnitude: (readings[at].norm() * base) as f32,
                angle_rad: (readings[at] * turn).arg() as f32,
            })
        };
        let phasors: Vec<_> = self.phasors.iter().map(phasor).collect();
        self.writer.data(START_NS + number * NS_PER_S / RATE, &phasors, &[], out);
    }

    /// As bare frames.
    pub(crate) fn bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.writer.configuration(START_NS, &mut bytes);
        (0..self.frames).for_each(|number| self.frame(number, &mut bytes));
        bytes
    }

    /// Plays the attack from its start, in real time, to one client after another.
    pub(crate) fn serve(&self, listener: &TcpListener) {
        for client in listener.incoming().flatten() {
            // A client leaves by closing its link, which is no fault.
            let _ = self.play(client);
        }
    }

    fn play(&self, mut client: TcpStream) -> io::Result<()> {
        client.set_nodelay(true)?;
        client.set_read_timeout(Some(CLIENT_PATIENCE))?;
        client.set_write_timeout(Some(CLIENT_PATIENCE))?;
        let mut bytes = Vec::new();
        let mut framer = Framer::new([0; 256]);
        loop {
            let mut byte = [0];
            client.read_exact(&mut byte)?;
            framer.push(&byte);
            match framer.pop().and_then(|frame| frame.command()) {
                Some(Command::Start) => break,
                Some(Command::SendConfiguration2) => {
                    bytes.clear();
                    self.writer.configuration(START_NS, &mut bytes);
                    client.write_all(&bytes)?;
                }
                _ => {}
            }
        }
        let started = Instant::now();
        for number in 0.. {
            let due = Duration::from_nanos(number * NS_PER_S / RATE);
            std::thread::sleep(due.saturating_sub(started.elapsed()));
            bytes.clear();
            self.frame(number, &mut bytes);
            client.write_all(&bytes)?;
        }
        Ok(())
    }
}
