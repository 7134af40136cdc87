//! One line of a CSV file, cut into cells. A quote never runs on past its line, so one that is left
//! open spoils that row alone.

use crate::files::cells::bare;

pub(super) const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
/// How many title rows may stand above a header.
pub(super) const MAX_TITLE_ROWS: usize = 100;
/// More than a spreadsheet holds.
pub(super) const MAX_COLUMNS: usize = 20_000;

/// The cells of a line, without padding and quotes. One more than the limit is the most given.
pub(super) fn cells(line: &str, delimiter: char) -> impl Iterator<Item = &str> {
    let mut rest = Some(line);
    let next = move || {
        let text = rest?;
        let start = quoted_length(text);
        let end = text[start..].find(delimiter).map(|at| start + at);
        rest = end.map(|end| &text[end + 1..]);
        Some(bare(&text[..end.unwrap_or(text.len())]))
    };
    std::iter::from_fn(next).take(MAX_COLUMNS + 1)
}

/// The length of the quoted text that a cell starts with, or 0.
fn quoted_length(text: &str) -> usize {
    let mut rest = text.trim_start_matches(' ');
    let mut length = 0;
    // A doubled quote reads as one quoted piece that ends where the next starts.
    while let Some((_, after)) = rest.strip_prefix('"').and_then(|inner| inner.split_once('"')) {
        rest = after;
        length = text.len() - rest.len();
    }
    length
}

/// A cell as a name, with any doubled quotes undone.
pub(super) fn name(cell: &str) -> String {
    cell.replace("\"\"", "\"")
}

/// A heading without its case, spaces and punctuation.
pub(super) fn letters(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
