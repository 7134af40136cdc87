//! Taking up a grid file: the quiet frame becomes the baseline.

use super::Work;
use super::notice::{Fault, Notice};
use crate::model::change::End;
use crate::model::step::{BranchFit, Conditions, Jitter, Prior, Survey};
use crate::model::units::BusIndex;
use crate::ranges::change::power::Point;
use crate::ranges::step::Gauge;
use crate::watch::Place;
use crate::watch::memory::{MISSING, is_read};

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
            channel.lasting = Jitter::NONE;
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
        (0..area.inside)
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
    }
}
