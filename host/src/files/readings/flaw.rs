//! What can be wrong with a line of a snapshot or of a file of currents.

use super::columns::Column;
use crate::bad_input::BadInput;
use crate::files::cells::BadNumber;
use crate::model::BusNumber;
use crate::words;

#[derive(Debug, thiserror::Error)]
pub(super) enum Flaw {
    #[error("the column {0} appears twice")]
    RepeatedColumn(Column),
    #[error("the header lacks the {}; it has {}", words::named("column", "columns", .lacking), words::list(.found))]
    LackingColumns { lacking: Vec<String>, found: Vec<String> },
    #[error("a second header has other columns than the first")]
    OtherHeader,
    #[error("a quotation mark is never closed in its row")]
    OpenQuote,
    #[error("the row has {cells} cells, and the header {width}.{hint}")]
    LongRow { cells: usize, width: usize, hint: &'static str },
    #[error("the row has only {cells} of the header's {width} cells. Is the file cut off?")]
    ShortRow { cells: usize, width: usize },
    #[error("{column} {} {cause}", words::excerpt(.cell))]
    Number { column: Column, cell: String, cause: BadNumber },
    #[error("the row has no {0}")]
    Missing(&'static str),
    #[error("{0} is not a bus number")]
    NotABus(f64),
    #[error("bus {bus} is not in the grid {grid}")]
    UnknownBus { bus: BusNumber, grid: String },
    #[error("bus {bus} appears again; its first row is line {first}")]
    RepeatedBus { bus: BusNumber, first: usize },
    #[error("this current appears again; its first row is line {first}")]
    RepeatedCurrent { first: usize },
    #[error(transparent)]
    UnknownBranch(#[from] BadInput),
    #[error("branch {branch} joins buses {from} and {to}, so no current enters it at bus {bus}")]
    BranchElsewhere { branch: String, from: BusNumber, to: BusNumber, bus: BusNumber },
    #[error("{0} and {1} disagree; keep one of the columns")]
    Disagreement(Column, Column),
    #[error("{given} cannot be used, as the grid file gives bus {bus} no base kV. Give {wanted}")]
    NoBaseKv { given: Column, wanted: Column, bus: BusNumber },
    #[error("an angle of {0:e} degrees is over the limit of 1e6")]
    Angle(f64),
    #[error("a voltage of {0} p.u. is outside 0 to 2. Is it in the column's unit?")]
    Voltage(f64),
    #[error("a current of {size} p.u. is outside 0 to {most}. Is it a magnitude, in the column's unit?")]
    Current { size: f64, most: f64 },
    #[error("{column} {mw:e} is over the limit of 1e9")]
    Power { column: Column, mw: f64 },
    #[error("{column} {bound} is outside 0 to {most}")]
    Jitter { column: Column, bound: f64, most: f64 },
}
