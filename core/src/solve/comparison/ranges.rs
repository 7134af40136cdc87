//! From the ratios to the ranges of the solver's networks.

use super::Comparison;
use crate::budget::{Exhausted, cost};
use crate::model::change::{BusState, End};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::change::{Both, Change, Clash, Ends, Standing};
use crate::ranges::line::Carry;
use crate::solve::{Quantity, Solver, Stop};
use crate::table::Bits;
use crate::verdict::State;

/// The change on a line in each state. `None` if that state is ruled out.
#[derive(Clone, Copy)]
struct Changes {
    closed: Option<Change>,
    failed: Option<Change>,
}

impl<const B: usize, const L: usize, const W: usize> Comparison<'_, B, L, W> {
    pub(super) fn work_out_boundary(
        &mut self,
        solver: &mut Solver<B, L, W>,
        buses: &Bits<W>,
    ) -> Result<(), Stop<W>> {
        let area = self.gauge.area;
        buses.iter().for_each(|bus| self.known.boundary[bus] = Both::ZERO);
        solver.budget.spend(cost::scan(area.branches.len()))?;
        for (at, branch) in area.branches.iter().enumerate() {
            let end = if area.contains(branch.from) { End::From } else { End::To };
            let inner = branch.bus_at(end);
            let outer = branch.bus_at(end.other());
            if !area.contains(inner) || area.contains(outer) || !buses.contains(inner) {
                continue;
            }
            let Some(circuit) = self.gauge.circuit(at) else { continue };
            solver.budget.spend(cost::BRANCH_CHANGE)?;
            let near = &self.known.ratios[inner];
            let far = &self.through_closed_branches(outer).map_err(|Clash| Stop::Currents(outer))?;
            if near.is_cut_off_from(far) {
                return Err(Stop::DeadTie([inner, outer]));
            }
            let taken = circuit.taken(Ends { end, near, far }).map_err(|Clash| Stop::Currents(inner))?;
            self.known.boundary[inner] = self.known.boundary[inner] + taken;
        }
        Ok(())
    }

    /// The change on a line's circuits together, in the states that are left to it. It is worked
    /// out at `receiver`.
    #[inline(never)]
    fn changes(&self, line: LineIndex, [sender, receiver]: [BusIndex; 2], verdict: State) -> Changes {
        let mut sum = Changes { closed: None, failed: None };
        for (at, circuit) in self.circuits(line).enumerate() {
            let end = if circuit.branch.from == receiver { End::From } else { End::To };
            let view = circuit.view(Ends {
                end,
                near: &self.known.ratios[receiver],
                far: &self.known.ratios[sender],
            });
            let closed = if verdict == State::Failed { None } else { view.if_closed().ok() };
            let failed = if verdict == State::Operational { None } else { view.if_failed().ok() };
            if at == 0 {
                sum = Changes { closed, failed };
            } else {
                sum.closed = sum.closed.zip(closed).map(|(sum, one)| sum.plus(&one));
                sum.failed = sum.failed.zip(failed).map(|(sum, one)| sum.plus(&one));
            }
        }
        sum
    }

    /// Gives each network a line's ranges. It notes a state that a current rules out.
    #[inline(never)]
    pub(super) fn work_out_line(
        &mut self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<(), Stop<W>> {
        solver.budget.spend(cost::BRANCH_CHANGE)?;
        let [from, to] = solver.graph.ends[line];
        let first = self.gauge.circuit(self.known.first_branch[line].into());
        let end =
            first.map(|circuit| circuit.receiving_end(&self.known.ratios[from], &self.known.ratios[to]));
        let [sender, receiver] = if end == Some(End::From) { [to, from] } else { [from, to] };
        let changes = self.changes(line, [sender, receiver], solver.ledger.state[line]);
        self.known.forced[line] = match changes {
            Changes { closed: Some(_), failed: Some(_) } => State::Unverifiable,
            Changes { closed: Some(_), failed: None } => State::Operational,
            Changes { closed: None, failed: Some(_) } => State::Failed,
            Changes { closed: None, failed: None } => return Err(Stop::Currents(receiver)),
        };
        for &quantity in solver.quantities() {
            let carry = |change: &Change| {
                let carry = match quantity {
                    Quantity::Reactive => self.gauge.reactive_carry(change),
                    _ => self.gauge.real_carry(change),
                };
                Carry { flow: carry.flow.negated_unless(receiver == to), ..carry }
            };
            // A state that is ruled out gets the ranges of the other.
            let ranges = &mut solver.network(quantity).network.lines[line];
            ranges.sender = Some(sender);
            if let Some(closed) = &changes.closed {
                ranges.closed = carry(closed);
            }
            ranges.failed = changes.failed.as_ref().map_or(ranges.closed, carry);
            if changes.closed.is_none() {
                ranges.closed = ranges.failed;
            }
        }
        Ok(())
    }

    pub(super) fn refresh_supplies(
        &self,
        solver: &mut Solver<B, L, W>,
        buses: &Bits<W>,
    ) -> Result<(), Exhausted> {
        for bus in buses.iter() {
            let state: &BusState = self.gauge.area.buses_before.get(usize::from(bus)).ok_or(Exhausted)?;
            let standing = if self.known.connectivity.bulk.contains(bus) {
                Standing::OnBulkGrid
            } else {
                Standing::MayShed
            };
            let injection = self.gauge.injection(state, &self.known.ratios[bus], standing);
            let boundary = self.known.boundary[bus];
            solver.network(Quantity::Real).set_supply(bus, injection.real - boundary.real);
            if solver.second.is_some() {
                solver.network(Quantity::Reactive).set_supply(bus, injection.reactive - boundary.reactive);
            }
            solver.budget.spend(2 * cost::SUPPLY)?;
        }
        Ok(())
    }

    /// Works out again all that depends on the ratios of `buses`. Returns every bus affected.
    pub(super) fn refresh_around(
        &mut self,
        solver: &mut Solver<B, L, W>,
        buses: &Bits<W>,
    ) -> Result<Bits<W>, Stop<W>> {
        let mut affected = *buses;
        if buses.is_empty() {
            return Ok(affected);
        }
        self.work_out_boundary(solver, buses)?;
        for line in solver.graph.lines() {
            let ends = solver.graph.ends[line];
            if ends.iter().any(|&bus| buses.contains(bus)) {
                self.work_out_line(solver, line)?;
                for &quantity in solver.quantities() {
                    solver.network(quantity).take_new_ranges(line);
                }
                ends.into_iter().for_each(|bus| affected.insert(bus));
            }
        }
        self.refresh_supplies(solver, buses)?;
        Ok(affected)
    }
}
