//! The cuts method against exhaustive search, on small random grids with extreme values.

use std::collections::HashMap;

use gridproof::{
    Attack, BusNumber, Device, Grid, Model, Options, Pick, Report, Scenario, Shedding, Simulator, Snapshot,
    State, Status, verify,
};
use gridproof_tests::campaign::declaring;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::case_text;

/// Buses 1 to 5 are attacked, and 6 to 8 are outside.
const INSIDE: u64 = 5;
const BUSES: u64 = 8;

struct World {
    base_mva: f64,
    buses: Vec<(u64, f64)>,
    branches: Vec<(u64, u64, f64, f64, f64)>,
    grid: Grid,
    scenario: Scenario,
    attack: Attack,
}

fn draw(seed: u64) -> Option<World> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    // At the largest base, hypothetical flows pass what the core's integers hold.
    let base_mva = *[0.01, 100.0, 100.0, 100.0, 1e6].choose(rng)?;
    let power = |rng: &mut ChaCha8Rng| {
        base_mva * 10f64.powf(rng.random_range(-3.0..0.0)) * [0.0, -1.0, -1.0, 1.0][rng.random_range(0..4)]
    };
    let mut buses: Vec<_> = (1..=BUSES).map(|bus| (bus, power(rng))).collect();
    buses.shuffle(rng);
    let mut ends: Vec<_> = (2..=BUSES).map(|bus| (rng.random_range(1..bus), bus)).collect();
    ends.extend(
        (0..4)
            .map(|_| (rng.random_range(1..=BUSES), rng.random_range(1..=BUSES)))
            .filter(|(from, to)| from != to),
    );
    let branch = |(from, to)| {
        let x = 10f64.powf(rng.random_range(-4.0..1.0)) * if rng.random_bool(0.15) { -1.0 } else { 1.0 };
        (
            from,
            to,
            x,
            if rng.random_bool(0.2) { 1.1 } else { 1.0 },
            if rng.random_bool(0.1) { 2.0 } else { 0.0 },
        )
    };
    let branches: Vec<_> = ends.into_iter().map(branch).collect();
    let grid = Grid::parse("random", case_text(base_mva, &buses, &branches).as_bytes()).unwrap();

    let mut scenario = Scenario::new(
        Pick::Named((1..=INSIDE).map(BusNumber).collect()),
        Pick::Random(rng.random_range(0..=3)),
    );
    scenario.shedding =
        *[Shedding::Proportional, Shedding::Proportional, Shedding::Any, Shedding::None].choose(rng)?;
    scenario.errors_at_bounds = rng.random_bool(0.7);
    scenario.errors.angle_error_deg = *[0.0, 0.0, 1e-4, 0.01, 1.0].choose(rng)?;
    scenario.errors.impedance_error_pct = *[0.0, 0.0, 5.0].choose(rng)?;
    scenario.errors.power_error_pct = *[0.0, 0.0, 2.0].choose(rng)?;
    let attack =
        Simulator::new(&grid, Model::Dc).and_then(|simulator| simulator.attack(&scenario, seed)).ok()?;
    Some(World { base_mva, buses, branches, grid, scenario, attack })
}

fn worlds() -> impl Iterator<Item = (u64, World)> {
    (0..6000).filter_map(|seed| Some((seed, draw(seed)?)))
}

fn hull(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values
        .into_iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[lo, hi], value| [lo.min(value), hi.max(value)])
}

fn products([a, b]: [f64; 2], [c, d]: [f64; 2]) -> [f64; 2] {
    hull([a * c, a * d, b * c, b * d])
}

impl World {
    /// Each bus's angle, power before and power after.
    fn readings(&self) -> HashMap<u64, Vec<f64>> {
        let text = self.attack.snapshot.to_csv(&self.grid);
        let cells =
            |row: &str| row.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect::<Vec<f64>>();
        text.lines().skip(1).map(cells).map(|cells| (cells[0] as u64, cells[1..].to_vec())).collect()
    }

