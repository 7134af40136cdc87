//! The firmware as it stands in a substation: one port for a host that comes and goes, and one that
//! is wired to the PMUs.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use gridproof_core::wire::Response;
use gridproof_core::wire::watch::{Order, Status, WatchId};

use crate::PATIENCE;
use crate::processes::{Running, announced, own_qemu};

/// The firmware under a QEMU of its own.
pub struct Station {
    _qemu: Running,
    /// Where a host reaches it.
    address: String,
    /// Its second UART.
    pub pmu_port: TcpStream,
    fed_bytes: u32,
}

impl Station {
    /// Starts that image.
    pub fn start(firmware: &Path) -> Self {
        let pmus = TcpListener::bind("127.0.0.1:0").unwrap();
        let ports = format!(
            "-monitor none -serial tcp:127.0.0.1:0,server=on,nodelay=on -serial tcp:{}",
            pmus.local_addr().unwrap()
        );
        let mut qemu = own_qemu(firmware, &ports);
        let waiting = announced(qemu.0.stderr.as_mut().unwrap(), "disconnected:tcp:");
        let address = waiting.replace("disconnected:tcp:", "");
        // QEMU waits for a first client.
        drop(TcpStream::connect(&address).unwrap());
        let (pmu_port, _) = pmus.accept().unwrap();
        pmu_port.set_nodelay(true).unwrap();
        pmu_port.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { _qemu: qemu, address, pmu_port, fed_bytes: 0 }
    }

    /// The flags with which a host reaches it.
    pub fn flags(&self) -> String {
        format!("--device tcp:{} --timeout {}", self.address, PATIENCE.as_secs())
    }

    /// Runs a `watch --on-device` until the gateway is watching, and then unplugs that host.
    pub fn commission(&mut self, mut watch: Command) {
        self.fed_bytes = 0;
        watch.args(self.flags().split(' ')).stderr(Stdio::piped());
        let mut host = Running(watch.spawn().unwrap());
        let mut said = String::new();
        let mut stderr = BufReader::new(host.0.stderr.take().unwrap());
        while !said.contains("goes on when this command ends") {
            assert!(stderr.read_line(&mut said).unwrap() > 0, "{said}");
        }
    }

    /// Sends bytes to the PMU port, and gives the status once they have all been read.
    pub fn feed(&mut self, bytes: &[u8]) -> Status {
        self.pmu_port.write_all(bytes).unwrap();
        self.fed_bytes += bytes.len() as u32;
        let mut progress = (0, Instant::now());
        loop {
            std::thread::sleep(Duration::from_millis(10));
            let status = self.status().unwrap();
            if status.bytes == self.fed_bytes {
                return status;
            }
            if status.bytes != progress.0 {
                progress = (status.bytes, Instant::now());
            }
            assert!(progress.1.elapsed() < PATIENCE, "{status:?}");
        }
    }

    /// The status of its watch, if one is running. This collects nothing.
    pub fn status(&self) -> Option<Status> {
        let mut port = TcpStream::connect(&self.address).unwrap();
        port.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut buffer = [0; 64];
        let (poll, tag) =
            Order::Poll { watch: WatchId::default(), collected: 0 }.encode(&mut buffer, u32::MAX).unwrap();
        port.write_all(poll).unwrap();
        for frame in BufReader::new(port).split(0) {
            match Response::decode(&mut frame.unwrap()) {
                Ok((about, Response::Status(status))) if about == tag => return Some(status),
                Ok((about, _)) if about == tag => return None,
                _ => {}
            }
        }
        panic!("the gateway hung up");
    }
}

/// Cuts a recording of bare C37.118 frames into them.
pub fn frames_of(mut recording: &[u8]) -> Vec<&[u8]> {
    let mut frames = Vec::new();
    while let [_, _, high, low, ..] = *recording {
        let (frame, rest) = recording.split_at(u16::from_be_bytes([high, low]).into());
        frames.push(frame);
        recording = rest;
    }
    frames
}
