//! From verdicts to priors, and which answers are news.

use super::channel::Channel;
use super::line::{Line, Standing};
use super::progress::{Phase, Progress};
use super::site::Site;
use super::{Request, SECOND_NS};
use crate::model::step::Prior;
use crate::verdict::{Finding, Outcome as Ending, Rule, State};
use crate::watch::jitter::Wander;
use crate::workspace::Answer;

/// While steps stay unexplained, that is reported this often.
const UNEXPLAINED_NS: u64 = 60 * SECOND_NS;

/// The answer to a [`Request`], from a workspace here or from another device.
pub trait Reply {
    /// Whether anything explains the readings.
    fn is_consistent(&self) -> bool;
    /// The verdict on the line at that position, the estimate, and the rule of the verdict.
    fn verdict(&self, line: usize) -> Option<(State, State, Option<Rule>)>;
    /// After a step, the prior of the branch at that position. A steady answer has none.
    fn prior(&self, branch: usize) -> Option<Prior>;
}

impl<const BUSES: usize, const LINES: usize, const WORDS: usize> Reply for Answer<'_, BUSES, LINES, WORDS> {
    fn is_consistent(&self) -> bool {
        !matches!(self.outcome(), Ending::Inconsistent(_))
    }

    fn verdict(&self, line: usize) -> Option<(State, State, Option<Rule>)> {
        let Finding { state, estimate, proof } = self.finding(line)?;
        Some((state, estimate, proof.map(|proof| proof.rule)))
    }

    fn prior(&self, branch: usize) -> Option<Prior> {
        self.prior_of(branch)
    }
}

/// What is to become of an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// It tells nothing new.
    Nothing,
    /// Something has moved, and nothing follows from that.
    Routine,
    /// It has changed a prior, so the evidence must hold it.
    Keep,
    /// It has changed which lines are failed or suspect, or its step is unexplained, or under the steady
    /// bounds it proves more.
    Report,
}

type Conclusion<'a> = dyn FnMut(&mut Line, Option<State>, Prior, Option<Rule>) + 'a;

/// Shows `each` every branch's line, with its verdict and the prior and the rule that follow from the reply.
#[inline(never)]
fn conclude(lines: &mut [Line], site: &Site, reply: &dyn Reply, each: &mut Conclusion) {
    let area = &site.area;
    let mut starts = area.circuits().map(|(_, starts)| starts);
    let mut count = 0usize;
    for (at, (line, branch)) in lines.iter_mut().zip(area.branches).enumerate() {
        let mut verdict = None;
        if area.has_inside(branch) {
            count += usize::from(starts.next() == Some(true));
            verdict = Some(reply.verdict(count.saturating_sub(1)).unwrap_or((
                State::Unverifiable,
                State::Unverifiable,
                None,
            )));
        }
        let prior = reply.prior(at).unwrap_or(match verdict {
            Some((State::Failed, ..)) => Prior::Open,
            Some((State::Operational, ..)) => Prior::Closed,
            Some((_, State::Failed, _)) => Prior::Suspect,
            // The steady bounds assume that no other branch has switched.
            None if reply.is_consistent() => line.origin,
            _ if reply.is_consistent() && line.is_filed_out => line.origin,
            _ => line.origin.lapsed(),
        });
        let rule = verdict.filter(|&(state, ..)| state != State::Unverifiable).and_then(|(.., rule)| rule);
        each(line, verdict.map(|(state, ..)| state), prior, rule);
    }
}

