//! Buses, and the loads, generators and shunts on them.

use num_complex::Complex64;

use super::Reader;
use super::records::Record;
use crate::bad_input::Result;
use crate::model::elements::BusExt;
use crate::model::{Bus, BusKind, BusNumber};
use crate::words;

/// The stored voltages show whether a generator runs if one reading leaves under this share of its power over.
const CLEAR_SHARE: f64 = 0.1;

pub(super) struct Generator {
    bus: usize,
    power_mva: Complex64,
}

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
        if !record.is_in_service(2)? {
            return self.note_idle('L', record);
        }
        let may_generate = self.revision >= 34;
        let bus = self.bus_of(record)?;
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
        let at = self.bus_in(record, 0, "the bus number")?;
        if !record.is_in_service(status_at)? {
            self.grid.buses[at].has_idle_generator = true;
            return self.note_idle('M', record);
        }
        let power_mva = Complex64::new(record.number(2, "PG", 0.0)?, record.number(3, "QG", 0.0)?);
        let bus = &mut self.grid.buses[at];
        if bus.kind == BusKind::Load {
            bus.has_idle_generator = true;
            self.doubtful_generators.push(Generator { bus: at, power_mva });
        }
        if !matches!(bus.kind, BusKind::Regulated | BusKind::Slack) {
            return Ok(());
        }
        let regulated = u64::from(record.whole(7, "IREG", 0)?.unsigned_abs());
        let holds_own_bus = regulated == 0 || regulated == bus.number.0;
        let setpoint_pu = if holds_own_bus { record.number(6, "VS", 1.0)? } else { bus.voltage_pu };
        bus.add_generator(power_mva.re, power_mva.im, setpoint_pu);
        Ok(())
    }

    /// PSS/E has a generator on a bus of type 1 inject nothing, but other programs that write RAW count
    /// it. The stored voltages tell which was done.
    pub(super) fn settle_generators(&mut self) {
        self.doubtful_generators.sort_by_key(|generator| generator.bus);
        let (mut counted, mut doubted) = (Vec::new(), Vec::new());
        for generators in self.doubtful_generators.chunk_by(|a, b| a.bus == b.bus) {
            let at = generators[0].bus;
            let power_mva: Complex64 = generators.iter().map(|generator| generator.power_mva).sum();
            let left = self.grid.imbalance_mva(at);
            let balances_with = |added: Complex64| {
                left.is_some_and(|left| (left + added).norm() < CLEAR_SHARE * power_mva.norm())
            };
            let bus = &mut self.grid.buses[at];
            if balances_with(power_mva) {
                for generator in generators {
                    bus.add_generator(generator.power_mva.re, generator.power_mva.im, bus.voltage_pu);
                }
                counted.push(bus.number);
            } else if power_mva != Complex64::ZERO && !balances_with(Complex64::ZERO) {
                doubted.push(bus.number);
            }
        }
        for (buses, outcome) in [
            (counted, "are counted, since the stored voltages balance with them"),
            (doubted, "are left out, as in PSS/E. If they run, change the type to 2"),
        ] {
            if !buses.is_empty() {
                let buses = words::buses(&buses);
                self.grid.warn(format!("the generators at {buses}, of type 1, {outcome}"));
            }
        }
    }

    pub(super) fn add_fixed_shunt(&mut self, record: &Record<'_>) -> Result<()> {
        let bus = self.bus_of(record)?;
        let mvar = record.number(4, "BL", 0.0)?;
        bus.has_bank |= mvar != 0.0;
        if record.is_in_service(2)? {
            bus.shunt_mw += record.number(3, "GL", 0.0)?;
            bus.shunt_mvar += mvar;
            return Ok(());
        }
        self.note_idle('F', record)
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
