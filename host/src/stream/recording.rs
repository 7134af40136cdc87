//! Files of readings, told apart by their content.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use gridproof_core::c37118::{Framer, MAX_FRAME_BYTES};

use super::capture::{self, Capture};
use super::decoder::Decoder;
use super::historian::{self, Historian};
use super::map::ChannelMap;
use super::sink::{Progress, Sink};
use crate::error::{Error, Result};
use crate::files::{grid, sniff};
use crate::words;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Capture,
    Frames,
    Table,
}

impl Format {
    fn of(head: &[u8]) -> Option<Self> {
        if capture::is_capture(head) {
            Some(Self::Capture)
        } else if grid::is_grid(head) {
            None
        } else if historian::is_table(&sniff::head(head)) {
            Some(Self::Table)
        } else if holds_frame(head) {
            Some(Self::Frames)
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

fn unreadable(name: &str, error: &io::Error) -> Error {
    Error::in_file(name, format!("cannot be read: {error}"))
}

/// A recording is read more than once, which a pipe does not allow.
fn read_head(path: &Path) -> io::Result<Vec<u8>> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut head = Vec::new();
    File::open(path)?.take(sniff::HEAD_BYTES as u64).read_to_end(&mut head)?;
    Ok(head)
}

/// Whether a file is better read as a recording than as a grid. Where its content is neither, its
/// name chooses the reader that will say why.
pub(crate) fn is_recording(path: &Path) -> bool {
    let Ok(head) = read_head(path) else { return false };
    let extension = path.extension().unwrap_or_default();
    let is_named_so =
        ["csv", "tsv", "pcap", "pcapng", "c37"].iter().any(|known| extension.eq_ignore_ascii_case(known));
    Format::of(&head).is_some() || (is_named_so && !grid::is_grid(&head))
}

/// Frames one after another, as a PMU sends them.
struct BareFrames {
    file: BufReader<File>,
    framer: Framer<Vec<u8>>,
    is_exhausted: bool,
}

impl BareFrames {
    /// Reads one frame, or some bytes towards one.
    fn pump(&mut self, decoder: &mut Decoder, sink: &mut dyn Sink) -> io::Result<Progress> {
        if let Some(frame) = self.framer.pop() {
            decoder.take(None, &frame, sink);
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
    Capture(Capture),
    Frames(BareFrames),
    Table(Box<Historian>),
}

pub(super) struct Recording {
    name: String,
    reader: Reader,
    decoder: Decoder,
}

impl Recording {
    /// A map says which columns of a table make a phasor. Without one, their headings do.
    pub(super) fn open(source: usize, path: &Path, map: Option<&ChannelMap>) -> Result<Self> {
        let name = path.display().to_string();
        let head = read_head(path).map_err(|error| unreadable(&name, &error))?;
        if grid::is_grid(&head) {
            return Err(Error::in_file(&name, "is a grid, not a recording of phasors"));
        }
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        let reader = match Format::of(&head) {
            Some(Format::Capture) => Reader::Capture(Capture::open(&name, file)?),
            Some(Format::Frames) => Reader::Frames(BareFrames {
                file: BufReader::with_capacity(MAX_FRAME_BYTES, file),
                framer: Framer::new(vec![0; 2 * MAX_FRAME_BYTES]),
                is_exhausted: false,
            }),
            // The table's reader says best what is wrong with a file of no known format.
            Some(Format::Table) | None => Reader::Table(Box::new(Historian::open(source, path, map)?)),
        };
        Ok(Self { decoder: Decoder::new(source, &name), name, reader })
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
                frames.pump(&mut self.decoder, sink).map_err(|error| unreadable(&self.name, &error))?
            }
        };
        if progress == Progress::Ended {
            self.sum_up(sink)?;
        }
        Ok(progress)
    }

    fn sum_up(&self, sink: &mut dyn Sink) -> Result<()> {
        let unfit = self.decoder.unfit_frames as usize;
        let unfit_frames = words::count(unfit, "data frame", "data frames");
        if !self.decoder.is_configured() {
            let cause = match unfit {
                0 => "holds no C37.118 stream".into(),
                _ => format!(
                    "holds {unfit_frames}, but no CFG-2 or CFG-3 to read them by. Start recording before the client connects"
                ),
            };
            return Err(Error::in_file(&self.name, cause));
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
            let bytes = words::count(skipped as usize, "byte", "bytes");
            sink.notice(format!("{}: skipped {bytes} outside any sound frame", self.name));
        }
        Ok(())
    }
}
