//! Telling a bus that has gone dark from one that has only lost its voltage transformer (VT).

use super::{Entry, Knowledge};
use crate::model::area::Area;
use crate::model::change::BusState;
use crate::model::step::Prior;
use crate::model::units::BusIndex;
use crate::ranges::interval::Interval;
use crate::ranges::step::{Frame, Level};

/// How closely a voltage was watched as it went dead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Watched {
    FrameByFrame,
    /// A current counts only if it has stopped. The neighbours' balance still counts.
    OverAShortGap,
    /// The neighbours' balance shows nothing, so only a current that has stopped counts.
    NotAtAll,
}

impl<const B: usize, const L: usize, const W: usize> Knowledge<B, L, W> {
    /// A bus's leftover, were each line whose state is unknown in the one that it seems to be in.
    fn likely_leftover(&self, area: &Area, bus: BusIndex) -> Interval {
        let mut leftover = self.leftover[bus];
        for (branch, Entry { flows, .. }) in area.branches.iter().zip(self.entries()) {
            if leftover.is_bounded() && branch.opposite(bus).is_some() {
                let is_near = branch.bus_at(flows.near) == bus;
                let [any, likely] = [flows.quiet_change().at(is_near), flows.likely_change().at(is_near)];
                leftover =
                    Interval { lo: leftover.lo + any.hi - likely.hi, hi: leftover.hi + any.lo - likely.lo };
            }
        }
        leftover
    }

    /// Whether the other readings bear out that a bus whose PMU has just gone dead is de-energised.
    ///
    /// No current may flow there, and no neighbour may show its line's flow going on. Behind several
    /// lines, the neighbours must also show that those flows have gone, and that the load is not still
    /// served. Unless it was `watched` throughout, that a line carries nothing is not enough, since a closed line
    /// to a bus with no load carries nothing either.
    #[inline(never)]
    pub(crate) fn is_borne_out_dark(&self, area: &Area, bus: BusIndex, watched: Watched) -> bool {
        let [mut lines, mut feeders] = [0; 2];
        let [mut goes_on, mut has_stopped, mut is_metered] = [false; 3];
        let mut drew = 0.0;
        // The neighbours' misfit if it is dark, and if every flow goes on.
        let [mut if_dark, mut if_live] = [0.0; 2];
        for (branch, Entry { flows, .. }) in area.branches.iter().zip(self.entries()) {
            let Some(other) = branch.opposite(bus) else { continue };
            if flows.cannot_be_open {
                return false;
            }
            let is_dark = area.contains(other) && self.motions[other].level(Frame::After) == Level::Dead;
            lines += usize::from(flows.before != Prior::Open);
            if is_dark || flows.before == Prior::Open {
                continue;
            }
            feeders += 1;
            let brought = flows.level_before(true).at(branch.bus_at(flows.near) != bus);
            let brought =
                if brought.is_bounded() && !flows.before.seems_open() { brought.middle() } else { 0.0 };
            drew += brought;
            if flows.is_metered {
                if_live += brought.abs();
                has_stopped |= flows.has_stopped;
                is_metered = true;
                continue;
            }
            // Of a bus outside, the area knows only some of the lines.
            if watched == Watched::NotAtAll || !area.contains(bus) {
                return false;
            }
            let leftover =
                if area.contains(other) { self.likely_leftover(area, other) } else { Interval::UNKNOWN };
            if !leftover.is_bounded() {
                if_dark = f32::INFINITY;
                continue;
            }
            let (left, spread) = (leftover.middle(), leftover.half_width() / 4.0);
            let misfit = (left - brought).abs();
            goes_on |=
                misfit < left.abs() && left.abs() > spread && misfit < 2.0 * spread + brought.abs() / 4.0;
            (if_dark, if_live) = (if_dark + left.abs() + spread, if_live + misfit);
        }
        // A line that was open unnoticed brought nothing, so the grid file caps what the bus drew.
        let filed = |bus: &BusState| (bus.load_mw.abs() + bus.generation_mw + bus.pumping_mw) / area.base_mva;
        let most = area.buses_before.get(usize::from(bus)).map_or(0.0, filed);
        let has_gone = if_dark < if most > 0.0 { drew.abs().min(most) } else { if_live } / 2.0;
        let is_seen = watched == Watched::FrameByFrame || (watched == Watched::OverAShortGap && !is_metered);
        let has_lost_its_only_line = lines == 1 && (has_stopped || is_seen);
        let has_lost_all = has_gone && (has_stopped || watched != Watched::NotAtAll);
        !goes_on && (feeders == 0 || has_lost_its_only_line || has_lost_all)
    }
}
