//! One solved grid, written as PSS/E RAW in any revision and with any transformer codes.
//!
//! Its voltages are chosen, and its loads are what then balances. The currents come from PSS/E's own
//! model, with an ideal ratio on each side of a transformer, and not from the reader's.

use num_complex::Complex64;

const BASE_MVA: f64 = 100.0;
/// Each bus's base kV, voltage and angle. Bus 1 is the first.
const BUSES: [[f64; 3]; 7] = [
    [230.0, 1.03, 0.0],
    [230.0, 1.01, -2.0],
    [115.0, 0.99, -7.0],
    [115.0, 0.98, -8.5],
    [13.8, 1.02, -11.0],
    [69.0, 0.97, -13.0],
    [230.0, 1.01, -2.01],
];
const NAMES: [&str; 7] = ["NORTH", "O'HARE", "TOWN, A/B", "10' DROP", "TERTIARY", "CITY", "TIE"];
/// Every winding's nominal voltage is this share of its bus's base.
const NOMINAL: f64 = 1.04;
const WINDING_BASE_MVA: f64 = 250.0;
const MAGNETISING: Complex64 = Complex64::new(0.002, -0.01);

/// The codes of a transformer's ratio, impedance and magnetising admittance.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Codes {
    pub cw: u8,
    pub cz: u8,
    pub cm: u8,
}

/// All that a file may vary in.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    /// 29, 30, or 32 to 35.
    pub revision: u8,
    /// Those of every transformer.
    pub codes: Codes,
    /// The three-winding transformer's STAT, from 0 to 4.
    pub status: u8,
    /// Whether its table corrects a pair of windings (ZCOD 1), which needs revision 34.
    pub corrects_pairs: bool,
}

impl Layout {
    /// Plain codes, and everything in service.
    pub fn of(revision: u8) -> Self {
        Self { revision, codes: Codes { cw: 1, cz: 1, cm: 1 }, status: 1, corrects_pairs: false }
    }

    /// The file's text.
    pub fn text(self) -> String {
        let mut file = File { layout: self, leaving: [Complex64::ZERO; 7] };
        // The loads come last, since they balance the rest.
        let lines = file.line(1, 2, "1 ") + &file.line(1, 2, "B") + &file.tie();
        let switches = if self.revision >= 34 {
            format!("2, 7, '@1', 0.002, {}1, 1, 1, 2, 'CB'\n0\n", zeros(12))
        } else {
            String::new()
        };
        let transformers =
            file.two_windings(2, 3, 0.0) + &file.two_windings(4, 6, 5.0) + &file.three_windings();
        let switched = file.switched_shunt();
        let fixed = file.fixed_shunt();
        let generators = file.generators();
        let (early, late) =
            if self.revision <= 30 { (switched, String::new()) } else { (String::new(), switched) };
        [
            format!("0, {BASE_MVA}, {}, 0, 1, 60.0 / invented\n0 A TITLE\n\n", self.revision),
            if self.revision >= 34 {
                "GENERAL, THRSHZ=0.0001\n0\n@! I, 'NAME'\n".into()
            } else {
                String::new()
            },
            format!("{}0 / END OF BUS DATA\n{}0\n{fixed}{generators}0\n", file.buses(), file.loads()),
            format!("{lines} 0 /End of lines\n{switches}{transformers}0\n"),
            format!("1, 0, 0.0, 10.0, 'AREA'\n0\n0\n0\n{early}{}0\n", file.tables()),
            format!("0\n0\n0\n0\n0\n0 / END OF FACTS\n{late}Q\n"),
        ]
        .concat()
    }
}

