//! The cuts method as linear programs: one feasibility problem for each hypothesis.

use gridproof_core::State;

use super::lp::{Lp, Unsolved};
use crate::check::balance::Balance;

/// Whether some flows and losses within their ranges balance every bus.
pub(super) fn is_feasible(balance: &Balance) -> Result<bool, Unsolved> {
    let mut lp = Lp::new((0..balance.area.buses.len()).map(|slot| balance.supply(slot)));
    for (at, line) in balance.area.lines.iter().enumerate() {
        let backward = balance.closed[at].is_some_and(|flow| flow.through.middle() < 0.0);
        let (sender, receiver) = if backward { (line.to, line.from) } else { (line.from, line.to) };
        lp.column(0.0, -balance.sent(at, receiver), [(sender, 1.0), (receiver, -1.0)]);
        if balance.meter.assumptions.is_ac() {
            lp.column(0.0, balance.lost(at), [(sender, 1.0)]);
        }
    }
    Ok(lp.solve()?.is_some())
}

/// The verdicts, or `None` if the data contradict the assumptions.
pub(crate) fn solve(mut balance: Balance) -> Result<Option<Vec<State>>, Unsolved> {
    let area = balance.area;
    for (at, line) in area.lines.iter().enumerate() {
        if balance.meter.one_is_dead(area.buses[line.from], area.buses[line.to]) {
            balance.states[at] = State::Failed;
        }
    }
    let mut changed = is_feasible(&balance)?;
    while std::mem::take(&mut changed) {
        for line in 0..area.lines.len() {
            for (supposed, otherwise) in
                [(State::Failed, State::Operational), (State::Operational, State::Failed)]
            {
                if balance.states[line] != State::Unverifiable {
                    break;
                }
                balance.states[line] = supposed;
                let refuted = !is_feasible(&balance)?;
                changed |= refuted;
                if balance.decide(line, if refuted { otherwise } else { State::Unverifiable }).is_err() {
                    return Ok(None);
                }
            }
        }
    }
    Ok(is_feasible(&balance)?.then_some(balance.states))
}
