//! What a table's headings say: units, and which columns make a phasor.

use std::collections::HashMap;

use gridproof_core::c37118::Quantity;

use super::status::is_status;
use crate::stream::names;
use crate::stream::row::letters;
use crate::stream::sink::Unit;

/// What stands in a magnitude's heading, and what in its place in the angle's.
const POLAR_WORDS: [(&str, &str); 9] = [
    ("magnitude", "angle"),
    ("magnitude", "phase"),
    ("mag", "ang"),
    ("mag", "angle"),
    ("mag", "phase"),
    ("pm", "pa"),
    ("phm", "pha"),
    ("vm", "va"),
    ("im", "ia"),
];
const RECTANGULAR_WORDS: [(&str, &str); 2] = [("real", "imag"), ("real", "imaginary")];
/// A windowed export has these beside each mean.
const STATISTICS: [&str; 3] = ["(min)", "(max)", "(count)"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scale {
    Magnitude { unit: Unit, factor: f64 },
    Degrees,
    Radians,
}

impl Scale {
    fn named(word: &str) -> Option<Self> {
        let magnitude = |unit, factor| Some(Self::Magnitude { unit, factor });
        match letters(&word.replace('°', "deg")).as_str() {
            "v" | "vrms" | "volt" | "volts" => magnitude(Unit::Volts, 1.0),
            "kv" | "kvrms" | "kilovolts" => magnitude(Unit::Volts, 1e3),
            "a" | "arms" | "amp" | "amps" | "ampere" | "amperes" => magnitude(Unit::Amperes, 1.0),
            "ka" | "karms" => magnitude(Unit::Amperes, 1e3),
            "pu" | "perunit" => magnitude(Unit::Pu, 1.0),
            "deg" | "degree" | "degrees" => Some(Self::Degrees),
            "rad" | "radian" | "radians" => Some(Self::Radians),
            _ => None,
        }
    }
}

#[derive(Clone)]
pub(super) struct Column {
    pub(super) heading: String,
    /// What a map calls it: its heading, with a number if that alone does not tell it from another.
    pub(super) name: String,
    /// In a table of one measurement a row, the signal or PMU whose rows fill it.
    pub(super) key: Option<usize>,
    /// Whether a row of types says that it holds a status word.
    pub(super) is_typed_status: bool,
    pub(super) scale: Option<Scale>,
    pub(super) quantity: Option<Quantity>,
    /// The letters and digits of the heading, without its unit.
    stem: String,
    /// What a row of types says of it.
    is_typed_magnitude: bool,
    is_typed_angle: bool,
}

impl Column {
    /// `notes` are its cells in the rows between the header and the data.
    pub(super) fn new(heading: String, notes: &[&str]) -> Self {
        let lower = heading.to_lowercase().replace("(mean)", "");
        let (mut name, mut scale) = split_unit(lower.trim());
        // openHistorian writes `[12] TAG-PM1:V` for volts, and ends the angle's tag in `:VH`.
        if let Some((tag, signal)) =
            name.rsplit_once(':').filter(|(tag, _)| tag.contains("-pm") || tag.contains("-pa"))
        {
            name = tag.split_once("] ").map_or(tag, |(_, tag)| tag);
            scale = scale.or(match signal {
                "v" => Scale::named("v"),
                "i" => Scale::named("a"),
                "vh" | "ih" => Some(Scale::Degrees),
                _ => None,
            });
        }
        let is_typed = |types: &[&str]| {
            notes.iter().any(|note| types.iter().any(|kind| note.eq_ignore_ascii_case(kind)))
        };
        // A note of one letter may be a PMU's name or a phase, so a longer unit goes first.
        let mut units: Vec<_> = notes.iter().filter(|note| Scale::named(note).is_some()).collect();
        units.sort_by_key(|note| note.len() == 1);
        scale = scale.or_else(|| Scale::named(units.first()?));
        let is_in = |wanted| matches!(scale, Some(Scale::Magnitude { unit, .. }) if unit == wanted);
        let quantity = if is_typed(&["VPM", "VM", "VPHM"]) || is_in(Unit::Volts) {
            Some(Quantity::Voltage)
        } else if is_typed(&["IPM", "IM", "IPHM"]) || is_in(Unit::Amperes) {
            Some(Quantity::Current)
        } else {
            quantity_in(name)
        };
        Self {
            scale,
            quantity,
            stem: letters(&names::with_signs_spelt(name)),
            is_typed_magnitude: is_typed(&["VPM", "IPM", "VM", "IM", "VPHM", "IPHM", "Mag", "Magnitude"]),
            is_typed_angle: is_typed(&["VPA", "IPA", "VPHA", "IPHA", "Ang", "Angle"])
                // These may as well be phase A, or volt-amperes.
                || (is_typed(&["VA", "IA"]) && !matches!(scale, Some(Scale::Magnitude { .. })) && !letters(name).contains("mag")),
            is_typed_status: is_typed(&["STAT", "Status", "FLAG", "Flags"]),
            name: heading.clone(),
            key: None,
            heading,
        }
    }

    pub(super) fn is_angle(&self) -> bool {
        self.is_typed_angle || matches!(self.scale, Some(Scale::Degrees | Scale::Radians))
    }

    pub(super) fn is_magnitude(&self) -> bool {
        self.is_typed_magnitude || matches!(self.scale, Some(Scale::Magnitude { .. }))
    }

    /// Whether it holds a real part, and the other column the imaginary one.
    pub(super) fn is_real_part_of(&self, other: &Self) -> bool {
        self.partner_stems(&RECTANGULAR_WORDS).any(|stem| stem == other.stem)
    }

    fn partner_stems(&self, words: &[(&str, &str)]) -> impl Iterator<Item = String> {
        words.iter().flat_map(move |&(own, other)| {
            let replaced = move |(at, _)| [&self.stem[..at], other, &self.stem[at + own.len()..]].concat();
            self.stem.rmatch_indices(own).map(replaced)
        })
    }
}

/// A heading without the unit that ends it, and that unit.
fn split_unit(heading: &str) -> (&str, Option<Scale>) {
    if let Some((name, unit)) = heading.strip_suffix([']', ')']).and_then(|rest| rest.rsplit_once(['[', '(']))
    {
        return Scale::named(unit).map_or((heading, None), |scale| (name.trim_end(), Some(scale)));
    }
    let Some((name, word)) = heading.rsplit_once([' ', '_', '.', '-', '/']) else { return (heading, None) };
    // Without brackets, `A` may be a phase, and `230 kV` a part of the station's name.
    let is_rating = word == "kv" && name.ends_with(|c: char| c.is_ascii_digit());
    match Scale::named(word) {
        Some(scale) if word.len() > 1 && !is_rating => (name, Some(scale)),
        _ => (heading, None),
    }
}

fn quantity_in(name: &str) -> Option<Quantity> {
    let runs = names::runs(name);
    let has = |short: [&str; 4], long: &str| {
        runs.iter().any(|run| short.contains(&run.as_str()) || run.contains(long))
    };
    match (has(["v", "vm", "vpm", "vmag"], "volt"), has(["i", "im", "ipm", "imag"], "current")) {
        (true, false) => Some(Quantity::Voltage),
        (false, true) => Some(Quantity::Current),
        _ => None,
    }
}

/// Gives `#1`, `#2` and so on to the columns that share a heading, unless being an angle tells them apart.
pub(super) fn number_repeats(columns: &mut [Column]) {
    let mut alike: HashMap<(String, bool), Vec<usize>> = HashMap::new();
    for (at, column) in columns.iter().enumerate().filter(|(_, column)| !column.heading.is_empty()) {
        alike.entry((names::key(&column.heading), column.is_angle())).or_default().push(at);
    }
    for repeats in alike.into_values().filter(|repeats| repeats.len() > 1) {
        for (number, at) in (1..).zip(repeats) {
            columns[at].name = format!("{} #{number}", columns[at].heading);
        }
    }
}

/// The columns of one phasor: magnitude and angle, or real and imaginary part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pair {
    pub(super) first: usize,
    pub(super) second: usize,
}

