//! With a key: telling a live node from a recording of one.
//!
//! A recording cannot show the present time of a running clock, so an authentic beacon that does is
//! live. Any other sender is a stranger until it sends back a challenge.

use arrayvec::ArrayVec;

use crate::beacon::{Beacon, Name};
use crate::neighbor::TIMEOUT;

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
    /// Challenges to answer, oldest first.
    owed: ArrayVec<u32, 4>,
}

impl Liveness {
    /// Notes any challenge in an authentic beacon, and says whether the beacon answers ours.
    pub(crate) fn hear(&mut self, beacon: &Beacon) -> bool {
        if let Some(challenge) = beacon
            .challenge
            .filter(|challenge| !self.owed.contains(challenge))
        {
            let _ = self.owed.try_push(challenge);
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

    /// The once-a-frame upkeep.
    pub(crate) fn age(&mut self, now: f64, random: impl FnOnce() -> u32) {
        self.strangers
            .retain(|stranger| now - stranger.heard < TIMEOUT / 2.0);
        if self.challenges[0].is_none() || now - self.issued > CHALLENGE_LIFE {
            (self.challenges, self.issued) = ([Some(random()), self.challenges[0]], now);
        }
    }

    /// Puts a challenge and a response in a beacon, where they are due.
    pub(crate) fn fill(&mut self, beacon: &mut Beacon) {
        beacon.challenge = self.challenges[0].filter(|_| !self.strangers.is_empty());
        beacon.response = self.owed.pop_at(0);
    }
}
