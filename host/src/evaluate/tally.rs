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

/// How many attacks had each share, as a count and the total it is out of.
type Histogram = BTreeMap<(usize, usize), u64>;

#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    pub(super) attacks: u64,
    pub(super) redrawn: u64,
    pub(super) connected: u64,
    /// Attacks in which Algorithm 2 adds a failed line, an operational one, and either.
    pub(super) algorithm_2_adds: [u64; 3],
    /// By the paper's method, and by cuts.
    pub(super) wrong: [u64; 2],
    /// Of the failed lines, and of the operational ones.
    shares: BTreeMap<(Setting, Measure), [Histogram; 2]>,
}

impl Tally {
    pub(super) fn record(
        &mut self,
        setting: Setting,
        measure: Measure,
        failed: &[bool],
        counts: impl Fn(usize) -> bool,
    ) {
        for (histogram, class) in
            self.shares.entry((setting, measure)).or_default().iter_mut().zip([true, false])
        {
            let lines = || (0..failed.len()).filter(|&line| failed[line] == class);
            if lines().count() > 0 {
                *histogram
                    .entry((lines().filter(|&line| counts(line)).count(), lines().count()))
                    .or_default() += 1;
            }
        }
    }

    pub(super) fn add(&mut self, other: Self) {
        (self.attacks, self.redrawn, self.connected) =
            (self.attacks + other.attacks, self.redrawn + other.redrawn, self.connected + other.connected);
        let sums = self.algorithm_2_adds.iter_mut().chain(&mut self.wrong);
        sums.zip(other.algorithm_2_adds.into_iter().chain(other.wrong)).for_each(|(sum, more)| *sum += more);
        for (key, histograms) in other.shares {
            for (sum, more) in self.shares.entry(key).or_default().iter_mut().zip(histograms) {
                more.into_iter().for_each(|(share, attacks)| *sum.entry(share).or_default() += attacks);
            }
        }
    }

    /// Every share measured, for the failed lines and for the operational ones.
    pub(super) fn spreads(&self) -> impl Iterator<Item = (Setting, Measure, [Option<Spread>; 2])> {
        self.shares
            .iter()
            .map(|(&(setting, measure), histograms)| (setting, measure, histograms.each_ref().map(spread)))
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
        let reached = shares.iter().find(|(_, more)| {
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
        assert_eq!(tally.spreads().next().unwrap().2, [Some(expected), None]);
    }
}
