use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::process::{Command as Program, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use gridproof::bench_inputs::{Feed, Step};
use gridproof_core::c37118::Command;
use gridproof_tests::samples::stream::{Stream, map, with_status};
use gridproof_tests::{PATIENCE, in_checkout};

use crate::feeds::{Played, all, empty_folder, open, refusal};
use crate::support::{Running, announced, assert_says};

const IDCODE: u16 = 7;

#[track_caller]
fn play_until(feed: &mut Feed, played: &mut Played, is_done: impl Fn(&Played) -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !is_done(played) {
        assert!(Instant::now() < deadline, "{played:?}");
        played.add(feed.step(Duration::from_millis(100)).unwrap());
    }
}

/// Runs a script as a PMU on a loopback port. Gives its source and its thread.
fn serve(script: impl FnOnce(TcpListener) + Send + 'static) -> (String, thread::JoinHandle<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    (format!("tcp:{}", listener.local_addr().unwrap()), thread::spawn(|| script(listener)))
}

/// Reads up to a command. On a busy machine, a request for the configuration may be repeated first.
fn expect(client: &mut TcpStream, command: Command) {
    let mut frame = [0; 18];
    while frame != command.encode(IDCODE) {
        client.read_exact(&mut frame).unwrap();
    }
}

fn greet(listener: &TcpListener, stream: &Stream) -> TcpStream {
    let (mut client, _) = listener.accept().unwrap();
    client.set_read_timeout(Some(PATIENCE)).unwrap();
    // A device that is still sending to someone else would answer nothing until it is stopped.
    expect(&mut client, Command::Stop);
    expect(&mut client, Command::SendConfiguration2);
    client.write_all(&stream.configuration()).unwrap();
    expect(&mut client, Command::Start);
    client
}

fn send(client: &mut TcpStream, stream: &Stream, frames: std::ops::Range<u64>) {
    client.write_all(&stream.frames(frames)[1..].concat()).unwrap();
}

#[test]
fn an_independent_sender_is_read_through_dropped_connections() {
    let package = in_checkout("target").join("python");
    assert!(package.join("synchrophasor").exists(), "the sender is missing: run tests/fetch-sender");
    // It ends when its input is closed, even if this test fails.
    let mut sender = Program::new("python3")
        .arg(in_checkout("tests").join("send_pmu.py"))
        .env("PYTHONPATH", package)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let source = announced(sender.stdout.as_mut().unwrap(), "port=").replace("port=", "tcp:127.0.0.1:");
    let mut feed = open(&[&source], Some(IDCODE), &map(&[4])).unwrap();
    assert_eq!(feed.facts(), "live Some(50.0) [Volts]");

    let mut played = Played::default();
    for drops in 0..3 {
        if drops > 0 {
            sender.stdin.as_mut().unwrap().write_all(b"drop\n").unwrap();
        }
        play_until(&mut feed, &mut played, |played| {
            played.notices.matches("the link is up").count() >= drops
        });
        let seen = played.instants.len();
        play_until(&mut feed, &mut played, |played| played.instants.len() >= seen + 5);
    }
    drop(feed);
    assert!(sender.wait().unwrap().success());
    assert_says(&played.notices, &["the link dropped"]);
    for (time_ns, phasors) in played.instants {
        let frame = (time_ns - 1_700_000_000_000_000_000) / 20_000_000;
        let phasor = phasors[0].unwrap();
        assert_eq!((phasor.magnitude, (phasor.angle_rad * 1000.0).round() as u64), (132_790.0, frame % 3000));
    }
}

#[test]
fn garbage_is_skipped_a_changed_configuration_is_fetched_and_leaving_stops_the_stream() {
    let (source, pmu) = serve(|listener| {
        let [first, larger, swapped] = [&[1][..], &[2, 1], &[1, 2]].map(|buses| Stream::new(IDCODE, buses));
        let mut client = greet(&listener, &first);
        client.write_all(b"\xAA\x01\xFF\xF0 a false header").unwrap();
        send(&mut client, &first, 0..10);
        send(&mut client, &larger, 10..11);
        expect(&mut client, Command::SendConfiguration2);
        client.write_all(&larger.frames(11..20).concat()).unwrap();

        // This change keeps the size, so only the flag in STAT shows it.
        client.write_all(&with_status(larger.data(20), 0, 0x0400)).unwrap();
        expect(&mut client, Command::SendConfiguration2);
        client.write_all(&[larger.configuration(), swapped.data(21)].concat()).unwrap();
        expect(&mut client, Command::SendConfiguration2);
        client.write_all(&swapped.frames(22..30).concat()).unwrap();
        expect(&mut client, Command::Stop);
    });
    let mut feed = open(&[&source], Some(IDCODE), &map(&[1])).unwrap();
    let mut played = Played::default();
    play_until(&mut feed, &mut played, |played| played.instants.len() == 29);
    drop(feed);
    pmu.join().unwrap();
    assert_eq!(played.frames_of(0, 1), all((0..10).chain(11..20).chain(22..30)));
    assert_says(&played.notices, &["no longer fit", "has changed"]);
}

#[test]
fn a_link_that_stalls_is_opened_again() {
    let (source, pmu) = serve(|listener| {
        let stream = Stream::new(IDCODE, &[1]);
        let _stalled = greet(&listener, &stream);
        let mut client = greet(&listener, &stream);
        send(&mut client, &stream, 0..5);
        expect(&mut client, Command::Stop);
    });
    let mut feed = open(&[&format!("{source}/{IDCODE}")], None, &map(&[1])).unwrap();
    assert_eq!(feed.step(Duration::ZERO).unwrap(), Step::Idle);
    let mut played = Played::default();
    play_until(&mut feed, &mut played, |played| played.instants.len() == 5);
    drop(feed);
    pmu.join().unwrap();
    assert_says(&played.notices, &["no readings for 5 s", "the link is up"]);
}

#[test]
fn udp_goes_on_beside_a_source_that_is_silent() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let talking = format!("udp:{}", socket.local_addr().unwrap());
    let talker = thread::spawn(move || {
        let frames = Stream::new(IDCODE, &[1]).frames(0..20);
        for (command, answers) in
            [(Command::SendConfiguration2, 0..1), (Command::Start, 1..21), (Command::Stop, 0..0)]
        {
            let mut frame = [0; 18];
            let mut client = socket.recv_from(&mut frame).unwrap().1;
            while frame != command.encode(IDCODE) {
                client = socket.recv_from(&mut frame).unwrap().1;
            }
            for answer in &frames[answers] {
                socket.send_to(answer, client).unwrap();
            }
        }
    });
    let (silent, pmu) =
        serve(|listener| expect(&mut greet(&listener, &Stream::new(IDCODE, &[2])), Command::Stop));
    let mut feed = open(&[&talking, &silent], Some(IDCODE), &map(&[1, 2])).unwrap();
    let mut played = Played::default();
    play_until(&mut feed, &mut played, |played| played.instants.len() == 20);
    drop(feed);
    talker.join().unwrap();
    pmu.join().unwrap();
    assert_eq!([played.frames_of(0, 1), played.frames_of(1, 2)], [all(0..20), vec![]]);
}

