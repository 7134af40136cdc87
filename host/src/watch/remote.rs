//! The tracker on a gateway. The host collects the steps that it keeps, and checks their proofs.

use std::time::Duration;

use gridproof_core::track::{Health, Instant, Line};
use gridproof_core::watch::Place;
use gridproof_core::wire::track::{Plan, Tidings};
use gridproof_core::wire::watch::{ChannelMapping, NameKey, Status};

use super::forwarder::{self, Forwarder};
use super::notice::{GatewayNotice, Notice};
use super::reporter::Outlet;
use super::watched_area::WatchedArea;
use super::{Driver, Inheritance, Settings, UNKNOWN_TOPOLOGY_WIDENING};
use crate::bad_input::{BadInput, refuse};
use crate::device::Device;
use crate::device::layout::Layout;
use crate::device::watching::KeptStep;
use crate::error::{Error, Result};
use crate::model::Step;
use crate::verify::verify_kept;
use crate::words;

/// How much of a forwarded stream passes between two visits: the time from one test to the next.
const VISIT_NS: u64 = 250_000_000;
/// The pause between two looks at a gateway that has bytes left to read.
const CATCH_UP: Duration = Duration::from_millis(2);
/// More steps and notices than a gateway keeps, so that a faulty one cannot hold the host for ever.
const MAX_ITEMS_A_VISIT: usize = 64;
/// Several times what a gateway takes to ask for a configuration and read it.
const PATIENCE_BYTES: u32 = 100_000;
const VOLTS_PER_KV: f64 = 1e3;

/// Whether a gateway has made nothing of its stream, though it has had time to.
fn is_deaf(status: &Status) -> bool {
    status.instants == 0 && status.bytes > PATIENCE_BYTES
}

/// For a channel that the gateway reads from the PMUs themselves, in volts or amperes.
fn wired_tap(watched: &WatchedArea, at: usize, place: Place) -> Result<ChannelMapping> {
    let grid = &watched.export.grid;
    let channel = &watched.channels[at];
    let mut tap = ChannelMapping::new(NameKey::of(&[channel.name.as_bytes()]), place);
    let base_amperes = grid.base_amperes(channel.bus);
    if channel.branch.is_some() {
        let cause = format!("bus {} has no base kV, which its currents need", grid.number(channel.bus));
        tap.per_unit = base_amperes.ok_or_else(|| BadInput::in_file(&grid.name, cause))?.recip() as f32;
        return Ok(tap);
    }
    let base_volts = VOLTS_PER_KV * grid.buses[channel.bus].base_kv / 3f64.sqrt();
    tap.per_unit = if base_amperes.is_some() { base_volts.recip() as f32 } else { 0.0 };
    // A bus that the grid file has de-energised may be live all the same.
    tap.expected_pu = Some(watched.filed_pu(channel.bus) as f32).filter(|&filed| filed > 0.0).unwrap_or(1.0);
    Ok(tap)
}

/// The watch that the gateway runs for this host.
struct GatewayWatch {
    /// With the taps.
    layout: Layout,
    plan: Plan,
    /// Present if the host feeds the gateway.
    forwarder: Option<Forwarder>,
    forwarded_bytes: u32,
    /// The serial number of the last step that was collected, and how many notices were.
    collected: u32,
    heard: u32,
    tidings: Tidings,
}

pub(super) struct Remote {
    settings: Settings,
    /// `None` while it is out of reach.
    device: Option<Device>,
    running: Option<GatewayWatch>,
    /// As the last step that was collected left them, and that step.
    lines: Vec<Line>,
    last_step: Option<Step>,
    visited_ns: u64,
}

impl GatewayWatch {
    fn new(watched: &WatchedArea, settings: &Settings, device: &mut Device, widening: f32) -> Result<Self> {
        let part = &watched.parts[0];
        let mut layout = part.layout.clone();
        for &(channel, place) in &part.places {
            layout.taps.push(if settings.sources.is_empty() {
                wired_tap(watched, channel, place)?
            } else {
                ChannelMapping::new(NameKey::of(&[forwarder::name(channel).as_bytes()]), place)
            });
        }
        let mut plan = Plan::new(device.name_of(&layout)?, watched.plan);
        plan.idcode = settings.idcode.unwrap_or(plan.idcode);
        plan.least_widening = widening;
        let forwarder = if settings.sources.is_empty() { None } else { Some(Forwarder::new(&part.places)?) };
        let tidings = Tidings::default();
        Ok(Self { layout, plan, forwarder, forwarded_bytes: 0, collected: 0, heard: 0, tidings })
    }

