//! Counts over many attacks. They are whole numbers, so the order of adding cannot change them.

use std::collections::BTreeMap;

use serde::Serialize;

/// A set of lines whose share is measured in each attack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Measure {
    InOneEdgeCut,
    VerifiedInOneEdgeCut,
    InTwoEdgeCut,
    VerifiedInTwoEdgeCut,
    VerifiedByAlgorithm2,
    Verified,
    Guaranteed,
    Estimated,
    Cuts,
    /// By cuts on one frame, where the others compare two.
    OneSnapshot,
}

/// Which attacks are counted, and what the method is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Setting {
    All,
    /// Attacks that leave the grid connected, without the method knowing that.
    ConnectedUnknown,
    ConnectedKnown,
    /// A sample of the attacks, with the PMU error at this position of the sweep.
    #[serde(skip)]
    Sweep(usize),
}

/// The spread of a share over the attacks, in percent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(super) struct Spread {
    pub(super) mean: f64,
    pub(super) lower_quartile: f64,
    pub(super) upper_quartile: f64,
    pub(super) attacks: u64,
}

/// The lines of an attack by their true state. Every share is measured for each.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    Failed,
    Operational,
}

impl Class {
    pub(super) const BOTH: [Self; 2] = [Self::Failed, Self::Operational];

    /// Its lines, given which have `failed`.
    pub(super) fn lines(self, failed: &[bool]) -> impl Iterator<Item = usize> {
        (0..failed.len()).filter(move |&line| failed[line] == (self == Self::Failed))
    }
}

/// Only shares are written as JSON.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(super) struct ByClass<T> {
    #[serde(rename = "failed_pct")]
    pub(super) failed: T,
    #[serde(rename = "operational_pct")]
    pub(super) operational: T,
}

impl<T> ByClass<T> {
    pub(super) fn of(&self, class: Class) -> &T {
        match class {
            Class::Failed => &self.failed,
            Class::Operational => &self.operational,
        }
    }

    pub(super) fn of_mut(&mut self, class: Class) -> &mut T {
        match class {
            Class::Failed => &mut self.failed,
            Class::Operational => &mut self.operational,
        }
    }
}

/// A share is `None` if no attack had a line of that class.
pub(super) type Shares = ByClass<Option<Spread>>;

/// How many attacks had each share, as a count and the total it is out of.
type Histogram = BTreeMap<(usize, usize), u64>;

#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    pub(super) attacks: u64,
    pub(super) redrawn: u64,
    pub(super) scaled_down: u64,
    pub(super) connected: u64,
    /// Attacks in which Algorithm 2 adds a line of each class, and of either.
    pub(super) algorithm_2_adds: ByClass<u64>,
    pub(super) algorithm_2_adds_any: u64,
    pub(super) wrong_by_paper: u64,
    pub(super) wrong_by_cuts: u64,
    histograms: BTreeMap<(Setting, Measure), ByClass<Histogram>>,
}

impl Tally {
    /// Notes for one attack the share of each class's lines that `counts`.
    pub(super) fn record(
        &mut self,
        setting: Setting,
        measure: Measure,
        failed: &[bool],
        counts: impl Fn(usize) -> bool,
    ) {
        let histograms = self.histograms.entry((setting, measure)).or_default();
        for class in Class::BOTH {
            let total = class.lines(failed).count();
            let counted = class.lines(failed).filter(|&line| counts(line)).count();
            if total > 0 {
                *histograms.of_mut(class).entry((counted, total)).or_default() += 1;
            }
        }
    }

    pub(super) fn add(&mut self, other: Self) {
        self.attacks += other.attacks;
        self.redrawn += other.redrawn;
        self.scaled_down += other.scaled_down;
        self.connected += other.connected;
        self.algorithm_2_adds.failed += other.algorithm_2_adds.failed;
        self.algorithm_2_adds.operational += other.algorithm_2_adds.operational;
        self.algorithm_2_adds_any += other.algorithm_2_adds_any;
        self.wrong_by_paper += other.wrong_by_paper;
        self.wrong_by_cuts += other.wrong_by_cuts;
        for (key, more) in other.histograms {
            let sums = self.histograms.entry(key).or_default();
            for class in Class::BOTH {
                for (&share, attacks) in more.of(class) {
                    *sums.of_mut(class).entry(share).or_default() += attacks;
                }
            }
        }
    }

    /// Everything that has been recorded.
    pub(super) fn measured(&self) -> impl Iterator<Item = (Setting, Measure)> {
        self.histograms.keys().copied()
    }

    pub(super) fn shares(&self, setting: Setting, measure: Measure) -> Shares {
        match self.histograms.get(&(setting, measure)) {
            Some(both) => ByClass { failed: spread(&both.failed), operational: spread(&both.operational) },
            None => Shares::default(),
        }
    }
}

/// A percentage to two decimals.
pub(super) fn percent(share: f64) -> f64 {
    (share * 1e4).round() / 100.0
}

fn spread(histogram: &Histogram) -> Option<Spread> {
    let mut shares: Vec<(f64, u64)> =
        histogram.iter().map(|(&(count, total), &attacks)| (count as f64 / total as f64, attacks)).collect();
    shares.sort_by(|a, b| a.0.total_cmp(&b.0));
    let attacks: u64 = histogram.values().sum();
    let quantile = |quarters: u64| {
        let mut seen = 0;
        let reached = shares.iter().find(|&&(_, more)| {
            seen += more;
            4 * seen >= quarters * attacks
        });
        reached.map(|&(share, _)| percent(share))
    };
    let mean = percent(shares.iter().map(|&(share, more)| share * more as f64).sum::<f64>() / attacks as f64);
    Some(Spread { mean, lower_quartile: quantile(1)?, upper_quartile: quantile(3)?, attacks })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn means_and_quartiles_are_over_attacks() {
        let mut tally = Tally::default();
        for verified in [0, 1, 2, 4] {
            tally.record(Setting::All, Measure::Cuts, &[true; 4], |line| line < verified);
        }
        let expected = Spread { mean: 43.75, lower_quartile: 0.0, upper_quartile: 50.0, attacks: 4 };
        assert_eq!(
            tally.shares(Setting::All, Measure::Cuts),
            ByClass { failed: Some(expected), operational: None }
        );
    }
}
