//! Tables that scale a transformer's impedance with its tap or its phase shift.

use std::collections::HashMap;

use num_complex::Complex64;

use super::records::{Record, Records};
use crate::bad_input::Result;

const SECTION: &str = "impedance correction";
/// PSS/E allows 99 points. Both limits together keep the tables under 100 MiB.
const MAX_POINTS: usize = 128;
const MAX_TABLES: usize = 20_000;
const TRIPLES_PER_LINE: usize = 6;
/// A table with a point above this, or not above zero, is in degrees.
const MAX_RATIO: f64 = 2.0;

/// Which table a winding uses, and what it may be looked up by.
#[derive(Clone, Copy)]
pub(super) struct Correction {
    pub(super) table: i32,
    pub(super) ratio: f64,
    pub(super) shift_deg: f64,
    /// Whether its COD controls the phase shift. A fixed shifter has no such code.
    pub(super) controls_shift: bool,
}

#[derive(Clone, Copy)]
struct Point {
    position: f64,
    factor: Complex64,
}

#[derive(Default)]
pub(super) struct Tables(HashMap<i32, Vec<Point>>);

impl Tables {
    pub(super) fn read(records: &mut Records<'_>, revision: i32) -> Result<Self> {
        let mut tables = Self::default();
        while let Some(first) = records.next_in(SECTION)? {
            let mut points =
                if revision >= 34 { read_triples(records, &first)? } else { read_pairs(&first)? };
            points.sort_by(|a, b| a.position.total_cmp(&b.position));
            tables.0.insert(first.whole(0, "the table's number", 0)?, points);
            if tables.0.len() > MAX_TABLES {
                return Err(
                    first.fault(format!("the file exceeds the limit of {MAX_TABLES} correction tables"))
                );
            }
        }
        Ok(tables)
    }

    pub(super) fn has(&self, table: i32) -> bool {
        self.0.contains_key(&table)
    }

    /// The factor is linear between a table's points, and keeps its last value outside them.
    pub(super) fn factor(&self, correction: Option<Correction>) -> Complex64 {
        let Some(correction) = correction else { return Complex64::ONE };
        let points = self.0.get(&correction.table).map_or(&[][..], Vec::as_slice);
        let is_in_degrees = correction.controls_shift
            || points.iter().any(|point| point.position <= 0.0 || point.position > MAX_RATIO);
        let position = if is_in_degrees { correction.shift_deg } else { correction.ratio };
        let (below, above) = points.split_at(points.partition_point(|point| point.position <= position));
        match (below.last(), above.first()) {
            (Some(low), Some(high)) => {
                let share = (position - low.position) / (high.position - low.position);
                low.factor + (high.factor - low.factor) * share
            }
            (Some(end), None) | (None, Some(end)) => end.factor,
            (None, None) => Complex64::ONE,
        }
    }
}

/// Up to revision 33, a table is one line, filled up with zeros.
fn read_pairs(record: &Record<'_>) -> Result<Vec<Point>> {
    let mut points = Vec::new();
    for at in (1..record.len()).step_by(2) {
        let factor = record.number(at + 1, "F", 0.0)?;
        if factor == 0.0 {
            break;
        }
        points.push(Point { position: record.number(at, "T", 0.0)?, factor: factor.into() });
    }
    Ok(points)
}

/// Later, factors are complex, and run on over full lines until one is zero.
fn read_triples(records: &mut Records<'_>, first: &Record<'_>) -> Result<Vec<Point>> {
    let mut points = Vec::new();
    let mut goes_on = add_triples(&mut points, first, 1)?;
    while goes_on {
        // A table that fills its last line may lack the zeros, and be followed by the section's end.
        if records.clone().line().is_some_and(|next| next.len() == 1 && next.ends_section()) {
            break;
        }
        goes_on = add_triples(&mut points, &records.more_of(SECTION)?, 0)?;
        if points.len() > MAX_POINTS {
            return Err(first.fault(format!("the table exceeds the limit of {MAX_POINTS} points")));
        }
    }
    Ok(points)
}

/// Adds one line's points, and says whether the table goes on.
fn add_triples(points: &mut Vec<Point>, record: &Record<'_>, start: usize) -> Result<bool> {
    let mut added = 0;
    for at in (start..record.len()).step_by(3).filter(|&at| !record.is_blank(at)) {
        let factor = Complex64::new(record.number(at + 1, "Re F", 0.0)?, record.number(at + 2, "Im F", 0.0)?);
        if factor == Complex64::ZERO {
            return Ok(false);
        }
        points.push(Point { position: record.required(at, "T")?, factor });
        added += 1;
    }
    Ok(added >= TRIPLES_PER_LINE)
}
