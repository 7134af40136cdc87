//! The gateway as a host process, with the firmware's capacities.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::process::ExitCode;
use std::time::Duration;

use embedded_io_adapters::std::FromStd;
use gridproof_firmware::{FRAME_BUDGET, FirmwareGateway};

const USAGE: &str = "\
Serves the gridproof protocol with the firmware's capacities.

Usage: gridproof-gateway                    on standard input and output
       gridproof-gateway --tcp PORT         on a loopback port; 0 picks a free one
       gridproof-gateway --tcp HOST:PORT    on that address, with no authentication";

/// One client is served at a time, so a silent one is dropped after this long.
const IDLE_LIMIT: Duration = Duration::from_secs(60);

struct Stdio;

impl Read for Stdio {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        io::stdin().read(buffer)
    }
}

impl Write for Stdio {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::stdout().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

fn serve(stream: impl Read + Write) -> io::Result<()> {
    FirmwareGateway::new().serve(&mut FromStd::new(stream), &mut (), FRAME_BUDGET)
}

fn listen(address: &str) -> io::Result<()> {
    let listener = match address.parse::<u16>() {
        Ok(port) => TcpListener::bind((Ipv4Addr::LOCALHOST, port)),
        Err(_) => TcpListener::bind(address),
    };
    let listener =
        listener.map_err(|error| io::Error::other(format!("cannot listen on {address}: {error}")))?;
    eprintln!("listening on {}", listener.local_addr()?);
    for client in listener.incoming() {
        let session = client.and_then(|client| {
            client.set_nodelay(true)?;
            client.set_read_timeout(Some(IDLE_LIMIT))?;
            client.set_write_timeout(Some(IDLE_LIMIT))?;
            serve(client)
        });
        if let Err(error) = session {
            eprintln!("warning: a client was dropped: {error}");
        }
    }
    Ok(())
}

pub(crate) fn run() -> ExitCode {
    let arguments: Vec<String> =
        std::env::args_os().skip(1).map(|word| word.to_string_lossy().into()).collect();
    let result = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => serve(Stdio),
        ["--tcp", address] => listen(address),
        ["--help" | "-h"] => writeln!(io::stdout(), "{USAGE}"),
        ["--version" | "-V"] => writeln!(io::stdout(), "gridproof-gateway {}", env!("CARGO_PKG_VERSION")),
        _ => Err(io::Error::other(format!("unexpected arguments\n\n{USAGE}"))),
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}
