//! The folder of `--out`: one folder for each step that is kept, and the state. A thread of its own
//! writes them, and tries again for as long as it must.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread::JoinHandle;
use std::time::Duration;

use super::grid_file::Export;
use super::notice::Notice;
use super::retention;
use super::service_notice::ServiceNotice;
use super::state::{ChainHead, STATE_FILE, Saved};
use crate::bad_input::refuse;
use crate::error::Result;
use crate::files::output::{cannot_write, checksum, entries};
use crate::report::{Report, json};
use crate::verify::chain;
use crate::words;

/// How often the same time can be kept, as when one recording is watched again and again.
const MAX_REPEATS: usize = 10_000;
/// How many steps wait in memory for a disk that is slow or full. Beyond that the oldest are lost.
const MAX_WAITING: usize = 1000;
const RETRY: Duration = Duration::from_millis(500);
pub(super) const DRAFT: &str = ".draft";
pub(super) const GRID_PREFIX: &str = "grid-";

/// A grid file, under the name of its one copy.
#[derive(Clone)]
pub(super) struct GridCopy {
    pub(super) name: String,
    bytes: Arc<Vec<u8>>,
}

impl GridCopy {
    pub(super) fn of(export: &Export) -> Self {
        let extension = Path::new(&export.grid.name).extension().unwrap_or_default();
        let digest = checksum(&export.bytes);
        let name = Path::new(&format!("{GRID_PREFIX}{}", &digest[..16])).with_extension(extension);
        Self { name: name.to_string_lossy().into(), bytes: export.bytes.clone() }
    }
}

pub(super) struct Event {
    pub(super) name: String,
    pub(super) files: Vec<(&'static str, String)>,
    /// Present if it is a report, and not only evidence. It then gets a page.
    pub(super) report: Option<Box<Report>>,
}

enum Job {
    Event(Event, GridCopy),
    State(Box<Saved>, GridCopy),
}

pub(super) struct Archive {
    jobs: Option<SyncSender<Job>>,
    pub(super) notices: Receiver<Notice>,
    /// It ends with the number of steps that it could not write.
    writer: Option<JoinHandle<usize>>,
    pub(super) folder: PathBuf,
    /// Held for its lock.
    _lock: File,
}

impl Archive {
    /// Refuses a folder that cannot be written, or that another watch uses. Clears the drafts that a kill has left.
    pub(super) fn open(folder: &Path, limit: u64) -> Result<Self> {
        let mut writer = Writer { folder: folder.into(), limit, size: None, is_over_limit: false };
        let lock =
            writer.draft().and_then(|_| File::open(folder)).map_err(|error| cannot_write(folder, error))?;
        if matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock)) {
            refuse!(at_path(folder), "is in use by another watch. Give each its own --out");
        }
        for draft in writer.entries(DRAFT) {
            let _ = fs::remove_dir_all(draft);
        }
        let (jobs, queue) = mpsc::sync_channel(MAX_WAITING);
        let (say, notices) = mpsc::channel();
        let writer = Some(std::thread::spawn(move || writer.run(&queue, &say)));
        Ok(Self { jobs: Some(jobs), notices, writer, folder: folder.into(), _lock: lock })
    }

    /// The last report in the folder. A kill may have come between a report and the state that names it.
    pub(super) fn head(&self) -> Option<ChainHead> {
        let last = chain::events(&self.folder).ok()?.into_iter().max_by_key(|event| event.link.sequence)?;
        Some(ChainHead { sequence: last.link.sequence, sha256: last.sha256 })
    }

    pub(super) fn keep(&self, event: Event, grid: &GridCopy) {
        self.send(Job::Event(event, grid.clone()));
    }

    pub(super) fn save(&self, state: Saved, grid: &GridCopy) {
        self.send(Job::State(Box::new(state), grid.clone()));
    }

    fn send(&self, job: Job) {
        if let Some(jobs) = &self.jobs {
            let _ = jobs.send(job);
        }
    }

    /// Waits for all that can be written.
    pub(super) fn close(&mut self) -> Result<()> {
        self.jobs = None;
        match self.writer.take().map_or(0, |writer| writer.join().unwrap_or(1)) {
            0 => Ok(()),
            lost => {
                let lost = words::count(lost, "item is", "items are");
                refuse!(at_path(&self.folder), "cannot be written, so {lost} lost")
            }
        }
    }
}

struct Writer {
    folder: PathBuf,
    limit: u64,
    /// The folder's size when it was last measured, and that of each event since.
    size: Option<u64>,
    is_over_limit: bool,
}

fn put(path: &Path, content: &[u8]) -> io::Result<()> {
    let mut file = File::create_new(path)?;
    file.write_all(content)?;
    file.sync_all()
}

