//! The verdicts so far, in the order they were reached.

use crate::model::units::LineIndex;
use crate::table::{Bits, PerLine, Table};
use crate::verdict::{BusSet, Cut, Direction, Finding, Proof, Rule, State};

/// A [`Cut`] that owns its buses.
#[derive(Clone, Copy)]
pub(crate) struct Certificate<const W: usize> {
    bitmap: [[u8; 4]; W],
    direction: Direction,
    must_w: i64,
    can_w: i64,
}

impl<const W: usize> Certificate<W> {
    pub(crate) const BLANK: Self =
        Self { bitmap: [[0; 4]; W], direction: Direction::Export, must_w: 0, can_w: 0 };

    pub(crate) fn new(buses: &Bits<W>, direction: Direction, must_w: i64, can_w: i64) -> Self {
        Self { bitmap: buses.0.map(u32::to_le_bytes), direction, must_w, can_w }
    }

    /// Buses with no figures.
    pub(crate) fn naming(buses: &Bits<W>) -> Self {
        Self::new(buses, Direction::Import, 0, 0)
    }

    pub(crate) fn size(&self) -> u32 {
        self.buses().len()
    }

    pub(crate) fn buses(&self) -> Bits<W> {
        Bits(self.bitmap.map(u32::from_le_bytes))
    }

    pub(crate) fn view(&self) -> Cut<'_> {
        let buses = BusSet::new(self.bitmap.as_flattened());
        Cut { buses, direction: self.direction, must_w: self.must_w, can_w: self.can_w }
    }
}

/// Why a line cannot be in the other state.
pub(crate) enum Grounds<const W: usize> {
    Plain(Rule),
    Cut(Rule, Certificate<W>),
}

#[derive(Clone, Copy)]
struct Reason {
    /// From 1.
    step: u16,
    rule: Rule,
}

impl Reason {
    const NONE: Self = Self { step: 0, rule: Rule::Cut };
}

pub(crate) struct Ledger<const L: usize, const W: usize> {
    pub(crate) state: PerLine<State, L>,
    pub(crate) estimate: PerLine<State, L>,
    reason: PerLine<Reason, L>,
    certificate: PerLine<Certificate<W>, L>,
    steps: u16,
}

impl<const L: usize, const W: usize> Ledger<L, W> {
    pub(crate) const fn new() -> Self {
        Self {
            state: Table::filled(State::Unverifiable),
            estimate: Table::filled(State::Unverifiable),
            reason: Table::filled(Reason::NONE),
            certificate: Table::filled(Certificate::BLANK),
            steps: 0,
        }
    }

    pub(crate) fn clear(&mut self, lines: impl Iterator<Item = LineIndex>) {
        self.steps = 0;
        for line in lines {
            self.state[line] = State::Unverifiable;
            self.estimate[line] = State::Unverifiable;
            self.reason[line] = Reason::NONE;
        }
    }

    pub(crate) fn steps(&self) -> u16 {
        self.steps
    }

    pub(crate) fn is_undecided(&self, line: LineIndex) -> bool {
        self.state[line] == State::Unverifiable
    }

    pub(crate) fn record(&mut self, line: LineIndex, state: State, rule: Rule) {
        self.steps += 1;
        self.state[line] = state;
        self.estimate[line] = state;
        self.reason[line] = Reason { step: self.steps, rule };
    }

    pub(crate) fn record_on(&mut self, line: LineIndex, state: State, grounds: Grounds<W>) {
        match grounds {
            Grounds::Plain(rule) => self.record(line, state, rule),
            Grounds::Cut(rule, certificate) => {
                self.record(line, state, rule);
                self.certificate[line] = certificate;
            }
        }
    }

    pub(crate) fn record_corridor(
        &mut self,
        circuits: impl Iterator<Item = LineIndex>,
        certificate: Certificate<W>,
    ) {
        self.steps += 1;
        for line in circuits {
            if self.is_undecided(line) {
                self.reason[line] = Reason { step: self.steps, rule: Rule::Corridor };
                self.certificate[line] = certificate;
            }
        }
    }

    pub(crate) fn finding(&self, line: LineIndex) -> Finding<'_> {
        let Reason { step, rule } = self.reason[line];
        let mut proof = None;
        if step > 0 {
            let cut = if rule.has_cut() { Some(self.certificate[line].view()) } else { None };
            proof = Some(Proof { step, rule, cut });
        }
        Finding { state: self.state[line], estimate: self.estimate[line], proof }
    }
}
