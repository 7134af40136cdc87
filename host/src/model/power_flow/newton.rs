//! The AC power flow of one island, by Newton's method.
//!
//! There is no slack bus as such. One more unknown, a *share*, multiplies a part of each bus's
//! injection, so that together they meet the losses. Regulated buses hold their voltage whatever
//! reactive power that takes.

use num_complex::Complex64;

use super::sparse::{Entry, Factors, Pattern};
use crate::model::grid::{Branch, Grid};

const MAX_ITERATIONS: usize = 30;
/// A hundredth of a watt on a 100 MVA base, and the noise of `f64` on a bus's largest terms.
const TOLERANCE_MW: f64 = 1e-8;
const RELATIVE_TOLERANCE: f64 = 2e-15;
/// An old Jacobian is kept while each step shrinks the mismatch by this factor.
const KEEP_JACOBIAN: f64 = 0.1;
/// The longest step of an angle in radians, or of a voltage's logarithm.
const LONGEST_STEP: f64 = 0.7;
/// A solution outside this range is a collapse, not an operating point.
pub(crate) const OPERATING_PU: std::ops::Range<f64> = 0.5..2.0;

/// What a bus injects, in MW and Mvar.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Injection {
    pub(crate) fixed: Complex64,
    /// The share multiplies this.
    pub(crate) moving: Complex64,
    /// What its load draws at 1 p.u. That follows the voltage to the power `exponent`.
    pub(crate) load: Complex64,
    pub(crate) exponent: f64,
}

/// One bus's voltage. The angle is not wrapped.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Polar {
    pub(crate) angle_rad: f64,
    pub(crate) size_pu: f64,
}

impl Polar {
    pub(crate) fn of(voltage: Complex64) -> Self {
        Self { angle_rad: voltage.arg(), size_pu: voltage.norm() }
    }

    pub(crate) fn complex(self) -> Complex64 {
        Complex64::from_polar(self.size_pu, self.angle_rad)
    }
}

#[derive(Clone)]
pub(crate) struct Solution {
    /// For each bus of the island.
    pub(crate) voltages: Vec<Polar>,
    pub(crate) share: f64,
}

/// The admittance through which the voltage at `far` drives a current at `near`.
struct Mutual {
    near: usize,
    far: usize,
    admittance: Complex64,
}

/// An island's equations. Its buses are known by their places in it.
pub(crate) struct Island {
    /// Admittances in MW: each bus's own, and one entry each way for every branch.
    own: Vec<Complex64>,
    mutual: Vec<Mutual>,
    /// Bus `i` has unknown `i` for its angle and equation `i` for its real power, and these for
    /// its voltage and its reactive power. The reference's angle gives its place to the share.
    voltage_place: Vec<Option<usize>>,
    reference: usize,
    size: usize,
}

/// The equations around one point.
struct Linearised {
    mismatch: Vec<f64>,
    /// The worst of them, in units of its tolerance.
    worst: f64,
    /// In angles and logarithms of voltages.
    jacobian: Vec<Entry>,
}

impl Island {
    /// The island of `buses`, which are in rising order, with `branches` in place of the grid's.
    /// `shunt` gives each bus's admittance in MW. If no bus `is_regulated`, the reference is.
    pub(crate) fn new(
        grid: &Grid,
        branches: &[Branch],
        buses: &[usize],
        reference: usize,
        shunt: impl Fn(usize) -> Complex64,
        is_regulated: impl Fn(usize) -> bool,
    ) -> Self {
        let place = |bus: usize| buses.binary_search(&bus).unwrap_or_default();
        let mut own: Vec<Complex64> = buses.iter().map(|&bus| shunt(bus)).collect();
        let mut mutual = Vec::new();
        for (from, &bus) in buses.iter().enumerate() {
            for (at, _) in grid.at(bus) {
                // Each branch is entered once, from its from end.
                let branch = &branches[at];
                if !branch.in_service || branch.from != bus {
                    continue;
                }
                let to = place(branch.to);
                let series = grid.base_mva / branch.impedance();
                let tap = branch.complex_tap();
                let end = series + Complex64::new(0.0, grid.base_mva * branch.charging_pu / 2.0);
                own[from] += end / tap.norm_sqr() + grid.base_mva * branch.end_shunts_pu[0];
                own[to] += end + grid.base_mva * branch.end_shunts_pu[1];
                mutual.push(Mutual { near: from, far: to, admittance: -series / tap.conj() });
                mutual.push(Mutual { near: to, far: from, admittance: -series / tap });
            }
        }
        let any_regulated = buses.iter().any(|&bus| is_regulated(bus));
        let mut size = buses.len();
        let mut voltage_place = vec![None; buses.len()];
        for (place, &bus) in voltage_place.iter_mut().zip(buses) {
            if !is_regulated(bus) && (any_regulated || bus != reference) {
                *place = Some(size);
                size += 1;
            }
        }
        Self { own, mutual, voltage_place, reference: place(reference), size }
    }

