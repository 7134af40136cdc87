//! What `inspect` prints of a recording or a live stream.

use gridproof_core::c37118::Quantity;
use serde::Serialize;

use crate::model::Grid;
use crate::report::csv::inert;
use crate::report::table::columns;
use crate::stream::sink::{Channel, Unit};
use crate::stream::survey::{ChannelSurvey, StreamSurvey, Survey, guess};
use crate::stream::time::iso;
use crate::words;

#[derive(Serialize)]
pub(super) struct Summary<'a> {
    frames: usize,
    streams: Vec<StreamSummary<'a>>,
    channels: Vec<ChannelSummary<'a>>,
    warnings: &'a [String],
}

#[derive(Serialize)]
struct StreamSummary<'a> {
    name: &'a str,
    frames: usize,
    rate: Option<f64>,
    start: Option<String>,
    end: Option<String>,
    gaps: usize,
    longest_gap_s: f64,
}

#[derive(Default, Serialize)]
struct ChannelSummary<'a> {
    name: &'a str,
    kind: &'static str,
    stream: usize,
    angle_channel: Option<&'a str>,
    unit: Option<&'static str>,
    first: Option<Reading>,
    missing: Option<usize>,
    jitter_deg: Option<f64>,
}

#[derive(Serialize)]
struct Reading {
    magnitude: f64,
    angle_deg: f64,
}

fn kind(channel: &Channel) -> &'static str {
    match channel.quantity {
        Some(Quantity::Voltage) => "voltage",
        Some(Quantity::Current) => "current",
        None => "phasor",
    }
}

fn unit(channel: &Channel) -> Option<&'static str> {
    match channel.unit {
        Unit::Volts => Some("V"),
        Unit::Amperes => Some("A"),
        Unit::Pu => Some("pu"),
        Unit::Unknown => None,
    }
}

fn first(survey: &ChannelSurvey) -> Option<Reading> {
    let phasor = survey.first?;
    Some(Reading { magnitude: phasor.magnitude.into(), angle_deg: f64::from(phasor.angle_rad).to_degrees() })
}

impl<'a> Summary<'a> {
    pub(super) fn of(survey: &'a Survey) -> Self {
        let streams = survey.streams.iter().map(|stream| StreamSummary {
            name: &stream.name,
            frames: stream.frames,
            rate: stream.rate,
            start: stream.first_ns.map(iso),
            end: stream.last_ns.map(iso),
            gaps: stream.gaps,
            longest_gap_s: stream.longest_gap_s,
        });
        let phasors = survey.channels.iter().map(|survey| ChannelSummary {
            name: &survey.channel.name,
            kind: kind(&survey.channel),
            stream: survey.stream,
            angle_channel: survey.channel.angle_name.as_deref(),
            unit: unit(&survey.channel),
            first: first(survey),
            missing: Some(survey.missing),
            jitter_deg: survey.jitter_deg,
        });
        let other = |name| ChannelSummary { name, kind: "other", ..Default::default() };
        let others = survey.other_columns.iter().map(String::as_str).map(other);
        Self {
            frames: survey.streams.iter().map(|stream| stream.frames).sum(),
            streams: streams.collect(),
            channels: phasors.chain(others).collect(),
            warnings: &survey.notices,
        }
    }
}

pub(super) fn table(survey: &Survey) -> String {
    let mut parts = Vec::new();
    for (at, stream) in survey.streams.iter().enumerate() {
        let rows = survey.channels.iter().filter(|channel| channel.stream == at).map(channel_cells);
        let lines = columns(&["Channel", "Kind", "First reading", "Missing", "Jitter"], rows);
        parts.push(format!("{}\n{lines}", stream_facts(stream)));
    }
    if !survey.other_columns.is_empty() {
        parts.push(format!("  Other columns: {}\n", words::printable(&words::list(&survey.other_columns))));
    }
    parts.join("\n")
}

fn stream_facts(stream: &StreamSurvey) -> String {
    let rate = stream.rate.map_or(String::new(), |rate| format!(", at {} a second", words::trimmed(rate, 3)));
    let time = match (stream.first_ns, stream.last_ns) {
        (Some(first_ns), Some(last_ns)) => format!("{} to {}", iso(first_ns), iso(last_ns)),
        _ => "none".into(),
    };
    let gaps = match stream.gaps {
        0 => "none".into(),
        count => format!("{count}, the longest of {} s", words::trimmed(stream.longest_gap_s, 3)),
    };
    let name = words::printable(&stream.name);
    format!("{name}\n  Frames  {}{rate}\n  Time    {time}\n  Gaps    {gaps}\n", stream.frames)
}

fn channel_cells(survey: &ChannelSurvey) -> Vec<String> {
    let reading = first(survey).map_or("none".into(), |reading| {
        let unit = unit(&survey.channel).map_or(String::new(), |unit| format!(" {unit}"));
        let magnitude = words::trimmed(reading.magnitude, words::decimals_for(reading.magnitude / 100.0));
        format!("{magnitude}{unit} at {:.2}°", reading.angle_deg)
    });
    vec![
        words::printable(&survey.channel.name),
        kind(&survey.channel).into(),
        reading,
        survey.missing.to_string(),
        survey.jitter_deg.map_or(String::new(), |jitter| format!("{jitter:.3}°")),
    ]
}

/// A channel map, with the buses that the names make plain.
pub(super) fn map(survey: &Survey, grid: Option<&Grid>) -> String {
    let mut text = String::from("bus,branch,channel,angle_channel\n");
    for (survey, bus) in survey.channels.iter().zip(guess::buses(&survey.channels, grid)) {
        let bus = bus.map_or(String::new(), |bus| bus.to_string());
        let angle = survey.channel.angle_name.as_deref().unwrap_or_default();
        text += &format!("{bus},,{},{}\n", cell(&survey.channel.name), cell(angle));
    }
    text
}

fn cell(name: &str) -> String {
    let text = inert(&words::printable(name));
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
