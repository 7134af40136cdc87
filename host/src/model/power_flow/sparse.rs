//! Sparse LU for power flows. Reactances can be negative, so Cholesky will not do.

use rsparse::data::{Nmrc, Sprs, Symb};

/// The diagonal entry is the pivot while it is at least this share of the largest in its column.
/// The order of elimination is chosen for the diagonal, so every other pivot costs fill.
const DIAGONAL_PIVOT_SHARE: f64 = 0.01;
/// `rsparse`'s codes for the order of elimination: as given, or by minimum degree in `A + Aᵀ`.
const NATURAL_ORDER: i8 = -1;
const MINIMUM_DEGREE_ORDER: i8 = 0;
/// A smaller matrix has no fill to avoid, and `rsparse` cannot order one of a single row.
const LEAST_SIZE_TO_ORDER: usize = 3;

/// An entry of a matrix. Entries in one place add up.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) row: usize,
    pub(crate) column: usize,
    pub(crate) value: f64,
}

impl Entry {
    pub(crate) fn new(row: usize, column: usize, value: f64) -> Self {
        Self { row, column, value }
    }
}

/// Where a square matrix has entries, analysed once for any number of factorisations.
pub(crate) struct Pattern {
    /// The matrix by columns, with every value zero.
    zeros: Sprs<f64>,
    /// For each entry, its place among the matrix's values.
    places: Vec<usize>,
    analysis: Symb,
}

/// `L·U` is the matrix with its rows and its columns in another order.
pub(crate) struct Factors {
    lower: Sprs<f64>,
    upper: Sprs<f64>,
    /// For each row, the step that eliminated it.
    step_of_row: Vec<isize>,
    /// For each step, the column that it eliminated.
    column_of_step: Vec<isize>,
}

impl Pattern {
    /// `None` if an entry lies outside the matrix.
    pub(crate) fn of(size: usize, entries: &[Entry]) -> Option<Self> {
        let mut columns = vec![Vec::new(); size];
        for (at, &Entry { row, column, .. }) in entries.iter().enumerate() {
            if row >= size || column >= size {
                return None;
            }
            columns[column].push((row, at));
        }

        let mut rows = Vec::new();
        let mut column_starts = vec![0];
        let mut places = vec![0; entries.len()];
        for mut column in columns {
            column.sort_unstable();
            let mut previous_row = None;
            for (row, at) in column {
                if previous_row != Some(row) {
                    rows.push(row);
                    previous_row = Some(row);
                }
                places[at] = rows.len() - 1;
            }
            column_starts.push(rows.len() as isize);
        }

        let count = rows.len();
        let zeros = Sprs { nzmax: count, m: size, n: size, p: column_starts, i: rows, x: vec![0.0; count] };
        let order = if size < LEAST_SIZE_TO_ORDER { NATURAL_ORDER } else { MINIMUM_DEGREE_ORDER };
        let is_for_qr = false;
        let analysis = rsparse::sqr(&zeros, order, is_for_qr);
        Some(Self { zeros, places, analysis })
    }

    /// For entries in the same places and order as those that the pattern was made of. `None` if
    /// the matrix is singular, or not finite.
    pub(crate) fn factorise(&self, entries: &[Entry]) -> Option<Factors> {
        let mut matrix = self.zeros.clone();
        for (&place, entry) in self.places.iter().zip(entries) {
            matrix.x[place] += entry.value;
        }
        if !are_finite(&matrix.x) {
            return None;
        }
        let mut analysis = self.analysis.clone();
        let Nmrc { l, u, pinv, .. } = rsparse::lu(&matrix, &mut analysis, DIAGONAL_PIVOT_SHARE).ok()?;
        let column_of_step = analysis.q.unwrap_or_else(|| (0..matrix.n as isize).collect());
        Some(Factors { lower: l, upper: u, step_of_row: pinv?, column_of_step })
    }
}

impl Factors {
    /// `None` if the matrix is so near to singular that the solution is not finite.
    pub(crate) fn solve(&self, right: Vec<f64>) -> Option<Vec<f64>> {
        let mut by_step = vec![0.0; right.len()];
        for (&step, value) in self.step_of_row.iter().zip(right) {
            by_step[step as usize] = value;
        }
        rsparse::lsolve(&self.lower, &mut by_step);
        rsparse::usolve(&self.upper, &mut by_step);

        let mut solution = vec![0.0; by_step.len()];
        for (&column, value) in self.column_of_step.iter().zip(by_step) {
            solution[column as usize] = value;
        }
        if are_finite(&solution) { Some(solution) } else { None }
    }
}

fn are_finite(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite())
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn solve(entries: &[Entry], right: &[f64]) -> Option<Vec<f64>> {
        Pattern::of(right.len(), entries)?.factorise(entries)?.solve(right.to_vec())
    }

    #[test]
    fn a_singular_or_broken_matrix_has_no_solution() {
        assert_eq!(solve(&[], &[1.0; 4]), None);
        assert_eq!(solve(&[Entry::new(0, 0, 0.0)], &[1.0]), None);
        assert_eq!(solve(&[Entry::new(0, 0, f64::NAN)], &[1.0]), None);
        assert_eq!(solve(&[Entry::new(0, 1, 1.0)], &[1.0]), None);
        assert_eq!(
            solve(
                &[
                    Entry::new(0, 0, 1.0),
                    Entry::new(0, 1, 2.0),
                    Entry::new(1, 0, 2.0),
                    Entry::new(1, 1, 4.0),
                    Entry::new(2, 2, 1.0)
                ],
                &[1.0; 3]
            ),
            None
        );
    }

    #[test]
    fn unsymmetric_systems_are_solved_whatever_their_diagonal_holds() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for size in (0..150).cycle().take(1500) {
            // One large entry in each row and column keeps the matrix regular.
            let shift = rng.random_range(0..=size);
            let mut entries: Vec<Entry> =
                (0..size).map(|row| Entry::new(row, (row + shift) % size, -10.0)).collect();
            for row in 0..size {
                for _ in 0..rng.random_range(0..6) {
                    entries.push(Entry::new(row, rng.random_range(0..size), rng.random_range(-1.0..1.0)));
                }
            }
            let mut right = vec![0.0; size];
            for &Entry { row, column, value } in &entries {
                right[row] += value * column as f64;
            }
            let solution = solve(&entries, &right).expect("the matrix is regular");
            for (column, value) in solution.into_iter().enumerate() {
                assert!((value - column as f64).abs() < 1e-5, "{value} in place {column} of {size}");
            }
        }
    }
}
