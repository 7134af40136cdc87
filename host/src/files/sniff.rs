//! A first look at a file, before its reader is chosen.

use super::text;

/// How much of a file tells its format: enough for the header and a row of the widest CSV.
pub(crate) const HEAD_BYTES: usize = 1 << 20;

/// The start of a file as text, or nothing if it is not text.
pub(crate) fn head(bytes: &[u8]) -> String {
    text::decode("", &bytes[..bytes.len().min(HEAD_BYTES)]).unwrap_or_default()
}
