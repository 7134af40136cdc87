//! Joining a CFG-3 that came in several frames.

use super::configuration::{Configuration, ConfigurationError, Edition};
use super::frame::{Frame, Kind};
use super::framer::copy;
use super::reader::Reader;

const FIRST: u16 = 1;
const LAST: u16 = 0xFFFF;

/// Joins the fragments of a CFG-3 in the caller's buffer.
#[derive(Clone, Debug)]
pub struct Fragments<B> {
    buffer: B,
    progress: Option<Progress>,
}

#[derive(Clone, Copy, Debug)]
struct Progress {
    idcode: u16,
    next_index: u16,
    length: usize,
}

impl<B: AsRef<[u8]> + AsMut<[u8]>> Fragments<B> {
    /// The buffer must hold all the fragments of one configuration.
    pub const fn new(buffer: B) -> Self {
        Self { buffer, progress: None }
    }

    /// Takes any CFG-2 or CFG-3 frame. Gives the configuration, or `None` while fragments are still due.
    pub fn join<'a>(
        &'a mut self,
        frame: &Frame<'a>,
    ) -> Result<Option<Configuration<'a>>, ConfigurationError> {
        let mut reader = Reader(frame.body);
        let index = match reader.u16() {
            Some(index) if index != 0 && frame.kind() == Kind::Configuration3 => index,
            _ => return Configuration::parse(frame).map(Some),
        };
        let idcode = frame.idcode();
        let start = match self.progress.take() {
            _ if index == FIRST => 0,
            Some(seen) if seen.idcode == idcode && (index == seen.next_index || index == LAST) => seen.length,
            _ => return Err(ConfigurationError::Fragment),
        };
        let length = start + reader.0.len();
        copy(reader.0, self.buffer.as_mut().get_mut(start..length).ok_or(ConfigurationError::TooLarge)?);
        if index != LAST {
            self.progress = Some(Progress { idcode, next_index: index + 1, length });
            return Ok(None);
        }
        let body = self.buffer.as_ref().get(..length).unwrap_or_default();
        Configuration::from_body(idcode, Edition::Three, body).map(Some)
    }
}
