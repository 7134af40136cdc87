//! Sparse LU for power flows. Reactances can be negative, so Cholesky will not do.

use faer::MatMut;
use faer::prelude::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{Argsort, Pair, SparseColMat, SymbolicSparseColMat};

/// An entry of a matrix: row, column and value. Entries in one place add up.
pub(crate) type Entry = (usize, usize, f64);

/// Where a square matrix has entries, analysed once for any number of factorisations.
pub(crate) struct Pattern {
    structure: SymbolicSparseColMat<usize>,
    order: Argsort<usize>,
    symbolic: SymbolicLu<usize>,
}

pub(crate) struct Factors(Lu<usize, f64>);

impl Pattern {
    pub(crate) fn of(size: usize, entries: &[Entry]) -> Option<Self> {
        let places: Vec<_> = entries.iter().map(|&(row, column, _)| Pair::new(row, column)).collect();
        let (structure, order) = SymbolicSparseColMat::try_new_from_indices(size, size, &places).ok()?;
        let symbolic = SymbolicLu::try_new(structure.as_ref()).ok()?;
        Some(Self { structure, order, symbolic })
    }

    /// For entries in the same places and order as those that the pattern was made of.
    pub(crate) fn factorise(&self, entries: &[Entry]) -> Option<Factors> {
        let values: Vec<f64> = entries.iter().map(|&(_, _, value)| value).collect();
        values.iter().all(|value| value.is_finite()).then_some(())?;
        let matrix = SparseColMat::new_from_argsort(self.structure.clone(), &self.order, &values).ok()?;
        Lu::try_new_with_symbolic(self.symbolic.clone(), matrix.as_ref()).ok().map(Factors)
    }
}

impl Factors {
    /// `None` if the matrix was singular.
    pub(crate) fn solve(&self, mut right: Vec<f64>) -> Option<Vec<f64>> {
        let size = right.len();
        self.0.solve_in_place(MatMut::from_column_major_slice_mut(&mut right, size, 1));
        right.iter().all(|value| value.is_finite()).then_some(right)
    }
}
