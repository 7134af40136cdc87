//! The firmware's main loop.

use embedded_io::Read;
use gridproof_firmware::FRAME_BUDGET;
#[cfg(not(feature = "watch-only"))]
use gridproof_firmware::FirmwareGateway as Gateway;
#[cfg(feature = "watch-only")]
use gridproof_firmware::WatchGateway as Gateway;

use crate::board::{self, Board, Provision};

/// How many of the PMUs' bytes are taken before the host has its turn again.
const CHUNK_BYTES: usize = 128;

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
    let Board { mut host, mut pmus, mut meter } = board::start();
    loop {
        let Ok(()) = GATEWAY.serve(&mut host, &mut meter, FRAME_BUDGET);

        let mut chunk = [0; CHUNK_BYTES];
        let Ok(count) = pmus.read(&mut chunk);
        if count > 0 {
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
