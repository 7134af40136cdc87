//! One stream of a source: who sends it, and how its data are read.

use std::net::SocketAddr;

use gridproof_core::c37118::{Configuration, Data, Layout, Quantity, Slot, Validity};

use crate::stream::sink::{Absence, Channel, Reading, Unit};
use crate::words;

/// Who sent a frame.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(in crate::stream) enum Sender {
    /// The one device of a link or a file.
    #[default]
    Sole,
    Tcp(SocketAddr),
    Udp(SocketAddr),
}

impl Sender {
    pub(super) fn address(self) -> Option<SocketAddr> {
        match self {
            Self::Sole => None,
            Self::Tcp(address) | Self::Udp(address) => Some(address),
        }
    }
}

pub(super) struct Stream {
    /// Of its configuration, and of its data once some have come.
    pub(super) sender: Sender,
    pub(super) data_sender: Option<Sender>,
    /// The sender that this one took the stream over from.
    pub(super) former_sender: Option<Sender>,
    pub(super) strays: u32,
    pub(super) latest_ns: Option<u64>,
    pub(super) layout: Layout,
    pub(super) slots: Vec<Slot>,
    /// The position in `slots` of each PMU's first phasor.
    pub(super) firsts: Vec<usize>,
    /// As the configuration has them, before any that clash are told apart.
    pub(super) channels: Vec<Channel>,
    pub(super) validity: Validity,
    /// The frames that have gone unread since the last configuration. A second of them is told of.
    pub(super) doubted_frames: u64,
    pub(super) has_misfit: bool,
}

impl Stream {
    pub(super) fn is_from_host(&self, sender: Sender, idcode: u16) -> bool {
        self.layout.idcode() == idcode
            && self.sender.address().map(|own| own.ip()) == sender.address().map(|other| other.ip())
    }

    pub(super) fn is_configuration_valid(&mut self, data: &Data<'_>) -> bool {
        let statuses = self.firsts.iter().filter_map(|&first| data.status(&self.slots[first]));
        self.validity.admits(statuses.filter(|status| status.announces_change()).count() as u16)
    }
}

pub(super) fn reading(data: &Data<'_>, slot: &Slot) -> Reading {
    let quality =
        data.quality(slot).ok_or_else(|| data.status(slot).map_or(Absence::Empty, Absence::of_disowned))?;
    Ok((data.phasor(slot).ok_or(Absence::Empty)?, quality))
}

/// A name that is not UTF-8 is read as the text files are, so that the map can match it.
fn name_from(bytes: &[u8]) -> String {
    let encoding = if str::from_utf8(bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    words::printable(&encoding.decode_without_bom_handling(bytes).0)
}

pub(super) fn stream_from(sender: Sender, configuration: &Configuration<'_>) -> Stream {
    let mut stream = Stream {
        sender,
        data_sender: None,
        former_sender: None,
        strays: 0,
        latest_ns: None,
        layout: configuration.layout(),
        slots: Vec::new(),
        firsts: Vec::new(),
        channels: Vec::new(),
        validity: Validity::default(),
        doubted_frames: 0,
        has_misfit: false,
    };
    for station in configuration.stations() {
        let station_name = name_from(station.name);
        for (at, channel) in station.channels().enumerate() {
            if at == 0 {
                stream.firsts.push(stream.slots.len());
            }
            stream.slots.push(channel.slot);
            stream.channels.push(Channel {
                name: format!("{station_name}:{}", name_from(channel.name)),
                angle_name: None,
                station: Some(station_name.clone()),
                quantity: Some(channel.quantity),
                unit: if channel.quantity == Quantity::Voltage { Unit::Volts } else { Unit::Amperes },
                component: channel.component,
            });
        }
    }
    stream
}
