//! Which buses hang together.

/// Disjoint sets of the numbers below a size.
#[derive(Clone)]
pub struct Partition(
    /// For each item, a member of its part that is nearer to the root.
    Vec<usize>,
);

impl Partition {
    /// The parts that `links` connect.
    pub fn new(size: usize, links: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut partition = Self((0..size).collect());
        for (a, b) in links {
            partition.join(a, b);
        }
        partition
    }

    /// The lowest member of the part that holds `item`.
    pub fn root(&mut self, mut item: usize) -> usize {
        while self.0[item] != item {
            // Skipping a link on the way keeps later searches short.
            self.0[item] = self.0[self.0[item]];
            item = self.0[item];
        }
        item
    }

    /// Makes one part of the two that hold `a` and `b`.
    pub fn join(&mut self, a: usize, b: usize) {
        let a = self.root(a);
        let b = self.root(b);
        self.0[a.max(b)] = a.min(b);
    }

    /// The members of each part, in rising order.
    pub fn parts(mut self) -> Vec<Vec<usize>> {
        let mut parts = vec![Vec::new(); self.0.len()];
        for item in 0..parts.len() {
            parts[self.root(item)].push(item);
        }
        parts.retain(|part| !part.is_empty());
        parts
    }
}
