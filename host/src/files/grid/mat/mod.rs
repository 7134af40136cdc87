//! MATPOWER cases in MAT-files, as MATLAB, Octave, SciPy and pandapower write them.
//!
//! The case is the struct `mpc`, or else the only struct with a bus table, or else loose variables.

// The elements and arrays of the file. This file finds the case among them.
mod element;

use miniz_oxide::inflate::{TINFLStatus, decompress_to_vec_zlib_with_limit};

use self::element::{Array, COMPRESSED, Class, Elements, Flaw, Numbers, Parsed};
use super::matpower::{self, Field};
use crate::bad_input::{BadInput, Result};
use crate::model::Grid;

const HEADER_BYTES: usize = 128;
/// What all variables may inflate to: as much as a file may hold.
const MAX_INFLATED_BYTES: usize = 256 << 20;
/// With these limits the model of the largest case stays under 1 GiB. The largest published case has
/// a tenth of the rows, and a twentieth of the cells.
const MAX_ROWS: usize = 1_000_000;
const MAX_CELLS: usize = 1 << 25;
const MAX_NAME_LENGTH: usize = 64;

const TABLES: [&str; 5] = ["baseMVA", "bus", "gen", "branch", "dcline"];
const NAMES: &str = "bus_name";

type Fields = Vec<(String, Field)>;

/// Writers choose the header's text freely, but not the version and byte order that end it.
pub(super) fn is_mat(bytes: &[u8]) -> bool {
    let ending = bytes.get(HEADER_BYTES - 4..HEADER_BYTES);
    bytes.starts_with(b"MATLAB 5.0 MAT")
        || bytes.starts_with(b"MATLAB 7.3 MAT")
        || matches!(ending, Some(b"\0\x01IM" | b"\x01\0MI"))
}

pub(super) fn parse(name: &str, bytes: &[u8]) -> Result<Grid> {
    let fields = read_case(bytes).map_err(|cause| BadInput::in_file(name, cause))?;
    matpower::from_fields(name, fields)
}

fn read_case(bytes: &[u8]) -> Parsed<Fields> {
    if bytes.starts_with(b"MATLAB 7.3") {
        return Err(Flaw::Hdf5);
    }
    let (header, body) = bytes.split_at_checked(HEADER_BYTES).ok_or(Flaw::Damaged)?;
    if header.ends_with(b"MI") {
        return Err(Flaw::BigEndian);
    }
    let mut search = Search::default();
    let mut elements = Elements(body);
    let mut inflated_left = MAX_INFLATED_BYTES;
    while !elements.is_empty() && search.mpc.is_none() {
        let element = elements.take()?;
        if element.kind == COMPRESSED {
            let inflated = inflate(element.data, inflated_left)?;
            inflated_left = inflated_left.saturating_sub(inflated.len());
            search.visit(Array::of(Elements(&inflated).take()?)?)?;
        } else {
            search.visit(Array::of(element)?)?;
        }
    }
    search.case()
}

fn inflate(data: &[u8], limit: usize) -> Parsed<Vec<u8>> {
    decompress_to_vec_zlib_with_limit(data, limit).map_err(|error| match error.status {
        TINFLStatus::HasMoreOutput => Flaw::Inflated { mebibytes: MAX_INFLATED_BYTES >> 20 },
        _ => Flaw::Damaged,
    })
}

fn has(fields: &Fields, wanted: &str) -> bool {
    fields.iter().any(|(name, _)| name == wanted)
}

/// The cases met so far among a file's variables.
#[derive(Default)]
struct Search {
    mpc: Option<Fields>,
    /// The last struct of another name that has a bus table, and how many there were.
    other: Option<Fields>,
    others: usize,
    loose: Fields,
    cells: usize,
}

impl Search {
    fn visit(&mut self, variable: Array<'_>) -> Parsed<()> {
        if variable.class != Class::Struct {
            let mut loose = std::mem::take(&mut self.loose);
            self.add_field(&mut loose, variable.name, variable)?;
            self.loose = loose;
        } else if variable.size() == 1 {
            let is_mpc = variable.name == b"mpc";
            let fields = self.read_struct(variable.content)?;
            if is_mpc {
                self.mpc = Some(fields);
            } else if has(&fields, "bus") {
                self.other = Some(fields);
                self.others += 1;
            }
        }
        Ok(())
    }

    fn case(self) -> Parsed<Fields> {
        if self.mpc.is_none() && self.others > 1 {
            return Err(Flaw::SeveralCases);
        }
        let fields = self.mpc.or(self.other).unwrap_or(self.loose);
        match ["bus", "branch", "gen", "baseMVA"].into_iter().find(|name| !has(&fields, name)) {
            Some(name) => Err(Flaw::Lacks(name)),
            None => Ok(fields),
        }
    }

    fn read_struct(&mut self, mut content: Elements<'_>) -> Parsed<Fields> {
        let width = Numbers::of(content.take()?)?;
        if width.len() != 1 {
            return Err(Flaw::Damaged);
        }
        let mut fields = Fields::new();
        for padded in content.take()?.data.chunks((width.at(0) as usize).max(1)) {
            let name = padded.split(|&byte| byte == 0).next().unwrap_or_default();
            self.add_field(&mut fields, name, Array::of(content.take()?)?)?;
        }
        Ok(fields)
    }

    /// Adds the array if a case has a field of that name.
    fn add_field(&mut self, fields: &mut Fields, name: &[u8], array: Array<'_>) -> Parsed<()> {
        let Some(name) = TABLES.into_iter().chain([NAMES]).find(|known| known.as_bytes() == name) else {
            return Ok(());
        };
        if has(fields, name) {
            return Err(Flaw::Repeated(name));
        }
        self.cells = self.cells.saturating_add(array.size());
        if array.rows.max(array.columns) > MAX_ROWS || self.cells > MAX_CELLS {
            return Err(Flaw::TooLarge { rows: MAX_ROWS, cells: MAX_CELLS });
        }
        let field = if name == NAMES { read_names(array)? } else { read_table(name, array)? };
        fields.push((name.into(), field));
        Ok(())
    }
}

fn read_table(name: &'static str, mut array: Array<'_>) -> Parsed<Field> {
    if array.class != Class::Numeric {
        return Err(Flaw::NotATable(name));
    }
    if array.size() == 0 {
        return Ok(Field::Table { columns: 0, cells: Vec::new() });
    }
    let numbers = Numbers::of(array.content.take()?)?;
    if numbers.len() != array.size() {
        return Err(Flaw::Damaged);
    }
    if array.is_complex {
        let imaginary = Numbers::of(array.content.take()?)?;
        if (0..imaginary.len()).any(|at| imaginary.at(at) != 0.0) {
            return Err(Flaw::Complex(name));
        }
    }
    // The file goes column by column.
    let mut cells = Vec::with_capacity(array.size());
    for row in 0..array.rows {
        cells.extend((0..array.columns).map(|column| numbers.at(column * array.rows + row)));
    }
    Ok(Field::Table { columns: array.columns, cells })
}

/// Names in any other form than a list of text give an empty list, which the grid then warns of.
fn read_names(mut array: Array<'_>) -> Parsed<Field> {
    let mut names = Vec::new();
    if array.class == Class::Cells && array.size() <= MAX_ROWS {
        for _ in 0..array.size() {
            let cell = Array::of(array.content.take()?)?;
            names.push(if cell.class == Class::Text { cell.text(MAX_NAME_LENGTH)? } else { String::new() });
        }
    }
    Ok(Field::Names(names))
}
