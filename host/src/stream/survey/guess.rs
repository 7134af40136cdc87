//! Guessing from their names at which buses voltages are measured.

use std::collections::{HashMap, HashSet};

use gridproof_core::c37118::{Component, Quantity};

use super::ChannelSurvey;
use crate::model::{BusNumber, Grid};
use crate::stream::names;
use crate::stream::sink::Channel;

/// A bus's name is looked for among this many neighbouring words of a channel's.
const MAX_WORDS: usize = 6;
/// What may be joined to the word for a sequence, as in `PosSeq` and `VnegMag`.
const ENDINGS: [&str; 7] = ["", "seq", "sequence", "mag", "magnitude", "seqmag", "pm"];

/// The bus of each channel, where that is beyond doubt. Currents get none, since they need a branch
/// too. Of several voltages at one bus, only the positive sequence gets it. The zero and the negative
/// sequence never do.
pub(crate) fn buses(channels: &[ChannelSurvey], grid: Option<&Grid>) -> Vec<Option<BusNumber>> {
    let mut by_name: HashMap<Vec<String>, Vec<BusNumber>> = HashMap::new();
    for bus in grid.iter().flat_map(|grid| &grid.buses).filter(|bus| !bus.is_star) {
        if let Some(name) = &bus.name {
            by_name.entry(names::runs(name)).or_default().push(bus.number);
        }
    }
    let mut voltages: HashMap<BusNumber, Vec<usize>> = HashMap::new();
    for (at, survey) in channels.iter().enumerate() {
        let channel = &survey.channel;
        if channel.quantity == Some(Quantity::Current)
            || survey.first.is_none()
            || matches!(component(channel), Some(Component::Zero | Component::Negative))
        {
            continue;
        }
        let words = names::runs(&channel.name);
        let mut candidates = numbers_in(&words, channel.station.as_deref());
        candidates.retain(|number| grid.is_none_or(|grid| grid.positions.contains_key(number)));
        candidates.extend(longest_names_in(&words, &by_name));
        if let [&bus] = candidates.iter().collect::<Vec<_>>()[..] {
            voltages.entry(bus).or_default().push(at);
        }
    }
    let mut buses = vec![None; channels.len()];
    for (bus, mut rivals) in voltages {
        if rivals.len() > 1 {
            rivals.retain(|&at| component(&channels[at].channel) == Some(Component::Positive));
        }
        if let [only] = rivals[..] {
            buses[only] = Some(bus);
        }
    }
    buses
}

/// The numbers that follow the word `bus`, and that of a station whose name is nothing else.
fn numbers_in(words: &[String], station: Option<&str>) -> HashSet<BusNumber> {
    let after_bus = words.windows(2).filter(|pair| pair[0] == "bus").map(|pair| pair[1].as_str());
    after_bus.chain(station).filter_map(|word| word.parse().ok()).map(BusNumber).collect()
}

/// The buses with the longest name among the words: `NORTH 230` is meant, and not `NORTH`.
fn longest_names_in(words: &[String], by_name: &HashMap<Vec<String>, Vec<BusNumber>>) -> Vec<BusNumber> {
    // A bus named `1` or `A` would match a sequence or a phase.
    let is_telling =
        |run: &&[String]| run.iter().any(|word| word.chars().filter(|c| c.is_alphabetic()).count() > 2);
    let named = |length: usize| -> Vec<BusNumber> {
        let runs = words.windows(length).filter(is_telling);
        runs.filter_map(|run| by_name.get(run)).flatten().copied().collect()
    };
    (1..=MAX_WORDS).rev().map(named).find(|buses| !buses.is_empty()).unwrap_or_default()
}

/// As CFG-3 states it, or else as the name shows.
fn component(channel: &Channel) -> Option<Component> {
    // A station may be called anything.
    let own = channel.station.as_ref().and_then(|station| channel.name.strip_prefix(station.as_str()));
    let words = names::runs(&names::with_signs_spelt(own.unwrap_or(&channel.name)));
    let is_named = |stems: &[&str], digit: &str| {
        let has_stem = |word: &String| {
            let word = word.strip_prefix(['v', 'u']).unwrap_or(word);
            stems.iter().any(|stem| word.strip_prefix(stem).is_some_and(|rest| ENDINGS.contains(&rest)))
        };
        let is_numbered =
            |pair: &[String]| matches!(pair[0].as_str(), "v" | "u" | "seq" | "vseq") && pair[1] == digit;
        words.iter().any(has_stem) || words.windows(2).any(is_numbered)
    };
    let named = [
        (Component::Zero, &["zero", "zs"][..], "0"),
        (Component::Negative, &["neg", "negative"], "2"),
        (Component::Positive, &["pos", "positive", "ps"], "1"),
    ];
    let by_name = || named.into_iter().find(|(_, stems, digit)| is_named(stems, digit)).map(|found| found.0);
    channel.component.or_else(by_name)
}
