//! From a table's cells to the readings of one instant.

use super::angles::{self, AngleUnit, Series};
use super::columns::{Column, guess_pairs};
use super::flaw::Flaw;
use super::phasors::{FILLERS, Recipe};
use super::status::{self, StatusColumn};
use crate::files::cells::{NumberStyle, is_missing};
use crate::stream::sink::{Absence, Reading};
use crate::words;

/// A cell of a table's first rows.
pub(super) struct Sampled<'a> {
    pub(super) time_ns: u64,
    pub(super) column: usize,
    pub(super) text: &'a str,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Unused,
    Number,
    /// With its position among the columns of status.
    Status(usize),
}

/// Why a cell gave no number, as a clause.
pub(super) enum Unread {
    /// A word such as `Bad` marks a dropout.
    Dropout(String),
    /// But `1,234` is a reading, whichever was meant.
    Ambiguous(String),
}

pub(super) struct Cells {
    pub(super) columns: Vec<Column>,
    pub(super) recipes: Vec<Recipe>,
    style: NumberStyle,
    roles: Vec<Role>,
    /// Each column's value at the instant being read.
    values: Vec<Option<f64>>,
    statuses: Vec<StatusColumn>,
    /// For each recipe, the positions in `statuses` that are about it.
    statuses_of: Vec<Vec<usize>>,
    /// Each recipe's last angle, while those without a unit may still turn out to be radians.
    doubted_angles: Option<Vec<Option<f64>>>,
    /// What was assumed.
    pub(super) remarks: Vec<String>,
}

impl Cells {
    pub(super) fn learn(
        columns: Vec<Column>,
        recipes: Vec<Recipe>,
        sample: &[Sampled<'_>],
    ) -> Result<Self, Flaw> {
        let mut by_column: Vec<Vec<&Sampled>> = vec![Vec::new(); columns.len()];
        for cell in sample.iter().filter(|cell| !is_missing(cell.text)) {
            by_column[cell.column].push(cell);
        }
        let mut style = NumberStyle::default();
        let mut roles = vec![Role::Unused; columns.len()];
        for recipe in &recipes {
            for (at, is_small) in [(recipe.pair.first, false), (recipe.pair.second, recipe.is_polar())] {
                roles[at] = Role::Number;
                by_column[at].iter().for_each(|cell| style.observe(cell.text, is_small));
            }
        }
        let is_status = |&at: &usize| roles[at] == Role::Unused && status::is_status(&columns[at]);
        let positions: Vec<usize> = (0..columns.len()).filter(is_status).collect();
        let pairs = guess_pairs(&columns).into_iter().chain(recipes.iter().map(|recipe| recipe.pair));
        let first_phasor = pairs.map(|pair| pair.first).min().unwrap_or(0);
        let statuses_of = status::assign(&columns, &positions, &recipes, first_phasor)?;
        for &status in statuses_of.iter().flatten() {
            roles[positions[status]] = Role::Status(status);
        }
        let status =
            |&at: &usize| StatusColumn::new(at, &columns[at], by_column[at].iter().map(|cell| cell.text));
        let statuses: Vec<StatusColumn> = positions.iter().map(status).collect();
        let mut used = statuses.iter().filter(|status| roles[status.column] != Role::Unused);
        let mut remarks = Vec::new();
        if let Some((at, code)) = used.find_map(|status| Some((status.column, status.assumed_code()?))) {
            let heading = words::excerpt(&columns[at].heading);
            remarks.push(format!(
                "{code} is usual under {heading}, so it is taken for good, and other small codes for bad"
            ));
        }
        let values = vec![None; columns.len()];
        let doubted_angles = None;
        let mut cells =
            Self { columns, recipes, style, roles, values, statuses, statuses_of, doubted_angles, remarks };
        cells.learn_angle_unit(&by_column);
        Ok(cells)
    }

    fn learn_angle_unit(&mut self, by_column: &[Vec<&Sampled>]) {
        let angle = |cell: &&Sampled| {
            Some((cell.time_ns, self.style.parse(cell.text).ok().filter(|angle| !FILLERS.contains(angle))?))
        };
        let series = |recipe: &Recipe| Series {
            angles: by_column[recipe.pair.second].iter().filter_map(angle).collect(),
            stored_deg: recipe.stored_angle_deg,
        };
        let all: Vec<Series> =
            self.recipes.iter().filter(|recipe| recipe.is_unmarked()).map(series).collect();
        match angles::unit_of(&all) {
            AngleUnit::Radians => {
                let unmarked = self.recipes.iter_mut().filter(|recipe| recipe.is_unmarked());
                unmarked.for_each(Recipe::mark_as_radians);
                self.remarks.push("the angles have no unit, and their values show them to be radians".into());
            }
            AngleUnit::Unknown if all.iter().any(|series| !series.angles.is_empty()) => {
                self.doubted_angles = Some(vec![None; self.recipes.len()]);
                self.remarks.push(
                    "the angles have no unit, and are read as degrees. If they are radians, end their headings with (rad)".into(),
                );
            }
            AngleUnit::Degrees | AngleUnit::Unknown => {}
        }
    }

    pub(super) fn is_in_a_phasor(&self, column: usize) -> bool {
        self.roles[column] == Role::Number
    }

    pub(super) fn clear(&mut self) {
        self.values.fill(None);
    }

    /// Takes a cell of the instant. Of several in one column, the first that is filled counts.
    pub(super) fn take(&mut self, column: usize, cell: &str) -> Result<(), Unread> {
        match self.roles.get(column) {
            Some(&Role::Status(at)) if !is_missing(cell) => self.statuses[at].take(cell),
            Some(Role::Number) if self.values[column].is_none() && !is_missing(cell) => {
                let value = self.style.parse(cell).map_err(|cause| {
                    let heading = words::excerpt(&self.columns[column].heading);
                    let clause = format!("{} under {heading} {cause}", words::excerpt(cell));
                    let is_number = cell.replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite);
                    if is_number { Unread::Ambiguous(clause) } else { Unread::Dropout(clause) }
                })?;
                self.values[column] = Some(value);
            }
            _ => {}
        }
        Ok(())
    }

    /// Refuses an instant that shows angles to be radians, after earlier ones were read as degrees.
    pub(super) fn check_angle_unit(&mut self) -> Result<(), Flaw> {
        let Some(last_angles) = &mut self.doubted_angles else { return Ok(()) };
        for (recipe, last) in self.recipes.iter().zip(last_angles).filter(|(recipe, _)| recipe.is_unmarked())
        {
            let Some(angle) = self.values[recipe.pair.second].filter(|angle| !FILLERS.contains(angle)) else {
                continue;
            };
            match angles::unit_of_step(last.replace(angle).unwrap_or(angle), angle) {
                AngleUnit::Unknown => {}
                AngleUnit::Degrees => {
                    self.doubted_angles = None;
                    break;
                }
                AngleUnit::Radians => {
                    return Err(Flaw::Radians(self.columns[recipe.pair.second].heading.clone()));
                }
            }
        }
        Ok(())
    }

    pub(super) fn reading(&self, channel: usize) -> Reading {
        let quality = status::quality(self.statuses_of[channel].iter().map(|&at| &self.statuses[at]))?;
        Ok((self.recipes[channel].phasor(&self.values).ok_or(Absence::Empty)?, quality))
    }
}
