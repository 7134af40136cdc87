//! The layouts, times and units of historians' exports beyond the plain table.

use gridproof::bench_inputs::{Feed, Step};
use gridproof_tests::samples::raw::Layout;
use gridproof_tests::samples::stream::{
    TABLE_MAP, clock, measurements, plain_table, table, time_ns, voltage,
};

use crate::feeds::{Played, all, empty_folder, play, refusal, saved_forms};
use crate::support::assert_says;

const HEADINGS: &str = "BUS 1 Mag [kV],BUS 1 Ang [Deg],BUS 2 Mag [kV],BUS 2 Ang [Deg]";

#[track_caller]
fn whole(content: impl AsRef<[u8]>, map: &str) -> Played {
    let played = play(&[content.as_ref()], map).unwrap();
    assert_eq!(
        [played.frames_of(0, 1), played.frames_of(1, 2)],
        [all(0..40), all(0..40)],
        "{}",
        played.notices
    );
    played
}

#[test]
fn one_measurement_a_row_is_read_in_any_order_and_however_it_was_saved() {
    let rows = measurements(0..40, |time, tag, value| format!("{tag},{time},{value},Good"));
    let mut by_signal = rows.clone();
    by_signal.sort();
    let mut straggling = rows.clone();
    straggling.swap(41, 61);
    for rows in [rows, by_signal, straggling] {
        let text = format!("Point Tag,Timestamp,Value,Quality\n{}", rows.concat());
        let folder = empty_folder();
        folder.write("table", &text);
        assert_eq!(folder.run(0, "inspect table --format csv").stdout.lines().count(), 3, "two phasors");
        let european = text.replace(',', ";").replace('.', ",");
        for form in saved_forms(&text).into_iter().chain([european.into()]) {
            assert_eq!(whole(form, TABLE_MAP).notices, "");
        }
    }
}

#[test]
fn openpdcs_export_is_read_without_headings_and_its_quality_is_heeded() {
    let id = |tag: &str| HEADINGS.split(',').position(|heading| heading == tag).unwrap() + 1;
    let in_volts = |tag: &str, value: &str| {
        if tag.contains("kV") { value.parse::<f64>().unwrap() * 1e3 } else { value.parse().unwrap() }
    };
    let mut rows = measurements(0..40, |time, tag, value| {
        format!("PPA:{},{time},{},Good", id(tag), in_volts(tag, value))
    });
    let map = "bus,channel,angle_channel\n1,PPA:1,PPA:2\n2,PPA:3,PPA:4\n";
    whole(rows.concat(), map);
    rows[4 * 7 + 3] = rows[4 * 7 + 3].replace("Good", "SuspectData");
    let played = play(&[rows.concat().as_bytes()], map).unwrap();
    assert_eq!([played.absent(0, "Flagged"), played.absent(1, "Flagged")], [vec![], vec![7]]);
}

#[test]
fn one_pmu_a_row_is_read_and_never_taken_for_one_pmu() {
    let row = |bus, frame| {
        let phasor = voltage(bus, frame);
        format!("{},BUS {bus},{},{},0\n", time_ns(frame), phasor.magnitude, phasor.angle_rad)
    };
    let header = "Time,PMU,Mag [V],Ang [rad],Status\n".to_string();
    let text = (0..40).fold(header.clone(), |text, frame| text + &row(1, frame) + &row(2, frame));
    whole(&text, "bus,channel\n1,BUS 1 Mag [V]\n2,BUS 2 Mag [V]\n");
    let in_turn = (0..80).fold(header, |text, frame| text + &row(1 + frame / 40, frame));
    assert_says(
        &refusal(play(&[in_turn.as_bytes()], "bus,channel\n1,Mag [V]\n")),
        &["line 42: the rows of PMU \"BUS 2\""],
    );
}

#[test]
fn serial_days_ticks_and_zones_give_the_same_times() {
    let serial =
        |frame, hours: f64| format!("{:.10}", 25_569.0 + (time_ns(frame) as f64 / 3600e9 + hours) / 24.0);
    let at_hour = |frame, hour: u8| format!("2024-03-04 {hour:02}{}", &clock(frame)[2..]);
    let forms: [(&str, &dyn Fn(u64) -> String); 7] = [
        ("Time", &|frame| serial(frame, 0.0)),
        ("Time (UTC+1)", &|frame| serial(frame, 1.0)),
        ("Timestamp", &|frame| (621_355_968_000_000_000 + time_ns(frame) / 100).to_string()),
        ("Time (UTC-05:00)", &|frame| at_hour(frame, 0)),
        ("Time", &|frame| at_hour(frame, 6) + " CET"),
        ("Time [EST]", &|frame| at_hour(frame, 5) + "Z"),
        ("Date,Time (EST)", &|frame| at_hour(frame, 0).replace(' ', ",")),
    ];
    for (heading, stamp) in forms {
        assert_eq!(whole(table(&format!("{heading},{HEADINGS}"), 0..40, stamp), TABLE_MAP).notices, "");
    }
    let local = whole(plain_table(0..40).replace("Timestamp", "Local time"), TABLE_MAP);
    assert_says(&local.notices, &["\"Local time\" has no known offset"]);
    let rounded = table(&format!("Time,{HEADINGS}"), 0..40, |frame| serial(frame, 0.0)[..11].into());
    assert_says(&refusal(play(&[rounded.as_bytes()], TABLE_MAP)), &["serial days"]);
}

