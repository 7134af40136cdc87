//! A live PMU or PDC. Each has a thread, which keeps the link open until it is told to stop.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use gridproof_core::c37118::{Command, Frame, Framer, Kind, MAX_FRAME_BYTES};

use super::decoder::{Decoder, Outcome, Sender};
use super::edition;
use super::sink::{LinkDown, Sink};
use super::socket::{POLL, Socket};
use super::spec::Address;

/// Each sender to a port has a buffer for a frame. Past this many, all are emptied.
const MAX_SENDERS: usize = 1024;
/// A link that gives no readings for this long, and three of its frames more, is opened again.
const STALL: Duration = Duration::from_secs(5);
/// The pause before opening a link again doubles from the first to the last, until readings come.
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LAST_PAUSE: Duration = Duration::from_secs(5);
/// Some devices take one command at a time.
const STOPPING_TIME: Duration = Duration::from_millis(100);
const ASK_INTERVAL: Duration = Duration::from_secs(1);
/// A stream whose CFG-2 would exceed a frame has only CFG-3, so every third request is for that.
const ASKS_PER_ROUND: u32 = 3;
/// Many devices answer to any idcode. One that sends a frame unasked shows its own.
const DEFAULT_IDCODE: u16 = 1;

/// One opening of a link.
struct Connection {
    socket: Socket,
    /// Whether a configuration has come since the link was opened. Until then, the last may be stale.
    is_configured: bool,
    wants_configuration: bool,
    /// Whether the device has been told to stop, under the idcode now in use.
    has_stopped: bool,
    next_command: Instant,
    asks: u32,
    last_reading: Instant,
}

pub(super) struct Link<S> {
    address: Address,
    idcode: u16,
    decoder: Decoder,
    sink: S,
    stop: Arc<AtomicBool>,
    /// Whether a failure has been told of, and no reading has come since.
    is_down: bool,
    has_named_edition: bool,
    pause: Duration,
}

impl<S: Sink> Link<S> {
    pub(super) fn new(
        source: usize,
        address: Address,
        idcode: Option<u16>,
        sink: S,
        stop: Arc<AtomicBool>,
    ) -> Self {
        Self {
            idcode: address.idcode.or(idcode).unwrap_or(DEFAULT_IDCODE),
            decoder: Decoder::new(source, &address.to_string()),
            address,
            sink,
            stop,
            is_down: false,
            has_named_edition: false,
            pause: FIRST_PAUSE,
        }
    }

    pub(super) fn run(mut self) {
        while !self.must_stop() {
            let failure = match Socket::open(&self.address) {
                Ok(socket) => {
                    self.hold(socket).err().map(|error| LinkDown::Dropped(self.address.clone(), error))
                }
                Err(error) => Some(LinkDown::NoConnection(self.address.clone(), error)),
            };
            let Some(failure) = failure else { return };
            if !self.is_down {
                self.sink.link_down(failure);
                self.is_down = true;
            }
            let until = Instant::now() + self.pause;
            while Instant::now() < until && !self.must_stop() {
                thread::sleep(POLL);
            }
            self.pause = (2 * self.pause).min(LAST_PAUSE);
        }
    }

    fn must_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Reads until the link fails or the thread is to stop.
    fn hold(&mut self, socket: Socket) -> io::Result<()> {
        let mut connection = Connection {
            // A device that cannot be asked repeats its configuration only once a minute.
            is_configured: socket.is_listening(),
            socket,
            wants_configuration: true,
            has_stopped: false,
            next_command: Instant::now(),
            asks: 0,
            last_reading: Instant::now(),
        };
        let result = self.read(&mut connection);
        // If this fails, nothing more can be done.
        let _ = connection.socket.leave(self.idcode);
        result
    }

    fn read(&mut self, connection: &mut Connection) -> io::Result<()> {
        let mut framers: HashMap<Option<SocketAddr>, Framer<Vec<u8>>> = HashMap::new();
        let mut buffer = vec![0; MAX_FRAME_BYTES];
        while !self.must_stop() {
            self.ask_if_due(connection)?;
            let (bytes, from) = connection.socket.receive(&mut buffer)?;
            if framers.len() >= MAX_SENDERS && !framers.contains_key(&from) {
                framers.clear();
            }
            let framer = framers.entry(from).or_insert_with(|| Framer::new(vec![0; MAX_FRAME_BYTES]));
            let sender = from.filter(|_| connection.socket.is_listening()).map_or(Sender::Sole, Sender::Udp);
            let skipped = framer.skipped();
            let mut rest = bytes;
            while !rest.is_empty() {
                rest = &rest[framer.push(rest)..];
                while let Some(frame) = framer.pop() {
                    self.take(sender, &frame, connection)?;
                }
            }
            if framer.skipped() > skipped && !self.has_named_edition && edition::holds_2024_frame(bytes) {
                self.has_named_edition = true;
                self.sink.notice(format!("{}: it sends {}", self.address, edition::UNREAD));
            }
            let patience = STALL + 3 * Duration::from_nanos(self.decoder.longest_period_ns());
            if !connection.socket.is_listening() && connection.last_reading.elapsed() > patience {
                return Err(io::Error::other(if connection.is_configured {
                    format!("no readings for {} s", patience.as_secs())
                } else {
                    format!("no configuration came for idcode {}", self.idcode)
                }));
            }
        }
        Ok(())
    }

    fn ask_if_due(&mut self, connection: &mut Connection) -> io::Result<()> {
        if !connection.wants_configuration || Instant::now() < connection.next_command {
            return Ok(());
        }
        // A device that is still sending to an earlier client may answer nothing else until it is stopped.
        if !connection.is_configured && !connection.has_stopped {
            connection.has_stopped = true;
            connection.next_command = Instant::now() + STOPPING_TIME;
            return connection.socket.send(Command::Stop, self.idcode);
        }
        connection.next_command = Instant::now() + ASK_INTERVAL;
        connection.asks = (connection.asks + 1) % ASKS_PER_ROUND;
        let command =
            if connection.asks == 0 { Command::SendConfiguration3 } else { Command::SendConfiguration2 };
        connection.socket.send(command, self.idcode)
    }

    fn take(&mut self, sender: Sender, frame: &Frame<'_>, connection: &mut Connection) -> io::Result<()> {
        if frame.kind() == Kind::Data && !connection.is_configured {
            connection.has_stopped &= self.idcode == frame.idcode();
            self.idcode = frame.idcode();
            return Ok(());
        }
        match self.decoder.take(sender, frame, &mut self.sink) {
            Outcome::Configured => {
                connection.wants_configuration = false;
                connection.asks = 0;
                // Some devices take one command at a time, so this one waits for the answer to the last.
                if !connection.is_configured {
                    connection.is_configured = true;
                    connection.next_command = Instant::now();
                    self.idcode = frame.idcode();
                    connection.socket.send(Command::Start, self.idcode)?;
                }
            }
            Outcome::Read => {
                connection.last_reading = Instant::now();
                self.pause = FIRST_PAUSE;
                if self.is_down {
                    self.sink.notice(format!("{}: the link is up", self.address));
                    self.is_down = false;
                }
            }
            Outcome::Unfit | Outcome::Doubted => connection.wants_configuration = true,
            Outcome::Ignored => {}
        }
        Ok(())
    }
}
