//! Listens to a watch, and keeps the board and the servers up to date.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use gridproof_core::track::{Health, Standing};

use super::addresses::Register;
use super::board::{Board, Happening, Line, MAX_ENTRIES, health_name};
use super::server::{Dialogue, Server};
use super::systemd::{Message, Systemd};
use super::{Outputs, Protocol, http, iec104, modbus};
use crate::bad_input::BadInput;
use crate::error::{Error, Result};
use crate::model::{BranchRow, Grid};
use crate::report::Report;
use crate::report::html::Drawing;
use crate::stream::time;
use crate::verify::chain::{self, REPORT_FILE};
use crate::watch::notice::{Level, Notice};
use crate::watch::service_notice::ServiceNotice;
use crate::watch::{Listener, Picture, Status};

/// Passes all that it hears on to `inner`.
pub(crate) struct Publisher<L> {
    pub(crate) inner: L,
    board: Board,
    outputs: Outputs,
    /// By the address that was asked for, whose port may be 0.
    servers: BTreeMap<(Protocol, SocketAddr), Server>,
    systemd: Systemd,
    register: Register,
    /// The bytes of the export that the board shows, and the register's entry for each of its branches.
    export: Option<Arc<Vec<u8>>>,
    entries: Vec<usize>,
    /// What has come since the last picture.
    reports: Vec<Arc<Report>>,
    /// The last reason that was given for not seeing.
    cause: String,
}

/// Ports that are bound, but not yet served.
pub(crate) struct Prepared {
    outputs: Outputs,
    ports: Vec<((Protocol, SocketAddr), TcpListener)>,
}

impl Outputs {
    /// Refuses a list of points that does not fit the grid.
    pub(crate) fn check(&self, grid: &Grid) -> Result<()> {
        if self.points.is_empty() && self.servers.is_empty() {
            return Ok(());
        }
        let mut register = Register::read(self.folder.as_deref())?;
        register.enrol(grid, &BTreeSet::new());
        Ok(self.points.resolve(&register).map(drop)?)
    }
}

fn cannot_listen((protocol, address): (Protocol, SocketAddr), error: &std::io::Error) -> BadInput {
    BadInput::of_flag(protocol.name(), format!("cannot listen on {address}: {error}"))
}

impl<L: Listener> Publisher<L> {
    pub(crate) fn new(inner: L) -> Self {
        let board = Board::default();
        // A page that outlives the service must not take the next one's versions for its own.
        board.lock().state.version = time::now_ns() / 1000;
        Self {
            inner,
            board,
            outputs: Outputs::default(),
            servers: BTreeMap::new(),
            systemd: Systemd::new(),
            register: Register::default(),
            export: None,
            entries: Vec::new(),
            reports: Vec::new(),
            cause: String::new(),
        }
    }

    /// Binds the ports that are not served already. Nothing changes until [`Self::serve`].
    pub(crate) fn prepare(&self, outputs: &Outputs) -> Result<Prepared> {
        let new = outputs.servers.iter().filter(|server| !self.servers.contains_key(server));
        let mut ports = Vec::new();
        for &server in new {
            ports.push((server, TcpListener::bind(server.1).map_err(|error| cannot_listen(server, &error))?));
        }
        Ok(Prepared { outputs: outputs.clone(), ports })
    }

