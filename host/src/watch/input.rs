//! The readings that reach the host, as instants in per unit.

use gridproof_core::c37118::Phasor;

use super::scales::Scales;
use super::view::View;
use super::{Listener, Settings, WAIT};
use crate::error::Result;
use crate::stream::feed::{Feed, Step};
use crate::stream::map::ChannelMap;
use crate::words;

/// Each test needs a frame, and the next to vouch for it.
const LEAST_RATE: f64 = 10.0;

#[derive(Clone, Copy)]
pub(super) enum Arrival<'a> {
    /// One reading for each of the view's channels.
    Instant {
        time_ns: u64,
        phasors: &'a [Option<Phasor>],
    },
    Nothing,
    End,
}

pub(super) struct Input {
    /// `None` if the PMUs are wired to the gateway.
    feed: Option<Feed>,
    scales: Scales,
}

impl Input {
    pub(super) fn open(
        settings: &Settings,
        map: &ChannelMap,
        view: &View,
        listener: &mut dyn Listener,
    ) -> Result<Self> {
        let scales = Scales::new(view.channels.len());
        if settings.sources.is_empty() {
            return Ok(Self { feed: None, scales });
        }
        let feed = Feed::open(&settings.sources, settings.idcode, map)?;
        if feed.rate().is_some_and(|rate| rate < LEAST_RATE) {
            listener.warn(&format!(
                "under {LEAST_RATE} frames a second, events may be missed or go without a verdict"
            ));
        }
        if feed.is_live() {
            let buses = words::count(view.buses.len(), "bus", "buses");
            listener.note(&format!("watching {buses} with {}", words::count(view.voltages, "PMU", "PMUs")));
        }
        Ok(Self { feed: Some(feed), scales })
    }

    pub(super) fn next(&mut self, view: &View, listener: &mut dyn Listener) -> Result<Arrival<'_>> {
        let Some(feed) = &mut self.feed else {
            std::thread::sleep(WAIT);
            return Ok(Arrival::Nothing);
        };
        match feed.next(WAIT)? {
            Step::Instant { time_ns, phasors } => {
                self.scales.gather(view, phasors);
                Ok(Arrival::Instant { time_ns, phasors: self.scales.convert(view, feed.units(), listener) })
            }
            Step::Notice(text) => {
                listener.warn(&text);
                Ok(Arrival::Nothing)
            }
            Step::Idle => Ok(Arrival::Nothing),
            Step::End => Ok(Arrival::End),
        }
    }

    /// How many of the first channels have given nothing since the last call.
    pub(super) fn count_unheard(&mut self, channels: usize) -> usize {
        self.scales.count_unheard(channels)
    }
}
