//! The watcher on a gateway. The host collects the events that it keeps, and checks their proofs.

use std::time::{Duration, Instant};

use gridproof_core::c37118::Phasor;
use gridproof_core::change::End;
use gridproof_core::watch::Ending;
use gridproof_core::wire::watch::Status;

use super::order::StandingOrder;
use super::proved::{Proved, Sighting};
use super::relay::Relay;
use super::view::View;
use super::{Finder, Listener, Scene, Settings, Traffic};
use crate::device::Device;
use crate::device::watching::KeptEvent;
use crate::error::{Error, Result};
use crate::stream::time;
use crate::verify::options::Options;
use crate::verify::verify_kept;
use crate::words;

/// How much of a relayed stream passes between two visits: the time from one test to the next.
const VISIT_NS: u64 = 250_000_000;
/// The pause between two looks at a gateway that has bytes left to read.
const CATCH_UP: Duration = Duration::from_millis(2);
/// More events than a gateway keeps, so that a faulty one cannot hold the host for ever.
const MAX_EVENTS_A_VISIT: usize = 64;
/// Several times what a gateway takes to ask for a configuration and read it.
const PATIENCE_BYTES: u32 = 100_000;

/// Whether a gateway has made nothing of its stream, though it has had time to.
fn is_deaf(status: &Status) -> bool {
    status.instants == 0 && status.bytes > PATIENCE_BYTES
}

/// The watch that the gateway runs for this host.
struct Running {
    order: StandingOrder,
    /// Present if the host feeds the gateway.
    relay: Option<Relay>,
    relayed_bytes: u32,
    /// The serial number of the last event that was collected.
    collected: u32,
    status: Status,
    /// Whether it takes the place of one that the gateway lost.
    follows_a_loss: bool,
}

pub(super) struct Remote<'a> {
    settings: &'a Settings,
    /// `None` while it is out of reach.
    device: Option<Device>,
    running: Option<Running>,
    visited_ns: u64,
    counted_instants: u32,
}

impl Running {
    /// Joins the same watch if the gateway has it running. Otherwise it starts it, in place of any
    /// other that has nothing left to collect.
    fn begin(
        view: &View,
        settings: &Settings,
        device: &mut Device,
        listener: &mut dyn Listener,
    ) -> Result<Self> {
        let order = StandingOrder::new(view, settings, device, listener)?;
        let id = order.plan.id();
        match device.poll(id, 0)? {
            Some(status) if status.watch == id => listener.note("the gateway has been watching already"),
            Some(status) if status.is_in_event => {
                return Err(Error::Input(
                    "the gateway is proving an event of another watch. Try again when that is over".into(),
                ));
            }
            Some(status) if status.kept > 0 => {
                return Err(Error::Input(format!(
                    "the gateway keeps {} of another watch. Collect that with the grid file, map and flags that started it, \
                     or end it with gridproof stop --discard",
                    words::count(status.kept as usize, "event", "events")
                )));
            }
            other => {
                if other.is_some_and(|status| status.is_stale) {
                    listener.warn("the gateway's last watch saw lines open. The grid file must have been exported since");
                }
                device.stop_watch()?;
                device.start_watch(&order.part.layout, &order.plan)?;
            }
        }
        let mut relay = None;
        if settings.sources.is_empty() {
            let channels = words::count(order.part.places.len(), "channel", "channels");
            listener.note(&format!("the gateway watches {channels}, and goes on when this command ends"));
        } else {
            relay = Some(Relay::new(&order.part.places)?);
        }
        Ok(Self {
            order,
            relay,
            relayed_bytes: 0,
            collected: 0,
            status: Status::BLANK,
            follows_a_loss: false,
        })
    }

    /// The status once the gateway has read all that was relayed. `None` if it has lost the watch.
    fn poll(&self, device: &mut Device, patience: Duration) -> Result<Option<Status>> {
        let id = self.order.plan.id();
        let mut bytes = None;
        let mut moved = Instant::now();
        loop {
            let status = device.poll(id, self.collected)?.filter(|status| status.watch == id);
            let Some(status) = status else { return Ok(None) };
            if self.relay.is_none() || status.bytes == self.relayed_bytes {
                return Ok(Some(status));
            }
            if bytes != Some(status.bytes) {
                bytes = Some(status.bytes);
                moved = Instant::now();
            } else if moved.elapsed() > patience {
                return Err(Error::Device("the gateway has stopped reading its PMU port".into()));
            }
            std::thread::sleep(CATCH_UP);
        }
    }

