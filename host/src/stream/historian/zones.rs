//! Time zones, as written after a time or in its heading. Each gives the seconds by which it is ahead of UTC.

use crate::stream::names;

/// In minutes. Those that mean several zones, such as IST and AST, are left out, but for North America's.
const ABBREVIATIONS: [(&str, i64); 29] = [
    ("HST", -600),
    ("AKST", -540),
    ("AKDT", -480),
    ("PST", -480),
    ("PDT", -420),
    ("MST", -420),
    ("MDT", -360),
    ("CST", -360),
    ("CDT", -300),
    ("EST", -300),
    ("EDT", -240),
    ("BRT", -180),
    ("WET", 0),
    ("WEST", 60),
    ("BST", 60),
    ("CET", 60),
    ("MEZ", 60),
    ("CEST", 120),
    ("MESZ", 120),
    ("EET", 120),
    ("EEST", 180),
    ("MSK", 180),
    ("AWST", 480),
    ("JST", 540),
    ("KST", 540),
    ("AEST", 600),
    ("AEDT", 660),
    ("NZST", 720),
    ("NZDT", 780),
];
const MAX_OFFSET_MINUTES: u64 = 14 * 60;
/// Words that show a zone, but not its offset.
const VAGUE_WORDS: [&str; 20] = [
    "local",
    "et",
    "ct",
    "mt",
    "pt",
    "ept",
    "cpt",
    "mpt",
    "ppt",
    "ist",
    "ast",
    "eastern",
    "central",
    "mountain",
    "pacific",
    "america",
    "europe",
    "asia",
    "africa",
    "australia",
];

/// `zone` is in upper case, and nothing but a zone.
pub(super) fn seconds(zone: &str) -> Option<i64> {
    let zone = zone.trim_matches(['(', ')', '[', ']', ' ']);
    if let Some((_, minutes)) = ABBREVIATIONS.iter().find(|(name, _)| *name == zone) {
        return Some(60 * minutes);
    }
    match ["UTC", "GMT", "Z"].iter().find_map(|name| zone.strip_prefix(name)) {
        Some("") => Some(0),
        offset => offset_seconds(offset.unwrap_or(zone)),
    }
}

/// Such as `+05:30`, `-0800` or `-5`. A name may follow it, as in `-0500 EST`.
fn offset_seconds(text: &str) -> Option<i64> {
    let text = text.trim_start();
    let sign = if text.starts_with('+') { 1 } else { -1 };
    let size = text.strip_prefix(['+', '-', '−', '–'])?.trim_start();
    let size = size.trim_end_matches(|c: char| c.is_ascii_alphabetic() || c == ' ');
    let (hours, minutes) = match size.split_once(':') {
        Some(parts) => parts,
        None if size.len() <= 2 => (size, "0"),
        None => size.split_at_checked(size.len() - 2)?,
    };
    let minutes = u64::from(hours.parse::<u8>().ok()?) * 60
        + u64::from(minutes.parse::<u8>().ok().filter(|&minutes| minutes < 60)?);
    (minutes <= MAX_OFFSET_MINUTES).then_some(sign * 60 * minutes as i64)
}

/// What a heading says of its zone.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum HeadingZone {
    Nothing,
    Offset(i64),
    /// It is not UTC, but the offset cannot be told.
    Vague,
}

pub(super) fn in_heading(heading: &str) -> HeadingZone {
    let upper = heading.to_uppercase();
    let after_utc = ["UTC", "GMT"].iter().find_map(|name| Some(upper.split_once(name)?.1.trim_start()));
    let signed = after_utc.or_else(|| Some(&upper[upper.find(['+', '-', '−', '–'])?..]));
    if let Some(offset) = signed.map(|rest| rest.split([')', '）', ']', ',']).next().unwrap_or_default()) {
        let is_offset =
            offset.trim_start_matches(['+', '-', '−', '–', ' ']).starts_with(|c: char| c.is_ascii_digit());
        match offset_seconds(offset) {
            Some(seconds) => return HeadingZone::Offset(seconds),
            None if is_offset && after_utc.is_some() => return HeadingZone::Vague,
            None if after_utc.is_some() => return HeadingZone::Offset(0),
            None => {}
        }
    }
    let words = names::runs(heading);
    // In a heading, `West` is a place.
    let named = words.iter().filter(|word| *word != "west").find_map(|word| seconds(&word.to_uppercase()));
    match named {
        Some(seconds) => HeadingZone::Offset(seconds),
        None if words.iter().any(|word| VAGUE_WORDS.contains(&word.as_str())) => HeadingZone::Vague,
        None => HeadingZone::Nothing,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heading_gives_its_offset_or_shows_that_it_has_none() {
        for heading in [
            "Time (UTC-05:00)",
            "Time GMT-5",
            "Timestamp [EST]",
            "time_cdt",
            "Time (−0500)",
            "Local (UTC - 5)",
        ] {
            assert_eq!(in_heading(heading), HeadingZone::Offset(-5 * 3600), "{heading}");
        }
        assert_eq!(in_heading("Time UTC+5:30"), HeadingZone::Offset(19_800));
        assert_eq!(in_heading("Human-Readable Time (UTC)"), HeadingZone::Offset(0));
        for heading in ["Local Time", "Time (America/Chicago)", "Time (UTC+5.5)"] {
            assert_eq!(in_heading(heading), HeadingZone::Vague, "{heading}");
        }
        for heading in ["Date-Time", "Time (yyyy-mm-dd)", "Time (ISO-8601)", "Test time"] {
            assert_eq!(in_heading(heading), HeadingZone::Nothing, "{heading}");
        }
    }
}
