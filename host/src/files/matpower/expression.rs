//! Arithmetic, tables and subscripts.

use std::collections::HashMap;

use super::scanner::Scanner;
use super::value::{Matrix, Value};
use super::{Fault, Parsed, fault};

/// How deep brackets, signs and `if` blocks may nest.
pub(super) const MAX_NESTING: usize = 64;
/// Statements may handle this many cells for each byte of the file, and a million besides. That
/// keeps time and memory in step with the file, whatever it computes.
const CELLS_PER_BYTE: usize = 2;
const FREE_CELLS: usize = 1 << 20;
/// Whatever its size, a file makes no more cells than this: eight times MATPOWER's largest case.
const MAX_CELLS: usize = 1 << 25;
/// A string costs as much memory as this many cells.
const CELLS_PER_STRING: usize = 8;

pub(super) struct Machine<'a> {
    pub(super) scanner: Scanner<'a>,
    pub(super) variables: HashMap<&'a str, Value>,
    /// Names whose values could not be worked out, and why. That only matters if they are used.
    pub(super) unread: HashMap<&'a str, Fault>,
    nesting: usize,
    cells_left: usize,
}

/// The rows and the columns that a pair of subscripts picks, from 0.
pub(super) struct Selection {
    pub(super) rows: Vec<usize>,
    pub(super) columns: Vec<usize>,
}

fn function(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "sqrt" => f64::sqrt,
        "abs" => f64::abs,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        _ => return None,
    })
}

fn constant(name: &str) -> Option<f64> {
    Some(match name {
        "Inf" | "inf" => f64::INFINITY,
        "NaN" | "nan" => f64::NAN,
        "pi" => std::f64::consts::PI,
        "true" => 1.0,
        "false" => 0.0,
        _ => return None,
    })
}

