//! The gridproof gateway: one loop that answers [`wire`](gridproof_core::wire) frames on any
//! [`embedded_io`] stream, and that can watch a stream of PMU frames by itself.
//!
//! The `gridproof-gateway` binary builds it twice: as Cortex-M4F firmware, and as a host program
//! on standard streams or a TCP port. The `gridproof` command also runs it in process.

#![no_std]
#![forbid(unsafe_code)]

mod gateway;
mod held;
mod port;
mod watch;

pub use gateway::Gateway;
use gridproof_core::wire::Cost;
use gridproof_core::words;

/// The firmware's capacities, which fit 128 KiB of RAM with the stack.
pub type FirmwareGateway = Gateway<64, 128, { words(64) }, 256, 384, 12_288, 160, 84>;

/// A gateway that only watches and proves changes, in 80 KiB of RAM with the stack.
pub type WatchGateway = Gateway<48, 64, { words(48) }, 0, 0, 9216, 104, 74>;

/// The capacities of the host's `local` device, which take about three megabytes.
pub type LocalGateway = Gateway<512, 2048, { words(512) }, 4096, 8192, 524_288, 4096, 1024>;

/// The work budget that keeps an answer of [`FirmwareGateway`] by the cuts method under two
/// million Cortex-M4 instructions: one frame of a 60 Hz PMU at 168 MHz.
///
/// A step takes up to about 80 instructions, and what is not counted in steps (decoding, the flows
/// and encoding) up to 500,000 at full capacity.
pub const FRAME_BUDGET: u32 = 18_000;

/// Measures what an answer takes.
pub trait Meter {
    /// Called when a whole frame has arrived.
    fn start(&mut self);
    /// Called when the answer is encoded.
    fn stop(&mut self) -> Option<Cost>;
}

/// Measures nothing.
impl Meter for () {
    fn start(&mut self) {}

    fn stop(&mut self) -> Option<Cost> {
        None
    }
}
