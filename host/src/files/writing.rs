//! Snapshots, currents and grids as files, with every digit of every number.

use num_complex::Complex64;

use crate::model::power_flow::state::SolvedState;
use crate::model::{Branch, BranchRow, Bus, BusKind, Columns, Frames, Grid, Row, Snapshot};

/// Adding zero turns −0 into 0.
fn digits(value: f64) -> String {
    (value + 0.0).to_string()
}

impl Snapshot {
    /// The snapshot as a file, with every digit of every reading.
    pub fn to_csv(&self, grid: &Grid) -> String {
        type Cell = fn(&Row) -> Option<f64>;
        let has_frames = matches!(self.columns, Columns::Frames | Columns::Both);
        let has_power = self.columns != Columns::Frames;
        let has = |cell: Cell| self.listed().any(|(_, row)| cell(row).is_some());
        let mut columns: Vec<(&str, Cell)> = Vec::new();
        if has_frames {
            columns.push(("angle_before_deg", |row| row.angle_before_deg));
            columns.push(("voltage_before_pu", |row| row.voltage_before_pu));
        }
        columns.push(("angle_deg", |row| row.angle_deg));
        if has_frames || self.has_voltages() {
            columns.push(("voltage_pu", |row| row.voltage_pu));
        }
        if has_power {
            columns.push(("p_before_mw", |row| row.before_mw));
            columns.push(("p_after_mw", |row| row.after_mw));
        }
        let jitters: [(&str, Cell); 2] = [
            ("angle_jitter_deg", |row| row.angle_jitter_deg),
            ("voltage_jitter_pct", |row| row.voltage_jitter_pct),
        ];
        columns.extend(jitters.into_iter().filter(|&(_, cell)| has(cell)));

        let mut text = String::from("bus");
        text.extend(columns.iter().map(|(name, _)| format!(",{name}")));
        for (bus, row) in self.listed() {
            text += &format!("\n{}", grid.number(bus));
            for (_, cell) in &columns {
                text += &format!(",{}", cell(row).map(digits).unwrap_or_default());
            }
        }
        text + "\n"
    }

    /// Its currents as a file, if it has any.
    pub fn currents_to_csv(&self, grid: &Grid) -> Option<String> {
        if self.currents.is_empty() {
            return None;
        }
        let mut text = String::from("branch,bus,angle_before_deg,current_before_pu,angle_deg,current_pu\n");
        for (&(branch, bus), Frames { before, after }) in &self.currents {
            let cells =
                [before.angle_deg, before.magnitude_pu, after.angle_deg, after.magnitude_pu].map(digits);
            text += &format!("{},{},{}\n", BranchRow::of(branch), grid.number(bus), cells.join(","));
        }
        Some(text)
    }
}

fn table_row(cells: &[f64]) -> String {
    format!("\t{};\n", cells.iter().copied().map(digits).collect::<Vec<_>>().join("\t"))
}

/// A row of `mpc.bus`. It is in area 1 and zone 1, with limits of 1.1 and 0.9 p.u.
fn bus_row(bus: &Bus, voltage: Complex64) -> String {
    let number = bus.number.0 as f64;
    let kind = match bus.kind {
        BusKind::Load => 1.0,
        BusKind::Regulated => 2.0,
        BusKind::Slack => 3.0,
        BusKind::Isolated => 4.0,
    };
    let (size, angle) = voltage.to_polar();
    let own = [number, kind, bus.load_mw, bus.load_mvar, bus.shunt_mw, bus.shunt_mvar, 1.0];
    let rest = [size, angle.to_degrees(), bus.base_kv, 1.0, 1.1, 0.9];
    table_row(&[&own[..], &rest].concat())
}

impl Grid {
    /// A row of `mpc.gen`, in service and with limits that never bind.
    fn generator_row(&self, bus: &Bus, mw: f64, mvar: f64, voltage_pu: f64) -> String {
        const LIMIT: f64 = 9999.0;
        let number = bus.number.0 as f64;
        table_row(&[number, mw, mvar, LIMIT, -LIMIT, voltage_pu, self.base_mva, 1.0, LIMIT, -LIMIT])
    }

    /// A row of `mpc.branch`, with no ratings and no limit on its angle.
    fn branch_row(&self, branch: &Branch) -> String {
        let [from, to] = [branch.from, branch.to].map(|bus| self.number(bus).0 as f64);
        let series = [from, to, branch.resistance_pu, branch.reactance_pu, branch.charging_pu];
        let rest = [0.0, 0.0, 0.0, branch.tap, branch.shift_deg, f64::from(branch.in_service), -360.0, 360.0];
        table_row(&[&series[..], &rest].concat())
    }

    /// A MATPOWER case that stores `state`, unless the grid has parts that such a case cannot hold.
    pub(crate) fn to_matpower(&self, state: &SolvedState) -> Option<String> {
        let has_end_shunts =
            self.branches.iter().any(|branch| branch.end_shunts_pu.iter().any(|shunt| shunt.norm() > 0.0));
        let has_more =
            self.buses.iter().any(|bus| bus.is_terminal || (bus.has_bank && bus.shunt_mvar == 0.0));
        if has_end_shunts || has_more {
            return None;
        }
        let mut buses = String::new();
        let mut generators = String::new();
        let mut names = String::new();
        for (at, bus) in self.buses.iter().enumerate() {
            let voltage = state.voltages[at];
            buses += &bus_row(bus, voltage);
            if let Some(power) = state.generation[at] {
                generators += &self.generator_row(bus, power.re + bus.pumping_mw, power.im, voltage.norm());
                if bus.pumping_mw > 0.0 {
                    generators += &self.generator_row(bus, -bus.pumping_mw, 0.0, voltage.norm());
                }
            }
            names += &format!("\t'{}';\n", bus.name.as_deref().unwrap_or_default().replace('\'', "''"));
        }
        let branches: String = self.branches.iter().map(|branch| self.branch_row(branch)).collect();
        let mut text = format!(
            "function mpc = grid\n% A solved power flow, written by gridproof. Limits and ratings are left out.\n\
             mpc.version = '2';\nmpc.baseMVA = {};\nmpc.bus = [\n{buses}];\nmpc.gen = [\n{generators}];\n\
             mpc.branch = [\n{branches}];\n",
            self.base_mva
        );
        if self.buses.iter().any(|bus| bus.name.is_some()) {
            text += &format!("mpc.bus_name = {{\n{names}}};\n");
        }
        Some(text)
    }
}
