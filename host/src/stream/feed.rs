//! The watcher's one way in: any sources, as instants with one phasor for each row of a map.

use std::path::Path;
use std::time::{Duration, Instant};

use gridproof_core::c37118::{Phasor, Quality};

use super::align::{Output, Pace};
use super::frozen::FrozenFilter;
use super::map::ChannelMap;
use super::router::{DescriptionSink, Router};
use super::sequence::{self, Sequence};
use super::sink::{Absence, Progress, Unit};
use super::sources::{Files, Links};
use super::spec::{Address, SourceSpec};
use super::time;
use crate::bad_input::{BadInput, Result, refuse};
use crate::files::input::is_regular;

/// Each source has a thread or an open file.
const MAX_SOURCES: usize = 256;
/// A week of files of a minute each, and some to spare.
const MAX_FILES: usize = 20_000;
/// How long opening waits for live sources to describe themselves, and how much may arrive meanwhile.
const OPENING_TIME: Duration = Duration::from_secs(5);
const OPENING_BACKLOG: usize = 1024;
/// How often a quiet feed looks for streams that have gone silent.
const TICK: Duration = Duration::from_millis(50);

/// What happened next.
#[derive(Debug, PartialEq)]
pub(crate) enum Step<'a> {
    /// The readings of one time, in the order of the map's rows. Times rise, except right after a
    /// notice that says they jump. They can have gaps.
    Instant { time_ns: u64, phasors: &'a [Option<Phasor>] },
    /// Something that the user should hear of, as a sentence that names its source.
    Notice(String),
    /// Nothing came within the timeout. Files never give this.
    Idle,
    /// Every file has been read. Live sources never give this.
    End,
}

enum Sources {
    Files(Files),
    Links(Links),
}

/// Dropping a feed tells its live sources to stop sending.
pub(crate) struct Feed {
    sources: Sources,
    router: Router,
    /// How many live sources there are, while some have yet to describe themselves.
    unchecked_sources: Option<usize>,
    frozen_filter: FrozenFilter,
}

fn too_many_sources() -> BadInput {
    BadInput::of_arguments(format!("give from 1 to {MAX_SOURCES} sources, in up to {MAX_FILES} files"))
}

impl Feed {
    /// Opens files, or else live sources, and finds the map's channels in them.
    ///
    /// A name that no source has is an error. But if a live source has not answered in five seconds,
    /// the feed starts without it, and its rows are missing until it does.
    pub(crate) fn open(sources: &[SourceSpec], idcode: Option<u16>, map: &ChannelMap) -> Result<Self> {
        let mut paths = Vec::new();
        let mut addresses = Vec::new();
        for source in sources {
            match source {
                SourceSpec::File(path) => paths.push(path.as_path()),
                SourceSpec::Live(address) => addresses.push(address),
            }
        }
        if sources.is_empty() || addresses.len() > MAX_SOURCES || paths.len() > MAX_FILES {
            Err(too_many_sources())
        } else if addresses.is_empty() {
            Self::open_files(&paths, map)
        } else if paths.is_empty() {
            Self::open_links(&addresses, idcode, map)
        } else {
            refuse!("files and live sources cannot be read together")
        }
    }

    fn open_files(paths: &[&Path], map: &ChannelMap) -> Result<Self> {
        let plans = sequence::plan(paths, map)?;
        if plans.len() > MAX_SOURCES {
            return Err(too_many_sources());
        }
        let open = |source: usize| Sequence::open(source, &plans[source], map);
        let mut sequences = (0..plans.len()).map(open).collect::<Result<Vec<_>>>()?;
        let mut router = Router::new(map, Pace::Recorded);

        // A configuration can come anywhere in a file of frames, so those are searched and then reopened.
        let mut sink = DescriptionSink { router: &mut router, has_news: true };
        let of_frames = (0..plans.len()).filter(|&source| !sequences[source].describe_table(&mut sink));
        let (searched, piped): (Vec<usize>, Vec<usize>) =
            of_frames.partition(|&source| is_regular(&plans[source].paths[0]));
        let mut unfinished = searched.clone();
        while !unfinished.is_empty() {
            if sink.has_news
                && sink.router.has_all_rows()
                && unfinished.iter().all(|&at| sink.router.has_heard(at))
            {
                break;
            }
            sink.has_news = false;
            for at in (0..unfinished.len()).rev() {
                if sequences[unfinished[at]].pump(&mut sink)? == Progress::Ended {
                    unfinished.remove(at);
                }
            }
        }
        for source in searched {
            sequences[source] = open(source)?;
        }
        // The same descriptions come again as the files are read, with the same notices.
        router.aligner.output.clear();
        let mut files = Files(sequences);
        // A pipe cannot be reopened, so what it gives meanwhile is kept.
        while !piped.is_empty()
            && !router.has_all_rows()
            && router.aligner.output.len() < OPENING_BACKLOG
            && files.pump(&mut router)? == Progress::More
        {}
        router.require_no_clash()?;
        router.require_all_rows()?;
        let frozen_filter = FrozenFilter::new(map.rows.len());
        Ok(Self { sources: Sources::Files(files), router, unchecked_sources: None, frozen_filter })
    }

