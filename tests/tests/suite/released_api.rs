//! The names and fields of 0.1.0 and 0.2.0 that are now deprecated, used as programs of that time used them.

#![allow(deprecated)]

use gridproof::{
    Assume, Bounds, BranchRow, BusNumber, ChangeBounds, Device, Error, ErrorBounds, Grid, Model, Options,
    Pick, Report, Scenario, Simulator, Snapshot, verify,
};
use gridproof_core::watch::Place;
use gridproof_core::wire::watch::{ChannelMapping, NameKey, Tap};
use gridproof_core::{BusComposition, BusIndex, Makeup};
use gridproof_tests::grid;

type Setter<'a> = &'a dyn Fn(&mut Options);

fn attack(model: Model) -> impl Fn(Setter) -> Result<Report, Error> {
    let grid = grid("demo");
    let area = Pick::Named((7..=22).map(BusNumber).collect());
    let scenario = Scenario::new(area, Pick::Named(vec![BranchRow(14)]));
    let attack = Simulator::new(&grid, model).unwrap().attack(&scenario, 1).unwrap();
    move |set| {
        let mut options = Options::default();
        options.area = Some(attack.area.clone());
        set(&mut options);
        verify(&grid, &attack.snapshot, &options, &mut Device::local()?)
    }
}

#[test]
fn errors_give_the_report_that_bounds_give_and_yield_to_them() {
    let report = attack(Model::Ac);
    let mut errors = ErrorBounds::default();
    (errors.angle_error_deg, errors.impedance_error_pct) = (0.05, 1.0);
    let old = report(&|options| options.errors = Some(errors)).unwrap();
    assert_eq!(old.assumptions.errors, errors);
    assert_eq!(old, report(&|options| options.bounds = Bounds::from(errors)).unwrap());

    let both =
        report(&|options| (options.errors, options.bounds.angle_error_deg) = (Some(errors), Some(0.2)));
    errors.angle_error_deg = 0.2;
    assert_eq!(both.unwrap().assumptions.errors, errors);
}

#[test]
fn change_gives_the_report_that_bounds_give() {
    let report = attack(Model::Change);
    let mut change = ChangeBounds::USUAL;
    (change.flow_error_pct, change.angle_jitter_deg, change.reactive) = (7.0, 0.05, false);
    for assume in [Assume::Steady, Assume::Ordinary] {
        let old = report(&|options| (options.assume, options.change) = (assume, change)).unwrap();
        let stated = old.assumptions.change.unwrap();
        assert_eq!((stated.flow_error_pct, stated.angle_jitter_deg, stated.reactive), (7.0, 0.05, false));
        let new = report(&|options| {
            options.assume = assume;
            options.bounds.flow_error_pct = Some(7.0);
            options.bounds.angle_jitter_deg = Some(0.05);
            options.bounds.reactive = Some(false);
        });
        assert_eq!(old, new.unwrap());
    }
}

#[test]
fn bad_input_is_an_error_with_its_message() {
    let refusal = |message: &str| Some(Error::Input(message.into()));
    assert_eq!(Grid::parse("a.m", b" ").err(), refusal("a.m: is empty"));
    let snapshot =
        Snapshot::parse("a.csv", b"bus,angle_deg,p_before_mw,p_after_mw\n1,x,0,0\n", &grid("demo"));
    assert_eq!(snapshot.err(), refusal("a.csv, line 2: angle_deg \"x\" is not a number"));
    let report = attack(Model::Change)(&|options| options.change.load_drift_pct = 60.0);
    assert_eq!(report.err(), refusal("--load-drift is 60; it must be from 0 to 50"));
}

#[test]
fn the_cores_earlier_names_stand_for_the_same_types() {
    assert_eq!(Makeup::PLAIN, BusComposition::PLAIN);
    let (name, place) = (NameKey::of(&[b"A:V"]), Place::Bus(BusIndex(0)));
    assert_eq!(Tap::new(name, place), ChannelMapping::new(name, place));
}
