//! The one place that turns files into text.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::input::{HEAD_BYTES, Input, unreadable};
use crate::bad_input::{BadInput, Result, refuse};

/// The largest file read: eleven times MATPOWER's largest case.
const MAX_BYTES: u64 = 256 << 20;

/// A byte of a legacy code page can take three once decoded. This many keep the copies that decoding
/// makes of the largest file under 2 GiB, and are far more than all the names in any grid.
const MAX_NON_ASCII_BYTES: usize = 16 << 20;

fn too_large(name: &str) -> BadInput {
    BadInput::in_file(name, format!("is larger than the limit of {} MiB", MAX_BYTES >> 20))
}

/// Reads a file, and gives its name as messages should.
pub(crate) fn read(path: &Path) -> Result<(String, Vec<u8>)> {
    read_all(Input::open(path)?)
}

pub(crate) fn read_all(input: Input) -> Result<(String, Vec<u8>)> {
    let name = input.name.clone();
    let size = input.size.unwrap_or(0);
    let mut bytes = Vec::new();
    if size <= MAX_BYTES {
        // Pipes, devices and packed files have no size, so the limit is applied to the reading too.
        bytes.reserve(size as usize + 1);
        let mut limited = input.into_reader().take(MAX_BYTES + 1);
        limited.read_to_end(&mut bytes).map_err(|error| unreadable(&name, error))?;
    }
    if size.max(bytes.len() as u64) > MAX_BYTES {
        return Err(too_large(&name));
    }
    Ok((name, bytes))
}

/// UTF-16 with no byte-order mark shows by the zero half of its ASCII characters.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.chunks_exact(2).take(256);
    let mostly_zero = |half: usize| {
        pairs().filter(|pair| pair[half] == 0 && pair[1 - half] != 0).count() * 2 > pairs().count()
    };
    if mostly_zero(1) {
        Some(UTF_16LE)
    } else if mostly_zero(0) {
        Some(UTF_16BE)
    } else {
        None
    }
}

/// A file's encoding, and the length of its byte-order mark.
pub(super) fn encoding_of(bytes: &[u8]) -> (&'static Encoding, usize) {
    if let Some(marked) = Encoding::for_bom(bytes) {
        return marked;
    }
    let encoding = match unmarked_utf16(bytes) {
        Some(utf16) => utf16,
        None if str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    (encoding, 0)
}

/// The text of a file, with `\n` line ends. What is neither UTF-16 nor valid UTF-8 is read as
/// Windows-1252: numbers are the same in every legacy code page, so only names can come out wrong.
pub(crate) fn decode(name: &str, bytes: &[u8]) -> Result<String> {
    let binary: [(&[u8], &str); 6] = [
        (b"PK\x03\x04", "a zip archive or a workbook; save it as CSV"),
        (b"\xD0\xCF\x11\xE0", "an Excel workbook; save it as CSV"),
        (b"\x1F\x8B", "compressed; unpack it first"),
        (b"MATLAB 5.0 MAT", "a MAT-file, where text is needed"),
        (b"\xFF\xFE\0\0", "UTF-32; save it as UTF-8"),
        (b"\0\0\xFE\xFF", "UTF-32; save it as UTF-8"),
    ];
    if let Some((_, what)) = binary.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        refuse!(in_file(name), "is {what}");
    }
    let (encoding, mark) = encoding_of(bytes);
    let (decoded, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if decoded.len() as u64 > MAX_BYTES {
        return Err(too_large(name));
    }
    // A second mark comes from saving twice, and Ctrl-Z from DOS.
    let text = with_plain_line_ends(decoded.trim_start_matches('\u{feff}').trim_end_matches('\x1a').into());
    if let Some(at) = text.find('\0') {
        let line = text[..at].matches('\n').count() + 1;
        refuse!(at_line(name, line), "holds a zero byte, so this is not a text file");
    }
    if text.trim().is_empty() {
        refuse!(in_file(name), "is empty");
    }
    Ok(text)
}

/// The start of a file as text, or nothing if it is not text.
pub(crate) fn head(bytes: &[u8]) -> String {
    decode("", &bytes[..bytes.len().min(HEAD_BYTES)]).unwrap_or_default()
}

/// As [`decode`], but it refuses a file that would take too much memory to decode.
pub(crate) fn decode_mostly_ascii(name: &str, bytes: &[u8]) -> Result<String> {
    if bytes.iter().filter(|byte| !byte.is_ascii()).count() > MAX_NON_ASCII_BYTES {
        let mebibytes = MAX_NON_ASCII_BYTES >> 20;
        refuse!(in_file(name), "has over {mebibytes} MiB that are not ASCII. Is it a text file?");
    }
    decode(name, bytes)
}

/// The text with `\n` for every kind of line end. It works in place, as the text may be large.
fn with_plain_line_ends(text: String) -> String {
    if !text.contains('\r') {
        return text;
    }
    let mut bytes = text.into_bytes();
    let mut kept = 0;
    for at in 0..bytes.len() {
        // A file that was converted twice has two returns before each line feed.
        let is_surplus = matches!(bytes[at..], [b'\r', b'\n', ..] | [b'\r', b'\r', b'\n', ..]);
        if !is_surplus {
            bytes[kept] = if bytes[at] == b'\r' { b'\n' } else { bytes[at] };
            kept += 1;
        }
    }
    bytes.truncate(kept);
    String::from_utf8(bytes).unwrap_or_default()
}
