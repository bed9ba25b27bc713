//! What a path is like at a time, as it follows from where its two ends are.

use std::ops::Range;

use lampyr_dsp::channel::{Fading, SPEED_OF_LIGHT};
use lampyr_dsp::modem::{HEADER_THRESHOLD_DB, Mcs};

use super::field::Field;
use super::paths::{Path, Reach};
use super::track::{Track, distance_m};

/// The places of the nodes, and the law between them.
#[derive(Clone, Debug)]
pub(super) struct Ground {
    /// One for each node, or none at all.
    pub(super) tracks: Vec<Track>,
    pub(super) field: Option<Field>,
    pub(super) seed: u64,
}

impl Ground {
    /// Sets what `path` takes from the ground to its value at the start.
    pub(super) fn lay(&self, path: &mut Path) {
        if path.delay_follows || path.snr_follows {
            let start = self.follow(path, 0.0);
            (path.delay_s, path.snr_db) = (start.delay_s, start.snr_db);
            path.moves = self.tracks[path.from].moves() || self.tracks[path.to].moves();
        }
    }

    pub(super) fn reach(&self, path: &Path, time_s: f64) -> Reach {
        if path.moves {
            return self.follow(path, time_s);
        }
        Reach {
            delay_s: path.delay_s,
            snr_db: path.snr_db,
        }
    }

    fn follow(&self, path: &Path, time_s: f64) -> Reach {
        let [from, to] = [path.from, path.to].map(|node| self.tracks[node].at(time_s));
        let apart_m = distance_m(from.place, to.place);
        let field = self.field.filter(|_| path.snr_follows);
        Reach {
            delay_s: if path.delay_follows {
                apart_m / SPEED_OF_LIGHT
            } else {
                path.delay_s
            },
            snr_db: field.map_or(path.snr_db, |field| {
                let travelled_m = from.travelled_m + to.travelled_m;
                field.snr_db(apart_m, travelled_m, self.seed_of(path))
            }),
        }
    }

    /// The fading of `path`, and the Doppler cycles that pass in `time_s`. It is drawn anew each
    /// time, always alike, since a field has too many paths to keep theirs.
    pub(super) fn fading(
        &self,
        path: &Path,
        time_s: &Range<f64>,
        carrier_hz: f64,
    ) -> Option<(Fading, Range<f64>)> {
        let config = path.fading.as_deref()?;
        let cycles = |time_s: f64| match config.doppler_hz {
            Some(doppler_hz) => doppler_hz * time_s,
            None => {
                let ends = [path.from, path.to].map(|node| self.tracks.get(node));
                let metres = ends
                    .into_iter()
                    .flatten()
                    .map(|track| track.at(time_s).travelled_m);
                metres.sum::<f64>() * carrier_hz / SPEED_OF_LIGHT
            }
        };
        let passing = cycles(time_s.start)..cycles(time_s.end);
        Some((config.draw(!self.seed_of(path)), passing))
    }

    /// The same for both directions, since the air is reciprocal.
    fn seed_of(&self, path: &Path) -> u64 {
        let pair = (path.from.min(path.to) as u64) << 32 | path.from.max(path.to) as u64;
        let mixed = (self.seed ^ pair.rotate_left(16)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        (mixed ^ mixed >> 29)
            .wrapping_add(pair)
            .wrapping_mul(0x94d0_49bb_1331_11eb)
    }

    /// Whether `path` counts as a link. Of a field's paths, those do that can carry data.
    pub(super) fn is_link(path: &Path, reach: Reach) -> bool {
        !path.snr_follows || reach.snr_db >= f64::from(Mcs::LOWEST.threshold_db())
    }

    /// No signal is on its way for longer than this.
    pub(super) fn longest_delay_s(&self, paths: &[Path]) -> f64 {
        let places = || (self.tracks.iter().flat_map(Track::waypoints)).map(|point| point.place);
        let corner = |pick: fn(f64, f64) -> f64| {
            places().reduce(|a, b| [0, 1, 2].map(|axis| pick(a[axis], b[axis])))
        };
        let corners = corner(f64::min).zip(corner(f64::max));
        let across_s = corners.map_or(0.0, |(low, high)| distance_m(low, high) / SPEED_OF_LIGHT);
        (paths.iter().map(|path| path.delay_s)).fold(across_s, f64::max)
    }

    /// The longest delay over which a header may be read until `end_s`.
    pub(super) fn longest_link_s(&self, paths: &[Path], end_s: f64) -> f64 {
        let range_m =
            (self.field).map_or(f64::INFINITY, |field| field.range_m(HEADER_THRESHOLD_DB));
        paths.iter().fold(0.0, |longest_s: f64, path| {
            let limit_s = if path.snr_follows {
                range_m / SPEED_OF_LIGHT
            } else {
                f64::INFINITY
            };
            if path.moves && path.delay_follows && longest_s < limit_s {
                let furthest_m = self.tracks[path.from].furthest_m(&self.tracks[path.to], end_s);
                longest_s.max(limit_s.min(furthest_m / SPEED_OF_LIGHT))
            } else if path.snr_follows && path.snr_db < HEADER_THRESHOLD_DB {
                longest_s
            } else {
                longest_s.max(path.delay_s)
            }
        })
    }
}