/// The phasors that the headings show, in the order of their first columns.
pub(super) fn guess_pairs(columns: &[Column]) -> Vec<Pair> {
    let is_statistic =
        |column: &Column| STATISTICS.iter().any(|end| column.heading.to_lowercase().ends_with(end));
    let mut is_taken: Vec<bool> =
        columns.iter().map(|column| is_statistic(column) || is_status(column)).collect();
    let mut by_stem: HashMap<&str, Vec<usize>> = HashMap::new();
    for (at, column) in columns.iter().enumerate().filter(|&(at, _)| !is_taken[at]) {
        by_stem.entry(&column.stem).or_default().push(at);
    }
    let mut pairs = Vec::new();
    for (first, column) in columns.iter().enumerate() {
        if is_taken[first] || column.is_angle() {
            continue;
        }
        // Where headings repeat, the partner is the one beside it.
        let only = |stem: String| match by_stem.get(stem.as_str())?[..] {
            [only] => Some(only).filter(|&at| !is_taken[at]),
            ref several => [first + 1, first.wrapping_sub(1)]
                .into_iter()
                .find(|at| several.binary_search(at).is_ok() && !is_taken[*at]),
        };
        let polar =
            column.partner_stems(&POLAR_WORDS).filter_map(only).find(|&at| !columns[at].is_magnitude());
        // With no word to go by, a magnitude has its angle beside it: of the same name, or typed as one.
        let beside = [first + 1, first.wrapping_sub(1)].into_iter().find(|&at| {
            let Some(other) = columns.get(at).filter(|other| !is_taken[at] && other.is_angle()) else {
                return false;
            };
            column.is_magnitude() && (other.stem == column.stem || (other.is_typed_angle && at > first))
        });
        let second = polar.or_else(|| column.partner_stems(&RECTANGULAR_WORDS).find_map(only)).or(beside);
        if let Some(second) = second {
            is_taken[first] = true;
            is_taken[second] = true;
            pairs.push(Pair { first, second });
        }
    }
    pairs
}
