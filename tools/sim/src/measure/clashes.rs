//! Follows how long one sender's data goes on colliding with one interferer at one receiver.

use std::collections::BTreeMap;

/// A clash is over after this many frames without a collision, even if no burst put it to the test.
const FORGOTTEN_AFTER: u32 = 20;

struct Clash {
    first: u32,
    last: u32,
    /// The first frame after `last` in which a burst was spared.
    spared: Option<u32>,
}

/// A sender serves its receivers in turn, so a frame without a collision does not show that a
/// clash is over. One in which all its bursts to that receiver were spared does.
#[derive(Default)]
pub(super) struct Clashes {
    /// By sender, receiver and interferer.
    live: BTreeMap<[usize; 3], Clash>,
    pub(super) longest_frames: u32,
}

impl Clashes {
    /// Takes the next burst, and who collided with it, if anyone did.
    pub(super) fn add(&mut self, frame: u32, [from, to]: [usize; 2], interferer: Option<usize>) {
        for (_, clash) in self.live.range_mut([from, to, 0]..=[from, to, usize::MAX]) {
            if frame > clash.last {
                clash.spared.get_or_insert(frame);
            }
        }
        if let Some(interferer) = interferer {
            let key = [from, to, interferer];
            let lasting = (self.live.get(&key))
                .filter(|clash| clash.spared.is_none_or(|spared| spared >= frame));
            let first = lasting.map_or(frame, |clash| clash.first.min(frame));
            self.longest_frames = self.longest_frames.max(frame - first + 1);
            let clash = Clash {
                first,
                last: frame,
                spared: None,
            };
            self.live.insert(key, clash);
        }
    }

    pub(super) fn forget(&mut self, frame: u32) {
        (self.live).retain(|_, clash| frame <= clash.last + FORGOTTEN_AFTER);
    }
}
