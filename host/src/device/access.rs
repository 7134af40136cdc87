//! How a gateway is reached.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use gridproof_core::wire::seal::Key;

use super::in_process::InProcess;
use super::key;
use super::link::{Link, Serial, Tcp};
use super::qemu::Qemu;
use crate::error::{Error, Result};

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

impl Endpoint {
    /// Whether the gateway is this process's own, and ends with it.
    pub(crate) fn is_simulated(&self) -> bool {
        matches!(self, Self::Local | Self::Sim | Self::Qemu(_))
    }
}

/// All that it takes to reach a gateway, again and again.
#[derive(Clone, Debug)]
pub(crate) struct Access {
    pub(crate) endpoint: Endpoint,
    /// For each attempt at a request.
    pub(crate) timeout: Duration,
    /// A simulated gateway is given it too.
    pub(crate) key: Option<Key>,
    /// Whether a simulated gateway's second UART is wired to this process.
    pub(crate) feeds_phasors: bool,
}

impl Access {
    pub(crate) fn plain(endpoint: &Endpoint, timeout: Duration) -> Self {
        Self { endpoint: endpoint.clone(), timeout, key: None, feeds_phasors: false }
    }

    pub(super) fn link(&self) -> Result<Box<dyn Link>> {
        let Self { endpoint, timeout, .. } = self;
        let failed =
            |error: std::io::Error| Error::Device(format!("device {endpoint}: cannot be opened: {error}"));
        let provision =
            self.key.clone().map(|key| key::fresh_nonce().map(|nonce| (key, nonce))).transpose()?;
        Ok(match endpoint {
            Endpoint::Local => Box::new(InProcess::local(provision).map_err(failed)?),
            Endpoint::Sim => Box::new(InProcess::firmware(provision)),
            Endpoint::Qemu(firmware) => {
                Box::new(Qemu::start(firmware, provision, self.feeds_phasors.then_some(*timeout))?)
            }
            Endpoint::Tcp(address) => Box::new(Tcp::connect(address, *timeout).map_err(failed)?),
            Endpoint::Serial(path, baud) => Box::new(Serial::open(path, *baud, *timeout).map_err(failed)?),
        })
    }
}
