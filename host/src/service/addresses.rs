//! Each line's SCADA address. It stays with the line when a later export shifts the rows.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::bad_input::{BadInput, Result, refuse};
use crate::files::{output, text};
use crate::model::circuits::{self, Circuit};
use crate::model::grid::find_named;
use crate::model::{BusNumber, Grid};
use crate::words;

/// Lower addresses hold the health and the counts.
const FIRST: u32 = 1000;
/// An information object's address has three octets.
const LAST: u32 = 0xFF_FFFF;
const FILE: &str = "addresses.json";

/// A branch that some export has had.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Entry {
    ends: [BusNumber; 2],
    #[serde(default, skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    reactance_pu: f64,
    /// Whether the last export lacked it, or had it out of service.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_out: bool,
}

/// The branches of the first grid file in its order, and then those that later exports have added.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Register {
    branches: Vec<Entry>,
}

impl Register {
    /// Empty if the folder has none.
    pub(super) fn read(folder: Option<&Path>) -> Result<Self> {
        let Some(path) = folder.map(|folder| folder.join(FILE)).filter(|path| path.is_file()) else {
            return Ok(Self::default());
        };
        let (name, bytes) = text::read(&path)?;
        serde_json::from_slice(&bytes).map_err(|error| {
            BadInput::in_file(&name, format!("is damaged: {error}. Delete it to number the lines afresh"))
        })
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        output::write_whole(&folder.join(FILE), crate::report::json(self, false).as_bytes())
    }

    /// The entry of each branch of an export. Of equal circuits, one that is `open` is the one that it has dropped.
    pub(super) fn enrol(&mut self, grid: &Grid, open: &BTreeSet<usize>) -> Vec<usize> {
        let old = |(at, entry): (usize, &Entry)| Circuit {
            ends: entry.ends,
            name: entry.name.clone(),
            impedance_pu: Complex64::new(0.0, entry.reactance_pu),
            is_out: entry.is_out || open.contains(&at),
        };
        let olds: Vec<Circuit> = self.branches.iter().enumerate().map(old).collect();
        let mut news = Circuit::all(grid);
        // The register holds no resistances, and JSON no infinities.
        for Circuit { impedance_pu, .. } in &mut news {
            *impedance_pu =
                Complex64::new(0.0, if impedance_pu.im.is_finite() { impedance_pu.im } else { 0.0 });
        }
        self.branches.iter_mut().for_each(|entry| entry.is_out = true);
        let mut entries = Vec::new();
        for (old, Circuit { ends, name, impedance_pu, is_out }) in
            circuits::matches(&olds, &news).into_iter().zip(news)
        {
            let new = Entry { ends, name, reactance_pu: impedance_pu.im, is_out };
            entries.push(old.unwrap_or(self.branches.len()));
            match old {
                Some(at) => self.branches[at] = new,
                None => self.branches.push(new),
            }
        }
        entries
    }

    /// The entry that a row of the first grid file, or `FROM-TO-CIRCUIT`, stands for.
    fn find(&self, branch: &str) -> Option<usize> {
        if let Ok(row) = branch.parse::<usize>() {
            return row.checked_sub(1).filter(|&at| at < self.branches.len());
        }
        find_named(self.branches.iter().map(|entry| entry.name.as_deref()).enumerate(), branch)
    }
}

/// The file of `--points`.
#[derive(Clone, Default)]
pub(crate) struct PointsFile {
    name: String,
    /// Each with its line in the file.
    rows: Vec<(usize, String, u32)>,
}

