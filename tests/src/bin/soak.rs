//! Verifies the given number of attacks (a million), mixed over grids, models and error bounds.
//! It stops at the first wrong verdict, with the seed.

use gridproof::Model::{Ac, Dc};
use gridproof_tests::campaign::{self, Score};
use gridproof_tests::{argument, grid, ordinary};

fn main() {
    // The grid, the model, the buses in an area, and the percent of the attacks.
    let plan = [
        ("case2383wp", Dc, 40, 10),
        ("case_ACTIVSg2000", Dc, 40, 3),
        ("case1888rte", Dc, 40, 3),
        ("case1354pegase", Dc, 40, 4),
        ("case300", Dc, 20, 30),
        ("case118", Dc, 30, 20),
        ("case89pegase", Dc, 15, 10),
        ("case69", Dc, 20, 5),
        ("case2383wp", Ac, 40, 1),
        ("case300", Ac, 20, 2),
        ("case118", Ac, 30, 7),
        ("demo", Ac, 14, 5),
    ];
    let mut total = Score::default();
    for (name, model, area_size, percent) in plan {
        let score = campaign::run(&grid(name), model, area_size, argument(1_000_000) * percent / 100);
        println!("{name}, {model:?}: {score:?}");
        total = total + score;
    }
    println!("{} attacks, {} verdicts on {} lines, none wrong", total.attacks, total.verdicts, total.lines);
    println!(
        "Through ordinary files, with default flags: {:?}, none wrong",
        ordinary::run(argument(1_000_000) / 5)
    );
}
