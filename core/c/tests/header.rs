//! The committed header against what cbindgen makes of the source.

use std::path::Path;
use std::{env, fs};

#[test]
fn the_committed_header_is_what_cbindgen_makes() {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    let header = package.join("include/gridproof.h");
    let config = cbindgen::Config::from_file(package.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(package.join("src/lib.rs"));
    let mut made = Vec::new();
    builder.generate().unwrap().write(&mut made);

    if env::var_os("UPDATE_HEADER").is_some() {
        fs::write(&header, &made).unwrap();
    }
    let is_current = fs::read(&header).unwrap() == made;
    assert!(is_current, "the header is stale: UPDATE_HEADER=1 cargo test -p gridproof-c --test header");
}
