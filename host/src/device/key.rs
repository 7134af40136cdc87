//! Key files, and the nonces that go with a key.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use gridproof_core::wire::seal::{Key, Nonce};

use crate::bad_input::{BadInput, refuse};
use crate::error::Result;
use crate::files::input::unreadable;
use crate::files::output::{cannot_write, folder_of};
use crate::words;

const MAX_FILE_BYTES: u64 = 1024;
/// A "file name" with this many hexadecimal digits in a row is the key itself.
const KEY_DIGITS: usize = 64;

/// What a gateway that this process starts is given.
pub(super) type Provision = (Key, Nonce);

fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| BadInput::of_arguments(format!("the system gives no random numbers: {error}")))?;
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
            refuse!(of_flag("key"), "takes the name of a key file, and not the key");
        }
        return Err(unreadable(&name, error).into());
    }
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    let Some(key) = Key::parse(text) else {
        refuse!(in_file(&name), "is not a key file. Make one with gridproof keygen")
    };
    Ok(key)
}

/// Writes a new key that only its owner can read. It appears whole, and never in place of a file.
pub(crate) fn write_new_key(path: &Path) -> Result<()> {
    let text = Key::new(random()?).file_text().to_string();
    let written = tempfile::NamedTempFile::new_in(folder_of(path)).and_then(|mut draft| {
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        draft.persist_noclobber(path).map_err(|error| error.error)
    });
    match written {
        Ok(_) => Ok(()),
        Err(_) if path.exists() => {
            refuse!(at_path(path), "exists already, and is left as it is. Choose another name")
        }
        Err(error) => Err(cannot_write(path, error.kind().into()).into()),
    }
}
