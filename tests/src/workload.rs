//! The cases that the benchmarks measure.

use gridproof::bench::Case;
use gridproof::{Attack, Device, ErrorBounds, Grid, Method, Model, Options, Pick, Scenario, Simulator};

use crate::campaign::declaring;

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
        let mut scenario = Scenario::new(Pick::Random(area_size), Pick::Random(3 + 3 * (seed % 4) as usize));
        scenario.errors = ErrorBounds::default();
        if method == Method::Cuts {
            (scenario.errors.angle_error_deg, scenario.errors.voltage_error_pct) = (pmu_error, pmu_error);
        }
        let mut options = declaring(&scenario);
        options.method = method;
        (simulator.attack(&scenario, seed).unwrap(), options)
    };
    (0..count).map(attack).collect()
}

/// DC attacks at ±0.01°, ready for either solver.
pub fn cases(grid: &Grid, method: Method, area_size: usize, count: u64) -> Vec<Case<'_>> {
    let (device, attacks) =
        (Device::local().unwrap(), attacks(grid, method, Model::Dc, area_size, 0.01, count));
    attacks
        .into_iter()
        .map(|(attack, options)| Case::new(grid, attack.snapshot, &options, &device).unwrap())
        .collect()
}
