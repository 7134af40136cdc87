//! Key files, and the nonces that go with a key.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use gridproof_core::wire::seal::{Key, Nonce};

use crate::error::{Error, Result};
use crate::words;

const MAX_FILE_BYTES: u64 = 1024;
/// A "file name" with this many hexadecimal digits in a row is the key itself.
const KEY_DIGITS: usize = 64;

fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::Input(format!("the system gives no random numbers: {error}")))?;
    Ok(bytes)
}

pub(super) fn fresh_nonce() -> Result<Nonce> {
    random().map(Nonce)
}

/// Reads a file that `gridproof keygen` made. No error shows any of its content.
pub fn read_key(path: impl AsRef<Path>) -> Result<Key> {
    let path = path.as_ref();
    let name = words::path(path);
    let mut text = Vec::new();
    if let Err(error) = File::open(path).and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut text)) {
        if name.split(|c: char| !c.is_ascii_hexdigit()).any(|run| run.len() >= KEY_DIGITS) {
            return Err(Error::Input("--key takes the name of a key file, and not the key".into()));
        }
        return Err(Error::in_file(&name, format!("cannot be read: {error}")));
    }
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    Key::parse(text).ok_or_else(|| Error::in_file(&name, "is not a key file. Make one with gridproof keygen"))
}

/// Writes a new key that only its owner can read. It appears whole, and never in place of a file.
pub(crate) fn write_new_key(path: &Path) -> Result<()> {
    let text = Key::new(random()?).file_text().to_string();
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let written = tempfile::NamedTempFile::new_in(folder).and_then(|mut draft| {
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        draft.persist_noclobber(path).map_err(|error| error.error)
    });
    let cause = match written {
        Ok(_) => return Ok(()),
        Err(_) if path.exists() => "exists already, and is left as it is. Choose another name".into(),
        Err(error) => format!("cannot be written: {}", error.kind()),
    };
    Err(Error::in_file(&words::path(path), cause))
}
