//! Devices that are not modelled. Their buses are marked, since power there is not known.

use super::Reader;
use super::records::Record;
use crate::bad_input::Result;
use crate::words;

impl Reader<'_> {
    fn mark_terminal(&mut self, record: &Record<'_>, at: usize) -> Result<()> {
        let bus = self.bus_in(record, at, "the device's bus")?;
        self.grid.buses[bus].is_terminal = true;
        Ok(())
    }

    /// Reads lines that each start with a converter's bus. A line whose mode is 0 is blocked.
    fn add_converters(&mut self, section: &str, count: i32, mode: i32) -> Result<()> {
        for _ in 0..count {
            let converter = self.records.more_of(section)?;
            if mode != 0 {
                self.mark_terminal(&converter, 0)?;
            }
        }
        Ok(())
    }

    pub(super) fn add_two_terminal_line(&mut self, record: &Record<'_>) -> Result<()> {
        self.add_converters("two-terminal DC", 2, record.whole(1, "MDC", 0)?)
    }

    pub(super) fn add_vsc_line(&mut self, record: &Record<'_>) -> Result<()> {
        self.add_converters("VSC DC", 2, record.whole(1, "MDC", 1)?)
    }

    pub(super) fn add_multi_terminal_line(&mut self, record: &Record<'_>) -> Result<()> {
        const SECTION: &str = "multi-terminal DC";
        self.add_converters(SECTION, record.whole(1, "NCONV", 0)?, record.whole(4, "MDC", 0)?)?;
        for count in [record.whole(2, "NDCBS", 0)?, record.whole(3, "NDCLN", 0)?] {
            for _ in 0..count {
                self.records.more_of(SECTION)?;
            }
        }
        Ok(())
    }

    pub(super) fn add_facts_device(&mut self, record: &Record<'_>) -> Result<()> {
        if record.whole(3, "MODE", 1)? == 0 {
            return Ok(());
        }
        self.mark_terminal(record, 1)?;
        if record.whole(2, "the device's bus", 0)? != 0 {
            self.mark_terminal(record, 2)?;
        }
        Ok(())
    }

    /// GNE devices, and then induction machines.
    pub(super) fn read_machines(&mut self) -> Result<()> {
        // A GNE record has no fixed number of lines, so nothing after one can be found for sure.
        if let Some(device) = self.records.next_in("GNE")? {
            let cause =
                "GNE devices, and any induction machines and substation data after them, are left out";
            self.has_lost_track = true;
            self.grid.warnings.push(device.fault(cause).to_string());
            return Ok(());
        }
        if self.revision < 33 {
            return Ok(());
        }
        self.section("induction machine", |reader, record| {
            if record.is_in_service(2)? { reader.mark_terminal(record, 0) } else { Ok(()) }
        })
    }

    pub(super) fn warn_of_terminals(&mut self) {
        let terminals = self.grid.buses.iter().filter(|bus| bus.is_terminal);
        let numbers: Vec<_> = terminals.map(|bus| bus.number).collect();
        if !numbers.is_empty() {
            let buses = words::buses(&numbers);
            self.grid.warn(format!(
                "DC lines, FACTS devices and induction machines are not modelled, so the injection is left \
                 free at {buses}"
            ));
        }
    }
}
