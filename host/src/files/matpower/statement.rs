//! The statements that a case file may hold.

use std::collections::HashMap;

use super::expression::{MAX_NESTING, Machine, Selection};
use super::scanner::Scanner;
use super::value::Value;
use super::{Fault, Parsed, fault};

/// What MATPOWER's index functions return, in order: the customary names, and their values.
const INDEX_FUNCTIONS: [(&str, &str, &[u8]); 3] = [
    (
        "idx_bus",
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
        &[1, 2, 3, 4, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17],
    ),
    (
        "idx_brch",
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST \
         ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 14, 15, 16, 17, 18, 19, 12, 13, 20, 21],
    ),
    (
        "idx_gen",
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN \
         PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 22, 23, 24, 25, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21],
    ),
];

/// The fields that a grid cannot do without.
const NEEDED_FIELDS: [&str; 4] = ["baseMVA", "bus", "gen", "branch"];
/// Functions that can change a variable without assigning to it.
const MEDDLERS: [&str; 8] = ["eval", "evalc", "evalin", "assignin", "load", "run", "feval", "source"];
/// Each takes memory, whatever it holds.
const MAX_VARIABLES: usize = 100_000;

/// The variables that a file has set when it ends.
pub(super) struct Case<'a> {
    variables: HashMap<&'a str, Value>,
    /// The line on which each variable was last set as a whole.
    lines: HashMap<&'a str, usize>,
    unread: HashMap<&'a str, Fault>,
    /// `mpc.` or the like; empty where the function returns the tables one by one.
    pub(super) prefix: String,
    pub(super) last_line: usize,
}

impl<'a> Case<'a> {
    /// A case whose fields stand on no line.
    pub(super) fn of(fields: impl Iterator<Item = (&'a str, Value)>) -> Self {
        let variables: HashMap<_, _> = fields.collect();
        let lines = variables.keys().map(|&name| (name, 0)).collect();
        Self { variables, lines, unread: HashMap::new(), prefix: String::new(), last_line: 0 }
    }

    /// Why a field that the file sets has no value.
    pub(super) fn fault_of(&self, field: &str) -> Option<&Fault> {
        self.unread.get(format!("{}{field}", self.prefix).as_str())
    }

    pub(super) fn field(&self, field: &str) -> Option<(usize, &Value)> {
        let name = format!("{}{field}", self.prefix);
        Some((*self.lines.get(name.as_str())?, self.variables.get(name.as_str())?))
    }
}

/// How a run of statements ended.
#[derive(PartialEq)]
enum Ending {
    File,
    End,
    Else,
    Return,
}

struct Program<'a> {
    machine: Machine<'a>,
    lines: HashMap<&'a str, usize>,
    /// The names that have had a field set.
    structs: Vec<&'a str>,
}

pub(super) fn run(text: &str) -> Parsed<Case<'_>> {
    let mut program = Program { machine: Machine::new(text), lines: HashMap::new(), structs: Vec::new() };
    let outputs = program.function_line()?;
    let mut ending = program.block(0)?;
    let scanner = &mut program.machine.scanner;
    if ending == Ending::Return {
        skip_separators(scanner)?;
        let mut ahead = *scanner;
        if matches!(ahead.name(), Some("end" | "endfunction")) {
            (*scanner, ending) = (ahead, Ending::End);
        }
    }
    if ending == Ending::Else {
        return fault(scanner.line, "this else belongs to no if");
    }
    skip_separators(scanner)?;
    if scanner.peek() != 0 {
        return fault(
            scanner.line,
            format!("{} follows the end of the function, and would never run", scanner.excerpt()),
        );
    }
    let prefix = match (&outputs[..], &program.structs[..]) {
        ([name], _) | ([], [name]) => format!("{name}."),
        ([], _) => "mpc.".into(),
        _ => String::new(),
    };
    Ok(Case {
        variables: program.machine.variables,
        lines: program.lines,
        unread: program.machine.unread,
        prefix,
        last_line: text.lines().count(),
    })
}

