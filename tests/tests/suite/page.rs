//! The HTML report in headless Chromium.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use gridproof::{Grid, Method, Model, Options};
use gridproof_tests::{DEMO_GRID, grid, workload};
use serde_json::{Value, json};

use crate::changes::{demo, demo_scenario};
use crate::support::{demo_attack, report};

/// Opens a page with `probe.js` added, and returns what the function `job` of that file found.
fn probe(page: &str, job: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("page.html");
    let script = include_str!("probe.js");
    let ending = format!(
        "<script>{script}; document.body.textContent = 'FOUND' + JSON.stringify({job}()) + 'FOUND'</script></body>"
    );
    std::fs::write(&path, page.replace("</body>", &ending)).unwrap();
    let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    chromium.args(
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking".split(' '),
    );
    chromium.args("--disable-component-update --disable-sync --window-size=1400,1000 --dump-dom".split(' '));
    // Chromium will not start its sandbox as root.
    chromium.args((path.metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
    let output = chromium
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(&path)
        .output()
        .unwrap();
    let dom = String::from_utf8(output.stdout)
        .unwrap()
        .replace("&lt;", "<")
        .replace("&gt;", ">")
        .replace("&amp;", "&");
    serde_json::from_str(
        dom.split("FOUND").nth(1).unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr))),
    )
    .unwrap()
}

#[test]
fn choosing_a_line_shows_its_proof_and_a_name_stays_text() {
    let hostile = DEMO_GRID
        .replace("Ravensby Town", "<script>")
        .replace("Millbrook", "</script><img src=x onerror=\"window.hacked=1\">");
    let grid = Grid::parse("<b>case</b>", hostile.as_bytes()).unwrap();
    let report = report(&grid, &demo_attack(&grid, Model::Ac).snapshot, &Options::default());
    let found = probe(&report.to_html(), "interact");
    let chosen = |at: usize| {
        let line = &report.links[at];
        let corridor = &report.corridors[0].proof;
        json!({"text": report.explain(line.branches[0]), "buses": line.proof.as_ref().or(corridor.as_ref()).unwrap().cut.as_ref().unwrap().buses})
    };
    assert_eq!(
        [&found["clicked"], &found["entered"], &found["listed"]],
        [&chosen(3), &chosen(0), &chosen(2)]
    );
    assert_eq!(found["cleared"]["buses"], json!([]));
    assert!(found["clicked"]["text"].as_str().unwrap().contains("<script> (9)"));
    assert_eq!(
        [&found["scripts"], &found["foreign"], &found["dashPatterns"], &found["tabStops"]],
        [2, 0, 3, 21]
    );
    assert!(found["circuitGap"].as_f64().unwrap() > 12.0);
}

#[test]
fn what_would_help_is_not_cut_off() {
    let (grid, attack, options) = demo(&demo_scenario());
    let page = report(&grid, &attack.snapshot, &options).to_html();
    assert!(page.contains("Would help"));
    assert_eq!(probe(&page, "clippedCards"), 0);
}

#[test]
fn sixty_four_buses_are_legible() {
    for name in ["case2383wp", "case118"] {
        let grid = grid(name);
        let (attack, options) = workload::attacks(&grid, Method::Cuts, Model::Dc, 64, 0.01, 2).remove(1);
        let found = probe(&report(&grid, &attack.snapshot, &options).to_html(), "measure");
        assert_eq!([&found["buses"], &found["overlaps"]], [64, 0], "{name}");
        assert!(found["fontPixels"].as_f64().unwrap() >= 8.5, "{name}: {found}");
    }
}
