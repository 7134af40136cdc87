//! What is kept of each branch.

use serde::{Deserialize, Serialize};

use super::HOUR_NS;
use crate::model::step::Prior;
use crate::verdict::{Rule, State};

/// What a watch says of a line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Standing {
    /// It has no verdict, and nothing suggests that it is open.
    #[default]
    NoSign,
    /// The last step proved it closed, and it has shown no change since.
    Operational,
    /// It has no verdict, and is estimated to be open.
    Suspect,
    /// It is proved open.
    Failed,
}

impl Standing {
    /// The standing that goes with a prior, and with whether a proof gave that.
    pub fn of(prior: Prior, is_proved: bool) -> Self {
        match prior {
            Prior::Open => Self::Failed,
            Prior::Suspect => Self::Suspect,
            Prior::Closed if is_proved => Self::Operational,
            _ => Self::NoSign,
        }
    }

    /// Whether it calls for a crew.
    pub fn is_alarm(self) -> bool {
        self >= Self::Suspect
    }
}

/// One branch's standing, with its time and its proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Line {
    pub(super) prior: Prior,
    pub(super) rule: Option<Rule>,
    pub(super) since_ns: u64,
    /// When a bus at one of its ends was last disturbed, in seconds, or 0.
    pub(super) disturbed_s: u32,
    /// Whether the grid file has it out of service, and it has not seemed closed since.
    pub(super) is_filed_out: bool,
    /// Its prior at the frame before the last step, and the last verdict that any frame of that step gave.
    #[serde(skip)]
    pub(super) origin: Prior,
    #[serde(skip, default = "unverifiable")]
    pub(super) last_verdict: State,
    /// Whether the next step is to take it for a suspect, since a doubted channel would have failed it.
    #[serde(skip)]
    pub(super) is_hinted: bool,
}

fn unverifiable() -> State {
    State::Unverifiable
}

impl Line {
    /// A branch of which nothing is known yet.
    pub const NEW: Self = Self {
        prior: Prior::Unknown,
        rule: None,
        since_ns: 0,
        disturbed_s: 0,
        is_filed_out: false,
        origin: Prior::Unknown,
        last_verdict: State::Unverifiable,
        is_hinted: false,
    };

    /// What is known of it at the last quiet frame.
    pub fn prior(&self) -> Prior {
        self.prior
    }

    /// What a watch says of it.
    pub fn standing(&self) -> Standing {
        Standing::of(self.prior, self.rule.is_some())
    }

    /// When it took that standing.
    pub fn since_ns(&self) -> u64 {
        self.since_ns
    }

    /// The rule that proved its standing. A line that is failed has none if only the grid file says so.
    pub fn rule(&self) -> Option<Rule> {
        self.rule
    }

    /// Takes over what a tracker on an earlier export knew of the same branch. Unless that tracker's
    /// frames are taken over too, `has_frames` is false, and a failed line becomes a suspect.
    pub fn inherit(&mut self, earlier: &Self, has_frames: bool) {
        *self = *earlier;
        if !has_frames {
            self.take(self.prior.lapsed(), None, self.since_ns);
        }
    }

    /// Whether an export that has it in service must be set aside at that time. An estimator that has
    /// lost its telemetry goes on exporting the topology as it was.
    pub fn bars_export(&self, time_ns: u64) -> bool {
        match self.prior {
            Prior::Open => true,
            Prior::Suspect => !self.is_filed_out && time_ns.abs_diff(self.since_ns) < HOUR_NS,
            _ => false,
        }
    }

    /// The prior that the next step is given.
    pub(super) fn next_prior(&self) -> Prior {
        if self.is_hinted { Prior::Suspect } else { self.prior }
    }

    pub(super) fn was_disturbed_lately(&self, time_ns: u64) -> bool {
        self.disturbed_s > 0 && time_ns.abs_diff(u64::from(self.disturbed_s) * super::SECOND_NS) < HOUR_NS
    }

    pub(super) fn take(&mut self, prior: Prior, rule: Option<Rule>, time_ns: u64) {
        let earlier = self.standing();
        self.prior = prior;
        self.rule = rule;
        self.is_filed_out &= prior.seems_open();
        if self.standing() != earlier || self.since_ns == 0 {
            self.since_ns = time_ns;
        }
    }
}
