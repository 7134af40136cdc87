//! Replays a list of deductions, and accepts each only if its own sums bear it out.

use std::collections::BTreeMap;

use gridproof_core::{Direction, Rule, State};

use super::span::Span;
use crate::model::area::Area;
use crate::model::findings::{Cut, Finding, Proof};
use crate::model::grid::BusNumber;
use crate::words;

/// The step of a verdict that no proof gave: it is assumed, or only supposed. The core counts its
/// proofs from 1.
pub(crate) const NO_STEP: usize = 0;
/// A cut's stated figures may be stronger than the checker's by this share, through rounding.
const STATED_TOLERANCE: f64 = 1e-6;

/// What must balance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    Real,
    Reactive,
}

/// The readings cannot all be true with the lines in these states.
#[derive(Debug)]
pub(crate) struct Clash;

/// The ranges of an area's lines and buses under one model, given the verdicts so far.
pub(crate) trait Ranges: Clone {
    /// The area that the ranges are of.
    fn area(&self) -> &Area<'_>;

    /// The verdict so far on each line.
    fn states(&self) -> &[State];

    /// What must balance under this model.
    fn quantities(&self) -> &'static [Quantity];

    /// What a bus can put into the area's lines.
    fn supply(&self, quantity: Quantity, slot: usize) -> Span;

    /// What a line in its present state takes from its end at `slot`.
    fn sent(&self, quantity: Quantity, line: usize, slot: usize) -> Span;

    /// What a line in its present state takes from both ends together.
    fn lost(&self, quantity: Quantity, line: usize) -> Span;

    /// For `--cross-check`, and no part of checking a proof: the slot of a line's sending end, if all
    /// that is known of that end is the other end's range plus the loss.
    fn sender(&self, line: usize) -> Option<usize>;

    /// Records a verdict, which a proof gave as that `step`.
    fn decide(&mut self, line: usize, state: State, step: usize) -> Result<(), Clash>;

    /// Whether a rule that needs no cut puts `line` in `state`.
    fn bears_out(&self, proof: &Proof, line: usize, state: State) -> bool;

    /// For `--cross-check` too: whether a rule that needs no cut keeps `line` out of `state`.
    fn rules_out(&self, line: usize, state: State) -> bool;

    /// The ranges if `lines` were in `state`.
    fn supposing(&self, lines: &[usize], state: State) -> Result<Self, Clash> {
        let mut supposed = self.clone();
        for &line in lines {
            supposed.decide(line, state, NO_STEP)?;
        }
        Ok(supposed)
    }
}

/// Why a list of deductions is not accepted.
pub(crate) enum Refusal {
    /// One of them does not hold. This says which.
    Unsound(String),
    /// They hold, but so does their opposite: the readings are inconsistent.
    Inconsistent,
}

/// One deduction, and the lines that it is about: one, or the circuits of a corridor.
struct Step<'a> {
    proof: &'a Proof,
    state: State,
    lines: Vec<usize>,
}

/// Checks one finding for each line, in the order of their steps. Returns the ranges with every
/// verdict in them.
pub(crate) fn replay<R: Ranges>(mut ranges: R, findings: &[Finding]) -> Result<R, Refusal> {
    for (number, step) in steps(ranges.area(), findings)? {
        if let Err(cause) = check_step(&ranges, &step) {
            return Err(blame(ranges.area(), &step.lines, &format!("step {number} does not hold: {cause}")));
        }
        // A corridor's step names no line that is open, so it leaves the ranges as they are.
        if step.state != State::Unverifiable {
            ranges.decide(step.lines[0], step.state, number).map_err(|Clash| Refusal::Inconsistent)?;
        }
    }
    Ok(ranges)
}

/// The deductions by their step numbers. Only the circuits of one corridor may share a step.
fn steps<'a>(area: &Area, findings: &'a [Finding]) -> Result<BTreeMap<usize, Step<'a>>, Refusal> {
    let mut steps = BTreeMap::new();
    for (line, finding) in findings.iter().enumerate() {
        let Some(proof) = &finding.proof else {
            if finding.state == State::Unverifiable {
                continue;
            }
            return Err(blame(area, &[line], "its verdict has no proof"));
        };
        let step = steps.entry(proof.step).or_insert(Step { proof, state: finding.state, lines: Vec::new() });
        step.lines.push(line);
        let is_one_corridor =
            step.proof == proof && step.state == finding.state && proof.rule == Rule::Corridor;
        if step.lines.len() > 1 && !is_one_corridor {
            let cause = format!("they claim the same step, {}, so the order is circular", proof.step);
            return Err(blame(area, &step.lines, &cause));
        }
    }
    Ok(steps)
}