/// A file of revision 34 or 35 with substation data for buses 1, 2 and 4. Each breaker has the status
/// given: those of line 1-2-B at bus 2, of the second winding at bus 4, and of the coupler of bus 1.
pub fn with_substations(text: &str, [line, winding, coupler]: [u8; 3]) -> String {
    let substation = |bus: u8, status: u8, terminals: &str| {
        let nodes: String = (1..=3).map(|node| format!("{node}, 'N', {bus}, 1\n")).collect();
        format!(
            "{bus}, 'S', 0, 0, 0.1\n{nodes}0\n1, 2, '1', 'CB', 2, 1, 1\n1, 3, '1', 'CB', 2, {status}, 1\n0\n{terminals}0\n"
        )
    };
    let blocks = [
        substation(2, line, "2, 1, 'B', 1, '1 '\n2, 2, '2', 3, 'T1'\n2, 3, 'B', 1, 'B'\n"),
        substation(4, winding, "4, 2, '2', 6, 'T1'\n4, 3, '3', 5, 1, 'T1'\n"),
        substation(
            1,
            coupler,
            "1, 1, 'L', '1'\n1, 2, 'B', 2, '1'\n1, 3, 'B', 2, 'B'\n1, 3, '3', 4, 5, 'T1'\n",
        ),
    ];
    text.replace("Q\n", &format!("0 / END OF GNE\n0\n{}0\nQ\n", blocks.concat()))
}

fn zeros(count: usize) -> String {
    "0.0, ".repeat(count)
}

fn voltage(bus: usize) -> Complex64 {
    Complex64::from_polar(BUSES[bus - 1][1], BUSES[bus - 1][2].to_radians())
}

#[derive(Clone, Copy)]
struct Winding {
    bus: usize,
    ratio: f64,
    shift_deg: f64,
    table: u8,
}

impl Winding {
    fn turns(self) -> Complex64 {
        Complex64::from_polar(self.ratio, self.shift_deg.to_radians())
    }

    fn inner_voltage(self) -> Complex64 {
        voltage(self.bus) / self.turns()
    }

    /// Table 1 goes by ratio and table 2 by angle. Both are straight lines.
    fn correction(self) -> f64 {
        [1.0, 1.0 + 2.0 * (self.ratio - 1.0), 1.0 + self.shift_deg / 100.0][usize::from(self.table)]
    }
}

struct File {
    layout: Layout,
    /// The current that leaves each bus by all that has been written so far.
    leaving: [Complex64; 7],
}

impl File {
    fn draw(&mut self, bus: usize, current: Complex64) {
        self.leaving[bus - 1] += current;
    }

    fn buses(&self) -> String {
        let record = |(at, [kv, pu, deg]): (usize, &[f64; 3])| {
            let start = format!("{}, '{:12}', {kv}, {}", at + 1, NAMES[at], if at == 0 { 3 } else { 1 });
            match self.layout.revision {
                ..=30 => {
                    format!("{start}, {}, 1, 1, {pu}, {deg}, 1\n", if at == 2 { "2.0, 15.0" } else { "0, 0" })
                }
                32 => format!("{start}, 1, 1, 1, {pu}, {deg}\n"),
                _ => format!("{start}, 1, 1, 1, {pu}, {deg}, 1.1, 0.9, 1.1, 0.9\n"),
            }
        };
        BUSES.iter().enumerate().map(record).collect()
    }

    /// Each has parts of constant current and admittance, and from revision 34 some generation.
    fn loads(&self) -> String {
        let record = |bus: usize| {
            let v = voltage(bus).norm();
            let mut constant = -voltage(bus) * self.leaving[bus - 1].conj() * BASE_MVA;
            constant -= Complex64::new(10.0 * v + 8.0 * v * v, 4.0 * v + 3.0 * v * v);
            let mut generation = "";
            if self.layout.revision >= 34 {
                constant += Complex64::new(6.0, 2.0);
                generation = ", 1, 0, 6.0, 2.0, 1";
            }
            format!("{bus}, '1 ', 1, 1, 1, {}, {}, 10, 4, 8, -3, 1{generation}\n", constant.re, constant.im)
        };
        (1..=BUSES.len()).map(record).collect::<String>() + "3, '2 ', 0, 1, 1, 500.0, 100.0\n"
    }

    fn fixed_shunt(&mut self) -> String {
        self.draw(3, voltage(3) * Complex64::new(2.0, 15.0) / BASE_MVA);
        if self.layout.revision <= 30 { "" } else { "3, '1 ', 1, 2.0, 15.0\n4, '1 ', 0, 9.0, 9.0\n0\n" }
            .into()
    }

