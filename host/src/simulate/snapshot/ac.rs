//! The AC power flow of one island, as the paper has it: each bus is one load or one generator.
//!
//! One share scales all generators, or else all loads, so that together they meet the losses. Shunt
//! conductance is part of the load, and so does not move with the voltage.

use num_complex::Complex64;

use super::network::{Network, OperatingPoint, Totals};
use crate::model::elements::BusExt;
use crate::model::power_flow::newton::{Injection, Island, Polar, Solution};

/// Which side the unknown share scales, with the fixed share of the other.
#[derive(Clone, Copy)]
enum Scaled {
    Generators,
    Loads { generators: f64 },
}

/// One way to balance an island.
struct Attempt {
    scaled: Scaled,
    first_share: f64,
    most_share: f64,
}

fn injection(wanted: Complex64, scaled: Scaled) -> Injection {
    let is_generator = wanted.re > 0.0;
    let (fixed, moving) = match scaled {
        Scaled::Generators if is_generator => (Complex64::new(0.0, wanted.im), wanted.re.into()),
        Scaled::Generators => (wanted, Complex64::ZERO),
        Scaled::Loads { generators } if is_generator => {
            (Complex64::new(generators * wanted.re, wanted.im), Complex64::ZERO)
        }
        Scaled::Loads { .. } => (Complex64::ZERO, wanted),
    };
    Injection { fixed, moving, ..Injection::default() }
}

/// Moves `point` to the solution for one island, whose `buses` are in rising order. Generators
/// rise by at most the factor `ceiling`, and then load is shed. An island with no generator or no
/// load is de-energised. `None` if the power flow does not converge.
pub(super) fn solve(
    network: &Network,
    buses: &[usize],
    point: &mut OperatingPoint,
    ceiling: f64,
) -> Option<()> {
    let Totals { generation, load } = Totals::of(buses, &point.power_mw);
    if generation == 0.0 || load == 0.0 {
        for &bus in buses {
            point.set(bus, Polar { angle_rad: 0.0, size_pu: 0.0 }, 0.0);
        }
        return Some(());
    }
    let grid = network.grid;
    let setpoint = |bus: usize| grid.buses[bus].held_voltage_pu();
    let reference = network.reference(buses, &point.power_mw);
    let shunt = |bus: usize| Complex64::new(0.0, grid.buses[bus].shunt_mvar);
    let island = Island::new(grid, &network.branches, buses, reference, shunt, |bus| setpoint(bus).is_some());
    let first_voltage = |&bus: &usize| Polar {
        angle_rad: point.angle_rad[bus],
        size_pu: setpoint(bus).unwrap_or(point.voltage_pu[bus]),
    };
    let start: Vec<Polar> = buses.iter().map(first_voltage).collect();
    let wanted = |&bus: &usize| {
        Complex64::new(point.power_mw[bus], grid.buses[bus].generation_mvar - grid.buses[bus].load_mvar)
    };
    let wanted: Vec<Complex64> = buses.iter().map(wanted).collect();

    let mut attempts = [
        Attempt { scaled: Scaled::Generators, first_share: load / generation, most_share: ceiling },
        Attempt {
            scaled: Scaled::Loads { generators: ceiling },
            first_share: ceiling * generation / load,
            most_share: 1.0,
        },
    ];
    if load > ceiling * generation {
        attempts.reverse();
    }
    for attempt in attempts.iter().filter(|attempt| attempt.first_share.is_finite()) {
        let injections: Vec<Injection> =
            wanted.iter().map(|&wanted| injection(wanted, attempt.scaled)).collect();
        let guess = Solution { voltages: start.clone(), share: attempt.first_share.min(attempt.most_share) };
        let Some(solution) = island.solve(&injections, guess) else { continue };
        if (0.0..=attempt.most_share).contains(&solution.share) {
            for ((&bus, injection), voltage) in buses.iter().zip(injections).zip(solution.voltages) {
                point.set(bus, voltage, injection.fixed.re + solution.share * injection.moving.re);
            }
            return Some(());
        }
    }
    None
}
