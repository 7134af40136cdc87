//! UDP datagrams that IPv4 cut into fragments, as it does any frame of over 1472 bytes on Ethernet.

use std::collections::{BTreeMap, VecDeque};

use etherparse::Ipv4HeaderSlice;

/// The oldest unfinished datagram is dropped past this many.
const MAX_UNFINISHED: usize = 64;
/// The largest datagram fits this many fragments on any link in use.
const MAX_FRAGMENTS: usize = 128;
const MAX_BYTES: usize = 65_535;

#[derive(PartialEq, Eq)]
struct Identity {
    from: [u8; 4],
    to: [u8; 4],
    number: u16,
}

struct Unfinished {
    identity: Identity,
    /// By their offset.
    fragments: BTreeMap<usize, Vec<u8>>,
    /// Known once the last fragment has come.
    length: Option<usize>,
}

#[derive(Default)]
pub(super) struct Datagrams(VecDeque<Unfinished>);

impl Datagrams {
    /// Takes a fragment, and gives the datagram that it completes.
    pub(super) fn join(&mut self, header: &Ipv4HeaderSlice<'_>, bytes: &[u8]) -> Option<Vec<u8>> {
        let identity =
            Identity { from: header.source(), to: header.destination(), number: header.identification() };
        let known = self.0.iter().position(|datagram| datagram.identity == identity);
        let new = Unfinished { identity, fragments: BTreeMap::new(), length: None };
        let mut datagram = known.and_then(|at| self.0.remove(at)).unwrap_or(new);

        let offset = 8 * usize::from(header.fragments_offset().value());
        datagram.fragments.insert(offset, bytes.into());
        if !header.more_fragments() {
            datagram.length = Some(offset + bytes.len());
        }
        let held: usize = datagram.fragments.values().map(Vec::len).sum();
        if datagram.length == Some(held) {
            // Fragments that overlap can add up too. The frames' own CRC then fails.
            return Some(datagram.fragments.into_values().flatten().collect());
        }
        if held < MAX_BYTES && datagram.fragments.len() < MAX_FRAGMENTS {
            self.0.push_front(datagram);
            self.0.truncate(MAX_UNFINISHED);
        }
        None
    }
}
