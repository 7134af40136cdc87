//! Channel names, as people retype them.

use crate::files::cells::bare;
use crate::words;

const SUGGESTIONS: usize = 3;
/// A name with another number in it is likely another bus's, so it counts as this many typos further off.
const OTHER_NUMBER_PENALTY: usize = 3;
/// Comparing takes time in the square of the length, so only this much of a name is compared.
const COMPARED_LENGTH: usize = 100;

/// What is compared of a name: not its case, its quotes, or its spacing around words and colons.
pub(super) fn key(name: &str) -> String {
    let parts = words::printable(bare(name)).to_lowercase();
    let parts = parts.split(':').map(|part| part.split_whitespace().collect::<Vec<_>>().join(" "));
    parts.collect::<Vec<_>>().join(":")
}

/// The runs of letters and of digits in a name, in lower case: `BUS12.V1` has `bus`, `12`, `v` and `1`.
pub(super) fn runs(name: &str) -> Vec<String> {
    let characters: Vec<char> = name.to_lowercase().chars().collect();
    let is_same_run =
        |a: &char, b: &char| (a.is_alphabetic() && b.is_alphabetic()) || (a.is_numeric() && b.is_numeric());
    characters.chunk_by(is_same_run).filter(|run| run[0].is_alphanumeric()).map(String::from_iter).collect()
}

/// A name in lower case, with `V+` as `vpos` and `V-` as `vneg`, and the same for currents. A hyphen
/// that joins two words is no sign.
pub(super) fn with_signs_spelt(name: &str) -> String {
    let characters: Vec<char> = name.to_lowercase().chars().collect();
    let mut spelt = String::new();
    for (at, &character) in characters.iter().enumerate() {
        let follows_symbol =
            spelt.strip_suffix(['v', 'u', 'i']).is_some_and(|rest| !rest.ends_with(char::is_alphabetic));
        let joins = characters.get(at + 1).is_some_and(|next| next.is_alphanumeric());
        match character {
            '+' if follows_symbol => spelt += "pos ",
            '-' if follows_symbol && !joins => spelt += "neg ",
            '−' if follows_symbol => spelt += "neg ",
            other => spelt.push(other),
        }
    }
    spelt
}

/// A name in quotes, fit to print.
pub(super) fn quoted(name: &str) -> String {
    format!("\"{}\"", words::printable(&start(name)))
}

fn start(name: &str) -> String {
    name.chars().take(COMPARED_LENGTH).collect()
}

/// A sentence that offers the real names nearest to a wrong one.
pub(super) fn nearest<'a>(wrong: &str, real: impl Iterator<Item = &'a str>) -> String {
    let wrong = key(&start(wrong));
    let numbers = |name: &str| name.chars().filter(char::is_ascii_digit).collect::<String>();
    let distance = |name: &str| {
        let name = key(&start(name));
        let penalty = if numbers(&name) == numbers(&wrong) { 0 } else { OTHER_NUMBER_PENALTY };
        strsim::osa_distance(&wrong, &name) + penalty
    };
    let mut ranked: Vec<_> = real.map(|name| (distance(name), name)).collect();
    ranked.sort_by_key(|&(distance, _)| distance);
    let names: Vec<_> = ranked.iter().take(SUGGESTIONS).map(|(_, name)| quoted(name)).collect();
    match names.len() {
        0 => "No channel was found at all".into(),
        1 => format!("The nearest is {}", words::list(names)),
        _ => format!("The nearest are {}", words::list(names)),
    }
}
