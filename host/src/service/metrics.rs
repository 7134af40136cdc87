//! The state as Prometheus metrics, and as JSON.

use gridproof_core::track::{Health, Standing};
use serde_json::json;

use super::board::{Line, State, health_name};
use crate::stream::time;

pub(super) fn prometheus(state: &State) -> String {
    let figures = &state.figures;
    let mut text = String::new();
    let mut family = |name: &str, kind: &str, help: &str, samples: &[(String, f64)]| {
        text += &format!("# HELP gridproof_{name} {help}\n# TYPE gridproof_{name} {kind}\n");
        text.extend(samples.iter().map(|(suffix, value)| format!("gridproof_{name}{suffix} {value}\n")));
    };
    let healths = [Health::Learning, Health::Watching, Health::Blind].map(|health| {
        (format!("{{health=\"{}\"}}", health_name(health)), f64::from(health == state.condition().0))
    });
    family("health", "gauge", "1 for the health that the watch is in.", &healths);
    let standings = [Standing::Failed, Standing::Suspect, Standing::Operational, Standing::NoSign]
        .map(|standing| (format!("{{standing={}}}", json!(standing)), state.count(standing) as f64));
    family("lines", "gauge", "Lines of the area, by standing.", &standings);
    let proving = [("_sum".into(), figures.proving.as_secs_f64()), ("_count".into(), figures.reports as f64)];
    let help = "Time taken to prove and check the steps that were reported.";
    family("prove_seconds", "summary", help, &proving);
    // Prometheus has the name of every counter end in `_total`.
    let mut single = |name: &str, help: &str, value: Option<f64>| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        family(name, kind, help, value.map(|value| (String::new(), value)).as_slice());
    };
    let baseline_age =
        figures.baseline_ns.map(|baseline_ns| time::seconds(state.time_ns.saturating_sub(baseline_ns)));
    single("frames_total", "Instants taken, each with a frame from every PMU.", Some(figures.frames as f64));
    single("frames_per_second", "Instants taken in a second.", Some(figures.frames_per_second));
    single("lag_seconds", "The clock when the last frame was taken, less its timestamp.", figures.lag_s);
    single("pmus", "Voltages in the channel map.", Some(figures.pmus as f64));
    single("missing_pmus", "Voltages that are not being read.", Some(figures.missing_pmus as f64));
    single("baseline_age_seconds", "Time from the baseline to the last frame.", baseline_age);
    single("warnings_total", "Warnings and errors that the watch has logged.", Some(figures.warnings as f64));
    text
}

pub(super) fn state_json(state: &State) -> String {
    let iso = |time_ns: u64| (time_ns > 0).then(|| time::iso(time_ns));
    let line = |line: &Line| {
        json!({
            "branches": [line.row],
            "name": line.label,
            "from": line.ends[0],
            "to": line.ends[1],
            "address": line.address,
            "standing": line.standing,
            "since": iso(line.since_ns),
        })
    };
    let (health, cause) = state.condition();
    let state = json!({
        "health": health,
        "cause": (health != Health::Watching).then_some(cause),
        "time": iso(state.time_ns),
        "baseline": state.figures.baseline_ns.and_then(iso),
        "lines": state.lines.iter().map(line).collect::<Vec<_>>(),
    });
    format!("{state}\n")
}