    fn check(&self, event: KeptEvent, view: &View, options: &Options) -> Result<Proved> {
        let grid = &view.edition.grid;
        let layout = &self.order.part.layout;
        let occasion = event.occasion;
        let mut sighting = Sighting::new(view, occasion.before_ns, occasion.after_ns);
        for (&bus, voltage) in layout.buses.iter().zip(&event.voltages) {
            if voltage.frames.before.magnitude > 0.0 {
                sighting.add_voltage(bus, voltage);
            }
        }
        for current in &event.currents {
            let at = layout.rows[usize::from(current.branch)];
            let branch = &grid.branches[at];
            sighting.add_current(
                at,
                if current.end == End::From { branch.from } else { branch.to },
                current.frames,
            );
        }
        let options = Options { area: Some(grid.numbers(view.buses.iter().copied())), ..options.clone() };
        let mut report = verify_kept(grid, &sighting.snapshot, &options, event)?;
        if self.follows_a_loss {
            report.warnings.push("the grid file was read before the gateway lost its watch. If a line opened then, the file is stale".into());
        }
        Ok(sighting.with_report(report, Some(occasion.blind_ns).filter(|&blind_ns| blind_ns > 0)))
    }

    /// Passes on what is new in a status that has no event left to collect.
    fn review(&mut self, status: Status, scene: &mut Scene) {
        let earlier = std::mem::replace(&mut self.status, status);
        if !status.is_in_event && (scene.herald.has_event() || status.is_stale) {
            scene.end_event(if status.is_stale { Ending::Changed } else { Ending::Restored });
        }
        if status.unproved_ns != earlier.unproved_ns && status.unproved_ns > 0 {
            scene.herald.last_event_ns = Some(status.unproved_ns);
            let time = time::iso(status.unproved_ns);
            scene.listener.warn(&format!(
                "the event at {time} has no verdict: it never settled, or the grid file was out of date"
            ));
        }
        // Streams whose clocks are apart make it start afresh at every frame.
        if status.restarts.checked_ilog2() != earlier.restarts.checked_ilog2() {
            let times = words::count(status.restarts as usize, "time", "times");
            scene.listener.warn(&format!("the gateway's watch has started afresh {times}, as the time jumped. A line that opened then is not noticed"));
        }
        if status.dropped != earlier.dropped {
            let events = words::count(status.dropped as usize, "event", "events");
            scene
                .listener
                .warn(&format!("the gateway has dropped {events} for want of room, before any host came"));
        }
        if status.overruns > 0 && earlier.overruns == 0 {
            scene.listener.warn("the gateway's PMU port has lost bytes, so frames are missing");
        }
        if is_deaf(&status) && !is_deaf(&earlier) {
            scene.listener.warn(
                "the gateway receives bytes, but no reading. Its stream has none of the map's names, \
                 or more PMUs than it has room for, or another baud rate",
            );
        }
        let is_news = earlier.instants == 0 || status.unknown_channels != earlier.unknown_channels;
        if status.instants > 0 && status.unknown_channels > 0 && is_news {
            let channels = words::count(status.unknown_channels as usize, "channel", "channels");
            scene
                .listener
                .warn(&format!("the gateway's stream lacks {channels} of the map, or has the name twice"));
        }
    }
}

impl<'a> Remote<'a> {
    pub(super) fn open(settings: &'a Settings) -> Result<Self> {
        Ok(Self {
            settings,
            device: Some(settings.access.open()?),
            running: None,
            visited_ns: 0,
            counted_instants: 0,
        })
    }

