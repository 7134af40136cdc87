//! Proofs on changes with no host: a plant feeds a town over two lines, and one of them opens.

use gridproof_core::change::{Bounds, BranchState, BusState, EndState, Frames, Phasor, Readings, Voltage};
use gridproof_core::{Angle, Area, Branch, BusIndex, InputError, State, Workspace, words};

fn main() -> Result<(), InputError> {
    let [plant, town] = [0, 1].map(BusIndex);
    let branches = [Branch::new(plant, town, 0.05), Branch::new(plant, town, 0.15)];

    // The solved state before: the lines carried 60 and 20 MW to a load of 80.
    let carrying = |p: f32, q: f32| BranchState::new(EndState::new(1.0, [p, q]), EndState::new(1.0, [-p, q]));
    let branches_before = [carrying(0.6, 0.009), carrying(0.2, 0.003)];
    let mut buses_before = [BusState::default(); 2];
    buses_before[0].has_generator = true;
    buses_before[0].is_fed = true;
    buses_before[1].load_mw = 80.0;
    buses_before[1].has_bank = true;
    buses_before.iter_mut().for_each(|bus| bus.grid_share = 0.5);

    let mut area = Area::new(100.0, 2, 0, &branches);
    area.buses_before = &buses_before;
    area.branches_before = &branches_before;

    // The town's PMU is off by half a degree in both frames, which does no harm.
    let read = |before: f64, after: f64| {
        let phasor = |degrees| Phasor { magnitude: 1.0, angle: Angle::from_degrees(degrees).unwrap() };
        Voltage::new(Frames { before: phasor(before), after: phasor(after) }, 0.02, 0.02)
    };
    let voltages = [read(0.0, 0.0), read(-1.719 + 0.5, -6.892 + 0.5)];

    let mut workspace = Workspace::<8, 8, { words(8) }>::new();
    let answer = workspace.compare(&area, &Readings::new(&voltages, &[]), &Bounds::USUAL)?;

    assert!(answer.findings().map(|line| line.state).eq([State::Failed, State::Operational]));
    for line in answer.findings() {
        println!("{:?}: {:?}", line.state, line.proof);
    }
    Ok(())
}
