//! The programs that tests and benchmarks start.

use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

/// One of the workspace's programs, which cargo builds beside the tests when given `--workspace`.
pub fn program(name: &str) -> PathBuf {
    let own = std::env::current_exe().unwrap();
    let found = own.ancestors().skip(1).take(2).map(|folder| folder.join(name)).find(|path| path.is_file());
    found.unwrap_or_else(|| panic!("{name} is missing: build with --workspace"))
}

/// A child that is stopped when dropped.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// The firmware under a QEMU that the test owns, with more arguments for its serial port.
pub fn own_qemu(firmware: &std::path::Path, arguments: &str) -> Running {
    let mut command = Command::new("qemu-system-arm");
    command.args(format!("-M mps2-an386 -display none -nic none -icount shift=0 {arguments}").split(' '));
    Running(
        command
            .arg("-kernel")
            .arg(firmware)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap(),
    )
}

/// The firmware's key page: the text of a key file, and then a seed.
pub fn key_page(key_file: &str) -> Vec<u8> {
    let mut page = key_file.as_bytes().to_vec();
    page.resize(128, 0);
    page.extend(b"twelve bytes");
    page
}

/// The word that starts with `prefix` in the first line of a child's output that has one.
pub fn announced(output: &mut impl Read, prefix: &str) -> String {
    let line = BufReader::new(output).lines().map(Result::unwrap).find(|line| line.contains(prefix)).unwrap();
    line[line.find(prefix).unwrap()..].split([' ', ',']).next().unwrap().into()
}
