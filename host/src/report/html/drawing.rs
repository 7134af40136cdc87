//! The buses and lines that a diagram shows, whatever their standing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;

use super::layout::Point;
use crate::model::{BusNumber, Grid};
use crate::report::Report;

#[derive(Default)]
pub(crate) struct Drawing {
    pub(super) buses: Vec<BusNumber>,
    pub(super) names: BTreeMap<BusNumber, String>,
    pub(super) sites_deg: BTreeMap<BusNumber, [f64; 2]>,
    pub(super) lines: Vec<[BusNumber; 2]>,
    /// Each from its end in the area.
    pub(super) boundary: Vec<[BusNumber; 2]>,
    /// Placing takes long, so the first reader does it for all.
    pub(super) points: OnceLock<Vec<Point>>,
}

impl PartialEq for Drawing {
    fn eq(&self, other: &Self) -> bool {
        let [own, its] = [self, other]
            .map(|each| (&each.buses, &each.names, &each.sites_deg, &each.lines, &each.boundary));
        own == its
    }
}

impl Drawing {
    pub(super) fn of_report(report: &Report) -> Self {
        Self {
            buses: report.area.clone(),
            names: report.bus_names.clone(),
            sites_deg: report.sites_deg.clone(),
            lines: report.links.iter().map(|line| [line.from, line.to]).collect(),
            boundary: report.boundary.iter().map(|tie| [tie.inside, tie.outside]).collect(),
            points: OnceLock::new(),
        }
    }

    /// These branches, and the buses at their ends.
    pub(crate) fn of_grid(grid: &Grid, branches: impl Iterator<Item = usize>) -> Self {
        let ends: Vec<[usize; 2]> =
            branches.map(|at| [grid.branches[at].from, grid.branches[at].to]).collect();
        let buses: BTreeSet<usize> = ends.iter().flatten().copied().collect();
        let ties = buses.iter().flat_map(|&bus| grid.neighbours(bus).map(move |far| [bus, far]));
        let numbers = |ends: [usize; 2]| ends.map(|bus| grid.number(bus));
        Self {
            buses: grid.numbers(buses.iter().copied()),
            names: grid.bus_names(grid.with_neighbours(buses.iter().copied())),
            sites_deg: grid.sites_deg(&Vec::from_iter(buses.iter().copied())),
            lines: ends.into_iter().map(numbers).collect(),
            boundary: ties.filter(|[_, far]| !buses.contains(far)).map(numbers).collect(),
            points: OnceLock::new(),
        }
    }

    /// "Harbour (12)", or "12" where the bus has no name.
    pub(crate) fn bus(&self, bus: BusNumber) -> String {
        self.names.get(&bus).map_or_else(|| bus.to_string(), |name| format!("{name} ({bus})"))
    }
}
