//! Whether the configuration in hand still describes a stream's data.

use super::configuration::{Configuration, Edition};

/// Follows STAT bit 10 of one stream.
///
/// Under the 2005 edition a configuration changes as the bit rises, and under that of 2011 as it
/// falls. Devices mix the two, so either ends the validity of the configuration in hand, unless a
/// changed one has just come. The next configuration restores it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Validity {
    /// The kind and the CRC of the last configuration.
    known: Option<(Edition, u16)>,
    /// How many PMUs had the bit set in the last data frame.
    flagged: Option<u16>,
    /// Whether a changed configuration has come since the last data frame.
    is_new: bool,
    /// Whether one has come since the bit last rose.
    has_changed: bool,
    is_stale: bool,
}

impl Validity {
    /// Takes each configuration of the stream, changed or not.
    pub fn renew(&mut self, configuration: &Configuration<'_>) {
        let (edition, crc) = configuration.digest();
        let old = self.known.replace((edition, crc));
        self.is_new |= old.is_some_and(|(old_edition, old_crc)| old_edition == edition && old_crc != crc);
        self.is_stale = false;
    }

    /// Takes how many PMUs of a data frame [announce a change](super::Status::announces_change), and
    /// says whether that frame may be read.
    pub fn admits(&mut self, flagged: u16) -> bool {
        let is_new = core::mem::take(&mut self.is_new);
        let before = self.flagged.replace(flagged).unwrap_or(flagged);
        if is_new {
            self.has_changed = flagged > 0;
        } else if flagged != before {
            self.is_stale |= flagged > before || !self.has_changed;
            self.has_changed = false;
        }
        !self.is_stale
    }
}
