//! The gridproof gateway: one loop that answers [`wire`](gridproof_core::wire) frames on any
//! [`embedded_io`] stream, and that can watch a stream of PMU frames by itself.
//!
//! The `gridproof-gateway` binary builds it twice: as Cortex-M4F firmware, and as a host program
//! on standard streams or a TCP port. The `gridproof` command also runs it in process.

#![no_std]
#![forbid(unsafe_code)]

mod gateway;
mod loaded_area;
mod port;
mod watch;

pub use gateway::Gateway;
use gridproof_core::wire::Cost;
#[doc(hidden)]
pub use gridproof_core::words;

/// Names the [`Gateway`] with these capacities, which must come in this order.
///
/// ```
/// type Small = gridproof_firmware::gateway! {
///     buses: 16,         // inside an area
///     lines: 32,         // to judge
///     readings: 64,      // buses in and around the area, for one snapshot
///     branches: 96,      // likewise
///     frame_bytes: 4096, // of the longest message
///     compared: 48,      // buses, branches or currents, for two frames or a step
///     channels: 24,      // phasors that it watches
/// };
/// let gateway = Small::new();
/// ```
#[macro_export]
macro_rules! gateway {
    (
        buses: $buses:expr, lines: $lines:expr, readings: $readings:expr, branches: $branches:expr,
        frame_bytes: $frame_bytes:expr, compared: $compared:expr, channels: $channels:expr $(,)?
    ) => {
        $crate::Gateway<
            { $buses }, { $lines }, { $crate::words($buses) }, { $readings }, { $branches },
            { $frame_bytes }, { $compared }, { $channels },
        >
    };
}

/// The firmware's capacities, which fit 128 KiB of RAM with the stack.
pub type FirmwareGateway = gateway! {
    buses: 64, lines: 128, readings: 256, branches: 384, frame_bytes: 12_288, compared: 160, channels: 84
};

/// A gateway that only watches and proves changes, in 80 KiB of RAM with the stack.
pub type WatchGateway = gateway! {
    buses: 48, lines: 64, readings: 0, branches: 0, frame_bytes: 9216, compared: 104, channels: 74
};

/// The capacities of the host's `local` device, which take about three megabytes.
pub type LocalGateway = gateway! {
    buses: 512, lines: 2048, readings: 4096, branches: 8192, frame_bytes: 524_288, compared: 4096, channels: 1024
};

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
