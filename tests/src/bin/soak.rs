//! The long campaigns. Each fails at a wrong verdict, with the seed.
//!
//! `soak [ATTACKS [NAME [SEED]]]` runs all of them or the one named, with that many attacks (a million)
//! in the two largest. The seed is that of the stories.

use gridproof::Model::{self, Ac, Dc};
use gridproof_tests::campaign::{self, Score};
use gridproof_tests::field::{self, Channels};
use gridproof_tests::processes::program;
use gridproof_tests::{argument, false_pmu, grid, grid_path, ordinary};

/// A grid, the buses in an area, and the percent of a campaign's attacks.
type Part = (&'static str, usize, u64);

const ON_DC: [Part; 8] = [
    ("case2383wp", 40, 10),
    ("case_ACTIVSg2000", 40, 3),
    ("case1888rte", 40, 3),
    ("case1354pegase", 40, 4),
    ("case300", 20, 30),
    ("case118", 30, 20),
    ("case89pegase", 15, 10),
    ("case69", 20, 5),
];
const ON_AC: [Part; 4] = [("case2383wp", 40, 1), ("case300", 20, 2), ("case118", 30, 7), ("demo", 14, 5)];
const IN_THE_FIELD: [Part; 7] = [
    ("demo", 14, 45),
    ("case30", 15, 20),
    ("case39", 15, 15),
    ("case_RTS_GMLC", 20, 8),
    ("case118", 30, 8),
    ("case300", 20, 3),
    ("case2383wp", 40, 1),
];

const IN_STORIES: [Part; 6] = [
    ("case39", 15, 30),
    ("case_RTS_GMLC", 20, 14),
    ("case118", 20, 22),
    ("case300", 20, 32),
    ("case1354pegase", 30, 1),
    ("case2383wp", 40, 1),
];
const STEPS_A_STORY: u64 = 25;
const SEED: u64 = 12;

/// Half of the steps have voltages at every bus, and half have currents at a third of them.
fn stories(steps: u64, seed: u64) {
    let mut wrong = Vec::new();
    for (name, area_size, percent) in IN_STORIES {
        for pmus in ["", "--pmus third --currents"] {
            let count = (steps * percent / 100 / 2).div_ceil(STEPS_A_STORY);
            let flags = format!(
                "evaluate --story any:{STEPS_A_STORY} --areas {count} --area-size {area_size} --seed {seed} {pmus} --grid"
            );
            let mut command = std::process::Command::new(program("gridproof"));
            if !command.args(flags.split_whitespace()).arg(grid_path(name)).status().unwrap().success() {
                wrong.push(format!("{flags} {name}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    println!("stories: {steps} steps, none wrong");
}

fn over(parts: &[Part], attacks: u64, run: impl Fn(&gridproof::Grid, usize, u64) -> Score) -> Score {
    let play = |&(name, area_size, percent): &Part| {
        let score = run(&grid(name), area_size, attacks * percent / 100);
        println!("  {name}: {score:?}");
        score
    };
    parts.iter().map(play).fold(Score::default(), |a, b| a + b)
}

fn main() {
    let attacks = argument(1_000_000);
    let snapshots = |parts: &[Part], model: Model| {
        over(parts, attacks, |grid, size, count| campaign::run(grid, model, size, count))
    };
    let in_the_field = |channels, attacks| {
        over(&IN_THE_FIELD, attacks, |grid, size, count| field::run(grid, channels, size, count))
    };
    let campaigns: [(&str, &dyn Fn() -> Score); 4] = [
        ("changes", &|| in_the_field(Channels::Voltages, attacks)),
        ("currents", &|| in_the_field(Channels::Currents, attacks * 3 / 10)),
        ("snapshots", &|| snapshots(&ON_DC, Dc) + snapshots(&ON_AC, Ac)),
        ("ordinary", &|| ordinary::run(attacks / 5)),
    ];
    let wanted = std::env::args().nth(2);
    let is_wanted = |name: &str| wanted.as_ref().is_none_or(|wanted| wanted == name);
    for (name, run) in campaigns.into_iter().filter(|(name, _)| is_wanted(name)) {
        let score @ Score { attacks, lines, verdicts, refusals, .. } = run();
        println!(
            "{name}: {attacks} attacks, {refusals} refused, {verdicts} verdicts on {lines} lines, none wrong"
        );
        println!("  in all: {score:?}");
    }
    if is_wanted("stories") {
        stories(attacks / 5, std::env::args().nth(3).map_or(SEED, |seed| seed.parse().unwrap()));
    }
    if is_wanted("false-pmu") {
        for channels in [Channels::Voltages, Channels::Currents] {
            println!(
                "false-pmu, {channels:?}: {:?}",
                false_pmu::measure(&grid("case2383wp"), channels, 40, 6, attacks / 1000)
            );
        }
    }
}
