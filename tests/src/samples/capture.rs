//! Packets, and captures of them. The addresses are those set aside for documentation.

const ETHERNET: u32 = 1;
const TCP: u8 = 6;
const UDP: u8 = 17;
const MORE_FRAGMENTS: u16 = 0x2000;

fn packet(host: u8, protocol: u8, fragment: u16, payload: &[u8]) -> Vec<u8> {
    let mut bytes = vec![2; 12];
    bytes.extend([0x08, 0x00, 0x45, 0]);
    for field in [20 + payload.len() as u16, 1, fragment] {
        bytes.extend(field.to_be_bytes());
    }
    bytes.extend([64, protocol, 0, 0, 192, 0, 2, host, 192, 0, 2, 200]);
    bytes.extend(payload);
    // Ethernet pads short packets.
    bytes.resize(bytes.len().max(60), 0);
    bytes
}

/// A TCP segment from a PMU. One without bytes is the SYN.
pub fn tcp(host: u8, sequence: u32, bytes: &[u8]) -> Vec<u8> {
    let flags = if bytes.is_empty() { 0x12 } else { 0x18 };
    let ports = [4712_u16, 50_000].map(u16::to_be_bytes);
    let rest = [0, 0, 0, 1, 0x50, flags, 0xFF, 0xFF, 0, 0, 0, 0];
    packet(host, TCP, 0, &[ports.as_flattened(), &sequence.to_be_bytes(), &rest, bytes].concat())
}

/// A connection that carries these bytes in segments of one size. Its sequence numbers soon wrap.
pub fn connection(host: u8, bytes: &[u8], size: usize) -> Vec<Vec<u8>> {
    let first = u32::MAX - 500;
    let segment = |(at, chunk)| tcp(host, first.wrapping_add((at * size) as u32), chunk);
    [tcp(host, first - 1, &[])].into_iter().chain(bytes.chunks(size).enumerate().map(segment)).collect()
}

/// A UDP datagram from a PMU, in as many IP fragments as Ethernet needs.
pub fn udp(host: u8, bytes: &[u8]) -> Vec<Vec<u8>> {
    const PIECE: usize = 1480;
    let header = [4713, 50_000, 8 + bytes.len() as u16, 0].map(u16::to_be_bytes);
    let datagram = [header.as_flattened(), bytes].concat();
    let fragment = |(at, piece)| {
        let more = if (at + 1) * PIECE < datagram.len() { MORE_FRAGMENTS } else { 0 };
        packet(host, UDP, more | (at * PIECE / 8) as u16, piece)
    };
    datagram.chunks(PIECE).enumerate().map(fragment).collect()
}

/// The same datagram, whole, from another port.
pub fn udp_from(host: u8, port: u16, bytes: &[u8]) -> Vec<u8> {
    let header = [port, 50_000, 8 + bytes.len() as u16, 0].map(u16::to_be_bytes);
    packet(host, UDP, 0, &[header.as_flattened(), bytes].concat())
}

/// A packet with another EtherType, and these bytes before its IP header.
pub fn tagged(inner: &[u8], ether_type: u16, tag: &[u8]) -> Vec<u8> {
    [&inner[..12], &ether_type.to_be_bytes(), tag, &inner[14..]].concat()
}

/// A packet as HSR and each type of ERSPAN carry it.
pub fn wrapped(inner: &[u8]) -> [Vec<u8>; 4] {
    const GRE: u8 = 47;
    let mirrored =
        |gre: [u8; 4], header_bytes| packet(99, GRE, 0, &[&gre[..], &vec![0; header_bytes], inner].concat());
    [
        tagged(inner, 0x892F, &[0, 0, 0, 1, 0x08, 0]),
        mirrored([0, 0, 0x88, 0xBE], 0),
        mirrored([0x10, 0, 0x88, 0xBE], 4 + 8),
        mirrored([0x10, 0, 0x22, 0xEB], 4 + 12),
    ]
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// A classic capture.
pub fn pcap(packets: &[Vec<u8>]) -> Vec<u8> {
    pcap_of(packets, ETHERNET, 65_535)
}

/// The same of any link type, with each packet cut to a snap length.
pub fn pcap_of(packets: &[Vec<u8>], link: u32, snap_bytes: usize) -> Vec<u8> {
    let mut bytes = words(&[0xA1B2_C3D4, 0x0004_0002, 0, 0, snap_bytes as u32, link]);
    for packet in packets {
        let kept = &packet[..packet.len().min(snap_bytes)];
        bytes.extend(words(&[0, 0, kept.len() as u32, packet.len() as u32]));
        bytes.extend(kept);
    }
    bytes
}

/// The same in the newer format.
pub fn pcapng(packets: &[Vec<u8>]) -> Vec<u8> {
    let block = |kind: u32, mut body: Vec<u8>| {
        body.resize(body.len().next_multiple_of(4), 0);
        let length = body.len() as u32 + 12;
        [words(&[kind, length]), body, words(&[length])].concat()
    };
    let mut bytes = block(0x0A0D_0D0A, words(&[0x1A2B_3C4D, 1, u32::MAX, u32::MAX]));
    bytes.extend(block(1, words(&[ETHERNET, 65_535])));
    for packet in packets {
        let length = packet.len() as u32;
        bytes.extend(block(6, [&words(&[0, 0, 0, length, length])[..], packet].concat()));
    }
    bytes
}
