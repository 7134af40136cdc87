//! PSS/E RAW files of revisions 29, 30 and 32 to 35.
//!
//! Sections are known by their position alone, since the comments that name them vary.

// Lines of text become records.
mod records;

// The sections, in the order of the file.
mod branches;
mod buses;
mod corrections;
mod substations;
mod terminals;
mod transformers;

use std::collections::{HashMap, HashSet};

use self::buses::Generator;
use self::corrections::Tables;
use self::records::{Record, Records};
use self::substations::Equipment;
use self::transformers::Impedances;
use crate::bad_input::{BadInput, Result, refuse};
use crate::model::{BusNumber, Grid};

/// With these limits the model stays under 1 GiB. PSS/E itself stops at 200,000 buses.
const MAX_BUSES: usize = 500_000;
const MAX_BRANCHES: usize = 1_000_000;

const REVISIONS: [i32; 6] = [29, 30, 32, 33, 34, 35];
const EXPORT_NEWER: &str = "gridproof reads 29, 30 and 32 to 35. Export it as one of those";
const MAY_BE_OLDER: &str = "The file states no revision, and was read as 29 or 30. If it is older, export it as one of those or later";

/// Whether the text starts as a RAW file does: with a change code and a few more numbers.
pub(super) fn is_raw(head: &str) -> bool {
    let mut records = Records::new("", head);
    let Some(first) = records.filled_line() else { return false };
    if !first.is_all_numbers() || first.code(0, "", 0, 1).is_err() {
        return false;
    }
    // More rows of numbers in place of the title make it a table without headings.
    let is_alike = |row: Record<'_>| row.len() == first.len() && row.len() >= 3 && row.is_all_numbers();
    if records.clone().line().is_some_and(is_alike) {
        return false;
    }
    // A row of commas may as well be the top of a spreadsheet.
    !first.is_blank(1)
        || std::iter::from_fn(|| records.line()).any(|line| line.ends_section() && line.len() == 1)
}

/// Reads the text of a RAW file. Messages call it `name`.
pub(super) fn parse(name: &str, text: &str) -> Result<Grid> {
    let mut reader = Reader::start(name, text)?;
    match reader.read_network().and_then(|()| reader.read_devices()) {
        Err(BadInput { place, cause }) if reader.may_be_older => {
            return Err(BadInput::at(place, format!("{cause}. {MAY_BE_OLDER}")));
        }
        read => read?,
    }
    reader.grid.link();
    reader.read_substations();
    reader.cap_impedances();
    reader.settle_generators();
    Ok(reader.grid)
}

/// A grid in the making. Each file of this folder reads some of its sections.
struct Reader<'a> {
    records: Records<'a>,
    revision: i32,
    /// Whether the revision was guessed from bus records that revisions 24 to 28 have too.
    may_be_older: bool,
    grid: Grid,
    /// How often each name of a branch has been given.
    names: HashMap<String, usize>,
    next_star: BusNumber,
    /// The transformers that wait for a correction table, which comes later in the file.
    uncorrected: Vec<Impedances>,
    /// Those in service on buses of type 1.
    doubtful_generators: Vec<Generator>,
    /// The loads, generators and fixed shunts that are out of service, for the substation data.
    idle: HashSet<Equipment>,
    /// Whether GNE devices hide the sections after them.
    has_lost_track: bool,
}

impl<'a> Reader<'a> {
    fn start(name: &'a str, text: &'a str) -> Result<Self> {
        let mut records = Records::new(name, text);
        let first = records.filled_line().ok_or_else(|| BadInput::in_file(name, "is empty"))?;
        if first.whole(0, "IC", 0)? != 0 {
            let cause = "IC is 1, so the file holds changes to another case. Export the whole case";
            return Err(first.fault(cause));
        }
        let base_mva = first.number(1, "SBASE", 100.0)?;
        if !(1e-6..=1e6).contains(&base_mva) {
            return Err(first.fault("SBASE must be from 1e-6 to 1e6"));
        }
        for _ in 0..2 {
            let title = records.more_of("title")?;
            if is_bus(&title) {
                return Err(title.fault(
                    "a bus stands where a title should. Put two title lines after the first line; they may be blank",
                ));
            }
        }
        let revision = match first.whole(2, "REV", 0)? {
            0 => revision_by_layout(&first, records.clone())?,
            stated if REVISIONS.contains(&stated) => stated,
            other => return Err(first.fault(format!("this is revision {other} of RAW; {EXPORT_NEWER}"))),
        };
        Ok(Self {
            records,
            revision,
            may_be_older: revision == 30 && first.whole(2, "REV", 0)? == 0,
            grid: Grid::empty(name, base_mva),
            names: HashMap::new(),
            next_star: BusNumber(0),
            uncorrected: Vec::new(),
            doubtful_generators: Vec::new(),
            idle: HashSet::new(),
            has_lost_track: false,
        })
    }

