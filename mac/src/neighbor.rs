//! What a node knows of one node that it hears. Times are in frames since its own start.

mod pulses;

use crate::ages::Ages;
use crate::beacon::{Beacon, Entry, Hearing, Kind, Name, Standing, Verdict, Wish};
use crate::clock::PeerClock;
use crate::geometry::Geometry;
use crate::grade::Grade;
use crate::lease::{Account, Announcement, Lease, Sent, Tenancy};
use crate::secure::Stamp;
use crate::span::Span;
use crate::timers::{FRESH, LEASE, MEMORY, PATIENCE, RENEWAL, TIMEOUT};
use crate::{Arrival, Config, NodeId};

/// What a neighbour's last beacon said of itself.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Said {
    pub(crate) demand: u16,
    pub(crate) parked: bool,
    pinned: bool,
    pub(crate) missed: bool,
    pub(crate) relays: bool,
    pub(crate) open: bool,
    pub(crate) vote: Option<(NodeId, u8)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Neighbor {
    pub(crate) name: Name,
    pub(crate) boot: u16,
    /// Its bit in masks of neighbours.
    pub(crate) bit: u64,
    pub(crate) grade: Grade,
    /// What the grade makes of the link, or noise while it may be a recording that can be ignored.
    pub(crate) standing: Standing,
    /// It is known not to be a recording.
    pub(crate) live: bool,
    /// The program around the node has been told of it.
    pub(crate) found: bool,
    /// Its spans are on our clock.
    pub(crate) account: Account,
    /// What was added to its positions to put them there.
    shift: u32,
    /// From its START to its END.
    pub(crate) turn: Span,
    pub(crate) said: Said,
    pub(crate) first_heard: f64,
    /// When it was last heard in its slot, and when a bare pulse last was.
    pub(crate) slot_heard: f64,
    pub(crate) pulse_heard: f64,
    /// When a bare START was last counted as its own.
    pub(crate) started: f64,
    /// The headers lost at the start of its wish since it last spoke, as a newcomer.
    lost_at_wish: u8,
    /// Until when a lost header leaves a doubt that its air is its alone.
    pub(crate) doubted_until: f64,
    /// Until when others may be sending it data, if it has given up its slot without their knowing.
    fed_until: f64,
    /// By how many frames its clock is ahead of ours, if the two differ.
    pub(crate) ahead: Option<f64>,
    /// When it could first have heard this node, and when a hello that it could hear was last sent.
    pub(crate) addressed: Option<f64>,
    pub(crate) greeted: Option<f64>,
    /// It is a newcomer that cannot read this node's slot, and has asked for its answer in a window.
    pub(crate) owed: bool,
    /// When this node, as a newcomer, last asked it for quiet.
    pub(crate) hushed: f64,
    /// When its last answer was composed.
    answered: f64,
    /// It has shown that it has our answer, which then need not name its boot.
    pub(crate) bound: bool,
    /// The fastest header rate at which it reads this node.
    pub(crate) class: Option<u8>,
    /// What this node grants it and makes of its slot.
    pub(crate) ruling: (Span, Verdict),
    /// Until when it may be sending data here.
    pub(crate) cleared_until: f64,
    pub(crate) ages: Ages,
    /// A digest of its last table.
    pub(crate) table: u64,
    /// The boot of another node that was heard under this name.
    pub(crate) twin: Option<u16>,
    /// With a key: its first stamp that was known to be live, and its last counter.
    pub(crate) session: Option<(Stamp, u64)>,
    pub(crate) clock: PeerClock,
}

impl Neighbor {
    pub(crate) fn new(beacon: &Beacon, bit: u64, heard: Arrival, now: f64) -> Self {
        let mut account = Account::new(now);
        account.seq = beacon.seq;
        Self {
            name: beacon.name,
            boot: beacon.boot,
            bit,
            grade: Grade::new(heard),
            standing: Standing::Noise,
            live: false,
            found: false,
            account,
            shift: 0,
            turn: Span::EMPTY,
            said: Said::default(),
            first_heard: now,
            slot_heard: f64::NEG_INFINITY,
            pulse_heard: f64::NEG_INFINITY,
            started: f64::NEG_INFINITY,
            lost_at_wish: 0,
            doubted_until: f64::NEG_INFINITY,
            fed_until: f64::NEG_INFINITY,
            ahead: None,
            addressed: None,
            greeted: None,
            owed: false,
            hushed: f64::NEG_INFINITY,
            answered: now,
            bound: false,
            class: None,
            ruling: Default::default(),
            cleared_until: f64::NEG_INFINITY,
            ages: Ages::default(),
            table: 0,
            twin: None,
            session: None,
            clock: PeerClock::default(),
        }
    }

