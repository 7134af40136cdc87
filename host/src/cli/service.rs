//! The flags of a watch that runs as a service.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use clap::Args;

use super::console::LogFormat;
use crate::error::Result;
use crate::service::access::{Network, listening_address};
use crate::service::{Outputs, PointsFile, Protocol};

#[derive(Args)]
#[command(next_help_heading = "Service")]
pub(super) struct ServiceArgs {
    /// Read flags from this TOML file, and again on SIGHUP. `gridproof config` prints an example
    #[arg(long, value_name = "FILE")]
    pub(super) config: Option<PathBuf>,
    /// Read the configuration and the files that it names, and exit
    #[arg(long)]
    pub(super) check_config: bool,
    /// Give each notice its time, as text or as a JSON object [default: text with --config]
    #[arg(long, value_enum)]
    log_format: Option<LogFormat>,
    /// Serve the live page, the state and the metrics. A port alone means loopback
    #[arg(long, value_name = "ADDRESS:PORT", value_parser = listening_address)]
    http: Option<SocketAddr>,
    /// Serve each line's standing to SCADA by IEC 60870-5-104. A port alone means loopback
    #[arg(long, value_name = "ADDRESS:PORT", value_parser = listening_address)]
    iec104: Option<SocketAddr>,
    /// Serve each line's standing as Modbus TCP input registers. A port alone means loopback
    #[arg(long, value_name = "ADDRESS:PORT", value_parser = listening_address)]
    modbus: Option<SocketAddr>,
    /// The station's common address in IEC 60870-5-104
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..0xFFFF))]
    common_address: u16,
    /// A table of branch,address that sets lines' SCADA addresses [default: 1000 plus the line's row]
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    /// Serve only these IP addresses or networks, as in 192.0.2.7,198.51.100.0/24 [default: any]
    #[arg(long, value_name = "NETWORKS", num_args = 1.., value_delimiter = ',')]
    allow_client: Vec<Network>,
}

impl ServiceArgs {
    pub(super) fn log_format(&self) -> Option<LogFormat> {
        self.log_format.or(self.config.as_ref().map(|_| LogFormat::Text))
    }

    pub(super) fn outputs(&self, folder: Option<&Path>) -> Result<Outputs> {
        let servers =
            [(Protocol::Http, self.http), (Protocol::Iec104, self.iec104), (Protocol::Modbus, self.modbus)];
        let servers = servers.into_iter().filter_map(|(protocol, address)| Some((protocol, address?)));
        Ok(Outputs {
            servers: servers.collect(),
            clients: self.allow_client.clone(),
            common_address: self.common_address,
            points: self.points.as_deref().map(PointsFile::read).transpose()?.unwrap_or_default(),
            folder: folder.map(Path::to_owned),
        })
    }
}

/// A size in bytes, as in `500MB`. A bare number is in megabytes.
pub(super) fn size(text: &str) -> Result<u64, &'static str> {
    let text = text.to_ascii_lowercase();
    let units = [("kb", 1e3), ("mb", 1e6), ("gb", 1e9), ("", 1e6)];
    let in_unit =
        |(unit, bytes): (&str, f64)| Some(bytes * text.strip_suffix(unit)?.trim().parse::<f64>().ok()?);
    let bytes = units.into_iter().find_map(in_unit).filter(|bytes| (1e3..1e18).contains(bytes));
    bytes.map(|bytes| bytes as u64).ok_or("write a size of 1kB or more, such as 500MB or 2GB")
}
