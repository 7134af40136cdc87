//! Byte streams to a gateway.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use gridproof_firmware::{FRAME_BUDGET, FirmwareGateway, LocalGateway};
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
}

/// One call's worth of the gateway's stream. It ends with the input, which returns from its loop.
struct Exchange<'a> {
    input: &'a [u8],
    output: &'a mut VecDeque<u8>,
}

impl embedded_io::ErrorType for Exchange<'_> {
    type Error = Infallible;
}

impl embedded_io::Read for Exchange<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Infallible> {
        embedded_io::Read::read(&mut self.input, buffer)
    }
}

impl embedded_io::Write for Exchange<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        self.output.extend(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

enum Gateway {
    Local(Box<LocalGateway>),
    Firmware(Box<FirmwareGateway>),
}

/// The gateway loop in this process.
pub(crate) struct InProcess {
    gateway: Gateway,
    output: VecDeque<u8>,
}

impl InProcess {
    /// With the local capacities. They would not fit every caller's stack on their way to the
    /// heap, so a thread with room for them builds the gateway.
    pub(crate) fn local() -> io::Result<Self> {
        let builder = std::thread::Builder::new().stack_size(8 * size_of::<LocalGateway>());
        let built = builder.spawn(|| Box::new(LocalGateway::new()))?.join();
        let gateway = built.map_err(|_| io::Error::other("the gateway could not be built"))?;
        Ok(Self { gateway: Gateway::Local(gateway), output: VecDeque::new() })
    }

    pub(crate) fn firmware() -> Self {
        Self { gateway: Gateway::Firmware(Box::new(FirmwareGateway::new())), output: VecDeque::new() }
    }
}

impl Link for InProcess {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut exchange = Exchange { input: bytes, output: &mut self.output };
        let Ok(()) = match &mut self.gateway {
            Gateway::Local(gateway) => gateway.serve(&mut exchange, &mut (), u32::MAX),
            Gateway::Firmware(gateway) => gateway.serve(&mut exchange, &mut (), FRAME_BUDGET),
        };
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<usize> {
        self.output.read(buffer)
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
