//! The sockets of one link, in each of the standard's four modes.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, Shutdown, SocketAddr, TcpStream, ToSocketAddrs, UdpSocket};
use std::time::{Duration, Instant};

use gridproof_core::c37118::Command;

use super::spec::{Address, Transport};

/// How soon a link's thread sees that it is to stop.
pub(super) const POLL: Duration = Duration::from_millis(50);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// How long a device gets to read the last command and hang up.
const LINGER: Duration = Duration::from_millis(300);

pub(super) enum Socket {
    Tcp(TcpStream),
    Udp(UdpSocket),
    /// Commands, and data from the same host.
    Split {
        commands: TcpStream,
        data: UdpSocket,
        host: IpAddr,
    },
    /// A port to which devices send unasked. They are given no commands, and opening it again would
    /// cure no stall.
    Listening(UdpSocket),
}

/// Bytes, with their sender if they are a datagram to a port that is not connected.
pub(super) type Received<'a> = (&'a [u8], Option<SocketAddr>);

fn connect(peer: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect_timeout(&peer, CONNECT_TIMEOUT)?;
    stream.set_read_timeout(Some(POLL))?;
    stream.set_write_timeout(Some(CONNECT_TIMEOUT))?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

fn any_address_like(other: IpAddr) -> IpAddr {
    if other.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() }
}

fn bind(own: SocketAddr) -> io::Result<UdpSocket> {
    let socket =
        UdpSocket::bind(own).map_err(|error| io::Error::other(format!("local port {own}: {error}")))?;
    socket.set_read_timeout(Some(POLL))?;
    Ok(socket)
}

fn listen(own: SocketAddr, interface: Option<Ipv4Addr>) -> io::Result<UdpSocket> {
    // Binding to the group keeps out other traffic to its port. Windows does not allow it.
    let cannot_bind = cfg!(windows) && own.ip().is_multicast();
    let socket = bind(if cannot_bind { (any_address_like(own.ip()), own.port()).into() } else { own })?;
    match own.ip() {
        IpAddr::V4(group) if group.is_multicast() => {
            socket.join_multicast_v4(&group, &interface.unwrap_or(Ipv4Addr::UNSPECIFIED))?;
        }
        IpAddr::V6(group) if group.is_multicast() => socket.join_multicast_v6(&group, 0)?,
        _ => {}
    }
    Ok(socket)
}

fn read(stream: &mut TcpStream, buffer: &mut [u8]) -> io::Result<usize> {
    match stream.read(buffer) {
        Ok(0) => Err(io::Error::other("the other end closed it")),
        other => other,
    }
}

fn is_quiet(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted)
}

impl Socket {
    pub(super) fn open(address: &Address) -> io::Result<Self> {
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
        match transport {
            Transport::Tcp => connect(peer).map(Self::Tcp),
            Transport::TcpWithUdp(port) => {
                let commands = connect(peer)?;
                let data = bind((commands.local_addr()?.ip(), port).into())?;
                commands.set_nonblocking(true)?;
                Ok(Self::Split { commands, data, host: peer.ip() })
            }
            Transport::Listen(interface) => listen(peer, interface).map(Self::Listening),
            Transport::Udp if peer.ip().is_unspecified() => bind(peer).map(Self::Listening),
            Transport::Udp => {
                let own = if peer.ip().is_loopback() { peer.ip() } else { any_address_like(peer.ip()) };
                let socket = bind((own, 0).into())?;
                socket.connect(peer)?;
                Ok(Self::Udp(socket))
            }
        }
    }

    pub(super) fn is_listening(&self) -> bool {
        matches!(self, Self::Listening(_))
    }

    pub(super) fn send(&mut self, command: Command, idcode: u16) -> io::Result<()> {
        match self {
            Self::Tcp(commands) | Self::Split { commands, .. } => commands.write_all(&command.encode(idcode)),
            Self::Udp(socket) => socket.send(&command.encode(idcode)).map(drop),
            Self::Listening(_) => Ok(()),
        }
    }

    /// What arrives within `POLL`, which may be nothing.
    pub(super) fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> io::Result<Received<'a>> {
        let received = match self {
            Self::Tcp(stream) => read(stream, buffer).map(|count| (count, None)),
            Self::Udp(socket) => socket.recv(buffer).map(|count| (count, None)),
            Self::Listening(socket) => socket.recv_from(buffer).map(|(count, from)| (count, Some(from))),
            Self::Split { commands, data, host } => match read(commands, buffer) {
                Err(error) if is_quiet(&error) => data
                    .recv_from(buffer)
                    .map(|(count, from)| if from.ip() == *host { (count, Some(from)) } else { (0, None) }),
                answer => answer.map(|count| (count, None)),
            },
        };
        match received {
            Ok((count, from)) => Ok((&buffer[..count], from)),
            Err(error) if is_quiet(&error) => Ok((&[], None)),
            Err(error) => Err(error),
        }
    }

    /// Tells the device to stop. Over UDP, it would otherwise send for ever.
    pub(super) fn leave(mut self, idcode: u16) -> io::Result<()> {
        self.send(Command::Stop, idcode)?;
        let (Self::Tcp(mut stream) | Self::Split { commands: mut stream, .. }) = self else { return Ok(()) };
        // Closing on unread data resets the connection, and the device may then never read the command.
        stream.set_nonblocking(false)?;
        stream.shutdown(Shutdown::Write)?;
        let started = Instant::now();
        while started.elapsed() < LINGER && stream.read(&mut [0; 4096])? > 0 {}
        Ok(())
    }
}
