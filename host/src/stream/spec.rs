//! What `--source` names.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transport {
    Tcp,
    Udp,
}

/// A PMU or a concentrator on the network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Address {
    pub(crate) transport: Transport,
    /// `HOST:PORT`.
    pub(crate) socket: String,
    /// The stream to ask for, where it is not that of `--idcode`.
    pub(crate) idcode: Option<u16>,
}

/// `tcp:HOST:PORT` or `udp:HOST:PORT`, either with an optional `/IDCODE`, or else a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SourceSpec {
    Live(Address),
    File(PathBuf),
}

impl FromStr for SourceSpec {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text.split_once(':').unwrap_or_default();
        let transport = match scheme.to_ascii_lowercase().as_str() {
            "tcp" => Transport::Tcp,
            "udp" => Transport::Udp,
            _ => return Ok(Self::File(text.into())),
        };
        let rest = rest.strip_prefix("//").unwrap_or(rest);
        let (socket, idcode) = match rest.split_once('/') {
            Some((socket, idcode)) => {
                (socket, Some(idcode.parse().map_err(|_| "the idcode after the / must be from 0 to 65535")?))
            }
            None => (rest, None),
        };
        let (host, port) = socket.rsplit_once(':').unwrap_or_default();
        if host.is_empty() || !matches!(port.parse::<u16>(), Ok(1..)) {
            return Err(format!("write it as {scheme}:HOST:PORT, with a port from 1 to 65535"));
        }
        Ok(Self::Live(Address { transport, socket: socket.into(), idcode }))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.transport == Transport::Tcp { "tcp" } else { "udp" };
        write!(f, "{scheme}:{}", self.socket)?;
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
