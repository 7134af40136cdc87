//! The gridproof gateway: one loop that answers [`wire`](gridproof_core::wire) frames on any
//! [`embedded_io`] stream.
//!
//! The `gridproof-gateway` binary builds it twice: as Cortex-M4F firmware, and as a host program
//! on standard streams or a TCP port. The `gridproof` command also runs it in process.

#![no_std]
#![forbid(unsafe_code)]

mod held;

use embedded_io::{Read, Write};
use gridproof_core::change::Bounds;
use gridproof_core::wire::{AreaId, Capacities, Cost, Notice, Request, Tag, WireError, encode_answer};
use gridproof_core::{Settings, Workspace, words};

use self::held::Held;

/// The firmware's capacities, which fit 128 KiB of RAM with the stack.
pub type FirmwareGateway = Gateway<64, 128, { words(64) }, 256, 384, 8192>;

/// The capacities of the host's `local` device, which take about a megabyte.
pub type LocalGateway = Gateway<512, 2048, { words(512) }, 4096, 8192, 262_144>;

/// The work budget that keeps an answer of [`FirmwareGateway`] by the cuts method under two
/// million Cortex-M4 instructions: one frame of a 60 Hz PMU at 168 MHz.
///
/// A step takes up to about 80 instructions, and what is not counted in steps (decoding, the flows
/// and encoding) up to 500,000 at full capacity.
pub const FRAME_BUDGET: u32 = 18_000;

/// Measures what an answer takes.
pub trait Meter {
    /// Called when a whole frame has arrived.
    fn start(&mut self);
    /// Called when the answer is encoded.
    fn stop(&mut self) -> Option<Cost>;
}

/// Measures nothing.
impl Meter for () {
    fn start(&mut self) {}

    fn stop(&mut self) -> Option<Cost> {
        None
    }
}

/// A gateway with all its memory. The first three capacities are those of the [`Workspace`].
/// `READINGS` and `BRANCHES` count the area and its surroundings, and `FRAME` is in bytes.
pub struct Gateway<
    const BUSES: usize,
    const LINES: usize,
    const WORDS: usize,
    const READINGS: usize,
    const BRANCHES: usize,
    const FRAME: usize,
> {
    workspace: Workspace<BUSES, LINES, WORDS>,
    held: Held<BUSES, READINGS, BRANCHES>,
    /// Holds a request, and then its answer.
    frame: [u8; FRAME],
    /// Bytes of the request so far. More than `FRAME` marks one that is being discarded.
    received: usize,
}

/// What a request calls for, once it no longer borrows the frame.
enum Job {
    Notify(Notice),
    Answer(AreaId, Question),
}

enum Question {
    Snapshot(Settings),
    Change(Bounds),
}

impl<
    const BUSES: usize,
    const LINES: usize,
    const WORDS: usize,
    const READINGS: usize,
    const BRANCHES: usize,
    const FRAME: usize,
> Gateway<BUSES, LINES, WORDS, READINGS, BRANCHES, FRAME>
{
    /// A gateway that holds no area.
    #[expect(clippy::new_without_default, reason = "a `Default` invites building it on the stack")]
    pub const fn new() -> Self {
        Self { workspace: Workspace::new(), held: Held::new(), frame: [0; FRAME], received: 0 }
    }

    /// Answers requests until the stream ends or fails. Calling it again carries on where it
    /// stopped, with the same area. The greeting advises `cuts_budget` as the work budget.
    pub fn serve<S: Read + Write>(
        &mut self,
        stream: &mut S,
        meter: &mut impl Meter,
        cuts_budget: u32,
    ) -> Result<(), S::Error> {
        let mut chunk = [0; 64];
        loop {
            let count = stream.read(&mut chunk)?;
            if count == 0 {
                return Ok(());
            }
            for &byte in chunk.iter().take(count) {
                if byte != 0 {
                    if let Some(slot) = self.frame.get_mut(self.received) {
                        *slot = byte;
                    }
                    self.received = self.received.saturating_add(1);
                } else if self.received > 0 {
                    self.respond(stream, meter, cuts_budget)?;
                }
            }
        }
    }

    fn respond<S: Write>(
        &mut self,
        stream: &mut S,
        meter: &mut impl Meter,
        cuts_budget: u32,
    ) -> Result<(), S::Error> {
        meter.start();
        let (tag, job) = self.accept(cuts_budget);
        let (notice, answer) = match job {
            Ok(Job::Notify(notice)) => (Some(notice), None),
            Ok(Job::Answer(area, question)) => match self.answer(tag, area, &question) {
                Ok(frame) => (meter.stop().map(Notice::Cost), Some(frame)),
                Err(error) => (Some(Notice::Refused(error)), None),
            },
            Err(error) => (Some(Notice::Refused(error)), None),
        };
        let mut buffer = [0; Notice::MAX_BYTES];
        let notice = notice.and_then(|notice| notice.encode(&mut buffer, tag).ok());
        for frame in [notice, answer].into_iter().flatten() {
            stream.write_all(frame)?;
        }
        stream.flush()
    }

    /// Takes the received frame's content into the gateway's own buffers.
    #[inline(never)]
    fn accept(&mut self, cuts_budget: u32) -> (Tag, Result<Job, WireError>) {
        let Some(frame) = self.frame.get_mut(..core::mem::take(&mut self.received)) else {
            return (Tag::default(), Err(WireError::TooLong));
        };
        let (tag, request) = Request::decode(frame);
        let job = request.and_then(|request| match request {
            Request::Hello => {
                let mut own = Capacities::default();
                (own.buses, own.lines, own.readings) = (BUSES as u32, LINES as u32, READINGS as u32);
                (own.branches, own.frame_bytes, own.cuts_budget) =
                    (BRANCHES as u32, FRAME as u32, cuts_budget);
                Ok(Job::Notify(Notice::Greeting(own)))
            }
            Request::Area(area) => {
                self.held.replace::<LINES, WORDS>(area).map(|id| Job::Notify(Notice::AreaHeld(id)))
            }
            Request::Measure { area, settings, readings } => {
                self.held.take_readings(readings).map(|()| Job::Answer(area, Question::Snapshot(settings)))
            }
            Request::Compare(message) => {
                let job = Job::Answer(message.area, Question::Change(message.bounds));
                self.held.take_frames(message).map(|()| job)
            }
            Request::Extend(extension) => {
                self.held.extend(extension).map(|id| Job::Notify(Notice::AreaHeld(id)))
            }
            _ => Err(WireError::Malformed),
        });
        (tag, job)
    }

    #[inline(never)]
    fn answer(&mut self, tag: Tag, id: AreaId, question: &Question) -> Result<&[u8], WireError> {
        let held = &self.held;
        let area = held.area(id)?;
        let answer = match question {
            Question::Snapshot(settings) => self.workspace.verify(&area, held.readings(), settings)?,
            Question::Change(bounds) => self.workspace.compare(&area, &held.frames(), bounds)?,
        };
        encode_answer(&mut self.frame, tag, id, &answer)
    }
}
