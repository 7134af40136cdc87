//! Seeded mutation of RAW and MAT-files, streams, captures, tables and maps. Whatever comes of it,
//! nothing may panic or overflow, and a feed must keep its promises.

use std::f32::consts::PI;
use std::path::PathBuf;
use std::time::Duration;

use gridproof::bench_inputs::{self, Feed, Step};
use gridproof::{Error, Grid};
use gridproof_core::c37118::checksum;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;

use crate::fuzz::mutate;
use crate::grid;
use crate::samples::raw::{Codes, Layout, with_substations};
use crate::samples::stream::{self, Stream};
use crate::samples::{capture, mat};

/// Apart by `|`.
const TEXT_PIECES: &str = ",|;|\t| |\n|\r|'|\"|/|:|.|-|#|0|1|3|-1|\n0\n|Q|@!|1e308|1e-320|2147483648|\
    18446744073709551615|NaN|é|İ|\u{feff}|[kV]|(rad)|Mag|Real|Time|bus|channel|T|+05:30|PM|1970|2200|\
    ''|EST|(UTC-5)|Status|Quality|Value|ID|PMU|Good|0x2000|192|13|V+|V-|3.14|-3.14| #1";

/// Tries one mutant, and says whether it was accepted.
pub type Target = fn(&mut InputFuzzer) -> bool;

/// Every target, by the name that chooses it.
pub const TARGETS: [(&str, Target); 6] = [
    ("raw", InputFuzzer::raw),
    ("mat", InputFuzzer::mat),
    ("c37118", InputFuzzer::frames),
    ("capture", InputFuzzer::capture),
    ("historian", InputFuzzer::historian),
    ("map", InputFuzzer::map),
];

/// What is needed to make and to run mutants.
pub struct InputFuzzer {
    rng: ChaCha8Rng,
    grid: Grid,
    raw_grid: Grid,
    folder: TempDir,
    text_pieces: Vec<Vec<u8>>,
    byte_pieces: Vec<Vec<u8>>,
}

impl InputFuzzer {
    /// The same seed gives the same inputs.
    pub fn new(seed: u64) -> Self {
        let floats = [f32::NAN, f32::INFINITY, f32::MAX, 0.0, -1e9].map(|float| float.to_be_bytes().to_vec());
        let others: [&[u8]; 9] = [
            &[0],
            &[1],
            &[14],
            &[0x80, 0],
            &[0xFF; 2],
            &[0xFF; 4],
            &[0; 4],
            &[0xAA, 0x01, 0xFF, 0xFF],
            &[0xAA, 0x52],
        ];
        Self {
            rng: ChaCha8Rng::seed_from_u64(seed),
            grid: grid("demo"),
            raw_grid: Grid::parse("sound.raw", Layout::of(33).text().as_bytes()).unwrap(),
            folder: TempDir::new().unwrap(),
            text_pieces: TEXT_PIECES.split('|').map(|piece| piece.as_bytes().to_vec()).collect(),
            byte_pieces: floats.into_iter().chain(others.map(Vec::from)).collect(),
        }
    }

    fn text_mutant(&mut self, text: &str) -> Vec<u8> {
        mutate(text.as_bytes(), &self.text_pieces, &mut self.rng)
    }

    fn byte_mutant(&mut self, bytes: &[u8]) -> Vec<u8> {
        mutate(bytes, &self.byte_pieces, &mut self.rng)
    }

    fn raw(&mut self) -> bool {
        let mut layout = Layout::of(*[29, 30, 32, 33, 34, 35].choose(&mut self.rng).unwrap());
        let mut code = |most| self.rng.random_range(1..=most);
        layout.codes = Codes { cw: code(3), cz: code(3), cm: code(2) };
        let devices = "'AREA'\n0\n'DC', 1\n1, 2\n2, 2\n0\n'VSC', 1\n3, 1\n4, 2\n0\n";
        let mut text = layout.text().replace("'AREA'\n0\n0\n0\n", devices);
        if layout.revision >= 34 {
            text = with_substations(&text, [0; 3].map(|_| self.rng.random_range(0..2)));
        }
        read_grid(&self.text_mutant(&text))
    }

    fn mat(&mut self) -> bool {
        let variables = match self.rng.random_range(0..4) {
            0 => self.byte_mutant(&mat::loose()),
            1 => self.byte_mutant(&mat::structure("mpc")),
            2 => self.byte_mutant(&mat::compressed(&mat::structure("mpc"))),
            _ => mat::compressed(&self.byte_mutant(&mat::structure("case"))),
        };
        read_grid(&mat::file(&variables))
    }