    fn switched_shunt(&mut self) -> String {
        self.draw(6, voltage(6) * Complex64::new(0.0, 12.0) / BASE_MVA);
        let start = match self.layout.revision {
            29 => "6, 1, 1.05, 0.95, 0",
            30 => "6, 1, 1.05, 0.95, 0, 100.0",
            35 => "6, '1 ', 1, 0, 1, 1.05, 0.95, 0, 0, 100.0",
            _ => "6, 1, 0, 1, 1.05, 0.95, 0, 100.0",
        };
        format!("{start}, '    ', 12.0, 2, 6.0\n0\n")
    }

    /// Only the first injects: the second is off, and the third is on a load bus.
    fn generators(&mut self) -> String {
        self.draw(1, -(Complex64::new(150.0, 30.0) / BASE_MVA / voltage(1)).conj());
        let node = if self.layout.revision == 35 { "0, " } else { "" };
        let record = |(bus, status)| {
            format!("{bus}, '1', 150, 30, 99, -99, 1.03, 0, {node}100, 0, 1, 0, 0, 1, {status}, 100\n")
        };
        [(1, 1), (1, 0), (2, 1)].map(record).concat()
    }

    fn series(&mut self, from: usize, to: usize, impedance: Complex64) {
        let current = (voltage(from) - voltage(to)) / impedance;
        self.draw(from, current);
        self.draw(to, -current);
    }

    fn line(&mut self, from: usize, to: usize, circuit: &str) -> String {
        self.series(from, to, Complex64::new(0.01, 0.08));
        self.draw(from, voltage(from) * Complex64::new(0.02, 0.03 - 0.1));
        self.draw(to, voltage(to) * Complex64::new(0.01, 0.03 - 0.05));
        let ratings = if self.layout.revision >= 34 { format!("'A LINE', {}", zeros(12)) } else { zeros(3) };
        let record = |circuit: &str, status: u8| {
            format!(
                "{from}, -{to}, '{circuit}', 0.01, 0.08, 0.06, {ratings}0.02, -0.1, 0.01, -0.05, {status}\n"
            )
        };
        record(circuit, 1) + &record("X", 0)
    }

    /// From revision 34 it is written as a switching device, and not here.
    fn tie(&mut self) -> String {
        self.series(2, 7, Complex64::new(0.0, 0.002));
        if self.layout.revision >= 34 { "" } else { "2, 7, '@1',, 0.002\n" }.into()
    }

    fn two_windings(&mut self, from: usize, to: usize, shift_deg: f64) -> String {
        let primary =
            Winding { bus: from, ratio: 1.025, shift_deg, table: if shift_deg == 0.0 { 1 } else { 2 } };
        let secondary = Winding { bus: to, ratio: 0.96, shift_deg: 0.0, table: 0 };
        let impedance = Complex64::new(0.004, 0.09);
        let current =
            (primary.inner_voltage() - secondary.inner_voltage()) / (impedance * primary.correction());
        self.draw(from, current / primary.turns().conj() + MAGNETISING * voltage(from));
        self.draw(to, -current / secondary.turns().conj());
        let first = self.first_line(&format!("{from}, {to}, 0"), 1);
        format!("{first}{}\n{}{}\n", self.impedance(impedance), self.winding(primary), self.ratio(secondary))
    }

