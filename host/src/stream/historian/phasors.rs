//! The phasors that are read from a table, and how each is made of two columns.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};

use gridproof_core::c37118::Phasor;

use super::columns::{Column, Pair, Scale, guess_pairs};
use super::flaw::Flaw;
use crate::bad_input::{BadInput, Result};
use crate::stream::map::{ChannelMap, MapRow};
use crate::stream::names;
use crate::stream::sink::{Channel, Unit};

/// What some historians write in place of a reading.
pub(super) const FILLERS: [f64; 4] = [999_999.0, -999_999.0, -9999.0, -99_999.0];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Degrees,
    /// Degrees, for want of a unit.
    Unmarked,
    Radians,
    Rectangular,
}

pub(super) struct Recipe {
    pub(super) pair: Pair,
    form: Form,
    factor: f64,
    pub(super) channel: Channel,
    /// For a mapped voltage, the grid file's angle at its bus.
    pub(super) stored_angle_deg: Option<f64>,
}

impl Recipe {
    fn new(columns: &[Column], pair: Pair) -> Self {
        let first = &columns[pair.first];
        let second = &columns[pair.second];
        let form = match second.scale {
            _ if first.is_real_part_of(second) => Form::Rectangular,
            Some(Scale::Radians) => Form::Radians,
            Some(_) => Form::Degrees,
            None => Form::Unmarked,
        };
        let (unit, factor) = match first.scale {
            Some(Scale::Magnitude { unit, factor }) => (unit, factor),
            _ => (Unit::Unknown, 1.0),
        };
        let channel = Channel {
            name: first.name.clone(),
            angle_name: Some(second.name.clone()),
            station: None,
            quantity: first.quantity,
            unit,
            component: None,
        };
        Self { pair, form, factor, channel, stored_angle_deg: None }
    }

    pub(super) fn is_polar(&self) -> bool {
        self.form != Form::Rectangular
    }

    pub(super) fn is_unmarked(&self) -> bool {
        self.form == Form::Unmarked
    }

    pub(super) fn mark_as_radians(&mut self) {
        self.form = Form::Radians;
    }

    /// `values` has one for each column of the table.
    pub(super) fn phasor(&self, values: &[Option<f64>]) -> Option<Phasor> {
        let first = values[self.pair.first]?;
        let second = values[self.pair.second]?;
        if FILLERS.contains(&first) || FILLERS.contains(&second) {
            return None;
        }
        let (size, angle_rad) = match self.form {
            Form::Degrees | Form::Unmarked => (first, second.to_radians()),
            Form::Radians => (first, second),
            Form::Rectangular => (first.hypot(second), second.atan2(first)),
        };
        let magnitude = (size * self.factor) as f32;
        if magnitude <= 0.0 || !magnitude.is_finite() {
            return None;
        }
        Some(Phasor { magnitude, angle_rad: ((angle_rad + PI).rem_euclid(TAU) - PI) as f32 })
    }
}

/// The phasors that the headings show.
pub(super) fn guessed(columns: &[Column]) -> Vec<Recipe> {
    guess_pairs(columns).into_iter().map(|pair| Recipe::new(columns, pair)).collect()
}

/// The phasors that a map names. A row whose channel is not here may be another source's.
pub(super) fn mapped(table: &str, columns: &[Column], map: &ChannelMap) -> Result<Vec<Recipe>> {
    let mut by_key: HashMap<String, Vec<usize>> = HashMap::new();
    for (at, column) in columns.iter().enumerate() {
        by_key.entry(names::key(&column.name)).or_default().push(at);
    }
    let partners: HashMap<usize, usize> =
        guess_pairs(columns).iter().map(|pair| (pair.first, pair.second)).collect();
    let find = |name: &str, is_angle: bool| {
        let found = by_key.get(&names::key(name)).map_or(&[][..], Vec::as_slice);
        let fitting = found.iter().find(|&&at| columns[at].is_angle() == is_angle);
        let numbered = format!("{name} #1");
        if fitting.is_none() && by_key.contains_key(&names::key(&numbered)) {
            return Err(Flaw::RepeatedHeading { table: table.into(), name: name.into(), first: numbered });
        }
        Ok(fitting.or(found.first()).copied())
    };
    let recipe = |row: &MapRow, angle_deg: f64| -> Result<Option<Recipe>, Flaw> {
        let Some(first) = find(&row.channel, false)? else { return Ok(None) };
        if columns[first].is_angle() {
            return Err(Flaw::NotAMagnitude(row.channel.clone()));
        }
        let second = match &row.angle_channel {
            Some(name) => find(name, true)?.ok_or_else(|| {
                let nearest = names::nearest(name, columns.iter().map(|column| column.name.as_str()));
                Flaw::NoColumn { table: table.into(), name: name.clone(), nearest }
            })?,
            None => *partners.get(&first).ok_or(Flaw::NoAngle)?,
        };
        let mut recipe = Recipe::new(columns, Pair { first, second });
        recipe.stored_angle_deg = row.branch.is_none().then_some(angle_deg);
        if first == second || (recipe.is_polar() && columns[second].is_magnitude()) {
            return Err(Flaw::NotAnAngle(columns[second].heading.clone()));
        }
        Ok(Some(recipe))
    };
    let recipes = map.rows.iter().zip(&map.stored_angles_deg).map(|(row, &angle_deg)| {
        recipe(row, angle_deg).map_err(|cause| BadInput::at_line(&map.name, row.line, cause))
    });
    recipes.filter_map(Result::transpose).collect()
}
