//! A dense, bounded-variable dual simplex for incidence matrices, exact in integers.
//!
//! It minimises `Σ cost·y` over boxed variables `y`, one for each line, subject to a range on
//! each bus's signed sum of them. The matrix is totally unimodular, so the tableau only ever
//! holds −1, 0 and 1: two bits an entry, and a pivot is a few word operations a column.
//!
//! With every variable boxed, any basis is dual feasible once each non-basic variable sits at the
//! bound that its reduced cost asks for. So there is no phase one, and after a change of bounds
//! the last basis is a warm start.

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

#[derive(Clone, Copy)]
struct Variable {
    bounds: Range,
    value: i64,
}

/// Where a variable is. Rows and columns are numbered like the buses and lines they start as.
#[derive(Clone, Copy)]
enum Place {
    Column(LineIndex),
    Row(BusIndex),
}

/// The rows in which a column has 1, and −1.
#[derive(Clone, Copy)]
struct Column<const W: usize> {
    plus: Bits<W>,
    minus: Bits<W>,
}

impl<const W: usize> Column<W> {
    const ZERO: Self = Self { plus: Bits::EMPTY, minus: Bits::EMPTY };

    /// Whether the entry is positive, unless it is zero.
    #[inline(always)]
    fn sign(&self, row: BusIndex) -> Option<bool> {
        if self.plus.contains(row) { Some(true) } else { self.minus.contains(row).then_some(false) }
    }

    fn set(&mut self, row: BusIndex, positive: bool) {
        let (on, off) =
            if positive { (&mut self.plus, &mut self.minus) } else { (&mut self.minus, &mut self.plus) };
        on.insert(row);
        off.remove(row);
    }

    fn negated_unless(self, keep: bool) -> Self {
        if keep { self } else { Self { plus: self.minus, minus: self.plus } }
    }

    /// Entries of the same sign never meet, by total unimodularity; opposite ones cancel.
    fn add(&mut self, other: &Self) {
        for word in 0..W {
            let plus = self.plus.0[word] | other.plus.0[word];
            let minus = self.minus.0[word] | other.minus.0[word];
            (self.plus.0[word], self.minus.0[word]) = (plus & !minus, minus & !plus);
        }
    }
}

