//! Every kind of device, and what happens when one fails.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::sync::mpsc::channel;
use std::time::Duration;

use gridproof::{Device, Link, MixedBuses, Model, Options, verify};
use gridproof_core::wire::{Notice, Request, WireError, encode_area, encode_measure};
use gridproof_core::{Area, Branch, BusIndex, Method, Reading, Settings};
use gridproof_tests::frames::{Intercepted, Loopback, content_of, split};
use gridproof_tests::{PATIENCE, firmware, grid, grid_path};
use serde_json::Value;

use crate::support::{
    Folder, Running, VERIFY, announced, assert_says, demo_attack, options, own_qemu, program,
};

/// Verifies on a device, compares with `local`, and returns the device's figures.
fn same_as_local(device: &str) -> Option<Value> {
    let folder = Folder::new();
    let mut remote = folder.json(&format!("{VERIFY} --timeout 10 --device {device}"));
    let figures = remote.as_object_mut().unwrap().remove("device");
    assert_eq!(remote, folder.json(VERIFY));
    figures
}

#[test]
fn qemu_reports_its_instructions_and_its_stack() {
    let figures = same_as_local(&format!("qemu --firmware {}", firmware().display())).unwrap();
    assert!(
        figures["instructions"].as_u64().unwrap() > 10_000 && figures["stack_bytes"].as_u64().unwrap() > 500
    );
    assert_eq!(same_as_local("sim"), None);
}

#[test]
fn tcp_reaches_qemu_on_loopback() {
    let free = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut qemu = own_qemu(firmware(), &format!("-monitor none -serial tcp:{free},server=on,nodelay=on"));
    assert!(same_as_local(&announced(qemu.0.stderr.as_mut().unwrap(), "tcp:127.0.0.1:")).is_some());
}

#[test]
fn serial_reaches_qemu_on_a_pty() {
    let mut qemu = own_qemu(firmware(), "-monitor none -serial pty");
    assert!(
        same_as_local(&format!("serial:{}", announced(qemu.0.stdout.as_mut().unwrap(), "/dev/"))).is_some()
    );
}

#[test]
fn the_host_build_listens_on_loopback_for_one_client_after_another() {
    let mut gateway = Running(
        Command::new(program("gridproof-gateway"))
            .args(["--tcp", "0"])
            .stderr(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let address = announced(gateway.0.stderr.as_mut().unwrap(), "127.0.0.1:");
    assert_eq!([(); 2].map(|()| same_as_local(&format!("tcp:{address}"))), [None, None]);
}

/// A gateway behind a slow wire, on which a response comes ten bytes at a time.
struct Slow {
    gateway: Loopback,
    due: Duration,
}

impl Link for Slow {
    fn send(&mut self, bytes: &[u8]) -> std::io::Result<()> {
        self.due = self.transfer_time(bytes.len());
        self.gateway.send(bytes)
    }

    /// Nothing really waits, so the outcome does not depend on how busy the machine is.
    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> std::io::Result<usize> {
        if timeout < self.due { Ok(0) } else { self.gateway.receive(&mut buffer[..10], timeout) }
    }

    fn transfer_time(&self, bytes: usize) -> Duration {
        Duration::from_secs(bytes as u64)
    }
}

#[test]
fn a_time_limit_allows_for_the_bytes_on_the_wire() {
    let grid = grid("demo");
    let link = Slow { gateway: Loopback::default(), due: Duration::ZERO };
    let mut device = Device::over("slow", Box::new(link), PATIENCE).unwrap();
    let report = verify(&grid, &demo_attack(&grid, Model::Ac).snapshot, &Options::default(), &mut device);
    assert_eq!(report.unwrap().repair_order.len(), 4);
}

#[test]
fn a_dropped_tcp_link_is_opened_again() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        let mut gateway = Loopback::default();
        // Each connection ends after one response.
        for mut client in listener.incoming().flatten() {
            let mut byte = [0];
            while gateway.output.is_empty() && client.read_exact(&mut byte).is_ok() {
                gateway.send(&byte).unwrap();
            }
            client.write_all(&gateway.exchange(&[])).unwrap();
        }
    });
    assert_eq!(same_as_local(&format!("tcp:{address}")), None);
}

#[test]
fn a_gateway_of_the_first_release_is_told_what_it_lacks_and_still_serves_the_papers_model() {
    const KINDS_OF_THE_FIRST_RELEASE: u8 = 3;
    let older = |request: &[u8], response: Vec<u8>| match Request::decode(&mut split(request)[0]) {
        (tag, _) if content_of(request)[2] >= KINDS_OF_THE_FIRST_RELEASE => {
            Notice::Refused(WireError::Malformed).encode(&mut [0; 64], tag).unwrap().to_vec()
        }
        _ => response,
    };
    let grid = grid("demo");
    let snapshot = demo_attack(&grid, Model::Ac).snapshot;
    let mut device =
        Device::over("old", Box::new(Intercepted(Loopback::default(), older)), PATIENCE).unwrap();
    let error = verify(&grid, &snapshot, &Options::default(), &mut device).unwrap_err();
    assert_says(&error.to_string(), &["too old", "--mixed-buses net"]);
    let net = options(|options| options.mixed_buses = MixedBuses::Net);
    assert_eq!(verify(&grid, &snapshot, &net, &mut device).unwrap().repair_order.len(), 4);
}

