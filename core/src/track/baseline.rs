//! Taking up a grid file: the quiet frame becomes the baseline.

use super::Work;
use super::notice::{Fault, Notice};
use crate::model::area::Area;
use crate::model::change::End;
use crate::model::step::{BranchFit, Conditions, Jitter, Prior, Survey};
use crate::model::units::{BusIndex, PerUnit};
use crate::ranges::change::power::Point;
use crate::ranges::step::Gauge;
use crate::watch::Place;
use crate::watch::memory::{MISSING, is_read};

/// A bus's voltage in the grid file.
fn filed_pu(area: &Area, bus: BusIndex) -> Option<f32> {
    let (branch, state) =
        area.branches.iter().zip(area.branches_before).find(|(branch, _)| branch.opposite(bus).is_some())?;
    Some(if branch.to == bus {
        state.to.voltage_pu
    } else {
        state.from.voltage_pu * branch.tap.0 as f32 * PerUnit::STEP
    })
}

impl Work<'_, '_> {
    #[cold]
    #[inline(never)]
    pub(super) fn take_baseline(&mut self) {
        let Self { progress, channels, lines, site, notify, .. } = self;
        let time_ns = progress.quiet_ns;
        for channel in channels.iter_mut() {
            // The survey judges a current's wiring again, and a VT is back on its bus once it reads sanely.
            channel.doubt = match channel.doubt {
                Some((Fault::Wiring, _)) => None,
                Some((Fault::LineSide, sane_pu)) => Some((Fault::Dead, sane_pu)),
                doubt => doubt,
            };
            channel.baseline = channel.quiet;
            channel.baseline_quality = channel.quality;
            // A baseline cancels a jump in every ratio, but not in the power that a current shows.
            let is_off = |bus: BusIndex| {
                let most_pct = 2.0 * site.plan.bounds.voltage_error_pct;
                filed_pu(&site.area, bus)
                    .is_some_and(|filed| 100.0 * (channel.quiet.magnitude / filed - 1.0).abs() > most_pct)
            };
            let is_still_off =
                matches!(channel.place, Place::Bus(bus) if channel.lasting.voltage_pct > 0.0 && is_off(bus));
            channel.lasting = Jitter::new(0.0, if is_still_off { channel.lasting.voltage_pct } else { 0.0 });
        }
        site.load(channels, &[], Conditions::TWO_FRAMES, &|channel| [channel.quiet; 2], |line| line.prior);

        let area = &site.area;
        let mut take = |at: usize, fit: BranchFit| {
            let (Some(line), Some(branch)) = (lines.get_mut(at), area.branches.get(at)) else { return };
            let is_own_alarm = area.has_inside(branch) && line.prior.seems_open() && !line.is_filed_out;
            let prior = if line.prior == fit.prior {
                fit.prior
            } else if is_own_alarm {
                Prior::Suspect
            } else if line.was_disturbed_lately(time_ns) {
                if fit.prior == Prior::Open { Prior::Suspect } else { Prior::Unknown }
            } else {
                fit.prior
            };
            line.is_filed_out = area.traits_of_branch(at).is_out;
            line.take(prior, line.rule.filter(|_| prior == line.prior), time_ns);
            for (position, channel) in (0..).zip(channels.iter_mut()) {
                if channel.vt_branch == Some(at as u16) && prior != Prior::Closed {
                    channel.baseline = MISSING;
                }
                if let Place::Branch(own, end) = channel.place
                    && usize::from(own) == at
                    && if end == End::From { fit.is_current_doubted[0] } else { fit.is_current_doubted[1] }
                {
                    let [real, reactive] =
                        area.branches_before.get(at).map_or([0.0; 2], |state| state.at(end).power_pu);
                    channel.doubt = Some((Fault::Wiring, Point::new(real, reactive).size()));
                    channel.baseline = MISSING;
                    channel.forget_frames();
                    notify(Notice::Instrument { time_ns, channel: position, fault: Fault::Wiring });
                }
            }
        };
        let step = site.step();
        let mut survey = step
            .survey(area, &site.plan.bounds, &mut take)
            .unwrap_or(Survey { widening: 1.0, worst_branch: None });
        let gauge = Gauge::new(area, &step, &site.plan.bounds);
        (0..area.readings() as u16)
            .map(BusIndex)
            .filter(|&bus| gauge.is_misfiled(bus))
            .for_each(|bus| notify(Notice::Misfiled(bus)));

        if progress.widening > survey.widening {
            survey.widening = progress.widening;
        }
        progress.widening = survey.widening;
        progress.has_baseline = true;
        progress.baseline_ns = time_ns;
        progress.age_ns = progress.latest_ns.saturating_sub(time_ns).saturating_add(super::SECOND_NS);
        progress.timers.baseline_readings = channels.iter().filter(|channel| is_read(&channel.quiet)).count();
        let unread =
            channels.iter().filter(|channel| channel.is_voltage() && !is_read(&channel.baseline)).count();
        notify(Notice::Baseline { time_ns, survey, unread: unread as u16 });
        self.doubt_the_dead_at_baseline(time_ns);
    }
}