impl Writer {
    fn run(&mut self, queue: &Receiver<Job>, say: &Sender<Notice>) -> usize {
        let mut waiting = VecDeque::new();
        let mut lost = 0;
        let mut has_failed = false;
        loop {
            let next = if waiting.is_empty() {
                queue.recv().map_err(|_| RecvTimeoutError::Disconnected)
            } else {
                queue.recv_timeout(RETRY)
            };
            let is_last = matches!(next, Err(RecvTimeoutError::Disconnected));
            for job in next.into_iter().chain(queue.try_iter().take(MAX_WAITING / 2)) {
                // Only the latest state is of use.
                waiting.retain(|earlier| !matches!((earlier, &job), (Job::State(..), Job::State(..))));
                waiting.push_back(job);
            }
            while let Some(job) = waiting.front() {
                match self.write(job) {
                    Ok(None) if self.size.is_none() => self.keep_within_limit(0, say),
                    Ok(None) => {}
                    Ok(Some(folder)) => {
                        let added = retention::event_size(&folder);
                        if matches!(job, Job::Event(Event { report: Some(_), .. }, _)) {
                            let _ = say.send(Notice::Kept(folder));
                        }
                        self.keep_within_limit(added, say);
                    }
                    Err(error) => {
                        if !std::mem::replace(&mut has_failed, true) {
                            let _ = say.send(Notice::NotKept(cannot_write(&self.folder, error).to_string()));
                        }
                        break;
                    }
                }
                waiting.pop_front();
            }
            if waiting.is_empty() && std::mem::take(&mut has_failed) {
                let _ = say.send(Notice::KeptAgain);
            }
            lost += waiting.drain(..waiting.len().saturating_sub(MAX_WAITING)).count();
            if is_last {
                return lost + waiting.len();
            }
        }
    }

    fn keep_within_limit(&mut self, added: u64, say: &Sender<Notice>) {
        let size = self.size.map_or_else(|| retention::size(&self.folder), |size| size + added);
        if *self.size.insert(size) <= self.limit {
            return;
        }
        let trimmed = retention::trim(&self.folder, self.limit);
        if let Ok(events @ 1..) = trimmed {
            let _ = say.send(ServiceNotice::Trimmed { events }.into());
        }
        let is_over_limit = *self.size.insert(retention::size(&self.folder)) > self.limit;
        if !std::mem::replace(&mut self.is_over_limit, is_over_limit) && is_over_limit {
            let _ = say.send(ServiceNotice::OverLimit(trimmed.err().map(|error| error.to_string())).into());
        }
    }

    fn entries(&self, prefix: &str) -> Vec<PathBuf> {
        let has_prefix = |entry: &fs::DirEntry| entry.file_name().to_string_lossy().starts_with(prefix);
        entries(&self.folder).filter(has_prefix).map(|entry| entry.path()).collect()
    }

    fn draft(&self) -> io::Result<tempfile::TempDir> {
        fs::create_dir_all(&self.folder)?;
        tempfile::Builder::new().prefix(DRAFT).tempdir_in(&self.folder)
    }

    /// Each file or folder appears whole or not at all. Gives the folder of an event.
    fn write(&self, job: &Job) -> io::Result<Option<PathBuf>> {
        let draft = self.draft()?;
        let (Job::Event(_, grid) | Job::State(_, grid)) = job;
        let copy = self.folder.join(&grid.name);
        let is_new_grid = !copy.exists();
        if is_new_grid {
            put(&draft.path().join(&grid.name), &grid.bytes)?;
            fs::rename(draft.path().join(&grid.name), &copy)?;
        }
        let event = match job {
            Job::Event(event, _) => event,
            Job::State(state, _) => {
                put(&draft.path().join(STATE_FILE), json(state, false).as_bytes())?;
                fs::rename(draft.path().join(STATE_FILE), self.folder.join(STATE_FILE))?;
                let is_own_copy = |path: &PathBuf| {
                    let digest = path.file_stem().and_then(|stem| stem.to_str()?.strip_prefix(GRID_PREFIX));
                    digest.is_some_and(|hex| hex.len() == 16 && hex.chars().all(|c| c.is_ascii_hexdigit()))
                };
                for earlier in
                    self.entries(GRID_PREFIX).into_iter().filter(|path| *path != copy && is_own_copy(path))
                {
                    let _ = fs::remove_file(earlier);
                }
                return Ok(None);
            }
        };
        let folder = draft.path().join("event");
        fs::create_dir(&folder)?;
        // A large grid file takes its room once, however many events there are.
        let own_grid = folder.join("grid").with_extension(copy.extension().unwrap_or_default());
        fs::hard_link(&copy, &own_grid).or_else(|_| put(&own_grid, &grid.bytes))?;
        event.files.iter().try_for_each(|(name, content)| put(&folder.join(name), content.as_bytes()))?;
        if let Some(report) = &event.report {
            put(&folder.join("report.html"), report.to_html().as_bytes())?;
        }

        let name = &event.name;
        let names =
            [name.clone()].into_iter().chain((2..=MAX_REPEATS).map(|repeat| format!("{name}-{repeat}")));
        let free = names.map(|name| self.folder.join(name)).find(|path| !path.exists());
        let path = free.ok_or_else(|| io::Error::other("it holds this event too many times"))?;
        fs::rename(&folder, &path)?;
        Ok(Some(path))
    }
}
