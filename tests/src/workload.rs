//! The cases that the benchmarks measure.

use gridproof::bench::Case;
use gridproof::{
    Attack, BranchRow, Device, ErrorBounds, Grid, Method, Model, Options, Pick, Pmus, Scenario, Simulator,
};

use crate::campaign::declaring;

/// No tuning has seen the seeds from this one on.
pub const FRESH: u64 = 830_000;

fn failures(seed: u64) -> Pick<BranchRow> {
    Pick::Random(3 + 3 * (seed % 4) as usize)
}

/// Attacks with 3, 6, 9 and 12 failures in turn, and the options to verify each with.
/// The cuts method gets data with that much PMU error; the paper's gets exact data.
pub fn attacks(
    grid: &Grid,
    method: Method,
    model: Model,
    area_size: usize,
    pmu_error: f64,
    count: u64,
) -> Vec<(Attack, Options)> {
    let simulator = Simulator::new(grid, model).unwrap();
    let attack = |seed: u64| {
        let mut scenario = Scenario::new(Pick::Random(area_size), failures(seed));
        scenario.errors = ErrorBounds::default();
        if method == Method::Cuts {
            scenario.errors.angle_error_deg = pmu_error;
            scenario.errors.voltage_error_pct = pmu_error;
        }
        let mut options = declaring(&scenario);
        options.method = method;
        (simulator.attack(&scenario, seed).unwrap(), options)
    };
    (FRESH..FRESH + count).map(attack).collect()
}

/// Attacks on 40 buses in the field, with as many failures. There is a PMU at every bus, or else
/// PMUs with their currents at the `pmus`.
pub fn changes(grid: &Grid, pmus: Option<Pmus>, count: u64) -> Vec<(Attack, Options)> {
    let simulator = Simulator::new(grid, Model::Change).unwrap();
    let attack = |seed: u64| {
        let mut scenario = Scenario::in_the_field(Pick::Random(40), failures(seed));
        if let Some(pmus) = &pmus {
            scenario.pmus = pmus.clone();
            scenario.currents = true;
        }
        let attack = simulator.attack(&scenario, seed).unwrap();
        let options = crate::field::declaring(&scenario, &attack);
        (attack, options)
    };
    (FRESH..FRESH + count).map(attack).collect()
}

/// DC attacks at ±0.01°, ready for either solver.
pub fn cases(grid: &Grid, method: Method, area_size: usize, count: u64) -> Vec<Case<'_>> {
    let device = Device::local().unwrap();
    attacks(grid, method, Model::Dc, area_size, 0.01, count)
        .into_iter()
        .map(|(attack, options)| Case::new(grid, attack.snapshot, &options, &device).unwrap())
        .collect()
}
