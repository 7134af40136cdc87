//! One step of an ordinary day, with its three frames.

use gridproof_core::change::{BranchState, BusState, EndState, Phasor};
use gridproof_core::step::{Bounds, Conditions, Frames, Jitter, Prior, Step, Voltage};
use gridproof_core::{Angle, Area, Branch, BusIndex, State, workspace};

fn main() -> Result<(), gridproof_core::InputError> {
    // A generator at bus 0 feeds 50 MW to bus 1 over one line.
    let branches = [Branch::new(BusIndex(0), BusIndex(1), 0.1)];
    let mut buses = [BusState::default(); 2];
    buses[0].has_generator = true;
    buses[0].is_fed = true;
    buses[1].load_mw = 50.0;
    let flows = [BranchState::new(EndState::new(1.0, [0.5, 0.0]), EndState::new(1.0, [-0.5, 0.0]))];
    let mut area = Area::new(100.0, 2, 0, &branches);
    area.buses_before = &buses;
    area.branches_before = &flows;

    // Ten minutes after the baseline, bus 1 goes dark.
    let read =
        |magnitude, degrees| Phasor { magnitude, angle: Angle::from_degrees(degrees).unwrap_or_default() };
    let frames = [
        Frames { baseline: read(1.0, 0.0), before: read(1.0, 40.0), after: read(1.0, 41.0) },
        Frames { baseline: read(1.0, -2.9), before: read(1.0, 37.0), after: read(0.001, 0.0) },
    ];
    let voltages = frames.map(|frames| Voltage::new(frames, Jitter::new(0.02, 0.02)));
    let mut conditions = Conditions::TWO_FRAMES;
    conditions.baseline_age_s = Some(600);
    let step = Step::new(&voltages, &[], &[Prior::Closed], conditions);

    let mut workspace = <workspace!(8, 8)>::new();
    let answer = workspace.prove_step(&area, &step, &Bounds::ORDINARY)?;
    assert!(answer.findings().map(|finding| finding.state).eq([State::Failed]));
    assert!(answer.priors().eq([Prior::Open]));
    Ok(())
}
