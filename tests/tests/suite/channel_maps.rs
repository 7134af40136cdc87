use gridproof::Grid;
use gridproof::bench_inputs::read_map;
use gridproof_tests::samples::raw::Layout;
use gridproof_tests::samples::stream::{Stream, map};

use crate::feeds::{empty_folder, play, refusal, saved_forms};
use crate::support::assert_says;

const MAP: &str =
    "bus,branch,channel,angle_channel\n1,,NORTH:V1,\n2,1,EAST:I1,\n2,2-7-@1,EAST:I2,\n,,SPARE:V1,\n";

fn raw_grid() -> Grid {
    Grid::parse("case.raw", Layout::of(33).text().as_bytes()).unwrap()
}

#[test]
fn a_map_reads_the_same_however_it_was_saved() {
    let expected =
        [(1, None, "NORTH:V1".into()), (2, Some(1), "EAST:I1".into()), (2, Some(5), "EAST:I2".into())];
    let edited = [
        MAP.replace(',', ";").replace("2;1;", "2,0;1,00;"),
        MAP.replace(',', "\t"),
        MAP.replace("bus,branch,channel,angle_channel", "Bus No.,Branch ID,Channel name,Bus name"),
        MAP.replace(',', " , ").replace("2-7-@1", "7 - 2 - @1"),
        MAP.replace(
            "bus,branch,channel,angle_channel",
            "sep=,\nPMU map,,,\n\nBus,BRANCH,Channel,Angle Channel",
        ),
        MAP.replace(",\n", "\n").replace("1,,", "# voltages\n1.0,NaN,"),
        "note,channel,branch,bus\n\"a, b\",\"NORTH:V1\",,\"1\"\n,EAST:I1,1-2-1,2\n,,,\n,EAST:I2,5,2\n".into(),
    ];
    for form in saved_forms(MAP).into_iter().chain(edited.map(Vec::from)) {
        assert_eq!(read_map(&form, &raw_grid()).unwrap(), expected, "{}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn a_wrong_row_is_refused_with_its_line() {
    for (row, says) in [
        ("9,,A:V1,", "has no bus 9"),
        ("1.5,,A:V1,", "\"1.5\" is not a bus number"),
        ("3,1,A:I1,", "no branch \"1\" ends at bus 3, which has 6 (2-3-T1)"),
        ("1,,A:V1,", "bus 1 already has a voltage, on line 2"),
        ("2,1-2-1,A:I1,", "bus 2 already has a current into branch 1"),
        ("3,,north : v1,", "appears again; it is first on line 2"),
        (",1,A:I1,", "has a branch, but not the bus"),
        ("3,,,", "no channel"),
        ("3,,A,B,C:V1", "more cells than the header"),
    ] {
        let text = format!("{MAP}{row}\n");
        assert_says(&refusal(read_map(text.as_bytes(), &raw_grid())), &["map.csv, line 6", says]);
    }
}

#[test]
fn a_wrong_name_gets_the_nearest_real_ones() {
    let frames = Stream::new(1, &[1, 2, 13]).frames(0..3).concat();
    let message = refusal(play(&[&frames], "bus,channel\n1,bus 1: v1\n13,BSU 13:V1\n"));
    assert_says(&message, &["line 3: there is no channel \"BSU 13:V1\". The nearest are \"BUS 13:V1\","]);
    assert_says(&refusal(play(&[&frames, &frames], &map(&[1]))), &["line 2", "is in both"]);
}

#[test]
fn inspect_fills_in_the_buses_that_names_leave_no_doubt_of() {
    let stations = ["O'HARE", "BUS 3", "NORTH", "NORTH", "BUS 5 CITY", "BUS 99", "=A1,B"];
    let writer = gridproof::bench_inputs::Writer::new(1, 30, &stations).unwrap();
    let reading = gridproof_tests::samples::stream::voltage(1, 0);
    let folder = empty_folder();
    folder.write("frames", [writer.configuration(), writer.data(0, &[Some(reading); 14])].concat());
    folder.write("case.raw", Layout::of(33).text());

    let written = folder.run(0, "inspect frames --grid case.raw --format csv").stdout;
    assert_says(&written, &[",,NORTH:V1 #2,", ",,\"'=A1,B:V1\","]);
    let filled = read_map(written.as_bytes(), &raw_grid()).unwrap();
    assert_eq!(filled, [(2, None, "O'HARE:V1".into()), (3, None, "BUS 3:V1".into())]);

    let completed = "bus,branch,channel\n4,,NORTH:V1 #2\n5,,\"'=A1,B:V1\"\n";
    let frames = std::fs::read(folder.0.path().join("frames")).unwrap();
    assert_eq!(play(&[&frames], completed).unwrap().instants, [(0, vec![Some(reading); 2])]);
}

#[test]
fn a_heading_that_may_mean_the_branch_is_never_passed_over() {
    for (heading, says) in [
        ("To branch", "\"To branch\" is not known"),
        ("brnach", "\"brnach\""),
        ("Line", "add a column branch"),
    ] {
        assert_says(&refusal(read_map(MAP.replacen("branch", heading, 1).as_bytes(), &raw_grid())), &[says]);
    }
}
