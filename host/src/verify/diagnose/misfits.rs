//! In words, how the frame before the attack differs from the grid file.

use gridproof_check::{ChangeInputs, Misfit};
use num_complex::Complex64;

use crate::model::Grid;
use crate::words;

const ROOT_THREE: f64 = 1.732_050_807_568_877_2;
/// More currents than this are only counted.
const NAMED_CURRENTS: usize = 12;

/// The usual mistakes in commissioning a current transformer, each with the factor that undoes it.
const MISTAKES: [(&str, Complex64); 7] = [
    ("is wired backwards", Complex64::new(-1.0, 0.0)),
    ("is √3 times too large", Complex64::new(1.0 / ROOT_THREE, 0.0)),
    ("is √3 times too small", Complex64::new(ROOT_THREE, 0.0)),
    ("is 1,000 times too large", Complex64::new(1e-3, 0.0)),
    ("is 1,000 times too small, as if in kA", Complex64::new(1e3, 0.0)),
    ("is 120° ahead, as if of another phase", Complex64::new(-0.5, -ROOT_THREE / 2.0)),
    ("is 120° behind, as if of another phase", Complex64::new(-0.5, ROOT_THREE / 2.0)),
];

fn current_sentence(grid: &Grid, gauge: &ChangeInputs, branch: usize, bus: usize) -> String {
    let undone = MISTAKES.iter().filter(|(_, factor)| gauge.current_would_fit(branch, bus, branch, *factor));
    let others = grid
        .at(bus)
        .filter(|&(other, _)| other != branch && gauge.current_would_fit(branch, bus, other, Complex64::ONE));
    let mut causes: Vec<String> = undone.map(|(mistake, _)| mistake.to_string()).collect();
    causes.extend(others.map(|(other, _)| format!("is that of branch {}", grid.branch_label(other))));
    let subject = format!("the current of branch {} at bus {}", grid.branch_label(branch), grid.number(bus));
    if causes.is_empty() {
        format!("{subject} does not fit the grid file's flow before the attack")
    } else {
        format!("by the grid file's flow before the attack, {subject} {}", causes.join(", or "))
    }
}

/// One clause for the magnitudes, one for the angles, and one for each current.
pub(in crate::verify) fn sentences(grid: &Grid, gauge: &ChangeInputs, misfits: &[Misfit]) -> Vec<String> {
    let mut magnitudes = Vec::new();
    let mut angles = Vec::new();
    let mut currents = Vec::new();
    for misfit in misfits {
        match *misfit {
            Misfit::Magnitude { bus, read_pu, filed_pu } => {
                magnitudes
                    .push(format!("bus {} ({read_pu:.3} p.u. against {filed_pu:.3})", grid.number(bus)));
            }
            Misfit::Angle { branch, by_deg } => {
                angles.push(format!("branch {} (by {by_deg:.1}°)", grid.branch_label(branch)))
            }
            Misfit::Current { branch, bus } => currents.push((branch, bus)),
        }
    }
    let mut sentences = Vec::new();
    if !magnitudes.is_empty() {
        sentences.push(format!(
            "the voltage before the attack differs from the grid file's at {}",
            words::list(magnitudes)
        ));
    }
    if !angles.is_empty() {
        sentences.push(format!(
            "the angle before the attack differs from the grid file's across {}",
            words::list(angles)
        ));
    }
    sentences.extend(
        currents.iter().take(NAMED_CURRENTS).map(|&(branch, bus)| current_sentence(grid, gauge, branch, bus)),
    );
    if currents.len() > NAMED_CURRENTS {
        sentences.push(format!("{} more currents do not fit the grid file", currents.len() - NAMED_CURRENTS));
    }
    sentences
}
