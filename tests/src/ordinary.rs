//! Attacks that reach gridproof as users' files do: as text, rounded and with dropouts, and with no
//! flag to say so. The outcome may be verdicts or a refusal, and never a wrong verdict.

use std::fmt::Write;

use gridproof::{Device, Error, Grid, Options, Snapshot, Status, verify};
use num_complex::Complex64;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::campaign::{Score, over_seeds};
use crate::invented::{BASE_MVA, Net};

/// What a PMU's two cells hold: an angle, and a magnitude.
fn phasor_cells(voltage: Complex64, decimals: [usize; 2], rng: &mut ChaCha8Rng) -> String {
    let [angle_decimals, voltage_decimals] = decimals;
    let noise = Complex64::from_polar(rng.random_range(0.0..0.003), rng.random_range(-3.0..3.0));
    let voltage = if voltage == Complex64::ZERO && rng.random() { noise } else { voltage };
    let degrees = voltage.arg().to_degrees() + rng.random_range(-0.009..0.009);
    let size = voltage.norm() * (1.0 + rng.random_range(-0.9e-4..0.9e-4));
    match rng.random_range(0..60) {
        0 | 1 => "0,0".into(),
        2 => format!(
            "{},{size:.voltage_decimals$}",
            ["999999", "-9999", "999.9", "32767"].choose(rng).unwrap()
        ),
        3 => format!("{:.angle_decimals$},{size:.voltage_decimals$}", degrees - 720.0),
        _ => format!("{degrees:.angle_decimals$},{size:.voltage_decimals$}"),
    }
}

/// A grid file, a snapshot, and the grid as it truly is afterwards.
fn files(rng: &mut ChaCha8Rng) -> Option<(String, String, Net)> {
    let mut net = Net::random(rng.random_range(5..14), rng);
    let before = net.settle()?;
    let sent_before = net.sent(&before);
    // A planning case often has no voltages in it.
    let flat = vec![Complex64::ONE; before.len()];
    let case = net.case_file(if rng.random() { &before } else { &flat });
    let inside = net.attack(rng);
    let after = net.ride_through(&before, rng)?;
    let sent_after = net.sent(&after);

    let mut pick = |choices: &[usize]| *choices.choose(rng).unwrap();
    let phasor_decimals = [pick(&[1, 2, 4, 6, 6]), pick(&[3, 4, 6, 8, 8])];
    let before_decimals = pick(&[0, 1, 2, 6]);
    let after_decimals = pick(&[before_decimals, before_decimals, 6]);
    let mut snapshot = String::from("bus,angle_deg,voltage_pu,p_before_mw,p_after_mw\n");
    for bus in 0..before.len() {
        let phasor = phasor_cells(after[bus], phasor_decimals, rng);
        write!(snapshot, "{},{phasor},{:.before_decimals$},", bus + 1, sent_before[bus].re * BASE_MVA)
            .unwrap();
        if !inside[bus] {
            write!(snapshot, "{:.after_decimals$}", sent_after[bus].re * BASE_MVA).unwrap();
        }
        snapshot.push('\n');
    }
    inside.contains(&true).then_some((case, snapshot, net))
}

fn play(seed: u64, device: &mut Device) -> Score {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let (case, readings, truth) = std::iter::repeat_with(|| files(rng)).flatten().next().unwrap();
    let grid = Grid::parse("grid.m", case.as_bytes()).unwrap();
    let context = format!("seed {seed}\n{case}{readings}");
    let report = Snapshot::parse("snapshot.csv", readings.as_bytes(), &grid)
        .and_then(|snapshot| verify(&grid, &snapshot, &Options::default(), device));
    let mut score = Score { attacks: 1, ..Score::default() };
    match report {
        Ok(report) if report.status == Status::Ok => {
            score.lines = report.links.len() as u64;
            score.verdicts = truth.count_verdicts(&report, &context);
        }
        Ok(_) | Err(Error::Input(_)) => score.refusals = 1,
        Err(error) => panic!("{error}\n{context}"),
    }
    score
}

/// Verifies that many attacks on all cores. It panics at a wrong verdict or a failed check.
pub fn run(attacks: u64) -> Score {
    over_seeds(attacks, play)
}
