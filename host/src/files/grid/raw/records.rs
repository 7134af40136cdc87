//! The lines of a RAW file, cut into fields.

use crate::bad_input::{BadInput, Place, Result};
use crate::words;

/// More than any record needs. Later fields are not looked at.
const MAX_FIELDS: usize = 64;
/// PSS/E's names have at most 40 characters.
const MAX_TEXT_LENGTH: usize = 40;

#[derive(Clone, Copy, Default)]
struct Field<'a> {
    text: &'a str,
    is_quoted: bool,
}

/// One line. A field is asked for by its position from 0, and by the name that PSS/E gives it.
pub(super) struct Record<'a> {
    file: &'a str,
    pub(super) line: usize,
    fields: Vec<Field<'a>>,
    /// Whether a quotation mark is left open, which hides the fields after it.
    is_unclosed: bool,
}

/// Where the text that follows an opening quote ends. A name can hold an apostrophe, so a quote
/// closes it only before a separator.
fn closing_quote(text: &str, quote: char, has_commas: bool) -> Option<usize> {
    let quotes = || text.match_indices(quote).map(|(at, _)| at);
    let before_comma =
        |&at: &usize| matches!(text[at + 1..].trim_start().chars().next(), None | Some(',' | '/'));
    let before_blank = |&at: &usize| text[at + 1..].starts_with(char::is_whitespace);
    let is_separated = |at: &usize| before_comma(at) || (!has_commas && before_blank(at));
    if let Some(end) = end_after_doubled(text, quote).filter(is_separated) {
        return Some(end);
    }
    let before_either = quotes().find(|at| before_comma(at) || before_blank(at));
    if !has_commas {
        return before_either;
    }
    // Some lines mix commas and blanks. Two more quotes on the way mean that another field was passed.
    quotes().take(2).find(before_comma).or(before_either)
}

/// The first quote that stands alone, if doubled ones come before it.
fn end_after_doubled(text: &str, quote: char) -> Option<usize> {
    let first = text.find(quote)?;
    let mut at = first;
    while text[at + 1..].starts_with(quote) {
        at += 2 + text[at + 2..].find(quote)?;
    }
    (at > first).then_some(at)
}

impl<'a> Record<'a> {
    pub(super) fn split(file: &'a str, line: usize, text: &'a str) -> Self {
        let mut record = Self { file, line, fields: Vec::new(), is_unclosed: false };
        let mut has_commas = false;
        let mut rest = text.trim_start();
        while !rest.is_empty() && !rest.starts_with('/') && record.fields.len() < MAX_FIELDS {
            if let Some(quote) = rest.chars().next().filter(|c| matches!(c, '\'' | '"')) {
                let inner = &rest[1..];
                let Some(end) = closing_quote(inner, quote, has_commas || record.fields.is_empty()) else {
                    record.is_unclosed = true;
                    break;
                };
                record.fields.push(Field { text: inner[..end].trim(), is_quoted: true });
                rest = &inner[end + 1..];
            } else {
                let end =
                    rest.find(|c: char| c == ',' || c == '/' || c.is_whitespace()).unwrap_or(rest.len());
                record.fields.push(Field { text: &rest[..end], is_quoted: false });
                rest = &rest[end..];
            }
            rest = rest.trim_start();
            if let Some(after_comma) = rest.strip_prefix(',') {
                has_commas = true;
                rest = after_comma.trim_start();
                if rest.is_empty() {
                    record.fields.push(Field::default());
                }
            }
        }
        record
    }

    pub(super) fn len(&self) -> usize {
        self.fields.len()
    }

