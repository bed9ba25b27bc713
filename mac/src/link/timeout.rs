//! Learns how many turns an acknowledgement may take, which depends on the order of the slots and
//! on both radios' transmit leads.

use super::wire::Ack;

/// A neighbour whose slot follows at once cannot acknowledge the end of a turn until a frame later.
const LEAST_TURNS: u32 = 2;
const MOST_FRAMES: u32 = 8;
/// One needless timeout may be a lost acknowledgement; two within this many frames are a pattern.
const PATTERN_FRAMES: u32 = 8;
/// After this many frames without a needless timeout, a shorter one is tried.
const CALM_FRAMES: u32 = 300;

#[derive(Debug)]
pub(super) struct Timeout {
    turns: u32,
    /// The turns in a frame: each part of a slot is one.
    cycles: u32,
    /// The serial of the oldest section that timed out and has not been reported on.
    suspect: Option<u16>,
    since_needless: u32,
}

impl Timeout {
    /// It starts by taking the neighbour's lead, in frames, to be as long as this node's.
    pub(super) fn new(cycles: u8, lead: f64) -> Self {
        let cycles = u32::from(cycles.max(1));
        let leads = (2.0 * lead * f64::from(cycles)) as u32;
        Self {
            turns: leads.saturating_add(LEAST_TURNS).min(MOST_FRAMES * cycles),
            cycles,
            suspect: None,
            since_needless: PATTERN_FRAMES * cycles,
        }
    }

    /// The age in turns at which a section is now overdue.
    pub(super) fn begin_turn(&mut self) -> u32 {
        self.since_needless += 1;
        if self.since_needless > CALM_FRAMES * self.cycles {
            self.since_needless = PATTERN_FRAMES * self.cycles;
            self.turns = (self.turns - 1).max(LEAST_TURNS);
        }
        self.turns
    }

    pub(super) fn handle_overdue(&mut self, serial: u16) {
        self.suspect.get_or_insert(serial);
    }

    pub(super) fn handle_ack(&mut self, ack: &Ack) {
        let reported = self.suspect.take_if(|serial| ack.has_passed(*serial));
        if reported.and_then(|serial| ack.covers(serial)) == Some(true) {
            if self.since_needless < PATTERN_FRAMES * self.cycles {
                self.turns = (self.turns + 1).min(MOST_FRAMES * self.cycles);
            }
            self.since_needless = 0;
        }
    }
}