    /// Serves a watch that has just opened, and tells systemd that it is ready.
    pub(crate) fn serve(&mut self, Prepared { outputs, ports }: Prepared, picture: &Picture) -> Result<()> {
        self.servers.retain(|server, _| outputs.servers.contains(server));
        self.outputs = outputs;
        if self.wants_pictures() {
            if let Some(folder) = self.outputs.folder.clone().filter(|_| self.entries.is_empty()) {
                self.register = Register::read(Some(&folder))?;
                self.recall(&folder);
            }
            let mut contents = self.board.lock();
            contents.clients.clone_from(&self.outputs.clients);
            contents.common_address = self.outputs.common_address;
            contents.state.folder.clone_from(&self.outputs.folder);
            drop(contents);
            self.export = None;
            self.picture(picture);
        }
        for (server @ (protocol, _), port) in ports {
            let dialogue: Dialogue = match protocol {
                Protocol::Http => http::serve,
                Protocol::Iec104 => iec104::serve,
                Protocol::Modbus => modbus::serve,
            };
            let refuse = |error| cannot_listen(server, &error);
            let address = port.local_addr().map_err(refuse)?;
            self.servers.insert(server, Server::start(port, self.board.clone(), dialogue).map_err(refuse)?);
            self.notice(&ServiceNotice::Serving { protocol: protocol.name(), address }.into());
        }
        self.announce_ready();
        Ok(())
    }

    pub(crate) fn announce_ready(&self) {
        self.systemd.tell(Message::Ready);
    }

    pub(crate) fn announce_reload(&self) {
        self.systemd.tell(Message::Reloading);
    }

    /// Puts the latest reports that an earlier run has kept on the timeline.
    fn recall(&self, folder: &Path) {
        let mut events = chain::event_folders(folder).unwrap_or_default();
        events.retain(|event| event.join("report.html").is_file());
        for event in &events[events.len().saturating_sub(MAX_ENTRIES)..] {
            if let Ok(report) = Report::read(event.join(REPORT_FILE)) {
                self.board.lock().state.record(time_of(&report), Happening::Step(report.into()));
            }
        }
    }

    /// The lines of a new export or a new configuration, with their addresses.
    fn enrol(&mut self, picture: &Picture, earlier: &[Line]) -> Vec<Line> {
        let grid = picture.grid;
        let alarms = earlier.iter().filter(|line| line.standing.is_alarm());
        let open = alarms.filter_map(|line| self.entries.get(line.row.0 - 1).copied()).collect();
        self.entries = self.register.enrol(grid, &open);
        self.export = Some(picture.export.clone());
        if let Some(Err(error)) = self.outputs.folder.as_ref().map(|folder| self.register.write(folder)) {
            self.notice(&ServiceNotice::AddressesNotKept(error.to_string()).into());
        }
        // The list was held against the grid when it was read, and the register forgets no branch.
        let addresses = self.outputs.points.resolve(&self.register).unwrap_or_default();
        let line = |&at: &usize| Line {
            row: BranchRow::of(at),
            label: grid.branch_label(at),
            ends: grid.ends(at),
            address: addresses.of(self.entries[at]),
            standing: Standing::NoSign,
            since_ns: 0,
        };
        let lines: Vec<Line> = picture.lines.keys().map(line).collect();
        let has_modbus = self.outputs.servers.iter().any(|&(protocol, _)| protocol == Protocol::Modbus);
        let lacks_point =
            |line: &&Line| line.address.is_none_or(|address| has_modbus && address > u16::MAX.into());
        let branches: Vec<String> = lines.iter().filter(lacks_point).map(|line| line.label.clone()).collect();
        if !branches.is_empty() {
            self.notice(&ServiceNotice::NoPoint { branches }.into());
        }
        lines
    }
}

fn time_of(report: &Report) -> u64 {
    report.after.as_deref().and_then(time::parse_iso).unwrap_or(0)
}

impl<L: Listener> Listener for Publisher<L> {
    fn judges(&mut self, judged: &[BranchRow]) -> Result<()> {
        self.inner.judges(judged)
    }

    fn follow_rows(&mut self, later: &dyn Fn(&[BranchRow]) -> Vec<BranchRow>) {
        self.inner.follow_rows(later);
    }

    fn report(&mut self, report: Report) {
        if self.wants_pictures() {
            self.reports.push(report.clone().into());
        }
        self.inner.report(report);
    }

    fn notice(&mut self, notice: &Notice) {
        if matches!(notice, Notice::Lost { .. } | Notice::Silent { .. }) {
            self.cause = notice.to_string();
        }
        self.board.lock().state.figures.warnings += u64::from(notice.level() == Level::Warning);
        self.inner.notice(notice);
    }

