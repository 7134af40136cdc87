//! Text of any length, line by line, in the encodings and line ends that [`text`] knows.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::input::{Input, unreadable};
use super::text;
use crate::bad_input::{Result, refuse};

/// Two hundred bytes for each of the most columns that a table may have.
const MAX_LINE_BYTES: usize = 4 << 20;
const BUFFER_BYTES: usize = 64 << 10;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Line {
    /// From 1.
    pub(crate) number: usize,
    pub(crate) text: String,
}

pub(crate) struct Lines {
    name: String,
    reader: BufReader<Box<dyn Read + Send>>,
    number: usize,
}

impl Lines {
    /// Refuses a file that does not start as text.
    pub(crate) fn new(input: Input) -> Result<Self> {
        text::decode(&input.name, &input.head)?;
        let name = input.name.clone();
        let (encoding, _) = text::encoding_of(&input.head);
        let bytes: Box<dyn Read + Send> = if encoding == UTF_16LE || encoding == UTF_16BE {
            Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(input.into_reader()))
        } else {
            Box::new(input.into_reader())
        };
        Ok(Self { name, reader: BufReader::with_capacity(BUFFER_BYTES, bytes), number: 0 })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Line>> {
        let mut bytes = Vec::new();
        let has_end = self.read(&mut bytes).map_err(|error| unreadable(&self.name, error))?;
        self.number += 1;
        if bytes.len() > MAX_LINE_BYTES {
            let mebibytes = MAX_LINE_BYTES >> 20;
            refuse!(at_line(&self.name, self.number), "the line exceeds the limit of {mebibytes} MiB");
        }
        let mut text = String::from_utf8(bytes)
            .unwrap_or_else(|error| WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into());
        // Files that were joined end to end have a mark at each start, and DOS ends one with Ctrl-Z.
        text.truncate(text.trim_end_matches('\x1a').len());
        text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
        Ok((has_end || !text.is_empty()).then_some(Line { number: self.number, text }))
    }

    /// Reads up to a line end, or a little past the limit, and says whether there was one.
    fn read(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        while line.len() <= MAX_LINE_BYTES {
            let held = self.reader.fill_buf()?;
            let end = held.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = end.unwrap_or(held.len());
            line.extend(&held[..length]);
            self.reader.consume(length);
            if end.is_some() {
                // A file that was converted twice has two returns before each line feed.
                for expected in *b"\r\r\n" {
                    if self.reader.fill_buf()?.first() == Some(&expected) {
                        self.reader.consume(1);
                    }
                }
                return Ok(true);
            }
            if length == 0 {
                break;
            }
        }
        Ok(false)
    }
}
