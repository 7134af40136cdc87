use gridproof_tests::samples::stream::{Stream, TABLE_MAP, clock, plain_table, table, time_ns, voltage};

use crate::feeds::{Played, all, empty_folder, play, refusal, saved_forms};
use crate::support::assert_says;

/// Reads a table by the map that `inspect` writes for it.
#[track_caller]
fn by_its_own_map(content: &[u8]) -> Played {
    let folder = empty_folder();
    folder.write("table", content);
    play(&[content], &folder.run(0, "inspect table --format csv").stdout).unwrap()
}

#[track_caller]
fn assert_whole(played: &Played) {
    assert_eq!(
        [played.frames_of(0, 1), played.frames_of(1, 2)],
        [all(0..40), all(0..40)],
        "{}",
        played.notices
    );
}

#[test]
fn every_layout_gives_the_same_readings_in_volts() {
    let jsis = "Time,BUS1.A,BUS1.B,BUS2.A,BUS2.B\nType,VPM,VPA,VPM,VPA\nSecond,kV,DEG,kV,DEG\nTime,X,X,Y,Y";
    let lbnl = ",BUS1-Mag [kV],BUS1-Ang [Deg],BUS2-Mag [kV],BUS2-Ang [Deg]";
    let split = "Date,Time,bus1_vm_kv,bus1_va_deg,Bus 2 (kV),Bus 2 (°)";
    let in_volts = |header: &str, stamp: &dyn Fn(u64) -> String| {
        let cells = |bus, frame| {
            format!(
                "{},{}",
                voltage(bus, frame).magnitude,
                voltage(bus, frame).angle_rad.to_degrees() + 360.0
            )
        };
        (0..40).fold(header.to_string(), |text, at| {
            format!("{text}\n{},{},{}", stamp(at), cells(1, at), cells(2, at))
        })
    };
    let open_historian =
        r#""Timestamp","[1] A_BUS1-PM1:V","[2] A_BUS1-PA1:VH","[3] A_BUS2-PM1:V","[4] A_BUS2-PA1:VH""#;
    for text in [
        plain_table(0..40),
        table(jsis, 0..40, |frame| format!("{:.6}", frame as f64 / 30.0)),
        table(lbnl, 0..40, |frame| (time_ns(frame) + 31).to_string()),
        table(split, 0..40, |frame| format!("04.03.2024,{}", clock(frame))),
        in_volts(open_historian, &|frame| format!("03/04/2024 {}", clock(frame))),
    ] {
        let played = by_its_own_map(text.as_bytes());
        assert_whole(&played);
        assert_eq!(played.facts, "recorded Some(30.0) [Volts, Volts]", "{text}");
    }
    let btrdb =
        "Timestamp (ns),Human-Readable Time (UTC),a/BUS1/L1MAG,a/BUS1/L1ANG,a/BUS2/L1MAG,a/BUS2/L1ANG";
    let played =
        by_its_own_map(in_volts(btrdb, &|at| format!("{},2024-03-04 {}", time_ns(at), clock(at))).as_bytes());
    assert_whole(&played);
    assert_says(&played.facts, &["[Unknown, Unknown]"]);
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let text = plain_table(0..40);
    let edited = [
        text.replace(',', ";").replace('.', ","),
        text.replace(',', "\t").replace(",-", ",−"),
        text.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect(),
        format!("Export of 4 March,,,,\n\n{}", text.replace('\n', ",\n\n")),
        format!("# from the historian\n{}{}", plain_table(0..25), plain_table(20..40)),
    ];
    for form in saved_forms(&text).into_iter().chain(edited.map(Vec::from)) {
        let played = play(&[&form], TABLE_MAP).unwrap();
        assert_whole(&played);
        assert_eq!(played.notices, "");
    }
}

#[test]
fn dropouts_are_missing_readings_however_they_are_written() {
    let mut lines: Vec<String> = plain_table(0..40).lines().map(String::from).collect();
    for (frame, cell) in (1..).zip(["", "NaN", "0", "Bad", "#VALUE!", "999999", "-9999"]) {
        lines[frame + 1] = lines[frame + 1].replace("132.0010", cell);
    }
    lines[40].truncate(30);
    let played = play(&[lines.join("\n").as_bytes()], TABLE_MAP).unwrap();
    assert_eq!(played.frames_of(0, 1), all([0].into_iter().chain(8..39)));
    assert_eq!(played.frames_of(1, 2), all(0..39));
    assert_says(&played.notices, &["line 6: \"Bad\"", "line 41: there are 2 cells under 5 headings"]);
}

#[test]
fn rows_of_one_instant_are_joined_and_a_table_aligns_with_a_stream() {
    let mut text = String::from("Time,BUS 1 Mag [V],BUS 1 Ang [rad]\n");
    for frame in 0..40 {
        let phasor = voltage(1, frame);
        text += &format!(
            "{},{},\n{},,{}\n",
            time_ns(frame),
            phasor.magnitude,
            time_ns(frame) + 900,
            phasor.angle_rad
        );
    }
    let frames = Stream::new(1, &[2]).frames(0..40).concat();
    let played = play(&[text.as_bytes(), &frames], "bus,channel\n1,BUS 1 Mag [V]\n2,BUS 2:V1\n").unwrap();
    assert_whole(&played);
    assert_eq!(played.instants.len(), 40);
}

#[test]
fn what_could_be_misread_is_refused() {
    let text = plain_table(0..40);
    let header = text.lines().next().unwrap();
    for (table, says) in [
        (table(header, 0..40, |frame| clock(frame)[3..10].into()), "line 2: \"06:07.0\" is not a whole time"),
        (table(header, 0..40, |frame| clock(frame)[..8].into()), "share a time"),
        (table(header, 0..40, |frame| clock(40 - frame)), "newest to the oldest"),
        (text.replacen("132.0010", "\"132,001\"", 1), "line 2: \"132,001\""),
        (text.clone() + &text.replace("BUS 1", "BUS 3"), "line 42: a second header has other columns"),
        (text.replace("BUS 2 Ang", "BUS 2 Angle"), "The nearest are \"BUS 2 Angle [Deg]\""),
    ] {
        assert_says(&refusal(play(&[table.as_bytes()], TABLE_MAP)), &[says]);
    }
}
