//! Transformers of two and three windings, in every code for ratio, impedance and magnetising.
//!
//! PSS/E puts an ideal ratio on each side of the impedance. A branch has one, so with two windings its
//! tap is t1 / t2 and its impedance Z · t2². Three windings become three branches to a new star bus.

use num_complex::Complex64;

use super::Reader;
use super::corrections::{Correction, Tables};
use super::records::Record;
use crate::bad_input::Result;
use crate::model::elements::{BranchExt, BusExt};
use crate::model::{Branch, Bus, BusKind};
use crate::words;

const SECTION: &str = "transformer";
const WATTS_PER_MW: f64 = 1e6;
/// A loss may exceed the magnitude that it is part of by this factor, through rounding.
const ROUNDING: f64 = 1.01;

struct Winding {
    /// In p.u. of its bus's base voltage.
    ratio: f64,
    /// Its nominal voltage, in the same unit.
    nominal_pu: f64,
    shift_deg: f64,
    correction: Option<Correction>,
}

/// A transformer's impedances on the system base, before any correction.
pub(super) enum Impedances {
    Two { branch: usize, impedance: Complex64, correction: Option<Correction> },
    Three { first_branch: usize, pairs: [Complex64; 3], corrections: [Option<Correction>; 3], on: Corrected },
}

/// What the tables of three windings apply to, as ZCOD says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Corrected {
    Windings,
    Pairs,
}

impl Impedances {
    fn corrections(&self) -> impl Iterator<Item = &Correction> {
        match self {
            Self::Two { correction, .. } => std::slice::from_ref(correction).iter().flatten(),
            Self::Three { corrections, .. } => corrections.iter().flatten(),
        }
    }

    fn write(&self, branches: &mut [Branch], tables: &Tables) {
        let mut set = |branch: usize, impedance: Complex64| {
            branches[branch].resistance_pu = impedance.re;
            branches[branch].reactance_pu = impedance.im;
        };
        match *self {
            Self::Two { branch, impedance, correction } => set(branch, impedance * tables.factor(correction)),
            Self::Three { first_branch, pairs, corrections, on } => {
                let factor = |at: usize, stage: Corrected| {
                    if stage == on { tables.factor(corrections[at]) } else { Complex64::ONE }
                };
                let [z12, z23, z31] = [0, 1, 2].map(|at| pairs[at] * factor(at, Corrected::Pairs));
                // From the impedances between pairs of windings to twice those of the star's arms.
                let arms = [z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12];
                for (at, twice) in arms.into_iter().enumerate() {
                    set(first_branch + at, twice / 2.0 * factor(at, Corrected::Windings));
                }
            }
        }
    }
}

