//! What the tests of recordings and streams share.

use std::time::Duration;

use gridproof::Error;
use gridproof::bench_inputs::{Feed, Step};
use gridproof_core::c37118::{Phasor, Quality};
use gridproof_tests::grid;
use gridproof_tests::samples::stream::{time_ns, voltage};
use tempfile::TempDir;

use crate::support::Folder;

pub(crate) fn empty_folder() -> Folder {
    Folder(TempDir::new().unwrap())
}

/// A feed on the demo grid.
pub(crate) fn open(sources: &[&str], idcode: Option<u16>, map: &str) -> Result<Feed, Error> {
    let folder = empty_folder();
    folder.write("map.csv", map);
    Feed::open(sources, idcode, &folder.0.path().join("map.csv"), &grid("demo"))
}

/// All that a feed gave.
#[derive(Debug, Default)]
pub(crate) struct Played {
    pub(crate) instants: Vec<(u64, Vec<Option<Phasor>>)>,
    pub(crate) notices: String,
    pub(crate) facts: String,
    /// Only of files: for each instant, each row's quality, and why it is missing.
    pub(crate) qualities: Vec<Vec<Quality>>,
    pub(crate) absences: Vec<Vec<String>>,
}

impl Played {
    pub(crate) fn add(&mut self, step: Step) {
        match step {
            Step::Instant(time_ns, phasors) => self.instants.push((time_ns, phasors)),
            Step::Notice(text) => self.notices += &(text + "\n"),
            Step::Idle | Step::End => {}
        }
    }

    /// The instants, counted from 0, at which a row is missing for this reason.
    pub(crate) fn absent(&self, row: usize, why: &str) -> Vec<u64> {
        (0..).zip(&self.absences).filter(|(_, absences)| absences[row] == why).map(|(at, _)| at).collect()
    }

    /// The frames in which a row of the map has a reading. Each must be that bus's of that very frame.
    #[track_caller]
    pub(crate) fn frames_of(&self, row: usize, bus: u64) -> Vec<u64> {
        let mut frames = Vec::new();
        for (instant_ns, phasors) in &self.instants {
            let Some(read) = phasors[row] else { continue };
            let frame = (instant_ns - time_ns(0)) * 30 / 1_000_000_000;
            let frame = if time_ns(frame) == *instant_ns { frame } else { frame + 1 };
            assert_eq!(*instant_ns, time_ns(frame));
            let sent = voltage(bus, frame);
            let is_close = (read.magnitude - sent.magnitude).abs() < 0.1
                && (read.angle_rad - sent.angle_rad).abs() < 1e-5;
            assert!(is_close, "frame {frame} of bus {bus}: {read:?}, not {sent:?}");
            frames.push(frame);
        }
        frames
    }
}

/// Reads files of this content to their end. Their names give the time of frame 0, as JSIS files do.
pub(crate) fn play(files: &[&[u8]], map: &str) -> Result<Played, Error> {
    let folder = empty_folder();
    let mut paths = Vec::new();
    for (at, content) in files.iter().enumerate() {
        let name = format!("file{at}_20240304_050607");
        folder.write(&name, content);
        paths.push(folder.0.path().join(name).display().to_string());
    }
    let mut feed = open(&paths.iter().map(String::as_str).collect::<Vec<_>>(), None, map)?;
    let mut played = Played { facts: feed.facts(), ..Played::default() };
    loop {
        match feed.step(Duration::ZERO)? {
            Step::End => return Ok(played),
            step => played.add(step),
        }
        if played.qualities.len() < played.instants.len() {
            played.qualities.push(feed.qualities().into());
            played.absences.push(feed.absences());
        }
    }
}

pub(crate) fn all(frames: impl IntoIterator<Item = u64>) -> Vec<u64> {
    frames.into_iter().collect()
}

pub(crate) fn refusal<T>(result: Result<T, Error>) -> String {
    match result {
        Err(Error::Input(message)) => message,
        _ => panic!("the input was not refused"),
    }
}

/// Text as Windows programs save it.
pub(crate) fn saved_forms(text: &str) -> [Vec<u8>; 4] {
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    [text.replace('\n', "\r\n").into(), format!("\u{feff}{text}").into(), text.trim_end().into(), utf16]
}
