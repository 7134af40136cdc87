//! The firmware's main loop.

use core::convert::Infallible;

use embedded_io::{ErrorType, Read, Write};
use gridproof_firmware::FRAME_BUDGET;
#[cfg(not(feature = "watch-only"))]
use gridproof_firmware::FirmwareGateway as Gateway;
#[cfg(feature = "watch-only")]
use gridproof_firmware::WatchGateway as Gateway;

use crate::board::{self, Board, PMU_QUEUE_BYTES, Provision, Uart};

/// In each turn of the loop the PMUs' whole queue is read, in chunks of this size.
const CHUNK_BYTES: usize = 128;
/// The host gets only this many bytes read. Noise on its link is answered with refusals, and those
/// must not keep the gateway from its PMUs.
const HOST_BYTES_A_TURN: usize = 8;

/// The host's link for one turn of the loop.
struct Turn {
    uart: Uart,
    bytes_left: usize,
}

impl ErrorType for Turn {
    type Error = Infallible;
}

impl Read for Turn {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Infallible> {
        let count = self.uart.read(buffer.get_mut(..self.bytes_left).unwrap_or_default())?;
        self.bytes_left = self.bytes_left.saturating_sub(count);
        Ok(count)
    }
}

impl Write for Turn {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        self.uart.write(bytes)
    }

    fn write_all(&mut self, bytes: &[u8]) -> Result<(), Infallible> {
        self.uart.write_all(bytes)
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        self.uart.flush()
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    // `entry` turns this into the only reference to it.
    static mut GATEWAY: Gateway = Gateway::new();

    match board::provision() {
        Provision::Blank => {}
        Provision::Key(key, nonce) => GATEWAY.require_key(key, nonce),
        // Going on without the key would open the gateway to anyone.
        Provision::Damaged => loop {
            cortex_m::asm::wfi();
        },
    }
    let Board { host, mut pmus, mut meter } = board::start();
    loop {
        let Ok(()) =
            GATEWAY.serve(&mut Turn { uart: host, bytes_left: HOST_BYTES_A_TURN }, &mut meter, FRAME_BUDGET);

        for _ in 0..PMU_QUEUE_BYTES / CHUNK_BYTES {
            let mut chunk = [0; CHUNK_BYTES];
            let Ok(count @ 1..) = pmus.read(&mut chunk) else { break };
            GATEWAY.take_phasors(chunk.get(..count).unwrap_or_default(), &mut meter);
        }
        if pmus.has_overrun() {
            GATEWAY.note_overrun();
        }
        if board::has_ticked() {
            let Ok(()) = GATEWAY.tend_pmus(&mut pmus);
        }
        board::sleep_if_idle();
    }
}
