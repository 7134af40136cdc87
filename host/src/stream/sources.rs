//! Several sources read side by side: files by their timestamps, and live links as their data arrive.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use super::link::Link;
use super::sequence::Sequence;
use super::sink::{Description, LinkDown, Progress, Reading, Readings, Sink, StreamId};
use super::spec::Address;
use crate::bad_input::{BadInput, Cause, Result};

/// Frames that may wait while the reader is busy. Past this, the links stop reading.
const QUEUE_LENGTH: usize = 1024;
/// How long to wait for the links to send their stop commands. One that is still connecting has none to send.
const STOP_TIMEOUT: Duration = Duration::from_secs(1);

/// The files that have not ended.
pub(super) struct Files(pub(super) Vec<Sequence>);

impl Files {
    /// Reads a little of the source that is furthest behind.
    pub(super) fn pump(&mut self, sink: &mut dyn Sink) -> Result<Progress> {
        let Some((at, sequence)) =
            self.0.iter_mut().enumerate().min_by_key(|(_, sequence)| sequence.position_ns())
        else {
            return Ok(Progress::Ended);
        };
        if sequence.pump(sink)? == Progress::Ended {
            sink.end(self.0.remove(at).source);
        }
        Ok(Progress::More)
    }
}

enum Content {
    Description(StreamId, Description),
    Readings { stream: StreamId, time_ns: u64, readings: Vec<Reading> },
    Notice(String),
    LinkDown(LinkDown),
}

impl Content {
    fn pass_to(self, sink: &mut dyn Sink) {
        match self {
            Self::Description(stream, description) => sink.describe(stream, description),
            Self::Readings { stream, time_ns, readings } => {
                sink.read(stream, &Readings { time_ns, records: 1, reading: &|channel| readings[channel] });
            }
            Self::Notice(text) => sink.notice(text),
            Self::LinkDown(cause) => sink.link_down(cause),
        }
    }
}

struct Message {
    arrived: Instant,
    content: Content,
}

/// Carries what a link's thread reads to the thread that wants it.
struct QueueSink {
    queue: SyncSender<Message>,
    /// How many channels each stream has.
    widths: Vec<usize>,
}

impl QueueSink {
    fn send(&self, content: Content) {
        // This fails only once the reader has gone, and by then the link has been told to stop.
        let _ = self.queue.send(Message { arrived: Instant::now(), content });
    }
}

impl Sink for QueueSink {
    fn describe(&mut self, stream: StreamId, description: Description) {
        self.widths.resize(self.widths.len().max(stream.stream + 1), 0);
        self.widths[stream.stream] = description.channels.len();
        self.send(Content::Description(stream, description));
    }

    fn read(&mut self, stream: StreamId, readings: &Readings<'_>) {
        let all = (0..self.widths[stream.stream]).map(readings.reading).collect();
        self.send(Content::Readings { stream, time_ns: readings.time_ns, readings: all });
    }

    fn notice(&mut self, text: String) {
        self.send(Content::Notice(text));
    }

    fn link_down(&mut self, cause: LinkDown) {
        self.send(Content::LinkDown(cause));
    }
}

/// Live sources. Dropping them stops their streams.
pub(super) struct Links {
    queue: Receiver<Message>,
    opened: Instant,
    stop: Arc<AtomicBool>,
}

impl Links {
    pub(super) fn open(addresses: &[&Address], idcode: Option<u16>) -> Result<Self> {
        let (sender, queue) = sync_channel(QUEUE_LENGTH);
        let links = Self { queue, opened: Instant::now(), stop: Arc::default() };
        for (source, &address) in addresses.iter().enumerate() {
            let sink = QueueSink { queue: sender.clone(), widths: Vec::new() };
            let link = Link::new(source, address.clone(), idcode, sink, links.stop.clone());
            thread::Builder::new().spawn(move || link.run()).map_err(|error| {
                BadInput::in_file(&address.to_string(), Cause::Cannot("start reading", error))
            })?;
        }
        Ok(links)
    }

    /// Passes on the next thing that arrives, unless the timeout comes first.
    pub(super) fn pump(&mut self, timeout: Duration, sink: &mut dyn Sink) {
        let Ok(message) = self.queue.recv_timeout(timeout) else {
            sink.set_clock(self.opened.elapsed());
            return;
        };
        sink.set_clock(message.arrived - self.opened);
        message.content.pass_to(sink);
    }

    /// Stops the streams, and passes on what had arrived by then.
    pub(super) fn close(self, sink: &mut dyn Sink) {
        self.stop(|content| content.pass_to(sink));
    }

    fn stop(&self, mut take: impl FnMut(Content)) {
        if self.stop.swap(true, Ordering::Relaxed) {
            return;
        }
        // The queue closes when the last thread has ended.
        let deadline = Instant::now() + STOP_TIMEOUT;
        while let Some(left) = deadline.checked_duration_since(Instant::now())
            && let Ok(message) = self.queue.recv_timeout(left)
        {
            take(message.content);
        }
    }
}

impl Drop for Links {
    fn drop(&mut self) {
        self.stop(drop);
    }
}
