//! One connection's numbering, windows and timers. It does no I/O, and reads no clock.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::asdu;
use crate::service::points::Points;

// The standard's defaults: the most frames unacknowledged each way, and the timers.
const K: usize = 12;
const W: u16 = 8;
const T1: Duration = Duration::from_secs(15);
const T2: Duration = Duration::from_secs(10);
const T3: Duration = Duration::from_secs(20);
/// A master that asks this much more than it takes is dropped.
const MAX_REPLIES: usize = 64;

const START: u8 = 0x68;
const SEQUENCE_MASK: u16 = 0x7FFF;
// The first control octet of the unnumbered frames.
const STARTDT_ACT: u8 = 0x07;
const STARTDT_CON: u8 = 0x0B;
const STOPDT_ACT: u8 = 0x13;
const STOPDT_CON: u8 = 0x23;
const TESTFR_ACT: u8 = 0x43;
const TESTFR_CON: u8 = 0x83;

/// Why a connection must be closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::service) enum Breach {
    Malformed,
    OutOfSequence,
    TimedOut,
    Flooding,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Transfer {
    Stopped,
    Started,
    /// The master has yet to acknowledge what was sent.
    Stopping,
}

pub(in crate::service) struct Link {
    transfer: Transfer,
    /// The numbers of the next frame each way.
    sent: u16,
    received: u16,
    /// When each unacknowledged frame was sent, and the first change after it.
    in_flight: VecDeque<(Instant, u64)>,
    /// How many of the master's frames are unacknowledged, and since when.
    owed: Option<(u16, Instant)>,
    heard: Instant,
    tested: Option<Instant>,
    next_change: u64,
    /// The first change that the master may not have.
    pub(super) acknowledged_change: u64,
    replies: VecDeque<Vec<u8>>,
    /// General interrogations, which wait until the master has had every earlier change.
    interrogations: VecDeque<(u8, Vec<u8>)>,
    /// Whether changes were lost, so that every point must be sent.
    has_missed: bool,
    /// What is left of every point's value.
    scan: VecDeque<Vec<u8>>,
}

fn frame(control: [u8; 4], unit: &[u8]) -> Vec<u8> {
    [&[START, 4 + unit.len() as u8][..], &control, unit].concat()
}

fn unnumbered(function: u8) -> Vec<u8> {
    frame([function, 0, 0, 0], &[])
}

fn number(low: u8, high: u8) -> u16 {
    u16::from_le_bytes([low, high]) >> 1
}

impl Link {
    pub(in crate::service) fn new(first_change: u64, now: Instant) -> Self {
        Self {
            transfer: Transfer::Stopped,
            sent: 0,
            received: 0,
            in_flight: VecDeque::new(),
            owed: None,
            heard: now,
            tested: None,
            next_change: first_change,
            acknowledged_change: first_change,
            replies: VecDeque::new(),
            interrogations: VecDeque::new(),
            has_missed: false,
            scan: VecDeque::new(),
        }
    }

    pub(super) fn is_started(&self) -> bool {
        self.transfer == Transfer::Started
    }

    /// Takes the whole frames from the front of `bytes`, and gives what is to be sent.
    pub(in crate::service) fn advance(
        &mut self,
        bytes: &mut Vec<u8>,
        points: &Points,
        station: u16,
        now: Instant,
    ) -> Result<Vec<u8>, Breach> {
        let mut output = Vec::new();
        while let Some(&header) = bytes.first_chunk() {
            let [START, length @ 4..=253] = header else { return Err(Breach::Malformed) };
            let end = 2 + usize::from(length);
            let Some(content) = bytes.get(2..end) else { break };
            self.take(content, station, now, &mut output)?;
            bytes.drain(..end);
        }
        while self.is_started() && self.in_flight.len() < K {
            let Some(unit) = self.next_unit(points, station) else { break };
            let ([a, b], [c, d]) = ((self.sent << 1).to_le_bytes(), (self.received << 1).to_le_bytes());
            output.extend(frame([a, b, c, d], &unit));
            self.sent = (self.sent + 1) & SEQUENCE_MASK;
            self.in_flight.push_back((now, self.next_change));
            self.owed = None;
        }
        if self.owed.is_some_and(|(count, since)| count >= W || now - since >= T2 || !self.is_started()) {
            let [low, high] = (self.received << 1).to_le_bytes();
            output.extend(frame([1, 0, low, high], &[]));
            self.owed = None;
        }
        if self.transfer == Transfer::Stopping && self.in_flight.is_empty() {
            self.transfer = Transfer::Stopped;
            output.extend(unnumbered(STOPDT_CON));
        }
        if self.tested.is_none() && now - self.heard >= T3 {
            self.tested = Some(now);
            output.extend(unnumbered(TESTFR_ACT));
        }
        let mut awaited = self.in_flight.front().map(|&(since, _)| since).into_iter().chain(self.tested);
        if awaited.any(|since| now - since >= T1) { Err(Breach::TimedOut) } else { Ok(output) }
    }

