//! MATPOWER case files.
//!
//! They are MATLAB programs, and a third of the published ones compute some of their values. So
//! the reader runs the small subset of MATLAB that they use, and refuses every other statement.

// Words, numbers and strings.
mod scanner;

// What variables hold, and the machine that holds them.
mod machine;
mod value;

// Expressions, with the tables and the subscripts in them.
mod expression;
mod literal;
mod subscript;

// Statements, of which most are assignments.
mod assignment;
mod statement;

// The variables at the end, and the grid that they describe.
mod case;
mod tables;

use self::case::Case;
use self::value::{Matrix, Value};
use crate::bad_input::{BadInput, Place, Result};
use crate::model::Grid;

/// Reads the text of a MATPOWER case file. Messages call it `name`.
pub(super) fn parse(name: &str, text: &str) -> Result<Grid> {
    let grid = statement::run(text).and_then(|case| tables::build(name, &case));
    grid.map_err(|Fault { line, cause }| BadInput::at_line(name, line, cause))
}

/// A field of a case that another reader found, as in a MAT-file.
pub(super) enum Field {
    /// Numbers, row by row.
    Table { columns: usize, cells: Vec<f64> },
    /// A cell array of text.
    Names(Vec<String>),
}

/// The grid that the fields of a case describe. They are named as in `mpc`: `baseMVA`, `bus` and so on.
pub(super) fn from_fields(name: &str, fields: Vec<(String, Field)>) -> Result<Grid> {
    let (names, fields): (Vec<String>, Vec<Field>) = fields.into_iter().unzip();
    let values = fields.into_iter().map(|field| match field {
        Field::Names(names) => Value::Cells(names),
        Field::Table { columns, cells } => {
            let lines = (1..=cells.len() / columns.max(1)).collect();
            Matrix { columns, cells, lines }.into()
        }
    });
    let case = Case::of(names.iter().map(String::as_str).zip(values));
    tables::build(name, &case).map_err(|Fault { line, cause }| match line {
        0 => BadInput::in_file(name, cause),
        row => BadInput::at(Place::Row { file: name.into(), row }, cause),
    })
}

/// What is wrong with the file, and where.
#[derive(Clone)]
struct Fault {
    line: usize,
    cause: String,
}

type Parsed<T> = Result<T, Fault>;

fn fault<T>(line: usize, cause: impl Into<String>) -> Parsed<T> {
    Err(Fault { line, cause: cause.into() })
}