/// Whether a revision is worth taking up. It counts only if earlier frames have given each of its
/// verdicts too, since a frame may catch a second line as it opens.
fn is_worth_it(
    progress: &Progress,
    lines: &mut [Line],
    site: &Site,
    request: &Request,
    reply: &dyn Reply,
) -> bool {
    let mut is_borne_out = true;
    let [mut gains_a_failure, mut loses_a_failure] = [false; 2];
    let mut verdicts = 0;
    conclude(lines, site, reply, &mut |line, verdict, prior, _| {
        let Some(state) = verdict else { return };
        gains_a_failure |= prior == Prior::Open && line.prior != Prior::Open;
        loses_a_failure |= prior != Prior::Open && line.prior == Prior::Open;
        if state != State::Unverifiable {
            verdicts += 1;
            is_borne_out &= core::mem::replace(&mut line.last_verdict, state) == state;
        }
    });
    let is_better = if request.is_steady {
        gains_a_failure || (!loses_a_failure && verdicts > progress.timers.verdicts)
    } else {
        gains_a_failure && !loses_a_failure
    };
    reply.is_consistent() && is_borne_out && is_better
}

#[inline(never)]
pub(super) fn take(
    progress: &mut Progress,
    channels: &mut [Channel],
    lines: &mut [Line],
    site: &Site,
    request: &Request,
    reply: &dyn Reply,
) -> Outcome {
    let time_ns = request.after_ns;
    let was_disturbed = progress.phase == Phase::Settling;
    let is_restored = progress.is_holding && !request.is_steady;
    if request.is_revision && !is_restored && !is_worth_it(progress, lines, site, request, reply) {
        return Outcome::Nothing;
    }
    let hold_ns = time_ns.saturating_add(site.plan.timing.hold_ns);
    if !request.is_revision {
        lines.iter_mut().for_each(|line| (line.origin, line.is_hinted) = (line.next_prior(), false));
        channels.iter_mut().for_each(|channel| channel.recent.origin = channel.quiet);
        progress.timers.origin_ns = request.before_ns;
        progress.timers.origin_has_leapt = progress.has_leapt;
        // Only a step that disturbed something has swings to outlast. 1 says that there has been a step.
        progress.timers.hold_ns = if was_disturbed { hold_ns } else { 1 };
    }

    let mut outcome = if request.is_steady {
        Outcome::Report
    } else if request.is_revision {
        Outcome::Keep
    } else if was_disturbed {
        Outcome::Routine
    } else {
        Outcome::Nothing
    };
    let mut verdicts = 0;
    conclude(lines, site, reply, &mut |line, verdict, prior, rule| {
        let [earlier, standing] = [line.standing(), Standing::of(prior, rule.is_some())];
        // A line that the grid file has out raises no alarm by losing or gaining its proof.
        let is_expected = line.is_filed_out && earlier.is_alarm() && standing.is_alarm();
        if verdict.is_some() && standing != earlier && standing.max(earlier).is_alarm() && !is_expected {
            outcome = Outcome::Report;
        } else if prior != line.prior || (verdict.is_some() && standing > earlier) {
            outcome = outcome.max(Outcome::Keep);
        }
        verdicts += usize::from(rule.is_some());
        line.last_verdict = verdict.unwrap_or(State::Unverifiable);
        // A line that stays failed keeps the rule that first proved it.
        line.take(prior, if rule == Some(Rule::Unchanged) { line.rule.or(rule) } else { rule }, time_ns);
    });

    let timers = &mut progress.timers;
    timers.verdicts = verdicts;
    if reply.is_consistent() {
        timers.unexplained_ns = 0;
    } else if timers.unexplained_ns == 0 || time_ns.abs_diff(timers.unexplained_ns) >= UNEXPLAINED_NS {
        timers.unexplained_ns = time_ns;
        outcome = Outcome::Report;
    }
    for channel in channels.iter_mut() {
        channel.quiet = channel.kept(timers.slot);
        if was_disturbed {
            channel.recent.pmu.each_wander(Wander::distrust);
        }
    }
    if was_disturbed {
        // Swings would pass for jitter, so learning waits for them.
        timers.window_ns = hold_ns;
    }
    progress.quiet_ns = time_ns;
    progress.has_leapt = false;
    progress.is_holding = request.is_steady;
    progress.is_past_first_event = request.is_steady || (progress.is_past_first_event && !is_restored);
    progress.enter(Phase::Quiet, time_ns);
    outcome
}
