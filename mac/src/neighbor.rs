//! What a node knows of one node that it hears. Times are in frames since its own start.

use crate::ages::Ages;
use crate::beacon::{Beacon, Entry, Kind, Name, Standing};
use crate::claim::{Claim, History};
use crate::clock::PeerClock;
use crate::limits::{LEASE, TIMEOUT};
use crate::secure::Stamp;
use crate::span::Span;
use crate::{Arrival, Config, LinkState, NodeId};

/// Beacons without an answer after which data stops, and after which the link counts as one-way.
const UNHEARD: f32 = 3.0;
const DEAF: f32 = 14.0;
/// Hellos that must have failed as well.
const DEAF_HELLOS: u8 = 8;

/// What a neighbour last said of this node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Answer {
    /// When the beacon that it answers was sent.
    pub(crate) to: f64,
    /// The air that it has set aside, less what has been given up since.
    pub(crate) grant: Span,
    pub(crate) overlap: bool,
    pub(crate) clear: bool,
    pub(crate) refused: bool,
}

/// What this node says of a neighbour.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Verdict {
    pub(crate) overlap: bool,
    pub(crate) clear: bool,
    pub(crate) refused: bool,
    /// The part of its wish that is set aside and still free.
    pub(crate) grant: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Neighbor {
    pub(crate) name: Name,
    pub(crate) boot: u16,
    pub(crate) seq: u8,
    /// Its bit in masks of neighbours.
    pub(crate) bit: u64,
    pub(crate) heard: f64,
    /// When it was last heard in its slot.
    pub(crate) slot_heard: Option<f64>,
    /// When a bare pulse was last heard at an edge of that slot.
    pub(crate) pulse_heard: f64,
    /// Its spans are on our clock.
    pub(crate) claim: Claim,
    /// What was added to its positions to put them there.
    shift: u32,
    pub(crate) demand: u16,
    /// Since when, and by how many frames, its clock has been ahead of ours.
    pub(crate) off_time: Option<(f64, f64)>,
    pub(crate) answer: Option<Answer>,
    pub(crate) verdict: Verdict,
    /// It has answered a beacon that we sent from a slot.
    pub(crate) knows_our_slot: bool,
    /// Until when it may be sending data to us.
    pub(crate) sending_until: f64,
    pub(crate) relays: bool,
    pub(crate) ready: bool,
    /// It has no slot and has had trouble hearing, so it may take one without our grant.
    pub(crate) troubled: bool,
    pub(crate) degree: u8,
    pub(crate) vote: Option<NodeId>,
    pub(crate) ages: Ages,
    /// A digest of its last table.
    pub(crate) table: u64,
    /// Its beacons in a row that did not answer ours, and our hellos in that time.
    unanswered: (f32, u8),
    /// The boot of another node that was heard under this name.
    pub(crate) twin: Option<u16>,
    /// With a key: its first stamp that was known to be live, and its last counter.
    pub(crate) session: Option<(Stamp, u64)>,
    pub(crate) snr_db: f64,
    pub(crate) loss: f64,
    pub(crate) clock: PeerClock,
}

impl Neighbor {
    pub(crate) fn new(beacon: &Beacon, bit: u64, heard: Arrival, now: f64) -> Self {
        Self {
            name: beacon.name,
            boot: beacon.boot,
            seq: beacon.seq,
            bit,
            heard: now,
            slot_heard: None,
            pulse_heard: now,
            claim: Claim::default(),
            shift: 0,
            demand: beacon.wish.demand,
            off_time: None,
            answer: None,
            verdict: Verdict::default(),
            knows_our_slot: false,
            sending_until: f64::NEG_INFINITY,
            relays: false,
            ready: false,
            troubled: false,
            degree: 0,
            vote: None,
            ages: Ages::default(),
            table: 0,
            unanswered: (0.0, 0),
            twin: None,
            session: None,
            snr_db: heard.snr_db,
            loss: 0.0,
            clock: PeerClock::default(),
        }
    }

    /// Takes in what a beacon says of its sender. `shift` turns its positions into ours.
    pub(crate) fn hear(&mut self, beacon: &Beacon, heard: Arrival, shift: u32, now: f64) {
        let missed = f64::from(beacon.seq.wrapping_sub(self.seq).saturating_sub(1).min(16));
        self.loss += (missed / (missed + 1.0) - self.loss) * (missed + 1.0) / 32.0;
        self.snr_db += (heard.snr_db - self.snr_db) / 4.0;
        let wish = beacon.wish.span.shifted(shift);
        if wish != self.claim.wish || beacon.wish.demand != self.demand {
            self.ages.wish_changed();
        }
        self.follow_shift(shift.wrapping_sub(self.shift));
        self.claim
            .announce(beacon.hold.shifted(shift), wish, beacon.release);
        (self.seq, self.heard, self.demand) = (beacon.seq, now, beacon.wish.demand);
        (self.relays, self.ready) = (beacon.relays, beacon.ready);
        (self.degree, self.vote) = (beacon.degree, beacon.vote);
        self.troubled = beacon.hold.is_empty() && (self.troubled || beacon.hush);
        if beacon.kind == Kind::Slot {
            self.slot_heard = Some(now);
        }
    }

