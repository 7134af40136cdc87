//! What happens in a story, step by step.

use std::fmt;
use std::str::FromStr;

use crate::model::BranchRow;
use crate::words;

const MAX_STEPS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Deed {
    /// A line of the area opens, or an open one is closed again: a random one, unless it is named.
    Open(Option<BranchRow>),
    Close(Option<BranchRow>),
    Feeder,
    Load,
    Shedding,
    Generator,
    /// A branch that leaves the area, or lies just beyond it, switches.
    Outside,
    Tap,
    Bank,
    /// A VT's fuse blows, or the one that has blown is replaced.
    Fuse,
    Clock,
    /// One of [`Deed::ROUTINE`].
    Routine,
    /// An opening, a repair, routine, a faulty instrument, or several at once.
    Any,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum BadScript {
    #[error("{} is not one of {}", words::excerpt(.0), Deed::NAMES.map(|(name, _)| name).join(", "))]
    UnknownDeed(String),
    #[error("{} is no branch's row", words::excerpt(.0))]
    NotARow(String),
    #[error("only open and close take a branch, and {0} does not")]
    NeedlessBranch(String),
    #[error("a story has from 1 to {MAX_STEPS} steps")]
    Length,
}

impl Deed {
    pub(super) const ROUTINE: [Self; 7] =
        [Self::Feeder, Self::Load, Self::Shedding, Self::Generator, Self::Outside, Self::Tap, Self::Bank];
    const NAMES: [(&str, Self); 13] = [
        ("open", Self::Open(None)),
        ("close", Self::Close(None)),
        ("routine", Self::Routine),
        ("any", Self::Any),
        ("feeder", Self::Feeder),
        ("load", Self::Load),
        ("shedding", Self::Shedding),
        ("generator", Self::Generator),
        ("outside", Self::Outside),
        ("tap", Self::Tap),
        ("bank", Self::Bank),
        ("fuse", Self::Fuse),
        ("clock", Self::Clock),
    ];

    fn parse(text: &str) -> Result<Self, BadScript> {
        let (name, row) = text.split_once('=').map_or((text, None), |(name, row)| (name, Some(row)));
        let parse = |row: &str| row.parse().map(BranchRow).map_err(|_| BadScript::NotARow(row.into()));
        let row = row.map(parse).transpose()?;
        match Self::NAMES.iter().find(|(known, _)| *known == name).map(|&(_, deed)| deed) {
            Some(Self::Open(_)) => Ok(Self::Open(row)),
            Some(Self::Close(_)) => Ok(Self::Close(row)),
            Some(deed) if row.is_none() => Ok(deed),
            Some(_) => Err(BadScript::NeedlessBranch(name.into())),
            None => Err(BadScript::UnknownDeed(name.into())),
        }
    }
}

/// Commas part its steps, `+` joins what happens at once, and `:5` repeats a step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Script {
    text: String,
    pub(crate) steps: Vec<Vec<Deed>>,
}

impl FromStr for Script {
    type Err = BadScript;

    fn from_str(text: &str) -> Result<Self, BadScript> {
        let mut steps = Vec::new();
        for step in text.split(',') {
            let (deeds, count) = step.split_once(':').unwrap_or((step, "1"));
            let deeds: Vec<Deed> =
                deeds.split('+').map(|deed| Deed::parse(deed.trim())).collect::<Result<_, _>>()?;
            let count =
                count.trim().parse().ok().filter(|count| (1..=MAX_STEPS - steps.len()).contains(count));
            steps.extend(std::iter::repeat_n(deeds, count.ok_or(BadScript::Length)?));
        }
        Ok(Self { text: text.into(), steps })
    }
}

impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_repeats_and_joins_its_deeds() {
        let script: Script = "feeder:2, open=7+routine".parse().unwrap();
        assert_eq!(
            script.steps,
            [vec![Deed::Feeder], vec![Deed::Feeder], vec![Deed::Open(Some(BranchRow(7))), Deed::Routine]]
        );
        for (text, cause) in [
            ("opn", "is not one of"),
            ("open:0", "from 1 to"),
            ("tap=3", "only open"),
            ("open=x", "no branch"),
        ] {
            assert!(text.parse::<Script>().unwrap_err().to_string().contains(cause), "{text}");
        }
    }
}