#[test]
fn the_next_midnight_shows_whether_the_day_comes_first() {
    // Both run from 4 March into the 5th, long after the rows from which a table's ways are learnt.
    for dates in [["04/03/2024", "05/03/2024"], ["03/04/2024", "03/05/2024"]] {
        let part = |frames, date: &str| {
            table(&format!("Time,{HEADINGS}"), frames, |frame| format!("{date} {}", clock(frame)))
        };
        let parts = [part(0..900, dates[0]), part(0..10, dates[1])];
        for files in [vec![parts.concat()], parts.into()] {
            let played = play(&files.iter().map(String::as_bytes).collect::<Vec<_>>(), TABLE_MAP).unwrap();
            assert_eq!([played.instants[0].0, played.instants[900].0], [time_ns(0), time_ns(30 * 86_400)]);
        }
    }
}

#[test]
fn headings_that_repeat_are_told_apart_by_their_type_or_their_number() {
    let stamp = |frame| time_ns(frame).to_string();
    whole(
        table("Time,A,A,B,B\nT,VM,VA,VM,VA\nns,kV,DEG,kV,DEG", 0..40, stamp),
        "bus,channel,angle_channel\n1,A,\n2,B,B\n",
    );
    let text = table("Time,Mag (kV),Ang (deg),Mag (kV),Ang (deg)", 0..40, stamp);
    whole(&text, "bus,channel\n1,Mag (kV) #1\n2,Mag (kV) #2\n");
    assert_says(&refusal(play(&[text.as_bytes()], "bus,channel\n1,Mag (kV)\n")), &["several columns", "#1"]);
    assert_says(
        &refusal(play(&[text.split_once('\n').unwrap().1.as_bytes()], TABLE_MAP)),
        &["has no headings"],
    );
}

/// Reads buses 1 and 3 of a grid that has them 7° apart. Gives how far apart they are read, and the notices.
fn apart_deg(angles: impl Fn(u64) -> [f64; 2]) -> Result<(f32, String), gridproof::Error> {
    let row = |frame| {
        format!(
            "{},{},{},{},{}\n",
            time_ns(frame),
            900 + frame,
            angles(frame)[0],
            900 + frame,
            angles(frame)[1]
        )
    };
    let folder = empty_folder();
    folder.write(
        "table",
        (0..700).fold("Time,A Mag,A Ang,B Mag,B Ang\n".to_string(), |text, frame| text + &row(frame)),
    );
    folder.write("map", "bus,channel\n1,A Mag\n3,B Mag\n");
    let grid = gridproof::Grid::parse("case.raw", Layout::of(33).text().as_bytes())?;
    let path = |name: &str| folder.0.path().join(name);
    let mut feed = Feed::open(&[path("table").to_str().unwrap()], None, &path("map"), &grid)?;
    let mut played = Played::default();
    while let step @ (Step::Instant(..) | Step::Notice(_)) = feed.step(std::time::Duration::ZERO)? {
        played.add(step);
    }
    let angle = |row: usize| played.instants[0].1[row].unwrap().angle_rad.to_degrees();
    Ok(((angle(0) - angle(1)).round(), played.notices))
}

#[test]
fn unmarked_radians_show_by_the_grid_file_or_by_their_wrap() {
    let wrapping_at = |at: u64| move |frame| if frame < at { [3.13, 2.13] } else { [-3.13, 2.15] };
    assert_eq!(apart_deg(|_| [3.0, -3.0]).unwrap(), (6.0, String::new()));
    for (read, expected_deg, says) in [
        (apart_deg(|_| [0.5, 0.38]), 7.0, "show them to be radians"),
        (apart_deg(wrapping_at(100)), 57.0, "show them to be radians"),
        (apart_deg(|_| [3.0, 2.0]), 1.0, "If they are radians"),
    ] {
        let (read_deg, notices) = read.unwrap();
        assert_eq!(read_deg, expected_deg);
        assert_says(&notices, &[says]);
    }
    assert_says(&refusal(apart_deg(wrapping_at(600))), &["wraps as radians do"]);
}

#[test]
fn the_drafted_map_takes_the_positive_sequence_and_never_another() {
    let folder = empty_folder();
    for (names, chosen) in [
        (&["V0", "V-", "V+"][..], Some("V+")),
        (&["VA", "V2", "V1"], Some("V1")),
        (&["ZeroSeq V", "PosSeq V"], Some("PosSeq V")),
        (&["V0"], None),
        (&["V-"], None),
        (&["VA"], Some("VA")),
    ] {
        let headings: String = names.iter().map(|name| format!(",BUS7 {name} Mag,BUS7 {name} Ang")).collect();
        let cells = ",100,10".repeat(names.len());
        folder.write("table", format!("Time{headings}\n0.0{cells}\n0.1{cells}\n"));
        let map = folder.run(0, "inspect table --format csv").stdout;
        let filled: Vec<_> =
            map.lines().filter_map(|row| row.strip_prefix("7,,BUS7 ")?.split(" Mag").next()).collect();
        assert_eq!((map.lines().count(), filled), (names.len() + 1, Vec::from_iter(chosen)), "{map}");
    }
}
