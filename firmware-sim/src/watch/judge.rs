//! Drives the core's tracker: proves what it asks for, and keeps what it says for a host.

use gridproof_core::track::{self, Channel, Instant, Line, Notice, Outcome, Request, Site, Tracker};
use gridproof_core::watch::Place;
use gridproof_core::wire::track::{Occasion, encode_tracked};
use gridproof_core::wire::watch::{self, ChannelMapping, Status, encode_event};
use gridproof_core::wire::{AreaId, List, WireError};
use gridproof_core::{InputError, Workspace};
use heapless::{Deque, Vec};

use super::events::Events;
use crate::Meter;
use crate::loaded_area::{AreaForChanges, reset};

/// The oldest notices make room for further ones.
const MAX_NOTICES: usize = 16;

/// What a host has ordered.
#[derive(Clone, Copy)]
pub(super) struct Orders {
    pub(super) area: AreaId,
    pub(super) plan: track::Plan,
    pub(super) idcode: u16,
    /// Whether the host is one that knows only of proofs on changes, and so of one event on each grid file.
    pub(super) is_for_one_event: bool,
}

/// What the gateway lends a watch for one call.
pub(super) struct Means<'a, const BUSES: usize, const LINES: usize, const WORDS: usize> {
    pub(super) orders: &'a Orders,
    pub(super) site: Site<'a>,
    pub(super) workspace: &'a mut Workspace<BUSES, LINES, WORDS>,
    pub(super) store: &'a mut [u8],
    pub(super) meter: &'a mut dyn Meter,
}

pub(super) struct Judge<const BRANCHES: usize, const CHANNELS: usize> {
    pub(super) tracker: Tracker<Vec<Channel, CHANNELS>, Vec<Line, BRANCHES>>,
    /// The digest of the mappings that the tracker's channels are of.
    channels: Option<u32>,
    /// Whether a host has sent the lines for the next watch.
    has_lines: bool,
    pub(super) events: Events,
    pub(super) notices: Deque<Notice, MAX_NOTICES>,
    /// How many notices there were before those.
    pub(super) past_notices: u32,
    pub(super) status: Status,
}

/// Stands for the mappings' names and scales, in their order. `None` if one has no fixed scale.
#[cold]
#[inline(never)]
fn digest(mappings: &[ChannelMapping]) -> Option<u32> {
    const ODD_FACTOR: u32 = 0x9e37_79b1;
    let mut digest = 0u32;
    for mapping in mappings {
        if mapping.per_unit == 0.0 {
            return None;
        }
        for word in
            [mapping.name.into(), mapping.per_unit.to_bits(), matches!(mapping.place, Place::Bus(_)).into()]
        {
            digest = (digest.rotate_left(5) ^ word).wrapping_mul(ODD_FACTOR);
        }
    }
    Some(digest)
}

impl<const BRANCHES: usize, const CHANNELS: usize> Judge<BRANCHES, CHANNELS> {
    pub(super) const fn new() -> Self {
        Self {
            tracker: Tracker::new(Vec::new(), Vec::new()),
            channels: None,
            has_lines: false,
            events: Events::new(),
            notices: Deque::new(),
            past_notices: 0,
            status: Status::BLANK,
        }
    }

    /// A watch on a new export of the grid carries on with the frames that it has. The time that the
    /// host took to send it is then a gap like any other, across which an opened line shows.
    pub(super) fn can_carry_on(&self, mappings: &[ChannelMapping]) -> bool {
        self.channels.is_some() && self.channels == digest(mappings)
    }

    /// Takes what an earlier watch knew of the branches from `first` on.
    #[cold]
    pub(super) fn take_lines(&mut self, first: u16, list: List<Line>) -> Result<(), WireError> {
        self.tracker.lines.truncate(first.into());
        self.has_lines = false;
        if self.tracker.lines.len() != usize::from(first) {
            return Err(WireError::Malformed);
        }
        for line in list {
            self.tracker.lines.push(line?).map_err(|_| WireError::TooLong)?;
        }
        self.has_lines = true;
        Ok(())
    }

    #[cold]
    #[inline(never)]
    pub(super) fn start(&mut self, loaded: &AreaForChanges, least_widening: f32) {
        let has_frames = self.can_carry_on(loaded.mappings);
        let tracker = &mut self.tracker;
        if !core::mem::take(&mut self.has_lines) {
            reset(&mut tracker.lines, loaded.area.branches.len(), Line::NEW);
        }
        for line in &mut tracker.lines {
            line.inherit(&{ *line }, has_frames);
        }
        if !has_frames {
            tracker.reset();
            tracker.channels.clear();
        }
        tracker.renew(least_widening);
        for (at, mapping) in (0..).zip(loaded.mappings) {
            let side = loaded.line_sides.iter().find(|side| side.channel == at);
            let mut channel = Channel::new(mapping.place, side.map(|side| side.branch));
            match tracker.channels.get_mut(usize::from(at)) {
                Some(earlier) => {
                    channel.inherit(earlier);
                    *earlier = channel;
                }
                // There are never more mappings than channels.
                None => _ = tracker.channels.push(channel),
            }
        }
        self.channels = digest(loaded.mappings);
        self.events.clear();
        self.notices.clear();
        self.past_notices = 0;
        self.status = Status::BLANK;
    }

