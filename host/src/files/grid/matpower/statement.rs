//! The statements that a case file may hold.

use std::collections::HashMap;

use super::case::Case;
use super::expression::Place;
use super::machine::{MAX_NESTING, Machine};
use super::scanner::Scanner;
use super::value::Value;
use super::{Parsed, fault};

/// One of MATPOWER's functions that name the columns of a table.
struct IndexFunction {
    name: &'static str,
    /// The customary names of what it returns, in order.
    outputs: &'static str,
    values: &'static [u8],
}

const INDEX_FUNCTIONS: [IndexFunction; 3] = [
    IndexFunction {
        name: "idx_bus",
        outputs: "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
        values: &[1, 2, 3, 4, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17],
    },
    IndexFunction {
        name: "idx_brch",
        outputs: "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST \
         ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        values: &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 14, 15, 16, 17, 18, 19, 12, 13, 20, 21],
    },
    IndexFunction {
        name: "idx_gen",
        outputs: "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN \
         PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        values: &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 22, 23, 24, 25, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21],
    },
];

/// How a run of statements ended.
#[derive(PartialEq)]
enum Ending {
    File,
    End,
    Else,
    Return,
}

pub(super) struct Program<'a> {
    pub(super) machine: Machine<'a>,
    /// The line on which each variable was last set as a whole.
    pub(super) lines: HashMap<&'a str, usize>,
    /// The names that have had a field set.
    pub(super) structs: Vec<&'a str>,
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
            *scanner = ahead;
            ending = Ending::End;
        }
    }
    if ending == Ending::Else {
        return fault(scanner.line, "this else belongs to no if");
    }
    skip_separators(scanner)?;
    if scanner.peek() != 0 {
        let cause = format!("{} follows the end of the function, and would never run", scanner.excerpt());
        return fault(scanner.line, cause);
    }
    let prefix = match (&outputs[..], &program.structs[..]) {
        ([name], _) | ([], [name]) => format!("{name}."),
        ([], _) => "mpc.".into(),
        _ => String::new(),
    };
    let Machine { variables, unread, .. } = program.machine;
    Ok(Case { variables, lines: program.lines, unread, prefix, last_line: text.lines().count() })
}

fn skip_separators(scanner: &mut Scanner) -> Parsed<()> {
    while scanner.skip_blanks()? || scanner.eat(b'\n') || scanner.eat(b';') || scanner.eat(b',') {}
    Ok(())
}

pub(super) fn unsupported<T>(start: Scanner) -> Parsed<T> {
    let statement = start.excerpt();
    fault(start.line, format!("the statement {statement} is not supported. Write its result into the tables"))
}

/// `[A, B C]`, from its opening bracket.
fn name_list<'a>(scanner: &mut Scanner<'a>) -> Parsed<Vec<&'a str>> {
    let mut names = Vec::new();
    scanner.expect(b'[')?;
    loop {
        while scanner.skip_blanks()? || scanner.eat(b',') {}
        if let Some(name) = scanner.name() {
            names.push(name);
        } else if scanner.eat(b'~') {
            names.push("~");
        } else {
            scanner.expect(b']')?;
            return Ok(names);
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
                    for function in &INDEX_FUNCTIONS {
                        self.define(function.outputs.split_whitespace(), function.values);
                    }
                }
                (_, Some(name)) => self.assign_or_set_aside(start, name)?,
                (b'[', None) => self.index_names(start)?,
                _ => return unsupported(start),
            }
            self.end_of_statement(start)?;
        }
    }

    pub(super) fn end_of_statement(&mut self, start: Scanner) -> Parsed<()> {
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
        let mut runs = match self.machine.expression(Place::Alone)? {
            Value::Number(number) if !number.is_nan() => number != 0.0,
            _ => return unsupported(start),
        };
        self.end_of_statement(start)?;
        for _ in ["if", "else"] {
            let ending = if runs { self.block(depth + 1)? } else { skip_block(&mut self.machine.scanner)? };
            match ending {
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
        match INDEX_FUNCTIONS.iter().find(|function| Some(function.name) == called) {
            Some(function) if plain && names.len() <= function.values.len() => {
                self.define(names, function.values)
            }
            _ => return unsupported(start),
        }
        Ok(())
    }
}
