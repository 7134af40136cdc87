//! The gateway as a host process, with the firmware's capacities.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::process::ExitCode;
use std::time::Duration;

use embedded_io_adapters::std::FromStd;
use gridproof_core::wire::seal::{Key, Nonce};
use gridproof_firmware::{FRAME_BUDGET, FirmwareGateway};

const USAGE: &str = "\
Serves the gridproof protocol with the firmware's capacities.

Usage: gridproof-gateway                    on standard input and output
       gridproof-gateway --tcp PORT         on a loopback port; 0 picks a free one
       gridproof-gateway --tcp HOST:PORT    on that address

Start with --key FILE to take only frames that are sealed with the key from `gridproof keygen`.";

/// One client is served at a time, so a silent one is dropped after this long.
const IDLE_LIMIT: Duration = Duration::from_secs(60);
const MAX_KEY_FILE_BYTES: u64 = 1024;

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

fn read_key(path: &str) -> io::Result<Key> {
    let mut text = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_KEY_FILE_BYTES).read_to_end(&mut text));
    read.map_err(|error| io::Error::other(format!("--key cannot be read: {error}")))?;
    Key::parse(&text).ok_or_else(|| io::Error::other(format!("{path}: is not a key from `gridproof keygen`")))
}

/// Each client meets a gateway that has just been reset.
fn serve(stream: impl Read + Write, key: Option<&Key>) -> io::Result<()> {
    let mut gateway = FirmwareGateway::new();
    if let Some(key) = key {
        let mut nonce = Nonce::default();
        getrandom::fill(&mut nonce.0).map_err(|error| io::Error::other(error.to_string()))?;
        gateway.require_key(key.clone(), nonce);
    }
    gateway.serve(&mut FromStd::new(stream), &mut (), FRAME_BUDGET)
}

fn listen(address: &str, key: Option<&Key>) -> io::Result<()> {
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
            serve(client, key)
        });
        if let Err(error) = session {
            eprintln!("warning: a client was dropped: {error}");
        }
    }
    Ok(())
}

fn obey(arguments: &[&str]) -> io::Result<()> {
    let (key, rest) = match arguments {
        ["--key", path, rest @ ..] | [rest @ .., "--key", path] => (Some(read_key(path)?), rest),
        _ => (None, arguments),
    };
    match rest {
        [] => serve(Stdio, key.as_ref()),
        ["--tcp", address] => listen(address, key.as_ref()),
        ["--help" | "-h"] => writeln!(io::stdout(), "{USAGE}"),
        ["--version" | "-V"] => writeln!(io::stdout(), "gridproof-gateway {}", env!("CARGO_PKG_VERSION")),
        _ => Err(io::Error::other(format!("unexpected arguments\n\n{USAGE}"))),
    }
}

pub(crate) fn run() -> ExitCode {
    let arguments: Vec<String> =
        std::env::args_os().skip(1).map(|word| word.to_string_lossy().into()).collect();
    match obey(&arguments.iter().map(String::as_str).collect::<Vec<_>>()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