    /// The tidings once the gateway has read all that was forwarded. `None` if it has lost the watch.
    fn follow(&self, device: &mut Device, patience: Duration) -> Result<Option<Tidings>> {
        let id = self.plan.id();
        let mut bytes = None;
        let mut moved = std::time::Instant::now();
        loop {
            let tidings =
                device.follow(id, self.collected, self.heard)?.filter(|tidings| tidings.status.watch == id);
            let Some(tidings) = tidings else { return Ok(None) };
            if self.forwarder.is_none() || tidings.status.bytes == self.forwarded_bytes {
                return Ok(Some(tidings));
            }
            if bytes != Some(tidings.status.bytes) {
                bytes = Some(tidings.status.bytes);
                moved = std::time::Instant::now();
            } else if moved.elapsed() > patience {
                return Err(Error::Device("the gateway has stopped reading its PMU port".into()));
            }
            std::thread::sleep(CATCH_UP);
        }
    }

    /// Passes on what is new in a status.
    fn review(&mut self, tidings: Tidings, outlet: &mut Outlet) {
        let (earlier, status) = (std::mem::replace(&mut self.tidings, tidings).status, tidings.status);
        let lacks_channels = earlier.instants == 0 || status.unknown_channels != earlier.unknown_channels;
        let mut tell_if = |is_news: bool, notice| is_news.then(|| outlet.notice(Notice::Gateway(notice)));
        let (time_ns, lacking) = (status.unproved_ns, status.unknown_channels as usize);
        tell_if(time_ns != earlier.unproved_ns, GatewayNotice::Unproved { time_ns });
        tell_if(status.dropped != earlier.dropped, GatewayNotice::Dropped { events: status.dropped });
        tell_if(status.overruns > 0 && earlier.overruns == 0, GatewayNotice::Overrun);
        tell_if(is_deaf(&status) && !is_deaf(&earlier), GatewayNotice::Deaf);
        tell_if(status.instants > 0 && lacking > 0 && lacks_channels, GatewayNotice::LacksChannels(lacking));
        if status.dropped != earlier.dropped {
            outlet.reporter.note_loss();
        }
    }
}

impl Remote {
    pub(super) fn new(settings: &Settings, device: Device) -> Self {
        let (settings, device) = (settings.clone(), Some(device));
        Self { settings, device, running: None, lines: Vec::new(), last_step: None, visited_ns: 0 }
    }

    /// Joins the same watch if the gateway has it running. Otherwise it starts it, in place of any
    /// other that has nothing left to collect.
    fn begin(
        &mut self,
        device: &mut Device,
        mut lines: Vec<Line>,
        widening: f32,
        outlet: &mut Outlet,
    ) -> Result<()> {
        let watched = outlet.watched;
        let running = GatewayWatch::new(watched, &self.settings, device, widening)?;
        let id = running.plan.id();
        match device.poll(id, 0)? {
            Some(status) if status.watch == id && self.running.is_none() => {
                outlet.notice(Notice::Gateway(GatewayNotice::WatchingAlready));
                let latest = device.follow(id, 0, 0)?.and_then(|tidings| tidings.latest_event);
                if let Some(event) = latest.filter(|_| status.kept == 0)
                    && let Some(kept) = device.fetch(event, &watched.export.grid, &running.layout)?
                {
                    lines = kept.lines;
                }
                // A step that another host has collected is in no chain here.
                outlet.reporter.note_loss();
            }
            Some(status) if status.is_in_event => {
                refuse!("the gateway is proving an event of another watch. Try again when that is over");
            }
            Some(status) if status.kept > 0 => {
                let events = words::counted(status.kept as usize, "event");
                refuse!(
                    "the gateway keeps {events} of another watch. Collect that with the grid file, map and flags that started it, \
                     or end it with gridproof stop --discard"
                );
            }
            other => {
                if other.is_some_and(|status| status.is_stale) && self.running.is_none() {
                    outlet.notice(Notice::Gateway(GatewayNotice::SawLinesOpen));
                }
                device.stop_watch()?;
                device.start_tracking(&running.layout, &lines, &running.plan)?;
            }
        }
        if running.forwarder.is_none() {
            outlet.notice(Notice::Gateway(GatewayNotice::Watching { channels: running.layout.taps.len() }));
        }
        (self.running, self.lines, self.last_step) = (Some(running), lines, None);
        Ok(())
    }

