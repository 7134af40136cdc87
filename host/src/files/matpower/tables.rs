//! From a case's tables to a grid.

use super::statement::Case;
use super::value::{Matrix, Value};
use super::{Fault, Parsed, fault};
use crate::model::grid::{Branch, Bus, BusKind, BusNumber, Grid};
use crate::words;

const MAX_BUSES: usize = 1_000_000;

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
    let missing = || {
        fault(
            case.last_line,
            format!("the file ends without setting {}{field}. Is it a whole MATPOWER case?", case.prefix),
        )
    };
    if let Some(fault) = case.fault_of(field) {
        return Err(fault.clone());
    }
    case.field(field).map_or_else(missing, Ok)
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
    BusNumber::from_cell(cell).map_or_else(
        || fault(line, format!("{cell} is not a bus number, which is whole and not negative")),
        Ok,
    )
}

fn known_bus(grid: &Grid, line: usize, cell: f64) -> Parsed<usize> {
    let number = bus_number(line, cell)?;
    grid.positions
        .get(&number)
        .map_or_else(|| fault(line, format!("bus {number} is not in the bus table")), |&bus| Ok(bus))
}

fn add_bus(grid: &mut Grid, line: usize, row: &[f64]) -> Parsed<()> {
    let number = bus_number(line, row[0])?;
    let kind = match row[1] {
        // Some converters write 0 for a bus with nothing special about it.
        0.0 | 1.0 => BusKind::Load,
        2.0 => BusKind::Regulated,
        3.0 => BusKind::Slack,
        4.0 => BusKind::Isolated,
        other => return fault(line, format!("bus {number} has the type {other}; the types are 1 to 4")),
    };
    if let Some(first) = grid.positions.insert(number, grid.buses.len()) {
        return fault(
            line,
            format!("bus {number} appears again; its first row is line {}", grid.buses[first].line),
        );
    }
    grid.buses.push(Bus {
        kind,
        load_mw: row[2],
        load_mvar: row[3],
        shunt_mw: row[4],
        shunt_mvar: row[5],
        voltage_pu: row[7],
        angle_deg: row[8],
        base_kv: row[9],
        ..Bus::new(number, line)
    });
    Ok(())
}

fn add_generator(grid: &mut Grid, line: usize, row: &[f64]) -> Parsed<()> {
    let bus = known_bus(grid, line, row[0])?;
    let bus = &mut grid.buses[bus];
    if row[7] > 0.0 && bus.kind != BusKind::Isolated {
        bus.add_generator(row[1], row[2], row[5]);
    }
    Ok(())
}

fn add_branch(grid: &mut Grid, line: usize, row: &[f64]) -> Parsed<()> {
    let (from, to) = (known_bus(grid, line, row[0])?, known_bus(grid, line, row[1])?);
    if row[10] != 0.0 && row[10] != 1.0 {
        return fault(
            line,
            format!("branch {} has the status {}; it must be 0 or 1", grid.branches.len() + 1, row[10]),
        );
    }
    grid.branches.push(Branch {
        resistance_pu: row[2],
        reactance_pu: row[3],
        charging_pu: row[4],
        tap: if row[8] == 0.0 { 1.0 } else { row[8] },
        shift_deg: row[9],
        in_service: row[10] == 1.0 && [from, to].iter().all(|&bus| grid.buses[bus].kind != BusKind::Isolated),
        ..Branch::new(from, to, line)
    });
    Ok(())
}

fn warn(grid: &mut Grid, Fault { line, cause }: &Fault, outcome: &str) {
    grid.warnings.push(format!("{}, line {line}: {cause}, so {outcome}", grid.name));
}

fn warn_if_unread(grid: &mut Grid, case: &Case, field: &str, outcome: &str) {
    if let Some(fault) = case.fault_of(field) {
        warn(grid, fault, outcome);
    }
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
        let (from, to) = (known_bus(grid, line, row[0])?, known_bus(grid, line, row[1])?);
        let is_closed = row[4] != 0.0 && row[6] != 0.0;
        let in_service = is_closed && [from, to].iter().all(|&bus| grid.buses[bus].kind != BusKind::Isolated);
        grid.branches.push(Branch { in_service, ..Branch::new(from, to, line) });
        Ok(())
    });
    if grid.branches.len() >= first_row {
        let name = &grid.name;
        grid.warnings.push(format!(
            "{name}: its switches count as branches with no impedance, from row {first_row} on"
        ));
    }
}

fn add_dc_lines(grid: &mut Grid, case: &Case) {
    read_optional(grid, case, "dcline", 5, |grid, line, row| {
        let ends = [(known_bus(grid, line, row[0])?, -row[3]), (known_bus(grid, line, row[1])?, row[4])];
        for (bus, injected_mw) in ends.into_iter().filter(|_| row[2] != 0.0) {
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
                let name = words::printable(name).split_whitespace().collect::<Vec<_>>().join(" ");
                bus.name = Some(name).filter(|name| !name.is_empty());
            }
        }
        Some((line, _)) => grid.warnings.push(format!(
            "{}, line {line}: bus_name does not hold one name for each of the {} buses, so no names are used",
            grid.name,
            grid.buses.len()
        )),
        None => warn_if_unread(grid, case, "bus_name", "no names are used"),
    }
}
