//! The one place that opens a file to read it: a regular one, a pipe or standard input, gzipped or not.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use crate::bad_input::{BadInput, Cause, Result};
use crate::words;

/// How much of a file tells its format: enough for the header and a row of the widest CSV.
pub(super) const HEAD_BYTES: usize = 1 << 20;
const STANDARD_INPUT: &str = "-";
const GZIP: [u8; 3] = [0x1F, 0x8B, 0x08];

type Bytes = Box<dyn Read + Send>;

/// An open file, of which the start has been read.
pub(crate) struct Input {
    /// As messages should give it.
    pub(crate) name: String,
    pub(crate) path: PathBuf,
    /// Up to [`HEAD_BYTES`], unpacked.
    pub(crate) head: Vec<u8>,
    /// Known only of a regular file that is not packed.
    pub(super) size: Option<u64>,
    rest: Bytes,
}

/// Whether a path can be read more than once.
pub(crate) fn is_regular(path: &Path) -> bool {
    path.as_os_str() != STANDARD_INPUT && path.is_file()
}

pub(crate) fn unreadable(name: &str, error: io::Error) -> BadInput {
    BadInput::in_file(name, Cause::Unreadable(error))
}

/// Names gzip in its errors.
struct Gzip(MultiGzDecoder<Bytes>);

impl Read for Gzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .map_err(|error| io::Error::other(format!("its gzip is cut short or damaged ({error})")))
    }
}

impl Input {
    /// `-` is standard input.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let name = words::path(path);
        Self::try_open(&name, path).map_err(|error| unreadable(&name, error))
    }

    fn try_open(name: &str, path: &Path) -> io::Result<Self> {
        let mut size = None;
        let mut rest: Bytes = if path.as_os_str() == STANDARD_INPUT {
            Box::new(io::stdin())
        } else {
            let file = File::open(path)?;
            size =
                Some(file.metadata()?).filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
            Box::new(file)
        };
        let mut head = Vec::new();
        rest.by_ref().take(GZIP.len() as u64).read_to_end(&mut head)?;
        if head == GZIP {
            let packed = Cursor::new(std::mem::take(&mut head)).chain(rest);
            rest = Box::new(Gzip(MultiGzDecoder::new(Box::new(packed))));
            size = None;
        }
        rest.by_ref().take((HEAD_BYTES - head.len()) as u64).read_to_end(&mut head)?;
        Ok(Self { name: name.into(), path: path.into(), head, size, rest })
    }

    /// All of it, from the start.
    pub(crate) fn into_reader(self) -> impl Read + Send + 'static {
        Cursor::new(self.head).chain(self.rest)
    }
}
