//! When each part of a neighbour's table entry was last sent.

use crate::beacon::Entry;

/// Beacons since each part of a neighbour's entry was sent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ages {
    pub(crate) answer: u32,
    pub(crate) wish: u32,
    pub(crate) echo: u32,
    /// How many more times a changed wish is to be sent.
    pub(crate) repeats: u8,
    /// The entry as last sent, less what changes with every beacon.
    pub(crate) said: Entry,
}

impl Default for Ages {
    fn default() -> Self {
        Self {
            answer: 2,
            wish: 2,
            echo: 2,
            repeats: 2,
            said: Entry::default(),
        }
    }
}

impl Ages {
    pub(crate) fn wish_changed(&mut self) {
        self.repeats = 2;
    }
}