    /// Whether the branches for which `open` holds explain the readings, by Hoffman's condition on
    /// every set of buses. It is written from the assumptions alone.
    fn explains(&self, readings: &HashMap<u64, Vec<f64>>, open: &dyn Fn(usize) -> bool) -> bool {
        let errors = self.scenario.errors;
        let closed =
            || self.branches.iter().enumerate().filter(|(at, _)| !open(*at)).map(|(_, branch)| branch);
        let within = |pct: f64| [1.0 / (1.0 + pct / 100.0) - 1e-12, 1.0 / (1.0 - pct / 100.0) + 1e-12];
        let mut island: Vec<u64> = (0..=BUSES).collect();
        for &(from, to, ..) in closed() {
            let kept = island[from as usize];
            let merged = island[to as usize];
            island.iter_mut().filter(|label| **label == merged).for_each(|label| *label = kept);
        }
        // The shares that an island's loads and its generators may have kept.
        let shares = |bus: u64| {
            let mut shares = [[if self.scenario.shedding == Shedding::None { 1.0 } else { 0.0 }, 1.0]; 2];
            let shows =
                |other: &u64| island[*other as usize] == island[bus as usize] && readings[other][1] != 0.0;
            for other in (INSIDE + 1..=BUSES)
                .filter(shows)
                .filter(|_| self.scenario.shedding == Shedding::Proportional)
            {
                let ([lo, hi], ratio) =
                    (within(errors.power_error_pct), readings[&other][2] / readings[&other][1]);
                let share = &mut shares[usize::from(readings[&other][1] > 0.0)];
                *share = [f64::max(share[0], ratio * lo / hi), f64::min(share[1], ratio * hi / lo)];
            }
            let whole = shares.map(|[_, hi]| hi >= 1.0);
            for side in
                (0..2).filter(|&side| !whole[1 - side] && self.scenario.shedding == Shedding::Proportional)
            {
                shares[side][0] = 1.0;
            }
            shares.iter().all(|[lo, hi]| lo <= hi).then_some(shares)
        };
        let injection = |bus: u64| {
            let before = readings[&bus][1];
            Some(products(
                products([before; 2], within(errors.power_error_pct)),
                shares(bus)?[usize::from(before > 0.0)],
            ))
        };
        let Some(injections) = (1..=INSIDE).map(injection).collect::<Option<Vec<_>>>() else { return false };
        let flow = |&(from, to, x, tap, shift): &(u64, u64, f64, f64, f64)| {
            let degrees = (readings[&from][0] - readings[&to][0] - shift + 180.0).rem_euclid(360.0) - 180.0;
            let angles =
                [-2.0, 2.0].map(|sides| (degrees + sides * (errors.angle_error_deg + 1e-9)).to_radians());
            let angles = if angles.iter().any(|angle| angle.abs() >= std::f64::consts::PI) {
                [-1.0, 1.0].map(|turn| turn * std::f64::consts::PI)
            } else {
                angles
            };
            products(products(angles, [self.base_mva / (x * tap); 2]), within(errors.impedance_error_pct))
        };
        let flows: Vec<_> = closed().map(|branch| (branch.0, branch.1, flow(branch))).collect();
        (1u64..1 << INSIDE).all(|set| {
            let member = |bus: u64| f64::from(u8::from(bus <= INSIDE && set >> (bus - 1) & 1 == 1));
            let leaving =
                flows.iter().map(|&(from, to, flow)| products(flow, [member(from) - member(to); 2]));
            let injected =
                (1..).zip(&injections).map(|(bus, &injection)| products(injection, [-member(bus); 2]));
            let [lo, hi] = leaving.chain(injected).fold([0.0; 2], |[lo, hi], [a, b]| [lo + a, hi + b]);
            lo <= 1e-6 && hi >= -1e-6
        })
    }
}

fn verdicts(grid: &Grid, snapshot: &Snapshot, options: &Options, device: &mut Device, seed: u64) -> Report {
    let report =
        verify(grid, snapshot, options, device).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    assert_eq!(report.status, Status::Ok, "seed {seed}: {:?}", report.inconsistency);
    report
}

#[test]
fn no_verdict_contradicts_any_explanation_that_fits() {
    let mut device = Device::local().unwrap();
    let mut count = 0;
    let mut rivals = 0;
    let mut proved = 0;
    let mut provable = 0;
    for (seed, world) in worlds() {
        let report =
            verdicts(&world.grid, &world.attack.snapshot, &declaring(&world.scenario), &mut device, seed);
        assert_eq!(world.attack.wrong_verdicts(&report), [], "seed {seed}");
        let readings = world.readings();
        let lines = &report.links;
        let is_open = |set: u32, branch: usize| {
            lines
                .iter()
                .position(|line| line.branches[0].0 == branch + 1)
                .is_some_and(|at| set >> at & 1 == 1)
        };
        let fitting: Vec<u32> = (0..1 << lines.len())
            .filter(|&set| world.explains(&readings, &|branch| is_open(set, branch)))
            .collect();
        for (at, line) in lines.iter().enumerate() {
            let possible = |bit| fitting.iter().any(|set| set >> at & 1 == bit);
            assert!(
                !(line.state == State::Failed && possible(0)
                    || line.state == State::Operational && possible(1)),
                "seed {seed}, line {at}"
            );
            proved += usize::from(line.state != State::Unverifiable);
            provable += usize::from(possible(0) != possible(1));
        }
        for corridor in &report.corridors {
            assert!(
                fitting.iter().all(|&set| corridor.branches.iter().any(|row| is_open(set, row.0 - 1))),
                "seed {seed}"
            );
        }
        count += usize::from(!fitting.is_empty());
        rivals += usize::from(fitting.len() > 1);
    }
    assert!(count > 4000 && rivals > 1000, "{count} worlds, {rivals} with rival explanations");
    assert!(proved * 10 > provable * 9, "{proved} proved of {provable} that search settles");
}

