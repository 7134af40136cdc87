//! The bounds that a caller sets.

use super::assumptions::{ChangeBounds, ErrorBounds, OrdinaryBounds};

/// Bounds that are set one by one. Each that is `None` has the usual value of the model: those of
/// [`ErrorBounds::usual`], or for changes of [`ErrorBounds::IN_THE_FIELD`], [`ChangeBounds::USUAL`] and
/// [`OrdinaryBounds::USUAL`]. Only a usual value is widened where a snapshot's phasors have few digits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// See [`ErrorBounds::angle_error_deg`].
    pub angle_error_deg: Option<f64>,
    /// See [`ErrorBounds::voltage_error_pct`].
    pub voltage_error_pct: Option<f64>,
    /// See [`ErrorBounds::impedance_error_pct`].
    pub impedance_error_pct: Option<f64>,
    /// See [`ErrorBounds::power_error_pct`].
    pub power_error_pct: Option<f64>,
    /// See [`ChangeBounds::angle_jitter_deg`].
    pub angle_jitter_deg: Option<f64>,
    /// See [`ChangeBounds::voltage_jitter_pct`].
    pub voltage_jitter_pct: Option<f64>,
    /// See [`ChangeBounds::flow_error_pct`].
    pub flow_error_pct: Option<f64>,
    /// See [`ChangeBounds::flow_floor_mva`].
    pub flow_floor_mva: Option<f64>,
    /// See [`ChangeBounds::load_drift_pct`].
    pub load_drift_pct: Option<f64>,
    /// See [`ChangeBounds::current_error_pct`].
    pub current_error_pct: Option<f64>,
    /// See [`ChangeBounds::current_floor_pu`].
    pub current_floor_pu: Option<f64>,
    /// See [`ChangeBounds::generators_free`].
    pub generators_free: Option<bool>,
    /// See [`ChangeBounds::reactive`].
    pub reactive: Option<bool>,
    /// See [`OrdinaryBounds::load_ceiling_pct`].
    pub load_ceiling_pct: Option<f64>,
    /// See [`OrdinaryBounds::resistance_error_pct`].
    pub resistance_error_pct: Option<f64>,
    /// See [`OrdinaryBounds::angle_wander_deg`].
    pub angle_wander_deg: Option<f64>,
    /// See [`OrdinaryBounds::voltage_wander_pct`].
    pub voltage_wander_pct: Option<f64>,
}

impl From<ErrorBounds> for Bounds {
    fn from(errors: ErrorBounds) -> Self {
        Self::default().with_errors(errors)
    }
}

impl Bounds {
    pub(crate) fn with_errors(self, errors: ErrorBounds) -> Self {
        Self {
            angle_error_deg: Some(errors.angle_error_deg),
            voltage_error_pct: Some(errors.voltage_error_pct),
            impedance_error_pct: Some(errors.impedance_error_pct),
            power_error_pct: Some(errors.power_error_pct),
            ..self
        }
    }

    pub(crate) fn or(&self, usual: ErrorBounds) -> ErrorBounds {
        ErrorBounds {
            angle_error_deg: self.angle_error_deg.unwrap_or(usual.angle_error_deg),
            voltage_error_pct: self.voltage_error_pct.unwrap_or(usual.voltage_error_pct),
            impedance_error_pct: self.impedance_error_pct.unwrap_or(usual.impedance_error_pct),
            power_error_pct: self.power_error_pct.unwrap_or(usual.power_error_pct),
        }
    }

    pub(crate) fn or_for_changes(&self, usual: ChangeBounds) -> ChangeBounds {
        ChangeBounds {
            angle_jitter_deg: self.angle_jitter_deg.unwrap_or(usual.angle_jitter_deg),
            voltage_jitter_pct: self.voltage_jitter_pct.unwrap_or(usual.voltage_jitter_pct),
            flow_error_pct: self.flow_error_pct.unwrap_or(usual.flow_error_pct),
            flow_floor_mva: self.flow_floor_mva.unwrap_or(usual.flow_floor_mva),
            load_drift_pct: self.load_drift_pct.unwrap_or(usual.load_drift_pct),
            current_error_pct: self.current_error_pct.unwrap_or(usual.current_error_pct),
            current_floor_pu: self.current_floor_pu.unwrap_or(usual.current_floor_pu),
            generators_free: self.generators_free.unwrap_or(usual.generators_free),
            reactive: self.reactive.unwrap_or(usual.reactive),
        }
    }

    /// Flow errors that `usual` leaves at a steady grid's give way to an ordinary day's.
    pub(crate) fn on_an_ordinary_day(&self, mut usual: ChangeBounds) -> ChangeBounds {
        let [share, floor] = OrdinaryBounds::FLOW_ERROR;
        let pick = |usual: f64, steady: f64, ordinary: f64| if usual == steady { ordinary } else { usual };
        usual.flow_error_pct = pick(usual.flow_error_pct, ChangeBounds::USUAL.flow_error_pct, share);
        usual.flow_floor_mva = pick(usual.flow_floor_mva, ChangeBounds::USUAL.flow_floor_mva, floor);
        ChangeBounds { generators_free: true, reactive: false, ..self.or_for_changes(usual) }
    }
}
