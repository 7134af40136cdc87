//! Printing reports as the output flags ask, each as soon as it is made.

use super::exit::Exit;
use super::flags::{Format, Output};
use super::{console, values};
use crate::error::{Error, Result};
use crate::files::output::Page;
use crate::model::grid::{BranchRow, Grid};
use crate::report::table::{Style, paragraph};
use crate::report::{Report, Status, json};
use crate::words;

/// How many reports a command gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reports {
    One,
    Several,
}

pub(super) struct Printer<'a> {
    output: &'a Output,
    page: Option<Page<'a>>,
    reports: Reports,
    /// The branches to explain.
    explained: Vec<BranchRow>,
    has_printed: bool,
    /// The branches that truly failed, where that is known.
    pub(super) truth: Option<&'a [BranchRow]>,
}

impl<'a> Printer<'a> {
    /// Refuses a page that could not be written.
    pub(super) fn new(output: &'a Output, reports: Reports) -> Result<Self> {
        let page = output.html.as_deref().map(Page::claim).transpose()?;
        Ok(Self { output, page, reports, explained: Vec::new(), has_printed: false, truth: None })
    }

    /// Looks up the branches that `--explain` names.
    pub(super) fn use_grid(&mut self, grid: &Grid) -> Result<()> {
        self.explained = values::rows(&self.output.explain, grid)?;
        Ok(())
    }

    pub(super) fn show(&mut self, report: &Report) -> Result<Exit> {
        let rows = &self.explained;
        let mut explanation = String::new();
        if report.status == Status::Ok && !rows.is_empty() {
            explanation = self.explain(report, rows)?;
        }
        console::warn(&report.warnings);
        if let Some(page) = &self.page {
            page.write(&report.to_html())?;
        }
        let gap = if self.has_printed { "\n" } else { "" };
        let style = Style { colour: console::wants_colour(), truth: self.truth };
        console::print(&match self.output.format {
            Format::Table if !rows.is_empty() => format!("{gap}{explanation}"),
            Format::Table => format!("{gap}{}", report.to_table(style)),
            Format::Json => json(report, self.reports == Reports::One),
            Format::Csv if self.has_printed => report.to_csv().split_inclusive('\n').skip(1).collect(),
            Format::Csv => report.to_csv(),
        })?;
        self.has_printed = true;
        if self.output.format != Format::Table && !explanation.is_empty() {
            console::say("note", &explanation);
        }

        let Some(inconsistency) = &report.inconsistency else { return Ok(Exit::Verdicts) };
        let findings = inconsistency.findings.join(" ");
        let name = &report.snapshot;
        console::say(
            "error",
            &format!("{name}: the readings are inconsistent with the grid and the assumptions. {findings}"),
        );
        inconsistency.hints.iter().for_each(|hint| console::say("hint", hint));
        Ok(Exit::Inconsistent)
    }

    fn explain(&self, report: &Report, rows: &[BranchRow]) -> Result<String> {
        let mut paragraphs = Vec::new();
        if self.reports == Reports::Several {
            paragraphs.push(format!("{}\n", report.snapshot));
        }
        for &row in rows {
            let Some(text) = report.explain(row) else {
                let judged = words::list(
                    report.links.iter().flat_map(|line| &line.branches).map(|&row| report.branch(row)),
                );
                return Err(Error::Input(format!(
                    "branch {row} is not a line of the area, whose branches are {judged}"
                )));
            };
            paragraphs.push(paragraph(&text, ""));
        }
        paragraphs.push(assumptions(report));
        Ok(paragraphs.join("\n"))
    }
}

pub(super) fn assumptions(report: &Report) -> String {
    paragraph(&format!("Assumptions: {}", report.assumption_sentences().join(" ")), "")
}
