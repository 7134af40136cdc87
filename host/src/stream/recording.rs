//! Files of readings, told apart by their content.

use std::io::{self, BufRead, BufReader, Read};

use gridproof_core::c37118::{Framer, MAX_FRAME_BYTES};

use super::capture::{self, Capture};
use super::decoder::{Decoder, Sender};
use super::edition;
use super::historian::{self, Hints, Historian};
use super::sink::{Progress, Sink};
use crate::bad_input::{Result, refuse};
use crate::files::input::{Input, unreadable};
use crate::files::{grid, text};
use crate::words;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Capture,
    Frames,
    Frames2024,
    Table,
}

impl Format {
    fn of(head: &[u8]) -> Option<Self> {
        if capture::is_capture(head) {
            Some(Self::Capture)
        } else if grid::is_grid(head) {
            None
        } else if historian::is_table(&text::head(head)) {
            Some(Self::Table)
        } else if holds_frame(head) {
            Some(Self::Frames)
        } else if edition::holds_2024_frame(head) {
            Some(Self::Frames2024)
        } else {
            None
        }
    }
}

fn holds_frame(head: &[u8]) -> bool {
    let mut framer = Framer::new(vec![0; head.len()]);
    framer.push(head);
    framer.flush();
    framer.pop().is_some()
}

/// Whether a file is better read as a recording than as a grid. Where its content is neither, its
/// name chooses the reader that will say why.
pub(crate) fn is_recording(input: &Input) -> bool {
    let name = input.name.to_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    let is_named_so = [".csv", ".tsv", ".pcap", ".pcapng", ".c37"].iter().any(|known| name.ends_with(known));
    Format::of(&input.head).is_some() || (is_named_so && !grid::is_grid(&input.head))
}

/// Frames one after another, as a PMU sends them.
struct BareFrames {
    file: BufReader<Box<dyn Read + Send>>,
    framer: Framer<Vec<u8>>,
    is_exhausted: bool,
}

impl BareFrames {
    /// Reads one frame, or some bytes towards one.
    fn pump(&mut self, decoder: &mut Decoder, sink: &mut dyn Sink) -> io::Result<Progress> {
        if let Some(frame) = self.framer.pop() {
            decoder.take(Sender::Sole, &frame, sink);
        } else if self.is_exhausted {
            return Ok(Progress::Ended);
        } else {
            let taken = self.framer.push(self.file.fill_buf()?);
            self.file.consume(taken);
            if taken == 0 {
                self.is_exhausted = true;
                self.framer.flush();
            }
        }
        Ok(Progress::More)
    }
}

enum Reader {
    Capture(Box<Capture>),
    Frames(BareFrames),
    Table(Box<Historian>),
}

pub(super) struct Recording {
    pub(super) name: String,
    reader: Reader,
    decoder: Decoder,
}

impl Recording {
    pub(super) fn open(source: usize, input: Input, hints: Hints<'_>) -> Result<Self> {
        let name = input.name.clone();
        if grid::is_grid(&input.head) {
            refuse!(in_file(&name), "is a grid, not a recording of phasors");
        }
        let reader = match Format::of(&input.head) {
            Some(Format::Capture) => Reader::Capture(Box::new(Capture::open(&name, input.into_reader())?)),
            Some(Format::Frames) => Reader::Frames(BareFrames {
                file: BufReader::with_capacity(MAX_FRAME_BYTES, Box::new(input.into_reader())),
                framer: Framer::new(vec![0; 2 * MAX_FRAME_BYTES]),
                is_exhausted: false,
            }),
            Some(Format::Frames2024) => {
                refuse!(in_file(&name), "holds {}", edition::UNREAD);
            }
            // The table's reader says best what is wrong with a file of no known format.
            Some(Format::Table) | None => Reader::Table(Box::new(Historian::open(source, input, hints)?)),
        };
        Ok(Self { decoder: Decoder::new(source, &name), name, reader })
    }

    /// Takes up where another file ended, with its configurations.
    pub(super) fn follow(&mut self, earlier: Self) {
        self.decoder.follow(earlier.decoder);
    }

    /// Whether it has data frames that only an earlier file's configuration could describe.
    pub(super) fn lacks_configuration(&self) -> bool {
        !self.decoder.is_configured() && self.decoder.unfit_frames > 0
    }

    /// Describes a table, which needs no reading, and says whether this is one.
    pub(super) fn describe_table(&self, sink: &mut dyn Sink) -> bool {
        if let Reader::Table(table) = &self.reader {
            table.describe(sink);
        }
        matches!(self.reader, Reader::Table(_))
    }

    /// Reads a little further: a packet, a frame or an instant.
    pub(super) fn pump(&mut self, sink: &mut dyn Sink) -> Result<Progress> {
        let progress = match &mut self.reader {
            Reader::Table(table) => return table.pump(sink),
            Reader::Capture(capture) => capture.pump(&mut self.decoder, sink)?,
            Reader::Frames(frames) => {
                frames.pump(&mut self.decoder, sink).map_err(|error| unreadable(&self.name, error))?
            }
        };
        if progress == Progress::Ended {
            self.sum_up(sink)?;
        }
        Ok(progress)
    }

    fn sum_up(&self, sink: &mut dyn Sink) -> Result<()> {
        let unfit = self.decoder.unfit_frames as usize;
        let unfit_frames = words::counted(unfit, "data frame");
        let unread = match &self.reader {
            Reader::Capture(capture) => capture.unread(!self.decoder.is_configured()),
            _ => None,
        };
        if !self.decoder.is_configured() {
            let cause: String = match unfit {
                0 => "holds no C37.118 stream".into(),
                _ => format!(
                    "holds {unfit_frames}, but no CFG-2 or CFG-3 to read them by. Start recording before the client connects"
                ),
            };
            let unread = unread.map_or(String::new(), |clause| format!(". The reader {clause}"));
            refuse!(in_file(&self.name), "{cause}{unread}");
        }
        if let Some(clause) = unread {
            sink.notice(format!("{}: {clause}", self.name));
        }
        if unfit > 0 {
            sink.notice(format!("{}: skipped {unfit_frames} that no earlier configuration fits", self.name));
        }
        let skipped = match &self.reader {
            Reader::Capture(capture) => capture.skipped_bytes(),
            Reader::Frames(frames) => frames.framer.skipped(),
            Reader::Table(_) => 0,
        };
        if skipped > 0 {
            let bytes = words::counted(skipped as usize, "byte");
            sink.notice(format!("{}: skipped {bytes} outside any sound frame", self.name));
        }
        Ok(())
    }
}
