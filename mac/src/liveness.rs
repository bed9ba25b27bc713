//! With a key: telling a live node from a recording of one.
//!
//! A clock has a random 64-bit name and only moves forward, so no recording can show its name with
//! its present time. An authentic beacon is live if it does that for the hearer's clock: as its own
//! reading, or as a *witness*, which is the sum of the two.

use arrayvec::ArrayVec;

use crate::NetworkTime;
use crate::beacon::{Beacon, MAX_WITNESSES};
use crate::timers::RENEWAL;

/// Whether `beacon` shows the clock `timebase` within `tolerance` frames of `now`.
pub(crate) fn shows(beacon: &Beacon, timebase: u64, now: NetworkTime, tolerance: f64) -> bool {
    let own = (beacon.reading.timebase == timebase).then_some(beacon.reading.time);
    let witnessed = beacon
        .witnesses
        .iter()
        .map(|sum| NetworkTime::from_bits(sum.wrapping_sub(timebase)));
    witnessed
        .chain(own)
        .any(|time| time.since(now).abs() <= tolerance)
}

#[derive(Clone, Copy, Debug)]
struct Clock {
    timebase: u64,
    /// How many frames it is ahead of ours.
    ahead: f64,
    heard: f64,
}

/// The clocks other than the node's own that authentic beacons have shown lately, live or not.
#[derive(Clone, Debug, Default)]
pub(crate) struct OtherClocks(ArrayVec<Clock, { 4 * MAX_WITNESSES }>);

impl OtherClocks {
    pub(crate) fn hear(&mut self, timebase: u64, ahead: f64, now: f64) {
        let clock = Clock {
            timebase,
            ahead,
            heard: now,
        };
        // A recording may show a live clock's name at an earlier time, and must not displace it.
        let same = |known: &Clock| known.timebase == timebase && (known.ahead - ahead).abs() < 0.01;
        let place = self.0.iter().position(same);
        match place.or_else(|| self.0.is_full().then(|| self.least_needed())) {
            Some(index) => self.0[index] = clock,
            None => self.0.push(clock),
        }
    }

    /// Only recordings show one clock at many times, so those give way first, and then the oldest.
    fn least_needed(&self) -> usize {
        let rank = |index: &usize| {
            let clock = self.0[*index];
            let times = self
                .0
                .iter()
                .filter(|other| other.timebase == clock.timebase)
                .count();
            (times, -(clock.heard * 1e3) as i64)
        };
        (0..self.0.len()).max_by_key(rank).unwrap_or(0)
    }

    /// Witnesses up to `most` of them in a beacon, taking them in turns.
    pub(crate) fn witness(&mut self, beacon: &mut Beacon, most: usize, now: f64) {
        self.0.retain(|clock| now - clock.heard < RENEWAL);
        let count = most.min(MAX_WITNESSES).min(self.0.len());
        let time = beacon.reading.time;
        beacon.witnesses = self.0[..count]
            .iter()
            .map(|clock| {
                clock
                    .timebase
                    .wrapping_add(time.plus(clock.ahead).to_bits())
            })
            .collect();
        self.0.rotate_left(count);
    }

    /// Has the clock that is `ahead` frames ahead go first.
    pub(crate) fn prefer(&mut self, ahead: f64) {
        self.0
            .sort_unstable_by(|a, b| (a.ahead - ahead).abs().total_cmp(&(b.ahead - ahead).abs()));
    }

    /// Follows a step of the node's own clock.
    pub(crate) fn shift(&mut self, frames: f64) {
        self.0.iter_mut().for_each(|clock| clock.ahead -= frames);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_recording_played_over_and_over_leaves_room_for_a_live_clock() {
        let mut clocks = OtherClocks::default();
        for copy in 0..100 {
            clocks.hear(1, -f64::from(copy), 0.0);
            if copy == 50 {
                clocks.hear(2, 0.5, 0.0);
            }
        }
        assert!(clocks.0.iter().any(|clock| clock.timebase == 2));
    }
}