/// The tableau in dictionary form: each basic variable as a signed sum of the non-basic ones.
pub(super) struct Simplex<const B: usize, const L: usize, const W: usize> {
    rows: u16,
    columns: u16,
    tableau: PerLine<Column<W>, L>,
    reduced_cost: PerLine<i64, L>,
    basic: PerBus<Variable, B>,
    non_basic: PerLine<Variable, L>,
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
        let variable = Variable { bounds: Range::ZERO, value: 0 };
        Self {
            rows: 0,
            columns: 0,
            tableau: Table::filled(Column::ZERO),
            reduced_cost: Table::filled(0),
            basic: Table::filled(variable),
            non_basic: Table::filled(variable),
            basic_name: Table::filled(0),
            non_basic_name: Table::filled(0),
            place: Table::filled(Place::Column(LineIndex(0))),
            suspects: Bits::EMPTY,
            objective: 0,
        }
    }

    /// Starts a problem with no rows and no columns.
    pub(super) fn clear(&mut self) {
        (self.rows, self.columns, self.suspects, self.objective) = (0, 0, Bits::EMPTY, 0);
    }

    /// Adds the next line's variable, fixed at zero, with 1 at one bus and −1 at another.
    /// The cost is at most 2⁵¹ in magnitude. All columns come before the rows.
    pub(super) fn add_column(&mut self, plus: BusIndex, minus: BusIndex, cost: i64) {
        let column = LineIndex(self.columns);
        self.columns += 1;
        self.tableau[column] = Column { plus: Bits::only(plus), minus: Bits::only(minus) };
        self.reduced_cost[column] = cost;
        self.non_basic[column] = Variable { bounds: Range::ZERO, value: 0 };
        (self.non_basic_name[column], self.place[column]) = (column.0, Place::Column(column));
    }

    /// Adds the range of the next bus's sum. All rows come before the first bounds.
    pub(super) fn add_row(&mut self, bounds: Range) {
        let row = BusIndex(self.rows);
        self.rows += 1;
        self.basic[row] = Variable { bounds, value: 0 };
        self.basic_name[row] = self.columns + row.0;
        self.suspects.insert(row);
    }

    pub(super) fn set_bounds(&mut self, line: LineIndex, bounds: Range) {
        match self.place[line] {
            Place::Row(row) => {
                self.basic[row].bounds = bounds;
                self.suspects.insert(row);
            }
            Place::Column(column) => {
                self.non_basic[column].bounds = bounds;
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
            let bland = pivots >= fast_pivots;
            let Some(row) = self.leaving_row(bland) else { return Ok(Status::Optimal) };
            if !self.fix_row(row, bland, budget)? {
                (0..self.columns).for_each(|column| self.seat(LineIndex(column)));
                return Ok(Status::Infeasible);
            }
        }
        Err(Exhausted)
    }

    fn shortfall(&self, row: BusIndex) -> i64 {
        let Variable { bounds, value } = self.basic[row];
        bounds.nearest(value) - value
    }

    /// The row farthest out of bounds, or under Bland's rule the first by name.
    fn leaving_row(&mut self, bland: bool) -> Option<BusIndex> {
        let (mut best, suspects) = (None, self.suspects);
        for row in suspects.iter() {
            let distance = self.shortfall(row).abs();
            let score = if bland { -i64::from(self.basic_name[row]) } else { distance };
            if distance == 0 {
                self.suspects.remove(row);
            } else if best.is_none_or(|(_, top)| score > top) {
                best = Some((row, score));
            }
        }
        best.map(|(row, _)| row)
    }

    /// Brings a row's variable to its nearer bound, and out of the basis. Columns too short to
    /// finish the job just cross to their other bound, each once. Returns whether it can be done.
    fn fix_row(&mut self, row: BusIndex, bland: bool, budget: &mut Budget) -> Result<bool, Exhausted> {
        for _ in 0..=self.columns {
            budget.spend(cost::tableau_pass(self.columns))?;
            let shortfall = self.shortfall(row);
            let mut best = None;
            for column in (0..self.columns).map(LineIndex) {
                let Some(positive) = self.tableau[column].sign(row) else { continue };
                let Variable { bounds, value } = self.non_basic[column];
                let room = if positive == (shortfall > 0) { bounds.hi - value } else { bounds.lo - value };
                let tie_break = if bland { self.non_basic_name[column].into() } else { -room.abs() };
                let key = (self.reduced_cost[column].abs(), tie_break);
                if room != 0 && best.is_none_or(|(_, _, least)| key < least) {
                    best = Some((column, room, key));
                }
            }
            let Some((column, room, _)) = best else { break };
            if bland || room.abs() >= shortfall.abs() {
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
        let (Variable { bounds, value }, cost) = (self.non_basic[column], self.reduced_cost[column]);
        let high = cost < 0 || (cost == 0 && value >= bounds.hi);
        let step = if high { bounds.hi } else { bounds.lo } - value;
        if step != 0 {
            self.shift(column, step);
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
        let positive = self.tableau[entering].plus.contains(row);
        // The entering column as the coefficients of the variable that leaves.
        let source = self.tableau[entering].negated_unless(positive);
        let cost = if positive { self.reduced_cost[entering] } else { -self.reduced_cost[entering] };
        for column in (0..self.columns).map(LineIndex).filter(|&column| column != entering) {
            let Some(sign) = self.tableau[column].sign(row) else { continue };
            self.tableau[column].add(&source.negated_unless(!sign));
            self.tableau[column].set(row, sign != positive);
            self.reduced_cost[column] += if sign { -cost } else { cost };
        }
        (self.tableau[entering], self.reduced_cost[entering]) = (source, cost);
        self.tableau[entering].set(row, positive);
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