fn skip_separators(scanner: &mut Scanner) -> Parsed<()> {
    while scanner.skip_blanks()? || scanner.eat(b'\n') || scanner.eat(b';') || scanner.eat(b',') {}
    Ok(())
}

fn unsupported<T>(start: Scanner) -> Parsed<T> {
    fault(
        start.line,
        format!("the statement {} is not supported. Write its result into the tables", start.excerpt()),
    )
}

/// `[A, B C]`, from its opening bracket.
fn name_list<'a>(scanner: &mut Scanner<'a>) -> Parsed<Vec<&'a str>> {
    let mut names = Vec::new();
    scanner.expect(b'[')?;
    loop {
        while scanner.skip_blanks()? || scanner.eat(b',') {}
        match scanner.name().or_else(|| scanner.eat(b'~').then_some("~")) {
            Some(name) => names.push(name),
            None => return scanner.expect(b']').map(|()| names),
        }
    }
}

/// Moves past the rest of a branch of an `if` that does not run.
fn skip_block(scanner: &mut Scanner) -> Parsed<Ending> {
    let mut depth = 0usize;
    loop {
        skip_separators(scanner)?;
        let start = *scanner;
        match scanner.name() {
            None if scanner.peek() == 0 => return Ok(Ending::File),
            Some("if" | "for" | "parfor" | "while" | "switch" | "try") => depth += 1,
            Some("end" | "endif") if depth == 0 => return Ok(Ending::End),
            Some("end" | "endif" | "endfor" | "endwhile" | "endswitch" | "end_try_catch") => {
                depth = depth.saturating_sub(1)
            }
            Some("else") if depth == 0 => return Ok(Ending::Else),
            Some("elseif") if depth == 0 => return unsupported(start),
            _ => *scanner = start,
        }
        scanner.skip_statement()?;
    }
}

