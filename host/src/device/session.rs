//! Requests and their responses over a link that may lose or damage either.

use std::borrow::Cow;
use std::io;
use std::time::{Duration, Instant};

use gridproof_core::wire::seal::{Admission, HostEnd, MAX_SEAL_BYTES};
use gridproof_core::wire::{AreaId, Notice, Response, Tag, WireError};

use super::link::Link;
use crate::model::DeviceCost;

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

impl From<WireError> for Failure {
    fn from(error: WireError) -> Self {
        Self::Refused(error)
    }
}

impl Failure {
    /// A gateway of the first release calls malformed what it does not know. `lack` says what that is.
    pub(super) fn or_too_old(self, lack: &str) -> Self {
        match self {
            Self::Refused(WireError::Malformed) => Self::Broken(format!("its firmware is too old: {lack}")),
            other => other,
        }
    }
}

/// What the bytes from the gateway mean for one request.
enum Heard<T> {
    Nothing,
    /// Something that is no response, and what it suggests.
    Damage(String),
    /// The gateway has set the request's seal right, so it can be sent again.
    Correction,
    Refusal(WireError),
    Result(T),
}

pub(super) struct Session {
    pub(super) link: Box<dyn Link>,
    /// Present if there is a key.
    sealed: Option<HostEnd>,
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
    pub(super) fn new(link: Box<dyn Link>, timeout: Duration, sealed: Option<HostEnd>) -> Self {
        Self { link, sealed, timeout, sequence: 0, frame: Vec::new(), longest_frame: 0, cost: None }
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
        if let Some(end) = &mut self.sealed {
            end.begin_request();
        }
        for _ in 0..ATTEMPTS {
            let mut heard = self.attempt(request, tag, &accept);
            if matches!(heard, Ok(Heard::Correction)) {
                heard = self.attempt(request, tag, &accept);
            }
            match heard {
                Ok(Heard::Result(result)) => return Ok(result),
                Ok(Heard::Refusal(error)) => return Err(Failure::Refused(error)),
                Ok(Heard::Damage(damage)) => trouble = damage,
                Ok(Heard::Nothing | Heard::Correction) => {}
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
        let sent = self.with_seal(request)?;
        self.link.send(&sent)?;
        let sending = start.elapsed();
        let mut buffer = [0; 4096];
        let mut received = 0;
        let mut heard = Heard::Nothing;
        loop {
            let on_the_wire =
                sent.len() + received.min(self.longest_frame + Notice::MAX_BYTES + 2 * MAX_SEAL_BYTES);
            let allowed = self.timeout + self.link.transfer_time(on_the_wire).max(sending);
            let mut left = allowed.saturating_sub(start.elapsed());
            if matches!(heard, Heard::Damage(_)) {
                // The gateway may still be taking in the request, and then has more to say.
                let still_sending = self.link.transfer_time(sent.len()).saturating_sub(start.elapsed());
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

    fn with_seal<'a>(&mut self, request: &'a [u8]) -> io::Result<Cow<'a, [u8]>> {
        let Some(end) = &mut self.sealed else { return Ok(request.into()) };
        let mut buffer = [0; MAX_SEAL_BYTES];
        let seal = end.seal(request, &mut buffer).map_err(io::Error::other)?;
        Ok([seal, request].concat().into())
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
        let heard = match self.sealed.as_mut().map(|end| end.admit(&self.frame)) {
            None | Some(Admission::Fresh) => self.take_frame(tag, accept),
            Some(Admission::Seal) => Heard::Nothing,
            Some(Admission::Stale) => Heard::Correction,
            Some(Admission::Unauthentic) => Heard::Damage(match Response::decode(&mut self.frame) {
                Ok((_, Response::Notice(Notice::Refused(WireError::Unauthentic)))) => {
                    "the gateway has another key".into()
                }
                Ok((_, Response::Notice(Notice::Refused(hint @ WireError::Watching)))) => advice(hint),
                _ => "what came was not sealed with this key, so the gateway may have none".into(),
            }),
        };
        self.frame.clear();
        heard
    }

    fn take_frame<T>(&mut self, tag: Tag, accept: impl Fn(Response) -> Option<T>) -> Heard<T> {
        match Response::decode(&mut self.frame) {
            Err(damage) => Heard::Damage(advice(damage)),
            Ok((about, Response::Notice(Notice::Refused(damage)))) if about == Tag::default() => {
                Heard::Damage(advice(damage))
            }
            Ok((about, _)) if about != tag => Heard::Nothing,
            Ok((_, Response::Notice(Notice::Refused(error)))) => Heard::Refusal(error),
            Ok((_, Response::Notice(Notice::Cost(cost)))) => {
                self.cost = Some(super::answer::cost(cost));
                Heard::Nothing
            }
            Ok((_, response)) => match accept(response) {
                Some(result) => Heard::Result(result),
                None => Heard::Damage(advice(WireError::Malformed)),
            },
        }
    }
}

/// What went wrong, and what a user can do about it.
pub(super) fn advice(error: WireError) -> String {
    match error {
        WireError::Unauthentic => format!("{error}. Give its file with --key"),
        WireError::Watching => format!("{error}. End that with gridproof stop"),
        _ => error.to_string(),
    }
}