    fn open_links(addresses: &[&Address], idcode: Option<u16>, map: &ChannelMap) -> Result<Self> {
        let mut links = Links::open(addresses, idcode)?;
        let mut router = Router::new(map, Pace::Live);
        let has_heard_all = |router: &Router| (0..addresses.len()).all(|source| router.has_heard(source));
        let started = Instant::now();
        // More senders may come to a port at any time, so a name that is not there yet is no error.
        let expects_more = |router: &Router| {
            !router.has_all_rows() && addresses.iter().any(|address| address.is_listening())
        };
        while (!has_heard_all(&router) || expects_more(&router))
            && started.elapsed() < OPENING_TIME
            && router.aligner.output.len() < OPENING_BACKLOG
        {
            links.pump(TICK, &mut router);
        }
        router.require_no_clash()?;
        let mut unchecked_sources = None;
        if has_heard_all(&router) && !expects_more(&router) {
            router.require_all_rows()?;
        } else {
            unchecked_sources = Some(addresses.len());
            for source in (0..addresses.len()).filter(|&source| !router.has_heard(source)).collect::<Vec<_>>()
            {
                let address = addresses[source];
                router
                    .aligner
                    .notice(format!("{address}: no answer yet, so its channels are missing for now"));
            }
        }
        let frozen_filter = FrozenFilter::new(map.rows.len());
        Ok(Self { sources: Sources::Links(links), router, unchecked_sources, frozen_filter })
    }

    /// The next step. Only a file gives an error: one that cannot be read, or a table that cannot be
    /// read for sure.
    pub(crate) fn next(&mut self, timeout: Duration) -> Result<Step<'_>> {
        let mut started = None;
        let mut is_overdue = false;
        loop {
            match self.router.aligner.output.pop_front() {
                Some(Output::Notice(text)) => return Ok(Step::Notice(text)),
                Some(Output::Instant(instant)) => {
                    self.frozen_filter.take(&instant.readings);
                    self.router.aligner.spare.push(instant.readings);
                    for notice in self.frozen_filter.notices(instant.time_ns, &self.router) {
                        self.router.aligner.output.push_front(Output::Notice(notice));
                    }
                    let phasors = &self.frozen_filter.phasors;
                    return Ok(Step::Instant { time_ns: instant.time_ns, phasors });
                }
                None if is_overdue => return Ok(Step::Idle),
                None => {}
            }
            match &mut self.sources {
                Sources::Files(files) => {
                    if files.pump(&mut self.router)? == Progress::Ended {
                        return Ok(Step::End);
                    }
                }
                Sources::Links(links) => {
                    let started = *started.get_or_insert_with(Instant::now);
                    links.pump(timeout.saturating_sub(started.elapsed()).min(TICK), &mut self.router);
                    is_overdue = started.elapsed() >= timeout;
                    self.check_late_sources();
                }
            }
        }
    }

    /// The quality of each row at the instant last given. A missing row keeps that of its last reading.
    pub(crate) fn qualities(&self) -> &[Quality] {
        &self.frozen_filter.qualities
    }

    /// Why each row is missing at the instant last given, if it is. While no stream gives frames there
    /// are no instants, but only `Idle`, or a gap in the times.
    pub(crate) fn absences(&self) -> &[Option<Absence>] {
        &self.frozen_filter.absences
    }

    /// The unit of each row's magnitude.
    pub(crate) fn units(&self) -> &[Unit] {
        &self.router.units
    }

    /// Frames a second of the fastest stream that the map uses. The rows of a slower one are missing
    /// between its frames. It is unknown until a live source answers, and for a table of one row.
    pub(crate) fn rate(&self) -> Option<f64> {
        self.router.shortest_period_ns().map(time::rate)
    }

    /// Whether the sources are live, and not files.
    pub(crate) fn is_live(&self) -> bool {
        matches!(self.sources, Sources::Links(_))
    }

    /// Once the last source has answered, a wrong name shows. By then it must not stop the feed.
    fn check_late_sources(&mut self) {
        let Some(count) = self.unchecked_sources else { return };
        if (0..count).all(|source| self.router.has_heard(source)) {
            self.unchecked_sources = None;
            if let Err(error) = self.router.require_all_rows() {
                self.router.aligner.notice(error.to_string());
            }
        }
    }
}
