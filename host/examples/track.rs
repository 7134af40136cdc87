//! Tracks a ring of three buses, in which line 1 trips after five seconds.

use gridproof::track::{Event, Phasor, Standing, Tracker};
use gridproof::{BranchRow, Error, Grid, Options};

const GRID: &str = "
    mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9
               2 1 50 0 0 0 1 0.99913 -2.4857 110 1 1.1 0.9
               3 1 30 0 0 0 1 0.99922 -2.1030 110 1 1.1 0.9];
    mpc.gen = [1 80 3.27 99 -99 1 100 1 100 0];
    mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 1 3 0 0.1 0 0 0 0 0 0 1; 2 3 0 0.1 0 0 0 0 0 0 1];";

const MAP: &str = "bus,branch,channel\n1,,V1\n2,,V2\n3,,V3\n1,1,I12\n1,2,I13\n";

/// Each channel's magnitude in per unit, and its angle in degrees.
const BEFORE: [(f32, f32); 5] =
    [(1.0000, 0.000), (0.9991, -2.486), (0.9992, -2.103), (0.4337, -2.397), (0.3670, -2.277)];
const AFTER: [(f32, f32); 5] =
    [(1.0000, 0.000), (0.9929, -7.519), (0.9942, -4.615), (0.0005, 0.000), (0.8051, -6.431)];

fn main() -> Result<(), Error> {
    let grid = Grid::parse("ring.m", GRID.as_bytes())?;
    let mut tracker = Tracker::new(&grid, MAP, &Options::default())?;

    for tenths in 0..80 {
        let frame = if tenths < 50 { BEFORE } else { AFTER };
        let readings =
            frame.map(|(magnitude, degrees)| Some(Phasor { magnitude, angle_rad: degrees.to_radians() }));
        for event in tracker.take(tenths * 100_000_000, &readings)? {
            match event {
                Event::Report(report) => report
                    .links
                    .iter()
                    .for_each(|line| println!("{} to {}: {:?}", line.from, line.to, line.state)),
                other => eprintln!("{other:?}"),
            }
        }
    }
    assert_eq!(tracker.standings()[0], (BranchRow(1), Standing::Failed));
    Ok(())
}