fn blame(area: &Area, lines: &[usize], cause: &str) -> Refusal {
    let rows: Vec<_> = lines.iter().flat_map(|&line| area.lines[line].rows()).collect();
    Refusal::Unsound(format!("{}: {cause}", words::named("branch", "branches", &rows)))
}

fn are_parallel(area: &Area, lines: &[usize]) -> bool {
    let corridor = area.lines[lines[0]].corridor();
    lines.iter().all(|&line| area.lines[line].corridor() == corridor)
}

/// A proof by a cut supposes the opposite of its verdict, and names buses that then cannot balance.
fn check_step<R: Ranges>(ranges: &R, Step { proof, state, lines }: &Step) -> Result<(), String> {
    let wrong_rule = || Err("its rule does not give this verdict".to_string());
    let Some(cut) = &proof.cut else {
        return if ranges.bears_out(proof, lines[0], *state) { Ok(()) } else { wrong_rule() };
    };
    let supposed = match (proof.rule, state) {
        (Rule::Cut | Rule::ReactiveCut, State::Operational) => State::Failed,
        (Rule::Cut | Rule::ReactiveCut, State::Failed) => State::Operational,
        // Each circuit of a corridor stays unverifiable. The claim is only that they are not all closed.
        (Rule::Corridor, State::Unverifiable) if are_parallel(ranges.area(), lines) => State::Operational,
        _ => return wrong_rule(),
    };
    let quantity = match proof.rule {
        Rule::ReactiveCut => Quantity::Reactive,
        _ => Quantity::Real,
    };
    // `feeds` lists the buses of the energised rule, which has no cut.
    if !ranges.quantities().contains(&quantity) || !proof.feeds.is_empty() {
        return wrong_rule();
    }
    match ranges.supposing(lines, supposed) {
        Ok(ranges) => cannot_balance(&ranges, quantity, cut),
        // A supposition that fails by itself needs no cut.
        Err(Clash) => Ok(()),
    }
}

/// Says of each of the area's buses whether it is one of `buses`.
pub(super) fn members(area: &Area, buses: &[BusNumber]) -> Result<Vec<bool>, String> {
    let mut inside = vec![false; area.buses.len()];
    for number in buses {
        let Some(slot) = area.slot_of_number(*number) else {
            return Err(format!("bus {number} is not in the area"));
        };
        inside[slot] = true;
    }
    Ok(inside)
}

/// What the area's lines take from the buses `inside`: the flows out of them, and the losses among them.
fn taken_by_lines<R: Ranges>(ranges: &R, quantity: Quantity, inside: &[bool]) -> Span {
    let mut sum = Span::ZERO;
    for (at, line) in ranges.area().lines.iter().enumerate() {
        let taken = match (inside[line.from], inside[line.to]) {
            (true, true) => ranges.lost(quantity, at),
            (true, false) => ranges.sent(quantity, at, line.from),
            (false, true) => ranges.sent(quantity, at, line.to),
            (false, false) => Span::ZERO,
        };
        sum = sum + taken;
    }
    sum
}

/// Accepts a cut if its lines must carry more than its buses can exchange, and its figures are true.
fn cannot_balance<R: Ranges>(ranges: &R, quantity: Quantity, cut: &Cut) -> Result<(), String> {
    let inside = members(ranges.area(), &cut.buses)?;
    let slots = (0..inside.len()).filter(|&slot| inside[slot]);
    let supply: Span = slots.map(|slot| ranges.supply(quantity, slot)).sum();
    let taken = taken_by_lines(ranges, quantity, &inside);
    let (must, can) = match cut.direction {
        Direction::Export => (taken.lo, supply.hi),
        Direction::Import => (-taken.hi, -supply.lo),
    };
    // Written so that a NaN fails.
    let is_contradiction = must > can;
    if !is_contradiction {
        let must = words::mw(must);
        let can = words::mw(can);
        return Err(format!("its buses can balance, as they must exchange {must} and can exchange {can}"));
    }
    // The stated figures are shown to operators, so they must be true as well. The core's ends
    // saturate near 280 million MW, which only ever weakens them.
    let slack = STATED_TOLERANCE * (must.abs() + can.abs());
    let is_stated_truly =
        cut.must_mw > cut.can_mw && cut.must_mw <= must + slack && cut.can_mw >= can - slack;
    if !is_stated_truly {
        return Err(format!("its figures should be {} and {}", words::mw(must), words::mw(can)));
    }
    Ok(())
}
