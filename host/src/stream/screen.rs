//! The last step before the watch: values that are only repeated are taken out of an instant, and
//! the rest is laid out row by row.

use std::collections::BTreeMap;

use gridproof_core::c37118::{Motion, Phasor, Quality};

use super::router::Router;
use super::sink::{Absence, Reading, StreamId};
use super::time::{self, NS_PER_S};

/// A stream is said to be frozen once it has been for this long.
const NOTABLE_FREEZE_NS: u64 = NS_PER_S / 2;

/// A stream whose readings are all held.
struct Freeze {
    since_ns: u64,
    is_told: bool,
}

pub(super) struct Screen {
    pub(super) phasors: Vec<Option<Phasor>>,
    pub(super) qualities: Vec<Quality>,
    pub(super) absences: Vec<Option<Absence>>,
    motions: Vec<Motion>,
    freezes: BTreeMap<StreamId, Freeze>,
}

impl Screen {
    pub(super) fn new(rows: usize) -> Self {
        Self {
            phasors: vec![None; rows],
            qualities: vec![Quality::GOOD; rows],
            absences: vec![Some(Absence::NoFrame); rows],
            motions: vec![Motion::NEW; rows],
            freezes: BTreeMap::new(),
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

    /// The notices of streams that froze or thawed with the instant last taken.
    pub(super) fn notices(&mut self, time_ns: u64, router: &Router) -> Vec<String> {
        let mut notices = Vec::new();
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
