//! Trying whether inconsistent readings would fit if one thing were different.

use gridproof_core::{Method, Shedding};

use crate::model::{Area, Assumptions, Case, Snapshot};
use crate::verify::Judge;
use crate::words;

type Field = fn(&mut Assumptions) -> Option<&mut f64>;

/// A bound that may have been given too small.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    flag: &'static str,
    /// The most that is still plausible. A large enough bound makes anything fit.
    most: f64,
    field: Field,
}

pub(super) const fn bound(flag: &'static str, most: f64, field: Field) -> Bound {
    Bound { flag, most, field }
}

pub(super) struct Trials<'a> {
    pub(super) case: Case<'a>,
    pub(super) judge: Judge<'a>,
}

impl Trials<'_> {
    pub(super) fn fits(&mut self, case: Case, change: impl FnOnce(&mut Assumptions)) -> bool {
        let mut assumptions = Assumptions { method: Method::Cuts, ..case.assumptions.clone() };
        change(&mut assumptions);
        self.judge.fits(Case { assumptions: &assumptions, ..case })
    }

    pub(super) fn fits_reading(
        &mut self,
        snapshot: &Snapshot,
        change: impl FnOnce(&mut Assumptions),
    ) -> bool {
        self.fits(Case { snapshot, ..self.case }, change)
    }

    /// Hints at the assumptions, other than bounds, without which the readings fit.
    pub(super) fn other_assumptions(&mut self) -> Vec<String> {
        let case = self.case;
        let mut hints = Vec::new();
        if case.assumptions.shedding != Shedding::Any
            && self.fits(case, |given| given.shedding = Shedding::Any)
        {
            hints.push(
                "The readings fit with --shedding any, so power may have been shed otherwise than assumed."
                    .into(),
            );
        }
        if case.area.merged {
            let apart = Area::new(case.area.grid, case.area.buses.clone(), false);
            let apart = &case.assumptions.ordinary.iter().fold(apart, Area::on_an_ordinary_day);
            if self.fits(Case { area: apart, ..case }, |given| given.merge_parallel = false) {
                hints.push(
                    "The readings fit without --merge-parallel, so one circuit may have failed alone.".into(),
                );
            }
        }
        hints
    }

    /// The least of each bound, in steps of 1, 2 and 5, under which the readings fit, the most
    /// plausible first. `proviso` follows the list.
    pub(super) fn wider_bounds(&mut self, bounds: &[Bound], proviso: &str) -> Option<String> {
        let ladder = || (-6..4).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
        let mut fitting = Vec::new();
        for bound in bounds {
            let Some(given) = (bound.field)(&mut self.case.assumptions.clone()).copied() else { continue };
            let set = |given: &mut Assumptions, value| _ = (bound.field)(given).map(|field| *field = value);
            let mut fits = |value: f64| self.fits(self.case, |given| set(given, value));
            if fits(bound.most)
                && let Some(least) =
                    ladder().filter(|&value| value > given && value <= bound.most).find(|&value| fits(value))
            {
                fitting.push((least / bound.most, format!("{} {}", bound.flag, words::trimmed(least, 6))));
            }
        }
        fitting.sort_by(|a, b| a.0.total_cmp(&b.0));
        let fitting: Vec<String> = fitting.into_iter().map(|(_, text)| text).collect();
        if fitting.is_empty() {
            return None;
        }
        Some(format!(
            "A bound may be too small: the readings would fit with about {}{proviso}. The true error may be larger still, \
                 or lie elsewhere, and verdicts could then be wrong. Take the bounds from the instruments' ratings.",
            fitting.join(", or ")
        ))
    }
}
