//! The columns that a file of readings may have, and those that each kind of file needs.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Bus,
    AngleDeg,
    AngleRad,
    VoltagePu,
    VoltageKv,
    Before,
    After,
    AngleBeforeDeg,
    AngleBeforeRad,
    VoltageBeforePu,
    VoltageBeforeKv,
    AngleJitter,
    VoltageJitter,
    Branch,
    CurrentBeforePu,
    CurrentBeforeA,
    CurrentPu,
    CurrentA,
}

// The quantities that may be given in either of two units.
pub(super) const ANGLE: [Column; 2] = [Column::AngleDeg, Column::AngleRad];
pub(super) const ANGLE_BEFORE: [Column; 2] = [Column::AngleBeforeDeg, Column::AngleBeforeRad];
pub(super) const VOLTAGE: [Column; 2] = [Column::VoltagePu, Column::VoltageKv];
pub(super) const VOLTAGE_BEFORE: [Column; 2] = [Column::VoltageBeforePu, Column::VoltageBeforeKv];
pub(super) const CURRENT: [Column; 2] = [Column::CurrentPu, Column::CurrentA];
pub(super) const CURRENT_BEFORE: [Column; 2] = [Column::CurrentBeforePu, Column::CurrentBeforeA];

/// What a file is read as. It says which columns count; all others are ignored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// One frame, with power readings.
    Power,
    /// Two frames.
    Frames,
    /// Two frames, with power readings.
    Both,
    Currents,
}

impl Kind {
    /// The quantities that it needs, each with the columns that can give it.
    pub(super) fn needs(self) -> &'static [&'static [Column]] {
        match self {
            Self::Power => &[&[Column::Bus], &ANGLE, &[Column::Before], &[Column::After]],
            Self::Frames | Self::Both => &[&[Column::Bus], &ANGLE_BEFORE, &VOLTAGE_BEFORE, &ANGLE, &VOLTAGE],
            Self::Currents => {
                &[&[Column::Branch], &[Column::Bus], &ANGLE_BEFORE, &CURRENT_BEFORE, &ANGLE, &CURRENT]
            }
        }
    }

    pub(super) fn reads(self, column: Column) -> bool {
        let jitter = [Column::AngleJitter, Column::VoltageJitter];
        let is_optional = match self {
            Self::Power => VOLTAGE.contains(&column),
            Self::Frames => jitter.contains(&column),
            Self::Both => jitter.contains(&column) || Self::Power.reads(column),
            Self::Currents => false,
        };
        is_optional || self.needs().iter().any(|columns| columns.contains(&column))
    }
}

/// A heading without its case, spaces and punctuation.
pub(super) fn letters(text: &str) -> String {
    text.replace('°', "deg").chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Column {
    /// Each with its name, in the order of the enum.
    pub(super) const NAMES: [(Self, &str); 18] = [
        (Self::Bus, "bus"),
        (Self::AngleDeg, "angle_deg"),
        (Self::AngleRad, "angle_rad"),
        (Self::VoltagePu, "voltage_pu"),
        (Self::VoltageKv, "voltage_kv"),
        (Self::Before, "p_before_mw"),
        (Self::After, "p_after_mw"),
        (Self::AngleBeforeDeg, "angle_before_deg"),
        (Self::AngleBeforeRad, "angle_before_rad"),
        (Self::VoltageBeforePu, "voltage_before_pu"),
        (Self::VoltageBeforeKv, "voltage_before_kv"),
        (Self::AngleJitter, "angle_jitter_deg"),
        (Self::VoltageJitter, "voltage_jitter_pct"),
        (Self::Branch, "branch"),
        (Self::CurrentBeforePu, "current_before_pu"),
        (Self::CurrentBeforeA, "current_before_a"),
        (Self::CurrentPu, "current_pu"),
        (Self::CurrentA, "current_a"),
    ];

    pub(super) fn all() -> impl Iterator<Item = Self> {
        Self::NAMES.iter().map(|&(column, _)| column)
    }

    pub(super) fn name(self) -> &'static str {
        Self::NAMES[self as usize].1
    }

    /// The last part of its name.
    fn unit(self) -> &'static str {
        self.name().rsplit('_').next().unwrap_or_default()
    }

    pub(super) fn is_angle(self) -> bool {
        matches!(self.unit(), "deg" | "rad")
    }

    /// Whether its numbers are under a thousand.
    pub(super) fn is_small(self) -> bool {
        self.is_angle() || matches!(self.unit(), "pu" | "pct")
    }

    /// Whether it is often empty, so that people leave it off the end of a row.
    pub(super) fn may_be_left_off(self) -> bool {
        matches!(self, Self::After | Self::AngleJitter | Self::VoltageJitter)
    }

    /// Whether a cell holds no more than this column's unit, as in a row of units under the header.
    pub(super) fn is_unit(self, cell: &str) -> bool {
        let other_spellings: &[&str] = match self.unit() {
            "bus" | "branch" => &["no", "number", "id", "row"],
            "deg" => &["degree", "degrees"],
            "rad" => &["radian", "radians"],
            "pct" => &["percent"],
            "a" => &["amps", "amperes"],
            _ => &[],
        };
        let cell = letters(cell);
        cell.is_empty() || cell == self.unit() || other_spellings.contains(&cell.as_str())
    }

    /// The column that a heading names.
    pub(super) fn headed(heading: &str) -> Option<Self> {
        /// No heading is longer, however it is padded.
        const MAX_HEADING_BYTES: usize = 200;
        if heading.len() > MAX_HEADING_BYTES {
            return None;
        }
        let heading = letters(heading);
        Self::all().find(|column| column.name().chars().filter(|&c| c != '_').eq(heading.chars()))
    }
}

impl std::fmt::Display for Column {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