    fn field(&self, at: usize) -> Field<'a> {
        self.fields.get(at).copied().unwrap_or_default()
    }

    pub(super) fn is_blank(&self, at: usize) -> bool {
        self.field(at).text.is_empty()
    }

    pub(super) fn is_quoted(&self, at: usize) -> bool {
        self.field(at).is_quoted
    }

    fn starts_with(&self, word: &str) -> bool {
        !self.is_quoted(0) && self.field(0).text.eq_ignore_ascii_case(word)
    }

    pub(super) fn ends_section(&self) -> bool {
        self.starts_with("0")
    }

    pub(super) fn is_all_numbers(&self) -> bool {
        (0..self.len()).all(|at| self.optional(at, "").is_ok())
    }

    pub(super) fn fault(&self, cause: impl Into<String>) -> BadInput {
        BadInput::at_line(self.file, self.line, cause.into())
    }

    pub(super) fn fault_in(&self, at: usize, name: &str, cause: impl Into<String>) -> BadInput {
        let (file, line) = (self.file.into(), self.line);
        BadInput::at(Place::Field { file, line, name: name.into(), field: at + 1 }, cause.into())
    }

    /// A name, fit to print, with single blanks.
    pub(super) fn text(&self, at: usize) -> String {
        let text: String = self.field(at).text.chars().take(MAX_TEXT_LENGTH).collect();
        words::tidy_name(&text.replace("''", "'").replace("\"\"", "\""))
    }

    pub(super) fn optional(&self, at: usize, name: &str) -> Result<Option<f64>> {
        let text = self.field(at).text;
        if text.is_empty() {
            return Ok(None);
        }
        // Fortran may write an exponent with a D.
        match text.parse().or_else(|_| text.replace(['D', 'd'], "e").parse::<f64>()) {
            Ok(number) if number.is_finite() => Ok(Some(number)),
            _ => Err(self.fault_in(at, name, format!("is {}, not a number", words::excerpt(text)))),
        }
    }

    pub(super) fn number(&self, at: usize, name: &str, default: f64) -> Result<f64> {
        Ok(self.optional(at, name)?.unwrap_or(default))
    }

    pub(super) fn required(&self, at: usize, name: &str) -> Result<f64> {
        self.optional(at, name)?.ok_or_else(|| self.fault_in(at, name, "is missing"))
    }

    pub(super) fn whole(&self, at: usize, name: &str, default: i32) -> Result<i32> {
        let number = self.number(at, name, default.into())?;
        if f64::from(number as i32) != number {
            return Err(self.fault_in(at, name, format!("is {number}, not a whole number")));
        }
        Ok(number as i32)
    }

    /// A code from `least` to `most`, which is 1 if left out.
    pub(super) fn code(&self, at: usize, name: &str, least: i32, most: i32) -> Result<i32> {
        let code = self.whole(at, name, 1)?;
        if !(least..=most).contains(&code) {
            return Err(self.fault_in(at, name, format!("is {code}; it must be {least} to {most}")));
        }
        Ok(code)
    }

    pub(super) fn is_in_service(&self, at: usize) -> Result<bool> {
        Ok(self.code(at, "the status", 0, 1)? == 1)
    }
}

/// The lines that are still to be read.
#[derive(Clone)]
pub(super) struct Records<'a> {
    file: &'a str,
    lines: std::str::Lines<'a>,
    line: usize,
    /// Whether `Q` has been read, after which every section is empty.
    has_quit: bool,
    /// Whether the file may end between sections from here on.
    may_end: bool,
}

impl<'a> Records<'a> {
    pub(super) fn new(file: &'a str, text: &'a str) -> Self {
        Self { file, lines: text.lines(), line: 0, has_quit: false, may_end: false }
    }

    pub(super) fn allow_end(&mut self) {
        self.may_end = true;
    }

    /// The next line that is not a `@!` comment.
    pub(super) fn line(&mut self) -> Option<Record<'a>> {
        for text in self.lines.by_ref() {
            self.line += 1;
            if !text.trim_start().starts_with("@!") {
                return Some(Record::split(self.file, self.line, text));
            }
        }
        None
    }

    /// The next line that holds a field.
    pub(super) fn filled_line(&mut self) -> Option<Record<'a>> {
        std::iter::from_fn(|| self.line()).find(|record| record.len() > 0 || record.is_unclosed)
    }

    /// The first line of a section's next record, or `None` at the section's end.
    pub(super) fn next_in(&mut self, section: &str) -> Result<Option<Record<'a>>> {
        if self.has_quit {
            return Ok(None);
        }
        let Some(record) = self.filled_line() else {
            return if self.may_end { Ok(None) } else { Err(self.cut_short(section)) };
        };
        self.has_quit = record.starts_with("Q");
        if self.has_quit || record.ends_section() {
            return Ok(None);
        }
        if record.is_unclosed {
            return Err(record.fault("a quotation mark is never closed"));
        }
        Ok(Some(record))
    }

    /// A further line of a record. It may start with 0, or be empty.
    pub(super) fn more_of(&mut self, section: &str) -> Result<Record<'a>> {
        self.line().ok_or_else(|| self.cut_short(section))
    }

    pub(super) fn skip(&mut self, section: &str) -> Result<()> {
        while self.next_in(section)?.is_some() {}
        Ok(())
    }

    fn cut_short(&self, section: &str) -> BadInput {
        let cause = format!("the file ends within its {section} data. Is it cut short?");
        BadInput::at_line(self.file, self.line, cause)
    }
}
