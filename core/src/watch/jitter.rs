//! How far each PMU wanders on its own while the grid is quiet.
//!
//! All angles turn together when the frequency is off nominal, so each PMU is held against the median
//! of the others. Angles and magnitudes are both counted in ticks that wrap.

/// A bound of this share of the range, in each of two frames, covers the range and half again.
const SHARE_OF_RANGE: f32 = 0.75;
/// A median is sought to this many ticks: 0.0002°, or 0.0008%.
const RESOLUTION: u32 = 2048;
/// A slip runs more than twice as far as this, which is 0.18° or 0.8%, and as the noise that is known.
const LEAST_SLIP: u32 = 1 << 21;
/// The offset of a PMU that takes no part in a median. It ranks above all others.
const ABSENT: i32 = i32::MAX;

/// One quantity of one PMU.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wander {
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
    pub(crate) const NEW: Self = Self { anchor: 0, least: 0, most: 0, earlier_range: 0, trusted_range: 0 };

    /// How far a reading is from the window's first.
    pub(crate) fn moved(&self, ticks: u32) -> Option<i32> {
        if self.least == self.most { None } else { Some(ticks.wrapping_sub(self.anchor) as i32) }
    }

    pub(crate) fn note(&mut self, ticks: u32, middle: &Middle) {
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

    pub(crate) fn trust(&mut self) {
        self.trusted_range = self.earlier_range.max(self.most.abs_diff(self.least));
    }

    /// The same, unless the window has run far in one direction. That is an island's slip, and no noise.
    pub(crate) fn trust_unless_slipping(&mut self) {
        let range = self.most.abs_diff(self.least);
        let is_one_way = self.most.unsigned_abs().min(self.least.unsigned_abs()) < range / 8;
        if is_one_way && range / 2 > self.trusted_range.max(LEAST_SLIP) {
            self.distrust()
        } else {
            self.trust()
        }
    }

    /// Starts a window. The one that ends counts for as long as the new one lasts.
    pub(crate) fn turn_window(&mut self) {
        // A PMU that was away for the whole window keeps what was known of it.
        if self.least != self.most {
            self.earlier_range = self.most.abs_diff(self.least);
        }
        self.least = 0;
        self.most = 0;
    }

    /// Forgets what no test has vouched for, as it may be the start of an event.
    pub(crate) fn distrust(&mut self) {
        *self = Self { earlier_range: self.trusted_range, trusted_range: self.trusted_range, ..Self::NEW };
    }

    pub(crate) fn bound_ticks(&self) -> f32 {
        SHARE_OF_RANGE * self.trusted_range as f32
    }
}

/// How far the PMUs have moved, taken in one by one.
pub(crate) struct Moves {
    /// The first of them. The others count from it, so that none lies across the seam.
    pivot: i32,
    count: usize,
    least: i32,
    most: i32,
}

impl Moves {
    pub(crate) const NONE: Self = Self { pivot: 0, count: 0, least: 0, most: 0 };

    /// Takes in one PMU, and gives its offset from the pivot.
    #[inline(always)]
    pub(crate) fn add(&mut self, moved: Option<i32>) -> i32 {
        let Some(moved) = moved else { return ABSENT };
        if self.count == 0 {
            self.pivot = moved;
        }
        let offset = self.offset(moved);
        self.count += 1;
        self.least = self.least.min(offset);
        self.most = self.most.max(offset);
        offset
    }

    #[inline(always)]
    pub(crate) fn offset(&self, moved: i32) -> i32 {
        moved.wrapping_sub(self.pivot).min(ABSENT - 1)
    }

    /// The middle of the `offsets` that [`add`](Self::add) gave. Bisection needs no room to sort in.
    pub(crate) fn middle(&self, offsets: impl Iterator<Item = i32> + Clone) -> Middle {
        let count_up_to = |limit: i32| offsets.clone().filter(|&offset| offset <= limit).count();
        let half = self.count.div_ceil(2);
        let mut low = self.least;
        let mut lower = self.most;
        for _ in 0..i32::BITS {
            if lower.abs_diff(low) <= RESOLUTION {
                break;
            }
            let between = low.midpoint(lower);
            if count_up_to(between) >= half {
                lower = between;
            } else {
                low = between;
            }
        }
        let mut upper = lower;
        if self.count > 0 && count_up_to(lower) <= self.count / 2 {
            upper = offsets.filter(|&offset| offset > lower).min().unwrap_or(lower);
        }
        Middle { pivot: self.pivot, lower, upper }
    }
}

/// The two middle offsets. They are one if the count is odd.
pub(crate) struct Middle {
    pivot: i32,
    lower: i32,
    upper: i32,
}

impl Middle {
    pub(crate) fn median(&self) -> i32 {
        self.pivot.wrapping_add(self.lower)
    }

    fn of_others(&self, own: i32) -> i32 {
        let is_in_lower_half = own.wrapping_sub(self.pivot) <= self.lower;
        self.pivot.wrapping_add(if is_in_lower_half { self.upper } else { self.lower })
    }
}
