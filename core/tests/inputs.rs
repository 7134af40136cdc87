//! What the core refuses, and that nothing it accepts can overflow.

use gridproof_core::{
    Angle, Area, Branch, BusIndex, InputError, Method, Model, Outcome, PerUnit, Reading, Resource, Settings,
    Shedding, Workspace,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const LINE: Branch = Branch::new(BusIndex(0), BusIndex(1), 0.1);
const EXACT: Settings = Settings::exact(Method::Cuts, Model::Dc);

fn refusal(area: Area, readings: &[Reading], settings: Settings) -> Option<InputError> {
    Workspace::<2, 1, 1>::new().verify(&area, readings, &settings).err()
}

#[test]
fn an_area_over_capacity_is_refused_with_both_numbers() {
    let readings = [Reading::default(); 3];
    let over = |what, len, max| Some(InputError::OverCapacity { what, len, max });
    assert_eq!(refusal(Area::new(100.0, 3, 0, &[LINE]), &readings, EXACT), over(Resource::Buses, 3, 2));
    assert_eq!(refusal(Area::new(100.0, 2, 1, &[LINE; 2]), &readings, EXACT), over(Resource::Lines, 2, 1));
}

#[test]
fn values_out_of_range_are_refused_by_place() {
    let sound = [Reading::default(); 2];
    let area = Area::new(100.0, 2, 0, &[LINE]);
    for (to, reactance) in [(2, 0.1), (0, 0.1), (1, 2e6), (1, f32::NAN)] {
        let branches = [Branch::new(BusIndex(0), BusIndex(to), reactance)];
        assert_eq!(refusal(Area::new(100.0, 2, 0, &branches), &sound, EXACT), Some(InputError::BadBranch(0)));
    }
    let unsound = [sound[0], Reading::new(None, f32::NAN, None)];
    assert_eq!(refusal(area, &unsound, EXACT), Some(InputError::BadReading(BusIndex(1))));
    assert_eq!(refusal(area, &sound[..1], EXACT), Some(InputError::WrongLength { len: 1, expected: 2 }));
    assert_eq!(refusal(Area::new(f32::NAN, 2, 0, &[LINE]), &sound, EXACT), Some(InputError::BadArea));
    assert_eq!(
        refusal(area, &sound, Settings::exact(Method::Paper, Model::Ac)),
        Some(InputError::BadSettings)
    );
    assert_eq!(refusal(area, &sound, EXACT), None);
}

fn signed(sizes: &'static [f32]) -> impl Strategy<Value = f32> {
    (prop::sample::select(sizes), any::<bool>())
        .prop_map(|(size, negative)| if negative { -size } else { size })
}

fn branch() -> impl Strategy<Value = Branch> {
    let values = (
        signed(&[0.0, 1e-30, 0.1, 1e6]),
        signed(&[1e-12, 1e-5, 0.1, 1e6]),
        prop::sample::select(&[0.011, 1.0, 7.99][..]),
        any::<u32>(),
    );
    (0u16..10, 1u16..10, values).prop_map(|(from, step, (r, x, tap, shift))| {
        let mut branch = Branch::new(BusIndex(from), BusIndex((from + step) % 10), x);
        branch.resistance_pu = r;
        branch.tap = PerUnit::new(tap).unwrap();
        branch.shift = Angle::from_ticks(shift << 30);
        branch
    })
}

fn reading() -> impl Strategy<Value = Reading> {
    let angle = prop::option::weighted(
        0.7,
        prop_oneof![any::<u32>(), 0u32..3, Just(1 << 31)].prop_map(Angle::from_ticks),
    );
    let voltage = prop::option::weighted(0.9, prop::sample::select(&[0.06, 1.0, 1.0, 7.99][..]));
    (angle, voltage, signed(&[0.0, 1e-30, 50.0, 1e9, 1e9])).prop_map(|(angle, voltage, mw)| {
        let mut reading = Reading::new(angle, mw, Some(mw));
        reading.voltage = voltage.and_then(PerUnit::new);
        reading
    })
}

proptest! {
    #![proptest_config(Config { cases: 20_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// Tests build with overflow checks and with the tables' bounds asserted.
    #[test]
    fn the_most_extreme_inputs_give_an_answer(
        branches in prop::collection::vec(branch(), 0..24),
        readings in prop::array::uniform10(reading()),
        (base_mva, witnesses, merge_parallel) in (prop::sample::select(&[1e-6, 100.0, 1e6][..]), 0u16..=4, any::<bool>()),
        (kind, shedding) in (0..3usize, prop::sample::select(&[Shedding::Proportional, Shedding::Any, Shedding::None][..])),
        errors in prop::array::uniform5(prop::sample::select(&[0.0, 0.0, 1e-30, 1.0, 99.0][..])),
    ) {
        let mut area = Area::new(base_mva, 6, 4, &branches);
        area.witnesses = witnesses;
        area.merge_parallel = merge_parallel;
        let (method, model) = [(Method::Paper, Model::Dc), (Method::Cuts, Model::Dc), (Method::Cuts, Model::Ac)][kind];
        let mut settings = Settings::exact(method, model);
        settings.shedding = shedding;
        settings.work_budget = 1_000_000;
        if method == Method::Cuts {
            [settings.angle_error_deg, settings.voltage_error_pct] = [errors[0], errors[1]];
            [settings.impedance_error_pct, settings.power_error_pct] = [errors[2], errors[3]];
            settings.power_rounding_mw = errors[4];
        }
        let mut workspace = Workspace::<6, 24, 1>::new();
        let answer = workspace.verify(&area, &readings, &settings).unwrap();
        prop_assert!(answer.findings().len() == 0 || !matches!(answer.outcome(), Outcome::Inconsistent(_)));
        for cut in answer.findings().filter_map(|finding| finding.proof?.cut) {
            prop_assert!(cut.must_w > cut.can_w);
        }
    }
}
