//! The cuts method as linear programs: one feasibility problem for each hypothesis.

use gridproof_core::State;

use super::Progress;
use super::lp::{Lp, Unsolved};
use crate::check::balance::Balance;
use crate::model::area::Area;

/// Which buses a linear program balances. One that leaves some out can refute, but not confirm.
#[derive(Clone, Copy)]
pub(super) enum Reach {
    /// Those within this many lines of the line in question.
    Steps(usize),
    Whole,
}

/// Most hypotheses fail close to their line, where a small program shows it.
pub(super) const NEAR_FIRST: [Reach; 3] = [Reach::Steps(0), Reach::Steps(3), Reach::Whole];

/// The slots that a program for `line` balances.
fn slots(area: &Area, line: usize, reach: Reach) -> Vec<usize> {
    let Reach::Steps(steps) = reach else { return (0..area.buses.len()).collect() };
    let ends = |&line: &usize| [area.lines[line].from, area.lines[line].to];
    let mut slots = Vec::from(ends(&line));
    for _ in 0..steps {
        slots = slots.iter().flat_map(|&slot| &area.lines_at[slot]).flat_map(ends).collect();
        slots.sort_unstable();
        slots.dedup();
    }
    slots.sort_unstable();
    slots
}

/// Whether some flows and losses within their ranges balance the `slots`, which are in rising order.
fn is_feasible(balance: &Balance, slots: &[usize]) -> Result<bool, Unsolved> {
    let mut lp = Lp::new(slots.iter().map(|&slot| balance.supply(slot)));
    let entry = |slot: usize, sign: f64| slots.binary_search(&slot).ok().map(|row| (row, sign));
    for (at, line) in balance.area.lines.iter().enumerate() {
        let backward = balance.closed[at].is_some_and(|flow| flow.through.middle() < 0.0);
        let (sender, receiver) = if backward { (line.to, line.from) } else { (line.from, line.to) };
        let [sends, receives] = [entry(sender, 1.0), entry(receiver, -1.0)];
        if sends.is_some() || receives.is_some() {
            lp.column(0.0, -balance.sent(at, receiver), sends.into_iter().chain(receives));
        }
        if sends.is_some() && balance.meter.assumptions.is_ac() {
            lp.column(0.0, balance.lost(at), sends);
        }
    }
    Ok(lp.solve()?.is_some())
}

/// Tries both states of an undecided line, and gives the one that is left if the other fails.
fn deduce(balance: &Balance, line: usize, reach: Reach) -> Result<Option<State>, Unsolved> {
    let slots = slots(balance.area, line, reach);
    for (supposed, otherwise) in [(State::Failed, State::Operational), (State::Operational, State::Failed)] {
        let fits = match balance.supposing(&[line], supposed) {
            Ok(_) if supposed == State::Operational && balance.separates(line) => false,
            Ok(supposed) => is_feasible(&supposed, &slots)?,
            Err(_) => false,
        };
        if !fits {
            return Ok(Some(otherwise));
        }
    }
    Ok(None)
}

/// The verdicts, or `None` if the data contradict the assumptions. The last of `reaches` is the whole.
pub(super) fn solve(
    mut balance: Balance,
    reaches: &[Reach],
    progress: Progress,
) -> Result<Option<Vec<State>>, Unsolved> {
    let area = balance.area;
    let all: Vec<usize> = (0..area.buses.len()).collect();
    for (at, line) in area.lines.iter().enumerate() {
        if balance.meter.one_is_dead(area.buses[line.from], area.buses[line.to]) {
            balance.states[at] = State::Failed;
        }
    }
    if !is_feasible(&balance, &all)? {
        return Ok(None);
    }
    for &reach in reaches {
        // Ends after one lap without a deduction.
        let mut idle = 0;
        for line in (0..area.lines.len()).cycle() {
            if idle == area.lines.len() {
                break;
            }
            idle += 1;
            progress(line, area.lines.len());
            if balance.states[line] == State::Unverifiable
                && let Some(state) = deduce(&balance, line, reach)?
            {
                idle = 0;
                if balance.decide(line, state).is_err() {
                    return Ok(None);
                }
            }
        }
    }
    Ok(is_feasible(&balance, &all)?.then_some(balance.states))
}