    fn linearise(&self, injections: &[Injection], point: &Solution) -> Linearised {
        let mut jacobian = Vec::with_capacity(4 * (self.mutual.len() + 2 * self.own.len()));
        // Enters how a bus's complex power moves with an unknown, if there is such an unknown.
        let mut stamp = |bus: usize, unknown: Option<usize>, slope: Complex64| {
            let Some(unknown) = unknown else { return };
            jacobian.push(Entry::new(bus, unknown, slope.re));
            if let Some(row) = self.voltage_place[bus] {
                jacobian.push(Entry::new(row, unknown, slope.im));
            }
        };
        let angle_place = |bus: usize| if bus == self.reference { None } else { Some(bus) };
        let voltages: Vec<Complex64> = point.voltages.iter().map(|voltage| voltage.complex()).collect();
        let mut exchanged = vec![Complex64::ZERO; voltages.len()];
        let mut term_sizes = vec![0.0; voltages.len()];
        for &Mutual { near, far, admittance } in &self.mutual {
            let term = voltages[near] * (admittance * voltages[far]).conj();
            exchanged[near] += term;
            term_sizes[near] += term.l1_norm();
            stamp(near, angle_place(far), -Complex64::I * term);
            stamp(near, self.voltage_place[far], term);
        }
        let mut mismatch = vec![0.0; self.size];
        let mut worst = 0.0f64;
        for (bus, injection) in injections.iter().enumerate() {
            let own = self.own[bus].conj() * voltages[bus].norm_sqr();
            let load = injection.load * point.voltages[bus].size_pu.powf(injection.exponent);
            stamp(bus, angle_place(bus), Complex64::I * exchanged[bus]);
            stamp(bus, self.voltage_place[bus], exchanged[bus] + 2.0 * own + injection.exponent * load);
            if injection.moving != Complex64::ZERO {
                stamp(bus, Some(self.reference), -injection.moving);
            }
            let excess = exchanged[bus] + own + load - injection.fixed - injection.moving * point.share;
            let tolerance = TOLERANCE_MW + RELATIVE_TOLERANCE * term_sizes[bus];
            let mut note = |row: usize, excess: f64| {
                mismatch[row] = excess;
                let tolerances = excess.abs() / tolerance;
                worst = if tolerances.is_nan() { f64::INFINITY } else { worst.max(tolerances) };
            };
            note(bus, excess.re);
            if let Some(row) = self.voltage_place[bus] {
                note(row, excess.im);
            }
        }
        Linearised { mismatch, worst, jacobian }
    }

    /// Solves from a first guess, whose regulated voltages and reference angle stay as they are.
    /// `None` if the power flow does not converge.
    pub(crate) fn solve(&self, injections: &[Injection], mut point: Solution) -> Option<Solution> {
        let mut pattern = None;
        let mut factors = None::<Factors>;
        let mut previous = 0.0;
        for _ in 0..MAX_ITERATIONS {
            let Linearised { mismatch, worst, jacobian } = self.linearise(injections, &point);
            if worst <= 1.0 {
                let is_operating =
                    point.voltages.iter().all(|voltage| OPERATING_PU.contains(&voltage.size_pu));
                return if is_operating { Some(point) } else { None };
            }
            if worst > KEEP_JACOBIAN * previous {
                if pattern.is_none() {
                    pattern = Pattern::of(self.size, &jacobian);
                }
                factors = pattern.as_ref()?.factorise(&jacobian);
            }
            previous = worst;
            let step = factors.as_ref()?.solve(mismatch)?;
            self.take_step(&mut point, &step);
        }
        None
    }

    /// Moves `point` against `step`, but no unknown by more than `LONGEST_STEP`.
    fn take_step(&self, point: &mut Solution, step: &[f64]) {
        let longest = step.iter().fold(0.0, |most: f64, step| most.max(step.abs()));
        let damping = (LONGEST_STEP / longest).min(1.0);
        point.share -= damping * step[self.reference];
        for (bus, voltage) in point.voltages.iter_mut().enumerate() {
            if bus != self.reference {
                voltage.angle_rad -= damping * step[bus];
            }
            if let Some(place) = self.voltage_place[bus] {
                voltage.size_pu *= (-damping * step[place]).exp();
            }
        }
    }
}
