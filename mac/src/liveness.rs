//! With a key: telling a live node from a recording of one.
//!
//! A recording cannot show the present time of a running clock, so an authentic beacon that does is
//! live. Any other sender is a stranger until it sends back a challenge.

use arrayvec::ArrayVec;
use rand::Rng;

use crate::beacon::{Beacon, Name};
use crate::limits::TIMEOUT;

/// Frames between new challenges. The one before stays good.
const CHALLENGE_LIFE: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stranger {
    pub(crate) name: Name,
    pub(crate) demand: u16,
    pub(crate) snr_db: f64,
    pub(crate) heard: f64,
    /// How many frames its clock is ahead of ours.
    pub(crate) ahead: f64,
    /// Whether it says that it takes data.
    pub(crate) ready: bool,
}

/// Times are in frames since the node started.
#[derive(Clone, Debug, Default)]
pub(crate) struct Liveness {
    pub(crate) strangers: ArrayVec<Stranger, 8>,
    /// Newest first.
    challenges: [Option<u32>; 2],
    issued: f64,
    /// Challenges to answer.
    owed: ArrayVec<u32, 4>,
}

impl Liveness {
    /// Notes any challenge in an authentic beacon, and says whether the beacon answers ours.
    pub(crate) fn hear(&mut self, beacon: &Beacon, rng: &mut impl Rng) -> bool {
        if let Some(challenge) = beacon
            .challenge
            .filter(|challenge| !self.owed.contains(challenge))
        {
            // By chance, so that a stream of recorded challenges cannot keep a live one out.
            if self.owed.is_full() {
                self.owed.remove(rng.random_range(0..self.owed.len()));
            }
            self.owed.push(challenge);
        }
        beacon.response.is_some() && self.challenges.contains(&beacon.response)
    }

    pub(crate) fn meet(&mut self, stranger: Stranger) {
        self.trust(stranger.name);
        let _ = self.strangers.try_push(stranger);
    }

    pub(crate) fn trust(&mut self, name: Name) {
        self.strangers.retain(|stranger| stranger.name != name);
    }

    /// Retires the challenges, so that a departed neighbour's answer cannot be played again.
    pub(crate) fn retire(&mut self) {
        self.challenges = [None; 2];
    }

    /// The once-a-frame upkeep.
    pub(crate) fn age(&mut self, now: f64, rng: &mut impl Rng) {
        self.strangers
            .retain(|stranger| now - stranger.heard < TIMEOUT / 2.0);
        if self.challenges[0].is_none() || now - self.issued > CHALLENGE_LIFE {
            (self.challenges, self.issued) = ([Some(rng.random()), self.challenges[0]], now);
        }
    }

    /// Puts a challenge and a response in a beacon, where they are due.
    pub(crate) fn fill(&mut self, beacon: &mut Beacon, rng: &mut impl Rng) {
        beacon.challenge = self.challenges[0].filter(|_| !self.strangers.is_empty());
        beacon.response =
            (!self.owed.is_empty()).then(|| self.owed.remove(rng.random_range(0..self.owed.len())));
    }
}
