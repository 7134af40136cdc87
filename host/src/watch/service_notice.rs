//! What a watch has to say of its configuration, its servers and the size of its folder.

use std::net::SocketAddr;

use serde::Serialize;

use crate::words;

#[derive(Clone, Debug, PartialEq, Serialize, thiserror::Error)]
#[serde(tag = "kind", content = "details", rename_all = "kebab-case")]
pub(crate) enum ServiceNotice {
    #[error("serving {}", service(.protocol, .address))]
    Serving { protocol: &'static str, address: SocketAddr },
    #[error(
        "SCADA cannot read {}: the address is another line's, or is above Modbus's 65535. Give another with \
         --points",
        words::branches(.branches)
    )]
    NoPoint { branches: Vec<String> },
    #[error("{0}. The SCADA addresses may shift at a restart")]
    AddressesNotKept(String),
    #[error("the configuration has been read again, and is in use")]
    Reloaded,
    #[error("the new configuration is refused, and the old one stays: {0}")]
    ReloadRefused(String),
    #[error("a change of format, explain or html takes effect at the next start")]
    NeedsRestart,
    #[error("removed {} to stay within --out-limit", words::counted(*.events, "old event"))]
    Trimmed { events: usize },
    /// With the cause, unless all that is left is needed.
    #[error("--out is over --out-limit: {}", Option::as_deref(.0).unwrap_or(ALL_IS_NEEDED))]
    OverLimit(Option<String>),
}

const ALL_IS_NEEDED: &str =
    "what is left is the state, the last event, proofs of failed lines, or an earlier release's";

fn service(protocol: &str, address: &SocketAddr) -> String {
    match protocol {
        "http" => format!("the live page at http://{address}/"),
        _ => format!("{protocol} on {address}"),
    }
}
