//! The frames of the files in `tests/golden`.

use crate::in_checkout;
use crate::transients::Story;

/// A request, and all that the gateway said to it.
pub struct Exchange {
    /// What the file calls it.
    pub name: String,
    /// With its zeros.
    pub request: Vec<u8>,
    /// Likewise.
    pub response: Vec<u8>,
}

/// The frame on one line of such a file.
pub fn bytes(line: &str) -> Vec<u8> {
    let digits = line.rsplit(' ').next().unwrap();
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

/// The exchanges of a file whose lines are `> NAME HEX` for a request, and `< NAME HEX` for a response.
pub fn exchanges(file: &str) -> Vec<Exchange> {
    let text = std::fs::read_to_string(in_checkout("tests/golden").join(file)).unwrap();
    let lines: Vec<&str> = text.lines().collect();
    let exchange = |pair: &[&str]| Exchange {
        name: pair[0].split(' ').nth(1).unwrap().into(),
        request: bytes(pair[0]),
        response: bytes(pair[1]),
    };
    lines.chunks_exact(2).map(exchange).collect()
}

/// What the PMUs sent once the watch of `frames-2.txt` had started.
pub fn watched_story() -> Story {
    let mut story = Story::with_few_pmus(3, 9);
    story.then(3.0, |net| net.lines[4..8].iter_mut().for_each(|line| line.is_closed = false)).unwrap();
    story
}
