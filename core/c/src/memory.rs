//! Makes a prover in the caller's memory, and finds it there again.

#![allow(unsafe_code)]

use core::ffi::c_void;
use core::mem::offset_of;

use crate::capacity::{GRIDPROOF_MEMORY_ALIGN, GRIDPROOF_MEMORY_BYTES};
use crate::pointers::{check, output};
use crate::prover::GridproofProver;
use crate::status::{Fault, GRIDPROOF_NO_INDEX, GridproofStatus, status_of};

const _: () = assert!(size_of::<GridproofProver>() <= GRIDPROOF_MEMORY_BYTES, "raise GRIDPROOF_MEMORY_BYTES");
const _: () = assert!(align_of::<GridproofProver>() <= GRIDPROOF_MEMORY_ALIGN, "raise the alignment");

/// Any value would do that stray memory is unlikely to hold.
const SEAL: u64 = u64::from_be_bytes(*b"gridprf\x01");

/// The exact bytes that a prover needs on this target. It is at most `GRIDPROOF_MEMORY_BYTES`.
#[unsafe(no_mangle)]
pub extern "C" fn gridproof_memory_bytes() -> usize {
    size_of::<GridproofProver>()
}

/// Makes a prover with no area in `memory`, and sets `*prover` to it, or to null if it cannot.
/// The memory may hold anything beforehand. There is nothing to free afterwards.
///
/// # Safety
/// The pointer rules hold, and `memory` outlives the prover.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_init(
    memory: *mut c_void,
    bytes: usize,
    prover: *mut *mut GridproofProver,
) -> GridproofStatus {
    status_of(|| {
        // SAFETY: the pointer rules.
        let handle = unsafe { output(prover) }?.write(core::ptr::null_mut());
        let place = memory.cast::<GridproofProver>();
        check(place)?;
        if bytes < size_of::<GridproofProver>() {
            return Err(GridproofStatus::ShortMemory);
        }
        // SAFETY: the place is aligned and large enough. A constant is written straight to it,
        // where the result of a function might pass over the stack.
        let made = unsafe {
            place.write(GridproofProver::BLANK);
            &mut *place
        };
        made.seal = SEAL;
        made.fault_index = GRIDPROOF_NO_INDEX;
        *handle = place;
        Ok(())
    })
}

/// The index of the branch, bus or current for which the prover's last call was refused.
/// Otherwise `GRIDPROOF_NO_INDEX`.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_fault_index(prover: *const GridproofProver) -> u32 {
    // SAFETY: the pointer rules.
    if unsafe { check_seal(prover, offset_of!(GridproofProver, seal), SEAL) }.is_err() {
        return GRIDPROOF_NO_INDEX;
    }
    // SAFETY: the seal shows that this is a prover.
    unsafe { (*prover).fault_index }
}

/// Refuses a handle unless it holds `seal` at that offset. It relies on the pointer rules.
pub(crate) unsafe fn check_seal<T>(
    handle: *const T,
    offset: usize,
    seal: u64,
) -> Result<(), GridproofStatus> {
    check(handle)?;
    // SAFETY: the pointer rules. No reference is made, as the other fields may not be valid.
    if unsafe { handle.byte_add(offset).cast::<u64>().read_volatile() } != seal {
        return Err(GridproofStatus::NotInitialised);
    }
    Ok(())
}

/// Runs a call on a prover, and keeps the index at fault. It relies on the pointer rules.
pub(crate) unsafe fn with_prover(
    prover: *mut GridproofProver,
    call: impl FnOnce(&mut GridproofProver) -> Result<(), Fault>,
) -> GridproofStatus {
    // SAFETY: the pointer rules.
    if let Err(status) = unsafe { check_seal(prover, offset_of!(GridproofProver, seal), SEAL) } {
        return status;
    }
    // SAFETY: the seal shows that this is a prover, and by the pointer rules nothing else uses it.
    let prover = unsafe { &mut *prover };
    let fault = call(prover).err().unwrap_or(GridproofStatus::Ok.into());
    prover.fault_index = fault.index;
    fault.status
}
