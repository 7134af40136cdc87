//! The table of figures and their targets.

use std::hint::black_box;
use std::time::Instant;

/// What a figure is held to.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    None,
    AtMost(f64),
    AtLeast(f64),
    /// A target that the product misses. It is printed as missed, and the figure is held to `ceiling`.
    Missed {
        at_most: f64,
        ceiling: f64,
    },
    /// The same for a figure that should be high.
    Unreached {
        at_least: f64,
        floor: f64,
    },
}

pub(crate) struct Sheet {
    pub(crate) has_failed: bool,
}

impl Sheet {
    pub(crate) fn new() -> Self {
        println!("| What | Measured | Target |\n|---|---|---|");
        Self { has_failed: false }
    }

    pub(crate) fn row(&mut self, what: &str, figure: f64, target: Target) {
        let (text, holds) = match target {
            Target::None => (String::new(), true),
            Target::AtMost(most) => (format!("at most {most}"), figure <= most),
            Target::AtLeast(least) => (format!("at least {least}"), figure >= least),
            Target::Missed { at_most, .. } if figure <= at_most => (format!("at most {at_most}"), true),
            Target::Missed { at_most, ceiling } => {
                (format!("at most {at_most}: missed, and held to {ceiling}"), figure <= ceiling)
            }
            Target::Unreached { at_least, .. } if figure >= at_least => {
                (format!("at least {at_least}"), true)
            }
            Target::Unreached { at_least, floor } => {
                (format!("at least {at_least}: missed, and held to {floor}"), figure >= floor)
            }
        };
        self.has_failed |= !holds;
        let decimals = if figure < 10.0 && figure.fract() != 0.0 { 2 } else { 0 };
        println!("| {what} | {figure:.decimals$} | {text}{} |", if holds { "" } else { ": FAILED" });
    }
}

/// The least time of a few runs, which is the one least disturbed.
pub(crate) fn seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    const RUNS: usize = 5;
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..RUNS).map(once).fold(f64::INFINITY, f64::min)
}
