//! A dense, bounded-variable dual simplex for incidence matrices, exact in integers.
//!
//! It minimises `Σ cost·y` over boxed variables `y`, one for each line, subject to a range on
//! each bus's signed sum of them. The matrix is totally unimodular, so the tableau only ever
//! holds −1, 0 and 1: two bits an entry, and a pivot is a few word operations a column.
//!
//! With every variable boxed, any basis is dual feasible once each non-basic variable sits at the
//! bound that its reduced cost asks for. So there is no phase one, and after a change of bounds
//! the last basis is a warm start.

use super::column::{Column, Sign};
use crate::budget::{Budget, Exhausted, cost};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Range;
use crate::table::{Bits, PerBus, PerLine, Table};

/// Pivots for each variable before the fast rules give way to Bland's, which cannot cycle.
const FAST_PIVOTS: u32 = 2;
/// Pivots for each variable before giving up. Typical problems need under one.
const MAX_PIVOTS: u32 = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Optimal,
    Infeasible,
    /// The minimum, if there is one, exceeds the cutoff.
    AboveCutoff,
}

/// A variable, and the range that it must keep to.
#[derive(Clone, Copy)]
struct Bounded {
    range: Range<i64>,
    value: i64,
}

impl Bounded {
    const ZERO: Self = Self { range: Range { lo: 0, hi: 0 }, value: 0 };

    /// How far it must move to be in range.
    #[inline(always)]
    fn shortfall(&self) -> i64 {
        self.value.max(self.range.lo).min(self.range.hi) - self.value
    }
}

/// Where a variable is. Rows and columns are numbered like the buses and lines they start as.
#[derive(Clone, Copy)]
enum Place {
    Column(LineIndex),
    Row(BusIndex),
}

/// How the rows and columns of a pivot are chosen.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Choice {
    Fast,
    /// The first by name, which cannot cycle.
    Bland,
}

/// A column that could mend a row, and how far its variable can move for that.
#[derive(Clone, Copy)]
struct Candidate {
    column: LineIndex,
    room: i64,
}

/// The tableau in dictionary form: each basic variable as a signed sum of the non-basic ones.
pub(super) struct Simplex<const B: usize, const L: usize, const W: usize> {
    rows: u16,
    columns: u16,
    tableau: PerLine<Column<W>, L>,
    reduced_cost: PerLine<i64, L>,
    basic: PerBus<Bounded, B>,
    non_basic: PerLine<Bounded, L>,
    /// Variables are named by the line's index, or by `columns` plus the bus's.
    basic_name: PerBus<u16, B>,
    non_basic_name: PerLine<u16, L>,
    place: PerLine<Place, L>,
    /// Holds every row whose variable is out of bounds.
    suspects: Bits<W>,
    objective: i128,
}

impl<const B: usize, const L: usize, const W: usize> Simplex<B, L, W> {
    pub(super) const fn new() -> Self {
        Self {
            rows: 0,
            columns: 0,
            tableau: Table::filled(Column::ZERO),
            reduced_cost: Table::filled(0),
            basic: Table::filled(Bounded::ZERO),
            non_basic: Table::filled(Bounded::ZERO),
            basic_name: Table::filled(0),
            non_basic_name: Table::filled(0),
            place: Table::filled(Place::Column(LineIndex(0))),
            suspects: Bits::EMPTY,
            objective: 0,
        }
    }

    /// Starts a problem with no rows and no columns.
    pub(super) fn clear(&mut self) {
        self.rows = 0;
        self.columns = 0;
        self.suspects = Bits::EMPTY;
        self.objective = 0;
    }

    /// Adds the next line's variable, fixed at zero, with 1 at one bus and −1 at another.
    /// The cost is at most 2⁵¹ in magnitude. All columns come before the rows.
    pub(super) fn add_column(&mut self, plus: BusIndex, minus: BusIndex, cost: i64) {
        let column = LineIndex(self.columns);
        self.columns += 1;
        self.tableau[column] = Column { plus: Bits::only(plus), minus: Bits::only(minus) };
        self.reduced_cost[column] = cost;
        self.non_basic[column] = Bounded::ZERO;
        self.non_basic_name[column] = column.0;
        self.place[column] = Place::Column(column);
    }

    /// Adds the range of the next bus's sum. All rows come before the first bounds.
    pub(super) fn add_row(&mut self, bounds: Range<i64>) {
        let row = BusIndex(self.rows);
        self.rows += 1;
        self.basic[row] = Bounded { range: bounds, value: 0 };
        self.basic_name[row] = self.columns + row.0;
        self.suspects.insert(row);
    }

    pub(super) fn set_bounds(&mut self, line: LineIndex, bounds: Range<i64>) {
        match self.place[line] {
            Place::Row(row) => {
                self.basic[row].range = bounds;
                self.suspects.insert(row);
            }
            Place::Column(column) => {
                self.non_basic[column].range = bounds;
                self.seat(column);
            }
        }
    }

    pub(super) fn value(&self, line: LineIndex) -> i64 {
        match self.place[line] {
            Place::Row(row) => self.basic[row].value,
            Place::Column(column) => self.non_basic[column].value,
        }
    }

    pub(super) fn objective(&self) -> i128 {
        self.objective
    }

    pub(super) fn solve(&mut self, cutoff: i128, budget: &mut Budget) -> Result<Status, Exhausted> {
        let variables = u32::from(self.rows) + u32::from(self.columns) + 1;
        self.solve_within(FAST_PIVOTS * variables, MAX_PIVOTS * variables, cutoff, budget)
    }

