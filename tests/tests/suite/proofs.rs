//! The checker against tampered reports and lying gateways.

use gridproof::{
    BusNumber, Device, Error, Grid, Method, Model, Options, Pick, Report, Scenario, Simulator, Snapshot,
    State, Status, check, verify,
};
use gridproof_tests::campaign::without_angles;
use gridproof_tests::frames::{Intercepted, Loopback, content_of, frame_of};
use gridproof_tests::{PATIENCE, grid};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::{Folder, VERIFY, assert_says, options, report, small_grid};

const CHECK: &str = "check --grid grid.m --snapshot snapshot.csv report.json";

fn link(report: &mut Value, branch: u64) -> &mut Value {
    report["links"].as_array_mut().unwrap().iter_mut().find(|link| link["branches"][0] == branch).unwrap()
}

#[test]
fn a_tampered_report_is_exit_4() {
    let folder = Folder::new();
    let sound = folder.json(VERIFY);
    folder.write("report.json", sound.to_string());
    assert_says(&folder.run(0, CHECK).stdout, &["Every proof holds: 17 verdicts, 1 corridor", "±0.01°"]);

    type Tampering = fn(&mut Value);
    let tamperings: [(Tampering, &str); 13] = [
        (|report| link(report, 13)["state"] = json!("failed"), "branch 13: step"),
        (|report| link(report, 26)["state"] = json!("operational"), "branch 26: its verdict has no proof"),
        (|report| link(report, 13)["proof"] = json!({}), "has no proof"),
        (|report| link(report, 13)["proof"]["step"] = link(report, 15)["proof"]["step"].clone(), "circular"),
        (|report| link(report, 13)["proof"]["step"] = json!(999), "does not hold"),
        (|report| link(report, 13)["proof"]["buses"] = json!([1]), "bus 1 is not in the area"),
        (|report| link(report, 13)["proof"]["must_mw"] = json!(5000), "its figures should be"),
        (|report| link(report, 14)["proof"]["rule"] = json!("de-energised"), "its rule does not give"),
        (|report| link(report, 13)["to"] = json!(8), "as the grid has it"),
        (|report| report["corridors"][0]["branches"] = json!([11]), "its buses can balance"),
        (|report| report["repair_order"][0]["branches"] = json!([13]), "would repair branch 13"),
        (|report| report["assumptions"]["angle_error_deg"] = json!(2), "does not hold"),
        (|report| report["status"] = json!("inconsistent"), "yet gives verdicts"),
    ];
    for (tamper, complaint) in tamperings {
        let mut tampered = sound.clone();
        tamper(&mut tampered);
        folder.write("report.json", tampered.to_string());
        assert_says(&folder.run(4, CHECK).stderr, &[complaint]);
    }

    folder.write("report.json", sound.to_string());
    folder.run(0, "demo --seed 1 --out .");
    assert_says(&folder.run(4, CHECK).stderr, &["other readings"]);
    folder.write("report.json", "{\"format\": 99}");
    assert_says(&folder.run(2, CHECK).stderr, &["report.json", "format 99"]);
}

#[test]
fn every_flipped_verdict_and_narrowed_angle_is_caught() {
    let grid = grid("case300");
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    let simulator = Simulator::new(&grid, Model::Dc).unwrap();
    let mut caught = [0, 0];
    for seed in 0..40 {
        let snapshot = without_angles(
            &grid,
            &simulator.attack(&Scenario::new(Pick::Random(20), Pick::Random(4)), seed).unwrap(),
            3,
            rng,
        );
        let sound =
            Report::parse("saved", report(&grid, &snapshot, &Options::default()).to_json().as_bytes())
                .unwrap();
        assert_eq!(check(&grid, &snapshot, &sound), Ok(sound.warnings.clone()));
        let mut refuse = |kind: usize, tamper: &dyn Fn(&mut Report)| {
            let mut tampered = sound.clone();
            tampered.repair_order.clear();
            tamper(&mut tampered);
            let Err(Error::Proof(cause)) = check(&grid, &snapshot, &tampered) else { panic!("seed {seed}") };
            assert!(!cause.contains("its repairs"), "seed {seed}: only the order of repair was refused");
            caught[kind] += 1;
        };
        for (at, line) in sound.links.iter().enumerate() {
            refuse(0, &|report| {
                report.links[at].state =
                    if line.state == State::Failed { State::Operational } else { State::Failed }
            });
        }
        for at in 0..sound.recovered.len() {
            refuse(1, &|report| report.recovered[at].error_deg /= 2.0);
            refuse(1, &|report| report.recovered[at].angle_deg += 0.1);
        }
    }
    assert!(caught.iter().all(|&count| count > 50), "{caught:?}");
}

/// A line of buses 1 to 5, of which 3 and 4 are silenced, with a degree across each of the first three
/// branches. Bus 2 has no PMU, and the angles at 4 and 5 are as given.
fn chain(angle_at_4: f64, angle_at_5: &str) -> (Grid, Snapshot) {
    let x = 1f64.to_radians() * 10.0;
    let buses = [(1, 10.0), (2, 0.0), (3, 0.0), (4, -10.0), (5, 0.0)];
    let grid = small_grid(&buses, &[(1, 2, x), (2, 3, x), (3, 4, x), (1, 5, x)]);
    let rows = format!("1,1,10,10\n2,,0,0\n3,-1,0,\n4,{angle_at_4},-10,\n5,{angle_at_5},0,0\n");
    let text = format!("bus,angle_deg,p_before_mw,p_after_mw\n{rows}");
    let snapshot = Snapshot::parse("chain.csv", text.as_bytes(), &grid).unwrap();
    (grid, snapshot)
}

