//! The gateway as a program: firmware on a bare-metal target, and otherwise a host process.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod board;
#[cfg(not(target_os = "none"))]
mod hosted;

#[cfg(target_os = "none")]
use gridproof_firmware::{FRAME_BUDGET, FirmwareGateway};

#[cfg(target_os = "none")]
#[cortex_m_rt::entry]
fn main() -> ! {
    // `entry` turns this into the only reference to it.
    static mut GATEWAY: FirmwareGateway = FirmwareGateway::new();

    let (mut uart, mut meter) = board::start();
    loop {
        let Ok(()) = GATEWAY.serve(&mut uart, &mut meter, FRAME_BUDGET);
    }
}

#[cfg(not(target_os = "none"))]
fn main() -> std::process::ExitCode {
    hosted::run()
}
