//! Replays a list of deductions, and accepts each only if its own sums bear it out.

use std::collections::BTreeMap;

use gridproof_core::{Direction, Rule, State};

use super::balance::Balance;
use super::span::Span;
use crate::model::area::Line;
use crate::model::findings::{Cut, Finding, Proof};
use crate::words;

impl Balance<'_> {
    /// Checks one finding for each line, in the order of their steps. On success the balance holds
    /// the verdicts. Otherwise it says which does not hold.
    pub(crate) fn replay(&mut self, findings: &[Finding]) -> Result<(), String> {
        let mut steps: BTreeMap<usize, (&Proof, State, Vec<usize>)> = BTreeMap::new();
        for (line, finding) in findings.iter().enumerate() {
            let Some(proof) = &finding.proof else {
                if finding.state == State::Unverifiable {
                    continue;
                }
                return Err(self.blame(&[line], "its verdict has no proof"));
            };
            let (first, state, lines) = steps.entry(proof.step).or_insert((proof, finding.state, Vec::new()));
            lines.push(line);
            if lines.len() > 1 && (*first != proof || *state != finding.state || proof.rule != Rule::Corridor)
            {
                return Err(self.blame(
                    lines,
                    &format!("they claim the same step, {}, so the order is circular", proof.step),
                ));
            }
        }
        for (step, (proof, state, lines)) in steps {
            self.apply(proof, state, &lines)
                .map_err(|cause| self.blame(&lines, &format!("step {step} does not hold: {cause}")))?;
        }
        Ok(())
    }

    fn blame(&self, lines: &[usize], cause: &str) -> String {
        let rows: Vec<_> = lines.iter().flat_map(|&line| self.area.lines[line].rows()).collect();
        format!("{}: {cause}", words::named("branch", "branches", &rows))
    }

    fn apply(&mut self, proof: &Proof, state: State, lines: &[usize]) -> Result<(), String> {
        let ends = |line: usize| {
            [self.area.lines[line].from, self.area.lines[line].to].map(|slot| self.area.buses[slot])
        };
        let [from, to] = ends(lines[0]);
        let parallel = lines.iter().all(|&line| ends(line) == [from, to] || ends(line) == [to, from]);
        match (proof.rule, state, &proof.cut) {
            (Rule::DeEnergised, State::Failed, None) if self.meter.one_is_dead(from, to) => {}
            (Rule::SeparateIslands, State::Failed, None) if self.separates(lines[0]) => {}
            (Rule::Cut, State::Operational, Some(cut)) => self.refute(lines, State::Failed, cut)?,
            (Rule::Cut, State::Failed, Some(cut)) => self.refute(lines, State::Operational, cut)?,
            (Rule::Corridor, State::Unverifiable, Some(cut)) if parallel => {
                self.refute(lines, State::Operational, cut)?
            }
            _ => return Err("its rule does not give this verdict".into()),
        }
        let mismatch = |_| "it joins buses that shed different shares".to_string();
        lines.iter().try_for_each(|&line| self.decide(line, state)).map_err(mismatch)
    }

    /// Checks that the cut cannot balance with `lines` in the `supposed` state.
    fn refute(&self, lines: &[usize], supposed: State, cut: &Cut) -> Result<(), String> {
        // A supposition that the ratios alone rule out needs no cut.
        self.supposing(lines, supposed).map_or(Ok(()), |balance| balance.cannot_balance(cut))
    }

    fn cannot_balance(&self, cut: &Cut) -> Result<(), String> {
        let mut inside = vec![false; self.area.buses.len()];
        for number in &cut.buses {
            let slot = self.area.grid.positions.get(number).and_then(|&bus| self.area.slot(bus));
            inside[slot.ok_or_else(|| format!("bus {number} is not in the area"))?] = true;
        }
        let supply: Span = (0..inside.len()).filter(|&slot| inside[slot]).map(|slot| self.supply(slot)).sum();
        let taken = |(at, line): (usize, &Line)| match (inside[line.from], inside[line.to]) {
            (true, true) => self.lost(at),
            (true, false) => self.sent(at, line.from),
            (false, true) => self.sent(at, line.to),
            (false, false) => Span::ZERO,
        };
        let taken: Span = self.area.lines.iter().enumerate().map(taken).sum();
        let (must, can) = match cut.direction {
            Direction::Export => (taken.lo, supply.hi),
            Direction::Import => (-taken.hi, -supply.lo),
        };
        if must.partial_cmp(&can) != Some(std::cmp::Ordering::Greater) {
            return Err(format!(
                "its buses can balance, as they must exchange {} and can exchange {}",
                words::mw(must),
                words::mw(can)
            ));
        }
        // The stated figures are shown to operators, so they must be true as well. The core's ends
        // saturate near 280 million MW, which only ever weakens them.
        let slack = 1e-6 * (must.abs() + can.abs());
        let stated = cut.must_mw > cut.can_mw && cut.must_mw <= must + slack && cut.can_mw >= can - slack;
        stated
            .then_some(())
            .ok_or_else(|| format!("its figures should be {} and {}", words::mw(must), words::mw(can)))
    }
}
