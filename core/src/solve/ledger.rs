//! The verdicts so far, in the order they were reached.

use crate::model::units::LineIndex;
use crate::ranges::Unit;
use crate::table::{Bits, PerLine, Table};
use crate::verdict::{BusSet, Cut, Direction, Finding, Proof, Rule, State};

/// A [`Cut`] that owns its buses.
#[derive(Clone, Copy)]
pub(crate) struct Certificate<const W: usize> {
    figures: Figures<W>,
    direction: Direction,
}

/// The ledger keeps these apart from the direction, which saves it a fifth of its memory.
#[derive(Clone, Copy)]
struct Figures<const W: usize> {
    bitmap: [[u8; 4]; W],
    must: i32,
    can: i32,
}

impl<const W: usize> Figures<W> {
    fn view(&self, direction: Direction, unit: Unit) -> Cut<'_> {
        let buses = BusSet::new(self.bitmap.as_flattened());
        Cut { buses, direction, must_w: unit.watts(self.must), can_w: unit.watts(self.can) }
    }
}

impl<const W: usize> Certificate<W> {
    pub(crate) const BLANK: Self =
        Self { figures: Figures { bitmap: [[0; 4]; W], must: 0, can: 0 }, direction: Direction::Export };

    pub(crate) fn new(buses: &Bits<W>, direction: Direction, must: i32, can: i32) -> Self {
        Self { figures: Figures { bitmap: buses.0.map(u32::to_le_bytes), must, can }, direction }
    }

    /// Buses with no figures.
    pub(crate) fn naming(buses: &Bits<W>) -> Self {
        Self::new(buses, Direction::Import, 0, 0)
    }

    pub(crate) fn bus_set(&self) -> BusSet<'_> {
        BusSet::new(self.figures.bitmap.as_flattened())
    }

    pub(crate) fn size(&self) -> u32 {
        self.buses().len()
    }

    pub(crate) fn buses(&self) -> Bits<W> {
        Bits(self.figures.bitmap.map(u32::from_le_bytes))
    }

    pub(crate) fn view(&self, unit: Unit) -> Cut<'_> {
        self.figures.view(self.direction, unit)
    }
}

/// Why a line cannot be in the other state.
#[derive(Clone, Copy)]
pub(crate) enum Grounds<'a, const W: usize> {
    Plain(Rule),
    Cut(Rule, &'a Certificate<W>),
}

#[derive(Clone, Copy)]
struct Reason {
    /// From 1.
    step: u16,
    rule: Rule,
    /// Of its cut, if the rule has one.
    direction: Direction,
}

impl Reason {
    const NONE: Self = Self { step: 0, rule: Rule::Cut, direction: Direction::Export };
}

pub(crate) struct Ledger<const L: usize, const W: usize> {
    pub(crate) state: PerLine<State, L>,
    pub(crate) estimate: PerLine<State, L>,
    reason: PerLine<Reason, L>,
    figures: PerLine<Figures<W>, L>,
    steps: u16,
    /// Of the figures, and of the ranges that they come from.
    pub(crate) unit: Unit,
}

impl<const L: usize, const W: usize> Ledger<L, W> {
    pub(crate) const fn new() -> Self {
        Self {
            state: Table::filled(State::Unverifiable),
            estimate: Table::filled(State::Unverifiable),
            reason: Table::filled(Reason::NONE),
            figures: Table::filled(Certificate::BLANK.figures),
            steps: 0,
            unit: Unit::WATT,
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
        self.reason[line] = Reason { step: self.steps, rule, ..Reason::NONE };
    }

    pub(crate) fn record_on(&mut self, line: LineIndex, state: State, grounds: Grounds<W>) {
        match grounds {
            Grounds::Plain(rule) => self.record(line, state, rule),
            Grounds::Cut(rule, certificate) => {
                self.record(line, state, rule);
                self.attach(line, rule, certificate);
            }
        }
    }

    fn attach(&mut self, line: LineIndex, rule: Rule, certificate: &Certificate<W>) {
        self.reason[line] = Reason { step: self.steps, rule, direction: certificate.direction };
        self.figures[line] = certificate.figures;
    }

    pub(crate) fn record_corridor(
        &mut self,
        circuits: impl Iterator<Item = LineIndex>,
        certificate: Certificate<W>,
    ) {
        self.steps += 1;
        for line in circuits {
            if self.is_undecided(line) {
                self.attach(line, Rule::Corridor, &certificate);
            }
        }
    }

    pub(crate) fn finding(&self, line: LineIndex) -> Finding<'_> {
        let Reason { step, rule, direction } = self.reason[line];
        let mut proof = None;
        if step > 0 {
            let cut = if rule.has_cut() { Some(self.figures[line].view(direction, self.unit)) } else { None };
            proof = Some(Proof { step, rule, cut });
        }
        Finding { state: self.state[line], estimate: self.estimate[line], proof }
    }
}
