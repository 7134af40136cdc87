//! A first look at a file, before its reader is chosen.

use super::text;
use crate::error::{Error, Result};

/// How much of a file tells its format: enough for the header and a row of the widest CSV.
pub(crate) const HEAD_BYTES: usize = 1 << 20;
/// A byte of a legacy code page can take three once decoded. This many keep the copies that decoding
/// makes of the largest file under 2 GiB, and are far more than all the names in any grid.
const MAX_NON_ASCII_BYTES: usize = 16 << 20;

/// The start of a file as text, or nothing if it is not text.
pub(crate) fn head(bytes: &[u8]) -> String {
    text::decode("", &bytes[..bytes.len().min(HEAD_BYTES)]).unwrap_or_default()
}

/// Refuses a file that would take too much memory to decode.
pub(crate) fn require_mostly_ascii(name: &str, bytes: &[u8]) -> Result<()> {
    if bytes.iter().filter(|byte| !byte.is_ascii()).count() > MAX_NON_ASCII_BYTES {
        let cause =
            format!("has over {} MiB that are not ASCII. Is it a text file?", MAX_NON_ASCII_BYTES >> 20);
        return Err(Error::in_file(name, cause));
    }
    Ok(())
}
