//! Byte streams to a gateway.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use serialport::SerialPort;

/// A byte stream to a gateway. It may lose, repeat or damage bytes.
pub trait Link: Send {
    /// Sends bytes, or fails in a bounded time.
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Waits at most `timeout` for some bytes. 0 means that none came; a closed link is an error.
    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize>;

    /// How long that many bytes spend on the wire. It is added to each time limit.
    fn transfer_time(&self, _bytes: usize) -> Duration {
        Duration::ZERO
    }

    /// Called after an error. Says whether the link is open again, so that the request can be repeated.
    fn reopen(&mut self) -> bool {
        false
    }

    /// Sends C37.118 frames to the gateway's second port, where this link reaches that too.
    fn send_phasors(&mut self, _frames: &[u8]) -> io::Result<()> {
        Err(io::Error::other("its PMU port is not wired to this host"))
    }
}

/// The result of a read with a time limit, as [`Link::receive`] reports it.
fn received(read: io::Result<usize>) -> io::Result<usize> {
    use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
    match read {
        Ok(0) => Err(io::Error::other("the connection was closed")),
        Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => Ok(0),
        other => other,
    }
}

pub(super) struct Tcp {
    stream: TcpStream,
    address: String,
    timeout: Duration,
}

impl Tcp {
    pub(super) fn connect(address: &str, timeout: Duration) -> io::Result<Self> {
        let mut connected = Err(io::Error::other("the name has no address"));
        for address in address.to_socket_addrs()? {
            connected = connected.or_else(|_| TcpStream::connect_timeout(&address, timeout));
        }
        let stream = connected?;
        stream.set_nodelay(true)?;
        stream.set_write_timeout(Some(timeout))?;
        Ok(Self { stream, address: address.into(), timeout })
    }
}

impl Link for Tcp {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.stream.set_read_timeout(Some(timeout))?;
        received(self.stream.read(buffer))
    }

    /// A gateway that is restarting refuses connections for a while, so this tries until the time limit.
    fn reopen(&mut self) -> bool {
        const PAUSE: Duration = Duration::from_millis(50);
        // A gateway that takes one client at a time must see this one leave first.
        let _ = self.stream.shutdown(Shutdown::Both);
        let start = Instant::now();
        while start.elapsed() < self.timeout {
            if let Ok(link) = Self::connect(&self.address, self.timeout) {
                *self = link;
                return true;
            }
            std::thread::sleep(PAUSE);
        }
        false
    }
}

pub(super) struct Serial {
    port: Box<dyn SerialPort>,
    baud: u32,
    write_timeout: Duration,
}

impl Serial {
    pub(super) fn open(path: &str, baud: u32, write_timeout: Duration) -> io::Result<Self> {
        Ok(Self { port: serialport::new(path, baud).open()?, baud, write_timeout })
    }
}

impl Link for Serial {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        // The port's time limit covers the wait for room, not the write, so writes are kept small.
        const FITS_A_READY_PORT: usize = 64;
        // Room comes only as the driver's buffer drains, which takes as long as its bytes do.
        self.port.set_timeout(self.write_timeout + self.transfer_time(bytes.len()))?;
        bytes.chunks(FITS_A_READY_PORT).try_for_each(|chunk| self.port.write_all(chunk))
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.port.set_timeout(timeout)?;
        received(self.port.read(buffer))
    }

    fn transfer_time(&self, bytes: usize) -> Duration {
        // Ten bits make a byte in 8N1. The eleventh allows for gaps between bytes.
        const BITS_PER_BYTE: f64 = 11.0;
        Duration::from_secs_f64(bytes as f64 * BITS_PER_BYTE / f64::from(self.baud.max(1)))
    }
}
