//! The values that flags take.

use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use gridproof_core::{Method, Model, Shedding};

use crate::bad_input::refuse;
use crate::error;
use crate::model::{Assume, BranchRow, BusNumber, Grid, MixedBuses, Shunts, Zeros};
use crate::simulate::Pmus;

/// The most numbers that one list may stand for.
const MAX_NUMBERS: u64 = 1_000_000;

const MAX_LISTENING_S: f64 = 86_400.0;

#[derive(Debug, thiserror::Error)]
pub(super) enum BadValue {
    #[error("it must be from 0.001 to 3600")]
    Seconds,
    #[error("give a number above 0, and up to {MAX_LISTENING_S}")]
    ListeningTime,
    #[error("\"{0}\" is neither a whole number nor a rising range such as 10-15")]
    Item(String),
    #[error("the list is longer than the limit of {MAX_NUMBERS}")]
    LongList,
    #[error("the list is empty")]
    EmptyList,
    #[error("a share must be from 0% to 100%")]
    Share,
    #[error("it is not all, third or a share, and {0}")]
    Pmus(Box<Self>),
}

/// A parser for one of some names, each with its value and its help.
fn choice<T: Copy + Send + Sync + 'static>(
    options: &'static [(&'static str, T, &'static str)],
) -> impl TypedValueParser<Value = T> {
    let names =
        PossibleValuesParser::new(options.iter().map(|&(name, _, help)| PossibleValue::new(name).help(help)));
    names.try_map(|given| {
        options.iter().find(|option| option.0 == given).map(|option| option.1).ok_or("no such value")
    })
}

pub(super) fn method() -> impl TypedValueParser<Value = Method> {
    choice(&[
        ("cuts", Method::Cuts, "Proofs by power balance"),
        ("paper", Method::Paper, "The published failed link detection (FLD), with Algorithms 1 and 2"),
    ])
}

pub(super) fn model() -> impl TypedValueParser<Value = Model> {
    choice(&[
        ("dc", Model::Dc, "One snapshot: lossless, from angles alone"),
        ("ac", Model::Ac, "One snapshot: the π model, with losses"),
        ("change", Model::Change, "A frame before and a frame after, for real PMUs"),
    ])
}

pub(super) fn shedding() -> impl TypedValueParser<Value = Shedding> {
    choice(&[
        (
            "proportional",
            Shedding::Proportional,
            "Each island cuts its loads, or its generators, by one share",
        ),
        ("any", Shedding::Any, "Each bus keeps any share of its power: uneven shedding"),
        ("none", Shedding::None, "The grid stayed connected"),
        ("islands", Shedding::Islands, "For changes: only buses cut off from the bulk grid shed"),
    ])
}

pub(super) fn assume() -> impl TypedValueParser<Value = Assume> {
    choice(&[
        (
            "ordinary",
            Assume::Ordinary,
            "Loads, generators, transformer taps, capacitor banks and lines outside the area may all move",
        ),
        (
            "steady",
            Assume::Steady,
            "Only the attack moves anything. It proves more, and routine operation can make it wrong",
        ),
    ])
}

pub(super) fn mixed_buses() -> impl TypedValueParser<Value = MixedBuses> {
    choice(&[
        ("separate", MixedBuses::Separate, "Either may be shed alone, and a swing bus may take any power"),
        ("net", MixedBuses::Net, "One load or one generator, by its net power, as in the paper"),
    ])
}

pub(super) fn shunts() -> impl TypedValueParser<Value = Shunts> {
    choice(&[
        ("either", Shunts::Either, "Constant power, or power that follows V²"),
        ("constant", Shunts::Constant, "It is part of the load, as in the paper"),
    ])
}

pub(super) fn zeros() -> impl TypedValueParser<Value = Zeros> {
    choice(&[
        ("missing", Zeros::Missing, "The PMU dropped out"),
        ("dead", Zeros::Dead, "The bus is de-energised"),
    ])
}

pub(super) fn seconds(text: &str) -> Result<Duration, BadValue> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or(BadValue::Seconds)
}

pub(super) fn listening_time(text: &str) -> Result<Duration, BadValue> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0 && seconds <= MAX_LISTENING_S);
    seconds.map(Duration::from_secs_f64).ok_or(BadValue::ListeningTime)
}

