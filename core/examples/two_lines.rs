//! The core with no host: a substation feeds two loads, and the line to one of them is open.

use gridproof_core::{
    Angle, Area, Branch, BusIndex, InputError, Method, Model, Reading, Settings, State, Workspace, words,
};

fn main() -> Result<(), InputError> {
    // Buses 0 to 2 are silenced. Bus 3, a power plant, is outside and still reports.
    let [hub, town, mill, plant] = [0, 1, 2, 3].map(BusIndex);
    let branches = [Branch::new(hub, town, 0.1), Branch::new(hub, mill, 0.1), Branch::new(plant, hub, 0.1)];
    let area = Area::new(100.0, 3, 1, &branches);
    let readings = [
        Reading::new(Angle::from_degrees(-2.865), 0.0, None),
        Reading::new(Angle::from_degrees(-5.730), -50.0, None),
        Reading::new(Angle::from_degrees(-14.0), -30.0, None),
        Reading::new(Angle::from_degrees(0.0), 80.0, Some(50.0)),
    ];
    let mut settings = Settings::exact(Method::Cuts, Model::Dc);
    settings.angle_error_deg = 0.01;

    // Firmware keeps the workspace in a `static`, and reuses it for every snapshot.
    let mut workspace = Workspace::<8, 8, { words(8) }>::new();
    let answer = workspace.verify(&area, &readings, &settings)?;

    assert!(answer.findings().map(|line| line.state).eq([State::Operational, State::Failed]));
    for line in answer.findings() {
        println!("{:?}: {:?}", line.state, line.proof);
    }
    Ok(())
}
