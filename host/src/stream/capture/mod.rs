//! pcap and pcapng files. Streams are found by their frames, on any port.

mod datagrams;
mod flow;

use std::collections::HashMap;
use std::fs::File;
use std::net::{IpAddr, SocketAddr};

use etherparse::{EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket, TransportSlice, UdpSlice};
use gridproof_core::c37118::Frame;
use pcap_parser::traits::{PcapNGPacketBlock, PcapReaderIterator};
use pcap_parser::{Block, Linktype, PcapBlockOwned, PcapError};

use self::datagrams::Datagrams;
use self::flow::Flow;
use super::decoder::Decoder;
use super::sink::{Progress, Sink};
use crate::error::{Error, Result};

/// Four times the largest packet that capturing programs keep.
const BUFFER_BYTES: usize = 1 << 20;
/// Each flow takes up to 320 KiB. Past this many, the half that have been idle longest are forgotten.
const MAX_FLOWS: usize = 1024;
const MAX_INTERFACES: usize = 1024;

pub(super) fn is_capture(head: &[u8]) -> bool {
    let Some(&magic) = head.first_chunk() else { return false };
    let known = [0xA1B2_C3D4, 0xA1B2_3C4D, 0x0A0D_0D0A];
    known.contains(&u32::from_be_bytes(magic)) || known.contains(&u32::from_le_bytes(magic))
}

pub(super) struct Capture {
    name: String,
    reader: Box<dyn PcapReaderIterator + Send>,
    /// The link type of each interface.
    links: Vec<Linktype>,
    traffic: Traffic,
}

impl Capture {
    pub(super) fn open(name: &str, file: File) -> Result<Self> {
        let reader = pcap_parser::create_reader(BUFFER_BYTES, file)
            .map_err(|_| Error::in_file(name, "is a capture whose header is cut short or damaged"))?;
        Ok(Self { name: name.into(), reader, links: Vec::new(), traffic: Traffic::default() })
    }

    /// Reads one packet.
    pub(super) fn pump(&mut self, decoder: &mut Decoder, sink: &mut dyn Sink) -> Result<Progress> {
        let mut deliver = |sender: SocketAddr, frame: &Frame<'_>| {
            decoder.take(Some(sender), frame, sink);
        };
        let is_damaged = match self.reader.next() {
            Ok((length, block)) => {
                if let Some((link, bytes)) = packet_in(&block, &mut self.links) {
                    self.traffic.take(link, bytes, &mut deliver);
                }
                self.reader.consume_noshift(length);
                return Ok(Progress::More);
            }
            Err(PcapError::Incomplete(_)) => {
                let held = self.reader.data().len();
                self.reader.refill().map_err(|_| Error::in_file(&self.name, "cannot be read to its end"))?;
                if self.reader.data().len() > held {
                    return Ok(Progress::More);
                }
                held > 0
            }
            Err(error) => !matches!(error, PcapError::Eof),
        };
        self.traffic.finish(&mut deliver);
        if is_damaged {
            let at = self.reader.consumed();
            sink.notice(format!(
                "{}: the capture is cut short or damaged at byte {at}, and is read that far",
                self.name
            ));
        }
        if let Some(link) = self.traffic.unknown_link {
            sink.notice(format!("{}: packets of link type {} are not read", self.name, link.0));
        }
        Ok(Progress::Ended)
    }

    /// Bytes of C37.118 streams that were part of no sound frame.
    pub(super) fn skipped_bytes(&self) -> u64 {
        self.traffic.flows.values().map(Flow::skipped_bytes).sum()
    }
}

/// The packet of a block, if it has one. Other blocks say how to read those that follow.
fn packet_in<'a>(block: &'a PcapBlockOwned<'_>, links: &mut Vec<Linktype>) -> Option<(Linktype, &'a [u8])> {
    match block {
        PcapBlockOwned::Legacy(packet) => return Some((*links.first()?, packet.data)),
        PcapBlockOwned::NG(Block::EnhancedPacket(packet)) => {
            return Some((*links.get(packet.if_id as usize)?, packet.packet_data()));
        }
        PcapBlockOwned::NG(Block::SimplePacket(packet)) => {
            return Some((*links.first()?, packet.packet_data()));
        }
        PcapBlockOwned::LegacyHeader(header) => links.push(header.network),
        PcapBlockOwned::NG(Block::SectionHeader(_)) => links.clear(),
        PcapBlockOwned::NG(Block::InterfaceDescription(interface)) if links.len() < MAX_INTERFACES => {
            links.push(interface.linktype);
        }
        PcapBlockOwned::NG(_) => {}
    }
    None
}

