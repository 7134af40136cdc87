//! What `--source` names.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transport {
    Tcp,
    Udp,
    /// Commands over TCP, and data to this local UDP port.
    TcpWithUdp(u16),
    /// A local address or a multicast group, to which devices send unasked. A group may name the address
    /// of the interface on which to join it.
    Listen(Option<Ipv4Addr>),
}

/// A PMU or a PDC on the network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Address {
    pub(crate) transport: Transport,
    /// `HOST:PORT`.
    pub(crate) socket: String,
    /// The stream to ask for, where it is not that of `--idcode`.
    pub(crate) idcode: Option<u16>,
}

impl Address {
    /// Whether any number of devices may send to it, and none can be asked.
    pub(crate) fn is_listening(&self) -> bool {
        let is_any = || self.socket.parse().is_ok_and(|socket: SocketAddr| socket.ip().is_unspecified());
        matches!(self.transport, Transport::Listen(_)) || (self.transport == Transport::Udp && is_any())
    }
}

/// `tcp:HOST:PORT`, `udp:HOST:PORT` or `tcp:HOST:PORT+udp:LOCALPORT`, each with an optional `/IDCODE`;
/// `listen:ADDRESS:PORT`; or else a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SourceSpec {
    Live(Address),
    File(PathBuf),
}

/// Why text that starts as a live source is none.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum BadSource {
    #[error("the idcode after the / must be from 0 to 65535")]
    Idcode,
    #[error("devices that send unasked are told apart by their names, so give no idcode")]
    NeedlessIdcode,
    #[error("write it as tcp:HOST:PORT+udp:LOCALPORT")]
    DataPort,
    #[error("write it as listen:GROUP@INTERFACE:PORT, with two IPv4 addresses")]
    Interface,
    #[error("write it as {scheme}:{host}:PORT, with a port from 1 to 65535")]
    Socket { scheme: String, host: &'static str },
}

impl FromStr for SourceSpec {
    type Err = BadSource;

    fn from_str(text: &str) -> Result<Self, BadSource> {
        let (scheme, rest) = text.split_once(':').unwrap_or_default();
        let mut transport = match scheme.to_ascii_lowercase().as_str() {
            "tcp" => Transport::Tcp,
            "udp" => Transport::Udp,
            "listen" => Transport::Listen(None),
            _ => return Ok(Self::File(text.into())),
        };
        let mut socket = rest.strip_prefix("//").unwrap_or(rest).to_string();
        let mut idcode = None;
        // The idcode may follow either port.
        if let Some(start) = socket.find('/') {
            let end = socket[start..].find('+').map_or(socket.len(), |length| start + length);
            let written = socket[start + 1..end].parse();
            idcode = Some(written.map_err(|_| BadSource::Idcode)?);
            socket.replace_range(start..end, "");
        }
        if let Some((commands, data)) = socket.split_once('+') {
            let port = data.to_ascii_lowercase().strip_prefix("udp:").and_then(port);
            let port = port.filter(|_| transport == Transport::Tcp);
            transport = Transport::TcpWithUdp(port.ok_or(BadSource::DataPort)?);
            socket = commands.into();
        }
        let (mut host, number) = socket.rsplit_once(':').unwrap_or_default();
        if let Transport::Listen(interface) = &mut transport {
            if idcode.is_some() {
                return Err(BadSource::NeedlessIdcode);
            }
            if let Some((group, own)) = host.split_once('@') {
                let is_group = group.parse().is_ok_and(|group: Ipv4Addr| group.is_multicast());
                *interface = Some(own.parse().ok().filter(|_| is_group).ok_or(BadSource::Interface)?);
                host = group;
            }
        }
        if host.is_empty() || port(number).is_none() {
            let host = if matches!(transport, Transport::Listen(_)) { "ADDRESS" } else { "HOST" };
            return Err(BadSource::Socket { scheme: scheme.into(), host });
        }
        Ok(Self::Live(Address { transport, socket: format!("{host}:{number}"), idcode }))
    }
}

fn port(text: &str) -> Option<u16> {
    text.parse().ok().filter(|&port| port > 0)
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let socket = &self.socket;
        match self.transport {
            Transport::Tcp => write!(f, "tcp:{socket}"),
            Transport::Udp => write!(f, "udp:{socket}"),
            Transport::TcpWithUdp(port) => write!(f, "tcp:{socket}+udp:{port}"),
            Transport::Listen(None) => write!(f, "listen:{socket}"),
            Transport::Listen(Some(own)) => write!(f, "listen:{}", socket.replace(':', &format!("@{own}:"))),
        }?;
        self.idcode.map_or(Ok(()), |idcode| write!(f, "/{idcode}"))
    }
}

impl fmt::Display for SourceSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Live(address) => address.fmt(f),
            Self::File(path) => path.display().fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_link_is_read_and_written_back() {
        let written = |text: &str| text.parse().map(|spec: SourceSpec| spec.to_string());
        for text in
            ["tcp:pdc:4712+udp:4713/7", "listen:[::1]:4713", "listen:239.1.2.3@192.0.2.1:4713", "udp:pmu:1/0"]
        {
            assert_eq!(written(text).as_deref(), Ok(text));
        }
        assert_eq!(written("TCP://pdc:4712/7+UDP:4713").as_deref(), Ok("tcp:pdc:4712+udp:4713/7"));
        for text in
            ["udp:a:1+udp:2", "tcp:a:1+udp:0", "tcp:a:1+2", "listen:4713", "listen:a:1/7", "listen:a@b:1"]
        {
            assert!(written(text).is_err(), "{text}");
        }
    }
}
