//! Subscripts, as in `mpc.bus(2:end, [PD QD])`.

use super::Parsed;
use super::expression::Place;
use super::machine::Machine;
use super::value::{Matrix, Value};

/// The rows and the columns that a pair of subscripts picks, from 0.
pub(super) struct Selection {
    pub(super) rows: Vec<usize>,
    pub(super) columns: Vec<usize>,
}

impl Machine<'_> {
    /// The cells that the subscripts ahead pick from a table.
    pub(super) fn pick(&mut self, name: &str) -> Parsed<Value> {
        let Selection { rows, columns } = self.selection(name)?;
        let Value::Matrix(table) = &self.variables[name] else { return Err(self.mismatch()) };
        let cells = rows
            .iter()
            .flat_map(|row| columns.iter().map(move |column| table.cells[row * table.columns + column]));
        let lines = rows.iter().map(|&row| table.lines[row]).collect();
        Ok(Matrix { columns: columns.len(), cells: cells.collect(), lines }.into())
    }

    pub(super) fn selection(&mut self, name: &str) -> Parsed<Selection> {
        let Some(Value::Matrix(table)) = self.variables.get(name) else {
            return self.refuse(format!("{name} is not a table set above, so it takes no subscripts"));
        };
        let (height, width) = table.shape();
        self.scanner.expect(b'(')?;
        let rows = self.subscript(name, "row", height)?;
        self.scanner.expect(b',')?;
        let columns = self.subscript(name, "column", width)?;
        self.scanner.expect(b')')?;
        self.spend(rows.len().saturating_mul(columns.len()))?;
        Ok(Selection { rows, columns })
    }

    /// `:`, a range `a:b`, a number or a list of numbers. In any of them `end` is the last position.
    fn subscript(&mut self, name: &str, what: &str, count: usize) -> Parsed<Vec<usize>> {
        self.scanner.skip_blanks()?;
        let mut picked: Vec<usize> =
            if self.scanner.eat(b':') { (0..count).collect() } else { self.positions(name, what, count)? };
        self.scanner.skip_blanks()?;
        if let [first] = picked[..]
            && self.scanner.eat(b':')
        {
            let [last] = self.positions(name, what, count)?[..] else { return Err(self.mismatch()) };
            picked = (first..=last).collect();
        }
        self.spend(picked.len())?;
        Ok(picked)
    }

    fn positions(&mut self, name: &str, what: &str, count: usize) -> Parsed<Vec<usize>> {
        let outer = self.variables.insert("end", Value::Number(count as f64));
        let value = self.expression(Place::Alone)?;
        match outer {
            Some(outer) => self.variables.insert("end", outer),
            None => self.variables.remove("end"),
        };
        let position = |&number: &f64| {
            if number.fract() == 0.0 && (1.0..=count as f64).contains(&number) {
                return Ok(number as usize - 1);
            }
            self.refuse(format!("{name} has no {what} {number}; it has {count}"))
        };
        value.numbers().ok_or_else(|| self.mismatch())?.iter().map(position).collect()
    }
}
