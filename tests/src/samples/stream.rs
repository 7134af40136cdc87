//! Streams and tables whose readings show which frame they are of.

use std::ops::Range;

use gridproof::bench_inputs::Writer;
use gridproof_core::c37118::{Phasor, checksum};

/// Frames a second.
pub const RATE: u64 = 30;
const START_S: u64 = 1_709_528_767;

/// When a frame is due. Frame 0 is at 05:06:07 on 4 March 2024.
pub fn time_ns(frame: u64) -> u64 {
    START_S * 1_000_000_000 + frame * 1_000_000_000 / RATE
}

/// The voltage of a bus in a frame.
pub fn voltage(bus: u64, frame: u64) -> Phasor {
    Phasor { magnitude: 132_000.0 + bus as f32, angle_rad: (frame % 300) as f32 / 100.0 - bus as f32 / 10.0 }
}

/// A stream with a PMU named `BUS n` at each of some buses.
pub struct Stream {
    writer: Writer,
    buses: Vec<u64>,
}

impl Stream {
    /// Each PMU has the phasors `V1` and `I1`.
    pub fn new(idcode: u16, buses: &[u64]) -> Self {
        let names: Vec<String> = buses.iter().map(|bus| format!("BUS {bus}")).collect();
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        Self { writer: Writer::new(idcode, RATE as u16, &names).unwrap(), buses: buses.into() }
    }

    /// Its CFG-2.
    pub fn configuration(&self) -> Vec<u8> {
        self.writer.configuration()
    }

    /// One data frame.
    pub fn data(&self, frame: u64) -> Vec<u8> {
        let current = Phasor { magnitude: 410.0, angle_rad: -0.5 };
        let phasors: Vec<_> =
            self.buses.iter().flat_map(|&bus| [Some(voltage(bus, frame)), Some(current)]).collect();
        self.writer.data(time_ns(frame), &phasors)
    }

    /// The configuration, and then these data frames.
    pub fn frames(&self, frames: impl IntoIterator<Item = u64>) -> Vec<Vec<u8>> {
        [self.configuration()].into_iter().chain(frames.into_iter().map(|frame| self.data(frame))).collect()
    }
}

/// The map of the voltages of those buses in a stream.
pub fn map(buses: &[u64]) -> String {
    buses.iter().fold("bus,channel\n".into(), |text, bus| format!("{text}{bus},BUS {bus}:V1\n"))
}

/// A frame's time of day, to the millisecond. It must be within the first 52 seconds.
pub fn clock(frame: u64) -> String {
    format!("05:06:{:02}.{:03}", 7 + frame / RATE, frame % RATE * 1000 / RATE)
}

/// A historian's table of buses 1 and 2, in kV and degrees, with these rows above the data.
pub fn table(header: &str, frames: Range<u64>, stamp: impl Fn(u64) -> String) -> String {
    let cells =
        |phasor: Phasor| format!("{:.4},{:.4}", phasor.magnitude / 1e3, phasor.angle_rad.to_degrees());
    let row = |frame| format!("{},{},{}\n", stamp(frame), cells(voltage(1, frame)), cells(voltage(2, frame)));
    format!("{header}\n{}", frames.map(row).collect::<String>())
}

/// The most usual form of that table.
pub fn plain_table(frames: Range<u64>) -> String {
    let header = "Timestamp,BUS 1 Mag [kV],BUS 1 Ang [Deg],BUS 2 Mag [kV],BUS 2 Ang [Deg]";
    table(header, frames, |frame| format!("2024-03-04 {}", clock(frame)))
}

/// Its map.
pub const TABLE_MAP: &str =
    "bus,channel,angle_channel\n1,BUS 1 Mag [kV],BUS 1 Ang [Deg]\n2,BUS 2 Mag [kV],BUS 2 Ang [Deg]\n";

/// A frame with one PMU's STAT set. Each PMU of a [`Stream`] takes 22 bytes.
pub fn with_status(mut frame: Vec<u8>, pmu: usize, status: u16) -> Vec<u8> {
    frame[14 + 22 * pmu..][..2].copy_from_slice(&status.to_be_bytes());
    resealed(frame)
}

/// A frame with the CRC that its other bytes call for.
pub fn resealed(mut frame: Vec<u8>) -> Vec<u8> {
    frame.truncate(frame.len() - 2);
    frame.extend(checksum(&frame).to_be_bytes());
    frame
}

/// The plain table with a status before each bus's columns. `status` takes the bus and the frame.
pub fn table_with_status(
    headings: [&str; 2],
    frames: Range<u64>,
    status: impl Fn(u64, u64) -> String,
) -> String {
    let row = |(line, [first, second]): (&str, [String; 2])| {
        let cells: Vec<&str> = line.split(',').collect();
        format!("{},{first},{},{second},{}\n", cells[0], cells[1..3].join(","), cells[3..].join(","))
    };
    let statuses = frames.clone().map(|frame| [1, 2].map(|bus| status(bus, frame)));
    plain_table(frames)
        .lines()
        .zip([headings.map(String::from)].into_iter().chain(statuses))
        .map(row)
        .collect()
}

/// The readings of the plain table, one a row. `row` takes the time, the column's heading and the value.
pub fn measurements(frames: Range<u64>, row: impl Fn(&str, &str, &str) -> String) -> Vec<String> {
    let text = plain_table(frames);
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let cells = rows[1..].iter().flat_map(|cells| (1..5).map(move |at| (cells, at)));
    cells.map(|(cells, at)| row(cells[0], rows[0][at], cells[at]) + "\n").collect()
}

/// A file as gzip packs it.
pub fn gzipped(content: &[u8]) -> Vec<u8> {
    let header = [0x1F, 0x8B, 8, 0, 0, 0, 0, 0, 0, 3];
    let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(content);
    let packed = miniz_oxide::deflate::compress_to_vec(content, 1);
    [&header[..], &packed, &crc.to_le_bytes(), &(content.len() as u32).to_le_bytes()].concat()
}
