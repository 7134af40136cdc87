//! A watch as a service: its state on the network, and its health to systemd.
//!
//! ```text
//! watch ─▶ publisher ─▶ board ─▶ a thread for each client: iec104, modbus, http
//! ```
//!
//! The watch's thread only writes to the board. No lock is held while a socket is read or written.

// In the order that data move.
mod addresses;
mod board;
mod points;

pub(crate) mod access;
mod server;

mod http;
mod iec104;
mod metrics;
mod modbus;
mod page;

mod publisher;
mod systemd;

#[cfg(feature = "bench")]
pub(crate) mod fuzzing;

use std::net::SocketAddr;
use std::path::PathBuf;

use self::access::Network;
pub(crate) use self::addresses::PointsFile;
pub(crate) use self::publisher::{Prepared, Publisher};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Protocol {
    Http,
    Iec104,
    Modbus,
}

impl Protocol {
    /// As its flag is called.
    fn name(self) -> &'static str {
        match self {
            Self::Http => "http",
            Self::Iec104 => "iec104",
            Self::Modbus => "modbus",
        }
    }
}

/// What is served, and to whom.
#[derive(Clone, Default)]
pub(crate) struct Outputs {
    pub(crate) servers: Vec<(Protocol, SocketAddr)>,
    /// Empty if anyone may connect.
    pub(crate) clients: Vec<Network>,
    pub(crate) common_address: u16,
    pub(crate) points: PointsFile,
    /// The folder of `--out`.
    pub(crate) folder: Option<PathBuf>,
}
