//! How an area is cut out of a grid.

use gridproof_check::*;

use crate::network::{BASE_MVA, Network, Tables};

fn lines(area: &Area) -> Vec<Vec<usize>> {
    area.lines.iter().map(|line| line.branches.clone()).collect()
}

/// Buses 1 to 3 are the area. Buses 1 and 3 are joined outside it, and branches 6 to 9 are out.
fn tables() -> Tables {
    let mut tables =
        Tables::new(6, &[(0, 1), (1, 2), (2, 1), (2, 3), (3, 0), (2, 2), (1, 3), (3, 2), (2, 4), (5, 3)]);
    tables.branches[6..].iter_mut().for_each(|branch| branch.in_service = false);
    tables.buses[0].setpoint_pu = Some(1.0);
    tables
}

#[test]
fn an_area_has_its_lines_its_ties_and_what_lies_behind_them() {
    let tables = tables();
    let area = Area::new(tables.grid(), vec![3, 1, 2, 1], false);
    assert_eq!(
        (&area.buses[..], &area.neighbours[..], &area.routes[..]),
        (&[1, 2, 3][..], &[0][..], &[0, 1, 0][..])
    );
    assert_eq!(lines(&area), [[1], [2], [3]]);
    assert_eq!(area.lines_at, [vec![0, 1], vec![0, 1, 2], vec![2]]);
    assert_eq!(Vec::from_iter(area.branches()), [1, 2, 3, 0, 4]);
    assert_eq!(BranchRow::of(area.lines[2].branches[0]), BranchRow(4));
    let hinterlands = area.hinterlands.iter().map(|part| (part.buses, part.has_source));
    assert_eq!(Vec::from_iter(hinterlands), [(3, true), (1, false), (3, true)]);
}

#[test]
fn on_an_ordinary_day_the_branches_that_are_out_count_too() {
    let mut tables = tables();
    let area = Area::new(tables.grid(), vec![1, 2, 3], true).on_an_ordinary_day(&[]);
    assert_eq!(lines(&area), [vec![1, 2], vec![3], vec![6]]);
    assert_eq!((&area.neighbours[..], &area.may_be_fed[..]), (&[0, 4, 5][..], &[true; 3][..]));

    // The file's angles mean nothing between two islands.
    let state = SolvedState {
        voltages: vec![1.0.into(); 6],
        generation: Vec::new(),
        looped_switches: [3].into(),
        warning: None,
    };
    assert_eq!([1, 3, 6, 8].map(|at| area.ends_at_baseline(at, &state).1), [true, false, true, false]);
    let dead = SolvedState { voltages: [1.0, 0.0, 1.0, 1.0, 1.0, 1.0].map(Into::into).into(), ..state };
    let (ends, is_flow_known) = area.ends_at_baseline(1, &dead);
    assert_eq!(ends.map(|end| end.power.norm()), [0.0; 2]);
    assert_eq!((ends.map(|end| end.voltage_pu), is_flow_known), ([1.0; 2], false));

    // One with no usable impedance is no line, and leaves its buses free.
    tables.branches[6].reactance_pu = 1e7;
    assert_eq!(
        lines(&Area::new(tables.grid(), vec![1, 2, 3], false).on_an_ordinary_day(&[])),
        [[1], [2], [3], [7]]
    );
    assert_eq!([1, 2].map(|bus| tables.grid().has_free_load(bus, &[])), [true, false]);
}

#[test]
fn a_branch_is_out_of_range_or_a_switch_by_the_figures_that_its_model_uses() {
    let line = tables().branches[0].clone();
    let defects = |branch: Branch| [UNDER_DC, UNDER_AC].map(|ac| branch.defect(ac));
    assert_eq!(defects(Branch { reactance_pu: f64::NAN, ..line.clone() }), [Some(Defect::Reactance); 2]);
    assert_eq!(defects(Branch { resistance_pu: -2e6, ..line.clone() }), [None, Some(Defect::Resistance)]);
    assert_eq!(defects(Branch { tap: 8.0, ..line.clone() }), [Some(Defect::Tap); 2]);
    assert_eq!(defects(Branch { shift_deg: 2e6, ..line.clone() }), [Some(Defect::Shift); 2]);
    let resistor = Branch { resistance_pu: 0.1, reactance_pu: 0.0, ..line };
    assert_eq!([UNDER_DC, UNDER_AC].map(|ac| resistor.is_switch(ac)), [true, false]);
}

#[test]
fn the_ends_of_a_branch_give_its_exact_power() {
    let mut tables = tables();
    tables.buses[1].load_mw = 50.0;
    let end_shunts_pu = [num_complex::c64(0.01, -0.05), num_complex::c64(0.02, 0.1)];
    let branch = &mut tables.branches[0];
    *branch = Branch {
        resistance_pu: 0.03,
        charging_pu: 0.2,
        tap: 1.1,
        shift_deg: 5.0,
        end_shunts_pu,
        ..branch.clone()
    };
    let network = Network::of(&tables);
    for end in tables.branches[0].ends_at(&network.voltages) {
        assert!((end.entering(0.2) * BASE_MVA - network.sent(0, end.bus)).norm() < 1e-9);
    }
}
