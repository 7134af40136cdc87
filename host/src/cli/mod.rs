//! The `gridproof` command.

mod args;
mod console;
pub(crate) mod demo;
mod evaluate;
mod inspect;
mod simulate;
mod values;
mod verify;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::args::{Cli, Command};
use crate::error::Error;
use crate::report::Status;

/// Runs the `gridproof` command on the process's arguments.
pub fn run() -> ExitCode {
    let status = match Cli::parse().command {
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Verify(arguments) => verify::run(&arguments),
        Command::Check(arguments) => verify::check(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments).map(|()| Status::Ok),
        Command::Evaluate(arguments) => evaluate::run(&arguments).map(|()| Status::Ok),
        Command::Inspect(arguments) => inspect::run(&arguments).map(|()| Status::Ok),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gridproof", &mut script);
            console::print(&String::from_utf8_lossy(&script)).map(|()| Status::Ok)
        }
    };
    ExitCode::from(match status.inspect_err(|error| console::say("error", &error.to_string())) {
        Ok(Status::Ok) => 0,
        Err(Error::Input(_)) => 2,
        Ok(Status::Inconsistent) => 3,
        Err(Error::Proof(_)) => 4,
        Err(Error::Device(_)) => 5,
    })
}
