//! Lines and switching devices, and the names of all branches.

use num_complex::Complex64;

use super::Reader;
use super::records::Record;
use crate::bad_input::Result;
use crate::model::elements::BranchExt;
use crate::model::{Branch, BranchRow};
use crate::words;

/// A circuit has two characters. A few more are kept, for files from other programs.
const MAX_CIRCUIT_LENGTH: usize = 8;

/// A circuit, or the ID of other equipment, as names have it.
pub(super) fn circuit(record: &Record<'_>, at: usize) -> String {
    let written = record.text(at);
    let circuit: String =
        written.chars().filter(|c| !matches!(c, ' ' | ',')).take(MAX_CIRCUIT_LENGTH).collect();
    if circuit.is_empty() { "1".into() } else { circuit }
}

impl Reader<'_> {
    /// A dummy branch, such as to an earthing transformer, has an impedance that stands for infinity. The
    /// largest that the core takes serves as well: it passes about a millionth of the base power.
    pub(super) fn cap_impedances(&mut self) {
        let mut capped = Vec::new();
        for (at, branch) in self.grid.branches.iter_mut().enumerate() {
            let excess = branch.resistance_pu.abs().max(branch.reactance_pu.abs()) / Branch::MAX_IMPEDANCE_PU;
            if excess > 1.0 && excess.is_finite() {
                for part in [&mut branch.resistance_pu, &mut branch.reactance_pu] {
                    *part = (*part / excess).clamp(-Branch::MAX_IMPEDANCE_PU, Branch::MAX_IMPEDANCE_PU);
                }
                capped.extend(branch.in_service.then_some(BranchRow::of(at)));
            }
        }
        if !capped.is_empty() {
            let (branches, most) = (words::branches(&capped), Branch::MAX_IMPEDANCE_PU);
            self.grid.warn(format!("the dummy impedance of {branches} is lowered to {most:e} p.u."));
        }
    }

    pub(super) fn add_line(&mut self, record: &Record<'_>) -> Result<()> {
        // From revision 34, a name and twelve ratings stand where three ratings did.
        let shunts_at = if self.revision >= 34 { 19 } else { 9 };
        let shunt = |offset, name| record.number(shunts_at + offset, name, 0.0);
        let mut line = self.branch_in(record)?;
        line.resistance_pu = record.number(3, "R", 0.0)?;
        line.reactance_pu = record.required(4, "X")?;
        line.charging_pu = record.number(5, "B", 0.0)?;
        line.end_shunts_pu = [
            Complex64::new(shunt(0, "GI")?, shunt(1, "BI")?),
            Complex64::new(shunt(2, "GJ")?, shunt(3, "BJ")?),
        ];
        line.in_service = record.is_in_service(shunts_at + 4)?;
        line.name = Some(self.new_name(&[line.from, line.to], record, 2));
        self.grid.add_branch(line);
        Ok(())
    }

    pub(super) fn add_switch(&mut self, record: &Record<'_>) -> Result<()> {
        let mut switch = self.branch_in(record)?;
        switch.reactance_pu = record.required(3, "X")?;
        // 2 is a switch that is stuck closed.
        switch.in_service = record.code(16, "the status", 0, 2)? != 0;
        switch.name = Some(self.new_name(&[switch.from, switch.to], record, 2));
        self.grid.add_branch(switch);
        Ok(())
    }

    /// A branch between the two buses that a record starts with.
    pub(super) fn branch_in(&self, record: &Record<'_>) -> Result<Branch> {
        let from = self.bus_in(record, 0, "the from bus")?;
        let to = self.bus_in(record, 1, "the to bus")?;
        Ok(Branch::new(from, to, record.line))
    }

    /// The buses and the circuit, as in `101-102-1`. If the file repeats them, `#2` is added.
    pub(super) fn new_name(&mut self, buses: &[usize], record: &Record<'_>, circuit_at: usize) -> String {
        let mut parts: Vec<String> = buses.iter().map(|&bus| self.grid.number(bus).to_string()).collect();
        parts.push(circuit(record, circuit_at));
        let mut name = parts.join("-");
        // A circuit can itself end in `#2`, so the longer name is looked up too.
        loop {
            let uses = self.names.entry(name.clone()).or_default();
            *uses += 1;
            if *uses == 1 {
                return name;
            }
            name = format!("{name}#{uses}");
        }
    }
}
