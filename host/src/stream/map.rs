//! The channel map: which phasor is measured where in the grid.

use std::collections::HashMap;
use std::path::Path;

use super::names;
use super::row::{self, DELIMITERS, MAX_TITLE_ROWS};
use crate::bad_input::{BadInput, Result, refuse};
use crate::files::cells::{NumberStyle, is_missing};
use crate::files::text;
use crate::model::elements::number_in_cell;
use crate::model::grid::find_named;
use crate::model::{BranchRow, BusNumber, Grid};
use crate::words;

/// Keeps the instants that wait for a slow stream under 128 MiB.
const MAX_ROWS: usize = 10_000;
/// CFG-3 allows a station and a phasor 255 bytes each.
const MAX_NAME_BYTES: usize = 1024;

const COLUMNS: [&str; 5] = ["bus", "branch", "channel", "anglechannel", "vtbranch"];
/// What people add to a column's heading, as in `Branch ID`. The first that a map has counts.
const HEADING_ENDINGS: [&str; 9] = ["id", "no", "nr", "num", "number", "row", "index", "name", "heading"];

/// One phasor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct MapRow {
    pub(crate) line: usize,
    /// Its position in the grid that the map was read with.
    pub(crate) bus: usize,
    /// For a current, the position of the branch into which it flows from the bus.
    pub(crate) branch: Option<usize>,
    /// For a voltage, the position of the branch on whose line side its transformer (VT) sits.
    pub(crate) vt_branch: Option<usize>,
    pub(crate) channel: String,
    pub(crate) angle_channel: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ChannelMap {
    pub(crate) name: String,
    /// In the file's order, without those that have no bus.
    pub(crate) rows: Vec<MapRow>,
    /// The grid file's angle at each row's bus, which shows the unit of a table's angles.
    pub(super) stored_angles_deg: Vec<f64>,
}

impl ChannelMap {
    pub(crate) fn read(path: &Path, grid: &Grid) -> Result<Self> {
        let (name, bytes) = text::read(path)?;
        Self::parse(&name, &bytes, grid)
    }

    pub(crate) fn parse(name: &str, bytes: &[u8], grid: &Grid) -> Result<Self> {
        let text = text::decode_mostly_ascii(name, bytes)?;
        let header = Header::find(name, &text)?;
        let mut reader =
            RowReader { grid, header: &header, channels: HashMap::new(), places: HashMap::new() };
        let mut rows = Vec::new();
        for (line, content) in (1..).zip(text.lines()).skip(header.line) {
            rows.extend(reader.read(line, content).map_err(|cause| BadInput::at_line(name, line, cause))?);
            if rows.len() > MAX_ROWS {
                refuse!(at_line(name, line), "the map exceeds the limit of {MAX_ROWS} rows");
            }
        }
        if rows.is_empty() {
            refuse!(in_file(name), "no row has a bus. Fill in the bus of each channel to use");
        }
        let stored_angles_deg = rows.iter().map(|row| grid.buses[row.bus].angle_deg).collect();
        Ok(Self { name: name.into(), rows, stored_angles_deg })
    }
}

struct Header {
    line: usize,
    delimiter: char,
    /// Each without case and punctuation.
    headings: Vec<String>,
}

/// Headings without case and punctuation, and under their usual names.
fn headings_in<'a>(cells: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut headings: Vec<String> = cells.map(row::letters).collect();
    for column in COLUMNS {
        let ending_in =
            |ending: &str| headings.iter().position(|heading| heading.strip_prefix(column) == Some(ending));
        if let Some(at) = [""].into_iter().chain(HEADING_ENDINGS).find_map(ending_in) {
            headings[at] = column.into();
        }
    }
    headings
}

impl Header {
    fn find(name: &str, text: &str) -> Result<Self> {
        for (line, content) in (1..).zip(text.lines()).take(MAX_TITLE_ROWS + 1) {
            for delimiter in DELIMITERS {
                let header = Self { line, delimiter, headings: headings_in(row::cells(content, delimiter)) };
                let count =
                    |column: &str| header.headings.iter().filter(|heading| *heading == column).count();
                if count("bus") == 0 || count("channel") == 0 {
                    continue;
                }
                if let Some(column) = COLUMNS.into_iter().find(|column| count(column) > 1) {
                    refuse!(at_line(name, line), "the column {column} appears twice");
                }
                // Currents would otherwise be taken for voltages.
                let is_near_branch = |heading: &String| {
                    heading != "vtbranch"
                        && (heading.contains("branch") || strsim::osa_distance(heading, "branch") == 1)
                };
                if let Some(at) =
                    header.headings.iter().position(is_near_branch).filter(|_| count("branch") == 0)
                {
                    let heading = words::excerpt(row::cells(content, delimiter).nth(at).unwrap_or_default());
                    let cause =
                        format!("the column {heading} is not known. For a current's branch, head it branch");
                    return Err(BadInput::at_line(name, line, cause));
                }
                return Ok(header);
            }
        }
        Err(BadInput::in_file(name, "has no header row with the columns bus and channel"))
    }

    fn cell<'a>(&self, cells: &[&'a str], column: &str) -> Option<&'a str> {
        let at = self.headings.iter().position(|heading| heading == column)?;
        cells.get(at).copied().filter(|cell| !is_missing(cell))
    }
}

