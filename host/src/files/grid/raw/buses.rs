//! Buses, and the loads, generators and shunts on them.

use super::Reader;
use super::records::Record;
use crate::error::Result;
use crate::model::grid::{Bus, BusKind, BusNumber};

impl Reader<'_> {
    pub(super) fn add_bus(&mut self, record: &Record<'_>) -> Result<()> {
        let number = match record.whole(0, "the bus number", 0)? {
            number @ 1.. => BusNumber(number.unsigned_abs().into()),
            _ => return Err(record.fault("a bus needs a number above 0")),
        };
        if let Some(first) = self.grid.positions.insert(number, self.grid.buses.len()) {
            let line = self.grid.buses[first].line;
            return Err(record.fault(format!("bus {number} appears again; its first record is line {line}")));
        }
        let mut bus = Bus::new(number, record.line);
        bus.name = Some(record.text(1)).filter(|name| !name.is_empty());
        bus.base_kv = record.number(2, "BASKV", 0.0)?;
        bus.kind = match record.code(3, "IDE", 1, 4)? {
            1 => BusKind::Load,
            2 => BusKind::Regulated,
            3 => BusKind::Slack,
            _ => BusKind::Isolated,
        };
        let mut voltage_at = 7;
        if self.revision <= 30 {
            bus.shunt_mw = record.number(4, "GL", 0.0)?;
            bus.shunt_mvar = record.number(5, "BL", 0.0)?;
            bus.has_bank = bus.shunt_mvar != 0.0;
            voltage_at = 8;
        }
        bus.voltage_pu = record.number(voltage_at, "VM", 1.0)?;
        bus.angle_deg = record.number(voltage_at + 1, "VA", 0.0)?;
        self.grid.buses.push(bus);
        Ok(())
    }

    /// The bus that a record starts with.
    fn bus_of(&mut self, record: &Record<'_>) -> Result<&mut Bus> {
        let at = self.bus_in(record, 0, "the bus number")?;
        Ok(&mut self.grid.buses[at])
    }

    /// A load is taken as it is at the stored voltage.
    pub(super) fn add_load(&mut self, record: &Record<'_>) -> Result<()> {
        let may_generate = self.revision >= 34;
        let bus = self.bus_of(record)?;
        if !record.is_in_service(2)? {
            return Ok(());
        }
        let part = |at, name| record.number(at, name, 0.0);
        let v = bus.voltage_pu;
        bus.load_mw += part(5, "PL")? + part(7, "IP")? * v + part(9, "YP")? * v * v;
        bus.load_mvar += part(6, "QL")? + part(8, "IQ")? * v - part(10, "YQ")? * v * v;
        if may_generate && record.whole(16, "DGENF", 0)? == 1 && bus.kind != BusKind::Isolated {
            let mw = part(14, "DGENP")?;
            let mvar = part(15, "DGENQ")?;
            if mw != 0.0 || mvar != 0.0 {
                bus.add_generator(mw, mvar, v);
            }
        }
        Ok(())
    }

    pub(super) fn add_generator(&mut self, record: &Record<'_>) -> Result<()> {
        let status_at = if self.revision >= 35 { 15 } else { 14 };
        let bus = self.bus_of(record)?;
        // On any other type of bus, PSS/E has a generator inject nothing.
        let may_generate = matches!(bus.kind, BusKind::Regulated | BusKind::Slack);
        if !record.is_in_service(status_at)? || !may_generate {
            return Ok(());
        }
        let regulated = u64::from(record.whole(7, "IREG", 0)?.unsigned_abs());
        let holds_own_bus = regulated == 0 || regulated == bus.number.0;
        let setpoint_pu = if holds_own_bus { record.number(6, "VS", 1.0)? } else { bus.voltage_pu };
        bus.add_generator(record.number(2, "PG", 0.0)?, record.number(3, "QG", 0.0)?, setpoint_pu);
        Ok(())
    }

    pub(super) fn add_fixed_shunt(&mut self, record: &Record<'_>) -> Result<()> {
        let bus = self.bus_of(record)?;
        let mvar = record.number(4, "BL", 0.0)?;
        bus.has_bank |= mvar != 0.0;
        if record.is_in_service(2)? {
            bus.shunt_mw += record.number(3, "GL", 0.0)?;
            bus.shunt_mvar += mvar;
        }
        Ok(())
    }

    pub(super) fn add_switched_shunt(&mut self, record: &Record<'_>) -> Result<()> {
        let in_service = match self.revision {
            35.. => record.is_in_service(4)?,
            32.. => record.is_in_service(3)?,
            _ => true,
        };
        let setting_at = match self.revision {
            35.. => 11,
            32.. => 9,
            // Revision 29 lacks RMPCT, so the quoted name before BINIT comes one field sooner. That
            // tells the two apart where the file states no revision.
            _ if record.is_quoted(6) => 7,
            29 => 6,
            _ if record.is_quoted(5) => 6,
            _ => 7,
        };
        let bus = self.bus_of(record)?;
        bus.has_bank = true;
        if in_service {
            bus.shunt_mvar += record.number(setting_at, "BINIT", 0.0)?;
        }
        Ok(())
    }
}
