//! Every range holds the truth, and no rule bears out a wrong verdict.

use std::collections::BTreeMap;

use gridproof_check::*;
use num_complex::Complex64;

use crate::network::{BASE_MVA, Breakers, Network};
use crate::world::{AREA, FIRST_LINE, TwoFrames, World, inputs, true_prior};

const SEEDS: u64 = 300;
const RULES: [Rule; 6] = [
    Rule::DeEnergised,
    Rule::SeparateIslands,
    Rule::Current,
    Rule::FarVoltage,
    Rule::Unchanged,
    Rule::Charging,
];

#[track_caller]
fn assert_holds(range: Interval, truth: f64, seed: u64) {
    assert!(range.widen(1e-6).holds(truth), "seed {seed}: {truth} is not in {range:?}");
}

/// The true grid after the attack, and the true power from a bus into a branch, or the change in it.
struct Truth<'a> {
    seed: u64,
    after: &'a Network,
    sent: &'a dyn Fn(usize, usize) -> Complex64,
}

impl Truth<'_> {
    fn state(&self, line: &Line) -> State {
        if self.after.breakers[line.branches[0]] == Breakers::Closed {
            State::Operational
        } else {
            State::Failed
        }
    }

    fn assert_within(&self, ranges: &impl Ranges) {
        let area = ranges.area();
        for &quantity in ranges.quantities() {
            let part = |power: Complex64| if quantity == Quantity::Real { power.re } else { power.im };
            let mut supplies = vec![0.0; area.buses.len()];
            for (at, line) in area.lines.iter().enumerate() {
                let flow = ranges.flow(quantity, at);
                let mut loss = 0.0;
                for (slot, range) in [line.from, line.to].into_iter().zip(flow.ends) {
                    let sent = part(line.branches.iter().map(|&at| (self.sent)(at, area.buses[slot])).sum());
                    assert_holds(range, sent, self.seed);
                    supplies[slot] += sent;
                    loss += sent;
                }
                assert_holds(flow.loss, loss, self.seed);
            }
            for (slot, supply) in supplies.into_iter().enumerate() {
                assert_holds(ranges.supply(quantity, slot), supply, self.seed);
            }
        }
    }

    /// Gives each line its true state in turn, and tests the ranges and the rules on the way.
    fn replay<R: Ranges>(&self, mut ranges: R) -> R {
        self.assert_within(&ranges);
        for at in 0..ranges.area().lines.len() {
            let state = self.state(&ranges.area().lines[at]);
            let wrong = if state == State::Failed { State::Operational } else { State::Failed };
            for rule in RULES {
                assert!(!ranges.bears_out(rule, at, wrong), "seed {}: {rule:?} on line {at}", self.seed);
            }
            for set in (1..1 << AREA.len()).filter(|_| state == State::Failed) {
                let inside: Vec<bool> = (0..AREA.len()).map(|slot| set >> slot & 1 == 1).collect();
                assert!(
                    !ranges.are_fed_only_by(&inside, at),
                    "seed {}: line {at} feeds {inside:?}",
                    self.seed
                );
            }
            assert_eq!(ranges.decide(at, state, at + 1), Ok(()), "seed {}: line {at}", self.seed);
        }
        self.assert_within(&ranges);
        ranges
    }

    fn assert_derived(&self, derived: &[Derived], before: &Network) {
        for derived in derived {
            let ratio = self.after.voltages[derived.bus] / before.voltages[derived.bus];
            assert_holds(derived.size, ratio.norm(), self.seed);
            assert_holds(derived.angle.turned_to(ratio.arg()), ratio.arg(), self.seed);
        }
    }
}

/// The lowest bus of each bus's island.
fn islands(network: &Network) -> Vec<usize> {
    let closed = (0..network.branches.len()).filter(|&at| network.breakers[at] == Breakers::Closed);
    let mut parts = Partition::new(network.held.len(), closed.map(|at| network.ends(at).into()));
    (0..network.held.len()).map(|bus| parts.root(bus)).collect()
}

