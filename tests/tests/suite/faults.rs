//! Seeded faults on the link. The host must end with the clean answer or with a device error.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use gridproof::{Device, Error, Key, Link, Method, Model, Options, verify};
use gridproof_core::wire::{Notice, Response, WireError, encode_area, encode_measure};
use gridproof_core::{Area, Branch, BusIndex, InputError, Reading, Resource, Settings};
use gridproof_tests::frames::{Intercepted, Loopback, content_of, frame_of, split};
use gridproof_tests::fuzz::{frame_pieces, mutate};
use gridproof_tests::{PATIENCE, firmware, grid, rounds, sim, workload};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{announced, demo_attack, own_qemu};

/// A gateway's link, and its reset button.
trait Board: Link {
    fn reset(&mut self);
}

impl Board for Loopback {
    fn reset(&mut self) {
        *self = Self::default();
    }
}

const KEY: Key = Key::new([3; 32]);

/// A gateway that has a key, and counts its resets.
struct Keyed(Loopback, u128);

impl Link for Keyed {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.send(bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.0.receive(buffer, timeout)
    }
}

impl Board for Keyed {
    fn reset(&mut self) {
        self.1 += 1;
        self.0 = Loopback::with_key(KEY, self.1);
    }
}

struct Emulated {
    serial: UnixStream,
    monitor: UnixStream,
}

impl Link for Emulated {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.serial.write_all(bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.serial.set_read_timeout(Some(timeout))?;
        self.serial
            .read(buffer)
            .or_else(|error| if error.kind() == io::ErrorKind::WouldBlock { Ok(0) } else { Err(error) })
    }
}

impl Board for Emulated {
    fn reset(&mut self) {
        self.monitor.write_all(b"system_reset\n").unwrap();
        // The monitor echoes, and would stall on a full socket.
        while self.monitor.read(&mut [0; 4096]).is_ok_and(|count| count > 0) {}
    }
}

struct Faulty<B> {
    board: B,
    rng: ChaCha8Rng,
    faults: Arc<AtomicUsize>,
    /// Whether the next bytes to arrive will be damaged.
    spoil_response: bool,
    arrived: VecDeque<u8>,
    /// Everything received for this request, and for the one before.
    history: [Vec<u8>; 2],
}

impl<B: Board> Faulty<B> {
    fn damage(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut bytes = bytes.to_vec();
        let at = self.rng.random_range(0..bytes.len());
        let end = bytes.len().min(at + self.rng.random_range(1..40));
        match self.rng.random_range(0..5) {
            0 => drop(bytes.drain(at..end)),
            1 => bytes[at] ^= 1 << self.rng.random_range(0..8),
            2 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
            3 => bytes.truncate(at),
            _ => bytes.extend_from_within(..),
        }
        bytes
    }
}

