//! From instants to events: the core's watcher picks two frames, and the best proof of each event is kept.

use gridproof_core::c37118::Phasor;
use gridproof_core::change::{Current, Readings, Voltage};
use gridproof_core::watch::{Ending, History, Memory, Pair, Place, Pmu, Signal, Watcher};
use gridproof_core::wire::WireError;
use gridproof_core::wire::watch::{Occasion, Plan, Status, Tap, encode_event};
use gridproof_core::{Area, Fit, Outcome, Workspace};
use heapless::Vec;

use super::events::Events;
use super::tally::{Keep, Tally};
use crate::Meter;
use crate::held::View;

/// What the gateway lends a watch for one call.
pub(super) struct Means<'a, const BUSES: usize, const LINES: usize, const WORDS: usize> {
    pub(super) plan: &'a Plan,
    pub(super) view: View<'a>,
    pub(super) workspace: &'a mut Workspace<BUSES, LINES, WORDS>,
    pub(super) store: &'a mut [u8],
    pub(super) meter: &'a mut dyn Meter,
}

pub(super) struct Judge<const LINES: usize, const CHANNELS: usize> {
    watcher: Watcher,
    /// The digest of the taps that the watcher's memory is of.
    channels: Option<u32>,
    /// The watcher's last blind spell when the state before was sent.
    covered_blind_ns: Option<u64>,
    histories: Vec<History, CHANNELS>,
    pmus: Vec<Pmu, CHANNELS>,
    tally: Tally<LINES>,
    pub(super) events: Events,
    pub(super) status: Status,
}

/// Stands for the taps' names and scales, in their order. `None` if one has no fixed scale.
#[cold]
#[inline(never)]
fn digest(taps: &[Tap]) -> Option<u32> {
    const ODD_FACTOR: u32 = 0x9e37_79b1;
    let mut digest = 0u32;
    for tap in taps {
        if tap.per_unit == 0.0 {
            return None;
        }
        for word in [tap.name.into(), tap.per_unit.to_bits(), matches!(tap.place, Place::Bus(_)).into()] {
            digest = (digest.rotate_left(5) ^ word).wrapping_mul(ODD_FACTOR);
        }
    }
    Some(digest)
}

fn readings_of<'a>(pair: &Pair, plan: &Plan, view: &'a mut View) -> (Area<'a>, Readings<'a>) {
    let places = view.taps.iter().map(|tap| tap.place).enumerate();
    (view.area, pair.readings(places, plan.jitter, view.voltages, view.currents))
}

impl<const LINES: usize, const CHANNELS: usize> Judge<LINES, CHANNELS> {
    pub(super) const fn new() -> Self {
        Self {
            watcher: Watcher::new(),
            channels: None,
            covered_blind_ns: None,
            histories: Vec::new(),
            pmus: Vec::new(),
            tally: Tally::new(),
            events: Events::new(),
            status: Status::BLANK,
        }
    }

    /// A watch on a new export of the grid carries on with the frames that it has. The time that the
    /// host took to send it is then a gap like any other, across which an opened line shows.
    pub(super) fn can_carry_on(&self, taps: &[Tap]) -> bool {
        self.channels.is_some() && self.channels == digest(taps) && !self.watcher.is_frozen()
    }

    pub(super) fn start(&mut self, view: &mut View) {
        let voltages = view.taps.iter().take_while(|tap| matches!(tap.place, Place::Bus(_))).count();
        if !self.can_carry_on(view.taps) {
            super::reset(&mut self.histories, view.taps.len(), History::NEW);
            super::reset(&mut self.pmus, voltages, Pmu::NEW);
            self.watcher = Watcher::new();
        }
        self.channels = digest(view.taps);
        self.covered_blind_ns = self.watcher.last_blind_ns();
        super::reset(view.voltages, view.area.readings(), Voltage::default());
        super::reset(view.currents, view.taps.len() - voltages, Current::default());
        self.tally.clear();
        self.events.clear();
        self.status = Status::BLANK;
    }

    #[inline(never)]
    pub(super) fn take<const BUSES: usize, const WORDS: usize>(
        &mut self,
        time_ns: u64,
        phasors: &[Option<Phasor>],
        means: &mut Means<BUSES, LINES, WORDS>,
    ) {
        let mut is_quiet = false;
        let fits = |pair: &Pair| {
            let (area, readings) = readings_of(pair, means.plan, &mut means.view);
            is_quiet =
                means.workspace.fits_all_closed(&area, &readings, &means.plan.bounds) == Ok(Fit::AllClosed);
            is_quiet
        };
        let mut memory = Memory::new(&mut self.histories, &mut self.pmus);
        let signal = self.watcher.take(&mut memory, means.plan.timing, time_ns, phasors, fits);
        if is_quiet {
            self.status.quiet_cost = means.meter.stop();
        }
        match signal {
            Signal::Prove { before_ns, after_ns } => {
                let is_proved = !self.status.is_stale && self.prove(before_ns, after_ns, means).is_ok();
                if !is_proved {
                    self.status.unproved_ns = before_ns;
                }
            }
            Signal::Ended(ending) => {
                self.tally.clear();
                self.status.is_stale |= ending != Ending::Restored;
                if ending == Ending::Unsettled {
                    self.status.unproved_ns = time_ns;
                }
            }
            Signal::Restarted => self.status.restarts = self.status.restarts.wrapping_add(1),
            _ => {}
        }
        let status = &mut self.status;
        status.instants = status.instants.wrapping_add(1);
        status.missing_voltages =
            phasors.iter().take(self.pmus.len()).filter(|phasor| phasor.is_none()).count() as u32;
        status.is_in_event = self.watcher.is_frozen();
        status.is_unsettled = self.watcher.is_unsettled();
        if self.watcher.last_blind_ns() != self.covered_blind_ns {
            status.blind_ns = self.watcher.last_blind_ns().unwrap_or(0);
        }
    }

    #[inline(never)]
    fn prove<const BUSES: usize, const WORDS: usize>(
        &mut self,
        before_ns: u64,
        after_ns: u64,
        means: &mut Means<BUSES, LINES, WORDS>,
    ) -> Result<(), WireError> {
        means.meter.start();
        let memory = Memory::new(&mut self.histories, &mut self.pmus);
        let (area, readings) = readings_of(&self.watcher.pair(&memory), means.plan, &mut means.view);
        let mut occasion = Occasion::default();
        let mut bounds = means.plan.bounds;
        let mut answer = means.workspace.compare(&area, &readings, &bounds)?;
        if bounds.balances_reactive && matches!(answer.outcome(), Outcome::Inconsistent(_)) {
            bounds.balances_reactive = false;
            occasion.drops_reactive = true;
            answer = means.workspace.compare(&area, &readings, &bounds)?;
        }
        match self.tally.weigh(&answer) {
            Keep::No => return Ok(()),
            Keep::InItsPlace => self.events.withdraw_latest(),
            Keep::Beside => {}
        }
        occasion.before_ns = before_ns;
        occasion.after_ns = after_ns;
        occasion.blind_ns = self.status.blind_ns;
        occasion.cost = means.meter.stop();
        let encode = |buffer: &mut [u8]| {
            encode_event(buffer, &occasion, means.plan.area, &readings, &answer).map(<[u8]>::len)
        };
        self.events.add(means.store, encode);
        Ok(())
    }
}
