//! An attack of two frames as a C37.118 stream, with its channel map.

use std::f64::consts::{PI, TAU};
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use gridproof_core::c37118::{self, Command, Framer, Quantity};

use crate::error::{Error, Result};
use crate::model::grid::{BranchRow, Grid};
use crate::model::snapshot::{Frames, Snapshot};
use crate::stream::time::NS_PER_S;
use crate::stream::writer::{FrameWriter, Pmu, StreamSettings};

const RATE: u64 = 30;
/// Noon on 1 January 2025, so that the same seed gives the same bytes.
const START_NS: u64 = 1_735_732_800 * NS_PER_S;
/// The lines open once the watcher has had time to learn the jitter.
const EVENT_FRAME: u64 = 4 * RATE;
const RECORDED_FRAMES: u64 = 7 * RATE;
/// A real grid is never quite at its nominal frequency, so all angles turn.
const OFF_NOMINAL_HZ: f64 = 0.02;
/// A client that neither asks nor reads for this long is dropped.
const CLIENT_PATIENCE: Duration = Duration::from_secs(10);

struct Channel {
    frames: Frames,
    /// The volts or amperes in 1 p.u.
    base: f64,
}

pub(crate) struct Recording {
    writer: FrameWriter,
    channels: Vec<Channel>,
    pub(crate) map: String,
}

impl Recording {
    /// The snapshot's readings already hold their errors, so no more are added.
    pub(crate) fn new(grid: &Grid, snapshot: &Snapshot) -> Result<Self> {
        let mut pmus = Vec::new();
        let mut channels = Vec::new();
        let mut map = String::from("bus,branch,channel\n");
        for (bus, row) in snapshot.listed() {
            let Some(frames) = row.frames() else { continue };
            let number = grid.number(bus);
            let name = format!("BUS {number}");
            let base_amperes = grid.base_amperes(bus);
            let base_volts = base_amperes.map_or(1.0, |_| 1e3 * grid.buses[bus].base_kv / 3f64.sqrt());
            let mut phasors = vec![("V1".to_string(), Quantity::Voltage)];
            channels.push(Channel { frames, base: base_volts });
            map += &format!("{number},,{name}:V1\n");
            for (&(branch, _), &frames) in snapshot.currents.iter().filter(|((_, at), _)| *at == bus) {
                let cause = format!("bus {number} has no base kV, so its currents cannot be sent in amperes");
                let base = base_amperes.ok_or_else(|| Error::in_file(&grid.name, cause))?;
                let row = BranchRow::of(branch);
                phasors.push((format!("I{row}"), Quantity::Current));
                channels.push(Channel { frames, base });
                map += &format!("{number},{row},{name}:I{row}\n");
            }
            pmus.push(Pmu { name, phasors });
        }
        let settings = StreamSettings { idcode: 1, frames_per_second: RATE as u16, nominal_hz: 60 };
        Ok(Self { writer: FrameWriter::new(settings, &pmus)?, channels, map })
    }

    fn frame(&self, number: u64, out: &mut Vec<u8>) {
        let turned_rad = TAU * OFF_NOMINAL_HZ * number as f64 / RATE as f64;
        let phasor = |channel: &Channel| {
            let read = if number < EVENT_FRAME { channel.frames.before } else { channel.frames.after };
            let angle_rad = (read.angle_deg.to_radians() + turned_rad + PI).rem_euclid(TAU) - PI;
            Some(c37118::Phasor {
                magnitude: (read.magnitude_pu * channel.base) as f32,
                angle_rad: angle_rad as f32,
            })
        };
        let phasors: Vec<_> = self.channels.iter().map(phasor).collect();
        self.writer.data(START_NS + number * NS_PER_S / RATE, &phasors, out);
    }

    /// Seven seconds of bare frames.
    pub(crate) fn bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.writer.configuration(START_NS, &mut bytes);
        (0..RECORDED_FRAMES).for_each(|number| self.frame(number, &mut bytes));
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
            std::thread::sleep(
                Duration::from_nanos(number * NS_PER_S / RATE).saturating_sub(started.elapsed()),
            );
            bytes.clear();
            self.frame(number, &mut bytes);
            client.write_all(&bytes)?;
        }
        Ok(())
    }
}
