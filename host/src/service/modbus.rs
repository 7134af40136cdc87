//! Modbus TCP. The one function that is served is Read Input Registers.

use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use gridproof_core::track::Standing;

use super::board::Board;
use super::points::{Points, Value};
use super::server::{Client, PATIENCE};

/// How long a master may go between polls.
const IDLE: Duration = Duration::from_secs(120);
const READ_INPUT_REGISTERS: u8 = 4;
const MAX_REGISTERS: u16 = 125;
// The exception codes.
const ILLEGAL_FUNCTION: u8 = 1;
const ILLEGAL_ADDRESS: u8 = 2;
const ILLEGAL_VALUE: u8 = 3;

fn register(value: Option<&Value>) -> u16 {
    match value {
        None => 0,
        Some(&Value::Number(number)) => number,
        Some(&Value::Line { standing, is_valid }) => {
            let code = match standing {
                Standing::Failed => 1,
                Standing::Operational => 2,
                Standing::Suspect => 3,
                Standing::NoSign => 4,
            };
            if is_valid { code } else { code + 256 }
        }
    }
}

/// The data of the answer to a function, or an exception's code.
fn perform(function: u8, data: &[u8], points: &Points) -> Result<Vec<u8>, u8> {
    if function != READ_INPUT_REGISTERS {
        return Err(ILLEGAL_FUNCTION);
    }
    let &[first_high, first_low, count_high, count_low] = data else { return Err(ILLEGAL_VALUE) };
    let first = u16::from_be_bytes([first_high, first_low]);
    let count @ 1..=MAX_REGISTERS = u16::from_be_bytes([count_high, count_low]) else {
        return Err(ILLEGAL_VALUE);
    };
    let last = first.checked_add(count - 1).ok_or(ILLEGAL_ADDRESS)?;
    let registers =
        (first..=last).flat_map(|address| register(points.values.get(&address.into())).to_be_bytes());
    Ok([2 * count as u8].into_iter().chain(registers).collect())
}

/// Takes one request from the front of `bytes`, if it is whole, and gives its answer. Any unit is answered.
pub(super) fn answer(bytes: &mut Vec<u8>, points: &Points) -> io::Result<Option<Vec<u8>>> {
    let Some(&header) = bytes.first_chunk::<6>() else { return Ok(None) };
    let [_, _, 0, 0, 0, length @ 2..=254] = header else { return Err(ErrorKind::InvalidData.into()) };
    let end = header.len() + usize::from(length);
    let Some(&[unit, function, ref data @ ..]) = bytes.get(header.len()..end) else { return Ok(None) };
    let (function, data) = match perform(function, data, points) {
        Ok(data) => (function, data),
        Err(exception) => (function | 0x80, vec![exception]),
    };
    bytes.drain(..end);
    Ok(Some([&header[..5], &[2 + data.len() as u8, unit, function], &data].concat()))
}

pub(super) fn serve(client: &Client, board: &Board) -> io::Result<()> {
    let mut bytes = Vec::new();
    while !bytes.is_empty() || client.receive(&mut bytes, Instant::now() + IDLE)? {
        let deadline = Instant::now() + PATIENCE;
        let answer = loop {
            if let Some(answer) = answer(&mut bytes, &board.lock().points)? {
                break answer;
            }
            if !client.receive(&mut bytes, deadline)? {
                return Ok(());
            }
        };
        client.approve();
        client.send(&answer, deadline)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn registers_are_read_and_all_else_is_refused() {
        let mut points = Points::default();
        points.values.insert(1001, Value::Line { standing: Standing::Failed, is_valid: false });
        let ask = |pdu: &[u8]| {
            let mut bytes = [&[0, 7, 0, 0, 0, 1 + pdu.len() as u8, 9], pdu].concat();
            answer(&mut bytes, &points).unwrap().unwrap()
        };
        assert_eq!(ask(&[4, 0x03, 0xE8, 0, 2]), [0, 7, 0, 0, 0, 7, 9, 4, 4, 0, 0, 1, 1]);
        assert_eq!(ask(&[6, 0x03, 0xE9, 0, 2])[7..], [0x86, ILLEGAL_FUNCTION]);
        assert_eq!(ask(&[4, 0xFF, 0xFF, 0, 2])[7..], [0x84, ILLEGAL_ADDRESS]);
        assert_eq!(ask(&[4, 0, 0, 0, 126])[7..], [0x84, ILLEGAL_VALUE]);
        assert!(answer(&mut b"GET / HTTP/1.1".to_vec(), &points).is_err());
    }
}
