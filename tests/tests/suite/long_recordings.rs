//! Recordings that come in several files, packed, or through a pipe.

use std::io::Write;
use std::process::{Output, Stdio};

use gridproof_tests::samples::capture::{connection, pcap};
use gridproof_tests::samples::stream::{Stream, TABLE_MAP, gzipped, map, plain_table, time_ns};

use crate::feeds::{all, empty_folder, play, refusal};
use crate::support::{Folder, VERIFY, assert_says};

fn piped(mut command: std::process::Command, chunks: impl Iterator<Item = Vec<u8>>) -> Output {
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let written = chunks.into_iter().try_for_each(|chunk| stdin.write_all(&chunk));
    drop(stdin);
    let output = child.wait_with_output().unwrap();
    assert!(written.is_ok() && output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output
}

#[test]
fn files_that_follow_each_other_are_one_recording_in_any_order() {
    let parts =
        [plain_table(300..400).into(), gzipped(plain_table(0..150).as_bytes()), plain_table(140..300).into()];
    let played = play(&parts.each_ref().map(Vec::as_slice), TABLE_MAP).unwrap();
    assert_eq!((played.frames_of(1, 2), played.notices.as_str()), (all(0..400), ""));

    let played =
        play(&[plain_table(0..300).as_bytes(), plain_table(100..400).as_bytes()], TABLE_MAP).unwrap();
    assert_eq!(played.frames_of(0, 1), all(0..400));
    assert_says(&played.notices, &["before the file before it ends"]);
}

#[test]
fn a_rotated_capture_is_read_by_the_configuration_in_its_first_file() {
    let frames = Stream::new(7, &[1]).frames(0..90);
    let [first, second] =
        [&frames[..40], &frames[40..]].map(|part| pcap(&connection(1, &part.concat(), 100)));
    let beside = Stream::new(7, &[2]).frames(0..90).concat();
    let played = play(&[&beside, &first, &gzipped(&second)], &map(&[1, 2])).unwrap();
    assert_eq!([played.frames_of(0, 1), played.frames_of(1, 2)], [all(0..90), all(0..90)]);
}

#[test]
fn a_packed_file_that_is_cut_short_is_refused() {
    let packed = gzipped(plain_table(0..40).as_bytes());
    assert_says(&refusal(play(&[&packed[..packed.len() - 9]], TABLE_MAP)), &["gzip is cut short"]);
}

#[test]
fn standard_input_gives_what_the_file_does() {
    let folder = Folder::new();
    folder.write("frames", Stream::new(7, &[1]).frames(0..9).concat());
    for (arguments, name) in [
        (VERIFY, "snapshot.csv"),
        ("inspect frames --format csv", "frames"),
        ("inspect grid.m --format json", "grid.m"),
    ] {
        let content = std::fs::read(folder.0.path().join(name)).unwrap();
        let expected = folder.run(0, arguments).stdout;
        for content in [gzipped(&content), content] {
            let output = piped(folder.command(&arguments.replace(name, "-")), [content].into_iter());
            assert_eq!(String::from_utf8(output.stdout).unwrap().replace("standard input", name), expected);
        }
    }
}

#[test]
fn a_table_larger_than_the_memory_allowed_is_read_to_its_end() {
    const ROWS: u64 = 3000;
    let remark = "x".repeat(50_000);
    let header = b"Time,V Mag [V],V Ang [deg],F,Remark\n".to_vec();
    let rows = (0..ROWS).map(|frame| format!("{},100,{frame},60,{remark}\n", time_ns(frame)).into_bytes());
    let mut capped = std::process::Command::new("sh");
    capped.args(["-c", "ulimit -d 100000; exec \"$0\" inspect - --format json"]);
    capped.arg(crate::support::program("gridproof")).current_dir(std::env::temp_dir());
    let output = piped(capped, [header].into_iter().chain(rows));
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["frames"], ROWS);

    let folder = empty_folder();
    folder.write("table", plain_table(0..600) + &"0".repeat(5 << 20));
    assert_says(&folder.run(2, "inspect table").stderr, &["line 602: the line exceeds the limit of 4 MiB"]);
}
