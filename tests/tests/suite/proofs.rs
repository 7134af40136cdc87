//! The checker against tampered reports and lying gateways.

use gridproof::{
    Device, Error, Method, Model, Options, Pick, Report, Scenario, Simulator, State, check, verify,
};
use gridproof_tests::campaign::without_angles;
use gridproof_tests::frames::{Loopback, Tapped, seal, unseal};
use gridproof_tests::{PATIENCE, grid};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::{Folder, VERIFY, assert_says, options, report};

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
    folder.write("report.json", "{\"format\": 2}");
    assert_says(&folder.run(2, CHECK).stderr, &["report.json", "format 2"]);
}

#[test]
fn every_flipped_verdict_and_narrowed_angle_is_caught() {
    let (grid, rng) = (grid("case300"), &mut ChaCha8Rng::seed_from_u64(0));
    let (simulator, mut caught) = (Simulator::new(&grid, Model::Dc).unwrap(), [0, 0]);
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
        assert_eq!(check(&grid, &snapshot, &sound), Ok(()));
        let mut refuse = |kind: usize, tamper: &dyn Fn(&mut Report)| {
            let mut tampered = sound.clone();
            tampered.repair_order.clear();
            tamper(&mut tampered);
            assert!(matches!(check(&grid, &snapshot, &tampered), Err(Error::Proof(_))), "seed {seed}");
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
        let mut content = unseal(&response);
        if content.len() > 40 {
            let at = rng.random_range(12..content.len());
            content[at] =
                if rng.random() { rng.random_range(0..3) } else { content[at] ^ 1 << rng.random_range(0..8) };
        }
        seal(&content)
    };
    let mut device = Device::over("liar", Box::new(Tapped(Loopback::default(), lie)), PATIENCE).unwrap();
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
