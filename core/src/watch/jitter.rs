//! How far each PMU wanders on its own while the grid is quiet.
//!
//! All angles turn together when the frequency is off nominal, so each PMU is held against the median
//! of the others. Angles and magnitudes are both counted in ticks that wrap.

/// A bound of this share of the range, in each of two frames, covers the range and half again.
const SHARE_OF_RANGE: f32 = 0.75;
/// A median is sought to this many ticks: 0.0002°, or 0.0008%.
const RESOLUTION: i64 = 2048;

/// One quantity of one PMU.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wander {
    /// Its first reading in this window, less how far the others had moved by then.
    anchor: u32,
    least: i32,
    /// Equal to `least` until the window has a reading, and above it from then on.
    most: i32,
    earlier_range: u32,
    /// The range that counts: that of frames which a test has since found quiet.
    trusted_range: u32,
}

impl Wander {
    pub(super) const NEW: Self = Self { anchor: 0, least: 0, most: 0, earlier_range: 0, trusted_range: 0 };

    /// How far a reading is from the window's first.
    pub(super) fn moved(&self, ticks: u32) -> Option<i32> {
        if self.least == self.most { None } else { Some(ticks.wrapping_sub(self.anchor) as i32) }
    }

    pub(super) fn note(&mut self, ticks: u32, middle: &Middle) {
        let Some(moved) = self.moved(ticks) else {
            self.anchor = ticks.wrapping_sub(middle.of_others(middle.pivot) as u32);
            self.least = 0;
            self.most = 1;
            return;
        };
        let own = moved.wrapping_sub(middle.of_others(moved));
        self.least = self.least.min(own);
        self.most = self.most.max(own);
    }

    pub(super) fn trust(&mut self) {
        self.trusted_range = self.earlier_range.max(self.most.abs_diff(self.least));
    }

    /// Starts a window. The one that ends counts for as long as the new one lasts.
    pub(super) fn turn_window(&mut self) {
        // A PMU that was away for the whole window keeps what was known of it.
        if self.least != self.most {
            self.earlier_range = self.most.abs_diff(self.least);
        }
        self.least = 0;
        self.most = 0;
    }

    /// Forgets what no test has vouched for, as it may be the start of an event.
    pub(super) fn distrust(&mut self) {
        *self = Self { earlier_range: self.trusted_range, trusted_range: self.trusted_range, ..Self::NEW };
    }

    pub(super) fn bound_ticks(&self) -> f32 {
        SHARE_OF_RANGE * self.trusted_range as f32
    }
}

/// The two middle values of how far the PMUs have moved. They are one if the count is odd.
pub(super) struct Middle {
    /// Any one of the values. The others count from it, so that none lies across the seam.
    pivot: i32,
    lower: i32,
    upper: i32,
}

impl Middle {
    pub(super) fn of(moves: impl Iterator<Item = i32> + Clone) -> Self {
        let pivot = moves.clone().next().unwrap_or(0);
        let offsets = moves.map(move |moved| moved.wrapping_sub(pivot));
        let count = offsets.clone().count();
        let lower = ranked(offsets.clone(), count.saturating_sub(1) / 2);
        let upper = if count % 2 == 1 { lower } else { ranked(offsets, count / 2) };
        Self { pivot, lower, upper }
    }

    fn of_others(&self, own: i32) -> i32 {
        let is_in_lower_half = own.wrapping_sub(self.pivot) <= self.lower;
        self.pivot.wrapping_add(if is_in_lower_half { self.upper } else { self.lower })
    }
}

/// The value with `rank` others below it, rounded up. Bisection needs no room to sort in.
fn ranked(values: impl Iterator<Item = i32> + Clone, rank: usize) -> i32 {
    let mut low = i64::from(values.clone().min().unwrap_or(0));
    let mut high = i64::from(values.clone().max().unwrap_or(0));
    for _ in 0..i32::BITS {
        if high - low <= RESOLUTION {
            break;
        }
        let middle = (low + high) >> 1;
        if values.clone().filter(|&value| i64::from(value) <= middle).count() > rank {
            high = middle;
        } else {
            low = middle;
        }
    }
    high as i32
}
