//! The last step before the watch: values that are only repeated are taken out of an instant, and
//! the rest is laid out row by row.

use std::collections::BTreeMap;

use gridproof_core::c37118::{Motion, Phasor, Quality};

use super::router::Router;
use super::sink::{Absence, Reading, StreamId};
use super::time::{self, NS_PER_S};

/// A stream is said to be frozen once it has been for this long.
const NOTABLE_FREEZE_NS: u64 = NS_PER_S / 2;
/// Readings that never moved are believed, but after this long they are told of.
const NOTABLE_STILLNESS_NS: u64 = 5 * NS_PER_S;

/// The first seconds, in which each row is expected to change.
struct Opening {
    since_ns: Option<u64>,
    firsts: Vec<Option<Phasor>>,
    has_moved: Vec<bool>,
}

/// A stream whose readings are all held.
struct Freeze {
    since_ns: u64,
    is_told: bool,
}

pub(super) struct FrozenFilter {
    pub(super) phasors: Vec<Option<Phasor>>,
    pub(super) qualities: Vec<Quality>,
    pub(super) absences: Vec<Option<Absence>>,
    motions: Vec<Motion>,
    freezes: BTreeMap<StreamId, Freeze>,
    opening: Option<Opening>,
}

impl FrozenFilter {
    pub(super) fn new(rows: usize) -> Self {
        Self {
            phasors: vec![None; rows],
            qualities: vec![Quality::GOOD; rows],
            absences: vec![Some(Absence::NoFrame); rows],
            motions: vec![Motion::NEW; rows],
            freezes: BTreeMap::new(),
            opening: Some(Opening { since_ns: None, firsts: vec![None; rows], has_moved: vec![false; rows] }),
        }
    }

    pub(super) fn take(&mut self, readings: &[Reading]) {
        let any_moves = Motion::any_moves(&self.motions);
        for (row, &reading) in readings.iter().enumerate() {
            let kept = reading.and_then(|(phasor, quality)| {
                self.qualities[row] = quality;
                if self.motions[row].is_held(phasor, any_moves) { Err(Absence::Frozen) } else { Ok(phasor) }
            });
            self.phasors[row] = kept.ok();
            self.absences[row] = kept.err();
        }
    }

    /// The notices, given once, of streams that may have been frozen from the start.
    fn never_moved(&mut self, time_ns: u64, router: &Router) -> Vec<String> {
        let Some(opening) = &mut self.opening else { return Vec::new() };
        for (row, phasor) in self.phasors.iter().enumerate() {
            opening.has_moved[row] |=
                phasor.is_some_and(|read| *opening.firsts[row].get_or_insert(read) != read);
        }
        if time_ns.abs_diff(*opening.since_ns.get_or_insert(time_ns)) < NOTABLE_STILLNESS_NS {
            return Vec::new();
        }
        let mut notices = Vec::new();
        for (_, name, rows) in router.streams() {
            let rows: Vec<usize> = rows.collect();
            if rows.iter().any(|&row| self.phasors[row].is_some())
                && !rows.iter().any(|&row| opening.has_moved[row])
            {
                notices.push(format!(
                    "{name}: no reading has changed by a digit in {}. Unless they are simulated, it is frozen, and no event can be seen",
                    time::span(NOTABLE_STILLNESS_NS)
                ));
            }
        }
        self.opening = None;
        notices
    }

    /// The notices of streams that froze or thawed with the instant last taken.
    pub(super) fn notices(&mut self, time_ns: u64, router: &Router) -> Vec<String> {
        let mut notices = self.never_moved(time_ns, router);
        if self.freezes.is_empty() && !self.absences.contains(&Some(Absence::Frozen)) {
            return notices;
        }
        for (id, name, rows) in router.streams() {
            let (mut has_reading, mut has_held) = (false, false);
            for row in rows {
                has_reading |= self.absences[row].is_none();
                has_held |= self.absences[row] == Some(Absence::Frozen);
            }
            if has_reading {
                if self.freezes.remove(&id).is_some_and(|freeze| freeze.is_told) {
                    notices.push(format!("{name}: its readings move again from {}", time::iso(time_ns)));
                }
            } else if has_held {
                let freeze = self.freezes.entry(id).or_insert(Freeze { since_ns: time_ns, is_told: false });
                if !freeze.is_told && time_ns.abs_diff(freeze.since_ns) >= NOTABLE_FREEZE_NS {
                    freeze.is_told = true;
                    notices.push(format!(
                        "{name}: it has been frozen since {}. Its readings repeat digit for digit, so they count as missing",
                        time::iso(freeze.since_ns)
                    ));
                }
            }
        }
        notices
    }
}