#[test]
fn the_ranges_of_a_snapshot_hold_the_truth() {
    for seed in 0..SEEDS {
        let mut world = World::new(seed, false);
        let mut after = world.baseline.clone();
        world.attack(&mut after, FIRST_LINE);
        // One snapshot takes a line as open at both ends, and the conductances at its ends as the bus's.
        after
            .breakers
            .iter_mut()
            .filter(|state| **state != Breakers::Closed)
            .for_each(|state| *state = Breakers::Open);
        after.branches.iter_mut().for_each(|branch| branch.end_shunts_pu = [Complex64::ZERO; 2]);
        after.solve();
        let dice = &mut world.dice;
        let bounds = Bounds {
            is_ac: dice.chance(0.5),
            shedding: dice.pick(&[
                Shedding::Proportional,
                Shedding::Proportional,
                Shedding::Any,
                Shedding::None,
            ]),
            headroom_pct: 5.0,
            power_rounding_mw: dice.size(0.05),
            ..world.bounds
        };
        let sent = |at: usize, bus: usize| {
            let branch = &after.branches[at];
            let [from, to] = after.ends(at).map(|end| after.voltages[end]);
            let across = (from.arg() - to.arg() - branch.shift_deg.to_radians())
                * if bus == branch.from { 1.0 } else { -1.0 };
            match after.breakers[at] {
                Breakers::Closed if !bounds.is_ac => {
                    (across * BASE_MVA / (branch.reactance_pu * branch.tap)).into()
                }
                _ => after.sent(at, bus),
            }
        };
        let islands = islands(&after);
        // The shares that each island's loads and generators keep. Without losses only one side is cut.
        let shares = islands.iter().map(|_| match (bounds.shedding, bounds.is_ac) {
            (Shedding::None, true) => [1.0, dice.pick(&[0.95, 1.05])],
            (Shedding::None, false) => [1.0, 1.0],
            (_, true) => [dice.pick(&[0.6, 1.0]), dice.pick(&[0.8, 1.05])],
            (_, false) => dice.pick(&[[0.6, 1.0], [1.0, 0.7], [1.0, 1.0]]),
        });
        let shares: Vec<[f64; 2]> = shares.collect();
        let of_pmus = dice.pick(&[1.0, 0.8]);
        let mut rows = Vec::new();
        for (bus, &voltage) in after.voltages.iter().enumerate() {
            let after_mw: f64 = (0..after.branches.len())
                .filter(|&at| after.ends(at).contains(&bus))
                .map(|at| sent(at, bus).re)
                .sum();
            let before_mw = after_mw / shares[islands[bus]][usize::from(after_mw > 0.0)];
            let [before_mw, after_mw] = [before_mw, after_mw].map(|mw| {
                Some(mw * dice.factor(bounds.power_error_pct) + dice.either_way(bounds.power_rounding_mw))
            });
            let gain = dice.gain(world.bias);
            let has_pmu = dice.chance(of_pmus);
            let (angle_deg, voltage_pu) =
                has_pmu.then(|| ((voltage.arg() + gain.arg()).to_degrees(), (voltage * gain).norm())).unzip();
            rows.push(Some(Row {
                angle_deg,
                voltage_pu,
                before_mw,
                after_mw: after_mw.filter(|_| !AREA.contains(&bus)),
                ..Row::default()
            }));
        }
        let area = world.area();
        let currents = &BTreeMap::new();
        let inputs = SnapshotInputs::new(&area, Snapshot { rows: &rows, currents, lost_power: &[] }, bounds);
        let start = check_snapshot(inputs, &vec![(State::Unverifiable, None); area.lines.len()], false);
        Truth { seed, after: &after, sent: &sent }
            .replay(start.unwrap_or_else(|refusal| panic!("seed {seed}: {refusal:?}")));
    }
}

#[test]
fn the_ranges_of_two_frames_hold_the_truth() {
    // In these a tap moves beside a shunt, on a transformer that is open at one end and on one that is closed.
    for seed in (0..SEEDS).chain([1442, 2962]) {
        let mut world = World::new(seed, false);
        let before = world.baseline.clone();
        let mut after = before.clone();
        world.attack(&mut after, FIRST_LINE);
        let reactive = world.dice.chance(0.7);
        world.move_taps(&mut after, if reactive { 0.0 } else { TAP_PLAY_PCT }, 0.0);
        let dice = &mut world.dice;
        after.held[0] = after.held[0].map(|voltage| voltage * (1.0 + dice.vector(0.04)));
        let shedding = dice.pick(&[Shedding::Islands, Shedding::Islands, Shedding::Any]);
        let load_drift_pct = dice.size(3.0);
        let factors = islands(&after).into_iter().map(|island| {
            let may_shed = island != 0 || shedding == Shedding::Any;
            (1.0 + dice.either_way(load_drift_pct / 100.0))
                * if may_shed { dice.pick(&[0.0, 1.0]) } else { 1.0 }
        });
        let factors: Vec<f64> = factors.collect();
        let exponent = dice.pick(&[0.0, 2.0]);
        world.settle(&mut after, &factors, exponent);
        if !world.has_usual_voltages(&after) {
            continue;
        }

        let generated = |network: &Network| {
            network.injected(6).re + network.drawn[6].re * network.voltages[6].norm_sqr() * BASE_MVA
        };
        let headroom_pct = 100.0 * (generated(&after) / generated(&before) - 1.0).abs();
        let generators_free = world.dice.chance(0.5);
        let bounds =
            Bounds { reactive, shedding, load_drift_pct, headroom_pct, generators_free, ..world.bounds };
        let frames = TwoFrames::of(&world.read([&before, &before, &after], &[]), before.held.len());
        let area = world.area();
        let inputs = frames.inputs(&area, &world.state, bounds);
        assert_eq!(inputs.misfits(), [], "seed {seed}");
        let checked = check_change(inputs, &vec![(State::Unverifiable, None); area.lines.len()], false);
        let [start, _] = checked.unwrap_or_else(|refusal| panic!("seed {seed}: {refusal:?}"));
        let truth =
            Truth { seed, after: &after, sent: &|at, bus| after.sent(at, bus) - before.sent(at, bus) };
        truth.assert_derived(&truth.replay(start).derived, &before);
    }
}

