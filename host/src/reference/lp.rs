//! microlp, with the care that it needs: a time limit, and a look at the status and the residuals.

use std::time::Duration;

use gridproof_check::Interval;
use microlp::{ComparisonOp, OptimizationDirection, Problem, Variable};

const TIME_LIMIT: Duration = Duration::from_secs(20);
/// A solution may miss a row by this share of the row's terms, and as many MW.
const RESIDUAL_TOLERANCE: f64 = 1e-6;
/// For a variable that only has to exist.
pub(super) const NO_COST: f64 = 0.0;

/// The solver gave no answer that can be trusted, and why.
#[derive(Debug)]
pub(crate) struct Unsolved(pub(crate) String);

pub(super) struct Optimum {
    pub(super) objective: f64,
    pub(super) values: Vec<f64>,
}

/// A sum that must lie within `interval`.
struct Row {
    /// Each a variable's position, and its coefficient.
    terms: Vec<(usize, f64)>,
    interval: Interval,
}

/// A minimisation whose rows each keep a sum within an interval.
pub(super) struct Lp {
    problem: Problem,
    variables: Vec<Variable>,
    rows: Vec<Row>,
}

impl Lp {
    pub(super) fn new(rows: impl Iterator<Item = Interval>) -> Self {
        let mut problem = Problem::new(OptimizationDirection::Minimize);
        problem.set_time_limit(TIME_LIMIT);
        let rows = rows.map(|interval| Row { terms: Vec::new(), interval }).collect();
        Self { problem, variables: Vec::new(), rows }
    }

    /// Adds a row, and gives its position.
    pub(super) fn row(&mut self, interval: Interval) -> usize {
        self.rows.push(Row { terms: Vec::new(), interval });
        self.rows.len() - 1
    }

    /// Adds a variable with its coefficients, at most one in each row.
    pub(super) fn column(
        &mut self,
        cost: f64,
        bounds: Interval,
        entries: impl IntoIterator<Item = (usize, f64)>,
    ) {
        for (row, coefficient) in entries {
            self.rows[row].terms.push((self.variables.len(), coefficient));
        }
        self.variables.push(self.problem.add_var(cost, (bounds.lo, bounds.hi)));
    }

    /// The optimum, or `None` if there is no feasible point.
    pub(super) fn solve(mut self) -> Result<Option<Optimum>, Unsolved> {
        // Each row becomes an equation: its sum equals one more variable, which ranges over its interval.
        for Row { terms, interval } in self.rows.iter().filter(|row| row.interval != Interval::ANY) {
            let mut terms: Vec<_> =
                terms.iter().map(|&(column, coefficient)| (self.variables[column], coefficient)).collect();
            if *interval != Interval::ZERO || terms.is_empty() {
                terms.push((self.problem.add_var(NO_COST, (interval.lo, interval.hi)), -1.0));
            }
            self.problem.add_constraint(terms.as_slice(), ComparisonOp::Eq, 0.0);
        }
        let outcome = match self.problem.solve() {
            Err(microlp::Error::Infeasible) => return Ok(None),
            outcome => outcome.map_err(|error| Unsolved(error.to_string()))?,
        };
        let solution = match outcome.solution() {
            Some(solution) if outcome.is_optimal() => solution,
            _ => return Err(Unsolved("it ran out of time".into())),
        };
        let values: Vec<f64> = self.variables.iter().map(|&variable| solution.var_value(variable)).collect();
        for Row { terms, interval } in &self.rows {
            let terms = || terms.iter().map(|&(column, coefficient)| coefficient * values[column]);
            let sum = terms().sum::<f64>();
            let size = terms().map(f64::abs).sum::<f64>();
            if (interval.nearest(sum) - sum).abs() > RESIDUAL_TOLERANCE * (1.0 + size) {
                return Err(Unsolved("its solution misses a constraint".into()));
            }
        }
        Ok(Some(Optimum { objective: solution.objective(), values }))
    }
}
