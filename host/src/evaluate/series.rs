//! Which shares are shown together, in the tables and in the figures alike.

use super::tally::Measure::{self, *};
use super::tally::Setting::{self, All, ConnectedKnown, ConnectedUnknown};

/// The PMU errors of the coverage plot. The last is the 1% total vector error of IEEE C37.118.
/// Under AC, voltages are off by as many percent.
pub(super) const SWEEP_ANGLE_ERRORS_DEG: [f64; 8] = [0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.573];

/// One share, with its name.
pub(super) struct Curve {
    pub(super) label: &'static str,
    pub(super) setting: Setting,
    pub(super) measure: Measure,
}

const fn curve(label: &'static str, setting: Setting, measure: Measure) -> Curve {
    Curve { label, setting, measure }
}

/// Shares of the failed and of the operational lines, against the number of failures.
pub(super) struct Figure {
    pub(super) file: &'static str,
    pub(super) title: &'static str,
    pub(super) curves: &'static [Curve],
}

pub(super) const FIGURES: [Figure; 3] = [
    Figure {
        file: "verified",
        title: "Lines verified, guaranteed and estimated correctly",
        curves: &[
            curve("Verified, paper's method", All, Verified),
            curve("Guaranteed by Lemma III.1", All, Guaranteed),
            curve("Estimated correctly by FLD", All, Estimated),
            curve("Verified from one snapshot", All, OneSnapshot),
            curve("Verified, cuts", All, Cuts),
        ],
    },
    Figure {
        file: "small-cuts",
        title: "Lines testable and verified by each algorithm",
        curves: &[
            curve("Testable in a 1-edge cut", All, InOneEdgeCut),
            curve("Verified in a 1-edge cut", All, VerifiedInOneEdgeCut),
            curve("Testable in a 2-edge cut", All, InTwoEdgeCut),
            curve("Verified in a 2-edge cut", All, VerifiedInTwoEdgeCut),
            curve("Added by Algorithm 2", All, VerifiedByAlgorithm2),
            curve("Verified, cuts", All, Cuts),
        ],
    },
    Figure {
        file: "connected",
        title: "Attacks that leave the grid connected, without and with knowing it",
        curves: &[
            curve("Paper's method, not known", ConnectedUnknown, Verified),
            curve("Paper's method, known", ConnectedKnown, Verified),
            curve("Guaranteed, not known", ConnectedUnknown, Guaranteed),
            curve("Guaranteed, known", ConnectedKnown, Guaranteed),
            curve("Estimated, not known", ConnectedUnknown, Estimated),
            curve("Estimated, known", ConnectedKnown, Estimated),
            curve("Cuts, not known", ConnectedUnknown, Cuts),
            curve("Cuts, known", ConnectedKnown, Cuts),
        ],
    },
];