#[test]
fn the_ranges_and_the_priors_of_a_step_hold_the_truth() {
    for seed in 0..2 * SEEDS {
        let mut world = World::new(seed, true);
        let baseline = world.baseline.clone();
        let has_three_frames = world.dice.chance(0.6);
        let mut factors = vec![1.0; baseline.held.len()];
        let mut before = baseline.clone();
        let mut drift = Vec::new();
        if has_three_frames {
            world.attack(&mut before, 2);
            world.move_taps(&mut before, 2.5, 6.0);
            for (branch, filed) in before.branches.iter_mut().zip(&world.tables.branches) {
                branch.resistance_pu = world.dice.pick(&[branch.resistance_pu, filed.resistance_pu]);
            }
            before.held[0] = before.held[0].map(|voltage| voltage * (1.0 + world.dice.vector(0.04)));
            world.settle(&mut before, &factors, 2.0);
            drift = world.drift().to_vec();
        }

        // Either anything happens, or one branch switches and its ends are not known to be disturbed.
        let mut after = before.clone();
        let mut disturbed = vec![6];
        if world.dice.chance(0.5) {
            disturbed = AREA.to_vec();
            world.attack(&mut after, 2);
            world.move_taps(&mut after, 2.5, 3.0);
            factors.iter_mut().for_each(|factor| *factor = world.dice.pick(&[0.0, 1.0, 1.4]));
            world.settle(&mut after, &factors, 0.0);
        } else {
            let at = world.dice.pick(&[2, 3, 6, 7, 8, 9]);
            world.switch(&mut after, at);
            after.solve();
            // A load that follows a large step in its voltage moves by more than a quiet one may.
            let steps =
                |bus: &usize| (after.voltages[*bus].norm() - before.voltages[*bus].norm()).abs() > 0.03;
            disturbed.extend(AREA.into_iter().filter(steps));
        }
        if !world.has_usual_voltages(&before) || !world.has_usual_voltages(&after) {
            continue;
        }
        let mut step = world.read([&baseline, &before, &after], &drift);
        // The bounds on the wander are for the first hour, and then grow.
        let (age_s, hours) = world.dice.pick(&[(600, 1.0), (10_800, 3.0)]);
        step.baseline_age_s = has_three_frames.then_some(age_s);
        world.bounds.angle_wander_deg /= hours;
        world.bounds.voltage_wander_pct /= hours;
        // The flows' bounds may come from a widening.
        step.widening = world.dice.pick(&[1.0, 2.0]);
        world.bounds.flow_floor_mva /= step.widening;
        for at in 1..before.branches.len() {
            let known = true_prior(&before, at);
            step.priors
                .insert(at, world.dice.pick(&[known, known, known, known, Prior::Unknown, Prior::Suspect]));
        }

        let area = world.area().on_an_ordinary_day(&[]);
        let start = StepBalance::new(inputs(&area, &world.state, &step, world.bounds), &disturbed);
        let findings = vec![(State::Unverifiable, None); area.lines.len()];
        assert_eq!(check_step(&start, &findings, false, &BTreeMap::new()).err(), None, "seed {seed}");
        for at in area.branches() {
            let wrong = if true_prior(&after, at) == Prior::Open { Prior::Closed } else { Prior::Open };
            let refusal = check_step(&start, &findings, false, &[(at, wrong)].into()).err();
            assert_eq!(refusal, Some(Refusal::Prior(at)), "seed {seed}");
        }
        let truth =
            Truth { seed, after: &after, sent: &|at, bus| after.sent(at, bus) - before.sent(at, bus) };
        let end = truth.replay(start);
        truth.assert_derived(&end.derived, &before);
        for (at, line) in area.lines.iter().enumerate() {
            for (network, is_after) in [(&before, false), (&after, true)] {
                if network.breakers[line.branches[0]] == Breakers::Closed {
                    let sent = line.branches.iter().map(|&at| network.sent(at, area.buses[line.from]).re);
                    assert_holds(end.flow_if_closed(at, is_after), sent.sum(), seed);
                }
            }
        }
    }
}
