//! Compiles C programs against the library, and runs them on the host and under QEMU.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

const PACKAGE: &str = env!("CARGO_MANIFEST_DIR");
const STRICT_C: &str = "-std=c11 -O1 -Wall -Wextra -Wpedantic -Werror -Iinclude";
const CORTEX_M4F: &str = "-mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -ffreestanding";
const QEMU: &str = "qemu-system-arm -machine mps2-an386 -display none -monitor none -nic none -serial stdio \
                    -semihosting-config enable=on,target=native -kernel";
/// The programs take under a second. This only ends one that hangs.
const TIMEOUT_S: &str = "60";
/// Of the firmware's 8 KiB of stack, this leaves some to the caller's own frames and interrupts.
const MAX_STACK_BYTES: u32 = 7 * 1024;

const EXAMPLE: &str = "examples/two_frames.c";
const EXAMPLE_OUTPUT: &str = "\
all closed: does not fit
line 0: failed, by rule 1, bus 1
line 1: operational, by rule 7
";

static CORTEX_M_LIBRARY: LazyLock<PathBuf> = LazyLock::new(build_for_cortex_m);

/// The output of a command that must succeed.
fn run(command: &mut Command) -> String {
    let output = command.current_dir(PACKAGE).output();
    let output = output.unwrap_or_else(|error| panic!("{command:?}: {error}. Run tests/setup."));
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {}\n{stdout}{stderr}", output.status);
    stdout
}

fn build_for_cortex_m() -> PathBuf {
    let mut build = Command::new(Path::new(PACKAGE).join("build"));
    run(build.args(["--features", "no-panic"])).trim().into()
}

/// Cargo has just built it, with overflow checks, beside this test. Its name may have a hash.
/// Other sets of features then leave other hashes, but the newest is always of today's source.
fn host_library() -> PathBuf {
    let test = env::current_exe().unwrap();
    let files = fs::read_dir(test.parent().unwrap()).unwrap().map(|entry| entry.unwrap().path());
    let libraries = files.filter(|path| {
        let name = path.file_name().unwrap().to_string_lossy();
        name.starts_with("libgridproof_c") && name.ends_with(".a")
    });
    libraries.max_by_key(|path| path.metadata().unwrap().modified().unwrap()).expect("no library was built")
}

/// A folder of its own for each program and target, as the tests run side by side.
fn folder_for(name: &str, target: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("c").join(target).join(name);
    fs::create_dir_all(&folder).unwrap();
    folder
}

fn cross_compiler() -> Command {
    if Command::new("arm-none-eabi-gcc").arg("--version").output().is_ok() {
        return Command::new("arm-none-eabi-gcc");
    }
    let mut clang = Command::new("clang");
    clang.arg("--target=thumbv7em-none-eabihf");
    clang
}

/// Linker flags that keep every function of the header, whether or not the program calls it.
fn keep_every_function() -> Vec<String> {
    let header = include_str!("../include/gridproof.h");
    let declarations = header.lines().filter(|line| line.starts_with(char::is_alphabetic));
    let heads = declarations.filter_map(|line| line.split_once('('));
    let names = heads.filter_map(|(head, _)| head.rsplit([' ', '*']).next());
    let flags: Vec<_> = names.map(|name| format!("--require-defined={name}")).collect();
    assert!(flags.iter().any(|flag| flag.ends_with("=gridproof_compare")), "{flags:?}");
    flags
}

fn link_for_cortex_m(source: &str, folder: &Path) -> PathBuf {
    let image = folder.join("image.elf");
    let mut link = Command::new("arm-none-eabi-ld");
    link.args(["--gc-sections", "-T", "tests/board/link.ld", "-o"]).arg(&image).args(keep_every_function());
    for (source, object) in [(source, "program.o"), ("tests/board/board.c", "board.o")] {
        let mut compile = cross_compiler();
        compile.args(STRICT_C.split(' ')).args(CORTEX_M4F.split(' '));
        run(compile.args(["-Itests/board", "-c", source, "-o"]).arg(folder.join(object)));
        link.arg(folder.join(object));
    }
    run(link.arg(&*CORTEX_M_LIBRARY));
    image
}

fn output_on_the_host(source: &str) -> String {
    let program = folder_for(source, "host").join("program");
    let mut compile = Command::new("cc");
    compile.args(STRICT_C.split(' ')).arg(source).arg(host_library());
    run(compile.args(["-lm", "-lpthread", "-ldl", "-o"]).arg(&program));
    run(&mut Command::new(program))
}

fn output_under_qemu(source: &str) -> String {
    let image = link_for_cortex_m(source, &folder_for(source, "cortex-m"));
    let output = run(Command::new("timeout").arg(TIMEOUT_S).args(QEMU.split_whitespace()).arg(image));
    let (printed, peak) = output.split_once("peak stack: ").expect(&output);
    let peak_bytes: u32 = peak.trim().parse().unwrap();
    println!("{source} under QEMU:\n{output}");
    assert!(peak_bytes <= MAX_STACK_BYTES, "{source} took {peak_bytes} bytes of stack");
    printed.to_owned()
}

fn assert_passes_on_both(source: &str) {
    for output in [output_under_qemu(source), output_on_the_host(source)] {
        assert!(output.ends_with("passed\n"), "{output}");
    }
}

#[test]
fn the_example_proves_both_lines_on_the_host() {
    assert_eq!(output_on_the_host(EXAMPLE), EXAMPLE_OUTPUT);
}

#[test]
fn the_example_proves_both_lines_under_qemu() {
    assert_eq!(output_under_qemu(EXAMPLE), EXAMPLE_OUTPUT);
}

#[test]
fn the_example_is_under_80_lines() {
    assert!(include_str!("../examples/two_frames.c").lines().count() < 80);
}

#[test]
fn snapshots_are_judged_and_bad_input_is_refused() {
    assert_passes_on_both("tests/programs/snapshot.c");
}

#[test]
fn two_frames_are_judged_and_bad_input_is_refused() {
    assert_passes_on_both("tests/programs/change.c");
}

#[test]
fn a_stream_is_tracked_through_routine_an_attack_and_its_repair() {
    assert_passes_on_both("tests/programs/tracker.c");
}

#[test]
fn c37118_frames_are_decoded_and_bad_ones_are_refused() {
    assert_passes_on_both("tests/programs/c37118.c");
}

/// The link has no C library and no heap, and the panic handler calls a symbol that does not exist.
#[test]
fn every_function_links_with_no_panic_and_no_allocator() {
    let image = link_for_cortex_m(EXAMPLE, &folder_for("symbols", "cortex-m"));
    let symbols = run(Command::new("arm-none-eabi-nm").arg(image));
    assert!(symbols.contains("gridproof_verify"), "the example does not call it, but it must be linked");
    for forbidden in ["panic", "alloc", "sbrk"] {
        let found: Vec<_> = symbols.lines().filter(|symbol| symbol.contains(forbidden)).collect();
        assert!(found.is_empty(), "{found:?}");
    }
}
