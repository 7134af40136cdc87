use gridproof::Grid;
use gridproof_tests::samples::mat::{compressed, file, loose, structure, text};

use crate::feeds::refusal;
use crate::support::assert_says;

#[test]
fn a_case_reads_as_its_text_does_however_it_is_stored() {
    let expected = Grid::parse("case.m", text().as_bytes()).unwrap().summary();
    for variables in [
        structure("mpc"),
        structure("results"),
        loose(),
        [compressed(&structure("a")), compressed(&structure("b")), compressed(&structure("mpc"))].concat(),
    ] {
        let grid = Grid::parse("case.mat", &file(&variables)).unwrap();
        assert_eq!(grid.summary(), expected);
        assert!(format!("{grid:?}").contains("Zürich") && grid.warnings().is_empty());
    }
}

#[test]
fn a_file_without_one_whole_case_is_refused() {
    let refused = |bytes: &[u8]| refusal(Grid::parse("case.mat", bytes));
    assert_says(&refused(&file(&[])), &["case.mat", "lacks mpc.bus"]);
    assert_says(&refused(&file(&[structure("a"), structure("b")].concat())), &["several cases"]);
    assert_says(&refused(b"MATLAB 7.3 MAT-file, Platform: GLNXA64"), &["save -v7"]);
    for whole in [file(&structure("mpc")), file(&compressed(&structure("mpc")))] {
        for kept in 129..whole.len() {
            assert_says(&refused(&whole[..kept]), &["cut short"]);
        }
    }
}
