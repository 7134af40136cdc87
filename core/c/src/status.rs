//! Error codes, their texts, and the index at fault.

use core::ffi::CStr;

use gridproof_core::{InputError, Resource};

/// Stands for an index where there is none.
pub const GRIDPROOF_NO_INDEX: u32 = 0xFFFF_FFFF;

/// How a call ended. A contradiction in the readings is an answer, and no error.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum GridproofStatus {
    /// The call did its work.
    Ok = 0,
    /// A pointer is null.
    NullPointer = 1,
    /// A pointer is not aligned for its type.
    Misaligned = 2,
    /// The memory for a prover or for an output is too small.
    ShortMemory = 3,
    /// Call `gridproof_init` first.
    NotInitialised = 4,
    /// Call `gridproof_set_area` first.
    NoArea = 5,
    /// Call `gridproof_set_state` first.
    NoState = 6,
    /// Call `gridproof_verify` or `gridproof_compare` first. A contradiction has no findings either.
    NoFindings = 7,
    /// There is no line or channel at that index.
    BadIndex = 8,
    /// Over `GRIDPROOF_MAX_BUSES`.
    TooManyBuses = 9,
    /// Over `GRIDPROOF_MAX_LINES`.
    TooManyLines = 10,
    /// Over `GRIDPROOF_MAX_READINGS`.
    TooManyReadings = 11,
    /// Over `GRIDPROOF_MAX_BRANCHES`.
    TooManyBranches = 12,
    /// Over `GRIDPROOF_MAX_CURRENTS`.
    TooManyCurrents = 13,
    /// A list does not have one entry for each bus, or for each branch.
    WrongLength = 14,
    /// The base power, a count, a route, a makeup or a bus's state is out of range.
    BadArea = 15,
    /// A branch or its state is out of range. The index is the branch's.
    BadBranch = 16,
    /// A reading or a voltage is out of range. The index is the bus's.
    BadReading = 17,
    /// A current is out of range or out of order. The index is its place in the list.
    BadCurrent = 18,
    /// A setting, a bound or a command is out of range.
    BadSettings = 19,
    /// The bytes are not a whole CFG-2 or CFG-3 frame whose CRC holds.
    BadConfiguration = 20,
    /// The bytes are not a whole data frame of that configuration whose CRC holds.
    BadFrame = 21,
    /// The core refused the input for a reason that has no code here.
    Refused = 22,
    /// A new state has a line in service that is failed or a fresh suspect, whose index it is, or the
    /// tracker is learning, blind or in a step. Offer it again later.
    SetAside = 23,
}

const TEXTS: [(GridproofStatus, &CStr); 24] = [
    (GridproofStatus::Ok, c"no error"),
    (GridproofStatus::NullPointer, c"a pointer is null"),
    (GridproofStatus::Misaligned, c"a pointer is misaligned"),
    (GridproofStatus::ShortMemory, c"the memory given is too small"),
    (GridproofStatus::NotInitialised, c"the prover is not initialised"),
    (GridproofStatus::NoArea, c"no area has been set"),
    (GridproofStatus::NoState, c"the area's state before the attack has not been set"),
    (GridproofStatus::NoFindings, c"there are no findings to read"),
    (GridproofStatus::BadIndex, c"there is no line or channel at that index"),
    (GridproofStatus::TooManyBuses, c"the area has too many buses"),
    (GridproofStatus::TooManyLines, c"the area has too many lines"),
    (GridproofStatus::TooManyReadings, c"there are too many buses inside and around the area"),
    (GridproofStatus::TooManyBranches, c"there are too many branches"),
    (GridproofStatus::TooManyCurrents, c"there are too many currents"),
    (GridproofStatus::WrongLength, c"a list is not of the length that the area calls for"),
    (GridproofStatus::BadArea, c"the area's base power, counts, routes or buses are out of range"),
    (GridproofStatus::BadBranch, c"a branch or its state is out of range"),
    (GridproofStatus::BadReading, c"a reading is out of range"),
    (GridproofStatus::BadCurrent, c"a current is out of range or of order"),
    (GridproofStatus::BadSettings, c"a setting, a bound or a command is out of range"),
    (GridproofStatus::BadConfiguration, c"the configuration frame is not a sound CFG-2 or CFG-3"),
    (GridproofStatus::BadFrame, c"the data frame is damaged, or is not of this configuration"),
    (GridproofStatus::Refused, c"the input was refused"),
    (GridproofStatus::SetAside, c"the new state is set aside for now"),
];

pub(crate) fn text_of(code: u32) -> &'static CStr {
    match TEXTS.iter().find(|&&(status, _)| status as u32 == code) {
        Some(&(_, text)) => text,
        None => c"not a gridproof status",
    }
}

/// The status of a call that has no prover to keep an index in.
pub(crate) fn status_of(call: impl FnOnce() -> Result<(), GridproofStatus>) -> GridproofStatus {
    call().err().unwrap_or(GridproofStatus::Ok)
}

/// Why a call was refused, and which entry of a list is to blame.
#[derive(Clone, Copy)]
pub(crate) struct Fault {
    pub(crate) status: GridproofStatus,
    pub(crate) index: u32,
}

impl From<GridproofStatus> for Fault {
    fn from(status: GridproofStatus) -> Self {
        Self { status, index: GRIDPROOF_NO_INDEX }
    }
}

impl From<InputError> for Fault {
    fn from(error: InputError) -> Self {
        match error {
            InputError::OverCapacity { what: Resource::Buses, .. } => GridproofStatus::TooManyBuses.into(),
            InputError::OverCapacity { what: Resource::Lines, .. } => GridproofStatus::TooManyLines.into(),
            InputError::WrongLength { .. } => GridproofStatus::WrongLength.into(),
            InputError::BadArea => GridproofStatus::BadArea.into(),
            InputError::BadSettings => GridproofStatus::BadSettings.into(),
            InputError::BadBranch(index) => Self { status: GridproofStatus::BadBranch, index },
            InputError::BadCurrent(index) => Self { status: GridproofStatus::BadCurrent, index },
            InputError::BadReading(bus) => Self { status: GridproofStatus::BadReading, index: bus.0.into() },
            _ => GridproofStatus::Refused.into(),
        }
    }
}
