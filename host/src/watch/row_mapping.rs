//! Which branch of one export is which of the next.

use crate::model::circuits::{self, Circuit};
use crate::model::{BranchRow, Grid};

pub(super) struct RowMapping {
    /// For each branch of the earlier export, its position in the later one.
    later: Vec<Option<usize>>,
}

impl RowMapping {
    /// Among circuits that nothing else tells apart, one that `seems_open` is the one that is now out or gone.
    pub(super) fn new(earlier: &Grid, later: &Grid, seems_open: impl Fn(usize) -> bool) -> Self {
        let mut olds = Circuit::all(earlier);
        olds.iter_mut().enumerate().for_each(|(at, old)| old.is_out |= seems_open(at));
        let mut mapping = Self { later: vec![None; olds.len()] };
        for (new, old) in circuits::matches(&olds, &Circuit::all(later)).into_iter().enumerate() {
            if let Some(old) = old {
                mapping.later[old] = Some(new);
            }
        }
        mapping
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
