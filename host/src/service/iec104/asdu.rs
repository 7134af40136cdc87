//! Application service data units: two octets of cause, two of common address, and three of object address.

use gridproof_core::track::Standing;

use crate::service::points::{Change, Value};
use crate::stream::time;

// Type identifications.
const DOUBLE_POINT: u8 = 3;
const SCALED_VALUE: u8 = 11;
const TIMED_DOUBLE_POINT: u8 = 31;
const TIMED_SCALED_VALUE: u8 = 35;
const INTERROGATION: u8 = 100;
const CLOCK_SYNCHRONISATION: u8 = 103;

// Causes of transmission.
pub(super) const BACKGROUND: u8 = 2;
const SPONTANEOUS: u8 = 3;
const ACTIVATION: u8 = 6;
const CONFIRMATION: u8 = 7;
const TERMINATION: u8 = 10;
pub(super) const INTERROGATED: u8 = 20;
const UNKNOWN_TYPE: u8 = 44;
const UNKNOWN_CAUSE: u8 = 45;
const UNKNOWN_COMMON_ADDRESS: u8 = 46;
const UNKNOWN_OBJECT: u8 = 47;
const NEGATIVE: u8 = 0x40;
const TEST: u8 = 0x80;

const NOT_TOPICAL: u8 = 0x40;
const INVALID: u8 = 0x80;
const BROADCAST: u16 = 0xFFFF;
/// The qualifier of a general interrogation.
const WHOLE_STATION: u8 = 20;
/// So many of the longest objects fit the 249 octets of a unit.
const MAX_OBJECTS: usize = 18;

/// CP56Time2a, in UTC, without the day of the week.
fn timestamp(time_ns: u64) -> [u8; 7] {
    let [year, month, day, hour, minute, ms] = time::calendar(time_ns);
    let [ms_low, ms_high] = (ms as u16).to_le_bytes();
    [ms_low, ms_high, minute as u8, hour as u8, day as u8, month as u8, (year % 100) as u8]
}

fn is_line(value: Value) -> bool {
    matches!(value, Value::Line { .. })
}

fn push_object(unit: &mut Vec<u8>, address: u32, value: Value) {
    unit[1] += 1;
    unit.extend(&address.to_le_bytes()[..3]);
    match value {
        Value::Number(number) => unit.extend(number.to_le_bytes().into_iter().chain([0])),
        Value::Line { standing, is_valid } => {
            let point = match standing {
                Standing::Suspect => 0,
                Standing::Failed => 1,
                Standing::Operational => 2,
                Standing::NoSign => 2 | NOT_TOPICAL,
            };
            unit.push(if is_valid { point } else { point | INVALID });
        }
    }
}

fn header(kind: u8, cause: u8, originator: u8, station: u16) -> Vec<u8> {
    [&[kind, 0, cause, originator][..], &station.to_le_bytes()].concat()
}

/// One unit with the first changes, and how many it holds.
pub(super) fn spontaneous(changes: impl Iterator<Item = Change>, station: u16) -> Option<(Vec<u8>, u64)> {
    let mut changes = changes.peekable();
    let of_lines = is_line(changes.peek()?.value);
    let mut unit =
        header(if of_lines { TIMED_DOUBLE_POINT } else { TIMED_SCALED_VALUE }, SPONTANEOUS, 0, station);
    for change in changes.take(MAX_OBJECTS).take_while(|change| is_line(change.value) == of_lines) {
        push_object(&mut unit, change.address, change.value);
        unit.extend(timestamp(change.time_ns));
    }
    let count = unit[1].into();
    Some((unit, count))
}

/// Every point, with no time.
pub(super) fn all(values: &[(u32, Value)], cause: u8, originator: u8, station: u16) -> Vec<Vec<u8>> {
    let groups =
        values.chunk_by(|a, b| is_line(a.1) == is_line(b.1)).flat_map(|group| group.chunks(MAX_OBJECTS));
    let unit = |group: &[(u32, Value)]| {
        let mut unit =
            header(if is_line(group[0].1) { DOUBLE_POINT } else { SCALED_VALUE }, cause, originator, station);
        group.iter().for_each(|&(address, value)| push_object(&mut unit, address, value));
        unit
    };
    groups.map(unit).collect()
}

/// What a master's unit calls for.
pub(super) struct Reply {
    pub(super) at_once: Vec<u8>,
    /// For a general interrogation, its originator and the unit that ends it.
    pub(super) termination: Option<(u8, Vec<u8>)>,
}

/// Refuses all but a general interrogation. `None` if the unit is too short to be one.
pub(super) fn reply(unit: &[u8], station: u16) -> Option<Reply> {
    let &[kind, count, cause, originator, low, high, a, b, c, ref rest @ ..] = unit else { return None };
    let mut own = unit.to_vec();
    let is_ours = [station, BROADCAST].contains(&u16::from_le_bytes([low, high]));
    if is_ours {
        own[4..6].copy_from_slice(&station.to_le_bytes());
    }
    let mirrored = |new_cause: u8| [&own[..2], &[new_cause | (cause & TEST)], &own[3..]].concat();
    let refusal = match kind {
        _ if !is_ours => UNKNOWN_COMMON_ADDRESS,
        CLOCK_SYNCHRONISATION => CONFIRMATION,
        INTERROGATION if count != 1 || rest.len() != 1 => return None,
        INTERROGATION if cause & !TEST != ACTIVATION => UNKNOWN_CAUSE,
        INTERROGATION if [a, b, c] != [0; 3] => UNKNOWN_OBJECT,
        INTERROGATION if rest != [WHOLE_STATION] => CONFIRMATION,
        INTERROGATION => {
            let termination = Some((originator, mirrored(TERMINATION)));
            return Some(Reply { at_once: mirrored(CONFIRMATION), termination });
        }
        _ => UNKNOWN_TYPE,
    };
    Some(Reply { at_once: mirrored(refusal | NEGATIVE), termination: None })
}
