//! The witnesses' balances as linear equations, and a rough inverse of them.

use nalgebra::{SMatrix, SVector};

use super::ROWS;
use crate::ranges::interval::{Interval, greater};
use crate::ranges::phasors::BLOCK;

/// What elimination leaves of an entry under this share of its row is rounding, not rank.
const RANK_TOLERANCE: f32 = 1e-4;

/// The balances around the current guess. Rows and columns beyond the block are zero.
pub(super) struct System {
    pub(super) slopes: SMatrix<Interval, ROWS, BLOCK>,
    pub(super) residuals: SVector<Interval, ROWS>,
    /// The largest angle across a branch at each unknown, in radians.
    pub(super) widest: SVector<f32, BLOCK>,
}

/// `Y`, a left inverse of the slopes in the columns that they determine.
pub(super) struct Inverse {
    pub(super) weights: SMatrix<f32, BLOCK, ROWS>,
    pub(super) is_determined: [bool; BLOCK],
}

/// One balance during the elimination.
#[derive(Clone, Copy)]
struct Row {
    slopes: [f32; BLOCK],
    /// How much of each of the first balances it holds.
    weights: [f32; ROWS],
    /// A smaller slope is rounding. It is zero once the row is used up.
    floor: f32,
    /// The column that it has been solved for.
    pivot: Option<usize>,
}

#[derive(Clone, Copy)]
struct Pivot {
    row: usize,
    column: usize,
    value: f32,
}

impl Row {
    fn subtract(&mut self, factor: f32, other: &Self) {
        for (own, other) in self.slopes.iter_mut().zip(other.slopes) {
            *own -= factor * other;
        }
        for (own, other) in self.weights.iter_mut().zip(other.weights) {
            *own -= factor * other;
        }
    }
}

/// The largest slope of the rows that are not used up.
fn choose_pivot(rows: &[Row; ROWS]) -> Option<Pivot> {
    let mut best: Option<Pivot> = None;
    for (at, row) in rows.iter().enumerate().filter(|(_, row)| row.floor > 0.0) {
        for (column, &value) in row.slopes.iter().enumerate() {
            if value.abs() > greater(best.map_or(0.0, |best| best.value.abs()), row.floor) {
                best = Some(Pivot { row: at, column, value });
            }
        }
    }
    best
}

/// Solves the pivot's row for its column, and takes that column out of all other rows.
fn eliminate(rows: &mut [Row; ROWS], pivot: Pivot) {
    let Some(row) = rows.get(pivot.row) else { return };
    let solved = Row {
        slopes: row.slopes.map(|slope| slope / pivot.value),
        weights: row.weights.map(|weight| weight / pivot.value),
        floor: 0.0,
        pivot: Some(pivot.column),
    };
    for (at, row) in rows.iter_mut().enumerate() {
        let factor = row.slopes.get(pivot.column).copied().unwrap_or(0.0);
        if at == pivot.row {
            *row = solved;
        } else if factor != 0.0 {
            row.subtract(factor, &solved);
        }
    }
}

impl System {
    pub(super) fn zeros() -> Self {
        Self {
            slopes: SMatrix::repeat(Interval::ZERO),
            residuals: SVector::repeat(Interval::ZERO),
            widest: SVector::zeros(),
        }
    }

    /// Gauss–Jordan elimination with full pivoting. Rows are scaled by their error, so the pivots
    /// are the sharpest witnesses.
    #[inline(never)]
    pub(super) fn invert(&self) -> Inverse {
        let mut rows = [Row { slopes: [0.0; BLOCK], weights: [0.0; ROWS], floor: 0.0, pivot: None }; ROWS];
        for (at, row) in rows.iter_mut().enumerate() {
            let residual = self.residuals[at];
            let scale = 1.0 / (residual.hi - residual.lo + 1.0);
            row.weights[at] = scale;
            for column in 0..BLOCK {
                row.slopes[column] = self.slopes[(at, column)].middle() * scale;
                row.floor = greater(row.floor, RANK_TOLERANCE * row.slopes[column].abs());
            }
        }
        for _ in 0..BLOCK {
            let Some(pivot) = choose_pivot(&rows) else { break };
            eliminate(&mut rows, pivot);
        }

        let solved_for = |column: usize| rows.iter().rfind(|row| row.pivot == Some(column));
        let is_free: [bool; BLOCK] = core::array::from_fn(|column| solved_for(column).is_none());
        let mut inverse = Inverse { weights: SMatrix::zeros(), is_determined: [false; BLOCK] };
        for column in 0..BLOCK {
            let Some(row) = solved_for(column) else { continue };
            for at in 0..ROWS {
                inverse.weights[(column, at)] = row.weights[at];
            }
            // An angle is determined if it does not move with any that is left free.
            let is_negligible = |(slope, is_free): (&f32, bool)| !is_free || slope.abs() < RANK_TOLERANCE;
            inverse.is_determined[column] = row.slopes.iter().zip(is_free).all(is_negligible);
        }
        inverse
    }
}
