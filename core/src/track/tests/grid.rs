//! Small grids under the DC model, and what their PMUs read.

use core::f64::consts::TAU;

use super::std::vec::Vec;
use crate::BusIndex;
use crate::c37118::{Phasor, Quality};
use crate::change::End;
use crate::track::Channel;
use crate::watch::Place;

pub(super) const PLANT: usize = 0;
pub(super) const TOWN: usize = 1;
pub(super) const VILLAGE: usize = 2;
/// The lines of [`Grid::valley`]: two to the town, and one to the village.
pub(super) const STRONG: usize = 0;
pub(super) const WEAK: usize = 1;
pub(super) const SPUR: usize = 2;

/// What a dead bus or an open line reads.
const RESIDUE_PU: f32 = 3e-4;

#[derive(Clone, Copy)]
pub(super) struct Bus {
    pub(super) load_pu: f32,
    /// The first source in each island takes up its load.
    pub(super) is_source: bool,
    /// What its VT makes of its voltage, or `None` while its PMU is silent.
    pub(super) vt: Option<f32>,
    /// How far its VT alone turns its voltage.
    pub(super) vt_rad: f32,
    /// The line on whose line side its VT sits.
    pub(super) vt_line: Option<usize>,
    pub(super) clock_rad: f32,
    pub(super) quality: Quality,
    /// How far the frequency is off nominal in an island that it leads.
    pub(super) slip_hz: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) ends: [usize; 2],
    pub(super) reactance_pu: f32,
    /// What the grid file has. No reading shows it.
    pub(super) charging_pu: f32,
    pub(super) is_closed: bool,
    pub(super) is_transformer: bool,
    /// Whether a current transformer (CT) reads its from end.
    pub(super) has_ct: bool,
    /// What that makes of its current, or `None` while it is silent.
    pub(super) ct: Option<f32>,
}

/// A grid in one frame. The last `outside` buses lie outside the area.
#[derive(Clone)]
pub(super) struct Grid {
    pub(super) buses: Vec<Bus>,
    pub(super) links: Vec<Link>,
    pub(super) outside: usize,
}

impl Grid {
    /// Bus 0 is a plant. Every voltage is read, and no current.
    pub(super) fn new(loads_pu: &[f32], links: &[(usize, usize, f32)]) -> Self {
        let bus = |(at, &load_pu)| Bus {
            load_pu,
            is_source: at == PLANT,
            vt: Some(1.0),
            vt_rad: 0.0,
            vt_line: None,
            clock_rad: 0.0,
            quality: Quality::GOOD,
            slip_hz: 0.0,
        };
        let link = |&(from, to, reactance_pu)| Link {
            ends: [from, to],
            reactance_pu,
            charging_pu: 0.0,
            is_closed: true,
            is_transformer: false,
            has_ct: false,
            ct: Some(1.0),
        };
        Self {
            buses: loads_pu.iter().enumerate().map(bus).collect(),
            links: links.iter().map(link).collect(),
            outside: 0,
        }
    }

    /// A plant that feeds a town over two lines, and a village over a third.
    pub(super) fn valley() -> Self {
        Self::new(&[0.0, 0.8, 0.3], &[(PLANT, TOWN, 0.05), (PLANT, TOWN, 0.15), (PLANT, VILLAGE, 0.1)])
    }

    /// The same, with the currents of the strong line and the spur.
    pub(super) fn metered_valley() -> Self {
        Self::valley().metered(STRONG).metered(SPUR)
    }

    /// A ring from the plant through junction 1, town 2, town 3 and junction 4, with a line between the junctions.
    pub(super) fn ring() -> Self {
        let links = [(0, 1, 0.04), (1, 2, 0.06), (2, 3, 0.1), (3, 4, 0.08), (0, 4, 0.1), (1, 4, 0.05)];
        Self::new(&[0.0, 0.0, 0.9, 0.3, 0.0], &links)
    }

    pub(super) fn bus(&self, at: usize, change: impl FnOnce(&mut Bus)) -> Self {
        let mut grid = self.clone();
        change(&mut grid.buses[at]);
        grid
    }

    pub(super) fn link(&self, at: usize, change: impl FnOnce(&mut Link)) -> Self {
        let mut grid = self.clone();
        change(&mut grid.links[at]);
        grid
    }

    pub(super) fn without(&self, line: usize) -> Self {
        self.link(line, |link| link.is_closed = false)
    }

    pub(super) fn metered(&self, line: usize) -> Self {
        self.link(line, |link| link.has_ct = true)
    }

    pub(super) fn ct(&self, line: usize, share: Option<f32>) -> Self {
        self.link(line, |link| link.ct = share)
    }

