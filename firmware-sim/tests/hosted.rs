//! The host build of the gateway on standard streams.

use std::io::Write;
use std::process::{Command, Stdio};

use gridproof_core::wire::{Notice, Response, encode_hello};

const GATEWAY: &str = env!("CARGO_BIN_EXE_gridproof-gateway");

#[test]
fn it_greets_after_noise_and_ends_with_its_input() {
    let mut gateway = Command::new(GATEWAY).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut buffer = [0; 32];
    let (hello, tag) = encode_hello(&mut buffer, 7).unwrap();
    gateway.stdin.take().unwrap().write_all(&[b"noise", hello].concat()).unwrap();
    let mut output = gateway.wait_with_output().unwrap();
    assert!(output.status.success());
    let last = output.stdout.split_mut(|&byte| byte == 0).rfind(|frame| !frame.is_empty()).unwrap();
    let (about, Response::Notice(Notice::Greeting(capacities))) = Response::decode(last).unwrap() else {
        panic!("no greeting")
    };
    assert_eq!((about, capacities.buses, capacities.lines), (tag, 64, 128));
}

#[test]
fn unknown_arguments_are_refused() {
    assert_eq!(Command::new(GATEWAY).arg("--udp").output().unwrap().status.code(), Some(2));
}
