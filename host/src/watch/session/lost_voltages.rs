//! Saying which voltages a watch has lost, and why.

use std::collections::BTreeSet;

use super::Session;
use crate::stream::sink::Absence;
use crate::watch::Listener;
use crate::watch::notice::Notice;

impl Session {
    /// `counted` is how many a tracker lacks, which is all that a gateway says.
    pub(super) fn announce_lost_voltages(
        &mut self,
        time_ns: u64,
        counted: usize,
        absence: &dyn Fn(usize) -> Option<Absence>,
        listener: &mut dyn Listener,
    ) {
        let lost = self.lost_channels();
        let causes = lost.iter().flatten().filter_map(|&channel| absence(channel)).collect();
        let watched = &self.watched;
        let buses =
            watched.export.grid.numbers(lost.iter().flatten().map(|&channel| watched.channels[channel].bus));
        let count = if lost.is_some() { buses.len() } else { counted };
        let of = self.used_voltages().len();
        self.reporter.lost = (count > 0).then_some(Notice::Lost { time_ns, count, of, buses, causes });
        listener.notice(self.reporter.lost.as_ref().unwrap_or(&Notice::Found { time_ns }));
    }

    fn used_voltages(&self) -> BTreeSet<usize> {
        let channels = self.watched.parts.iter().flat_map(|part| &part.places).map(|&(channel, _)| channel);
        channels.filter(|&channel| channel < self.watched.voltages).collect()
    }

    /// `None` if a gateway only counts them.
    fn lost_channels(&self) -> Option<BTreeSet<usize>> {
        let mut lost = BTreeSet::new();
        for (at, part) in self.watched.parts.iter().enumerate() {
            let channels = self.driver.tracker(at)?.channels.iter().zip(&part.places);
            lost.extend(channels.filter(|(channel, _)| channel.is_lost()).map(|(_, &(channel, _))| channel));
        }
        Some(lost)
    }
}
