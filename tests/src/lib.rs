//! What the tests, the benchmarks and the long runs share.

pub mod campaign;
pub mod false_pmu;
pub mod field;
pub mod frames;
pub mod fuzz;
pub mod fuzz_changes;
pub mod fuzz_inputs;
pub mod fuzz_servers;
pub mod invented;
pub mod ordinary;
pub mod processes;
pub mod recorded;
pub mod samples;
pub mod station;
pub mod transients;
pub mod two_frames;
pub mod workload;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

pub use gridproof::bench::DEMO_GRID;
use gridproof::{Device, Endpoint, Grid};

/// Long enough that a busy machine is never taken for a dead gateway.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// How many rounds of a long campaign to run: all under `tests/run --whole`, and otherwise a quarter.
pub fn rounds(whole: u64) -> u64 {
    if std::env::var_os("GRIDPROOF_WHOLE_CAMPAIGNS").is_some() { whole } else { whole / 4 }
}

/// A path in the checkout.
pub fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path)
}

/// The file of a published MATPOWER case.
pub fn grid_path(name: &str) -> PathBuf {
    let path = in_checkout("grids").join(name).with_extension("m");
    assert!(path.exists(), "{} is missing: run tests/fetch-grids", path.display());
    path
}

/// A published MATPOWER case, or `demo`.
pub fn grid(name: &str) -> Grid {
    if name == "demo" { Grid::parse(name, DEMO_GRID.as_bytes()) } else { Grid::read(grid_path(name)) }
        .unwrap()
}

/// Builds an image with these features, and keeps a copy that the next build leaves alone.
fn image(name: &str, features: &str) -> PathBuf {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap();
    let mut build = Command::new(in_checkout("firmware-sim").join("build"));
    // Cargo's own variables would make the script's compiler look for the wrong libraries.
    let built = build.args(["--features", features]).env_remove("LD_LIBRARY_PATH").output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let elf = PathBuf::from(String::from_utf8(built.stdout).unwrap().lines().last().unwrap());
    let copy = elf.with_file_name(name);
    std::fs::copy(elf, &copy).unwrap();
    copy
}

/// The firmware image, built if it is not up to date. It links only if no panic is reachable.
pub fn firmware() -> &'static Path {
    static ELF: OnceLock<PathBuf> = OnceLock::new();
    ELF.get_or_init(|| image("whole.elf", "no-panic"))
}

/// The same with only the watcher and proofs on changes.
pub fn watch_only_firmware() -> &'static Path {
    static ELF: OnceLock<PathBuf> = OnceLock::new();
    ELF.get_or_init(|| image("watch-only.elf", "no-panic,watch-only"))
}

/// The firmware under QEMU.
pub fn qemu() -> Device {
    Device::open(&Endpoint::Qemu(firmware().into()), PATIENCE).unwrap()
}

/// The gateway in this process, with the firmware's capacities.
pub fn sim() -> Device {
    Device::open(&Endpoint::Sim, PATIENCE).unwrap()
}

/// The first argument of a program, as a number.
pub fn argument(default: u64) -> u64 {
    std::env::args().nth(1).map_or(default, |text| text.parse().expect("the argument is a number"))
}