    /// Collects all that the gateway keeps.
    fn collect(&mut self, device: &mut Device, scene: &mut Scene) -> Result<()> {
        // A watch on a grid file that is out of date could give wrong verdicts.
        if self.running.is_none() && !scene.herald.is_grid_stale() {
            let running = Running::begin(scene.view, self.settings, device, scene.listener)?;
            self.running = Some(Running { follows_a_loss: true, ..running });
        }
        let Some(running) = &mut self.running else { return Ok(()) };
        for _ in 0..MAX_EVENTS_A_VISIT {
            let Some(status) = running.poll(device, self.settings.access.timeout)? else {
                scene.listener.warn(
                    "the gateway has lost its watch, as after a reset, and any event since the last visit",
                );
                if scene.herald.has_event() {
                    scene.end_event(Ending::Changed);
                }
                self.running = None;
                return Ok(());
            };
            if status.kept == 0 {
                running.review(status, scene);
                break;
            }
            let Some(event) = device.fetch(&status, &scene.view.edition.grid, &running.order.part.layout)?
            else {
                continue;
            };
            scene.note_event(event.occasion.before_ns, event.occasion.after_ns);
            match running.check(event, scene.view, &self.settings.options) {
                Ok(proved) => scene.offer(proved),
                Err(error) => scene.listener.fail(&error),
            }
            running.collected = status.oldest_serial;
        }
        Ok(())
    }

    /// A real gateway goes on by itself while it is out of reach, so that ends nothing.
    fn visit(&mut self, scene: &mut Scene) -> Result<()> {
        let was_in_reach = self.device.is_some();
        let visited = match self.device.take() {
            Some(device) => Ok(device),
            None => self.settings.access.open(),
        };
        match visited.and_then(|mut device| self.collect(&mut device, scene).map(|()| device)) {
            Ok(device) => {
                self.device = Some(device);
                if !was_in_reach {
                    scene.listener.note("the gateway is in reach again");
                }
            }
            Err(error @ Error::Device(_)) if !self.settings.access.endpoint.is_simulated() => {
                if was_in_reach {
                    scene.listener.warn(&format!("{error}. It goes on watching, and is tried again"));
                }
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn status(&self) -> Status {
        self.running.as_ref().map_or(Status::BLANK, |running| running.status)
    }
}

impl Finder for Remote<'_> {
    fn use_view(&mut self, view: &View, listener: &mut dyn Listener) -> Result<()> {
        let device =
            self.device.as_mut().ok_or_else(|| Error::Device("the gateway is out of reach".into()))?;
        if let Some(running) = &self.running {
            // An event may have begun since the last visit.
            let status = running.poll(device, self.settings.access.timeout)?;
            if status.is_some_and(|status| status.is_in_event || status.kept > 0) {
                return Err(Error::Input("an event is under way".into()));
            }
            // The new file may give the very same plan, if the line is back in service.
            if status.is_some_and(|status| status.is_stale) {
                device.stop_watch()?;
            }
        }
        self.running = Some(Running::begin(view, self.settings, device, listener)?);
        Ok(())
    }

    fn take(&mut self, time_ns: u64, phasors: &[Option<Phasor>], scene: &mut Scene) -> Result<()> {
        if let (Some(device), Some(Running { relay: Some(relay), relayed_bytes, .. })) =
            (&mut self.device, &mut self.running)
        {
            let frames = relay.frames(time_ns, phasors);
            device.send_phasors(&frames)?;
            *relayed_bytes = relayed_bytes.wrapping_add(frames.len() as u32);
        }
        if time_ns.abs_diff(self.visited_ns) < VISIT_NS {
            return Ok(());
        }
        self.visited_ns = time_ns;
        self.visit(scene)
    }

    fn idle(&mut self, scene: &mut Scene) -> Result<()> {
        self.visit(scene)
    }

    fn is_in_event(&self) -> bool {
        self.device.is_none() || self.status().is_in_event
    }

    fn is_unsettled(&self) -> bool {
        self.status().is_unsettled
    }

    fn traffic(&mut self) -> Traffic {
        let status = self.status();
        let instants = status.instants.saturating_sub(self.counted_instants) as usize;
        self.counted_instants = status.instants;
        let is_wired = self.settings.sources.is_empty();
        Traffic {
            instants,
            missing_pmus: Some(status.missing_voltages as usize).filter(|_| is_wired && instants > 0),
        }
    }
}
