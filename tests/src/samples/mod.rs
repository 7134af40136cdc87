//! Sound input files of every format, made from invented data, for the tests and the fuzzer.

pub mod capture;
pub mod mat;
pub mod raw;
pub mod stream;