/// Whether `stronger` has every verdict of `weaker`, given where each of its branches went.
fn covers(stronger: &Report, weaker: &Report, row: impl Fn(usize) -> usize) -> bool {
    let counterpart = |line: &gridproof::LineReport| {
        stronger.line(gridproof::BranchRow(row(line.branches[0].0 - 1) + 1)).unwrap().state
    };
    weaker.links.iter().all(|line| line.state == State::Unverifiable || counterpart(line) == line.state)
}

#[test]
fn wider_bounds_never_verify_more() {
    let mut device = Device::local().unwrap();
    for (seed, world) in worlds() {
        let narrow = declaring(&world.scenario);
        let mut wide = declaring(&world.scenario);
        let mut errors = world.scenario.errors;
        match seed % 4 {
            0 => errors.angle_error_deg = 3.0 * errors.angle_error_deg + 0.001,
            1 => errors.impedance_error_pct += 3.0,
            2 => errors.power_error_pct += 3.0,
            _ => wide.shedding = Shedding::Any,
        }
        wide.bounds = errors.into();
        let [narrow, wide] = [narrow, wide]
            .map(|options| verdicts(&world.grid, &world.attack.snapshot, &options, &mut device, seed));
        assert!(covers(&narrow, &wide, |row| row), "seed {seed}");
    }
}

/// Bounds that are wider by a hair stand for the rounding margin.
#[test]
fn reordering_buses_and_reversing_lines_changes_no_verdict() {
    let mut device = Device::local().unwrap();
    for (seed, world) in worlds() {
        let rng = &mut ChaCha8Rng::seed_from_u64(!seed);
        let (mut numbers, mut order): (Vec<u64>, Vec<usize>) =
            ((100..=100 + BUSES).collect(), (0..world.branches.len()).collect());
        numbers.shuffle(rng);
        order.shuffle(rng);
        let number = |bus: u64| numbers[bus as usize];
        let buses: Vec<_> = world.buses.iter().rev().map(|&(bus, mw)| (number(bus), mw)).collect();
        let turn = |&at: &usize| {
            let (from, to, x, tap, shift) = world.branches[at];
            if rng.random() {
                (number(to), number(from), x, tap, -shift)
            } else {
                (number(from), number(to), x, tap, shift)
            }
        };
        let grid = Grid::parse(
            "turned",
            case_text(world.base_mva, &buses, &order.iter().map(turn).collect::<Vec<_>>()).as_bytes(),
        )
        .unwrap();
        let row = |(bus, cells): (u64, Vec<f64>)| {
            format!("{},{},{},{}\n", number(bus), cells[0], cells[1], cells[2])
        };
        let text = format!(
            "bus,angle_deg,p_before_mw,p_after_mw\n{}",
            world.readings().into_iter().map(row).collect::<String>()
        );
        let snapshot = Snapshot::parse("turned", text.as_bytes(), &grid).unwrap();

        let exact = declaring(&world.scenario);
        let mut wider = declaring(&world.scenario);
        let mut errors = world.scenario.errors;
        errors.angle_error_deg += 1e-6;
        errors.impedance_error_pct += 1e-3;
        wider.bounds = errors.into();
        let [plain, plain_wider] = [&exact, &wider]
            .map(|options| verdicts(&world.grid, &world.attack.snapshot, options, &mut device, seed));
        let [turned, turned_wider] =
            [&exact, &wider].map(|options| verdicts(&grid, &snapshot, options, &mut device, seed));
        assert!(
            covers(&turned, &plain_wider, |row| order.iter().position(|&at| at == row).unwrap()),
            "seed {seed}"
        );
        assert!(covers(&plain, &turned_wider, |row| order[row]), "seed {seed}");
    }
}
