//! Gateways, wherever they run. Every one is reached through the same frames.

pub(crate) mod access;
mod answer;
pub(crate) mod frames;
mod in_process;
pub(crate) mod key;
pub(crate) mod layout;
pub(crate) mod link;
mod qemu;
mod session;
pub(crate) mod steps;
pub(crate) mod watching;

use std::time::Duration;

use gridproof_core::change::{Bounds, Readings};
use gridproof_core::wire::seal::{HostEnd, Key};
use gridproof_core::wire::{self, AreaId, Capacities, ChangeCapacities, Notice, Response, WireError};
use gridproof_core::{InputError, Method, Reading, Settings, step};

use self::access::Access;
pub use self::access::Endpoint;
use self::answer::Translator;
use self::layout::Layout;
use self::link::Link;
use self::session::{Failure, MAX_FRAME_BYTES, Session};
use self::steps::Lists;
use crate::bad_input::{BadInput, refuse};
use crate::error::{Error, Result};
use crate::model::{Answer, Area, Case, Step};

/// How often the area is sent for one snapshot, to a gateway that keeps losing it.
const AREA_ATTEMPTS: usize = 3;
const TOO_OLD_FOR_STEPS: &str =
    "it lacks the assumptions of an ordinary day. Update it, or give --assume steady, which assumes more";
/// Keeps sums of time limits from overflowing.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(86_400);

/// A gateway that has answered a greeting. It is sent an area once, however many snapshots follow.
pub struct Device {
    name: String,
    session: Session,
    pub(crate) capacities: Capacities,
    /// Asked for when they are first needed, since the first release has none.
    change_capacities: Option<ChangeCapacities>,
    held: Option<(Layout, AreaId)>,
    buffer: Vec<u8>,
    is_in_process: bool,
}

impl Access {
    pub(crate) fn open(&self) -> Result<Device> {
        // A gateway in this process has answered by the time a request is sent, so the limit would
        // only measure how busy the machine is.
        let is_in_process = matches!(self.endpoint, Endpoint::Local | Endpoint::Sim);
        let timeout = if is_in_process { Duration::MAX } else { self.timeout };
        let device = Device::greeted(&self.endpoint.to_string(), self.link()?, timeout, self.key.clone())?;
        Ok(Device { is_in_process, ..device })
    }
}

impl Device {
    /// How long to wait for each attempt at a request, unless told otherwise.
    pub const TIMEOUT: Duration = Duration::from_secs(2);

    /// Reaches a gateway. Each request is tried five times, for `timeout` each.
    pub fn open(endpoint: &Endpoint, timeout: Duration) -> Result<Self> {
        Access::plain(endpoint, timeout).open()
    }

    /// The same, with every frame sealed by `key`. A gateway that the device starts is given the key too.
    pub fn open_with_key(endpoint: &Endpoint, timeout: Duration, key: &Key) -> Result<Self> {
        Access { key: Some(key.clone()), ..Access::plain(endpoint, timeout) }.open()
    }

    /// The gateway in this process.
    pub fn local() -> Result<Self> {
        Self::open(&Endpoint::Local, Self::TIMEOUT)
    }

    /// Reaches a gateway over a link of the caller's own. Messages call it `name`.
    pub fn over(name: &str, link: Box<dyn Link>, timeout: Duration) -> Result<Self> {
        Self::greeted(name, link, timeout, None)
    }

    /// The same, with every frame sealed by `key`.
    pub fn over_with_key(name: &str, link: Box<dyn Link>, timeout: Duration, key: &Key) -> Result<Self> {
        Self::greeted(name, link, timeout, Some(key.clone()))
    }

    fn greeted(name: &str, link: Box<dyn Link>, timeout: Duration, key: Option<Key>) -> Result<Self> {
        let sealed = key.map(|key| key::fresh_nonce().map(|nonce| HostEnd::new(key, nonce))).transpose()?;
        let session = Session::new(link, timeout.min(LONGEST_TIMEOUT), sealed);
        let mut device = Self {
            name: name.into(),
            session,
            capacities: Capacities::default(),
            change_capacities: None,
            held: None,
            buffer: vec![0; 64],
            is_in_process: false,
        };
        device.capacities = device.greet().map_err(|failure| device.error(failure))?;
        device.session.longest_frame = device.capacities.frame_bytes as usize;
        device.buffer.resize(MAX_FRAME_BYTES.min(device.capacities.frame_bytes as usize), 0);
        Ok(device)
    }

