//! Gateways, wherever they run. Every one is reached through the same frames.

mod answer;
pub(crate) mod frames;
pub(crate) mod layout;
pub(crate) mod link;
mod qemu;
mod session;

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use gridproof_core::change::{Bounds, Readings};
use gridproof_core::wire::{self, AreaId, Capacities, Notice, Response, WireError};
use gridproof_core::{InputError, Method, Reading, Settings};

use self::answer::Translator;
use self::layout::Layout;
use self::link::{InProcess, Link, Serial, Tcp};
use self::session::{Failure, MAX_FRAME_BYTES, Session};
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::assumptions::Assumptions;
use crate::model::findings::Answer;
use crate::model::snapshot::Snapshot;

/// How often the area is sent for one snapshot, to a gateway that keeps losing it.
const AREA_ATTEMPTS: usize = 3;

/// Where a gateway runs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Endpoint {
    /// In this process, for 512 buses and 2,048 lines.
    Local,
    /// In this process, with the firmware's capacities and work budget.
    Sim,
    /// This firmware image, under a QEMU that the device starts and stops.
    Qemu(PathBuf),
    /// At `HOST:PORT`.
    Tcp(String),
    /// On a serial port, at that many baud.
    Serial(String, u32),
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local => f.write_str("local"),
            Self::Sim => f.write_str("sim"),
            Self::Qemu(_) => f.write_str("qemu"),
            Self::Tcp(address) => write!(f, "tcp:{address}"),
            Self::Serial(path, _) => write!(f, "serial:{path}"),
        }
    }
}

/// A gateway that has answered a greeting. It is sent an area once, however many snapshots follow.
pub struct Device {
    name: String,
    session: Session,
    pub(crate) capacities: Capacities,
    held: Option<(Layout, AreaId)>,
    buffer: Vec<u8>,
}

impl Device {
    /// How long to wait for each attempt at a request, unless told otherwise.
    pub const TIMEOUT: Duration = Duration::from_secs(2);

    /// Reaches a gateway. Each request is tried five times, for `timeout` each.
    pub fn open(endpoint: &Endpoint, timeout: Duration) -> Result<Self> {
        let failed =
            |error: std::io::Error| Error::Device(format!("device {endpoint}: cannot be opened: {error}"));
        let link: Box<dyn Link> = match endpoint {
            Endpoint::Local => Box::new(InProcess::local().map_err(failed)?),
            Endpoint::Sim => Box::new(InProcess::firmware()),
            Endpoint::Qemu(firmware) => Box::new(qemu::Qemu::start(firmware)?),
            Endpoint::Tcp(address) => Box::new(Tcp::connect(address, timeout).map_err(failed)?),
            Endpoint::Serial(path, baud) => Box::new(Serial::open(path, *baud, timeout).map_err(failed)?),
        };
        // A gateway in this process has answered by the time a request is sent, so the limit would
        // only measure how busy the machine is.
        let in_process = matches!(endpoint, Endpoint::Local | Endpoint::Sim);
        Self::over(&endpoint.to_string(), link, if in_process { Duration::MAX } else { timeout })
    }

    /// The gateway in this process.
    pub fn local() -> Result<Self> {
        Self::open(&Endpoint::Local, Self::TIMEOUT)
    }

    /// Reaches a gateway over a link of the caller's own. Messages call it `name`.
    pub fn over(name: &str, link: Box<dyn Link>, timeout: Duration) -> Result<Self> {
        let session = Session::new(link, timeout.min(Duration::from_secs(86_400)));
        let mut device = Self {
            name: name.into(),
            session,
            capacities: Capacities::default(),
            held: None,
            buffer: vec![0; 64],
        };
        device.capacities = device.greet().map_err(|failure| device.error(failure))?;
        device.session.longest_frame = device.capacities.frame_bytes as usize;
        device.buffer.resize(MAX_FRAME_BYTES.min(device.capacities.frame_bytes as usize), 0);
        Ok(device)
    }