/// What can be wrong with a row.
#[derive(Debug, thiserror::Error)]
enum Flaw {
    #[error("a second header has other columns than the first")]
    OtherHeader,
    #[error("the row has more cells than the header. Put quotes around a name that holds the delimiter")]
    LongRow,
    #[error("the row has a branch, but not the bus at which its current is measured")]
    NoBus,
    #[error("the row has a bus, but no channel")]
    NoChannel,
    #[error("the row is a current's, and only a voltage has a vt_branch")]
    CurrentWithVt,
    #[error("the name {} is longer than any channel's", words::excerpt(.0))]
    LongName(String),
    #[error("{} appears again; it is first on line {first}", names::quoted(.name))]
    RepeatedName { name: String, first: usize },
    #[error("bus {bus} already has {what}, on line {first}. Keep one{advice}")]
    RepeatedPlace { bus: BusNumber, what: String, first: usize, advice: &'static str },
    #[error("{} is not a bus number", words::excerpt(.0))]
    NotABus(String),
    #[error("{grid} has no bus {bus}")]
    UnknownBus { grid: String, bus: BusNumber },
    #[error("no branch {} ends at bus {bus}, which has {there}", words::excerpt(.branch))]
    UnknownBranch { branch: String, bus: BusNumber, there: String },
}

struct RowReader<'a> {
    grid: &'a Grid,
    header: &'a Header,
    /// The line that first had each channel, and each place in the grid.
    channels: HashMap<String, usize>,
    places: HashMap<(usize, Option<usize>), usize>,
}

impl RowReader<'_> {
    fn read(&mut self, line: usize, content: &str) -> Result<Option<MapRow>, Flaw> {
        let header = self.header;
        let cells: Vec<&str> = row::cells(content, header.delimiter).collect();
        let cell = |column| header.cell(&cells, column);
        let is_header = cell("bus").is_some_and(|bus| headings_in([bus].into_iter()) == ["bus"]);
        let starts_with_channel = header.headings[0].ends_with("channel");
        let is_comment = cells[0].starts_with('#')
            && !is_missing(cells[0])
            && !(starts_with_channel && cell("bus").is_some());
        if is_header && headings_in(cells.iter().copied()) != header.headings {
            return Err(Flaw::OtherHeader);
        }
        if is_header || is_comment || (cell("bus").is_none() && cell("branch").is_none()) {
            return Ok(None);
        }
        if cells.iter().skip(header.headings.len()).any(|cell| !cell.is_empty()) {
            return Err(Flaw::LongRow);
        }
        let bus = self.bus(cell("bus").ok_or(Flaw::NoBus)?)?;
        let branch = cell("branch").map(|branch| self.branch(branch, bus)).transpose()?;
        let vt_branch = cell("vtbranch").map(|branch| self.branch(branch, bus)).transpose()?;
        if branch.is_some() && vt_branch.is_some() {
            return Err(Flaw::CurrentWithVt);
        }
        let channel = cell("channel").ok_or(Flaw::NoChannel)?;
        let angle_channel = cell("anglechannel");

        for name in [channel].into_iter().chain(angle_channel) {
            if name.len() > MAX_NAME_BYTES {
                return Err(Flaw::LongName(name.into()));
            }
            // A magnitude and its angle may share a heading.
            if let Some(first) = self.channels.insert(names::key(name), line).filter(|&first| first != line) {
                return Err(Flaw::RepeatedName { name: name.into(), first });
            }
        }
        if let Some(first) = self.places.insert((bus, branch), line) {
            let what = branch
                .map_or("a voltage".into(), |at| format!("a current into branch {}", BranchRow::of(at)));
            let has_branches = header.headings.iter().any(|heading| heading == "branch");
            let advice = if has_branches { "" } else { ", or add a column branch for the currents" };
            return Err(Flaw::RepeatedPlace { bus: self.grid.number(bus), what, first, advice });
        }
        Ok(Some(MapRow {
            line,
            bus,
            branch,
            vt_branch,
            channel: row::name(channel),
            angle_channel: angle_channel.map(row::name),
        }))
    }

    fn bus(&self, cell: &str) -> Result<usize, Flaw> {
        let (grid, bus) = (self.grid, BusNumber(whole(cell).ok_or_else(|| Flaw::NotABus(cell.into()))?));
        grid.positions.get(&bus).copied().ok_or_else(|| Flaw::UnknownBus { grid: grid.name.clone(), bus })
    }

    /// A row number, or the name of a branch at this bus.
    fn branch(&self, cell: &str, bus: usize) -> Result<usize, Flaw> {
        let grid = self.grid;
        let at_bus = &grid.incident[grid.starts[bus]..grid.starts[bus + 1]];
        let name_of = |at: usize| grid.branches[at].name.as_deref();
        let written: String = cell.chars().filter(|c| !c.is_whitespace()).collect();
        let found = match whole(cell) {
            Some(row) => at_bus.iter().copied().find(|&at| BranchRow::of(at).0 as u64 == row),
            None => find_named(at_bus.iter().map(|&at| (at, name_of(at))), &written),
        };
        found.ok_or_else(|| {
            let label = |&at: &usize| match name_of(at) {
                Some(name) => format!("{} ({name})", BranchRow::of(at)),
                None => BranchRow::of(at).to_string(),
            };
            let there = if at_bus.is_empty() { "none".into() } else { words::list(at_bus.iter().map(label)) };
            Flaw::UnknownBranch { branch: cell.into(), bus: grid.number(bus), there }
        })
    }
}

/// A whole number, even as `4.0`, `4,00` or `1,001`.
fn whole(cell: &str) -> Option<u64> {
    let is_grouped =
        |mark: char| cell.rsplit_once(mark).is_some_and(|(_, last)| last.len() == 3 && last != "000");
    let mut style = NumberStyle::default();
    // A whole number has no other decimals than zeros, so any others are a group of thousands.
    for (mark, example) in [(',', "1,234.5"), ('.', "1.234,5")] {
        if is_grouped(mark) {
            style.observe(example, false);
        }
    }
    number_in_cell(style.parse(cell).ok()?).map(|number| number.0)
}
