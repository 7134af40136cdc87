//! The one place that turns files into text, and text into files.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

/// The largest file read: eleven times MATPOWER's largest case.
const MAX_BYTES: u64 = 256 << 20;

/// Reads a file, and gives its name as messages should.
pub(crate) fn read(path: &Path) -> Result<(String, Vec<u8>)> {
    let name = path.display().to_string();
    let failed = |error: std::io::Error| Error::in_file(&name, format!("cannot be read: {error}"));
    let file = File::open(path).map_err(failed)?;
    let size = file.metadata().map_err(failed)?.len();
    let mut bytes = Vec::new();
    if size <= MAX_BYTES {
        // Pipes and devices have no size, so the limit is applied to the reading too.
        bytes.reserve(size as usize + 1);
        file.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(failed)?;
    }
    if size.max(bytes.len() as u64) > MAX_BYTES {
        return Err(Error::in_file(&name, format!("is larger than the limit of {} MiB", MAX_BYTES >> 20)));
    }
    Ok((name, bytes))
}

/// UTF-16 with no byte-order mark shows by the zero half of its ASCII characters.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.chunks_exact(2).take(256);
    let mostly_zero = |half: usize| {
        pairs().filter(|pair| pair[half] == 0 && pair[1 - half] != 0).count() * 2 > pairs().count()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(half, _)| mostly_zero(half))
        .map(|(_, encoding)| encoding)
}

/// The text of a file, with `\n` line ends. What is neither UTF-16 nor valid UTF-8 is read as
/// Windows-1252: numbers are the same in every legacy code page, so only names can come out wrong.
pub(crate) fn decode(name: &str, bytes: &[u8]) -> Result<String> {
    let binary: [(&[u8], &str); 6] = [
        (b"PK\x03\x04", "a zip archive or a workbook; save it as CSV"),
        (b"\xD0\xCF\x11\xE0", "an Excel workbook; save it as CSV"),
        (b"\x1F\x8B", "compressed; unpack it first"),
        (b"MATLAB 5.0 MAT", "a MAT-file; write it as a .m file with MATPOWER's savecase"),
        (b"\xFF\xFE\0\0", "UTF-32; save it as UTF-8"),
        (b"\0\0\xFE\xFF", "UTF-32; save it as UTF-8"),
    ];
    if let Some((_, what)) = binary.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(Error::in_file(name, format!("is {what}")));
    }
    let plain =
        || unmarked_utf16(bytes).unwrap_or(if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 });
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (plain(), 0));
    let (decoded, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
    // A second mark comes from saving twice, and Ctrl-Z from DOS.
    let text = decoded.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    let text = if text.contains('\r') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.into()
    };
    match text.find('\0') {
        Some(at) => Err(Error::at_line(
            name,
            text[..at].matches('\n').count() + 1,
            "holds a zero byte, so this is not a text file",
        )),
        None if text.trim().is_empty() => Err(Error::in_file(name, "is empty")),
        None => Ok(text),
    }
}

/// Writes a file whole or not at all, making its folder if need be.
pub(crate) fn write_whole(path: &Path, content: &str) -> Result<()> {
    let write = || -> std::io::Result<()> {
        let existing = fs::metadata(path).ok();
        // Renaming over a device or a pipe would replace it.
        if existing.as_ref().is_some_and(|file| !file.is_file()) {
            return fs::write(path, content);
        }
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        let mut draft = tempfile::Builder::new().make_in(folder, |draft| File::create_new(draft))?;
        draft.write_all(content.as_bytes())?;
        if let Some(file) = existing {
            draft.as_file().set_permissions(file.permissions())?;
        }
        draft.persist(&path).map(drop).map_err(|error| error.error)
    };
    write()
        .map_err(|error| Error::in_file(&path.display().to_string(), format!("cannot be written: {error}")))
}
