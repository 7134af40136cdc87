//! A live PMU or concentrator. Each has a thread, which keeps the link open until it is told to stop.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use gridproof_core::c37118::{Command, Frame, Framer, Kind, MAX_FRAME_BYTES};

use super::decoder::{Decoder, Outcome};
use super::sink::Sink;
use super::spec::{Address, Transport};

/// How soon the thread sees that it is to stop.
const POLL: Duration = Duration::from_millis(50);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// A link that gives no readings for this long, and three of its frames more, is opened again.
const STALL: Duration = Duration::from_secs(5);
/// The pause before opening a link again doubles from the first to the last, until readings come.
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LAST_PAUSE: Duration = Duration::from_secs(5);
const ASK_INTERVAL: Duration = Duration::from_secs(1);
/// A stream whose CFG-2 would exceed a frame has only CFG-3, so every third request is for that.
const ASKS_PER_ROUND: u32 = 3;
/// Many devices answer to any idcode. One that sends a frame unasked shows its own.
const DEFAULT_IDCODE: u16 = 1;

enum Socket {
    Tcp(TcpStream),
    Udp(UdpSocket),
    /// A port to which a device sends unasked. It is given no commands, and opening it again would
    /// cure no stall.
    Listening(UdpSocket),
}

impl Socket {
    fn open(address: &Address) -> io::Result<Self> {
        let mut failure = io::Error::other("the host has no address");
        for peer in address.socket.to_socket_addrs()? {
            match Self::open_to(address.transport, peer) {
                Ok(socket) => return Ok(socket),
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    fn open_to(transport: Transport, peer: SocketAddr) -> io::Result<Self> {
        if transport == Transport::Tcp {
            let stream = TcpStream::connect_timeout(&peer, CONNECT_TIMEOUT)?;
            stream.set_read_timeout(Some(POLL))?;
            stream.set_write_timeout(Some(CONNECT_TIMEOUT))?;
            stream.set_nodelay(true)?;
            return Ok(Self::Tcp(stream));
        }
        let is_listening = peer.ip().is_unspecified();
        let own: SocketAddr = match peer {
            _ if is_listening => peer,
            _ if peer.ip().is_loopback() => (peer.ip(), 0).into(),
            SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
            SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
        };
        let socket = UdpSocket::bind(own)?;
        socket.set_read_timeout(Some(POLL))?;
        if is_listening {
            return Ok(Self::Listening(socket));
        }
        socket.connect(peer)?;
        Ok(Self::Udp(socket))
    }

    fn send(&mut self, command: Command, idcode: u16) -> io::Result<()> {
        match self {
            Self::Tcp(stream) => stream.write_all(&command.encode(idcode)),
            Self::Udp(socket) => socket.send(&command.encode(idcode)).map(drop),
            Self::Listening(_) => Ok(()),
        }
    }

    /// What arrives within `POLL`, which may be nothing.
    fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
        let received = match self {
            Self::Tcp(stream) => match stream.read(buffer) {
                Ok(0) => Err(io::Error::other("the other end closed it")),
                other => other,
            },
            Self::Udp(socket) | Self::Listening(socket) => socket.recv(buffer),
        };
        match received {
            Ok(count) => Ok(&buffer[..count]),
            Err(error) => match error.kind() {
                ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted => Ok(&[]),
                _ => Err(error),
            },
        }
    }
}

/// One opening of a link.
struct Session {
    socket: Socket,
    /// Whether a configuration has come since the link was opened. Until then, the last may be stale.
    is_configured: bool,
    wants_configuration: bool,
    asked: Option<Instant>,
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
            pause: FIRST_PAUSE,
        }
    }

    pub(super) fn run(mut self) {
        while !self.must_stop() {
            let failure = match Socket::open(&self.address) {
                Ok(socket) => self.hold(socket).err().map(|error| format!("the link dropped ({error})")),
                Err(error) => Some(format!("cannot connect ({error})")),
            };
            let Some(failure) = failure else { return };
            if !self.is_down {
                self.sink.notice(format!("{}: {failure}; trying again", self.address));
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
        let mut session = Session {
            // A device that cannot be asked repeats its configuration only once a minute.
            is_configured: matches!(socket, Socket::Listening(_)),
            socket,
            wants_configuration: true,
            asked: None,
            asks: 0,
            last_reading: Instant::now(),
        };
        let result = self.read(&mut session);
        // Over UDP, a device would otherwise send for ever. If this fails, nothing more can be done.
        let _ = session.socket.send(Command::Stop, self.idcode);
        result
    }

    fn read(&mut self, session: &mut Session) -> io::Result<()> {
        let mut framer = Framer::new(vec![0; MAX_FRAME_BYTES]);
        let mut buffer = vec![0; MAX_FRAME_BYTES];
        while !self.must_stop() {
            self.ask_if_due(session)?;
            let mut bytes = session.socket.receive(&mut buffer)?;
            while !bytes.is_empty() {
                bytes = &bytes[framer.push(bytes)..];
                while let Some(frame) = framer.pop() {
                    self.take(&frame, session)?;
                }
            }
            let patience = STALL + 3 * Duration::from_nanos(self.decoder.longest_period_ns());
            let can_stall = !matches!(session.socket, Socket::Listening(_));
            if can_stall && session.last_reading.elapsed() > patience {
                return Err(io::Error::other(if session.is_configured {
                    format!("no readings for {} s", patience.as_secs())
                } else {
                    format!("no configuration came for idcode {}", self.idcode)
                }));
            }
        }
        Ok(())
    }

    fn ask_if_due(&mut self, session: &mut Session) -> io::Result<()> {
        if !session.wants_configuration || session.asked.is_some_and(|asked| asked.elapsed() < ASK_INTERVAL) {
            return Ok(());
        }
        session.asked = Some(Instant::now());
        session.asks = (session.asks + 1) % ASKS_PER_ROUND;
        let command =
            if session.asks == 0 { Command::SendConfiguration3 } else { Command::SendConfiguration2 };
        session.socket.send(command, self.idcode)
    }

    fn take(&mut self, frame: &Frame<'_>, session: &mut Session) -> io::Result<()> {
        if frame.kind() == Kind::Data && !session.is_configured {
            self.idcode = frame.idcode();
            return Ok(());
        }
        match self.decoder.take(None, frame, &mut self.sink) {
            Outcome::Configured => {
                session.wants_configuration = false;
                session.asks = 0;
                // Some devices take one command at a time, so this one waits for the answer to the last.
                if !session.is_configured {
                    session.is_configured = true;
                    session.asked = None;
                    self.idcode = frame.idcode();
                    session.socket.send(Command::Start, self.idcode)?;
                }
            }
            Outcome::Read => {
                session.last_reading = Instant::now();
                self.pause = FIRST_PAUSE;
                if self.is_down {
                    self.sink.notice(format!("{}: the link is up", self.address));
                    self.is_down = false;
                }
            }
            Outcome::Unfit | Outcome::Doubted => session.wants_configuration = true,
            Outcome::Ignored => {}
        }
        Ok(())
    }
}
