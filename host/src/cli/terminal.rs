//! What a watch says, on the terminal.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use gridproof_core::track::Health;
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

use super::console;
use super::exit::Exit;
use super::printer::Printer;
use crate::bad_input::{cannot, refuse};
use crate::error::{Error, Result};
use crate::model::BranchRow;
use crate::report::Report;
use crate::stream::time;
use crate::watch::notice::{Level, Notice};
use crate::watch::{Listener, Status};

/// What a shell gives for a program that an interrupt has ended by force.
const FORCED_EXIT: i32 = 130;
/// How many reports wait for a standard output that is not being read. Later ones are not printed.
const MAX_WAITING: usize = 256;
/// How long a report may wait before that is said, and how long the last ones may hold up the end.
const PATIENCE: Duration = Duration::from_secs(1);

/// What the last report, or the last failure to give one, calls for.
struct ExitState {
    last: Exit,
    has_failed_proof: bool,
    /// How many reports wait, and since when the first has.
    waiting: usize,
    since: Instant,
}

/// Prints one report after another, above the status line.
struct Reports {
    printer: Printer,
    line: ProgressBar,
    ending: Arc<Mutex<ExitState>>,
}

impl Reports {
    fn show(&mut self, report: &Report, explained: Vec<BranchRow>) {
        self.printer.explained = explained;
        let mut show = || self.printer.show_in_a_watch(report);
        // A bar that is hidden has nothing to redraw, and must not be locked while a pipe is full.
        let exit = if self.line.is_hidden() || !io::stdout().is_terminal() {
            show()
        } else {
            self.line.suspend(show)
        };
        let mut ending = self.ending.lock().unwrap_or_else(PoisonError::into_inner);
        (ending.last, ending.waiting, ending.since) = (exit, ending.waiting - 1, Instant::now());
    }
}

enum Output {
    /// A recording waits for its reader.
    Direct(Box<Reports>),
    /// A live watch waits for nobody.
    Queued(Option<SyncSender<(Report, Vec<BranchRow>)>>, JoinHandle<()>),
}

/// What SIGHUP does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Hangup {
    Ends,
    Reloads,
}

pub(super) struct Terminal {
    output: Output,
    /// The branches to explain, in the export that is in use.
    explained: Vec<BranchRow>,
    line: ProgressBar,
    is_interrupted: Arc<AtomicBool>,
    wants_reload: Arc<AtomicBool>,
    ending: Arc<Mutex<ExitState>>,
    has_said_blocked: bool,
}

impl Terminal {
    /// From now on an interrupt ends the watch cleanly, and a second one by force.
    pub(super) fn new(printer: Printer, is_live: bool, hangup: Hangup) -> Result<Self> {
        let [is_interrupted, wants_reload] = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
        let cannot_catch = cannot("catch interrupts");
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            if signal == SIGHUP && hangup == Hangup::Reloads {
                signal_hook::flag::register(signal, wants_reload.clone()).map_err(cannot_catch)?;
                continue;
            }
            signal_hook::flag::register_conditional_shutdown(signal, FORCED_EXIT, is_interrupted.clone())
                .and_then(|_| signal_hook::flag::register(signal, is_interrupted.clone()))
                .map_err(cannot_catch)?;
        }
        // A limit on the size of files then fails the write, and no longer ends the process.
        signal_hook::flag::register(SIGXFSZ, Arc::default()).map_err(cannot_catch)?;
        let line = if io::stderr().is_terminal() { ProgressBar::no_length() } else { ProgressBar::hidden() };
        let style = ProgressStyle::with_template("{wide_msg}");
        line.set_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));

        let ending =
            ExitState { last: Exit::Verdicts, has_failed_proof: false, waiting: 0, since: Instant::now() };
        let ending = Arc::new(Mutex::new(ending));
        let explained = printer.explained.clone();
        let mut reports = Reports { printer, line: line.clone(), ending: ending.clone() };
        let output = if is_live {
            let (queue, queued) = mpsc::sync_channel::<(Report, _)>(MAX_WAITING);
            let print = move || queued.iter().for_each(|(report, rows)| reports.show(&report, rows));
            Output::Queued(Some(queue), std::thread::spawn(print))
        } else {
            Output::Direct(Box::new(reports))
        };
        Ok(Self { output, explained, line, is_interrupted, wants_reload, ending, has_said_blocked: false })
    }

    /// Whether the watch was stopped only for a reload. It says so once.
    pub(super) fn take_reload(&self) -> bool {
        self.wants_reload.swap(false, Ordering::Relaxed) && !self.wants_to_stop()
    }

    fn ending(&self) -> std::sync::MutexGuard<'_, ExitState> {
        self.ending.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn say(&self, kind: &str, text: &str) {
        self.line.suspend(|| console::say(kind, text));
    }

    /// Waits a little for the reports that are left.
    pub(super) fn finish(mut self) -> Exit {
        if let Output::Queued(queue, printer) = &mut self.output {
            *queue = None;
            let started = Instant::now();
            while !printer.is_finished() && started.elapsed() < PATIENCE {
                std::thread::sleep(PATIENCE / 100);
            }
        }
        let ending = self.ending();
        if ending.waiting > 0 {
            self.say("warning", "standard output is not being read, so the last reports are lost there");
        }
        if ending.has_failed_proof { Exit::ProofFailed } else { ending.last }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.line.finish_and_clear();
    }
}

