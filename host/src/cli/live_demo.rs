//! `demo --watch --http`.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::time::Duration;

use super::console;
use super::exit::Exit;
use super::printer::Printer;
use super::terminal::{Hangup, Terminal};
use crate::bad_input::{BadInput, cannot};
use crate::error::Result;
use crate::service::{Outputs, Protocol, Publisher};
use crate::simulate::recording::Recording;
use crate::watch::grid_file::{Export, GridFile};
use crate::watch::{Settings, Watch};

/// Plays a recording on a loopback port, and watches that until an interrupt.
pub(super) fn run(
    recording: Recording,
    mut settings: Settings,
    (grid_file, export): (GridFile, Export),
    address: SocketAddr,
    printer: Printer,
) -> Result<Exit> {
    let mut publisher = Publisher::new(Terminal::new(printer, true, Hangup::Ends)?);
    let ports =
        publisher.prepare(&Outputs { servers: vec![(Protocol::Http, address)], ..Outputs::default() })?;
    let cannot_play = cannot("play the story on loopback");
    let pmus = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).map_err(cannot_play)?;
    let source = format!("tcp:{}", pmus.local_addr().map_err(cannot_play)?);
    settings.sources = vec![source.parse().map_err(BadInput::of_arguments)?];
    std::thread::spawn(move || recording.serve(&pmus));

    let mut watch = Watch::open(&settings, grid_file, export, &mut publisher)?;
    publisher.serve(ports, &watch.picture(Duration::ZERO))?;
    console::say("note", "open that address in a browser. Ctrl-C ends the demo");
    watch.run(&mut publisher)?;
    Ok(publisher.inner.finish())
}
