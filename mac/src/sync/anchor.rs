//! Ties the network's rate to its oscillators, so that no bias in the measurements can carry it off.
//!
//! Beacons pass on how many hops away the nearest oscillator is that runs as fast as the network,
//! and the nearest that runs as slow. While there is one of each, nothing is done.

use crate::beacon::Reading;

/// The count of hops that stands for "none".
const OUT_OF_REACH: u8 = 15;
/// An oscillator this close to the network's rate counts on both sides, whatever the noise.
const MARGIN: f64 = 0.2e-6;
/// The part of the way to the nearest oscillator that a frame makes up, and the most. That is more
/// than a link at 30 m/s could add if its motion were taken for drift.
const GAIN: f64 = 0.05;
const MAX_PULL: f64 = 5e-8;

/// The hops to announce, and the change of rate to make, for a node at whose oscillator the
/// network's relative rate is `own`.
pub(super) fn pull<'a>(
    own: f64,
    neighbors: impl Iterator<Item = &'a Reading> + Clone,
) -> ([u8; 2], f64) {
    let mut change = 0.0;
    let hops = [(0, 1.0), (1, -1.0)].map(|(side, sign)| {
        let nearest = neighbors
            .clone()
            .map(|reading| reading.anchors[side] + 1)
            .min();
        let hops = if sign * own < MARGIN {
            0
        } else {
            nearest.unwrap_or(OUT_OF_REACH).min(OUT_OF_REACH)
        };
        if hops == OUT_OF_REACH {
            let beyond = neighbors
                .clone()
                .map(|reading| sign * reading.relative_rate())
                .fold(sign * own, f64::min);
            change -= sign * (GAIN * beyond).clamp(0.0, MAX_PULL);
        }
        hops
    });
    (hops, change)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::RATE_STEPS;

    #[test]
    fn a_steady_bias_cannot_carry_the_rate_away() {
        let oscillators = [-2e-6, 2e-6];
        for bias in [-4e-8, 4e-8] {
            let (mut rate, mut readings, mut furthest) = (0.0, [Reading::default(); 2], 0.0f64);
            for frame in 0..5000 {
                let node = frame % 2;
                let (anchors, change) = pull(rate - oscillators[node], [readings[1 - node]].iter());
                rate += (bias + change) / 2.0;
                readings[node] = Reading {
                    anchors,
                    rate: ((rate - oscillators[node]) * RATE_STEPS) as i32,
                    ..Reading::default()
                };
                furthest = furthest.max(rate.abs());
            }
            // At rest the pull equals the bias: 0.8 ppm beyond the oscillator.
            assert!((2.7e-6..2.9e-6).contains(&furthest), "{furthest}");
        }
    }
}