    /// Forgets the first `heard` notices of this watch.
    pub(super) fn forget_notices(&mut self, heard: u32) {
        while self.past_notices < heard && self.notices.pop_front().is_some() {
            self.past_notices += 1;
        }
    }

    #[inline(never)]
    pub(super) fn take<const BUSES: usize, const LINES: usize, const WORDS: usize>(
        &mut self,
        instant: &Instant,
        means: &mut Means<BUSES, LINES, WORDS>,
    ) {
        let Self { tracker, notices, past_notices, status, .. } = self;
        let quiet_tests = tracker.quiet_tests();
        let request = tracker.take(instant, &mut means.site, means.workspace, &mut |notice| {
            match notice {
                Notice::Gap { from_ns, to_ns } => {
                    status.restarts = status.restarts.wrapping_add((to_ns < from_ns).into());
                    status.blind_ns = to_ns;
                }
                Notice::Sight { time_ns, .. } => status.blind_ns = time_ns,
                Notice::Unsettled { .. } => status.unproved_ns = instant.time_ns,
                _ => {}
            }
            if notices.is_full() {
                notices.pop_front();
                *past_notices = past_notices.wrapping_add(1);
            }
            let _ = notices.push_back(notice);
        });
        if let Some(request) = request {
            if self.prove(&request, means).is_err() {
                self.status.unproved_ns = request.before_ns;
            }
        } else if tracker.quiet_tests() != quiet_tests {
            status.quiet_cost = means.meter.stop();
        }
        let Self { tracker, status, .. } = self;
        let voltages = tracker.channels.partition_point(|channel| matches!(channel.place(), Place::Bus(_)));
        status.instants = status.instants.wrapping_add(1);
        status.missing_voltages =
            instant.phasors.iter().take(voltages).filter(|phasor| phasor.is_none()).count() as u32;
        status.is_unsettled = tracker.is_unsettled();
        status.is_in_event = tracker.is_unsettled() || tracker.is_holding();
        status.is_stale |= tracker.is_past_first_event();
    }

    #[inline(never)]
    fn prove<const BUSES: usize, const LINES: usize, const WORDS: usize>(
        &mut self,
        request: &Request,
        Means { orders, site, workspace, store, meter }: &mut Means<BUSES, LINES, WORDS>,
    ) -> Result<(), InputError> {
        meter.start();
        let mut occasion = Occasion::default();
        let (steady_area, two_frames) = site.two_frames();
        let answer = match orders.plan.steady.filter(|_| request.is_steady) {
            None => workspace.prove_step(site.area(), &site.step(), &orders.plan.bounds)?,
            Some(bounds) => {
                let (answer, drops_reactive) =
                    workspace.compare_or_drop_reactive(&steady_area, &two_frames, &bounds)?;
                occasion.drops_reactive = drops_reactive;
                answer
            }
        };
        let outcome = self.tracker.answer(request, site, &answer);
        occasion.request = *request;
        occasion.is_report = outcome == Outcome::Report;
        occasion.cost = meter.stop();
        let lines = &self.tracker.lines;
        if outcome >= Outcome::Keep && !self.tracker.is_holding() {
            self.status.is_stale = lines.iter().any(|line| line.bars_export(request.after_ns));
        }
        if !orders.is_for_one_event {
            if outcome >= Outcome::Keep {
                let step = site.step();
                self.events.add(store, &|buffer| {
                    encode_tracked(buffer, &occasion, orders.area, &step, lines, &answer).map(<[u8]>::len)
                });
            }
        } else if occasion.is_report && request.is_steady {
            let mut event = watch::Occasion::default();
            event.before_ns = request.before_ns;
            event.after_ns = request.after_ns;
            event.blind_ns = self.status.blind_ns;
            event.drops_reactive = occasion.drops_reactive;
            event.cost = occasion.cost;
            self.events.add(store, &|buffer| {
                encode_event(buffer, &event, orders.area, &two_frames, &answer).map(<[u8]>::len)
            });
        } else if occasion.is_report && !request.is_revision {
            self.status.unproved_ns = request.before_ns;
        }
        Ok(())
    }
}
