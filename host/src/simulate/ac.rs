//! The AC power flow of one island, by Newton's method.
//!
//! There is no slack bus. One more unknown, a share, scales all generators, or else all loads, so
//! that together they meet the losses. Shunt conductance is part of the load, and so does not move
//! with the voltage. Regulated buses hold their voltage whatever reactive power that takes.

use num_complex::Complex64;

use super::sparse::{Entry, Factors, Pattern};
use super::state::{Network, OperatingPoint, totals};
use crate::model::grid::BusKind;

const MAX_ITERATIONS: usize = 30;
/// A hundredth of a watt on a 100 MVA base, and the noise of `f64` on a bus's largest terms.
const TOLERANCE_MW: f64 = 1e-8;
const RELATIVE_TOLERANCE: f64 = 2e-15;
/// An old Jacobian is kept while each step shrinks the mismatch by this factor.
const KEEP_JACOBIAN: f64 = 0.1;
/// The longest step of an angle in radians, or of a voltage's logarithm.
const LONGEST_STEP: f64 = 0.7;
/// A solution with a lower voltage is a collapse, not an operating point.
const COLLAPSE_PU: f64 = 0.5;

/// Which side the unknown share scales, with the fixed share of the other.
#[derive(Clone, Copy)]
enum Scaled {
    Generators,
    Loads { generators: f64 },
}

struct Island {
    /// Admittances in MW: each bus's own, and one entry each way for every branch.
    own: Vec<Complex64>,
    mutual: Vec<(usize, usize, Complex64)>,
    /// Injections before scaling.
    wanted: Vec<Complex64>,
    /// Bus `i` has unknown `i` for its angle and equation `i` for its real power, and these for
    /// its voltage and its reactive power. The reference's angle gives its place to the share.
    voltage_place: Vec<Option<usize>>,
    reference: usize,
    size: usize,
}

/// Angles, and then voltages.
type Phasors = Vec<(f64, f64)>;

impl Island {
    fn new(network: &Network, buses: &[usize], point: &mut OperatingPoint) -> Self {
        let (grid, place) = (network.grid, |bus: usize| buses.binary_search(&bus).unwrap_or_default());
        let mut own: Vec<_> =
            buses.iter().map(|&bus| Complex64::new(0.0, grid.buses[bus].shunt_mvar)).collect();
        let mut mutual = Vec::new();
        for (from, &bus) in buses.iter().enumerate() {
            for branch in grid
                .at(bus)
                .map(|(at, _)| &network.branches[at])
                .filter(|branch| branch.in_service && branch.from == bus)
            {
                let series = grid.base_mva / Complex64::new(branch.resistance_pu, branch.reactance_pu);
                let (to, tap) =
                    (place(branch.to), Complex64::from_polar(branch.tap, branch.shift_deg.to_radians()));
                let end = series + Complex64::new(0.0, grid.base_mva * branch.charging_pu / 2.0);
                own[from] += end / tap.norm_sqr();
                own[to] += end;
                mutual.extend([(from, to, -series / tap.conj()), (to, from, -series / tap)]);
            }
        }
        let reference = network.reference(buses, &point.power_mw);
        let setpoint =
            |bus: usize| grid.buses[bus].setpoint_pu.filter(|_| grid.buses[bus].kind != BusKind::Load);
        let any_regulated = buses.iter().any(|&bus| setpoint(bus).is_some());
        let mut size = buses.len();
        let voltage_place = buses.iter().map(|&bus| {
            point.voltage_pu[bus] = setpoint(bus).unwrap_or(point.voltage_pu[bus]);
            let is_free = setpoint(bus).is_none() && (any_regulated || bus != reference);
            size += usize::from(is_free);
            is_free.then_some(size - 1)
        });
        let voltage_place = voltage_place.collect();
        let wanted = buses.iter().map(|&bus| {
            Complex64::new(point.power_mw[bus], grid.buses[bus].generation_mvar - grid.buses[bus].load_mvar)
        });
        Self { own, mutual, wanted: wanted.collect(), voltage_place, reference: place(reference), size }
    }

    /// A bus's injection as a fixed part, and a part that the share multiplies.
    fn injection(&self, bus: usize, scaled: Scaled) -> (Complex64, Complex64) {
        let wanted = self.wanted[bus];
        match (scaled, wanted.re > 0.0) {
            (Scaled::Generators, true) => (Complex64::new(0.0, wanted.im), wanted.re.into()),
            (Scaled::Generators, false) => (wanted, Complex64::ZERO),
            (Scaled::Loads { generators }, true) => {
                (Complex64::new(generators * wanted.re, wanted.im), Complex64::ZERO)
            }
            (Scaled::Loads { .. }, false) => (Complex64::ZERO, wanted),
        }
    }

