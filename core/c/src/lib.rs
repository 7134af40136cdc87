//! The gridproof core as a static library for C. cbindgen makes `include/gridproof.h` from this crate.
//!
//! 1. **Pointers** from C are checked, and become references. Only `pointers`, `memory`, `calls`,
//!    `tracker_calls` and `c37118` touch them.
//! 2. **Inputs** are C structs in which any bits are valid: flags and enums are plain integers.
//!    They are converted to the core's types, and kept in the caller's memory.
//! 3. **The prover** holds them with the core's workspace, and knows which call may come next.
//! 4. **Answers** are copied out as C structs, so C holds no pointer into the workspace.
//!
//! # The pointer rules
//!
//! Null and misaligned pointers are refused. The rest cannot be checked: each pointer leads to as
//! many items as its count says, no two arguments overlap, and nothing else touches them during the
//! call. Only this library writes to a prover's or a tracker's memory.

#![no_std]
#![deny(clippy::indexing_slicing, clippy::undocumented_unsafe_blocks)]

// A static library must bring a panic runtime, and on a host that is in `std`. Nothing here uses it.
#[cfg(not(target_os = "none"))]
extern crate std;

pub mod answer;
pub mod area;
pub mod c37118;
pub mod calls;
pub mod capacity;
pub mod change;
pub mod memory;
mod pointers;
pub mod prover;
pub mod snapshot;
pub mod status;
pub mod tracker;
pub mod tracker_calls;
pub mod tracking;

#[cfg(target_os = "none")]
#[allow(unsafe_code)]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    #[cfg(feature = "no-panic")]
    {
        unsafe extern "C" {
            /// Defined nowhere: a program links only if this handler is dead code.
            safe fn gridproof_a_panic_is_reachable();
        }
        gridproof_a_panic_is_reachable();
    }
    // SAFETY: the instruction only raises a fault, which the firmware's own handler takes.
    unsafe { core::arch::asm!("udf #0", options(noreturn)) }
}
