//! Finding a stream's misdated frames. A frame whose time does not follow the last is held until the
//! next one, or another stream, shows whether the time has moved on with it.

use super::time::NS_PER_S;

/// A smaller error is a frame that overtook another, which is no news.
const NOTABLE_ERROR_NS: u64 = NS_PER_S / 2;
/// A stream's last frame has no next one. It is believed after a gap of up to this.
const MAX_LAST_GAP_NS: u64 = 3 * NS_PER_S;

/// What became of the frame in doubt.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Ruling {
    NoDoubt,
    /// It has this time, and comes before the new one.
    Sound(u64),
    /// It is to be skipped. Only a stream's first notable one is news.
    Misdated {
        dated_ns: u64,
        is_news: bool,
    },
}

#[derive(Default)]
pub(super) struct TimeCheck {
    believed_ns: Option<u64>,
    doubted_ns: Option<u64>,
    has_told: bool,
}

impl TimeCheck {
    /// Judges the frame in doubt by the time of the next.
    pub(super) fn settle(&mut self, next_ns: u64) -> Ruling {
        let Some(dated_ns) = self.doubted_ns.take() else { return Ruling::NoDoubt };
        let is_misdated = match self.believed_ns {
            Some(believed_ns) => next_ns > believed_ns && !(believed_ns..=next_ns).contains(&dated_ns),
            None => next_ns < dated_ns,
        };
        if !is_misdated {
            self.believed_ns = Some(dated_ns);
            return Ruling::Sound(dated_ns);
        }
        let is_news = !self.has_told && dated_ns.abs_diff(next_ns) >= NOTABLE_ERROR_NS;
        self.has_told |= is_news;
        Ruling::Misdated { dated_ns, is_news }
    }

    /// Whether a new frame must be held. Any that was held before must have been settled.
    pub(super) fn doubts(&mut self, time_ns: u64, period_ns: u64) -> bool {
        let step_ns = self.believed_ns.and_then(|believed_ns| time_ns.checked_sub(believed_ns));
        if step_ns.is_some_and(|step_ns| step_ns <= period_ns + period_ns / 2) {
            self.believed_ns = Some(time_ns);
            return false;
        }
        self.doubted_ns = Some(time_ns);
        true
    }

    /// Whether its latest frame, in doubt or not, is within a frame or so of a time.
    pub(super) fn is_at(&self, time_ns: u64, period_ns: u64) -> bool {
        let latest_ns = self.doubted_ns.or(self.believed_ns);
        latest_ns.is_some_and(|latest_ns| latest_ns.abs_diff(time_ns) <= period_ns + period_ns / 2)
    }

    /// Believes the frame in doubt, since another stream is at its time too, and gives that time.
    pub(super) fn believe(&mut self) -> Option<u64> {
        self.believed_ns = self.doubted_ns.or(self.believed_ns);
        self.doubted_ns.take()
    }

    /// The time of the frame in doubt, if it can be believed with no next one to go by.
    pub(super) fn flush(&mut self) -> Option<u64> {
        let is_near = |&dated_ns: &u64| {
            self.believed_ns.is_none_or(|believed_ns| believed_ns.abs_diff(dated_ns) <= MAX_LAST_GAP_NS)
        };
        self.doubted_ns.take().filter(is_near)
    }
}
