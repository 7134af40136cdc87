//! Choosing an area and the lines to open, until the outcome lies within the model.

use std::collections::HashSet;

use gridproof_core::Model;
use rand::seq::{IndexedRandom, index};
use rand_chacha::ChaCha8Rng;

use super::scenario::{Pick, Scenario};
use super::simulator::{Simulator, Truth};
use crate::bad_input::refuse;
use crate::error::Result;
use crate::model::assumptions::require_within;
use crate::model::elements::LineExt;
use crate::model::{Area, BranchRow, MAX_HEADROOM_PCT};
use crate::words;

/// How often an area or an attack is drawn before giving up.
const MAX_DRAWS: usize = 200;
/// How many random areas are attacked before giving up.
const MAX_AREAS: usize = 5;

/// An area, with an attack on it that lies within the model.
pub(crate) struct Found<'g> {
    pub(crate) area: Area<'g>,
    pub(super) truth: Truth,
    /// How many draws before it were unusable.
    pub(super) redrawn: usize,
}

impl<'g> Simulator<'g> {
    /// An area and an attack on it. A random area on which no attack can be played is drawn again.
    pub(crate) fn find_attack(&self, scenario: &Scenario, rng: &mut ChaCha8Rng) -> Result<Found<'g>> {
        scenario.errors.validate()?;
        if self.model == Model::Change {
            scenario.change.validate(&scenario.errors)?;
            scenario.pmus.require_on(self.grid)?;
        }
        require_within("headroom", scenario.headroom_pct, MAX_HEADROOM_PCT)?;
        let is_random =
            matches!(scenario.area, Pick::Random(_)) && matches!(scenario.failures, Pick::Random(_));
        let mut tried = 0;
        loop {
            let area = self.pick_area(scenario, rng)?;
            match self.strike(&area, scenario, rng) {
                Ok((truth, redrawn)) => {
                    return Ok(Found { area, truth, redrawn: tried * MAX_DRAWS + redrawn });
                }
                Err(_) if is_random && tried + 1 < MAX_AREAS => tried += 1,
                Err(error) => return Err(error),
            }
        }
    }

    pub(super) fn pick_area(&self, scenario: &Scenario, rng: &mut ChaCha8Rng) -> Result<Area<'g>> {
        let size = match &scenario.area {
            Pick::Named(numbers) => {
                return Ok(Area::of_numbers(self.grid, numbers, scenario.merge_parallel)?);
            }
            Pick::Random(size) => *size,
        };
        let mut starts: Vec<usize> =
            self.base_case.islands.iter().filter(|island| island.len() >= size).flatten().copied().collect();
        if size < 2 || starts.is_empty() {
            let largest = self.base_case.islands.iter().map(Vec::len).max().unwrap_or(0);
            refuse!(of_flag("area-size"), "is {size}; on {} it must be from 2 to {largest}", self.grid.name);
        }
        // Named failures must lie in the area, so it grows from them.
        if let Pick::Named(rows) = &scenario.failures
            && let Some(&row) = rows.first()
        {
            starts = vec![self.grid.branches[self.grid.branch_at(row)?].from];
        }
        let failures = match scenario.failures {
            Pick::Random(count) => count,
            Pick::Named(_) => 0,
        };
        for _ in 0..MAX_DRAWS {
            let start = *starts.choose(rng).unwrap_or(&0);
            let area = Area::new(self.grid, self.grow(start, size), scenario.merge_parallel);
            if area.lines.len() >= failures {
                return Ok(area);
            }
        }
        refuse!("found no area of {size} buses with {failures} lines to open")
    }

    /// Breadth first, taking each bus's neighbours in the order of the bus table.
    fn grow(&self, start: usize, size: usize) -> Vec<usize> {
        let mut buses = vec![start];
        let mut seen = HashSet::from([start]);
        let mut done = 0;
        while buses.len() < size && done < buses.len() {
            let mut next: Vec<usize> =
                self.grid.neighbours(buses[done]).filter(|&bus| seen.insert(bus)).collect();
            next.sort_unstable();
            buses.extend(next);
            done += 1;
        }
        buses.truncate(size);
        buses
    }

    /// Opens lines of the area. Returns the outcome, and how many draws before it were unusable.
    pub(crate) fn strike(
        &self,
        area: &Area,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<(Truth, usize)> {
        match &scenario.failures {
            Pick::Random(count) => self.strike_at_random(area, *count, scenario, rng),
            Pick::Named(rows) => Ok((self.strike_named(area, rows, scenario, rng)?, 0)),
        }
    }

    fn strike_named(
        &self,
        area: &Area,
        rows: &[BranchRow],
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<Truth> {
        let mut failed = vec![false; area.lines.len()];
        for row in rows {
            let Some(line) = area.lines.iter().position(|line| line.rows().contains(row)) else {
                refuse!("branch {row} is not an in-service branch with both ends in the area");
            };
            failed[line] = true;
        }
        self.play(area, failed, scenario, rng)
            .or_else(|cause| refuse!("this attack cannot be simulated: {cause}"))
    }

    fn strike_at_random(
        &self,
        area: &Area,
        count: usize,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<(Truth, usize)> {
        let lines = area.lines.len();
        if count > lines {
            let lines = words::counted(lines, "line");
            refuse!(of_flag("failures"), "is {count}, and the area has only {lines}");
        }
        let mut cause = "";
        for redrawn in 0..MAX_DRAWS {
            let mut failed = vec![false; lines];
            for line in index::sample(rng, lines, count) {
                failed[line] = true;
            }
            match self.play(area, failed, scenario, rng) {
                Ok(truth) => return Ok((truth, redrawn)),
                Err(why) => cause = why,
            }
        }
        refuse!("none of {MAX_DRAWS} attacks on the area can be simulated. For the last one, {cause}")
    }
}
