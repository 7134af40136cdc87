//! The firmware under QEMU, as a child process that never outlives the host.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use super::link::Link;
use crate::error::{Error, Result};

const PROGRAM: &str = "qemu-system-arm";
/// `-icount shift=0` makes time a count of instructions, which the firmware's meter reads.
const ARGUMENTS: &str = "-M mps2-an386 -display none -monitor none -nic none -serial stdio -icount shift=0";
/// Output waits in at most this many chunks, so a babbling image cannot fill the memory.
const QUEUED_CHUNKS: usize = 1 << 14;
const CHUNK: usize = 256;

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
    /// run no destructor, such as a kill signal. It is dropped first, while the PID is still QEMU's.
    _watchdog: Option<Owned>,
    process: Owned,
    input: ChildStdin,
    output: Receiver<Vec<u8>>,
    unread: io::Cursor<Vec<u8>>,
    log: File,
}

fn require_arm_elf(firmware: &Path) -> Result<()> {
    let (name, mut head) = (firmware.display().to_string(), Vec::new());
    let read = File::open(firmware).and_then(|file| file.take(20).read_to_end(&mut head));
    read.map_err(|error| Error::in_file(&name, format!("cannot be read: {error}")))?;
    match head[..] {
        [0x7f, b'E', b'L', b'F', .., 40, 0] => Ok(()),
        _ => Err(Error::in_file(&name, "is not an ARM ELF file; firmware-sim/build makes one")),
    }
}

impl Qemu {
    pub(super) fn start(firmware: &Path) -> Result<Self> {
        require_arm_elf(firmware)?;
        Self::spawn(firmware).map_err(|error| {
            Error::Device(format!("{PROGRAM} could not be started: {error}. Is it installed?"))
        })
    }

    fn spawn(firmware: &Path) -> io::Result<Self> {
        let log = tempfile::tempfile()?;
        let mut command = Command::new(PROGRAM);
        command.args(ARGUMENTS.split(' ')).arg("-kernel").arg(firmware);
        let mut process =
            Owned(command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log.try_clone()?).spawn()?);
        let mut watchdog = Command::new("/bin/sh");
        watchdog.args(["-c", "trap '' INT TERM HUP; read -r _; kill -9 \"$0\"", &process.0.id().to_string()]);
        watchdog.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let _watchdog = cfg!(unix).then(|| watchdog.spawn().map(Owned)).transpose()?;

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
        Ok(Self { _watchdog, process, input, output, unread: io::Cursor::default(), log })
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
        self.unread.read(buffer)
    }
}
