//! The page of a watch that is running.

use gridproof_core::Rule;
use gridproof_core::track::{Health, Standing};
use maud::{Markup, PreEscaped, html};

use super::overview::{LineView, Overview, naming};
use super::{Drawing, POLICY, document, misfit, plot};
use crate::model::{BranchRow, BusNumber};
use crate::report::{LineReport, Reason, Report};
use crate::words;

pub(crate) struct LiveLine<'a> {
    pub(crate) row: BranchRow,
    pub(crate) label: &'a str,
    pub(crate) standing: Standing,
    pub(crate) since: Option<String>,
}

/// An entry of the timeline.
pub(crate) struct Moment<'a> {
    pub(crate) id: u64,
    pub(crate) time: String,
    pub(crate) what: Happened<'a>,
}

pub(crate) enum Happened<'a> {
    Step(&'a Report),
    Blind(String),
}

pub(crate) struct Live<'a> {
    /// It differs whenever the page does.
    pub(crate) version: String,
    pub(crate) health: Health,
    pub(crate) detail: String,
    pub(crate) grid: &'a str,
    pub(crate) drawing: &'a Drawing,
    /// One for each line of the drawing.
    pub(crate) lines: Vec<LiveLine<'a>>,
    /// The latest first.
    pub(crate) timeline: Vec<Moment<'a>>,
}

impl Live<'_> {
    fn reports(&self) -> impl Iterator<Item = &Report> {
        self.timeline
            .iter()
            .filter_map(|moment| if let Happened::Step(report) = moment.what { Some(report) } else { None })
    }

    /// The report in which a line took the standing that it has. Rows shift between exports, so its ends and its time find it.
    fn origin(&self, line: &LiveLine, ends: [BusNumber; 2]) -> Option<(&Report, &LineReport)> {
        let is_it = |link: &&LineReport| {
            [link.from, link.to] == ends && link.standing == Some(line.standing) && link.since == line.since
        };
        let found = self.reports().filter_map(|report| {
            let link =
                report.links.iter().filter(is_it).min_by_key(|link| !link.branches.contains(&line.row))?;
            Some((report, link))
        });
        found.last()
    }

    fn overview(&self) -> Overview<'_> {
        let (mut lines, mut ranks) = (Vec::new(), Vec::new());
        for (line, &ends) in self.lines.iter().zip(&self.drawing.lines) {
            let origin = self.origin(line, ends);
            let mut view = origin.map_or_else(
                || unproved(line, ends.map(|bus| self.drawing.bus(bus))),
                |(report, link)| LineView::of(report, link),
            );
            (view.label, view.standing, view.since) = (line.label.into(), line.standing, line.since.clone());
            let carried_mw = origin.and_then(|(_, link)| link.carried_mw());
            // What a repair restores depends on the other failed lines, so it is the latest report's.
            let restored_mw =
                self.reports().take_while(|_| line.standing == Standing::Failed).find_map(|report| {
                    let is_it =
                        |link: &LineReport| [link.from, link.to] == ends && link.branches.contains(&line.row);
                    let (_, repair) = report.repairs().find(|(link, _)| is_it(link))?;
                    Some(repair.estimated_restored_mw)
                });
            let restored_mw = restored_mw.flatten().filter(|&mw| mw > 0.0);
            view.figure = match (restored_mw, carried_mw) {
                (Some(mw), _) => format!("restores {}", words::mw(mw)),
                (None, Some(mw)) if line.standing.is_alarm() => format!("carried {}", words::mw(mw)),
                _ => String::new(),
            };
            let has_stopped = origin.is_some_and(|(_, link)| link.reason == Some(Reason::NoCurrent));
            ranks.push((has_stopped, restored_mw, carried_mw));
            lines.push(view);
        }
        let ranked = |standing: Standing| {
            let mut positions: Vec<usize> =
                (0..lines.len()).filter(|&at| lines[at].standing == standing).collect();
            positions.sort_by(|&a, &b| ranks[b].partial_cmp(&ranks[a]).unwrap_or(std::cmp::Ordering::Equal));
            positions
        };
        let (failed, suspects) = (ranked(Standing::Failed), ranked(Standing::Suspect));
        let latest = self.reports().next().filter(|_| !failed.is_empty() || !suspects.is_empty());
        Overview {
            drawing: self.drawing,
            failed,
            suspects,
            lines,
            repair_note: "In the order of the load that a repair is estimated to restore, and then of the flow that the line carried.",
            corridors: Vec::new(),
            disturbed: latest.and_then(|report| report.disturbed.as_deref()).unwrap_or_default(),
            missing: &[],
        }
    }

    fn timeline(&self) -> Markup {
        html! {
            section #timeline.card {
                h2 { "Timeline" }
                @if self.timeline.is_empty() { p.note { "Nothing has happened." } }
                @for moment in &self.timeline {
                    @match &moment.what {
                        Happened::Step(report) => button.moment type="button" data-moment=(moment.id) { time { (moment.time) } (summary(report)) },
                        Happened::Blind(blind) => p.moment { time { (moment.time) } (blind) },
                    }
                }
                p.note { a href="events/" { "Kept events" } " · " a href="points.csv" { "SCADA points" } }
            }
        }
    }

    /// The part of the page that its script replaces.
    pub(crate) fn content(&self) -> Markup {
        let overview = self.overview();
        let (class, health) = match self.health {
            Health::Learning => ("suspect", "◐ Learning"),
            Health::Watching => ("operational", "● Watching"),
            Health::Blind => ("failed", "✕ Blind: these standings may be out of date"),
        };
        html! {
            main data-version=(self.version) {
                header {
                    h1 {
                        span #health.(class) { (health) } " "
                        (overview.failed.len()) " failed and " (overview.suspects.len()) " suspect, of " (words::counted(self.lines.len(), "line"))
                    }
                    p.source { "gridproof · " (self.grid) " · " (self.detail) }
                }
                (overview.first_screen(&self.timeline()))
                details #every { summary { "Every line, and why" } (overview.every_line()) }
            }
        }
    }

    pub(crate) fn page(&self) -> String {
        let body = html! {
            p #lost role="alert" hidden {}
            (self.content())
            dialog #moment { form method="dialog" { button { "Close" } } div {} }
            script { (PreEscaped(include_str!("page.js"))) (PreEscaped(include_str!("live.js"))) }
        };
        document(self.grid, &format!("{POLICY}; connect-src 'self'"), &body)
    }
}

