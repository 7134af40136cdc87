//! The simplex against microlp. Small whole numbers make most of these problems degenerate.

use std::vec::Vec;

use microlp::{ComparisonOp, OptimizationDirection, Problem};
use proptest::prelude::*;

use super::simplex::{Simplex, Status};
use crate::budget::{Budget, Exhausted};
use crate::model::units::{BusIndex, LineIndex};

const ROWS: u16 = 7;

type Range = crate::ranges::Range<i64>;

#[derive(Clone, Debug)]
struct Column {
    ends: [u16; 2],
    cost: i64,
    bounds: Range,
}

fn range(reach: i64, width: i64) -> impl Strategy<Value = Range> {
    (-reach..=0, 0..=width).prop_map(|(lo, width)| Range { lo, hi: lo + width })
}

fn columns() -> impl Strategy<Value = Vec<Column>> {
    let column = (0..ROWS, 1..ROWS, -3i64..=3, range(4, 9)).prop_map(|(from, step, cost, bounds)| Column {
        ends: [from, (from + step) % ROWS],
        cost,
        bounds,
    });
    prop::collection::vec(column, 1..24)
}

fn load(columns: &[Column], rows: &[Range]) -> Simplex<8, 24, 1> {
    let mut simplex = Simplex::new();
    columns.iter().for_each(|c| simplex.add_column(BusIndex(c.ends[0]), BusIndex(c.ends[1]), c.cost));
    rows.iter().for_each(|&row| simplex.add_row(row));
    (0..).zip(columns).for_each(|(at, column)| simplex.set_bounds(LineIndex(at), column.bounds));
    simplex
}

fn entry(column: &Column, row: u16) -> i64 {
    i64::from(column.ends[0] == row) - i64::from(column.ends[1] == row)
}

fn reference(columns: &[Column], rows: &[Range]) -> Option<i128> {
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let real = |range: Range| (range.lo as f64, range.hi as f64);
    let variables: Vec<_> = columns.iter().map(|c| problem.add_var(c.cost as f64, real(c.bounds))).collect();
    for (row, &bounds) in (0..).zip(rows) {
        let mut terms: Vec<_> =
            variables.iter().zip(columns).map(|(&y, c)| (y, entry(c, row) as f64)).collect();
        terms.push((problem.add_var(0.0, real(bounds)), -1.0));
        problem.add_constraint(terms.as_slice(), ComparisonOp::Eq, 0.0);
    }
    match problem.solve() {
        Ok(outcome) => Some(libm::round(outcome.into_solution().unwrap().objective()) as i128),
        Err(microlp::Error::Infeasible) => None,
        Err(error) => panic!("microlp: {error}"),
    }
}

/// Solves, checks the solution against the problem, and returns its objective.
fn optimum(
    simplex: &mut Simplex<8, 24, 1>,
    fast_pivots: u32,
    columns: &[Column],
    rows: &[Range],
) -> Option<i128> {
    if simplex.solve_within(fast_pivots, 2000, i128::MAX, &mut Budget(u32::MAX)).unwrap()
        == Status::Infeasible
    {
        return None;
    }
    let solution = || (0..).zip(columns).map(|(at, column)| (column, simplex.value(LineIndex(at))));
    assert!(solution().all(|(column, y)| (column.bounds.lo..=column.bounds.hi).contains(&y)));
    for (row, bounds) in (0..).zip(rows) {
        let sum = solution().map(|(column, y)| entry(column, row) * y).sum();
        assert!((bounds.lo..=bounds.hi).contains(&sum));
    }
    assert_eq!(solution().map(|(column, y)| i128::from(column.cost * y)).sum::<i128>(), simplex.objective());
    Some(simplex.objective())
}

proptest! {
    #![proptest_config(crate::seeded(2000))]

    #[test]
    fn cold_and_warm_starts_agree_with_microlp_under_either_rule(
        mut columns in columns(),
        rows in prop::collection::vec(range(2, 4), usize::from(ROWS)),
        changes in prop::collection::vec((any::<prop::sample::Index>(), range(4, 9)), 4),
        fast_pivots in prop_oneof![Just(0), Just(3), Just(64)],
    ) {
        let mut simplex = load(&columns, &rows);
        prop_assert_eq!(optimum(&mut simplex, fast_pivots, &columns, &rows), reference(&columns, &rows));
        for (at, bounds) in changes {
            let at = at.index(columns.len());
            columns[at].bounds = bounds;
            simplex.set_bounds(LineIndex(at as u16), bounds);
            prop_assert_eq!(optimum(&mut simplex, fast_pivots, &columns, &rows), reference(&columns, &rows));
        }
    }

    #[test]
    fn a_cutoff_only_stops_problems_that_exceed_it(
        columns in columns(),
        rows in prop::collection::vec(range(2, 4), usize::from(ROWS)),
        cutoff in -30i128..10,
    ) {
        let status = load(&columns, &rows).solve(cutoff, &mut Budget(u32::MAX)).unwrap();
        prop_assert_eq!(status == Status::Optimal, reference(&columns, &rows).is_some_and(|least| least <= cutoff));
    }
}

#[test]
fn an_infeasible_problem_and_a_cap_are_told_apart() {
    let columns = [Column { ends: [0, 1], cost: 1, bounds: Range { lo: 0, hi: 5 } }];
    let rows = |need| [Range { lo: need, hi: need }, Range { lo: -9, hi: 9 }];
    let solve =
        |need, cap| load(&columns, &rows(need)).solve_within(9, cap, i128::MAX, &mut Budget(u32::MAX));
    assert_eq!(
        [solve(5, 9), solve(6, 9), solve(5, 1)],
        [Ok(Status::Optimal), Ok(Status::Infeasible), Err(Exhausted)]
    );
}