impl<'a> Program<'a> {
    /// The outputs of the `function` line, if the file has one.
    fn function_line(&mut self) -> Parsed<Vec<&'a str>> {
        skip_separators(&mut self.machine.scanner)?;
        let mut scanner = self.machine.scanner;
        if scanner.name() != Some("function") {
            return Ok(Vec::new());
        }
        scanner.skip_blanks()?;
        let outputs = match scanner.name() {
            Some(name) => vec![name],
            None => name_list(&mut scanner)?,
        };
        scanner.expect(b'=')?;
        scanner.skip_blanks()?;
        // People name the function after the file, whatever characters that has.
        while !b"\0\n \t(;,%".contains(&scanner.peek()) {
            scanner.advance();
        }
        scanner.skip_blanks()?;
        if scanner.peek() == b'(' {
            while !b"\0\n)".contains(&scanner.peek()) {
                scanner.advance();
            }
            scanner.expect(b')')?;
        }
        self.machine.scanner = scanner;
        Ok(outputs)
    }

    fn block(&mut self, depth: usize) -> Parsed<Ending> {
        loop {
            skip_separators(&mut self.machine.scanner)?;
            let start = self.machine.scanner;
            match (start.peek(), self.machine.scanner.name()) {
                (0, _) => return Ok(Ending::File),
                (_, Some("end" | "endif" | "endfunction")) => return Ok(Ending::End),
                (_, Some("else")) => return Ok(Ending::Else),
                (_, Some("return")) if depth == 0 => return Ok(Ending::Return),
                (_, Some("if")) => self.conditional(start, depth)?,
                (_, Some("define_constants")) => {
                    INDEX_FUNCTIONS
                        .iter()
                        .for_each(|(_, names, values)| self.define(names.split_whitespace(), values));
                }
                (_, Some(name)) => self.assign_or_set_aside(start, name)?,
                (b'[', None) => self.index_names(start)?,
                _ => return unsupported(start),
            }
            self.end_of_statement(start)?;
        }
    }

    fn end_of_statement(&mut self, start: Scanner) -> Parsed<()> {
        let scanner = &mut self.machine.scanner;
        scanner.skip_blanks()?;
        match scanner.peek() {
            0 | b'\n' | b';' | b',' => Ok(()),
            _ if scanner.line == start.line => unsupported(start),
            _ => scanner.unexpected("the end of the statement"),
        }
    }

    fn conditional(&mut self, start: Scanner, depth: usize) -> Parsed<()> {
        if depth == MAX_NESTING {
            return fault(start.line, format!("if blocks nest deeper than the limit of {MAX_NESTING}"));
        }
        let mut runs = match self.machine.expression(false)? {
            Value::Number(number) if !number.is_nan() => number != 0.0,
            _ => return unsupported(start),
        };
        self.end_of_statement(start)?;
        for _ in ["if", "else"] {
            match if runs { self.block(depth + 1)? } else { skip_block(&mut self.machine.scanner)? } {
                Ending::End => return Ok(()),
                Ending::Else => runs = !runs,
                Ending::File | Ending::Return => break,
            }
        }
        fault(start.line, "this if has no end")
    }

    fn define(&mut self, names: impl IntoIterator<Item = &'a str>, values: &[u8]) {
        for (name, &value) in names.into_iter().zip(values) {
            self.machine.variables.insert(name, Value::Number(value.into()));
        }
    }

    /// `[PQ, PV, ...] = idx_bus`.
    fn index_names(&mut self, start: Scanner) -> Parsed<()> {
        let scanner = &mut self.machine.scanner;
        let names = name_list(scanner)?;
        scanner.expect(b'=')?;
        scanner.skip_blanks()?;
        let called = scanner.name();
        if scanner.eat(b'(') {
            scanner.expect(b')')?;
        }
        let plain = names.iter().all(|name| !name.contains('.') && !self.structs.contains(name));
        match INDEX_FUNCTIONS
            .iter()
            .find(|(name, _, values)| Some(*name) == called && names.len() <= values.len())
        {
            Some((_, _, values)) if plain => self.define(names, values),
            _ => return unsupported(start),
        }
        Ok(())
    }

    /// Carries out an assignment. One that cannot be carried out only leaves its name without a
    /// value, since most files hold fields that a grid does not need.
    fn assign_or_set_aside(&mut self, start: Scanner<'a>, name: &'a str) -> Parsed<()> {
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
        let selection = subscripted.then(|| self.machine.selection(name)).transpose()?;
        self.machine.scanner.skip_blanks()?;
        // Setting a struct as a whole would wipe its fields.
        if !self.machine.scanner.eat(b'=') || self.structs.contains(&name) {
            return unsupported(start);
        }
        let value = self.machine.expression(false)?;
        match selection {
            Some(selection) => return self.set_cells(start, name, &selection, &value),
            None => self.machine.variables.insert(name, value),
        };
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
                return fault(
                    start.line,
                    "deleting rows is not supported, as it renumbers the rest. Set the status to 0 instead",
                );
            }
            Value::Matrix(new) => {
                new.shape() == picked
                    || (is_vector(new.shape())
                        && is_vector(picked)
                        && new.cells.len() == rows.len() * columns.len())
            }
            _ => true,
        };
        let (Some(Value::Matrix(table)), Some(numbers), true) =
            (self.machine.variables.get_mut(name), value.numbers(), fits)
        else {
            return fault(
                start.line,
                format!("the value does not fit the {} by {} cells it is given to", picked.0, picked.1),
            );
        };
        let cells = rows.iter().flat_map(|row| columns.iter().map(move |column| (row, column)));
        for ((row, column), &number) in cells.zip(numbers.iter().cycle()) {
            table.cells[row * table.columns + column] = number;
        }
        Ok(())
    }
}