    /// Two streams, of which some frames are changed. Those get a new size and CRC, so that they
    /// reach the decoder.
    fn resealed_frames(&mut self) -> Vec<Vec<u8>> {
        let streams = [Stream::new(1, &[1]), Stream::new(2, &[2, 3])].map(|stream| stream.frames(0..6));
        let mut frames: Vec<Vec<u8>> =
            (0..7).flat_map(|at| [streams[0][at].clone(), streams[1][at].clone()]).collect();
        for _ in 0..self.rng.random_range(0..3) {
            let at = self.rng.random_range(2..frames.len());
            frames[at] = stream::with_status(frames[at].clone(), 0, 1 << self.rng.random_range(0..16));
        }
        frames.splice(6..6, configuration_3(&mut self.rng));
        for _ in 0..self.rng.random_range(0..4) {
            let at = self.rng.random_range(0..frames.len());
            let content = frames[at][..frames[at].len().saturating_sub(2)].to_vec();
            frames[at] = sealed(self.byte_mutant(&content));
        }
        frames
    }

    fn frames(&mut self) -> bool {
        let mut bytes = self.resealed_frames().concat();
        if self.rng.random_bool(0.5) {
            bytes = self.byte_mutant(&bytes);
        }
        let later = Stream::new(1, &[1]).frames(4..9);
        let later = later[self.rng.random_range(0..2)..].concat();
        self.read_with_or_without(&bytes, &later, &stream::map(&[1, 2]))
    }

    fn capture(&mut self) -> bool {
        let frames = self.resealed_frames();
        let mut packets = capture::connection(1, &frames.concat(), self.rng.random_range(20..200));
        packets.extend(capture::udp(2, &Stream::new(3, &[4]).frames(0..50).concat()));
        for frame in Stream::new(4, &[5]).frames([0, 1, 40]) {
            packets.extend([1, 2].map(|port| capture::udp_from(3, port, &frame)));
        }
        for wrapping in 0..4 {
            let at = self.rng.random_range(0..packets.len());
            packets[at] = capture::wrapped(&packets[at])[wrapping].clone();
        }
        for _ in 0..3 {
            let [a, b] = [0; 2].map(|_| self.rng.random_range(0..packets.len()));
            packets.swap(a, b);
            packets.push(self.byte_mutant(&packets[a]));
        }
        let file =
            if self.rng.random_bool(0.5) { capture::pcap(&packets) } else { capture::pcapng(&packets) };
        let bytes = self.byte_mutant(&file);
        self.read_recording(&bytes, &stream::map(&[1, 2]))
    }

    fn historian(&mut self) -> bool {
        let plain = stream::plain_table(0..6);
        let header = plain.lines().next().unwrap();
        let table = match self.rng.random_range(0..11) {
            0 => stream::table(header, 0..6, |frame| stream::time_ns(frame).to_string()),
            1 => stream::table(header, 0..6, |frame| format!("03/04/24 {} AM", stream::clock(frame))),
            2 => {
                stream::table(&format!("{header}\nType,VPM,VPA,VPM,VPA"), 0..6, |frame| format!("0.{frame}"))
            }
            3 => stream::table(header, 0..6, |frame| format!("45355.{:010}", 3858 * frame)),
            4 => stream::table(header, 0..6, |frame| format!("{}/01/2025 0:0:0.{frame} EST", 11 + frame / 2)),
            5 => stream::table_with_status(["BUS 1 Status", "Quality"], 0..6, |bus, frame| {
                (64 * bus * frame).to_string()
            }),
            6 | 7 => {
                let mut rows =
                    stream::measurements(0..6, |time, tag, value| format!("{tag},{time},{value},Good"));
                if self.rng.random_bool(0.5) {
                    rows.sort();
                }
                format!("Tag,Time,Value,Quality\n{}", rows.concat())
            }
            8 => plain.replace(" [Deg]", ""),
            _ => plain.clone(),
        };
        let map = if table.contains("[Deg]") {
            stream::TABLE_MAP.into()
        } else {
            stream::TABLE_MAP.replace(" [Deg]", "")
        };
        let mut bytes = self.text_mutant(&table);
        match self.rng.random_range(0..40) {
            0 => bytes = self.byte_mutant(&stream::gzipped(&bytes)),
            1 => bytes = stream::gzipped(&bytes),
            2 => bytes = bytes.iter().flat_map(|&byte| [byte, 0]).collect(),
            _ => {}
        }
        self.read_with_or_without(&bytes, stream::plain_table(5..9).as_bytes(), &map)
    }

