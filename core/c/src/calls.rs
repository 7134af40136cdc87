//! The functions that C calls to describe an area and to judge its lines.

#![allow(unsafe_code)]

use core::ffi::c_char;

use crate::answer::{GridproofAnswer, GridproofBusSet, GridproofFinding, GridproofFit};
use crate::area::{AreaLists, GridproofArea};
use crate::change::{FrameLists, GridproofBounds, GridproofBranchState, GridproofBusState, GridproofFrames};
use crate::memory::with_prover;
use crate::pointers::{input, list, output};
use crate::prover::GridproofProver;
use crate::snapshot::{GridproofReading, GridproofSettings};
use crate::status::{GridproofStatus, status_of, text_of};

/// A constant text for a `GridproofStatus`, or for any other number. It is never null.
#[unsafe(no_mangle)]
pub extern "C" fn gridproof_status_text(status: u32) -> *const c_char {
    text_of(status).as_ptr()
}

/// Fills in the settings for exact data under a `GridproofModel`: cuts, proportional shedding,
/// 5% headroom and no cap on the work. Then set the errors of your own instruments.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_default_settings(
    model: u32,
    settings: *mut GridproofSettings,
) -> GridproofStatus {
    status_of(|| {
        // SAFETY: the pointer rules.
        let settings = unsafe { output(settings) }?;
        settings.write(GridproofSettings::exact(model).ok_or(GridproofStatus::BadSettings)?);
        Ok(())
    })
}

/// Fills in the bounds that real PMUs and a state estimator's export keep to, with no cap on the work.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_default_bounds(bounds: *mut GridproofBounds) -> GridproofStatus {
    status_of(|| {
        // SAFETY: the pointer rules.
        unsafe { output(bounds) }?.write(GridproofBounds::usual());
        Ok(())
    })
}

/// Copies an area into the prover. The earlier area, state and findings are gone, even if it fails.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_set_area(
    prover: *mut GridproofProver,
    area: *const GridproofArea,
) -> GridproofStatus {
    // SAFETY: the pointer rules.
    unsafe {
        with_prover(prover, |prover| {
            prover.forget_area();
            let area = input(area)?;
            let lists = AreaLists {
                branches: list(area.branches, area.branch_count)?,
                routes: list(area.routes, area.route_count)?,
                makeup: list(area.makeup, area.makeup_count)?,
            };
            prover.set_area(area, &lists)
        })
    }
}

/// Copies the solved state before the attack: one entry for each bus inside, and one for each branch.
/// The earlier state and findings are gone, even if it fails. The calls that use the values check them.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_set_state(
    prover: *mut GridproofProver,
    buses: *const GridproofBusState,
    bus_count: usize,
    branches: *const GridproofBranchState,
    branch_count: usize,
) -> GridproofStatus {
    // SAFETY: the pointer rules.
    unsafe {
        with_prover(prover, |prover| {
            prover.forget_state();
            prover.set_state(list(buses, bus_count)?, list(branches, branch_count)?)
        })
    }
}

/// Judges every line from one snapshot, which has a reading for each bus inside and outside.
/// The earlier findings are gone, even if it fails.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_verify(
    prover: *mut GridproofProver,
    readings: *const GridproofReading,
    reading_count: usize,
    settings: *const GridproofSettings,
    answer: *mut GridproofAnswer,
) -> GridproofStatus {
    // SAFETY: the pointer rules.
    unsafe {
        with_prover(prover, |prover| {
            prover.forget_findings();
            let answer = output(answer)?;
            answer.write(prover.verify(list(readings, reading_count)?, input(settings)?)?);
            Ok(())
        })
    }
}

/// Judges every line by the change between two frames. The earlier findings are gone, even if it fails.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_compare(
    prover: *mut GridproofProver,
    frames: *const GridproofFrames,
    bounds: *const GridproofBounds,
    answer: *mut GridproofAnswer,
) -> GridproofStatus {
    // SAFETY: the pointer rules.
    unsafe {
        with_prover(prover, |prover| {
            prover.forget_findings();
            let answer = output(answer)?;
            answer.write(prover.compare(&lists_of(frames)?, input(bounds)?)?);
            Ok(())
        })
    }
}

/// Tests whether "no line has opened" fits the real power of two frames. That is far less work than
/// `gridproof_compare`, and leaves the findings as they are.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_fits_all_closed(
    prover: *mut GridproofProver,
    frames: *const GridproofFrames,
    bounds: *const GridproofBounds,
    fit: *mut GridproofFit,
) -> GridproofStatus {
    // SAFETY: the pointer rules.
    unsafe {
        with_prover(prover, |prover| {
            let fit = output(fit)?;
            fit.write(prover.fits_all_closed(&lists_of(frames)?, input(bounds)?)?);
            Ok(())
        })
    }
}

/// Gives the verdict and the proof of one line from the last answer. `line` is under its `line_count`.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_finding(
    prover: *mut GridproofProver,
    line: usize,
    finding: *mut GridproofFinding,
) -> GridproofStatus {
    // SAFETY: the pointer rules.
    unsafe {
        with_prover(prover, |prover| {
            output(finding)?.write(prover.finding(line)?);
            Ok(())
        })
    }
}

/// Whether a set holds the bus at that index. A null set holds none.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_has_bus(set: *const GridproofBusSet, bus: usize) -> bool {
    // SAFETY: the pointer rules.
    unsafe { input(set) }.is_ok_and(|set| set.contains(bus))
}

unsafe fn lists_of<'a>(frames: *const GridproofFrames) -> Result<FrameLists<'a>, GridproofStatus> {
    // SAFETY: the pointer rules.
    unsafe {
        let frames = input(frames)?;
        Ok(FrameLists {
            voltages: list(frames.voltages, frames.voltage_count)?,
            currents: list(frames.currents, frames.current_count)?,
        })
    }
}
