//! Follows one node's share of the frame: its steady value, and since when it has held it.

use std::collections::VecDeque;

/// A share has settled once it stays this close to its last value, relatively.
const TOLERANCE: f64 = 0.05;
/// Shares closer than this, relatively, are kept as one. It bounds the memory.
const RESOLUTION: f64 = 1e-4;

/// A slot as it was radiated. Times are in frames of true time.
#[derive(Clone, Copy)]
pub(super) struct Radiated {
    pub(super) start: f64,
    pub(super) share: f64,
}

#[derive(Default)]
pub(super) struct Share {
    pub(super) first_frame: Option<u32>,
    last: Option<Radiated>,
    /// The shares and frames in the steady part of the run.
    sum: f64,
    count: f64,
    /// Each holds the shares above (below) all later ones, oldest first, with their frames.
    highs: VecDeque<(f64, u32)>,
    lows: VecDeque<(f64, u32)>,
    /// No share before this frame can turn out to be close to the last.
    earliest: u32,
}

impl Share {
    /// The slot that the node holds at `now`, unless it has let a frame go by.
    pub(super) fn current(&self, now: f64) -> Option<Radiated> {
        self.last.filter(|last| now - last.start < 2.0 + last.share)
    }

    pub(super) fn add(&mut self, slot: Radiated, steady_from: f64) {
        // A slot that moves may come nearly two frames after the last without one being missed.
        let missed = match self.last {
            Some(last) => (slot.start - last.start - 0.95).floor(),
            None => slot.start.floor(),
        };
        let frame = slot.start as u32;
        if missed >= 1.0 {
            self.observe(0.0, frame.saturating_sub(1));
            self.count += missed.min((slot.start - steady_from).floor()).max(0.0);
        }
        self.observe(slot.share, frame);
        if slot.start >= steady_from {
            self.sum += slot.share;
            self.count += 1.0;
        }
        self.first_frame.get_or_insert(frame);
        self.last = Some(slot);
    }

    fn observe(&mut self, share: f64, frame: u32) {
        for (stairs, sign) in [(&mut self.highs, 1.0), (&mut self.lows, -1.0)] {
            let mut kept = share;
            while let Some(&(older, _)) = stairs.back()
                && sign * (older - share) <= RESOLUTION * share
            {
                kept = sign * (sign * kept).max(sign * older);
                stairs.pop_back();
            }
            stairs.push_back((kept, frame));
        }
        // Two shares too far apart for any last value to be close to both rule out the older.
        while self.highs[0].0 * (1.0 - TOLERANCE) > self.lows[0].0 * (1.0 + TOLERANCE) {
            let older = if (self.highs[0].1, self.lows.len()) < (self.lows[0].1, self.highs.len()) {
                &mut self.highs
            } else {
                &mut self.lows
            };
            if let Some((_, frame)) = older.pop_front() {
                self.earliest = self.earliest.max(frame + 1);
            }
        }
    }

    /// The mean share from `steady_from` to `end`. A frame without a slot counts as zero.
    pub(super) fn steady(&self, steady_from: f64, end: f64) -> f64 {
        let missed = match self.last {
            Some(last) if self.current(end).is_none() => (end - last.start - 1.0).floor(),
            _ => 0.0,
        };
        self.sum
            / (self.count + missed)
                .max(1.0)
                .min(self.count.max(end - steady_from))
                .max(1.0)
    }

    /// The frame from which the share stayed within 5% of its last.
    pub(super) fn settled_frame(&self, end: f64) -> u32 {
        let Some(last) = self.current(end) else {
            return self.last.map_or(0, |last| last.start as u32 + 1);
        };
        (self.highs.iter().chain(&self.lows))
            .filter(|(share, _)| (share - last.share).abs() > TOLERANCE * last.share)
            .map(|(_, frame)| frame + 1)
            .fold(self.earliest, u32::max)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn follow(shares: &[f64], steady_from: f64) -> Share {
        let mut followed = Share::default();
        for (frame, &share) in shares.iter().enumerate().filter(|(_, share)| **share > 0.0) {
            followed.add(
                Radiated {
                    start: frame as f64 + 0.3,
                    share,
                },
                steady_from,
            );
        }
        followed
    }

    proptest! {
        #[test]
        fn agrees_with_the_whole_series(steps in prop::collection::vec(0..12u8, 8..60)) {
            let mut shares: Vec<f64> =
                steps.iter().map(|&step| if step == 0 { 0.0 } else { 0.1 * 1.013f64.powi(step.into()) }).collect();
            shares.push(0.108);
            let (end, from) = (shares.len(), shares.len() / 2);
            let followed = follow(&shares, from as f64);
            let settled = shares.iter().rposition(|share| (share - 0.108).abs() > 0.05 * 0.108).map_or(0, |at| at + 1);
            prop_assert_eq!(followed.settled_frame(end as f64) as usize, settled);
            let mean = shares[from..].iter().sum::<f64>() / (end - from) as f64;
            prop_assert!((followed.steady(from as f64, end as f64) - mean).abs() < 1e-12);
        }
    }

    #[test]
    fn a_node_that_stops_settles_at_nothing() {
        let followed = follow(&[0.2; 15], 10.0);
        assert_eq!(followed.settled_frame(20.0), 15);
        assert!((followed.steady(10.0, 20.0) - 0.1).abs() < 0.012);
    }

    #[test]
    fn a_share_that_creeps_for_ever_takes_bounded_memory() {
        let shares: Vec<f64> = (0..200_000)
            .map(|frame| 0.5 - f64::from(frame) * 1e-6)
            .collect();
        let followed = follow(&shares, 0.0);
        assert!(followed.highs.len() + followed.lows.len() < 1100);
        // 0.5 - n / 1e6 = 1.05 * 0.3
        assert!(followed.settled_frame(200_000.0).abs_diff(185_000) < 40);
    }
}
