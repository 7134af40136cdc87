//! Numbers as spreadsheets and people write them.

/// What tools write for a reading that is not there, in lower case.
const MISSING: &[&str] = &[
    "",
    "nan",
    "-nan",
    "nan(ind)",
    "-nan(ind)",
    "1.#qnan",
    "-1.#ind",
    "na",
    "n/a",
    "n.a.",
    "<na>",
    "null",
    "none",
    "nil",
    "missing",
    "\\n",
    "?",
    ".",
    "-",
    "--",
    "–",
    "—",
    "#n/a",
    "#na",
    "#nv",
    "#n/d",
    "#n/b",
    "#value!",
    "#div/0!",
    "#num!",
    "#null!",
];

/// A cell without its padding, or the quoting that keeps a spreadsheet from reading it as a number.
pub(crate) fn bare(cell: &str) -> &str {
    let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}');
    let cell = cell.trim_matches(is_padding);
    let cell = cell
        .strip_prefix("=\"")
        .or_else(|| cell.strip_prefix('"'))
        .and_then(|rest| rest.strip_suffix('"'))
        .unwrap_or(cell);
    cell.trim_matches('\'').trim_matches(is_padding)
}

pub(crate) fn is_missing(cell: &str) -> bool {
    // Most cells start with a digit that none of the words does.
    if cell.starts_with(|c: char| matches!(c, '0' | '2'..='9')) {
        return false;
    }
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// The sign of a cell, and the rest. Minus may be typographic, trailing, or a pair of brackets.
fn split_sign(cell: &str) -> (f64, &str) {
    let negative = (cell.strip_prefix(['-', '−', '–']))
        .or_else(|| cell.strip_suffix('-'))
        .or_else(|| cell.strip_prefix('(')?.strip_suffix(')'));
    match negative {
        Some(rest) => (-1.0, rest),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    }
}

/// Whether digits are grouped by `mark` as thousands are.
fn is_grouped(digits: &str, mark: impl Fn(char) -> bool) -> bool {
    let mut groups = digits.split(mark);
    let first = groups.next().unwrap_or_default();
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && first.bytes().all(|byte| byte.is_ascii_digit())
        && groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Why a cell gives no number, as the end of a sentence that starts with the cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum BadNumber {
    #[error("is not a number")]
    NotANumber,
    #[error(
        "is ambiguous: its mark could be a decimal one or group thousands. Write it like the other numbers"
    )]
    Ambiguous,
    #[error("is too large")]
    TooLarge,
}

/// How a cell's points and commas can be read.
enum Marks {
    None,
    /// One mark that can only be the decimal one.
    Decimal(char),
    /// Thousands are grouped, so the decimal mark is this one.
    Grouped(char),
    /// Like `1,234`: one mark that could be either.
    Either(char),
}

fn other(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

fn marks(digits: &str) -> Marks {
    let mut found = digits.chars().filter(|c| matches!(c, '.' | ','));
    match (found.next(), found.next_back()) {
        (None, _) => Marks::None,
        (Some(mark), None) if is_grouped(digits, |c| c == mark) => Marks::Either(mark),
        (Some(mark), None) => Marks::Decimal(mark),
        (Some(first), Some(_)) => Marks::Grouped(other(first)),
    }
}

/// What one mark has been seen to do.
#[derive(Clone, Copy, Default)]
struct Uses {
    is_decimal: bool,
    groups: bool,
}

/// What a file's cells show of the way it writes numbers.
#[derive(Default)]
pub(crate) struct NumberStyle {
    point: Uses,
    comma: Uses,
}

impl NumberStyle {
    fn uses(&mut self, mark: char) -> &mut Uses {
        if mark == ',' { &mut self.comma } else { &mut self.point }
    }

    /// Learns from a cell. One that is `small` is under a thousand, as angles are.
    pub(crate) fn observe(&mut self, cell: &str, small: bool) {
        let (_, digits) = split_sign(cell);
        match marks(digits) {
            Marks::Decimal(mark) => self.uses(mark).is_decimal = true,
            Marks::Either(mark) if small => self.uses(mark).is_decimal = true,
            Marks::Grouped(mark) => {
                self.uses(mark).is_decimal = true;
                self.uses(other(mark)).groups = true;
            }
            Marks::None | Marks::Either(_) => {}
        }
    }

    /// The decimal mark of a cell such as `1,234`, if the rest of the file settles it.
    fn settle(&self, mark: char) -> Option<char> {
        let uses = if mark == ',' { self.comma } else { self.point };
        match (uses.is_decimal, uses.groups) {
            (true, false) => Some(mark),
            (false, true) => Some(other(mark)),
            (false, false) if mark == '.' && !self.comma.is_decimal => Some('.'),
            _ => None,
        }
    }

    /// The finite number in a cell.
    pub(crate) fn parse(&self, cell: &str) -> Result<f64, BadNumber> {
        let (sign, digits) = split_sign(cell);
        let decimal = match marks(digits) {
            Marks::None => '.',
            Marks::Decimal(mark) | Marks::Grouped(mark) => mark,
            Marks::Either(mark) => self.settle(mark).ok_or(BadNumber::Ambiguous)?,
        };
        if !digits.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
            return Err(BadNumber::NotANumber);
        }
        let groups = |c: char| c == other(decimal) || c.is_whitespace() || matches!(c, '\'' | '’');
        let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
        let parsed: Result<f64, _> = if whole.contains(groups) {
            if !is_grouped(whole, groups) {
                return Err(BadNumber::NotANumber);
            }
            format!("{}.{fraction}", whole.replace(groups, "")).parse()
        } else if decimal == ',' {
            digits.replace(',', ".").parse()
        } else {
            digits.parse()
        };
        let size = parsed.map_err(|_| BadNumber::NotANumber)?;
        if size.is_finite() { Ok(sign * size) } else { Err(BadNumber::TooLarge) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cell: &str, others: &[&str]) -> Option<f64> {
        let mut style = NumberStyle::default();
        others.iter().chain([&cell]).for_each(|cell| style.observe(cell, false));
        style.parse(cell).ok()
    }

    #[test]
    fn the_usual_spellings_are_read() {
        for cell in
            ["-1234.5", "−1234,5", "-1,234.5", "-1.234,5", "-1 234,5", "(1'234.5)", "1234.5-", "-1,2345E+03"]
        {
            assert_eq!(read(cell, &[]), Some(-1234.5), "{cell}");
        }
    }

    #[test]
    fn a_mark_that_could_be_either_follows_the_file_or_is_refused() {
        assert_eq!(read("1,234", &["0,5"]), Some(1.234));
        assert_eq!(read("1,234", &["2,345.6"]), Some(1234.0));
        assert_eq!(read("1.234", &[]), Some(1.234));
        assert_eq!(read("1,234", &["0.5"]), None);
        assert_eq!(read("1.234", &["0,5"]), None);
    }

    #[test]
    fn garbage_is_never_a_number() {
        for cell in ["inf", "1e999", "--5", "1.2.3", "12 34", "1,2,3", "5 MW", "0x10", "-+1"] {
            assert_eq!(read(cell, &[]), None, "{cell}");
        }
    }
}
