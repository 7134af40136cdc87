//! Seeded mutation of what clients send to the service. Nothing may panic, and every answer must be well framed.

use gridproof::bench_inputs;
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;

use crate::fuzz::mutate;

/// Tries one mutant, and says whether it was accepted.
pub type Target = fn(&mut ServerFuzzer) -> bool;

/// Every target, by the name that chooses it.
pub const TARGETS: [(&str, Target); 3] =
    [("iec104", ServerFuzzer::iec104), ("modbus", ServerFuzzer::modbus), ("http", ServerFuzzer::http)];

/// Start, interrogate, acknowledge, command, set the clock, test and stop.
const IEC104_FRAMES: [&[u8]; 7] = [
    &[0x68, 4, 7, 0, 0, 0],
    &[0x68, 14, 0, 0, 0, 0, 100, 1, 6, 0, 1, 0, 0, 0, 0, 20],
    &[0x68, 4, 1, 0, 6, 0],
    &[0x68, 14, 2, 0, 6, 0, 46, 1, 6, 0, 1, 0, 0xE9, 3, 0, 2],
    &[0x68, 20, 4, 0, 6, 0, 103, 1, 6, 0, 0xFF, 0xFF, 0, 0, 0, 0, 0, 0, 12, 1, 1, 25],
    &[0x68, 4, 0x43, 0, 0, 0],
    &[0x68, 4, 0x13, 0, 0, 0],
];
const MODBUS_FRAMES: [&[u8]; 2] =
    [&[0, 1, 0, 0, 0, 6, 1, 4, 3, 0xE8, 0, 125], &[0, 2, 0, 0, 0, 9, 1, 16, 3, 0xE9, 0, 1, 2, 0, 2]];
const PATHS: &str =
    "/ /live?0 /timeline?1 /state.json /metrics /points.csv /events/ /events/one/ /events/one/report.json";
const TEXT_PIECES: &str = "/|..|../|.|%2e|?|\r\n|\0|\\| |:|secret|../secret|HEAD|é|18446744073709551616";

/// What is needed to make and to run mutants.
pub struct ServerFuzzer {
    rng: ChaCha8Rng,
    folder: TempDir,
}

impl ServerFuzzer {
    /// The same seed gives the same inputs.
    pub fn new(seed: u64) -> Self {
        let folder = TempDir::new().unwrap();
        std::fs::create_dir(folder.path().join("one")).unwrap();
        for file in ["secret", "one/report.json"] {
            std::fs::write(folder.path().join(file), "{}").unwrap();
        }
        Self { rng: ChaCha8Rng::seed_from_u64(seed), folder }
    }

    fn mutant(&mut self, frames: &[&[u8]]) -> Vec<u8> {
        let others: [&[u8]; 5] = [&[0], &[1], &[0x80], &[253], &[0xFF; 2]];
        let pieces: Vec<Vec<u8>> = frames.iter().chain(&others).map(|piece| piece.to_vec()).collect();
        mutate(&frames.concat(), &pieces, &mut self.rng)
    }

    fn iec104(&mut self) -> bool {
        let Some(output) = bench_inputs::iec104(&self.mutant(&IEC104_FRAMES)) else { return false };
        let mut rest = &output[..];
        while let [start, length, after @ ..] = rest {
            assert!(*start == 0x68 && (4..=253).contains(length));
            rest = &after[usize::from(*length)..];
        }
        assert!(rest.is_empty());
        true
    }

    fn modbus(&mut self) -> bool {
        let Some(answers) = bench_inputs::modbus(&self.mutant(&MODBUS_FRAMES)) else { return false };
        for answer in &answers {
            assert!(answer.len() == 6 + usize::from(answer[5]) && (answer[7] == 4 || answer[7] >= 0x80));
        }
        !answers.is_empty()
    }

    fn http(&mut self) -> bool {
        let paths: Vec<&str> = PATHS.split(' ').collect();
        let request =
            format!("GET {} HTTP/1.1\r\nHost: gateway\r\n\r\n", paths.choose(&mut self.rng).unwrap());
        let pieces: Vec<Vec<u8>> = TEXT_PIECES.split('|').map(Vec::from).collect();
        let mutant = mutate(request.as_bytes(), &pieces, &mut self.rng);
        let is_served = bench_inputs::http(&mutant, self.folder.path()) == Some("200 OK");
        let text = String::from_utf8_lossy(&mutant);
        let path = text.split([' ', '?']).nth(1).unwrap_or_default();
        assert!(!is_served || !(path.contains("secret") || path.contains("..")), "{text}");
        is_served
    }
}