    /// The mismatch of each equation, the worst in units of its tolerance, and the Jacobian in
    /// angles and logarithms of voltages.
    fn linearise(&self, phasors: &Phasors, share: f64, scaled: Scaled) -> (Vec<f64>, f64, Vec<Entry>) {
        let mut jacobian = Vec::with_capacity(4 * (self.mutual.len() + 2 * self.own.len()));
        let mut stamp = |bus: usize, unknown: Option<usize>, slope: Complex64| {
            jacobian.extend(unknown.map(|unknown| (bus, unknown, slope.re)));
            jacobian
                .extend(self.voltage_place[bus].zip(unknown).map(|(row, unknown)| (row, unknown, slope.im)));
        };
        let angle_place = |bus: usize| (bus != self.reference).then_some(bus);
        let voltages: Vec<_> =
            phasors.iter().map(|&(angle, size)| Complex64::from_polar(size, angle)).collect();
        let mut exchanged = vec![(Complex64::ZERO, 0.0); voltages.len()];
        for &(near, far, admittance) in &self.mutual {
            let term = voltages[near] * (admittance * voltages[far]).conj();
            exchanged[near] = (exchanged[near].0 + term, exchanged[near].1 + term.l1_norm());
            stamp(near, angle_place(far), -Complex64::I * term);
            stamp(near, self.voltage_place[far], term);
        }
        let (mut mismatch, mut worst) = (vec![0.0; self.size], 0.0f64);
        for (bus, &(exchanged, size)) in exchanged.iter().enumerate() {
            let (own, (fixed, moving)) =
                (self.own[bus].conj() * voltages[bus].norm_sqr(), self.injection(bus, scaled));
            stamp(bus, angle_place(bus), Complex64::I * exchanged);
            stamp(bus, self.voltage_place[bus], exchanged + 2.0 * own);
            stamp(bus, (moving != Complex64::ZERO).then_some(self.reference), -moving);
            let excess = exchanged + own - fixed - moving * share;
            for (row, excess) in [Some((bus, excess.re)), self.voltage_place[bus].map(|row| (row, excess.im))]
                .into_iter()
                .flatten()
            {
                mismatch[row] = excess;
                worst = worst.max(if excess.is_nan() {
                    f64::INFINITY
                } else {
                    excess.abs() / (TOLERANCE_MW + RELATIVE_TOLERANCE * size)
                });
            }
        }
        (mismatch, worst, jacobian)
    }

    fn newton(&self, mut phasors: Phasors, mut share: f64, scaled: Scaled) -> Option<(Phasors, f64)> {
        let (mut pattern, mut factors, mut previous) = (None, None::<Factors>, 0.0);
        for _ in 0..MAX_ITERATIONS {
            let (mismatch, worst, jacobian) = self.linearise(&phasors, share, scaled);
            if worst <= 1.0 {
                return phasors
                    .iter()
                    .all(|&(_, size)| (COLLAPSE_PU..2.0).contains(&size))
                    .then_some((phasors, share));
            }
            if worst > KEEP_JACOBIAN * previous {
                pattern = pattern.or_else(|| Pattern::of(self.size, &jacobian));
                factors = pattern.as_ref()?.factorise(&jacobian);
            }
            let step = factors.as_ref()?.solve(mismatch)?;
            let damping =
                (LONGEST_STEP / step.iter().fold(0.0, |most: f64, step| most.max(step.abs()))).min(1.0);
            (share, previous) = (share - damping * step[self.reference], worst);
            for (bus, (angle, size)) in phasors.iter_mut().enumerate() {
                *angle -= if bus == self.reference { 0.0 } else { damping * step[bus] };
                *size *= self.voltage_place[bus].map_or(1.0, |place| (-damping * step[place]).exp());
            }
        }
        None
    }
}

/// Moves `point` to the solution for one island, whose `buses` are in rising order. Generators
/// rise by at most the factor `ceiling`, and then load is shed. An island with no generator or no
/// load is de-energised. `None` if the power flow does not converge.
pub(super) fn solve(
    network: &Network,
    buses: &[usize],
    point: &mut OperatingPoint,
    ceiling: f64,
) -> Option<()> {
    let (generation, load) = totals(buses, &point.power_mw);
    if generation == 0.0 || load == 0.0 {
        buses.iter().for_each(|&bus| {
            (point.angle_rad[bus], point.voltage_pu[bus], point.power_mw[bus]) = (0.0, 0.0, 0.0)
        });
        return Some(());
    }
    let island = Island::new(network, buses, point);
    let start: Phasors = buses.iter().map(|&bus| (point.angle_rad[bus], point.voltage_pu[bus])).collect();
    let mut attempts = [
        (Scaled::Generators, load / generation, ceiling),
        (Scaled::Loads { generators: ceiling }, ceiling * generation / load, 1.0),
    ];
    attempts.rotate_left(usize::from(load > ceiling * generation));
    let (scaled, (phasors, share)) = attempts
        .into_iter()
        .filter(|(_, guess, _)| guess.is_finite())
        .find_map(|(scaled, guess, most)| {
            Some((
                scaled,
                island
                    .newton(start.clone(), guess.min(most), scaled)
                    .filter(|(_, share)| (0.0..=most).contains(share))?,
            ))
        })?;
    for (at, &bus) in buses.iter().enumerate() {
        let (fixed, moving) = island.injection(at, scaled);
        (point.angle_rad[bus], point.voltage_pu[bus], point.power_mw[bus]) =
            (phasors[at].0, phasors[at].1, fixed.re + share * moving.re);
    }
    Some(())
}