/// Takes a frame and its sender.
type Deliver<'a> = &'a mut dyn FnMut(SocketAddr, &Frame<'_>);

/// One direction of a conversation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Route {
    from: SocketAddr,
    to: SocketAddr,
    protocol: u8,
}

#[derive(Default)]
struct Traffic {
    flows: HashMap<Route, Flow>,
    datagrams: Datagrams,
    packets: u64,
    unknown_link: Option<Linktype>,
}

impl Traffic {
    fn slice<'a>(&mut self, link: Linktype, bytes: &'a [u8]) -> Option<LaxSlicedPacket<'a>> {
        let after_header = |type_at: usize, length: usize| {
            let ether_type = u16::from_be_bytes(*bytes.get(type_at..)?.first_chunk()?);
            Some(LaxSlicedPacket::from_ether_type(EtherType(ether_type), bytes.get(length..)?))
        };
        match link {
            Linktype::ETHERNET => LaxSlicedPacket::from_ethernet(bytes).ok(),
            Linktype::NULL | Linktype::LOOP => LaxSlicedPacket::from_ip(bytes.get(4..)?).ok(),
            Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 => LaxSlicedPacket::from_ip(bytes).ok(),
            Linktype::LINUX_SLL => after_header(14, 16),
            Linktype::LINUX_SLL2 => after_header(0, 20),
            _ => {
                self.unknown_link = Some(link);
                None
            }
        }
    }

    fn take(&mut self, link: Linktype, bytes: &[u8], deliver: Deliver<'_>) {
        self.packets += 1;
        let Some(packet) = self.slice(link, bytes) else { return };
        let mut joined = None;
        let (from, to): (IpAddr, IpAddr) = match &packet.net {
            Some(LaxNetSlice::Ipv4(ip)) => {
                let header = ip.header();
                if ip.payload().fragmented && ip.payload().ip_number == IpNumber::UDP {
                    joined = self.datagrams.join(&header, ip.payload().payload);
                }
                (header.source().into(), header.destination().into())
            }
            Some(LaxNetSlice::Ipv6(ip)) => (ip.header().source().into(), ip.header().destination().into()),
            _ => return,
        };
        let route = |protocol: IpNumber, from_port: u16, to_port: u16| Route {
            from: SocketAddr::new(from, from_port),
            to: SocketAddr::new(to, to_port),
            protocol: protocol.0,
        };
        let joined = joined.as_ref().and_then(|datagram| UdpSlice::from_slice(datagram).ok());
        match joined.map(TransportSlice::Udp).or(packet.transport) {
            Some(TransportSlice::Tcp(tcp)) if tcp.syn() || !tcp.payload().is_empty() => {
                let flow = self.flow(route(IpNumber::TCP, tcp.source_port(), tcp.destination_port()));
                if tcp.syn() {
                    flow.open(tcp.sequence_number(), deliver);
                } else {
                    flow.take_segment(tcp.sequence_number(), tcp.payload(), deliver);
                }
            }
            Some(TransportSlice::Udp(udp)) => {
                let flow = self.flow(route(IpNumber::UDP, udp.source_port(), udp.destination_port()));
                flow.take_bytes(udp.payload(), deliver);
            }
            _ => {}
        }
    }

    fn flow(&mut self, route: Route) -> &mut Flow {
        if self.flows.len() >= MAX_FLOWS && !self.flows.contains_key(&route) {
            let mut ranks: Vec<_> = self.flows.values().map(Flow::rank).collect();
            ranks.sort_unstable();
            self.flows.retain(|_, flow| flow.rank() > ranks[MAX_FLOWS / 2]);
        }
        let flow = self.flows.entry(route).or_insert_with(|| Flow::new(route.from));
        flow.last_packet = self.packets;
        flow
    }

    fn finish(&mut self, deliver: Deliver<'_>) {
        let mut flows: Vec<_> = self.flows.values_mut().collect();
        flows.sort_by_key(|flow| flow.last_packet);
        for flow in flows {
            flow.finish(deliver);
        }
    }
}