    pub(super) fn solve_within(
        &mut self,
        fast_pivots: u32,
        max_pivots: u32,
        cutoff: i128,
        budget: &mut Budget,
    ) -> Result<Status, Exhausted> {
        for pivots in 0..max_pivots {
            // The objective of a dual feasible basis is a lower bound.
            if self.objective > cutoff {
                return Ok(Status::AboveCutoff);
            }
            let choice = if pivots < fast_pivots { Choice::Fast } else { Choice::Bland };
            let Some(row) = self.leaving_row(choice) else { return Ok(Status::Optimal) };
            if !self.fix_row(row, choice, budget)? {
                (0..self.columns).for_each(|column| self.seat(LineIndex(column)));
                return Ok(Status::Infeasible);
            }
        }
        Err(Exhausted)
    }

    /// The row farthest out of bounds, or under Bland's rule the first by name.
    fn leaving_row(&mut self, choice: Choice) -> Option<BusIndex> {
        let mut best = None;
        let mut best_score = i64::MIN;
        let suspects = self.suspects;
        for row in suspects.iter() {
            let distance = self.basic[row].shortfall().abs();
            let score = if choice == Choice::Bland { -i64::from(self.basic_name[row]) } else { distance };
            if distance == 0 {
                self.suspects.remove(row);
            } else if score > best_score {
                best = Some(row);
                best_score = score;
            }
        }
        best
    }

    /// The cheapest column that can move a row's variable the way it must go.
    fn entering_column(&self, row: BusIndex, way: Sign, choice: Choice) -> Option<Candidate> {
        let mut best = None;
        let mut best_rank = (i64::MAX, i64::MAX);
        for column in (0..self.columns).map(LineIndex) {
            let Some(entry) = self.tableau[column].entry(row) else { continue };
            let Bounded { range, value } = self.non_basic[column];
            let room = if entry == way { range.hi - value } else { range.lo - value };
            let tie_break =
                if choice == Choice::Bland { self.non_basic_name[column].into() } else { -room.abs() };
            let rank = (self.reduced_cost[column].abs(), tie_break);
            if room != 0 && rank < best_rank {
                best = Some(Candidate { column, room });
                best_rank = rank;
            }
        }
        best
    }

    /// Brings a row's variable to its nearer bound, and out of the basis. Columns too short to
    /// finish the job just cross to their other bound, each once. Returns whether it can be done.
    fn fix_row(&mut self, row: BusIndex, choice: Choice, budget: &mut Budget) -> Result<bool, Exhausted> {
        for _ in 0..=self.columns {
            budget.spend(cost::tableau_pass(self.columns))?;
            let shortfall = self.basic[row].shortfall();
            let Some(Candidate { column, room }) = self.entering_column(row, Sign::of(shortfall), choice)
            else {
                break;
            };
            if choice == Choice::Bland || room.abs() >= shortfall.abs() {
                self.shift(column, room.signum() * shortfall.abs());
                self.pivot(row, column);
                budget.spend(cost::tableau_pass(self.columns))?;
                return Ok(true);
            }
            self.shift(column, room);
        }
        Ok(false)
    }

    /// Puts a non-basic variable at the bound that its reduced cost asks for.
    fn seat(&mut self, column: LineIndex) {
        let Bounded { range, value } = self.non_basic[column];
        let cost = self.reduced_cost[column];
        let is_high = cost < 0 || (cost == 0 && value >= range.hi);
        let bound = if is_high { range.hi } else { range.lo };
        if bound != value {
            self.shift(column, bound - value);
        }
    }

    /// Moves a non-basic variable, and the basic ones with it.
    fn shift(&mut self, column: LineIndex, step: i64) {
        self.non_basic[column].value += step;
        self.objective += i128::from(self.reduced_cost[column]) * i128::from(step);
        let Column { plus, minus } = &self.tableau[column];
        for (rows, step) in [(plus, step), (minus, -step)] {
            for row in rows.iter() {
                self.basic[row].value += step;
                self.suspects.insert(row);
            }
        }
    }

    fn pivot(&mut self, row: BusIndex, entering: LineIndex) {
        let Some(pivot) = self.tableau[entering].entry(row) else { return };
        // The entering column as the coefficients of the variable that leaves.
        let source = pivot.times(self.tableau[entering]);
        let cost = pivot.times(self.reduced_cost[entering]);
        for column in (0..self.columns).map(LineIndex).filter(|&column| column != entering) {
            let Some(entry) = self.tableau[column].entry(row) else { continue };
            self.tableau[column].add(&(-entry).times(source));
            self.tableau[column].set(row, -(entry * pivot));
            self.reduced_cost[column] -= entry.times(cost);
        }
        self.tableau[entering] = source;
        self.tableau[entering].set(row, pivot);
        self.reduced_cost[entering] = cost;
        core::mem::swap(&mut self.basic[row], &mut self.non_basic[entering]);
        core::mem::swap(&mut self.basic_name[row], &mut self.non_basic_name[entering]);
        let moved = [
            (self.basic_name[row], Place::Row(row)),
            (self.non_basic_name[entering], Place::Column(entering)),
        ];
        for (name, place) in moved {
            if name < self.columns {
                self.place[LineIndex(name)] = place;
            }
        }
    }
}