    fn map(&mut self) -> bool {
        let sound = "bus,branch,channel,angle_channel\n1,,\"A, B:V1\",\n2,2-1-B,B:I1,B:I1 angle\n2,1,B:I2,\n,,C:V1,\n";
        let other = "Bus No,Branch ID,Channel Name,VT branch\n1,,A:V1,1\n2,2-1-B,B:I1,\n";
        let chosen = if self.rng.random_bool(0.5) { sound } else { other };
        let bytes = self.text_mutant(chosen);
        is_accepted(bench_inputs::read_map(&bytes, &self.raw_grid))
    }

    fn write(&self, name: &str, content: &[u8]) -> PathBuf {
        let path = self.folder.path().join(name);
        // Some file systems write a file out at once when it is overwritten.
        let _ = std::fs::remove_file(&path);
        std::fs::write(&path, content).unwrap();
        path
    }

    /// Now and then, a sound file follows the mutant.
    fn read_with_or_without(&mut self, bytes: &[u8], later: &[u8], map: &str) -> bool {
        if self.rng.random_bool(0.8) {
            return self.read_recording(bytes, map);
        }
        let paths = [self.write("mutant", bytes), self.write("later", later)];
        let sources = paths.each_ref().map(|path| path.to_str().unwrap());
        is_accepted(
            Feed::open(&sources, None, &self.write("map.csv", map.as_bytes()), &self.grid).and_then(drain),
        )
    }

    fn read_recording(&self, bytes: &[u8], map: &str) -> bool {
        let path = self.write("mutant", bytes);
        is_accepted(bench_inputs::survey(&path, &self.grid));
        let feed =
            Feed::open(&[path.to_str().unwrap()], None, &self.write("map.csv", map.as_bytes()), &self.grid);
        is_accepted(feed.and_then(drain))
    }
}

fn is_accepted<T>(result: Result<T, Error>) -> bool {
    assert!(matches!(result, Ok(_) | Err(Error::Input(_))));
    result.is_ok()
}

fn read_grid(bytes: &[u8]) -> bool {
    is_accepted(Grid::parse("mutant", bytes).map(|grid| {
        let mut names = bench_inputs::branch_names(&grid);
        names.sort();
        assert!(names.windows(2).all(|pair| pair[0] != pair[1]), "{names:?}");
        grid.summary()
    }))
}

fn drain(mut feed: Feed) -> Result<(), Error> {
    let mut last_ns = None;
    loop {
        match feed.step(Duration::ZERO)? {
            Step::Instant(time_ns, phasors) => {
                assert!(last_ns < Some(time_ns), "time went back with no notice");
                last_ns = Some(time_ns);
                for phasor in phasors.into_iter().flatten() {
                    assert!(
                        phasor.magnitude > 0.0
                            && phasor.magnitude.is_finite()
                            && phasor.angle_rad.abs() <= PI
                    );
                }
            }
            Step::Notice(text) if text.contains("jumps") => last_ns = None,
            Step::Notice(_) => {}
            Step::Idle => panic!("a file is never idle"),
            Step::End => return Ok(()),
        }
    }
}

fn sealed(mut content: Vec<u8>) -> Vec<u8> {
    let size = content.len() as u16 + 2;
    if let Some(field) = content.get_mut(2..4) {
        field.copy_from_slice(&size.to_be_bytes());
    }
    content.extend(checksum(&content).to_be_bytes());
    content
}

/// A CFG-3 in two fragments, which gives the first stream four integer phasors in the same bytes.
fn configuration_3(rng: &mut ChaCha8Rng) -> [Vec<u8>; 2] {
    let scale = [[0, 0, 1, 0], 10_f32.to_be_bytes(), 0.5_f32.to_be_bytes()].concat();
    let counts = [0, rng.random_range(0..2), 0, 4, 0, 0, 0, 0];
    let start = [&[0, 0x0F, 0x42, 0x40, 0, 1][..], b"\x05BUS 1", &[0; 18], &counts, b"\x02V1\x01A\x01B\x01C"]
        .concat();
    let body = [start, scale.repeat(4), vec![0; 25], vec![0, 30]].concat();
    let (first, last) = body.split_at(rng.random_range(0..body.len()));
    let header = [0xAA, 0x52, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0];
    [sealed([&header[..], &[0, 1], first].concat()), sealed([&header[..], &[0xFF, 0xFF], last].concat())]
}
