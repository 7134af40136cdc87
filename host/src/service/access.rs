//! Where a server listens, and who may connect.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::str::FromStr;

/// `ADDRESS:PORT`, or a port alone for loopback.
pub(crate) fn listening_address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(text);
    port.parse()
        .map(|port: u16| (Ipv4Addr::LOCALHOST, port).into())
        .or_else(|_| text.parse())
        .map_err(|_| "write it as PORT for loopback, or as ADDRESS:PORT with an IP address of this machine")
}

/// An address, or all that share its first bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Network {
    address: IpAddr,
    prefix: u32,
}

/// An address from its highest bit down, and how many bits it has.
fn bits(address: IpAddr) -> (u128, u32) {
    match address {
        IpAddr::V4(address) => (u128::from(address.to_bits()) << 96, 32),
        IpAddr::V6(address) => (address.to_bits(), 128),
    }
}

impl FromStr for Network {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "write an IP address, or a network such as 192.0.2.0/24";
        let (address, prefix) =
            text.split_once('/').map_or((text, None), |(left, right)| (left, Some(right)));
        let address = address.trim().parse().map_err(|_| FORM)?;
        let width = bits(address).1;
        let prefix = prefix.map_or(Ok(width), str::parse).ok().filter(|&prefix| prefix <= width);
        Ok(Self { address, prefix: prefix.ok_or(FORM)? })
    }
}

impl Network {
    pub(super) fn holds(self, client: IpAddr) -> bool {
        let (own, its) = (bits(self.address), bits(client.to_canonical()));
        own.1 == its.1 && (own.0 ^ its.0).leading_zeros() >= self.prefix
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_without_a_host_is_loopback() {
        for text in ["2404", ":2404", "localhost:2404", "127.0.0.1:2404"] {
            assert_eq!(listening_address(text).unwrap().to_string(), "127.0.0.1:2404");
        }
        assert!(["", "70000", "scada:2404"].iter().all(|text| listening_address(text).is_err()));
    }

    #[test]
    fn a_network_holds_only_its_own_addresses() {
        let holds =
            |network: &str, client: &str| network.parse::<Network>().unwrap().holds(client.parse().unwrap());
        assert!(holds("192.0.2.0/24", "192.0.2.200") && holds("192.0.2.7", "::ffff:192.0.2.7"));
        assert!(!holds("192.0.2.0/25", "192.0.2.200") && !holds("0.0.0.0/0", "::1"));
        assert!("192.0.2.0/33".parse::<Network>().is_err());
    }
}
