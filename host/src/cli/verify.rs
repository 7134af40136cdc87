//! `verify` and `check`, and the printing of reports.

use std::path::Path;

use gridproof_core::State;

use super::args::{Check, Format, Output, Verify};
use super::{console, values};
use crate::error::{Error, Result};
use crate::files::text::write_whole;
use crate::model::assumptions::ErrorBounds;
use crate::model::grid::{BranchRow, Grid};
use crate::model::snapshot::Snapshot;
use crate::report::table::{Style, paragraph};
use crate::report::{Report, Status, csv, json};
use crate::verify::{Options, saved, verify};
use crate::words;

pub(super) fn run(arguments: &Verify) -> Result<Status> {
    let Verify { physics, output, snapshot: paths, .. } = arguments;
    if let Some(page) = &output.html {
        if paths.len() > 1 {
            return Err(Error::Input(
                "--html writes the page of one snapshot, and several were given".into(),
            ));
        }
        let real = |path: &Path| path.canonicalize().ok();
        if real(page).is_some()
            && [&arguments.grid.grid, &paths[0]].iter().any(|input| real(input) == real(page))
        {
            return Err(Error::Input(format!("--html would write over the input {}", page.display())));
        }
    }
    let options = Options {
        method: arguments.method,
        model: arguments.model,
        shedding: physics.shedding,
        errors: Some(physics.errors(ErrorBounds::usual(arguments.method))),
        power_rounding_mw: arguments.power_rounding,
        headroom_pct: physics.headroom,
        eta: arguments.eta,
        merge_parallel: physics.merge_parallel,
        area: arguments.area.as_deref().map(values::buses),
        work_budget: arguments.work_budget,
        cross_check: output.cross_check,
    };
    let (grid, mut device, mut reports) = (arguments.grid.read()?, None, Vec::new());
    for path in paths {
        let snapshot = Snapshot::read(path, &grid)?;
        let device = match &mut device {
            Some(device) => device,
            None => device.insert(arguments.device.open()?),
        };
        let name_it = |error| match error {
            Error::Input(cause) if paths.len() > 1 && !cause.contains(&snapshot.name) => {
                Error::in_file(&snapshot.name, cause)
            }
            error => error,
        };
        reports.push(verify(&grid, &snapshot, &options, device).map_err(name_it)?);
    }
    show(&reports, output, None)
}

/// Prints reports as asked. The status is inconsistent if any of them is.
pub(super) fn show(reports: &[Report], output: &Output, truth: Option<&[BranchRow]>) -> Result<Status> {
    let rows = values::rows(&output.explain);
    let mut explanations = Vec::new();
    for report in reports.iter().filter(|report| report.status == Status::Ok && !rows.is_empty()) {
        explanations.push(explain(report, &rows, reports.len() > 1)?);
    }
    for report in reports {
        console::warn(&report.warnings);
        if let Some(page) = &output.html {
            write_page(page, report)?;
        }
    }
    let style = Style { colour: console::wants_colour(), truth };
    console::print(&match output.format {
        Format::Table if !rows.is_empty() => explanations.join("\n"),
        Format::Table => reports.iter().map(|report| report.to_table(style)).collect::<Vec<_>>().join("\n"),
        Format::Json => reports.iter().map(|report| json(report, reports.len() == 1)).collect(),
        Format::Csv => csv::combined(reports),
    })?;
    if output.format != Format::Table {
        explanations.iter().for_each(|text| console::say("note", text));
    }

    let mut status = Status::Ok;
    for (report, inconsistency) in
        reports.iter().filter_map(|report| Some((report, report.inconsistency.as_ref()?)))
    {
        let findings = inconsistency.findings.join(" ");
        console::say(
            "error",
            &format!(
                "{}: the readings are inconsistent with the grid and the assumptions. {findings}",
                report.snapshot
            ),
        );
        inconsistency.hints.iter().for_each(|hint| console::say("hint", hint));
        status = Status::Inconsistent;
    }
    Ok(status)
}

/// Replaces an earlier page, but no other file that a slip of the hand may name.
fn write_page(path: &Path, report: &Report) -> Result<()> {
    let is_page = path
        .extension()
        .is_some_and(|ending| ["html", "htm"].iter().any(|html| ending.eq_ignore_ascii_case(html)));
    if !is_page && std::fs::metadata(path).is_ok_and(|file| file.is_file() && file.len() > 0) {
        let cause = "exists and is not named .html, so --html leaves it as it is";
        return Err(Error::in_file(&path.display().to_string(), cause));
    }
    write_whole(path, &report.to_html())
}

fn explain(report: &Report, rows: &[BranchRow], titled: bool) -> Result<String> {
    let mut paragraphs = Vec::from_iter(titled.then(|| format!("{}\n", words::printable(&report.snapshot))));
    for &row in rows {
        let judged = || words::list(report.links.iter().flat_map(|line| &line.branches));
        let text = report.explain(row).ok_or_else(|| {
            Error::Input(format!("branch {row} is not a line of the area, whose branches are {}", judged()))
        })?;
        paragraphs.push(paragraph(&text, ""));
    }
    paragraphs.push(assumptions(report));
    Ok(paragraphs.join("\n"))
}

fn assumptions(report: &Report) -> String {
    paragraph(&format!("Assumptions: {}", report.assumption_sentences().join(" ")), "")
}

pub(super) fn check(arguments: &Check) -> Result<Status> {
    let (report, grid) = (Report::read(&arguments.report)?, Grid::read(&arguments.grid)?);
    console::warn(&saved::check(&grid, &Snapshot::read(&arguments.snapshot, &grid)?, &report)?);
    if report.status == Status::Inconsistent {
        console::say("error", "the report calls the readings inconsistent, so it has no verdicts to check");
        return Ok(report.status);
    }
    let verdicts = report.links.iter().filter(|line| line.state != State::Unverifiable).count();
    let counts = [
        words::count(verdicts, "verdict", "verdicts"),
        words::count(report.corridors.len(), "corridor", "corridors"),
        words::count(report.recovered.len(), "recovered angle", "recovered angles"),
    ];
    let area = paragraph(&format!("The area is {}.", words::named("bus", "buses", &report.area)), "");
    console::print(&format!("Every proof holds: {}.\n{area}{}", words::list(counts), assumptions(&report)))
        .map(|()| Status::Ok)
}
