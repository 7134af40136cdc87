//! From ranges to verdicts.
//!
//! | Modules | Job |
//! |---|---|
//! | `ledger` | The verdicts so far, with their proofs |
//! | `network`, `repair` | Whether any flow fits the ranges, and the cut that shows that none does |
//! | `snapshot`; `comparison`; `step` | What a verdict adds to the ranges, under each model |
//! | `connectivity` | Which buses hang on the bulk grid, and which can reach a source |
//! | `cuts` | The cuts method, which supposes one state after another |
//! | `column`, `simplex`, `fld`, `small_cuts`, `paper` | Estimates, and the paper's method |
//! | `memory` | The memory that the models share |

mod column;
pub(crate) mod comparison;
mod connectivity;
pub(crate) mod cuts;
pub(crate) mod fld;
pub(crate) mod ledger;
pub(crate) mod memory;
pub(crate) mod network;
pub(crate) mod paper;
mod repair;
mod simplex;
#[cfg(test)]
mod simplex_tests;
mod small_cuts;
pub(crate) mod snapshot;
pub(crate) mod step;

use self::ledger::{Certificate, Grounds, Ledger};
use self::network::{Network, Scratch, Work};
use crate::budget::{Budget, Exhausted, cost};
use crate::model::area::Area;
use crate::model::graph::Graph;
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Unit;
use crate::ranges::islands::Mismatch;
use crate::table::Bits;
use crate::verdict::{Direction, Rule, State};

/// Why solving ended early. All but the first are a [`Contradiction`](crate::Contradiction).
/// With a tag as wide as its alignment, it is copied in words and not in bytes.
#[repr(u32)]
pub(crate) enum Stop<const W: usize> {
    Exhausted,
    Imbalance(Quantity, Certificate<W>),
    Shedding(BusIndex),
    DeadTie([BusIndex; 2]),
    Unfed(BusIndex),
    Currents(BusIndex),
}

impl<const W: usize> From<Exhausted> for Stop<W> {
    fn from(_: Exhausted) -> Self {
        Self::Exhausted
    }
}

impl<const W: usize> From<Mismatch> for Stop<W> {
    fn from(Mismatch(bus): Mismatch) -> Self {
        Self::Shedding(bus)
    }
}

/// What must balance. Each has a network of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quantity {
    Real,
    Reactive,
}

impl Quantity {
    pub(crate) const REAL_ONLY: &[Self] = &[Self::Real];
    pub(crate) const BOTH: &[Self] = &[Self::Real, Self::Reactive];

    fn rule(self) -> Rule {
        match self {
            Self::Real => Rule::Cut,
            Self::Reactive => Rule::ReactiveCut,
        }
    }
}

