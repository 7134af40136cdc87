//! Which branch of one export is which of the next. Rows shift, so they are matched by their buses'
//! numbers, and among parallel circuits by name and by impedance.

use std::collections::HashMap;

use num_complex::Complex64;

use super::grid::{Branch, BusNumber, Grid};

/// What a branch is known by.
pub(crate) struct Circuit {
    /// In rising order.
    pub(crate) ends: [BusNumber; 2],
    pub(crate) name: Option<String>,
    pub(crate) impedance_pu: Complex64,
    pub(crate) is_out: bool,
}

impl Circuit {
    pub(crate) fn all(grid: &Grid) -> Vec<Self> {
        let circuit = |(at, branch): (usize, &Branch)| Self {
            ends: grid.corridor(at),
            name: branch.name.clone(),
            impedance_pu: branch.impedance(),
            is_out: !branch.in_service,
        };
        grid.branches.iter().enumerate().map(circuit).collect()
    }

    fn id(&self) -> Option<String> {
        Some(self.name.as_ref()?.rsplit('-').next()?.to_ascii_lowercase())
    }
}

/// For each of the `news`, which of the `olds` it is. Of equal circuits, one that was out is the one that is gone.
pub(crate) fn matches(olds: &[Circuit], news: &[Circuit]) -> Vec<Option<usize>> {
    let mut corridors: HashMap<[BusNumber; 2], [Vec<usize>; 2]> = HashMap::new();
    for (side, circuits) in [olds, news].into_iter().enumerate() {
        for (at, circuit) in circuits.iter().enumerate() {
            corridors.entry(circuit.ends).or_default()[side].push(at);
        }
    }
    let mut matches = vec![None; news.len()];
    for [mut unclaimed, claimants] in corridors.into_values() {
        let has_lost_some = claimants.len() < unclaimed.len();
        for at in claimants {
            let new = &news[at];
            let may_match = |&old: &usize| olds[old].id().zip(new.id()).is_none_or(|(old, new)| old == new);
            let unlikeness = |&old: &usize| {
                let apart = (olds[old].impedance_pu - new.impedance_pu).norm() / new.impedance_pu.norm();
                ((apart * 100.0).round() as u64, has_lost_some && olds[old].is_out != new.is_out)
            };
            matches[at] = unclaimed.iter().copied().filter(may_match).min_by_key(unlikeness);
            unclaimed.retain(|&old| Some(old) != matches[at]);
        }
    }
    matches
}
