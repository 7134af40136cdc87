//! Results go to standard output, and all else to standard error.

use std::io::{self, IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, Result};
use crate::words;

pub(super) fn write(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush())
}

/// Prints results. A reader that has left, as `head` does, is no error.
pub(super) fn print(text: &str) -> Result<()> {
    match write(text) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Input(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints one message. If even standard error is closed, there is nowhere left to say so.
pub(super) fn say(kind: &str, message: &str) {
    let _ = writeln!(io::stderr(), "{kind}: {}", words::printable(message));
}

pub(super) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| say("warning", warning));
}

pub(super) fn wants_colour() -> bool {
    let setting = |name| std::env::var_os(name).unwrap_or_default();
    io::stdout().is_terminal() && setting("NO_COLOR").is_empty() && setting("TERM") != "dumb"
}

/// A bar on standard error, which shows only on a terminal and only once it moves.
pub(super) fn progress_bar(length: u64, label: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!("{{wide_bar}} {label}"));
    ProgressBar::new(length).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}
