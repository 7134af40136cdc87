//! Measures gridproof against its budgets: `budgets [ATTACKS [gateway|host|streams|tracking]]`.
//!
//! Instructions are counted under QEMU, with that many attacks a row (200). Times on the host only
//! appear as ratios within this run, or against the stream's own clock.

mod gateway;
mod host;
mod sheet;
mod streams;
mod tracking;

use std::process::ExitCode;

use gridproof_tests::{argument, grid};

use self::sheet::Sheet;

fn main() -> ExitCode {
    let only = std::env::args().nth(2);
    let is_wanted = |part: &str| only.as_deref().is_none_or(|only| only == part);
    let polish = grid("case2383wp");
    let mut sheet = Sheet::new();
    if is_wanted("gateway") {
        gateway::measure(&mut sheet, &polish, argument(200).max(1));
    }
    if is_wanted("streams") {
        streams::measure(&mut sheet);
    }
    if is_wanted("tracking") {
        tracking::measure(&mut sheet);
    }
    if is_wanted("host") {
        host::measure(&mut sheet, &polish);
    }
    ExitCode::from(u8::from(sheet.has_failed))
}
