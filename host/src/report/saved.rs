//! Reports as JSON: writing them, and reading them back.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{FORMAT, Report};
use crate::bad_input::{BadInput, refuse};
use crate::error::Result;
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

/// Why JSON that states its format was not read.
#[derive(Debug, thiserror::Error)]
pub(crate) enum BadJson {
    #[error("is not {0}: {1}")]
    IsNot(&'static str, serde_json::Error),
    #[error("is in format {found}, and this release reads up to format {latest}")]
    Format { found: u32, latest: u32 },
}

/// Reads `what`, in any format up to the `latest`.
pub(crate) fn from_versioned_json<T: DeserializeOwned>(
    bytes: &[u8],
    latest: u32,
    what: &'static str,
) -> Result<T, BadJson> {
    #[derive(Deserialize)]
    struct Version {
        format: u32,
    }
    let Version { format } = serde_json::from_slice(bytes).map_err(|error| BadJson::IsNot(what, error))?;
    if !(1..=latest).contains(&format) {
        return Err(BadJson::Format { found: format, latest });
    }
    serde_json::from_slice(bytes).map_err(|error| BadJson::IsNot(what, error))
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
        let text = text::decode(name, bytes)?;
        let reports = text.lines().filter(|line| line.starts_with("{\"format\"")).count();
        if reports > 1 {
            refuse!(in_file(name), "holds several reports, one a line. Check each from a file of its own");
        }
        if text.bytes().filter(|byte| b",[{".contains(byte)).count() > MAX_VALUES {
            refuse!(in_file(name), "holds more values than a report's limit of {MAX_VALUES}");
        }
        from_versioned_json(text.as_bytes(), FORMAT, "one gridproof report")
            .map_err(|cause| BadInput::in_file(name, cause).into())
    }
}
