//! The cuts method as linear programs: one feasibility problem for each hypothesis.

use gridproof_check::{
    Area, ChangeBalance, Clash, Flow, Interval, NO_STEP, Quantity, Ranges, Rule, SnapshotBalance, State,
    StepBalance,
};

use super::Progress;
use super::lp::{Lp, NO_COST, Unsolved};
use crate::check::facts::through;

/// The rules that show a line failed, though its ranges may allow it to be closed.
const WITHOUT_A_CUT: [Rule; 4] = [Rule::DeEnergised, Rule::SeparateIslands, Rule::Unchanged, Rule::Charging];

/// Ranges from which a linear program is made.
pub(crate) trait Program: Ranges {
    /// Whether a line's from end sends, if all that is known of the sending end is the other's range plus the loss.
    fn runs_forward(&self, _line: usize) -> Option<bool> {
        None
    }
}

impl Program for SnapshotBalance<'_> {
    fn runs_forward(&self, line: usize) -> Option<bool> {
        Some(!self.closed[line].is_some_and(|flow| through(flow).middle() < 0.0))
    }
}

impl Program for ChangeBalance<'_> {}
impl Program for StepBalance<'_> {}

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
fn can_balance(ranges: &impl Program, quantity: Quantity, slots: &[usize]) -> Result<bool, Unsolved> {
    let mut lp = Lp::new(slots.iter().map(|&slot| ranges.supply(quantity, slot)));
    // The coefficient of a variable in a bus's row, if the program balances that bus.
    let entry = |slot: usize, sign: f64| slots.binary_search(&slot).ok().map(|row| (row, sign));
    for (at, line) in ranges.area().lines.iter().enumerate() {
        let touches_a_row = entry(line.from, 1.0).is_some() || entry(line.to, 1.0).is_some();
        if !touches_a_row {
            continue;
        }
        let Flow { ends, loss: lost } = ranges.flow(quantity, at);
        match ranges.runs_forward(at) {
            // One variable for what arrives, and one for the loss, which the sender makes up.
            Some(is_forward) => {
                let (sender, receiver) = if is_forward { (line.from, line.to) } else { (line.to, line.from) };
                let sends = entry(sender, 1.0);
                let receives = entry(receiver, -1.0);
                lp.column(NO_COST, -ends[usize::from(is_forward)], sends.into_iter().chain(receives));
                if sends.is_some() && lost != Interval::ZERO {
                    lp.column(NO_COST, lost, sends);
                }
            }
            // One variable for each end, and a row that holds their sum to the loss.
            None => {
                let both_ends = lp.row(lost);
                for (slot, sent) in [line.from, line.to].into_iter().zip(ends) {
                    let entries = entry(slot, 1.0).into_iter().chain([(both_ends, 1.0)]);
                    lp.column(NO_COST, sent, entries);
                }
            }
        }
    }
    Ok(lp.solve()?.is_some())
}

fn is_feasible(ranges: &impl Program, slots: &[usize]) -> Result<bool, Unsolved> {
    for &quantity in ranges.quantities() {
        if !can_balance(ranges, quantity, slots)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Tries both states of an undecided line, and gives the one that is left if the other fails.
fn deduce(ranges: &impl Program, line: usize, reach: Reach) -> Result<Option<State>, Unsolved> {
    let slots = slots(ranges.area(), line, reach);
    for (supposed, otherwise) in [(State::Failed, State::Operational), (State::Operational, State::Failed)] {
        let is_ruled_out = || WITHOUT_A_CUT.iter().any(|&rule| ranges.bears_out(rule, line, otherwise));
        let fits = match ranges.supposing(&[line], supposed) {
            Ok(narrowed) => !is_ruled_out() && is_feasible(&narrowed, &slots)?,
            Err(Clash) => false,
        };
        if !fits {
            return Ok(Some(otherwise));
        }
    }
    Ok(None)
}

/// The verdicts, or `None` if the data contradict the assumptions. The last of `reaches` is the whole.
pub(super) fn solve(
    mut ranges: impl Program,
    reaches: &[Reach],
    progress: Progress,
) -> Result<Option<Vec<State>>, Unsolved> {
    let lines = ranges.area().lines.len();
    let all: Vec<usize> = (0..ranges.area().buses.len()).collect();
    if !is_feasible(&ranges, &all)? {
        return Ok(None);
    }
    for &reach in reaches {
        // Ends after one lap without a deduction.
        let mut idle = 0;
        for line in (0..lines).cycle() {
            if idle == lines {
                break;
            }
            idle += 1;
            progress(line, lines);
            if ranges.states()[line] == State::Unverifiable
                && let Some(state) = deduce(&ranges, line, reach)?
            {
                idle = 0;
                if ranges.decide(line, state, NO_STEP).is_err() {
                    return Ok(None);
                }
            }
        }
    }
    if !is_feasible(&ranges, &all)? {
        return Ok(None);
    }
    Ok(Some(ranges.states().to_vec()))
}

/// Every way to open or close all lines from `line` on that leaves a feasible flow.
#[cfg(feature = "bench")]
pub(crate) fn explanations(ranges: &impl Program, line: usize) -> Result<Vec<Vec<State>>, Unsolved> {
    let area = ranges.area();
    if line == area.lines.len() {
        let fits = is_feasible(ranges, &Vec::from_iter(0..area.buses.len()))?;
        return Ok(if fits { vec![ranges.states().to_vec()] } else { Vec::new() });
    }
    let mut found = Vec::new();
    for state in [State::Failed, State::Operational] {
        if let Ok(supposed) = ranges.supposing(&[line], state) {
            found.extend(explanations(&supposed, line + 1)?);
        }
    }
    Ok(found)
}
