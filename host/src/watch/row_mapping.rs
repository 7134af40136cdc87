//! Which branch of one export is which of the next. Rows shift, so they are matched by their buses'
//! numbers, and among parallel circuits by name and by impedance.

use std::collections::HashMap;

use crate::model::grid::{Branch, BranchRow, BusNumber, Grid};

pub(super) struct RowMapping {
    /// For each branch of the earlier export, its position in the later one.
    later: Vec<Option<usize>>,
}

pub(super) fn ends(grid: &Grid, branch: &Branch) -> [BusNumber; 2] {
    let [from, to] = [grid.number(branch.from), grid.number(branch.to)];
    [from.min(to), from.max(to)]
}

impl RowMapping {
    /// Among circuits that nothing else tells apart, one that `seems_open` is the one that is now out or gone.
    pub(super) fn new(earlier: &Grid, later: &Grid, seems_open: impl Fn(usize) -> bool) -> Self {
        let mut corridors: HashMap<[BusNumber; 2], [Vec<usize>; 2]> = HashMap::new();
        for (side, grid) in [earlier, later].into_iter().enumerate() {
            for (at, branch) in grid.branches.iter().enumerate() {
                corridors.entry(ends(grid, branch)).or_default()[side].push(at);
            }
        }
        let mut matches = vec![None; earlier.branches.len()];
        for [mut olds, news] in corridors.into_values() {
            let has_lost_some = news.len() < olds.len();
            for new in news {
                let branch = &later.branches[new];
                let circuit =
                    |branch: &Branch| Some(branch.name.as_ref()?.rsplit('-').next()?.to_ascii_lowercase());
                let unlikeness = |&old: &usize| {
                    let was = &earlier.branches[old];
                    let apart = (was.impedance() - branch.impedance()).norm() / branch.impedance().norm();
                    (
                        (apart * 100.0).round() as u64,
                        has_lost_some && (seems_open(old) || !was.in_service) == branch.in_service,
                    )
                };
                let may_match = |old: &usize| {
                    circuit(&earlier.branches[*old]).zip(circuit(branch)).is_none_or(|(old, new)| old == new)
                };
                if let Some(old) = olds.iter().copied().filter(may_match).min_by_key(unlikeness) {
                    olds.retain(|&other| other != old);
                    matches[old] = Some(new);
                }
            }
        }
        Self { later: matches }
    }

    pub(super) fn branch(&self, earlier: usize) -> Option<usize> {
        *self.later.get(earlier)?
    }

    pub(super) fn rows(&self, rows: &[BranchRow]) -> Vec<BranchRow> {
        rows.iter().filter_map(|row| self.branch(row.0.checked_sub(1)?)).map(BranchRow::of).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid(branches: &[(u32, u32, f64)]) -> Grid {
        let rows: Vec<String> =
            branches.iter().map(|(from, to, x)| format!("{from} {to} 0 {x} 0 0 0 0 0 0 1")).collect();
        let buses = [1, 2, 3]
            .map(|bus| format!("{bus} {} 0 0 0 0 1 1 0 110 1 1.1 0.9", if bus == 1 { 3 } else { 1 }));
        let text = format!(
            "mpc.baseMVA = 100;\nmpc.bus = [{}];\nmpc.gen = [1 0 0 0 0 1 100 1 100 0];\nmpc.branch = [{}];",
            buses.join(";"),
            rows.join(";")
        );
        Grid::parse("case.m", text.as_bytes()).unwrap()
    }

    #[test]
    fn a_branch_is_followed_when_the_rows_shift_or_its_ends_swap() {
        let earlier = grid(&[(1, 2, 0.1), (2, 3, 0.1), (2, 3, 0.2)]);
        let later = grid(&[(1, 3, 0.1), (3, 2, 0.2), (2, 3, 0.1), (1, 2, 0.1)]);
        assert_eq!(RowMapping::new(&earlier, &later, |_| false).later, [Some(3), Some(2), Some(1)]);
    }

    #[test]
    fn of_two_equal_circuits_it_is_the_open_one_that_an_export_has_dropped() {
        let earlier = grid(&[(1, 2, 0.1), (1, 2, 0.1), (2, 3, 0.1)]);
        let later = grid(&[(1, 2, 0.1), (2, 3, 0.1)]);
        assert_eq!(RowMapping::new(&earlier, &later, |at| at == 0).later, [None, Some(0), Some(1)]);
    }
}
