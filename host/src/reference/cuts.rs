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
                let fits = match balance.supposing(&[line], supposed) {
                    Ok(_) if supposed == State::Operational && balance.separates(line) => false,
                    Ok(supposed) => is_feasible(&supposed)?,
                    Err(_) => false,
                };
                changed |= !fits;
                if !fits && balance.decide(line, otherwise).is_err() {
                    return Ok(None);
                }
            }
        }
    }
    Ok(is_feasible(&balance)?.then_some(balance.states))
}
