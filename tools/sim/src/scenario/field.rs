//! The `[field]` table: the SNR between two places, from path loss and shadowing.

use std::f64::consts::FRAC_PI_2;

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::SplitMix64;
use serde::Deserialize;

use super::fault::{Fault, require, within};

/// The law of path loss holds only in the far field, so nearer nodes count as this far apart.
const NEAREST_M: f64 = 1.0;
/// Every pair has a path, so memory and time grow with the square of this.
const MAX_NODES: usize = 1000;

pub(super) fn check_size(nodes: usize, key: impl FnOnce() -> String) -> Result<(), Fault> {
    let reason = format_args!(
        "a field links every pair, so it holds at most {MAX_NODES} nodes, not {nodes}; \
         use fewer, or a topology of kind \"disc\" with no [field]"
    );
    require(nodes <= MAX_NODES, key, reason)
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Field {
    snr_db: f64,
    at_m: f64,
    exponent: f64,
    shadowing_db: f64,
    shadowing_m: f64,
    max_snr_db: f64,
}

impl Default for Field {
    fn default() -> Self {
        Self {
            snr_db: 20.0,
            at_m: 300.0,
            exponent: 3.2,
            shadowing_db: 0.0,
            shadowing_m: 50.0,
            max_snr_db: 60.0,
        }
    }
}

impl Field {
    pub(super) fn check(&self) -> Result<(), Fault> {
        [
            (self.snr_db, -60.0..=120.0, "snr-db"),
            (self.at_m, NEAREST_M..=1e9, "at-m"),
            (self.exponent, 0.0..=10.0, "exponent"),
            (self.shadowing_db, 0.0..=30.0, "shadowing-db"),
            (self.shadowing_m, 1.0..=1e9, "shadowing-m"),
            (self.max_snr_db, -60.0..=120.0, "max-snr-db"),
        ]
        .into_iter()
        .try_for_each(|(value, range, name)| within(Some(value), range, || format!("field.{name}")))
    }

    /// The SNR of the pair with this `seed`, once its two ends have together `travelled_m`.
    pub(super) fn snr_db(&self, distance_m: f64, travelled_m: f64, seed: u64) -> f64 {
        let loss_db = 10.0 * self.exponent * (distance_m.max(NEAREST_M) / self.at_m).log10();
        let shadow_db = match self.shadowing_db {
            0.0 => 0.0,
            deviation => deviation * shadow(travelled_m / self.shadowing_m, seed),
        };
        (self.snr_db - loss_db + shadow_db).min(self.max_snr_db)
    }

    /// Beyond this, a pair has `snr_db` only if its shadowing is three deviations in its favour.
    pub(super) fn range_m(&self, snr_db: f64) -> f64 {
        let spare_db = self.snr_db + 3.0 * self.shadowing_db - snr_db;
        self.at_m * 10f64.powf(spare_db / (10.0 * self.exponent))
    }
}

/// A continuous Gaussian process of variance 1, which needs no memory. It is independent at whole
/// numbers, and turns from each to the next; its mean correlation at a lag of 1 is 1/π.
fn shadow(at: f64, seed: u64) -> f64 {
    let knot = |index: u64| {
        let seed = seed ^ index.wrapping_mul(0xd1b5_4a32_d192_ed03);
        SplitMix64::seed_from_u64(seed).sample::<f64, _>(StandardNormal)
    };
    let (sin, cos) = (FRAC_PI_2 * at.fract()).sin_cos();
    cos * knot(at as u64) + sin * knot((at as u64).wrapping_add(1))
}
