//! What a watch has to say of its configuration, its servers and the size of its folder.

use std::fmt;
use std::net::SocketAddr;

use serde::Serialize;

use super::notice::{Level, Notice};
use crate::words;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", content = "details", rename_all = "kebab-case")]
pub(crate) enum ServiceNotice {
    Serving {
        protocol: &'static str,
        address: SocketAddr,
    },
    NoPoint {
        branches: Vec<String>,
    },
    AddressesNotKept(String),
    Reloaded,
    ReloadRefused(String),
    /// The flags for the reports have changed.
    NeedsRestart,
    Trimmed {
        events: usize,
    },
    /// With the cause, unless all that is left is needed.
    OverLimit(Option<String>),
}

impl From<ServiceNotice> for Notice {
    fn from(notice: ServiceNotice) -> Self {
        Self::Service(notice)
    }
}

impl ServiceNotice {
    pub(super) fn level(&self) -> Level {
        match self {
            Self::Serving { .. } | Self::Reloaded | Self::Trimmed { .. } => Level::Note,
            _ => Level::Warning,
        }
    }
}

impl fmt::Display for ServiceNotice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serving { protocol: "http", address } => {
                write!(f, "serving the live page at http://{address}/")
            }
            Self::Serving { protocol, address } => write!(f, "serving {protocol} on {address}"),
            Self::NoPoint { branches } => write!(
                f,
                "SCADA cannot read {}: the address is another line's, or is above Modbus's 65535. Give another with --points",
                words::named("branch", "branches", branches)
            ),
            Self::AddressesNotKept(cause) => write!(f, "{cause}. The SCADA addresses may shift at a restart"),
            Self::Reloaded => f.write_str("the configuration has been read again, and is in use"),
            Self::ReloadRefused(cause) => {
                write!(f, "the new configuration is refused, and the old one stays: {cause}")
            }
            Self::NeedsRestart => {
                f.write_str("a change of format, explain or html takes effect at the next start")
            }
            Self::Trimmed { events } => {
                write!(
                    f,
                    "removed {} to stay within --out-limit",
                    words::count(*events, "old event", "old events")
                )
            }
            Self::OverLimit(cause) => write!(
                f,
                "--out is over --out-limit: {}",
                cause.as_deref().unwrap_or(
                    "what is left is the state, the last event, proofs of failed lines, or an earlier release's"
                )
            ),
        }
    }
}
