//! Results go to standard output, and all else to standard error.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::sync::{LazyLock, Mutex, PoisonError};

use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};

use crate::bad_input::cannot;
use crate::error::Result;
use crate::stream::time;
use crate::words;

pub(super) fn write(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush())
}

/// Prints results. A reader that has left, as `head` does, is no error.
pub(super) fn print(text: &str) -> Result<()> {
    match write(text) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(cannot("write the output")(error).into())
        }
        _ => Ok(()),
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum LogFormat {
    Text,
    Json,
}

/// Without one, a message has only its level.
static LOG_FORMAT: Mutex<Option<LogFormat>> = Mutex::new(None);

pub(super) fn set_log_format(format: Option<LogFormat>) {
    *LOG_FORMAT.lock().unwrap_or_else(PoisonError::into_inner) = format;
}

/// Whether standard error is the stream that systemd has connected to its journal.
static IS_JOURNAL: LazyLock<bool> = LazyLock::new(|| {
    let own = io::stderr().as_fd().try_clone_to_owned().and_then(|own| File::from(own).metadata());
    own.is_ok_and(|own| std::env::var("JOURNAL_STREAM") == Ok(format!("{}:{}", own.dev(), own.ino())))
});

/// Prints one message.
pub(super) fn say(level: &str, message: &str) {
    log(level, message, || json!({ "kind": if level == "error" { "error" } else { "message" } }));
}

/// The same, with the `fields` of its JSON object. If even standard error is closed, there is nowhere left to say so.
pub(super) fn log(level: &str, message: &str, fields: impl FnOnce() -> Value) {
    let format = *LOG_FORMAT.lock().unwrap_or_else(PoisonError::into_inner);
    let (message, now) = (words::printable(message), time::iso(time::now_ns()));
    let priority = match level {
        _ if !*IS_JOURNAL => "",
        "error" => "<3>",
        "warning" => "<4>",
        _ => "<6>",
    };
    let line = match format {
        None => format!("{level}: {message}\n"),
        Some(LogFormat::Text) => format!("{priority}{now} {level}: {message}\n"),
        Some(LogFormat::Json) => {
            let mut object = fields();
            for (key, value) in [("time", &*now), ("level", level), ("message", &message)] {
                object[key] = value.into();
            }
            format!("{priority}{object}\n")
        }
    };
    let _ = io::stderr().write_all(line.as_bytes());
}

pub(super) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| say("warning", warning));
}

pub(super) fn wants_colour() -> bool {
    let setting = |name| std::env::var_os(name).unwrap_or_default();
    io::stdout().is_terminal() && setting("NO_COLOR").is_empty() && setting("TERM") != "dumb"
}

/// Does some work under a bar on standard error, which shows only on a terminal and only once it moves.
pub(super) fn with_progress<T>(length: usize, label: &str, work: impl FnOnce(&ProgressBar) -> T) -> T {
    let style = ProgressStyle::with_template(&format!("{{wide_bar}} {label}"));
    let bar =
        ProgressBar::new(length as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let outcome = work(&bar);
    bar.finish_and_clear();
    outcome
}
