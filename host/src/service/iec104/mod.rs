//! A controlled station of IEC 60870-5-104 that only reports.

mod asdu;
pub(super) mod link;

use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use self::link::Link;
use super::board::Board;
use super::server::{Client, PATIENCE};

/// The longest that a change waits before it is sent, and how often the timers of a stopped link are looked at.
const SENDING: Duration = Duration::from_millis(10);
const RESTING: Duration = Duration::from_millis(500);
/// How many masters' places in the queue are remembered.
const MAX_MASTERS: usize = 256;

pub(super) fn serve(client: &Client, board: &Board) -> io::Result<()> {
    let master = client.peer.ip();
    let first_change = board.lock().acknowledged.get(&master).copied().unwrap_or(0);
    let mut link = Link::new(first_change, Instant::now());
    let mut bytes = Vec::new();
    loop {
        client.receive(&mut bytes, Instant::now() + if link.is_started() { SENDING } else { RESTING })?;
        let mut contents = board.lock();
        let output = link.advance(&mut bytes, &contents.points, contents.common_address, Instant::now());
        if link.acknowledged_change > first_change {
            if contents.acknowledged.len() == MAX_MASTERS && !contents.acknowledged.contains_key(&master) {
                contents.acknowledged.pop_first();
            }
            let place = contents.acknowledged.entry(master).or_default();
            *place = link.acknowledged_change.max(*place);
        }
        drop(contents);
        let output = output.map_err(|_| ErrorKind::InvalidData)?;
        if link.is_started() {
            client.approve();
        }
        client.send(&output, Instant::now() + PATIENCE)?;
    }
}