impl<B: Board> Link for Faulty<B> {
    fn send(&mut self, request: &[u8]) -> io::Result<()> {
        self.history = [Vec::new(), std::mem::take(&mut self.history[0])];
        let mut bytes = request.to_vec();
        if self.rng.random_bool(0.4) {
            self.faults.fetch_add(1, Ordering::Relaxed);
            match self.rng.random_range(0..20) {
                0..=5 => bytes = self.damage(request),
                6..=10 => self.spoil_response = true,
                11 => drop(bytes.splice(1..1, [0x55; 9000])),
                // A well-formed frame with NaNs, wild indices or other values, ahead of the real one.
                12..=15 => {
                    bytes = [frame_of(&mutate(&content_of(request), &frame_pieces(), &mut self.rng)), bytes]
                        .concat()
                }
                16..=17 => self.arrived.extend(&self.history[1]),
                _ => {
                    self.board
                        .send(&bytes.drain(..self.rng.random_range(0..request.len())).collect::<Vec<_>>())?;
                    self.board.reset();
                }
            }
        }
        self.board.send(&bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        while self.arrived.is_empty() {
            let count = self.board.receive(buffer, timeout)?;
            if count == 0 {
                break;
            }
            self.history[0].extend(&buffer[..count]);
            let bytes = if std::mem::take(&mut self.spoil_response) {
                self.damage(&buffer[..count])
            } else {
                buffer[..count].to_vec()
            };
            self.arrived.extend(bytes);
        }
        self.arrived.read(buffer)
    }
}

fn endure(board: impl Board + 'static, key: Option<&Key>, fault_count: u64, timeout: Duration) {
    let grid = grid("demo");
    let faults = Arc::new(AtomicUsize::new(0));
    let mut cases = workload::attacks(&grid, Method::Cuts, Model::Ac, 12, 0.01, 3);
    cases.extend(workload::attacks(&grid, Method::Paper, Model::Dc, 12, 0.0, 3));
    let clean: Vec<_> = cases
        .iter()
        .map(|(attack, options)| verify(&grid, &attack.snapshot, options, &mut sim()).unwrap())
        .collect();
    let rng = ChaCha8Rng::seed_from_u64(2);
    let link = Faulty {
        board,
        rng,
        faults: faults.clone(),
        spoil_response: false,
        arrived: VecDeque::new(),
        history: Default::default(),
    };
    let mut device = match key {
        Some(key) => Device::over_with_key("faulty", Box::new(link), timeout, key).unwrap(),
        None => Device::over("faulty", Box::new(link), timeout).unwrap(),
    };
    let mut recovered = 0;
    let mut reported = 0;
    for turn in (0..)
        .map(|turn| turn / 2 % cases.len())
        .take_while(|_| faults.load(Ordering::Relaxed) < fault_count as usize)
    {
        match verify(&grid, &cases[turn].0.snapshot, &cases[turn].1, &mut device) {
            Ok(mut report) => {
                report.device = None;
                assert_eq!(report, clean[turn]);
                recovered += 1;
            }
            Err(Error::Device(_)) => reported += 1,
            Err(error) => panic!("{error}"),
        }
    }
    assert!(recovered > 10 * reported, "{recovered} recovered, {reported} reported");
}

#[test]
fn faults_in_process_never_change_an_answer() {
    endure(Loopback::default(), None, rounds(100_000), PATIENCE);
}

#[test]
fn nor_do_they_with_a_key() {
    endure(Keyed(Loopback::with_key(KEY, 0), 0), Some(&KEY), rounds(100_000), PATIENCE);
}

fn endure_under_qemu(key: Option<&Key>, fault_count: u64) {
    let folder = tempfile::tempdir().unwrap();
    let [serial, monitor, page] = ["serial", "monitor", "page"].map(|name| folder.path().join(name));
    std::fs::write(
        &page,
        gridproof_tests::processes::key_page(&key.map_or(String::new(), |key| key.file_text().to_string())),
    )
    .unwrap();
    let mut qemu = own_qemu(
        firmware(),
        &format!(
            "-device loader,file={},addr=0x30000,force-raw=on -monitor unix:{},server=on,wait=off -serial unix:{},server=on",
            page.display(),
            monitor.display(),
            serial.display()
        ),
    );
    announced(qemu.0.stderr.as_mut().unwrap(), "waiting");
    let [serial, monitor] = [serial, monitor].map(|path| UnixStream::connect(path).unwrap());
    monitor.set_nonblocking(true).unwrap();
    endure(Emulated { serial, monitor }, key, fault_count, Duration::from_secs(1));
}

#[test]
fn faults_under_qemu_never_change_an_answer() {
    endure_under_qemu(None, rounds(500));
}

#[test]
fn nor_do_they_under_qemu_with_a_key() {
    endure_under_qemu(Some(&KEY), rounds(500));
}

#[test]
fn a_stale_answer_is_never_taken_even_from_another_session() {
    let grid = grid("demo");
    let [first, second] = [Model::Dc, Model::Ac].map(|model| demo_attack(&grid, model).snapshot);
    let (record, recorded) = std::sync::mpsc::channel();
    let intercept =
        move |_: &[u8], response: Vec<u8>| record.send(response.clone()).map(|()| response).unwrap();
    verify(
        &grid,
        &first,
        &Options::default(),
        &mut Device::over("intercept", Box::new(Intercepted(Loopback::default(), intercept)), PATIENCE)
            .unwrap(),
    )
    .unwrap();
    let stale = recorded.iter().last().unwrap();
    let mut count = 0;
    let replay = move |_: &[u8], response: Vec<u8>| {
        count += 1;
        if count > 2 { stale.clone() } else { response }
    };
    let mut device =
        Device::over("replay", Box::new(Intercepted(Loopback::default(), replay)), PATIENCE).unwrap();
    assert!(matches!(verify(&grid, &second, &Options::default(), &mut device), Err(Error::Device(_))));
}

#[test]
fn the_gateway_names_what_is_wrong_with_a_request() {
    let mut gateway = Loopback::default();
    let buffer = &mut vec![0; 20_000];
    let mut refusal =
        |frame: &[u8]| match Response::decode(&mut split(&gateway.exchange(frame))[0]).unwrap().1 {
            Response::Notice(Notice::Refused(error)) => Some(error),
            _ => None,
        };
    let line = |to| [Branch::new(BusIndex(0), BusIndex(to), 0.1)];
    assert_eq!(refusal(b"noise\0"), Some(WireError::Corrupt));
    assert_eq!(refusal(&frame_of(&[7; 13_000])), Some(WireError::TooLong));
    assert_eq!(refusal(&frame_of(&[2, 1, 0])), Some(WireError::Version { found: 2, spoken: 1 }));
    assert_eq!(refusal(&frame_of(&[1, 1, 99])), Some(WireError::Malformed));
    assert_eq!(
        refusal(encode_area(buffer, 1, &Area::new(100.0, 2, 0, &line(9))).unwrap().0),
        Some(InputError::BadBranch(0).into())
    );
    let too_many = InputError::OverCapacity { what: Resource::Buses, len: 65, max: 64 };
    assert_eq!(
        refusal(encode_area(buffer, 1, &Area::new(100.0, 65, 0, &line(1))).unwrap().0),
        Some(too_many.into())
    );

    let (area, _, id) = encode_area(buffer, 1, &Area::new(100.0, 2, 0, &line(1))).unwrap();
    let area = area.to_vec();
    let settings = Settings::exact(Method::Cuts, Model::Dc);
    let mut measure =
        |mw| encode_measure(buffer, 2, id, &settings, &[Reading::new(None, mw, None); 2]).unwrap().0.to_vec();
    assert_eq!(refusal(&measure(0.0)), Some(WireError::UnknownArea));
    assert_eq!(refusal(&area), None);
    assert_eq!(refusal(&measure(f32::NAN)), Some(InputError::BadReading(BusIndex(0)).into()));
    assert_eq!(refusal(&measure(0.0)), None);
}