    /// Takes in what a beacon says of its sender. `shift` turns its positions into ours.
    pub(crate) fn hear(&mut self, beacon: &Beacon, shift: u32, geometry: &Geometry, now: f64) {
        let (hold, wish) = (beacon.hold.shifted(shift), beacon.wish.span.shifted(shift));
        // It had no turn to answer in, so its silence so far means nothing.
        if self.hold().is_empty() {
            self.addressed = self.addressed.map(|time| time.max(now));
        }
        if hold != self.hold() {
            self.turn = geometry.turn(hold);
        }
        // What was set aside for it is a part of its wish, and moves with that.
        self.account.shift(shift.wrapping_sub(self.shift), 0);
        (self.shift, self.lost_at_wish) = (shift, 0);
        let parked = beacon.wish.hint == Wish::PARKED;
        let pinned = beacon.wish.is_pinned();
        if (wish, beacon.wish.demand, pinned)
            != (self.account.claim.wish, self.said.demand, self.said.pinned)
        {
            self.ages.repeats = 2;
        }
        self.account.hear(
            Announcement {
                seq: beacon.seq,
                hold,
                wish,
                release: beacon.release,
            },
            now,
        );
        self.said = Said {
            demand: beacon.wish.demand,
            parked,
            pinned,
            missed: beacon.missed,
            relays: beacon.relays,
            open: beacon.open,
            vote: beacon.vote,
        };
        if self.said.open && self.has_a_say() {
            self.fed_until = now + TIMEOUT;
        }
        match beacon.kind {
            Kind::Slot => self.slot_heard = now,
            _ => self.ages.asked = true,
        }
    }

    /// How many beacons in its slot were lost before the one numbered `seq`. Hellos are numbered
    /// too, but that they meet in a window says nothing of the link. Nor does it that slots are
    /// known to clash, and were that to cost their nodes the link, nobody would part them.
    pub(crate) fn turns_missed(&self, seq: u8, now: f64) -> u8 {
        let clashes = self.said.parked || self.ruling.1 == Verdict::Overlap;
        let turns = if self.hold().is_empty() || (clashes && self.is_arbiter()) {
            0.0
        } else {
            now - self.account.heard - 0.5
        };
        (seq.wrapping_sub(self.account.seq).saturating_sub(1)).min(turns as u8)
    }

    /// Takes in what it says of this node, and returns the beacon that it answers.
    pub(crate) fn hear_entry(
        &mut self,
        entry: &Entry,
        own: &Tenancy,
        composed: f64,
    ) -> Option<Sent> {
        if entry.hearing == Hearing::Gone {
            self.account.lease = None;
            return None;
        }
        let sent = *self.account.take(&entry.answer, own)?;
        self.answered = composed;
        self.grade.hear_report(entry.hearing);
        (self.class, self.greeted, self.bound) = (Some(entry.class), None, !entry.asks);
        self.ages.asked |= entry.asks;
        Some(sent)
    }

    /// Follows a step of our clock, which moves its positions by `theirs` and our own by `ours`.
    pub(crate) fn follow_step(&mut self, theirs: u32, ours: u32) {
        self.account.shift(theirs, ours);
        (self.shift, self.turn) = (self.shift.wrapping_add(theirs), self.turn.shifted(theirs));
    }

    /// Forgets all that it knew of this node, which has taken a new boot.
    pub(crate) fn forget_us(&mut self) {
        (self.account.lease, self.addressed, self.greeted, self.bound) = (None, None, None, false);
    }

    pub(crate) fn hold(&self) -> Span {
        self.account.claim.hold
    }

    /// Whether it is of our own network, and no recording.
    pub(crate) fn is_kin(&self, config: &Config) -> bool {
        self.name.network() == config.network && self.live
    }

    /// Whether this node may take only air that it has granted.
    pub(crate) fn is_arbiter(&self) -> bool {
        self.standing == Standing::Usable && !self.hold().is_empty()
    }

    /// Whether it has a slot that it may take data in. A parked node takes none, so it has no say.
    pub(crate) fn has_a_say(&self) -> bool {
        self.is_arbiter() && !self.said.parked
    }

    /// Whether it has or may have a say, or others may still be sending it data in the belief that it has.
    pub(crate) fn may_object(&self, now: f64) -> bool {
        self.has_a_say()
            || self.may_be_seated(now)
            || (self.hold().is_empty() && now < self.fed_until)
    }

    /// Whether this node keeps other senders out of its air.
    pub(crate) fn is_tenant(&self, now: f64) -> bool {
        matches!(self.standing, Standing::Usable | Standing::Deaf) || now < self.cleared_until
    }

    /// Whether what it last said of its slot is to be acted on and passed on. An interferer is
    /// remembered for longer than that can be believed.
    pub(crate) fn is_heeded(&self, now: f64) -> bool {
        match self.standing {
            Standing::Noise => false,
            Standing::Interferer => now - self.account.heard < TIMEOUT,
            Standing::Deaf | Standing::Usable => true,
        }
    }

    pub(crate) fn lease_at(&self, until: f64) -> Option<Lease> {
        self.account.lease_at(until, LEASE)
    }

    /// The frames of bad luck that the link's loss explains. It is likely to be the same both ways.
    fn allowance(&self) -> f64 {
        2.0 * PATIENCE * self.grade.loss.min(0.5)
    }