    pub(super) fn load(&self, at: usize, load_pu: f32) -> Self {
        self.bus(at, |bus| bus.load_pu = load_pu)
    }

    pub(super) fn vt(&self, at: usize, share: Option<f32>) -> Self {
        self.bus(at, |bus| bus.vt = share)
    }

    pub(super) fn clock(&self, at: usize, clock_rad: f32) -> Self {
        self.bus(at, |bus| bus.clock_rad = clock_rad)
    }

    /// With every voltage read at that share of what it was.
    pub(super) fn sagged(&self, share: f32) -> Self {
        (0..self.buses.len()).fold(self.clone(), |grid, at| grid.vt(at, Some(share)))
    }

    /// With a generator at a bus, which runs on at its own frequency when it is cut off.
    pub(super) fn source(&self, at: usize, slip_hz: f64) -> Self {
        self.bus(at, |bus| (bus.is_source, bus.slip_hz) = (true, slip_hz))
    }

    /// For each live bus, the source that leads its island, and its angle against that.
    pub(super) fn solve(&self) -> Vec<Option<(usize, f32)>> {
        let closed = || self.links.iter().filter(|link| link.is_closed);
        let count = self.buses.len();
        let mut leaders: Vec<_> =
            (0..count).map(|at| if self.buses[at].is_source { at } else { count }).collect();
        for Link { ends: [from, to], .. } in (0..count).flat_map(|_| closed().copied()) {
            [leaders[from], leaders[to]] = [leaders[from].min(leaders[to]); 2];
        }
        // Gauss-Jordan elimination on each bus's balance, whose last column is its injection.
        let mut rows = super::std::vec![super::std::vec![0.0; count + 1]; count];
        for (at, row) in rows.iter_mut().enumerate() {
            if leaders[at] == at || leaders[at] == count {
                row[at] = 1.0;
                continue;
            }
            row[count] = -self.buses[at].load_pu;
            for link in closed().filter(|link| link.ends.contains(&at)) {
                row[at] += 1.0 / link.reactance_pu;
                row[link.ends[0] + link.ends[1] - at] -= 1.0 / link.reactance_pu;
            }
        }
        for at in 0..count {
            let pivot = rows[at].clone();
            for (_, row) in rows.iter_mut().enumerate().filter(|&(other, _)| other != at) {
                let factor = row[at] / pivot[at];
                row.iter_mut().zip(&pivot).for_each(|(own, pivot)| *own -= factor * pivot);
            }
        }
        (0..count)
            .map(|at| (leaders[at] < count).then(|| (leaders[at], rows[at][count] / rows[at][at])))
            .collect()
    }

    fn metered_lines(&self) -> impl Iterator<Item = (usize, &Link)> {
        self.links.iter().enumerate().filter(|(_, link)| link.has_ct)
    }

    /// A voltage for each bus, and then the currents.
    pub(super) fn channels(&self) -> Vec<Channel> {
        let voltage = |(at, bus): (u16, &Bus)| {
            Channel::new(Place::Bus(BusIndex(at)), bus.vt_line.map(|line| line as u16))
        };
        let current = |(at, _)| Channel::new(Place::Branch(at as u16, End::From), None);
        (0..).zip(&self.buses).map(voltage).chain(self.metered_lines().map(current)).collect()
    }

    /// What those channels read.
    pub(super) fn phasors(&self, time_ns: u64) -> Vec<Option<Phasor>> {
        let state = self.solve();
        let read = |at: usize, magnitude: f32, ahead_rad: f32| {
            let (leader, angle_rad) = state[at].unwrap_or((at, 0.0));
            let turns = self.buses[leader].slip_hz * time_ns as f64 / 1e9
                + f64::from(u8::from(magnitude < 0.0)) / 2.0;
            let angle_rad =
                (turns % 1.0 * TAU + f64::from(angle_rad + ahead_rad + self.buses[at].clock_rad)) % TAU;
            Phasor { magnitude: magnitude.abs().max(RESIDUE_PU), angle_rad: angle_rad as f32 }
        };
        let voltage = |(at, bus): (usize, &Bus)| {
            let is_live = state[at].is_some() && bus.vt_line.is_none_or(|line| self.links[line].is_closed);
            Some(read(at, bus.vt? * f32::from(u8::from(is_live)), bus.vt_rad))
        };
        let current = |(_, link): (usize, &Link)| {
            let [from, to] = link.ends.map(|at| state[at].map_or(0.0, |(_, angle_rad)| angle_rad));
            let across_rad = if link.is_closed { from - to } else { 0.0 };
            Some(read(link.ends[0], link.ct? * across_rad / link.reactance_pu, -across_rad / 2.0))
        };
        self.buses.iter().enumerate().map(voltage).chain(self.metered_lines().map(current)).collect()
    }
}
