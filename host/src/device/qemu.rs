//! The firmware under QEMU, as a child process that never outlives the host.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use gridproof_core::wire::seal::{Key, Nonce};
use tempfile::NamedTempFile;

use super::key::Provision;
use super::link::Link;
use crate::bad_input::{BadInput, Cause, refuse};
use crate::error::{Error, Result};

const PROGRAM: &str = "qemu-system-arm";
/// `-icount shift=0` makes time a count of instructions, which the firmware's meter reads.
const ARGUMENTS: &str = "-M mps2-an386 -display none -monitor none -nic none -serial stdio -icount shift=0";
/// Output waits in at most this many chunks, so a babbling image cannot fill the memory.
const QUEUED_CHUNKS: usize = 1 << 14;
const CHUNK: usize = 256;
/// Where the firmware's `memory.x` has its key page, and how much of that is the key file.
const KEY_PAGE: u32 = 0x0003_0000;
const KEY_FILE_BYTES: usize = 128;

/// A child that is stopped when dropped.
struct Owned(Child);

impl Drop for Owned {
    fn drop(&mut self) {
        // Either fails only if the child is gone already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub(super) struct Qemu {
    /// Waits on a pipe from this process, and stops QEMU when that closes. It covers the ends that
    /// run no destructor, such as a kill signal.
    _watchdog: Option<Owned>,
    process: Owned,
    input: ChildStdin,
    output: Receiver<Vec<u8>>,
    unread: io::Cursor<Vec<u8>>,
    log: File,
    /// It is removed as soon as QEMU has shown that it is running.
    key_page: Option<NamedTempFile>,
    pmu_port: Option<PmuPort>,
}

/// The second UART, which QEMU connects to a loopback port of this process as it starts.
struct PmuPort {
    listener: TcpListener,
    stream: Option<TcpStream>,
    timeout: Duration,
}

impl PmuPort {
    /// The firmware has answered by now, so the connection is waiting.
    fn accept(&self) -> io::Result<TcpStream> {
        self.listener.set_nonblocking(true)?;
        let (stream, _) = self.listener.accept()?;
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        stream.set_write_timeout(Some(self.timeout))?;
        // The firmware's commands are of no use here, but it would wait for them to be read.
        let mut commands = stream.try_clone()?;
        std::thread::Builder::new().spawn(move || io::copy(&mut commands, &mut io::sink()))?;
        Ok(stream)
    }
}

/// Starts a watchdog in a process group of its own, and has the command join that group.
///
/// There is no moment at which the command runs unwatched. The watchdog comes first, and its pipe
/// cannot close early: a child holds a copy until it executes, and by then it is in the group.
#[cfg(unix)]
fn watchdog_over(command: &mut Command) -> io::Result<Option<Owned>> {
    use std::os::unix::process::CommandExt;
    let mut watchdog = Command::new("/bin/sh");
    watchdog.args(["-c", "trap '' INT TERM HUP; read -r _; kill -9 0"]).process_group(0);
    let watchdog = Owned(watchdog.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?);
    command.process_group(watchdog.0.id().cast_signed());
    Ok(Some(watchdog))
}

#[cfg(not(unix))]
fn watchdog_over(_: &mut Command) -> io::Result<Option<Owned>> {
    Ok(None)
}

/// The page in a file that only its owner can read, so that the key is in no argument.
fn key_page(key: &Key, seed: Nonce) -> io::Result<NamedTempFile> {
    let mut page = key.file_text().to_string().into_bytes();
    page.resize(KEY_FILE_BYTES, 0);
    page.extend(seed.0);
    let mut file = NamedTempFile::new()?;
    file.write_all(&page)?;
    Ok(file)
}

fn require_arm_elf(firmware: &Path) -> Result<()> {
    let name = firmware.display().to_string();
    let mut head = Vec::new();
    let read = File::open(firmware).and_then(|file| file.take(20).read_to_end(&mut head));
    read.map_err(|error| BadInput::in_file(&name, Cause::Unreadable(error)))?;
    match head[..] {
        [0x7f, b'E', b'L', b'F', .., 40, 0] => Ok(()),
        _ => refuse!(in_file(&name), "is not an ARM ELF file; firmware-sim/build makes one"),
    }
}

impl Qemu {
    /// With a `pmu_timeout`, its second UART is wired to this process.
    pub(super) fn start(
        firmware: &Path,
        provision: Option<Provision>,
        pmu_timeout: Option<Duration>,
    ) -> Result<Self> {
        require_arm_elf(firmware)?;
        Self::spawn(firmware, provision, pmu_timeout).map_err(|error| {
            Error::Device(format!("{PROGRAM} could not be started: {error}. Is it installed?"))
        })
    }

