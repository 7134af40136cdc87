//! Finding the IP packet under a link's header, a redundancy tag or a tunnel, and saying why there is none.

use std::collections::BTreeMap;
use std::fmt;

use etherparse::{EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket};
use pcap_parser::Linktype;

use crate::stream::edition;
use crate::words;

const MAX_LAYERS: usize = 4;
const MAX_REASONS: usize = 64;
/// How many reasons a refusal names.
const NAMED_REASONS: usize = 4;
/// IEC 62439-3's tag has a path and size, a sequence number, and the type of what follows.
const HSR: u16 = 0x892F;
const MACSEC: u16 = 0x88E5;
const BRIDGED_ETHERNET: u16 = 0x6558;
const ERSPAN_2: u16 = 0x88BE;
const ERSPAN_3: u16 = 0x22EB;

/// Why a packet was not read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reason {
    Edition2024,
    /// It was cut to this many bytes.
    Cut(usize),
    Link(i32),
    EtherType(u16),
    Protocol(u8),
    Ipv6Fragment,
    Damaged,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Edition2024 => write!(f, "with {}", edition::UNREAD),
            Self::Cut(bytes) => write!(f, "cut short by a snap length of {bytes} bytes (capture with -s 0)"),
            Self::Link(link) => write!(f, "of link type {link}"),
            Self::EtherType(0x8847 | 0x8848) => f.write_str("in MPLS"),
            Self::EtherType(MACSEC) => f.write_str("in MACsec"),
            Self::EtherType(ether_type) => write!(f, "of EtherType {ether_type:#06X}"),
            Self::Protocol(50) => f.write_str("encrypted by IPsec"),
            Self::Protocol(protocol) => write!(f, "of IP protocol {protocol}"),
            Self::Ipv6Fragment => f.write_str("in IPv6 fragments"),
            Self::Damaged => f.write_str("with damaged headers"),
        }
    }
}

/// For each reason, how many packets went unread, and whether frames may have been lost with them.
#[derive(Default)]
pub(super) struct Unread(BTreeMap<Reason, (usize, bool)>);

impl Unread {
    pub(super) fn add(&mut self, reason: Reason, packet: &[u8]) {
        if self.0.len() < MAX_REASONS || self.0.contains_key(&reason) {
            let (count, matters) = self.0.entry(reason).or_default();
            *count += 1;
            let is_ours = matches!(
                reason,
                Reason::Edition2024 | Reason::Cut(_) | Reason::Link(_) | Reason::Ipv6Fragment
            );
            *matters =
                *matters || is_ours || edition::holds_frame(packet, |version| (1..=3).contains(&version));
        }
    }

    /// A clause, unless nothing went unread. Other traffic is named only if `names_all`.
    pub(super) fn clause(&self, names_all: bool) -> Option<String> {
        let mut reasons: Vec<_> = self.0.iter().filter(|(_, (_, matters))| *matters || names_all).collect();
        reasons.sort_by_key(|&(_, &(count, matters))| std::cmp::Reverse((matters, count)));
        let named = reasons.iter().take(NAMED_REASONS);
        let parts: Vec<_> = named
            .map(|(reason, (count, _))| format!("{} {reason}", words::counted(*count, "packet")))
            .collect();
        (!parts.is_empty()).then(|| format!("skipped {}", parts.join("; ")))
    }
}

fn word_at(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// What follows a header of `length` bytes, which gives its EtherType at `type_at`.
fn after_header(bytes: &[u8], type_at: usize, length: usize) -> Option<LaxSlicedPacket<'_>> {
    Some(LaxSlicedPacket::from_ether_type(EtherType(word_at(bytes, type_at)?), bytes.get(length..)?))
}

fn ethernet(bytes: &[u8]) -> Option<LaxSlicedPacket<'_>> {
    after_header(bytes, 12, 14)
}

/// What a GRE tunnel carries, as from a switch that mirrors a port with ERSPAN.
fn in_gre(bytes: &[u8]) -> Option<LaxSlicedPacket<'_>> {
    const SEQUENCED: u16 = 0x1000;
    // A checksum, a key and a sequence number take four bytes each.
    const OPTIONS: u16 = 0x8000 | 0x2000 | SEQUENCED;
    let flags = word_at(bytes, 0)?;
    let inner = bytes.get(4 + 4 * (flags & OPTIONS).count_ones() as usize..)?;
    match word_at(bytes, 2)? {
        ERSPAN_2 if flags & SEQUENCED != 0 => ethernet(inner.get(8..)?),
        // The first type of ERSPAN has no header of its own.
        ERSPAN_2 | BRIDGED_ETHERNET => ethernet(inner),
        ERSPAN_3 => ethernet(inner.get(if word_at(inner, 10)? & 1 == 1 { 20 } else { 12 }..)?),
        other => Some(LaxSlicedPacket::from_ether_type(EtherType(other), inner)),
    }
}

/// The innermost IP packet.
pub(super) fn unwrap(link: Linktype, bytes: &[u8]) -> Result<LaxSlicedPacket<'_>, Reason> {
    let mut layer = match link {
        Linktype::ETHERNET => ethernet(bytes),
        Linktype::NULL | Linktype::LOOP => bytes.get(4..).and_then(|ip| LaxSlicedPacket::from_ip(ip).ok()),
        Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 => LaxSlicedPacket::from_ip(bytes).ok(),
        Linktype::LINUX_SLL => after_header(bytes, 14, 16),
        Linktype::LINUX_SLL2 => after_header(bytes, 0, 20),
        _ => return Err(Reason::Link(link.0)),
    };
    for _ in 0..MAX_LAYERS {
        let packet = layer.ok_or(Reason::Damaged)?;
        layer = if let Some(ip) = packet.ip_payload() {
            match ip.ip_number {
                _ if ip.fragmented && matches!(packet.net, Some(LaxNetSlice::Ipv6(_))) => {
                    return Err(Reason::Ipv6Fragment);
                }
                IpNumber::TCP | IpNumber::UDP => return Ok(packet),
                IpNumber::GRE if !ip.fragmented => in_gre(ip.payload),
                other => return Err(Reason::Protocol(other.0)),
            }
        } else {
            // Only MACsec hides the type of what it carries.
            let payload = packet.ether_payload().ok_or(Reason::EtherType(MACSEC))?;
            match payload.ether_type {
                EtherType(HSR) => after_header(payload.payload, 4, 6),
                EtherType::IPV4 | EtherType::IPV6 => None,
                other => return Err(Reason::EtherType(other.0)),
            }
        };
    }
    Err(Reason::Damaged)
}
