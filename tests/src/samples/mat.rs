//! A small case as a MAT-file, and the same as text.

const BUS: [[f64; 13]; 3] = [
    [1.0, 3.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.02, 0.0, 110.0, 1.0, 1.1, 0.9],
    [2.0, 1.0, 50.0, 10.0, 0.0, 0.0, 1.0, 1.0, -2.5, 110.0, 1.0, 1.1, 0.9],
    [7.0, 1.0, 30.5, 5.0, 0.0, 0.0, 1.0, 0.99, -4.0, 110.0, 1.0, 1.1, 0.9],
];
const GEN: [[f64; 10]; 1] = [[1.0, 80.0, 0.0, 0.0, 0.0, 1.0, 100.0, 1.0, 100.0, 0.0]];
const BRANCH: [[f64; 11]; 2] = [
    [1.0, 2.0, 0.01, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0],
    [2.0, 7.0, 0.02, 0.25, 0.0, 0.0, 0.0, 0.0, 1.05, 0.0, 1.0],
];

/// The case as a `.m` file.
pub fn text() -> String {
    let table = |rows: String| rows.replace("], [", "; ").replace("[[", "[").replace("]]", "]");
    let [bus, generators, branch] =
        [format!("{BUS:?}"), format!("{GEN:?}"), format!("{BRANCH:?}")].map(table);
    format!("mpc.baseMVA = 100;\nmpc.bus = {bus};\nmpc.gen = {generators};\nmpc.branch = {branch};\n")
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let length = data.len() as u32;
    let tag = if (1..=4).contains(&length) { vec![kind | length << 16] } else { vec![kind, length] };
    let mut bytes: Vec<u8> = tag.into_iter().flat_map(u32::to_le_bytes).collect();
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn array(name: &str, class: u8, shape: [usize; 2], content: &[u8]) -> Vec<u8> {
    let flags = element(6, &[class, 0, 0, 0, 0, 0, 0, 0]);
    let shape = element(5, shape.map(|size| (size as u32).to_le_bytes()).as_flattened());
    element(14, &[&flags, &shape, &element(1, name.as_bytes()), content].concat())
}

/// Whole numbers are stored in a byte each, as MATLAB does.
fn table<const N: usize>(name: &str, rows: &[[f64; N]]) -> Vec<u8> {
    let cells = || (0..N).flat_map(|column| rows.iter().map(move |row| row[column]));
    let data = if cells().all(|cell| f64::from(cell as u8) == cell) {
        element(2, &cells().map(|cell| cell as u8).collect::<Vec<_>>())
    } else {
        element(9, &cells().flat_map(f64::to_le_bytes).collect::<Vec<_>>())
    };
    array(name, 6, [rows.len(), N], &data)
}

fn names(name: &str) -> Vec<u8> {
    let cell = |text: &str| {
        let units: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        array("", 4, [1, units.len() / 2], &element(4, &units))
    };
    array(name, 1, [3, 1], &["North", "Zürich", "Mill"].map(cell).concat())
}

const FIELDS: [&str; 6] = ["baseMVA", "areas", "bus", "gen", "branch", "bus_name"];

fn fields(names_of: [&str; 6]) -> [Vec<u8>; 6] {
    let [base, areas, bus, generators, branch, bus_names] = names_of;
    [
        table(base, &[[100.0]]),
        table::<2>(areas, &[]),
        table(bus, &BUS),
        table(generators, &GEN),
        table(branch, &BRANCH),
        names(bus_names),
    ]
}

/// The case's fields, each as a variable of its own.
pub fn loose() -> Vec<u8> {
    fields(FIELDS).concat()
}

/// The case as a struct of that name.
pub fn structure(name: &str) -> Vec<u8> {
    let padded = FIELDS.map(|field| format!("{field:\0<32}")).concat();
    let content =
        [element(5, &32_u32.to_le_bytes()), element(1, padded.as_bytes()), fields([""; 6]).concat()];
    array(name, 2, [1, 1], &content.concat())
}

/// A variable as `save -v7` writes it.
pub fn compressed(variable: &[u8]) -> Vec<u8> {
    let packed = miniz_oxide::deflate::compress_to_vec_zlib(variable, 1);
    [&15_u32.to_le_bytes()[..], &(packed.len() as u32).to_le_bytes(), &packed].concat()
}

/// A file of these variables.
pub fn file(variables: &[u8]) -> Vec<u8> {
    [format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file Platform: posix").as_bytes(), variables].concat()
}