fn age(age: Duration) -> String {
    match age.as_secs() {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", seconds / 60),
        seconds => format!("{} h", seconds / 3600),
    }
}

impl Listener for Terminal {
    fn judges(&mut self, judged: &[BranchRow]) -> Result<()> {
        match self.explained.iter().find(|row| !judged.contains(row)) {
            Some(row) => refuse!(of_flag("explain"), "names branch {row}, which is not a line of the area"),
            None => Ok(()),
        }
    }

    fn follow_rows(&mut self, later: &dyn Fn(&[BranchRow]) -> Vec<BranchRow>) {
        self.explained = later(&self.explained);
    }

    fn report(&mut self, report: Report) {
        let explained = self.explained.clone();
        let mut ending = self.ending();
        if ending.waiting == 0 {
            ending.since = Instant::now();
        }
        ending.waiting += 1;
        drop(ending);
        match &mut self.output {
            Output::Direct(reports) => reports.show(&report, explained),
            Output::Queued(queue, _) => {
                if queue.as_ref().is_none_or(|queue| queue.try_send((report, explained)).is_err()) {
                    self.ending().waiting -= 1;
                    self.say("warning", "standard output is not being read, so a report is lost there");
                }
            }
        }
    }

    fn notice(&mut self, notice: &Notice) {
        let level = if notice.level() == Level::Note { "note" } else { "warning" };
        // Only a path that is not UTF-8 has no JSON.
        let fields =
            || serde_json::to_value(notice).unwrap_or_else(|_| serde_json::json!({ "kind": "message" }));
        self.line.suspend(|| console::log(level, &notice.to_string(), fields));
    }

    fn fail(&mut self, error: &Error) {
        let exit = self.line.suspend(|| Exit::after(error));
        let mut ending = self.ending();
        ending.last = exit;
        ending.has_failed_proof |= exit == Exit::ProofFailed;
    }

    fn status(&mut self, status: &Status) {
        let is_blocked = {
            let ending = self.ending();
            ending.waiting > 0 && ending.since.elapsed() > PATIENCE
        };
        if !std::mem::replace(&mut self.has_said_blocked, is_blocked) && is_blocked {
            self.say("warning", "standard output is not being read. Its reports wait, and tracking goes on");
        }
        let health = match status.health {
            Health::Learning => "learning",
            Health::Watching => "watching",
            Health::Blind => "BLIND",
        };
        self.line.set_message(format!(
            "{health} | {:.0} frames/s | {} of {} PMUs missing | grid {} | {} failed or suspect | last event {}",
            status.frames_per_second,
            status.missing_pmus,
            status.pmus,
            status.grid_age.map_or("of unknown age".into(), |grid_age| format!("{} old", age(grid_age))),
            status.alarms,
            status.last_event_ns.map_or("none".into(), time::iso),
        ));
    }

    fn wants_to_stop(&self) -> bool {
        self.is_interrupted.load(Ordering::Relaxed) || self.wants_reload.load(Ordering::Relaxed)
    }
}
