//! The baseline, held against the grid file.

use super::bus::Level;
use super::circuit::Circuit;
use super::{Frame, Gauge};
use crate::model::change::End;
use crate::model::step::{BranchFit, MAX_WIDENING, Prior, Survey};
use crate::model::units::Angle;
use crate::ranges::change::power::Point;
use crate::ranges::interval::{greater, lesser};

/// A current that is off by this many bounds is wrongly wired or scaled, if that would make it fit.
const GROSS_MISFIT: f32 = 3.0;
const ROOT_THREE: f32 = 1.732_050_8;
const WIRING_FAULTS: [f32; 6] = [-1.0, ROOT_THREE, 1.0 / ROOT_THREE, 1e3, 1e-3, -1e3];
/// The widening is rounded up to this many parts, so that a report can state the very figure.
const PARTS: f32 = 16.0;

/// What one current says of the grid file.
enum Metered {
    Unread,
    /// Its misfit, as a share of the flow's bound.
    Misfit(f32),
    Doubted,
}

impl Circuit<'_> {
    fn metered(&self) -> Metered {
        let Some(meter) = &self.meter else { return Metered::Unread };
        let Some(sample) =
            meter.sample(Frame::Baseline).filter(|_| !self.state.is_flow_unknown && !self.traits.is_out)
        else {
            return Metered::Unread;
        };
        let [real, reactive] = self.state.at(self.near).power_pu;
        let shunt = self.susceptance * self.voltage().square();
        let filed = Point::new(real, reactive - shunt.middle);
        let misfit = |factor: f32| {
            let error = meter.error(sample) * factor.abs() + shunt.radius;
            ((sample.power.scale(factor) - filed).size() - error) / self.flow_bound()
        };
        let is_miswired =
            misfit(1.0) > GROSS_MISFIT && WIRING_FAULTS.into_iter().any(|factor| misfit(factor) < 1.0);
        if is_miswired || !self.is_metered_at_baseline() {
            Metered::Doubted
        } else {
            Metered::Misfit(misfit(1.0))
        }
    }

    /// By how many of its bounds the flow must be off, if the angle across the branch is as it was read.
    fn angle_misfit(&self) -> f32 {
        let gauge = self.gauge;
        let angle = |end: End| {
            let voltage = gauge.voltage_at(self.branch.bus_at(end))?;
            let read = gauge.reading(&voltage.frames, Frame::Baseline);
            let bias_deg = greater(gauge.bounds.angle_error_deg, voltage.jitter.angle_deg);
            (Level::of(read.magnitude) == Level::Live).then_some((read.angle.0, bias_deg))
        };
        let (Some(from), Some(to)) = (angle(End::From), angle(End::To)) else { return 0.0 };
        let impedance = Point::new(self.branch.resistance_pu, self.branch.reactance_pu);
        if self.state.is_flow_unknown || self.traits.is_out || impedance.size_squared() < 1e-18 {
            return 0.0;
        }
        // `a² − z·conj(S)` is the from voltage's conjugate times the to voltage.
        let start = &self.state.from;
        let drop = impedance * Point::new(start.power_pu[0], -start.power_pu[1]);
        let product = Point::new(start.voltage_pu * start.voltage_pu, 0.0) - drop;
        let filed = (libm::atan2f(-product.im, product.re) / Angle::RADIANS_PER_TICK) as i32;
        let off =
            from.0.wrapping_sub(to.0).wrapping_sub(self.branch.shift.0).wrapping_sub(filed as u32) as i32;
        let of_impedance = self.impedance.re.radius * start.power_pu[1].abs()
            + self.impedance.im.radius * start.power_pu[0].abs();
        let proved_rad = off.unsigned_abs() as f32 * Angle::RADIANS_PER_TICK - (from.1 + to.1).to_radians();
        (proved_rad * product.size() - of_impedance) / (impedance.size() * self.flow_bound())
    }
}

/// Shows `each` what the baseline says of every branch.
#[inline(never)]
pub(crate) fn survey(gauge: &Gauge, each: &mut dyn FnMut(usize, BranchFit)) -> Survey {
    let mut worst = (1.0, None);
    for at in 0..gauge.area.branches.len() {
        let mut fit = BranchFit { prior: Prior::Closed, is_current_doubted: [false; 2] };
        let mut misfit = 0.0;
        let mut is_in_doubt = false;
        let mut carries = false;
        for (end, is_doubted) in End::BOTH.into_iter().zip(&mut fit.is_current_doubted) {
            let Some(circuit) = gauge.circuit_from(at, end) else { continue };
            match circuit.metered() {
                Metered::Misfit(share) => misfit = greater(misfit, share),
                Metered::Doubted => *is_doubted = true,
                Metered::Unread => {}
            }
            carries |= !*is_doubted && circuit.shows_closed()[0];
            let bus = circuit.branch.bus_at(end);
            let is_misfiled = (gauge.area.contains(bus) || circuit.traits.is_out) && gauge.is_misfiled(bus);
            let angle_misfit = if end == End::From { circuit.angle_misfit() } else { 0.0 };
            misfit = greater(misfit, angle_misfit);
            is_in_doubt |= *is_doubted || is_misfiled || angle_misfit > 1.0;
        }
        if gauge.area.traits_of_branch(at).is_out {
            fit.prior = Prior::Open;
        }
        if carries {
            fit.prior = Prior::Closed;
        } else if is_in_doubt {
            fit.prior = Prior::Unknown;
        }
        if misfit > worst.0 {
            worst = (misfit, Some(at as u16));
        }
        each(at, fit);
    }
    let (misfit, worst_branch) = worst;
    let parts = (lesser(2.0 * misfit, MAX_WIDENING - 1.0) * PARTS) as u32 + 1;
    Survey { widening: if worst_branch.is_some() { parts as f32 / PARTS } else { 1.0 }, worst_branch }
}