#[test]
fn inspect_lists_a_live_streams_channels_and_a_wrong_name_is_refused() {
    let (source, pmu) = serve(|listener| {
        let stream = Stream::new(IDCODE, &[1]);
        let mut client = greet(&listener, &stream);
        send(&mut client, &stream, 0..20);
        expect(&mut client, Command::Stop);
        expect(&mut greet(&listener, &stream), Command::Stop);
    });
    let summary = empty_folder().json(&format!("inspect {source} --idcode {IDCODE} --seconds 2"));
    assert_eq!(summary["frames"], 20);
    assert_eq!(summary["channels"][1]["name"], "BUS 1:I1");
    assert_says(&refusal(open(&[&source], Some(IDCODE), &map(&[2]))), &["no channel \"BUS 2:V1\""]);
    pmu.join().unwrap();
}

fn free_udp_port() -> u16 {
    UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

#[test]
fn commands_go_over_tcp_while_data_come_over_udp() {
    let port = free_udp_port();
    let (source, pmu) = serve(move |listener| {
        let stream = Stream::new(IDCODE, &[1]);
        let mut client = greet(&listener, &stream);
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        for frame in 0..20 {
            socket.send_to(&stream.data(frame), ("127.0.0.1", port)).unwrap();
        }
        expect(&mut client, Command::Stop);
    });
    let mut feed = open(&[&format!("{source}+udp:{port}")], Some(IDCODE), &map(&[1])).unwrap();
    let mut played = Played::default();
    play_until(&mut feed, &mut played, |played| played.instants.len() == 20);
    drop(feed);
    pmu.join().unwrap();
    assert_eq!(played.frames_of(0, 1), all(0..20));
}

#[test]
fn senders_that_share_a_port_and_an_idcode_are_told_apart_on_an_address_or_a_group() {
    for (listened, target) in [("127.0.0.1", "127.0.0.1"), ("239.255.0.1@127.0.0.1", "239.255.0.1")] {
        let port = free_udp_port();
        let (done, is_done) = mpsc::channel::<()>();
        let pmus = thread::spawn(move || {
            // Bound to loopback, a socket sends multicast there alone.
            let pmus =
                [1, 2].map(|bus| (UdpSocket::bind("127.0.0.1:0").unwrap(), Stream::new(IDCODE, &[bus])));
            let pause =
                || is_done.recv_timeout(Duration::from_millis(10)) == Err(mpsc::RecvTimeoutError::Timeout);
            for frame in (0..).take_while(|_| pause()) {
                for (turn, (socket, stream)) in (0..).zip(&pmus) {
                    socket.set_multicast_ttl_v4(0).unwrap();
                    if frame % 10 == 5 * turn {
                        socket.send_to(&stream.configuration(), (target, port)).unwrap();
                    }
                    socket.send_to(&stream.data(frame), (target, port)).unwrap();
                }
            }
        });
        let mut feed = open(&[&format!("listen:{listened}:{port}")], None, &map(&[1, 2])).unwrap();
        let mut played = Played::default();
        play_until(&mut feed, &mut played, |played| {
            played.frames_of(0, 1).len().min(played.frames_of(1, 2).len()) >= 10
        });
        drop(done);
        pmus.join().unwrap();
    }
}

#[test]
fn an_interrupted_inspect_stops_the_stream_and_prints_what_it_has() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let folder = empty_folder();
    for signal in ["-INT", "-TERM", "-HUP"] {
        let arguments = format!("inspect tcp:{}/{IDCODE} --seconds 600", listener.local_addr().unwrap());
        let mut inspect = Running(folder.command(&arguments).stdout(Stdio::piped()).spawn().unwrap());
        let mut client = greet(&listener, &Stream::new(IDCODE, &[1]));
        assert!(
            Program::new("sh")
                .args(["-c", &format!("kill {signal} {}", inspect.0.id())])
                .status()
                .unwrap()
                .success()
        );
        expect(&mut client, Command::Stop);
        let mut printed = String::new();
        inspect.0.stdout.take().unwrap().read_to_string(&mut printed).unwrap();
        assert_says(&printed, &["BUS 1:V1"]);
    }
}
