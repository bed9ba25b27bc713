//! When each part of a neighbour's table entry was last sent.

use crate::beacon::Entry;

/// Ages are in beacons.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ages {
    pub(crate) answer: f32,
    pub(crate) wish: f32,
    pub(crate) echo: f32,
    /// How many more times its wish is to be sent as news.
    pub(crate) repeats: u8,
    /// It has shown that it lacks the answer.
    pub(crate) asked: bool,
    /// The entry as last sent, less what changes with every beacon.
    pub(crate) said: Entry,
}

impl Default for Ages {
    fn default() -> Self {
        Self {
            answer: 0.0,
            wish: 0.0,
            echo: 0.0,
            repeats: 2,
            asked: true,
            said: Entry::default(),
        }
    }
}
