//! Frames taken apart and put together without the core's own code, and a gateway to send them to.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::time::Duration;

use embedded_io_adapters::std::FromStd;
use gridproof::{Key, Link};
use gridproof_core::wire::seal::Nonce;
use gridproof_firmware::{FRAME_BUDGET, FirmwareGateway};

/// A well-formed frame around any content.
pub fn frame_of(content: &[u8]) -> Vec<u8> {
    let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(content);
    cobs::encode_vec_including_sentinels(&[content, &crc.to_le_bytes()].concat())
}

/// The frames in a stream, without their zeros.
pub fn split(stream: &[u8]) -> Vec<Vec<u8>> {
    stream.split(|&byte| byte == 0).filter(|frame| !frame.is_empty()).map(Vec::from).collect()
}

/// The content of the last frame in a stream, without its CRC.
pub fn content_of(stream: &[u8]) -> Vec<u8> {
    let plain = cobs::decode_vec(split(stream).last().unwrap()).unwrap();
    plain[..plain.len() - 4].into()
}

struct Pipe<'a>(&'a [u8], &'a mut VecDeque<u8>);

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for Pipe<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The firmware's gateway in this process. A new one is one that has been reset.
pub struct Loopback {
    gateway: Box<FirmwareGateway>,
    /// What it has said and no one has read.
    pub output: VecDeque<u8>,
}

impl Default for Loopback {
    fn default() -> Self {
        Self { gateway: Box::new(FirmwareGateway::new()), output: VecDeque::new() }
    }
}

impl Loopback {
    /// One that has a key, after that many resets.
    pub fn with_key(key: Key, resets: u128) -> Self {
        let mut loopback = Self::default();
        loopback.gateway.require_key(key, Nonce((resets + 1).to_le_bytes()));
        loopback
    }

    /// Gives it bytes on its PMU port.
    pub fn take_phasors(&mut self, bytes: &[u8]) {
        self.gateway.take_phasors(bytes, &mut ());
    }

    /// Everything it says in response to some bytes.
    pub fn exchange(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.send(bytes).unwrap();
        self.output.drain(..).collect()
    }
}

impl Link for Loopback {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.gateway.serve(&mut FromStd::new(Pipe(bytes, &mut self.output)), &mut (), FRAME_BUDGET)
    }

    fn receive(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<usize> {
        self.output.read(buffer)
    }
}

/// A [`Loopback`] whose every response passes through a function, which also sees the request.
pub struct Intercepted<F>(pub Loopback, pub F);

impl<F: FnMut(&[u8], Vec<u8>) -> Vec<u8> + Send> Link for Intercepted<F> {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let response = self.0.exchange(bytes);
        self.0.output.write_all(&self.1(bytes, response))
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.0.receive(buffer, timeout)
    }
}
