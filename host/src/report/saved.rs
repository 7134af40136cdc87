//! Reports as JSON: writing them, and reading them back.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{FORMAT, Report};
use crate::error::{Error, Result};
use crate::files::text;

/// Parsing takes far more memory for a value than its text does. The largest area has a quarter as many.
const MAX_VALUES: usize = 4_000_000;
/// For the argument `pretty` of [`json`].
pub(crate) const INDENTED: bool = true;

/// The JSON of one of this crate's own types, whose serialisation has no way to fail.
pub(crate) fn json(value: &impl Serialize, pretty: bool) -> String {
    let text = if pretty { serde_json::to_string_pretty(value) } else { serde_json::to_string(value) };
    text.unwrap_or_default() + "\n"
}

impl Report {
    /// The report as JSON.
    pub fn to_json(&self) -> String {
        json(self, INDENTED)
    }

    /// Reads a saved JSON report. That does not [`check`](crate::check) it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let (name, bytes) = text::read(path.as_ref())?;
        Self::parse(&name, &bytes)
    }

    /// Reads the content of a JSON report. Messages call it `name`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let text = text::decode(name, bytes)?;
        let reports = text.lines().filter(|line| line.starts_with("{\"format\"")).count();
        if reports > 1 {
            return Err(Error::in_file(
                name,
                "holds several reports, one a line. Check each from a file of its own",
            ));
        }
        if text.bytes().filter(|byte| b",[{".contains(byte)).count() > MAX_VALUES {
            return Err(Error::in_file(
                name,
                format!("holds more values than a report's limit of {MAX_VALUES}"),
            ));
        }
        let refuse = |error| Error::in_file(name, format!("is not one gridproof report: {error}"));
        match serde_json::from_str(&text).map_err(refuse)? {
            Version { format: 1..=FORMAT } => serde_json::from_str(&text).map_err(refuse),
            Version { format } => Err(Error::in_file(
                name,
                format!("is in format {format}, and this release reads up to format {FORMAT}"),
            )),
        }
    }
}
