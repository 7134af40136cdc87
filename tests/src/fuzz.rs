//! Seeded mutation of sound inputs for both readers and the frame decoder. Whatever comes of it,
//! nothing may panic or overflow.

use std::sync::mpsc::channel;

use gridproof::{Device, Grid, Method, Model, Options, Pick, Scenario, Simulator, Snapshot, verify};
use gridproof_core::wire::Response;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::campaign::without_angles;
use crate::frames::{Intercepted, Loopback, content_of, frame_of, split};
use crate::{DEMO_GRID, PATIENCE, grid, sim};

const TEXT_PIECES: &[&str] = &[
    "[",
    "]",
    "(",
    ")",
    "{",
    "}",
    ";",
    ",",
    "\n",
    "\r",
    "\t",
    "'",
    "\"",
    "%",
    "%{\n",
    "\n%}\n",
    "...",
    ":",
    "-",
    "^",
    ".*",
    "/",
    "=",
    ".",
    "e",
    "0",
    "1",
    "-1",
    "0.5",
    "1e308",
    "1e-320",
    "1e9",
    "NaN",
    "Inf",
    "#N/A",
    "é",
    "\u{feff}",
    "−",
    "if 0\n",
    "if 1\n",
    "else\n",
    "end\n",
    "sqrt(",
    "mpc.bus",
    "mpc.branch(:, 4)",
    "mpc.branch(3, 4) = ",
    "x = [x; x];",
    "define_constants;",
    "bus",
    "angle_rad",
    "voltage_kv",
];
const FLOATS: [f32; 10] = [f32::NAN, f32::INFINITY, f32::MAX, 0.0, 1e-9, -1e-9, 1e6, 1e9, -1e9, 99.0];

/// A few random edits, some of which put in one of `pieces`.
pub fn mutate(input: &[u8], pieces: &[Vec<u8>], rng: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = input.to_vec();
    for _ in 0..rng.random_range(1..=3) {
        let at = rng.random_range(0..=bytes.len());
        let piece = pieces.choose(rng).unwrap().clone();
        let until = |length: usize| bytes.len().min(at + length);
        let (end, new) = match rng.random_range(0..20) {
            0 => (bytes.len(), Vec::new()),
            1..=2 => (until(rng.random_range(1..20)), Vec::new()),
            3..=4 => (at, bytes[at..until(rng.random_range(1..80))].to_vec()),
            5..=9 => (until(1), vec![rng.random()]),
            10..=13 => (at, piece),
            _ => (until(piece.len()), piece),
        };
        bytes.splice(at..end, new);
    }
    bytes
}

/// The stuff of broken frames: odd floats, and bytes that are large as counts or as indices.
pub fn frame_pieces() -> Vec<Vec<u8>> {
    FLOATS
        .iter()
        .map(|float| float.to_le_bytes().to_vec())
        .chain([vec![0], vec![1], vec![0x7f], vec![0xff; 2], vec![0xff; 4]])
        .collect()
}

/// What the text readers give meaning to.
pub fn text_pieces() -> Vec<Vec<u8>> {
    TEXT_PIECES.iter().map(|piece| piece.as_bytes().to_vec()).collect()
}

/// Sound inputs on the demo grid, and what is needed to run their mutants.
pub struct Fuzzer {
    rng: ChaCha8Rng,
    grid: Grid,
    snapshots: Vec<String>,
    /// An area's frame and a measurement's, each with its response.
    sessions: Vec<[(Vec<u8>, Vec<u8>); 2]>,
    text_pieces: Vec<Vec<u8>>,
    device: Device,
    gateway: Loopback,
}

