//! What a gateway is told, once, in order to watch by itself.

use gridproof_core::Resource;
use gridproof_core::watch::Place;
use gridproof_core::wire::watch::{NameKey, Plan, Tap};

use super::view::{Part, View};
use super::{Listener, Settings, relay};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::words;

const VOLTS_PER_KV: f64 = 1e3;

pub(super) struct StandingOrder {
    /// Its layout holds the taps.
    pub(super) part: Part,
    pub(super) plan: Plan,
}

/// For a channel that the gateway reads from the PMUs themselves, in volts or amperes.
fn wired_tap(view: &View, at: usize, place: Place) -> Result<Tap> {
    let grid = &view.edition.grid;
    let channel = &view.channels[at];
    let mut tap = Tap::new(NameKey::of(&[channel.name.as_bytes()]), place);
    let base_amperes = grid.base_amperes(channel.bus);
    if channel.branch.is_some() {
        let cause = format!("bus {} has no base kV, which its currents need", grid.number(channel.bus));
        tap.per_unit = base_amperes.ok_or_else(|| Error::in_file(&grid.name, cause))?.recip() as f32;
        return Ok(tap);
    }
    let base_volts = VOLTS_PER_KV * grid.buses[channel.bus].base_kv / 3f64.sqrt();
    tap.per_unit = if base_amperes.is_some() { base_volts.recip() as f32 } else { 0.0 };
    tap.expected_pu = view.filed_pu(channel.bus) as f32;
    Ok(tap)
}

impl StandingOrder {
    /// Refuses what the gateway has no room for.
    pub(super) fn new(
        view: &View,
        settings: &Settings,
        device: &mut Device,
        listener: &mut dyn Listener,
    ) -> Result<Self> {
        let too_large = |error| {
            Error::Input(format!("{error} on this device. With --on-device, name an --area that fits"))
        };
        let mut room = device.room_for_changes()?;
        let mut part = view.trimmed_whole(&room).map_err(too_large)?;

        let most = device.change_capacities()?.channels as usize;
        let voltages = part.places.partition_point(|(_, place)| matches!(place, Place::Bus(_)));
        if voltages > most {
            Resource::Channels.fits(view.buses.len(), most).map_err(too_large)?;
            room.readings = most as u32;
            part = view.trimmed_whole(&room).map_err(too_large)?;
        }
        if part.layout.untied_buses > 0 {
            let untied = words::count(part.layout.untied_buses, "bus", "buses");
            listener.warn(&format!(
                "the device has no room for the area's whole boundary, so it does without the balance of {untied}, \
                 and may miss a line that opens there. A smaller --area avoids that"
            ));
        }
        if part.places.len() > most {
            let left_out = words::count(part.places.len() - most, "current is", "currents are");
            listener.warn(&format!("the device watches {most} channels at most, so {left_out} left out"));
            part.places.truncate(most);
        }
        for &(channel, place) in &part.places {
            part.layout.taps.push(if settings.sources.is_empty() {
                wired_tap(view, channel, place)?
            } else {
                Tap::new(NameKey::of(&[relay::name(channel).as_bytes()]), place)
            });
        }

        let mut bounds = view.bounds;
        bounds.work_budget = settings.options.work_budget.unwrap_or(room.cuts_budget);
        let mut plan = Plan::new(device.name_of(&part.layout)?, bounds, view.jitter(), settings.timing());
        plan.idcode = settings.idcode.unwrap_or(plan.idcode);
        Ok(Self { part, plan })
    }
}