impl PointsFile {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let (name, bytes) = text::read(path)?;
        Self::parse(&name, &text::decode(&name, &bytes)?)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    fn parse(name: &str, text: &str) -> Result<Self> {
        let header =
            text.lines().find(|line| !line.trim().is_empty() && !line.starts_with('#')).unwrap_or_default();
        let delimiter =
            b";\t".iter().copied().find(|&mark| header.contains(char::from(mark))).unwrap_or(b',');
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(delimiter).comment(Some(b'#')).flexible(true).trim(csv::Trim::All);
        let mut reader = builder.from_reader(text.as_bytes());
        let headings = reader.headers().map_err(|error| BadInput::in_file(name, error))?;
        let column = |wanted: &str| headings.iter().position(|heading| heading.eq_ignore_ascii_case(wanted));
        let (Some(branch), Some(address)) = (column("branch"), column("address")) else {
            refuse!(in_file(name), "its header must have the columns branch and address");
        };
        let mut rows = Vec::new();
        for record in reader.records() {
            let record = record.map_err(|error| BadInput::in_file(name, error))?;
            let line = record.position().map_or(0, |position| position.line() as usize);
            let [branch, address] = [branch, address].map(|at| record.get(at).unwrap_or_default());
            let address = match address.parse() {
                Ok(address @ FIRST..=LAST) if !branch.is_empty() => address,
                // The service's own list has rows for the health and the counts.
                Ok(..FIRST) if branch.is_empty() => continue,
                _ if branch.is_empty() && address.is_empty() => continue,
                _ => refuse!(at_line(name, line), "give a branch, and an address from {FIRST} to {LAST}"),
            };
            rows.push((line, branch.into(), address));
        }
        Ok(Self { name: name.into(), rows })
    }

    /// Refuses a branch that the register lacks, and anything that is given twice.
    pub(super) fn resolve(&self, register: &Register) -> Result<Addresses> {
        let mut addresses = Addresses::default();
        for (line, branch, address) in &self.rows {
            let refuse = |cause: String| BadInput::at_line(&self.name, *line, cause);
            let called = words::excerpt(branch);
            let entry =
                register.find(branch).ok_or_else(|| refuse(format!("the grid has no branch {called}")))?;
            if addresses.given.insert(entry, *address).is_some() {
                return Err(refuse(format!("branch {called} has an address already")));
            }
            if !addresses.taken.insert(*address) {
                return Err(refuse(format!("address {address} is given twice")));
            }
        }
        Ok(addresses)
    }
}

#[derive(Default)]
pub(super) struct Addresses {
    given: BTreeMap<usize, u32>,
    taken: BTreeSet<u32>,
}

impl Addresses {
    /// `None` if `--points` has given its usual address to another line, and none to it.
    pub(super) fn of(&self, entry: usize) -> Option<u32> {
        let usual = Some(FIRST + 1 + entry as u32).filter(|usual| !self.taken.contains(usual));
        self.given.get(&entry).copied().or(usual)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid(ends: &[&str]) -> Grid {
        let branches: Vec<String> = ends.iter().map(|ends| format!("{ends} 0 0.1 0 0 0 0 0 0 1")).collect();
        let text = format!(
            "mpc.baseMVA = 100;\nmpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 110 1 1.1 0.9; \
             3 1 0 0 0 0 1 1 0 110 1 1.1 0.9];\nmpc.gen = [];\nmpc.branch = [{}];",
            branches.join(";")
        );
        Grid::parse("case.m", text.as_bytes()).unwrap()
    }

    #[test]
    fn a_line_keeps_its_entry_through_exports_that_shift_drop_and_restore_it() {
        let mut register = Register::default();
        let none = BTreeSet::new();
        assert_eq!(register.enrol(&grid(&["1 2", "1 2", "2 3"]), &none), [0, 1, 2]);
        assert_eq!(register.enrol(&grid(&["1 3", "3 2", "1 2"]), &[0].into()), [3, 2, 1]);
        let folder = tempfile::tempdir().unwrap();
        register.write(folder.path()).unwrap();
        let mut register = Register::read(Some(folder.path())).unwrap();
        assert_eq!(register.enrol(&grid(&["1 3", "3 2", "1 2"]), &none), [3, 2, 1]);
        assert_eq!(register.enrol(&grid(&["2 3", "1 2", "1 2"]), &none), [2, 0, 1]);
    }

    #[test]
    fn a_points_file_sets_addresses_and_its_faults_are_named() {
        let mut register = Register::default();
        register.enrol(&grid(&["1 2", "2 3", "1 3"]), &BTreeSet::new());
        let resolve = |text: &str| PointsFile::parse("points.csv", text)?.resolve(&register);
        let addresses = resolve("Address;Branch\r\n1002;1\r\n").unwrap();
        assert_eq!([0, 1, 2].map(|entry| addresses.of(entry)), [Some(1002), None, Some(1003)]);
        for (rows, cause) in [
            ("1,5", "line 2: give a branch, and an address from 1000"),
            ("9,2000", "line 2: the grid has no branch"),
            ("1,2000\n2,2000", "line 3: address 2000 is given twice"),
        ] {
            let error = resolve(&format!("branch,address\n{rows}")).err().unwrap().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
