//! Substation data, from revision 34: nodes, the breakers between them, and the node of each piece of
//! equipment. A branch that open breakers cut off from the rest of its bus is out of service.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use gridproof_check::Partition;

use super::Reader;
use super::branches::circuit;
use super::records::Record;
use crate::bad_input::Result;
use crate::model::BranchRow;
use crate::words;

const SECTION: &str = "substation";
/// PSS/E numbers a substation's nodes up to 999.
const MAX_NODES: usize = 10_000;

/// A bus, a terminal's type and an ID.
pub(super) type Equipment = (usize, char, String);

/// What is in service on nodes of one bus that closed breakers join.
#[derive(Default)]
struct Section {
    branches: Vec<usize>,
    others: usize,
    nodes: usize,
}

#[derive(Default)]
struct Findings {
    opened: BTreeSet<usize>,
    split_buses: BTreeSet<usize>,
}

impl Reader<'_> {
    pub(super) fn note_idle(&mut self, kind: char, record: &Record<'_>) -> Result<()> {
        let bus = self.bus_in(record, 0, "the bus number")?;
        if self.revision >= 34 {
            self.idle.insert((bus, kind, circuit(record, 1)));
        }
        Ok(())
    }

    pub(super) fn read_substations(&mut self) {
        if self.revision < 34 || self.has_lost_track {
            return;
        }
        let Findings { opened, split_buses } = match self.trace_substations() {
            Ok(findings) => findings,
            Err(error) => {
                let warning = format!("{error}. So no breaker of the substation data is heeded");
                return self.grid.warnings.push(warning);
            }
        };
        let grid = &mut self.grid;
        for &branch in &opened {
            grid.branches[branch].in_service = false;
        }
        if !opened.is_empty() {
            let rows: Vec<_> = opened.into_iter().map(BranchRow::of).collect();
            let branches = words::branches(&rows);
            grid.warn(format!("open breakers in the substation data take {branches} out of service"));
        }
        if !split_buses.is_empty() {
            let buses = words::buses(&grid.numbers(split_buses));
            grid.warn(format!(
                "open breakers in the substation data split {buses}, which is not modelled. Export the case \
                 with a bus for each section"
            ));
        }
    }

    fn trace_substations(&mut self) -> Result<Findings> {
        let mut findings = Findings::default();
        let mut by_name = HashMap::new();
        while let Some(substation) = self.records.next_in(SECTION)? {
            // Only the diagram uses them, so coordinates that cannot be read are none. So is PSS/E's default of 0, 0.
            let site_deg = [2, 3].map(|at| substation.number(at, "a coordinate", 0.0).unwrap_or(f64::NAN));
            let site_deg = Some(site_deg)
                .filter(|&[north, east]| north.abs() <= 90.0 && east.abs() <= 360.0 && site_deg != [0.0; 2]);
            if by_name.is_empty() {
                let names = self.grid.branches.iter().enumerate();
                by_name = names.filter_map(|(at, branch)| Some((branch.name.clone()?, at))).collect();
            }
            for (bus, sections) in self.read_sections(&by_name)? {
                self.grid.buses[bus].site_deg = site_deg;
                let mut sections: Vec<Section> = sections.into_values().collect();
                // The busiest section is the bus itself.
                sections.sort_by_key(|section| (section.branches.len() + section.others, section.nodes));
                sections.pop();
                for section in sections {
                    match (&section.branches[..], section.others) {
                        (&[branch], 0) => findings.opened.insert(branch),
                        _ => findings.split_buses.insert(bus),
                    };
                }
            }
        }
        Ok(findings)
    }

    /// Reads one substation. Gives the sections of each of its buses that have something in service.
    fn read_sections(
        &mut self,
        by_name: &HashMap<String, usize>,
    ) -> Result<BTreeMap<usize, BTreeMap<usize, Section>>> {
        let mut positions = HashMap::new();
        let mut is_in_service = Vec::new();
        while let Some(node) = self.records.next_in(SECTION)? {
            if is_in_service.len() == MAX_NODES {
                return Err(node.fault(format!("the substation exceeds the limit of {MAX_NODES} nodes")));
            }
            positions.insert(node.whole(0, "NI", 0)?, is_in_service.len());
            is_in_service.push(node.is_in_service(3)?);
        }
        let node_in = |record: &Record<'_>, at: usize| {
            let number = record.whole(at, "the node", 0)?;
            let unknown = || record.fault(format!("the substation has no node {number}"));
            positions.get(&number).copied().ok_or_else(unknown)
        };
        let mut closed = Vec::new();
        while let Some(breaker) = self.records.next_in(SECTION)? {
            let (from, to) = (node_in(&breaker, 0)?, node_in(&breaker, 1)?);
            // 2 is a breaker that is stuck closed.
            if breaker.code(5, "the status", 0, 2)? != 0 && is_in_service[from] && is_in_service[to] {
                closed.push((from, to));
            }
        }
        let parts = Partition::new(is_in_service.len(), closed).parts();
        let mut part_of = vec![0; is_in_service.len()];
        for (part, nodes) in parts.iter().enumerate() {
            nodes.iter().for_each(|&node| part_of[node] = part);
        }
        let mut buses: BTreeMap<usize, BTreeMap<usize, Section>> = BTreeMap::new();
        while let Some(terminal) = self.records.next_in(SECTION)? {
            let bus = self.bus_in(&terminal, 0, "the bus number")?;
            let part = part_of[node_in(&terminal, 1)?];
            let kind = terminal.text(2).chars().next().unwrap_or_default().to_ascii_uppercase();
            let branch = self.branch_of(&terminal, kind, bus, by_name)?;
            let is_idle = match branch {
                Some(branch) => !self.grid.branches[branch].in_service,
                None => self.idle.contains(&(bus, kind, circuit(&terminal, 3))),
            };
            if !is_idle {
                let section = buses.entry(bus).or_default().entry(part).or_default();
                section.branches.extend(branch);
                section.others += usize::from(branch.is_none());
                section.nodes = parts[part].len();
            }
        }
        Ok(buses)
    }

    /// The branch that a terminal is an end of, if it is of that type.
    fn branch_of(
        &self,
        terminal: &Record<'_>,
        kind: char,
        bus: usize,
        by_name: &HashMap<String, usize>,
    ) -> Result<Option<usize>> {
        let i = self.grid.number(bus);
        let other = |at| self.bus_in(terminal, at, "the other bus").map(|other| self.grid.number(other));
        let names = match kind {
            'B' | '2' => {
                // Some writers keep the place of a third bus.
                let (j, id) = (other(3)?, circuit(terminal, terminal.len().clamp(5, 6) - 1));
                vec![format!("{i}-{j}-{id}"), format!("{j}-{i}-{id}")]
            }
            '3' => {
                let (j, k, id) = (other(3)?, other(4)?, circuit(terminal, 5));
                let orders = [
                    ([i, j, k], 1),
                    ([i, k, j], 1),
                    ([j, i, k], 2),
                    ([k, i, j], 2),
                    ([j, k, i], 3),
                    ([k, j, i], 3),
                ];
                orders.map(|([a, b, c], winding)| format!("{a}-{b}-{c}-{id}/{winding}")).into()
            }
            _ => return Ok(None),
        };
        let found = names.iter().find_map(|name| by_name.get(name).copied());
        found.map(Some).ok_or_else(|| terminal.fault(format!("there is no branch {}", names[0])))
    }
}
