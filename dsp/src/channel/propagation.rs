//! A burst on the air, and the paths that it takes to one receiver.

use num_complex::Complex64;

use super::{Fading, TrueTime};
use crate::Sample;

/// Metres a second.
pub const SPEED_OF_LIGHT: f64 = 299_792_458.0;

/// A burst as it leaves the antenna. It holds all that a receiver needs of the sender's clock.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Emission {
    /// When the first sample leaves.
    pub start: TrueTime,
    /// Samples per true second.
    pub sample_rate: f64,
    /// How far the carrier is above the nominal frequency.
    pub carrier_offset_hz: f64,
    /// The carrier's phase at `start`, in cycles.
    pub carrier_phase: f64,
    /// The burst.
    pub samples: Vec<Sample>,
}

impl Emission {
    /// When the burst is over.
    pub fn end(&self) -> TrueTime {
        self.start
            .plus(self.samples.len() as f64 / self.sample_rate)
    }
}

/// The way from one antenna to another.
#[derive(Clone, Debug, PartialEq)]
pub struct Propagation {
    /// The delay in seconds and the gain of each path, the direct one first.
    pub(super) paths: Vec<(f64, Complex64)>,
    pub(super) burst_loss: f64,
    /// The seconds by which every delay grows in a second.
    pub(super) stretch: f64,
    /// With the Doppler cycles at the start of each burst, and those in a second.
    pub(super) fading: Option<(Fading, f64, f64)>,
}

impl Propagation {
    /// One direct path. With the default noise power of 1, `gain_db` is the SNR.
    pub fn new(distance_m: f64, gain_db: f64) -> Self {
        let gain = Complex64::from(10f64.powf(gain_db / 20.0));
        Self {
            paths: vec![(distance_m / SPEED_OF_LIGHT, gain)],
            burst_loss: 0.0,
            stretch: 0.0,
            fading: None,
        }
    }

    /// Adds a path whose delay, power and phase are relative to the direct one's. The sum of the
    /// paths' powers stays the same.
    #[must_use]
    pub fn with_echo(mut self, delay_s: f64, gain_db: f64, phase_rad: f64) -> Self {
        let power = self.power();
        let (delay, gain) = self.paths[0];
        let echo = gain * Complex64::from_polar(10f64.powf(gain_db / 20.0), phase_rad);
        self.paths.push((delay + delay_s, echo));
        let scale = (power / self.power().max(f64::MIN_POSITIVE)).sqrt();
        for (_, gain) in &mut self.paths {
            *gain *= scale;
        }
        self
    }

    /// Lets the distance grow by this many metres a second from the start of each burst, which
    /// stretches the burst and lowers its carrier.
    #[must_use]
    pub fn with_range_rate(mut self, m_per_s: f64) -> Self {
        self.stretch = m_per_s / SPEED_OF_LIGHT;
        self
    }

    /// Spreads every path into those of `fading`, which stands at `cycles` when a burst starts and
    /// goes on at `doppler_hz` cycles a second.
    #[must_use]
    pub fn with_fading(mut self, fading: &Fading, cycles: f64, doppler_hz: f64) -> Self {
        self.fading = Some((fading.clone(), cycles, doppler_hz));
        self
    }

    /// Loses each burst whole with this probability, as a deep fade would.
    #[must_use]
    pub fn with_burst_loss(mut self, probability: f64) -> Self {
        self.burst_loss = probability;
        self
    }

    fn power(&self) -> f64 {
        self.paths.iter().map(|(_, gain)| gain.norm_sqr()).sum()
    }
}
