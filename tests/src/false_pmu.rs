//! How often one PMU with a shifted clock is noticed, and what it does when it is not.

use gridproof::{BusNumber, Device, Grid, Model, Pick, Pmus, Scenario, Simulator, State, Status, verify};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::field::{Channels, declaring, with_shifted_clock};

/// Counts of attacks.
#[derive(Debug, Default)]
pub struct Outcomes {
    /// The readings were inconsistent, and the false PMU was among the suspects.
    pub noticed: u64,
    /// The suspects of all those together.
    pub suspects: u64,
    /// The verdicts that dropping the false PMU gave in them. None was wrong.
    pub verdicts: u64,
    /// The readings were consistent, and every verdict was right all the same.
    pub harmless: u64,
    /// The readings were consistent, and some verdict was wrong.
    pub misleading: u64,
}

/// Shifts one PMU of the area by 1 to 30° in each attack. With currents, a third of the buses have a PMU.
/// It panics if a false PMU that is noticed is no suspect, or if dropping it gives a wrong verdict.
pub fn measure(grid: &Grid, channels: Channels, area_size: usize, failures: usize, attacks: u64) -> Outcomes {
    let simulator = Simulator::new(grid, Model::Change).unwrap();
    let mut scenario = Scenario::in_the_field(Pick::Random(area_size), Pick::Random(failures));
    if channels == Channels::Currents {
        scenario.currents = true;
        scenario.pmus = Pmus::Covering;
    }
    let mut device = Device::local().unwrap();
    let mut outcomes = Outcomes::default();
    for seed in 0..attacks {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let attack = simulator.attack(&scenario, seed).unwrap();
        let readings = attack.snapshot.to_csv(grid);
        let has_pmu = |bus: &&BusNumber| !readings.contains(&format!("\n{bus},,"));
        let liar = **attack.area.iter().filter(has_pmu).collect::<Vec<_>>().choose(rng).unwrap();
        let degrees = rng.random_range(1.0..30.0) * if rng.random() { 1.0 } else { -1.0 };
        let mut options = declaring(&scenario, &attack);
        options.drop_false_pmu = true;
        let report =
            verify(grid, &with_shifted_clock(grid, &attack.snapshot, liar.0, degrees), &options, &mut device)
                .unwrap();
        assert_eq!(report.status, Status::Ok, "seed {seed}");
        let is_right = attack.wrong_verdicts(&report).is_empty();
        if report.suspects.is_empty() {
            *if is_right { &mut outcomes.harmless } else { &mut outcomes.misleading } += 1;
            continue;
        }
        assert!(is_right && report.suspects.contains(&liar), "seed {seed}");
        outcomes.noticed += 1;
        outcomes.suspects += report.suspects.len() as u64;
        outcomes.verdicts +=
            report.links.iter().filter(|line| line.state != State::Unverifiable).count() as u64;
    }
    outcomes
}
