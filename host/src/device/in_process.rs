//! The gateway's own loop, run in this process.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{self, Read};
use std::time::Duration;

use gridproof_firmware::{FRAME_BUDGET, FirmwareGateway, LocalGateway};

use super::key::Provision;
use super::link::Link;

/// One call's worth of the gateway's stream. It ends with the input, which returns from its loop.
struct Exchange<'a> {
    input: &'a [u8],
    output: &'a mut VecDeque<u8>,
}

impl embedded_io::ErrorType for Exchange<'_> {
    type Error = Infallible;
}

impl embedded_io::Read for Exchange<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Infallible> {
        embedded_io::Read::read(&mut self.input, buffer)
    }
}

impl embedded_io::Write for Exchange<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        self.output.extend(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

enum Gateway {
    Local(Box<LocalGateway>),
    Firmware(Box<FirmwareGateway>),
}

/// The gateway loop in this process.
pub(super) struct InProcess {
    gateway: Gateway,
    output: VecDeque<u8>,
}

impl InProcess {
    /// With the local capacities. They would not fit every caller's stack on their way to the
    /// heap, so a thread with room for them builds the gateway.
    pub(super) fn local(provision: Option<Provision>) -> io::Result<Self> {
        let builder = std::thread::Builder::new().stack_size(8 * size_of::<LocalGateway>());
        let built = builder.spawn(|| Box::new(const { LocalGateway::new() }))?.join();
        let mut gateway = built.map_err(|_| io::Error::other("the gateway could not be built"))?;
        if let Some((key, nonce)) = provision {
            gateway.require_key(key, nonce);
        }
        Ok(Self { gateway: Gateway::Local(gateway), output: VecDeque::new() })
    }

    pub(super) fn firmware(provision: Option<Provision>) -> Self {
        let mut gateway = Box::new(FirmwareGateway::new());
        if let Some((key, nonce)) = provision {
            gateway.require_key(key, nonce);
        }
        Self { gateway: Gateway::Firmware(gateway), output: VecDeque::new() }
    }
}

impl Link for InProcess {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut exchange = Exchange { input: bytes, output: &mut self.output };
        let Ok(()) = match &mut self.gateway {
            Gateway::Local(gateway) => gateway.serve(&mut exchange, &mut (), u32::MAX),
            Gateway::Firmware(gateway) => gateway.serve(&mut exchange, &mut (), FRAME_BUDGET),
        };
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<usize> {
        self.output.read(buffer)
    }

    fn send_phasors(&mut self, frames: &[u8]) -> io::Result<()> {
        match &mut self.gateway {
            Gateway::Local(gateway) => gateway.take_phasors(frames, &mut ()),
            Gateway::Firmware(gateway) => gateway.take_phasors(frames, &mut ()),
        }
        Ok(())
    }
}
