//! The `gridproof` command.

mod args;
mod check;
mod config;
mod console;
pub(crate) mod demo;
mod evaluate;
mod exit;
mod flags;
mod gateway;
mod inspect;
mod live_demo;
mod man;
mod physics;
mod place;
mod printer;
mod service;
mod simulate;
mod terminal;
mod typed_flags;
mod values;
mod verify;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};

use self::args::{Cli, Command};
use self::exit::Exit;
use self::typed_flags::TypedFlags;

/// Runs the `gridproof` command on the process's arguments.
pub fn run() -> ExitCode {
    let matches = match config::complete(std::env::args_os().collect()) {
        Ok(arguments) => Cli::command().get_matches_from(arguments),
        Err(error) => return ExitCode::from(Exit::after(&error.into()).code()),
    };
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let given = &TypedFlags::of(&matches);
    let exit = match cli.command {
        Command::Demo(arguments) => demo::run(&arguments, given),
        Command::Verify(arguments) => verify::run(&arguments, given),
        Command::Watch(arguments) => watch::run(&arguments, given),
        Command::Config => console::print(config::EXAMPLE).map(|()| Exit::Verdicts),
        Command::Check(arguments) => check::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments, given).map(|()| Exit::Verdicts),
        Command::Evaluate(arguments) => evaluate::run(&arguments, given).map(|()| Exit::Verdicts),
        Command::Place(arguments) => place::run(&arguments, given).map(|()| Exit::Verdicts),
        Command::Inspect(arguments) => inspect::run(&arguments).map(|()| Exit::Verdicts),
        Command::Keygen(arguments) => gateway::keygen(&arguments).map(|()| Exit::Verdicts),
        Command::Stop(arguments) => gateway::stop(&arguments, given).map(|()| Exit::Verdicts),
        Command::Man { folder } => man::run(&folder).map(|()| Exit::Verdicts),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gridproof", &mut script);
            console::print(&String::from_utf8_lossy(&script)).map(|()| Exit::Verdicts)
        }
    };
    ExitCode::from(exit.unwrap_or_else(|error| Exit::after(&error)).code())
}