/// What a model knows beyond the ranges themselves. It keeps the solver's ranges up to date.
pub(crate) trait Premises<const B: usize, const L: usize, const W: usize> {
    /// Narrows the ranges as if `line` were closed, or gives the rule by which it cannot be.
    fn suppose_closed(
        &mut self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<Option<Rule>, Exhausted>;

    /// Takes the latest supposition back.
    fn withdraw(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Exhausted>;

    /// Takes in the verdict that has just been given on `line`.
    fn learn(&mut self, solver: &mut Solver<B, L, W>, line: LineIndex) -> Result<(), Stop<W>>;

    /// Gives the verdicts that follow from the others without a cut.
    fn review(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Stop<W>>;
}

/// The memory that every method and model works on.
pub(crate) struct Common<const B: usize, const L: usize, const W: usize> {
    pub(crate) graph: Graph<B, L>,
    pub(crate) ledger: Ledger<L, W>,
    real: Network<B, L, W>,
    scratch: Scratch<B, W>,
}

impl<const B: usize, const L: usize, const W: usize> Common<B, L, W> {
    pub(crate) const fn new() -> Self {
        Self { graph: Graph::new(), ledger: Ledger::new(), real: Network::new(), scratch: Scratch::new() }
    }

    /// Starts on an area, with every line undecided. Its ranges will be in `unit`.
    pub(crate) fn begin(&mut self, area: &Area, unit: Unit) {
        self.ledger.unit = unit;
        self.graph.load(area);
        self.ledger.clear(self.graph.lines());
    }

    /// A solver that carries on from what is here, with only real power to balance.
    pub(crate) fn solver(&mut self, budget: Budget) -> Solver<'_, B, L, W> {
        let Self { graph, ledger, real, scratch } = self;
        Solver {
            graph,
            real,
            second: None,
            quantities: Quantity::REAL_ONLY,
            ledger,
            budget,
            scratch,
            touched: Bits::EMPTY,
        }
    }
}

/// The work on one answer.
pub(crate) struct Solver<'a, const B: usize, const L: usize, const W: usize> {
    pub(crate) graph: &'a Graph<B, L>,
    pub(crate) real: &'a mut Network<B, L, W>,
    /// Present if a second quantity must balance too.
    second: Option<&'a mut Network<B, L, W>>,
    quantities: &'static [Quantity],
    pub(crate) ledger: &'a mut Ledger<L, W>,
    pub(crate) budget: Budget,
    scratch: &'a mut Scratch<B, W>,
    /// Buses whose ranges have narrowed since they were last looked at.
    touched: Bits<W>,
}

impl<'a, const B: usize, const L: usize, const W: usize> Solver<'a, B, L, W> {
    /// From now on both `quantities` must balance, the second in `network`.
    pub(crate) fn balance_also(
        &mut self,
        quantities: &'static [Quantity],
        network: &'a mut Network<B, L, W>,
    ) {
        self.quantities = quantities;
        self.second = Some(network);
    }

    fn quantities(&self) -> &'static [Quantity] {
        self.quantities
    }

    /// The network of one of the [`quantities`](Self::quantities), with what it needs to work.
    #[inline(always)]
    fn network(&mut self, quantity: Quantity) -> Work<'_, B, L, W> {
        let network = match (quantity, &mut self.second) {
            (Quantity::Reactive, Some(second)) => second,
            _ => &mut self.real,
        };
        Work { network, graph: self.graph, scratch: self.scratch, budget: &mut self.budget }
    }

    /// Starts a flow in each network, once it has its lines' ranges.
    fn start_networks(&mut self) {
        let Self { graph, real, second, budget, ledger, scratch, .. } = self;
        for network in [Some(real), second.as_mut()].into_iter().flatten() {
            Work { network, graph, scratch, budget }.start(&ledger.state);
        }
    }

    /// Takes a line to be in `state`, in every network.
    fn assume(&mut self, line: LineIndex, state: State) {
        for &quantity in self.quantities() {
            self.network(quantity).assume(line, state);
        }
    }

    /// Records a verdict.
    fn conclude(&mut self, line: LineIndex, state: State, grounds: Grounds<W>) -> Result<(), Exhausted> {
        self.ledger.record_on(line, state, grounds);
        self.assume(line, state);
        for bus in self.graph.ends[line] {
            self.touched.insert(bus);
        }
        self.budget.spend(cost::VERDICT)
    }

    pub(crate) fn buses_that_cannot_balance_alone(&mut self) -> Bits<W> {
        let mut buses = Bits::EMPTY;
        for bus in self.graph.buses() {
            for direction in [Direction::Export, Direction::Import] {
                if matches!(self.network(Quantity::Real).certify(&Bits::only(bus), direction), Ok(Some(_))) {
                    buses.insert(bus);
                }
            }
        }
        buses
    }

    /// Stops unless the assumed states leave a feasible flow.
    pub(crate) fn require_balance(&mut self) -> Result<(), Stop<W>> {
        for &quantity in self.quantities() {
            if let Some(certificate) = self.network(quantity).rebalance()? {
                return Err(Stop::Imbalance(quantity, certificate));
            }
        }
        Ok(())
    }
}