    fn check(&mut self, kept: KeptStep, outlet: &mut Outlet) {
        let watched = outlet.watched;
        let KeptStep { occasion, step, answer, lines } = kept;
        self.last_step = Some(step.clone());
        let earlier = std::mem::replace(&mut self.lines, lines);
        let grid = &watched.export.grid;
        match watched.prove(0, occasion.request, step, |snapshot, options| {
            verify_kept(grid, snapshot, options, answer, occasion.drops_reactive)
        }) {
            Ok(mut proved) => {
                proved.add_standings(&watched.parts[0], &earlier, &self.lines);
                outlet.give(proved, occasion.is_report);
            }
            Err(error) => {
                outlet.listener.fail(&error);
                outlet.reporter.note_loss();
            }
        }
    }

    /// Collects all that the gateway keeps.
    fn collect(&mut self, device: &mut Device, outlet: &mut Outlet) -> Result<()> {
        let watched = outlet.watched;
        if self.running.is_none() {
            let is_outdated = watched.parts[0].lines().any(|(position, at)| {
                self.lines[position].prior() != gridproof_core::step::Prior::Closed
                    && self.lines[position].standing().is_alarm()
                    && watched.export.grid.branches[at].in_service
            });
            let widening = if is_outdated { UNKNOWN_TOPOLOGY_WIDENING } else { 1.0 };
            self.begin(device, self.lines.clone(), widening, outlet)?;
        }
        for _ in 0..MAX_ITEMS_A_VISIT {
            let Some(running) = &mut self.running else { break };
            let Some(tidings) = running.follow(device, self.settings.access.timeout)? else {
                outlet.notice(Notice::Gateway(GatewayNotice::LostItsWatch));
                self.running = None;
                break;
            };
            running.review(tidings, outlet);
            let status = tidings.status;
            let oldest = (status.oldest_serial, status.oldest_bytes);
            if let Some((before, notice)) = tidings.notice {
                running.heard = before.wrapping_add(1);
                outlet.hear(0, notice);
            } else if status.kept == 0 {
                break;
            } else if let Some(kept) = device.fetch(oldest, &watched.export.grid, &running.layout)? {
                running.collected = status.oldest_serial;
                self.check(kept, outlet);
            }
        }
        Ok(())
    }

    /// A real gateway goes on by itself while it is out of reach, so that ends nothing.
    fn visit(&mut self, outlet: &mut Outlet) -> Result<()> {
        let was_in_reach = self.device.is_some();
        let visited = self.device.take().map_or_else(|| self.settings.access.open(), Ok);
        match visited.and_then(|mut device| self.collect(&mut device, outlet).map(|()| device)) {
            Ok(device) => {
                self.device = Some(device);
                if !was_in_reach {
                    outlet.notice(Notice::Gateway(GatewayNotice::InReach));
                }
            }
            Err(Error::Device(cause)) if !self.settings.access.endpoint.is_simulated() => {
                if was_in_reach {
                    outlet.notice(Notice::Gateway(GatewayNotice::OutOfReach(cause)));
                }
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn tidings(&self) -> Tidings {
        self.running.as_ref().map(|running| running.tidings).unwrap_or_default()
    }
}

impl Driver for Remote {
    fn start(&mut self, mut inheritance: Inheritance, outlet: &mut Outlet) -> Result<()> {
        let mut device =
            self.device.take().ok_or_else(|| Error::Device("the gateway is out of reach".into()))?;
        let lines = inheritance.lines.swap_remove(0);
        let begun = self.begin(&mut device, lines, inheritance.least_widening[0], outlet);
        self.device = Some(device);
        begun
    }

    fn take(&mut self, instant: &Instant, outlet: &mut Outlet) -> Result<()> {
        if let (Some(device), Some(GatewayWatch { forwarder: Some(forwarder), forwarded_bytes, .. })) =
            (&mut self.device, &mut self.running)
        {
            let frames = forwarder.frames(instant);
            device.send_phasors(&frames)?;
            *forwarded_bytes = forwarded_bytes.wrapping_add(frames.len() as u32);
        }
        if instant.time_ns.abs_diff(self.visited_ns) < VISIT_NS {
            return Ok(());
        }
        self.visited_ns = instant.time_ns;
        self.visit(outlet)
    }

    fn idle(&mut self, outlet: &mut Outlet) -> Result<()> {
        self.visit(outlet)
    }

    fn lines(&self, _: usize) -> &[Line] {
        &self.lines
    }

    fn last_step(&mut self, _: &WatchedArea, _: usize) -> Option<Step> {
        self.last_step.clone()
    }

    fn health(&self) -> Health {
        if self.device.is_some() { self.tidings().health } else { Health::Blind }
    }

    fn own_status(&self) -> Option<Tidings> {
        self.settings.sources.is_empty().then(|| self.tidings())
    }

    fn is_busy(&self) -> bool {
        self.device.is_none() || self.tidings().status.is_in_event
    }

    fn is_unsettled(&self) -> bool {
        self.tidings().status.is_unsettled
    }
}
