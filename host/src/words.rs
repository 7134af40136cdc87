//! How numbers, lists and users' own text are written in messages and reports.

use std::fmt::Display;

/// "3", "3 and 5", "3, 5 and 8", and past twelve items "3, 5, … and 20 more".
pub(crate) fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 12;
    let mut items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    if items.len() > SHOWN + 1 {
        let rest = items.drain(SHOWN..).count();
        items.push(format!("{rest} more"));
    }
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// Rising numbers as a flag takes them: "4,7,10-15".
pub(crate) fn ranges(numbers: impl IntoIterator<Item = u64>) -> String {
    let numbers: Vec<u64> = numbers.into_iter().collect();
    let run = |run: &[u64]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(run).collect::<Vec<_>>().join(",")
}

/// "bus 3" or "buses 3 and 5".
pub(crate) fn named<T: Display>(one: &str, many: &str, items: &[T]) -> String {
    format!("{} {}", if items.len() == 1 { one } else { many }, list(items))
}

pub(crate) fn buses<T: Display>(buses: &[T]) -> String {
    named("bus", "buses", buses)
}

pub(crate) fn branches<T: Display>(branches: &[T]) -> String {
    named("branch", "branches", branches)
}

/// "1 line", "3 lines" or "3 buses".
pub(crate) fn counted(n: usize, noun: &str) -> String {
    count(n, noun, &format!("{noun}{}", if noun.ends_with('s') { "es" } else { "s" }))
}

/// The same where the plural is formed otherwise.
pub(crate) fn count(n: usize, one: &str, many: &str) -> String {
    format!("{n} {}", if n == 1 { one } else { many })
}

/// A number with at most that many decimals, and no trailing zeros.
pub(crate) fn trimmed(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$}");
    let text = if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
    if text == "-0" { "0".into() } else { text.into() }
}

/// The decimals that show three digits of `size`: at least one, and at most a watt's worth.
pub(crate) fn decimals_for(size: f64) -> usize {
    (2.0 - size.abs().log10().floor()).clamp(1.0, 6.0) as usize
}

/// Power to about three digits, with its unit.
pub(crate) fn power(value: f64, unit: &str) -> String {
    format!("{} {unit}", trimmed(value, decimals_for(value)))
}

pub(crate) fn mw(value: f64) -> String {
    power(value, "MW")
}

/// Text from a file without the characters that would steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let steers = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if steers(c) { ' ' } else { c }).collect()
}

/// The same as a name: with single spaces, and none at its ends.
pub(crate) fn tidy_name(text: &str) -> String {
    printable(text).split_whitespace().collect::<Vec<_>>().join(" ")
}

/// A clause as a sentence of its own.
pub(crate) fn sentence(clause: &str) -> String {
    let mut characters = clause.chars();
    let first = characters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(characters).chain(['.']).collect()
}

/// A file's name as messages and reports give it.
pub(crate) fn path(path: &std::path::Path) -> String {
    if path.as_os_str() == "-" { "standard input".into() } else { printable(&path.display().to_string()) }
}

/// The start of some text from a file, in quotes.
pub(crate) fn excerpt(text: &str) -> String {
    const SHOWN: usize = 40;
    let text = text.trim();
    let start: String = text.chars().take(SHOWN).collect();
    let ellipsis = if start.len() < text.len() { "…" } else { "" };
    format!("\"{}{ellipsis}\"", printable(&start))
}