    /// Moves its claim by `by`, because its clock or ours has moved. What was set aside for it is
    /// a part of its wish, and goes with that.
    pub(crate) fn follow_shift(&mut self, by: u32) {
        self.claim.shift(by);
        self.shift = self.shift.wrapping_add(by);
    }

    /// Takes in what one of its slot beacons says of us, if anything.
    pub(crate) fn hear_answer(&mut self, entry: Option<&Entry>, listed: usize, history: &History) {
        let entry = entry.filter(|entry| entry.standing != Standing::Gone);
        // A link is never clear before a slot has been heard, so such an answer is meant for a twin.
        let Some((entry, sent)) = entry
            .and_then(|entry| Some((entry, history.find(entry.seq)?)))
            .filter(|(entry, sent)| sent.seated || !entry.clear || self.knows_our_slot)
        else {
            // A table that rotates takes several beacons to come round to us.
            let part = (listed as f32 + 1.0) / (f32::from(self.degree) + 1.0);
            self.unanswered.0 += if entry.is_some() { 1.0 } else { part.min(1.0) };
            return;
        };
        if self.answer.is_none_or(|answer| answer.to < sent.time) {
            self.unanswered = (0.0, 0);
        } else if history.later_than(sent) > 0 {
            self.unanswered.0 =
                (self.unanswered.0 + 1.0).max(history.later_than(sent) as f32 - 1.0);
        }
        self.knows_our_slot |= sent.seated;
        let grant = entry.grant.of(sent.wish).meet(sent.kept);
        let refused = entry.standing == Standing::Refused;
        self.answer = Some(Answer {
            to: sent.time,
            grant,
            overlap: entry.overlap,
            clear: entry.clear,
            refused,
        });
    }

    pub(crate) fn forget_answers(&mut self) {
        (self.answer, self.unanswered, self.knows_our_slot) = (None, (0.0, 0), false);
    }

    /// Stops holding it against the neighbour that it has not answered.
    pub(crate) fn forget_silence(&mut self) {
        self.unanswered = (0.0, 0);
    }

    pub(crate) fn note_hello(&mut self) {
        self.unanswered.1 = self.unanswered.1.saturating_add(1);
    }

    /// Whether it is of our own network.
    pub(crate) fn is_kin(&self, config: &Config) -> bool {
        self.name.network() == config.network
    }

    /// Its answer, while that holds.
    pub(crate) fn answer_at(&self, now: f64) -> Option<Answer> {
        self.answer.filter(|answer| now - answer.to < LEASE)
    }

    /// Whether its beacons have stopped answering ours, or never began to.
    pub(crate) fn misses_us(&self) -> bool {
        self.unanswered.0
            >= if self.answer.is_some() {
                UNHEARD
            } else {
                UNHEARD - 1.0
            }
    }

    /// Whether it has missed us for longer than bad luck explains, and may yet hear us.
    pub(crate) fn keeps_missing_us(&self) -> bool {
        self.unanswered.0
            >= if self.answer.is_some() {
                UNHEARD + 2.0
            } else {
                UNHEARD
            }
            && !self.is_deaf()
    }

    /// How many times its table has come round without an answer.
    pub(crate) fn unanswered(&self) -> f32 {
        self.unanswered.0
    }

    /// Whether it has neither answered nor been sent a hello.
    pub(crate) fn is_unasked(&self) -> bool {
        self.answer.is_none() && self.unanswered.1 == 0
    }

    /// Whether it has missed us for so long that it is about to drop us.
    pub(crate) fn has_forgotten_us(&self) -> bool {
        self.unanswered.0 >= 2.0 * UNHEARD
    }

    pub(crate) fn is_deaf(&self) -> bool {
        self.unanswered.0 >= DEAF && self.unanswered.1 >= DEAF_HELLOS
    }

    /// Whether we may use only air that it has granted.
    pub(crate) fn must_grant(&self) -> bool {
        !self.claim.hold.is_empty() && !self.is_deaf()
    }

    pub(crate) fn is_expired(&self, now: f64) -> bool {
        // A node without a slot speaks only when it wins a hello window.
        let timeout = if self.claim.hold.is_empty() {
            2.0 * TIMEOUT
        } else {
            TIMEOUT
        };
        // Pulses at its edges show that it is there while its header is drowned.
        let pulsing = now - self.pulse_heard < TIMEOUT / 2.0 && now - self.heard < 5.0 * TIMEOUT;
        now - self.heard > timeout && !pulsing
    }

    /// Whether it takes data from us.
    pub(crate) fn is_receiver(&self, now: f64) -> bool {
        self.answer_at(now).is_some_and(|answer| answer.clear)
    }

    pub(crate) fn link(&self, now: f64, config: &Config) -> LinkState {
        if !self.is_kin(config) {
            LinkState::Foreign
        } else if self.is_deaf() {
            LinkState::OneWay
        } else if self.is_receiver(now) {
            LinkState::Up
        } else {
            LinkState::Heard
        }
    }
}
