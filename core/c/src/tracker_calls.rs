//! The functions that C calls to follow an area through a stream.

#![allow(unsafe_code)]

use core::ffi::c_void;
use core::mem::offset_of;

use crate::capacity::{GRIDPROOF_MEMORY_ALIGN, GRIDPROOF_TRACKER_BYTES};
use crate::change::{GridproofBranchState, GridproofBusState};
use crate::memory::{check_seal, with_prover};
use crate::pointers::{check, input, list, output, outputs};
use crate::prover::GridproofProver;
use crate::status::{GridproofStatus, status_of};
use crate::tracker::GridproofTracker;
use crate::tracking::{
    GridproofLine, GridproofNews, GridproofNotice, GridproofPlace, GridproofPlan, GridproofSample,
    GridproofSite,
};

const _: () =
    assert!(size_of::<GridproofTracker>() <= GRIDPROOF_TRACKER_BYTES, "raise GRIDPROOF_TRACKER_BYTES");
const _: () = assert!(align_of::<GridproofTracker>() <= GRIDPROOF_MEMORY_ALIGN, "raise the alignment");

const SEAL: u64 = u64::from_be_bytes(*b"gridtrk\x01");

unsafe fn sealed<'a>(tracker: *mut GridproofTracker) -> Result<&'a mut GridproofTracker, GridproofStatus> {
    // SAFETY: the pointer rules.
    unsafe { check_seal(tracker, offset_of!(GridproofTracker, seal), SEAL) }?;
    // SAFETY: the seal shows that this is a tracker, and by the pointer rules nothing else uses it.
    Ok(unsafe { &mut *tracker })
}

/// Fills in the assumptions of an ordinary day, with no cap on the work.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_default_plan(plan: *mut GridproofPlan) -> GridproofStatus {
    status_of(|| {
        // SAFETY: the pointer rules.
        unsafe { output(plan) }?.write(GridproofPlan::ordinary());
        Ok(())
    })
}

/// Makes a tracker in `memory` on a prover that has its area and its state, and sets `*tracker` to it, or
/// to null if it cannot. `places` are its channels: the voltages, and then the currents in the order of
/// their branches, the from end first. Setting the prover's area or state again ends the tracker.
///
/// # Safety
/// The pointer rules hold, and `memory` outlives the tracker.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_tracker_init(
    memory: *mut c_void,
    bytes: usize,
    prover: *mut GridproofProver,
    plan: *const GridproofPlan,
    site: *const GridproofSite,
    places: *const GridproofPlace,
    place_count: usize,
    tracker: *mut *mut GridproofTracker,
) -> GridproofStatus {
    // SAFETY: the pointer rules. The place is aligned and large enough before it is written.
    unsafe {
        with_prover(prover, |prover| {
            let handle = output(tracker)?.write(core::ptr::null_mut());
            let place = memory.cast::<GridproofTracker>();
            check(place)?;
            if bytes < size_of::<GridproofTracker>() {
                return Err(GridproofStatus::ShortMemory.into());
            }
            place.write(GridproofTracker::BLANK);
            let (made, site) = (&mut *place, input(site)?);
            made.wire(input(plan)?, list(places, place_count)?)?;
            made.take_up(prover, list(site.buses, site.bus_count)?, list(site.branches, site.branch_count)?)?;
            made.seal = SEAL;
            *handle = place;
            Ok(())
        })
    }
}

/// Gives a tracker and its prover a new state of the same area, and starts a new baseline. Offer it
/// only while instants are coming, since the last quiet one becomes that baseline.
///
/// `GRIDPROOF_STATUS_SET_ASIDE` changes nothing, and tracking goes on. After any other refusal the
/// tracker has no state until one is taken up.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_tracker_take_up(
    tracker: *mut GridproofTracker,
    prover: *mut GridproofProver,
    site: *const GridproofSite,
    buses: *const GridproofBusState,
    branches: *const GridproofBranchState,
) -> GridproofStatus {
    // SAFETY: the pointer rules.
    unsafe {
        with_prover(prover, |prover| {
            let (tracker, site) = (sealed(tracker)?, input(site)?);
            let branch_traits = list(site.branches, site.branch_count)?;
            tracker.would_take_up(prover, branch_traits)?;
            prover.forget_state();
            prover.set_state(list(buses, site.bus_count)?, list(branches, site.branch_count)?)?;
            tracker.take_up(prover, list(site.buses, site.bus_count)?, branch_traits)
        })
    }
}

/// Takes one instant, with a sample for each channel, and proves a step if one is due. It writes up to
/// `notice_room` notices.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_track(
    tracker: *mut GridproofTracker,
    prover: *mut GridproofProver,
    time_ns: u64,
    samples: *const GridproofSample,
    sample_count: usize,
    notices: *mut GridproofNotice,
    notice_room: usize,
    news: *mut GridproofNews,
) -> GridproofStatus {
    // SAFETY: the pointer rules.
    unsafe {
        with_prover(prover, |prover| {
            let (tracker, news) = (sealed(tracker)?, output(news)?);
            let notices = outputs(notices, notice_room, notice_room.min(u16::MAX.into()))?;
            news.write(tracker.take(prover, time_ns, list(samples, sample_count)?, &mut |at, notice| {
                if let Some(place) = notices.get_mut(at) {
                    place.write(GridproofNotice::of(notice));
                }
            })?);
            Ok(())
        })
    }
}

/// Gives the standing of the branch at that index. Only those with both ends inside are judged.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_tracker_line(
    tracker: *mut GridproofTracker,
    branch: usize,
    line: *mut GridproofLine,
) -> GridproofStatus {
    status_of(|| {
        // SAFETY: the pointer rules.
        unsafe { output(line)?.write(sealed(tracker)?.line(branch)?) };
        Ok(())
    })
}
