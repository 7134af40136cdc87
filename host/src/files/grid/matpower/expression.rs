//! Arithmetic on numbers and tables.

use super::Parsed;
use super::machine::{MAX_NESTING, Machine};
use super::scanner::Scanner;
use super::value::Value;
use crate::words;

// How tightly things bind.
const SUM: u8 = 0;
const PRODUCT: u8 = 1;
const POWER: u8 = 2;
const TERM: u8 = 3;

/// Where an expression stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Alone,
    /// Here MATLAB takes `1 -2` as two elements.
    InTable,
}

/// An operator between two values.
#[derive(Clone, Copy)]
struct Operator {
    symbol: u8,
    /// As in `.*`.
    has_point: bool,
}

impl Operator {
    /// Moves past the operator ahead, if there is one.
    fn scan(scanner: &mut Scanner, place: Place) -> Parsed<Option<Self>> {
        let spaced = scanner.skip_blanks()?;
        let has_point = scanner.peek() == b'.' && b"*/^".contains(&scanner.ahead(1));
        if has_point {
            scanner.advance();
        }
        let symbol = scanner.peek();
        let is_sign = spaced && b"+-".contains(&symbol) && !b" \t".contains(&scanner.ahead(1));
        let starts_element = place == Place::InTable && is_sign;
        if !b"+-*/^".contains(&symbol) || starts_element {
            return Ok(None);
        }
        scanner.advance();
        Ok(Some(Self { symbol, has_point }))
    }

    fn precedence(self) -> u8 {
        match self.symbol {
            b'+' | b'-' => SUM,
            b'^' => POWER,
            _ => PRODUCT,
        }
    }

    fn function(self) -> fn(f64, f64) -> f64 {
        match self.symbol {
            b'+' => |a, b| a + b,
            b'-' => |a, b| a - b,
            b'*' => |a, b| a * b,
            b'/' => |a, b| a / b,
            _ => f64::powf,
        }
    }

    /// Whether MATLAB applies it to these values cell by cell, and not as matrix algebra.
    fn works_by_cell(self, left: &Value, right: &Value) -> bool {
        let is_single = |value: &Value| value.size() == 0;
        match self.symbol {
            _ if self.has_point => true,
            b'+' | b'-' => true,
            b'*' => is_single(left) || is_single(right),
            b'/' => is_single(right),
            _ => is_single(left) && is_single(right),
        }
    }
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
    pub(super) fn expression(&mut self, place: Place) -> Parsed<Value> {
        self.operation(place, SUM)
    }

    /// Terms joined by operators of at least the precedence `floor`.
    fn operation(&mut self, place: Place, floor: u8) -> Parsed<Value> {
        let mut left = self.signed(place, POWER)?;
        loop {
            let mut ahead = self.scanner;
            let Some(operator) = Operator::scan(&mut ahead, place)? else { return Ok(left) };
            if operator.precedence() < floor {
                return Ok(left);
            }
            self.scanner = ahead;
            let right = if operator.symbol == b'^' {
                self.signed(place, TERM)?
            } else {
                self.operation(place, operator.precedence() + 1)?
            };
            left = self.apply(operator, left, right)?;
        }
    }

    fn apply(&mut self, operator: Operator, left: Value, right: Value) -> Parsed<Value> {
        self.spend(left.size().max(right.size()))?;
        if !operator.works_by_cell(&left, &right) {
            return self.refuse("matrix algebra is not supported; write .* or ./ to work cell by cell");
        }
        left.combine(right, operator.function()).ok_or_else(|| self.mismatch())
    }

    /// A term with any signs before it. A sign binds less tightly than operators from `floor` on,
    /// so `-2^2` is −4.
    fn signed(&mut self, place: Place, floor: u8) -> Parsed<Value> {
        if self.nesting == MAX_NESTING {
            return self.refuse(format!("the expression nests deeper than the limit of {MAX_NESTING}"));
        }
        self.nesting += 1;
        self.scanner.skip_blanks()?;
        let value = match self.scanner.peek() {
            sign @ (b'-' | b'+') => {
                self.scanner.advance();
                let value =
                    if floor == TERM { self.signed(place, floor)? } else { self.operation(place, floor)? };
                self.spend(value.size())?;
                let signed = value.map(|number| if sign == b'-' { -number } else { number });
                signed.ok_or_else(|| self.mismatch())?
            }
            _ => self.term(place)?,
        };
        self.nesting -= 1;
        Ok(value)
    }

    fn term(&mut self, place: Place) -> Parsed<Value> {
        match self.scanner.peek() {
            _ if self.scanner.at_number() => self.scanner.number().map(Value::Number),
            b'\'' | b'"' => self.scanner.string().map(Value::Text),
            b'[' => self.table(),
            b'{' => self.cells(),
            b'(' => self.bracketed(),
            _ => match self.scanner.name() {
                Some(name) => self.named(name, place),
                None => self.scanner.unexpected("a value"),
            },
        }
    }

    fn bracketed(&mut self) -> Parsed<Value> {
        self.scanner.expect(b'(')?;
        let value = self.expression(Place::Alone)?;
        self.scanner.expect(b')')?;
        Ok(value)
    }

    fn named(&mut self, name: &'a str, place: Place) -> Parsed<Value> {
        if place == Place::Alone {
            self.scanner.skip_blanks()?;
        }
        if let Some(fault) = self.fault_of(name) {
            return Err(fault.clone());
        }
        let subscripted = self.scanner.peek() == b'(';
        if let Some(size) = self.variables.get(name).map(Value::size) {
            if subscripted {
                return self.pick(name);
            }
            self.spend(size)?;
            return Ok(self.variables[name].clone());
        }
        match (constant(name), function(name)) {
            (Some(number), _) if !subscripted => Ok(Value::Number(number)),
            (_, Some(function)) if subscripted => self.call(name, function),
            _ => self.refuse(format!(
                "{} is neither a variable set above nor a supported function",
                words::excerpt(name)
            )),
        }
    }

    /// Applies a function to the argument ahead.
    fn call(&mut self, name: &str, function: fn(f64) -> f64) -> Parsed<Value> {
        let argument = self.bracketed()?;
        self.spend(argument.size())?;
        let is_complex = |&number: &f64| !number.is_nan() && function(number).is_nan();
        if argument.numbers().unwrap_or_default().iter().any(is_complex) {
            return self.refuse(format!("{name} has no real value here"));
        }
        argument.map(function).ok_or_else(|| self.mismatch())
    }
}
