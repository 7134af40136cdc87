//! Authenticated frames, on links that the tests set up.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use gridproof::{Device, Error, Key, Model, Options, Report, verify};
use gridproof_core::wire::seal::{Admission, GatewayEnd, HostEnd, MAX_SEAL_BYTES, Nonce, is_seal};
use gridproof_core::wire::{Notice, Response, WireError, encode_hello};
use gridproof_tests::frames::{Intercepted, Loopback, content_of, frame_of, split};
use gridproof_tests::transients::Story;
use gridproof_tests::{PATIENCE, firmware, grid};

use crate::support::{Folder, Running, announced, assert_says, demo_attack, own_qemu, program};

const KEY: Key = Key::new([7; 32]);

fn hello() -> Vec<u8> {
    encode_hello(&mut [0; 32], 1).unwrap().0.to_vec()
}

fn sealed(host: &mut HostEnd, request: &[u8]) -> Vec<u8> {
    [host.seal(request, &mut [0; MAX_SEAL_BYTES]).unwrap(), request].concat()
}

/// Whether a gateway has carried out a request: it says anything but corrections and refusals to listen.
fn was_carried_out(response: &[u8]) -> bool {
    split(response).iter_mut().filter(|frame| !is_seal(frame)).any(|frame| {
        !matches!(Response::decode(frame), Ok((_, Response::Notice(Notice::Refused(WireError::Unauthentic)))))
    })
}

/// A host's end that a gateway has corrected, so that its next request is fresh.
fn introduced(exchange: &mut impl FnMut(&[u8]) -> Vec<u8>) -> HostEnd {
    let mut host = HostEnd::new(KEY, Nonce([9; 16]));
    let correction = exchange(&sealed(&mut host, &hello()));
    assert_eq!(host.admit(&split(&correction)[0]), Admission::Stale);
    host
}

fn demo_report(device: &mut Device) -> Result<Report, Error> {
    let grid = grid("demo");
    verify(&grid, &demo_attack(&grid, Model::Ac).snapshot, &Options::default(), device)
}

/// The demo's report over a keyed link on which `intercept` may change each response.
fn tapped(intercept: impl FnMut(&[u8], Vec<u8>) -> Vec<u8> + Send + 'static) -> Result<Report, Error> {
    let link = Intercepted(Loopback::with_key(KEY, 0), intercept);
    demo_report(&mut Device::over_with_key("tapped", Box::new(link), PATIENCE, &KEY)?)
}

/// Each way to flip one bit of a frame's content, with its CRC made right again.
fn alterations(stream: &[u8]) -> Vec<Vec<u8>> {
    let contents: Vec<Vec<u8>> = split(stream).iter().map(|frame| content_of(frame)).collect();
    let mut altered = Vec::new();
    for (at, content) in contents.iter().enumerate() {
        for bit in 0..8 * content.len() {
            let mut contents = contents.clone();
            contents[at][bit / 8] ^= 1 << (bit % 8);
            altered.push(contents.iter().flat_map(|content| frame_of(content)).collect());
        }
    }
    altered
}

#[test]
fn an_altered_request_is_never_carried_out() {
    let mut gateway = Loopback::with_key(KEY, 0);
    let request = sealed(&mut introduced(&mut |bytes| gateway.exchange(bytes)), &hello());
    for altered in alterations(&request) {
        assert!(!was_carried_out(&gateway.exchange(&altered)));
    }
    assert!(!was_carried_out(&gateway.exchange(&hello())));
    assert!(was_carried_out(&gateway.exchange(&request)));
}

#[test]
fn an_altered_response_is_never_taken() {
    let mut gateway = Loopback::with_key(KEY, 0);
    let mut host = introduced(&mut |bytes| gateway.exchange(bytes));
    let response = gateway.exchange(&sealed(&mut host, &hello()));
    let mut is_taken = |stream: &[u8]| {
        split(stream).iter().any(|frame| matches!(host.admit(frame), Admission::Fresh | Admission::Stale))
    };
    assert!(alterations(&response).iter().all(|altered| !is_taken(altered)));
    assert!(is_taken(&response));
    host.begin_request();
    assert!(split(&response).iter().all(|frame| host.admit(frame) != Admission::Fresh));
}

#[test]
fn a_replayed_request_fails_before_a_reset_and_after_it() {
    let mut gateway = Loopback::with_key(KEY, 0);
    let mut host = introduced(&mut |bytes| gateway.exchange(bytes));
    let [earlier, later] = [(); 2].map(|()| sealed(&mut host, &hello()));
    assert!(was_carried_out(&gateway.exchange(&later)));
    for replay in [&later, &earlier] {
        assert!(!was_carried_out(&gateway.exchange(replay)));
        assert!(!was_carried_out(&Loopback::with_key(KEY, 1).exchange(replay)));
    }
    // The replays have not disturbed the session.
    assert!(was_carried_out(&gateway.exchange(&sealed(&mut host, &hello()))));
}

#[test]
fn the_responses_of_another_session_are_never_taken() {
    let recorded = Arc::new(Mutex::new(Vec::new()));
    let recorder = recorded.clone();
    let record = move |_: &[u8], response: Vec<u8>| {
        recorder.lock().unwrap().push(response.clone());
        response
    };
    assert_eq!(tapped(record), demo_report(&mut gridproof_tests::sim()));
    let recorded = recorded.lock().unwrap().clone();
    // From each point of the session on, the gateway is replaced by its recording.
    for from in 0..recorded.len() {
        let recorded = recorded.clone();
        let mut turn = 0;
        let replay = move |_: &[u8], response| {
            turn += 1;
            if turn > from { recorded[from..].concat() } else { response }
        };
        assert!(matches!(tapped(replay), Err(Error::Device(_))), "from {from}");
    }
}

