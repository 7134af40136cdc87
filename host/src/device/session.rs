//! Requests and their responses over a link that may lose or damage either.

use std::io;
use std::time::{Duration, Instant};

use gridproof_core::wire::{AreaId, Notice, Response, Tag, WireError};

use super::link::Link;
use crate::model::findings::DeviceCost;

/// How often a request is sent before giving up.
const ATTEMPTS: usize = 5;
/// After damage has shown, a link that stays quiet this long has nothing better to come.
const QUIET: Duration = Duration::from_millis(150);
/// The longest frame either way. The local device's limit is a quarter of it.
pub(super) const MAX_FRAME_BYTES: usize = 1 << 20;

/// Why a request got no usable response.
pub(super) enum Failure {
    /// The gateway understood the request, and declined it.
    Refused(WireError),
    Broken(String),
}

/// What the bytes from the gateway mean for one request.
enum Heard<T> {
    Nothing,
    Damage(WireError),
    Refusal(WireError),
    Result(T),
}

pub(super) struct Session {
    link: Box<dyn Link>,
    timeout: Duration,
    sequence: u32,
    /// The bytes so far of the frame that is coming in.
    frame: Vec<u8>,
    /// The longest frame that the gateway sends.
    pub(super) longest_frame: usize,
    /// The cost that came with the latest response.
    pub(super) cost: Option<DeviceCost>,
}

impl Session {
    pub(super) fn new(link: Box<dyn Link>, timeout: Duration) -> Self {
        Self { link, timeout, sequence: 0, frame: Vec::new(), longest_frame: 0, cost: None }
    }

    pub(super) fn next_sequence(&mut self) -> u32 {
        self.sequence = self.sequence.wrapping_add(1);
        self.sequence
    }

    /// Sends a part of an area, until the gateway says that it holds the area `id`.
    pub(super) fn hold(&mut self, request: &[u8], tag: Tag, id: AreaId) -> Result<(), Failure> {
        self.exchange(request, tag, |response| match response {
            Response::Notice(Notice::AreaHeld(held)) if held == id => Some(()),
            _ => None,
        })
    }

    /// Sends a request until a response with its tag comes that `accept` takes. Requests are
    /// idempotent, so a late response to an earlier attempt is as good as any.
    pub(super) fn exchange<T>(
        &mut self,
        request: &[u8],
        tag: Tag,
        accept: impl Fn(Response) -> Option<T>,
    ) -> Result<T, Failure> {
        let mut trouble = format!("nothing usable came within {} s", self.timeout.as_secs_f64());
        self.cost = None;
        self.frame.clear();
        for _ in 0..ATTEMPTS {
            match self.attempt(request, tag, &accept) {
                Ok(Heard::Result(result)) => return Ok(result),
                Ok(Heard::Refusal(error)) => return Err(Failure::Refused(error)),
                Ok(Heard::Damage(damage)) => trouble = damage.to_string(),
                Ok(Heard::Nothing) => {}
                Err(error) if self.link.reopen() => trouble = error.to_string(),
                Err(error) => return Err(Failure::Broken(error.to_string())),
            }
        }
        Err(Failure::Broken(format!("no answer after {ATTEMPTS} attempts: {trouble}")))
    }

    /// Sends the request once, and listens. The time that bytes spend on the wire is not counted
    /// against the gateway, up to the longest response that it can give.
    fn attempt<T>(
        &mut self,
        request: &[u8],
        tag: Tag,
        accept: impl Fn(Response) -> Option<T>,
    ) -> io::Result<Heard<T>> {
        let start = Instant::now();
        self.link.send(request)?;
        let sending = start.elapsed();
        let mut buffer = [0; 4096];
        let mut received = 0;
        let mut heard = Heard::Nothing;
        loop {
            let on_the_wire = request.len() + received.min(self.longest_frame + Notice::MAX_BYTES);
            let allowed = self.timeout + self.link.transfer_time(on_the_wire).max(sending);
            let mut left = allowed.saturating_sub(start.elapsed());
            if matches!(heard, Heard::Damage(_)) {
                // The gateway may still be taking in the request, and then has more to say.
                let still_sending = self.link.transfer_time(request.len()).saturating_sub(start.elapsed());
                left = left.min(QUIET + still_sending);
            }
            let count = if left.is_zero() { 0 } else { self.link.receive(&mut buffer, left)? };
            if count == 0 {
                return Ok(heard);
            }
            received += count;
            for &byte in buffer.iter().take(count) {
                match self.take_byte(byte, tag, &accept) {
                    Heard::Nothing => {}
                    damage @ Heard::Damage(_) => heard = damage,
                    outcome => return Ok(outcome),
                }
            }
        }
    }

    fn take_byte<T>(&mut self, byte: u8, tag: Tag, accept: impl Fn(Response) -> Option<T>) -> Heard<T> {
        if byte != 0 {
            // A longer frame loses its tail, and then fails its CRC.
            if self.frame.len() < MAX_FRAME_BYTES {
                self.frame.push(byte);
            }
            return Heard::Nothing;
        }
        if self.frame.is_empty() {
            return Heard::Nothing;
        }
        let heard = match Response::decode(&mut self.frame) {
            Err(damage) => Heard::Damage(damage),
            Ok((about, Response::Notice(Notice::Refused(damage)))) if about == Tag::default() => {
                Heard::Damage(damage)
            }
            Ok((about, _)) if about != tag => Heard::Nothing,
            Ok((_, Response::Notice(Notice::Refused(error)))) => Heard::Refusal(error),
            Ok((_, Response::Notice(Notice::Cost(cost)))) => {
                self.cost =
                    Some(DeviceCost { instructions: cost.instructions, stack_bytes: cost.stack_bytes });
                Heard::Nothing
            }
            Ok((_, response)) => accept(response).map_or(Heard::Damage(WireError::Malformed), Heard::Result),
        };
        self.frame.clear();
        heard
    }
}