    /// Whether it is the gateway in this process, whose searches are trusted.
    pub(crate) fn is_local(&self) -> bool {
        self.is_in_process
    }

    fn error(&self, failure: Failure) -> Error {
        match failure {
            Failure::Refused(WireError::Input(error)) => self.refusal(error),
            Failure::Refused(error) => {
                Error::Device(format!("device {}: {}", self.name, session::advice(error)))
            }
            Failure::Broken(cause) => Error::Device(format!("device {}: {cause}", self.name)),
        }
    }

    pub(crate) fn refusal(&self, error: InputError) -> Error {
        BadInput::of_arguments(format!("{error} on the device {}", self.name)).into()
    }

    fn greet(&mut self) -> Result<Capacities, Failure> {
        let (request, tag) = wire::encode_hello(&mut self.buffer, self.session.next_sequence())?;
        self.session.exchange(request, tag, |response| match response {
            Response::Notice(Notice::Greeting(capacities)) => Some(capacities),
            _ => None,
        })
    }

    fn describe(&mut self) -> Result<ChangeCapacities, Failure> {
        let (request, tag) = wire::encode_describe(&mut self.buffer, self.session.next_sequence())?;
        let described = self.session.exchange(request, tag, |response| match response {
            Response::Notice(Notice::Description(capacities)) => Some(capacities),
            _ => None,
        });
        described.map_err(|failure| {
            failure.or_too_old("it has no proofs on changes. Update it, or use --device local")
        })
    }

    pub(crate) fn change_capacities(&mut self) -> Result<ChangeCapacities> {
        let own = match self.change_capacities {
            Some(own) => own,
            None => self.describe().map_err(|failure| self.error(failure))?,
        };
        Ok(*self.change_capacities.insert(own))
    }

    /// The capacities that hold for proofs on changes.
    pub(crate) fn room_for_changes(&mut self) -> Result<Capacities> {
        let own = self.change_capacities()?;
        let mut room = self.capacities;
        room.readings = own.readings;
        room.branches = own.branches;
        Ok(room)
    }

    /// Refuses a gateway whose firmware could not prove a step of this area.
    pub(crate) fn require_steps(&mut self, layout: &Layout) -> Result<()> {
        self.hold(layout).map(drop).map_err(|failure| self.error(failure))
    }

    /// Has the gateway hold this area, unless it does already.
    fn hold(&mut self, layout: &Layout) -> Result<AreaId, Failure> {
        if let Some((_, id)) = self.held.as_ref().filter(|(held, _)| held == layout) {
            return Ok(*id);
        }
        self.held = None;
        let sequence = self.session.next_sequence();
        let (request, tag, mut id) = wire::encode_area(&mut self.buffer, sequence, &layout.area())?;
        self.session.hold(request, tag, id)?;
        for part in layout.parts(self.buffer.len()) {
            let sequence = self.session.next_sequence();
            let (request, tag, extended) = wire::encode_extension(&mut self.buffer, sequence, id, part)?;
            self.session.hold(request, tag, extended).map_err(|failure| {
                failure.or_too_old(if layout.bus_traits.is_empty() {
                    "it cannot keep a bus's load, generation and shunt apart. Update it, \
                     or give --mixed-buses net --shunts constant, which assume more"
                } else {
                    TOO_OLD_FOR_STEPS
                })
            })?;
            id = extended;
        }
        self.held = Some((layout.clone(), id));
        Ok(id)
    }

