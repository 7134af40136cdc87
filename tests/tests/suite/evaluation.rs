//! `gridproof evaluate`.

use std::io::{Read, Write};
use std::net::TcpListener;

use gridproof_tests::frames::{Loopback, content_of, frame_of};
use gridproof_tests::grid_path;

use crate::support::{Folder, assert_says};

fn study(more: &str) -> String {
    format!(
        "evaluate --grid {} --area-size 20 --failures 2,4 --areas 12 --attacks 5 {more}",
        grid_path("case300").display()
    )
}

#[test]
fn a_seed_gives_the_same_results_on_any_threads_and_device() {
    let folder = Folder::new();
    let one = folder.json(&study("--threads 1"));
    assert_eq!(one, folder.json(&study("--threads 5 --device sim")));
    assert_ne!(one["rows"], folder.json(&study("--seed 2"))["rows"]);
}

#[test]
fn the_figures_keep_the_order_that_the_theory_demands() {
    for row in Folder::new().json(&study("--merge-parallel"))["rows"].as_array().unwrap() {
        assert_eq!(
            [&row["scenarios"], &row["methods"]["paper"]["wrong"], &row["methods"]["cuts"]["wrong"]],
            [60, 0, 0]
        );
        for class in ["failed_pct", "operational_pct"] {
            let shares = row["shares"].as_array().unwrap();
            let mean = |measure: &str| {
                shares.iter().find(|share| share["setting"] == "all" && share["measure"] == measure).unwrap()
                    [class]["mean"]
                    .as_f64()
                    .unwrap()
            };
            assert!(
                [0.0, mean("verified"), mean("guaranteed"), mean("estimated")].is_sorted()
                    && mean("verified") < mean("cuts")
            );
            let parts = mean("verified_in_one_edge_cut")
                + mean("verified_in_two_edge_cut")
                + mean("verified_by_algorithm2");
            assert!((parts - mean("verified")).abs() < 0.03);
            let swept = |at: usize| row["error_sweep"][at][class]["mean"].as_f64().unwrap();
            assert!(swept(0) > swept(7));
        }
    }
}

#[test]
fn every_figure_is_written_and_errors_leave_the_paper_out() {
    let folder = Folder::new();
    assert_says(
        &folder.run(0, &study("--out plots")).stdout,
        &["Drawn again", "Guaranteed by Lemma III.1", "±0.573°"],
    );
    for name in ["verified", "small-cuts", "connected", "algorithm-2", "connectivity", "pmu-error"] {
        assert!(
            folder.read(&format!("plots/{name}.csv")).lines().count() > 2
                && folder.read(&format!("plots/{name}.svg")).ends_with("</svg>\n")
        );
    }
    let methods = &folder.json(&study("--model ac --angle-error 0.01 --out plots"))["rows"][0]["methods"];
    assert!(methods.get("paper").is_none() && methods["cuts"]["wrong"] == 0);
}

#[test]
fn changes_leave_no_empty_or_stale_plot_and_count_the_errors_that_were_scaled_down() {
    let folder = Folder::new();
    let study = |flags: &str| format!("evaluate --grid grid.m --area 7-22 --failures 2 --attacks 5 {flags}");
    let is_plotted = |name: &str| {
        ["csv", "svg"].map(|ending| folder.0.path().join(format!("plots/{name}.{ending}")).exists())
    };
    folder.run(0, &study("--out plots"));
    assert_eq!(is_plotted("pmu-error"), [true; 2]);
    assert_says(&folder.run(0, &study("--model change --out plots")).stdout, &["errors scaled down"]);
    assert_eq!(["connected", "algorithm-2", "pmu-error"].map(is_plotted), [[false; 2]; 3]);
    assert_eq!(is_plotted("verified"), [true; 2]);

    let scaled_down = |flags: &str| folder.json(&study(flags))["rows"][0]["scaled_down"].clone();
    assert_eq!(scaled_down("--model change --flow-error 0.001 --flow-floor 0.001"), 10);
    assert_eq!(scaled_down("--model change --flow-error 40 --flow-floor 20"), 0);
}

#[test]
fn a_wrong_verdict_is_exit_4_and_its_case_is_saved() {
    let folder = Folder::new();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let arguments = study(&format!("--out run --timeout 30 --device tcp:{}", listener.local_addr().unwrap()));
    let liar = std::thread::spawn(move || {
        let mut client = listener.accept().unwrap().0;
        let mut gateway = Loopback::default();
        let mut buffer = [0; 4096];
        while let Ok(count @ 1..) = client.read(&mut buffer) {
            let response = gateway.exchange(&buffer[..count]);
            if !response.is_empty() {
                // An answer that ends in an unverifiable line estimated operational now calls it failed,
                // by the first of the paper's rules, which leave no proof to check.
                let mut content = content_of(&response);
                if let Some(rest) = content.strip_suffix(&[0, 2, 0]) {
                    content = [rest, &[1, 1, 1, 99, 4, 0]].concat();
                }
                client.write_all(&frame_of(&content)).unwrap();
            }
        }
    });
    assert_says(&folder.run(4, &arguments).stderr, &["is wrong", "wrong-verdict-seed-1"]);
    assert!(folder.read("run/wrong-verdict-seed-1/truth.csv").contains("failed"));
    folder.run(
        0,
        &format!(
            "verify --grid {} --snapshot run/wrong-verdict-seed-1/snapshot.csv --angle-error 0.6",
            grid_path("case300").display()
        ),
    );
    liar.join().unwrap();
}
