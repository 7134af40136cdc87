//! Assignments, to a whole variable or to some cells of a table.

use super::expression::Place;
use super::machine::MAX_NESTING;
use super::scanner::Scanner;
use super::statement::{Program, unsupported};
use super::subscript::Selection;
use super::value::Value;
use super::{Parsed, fault};

/// The fields that a grid cannot do without.
const NEEDED_FIELDS: [&str; 4] = ["baseMVA", "bus", "gen", "branch"];
/// Functions that can change a variable without assigning to it.
const MEDDLERS: [&str; 8] = ["eval", "evalc", "evalin", "assignin", "load", "run", "feval", "source"];
/// Each takes memory, whatever it holds.
const MAX_VARIABLES: usize = 100_000;

impl<'a> Program<'a> {
    /// Carries out an assignment. One that cannot be carried out only leaves its name without a
    /// value, since most files hold fields that a grid does not need.
    pub(super) fn assign_or_set_aside(&mut self, start: Scanner<'a>, name: &'a str) -> Parsed<()> {
        if self.lines.len() + self.machine.unread.len() >= MAX_VARIABLES {
            return fault(start.line, format!("there are more variables than the limit of {MAX_VARIABLES}"));
        }
        let after_name = self.machine.scanner;
        let Err(cause) = self.assignment(start, name).and_then(|()| self.end_of_statement(start)) else {
            return Ok(());
        };
        let mut scanner = after_name;
        let is_whole_assignment = scanner.skip_assignment().unwrap_or(false);
        let meddles = start.words_until(&scanner).any(|word| MEDDLERS.contains(&word));
        if !is_whole_assignment || meddles || self.machine.is_exhausted() || self.is_vital(name) {
            return Err(cause);
        }
        self.machine.scanner = scanner;
        self.machine.unwind();
        self.machine.variables.remove(name);
        self.machine.unread.insert(name, cause);
        Ok(())
    }

    /// Whether a name is the case itself, or one of the fields that a grid needs, however misspelt.
    fn is_vital(&self, name: &str) -> bool {
        let field = name.split('.').nth(1).unwrap_or_default();
        self.structs.contains(&name)
            || name == "mpc"
            || NEEDED_FIELDS.iter().any(|needed| needed.eq_ignore_ascii_case(field))
    }

    fn assignment(&mut self, start: Scanner, name: &'a str) -> Parsed<()> {
        self.machine.scanner.skip_blanks()?;
        let subscripted = self.machine.scanner.peek() == b'(' && self.machine.variables.contains_key(name);
        let selection = if subscripted { Some(self.machine.selection(name)?) } else { None };
        self.machine.scanner.skip_blanks()?;
        // Setting a struct as a whole would wipe its fields.
        if !self.machine.scanner.eat(b'=') || self.structs.contains(&name) {
            return unsupported(start);
        }
        let value = self.machine.expression(Place::Alone)?;
        if let Some(selection) = selection {
            return self.set_cells(start, name, &selection, &value);
        }
        self.machine.variables.insert(name, value);
        self.machine.unread.remove(name);
        self.lines.insert(name, start.line);
        if let Some((owner, _)) = name.split_once('.').filter(|(owner, _)| !self.structs.contains(owner)) {
            if self.structs.len() == MAX_NESTING {
                return fault(start.line, format!("there are more structs than the limit of {MAX_NESTING}"));
            }
            self.structs.push(owner);
        }
        Ok(())
    }

    fn set_cells(&mut self, start: Scanner, name: &str, selection: &Selection, value: &Value) -> Parsed<()> {
        let Selection { rows, columns } = selection;
        let is_vector = |(rows, columns): (usize, usize)| rows == 1 || columns == 1;
        let picked = (rows.len(), columns.len());
        let fits = match value {
            Value::Matrix(new) if new.cells.is_empty() => {
                let cause =
                    "deleting rows is not supported, as it renumbers the rest. Set the status to 0 instead";
                return fault(start.line, cause);
            }
            Value::Matrix(new) => {
                new.shape() == picked
                    || (is_vector(new.shape())
                        && is_vector(picked)
                        && new.cells.len() == rows.len() * columns.len())
            }
            _ => true,
        };
        let (table, numbers) = match (self.machine.variables.get_mut(name), value.numbers()) {
            (Some(Value::Matrix(table)), Some(numbers)) if fits => (table, numbers),
            _ => {
                let (height, width) = picked;
                return fault(
                    start.line,
                    format!("the value does not fit the {height} by {width} cells it is given to"),
                );
            }
        };
        let cells = rows.iter().flat_map(|row| columns.iter().map(move |column| (row, column)));
        for ((row, column), &number) in cells.zip(numbers.iter().cycle()) {
            table.cells[row * table.columns + column] = number;
        }
        Ok(())
    }
}
