//! pcap and pcapng files. Streams are found by their frames, on any port.

mod datagrams;
mod flow;
mod wrapping;

use std::collections::HashMap;
use std::io::Read;
use std::net::{IpAddr, SocketAddr};

use etherparse::{IpNumber, LaxNetSlice, TransportSlice, UdpSlice};
use gridproof_core::c37118::Frame;
use pcap_parser::traits::{PcapNGPacketBlock, PcapReaderIterator};
use pcap_parser::{Block, Linktype, PcapBlockOwned, PcapError};

use self::datagrams::Datagrams;
use self::flow::Flow;
use self::wrapping::{Reason, Unread};
use super::decoder::{Decoder, Sender};
use super::edition;
use super::sink::{Progress, Sink};
use crate::bad_input::{BadInput, Result};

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
    pub(super) fn open(name: &str, file: impl Read + Send + 'static) -> Result<Self> {
        let reader = pcap_parser::create_reader(BUFFER_BYTES, file)
            .map_err(|_| BadInput::in_file(name, "is a capture whose header is cut short or damaged"))?;
        Ok(Self { name: name.into(), reader, links: Vec::new(), traffic: Traffic::default() })
    }

    /// Reads one packet.
    pub(super) fn pump(&mut self, decoder: &mut Decoder, sink: &mut dyn Sink) -> Result<Progress> {
        let mut deliver = |sender: Sender, frame: &Frame<'_>| {
            decoder.take(sender, frame, sink);
        };
        let is_damaged = match self.reader.next() {
            Ok((length, block)) => {
                if let Some(packet) = packet_in(&block, &mut self.links) {
                    self.traffic.take(&packet, &mut deliver);
                }
                self.reader.consume_noshift(length);
                return Ok(Progress::More);
            }
            Err(PcapError::Incomplete(_)) => {
                let held = self.reader.data().len();
                self.reader
                    .refill()
                    .map_err(|_| BadInput::in_file(&self.name, "cannot be read to its end"))?;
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
        Ok(Progress::Ended)
    }

    /// Which packets were not read, and why. Other traffic is named only if `names_all`.
    pub(super) fn unread(&self, names_all: bool) -> Option<String> {
        self.traffic.unread.clause(names_all)
    }

    /// Bytes of C37.118 streams that were part of no sound frame.
    pub(super) fn skipped_bytes(&self) -> u64 {
        self.traffic.flows.values().map(Flow::skipped_bytes).sum()
    }
}

struct Packet<'a> {
    link: Linktype,
    bytes: &'a [u8],
    /// Its length before the capture cut it.
    sent_bytes: u32,
}

/// The packet of a block, if it has one. Other blocks say how to read those that follow.
fn packet_in<'a>(block: &'a PcapBlockOwned<'_>, links: &mut Vec<Linktype>) -> Option<Packet<'a>> {
    let on = |link: Option<&Linktype>, bytes, sent_bytes| Some(Packet { link: *link?, bytes, sent_bytes });
    match block {
        PcapBlockOwned::Legacy(packet) => return on(links.first(), packet.data, packet.origlen),
        PcapBlockOwned::NG(Block::EnhancedPacket(packet)) => {
            return on(links.get(packet.if_id as usize), packet.packet_data(), packet.origlen);
        }
        PcapBlockOwned::NG(Block::SimplePacket(packet)) => {
            return on(links.first(), packet.packet_data(), packet.origlen);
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
type Deliver<'a> = &'a mut dyn FnMut(Sender, &Frame<'_>);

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
    unread: Unread,
}

impl Traffic {
    fn take(&mut self, packet: &Packet<'_>, deliver: Deliver<'_>) {
        self.packets += 1;
        let bytes = packet.bytes;
        // A link may leave out the four bytes of its own checksum.
        if bytes.len() + 4 < packet.sent_bytes as usize {
            self.unread.add(Reason::Cut(bytes.len()), bytes);
        }
        let packet = match wrapping::unwrap(packet.link, bytes) {
            Ok(packet) => packet,
            Err(reason) => return self.unread.add(reason, bytes),
        };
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
        let transport = joined.map(TransportSlice::Udp).or(packet.transport);
        let payload = match &transport {
            Some(TransportSlice::Tcp(tcp)) => tcp.payload(),
            Some(TransportSlice::Udp(udp)) => udp.payload(),
            _ => &[],
        };
        if payload.get(1).is_some_and(|kind| kind & 0x0F == 3) && edition::holds_2024_frame(payload) {
            self.unread.add(Reason::Edition2024, bytes);
        }
        match transport {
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
        let sender =
            if route.protocol == IpNumber::TCP.0 { Sender::Tcp(route.from) } else { Sender::Udp(route.from) };
        let flow = self.flows.entry(route).or_insert_with(|| Flow::new(sender));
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