impl<'a> Machine<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let cells_left = (FREE_CELLS + CELLS_PER_BYTE * text.len()).min(MAX_CELLS);
        Self {
            scanner: Scanner::new(text),
            variables: HashMap::new(),
            unread: HashMap::new(),
            nesting: 0,
            cells_left,
        }
    }

    fn refuse<T>(&self, cause: impl Into<String>) -> Parsed<T> {
        fault(self.scanner.line, cause)
    }

    /// Whether a limit has been reached, which no statement may be excused for.
    pub(super) fn is_exhausted(&self) -> bool {
        self.cells_left == 0 || self.nesting == MAX_NESTING
    }

    /// Leaves an expression that was given up halfway.
    pub(super) fn unwind(&mut self) {
        self.nesting = 0;
        self.variables.remove("end");
    }

    /// Why a name has no value, if that is because it, or the struct it is in, could not be read.
    pub(super) fn fault_of(&self, name: &str) -> Option<&Fault> {
        let owners = name.match_indices('.').map(|(dot, _)| &name[..dot]).take(MAX_NESTING);
        owners.chain([name]).find_map(|name| self.unread.get(name))
    }

    fn spend(&mut self, cells: usize) -> Parsed<()> {
        let Some(left) = self.cells_left.checked_sub(cells) else {
            self.cells_left = 0;
            return self.refuse(
                "the file makes more than the limit of two cells for each of its bytes, or of 33 million",
            );
        };
        self.cells_left = left;
        Ok(())
    }

    fn mismatch(&self) -> Fault {
        Fault {
            line: self.scanner.line,
            cause: "this arithmetic needs numbers, or tables of one shape".into(),
        }
    }

    /// An expression. `in_table` follows MATLAB's rule that there `1 -2` is two elements.
    pub(super) fn expression(&mut self, in_table: bool) -> Parsed<Value> {
        self.operation(in_table, 0)
    }

    /// The binary operator ahead, and whether a point makes it act cell by cell.
    fn operator(scanner: &mut Scanner, in_table: bool) -> Parsed<Option<(u8, bool)>> {
        let spaced = scanner.skip_blanks()?;
        let by_cell = scanner.peek() == b'.' && b"*/^".contains(&scanner.ahead(1)) && scanner.eat(b'.');
        let symbol = scanner.peek();
        let starts_element =
            in_table && spaced && b"+-".contains(&symbol) && !b" \t".contains(&scanner.ahead(1));
        Ok((b"+-*/^".contains(&symbol) && !starts_element && scanner.eat(symbol))
            .then_some((symbol, by_cell)))
    }

    /// Operators of at least the precedence `floor`: sums are 0, products 1 and powers 2.
    fn operation(&mut self, in_table: bool, floor: u8) -> Parsed<Value> {
        let mut left = self.signed(in_table, 2)?;
        loop {
            let mut ahead = self.scanner;
            let Some((symbol, by_cell)) = Self::operator(&mut ahead, in_table)? else { return Ok(left) };
            let precedence = u8::from(!b"+-".contains(&symbol)) + u8::from(symbol == b'^');
            if precedence < floor {
                return Ok(left);
            }
            self.scanner = ahead;
            let right = if symbol == b'^' {
                self.signed(in_table, 3)?
            } else {
                self.operation(in_table, precedence + 1)?
            };
            left = self.apply(symbol, by_cell, left, right)?;
        }
    }

    fn apply(&mut self, symbol: u8, by_cell: bool, left: Value, right: Value) -> Parsed<Value> {
        self.spend(left.size().max(right.size()))?;
        let (operation, is_plain): (fn(f64, f64) -> f64, bool) =
            match (symbol, left.size() == 0, right.size() == 0) {
                (b'+', ..) => (|a, b| a + b, true),
                (b'-', ..) => (|a, b| a - b, true),
                (b'*', left, right) => (|a, b| a * b, left || right),
                (b'/', _, right) => (|a, b| a / b, right),
                (_, left, right) => (f64::powf, left && right),
            };
        if !is_plain && !by_cell {
            return self.refuse("matrix algebra is not supported; write .* or ./ to work cell by cell");
        }
        left.combine(right, operation).ok_or_else(|| self.mismatch())
    }

    /// A term with any signs before it. A sign binds less tightly than operators from `floor` on,
    /// so `-2^2` is −4.
    fn signed(&mut self, in_table: bool, floor: u8) -> Parsed<Value> {
        if self.nesting == MAX_NESTING {
            return self.refuse(format!("the expression nests deeper than the limit of {MAX_NESTING}"));
        }
        self.nesting += 1;
        self.scanner.skip_blanks()?;
        let value = match self.scanner.peek() {
            sign @ (b'-' | b'+') => {
                self.scanner.advance();
                let value =
                    if floor > 2 { self.signed(in_table, floor)? } else { self.operation(in_table, floor)? };
                self.spend(value.size())?;
                value
                    .map(|number| if sign == b'-' { -number } else { number })
                    .ok_or_else(|| self.mismatch())?
            }
            _ => self.term(in_table)?,
        };
        self.nesting -= 1;
        Ok(value)
    }

    fn term(&mut self, in_table: bool) -> Parsed<Value> {
        match self.scanner.peek() {
            _ if self.scanner.at_number() => self.scanner.number().map(Value::Number),
            b'\'' | b'"' => self.scanner.string().map(Value::Text),
            b'[' => self.table(),
            b'{' => self.cells(),
            b'(' => self.bracketed(),
            _ => match self.scanner.name() {
                Some(name) => self.named(name, in_table),
                None => self.scanner.unexpected("a value"),
            },
        }
    }

    fn bracketed(&mut self) -> Parsed<Value> {
        self.scanner.expect(b'(')?;
        let value = self.expression(false)?;
        self.scanner.expect(b')').map(|()| value)
    }

    fn named(&mut self, name: &'a str, in_table: bool) -> Parsed<Value> {
        if !in_table {
            self.scanner.skip_blanks()?;
        }
        if let Some(fault) = self.fault_of(name) {
            return Err(fault.clone());
        }
        let subscripted = self.scanner.peek() == b'(';
        match (self.variables.get(name).map(Value::size), constant(name), function(name)) {
            (Some(_), ..) if subscripted => self.pick(name),
            (Some(size), ..) => self.spend(size).map(|()| self.variables[name].clone()),
            (None, Some(number), _) if !subscripted => Ok(Value::Number(number)),
            (None, _, Some(function)) if subscripted => {
                let (argument, mut real) = (self.bracketed()?, true);
                self.spend(argument.size())?;
                let value = argument.map(|number| {
                    real &= number.is_nan() || !function(number).is_nan();
                    function(number)
                });
                if real {
                    value.ok_or_else(|| self.mismatch())
                } else {
                    self.refuse(format!("{name} has no real value here"))
                }
            }
            _ => self.refuse(format!(
                "{} is neither a variable set above nor a supported function",
                crate::words::excerpt(name)
            )),
        }
    }

    /// The cells that the subscripts ahead pick from a table.
    fn pick(&mut self, name: &str) -> Parsed<Value> {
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
        self.spend(picked.len()).map(|()| picked)
    }

    fn positions(&mut self, name: &str, what: &str, count: usize) -> Parsed<Vec<usize>> {
        let outer = self.variables.insert("end", Value::Number(count as f64));
        let value = self.expression(false)?;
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

    /// The next element before `close`, or `None` at the end of a row.
    fn element(&mut self, opened: usize, close: u8) -> Parsed<Option<Value>> {
        self.scanner.skip_blanks()?;
        match self.scanner.peek() {
            0 => {
                return self.refuse(format!(
                    "the file ends inside the table that starts on line {opened}. Is it cut off?"
                ));
            }
            byte if byte == close || byte == b';' || byte == b'\n' => return Ok(None),
            _ => {}
        }
        let value = self.expression(true)?;
        let spaced = self.scanner.skip_blanks()?;
        if !self.scanner.eat(b',') && !spaced && ![close, b';', b'\n', 0].contains(&self.scanner.peek()) {
            let hint = if matches!(value, Value::Text(_)) {
                " (an apostrophe in a name is written twice)"
            } else {
                ""
            };
            return self.scanner.unexpected(&format!("a space, a comma or the end of the row{hint}"));
        }
        Ok(Some(value))
    }

    fn table(&mut self) -> Parsed<Value> {
        let (opened, mut table) = (self.scanner.line, Matrix::default());
        while !self.scanner.eat(b']') {
            self.scanner.advance();
            let (line, start) = (self.scanner.line, table.cells.len());
            let mut block = None;
            while let Some(element) = self.element(opened, b']')? {
                self.spend(element.size().max(1))?;
                match element {
                    Value::Number(number) if block.is_none() => table.cells.push(number),
                    Value::Matrix(part)
                        if block.is_none() && (part.lines.len() < 2 || table.cells.len() == start) =>
                    {
                        table.cells.extend(&part.cells);
                        block = Some(part).filter(|part| part.lines.len() > 1);
                    }
                    _ => return fault(line, "a row can hold numbers, or one whole table"),
                }
            }
            let width = block.as_ref().map_or(table.cells.len() - start, |block| block.columns);
            if width == 0 {
                continue;
            }
            if let Some(first) = table.lines.first().filter(|_| width != table.columns) {
                return fault(
                    line,
                    format!(
                        "this row has {width} values, and the table's first row, on line {first}, has {}",
                        table.columns
                    ),
                );
            }
            table.columns = width;
            table.lines.extend(block.as_ref().map_or(&[line][..], |block| &block.lines));
        }
        Ok(table.into())
    }

    fn cells(&mut self) -> Parsed<Value> {
        let (opened, mut cells) = (self.scanner.line, Vec::new());
        while !self.scanner.eat(b'}') {
            self.scanner.advance();
            while let Some(element) = self.element(opened, b'}')? {
                self.spend(CELLS_PER_STRING)?;
                cells.push(if let Value::Text(text) = element { text } else { String::new() });
            }
        }
        Ok(Value::Cells(cells))
    }
}