    fn three_windings(&mut self) -> String {
        let windings = [
            Winding { bus: 1, ratio: 1.01, shift_deg: 0.0, table: 1 },
            Winding { bus: 4, ratio: 0.98, shift_deg: 0.0, table: 0 },
            Winding { bus: 5, ratio: 1.02, shift_deg: -3.0, table: 0 },
        ];
        let mut legs =
            [Complex64::new(0.002, 0.12), Complex64::new(0.003, -0.01), Complex64::new(0.004, 0.2)];
        let pairs = [0, 1, 2].map(|at| legs[at] + legs[(at + 1) % 3]);
        if self.layout.corrects_pairs {
            let half_added = pairs[0] * (windings[0].correction() - 1.0) / 2.0;
            legs = [legs[0] + half_added, legs[1] + half_added, legs[2] - half_added];
        } else {
            legs[0] *= windings[0].correction();
        }
        let closed: &[usize] =
            [&[][..], &[0, 1, 2], &[0, 2], &[0, 1], &[1, 2]][usize::from(self.layout.status)];
        let mut star = Complex64::ONE;
        if !closed.is_empty() {
            star = closed.iter().map(|&at| windings[at].inner_voltage() / legs[at]).sum::<Complex64>()
                / closed.iter().map(|&at| legs[at].inv()).sum::<Complex64>();
        }
        for &at in closed {
            let winding = windings[at];
            self.draw(winding.bus, (winding.inner_voltage() - star) / legs[at] / winding.turns().conj());
        }
        if closed.contains(&0) {
            self.draw(1, MAGNETISING * voltage(1));
        }
        let first = self.first_line("1, 4, 5", self.layout.status);
        let pairs = pairs.map(|pair| self.impedance(pair)).join(", ");
        let windings = windings.map(|winding| self.winding(winding)).concat();
        format!("{first}{pairs}, {}, {}\n{windings}", star.norm(), star.arg().to_degrees())
    }

    fn first_line(&self, buses: &str, status: u8) -> String {
        let Codes { cw, cz, cm } = self.layout.codes;
        let mut written = MAGNETISING;
        if cm == 2 {
            let at_nominal = MAGNETISING * NOMINAL * NOMINAL * BASE_MVA;
            written = Complex64::new(at_nominal.re * 1e6, at_nominal.norm() / WINDING_BASE_MVA);
        }
        let end = if self.layout.corrects_pairs { ", 1, 1.0, 0, 1.0, 0, 1.0, 0, 1.0, 'YNd1', 1" } else { "" };
        format!("{buses}, 'T1', {cw}, {cz}, {cm}, {}, {}, 2, 'BANK', {status}{end}\n", written.re, written.im)
    }

    fn impedance(&self, on_system_base: Complex64) -> String {
        let on_own_base = on_system_base * WINDING_BASE_MVA / BASE_MVA;
        let written = match self.layout.codes.cz {
            1 => on_system_base,
            2 => on_own_base,
            _ => Complex64::new(on_own_base.re * WINDING_BASE_MVA * 1e6, on_own_base.norm()),
        };
        format!("{}, {}, {WINDING_BASE_MVA}", written.re, written.im)
    }

    fn ratio(&self, winding: Winding) -> String {
        let base_kv = BUSES[winding.bus - 1][0];
        let unit = [1.0, base_kv, 1.0 / NOMINAL][usize::from(self.layout.codes.cw) - 1];
        format!("{}, {}", winding.ratio * unit, NOMINAL * base_kv)
    }

    fn winding(&self, winding: Winding) -> String {
        let ratings = zeros(if self.layout.revision >= 34 { 12 } else { 3 });
        let control = if winding.table == 2 { -3 } else { 1 };
        let node = if self.layout.revision == 35 { "0, " } else { "" };
        let limits = format!("{control}, 0, {node}1.1, 0.9, 1.1, 0.9, 33");
        format!(
            "{}, {}, {ratings}{limits}, {}, 0, 0\n",
            self.ratio(winding),
            winding.shift_deg,
            winding.table
        )
    }

    fn tables(&self) -> String {
        if self.layout.revision < 34 {
            return "1, 0.9, 0.8, 1.1, 1.2, 0.0, 0.0\n2, -20, 0.8, 0, 1.0, 20, 1.2\n".into();
        }
        let second = "2, -60, 0.4, 0, -50, 0.5, 0, -40, 0.6, 0, -30, 0.7, 0, -20, 0.8, 0, -10, 0.9, 0\n0, 1, 0, 20, 1.2, 0";
        format!("1, 0.9, 0.8, 0, 1.1, 1.2, 0, 0, 0, 0\n{second}, 0, 0, 0\n")
    }
}
