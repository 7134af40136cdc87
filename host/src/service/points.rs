//! The SCADA points, and the queue of their changes.

use std::collections::{BTreeMap, VecDeque};

use gridproof_core::track::{Health, Standing};

use super::board::State;
use crate::words;

/// How many changes wait for a master that is away.
pub(super) const MAX_QUEUED: usize = 10_000;

/// What the addresses from 1 on hold.
const SUMMARY: [&str; 6] = [
    "health: 1 learning, 2 watching, 3 blind",
    "failed lines",
    "suspect lines",
    "operational lines",
    "lines with no sign of change",
    "missing PMUs",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Value {
    Number(u16),
    Line { standing: Standing, is_valid: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Change {
    pub(super) address: u32,
    pub(super) value: Value,
    pub(super) time_ns: u64,
}

#[derive(Default)]
pub(super) struct Points {
    pub(super) values: BTreeMap<u32, Value>,
    queue: VecDeque<Change>,
    /// How many changes have left the queue for want of room.
    pub(super) dropped: u64,
}

impl Points {
    /// Queues what differs in `state`. A new standing has its own time, and all else `now_ns`.
    pub(super) fn update(&mut self, state: &State, now_ns: u64) {
        let is_valid = state.health != Health::Blind;
        let earlier = std::mem::take(&mut self.values);
        for line in state.lines.iter() {
            let Some(address) = line.address else { continue };
            let value = Value::Line { standing: line.standing, is_valid };
            self.values.insert(address, value);
            let time_ns = match earlier.get(&address) {
                Some(&old) if old == value => continue,
                Some(&Value::Line { standing, .. }) if standing == line.standing => now_ns,
                // After a restart an alarm is sent again, as its first sending may have been cut short.
                None if earlier.is_empty() && !line.standing.is_alarm() => continue,
                _ if line.since_ns == 0 => now_ns,
                _ => line.since_ns,
            };
            self.push(Change { address, value, time_ns });
        }
        let health = match state.health {
            Health::Learning => 1,
            Health::Watching => 2,
            Health::Blind => 3,
        };
        let counts = [Standing::Failed, Standing::Suspect, Standing::Operational, Standing::NoSign]
            .map(|standing| state.count(standing));
        for (address, number) in
            (1..).zip([health].into_iter().chain(counts).chain([state.figures.missing_pmus]))
        {
            let value = Value::Number(number.min(i16::MAX as usize) as u16);
            self.values.insert(address, value);
            if earlier.get(&address).is_some_and(|&old| old != value) {
                self.push(Change { address, value, time_ns: now_ns });
            }
        }
        for (address, old) in earlier {
            if let (Value::Line { standing, .. }, None) = (old, self.values.get(&address)) {
                let value = Value::Line { standing, is_valid: false };
                self.push(Change { address, value, time_ns: now_ns });
            }
        }
    }

    pub(super) fn push(&mut self, change: Change) {
        if self.queue.len() == MAX_QUEUED {
            self.queue.pop_front();
            self.dropped += 1;
        }
        self.queue.push_back(change);
    }

    /// The changes from that number on, which must not have been dropped.
    pub(super) fn since(&self, number: u64) -> impl Iterator<Item = Change> {
        self.queue.iter().skip(number.saturating_sub(self.dropped) as usize).copied()
    }
}

/// The list of points, for the engineer who sets up the master.
pub(super) fn to_csv(state: &State) -> Vec<u8> {
    let mut table = csv::Writer::from_writer(Vec::new());
    // Writing to memory cannot fail.
    let mut row = |cells: [&str; 6]| _ = table.write_record(cells);
    row(["address", "branch", "from", "to", "type", "description"]);
    for (address, meaning) in (1..).zip(SUMMARY) {
        row([&format!("{address}"), "", "", "", "scaled value", meaning]);
    }
    for line in state.lines.iter() {
        let Some(address) = line.address else { continue };
        let [from, to] = line.ends.map(|bus| bus.to_string());
        let [start, end] = line.ends.map(|bus| state.drawing.bus(bus));
        let description = words::printable(&format!("line from {start} to {end}"));
        row([&address.to_string(), &line.label, &from, &to, "double point", &description]);
    }
    table.into_inner().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::grid::{BranchRow, BusNumber};
    use crate::service::board::Line;

    fn state(standing: Standing, health: Health) -> State {
        let ends = [BusNumber(1), BusNumber(2)];
        let line =
            Line { row: BranchRow(1), label: "1".into(), ends, address: Some(1001), standing, since_ns: 7 };
        State { lines: vec![line].into(), health, ..State::default() }
    }

    #[test]
    fn a_standing_has_its_own_time_and_blindness_keeps_the_last_value() {
        let mut points = Points::default();
        points.update(&state(Standing::NoSign, Health::Watching), 1);
        points.update(&state(Standing::Failed, Health::Watching), 8);
        points.update(&state(Standing::Failed, Health::Blind), 9);
        let line = |is_valid| Value::Line { standing: Standing::Failed, is_valid };
        let changes = points.since(0).filter(|change| change.address == 1001);
        assert!(changes.map(|change| (change.value, change.time_ns)).eq([(line(true), 7), (line(false), 9)]));
        assert_eq!([points.values[&1], points.values[&2]], [Value::Number(3), Value::Number(1)]);
    }
}
