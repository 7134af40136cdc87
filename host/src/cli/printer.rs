//! Printing reports as the output flags ask, each as soon as it is made.

use super::exit::Exit;
use super::flags::{Format, Output};
use super::{console, values};
use crate::bad_input::refuse;
use crate::error::Result;
use crate::files::output::Page;
use crate::model::{BranchRow, Grid};
use crate::report::table::{Style, paragraph};
use crate::report::{Report, Status, json};
use crate::words;

/// How many reports a command gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reports {
    One,
    Several,
}

pub(super) struct Printer {
    output: Output,
    page: Option<Page>,
    reports: Reports,
    /// The branches to explain.
    pub(super) explained: Vec<BranchRow>,
    has_printed: bool,
    /// The branches that truly failed, where that is known.
    pub(super) truth: Option<Vec<BranchRow>>,
    /// Whether the last report could not be printed, and that was said.
    is_cut_off: bool,
}

impl Printer {
    /// Refuses a page that could not be written.
    pub(super) fn new(output: &Output, reports: Reports) -> Result<Self> {
        let page = output.html.as_deref().map(Page::claim).transpose()?;
        Ok(Self {
            output: output.clone(),
            is_cut_off: false,
            page,
            reports,
            explained: Vec::new(),
            has_printed: false,
            truth: None,
        })
    }

    /// Looks up the branches that `--explain` names.
    pub(super) fn use_grid(&mut self, grid: &Grid) -> Result<()> {
        self.explained = values::rows(&self.output.explain, grid)?;
        Ok(())
    }

    pub(super) fn show(&mut self, report: &Report) -> Result<Exit> {
        let explanation = self.explain(report)?;
        console::warn(&report.warnings);
        self.page.iter().try_for_each(|page| page.write(&report.to_html()))?;
        console::print(&self.text(report, &explanation))?;
        Ok(self.conclude(report, &explanation))
    }

    /// Says what fails, and does all the rest. The watch has given the warnings as they arose.
    pub(super) fn show_in_a_watch(&mut self, report: &Report) -> Exit {
        // A large area is reported in parts, each with its own lines.
        let named = std::mem::take(&mut self.explained);
        self.explained = named.into_iter().filter(|&row| report.line(row).is_some()).collect();
        let explanation = self.explain(report).unwrap_or_default();
        let printed = console::write(&self.text(report, &explanation));
        if let Some(error) = printed.as_ref().err().filter(|_| !self.is_cut_off) {
            let outcome = "Its reports are lost there, and tracking goes on";
            console::say("warning", &format!("cannot write to standard output: {error}. {outcome}"));
        }
        self.is_cut_off = printed.is_err();
        if let Some(Err(error)) = self.page.as_ref().map(|page| page.write(&report.to_html())) {
            console::say("warning", &format!("{error}. Tracking goes on"));
        }
        self.conclude(report, &explanation)
    }

    fn text(&mut self, report: &Report, explanation: &str) -> String {
        let has_printed = std::mem::replace(&mut self.has_printed, true);
        let gap = if has_printed { "\n" } else { "" };
        let style = Style { colour: console::wants_colour(), truth: self.truth.as_deref() };
        match self.output.format {
            Format::Table if !self.explained.is_empty() => format!("{gap}{explanation}"),
            Format::Table => format!("{gap}{}", report.to_table(style)),
            Format::Json => json(report, self.reports == Reports::One),
            Format::Csv if has_printed => report.to_csv().split_inclusive('\n').skip(1).collect(),
            Format::Csv => report.to_csv(),
        }
    }

    fn conclude(&self, report: &Report, explanation: &str) -> Exit {
        if self.output.format != Format::Table && !explanation.is_empty() {
            console::say("note", explanation);
        }
        let Some(inconsistency) = &report.inconsistency else { return Exit::Verdicts };
        let findings = inconsistency.findings.join(" ");
        let name = &report.snapshot;
        let message =
            format!("{name}: the readings are inconsistent with the grid and the assumptions. {findings}");
        console::say("error", &message);
        inconsistency.hints.iter().for_each(|hint| console::say("hint", hint));
        Exit::Inconsistent
    }

    fn explain(&self, report: &Report) -> Result<String> {
        if report.status != Status::Ok || self.explained.is_empty() {
            return Ok(String::new());
        }
        let mut paragraphs = Vec::new();
        if self.reports == Reports::Several {
            paragraphs.push(format!("{}\n", report.snapshot));
        }
        for &row in &self.explained {
            let Some(text) = report.explain(row) else {
                let judged = report.links.iter().flat_map(|line| &line.branches);
                let judged = words::list(judged.map(|&row| report.branch(row)));
                refuse!("branch {row} is not a line of the area, whose branches are {judged}");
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
