//! `keygen` and `stop`, which look after a gateway.

use std::path::PathBuf;

use clap::Args;
use gridproof_core::wire::watch::WatchId;

use super::console;
use super::flags::DeviceArgs;
use super::typed_flags::TypedFlags;
use crate::bad_input::refuse;
use crate::device::key::write_new_key;
use crate::error::Result;
use crate::words;

#[derive(Args)]
#[command(after_help = "\
Example:
  gridproof keygen gateway.key
  gridproof demo --device sim --key gateway.key")]
pub(super) struct Keygen {
    /// The file to make. Give each gateway a key of its own
    file: PathBuf,
}

#[derive(Args)]
#[command(after_help = "Example:\n  gridproof stop --device serial:/dev/ttyUSB0 --key gateway.key")]
pub(super) struct Stop {
    /// Stop even if that loses events which no host has collected
    #[arg(long)]
    discard: bool,
    #[command(flatten)]
    device: DeviceArgs,
}

pub(super) fn keygen(arguments: &Keygen) -> Result<()> {
    write_new_key(&arguments.file)?;
    console::print(&format!("Wrote a new key into {}\n", words::path(&arguments.file)))
}

pub(super) fn stop(arguments: &Stop, given: &TypedFlags) -> Result<()> {
    given.review_device(&arguments.device.endpoint()?);
    let mut device = arguments.device.open()?;
    let Some(status) = device.poll(WatchId::default(), 0)? else {
        return console::print("The gateway was not watching.\n");
    };
    if status.kept > 0 && !arguments.discard {
        let events = words::counted(status.kept as usize, "event");
        refuse!(
            "the gateway keeps {events} that no host has collected. Run the same watch --on-device again, or give --discard"
        );
    }
    device.stop_watch()?;
    console::print("The gateway has stopped watching.\n")
}
