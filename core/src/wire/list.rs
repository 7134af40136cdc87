//! Lists that are decoded item by item.

use core::marker::PhantomData;

use serde::Deserialize;

use super::error::WireError;
use super::frame::Reader;

/// The list that ends a message, decoded item by item. Bytes left after it make its last item
/// an error, and the first error is the last item.
#[derive(Clone, Debug)]
pub struct List<'a, T> {
    reader: Reader<'a>,
    left: usize,
    item: PhantomData<T>,
}

impl<'a, T> List<'a, T> {
    pub(super) fn new(mut reader: Reader<'a>) -> Result<Self, WireError> {
        let left = reader.take::<u32>()? as usize;
        if left == 0 {
            reader.end()?;
        }
        Ok(Self { reader, left, item: PhantomData })
    }

    /// How many items the message says are left.
    pub fn announced(&self) -> usize {
        self.left
    }
}

impl<'a, T: Deserialize<'a>> Iterator for List<'a, T> {
    type Item = Result<T, WireError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        let item = self.reader.take();
        if item.is_err() {
            self.left = 0;
        }
        if self.left == 0 && self.reader.end().is_err() {
            return Some(Err(WireError::Malformed));
        }
        Some(item)
    }
}

/// Passes over a list inside a message, and returns it.
pub(super) fn inner_list<'a, T: Deserialize<'a>>(reader: &mut Reader<'a>) -> Result<List<'a, T>, WireError> {
    let start = reader.0;
    // Every item takes at least a byte, so the frame's length bounds this loop.
    for _ in 0..reader.take::<u32>()? {
        reader.take::<T>()?;
    }
    List::new(Reader(start.get(..start.len() - reader.0.len()).unwrap_or_default()))
}
