//! The gateway as a program: firmware on a bare-metal target, and otherwise a host process.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod board;
#[cfg(target_os = "none")]
mod firmware;
#[cfg(not(target_os = "none"))]
mod hosted;

#[cfg(not(target_os = "none"))]
fn main() -> std::process::ExitCode {
    hosted::run()
}