    /// Whether the beacons in its slot have gone unread for longer than that.
    pub(crate) fn is_drowned(&self, now: f64) -> bool {
        now - self.slot_heard > RENEWAL + self.allowance()
    }

    /// Whether it has a slot whose last beacons were not read, or may have one whose first were not.
    pub(crate) fn is_masked(&self, now: f64) -> bool {
        (self.is_arbiter() && now - self.slot_heard > RENEWAL) || self.may_be_seated(now)
    }

    /// Whether it is on a usable link, but may be a recording.
    pub(crate) fn is_unproven(&self) -> bool {
        !self.live && self.grade.standing() == Standing::Usable
    }

    /// Whether it is such a one, and has a slot.
    pub(crate) fn is_stranger(&self) -> bool {
        self.is_unproven() && !self.hold().is_empty()
    }

    /// Whether it is such a one, and has not yet had the time to prove itself live.
    pub(crate) fn is_on_trial(&self, now: f64) -> bool {
        self.is_unproven() && now - self.first_heard < PATIENCE
    }

    pub(crate) fn is_new_stranger(&self, now: f64) -> bool {
        self.is_stranger() && self.is_on_trial(now)
    }

    /// Whether it has gone on without answering for longer than a table takes to come round.
    pub(crate) fn misses_us(&self) -> bool {
        self.is_silent_for(2.0 * RENEWAL)
    }

    /// Whether that is because it cannot read this node, and not because its table is slow. One that
    /// has lost this node's beacons goes on answering the last that it read.
    pub(crate) fn cannot_read_us(&self) -> bool {
        self.is_silent_for(MEMORY)
    }

    /// Whether it is an interferer that has stopped answering. It may be taking data in air where it
    /// can no longer read this node, and so not know how near that has come.
    pub(crate) fn has_lost_track_of_us(&self) -> bool {
        let silent = |lease: Lease| self.account.heard - lease.from > 2.0 * RENEWAL;
        self.standing == Standing::Interferer && self.account.lease.is_some_and(silent)
    }

    fn is_silent_for(&self, frames: f64) -> bool {
        let allowance = self.allowance();
        let since = match self.account.lease {
            Some(lease) if self.standing != Standing::Usable => Some(lease.from + MEMORY),
            // An answer to an old beacon says outright that the later ones were missed.
            Some(lease) if self.answered - lease.from > RENEWAL + allowance => Some(lease.from),
            Some(lease) => Some(lease.from + frames),
            // Its table may take some beacons to reach this node.
            None => self
                .addressed
                .map(|time| time + if self.said.missed { FRESH } else { 0.0 }),
        };
        // A lease may date from a hello, long before there was a turn that it could have missed.
        let since = since.map(|since| since.max(self.addressed.unwrap_or(since)));
        !self.hold().is_empty()
            && since.is_some_and(|since| self.account.heard > since + FRESH + allowance)
    }

    /// Whether it has gone. Among `strays` it may only have moved to where it cannot be read.
    pub(crate) fn is_expired(&self, now: f64, strays: bool) -> bool {
        // A node without a slot speaks only when it wins a window, and pulses at a slot's edges show
        // that its node is there while its header is drowned.
        let lingers = strays || self.hold().is_empty() || now - self.pulse_heard < TIMEOUT / 2.0;
        if self.standing == Standing::Interferer {
            // Interferers may share air and drown each other's headers, which makes them no quieter.
            // Now and then another's pulse falls where theirs did, so only steady ones count.
            return now - self.account.heard > 2.0 * MEMORY && now - self.pulse_heard > RENEWAL;
        }
        now - self.account.heard > if lingers { MEMORY } else { TIMEOUT }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LocalTime;

    #[test]
    fn lost_hellos_do_not_count_against_a_link() {
        let heard = Arrival::new(LocalTime::default(), 0.01, 20.0);
        let mut neighbor = Neighbor::new(&Beacon::default(), 1, heard, 0.0);
        // Without a slot it sends only hellos.
        assert_eq!(neighbor.turns_missed(5, 20.0), 0);
        neighbor.account.claim.hold = Span::between(0.0, 0.1);
        // A hello, then a turn and a hello, then two turns left out.
        assert_eq!(neighbor.turns_missed(2, 1.0), 0);
        assert_eq!(neighbor.turns_missed(3, 2.0), 1);
        assert_eq!(neighbor.turns_missed(1, 3.0), 0);
        (neighbor.said.parked, neighbor.standing) = (true, Standing::Usable);
        assert_eq!(neighbor.turns_missed(3, 2.0), 0);
    }

    #[test]
    fn beacons_lost_in_a_known_overlap_do_not_count_against_a_link() {
        let heard = Arrival::new(LocalTime::default(), 0.01, 20.0);
        let mut neighbor = Neighbor::new(&Beacon::default(), 1, heard, 0.0);
        neighbor.account.claim.hold = Span::between(0.0, 0.1);
        neighbor.standing = Standing::Usable;
        assert_eq!(neighbor.turns_missed(10, 10.0), 9);
        neighbor.ruling.1 = Verdict::Overlap;
        assert_eq!(neighbor.turns_missed(10, 10.0), 0);
    }
}
