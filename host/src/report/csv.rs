//! Reports as CSV, one row for each line, with what needs action first.

use gridproof_core::State;
use serde::Serialize;

use super::{LineReport, Report, wording};
use crate::words;

const HEADER: &str = "branches,from,to,state,estimate,from_name,to_name,repair_rank,estimated_restored_mw,\
                      at_least_one_open_of,rule,step,reason,snapshot,assumptions";

/// Rows of cells as CSV.
pub(crate) fn write<R: IntoIterator<Item = String>>(
    header: &str,
    rows: impl IntoIterator<Item = R>,
) -> String {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(format!("{header}\n").into_bytes());
    for row in rows {
        // Writing to memory cannot fail.
        let _ = writer.write_record(row);
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
}

/// A user's text, kept from running as a formula in a spreadsheet, whatever that splits cells at.
pub(crate) fn inert(text: &str) -> String {
    let text = words::printable(text);
    let mut safe = String::new();
    let mut may_start_cell = true;
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        // A sign between two spaces, as in "North - South", computes nothing.
        let stands_alone = safe.ends_with(' ')
            && safe.trim_end().ends_with(char::is_alphanumeric)
            && characters.peek() == Some(&' ');
        let starts_formula = matches!(character, '=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠');
        if may_start_cell && starts_formula && (character == '=' || !stands_alone) {
            safe.push('\'');
        }
        safe.push(character);
        let is_separator = character.is_whitespace() || matches!(character, ',' | ';' | '|' | ':');
        may_start_cell = is_separator || (may_start_cell && character == '"');
    }
    safe
}

/// The word that the JSON has for a value.
fn keyword(value: Option<impl Serialize>) -> String {
    serde_json::to_value(value).ok().and_then(|value| value.as_str().map(String::from)).unwrap_or_default()
}

fn optional(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

impl Report {
    /// The report as CSV, with what needs action first.
    pub fn to_csv(&self) -> String {
        // Only a file that names its branches adds a column, so that other reports keep their shape.
        let names = if self.branch_names.is_empty() { "" } else { ",branch_name" };
        write(&format!("{HEADER}{names}"), self.csv_rows())
    }

    fn csv_rows(&self) -> Vec<Vec<String>> {
        let mut sentences = self.assumption_sentences();
        if !self.complete {
            sentences.push(wording::BUDGET_NOTE.into());
        }
        let assumptions = sentences.join(" ");

        let mut rows = Vec::new();
        for (at, (line, repair)) in self.repairs().enumerate() {
            let restored = repair.estimated_restored_mw.map_or("unknown".into(), |mw| mw.to_string());
            rows.push(self.csv_row(line, Some(at + 1), restored, &assumptions));
        }
        for line in self.inspections().into_iter().chain(self.lines_that_are(State::Operational)) {
            rows.push(self.csv_row(line, None, String::new(), &assumptions));
        }
        rows
    }

    fn csv_row(
        &self,
        line: &LineReport,
        rank: Option<usize>,
        restored: String,
        assumptions: &str,
    ) -> Vec<String> {
        let name = |bus| optional(self.bus_names.get(&bus).map(|name| inert(name)));
        let proof = self.proof_of(line);
        let mut cells = vec![
            wording::rows(&line.branches),
            line.from.to_string(),
            line.to.to_string(),
            keyword(Some(line.state)),
            keyword(line.estimate),
            name(line.from),
            name(line.to),
            optional(rank),
            restored,
            optional(self.corridor_of(line).map(|corridor| wording::rows(&corridor.branches))),
            keyword(proof.map(|proof| proof.rule)),
            optional(proof.map(|proof| proof.step)),
            keyword(line.reason),
            inert(&self.snapshot),
            assumptions.into(),
        ];
        if !self.branch_names.is_empty() {
            cells.push(inert(&self.label(&line.branches)));
        }
        cells
    }
}