/// A line whose standing no report on the timeline has given.
fn unproved(line: &LiveLine, [from, to]: [String; 2]) -> LineView {
    let grounds = match line.standing {
        Standing::NoSign => "nothing suggests that it is open",
        Standing::Operational => "a step that raised no alarm proved it closed",
        Standing::Suspect | Standing::Failed => {
            "the grid file has it out, or its step is not on the timeline"
        }
    };
    let (standing, why) = (naming(line.standing).1, words::sentence(grounds));
    let explanation = format!("Branch {}, from {from} to {to}: {standing}. {why}", line.label);
    LineView { grounds: grounds.into(), explanation, ..LineView::default() }
}

/// "Opened: 14 and 23. Closed: 9."
fn summary(report: &Report) -> String {
    let groups: [(&str, &[Standing]); 3] = [
        ("Opened", &[Standing::Failed]),
        ("Suspect", &[Standing::Suspect]),
        ("Closed", &[Standing::Operational, Standing::NoSign]),
    ];
    let mut sentences: Vec<String> =
        report.inconsistency.iter().map(|_| "Inconsistent readings.".into()).collect();
    for (verb, standings) in groups {
        let changes = report.changes.iter().flatten().filter(|change| standings.contains(&change.to));
        let labels: Vec<String> = changes.map(|change| report.label(&change.branches)).collect();
        if !labels.is_empty() {
            sentences.push(format!("{verb}: {}.", words::branches(&labels)));
        }
    }
    if sentences.is_empty() { "More lines were proved.".into() } else { sentences.join(" ") }
}

/// A step's proofs and its plot.
pub(crate) fn step(report: &Report) -> Markup {
    let changed = report.changes.iter().flatten().filter_map(|change| report.line(*change.branches.first()?));
    let is_news = |line: &&LineReport| line.proof.as_ref().is_none_or(|proof| proof.rule != Rule::Unchanged);
    html! {
        h1 { (summary(report)) }
        p.source { (report.times().unwrap_or_default()) }
        @if let Some(inconsistency) = &report.inconsistency { (misfit(inconsistency)) }
        @for line in changed.filter(is_news) { p { (report.explanation(line)) } }
        @match &report.plot {
            Some(angles) => (plot::draw(report, angles)),
            None => p.note { "Its plot, if it has one, is on its page among the " a href="events/" { "kept events" } "." },
        }
        (report.premises())
    }
}

/// A list of relative links.
pub(crate) fn index(title: &str, links: &[String]) -> String {
    let body = html! { h1 { (title) } ul { @for link in links { li { a href=(link) { (link) } } } } };
    document(title, POLICY, &body)
}