    fn spawn(
        firmware: &Path,
        provision: Option<Provision>,
        pmu_timeout: Option<Duration>,
    ) -> io::Result<Self> {
        let log = tempfile::tempfile()?;
        let mut command = Command::new(PROGRAM);
        command.args(ARGUMENTS.split(' ')).arg("-kernel").arg(firmware);
        let key_page = provision.map(|(key, seed)| key_page(&key, seed)).transpose()?;
        if let Some(file) = &key_page {
            let path = file.path().display().to_string().replace(',', ",,");
            command.args(["-device", &format!("loader,file={path},addr={KEY_PAGE},force-raw=on")]);
        }
        let mut pmu_port = None;
        if let Some(timeout) = pmu_timeout {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
            command.args(["-serial", &format!("tcp:{}", listener.local_addr()?)]);
            pmu_port = Some(PmuPort { listener, stream: None, timeout });
        }
        let _watchdog = watchdog_over(&mut command)?;
        let mut process =
            Owned(command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log.try_clone()?).spawn()?);

        let pipes = process.0.stdin.take().zip(process.0.stdout.take());
        let (input, mut stdout) = pipes.ok_or_else(|| io::Error::other("it has no pipes"))?;
        let (sender, output) = sync_channel(QUEUED_CHUNKS);
        std::thread::Builder::new().spawn(move || {
            let mut chunk = [0; CHUNK];
            while let Ok(count @ 1..) = stdout.read(&mut chunk) {
                if sender.send(chunk[..count].to_vec()).is_err() {
                    break;
                }
            }
        })?;
        Ok(Self { _watchdog, process, input, output, unread: io::Cursor::default(), log, key_page, pmu_port })
    }

    /// Why QEMU is gone, in its own first words that are not a warning.
    fn obituary(&mut self) -> io::Error {
        let mut log = String::new();
        let _ = self.process.0.kill();
        let _ = self.log.rewind().and_then(|()| (&self.log).take(4096).read_to_string(&mut log));
        let said = log.lines().find(|line| !line.contains("warning")).unwrap_or("it gave no reason");
        io::Error::other(format!("QEMU stopped: {said}"))
    }
}

impl Link for Qemu {
    /// All attempts at one request fit the pipe, so this does not block on an image that hangs.
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.input.write_all(bytes).map_err(|_| self.obituary())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        if self.unread.position() == self.unread.get_ref().len() as u64 {
            match self.output.recv_timeout(timeout) {
                Ok(chunk) => self.unread = io::Cursor::new(chunk),
                Err(RecvTimeoutError::Timeout) => return Ok(0),
                Err(RecvTimeoutError::Disconnected) => return Err(self.obituary()),
            }
        }
        self.key_page = None;
        self.unread.read(buffer)
    }

    fn send_phasors(&mut self, frames: &[u8]) -> io::Result<()> {
        let port = self.pmu_port.as_mut().ok_or_else(|| io::Error::other("its second UART is not wired"))?;
        let stream = match port.stream.take() {
            Some(stream) => stream,
            None => port.accept()?,
        };
        port.stream.insert(stream).write_all(frames)
    }
}