impl Fuzzer {
    /// The same seed gives the same inputs.
    pub fn new(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let grid = grid("demo");
        let mut snapshots = Vec::new();
        let mut sessions = Vec::new();
        for (model, method, missing) in
            [(Model::Dc, Method::Cuts, 4), (Model::Ac, Method::Cuts, 1), (Model::Dc, Method::Paper, 0)]
        {
            let attack = Simulator::new(&grid, model)
                .unwrap()
                .attack(&Scenario::new(Pick::Random(12), Pick::Random(3)), seed)
                .unwrap();
            let snapshot = without_angles(&grid, &attack, missing, &mut rng);
            let mut options = Options::default();
            options.method = method;
            options.mixed_buses = gridproof::MixedBuses::Net;
            let (record, recorded) = channel();
            let intercept = move |request: &[u8], response: Vec<u8>| {
                record.send((request.to_vec(), response.clone())).map(|()| response).unwrap()
            };
            verify(
                &grid,
                &snapshot,
                &options,
                &mut Device::over("tap", Box::new(Intercepted(Loopback::default(), intercept)), PATIENCE)
                    .unwrap(),
            )
            .unwrap();
            sessions.push(recorded.iter().skip(1).collect::<Vec<_>>().try_into().unwrap());
            snapshots.push(snapshot.to_csv(&grid));
        }
        Self {
            rng,
            grid,
            snapshots,
            sessions,
            text_pieces: text_pieces(),
            device: sim(),
            gateway: Loopback::default(),
        }
    }

    /// One mutant of a case file, simulated and verified if it reads. Says whether it did.
    pub fn grid(&mut self) -> bool {
        let computed = "[A, B, C, D] = idx_brch;\nk = 50/3;\nif 0\n x = y(end)';\nend\nmpc.branch(1:2, [C D]) = mpc.branch(1:2, [C D]) * sin(acos(0.1));\n";
        let text = mutate([DEMO_GRID, computed].concat().as_bytes(), &self.text_pieces, &mut self.rng);
        let Ok(grid) = Grid::parse("mutant", &text) else { return false };
        let model = if self.rng.random_bool(0.2) { Model::Ac } else { Model::Dc };
        let scenario = Scenario::new(Pick::Random(10), Pick::Random(2));
        if let Ok(attack) =
            Simulator::new(&grid, model).and_then(|simulator| simulator.attack(&scenario, self.rng.random()))
        {
            let report = verify(&grid, &attack.snapshot, &Options::default(), &mut self.device).unwrap();
            assert_eq!(attack.wrong_verdicts(&report), [], "{}", String::from_utf8_lossy(&text));
        }
        true
    }

    /// One mutant of a snapshot, verified if it reads. Says whether it did.
    pub fn snapshot(&mut self) -> bool {
        let text = mutate(
            self.snapshots.choose(&mut self.rng).unwrap().as_bytes(),
            &self.text_pieces,
            &mut self.rng,
        );
        let Ok(snapshot) = Snapshot::parse("mutant", &text, &self.grid) else { return false };
        match verify(&self.grid, &snapshot, &Options::default(), &mut self.device) {
            Ok(report) => assert_eq!(report.to_csv().lines().count(), 1 + report.links.len()),
            Err(error) => assert!(
                matches!(error, gridproof::Error::Input(_)),
                "{error}\n{}",
                String::from_utf8_lossy(&text)
            ),
        }
        true
    }

    /// Mutants of an area, a measurement and an answer. Most get a new CRC, so that they reach
    /// the decoder and the core. Says whether the gateway gave verdicts.
    pub fn frames(&mut self) -> bool {
        let rng = &mut self.rng;
        let pieces = frame_pieces();
        let [(area, _), (measure, answer)] = self.sessions.choose(rng).unwrap();
        let mut mutant = |frame: &[u8], chance: f64| match (rng.random_bool(chance), rng.random_bool(0.9)) {
            (false, _) => frame.to_vec(),
            (true, true) => frame_of(&mutate(&content_of(frame), &pieces, rng)),
            (true, false) => [&mutate(frame, &pieces, rng)[..], &[0]].concat(),
        };
        // The measurement is made to name whatever area the gateway now holds.
        let held = self.gateway.exchange(&mutant(area, 0.5));
        let mut content = content_of(measure);
        if let Some(id) =
            (!held.is_empty()).then(|| content_of(&held)).as_ref().and_then(|notice| notice.last_chunk::<4>())
        {
            content[3..7].copy_from_slice(id);
        }
        let responses = self.gateway.exchange(&mutant(&frame_of(&content), 0.7));
        for mut frame in split(&mutant(answer, 1.0)) {
            let length = frame.len();
            if let Ok((_, Response::Answer(answer))) = Response::decode(&mut frame) {
                assert!(answer.findings.count() + answer.recovered.count() <= length);
            }
        }
        split(&responses).iter_mut().any(|frame| {
            matches!(
                Response::decode(frame).expect("the gateway's own frames are sound").1,
                Response::Answer(_)
            )
        })
    }
}
