//! `man`.

use std::path::Path;

use clap::CommandFactory;
use clap_mangen::Man;

use super::args::Cli;
use super::console;
use crate::bad_input::BadInput;
use crate::error::Result;
use crate::files::output::{Folder, Unlisted};
use crate::words;

pub(super) fn run(path: &Path) -> Result<()> {
    let folder = Folder::claim(path, &[], Unlisted::Keep)?;
    let mut program = Cli::command().disable_help_subcommand(true);
    program.build();
    let mut pages = Vec::new();
    for command in std::iter::once(&program).chain(program.get_subcommands()) {
        let page = Man::new(command.clone()).source(concat!("gridproof ", env!("CARGO_PKG_VERSION")));
        let mut roff = Vec::new();
        page.render(&mut roff).map_err(BadInput::of_arguments)?;
        pages.push((page.get_filename(), roff));
    }
    folder.write(&pages)?;
    console::print(&format!("Wrote {} pages into {}\n", pages.len(), words::path(path)))
}
