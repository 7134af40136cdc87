//! A table's lines, put in the order of their times where the file has them otherwise.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};

use crate::bad_input::{BadInput, Result, refuse};
use crate::files::lines::{Line, Lines};

/// How much is read ahead to learn a table's ways, and how much is held to put stragglers in order.
const MAX_AHEAD_BYTES: usize = 4 << 20;
/// Each signal of a table that is sorted by signal has a buffer.
const MAX_RUNS: usize = 4096;
const RUN_BUFFER_BYTES: usize = 4096;

/// The time of a line, if it has one.
pub(super) type TimeOf<'a> = &'a dyn Fn(&str) -> Option<u64>;

/// In a window, rows are written as they arrive, so up to `size` are held and the earliest is given first.
enum Order {
    AsWritten,
    Window { held: BinaryHeap<Reverse<(u64, Line)>>, size: usize, bytes: usize },
    Merged(Merge),
}

pub(super) struct Rows {
    name: String,
    lines: Lines,
    /// Read from the file, but not yet put in order.
    unordered: VecDeque<Line>,
    order: Order,
    /// In order, but not yet given.
    ahead: VecDeque<Line>,
}

impl Rows {
    pub(super) fn new(name: &str, lines: Lines) -> Self {
        let [unordered, ahead] = Default::default();
        Self { name: name.into(), lines, unordered, order: Order::AsWritten, ahead }
    }

    pub(super) fn next(&mut self, time_of: TimeOf<'_>) -> Result<Option<Line>> {
        self.ahead.pop_front().map_or_else(|| self.next_in_order(time_of), |line| Ok(Some(line)))
    }

    pub(super) fn put_back(&mut self, line: Line) {
        self.ahead.push_front(line);
    }

    /// Up to so many of the next lines, which are still given later.
    pub(super) fn peek(&mut self, count: usize, time_of: TimeOf<'_>) -> Result<Vec<String>> {
        let mut bytes: usize = self.ahead.iter().map(|line| line.text.len()).sum();
        while self.ahead.len() < count && bytes < MAX_AHEAD_BYTES {
            let Some(line) = self.next_in_order(time_of)? else { break };
            bytes += line.text.len();
            self.ahead.push_back(line);
        }
        Ok(self.ahead.iter().take(count).map(|line| line.text.clone()).collect())
    }

    /// From here on, a row may come up to `size` rows late.
    pub(super) fn allow_stragglers(&mut self, size: usize) {
        self.unordered = std::mem::take(&mut self.ahead);
        self.order = Order::Window { held: BinaryHeap::new(), size, bytes: 0 };
    }

    /// Sorts the rest of a file that has all of one signal, and then all of the next, through a temporary file.
    pub(super) fn merge(&mut self, time_of: TimeOf<'_>) -> Result<()> {
        self.unordered = std::mem::take(&mut self.ahead);
        let name = self.name.clone();
        let failed = |error| unsortable(&name, &error);
        let mut spool = BufWriter::new(tempfile::tempfile().map_err(failed)?);
        let mut runs: Vec<Run> = Vec::new();
        let (mut last_ns, mut length) = (0, 0);
        while let Some(line) = self.next_written()? {
            // A row without a time stays beside the one before it.
            let time_ns = time_of(&line.text).unwrap_or(last_ns);
            if runs.is_empty() || time_ns < last_ns {
                if runs.len() == MAX_RUNS {
                    refuse!(
                        at_line(&name, line.number),
                        "the time goes back more than {MAX_RUNS} times. Sort the rows by time"
                    );
                }
                runs.push(Run { unread: length..length, buffer: VecDeque::new() });
            }
            last_ns = time_ns;
            let head = [time_ns, line.number as u64, line.text.len() as u64].map(u64::to_le_bytes);
            spool.write_all(head.as_flattened()).map_err(failed)?;
            spool.write_all(line.text.as_bytes()).map_err(failed)?;
            length += (head.as_flattened().len() + line.text.len()) as u64;
            runs.last_mut().into_iter().for_each(|run| run.unread.end = length);
        }
        let file = spool.into_inner().map_err(|error| failed(error.into_error()))?;
        let mut merge = Merge { file, runs, heads: BinaryHeap::new() };
        (0..merge.runs.len()).try_for_each(|run| merge.advance(run)).map_err(failed)?;
        self.order = Order::Merged(merge);
        Ok(())
    }

    fn next_written(&mut self) -> Result<Option<Line>> {
        self.unordered.pop_front().map_or_else(|| self.lines.next(), |line| Ok(Some(line)))
    }

    fn next_in_order(&mut self, time_of: TimeOf<'_>) -> Result<Option<Line>> {
        if let Order::Merged(merge) = &mut self.order {
            return merge.next().map_err(|error| unsortable(&self.name, &error));
        }
        loop {
            let line = self.next_written()?;
            let Order::Window { held, size, bytes } = &mut self.order else { return Ok(line) };
            if let Some(line) = line {
                let Some(time_ns) = time_of(&line.text) else { return Ok(Some(line)) };
                *bytes += line.text.len();
                held.push(Reverse((time_ns, line)));
                if held.len() <= *size && *bytes <= MAX_AHEAD_BYTES {
                    continue;
                }
            }
            let earliest = held.pop().map(|Reverse((_, line))| line);
            *bytes -= earliest.as_ref().map_or(0, |line| line.text.len());
            return Ok(earliest);
        }
    }
}

fn unsortable(name: &str, error: &io::Error) -> BadInput {
    let cause = format!("is sorted by signal, and cannot be sorted by time in a temporary file: {error}");
    BadInput::in_file(name, cause)
}

/// A stretch of the temporary file in which the time rises.
struct Run {
    unread: std::ops::Range<u64>,
    buffer: VecDeque<u8>,
}

struct Merge {
    file: File,
    runs: Vec<Run>,
    /// The next line of each run, with its time and that run.
    heads: BinaryHeap<Reverse<(u64, Line, usize)>>,
}

impl Merge {
    fn next(&mut self) -> io::Result<Option<Line>> {
        let Some(Reverse((_, line, run))) = self.heads.pop() else { return Ok(None) };
        self.advance(run)?;
        Ok(Some(line))
    }

    fn advance(&mut self, run: usize) -> io::Result<()> {
        if self.runs[run].buffer.is_empty() && self.runs[run].unread.is_empty() {
            return Ok(());
        }
        let mut head = [[0; 8]; 3];
        self.read(run, head.as_flattened_mut())?;
        let [time_ns, number, length] = head.map(u64::from_le_bytes);
        let mut text = vec![0; length as usize];
        self.read(run, &mut text)?;
        let line = Line { number: number as usize, text: String::from_utf8(text).map_err(io::Error::other)? };
        self.heads.push(Reverse((time_ns, line, run)));
        Ok(())
    }

    fn read(&mut self, run: usize, bytes: &mut [u8]) -> io::Result<()> {
        let Run { unread, buffer } = &mut self.runs[run];
        if buffer.len() < bytes.len() {
            let wanted = (bytes.len().max(RUN_BUFFER_BYTES) as u64).min(unread.end - unread.start);
            self.file.seek(SeekFrom::Start(unread.start))?;
            unread.start += io::copy(&mut (&self.file).take(wanted), buffer)?;
        }
        buffer.read_exact(bytes)
    }
}
