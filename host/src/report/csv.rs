//! Reports as CSV, one row for each line, with what needs action first.

use gridproof_core::State;
use serde::Serialize;

use super::{LineReport, Report, wording};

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

/// A user's text, kept from running as a formula in a spreadsheet.
pub(crate) fn inert(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text.into() }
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
        combined(std::slice::from_ref(self))
    }

    fn csv_rows(&self) -> Vec<Vec<String>> {
        let assumptions = self
            .assumption_sentences()
            .into_iter()
            .chain(self.notes().into_iter().take((!self.complete).into()));
        let assumptions = assumptions.collect::<Vec<_>>().join(" ");
        let row = |line: &LineReport, rank: Option<usize>, restored: String| {
            let (name, proof) =
                (|bus| optional(self.bus_names.get(&bus).map(|name| inert(name))), self.proof_of(line));
            vec![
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
                assumptions.clone(),
            ]
        };
        let repairs = self.repairs().zip(1..).map(|((line, repair), rank)| {
            row(line, Some(rank), repair.estimated_restored_mw.map_or("unknown".into(), |mw| mw.to_string()))
        });
        let rest = self.inspections().into_iter().chain(self.lines_that_are(State::Operational));
        repairs.chain(rest.map(|line| row(line, None, String::new()))).collect()
    }
}

/// Several reports under one header.
pub(crate) fn combined(reports: &[Report]) -> String {
    write(HEADER, reports.iter().flat_map(Report::csv_rows))
}