impl Reader<'_> {
    pub(super) fn add_transformer(&mut self, first: &Record<'_>) -> Result<()> {
        let second = self.records.more_of(SECTION)?;
        let impedances = if first.whole(2, "the third bus", 0)? == 0 {
            self.add_two_windings(first, &second)?
        } else {
            self.add_three_windings(first, &second)?
        };
        impedances.write(&mut self.grid.branches, &Tables::default());
        if impedances.corrections().next().is_some() {
            self.uncorrected.push(impedances);
        }
        Ok(())
    }

    pub(super) fn correct_impedances(&mut self, tables: &Tables) {
        let mut lacking = Vec::new();
        for impedances in &self.uncorrected {
            impedances.write(&mut self.grid.branches, tables);
            let wanted = impedances.corrections().map(|wanted| wanted.table);
            lacking.extend(wanted.filter(|&table| !tables.has(table)));
        }
        lacking.sort_unstable();
        lacking.dedup();
        if !lacking.is_empty() {
            let tables = words::named("table", "tables", &lacking);
            self.grid.warn(format!(
                "the file lacks the impedance correction {tables} that its transformers name, so they are \
                 not corrected"
            ));
        }
    }

    fn add_two_windings(&mut self, first: &Record<'_>, second: &Record<'_>) -> Result<Impedances> {
        let mut branch = self.branch_in(first)?;
        let primary = self.read_winding(first, branch.from)?;
        let secondary = self.read_winding(first, branch.to)?;
        branch.tap = primary.ratio / secondary.ratio;
        branch.shift_deg = primary.shift_deg;
        branch.end_shunts_pu[0] = self.magnetising(first, second, &primary)?;
        branch.in_service = first.is_in_service(11)?;
        branch.name = Some(self.new_name(&[branch.from, branch.to], first, 3));
        self.grid.add_branch(branch);
        Ok(Impedances::Two {
            branch: self.grid.branches.len() - 1,
            impedance: self.impedance(first, second, 0)? * secondary.ratio.powi(2),
            correction: primary.correction,
        })
    }

    fn add_three_windings(&mut self, first: &Record<'_>, second: &Record<'_>) -> Result<Impedances> {
        let ends = self.branch_in(first)?;
        let buses = [ends.from, ends.to, self.bus_in(first, 2, "the third bus")?];
        // A status of 2, 3 or 4 takes only the second, the third or the first winding out.
        let mut in_service = match first.code(11, "the status", 0, 4)? {
            0 => [false; 3],
            1 => [true; 3],
            2 => [true, false, true],
            3 => [true, true, false],
            _ => [false, true, true],
        };
        for (in_service, bus) in in_service.iter_mut().zip(buses) {
            *in_service &= self.grid.buses[bus].kind != BusKind::Isolated;
        }
        let name = self.new_name(&buses, first, 3);

        let mut star = Bus::new(self.next_star, first.line);
        star.name = Some(format!("star of {name}"));
        star.kind = if in_service.contains(&true) { BusKind::Load } else { BusKind::Isolated };
        star.voltage_pu = second.number(9, "VMSTAR", 1.0)?;
        star.angle_deg = second.number(10, "ANSTAR", 0.0)?;
        star.base_kv = self.grid.buses[ends.from].base_kv;
        star.is_star = true;
        let star_at = self.grid.buses.len();
        self.grid.positions.insert(star.number, star_at);
        self.grid.buses.push(star);
        self.next_star.0 += 1;

        let first_branch = self.grid.branches.len();
        let mut corrections = [None; 3];
        for (at, bus) in buses.into_iter().enumerate() {
            let winding = self.read_winding(first, bus)?;
            let mut branch = Branch::new(bus, star_at, first.line);
            branch.tap = winding.ratio;
            branch.shift_deg = winding.shift_deg;
            branch.in_service = in_service[at];
            branch.name = Some(format!("{name}/{}", at + 1));
            if at == 0 {
                branch.end_shunts_pu[0] = self.magnetising(first, second, &winding)?;
            }
            corrections[at] = winding.correction;
            self.grid.add_branch(branch);
        }
        let pair = |at| self.impedance(first, second, at);
        let corrects_pairs = self.revision >= 34 && first.whole(21, "ZCOD", 0)? == 1;
        let on = if corrects_pairs { Corrected::Pairs } else { Corrected::Windings };
        Ok(Impedances::Three { first_branch, pairs: [pair(0)?, pair(3)?, pair(6)?], corrections, on })
    }

    fn read_winding(&mut self, first: &Record<'_>, bus: usize) -> Result<Winding> {
        let record = self.records.more_of(SECTION)?;
        let bus = &self.grid.buses[bus];
        let no_base =
            || record.fault(format!("the winding is given in kV, but bus {} has no base kV", bus.number));
        let per_unit = |kv: f64| if bus.base_kv > 0.0 { Ok(kv / bus.base_kv) } else { Err(no_base()) };
        // CW gives the ratio in p.u. of the bus's voltage (1), in kV (2), or in p.u. of NOMV (3).
        let ratio_code = first.code(4, "CW", 1, 3)?;
        let needs_nominal = ratio_code == 3 || first.code(6, "CM", 1, 2)? == 2;
        // A nominal voltage of 0 means the bus's own.
        let nominal_kv = record.number(1, "NOMV", 0.0)?;
        let nominal_pu = if needs_nominal && nominal_kv != 0.0 { per_unit(nominal_kv)? } else { 1.0 };
        let ratio = match (ratio_code, record.optional(0, "WINDV")?) {
            (1, given) => given.unwrap_or(1.0),
            (2, Some(kv)) => per_unit(kv)?,
            (2, None) => 1.0,
            (_, given) => given.unwrap_or(1.0) * nominal_pu,
        };
        if ratio <= 0.0 || !ratio.is_finite() {
            return Err(record.fault(format!("WINDV gives the winding a ratio of {ratio}")));
        }
        let shift_deg = record.number(2, "ANG", 0.0)?;
        let (control_at, table_at) = match self.revision {
            35.. => (15, 23),
            34 => (15, 22),
            _ => (6, 13),
        };
        let controls_shift = matches!(record.whole(control_at, "COD", 0)?.unsigned_abs(), 3 | 5);
        let correction = match record.whole(table_at, "TAB", 0)? {
            0 => None,
            table => Some(Correction { table, ratio, shift_deg, controls_shift }),
        };
        Ok(Winding { ratio, nominal_pu, shift_deg, correction })
    }

    /// The base of the pair of windings whose three fields start at `at`.
    fn pair_base_mva(&self, second: &Record<'_>, at: usize) -> Result<f64> {
        let base_mva = second.number(at + 2, "the windings' SBASE", self.grid.base_mva)?;
        if base_mva <= 0.0 {
            return Err(second.fault_in(at + 2, "the windings' SBASE", "must be above 0"));
        }
        Ok(base_mva)
    }

    /// The impedance of that pair, on the system base.
    fn impedance(&self, first: &Record<'_>, second: &Record<'_>, at: usize) -> Result<Complex64> {
        let written = Complex64::new(second.number(at, "R", 0.0)?, second.required(at + 1, "X")?);
        // CZ gives it on the system base (1), on the pair's (2), or as load loss in W and |Z| (3).
        let code = first.code(5, "CZ", 1, 3)?;
        if code == 1 {
            return Ok(written);
        }
        let base_mva = self.pair_base_mva(second, at)?;
        let mut impedance = written;
        if code == 3 {
            impedance.re = written.re / (WATTS_PER_MW * base_mva);
            let reactance = other_side(written.im, impedance.re)
                .ok_or_else(|| second.fault("the load loss is more than the impedance allows"))?;
            impedance.im = reactance.copysign(written.im);
        }
        Ok(impedance * self.grid.base_mva / base_mva)
    }

    /// The admittance on the first winding's bus, on the system base.
    fn magnetising(&self, first: &Record<'_>, second: &Record<'_>, primary: &Winding) -> Result<Complex64> {
        let written = Complex64::new(first.number(7, "MAG1", 0.0)?, first.number(8, "MAG2", 0.0)?);
        // CM gives it as an admittance (1), or as no-load loss in W and exciting current (2).
        if first.code(6, "CM", 1, 2)? == 1 {
            return Ok(written);
        }
        let conductance = written.re / (WATTS_PER_MW * self.grid.base_mva);
        let magnitude = written.im * self.pair_base_mva(second, 0)? / self.grid.base_mva;
        // Files often give the loss and leave the exciting current at 0.
        let susceptance = -other_side(magnitude, conductance).unwrap_or(0.0);
        Ok(Complex64::new(conductance, susceptance) / primary.nominal_pu.powi(2))
    }
}

/// The imaginary part of a value with this magnitude and real part, if there is one.
fn other_side(magnitude: f64, real: f64) -> Option<f64> {
    if real.abs() > ROUNDING * magnitude.abs() {
        return None;
    }
    Some((magnitude * magnitude - real * real).max(0.0).sqrt())
}
