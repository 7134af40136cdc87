//! From a case's tables to a grid.

use super::case::Case;
use super::value::{Matrix, Value};
use super::{Fault, Parsed, fault};
use crate::model::elements::{BranchExt, BusExt, number_in_cell};
use crate::model::{Branch, Bus, BusKind, BusNumber, Grid};
use crate::words;

const MAX_BUSES: usize = 1_000_000;

// The columns that are read, from 0, under MATPOWER's names for them.
const BUS_I: usize = 0;
const BUS_TYPE: usize = 1;
const PD: usize = 2;
const QD: usize = 3;
const GS: usize = 4;
const BS: usize = 5;
const VM: usize = 7;
const VA: usize = 8;
const BASE_KV: usize = 9;

const GEN_BUS: usize = 0;
const PG: usize = 1;
const QG: usize = 2;
const VG: usize = 5;
const GEN_STATUS: usize = 7;

const F_BUS: usize = 0;
const T_BUS: usize = 1;
const BR_R: usize = 2;
const BR_X: usize = 3;
const BR_B: usize = 4;
const TAP: usize = 8;
const SHIFT: usize = 9;
const BR_STATUS: usize = 10;

const SWITCH_STATE: usize = 4;
const SWITCH_STATUS: usize = 6;

const DC_STATUS: usize = 2;
const DC_PF: usize = 3;
const DC_PT: usize = 4;

pub(super) fn build(name: &str, case: &Case) -> Parsed<Grid> {
    let base_mva = match required(case, "baseMVA")? {
        (_, &Value::Number(base)) if (1e-6..=1e6).contains(&base) => base,
        (line, _) => return fault(line, "baseMVA must be a number from 1e-6 to 1e6"),
    };
    let mut grid = Grid::empty(name, base_mva);
    let buses = table(case, "bus", 13)?;
    if buses.lines.is_empty() {
        return fault(required(case, "bus")?.0, "the bus table is empty");
    }
    if buses.lines.len() > MAX_BUSES {
        return fault(buses.lines[MAX_BUSES], format!("there are more buses than the limit of {MAX_BUSES}"));
    }
    grid.positions.reserve(buses.lines.len());
    buses.rows().try_for_each(|(line, row)| add_bus(&mut grid, line, row))?;
    table(case, "gen", 10)?.rows().try_for_each(|(line, row)| add_generator(&mut grid, line, row))?;
    table(case, "branch", 11)?.rows().try_for_each(|(line, row)| add_branch(&mut grid, line, row))?;
    add_switches(&mut grid, case);
    add_dc_lines(&mut grid, case);
    add_names(&mut grid, case);
    grid.link();
    Ok(grid)
}

fn required<'c>(case: &'c Case, field: &str) -> Parsed<(usize, &'c Value)> {
    if let Some(fault) = case.fault_of(field) {
        return Err(fault.clone());
    }
    let cause =
        || format!("the file ends without setting {}{field}. Is it a whole MATPOWER case?", case.prefix);
    case.field(field).map_or_else(|| fault(case.last_line, cause()), Ok)
}

fn table<'c>(case: &'c Case, field: &str, columns: usize) -> Parsed<&'c Matrix> {
    match required(case, field)? {
        (_, Value::Matrix(table)) if table.columns >= columns || table.lines.is_empty() => Ok(table),
        (line, _) => {
            fault(line, format!("{}{field} must be a table of at least {columns} columns", case.prefix))
        }
    }
}

fn bus_number(line: usize, cell: f64) -> Parsed<BusNumber> {
    match number_in_cell(cell) {
        Some(number) => Ok(number),
        None => fault(line, format!("{cell} is not a bus number, which is whole and not negative")),
    }
}

fn known_bus(grid: &Grid, line: usize, cell: f64) -> Parsed<usize> {
    let number = bus_number(line, cell)?;
    match grid.positions.get(&number) {
        Some(&bus) => Ok(bus),
        None => fault(line, format!("bus {number} is not in the bus table")),
    }
}

fn add_bus(grid: &mut Grid, line: usize, row: &[f64]) -> Parsed<()> {
    let number = bus_number(line, row[BUS_I])?;
    let kind = match row[BUS_TYPE] {
        // Some converters write 0 for a bus with nothing special about it.
        0.0 | 1.0 => BusKind::Load,
        2.0 => BusKind::Regulated,
        3.0 => BusKind::Slack,
        4.0 => BusKind::Isolated,
        other => return fault(line, format!("bus {number} has the type {other}; the types are 1 to 4")),
    };
    if let Some(first) = grid.positions.insert(number, grid.buses.len()) {
        let first = grid.buses[first].line;
        return fault(line, format!("bus {number} appears again; its first row is line {first}"));
    }
    grid.buses.push(Bus {
        kind,
        load_mw: row[PD],
        load_mvar: row[QD],
        shunt_mw: row[GS],
        shunt_mvar: row[BS],
        voltage_pu: row[VM],
        angle_deg: row[VA],
        base_kv: row[BASE_KV],
        ..Bus::new(number, line)
    });
    Ok(())
}

