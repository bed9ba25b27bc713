//! The noise floor: what lies under a pulse when nobody else is sending.

use lampyr_dsp::detector::Detection;

/// The most that one pulse moves the floor down and up, in decibels. It settles where one pulse in
/// fifteen has less under it, and a pulse that the node's own burst has half blanked does little.
const STEP_DB: (f64, f64) = (0.45, 0.03);
/// The spread of one pulse's measure of the noise, which is no sign of interference.
const SPREAD_DB: f64 = 0.5;

#[derive(Default)]
pub(super) struct Floor(Option<f64>);

impl Floor {
    /// Takes in a pulse, and returns its power over the floor in decibels.
    pub(super) fn level_db(&mut self, pulse: &Detection) -> f64 {
        let noise_db = pulse.power_db - pulse.snr_db;
        if !noise_db.is_finite() {
            return pulse.snr_db;
        }
        let floor = self.0.get_or_insert(noise_db);
        *floor += ((noise_db - *floor) / 4.0).clamp(-STEP_DB.0, STEP_DB.1);
        pulse.snr_db + (noise_db - *floor - SPREAD_DB).max(0.0)
    }
}
