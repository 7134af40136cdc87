//! What a watch hands to the one that follows it on a new configuration.

use gridproof_core::track::{Channel, Line};

use super::grid_file::Export;
use super::local::{Tracker, channels_of};
use super::state::Saved;
use super::watched_area::{self, WatchedArea};
use crate::model::BranchRow;

#[derive(Clone)]
pub(crate) struct Handover {
    pub(super) saved: Saved,
    /// The export in use, as it was read.
    pub(super) export: Export,
    pub(super) channels: Vec<watched_area::Channel>,
}

/// Fits saved trackers to a map that has gained or lost rows. To a tracker, those are PMUs that were never
/// read or are read no more. If a channel has moved, the proofs rested on a wrong map, and nothing is fitted.
pub(super) fn fit_to_map(saved: &mut Saved, earlier: &[watched_area::Channel], watched: &WatchedArea) {
    let has_moved = |old: &watched_area::Channel| {
        let mut namesakes = watched.channels.iter().filter(|new| new.name == old.name);
        namesakes.any(|new| (new.bus, new.branch) != (old.bus, old.branch))
    };
    if earlier.iter().any(has_moved) {
        return;
    }
    for (saved, part) in
        saved.parts.iter_mut().zip(&watched.parts).filter(|(saved, part)| saved.buses == part.buses)
    {
        let Some(Tracker { channels, lines, .. }) = &mut saved.tracker else { continue };
        let (names, branches) = (part.channel_names(watched), part.branches());
        let inherit = |(mut channel, name): (Channel, &String)| {
            let Some(at) = saved.channels.iter().position(|old| old == name) else { return Some(channel) };
            let is_on_same_side = channel.wiring().1.is_some() == channels[at].wiring().1.is_some();
            channel.inherit(&channels[at]);
            is_on_same_side.then_some(channel)
        };
        let Some(fitted) = channels_of(part).into_iter().zip(&names).map(inherit).collect() else { continue };
        let line = |row: &BranchRow| {
            saved.branches.iter().position(|old| old == row).map_or(Line::NEW, |at| lines[at])
        };
        (*channels, *lines) = (fitted, branches.iter().map(line).collect());
        (saved.channels, saved.branches) = (names, branches);
    }
}