#[derive(Clone, Debug)]
pub(super) struct Numbers(Vec<u64>);

fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c == ',' || c.is_whitespace()).filter(|item| !item.is_empty())
}

/// A list such as `4,7,10-15`.
pub(super) fn numbers(text: &str) -> Result<Numbers, BadValue> {
    let mut numbers = Vec::new();
    for item in items(text) {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let range = first.parse::<u64>().ok().zip(last.parse().ok()).filter(|(first, last)| first <= last);
        let (first, last) = range.ok_or_else(|| BadValue::Item(item.into()))?;
        if last - first >= MAX_NUMBERS - numbers.len() as u64 {
            return Err(BadValue::LongList);
        }
        numbers.extend(first..=last);
    }
    if numbers.is_empty() { Err(BadValue::EmptyList) } else { Ok(Numbers(numbers)) }
}

pub(super) fn counts(lists: &[Numbers]) -> Vec<usize> {
    lists.iter().flat_map(|list| &list.0).map(|&number| number.try_into().unwrap_or(usize::MAX)).collect()
}

pub(super) fn buses(lists: &[Numbers]) -> Vec<BusNumber> {
    lists.iter().flat_map(|list| &list.0).map(|&number| BusNumber(number)).collect()
}

/// A list of branches, by their rows or by the names that a RAW file gives them.
#[derive(Clone, Debug)]
pub(super) struct Branches(Vec<BranchItem>);

#[derive(Clone, Debug)]
enum BranchItem {
    Rows(Numbers),
    Named(String),
}

/// A list such as `4,10-15,101-102-1`.
pub(super) fn branches(text: &str) -> Result<Branches, BadValue> {
    let is_name = |item: &&str| item.matches('-').count() >= 2 && !item.contains("--");
    if !items(text).any(|item| is_name(&item)) {
        return numbers(text).map(|rows| Branches(vec![BranchItem::Rows(rows)]));
    }
    let item = |item: &str| {
        if is_name(&item) { Ok(BranchItem::Named(item.into())) } else { numbers(item).map(BranchItem::Rows) }
    };
    items(text).map(item).collect::<Result<_, _>>().map(Branches)
}

pub(super) fn rows(lists: &[Branches], grid: &Grid) -> error::Result<Vec<BranchRow>> {
    let mut rows = Vec::new();
    for item in lists.iter().flat_map(|list| &list.0) {
        match item {
            BranchItem::Rows(numbers) => {
                rows.extend(counts(std::slice::from_ref(numbers)).into_iter().map(BranchRow))
            }
            BranchItem::Named(name) => rows.push(grid.branch_named(name)?),
        }
    }
    Ok(rows)
}

/// One value of `--pmus`.
#[derive(Clone, Debug)]
pub(super) enum PmuChoice {
    Rule(Pmus),
    Buses(Numbers),
}

pub(super) fn pmus(text: &str) -> Result<PmuChoice, BadValue> {
    match (text, text.strip_suffix('%')) {
        ("all", _) => Ok(PmuChoice::Rule(Pmus::Everywhere)),
        ("third", _) => Ok(PmuChoice::Rule(Pmus::Covering)),
        (_, Some(share)) => {
            let pct = share.parse().ok().filter(|pct| (0.0..=100.0).contains(pct));
            pct.map(|pct| PmuChoice::Rule(Pmus::Random(pct))).ok_or(BadValue::Share)
        }
        _ => numbers(text).map(PmuChoice::Buses).map_err(|cause| BadValue::Pmus(cause.into())),
    }
}

/// What the values of `--pmus` come to, if there are any.
pub(super) fn placement(choices: &[PmuChoice]) -> error::Result<Option<Pmus>> {
    let mut lists = Vec::new();
    for choice in choices {
        match choice {
            PmuChoice::Rule(rule) if choices.len() == 1 => return Ok(Some(rule.clone())),
            PmuChoice::Rule(_) => {
                refuse!(of_flag("pmus"), "takes one of all, third and a share, or else a list of buses")
            }
            PmuChoice::Buses(list) => lists.push(list.clone()),
        }
    }
    Ok(if lists.is_empty() { None } else { Some(Pmus::At(buses(&lists))) })
}