    fn take(
        &mut self,
        content: &[u8],
        station: u16,
        now: Instant,
        output: &mut Vec<u8>,
    ) -> Result<(), Breach> {
        self.heard = now;
        match *content {
            [STARTDT_ACT, 0, 0, 0] => {
                self.transfer = Transfer::Started;
                output.extend(unnumbered(STARTDT_CON));
            }
            [STOPDT_ACT, 0, 0, 0] => self.transfer = Transfer::Stopping,
            [TESTFR_ACT, 0, 0, 0] => output.extend(unnumbered(TESTFR_CON)),
            [TESTFR_CON, 0, 0, 0] => self.tested = None,
            [1, 0, low, high] => self.acknowledge(number(low, high))?,
            [a, b, c, d, ref unit @ ..] if a & 1 == 0 => {
                if !self.is_started() || number(a, b) != self.received {
                    return Err(Breach::OutOfSequence);
                }
                self.acknowledge(number(c, d))?;
                self.received = (self.received + 1) & SEQUENCE_MASK;
                self.owed.get_or_insert((0, now)).0 += 1;
                let reply = asdu::reply(unit, station).ok_or(Breach::Malformed)?;
                self.replies.push_back(reply.at_once);
                self.interrogations.extend(reply.termination);
                if self.replies.len().max(self.interrogations.len()) > MAX_REPLIES {
                    return Err(Breach::Flooding);
                }
            }
            _ => return Err(Breach::Malformed),
        }
        Ok(())
    }

    /// The master has every frame before `expected`.
    fn acknowledge(&mut self, expected: u16) -> Result<(), Breach> {
        let left = usize::from(self.sent.wrapping_sub(expected) & SEQUENCE_MASK);
        let count = self.in_flight.len().checked_sub(left).ok_or(Breach::OutOfSequence)?;
        if let Some((_, change)) = self.in_flight.drain(..count).next_back() {
            self.acknowledged_change = change;
        }
        Ok(())
    }

