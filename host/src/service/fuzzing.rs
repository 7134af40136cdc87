//! The servers' parsers without their sockets, for this project's fuzzer.

use std::time::{Duration, Instant};

use gridproof_core::track::Standing;

use super::board::Board;
use super::iec104::link::Link;
use super::points::{Change, Points, Value};
use super::{http, modbus};

fn points() -> Points {
    let mut points = Points::default();
    for address in 1001..1040 {
        let value = Value::Line { standing: Standing::Failed, is_valid: true };
        points.values.insert(address, value);
        points.push(Change { address, value, time_ns: u64::from(address) << 50 });
    }
    points
}

/// What a 104 master gets for these bytes, which arrive in pieces. `None` if it is dropped.
pub fn iec104(input: &[u8]) -> Option<Vec<u8>> {
    let (points, mut now) = (points(), Instant::now());
    let mut link = Link::new(0, now);
    let (mut bytes, mut output) = (Vec::new(), Vec::new());
    for piece in input.chunks(7) {
        bytes.extend(piece);
        now += Duration::from_millis(900);
        output.extend(link.advance(&mut bytes, &points, 1, now).ok()?);
    }
    Some(output)
}

/// The answers that a Modbus master gets. `None` if it is dropped.
pub fn modbus(input: &[u8]) -> Option<Vec<Vec<u8>>> {
    let (points, mut bytes) = (points(), input.to_vec());
    std::iter::from_fn(|| modbus::answer(&mut bytes, &points).transpose()).collect::<Result<_, _>>().ok()
}

/// The status of the answer to an HTTP request, with events kept in `folder`. `None` if more is awaited.
pub fn http(input: &[u8], folder: &std::path::Path) -> Option<&'static str> {
    let board = Board::default();
    board.lock().state.folder = Some(folder.into());
    http::respond(input, &board).map(|response| response.status)
}
