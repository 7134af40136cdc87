//! Mutants of all that proofs on changes take: two frames with their currents, and a gateway's session.

use gridproof::{Device, Error, Grid, Snapshot, verify};
use gridproof_core::wire::Response;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::frames::{Loopback, content_of, frame_of, split};
use crate::fuzz::{frame_pieces, mutate, text_pieces};
use crate::recorded::{self, Exchange};
use crate::station::frames_of;
use crate::two_frames::Case;

/// Sound inputs, and what is needed to run their mutants.
pub struct ChangeFuzzer {
    rng: ChaCha8Rng,
    case: Case,
    grid: Grid,
    device: Device,
    session: Vec<Exchange>,
    stream: Vec<u8>,
}

/// Where an area's name stands in a request that rests on it: after the version, a short sequence
/// number and the kind, and in an order after its own kind too.
fn place_of_area(name: &str) -> Option<usize> {
    match name {
        "extend" | "compare" | "measure" => Some(3),
        "watch" => Some(4),
        _ => None,
    }
}

impl ChangeFuzzer {
    /// The same seed gives the same inputs.
    pub fn new(seed: u64) -> Self {
        let case = Case::new(seed, 10, 0.8, true);
        Self {
            rng: ChaCha8Rng::seed_from_u64(seed),
            grid: case.read().0,
            case,
            device: crate::sim(),
            session: recorded::exchanges("frames-2.txt"),
            stream: recorded::watched_story().recording(4),
        }
    }

    /// Mutants of a snapshot of two frames or of its currents, verified if they read. Says whether they did.
    pub fn two_frames(&mut self) -> bool {
        let mut voltages = self.case.snapshot_file.clone().into_bytes();
        let mut currents = self.case.currents_file.clone().unwrap_or_default().into_bytes();
        let chosen = if self.rng.random() { &mut voltages } else { &mut currents };
        *chosen = mutate(chosen, &text_pieces(), &mut self.rng);
        let Ok(mut snapshot) = Snapshot::parse("voltages", &voltages, &self.grid) else { return false };
        if snapshot.parse_currents("currents", &currents, &self.grid).is_err() {
            return false;
        }
        match verify(&self.grid, &snapshot, &self.case.options, &mut self.device) {
            Ok(_) | Err(Error::Input(_)) => true,
            Err(error) => panic!(
                "{error}\n{}{}",
                String::from_utf8_lossy(&voltages),
                String::from_utf8_lossy(&currents)
            ),
        }
    }

    /// Some of the PMUs' frames are mutants with a sound CRC.
    fn mutant_stream(&mut self) -> Vec<u8> {
        let mut stream = Vec::new();
        for frame in frames_of(&self.stream) {
            if !self.rng.random_bool(0.02) {
                stream.extend(frame);
                continue;
            }
            let mutant = mutate(&frame[..frame.len() - 2], &frame_pieces(), &mut self.rng);
            stream.extend(&mutant);
            stream.extend(gridproof_core::c37118::checksum(&mutant).to_be_bytes());
        }
        stream
    }

    /// A session in which some requests, and some of the PMUs' frames, are mutants. Says whether an
    /// event was kept.
    pub fn watch(&mut self) -> bool {
        let mut gateway = Loopback::default();
        let mut held: Option<[u8; 4]> = None;
        let mut has_event = false;
        for at in 0..self.session.len() {
            let name = self.session[at].name.clone();
            let mut content = content_of(&self.session[at].request);
            if let (Some(start), Some(id)) = (place_of_area(&name), held) {
                content[start..start + 4].copy_from_slice(&id);
            }
            if self.rng.random_bool(0.1) {
                content = mutate(&content, &frame_pieces(), &mut self.rng);
            }
            let response = gateway.exchange(&frame_of(&content));
            if matches!(name.as_str(), "area" | "extend") {
                held = content_of(&response).last_chunk::<4>().copied();
            }
            if name == "watch" {
                gateway.take_phasors(&self.mutant_stream());
            }
            for mut frame in split(&response) {
                let (_, response) = Response::decode(&mut frame).expect("the gateway's own frames are sound");
                has_event |= matches!(response, Response::Status(status) if status.kept > 0);
            }
        }
        has_event
    }
}