fn check_edited(
    (grid, snapshot): &(Grid, Snapshot),
    report: &Report,
    edit: impl FnOnce(&mut Value),
) -> Result<Vec<String>, Error> {
    let mut edited: Value = serde_json::from_str(&report.to_json()).unwrap();
    edit(&mut edited);
    check(grid, snapshot, &Report::parse("edited", edited.to_string().as_bytes()).unwrap())
}

#[test]
fn a_forged_angle_is_refused() {
    let angle = |bus: u64, angle_deg: f64, error_deg: f64, witnesses: Value| json!({"bus": bus, "angle_deg": angle_deg, "error_deg": error_deg, "stage": 0, "witnesses": witnesses});
    let half_ulp = 2f64.powi(-54) / 10.0;
    let forgeries = [
        ("half a turn off", "1", json!([angle(2, 180.0, 0.05, json!([[2, 0.05]]))])),
        (
            "paid for by a negative bound",
            "",
            json!([angle(2, 40.0, 0.001, json!([[5, 1]])), angle(5, 1.0, -1.0, json!([[5, 1]]))]),
        ),
        (
            "made of rounding",
            "1",
            json!([angle(
                2,
                -20.0,
                0.1,
                json!([(1, -half_ulp * 1.0001), (1, half_ulp * 0.9999)].repeat(20))
            )]),
        ),
    ];
    for (kind, angle_at_5, recovered) in forgeries {
        let case = chain(-2.0, angle_at_5);
        let sound = report(&case.0, &case.1, &Options::default());
        assert_eq!(check_edited(&case, &sound, |_| {}), Ok(Vec::new()));
        let refusal = check_edited(&case, &sound, |report| report["recovered"] = recovered).expect_err(kind);
        assert_says(&refusal.to_string(), &["does not follow from its witnesses"]);
    }
}

#[test]
fn nothing_is_proved_from_inconsistent_readings() {
    let fitting = chain(-2.0, "1");
    let case = chain(-1.5, "1");
    let mut exact = Options::default();
    exact.bounds = gridproof::ErrorBounds::usual(gridproof::Method::Cuts).into();
    exact.power_rounding_mw = Some(0.0);
    let [sound, honest] = [&fitting, &case].map(|(grid, snapshot)| report(grid, snapshot, &exact));
    assert_eq!(honest.status, Status::Inconsistent);
    // Bus 3 takes in 10 MW and passes on 5 at most, so it cannot balance in either state.
    let refusal = check_edited(&case, &sound, |report| {
        report["readings_sha256"] = json!(honest.readings_sha256);
        link(report, 3)["state"] = json!("failed");
        link(report, 3)["proof"] = json!({"step": 1, "rule": "cut", "buses": [3], "direction": "import", "must_mw": -6, "can_mw": -9});
    });
    assert_says(&refusal.unwrap_err().to_string(), &["inconsistent under its assumptions"]);
}

#[test]
fn check_warns_of_silenced_buses_that_a_report_leaves_out() {
    let case = chain(-2.0, "1");
    let narrow = report(&case.0, &case.1, &options(|options| options.area = Some(vec![BusNumber(3)])));
    let warnings = check_edited(&case, &narrow, |report| report["warnings"] = json!([])).unwrap();
    assert_says(&warnings.concat(), &["no p_after_mw for bus 4"]);
}

/// The gateway's answers get a byte changed and a new CRC, as a bug or an impostor would give them.
fn lies_told(method: Method, count: u64) -> usize {
    let grid = grid("demo");
    let attack = Simulator::new(&grid, Model::Dc)
        .unwrap()
        .attack(&Scenario::new(Pick::Random(14), Pick::Random(4)), 5)
        .unwrap();
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let snapshot = without_angles(&grid, &attack, 2, &mut rng);
    let lie = move |_: &[u8], response: Vec<u8>| {
        let mut content = content_of(&response);
        if content.len() > 40 {
            let at = rng.random_range(12..content.len());
            content[at] =
                if rng.random() { rng.random_range(0..3) } else { content[at] ^ 1 << rng.random_range(0..8) };
        }
        frame_of(&content)
    };
    let mut device = Device::over("liar", Box::new(Intercepted(Loopback::default(), lie)), PATIENCE).unwrap();
    let options =
        options(|options| (options.method, options.cross_check) = (method, method == Method::Paper));
    let is_caught = |_: &u64| match verify(&grid, &snapshot, &options, &mut device) {
        Ok(report) => {
            assert_eq!(attack.wrong_verdicts(&report), []);
            false
        }
        Err(error) => matches!(error, Error::Proof(_)),
    };
    (0..count).filter(is_caught).count()
}

#[test]
fn a_lying_gateway_cannot_put_out_a_wrong_verdict() {
    assert!(lies_told(Method::Cuts, 5000) > 500);
}

#[test]
fn the_cross_check_catches_a_lie_about_the_papers_method() {
    assert!(lies_told(Method::Paper, 500) > 50);
}
