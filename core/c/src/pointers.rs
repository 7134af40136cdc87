//! Checks on pointers from C. Every `unsafe` function here relies on the crate's pointer rules.

#![allow(unsafe_code)]

use core::mem::MaybeUninit;

use crate::status::GridproofStatus;

pub(crate) fn check<T>(pointer: *const T) -> Result<(), GridproofStatus> {
    if pointer.is_null() {
        return Err(GridproofStatus::NullPointer);
    }
    if !pointer.is_aligned() {
        return Err(GridproofStatus::Misaligned);
    }
    Ok(())
}

/// One input. Any bits must be a valid `T`.
pub(crate) unsafe fn input<'a, T>(pointer: *const T) -> Result<&'a T, GridproofStatus> {
    check(pointer)?;
    // SAFETY: it is aligned and not null, and the pointer rules give the rest.
    Ok(unsafe { &*pointer })
}

/// A list of inputs. Any bits must be a valid `T`.
pub(crate) unsafe fn list<'a, T>(first: *const T, count: usize) -> Result<&'a [T], GridproofStatus> {
    if count == 0 {
        return Ok(&[]);
    }
    check(first)?;
    // No list is this long, but a negative count from C looks so.
    if count > isize::MAX as usize / size_of::<T>() {
        return Err(GridproofStatus::WrongLength);
    }
    // SAFETY: it is aligned, not null and of a possible size, and the pointer rules give the rest.
    Ok(unsafe { core::slice::from_raw_parts(first, count) })
}

/// A list that is read and then changed. Any bits must be a valid `T`.
pub(crate) unsafe fn list_to_change<'a, T>(
    first: *mut T,
    count: usize,
) -> Result<&'a mut [T], GridproofStatus> {
    // SAFETY: the pointer rules.
    if unsafe { list(first, count) }?.is_empty() {
        return Ok(&mut []);
    }
    // SAFETY: it has passed as a list, and by the pointer rules nothing else touches it.
    Ok(unsafe { core::slice::from_raw_parts_mut(first, count) })
}

/// A place for one output, which C need not have initialised.
pub(crate) unsafe fn output<'a, T>(pointer: *mut T) -> Result<&'a mut MaybeUninit<T>, GridproofStatus> {
    check(pointer)?;
    // SAFETY: it is aligned and not null, and the pointer rules give the rest.
    Ok(unsafe { &mut *pointer.cast() })
}

/// Places for `count` outputs, in an array that C says has room for `capacity`.
pub(crate) unsafe fn outputs<'a, T>(
    first: *mut T,
    capacity: usize,
    count: usize,
) -> Result<&'a mut [MaybeUninit<T>], GridproofStatus> {
    if count == 0 {
        return Ok(&mut []);
    }
    check(first)?;
    if capacity < count {
        return Err(GridproofStatus::ShortMemory);
    }
    // SAFETY: it is aligned and not null, and by the pointer rules it has room for at least `count`.
    Ok(unsafe { core::slice::from_raw_parts_mut(first.cast(), count) })
}