    fn error(&self, failure: Failure) -> Error {
        match failure {
            Failure::Refused(WireError::Input(error)) => self.refusal(error),
            Failure::Refused(error) => Error::Device(format!("device {}: {error}", self.name)),
            Failure::Broken(cause) => Error::Device(format!("device {}: {cause}", self.name)),
        }
    }

    fn refusal(&self, error: InputError) -> Error {
        Error::Input(format!("{error} on the device {}", self.name))
    }

    fn greet(&mut self) -> Result<Capacities, Failure> {
        let (request, tag) =
            wire::encode_hello(&mut self.buffer, self.session.next_sequence()).map_err(Failure::Refused)?;
        self.session.exchange(request, tag, |response| match response {
            Response::Notice(Notice::Greeting(capacities)) => Some(capacities),
            _ => None,
        })
    }

    /// Has the gateway hold this area, unless it does already.
    fn hold(&mut self, layout: &Layout) -> Result<AreaId, Failure> {
        if let Some((_, id)) = self.held.as_ref().filter(|(held, _)| held == layout) {
            return Ok(*id);
        }
        self.held = None;
        let sequence = self.session.next_sequence();
        let (request, tag, mut id) =
            wire::encode_area(&mut self.buffer, sequence, &layout.area()).map_err(Failure::Refused)?;
        self.session.hold(request, tag, id)?;
        for part in layout.parts(self.buffer.len()) {
            let sequence = self.session.next_sequence();
            let (request, tag, extended) =
                wire::encode_extension(&mut self.buffer, sequence, id, part).map_err(Failure::Refused)?;
            match self.session.hold(request, tag, extended) {
                Err(Failure::Refused(WireError::Malformed)) => {
                    return Err(Failure::Broken(format!(
                        "its firmware is too old: {}",
                        layout.beyond_the_first_release()
                    )));
                }
                held => held?,
            }
            id = extended;
        }
        self.held = Some((layout.clone(), id));
        Ok(id)
    }

    /// The gateway's answer, unchecked. Without a `work_budget` it is the gateway's own.
    pub(crate) fn ask(
        &mut self,
        area: &Area,
        snapshot: &Snapshot,
        assumptions: &Assumptions,
        work_budget: Option<u32>,
    ) -> Result<Answer> {
        let room = &self.capacities;
        let usual_budget = if assumptions.method == Method::Cuts { room.cuts_budget } else { u32::MAX };
        let work_budget = work_budget.unwrap_or(usual_budget);
        if let Some(given) = &assumptions.change {
            let layout = Layout::for_changes(area, area.grid.state()?, snapshot, room)
                .map_err(|error| self.refusal(error))?;
            let voltages = layout.voltages(snapshot, given);
            let currents = layout.currents(area, snapshot, room);
            let bounds = frames::bounds(assumptions, given, work_budget);
            return self.put(area, &layout, &Question::Change(bounds, Readings::new(&voltages, &currents)));
        }
        let layout = Layout::new(area, snapshot, assumptions, room).map_err(|error| self.refusal(error))?;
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
        Error::at_line(&area.grid.name, area.grid.branches[at].line, cause)
    }

    fn put_once(&mut self, translator: &Translator, question: &Question) -> Result<Answer, Failure> {
        let id = self.hold(translator.layout)?;
        let sequence = self.session.next_sequence();
        let encoded = match question {
            Question::Snapshot(settings, readings) => {
                wire::encode_measure(&mut self.buffer, sequence, id, settings, readings)
            }
            Question::Change(bounds, readings) => {
                wire::encode_compare(&mut self.buffer, sequence, id, bounds, readings)
            }
        };
        let (request, tag) = encoded.map_err(Failure::Refused)?;
        let answer = self.session.exchange(request, tag, |response| match response {
            Response::Answer(message) if message.area == id => translator.answer(message),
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
}
