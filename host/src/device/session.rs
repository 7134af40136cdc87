//! Requests and their responses over a link that may lose or damage either.

use std::time::{Duration, Instant};

use gridproof_core::wire::{Notice, Response, Tag, WireError};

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

pub(super) struct Session {
    link: Box<dyn Link>,
    timeout: Duration,
    sequence: u32,
    /// The cost that came with the latest response.
    pub(super) cost: Option<DeviceCost>,
}

impl Session {
    pub(super) fn new(link: Box<dyn Link>, timeout: Duration) -> Self {
        Self { link, timeout, sequence: 0, cost: None }
    }

    pub(super) fn next_sequence(&mut self) -> u32 {
        self.sequence = self.sequence.wrapping_add(1);
        self.sequence
    }

    /// Sends a request until a response with its tag comes that `accept` takes. Requests are
    /// idempotent, so a late response to an earlier attempt is as good as any.
    pub(super) fn exchange<T>(
        &mut self,
        request: &[u8],
        tag: Tag,
        accept: impl Fn(Response) -> Option<T>,
    ) -> Result<T, Failure> {
        let broken = |error: std::io::Error| Failure::Broken(error.to_string());
        let (mut frame, mut buffer) = (Vec::new(), [0; 4096]);
        let mut trouble = format!("nothing usable came within {} s", self.timeout.as_secs_f64());
        self.cost = None;
        for _ in 0..ATTEMPTS {
            self.link.send(request).map_err(broken)?;
            let (deadline, mut patience) = (Instant::now() + self.timeout, self.timeout);
            while let Some(left) =
                deadline.checked_duration_since(Instant::now()).filter(|left| !left.is_zero())
            {
                let count = self.link.receive(&mut buffer, left.min(patience)).map_err(broken)?;
                if count == 0 {
                    break;
                }
                for &byte in buffer.iter().take(count) {
                    if byte != 0 {
                        // A longer frame loses its tail, and then fails its CRC.
                        frame.extend((frame.len() < MAX_FRAME_BYTES).then_some(byte));
                    } else if !frame.is_empty() {
                        match self.take(&mut frame, tag, &accept) {
                            Ok(Some(result)) => return result,
                            Ok(None) => {}
                            Err(damage) => (trouble, patience) = (damage.to_string(), QUIET),
                        }
                        frame.clear();
                    }
                }
            }
        }
        Err(Failure::Broken(format!("no answer after {ATTEMPTS} attempts: {trouble}")))
    }

    /// What one frame means for the request with `tag`: its result, nothing, or damage.
    fn take<T>(
        &mut self,
        frame: &mut [u8],
        tag: Tag,
        accept: impl Fn(Response) -> Option<T>,
    ) -> Result<Option<Result<T, Failure>>, WireError> {
        match Response::decode(frame)? {
            (about, Response::Notice(Notice::Refused(error))) if about == Tag::default() => Err(error),
            (about, _) if about != tag => Ok(None),
            (_, Response::Notice(Notice::Refused(error))) => Ok(Some(Err(Failure::Refused(error)))),
            (_, Response::Notice(Notice::Cost(cost))) => {
                self.cost =
                    Some(DeviceCost { instructions: cost.instructions, stack_bytes: cost.stack_bytes });
                Ok(None)
            }
            (_, response) => accept(response).map(|result| Some(Ok(result))).ok_or(WireError::Malformed),
        }
    }
}
