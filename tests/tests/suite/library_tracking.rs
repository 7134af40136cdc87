//! The library's tracker, on a simulated attack.

use gridproof::track::{Event, Health, Phasor, Standing, Tracker};
use gridproof::{BranchRow, BusNumber, Error, Grid, Model, Options, Pick, Scenario, Simulator};
use gridproof_tests::grid;

use crate::support::options;

const OPENED: BranchRow = BranchRow(14);

/// A map with the currents first, and its readings before and after the line opens.
fn attack(grid: &Grid) -> (String, [Vec<Option<Phasor>>; 2], Options) {
    let area: Vec<BusNumber> = (7..=22).map(BusNumber).collect();
    let mut scenario = Scenario::in_the_field(Pick::Named(area.clone()), Pick::Named(vec![OPENED]));
    scenario.currents = true;
    let snapshot = Simulator::new(grid, Model::Change).unwrap().attack(&scenario, 1).unwrap().snapshot;
    let (currents, voltages) = (snapshot.currents_to_csv(grid).unwrap(), snapshot.to_csv(grid));
    let rows = currents
        .lines()
        .skip(1)
        .map(String::from)
        .chain(voltages.lines().skip(1).map(|row| format!(",{row}")));
    let (mut map, mut frames) = (String::from("branch,bus,channel\n"), [Vec::new(), Vec::new()]);
    for (at, row) in rows.enumerate() {
        let cells: Vec<&str> = row.split(',').collect();
        map += &format!("{},{},PMU {at}\n", cells[0], cells[1]);
        for (frame, cells) in frames.iter_mut().zip(cells[2..].chunks(2)) {
            let [degrees, magnitude] = [cells[0], cells[1]].map(|cell| cell.parse::<f32>().unwrap());
            frame.push(Some(Phasor { magnitude, angle_rad: degrees.to_radians() }));
        }
    }
    (map, frames, options(|options| options.area = Some(area)))
}

fn play(tracker: &mut Tracker, seconds: std::ops::Range<u64>, frame: &[Option<Phasor>]) -> Vec<Event> {
    (10 * seconds.start..10 * seconds.end)
        .flat_map(|tenths| tracker.take(tenths * 100_000_000, frame).unwrap())
        .collect()
}

fn alarms(tracker: &Tracker) -> Vec<(BranchRow, Standing)> {
    tracker.standings().into_iter().filter(|(_, standing)| standing.is_alarm()).collect()
}

#[test]
fn a_stale_export_waits_until_the_failed_line_is_repaired() {
    let grid = grid("demo");
    let (map, [before, after], options) = attack(&grid);
    let mut tracker = Tracker::new(&grid, &map, &options).unwrap();
    assert_eq!((tracker.health(), tracker.channels().len()), (Health::Learning, before.len()));
    play(&mut tracker, 0..5, &before);
    assert_eq!((tracker.health(), alarms(&tracker)), (Health::Watching, vec![]));

    let events = play(&mut tracker, 5..20, &after);
    let Some(Event::Report(report)) = events.first() else { panic!("{events:?}") };
    assert_eq!(report.line(OPENED).map(|line| line.state), Some(gridproof::State::Failed));
    assert_eq!(alarms(&tracker), [(OPENED, Standing::Failed)]);

    tracker.offer_export(&grid);
    let events = play(&mut tracker, 20..25, &after);
    assert!(matches!(&events[..], [Event::Warning(text)] if text.contains("set aside")), "{events:?}");
    let events = play(&mut tracker, 25..45, &before);
    assert!(
        events.iter().any(|event| matches!(event, Event::Note(text) if text.contains("took up"))),
        "{events:?}"
    );
    assert_eq!(alarms(&tracker), []);
}

#[test]
fn a_bad_map_or_a_short_instant_is_refused_and_garbage_is_missing() {
    let grid = grid("demo");
    let (map, [before, _], options) = attack(&grid);
    assert!(matches!(Tracker::new(&grid, "bus,channel\n999,V\n", &options), Err(Error::Input(_))));
    let mut tracker = Tracker::new(&grid, &map, &options).unwrap();
    assert!(matches!(tracker.take(0, &before[1..]), Err(Error::Input(_))));
    play(&mut tracker, 0..5, &before);
    let garbage = vec![Some(Phasor { magnitude: f32::INFINITY, angle_rad: f32::NAN }); before.len()];
    let tracker = std::thread::spawn(move || {
        play(&mut tracker, 5..10, &garbage);
        tracker
    });
    let tracker = tracker.join().unwrap();
    assert_eq!((tracker.health(), alarms(&tracker)), (Health::Blind, vec![]));
}
