//! Tables in `[ ]` and cell arrays in `{ }`, as a file writes them out.

use super::expression::Place;
use super::machine::Machine;
use super::value::{Matrix, Value};
use super::{Parsed, fault};

/// A string costs as much memory as this many cells.
const CELLS_PER_STRING: usize = 8;

impl Machine<'_> {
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
        let value = self.expression(Place::InTable)?;
        let spaced = self.scanner.skip_blanks()?;
        if !self.scanner.eat(b',') && !spaced && ![close, b';', b'\n', 0].contains(&self.scanner.peek()) {
            let is_text = matches!(value, Value::Text(_));
            let hint = if is_text { " (an apostrophe in a name is written twice)" } else { "" };
            return self.scanner.unexpected(&format!("a space, a comma or the end of the row{hint}"));
        }
        Ok(Some(value))
    }

    pub(super) fn table(&mut self) -> Parsed<Value> {
        let opened = self.scanner.line;
        let mut table = Matrix::default();
        while !self.scanner.eat(b']') {
            self.scanner.advance();
            let line = self.scanner.line;
            let start = table.cells.len();
            // A table of several rows, which must stand alone in this one.
            let mut block = None;
            while let Some(element) = self.element(opened, b']')? {
                self.spend(element.size().max(1))?;
                match element {
                    Value::Number(number) if block.is_none() => table.cells.push(number),
                    Value::Matrix(part)
                        if block.is_none() && (part.lines.len() < 2 || table.cells.len() == start) =>
                    {
                        table.cells.extend(&part.cells);
                        if part.lines.len() > 1 {
                            block = Some(part);
                        }
                    }
                    _ => return fault(line, "a row can hold numbers, or one whole table"),
                }
            }
            let width = block.as_ref().map_or(table.cells.len() - start, |block| block.columns);
            if width == 0 {
                continue;
            }
            if let Some(first) = table.lines.first()
                && width != table.columns
            {
                let columns = table.columns;
                let cause = format!(
                    "this row has {width} values, and the table's first row, on line {first}, has {columns}"
                );
                return fault(line, cause);
            }
            table.columns = width;
            match block {
                Some(block) => table.lines.extend(block.lines),
                None => table.lines.push(line),
            }
        }
        Ok(table.into())
    }

    pub(super) fn cells(&mut self) -> Parsed<Value> {
        let opened = self.scanner.line;
        let mut cells = Vec::new();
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
