//! A narrow signal that is not Lampyr's, as status and replay name it.

use std::fmt;

use lampyr_dsp::survey;
use lampyr_node::units::si;
use serde::{Deserialize, Serialize};

/// A narrow signal that is not Lampyr's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interferer {
    /// The middle of its power, above the carrier.
    pub offset_hz: f64,
    /// The width of a flat signal of the same spread; 0 if it cannot be told from a tone.
    pub width_hz: f64,
    /// Its power while it is on, in decibels over a sample of magnitude 1.
    pub power_db: f64,
    /// The same over the noise in the full sample rate, to within a few decibels.
    pub over_noise_db: f64,
}

impl Interferer {
    /// A tone that straddles two of the survey's steps seems this wide, as a part of the sample rate.
    const TONE_WIDTH: f64 = 0.015;

    /// What a survey at this sample rate found.
    pub fn new(found: &survey::Interferer, sample_rate: f64) -> Self {
        Self {
            offset_hz: found.offset * sample_rate,
            width_hz: if found.width > Self::TONE_WIDTH {
                found.width * sample_rate
            } else {
                0.0
            },
            power_db: found.power_db,
            over_noise_db: found.over_noise_db,
        }
    }
}

impl fmt::Display for Interferer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.width_hz > 0.0 {
            true => write!(f, "A signal {} wide", si(self.width_hz, "Hz"))?,
            false => f.write_str("A tone")?,
        }
        let side = if self.offset_hz < 0.0 {
            "below"
        } else {
            "above"
        };
        write!(
            f,
            " interferes {} {side} the carrier, {:.0} dB over the noise.",
            si(self.offset_hz.abs(), "Hz"),
            self.over_noise_db
        )
    }
}