#[test]
fn a_reflected_frame_is_taken_by_neither_end() {
    assert!(matches!(tapped(|request, _| request.into()), Err(Error::Device(_))));
    let mut gateway = Loopback::with_key(KEY, 0);
    let mut host = introduced(&mut |bytes| gateway.exchange(bytes));
    let response = gateway.exchange(&sealed(&mut host, &hello()));
    // A gateway that has not yet seen this stamp would take it for fresh.
    let mut twin = GatewayEnd::new(KEY, Nonce(1u128.to_le_bytes()));
    let admissions: Vec<_> = split(&response).iter().map(|frame| twin.admit(frame)).collect();
    assert_eq!(admissions, [Admission::Seal, Admission::Unauthentic]);
}

#[test]
fn the_firmware_has_a_new_nonce_after_each_reset_and_is_mute_with_a_damaged_key() {
    let folder = tempfile::tempdir().unwrap();
    let start = |name: &str, key_file: &str| {
        let [serial, monitor, page] =
            ["serial", "monitor", "page"].map(|part| folder.path().join(format!("{name}-{part}")));
        std::fs::write(&page, gridproof_tests::processes::key_page(key_file)).unwrap();
        let arguments = format!(
            "-device loader,file={},addr=0x30000,force-raw=on -monitor unix:{},server=on,wait=off -serial unix:{},server=on",
            page.display(),
            monitor.display(),
            serial.display()
        );
        let mut qemu = own_qemu(firmware(), &arguments);
        announced(qemu.0.stderr.as_mut().unwrap(), "waiting");
        (qemu, UnixStream::connect(serial).unwrap(), UnixStream::connect(monitor).unwrap())
    };
    let (_qemu, serial, mut monitor) = start("sound", &KEY.file_text().to_string());
    serial.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut frames = BufReader::new(&serial).split(0).map(Result::unwrap).filter(|frame| !frame.is_empty());
    let mut first_frame = |bytes: &[u8]| {
        (&serial).write_all(bytes).unwrap();
        frames.next().unwrap()
    };
    let mut host = introduced(&mut first_frame);
    let withheld = sealed(&mut host, &hello());
    monitor.write_all(b"system_reset\ninfo status\n").unwrap();
    announced(&mut monitor, "running");
    assert_eq!(host.admit(&first_frame(&withheld)), Admission::Stale);
    let fresh = sealed(&mut host, &hello());
    assert_eq!(host.admit(&first_frame(&fresh)), Admission::Seal);

    let (_qemu, mut serial, _monitor) = start("damaged", "gridproof-key-1 0707");
    serial.write_all(&hello()).unwrap();
    serial.set_read_timeout(Some(std::time::Duration::from_secs(1))).unwrap();
    assert!(serial.read(&mut [0]).is_err());
}

#[test]
fn a_key_is_made_once_and_shows_nowhere() {
    let folder = Folder::new();
    folder.run(0, "keygen a.key");
    let text = folder.read("a.key");
    assert_eq!(std::fs::metadata(folder.0.path().join("a.key")).unwrap().permissions().mode() & 0o777, 0o600);
    assert_says(&folder.run(2, "keygen a.key").stderr, &["exists already"]);
    assert_eq!(folder.read("a.key"), text);

    let digits = text.split_whitespace().last().unwrap();
    let story = Story::new(0, 14);
    folder.write("story.m", &story.grid_file);
    folder.write("map.csv", story.map());
    folder.write("stream.c37", story.recording(3));
    folder.write("short.key", &text[..text.len() - 2]);
    folder.write("windows.key", format!("\u{feff}{}", text.replace('\n', "\r\n")));
    let qemu = format!("--device qemu --timeout 30 --firmware {}", firmware().display());
    for (exit, arguments) in [
        (0, format!("demo {qemu} --key a.key --format json")),
        (
            0,
            format!(
                "watch --grid story.m --channels map.csv --source stream.c37 --on-device {qemu} --key windows.key"
            ),
        ),
        (2, "demo --key short.key".into()),
        (2, format!("demo --key {digits}")),
    ] {
        let ran = folder.run(exit, &arguments);
        assert!(!(ran.stdout + &ran.stderr).contains(&digits[..16]));
    }
    assert_eq!(format!("{KEY:?}"), "Key(..)");
}

#[test]
fn both_ends_must_have_the_same_key_or_none() {
    let folder = Folder::new();
    folder.run(0, "keygen a.key");
    folder.run(0, "keygen b.key");
    let listen = |arguments: &str| {
        let mut command = Command::new(program("gridproof-gateway"));
        let mut gateway = Running(
            command.args(arguments.split(' ')).current_dir(&folder.0).stderr(Stdio::piped()).spawn().unwrap(),
        );
        let demo = format!(
            "demo --timeout 30 --device tcp:{}",
            announced(gateway.0.stderr.as_mut().unwrap(), "127.")
        );
        (gateway, demo)
    };
    let (_gateway, demo) = listen("--key a.key --tcp 0");
    folder.run(0, &format!("{demo} --key a.key"));
    assert_says(&folder.run(5, &format!("{demo} --key b.key")).stderr, &["has another key"]);
    assert_says(&folder.run(5, &demo).stderr, &["sealed with its key", "--key"]);
    let (_gateway, demo) = listen("--tcp 0");
    assert_says(&folder.run(5, &format!("{demo} --key a.key")).stderr, &["may have none"]);
}