fn add_generator(grid: &mut Grid, line: usize, row: &[f64]) -> Parsed<()> {
    let bus = known_bus(grid, line, row[GEN_BUS])?;
    let bus = &mut grid.buses[bus];
    if row[GEN_STATUS] > 0.0 && bus.kind != BusKind::Isolated {
        bus.add_generator(row[PG], row[QG], row[VG]);
    } else {
        bus.has_idle_generator = true;
    }
    Ok(())
}

fn add_branch(grid: &mut Grid, line: usize, row: &[f64]) -> Parsed<()> {
    let from = known_bus(grid, line, row[F_BUS])?;
    let to = known_bus(grid, line, row[T_BUS])?;
    let (number, status) = (grid.branches.len() + 1, row[BR_STATUS]);
    if status != 0.0 && status != 1.0 {
        return fault(line, format!("branch {number} has the status {status}; it must be 0 or 1"));
    }
    grid.add_branch(Branch {
        resistance_pu: row[BR_R],
        reactance_pu: row[BR_X],
        charging_pu: row[BR_B],
        tap: if row[TAP] == 0.0 { 1.0 } else { row[TAP] },
        shift_deg: row[SHIFT],
        in_service: row[BR_STATUS] == 1.0,
        ..Branch::new(from, to, line)
    });
    Ok(())
}

fn warn(grid: &mut Grid, Fault { line, cause }: &Fault, outcome: &str) {
    grid.warnings.push(format!("{}, line {line}: {cause}, so {outcome}", grid.name));
}

/// Reads the rows of a table that a case need not have. A fault in it is only a warning.
fn read_optional(
    grid: &mut Grid,
    case: &Case,
    field: &str,
    columns: usize,
    read_row: fn(&mut Grid, usize, &[f64]) -> Parsed<()>,
) {
    if case.field(field).is_none() && case.fault_of(field).is_none() {
        return;
    }
    let read = table(case, field, columns)
        .and_then(|table| table.rows().try_for_each(|(line, row)| read_row(grid, line, row)));
    if let Err(fault) = read {
        warn(grid, &fault, &format!("the {field} table is not used from there on"));
    }
}

/// PowerModels' switches become branches with no impedance, in rows after the last.
fn add_switches(grid: &mut Grid, case: &Case) {
    let first_row = grid.branches.len() + 1;
    read_optional(grid, case, "switch", 7, |grid, line, row| {
        let from = known_bus(grid, line, row[F_BUS])?;
        let to = known_bus(grid, line, row[T_BUS])?;
        let is_closed = row[SWITCH_STATE] != 0.0 && row[SWITCH_STATUS] != 0.0;
        grid.add_branch(Branch { in_service: is_closed, ..Branch::new(from, to, line) });
        Ok(())
    });
    if grid.branches.len() >= first_row {
        grid.warn(format!("its switches count as branches with no impedance, from row {first_row} on"));
    }
}

fn add_dc_lines(grid: &mut Grid, case: &Case) {
    read_optional(grid, case, "dcline", 5, |grid, line, row| {
        let ends = [
            (known_bus(grid, line, row[F_BUS])?, -row[DC_PF]),
            (known_bus(grid, line, row[T_BUS])?, row[DC_PT]),
        ];
        if row[DC_STATUS] == 0.0 {
            return Ok(());
        }
        for (bus, injected_mw) in ends {
            let bus = &mut grid.buses[bus];
            bus.is_terminal = true;
            bus.terminal_mw = Some(bus.terminal_mw.unwrap_or(0.0) + injected_mw);
        }
        Ok(())
    });
}

/// Names that do not line up with the buses would send a crew to the wrong place, so they are dropped.
fn add_names(grid: &mut Grid, case: &Case) {
    match case.field("bus_name") {
        Some((_, Value::Cells(names))) if names.len() == grid.buses.len() => {
            for (bus, name) in grid.buses.iter_mut().zip(names) {
                let name = words::tidy_name(name);
                bus.name = Some(name).filter(|name| !name.is_empty());
            }
        }
        Some((line, _)) => {
            let cause = format!("bus_name does not hold one name for each of the {} buses", grid.buses.len());
            warn(grid, &Fault { line, cause }, "no names are used");
        }
        None => {
            case.fault_of("bus_name").into_iter().for_each(|fault| warn(grid, fault, "no names are used"))
        }
    }
}