    fn fail(&mut self, error: &Error) {
        self.board.lock().state.figures.warnings += 1;
        self.inner.fail(error);
    }

    fn status(&mut self, status: &Status) {
        let mut guard = self.board.lock();
        let contents = &mut *guard;
        let state = &mut contents.state;
        state.figures.frames_per_second = status.frames_per_second;
        let figures = &mut state.figures;
        if (figures.pmus, figures.missing_pmus) != (status.pmus, status.missing_pmus) {
            (figures.pmus, figures.missing_pmus) = (status.pmus, status.missing_pmus);
            state.version += 1;
            contents.points.update(state, stamp(state.time_ns));
        }
        drop(guard);
        let line = format!("{}, {} failed or suspect", health_name(status.health), status.alarms);
        self.systemd.tell(Message::Alive(line));
        self.inner.status(status);
    }

    fn wants_pictures(&self) -> bool {
        !self.outputs.servers.is_empty()
    }

    fn picture(&mut self, picture: &Picture) {
        let earlier = self.board.lock().state.lines.clone();
        let is_new = !self.export.as_ref().is_some_and(|export| Arc::ptr_eq(export, picture.export));
        let standings = || picture.lines.values().map(|line| (line.standing(), line.since_ns()));
        let has_changed =
            is_new || !standings().eq(earlier.iter().map(|line| (line.standing, line.since_ns)));
        let lines = has_changed.then(|| {
            let mut lines = if is_new { self.enrol(picture, &earlier) } else { earlier.to_vec() };
            lines.iter_mut().zip(standings()).for_each(|(line, now)| (line.standing, line.since_ns) = now);
            lines
        });
        let drawing = is_new.then(|| Drawing::of_grid(picture.grid, picture.lines.keys().copied()));

        let contents = &mut *self.board.lock();
        let state = &mut contents.state;
        state.heartbeat = Some(Instant::now());
        if picture.new_frames > 0 {
            state.figures.frames += u64::from(picture.new_frames);
            state.figures.lag_s = Some(time::seconds(time::now_ns()) - time::seconds(picture.time_ns));
        }
        state.time_ns = picture.time_ns;
        state.figures.baseline_ns = picture.baseline_ns;
        if !self.reports.is_empty() {
            state.figures.reports += self.reports.len() as u64;
            state.figures.proving += picture.work;
            self.reports.drain(..).for_each(|report| state.record(time_of(&report), Happening::Step(report)));
        }
        if let Some(drawing) = drawing.filter(|drawing| *drawing != *state.drawing) {
            state.drawing = drawing.into();
        }
        if let Some(lines) = lines {
            state.lines = lines.into();
            state.grid.clone_from(&picture.grid.name);
        } else if state.health == picture.health {
            return;
        }
        let now_ns = stamp(picture.time_ns);
        match (std::mem::replace(&mut state.health, picture.health), picture.health) {
            (Health::Blind, Health::Blind) => {}
            (_, Health::Blind) => {
                state.cause =
                    if self.cause.is_empty() { "no voltage is usable".into() } else { self.cause.clone() };
                state.record(now_ns, Happening::Blind(state.cause.clone(), None));
            }
            (Health::Blind, _) => {
                self.cause.clear();
                for entry in Arc::make_mut(&mut state.timeline) {
                    if let Happening::Blind(_, until @ None) = &mut entry.happening {
                        *until = Some(now_ns);
                    }
                }
            }
            _ => {}
        }
        state.version += 1;
        contents.points.update(state, now_ns);
    }

    fn wants_to_stop(&self) -> bool {
        self.inner.wants_to_stop()
    }
}

/// The time of the last frame, or before any the clock's.
fn stamp(latest_ns: u64) -> u64 {
    if latest_ns > 0 { latest_ns } else { time::now_ns() }
}