    fn read_network(&mut self) -> Result<()> {
        if self.revision >= 34 && !self.is_at_bus() {
            self.records.skip("system-wide")?;
        }
        self.section("bus", Self::add_bus)?;
        let Some(highest) = self.grid.buses.iter().map(|bus| bus.number.0).max() else {
            refuse!(in_file(&self.grid.name), "is a RAW file without buses");
        };
        // Star buses are numbered from the next power of ten, where they stand out.
        self.next_star = BusNumber(10_u64.pow(highest.ilog10() + 1) + 1);
        self.section("load", Self::add_load)?;
        if self.revision >= 32 {
            self.section("fixed shunt", Self::add_fixed_shunt)?;
        }
        self.section("generator", Self::add_generator)?;
        self.section("branch", Self::add_line)?;
        // Up to revision 26 a branch has a ratio and an angle too, so a shunt of zero is taken for its status.
        let lines = &self.grid.branches;
        if self.may_be_older && lines.len() > 1 && lines.iter().all(|line| !line.in_service) {
            refuse!(in_file(&self.grid.name), "no line is in service");
        }
        if self.revision >= 34 {
            self.section("switching device", Self::add_switch)?;
        }
        self.section("transformer", Self::add_transformer)
    }

    fn read_devices(&mut self) -> Result<()> {
        self.records.skip("area")?;
        self.section("two-terminal DC", Self::add_two_terminal_line)?;
        self.section("VSC DC", Self::add_vsc_line)?;
        if self.revision <= 30 {
            self.section("switched shunt", Self::add_switched_shunt)?;
            self.records.allow_end();
        }
        let tables = Tables::read(&mut self.records, self.revision)?;
        self.correct_impedances(&tables);
        self.section("multi-terminal DC", Self::add_multi_terminal_line)?;
        for section in ["multi-section line", "zone", "inter-area transfer", "owner"] {
            self.records.skip(section)?;
        }
        self.section("FACTS", Self::add_facts_device)?;
        if self.revision >= 32 {
            self.section("switched shunt", Self::add_switched_shunt)?;
            self.records.allow_end();
            self.read_machines()?;
        }
        self.warn_of_terminals();
        Ok(())
    }

    fn section(&mut self, name: &str, add: fn(&mut Self, &Record<'a>) -> Result<()>) -> Result<()> {
        while let Some(record) = self.records.next_in(name)? {
            add(self, &record)?;
            if self.grid.buses.len() > MAX_BUSES || self.grid.branches.len() > MAX_BRANCHES {
                let limit = format!("{MAX_BUSES} buses or {MAX_BRANCHES} branches");
                return Err(record.fault(format!("the grid exceeds the limit of {limit}")));
            }
        }
        Ok(())
    }

    /// Some writers leave out the system-wide section, and its terminator too.
    fn is_at_bus(&self) -> bool {
        let next = self.records.clone().filled_line();
        next.is_some_and(|record| record.whole(0, "I", 0).is_ok_and(|number| number > 0))
    }

    /// The position of the bus that a field names. A minus only marks the metered end.
    fn bus_in(&self, record: &Record<'_>, at: usize, name: &str) -> Result<usize> {
        record.required(at, name)?;
        let number = BusNumber(record.whole(at, name, 0)?.unsigned_abs().into());
        match self.grid.positions.get(&number) {
            Some(&bus) if !self.grid.buses[bus].is_star => Ok(bus),
            _ => Err(record.fault(format!("bus {number} is not in the bus data"))),
        }
    }
}

/// Whether a line has a bus's number, name, base voltage and type.
fn is_bus(record: &Record<'_>) -> bool {
    record.whole(0, "", 0).is_ok_and(|number| number > 0)
        && (record.is_quoted(1) || record.len() >= 9)
        && record.required(2, "").is_ok()
        && record.code(3, "", 1, 4).is_ok()
}

/// The revision of a file that states none. 30 stands for 29 too, and 33 for 32.
fn revision_by_layout(first: &Record<'_>, mut records: Records<'_>) -> Result<i32> {
    let bus = records.filled_line();
    if bus.as_ref().is_some_and(|bus| !bus.is_quoted(1) && bus.is_quoted(9)) {
        return Err(
            first.fault(format!("the buses are laid out as in revision 23 or earlier; {EXPORT_NEWER}"))
        );
    }
    match bus.map(|bus| bus.len()) {
        Some(11) => Ok(30),
        Some(9 | 13) => Ok(33),
        _ => Err(first.fault(
            "the revision is not stated, and the bus data do not show it. Write it as the third field",
        )),
    }
}
