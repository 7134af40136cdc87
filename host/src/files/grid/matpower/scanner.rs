//! MATLAB's words, numbers, strings, comments and continuations.

use super::{Parsed, fault};
use crate::words;

#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    text: &'a str,
    at: usize,
    pub(super) line: usize,
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, at: 0, line: 1 }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn rest_of_line(&self) -> &'a str {
        self.rest().split('\n').next().unwrap_or_default()
    }

    /// The byte that far ahead, or 0 past the end.
    pub(super) fn ahead(&self, offset: usize) -> u8 {
        self.text.as_bytes().get(self.at + offset).copied().unwrap_or(0)
    }

    pub(super) fn peek(&self) -> u8 {
        self.ahead(0)
    }

    /// Moves past one character.
    pub(super) fn advance(&mut self) {
        match self.peek() {
            0 => {}
            b'\n' => {
                self.at += 1;
                self.line += 1;
            }
            byte if byte.is_ascii() => self.at += 1,
            _ => self.at += self.rest().chars().next().map_or(0, char::len_utf8),
        }
    }

    pub(super) fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == byte;
        if found {
            self.advance();
        }
        found
    }

    pub(super) fn expect(&mut self, byte: u8) -> Parsed<()> {
        self.skip_blanks()?;
        if self.eat(byte) { Ok(()) } else { self.unexpected(&format!("\"{}\"", char::from(byte))) }
    }

    pub(super) fn unexpected<T>(&self, wanted: &str) -> Parsed<T> {
        match self.peek() {
            0 => fault(self.line, format!("the file ends where {wanted} should follow. Is it cut off?")),
            b'\n' => fault(self.line, format!("the line ends where {wanted} should follow")),
            _ => fault(self.line, format!("expected {wanted}, and found {}", self.excerpt())),
        }
    }

    pub(super) fn excerpt(&self) -> String {
        words::excerpt(self.rest_of_line())
    }

    /// Skips spaces, continuations and comments, but no end of line. Says whether there were any.
    #[inline]
    pub(super) fn skip_blanks(&mut self) -> Parsed<bool> {
        let start = self.at;
        loop {
            match self.peek() {
                b' ' | b'\t' | 0x0b | 0x0c => self.at += 1,
                // A no-break space.
                0xc2 if self.ahead(1) == 0xa0 => self.at += 2,
                b'%' | b'#' => self.skip_comment()?,
                b'.' if self.ahead(1) == b'.' && self.ahead(2) == b'.' => self.skip_continuation()?,
                _ => return Ok(self.at > start),
            }
        }
    }

    /// Joins the next line of code to this one; whole lines of comment in between do not count.
    fn skip_continuation(&mut self) -> Parsed<()> {
        self.at += self.rest_of_line().len();
        while self.eat(b'\n') && self.rest_of_line().trim_start().starts_with(['%', '#']) {
            self.at += self.rest_of_line().len() - self.rest_of_line().trim_start().len();
            self.skip_comment()?;
        }
        Ok(())
    }

    /// Skips to the end of the line, or of the block if `%{` stands alone on it. Blocks nest.
    fn skip_comment(&mut self) -> Parsed<()> {
        let first_line = self.line;
        let mut depth = 0usize;
        let mut alone =
            self.text[..self.at].rsplit('\n').next().is_some_and(|before| before.trim().is_empty());
        loop {
            match self.rest_of_line().trim() {
                "%{" | "#{" if alone => depth += 1,
                "%}" | "#}" => depth = depth.saturating_sub(1),
                _ => {}
            }
            self.at += self.rest_of_line().len();
            if depth == 0 {
                return Ok(());
            }
            if !self.eat(b'\n') {
                return fault(first_line, "this %{ comment is never closed");
            }
            alone = true;
        }
    }

    /// A name, with any `.field` parts.
    pub(super) fn name(&mut self) -> Option<&'a str> {
        let start = self.at;
        while self.peek().is_ascii_alphabetic() {
            while is_word(self.peek()) {
                self.at += 1;
            }
            if self.peek() == b'.' && self.ahead(1).is_ascii_alphabetic() {
                self.at += 1;
            }
        }
        if self.at > start { Some(&self.text[start..self.at]) } else { None }
    }

    pub(super) fn at_number(&self) -> bool {
        self.peek().is_ascii_digit() || (self.peek() == b'.' && self.ahead(1).is_ascii_digit())
    }

    fn skip_digits(&mut self) {
        while self.peek().is_ascii_digit() {
            self.at += 1;
        }
    }

    pub(super) fn number(&mut self) -> Parsed<f64> {
        let start = *self;
        // A point that starts an operator or a continuation is not the number's.
        let at_point =
            |scanner: &Self| scanner.peek() == b'.' && !matches!(scanner.ahead(1), b'.' | b'*' | b'/' | b'^');
        self.skip_digits();
        if at_point(self) {
            self.at += 1;
            self.skip_digits();
        }
        let fortran = matches!(self.peek(), b'd' | b'D');
        if fortran || matches!(self.peek(), b'e' | b'E') {
            self.at += 1;
            if matches!(self.peek(), b'+' | b'-') {
                self.at += 1;
            }
            self.skip_digits();
        }
        let digits = &self.text[start.at..self.at];
        let parsed = if fortran { digits.replace(['d', 'D'], "e").parse() } else { digits.parse() };
        match parsed {
            Ok(number) if !is_word(self.peek()) && !at_point(self) => Ok(number),
            _ => start.unexpected("a number"),
        }
    }

    /// A string in either kind of quotes, in which a doubled quote stands for one.
    pub(super) fn string(&mut self) -> Parsed<String> {
        let quote = self.peek();
        let mut text = String::new();
        self.advance();
        loop {
            let start = self.at;
            while !matches!(self.peek(), 0 | b'\n') && self.peek() != quote {
                self.advance();
            }
            text += &self.text[start..self.at];
            if !self.eat(quote) {
                let cause =
                    "a string is never closed. An apostrophe inside one is written twice, as in 'St John''s'";
                return fault(self.line, cause);
            }
            if !self.eat(quote) {
                return Ok(text);
            }
            text.push(char::from(quote));
        }
    }

    /// The words from here up to a later place.
    pub(super) fn words_until(&self, later: &Self) -> impl Iterator<Item = &'a str> {
        let text = self.text.get(self.at..later.at).unwrap_or_default();
        text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
    }

    /// Moves from the end of a name past the rest of its statement. Says whether that assigns to
    /// the name or a part of it, and closes all its brackets.
    pub(super) fn skip_assignment(&mut self) -> Parsed<bool> {
        self.skip_blanks()?;
        let may_assign = b"=({.".contains(&self.peek());
        let skipped = self.skip_statement()?;
        Ok(may_assign && skipped.assigns && skipped.open_brackets == 0)
    }

    /// Moves past a statement that will not run, up to the separator that ends it.
    pub(super) fn skip_statement(&mut self) -> Parsed<Skipped> {
        let mut skipped = Skipped { assigns: false, open_brackets: 0 };
        let mut after_value = false;
        loop {
            if self.skip_blanks()? {
                after_value = false;
            }
            match self.peek() {
                0 => return Ok(skipped),
                b'\n' | b';' | b',' if skipped.open_brackets == 0 => return Ok(skipped),
                // Right after a value, a quote is the transpose operator.
                b'\'' | b'"' if !after_value => drop(self.string()?),
                byte => {
                    match byte {
                        b'(' | b'[' | b'{' => skipped.open_brackets += 1,
                        b')' | b']' | b'}' => skipped.open_brackets = skipped.open_brackets.saturating_sub(1),
                        b'=' if skipped.open_brackets == 0 => skipped.assigns = true,
                        _ => {}
                    }
                    after_value = is_word(byte) || b")]}'.".contains(&byte);
                    self.advance();
                }
            }
        }
    }
}

/// What was seen of a statement that was passed over.
pub(super) struct Skipped {
    assigns: bool,
    open_brackets: usize,
}
