//! Grid files of every format, told apart by their content.

// MATPOWER cases as text, and in MAT-files.
mod mat;
mod matpower;

// PSS/E RAW files.
mod raw;

use std::path::Path;

use super::text;
use crate::bad_input::{Result, refuse};
use crate::error::Error;
use crate::model::Grid;

const EXPORT_RAW: &str = "Export the case as PSS/E RAW, revision 33";

/// What a file's first bytes show it to be. A foreign one is a grid in a format that is not read.
enum Format {
    Mat,
    Raw,
    Matpower,
    Foreign { what: &'static str, advice: &'static str },
    Unknown,
}

impl Format {
    fn of(bytes: &[u8]) -> Self {
        if mat::is_mat(bytes) {
            return Self::Mat;
        }
        let foreign = |what, advice| Self::Foreign { what, advice };
        if bytes.starts_with(b"FuP_pHyS") {
            return foreign("a PSS/E saved case (.sav)", EXPORT_RAW);
        }
        let head = text::head(bytes);
        let start = head.trim_start();
        let has = |mark: &str| head.contains(mark);
        let has_line = |mark: &str| head.lines().any(|line| line.trim_start().starts_with(mark));
        if raw::is_raw(&head) {
            Self::Raw
        } else if start.starts_with('{') && has("pandapower") {
            foreign("a pandapower network in JSON", "Write it as a MAT-file with pandapower's to_mpc")
        } else if start.starts_with('{') && has("\"caseid\"") {
            foreign("a PSS/E RAWX file", EXPORT_RAW)
        } else if start.starts_with('<') && has("rdf:RDF") {
            foreign("a CIM or CGMES model in XML", EXPORT_RAW)
        } else if has_line("def ") && (has("\"baseMVA\"") || has("'baseMVA'")) {
            foreign("a PYPOWER case in Python", "Write it as a MAT-file with PYPOWER's savecase")
        } else if has_line("function") || has_line("mpc.") || has("baseMVA") || start.starts_with('%') {
            Self::Matpower
        } else if has_line("BUS DATA FOLLOWS") {
            foreign("in the IEEE Common Data Format", "Convert it with MATPOWER's cdf2mpc")
        } else if ["DATA (", "DATA(", "Bus ("].into_iter().any(has_line) && (has("BusNum") || has("NomkV")) {
            foreign("a PowerWorld auxiliary file", EXPORT_RAW)
        } else if has_line("solution parameters") || (has_line("title") && has_line("bus data")) {
            foreign("a PSLF case (.epc)", EXPORT_RAW)
        } else {
            Self::Unknown
        }
    }
}

/// Whether a file's first bytes are those of a grid, even if in a format that is not read.
pub(crate) fn is_grid(bytes: &[u8]) -> bool {
    !matches!(Format::of(bytes), Format::Unknown)
}

impl Grid {
    /// Reads a MATPOWER case (`.m` or `.mat`) or a PSS/E RAW file of at most 256 MiB.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (name, bytes) = text::read(path.as_ref())?;
        Self::parse(&name, &bytes)
    }

    /// Reads the content of a grid file, which tells its format. Messages call it `name`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        Ok(parse(name, bytes)?)
    }
}

pub(crate) fn parse(name: &str, bytes: &[u8]) -> Result<Grid> {
    match Format::of(bytes) {
        Format::Mat => mat::parse(name, bytes),
        Format::Raw => raw::parse(name, &text::decode_mostly_ascii(name, bytes)?),
        Format::Matpower | Format::Unknown => matpower::parse(name, &text::decode_mostly_ascii(name, bytes)?),
        Format::Foreign { what, advice } => {
            refuse!(in_file(name), "is {what}, which gridproof does not read. {advice}")
        }
    }
}