    /// In an order in which no value is ever followed by an older one.
    fn next_unit(&mut self, points: &Points, station: u16) -> Option<Vec<u8>> {
        if let Some(unit) = self.replies.pop_front().or_else(|| self.scan.pop_front()) {
            return Some(unit);
        }
        self.has_missed |= self.next_change < points.dropped;
        self.next_change = self.next_change.max(points.dropped);
        if let Some((unit, count)) = asdu::spontaneous(points.since(self.next_change), station) {
            self.next_change += count;
            return Some(unit);
        }
        let values = || points.values.iter().map(|(&address, &value)| (address, value)).collect::<Vec<_>>();
        if let Some((originator, termination)) = self.interrogations.pop_front() {
            self.scan.extend(asdu::all(&values(), asdu::INTERROGATED, originator, station));
            self.scan.push_back(termination);
        } else if self.has_missed {
            self.scan.extend(asdu::all(&values(), asdu::BACKGROUND, 0, station));
        }
        self.has_missed = false;
        self.scan.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use gridproof_core::track::Standing;

    use super::*;
    use crate::service::points::{Change, MAX_QUEUED, Value};

    const FAILED: Value = Value::Line { standing: Standing::Failed, is_valid: true };

    struct Master {
        link: Link,
        points: Points,
        start: Instant,
    }

    impl Master {
        /// It has started the transfer, and then so many changes have come.
        fn new(changes: usize) -> Self {
            let start = Instant::now();
            let mut master = Self { link: Link::new(0, start), points: Points::default(), start };
            assert_eq!(master.send(0, &[STARTDT_ACT, 0, 0, 0]), Ok(vec![vec![STARTDT_CON, 0, 0, 0]]));
            master.points.values.insert(1001, FAILED);
            // 2025-01-01 at 12:00:04.500.
            let change = Change { address: 1001, value: FAILED, time_ns: 1_735_732_804_500_000_000 };
            (0..changes).for_each(|_| master.points.push(change));
            master
        }

        /// Sends a frame, unless its content is empty. Gives the content of those that come back.
        fn send(&mut self, second: u64, content: &[u8]) -> Result<Vec<Vec<u8>>, Breach> {
            let mut bytes =
                content.split_first_chunk().map_or(Vec::new(), |(&control, unit)| frame(control, unit));
            let mut output =
                self.link.advance(&mut bytes, &self.points, 1, self.start + Duration::from_secs(second))?;
            let mut frames = Vec::new();
            while let Some(&length) = output.get(1) {
                frames.push(output.drain(..2 + usize::from(length)).skip(2).collect());
            }
            Ok(frames)
        }
    }

    #[test]
    fn an_interrogation_follows_the_changes_before_it() {
        let frames = Master::new(1).send(0, &[0, 0, 0, 0, 100, 1, 6, 0, 1, 0, 0, 0, 0, 20]).unwrap();
        let kinds: Vec<_> = frames.iter().map(|frame| (frame[4], frame[6])).collect();
        assert_eq!(kinds, [(100, 7), (31, 3), (3, 20), (100, 10)]);
        assert_eq!(frames[1][10..], [0xE9, 3, 0, 1, 0x94, 0x11, 0, 12, 1, 1, 25]);
    }

    #[test]
    fn a_command_and_a_foreign_address_are_refused() {
        let mut master = Master::new(0);
        assert_eq!(master.send(0, &[0, 0, 0, 0, 46, 1, 6, 0, 1, 0, 0xE9, 3, 0, 2]).unwrap()[0][6], 0x40 | 44);
        assert_eq!(master.send(0, &[2, 0, 0, 0, 100, 1, 6, 0, 9, 0, 0, 0, 0, 20]).unwrap()[0][6], 0x40 | 46);
        assert_eq!(
            master.send(0, &[2, 0, 0, 0, 100, 1, 6, 0, 1, 0, 0, 0, 0, 20]),
            Err(Breach::OutOfSequence)
        );
    }

    #[test]
    fn only_k_frames_go_unacknowledged_and_t1_ends_the_wait() {
        let mut master = Master::new(1000);
        assert_eq!(master.send(0, &[]).unwrap().len(), K);
        assert_eq!(master.send(1, &[1, 0, 4, 0]).unwrap().len(), 2);
        assert_eq!(master.link.acknowledged_change, 36);
        assert_eq!(master.send(14, &[]), Ok(Vec::new()));
        assert_eq!(master.send(15, &[]), Err(Breach::TimedOut));
    }

    #[test]
    fn with_its_window_full_it_acknowledges_after_w_frames_or_t2() {
        let mut master = Master::new(1000);
        master.send(0, &[]).unwrap();
        let mut command =
            |number: u8| master.send(0, &[2 * number, 0, 0, 0, 45, 1, 6, 0, 1, 0, 1, 0, 0, 1]).unwrap();
        assert!((0..7).all(|number| command(number).is_empty()));
        assert_eq!([command(7), command(8)], [vec![vec![1, 0, 16, 0]], Vec::new()]);
        assert_eq!(master.send(10, &[]).unwrap(), [[1, 0, 18, 0]]);
    }

    #[test]
    fn a_silent_master_is_tested_after_t3_and_then_dropped() {
        let mut master = Master::new(0);
        assert_eq!(master.send(20, &[]).unwrap(), [[TESTFR_ACT, 0, 0, 0]]);
        assert_eq!(master.send(21, &[TESTFR_CON, 0, 0, 0]), Ok(Vec::new()));
        assert_eq!(master.send(41, &[]).unwrap().len(), 1);
        assert_eq!(master.send(56, &[]), Err(Breach::TimedOut));
    }

    #[test]
    fn a_stop_is_confirmed_once_all_is_acknowledged() {
        let mut master = Master::new(1);
        master.send(0, &[]).unwrap();
        assert_eq!(master.send(0, &[STOPDT_ACT, 0, 0, 0]), Ok(Vec::new()));
        assert_eq!(master.send(0, &[1, 0, 2, 0]).unwrap(), [[STOPDT_CON, 0, 0, 0]]);
    }

    #[test]
    fn a_master_that_the_queue_has_outrun_gets_every_point() {
        let mut master = Master::new(MAX_QUEUED + 1);
        let mut frames = master.send(0, &[]).unwrap();
        while frames.last().unwrap()[4] == 31 {
            let [low, high] = (master.link.sent << 1).to_le_bytes();
            frames = master.send(0, &[1, 0, low, high]).unwrap();
        }
        assert_eq!(frames.last().unwrap()[4..7], [3, 1, asdu::BACKGROUND]);
    }
}