#[test]
fn the_area_is_sent_once_for_many_snapshots() {
    let (grid, (record, recorded)) = (grid("demo"), channel());
    let intercept = move |_: &[u8], response| record.send(()).map(|()| response).unwrap();
    let mut device =
        Device::over("tap", Box::new(Intercepted(Loopback::default(), intercept)), PATIENCE).unwrap();
    for _ in 0..4 {
        verify(&grid, &demo_attack(&grid, Model::Ac).snapshot, &Options::default(), &mut device).unwrap();
    }
    assert_eq!(
        recorded.try_iter().count(),
        1 + 2 + 4,
        "a greeting, the area with its makeup, and four snapshots"
    );
}

#[test]
fn a_silent_a_babbling_and_an_absent_gateway_are_exit_5() {
    let folder = Folder::new();
    for babbles in [false, true] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let arguments = format!("{VERIFY} --timeout 0.1 --device tcp:{}", listener.local_addr().unwrap());
        let server = std::thread::spawn(move || {
            let (mut client, _) = listener.accept().unwrap();
            while babbles && client.write_all(b"babble\0").is_ok() {}
            client
        });
        assert_says(&folder.run(5, &arguments).stderr, &["no answer after 5 attempts"]);
        server.join().unwrap();
    }
    assert_says(
        &folder.run(5, &format!("{VERIFY} --device serial:absent")).stderr,
        &["serial:absent", "cannot be opened"],
    );
    assert_says(
        &folder.run(2, &format!("{VERIFY} --device qemu --firmware grid.m")).stderr,
        &["grid.m", "not an ARM ELF"],
    );
    assert_says(&folder.run(2, &format!("{VERIFY} --device qemu")).stderr, &["--firmware"]);
}

#[test]
fn an_area_over_a_devices_capacity_is_refused_with_both_numbers() {
    let folder = Folder::new();
    let grid = grid_path("case300");
    folder.run(0, &format!("simulate --grid {} --area-size 70 --failures 3 --out big", grid.display()));
    let arguments = format!("verify --grid {} --snapshot big/snapshot.csv", grid.display());
    assert_says(&folder.run(2, &format!("{arguments} --device sim")).stderr, &["70 buses", "capacity is 64"]);
    folder.run(0, &arguments);
}

/// The firmware with 800 bytes of stack: enough to take an area, and too little to verify it.
/// The stack's top is the first word of the segment at address 0.
fn cramped_firmware() -> Vec<u8> {
    let mut image = std::fs::read(firmware()).unwrap();
    let field = |at: usize| u32::from_le_bytes(image[at..at + 4].try_into().unwrap()) as usize;
    let table = (0..)
        .map(|header| field(28) + 32 * header)
        .find(|&header| field(header) == 1 && field(header + 8) == 0)
        .map(|header| field(header + 4))
        .unwrap();
    image[table..][..4].copy_from_slice(&(0x2000_0000u32 + 1750).to_le_bytes());
    image
}

#[test]
fn a_stack_overflow_resets_the_gateway() {
    let folder = Folder::new();
    let mut buffer = [0; 128];
    folder.write("cramped.elf", cramped_firmware());
    let mut qemu = own_qemu(&folder.0.path().join("cramped.elf"), "-monitor none -serial stdio -no-reboot");
    let mut uart = qemu.0.stdin.take().unwrap();
    let line = [Branch::new(BusIndex(0), BusIndex(1), 0.1)];
    let (area, _, id) = encode_area(&mut buffer, 1, &Area::new(100.0, 2, 0, &line)).unwrap();
    uart.write_all(area).unwrap();
    qemu.0.stdout.as_mut().unwrap().read_exact(&mut [0; 10]).expect("it takes the area");
    let settings = Settings::exact(Method::Cuts, Model::Dc);
    uart.write_all(encode_measure(&mut buffer, 2, id, &settings, &[Reading::default(); 2]).unwrap().0)
        .unwrap();
    assert!(eventually(|| qemu.0.try_wait().unwrap().is_some()), "it went on running");
    assert!(qemu.0.wait().unwrap().success(), "it locked up in place of resetting");
}

fn eventually(mut condition: impl FnMut() -> bool) -> bool {
    (0..600).any(|_| {
        std::thread::sleep(Duration::from_millis(50));
        condition()
    })
}

#[test]
fn qemu_is_stopped_on_every_path() {
    let folder = Folder::new();
    let image = folder.0.path().join("mute.elf").display().to_string();
    let mentions = |entry: std::fs::DirEntry| {
        std::fs::read(entry.path().join("cmdline"))
            .is_ok_and(|line| line.starts_with(b"qemu") && String::from_utf8_lossy(&line).contains(&image))
    };
    let is_running = || std::fs::read_dir("/proc").unwrap().flatten().any(mentions);
    let arguments = format!("{VERIFY} --device qemu --firmware {image}");

    folder.write("mute.elf", std::fs::read(firmware()).unwrap());
    folder.run(3, &format!("{arguments} --timeout 10 --model dc"));
    assert!(!is_running());

    folder.write("mute.elf", cramped_firmware());
    folder.run(5, &format!("{arguments} --timeout 0.1"));
    assert!(!is_running());
    let host = Running(folder.command(&format!("{arguments} --timeout 60")).spawn().unwrap());
    assert!(eventually(is_running));
    drop(host);
    assert!(eventually(|| !is_running()), "QEMU outlived a killed host");
}
