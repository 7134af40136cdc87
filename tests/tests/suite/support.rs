use std::process::Command;

use gridproof::{
    Attack, BranchRow, BusNumber, Device, ErrorBounds, Grid, Method, Model, Options, Pick, Report, Scenario,
    Simulator, Snapshot, verify,
};
pub(crate) use gridproof_tests::processes::{Running, announced, own_qemu, program};
use tempfile::TempDir;

/// A folder in which to run the command, holding the demo's `grid.m`, `snapshot.csv` and `truth.csv`.
pub(crate) struct Folder(pub(crate) TempDir);

pub(crate) const VERIFY: &str = "verify --grid grid.m --snapshot snapshot.csv";

/// An edit of a sound report, beside the words with which `check` must refuse it.
pub(crate) type Alteration = (&'static str, fn(&mut Report));

pub(crate) struct Ran {
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Folder {
    pub(crate) fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.run(0, "demo --out .");
        folder
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(program("gridproof"));
        command.args(arguments.split_whitespace()).current_dir(&self.0);
        command
    }

    /// Runs the command, which must end with `exit`.
    #[track_caller]
    pub(crate) fn run(&self, exit: i32, arguments: &str) -> Ran {
        let output = self.command(arguments).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(exit), "{arguments}\n{stdout}{stderr}");
        Ran { stdout, stderr }
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(0, &format!("{arguments} --format json")).stdout).unwrap()
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }
}

pub(crate) fn rows(rows: &[usize]) -> Vec<BranchRow> {
    rows.iter().copied().map(BranchRow).collect()
}

/// The demo's attack, with the PMU error that verifying allows by default.
pub(crate) fn demo_attack(grid: &Grid, model: Model) -> Attack {
    let mut scenario = Scenario::new(
        Pick::Named((7..=22).map(BusNumber).collect()),
        Pick::Named(rows(&[12, 14, 23, 24, 27])),
    );
    scenario.errors = ErrorBounds::usual(Method::Cuts);
    Simulator::new(grid, model).unwrap().attack(&scenario, 0).unwrap()
}

/// Options with one thing changed.
pub(crate) fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

pub(crate) fn report(grid: &Grid, snapshot: &Snapshot, options: &Options) -> Report {
    verify(grid, snapshot, options, &mut Device::local().unwrap()).unwrap()
}

/// A snapshot with each row's cells changed, and the rows left out for which `change` says false.
pub(crate) fn edited(
    grid: &Grid,
    snapshot: &Snapshot,
    mut change: impl FnMut(u64, &mut [Option<f64>]) -> bool,
) -> Snapshot {
    let text = snapshot.to_csv(grid);
    let (header, body) = text.split_once('\n').unwrap();
    let rows = body.lines().filter_map(|row| {
        let (bus, cells) = row.split_once(',').unwrap();
        let mut cells: Vec<Option<f64>> = cells.split(',').map(|cell| cell.parse().ok()).collect();
        let kept = change(bus.parse().unwrap(), &mut cells);
        kept.then(|| {
            cells.iter().fold(bus.to_string(), |row, cell| {
                format!("{row},{}", cell.map_or(String::new(), |value| value.to_string()))
            })
        })
    });
    Snapshot::parse(
        "edited.csv",
        rows.fold(format!("{header}\n"), |text, row| text + &row + "\n").as_bytes(),
        grid,
    )
    .unwrap()
}

/// A case file. Buses are a number and an injection, the first being the slack; branches are two
/// buses, a reactance, a tap and a shift.
pub(crate) fn case_text(
    base_mva: f64,
    buses: &[(u64, f64)],
    branches: &[(u64, u64, f64, f64, f64)],
) -> String {
    let bus = |(at, (number, mw)): (usize, &(u64, f64))| {
        format!("{number} {} {} 0 0 0 1 1 0 110 1 1.1 0.9\n", if at == 0 { 3 } else { 1 }, -mw)
    };
    let branch = |(from, to, x, tap, shift): &(u64, u64, f64, f64, f64)| {
        format!("{from} {to} 0 {x} 0 0 0 0 {tap} {shift} 1\n")
    };
    let (buses, branches): (String, String) =
        (buses.iter().enumerate().map(bus).collect(), branches.iter().map(branch).collect());
    format!(
        "mpc.baseMVA = {base_mva};\nmpc.bus = [\n{buses}];\nmpc.gen = [];\nmpc.branch = [\n{branches}];\n"
    )
}

/// A grid on a 100 MVA base with plain lines.
pub(crate) fn small_grid(buses: &[(u64, f64)], lines: &[(u64, u64, f64)]) -> Grid {
    let branches: Vec<_> = lines.iter().map(|&(from, to, x)| (from, to, x, 0.0, 0.0)).collect();
    Grid::parse("small.m", case_text(100.0, buses, &branches).as_bytes()).unwrap()
}

/// An exact DC attack.
pub(crate) fn named_attack(grid: &Grid, area: &[u64], failed: &[usize]) -> Attack {
    let scenario =
        Scenario::new(Pick::Named(area.iter().copied().map(BusNumber).collect()), Pick::Named(rows(failed)));
    Simulator::new(grid, Model::Dc).unwrap().attack(&scenario, 0).unwrap()
}

#[track_caller]
pub(crate) fn assert_says(text: &str, parts: &[&str]) {
    let flat = text.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(parts.iter().all(|part| flat.contains(part)), "{parts:?} not all in: {text}");
}