    /// The gateway's answer, unchecked. Without a `work_budget` it is the gateway's own.
    pub(crate) fn ask(&mut self, case: Case, work_budget: Option<u32>) -> Result<Answer> {
        let Case { area, snapshot, assumptions } = case;
        let room = &self.capacities.clone();
        let usual_budget = if assumptions.method == Method::Cuts { room.cuts_budget } else { u32::MAX };
        let work_budget = work_budget.unwrap_or(usual_budget);
        if let (Some(given), Some(ordinary)) = (&assumptions.change, &assumptions.ordinary) {
            let room = &self.room_for_changes()?;
            let step = snapshot.step.clone().unwrap_or_else(|| Step::of_two_frames(snapshot, given).into());
            let layout = Layout::for_steps(area, &*step, &step.untied, ordinary, room)
                .map_err(|error| self.refusal(error))?;
            let bounds = steps::bounds(assumptions, work_budget);
            let mut lists = layout.lists(area.grid, &step, room);
            if snapshot.step.is_none() {
                // What the survey refuses, the gateway does too, and that names the cause.
                let _ = layout.survey(&mut lists, &bounds);
            }
            return self.put(area, &layout, &Question::Step(bounds, &lists));
        }
        if let Some(given) = &assumptions.change {
            let room = &self.room_for_changes()?;
            let layout = Layout::trimmed_for_changes(area, area.grid.state()?, snapshot, &[], room)
                .map_err(|error| self.refusal(error))?;
            let voltages = layout.voltages(snapshot, given);
            let currents = layout.currents(area, snapshot, room);
            let bounds = frames::bounds(assumptions, work_budget);
            return self.put(area, &layout, &Question::Change(bounds, Readings::new(&voltages, &currents)));
        }
        if room.readings == 0 {
            refuse!("the device {} proves only changes between two frames", self.name);
        }
        let layout = Layout::new(case, room).map_err(|error| self.refusal(error))?;
        let readings = layout.readings(snapshot, assumptions.is_ac());
        self.put(area, &layout, &Question::Snapshot(layout::settings(assumptions, work_budget), &readings))
    }

    /// Puts a question, and the area again to a gateway that has lost it.
    fn put(&mut self, area: &Area, layout: &Layout, question: &Question) -> Result<Answer> {
        let translator = Translator { grid: area.grid, layout };
        let mut answer = self.put_once(&translator, question);
        for _ in 1..AREA_ATTEMPTS {
            if matches!(answer, Err(Failure::Refused(WireError::UnknownArea))) {
                answer = self.put_once(&translator, question);
            }
        }
        answer.map_err(|failure| match failure {
            Failure::Refused(WireError::Input(InputError::BadBranch(at))) => {
                self.blame_branch(area, layout, at as usize)
            }
            failure => self.error(failure),
        })
    }

    fn blame_branch(&self, area: &Area, layout: &Layout, position: usize) -> Error {
        let Some(&at) = layout.rows.get(position) else { return self.refusal(InputError::BadArea) };
        let label = area.grid.branch_label(at);
        if area.grid.branches[at].is_switch(false) && layout.branches_before.is_empty() {
            return Error::Device(format!(
                "device {}: its firmware is too old for branch {label}, which has no reactance. Update it",
                self.name
            ));
        }
        let cause = format!("branch {label} has a voltage, a flow or a shunt out of range before the attack");
        BadInput::at_line(&area.grid.name, area.grid.branches[at].line, cause).into()
    }

    fn put_once(&mut self, translator: &Translator, question: &Question) -> Result<Answer, Failure> {
        let id = self.hold(translator.layout)?;
        let sequence = self.session.next_sequence();
        let buffer = &mut self.buffer;
        let (request, tag) = match question {
            Question::Snapshot(settings, readings) => {
                wire::encode_measure(buffer, sequence, id, settings, readings)
            }
            Question::Change(bounds, readings) => {
                wire::encode_compare(buffer, sequence, id, bounds, readings)
            }
            Question::Step(bounds, lists) => {
                wire::track::encode_step(buffer, sequence, id, bounds, &lists.step())
            }
        }?;
        let answer = self.session.exchange(request, tag, |response| match (response, question) {
            (Response::Step(message), Question::Step(_, lists)) if message.answer.area == id => {
                translator.step_answer(message, lists)
            }
            (Response::Answer(message), _) if message.area == id => translator.answer(message, false),
            _ => None,
        });
        if answer.is_err() {
            self.held = None;
        }
        answer.map(|answer| Answer { cost: self.session.cost, ..answer })
    }
}

/// What a gateway is asked about the area that it holds.
enum Question<'a> {
    Snapshot(Settings, &'a [Reading]),
    Change(Bounds, Readings<'a>),
    Step(step::Bounds, &'a Lists),
}
