//! Composing a beacon: what it says, how much of the table it takes, and at what rate it goes.

use arrayvec::ArrayString;

use super::Mac;
use super::hello::Hello;
use crate::LocalTime;
use crate::beacon::{Beacon, Kind, Standing, size};
use crate::neighbor::Neighbor;
use crate::table::{self, DUE, NEWS};
use crate::timers::{FRESH, PLAIN_EVERY};

/// The part of a slot that its header may take without a second thought, and for what is due.
const HEADER_SHARE: [f64; 2] = [1.0 / 32.0, 1.0 / 3.0];

/// However short its slot, a header may take one entry of this length.
const LONGEST_ENTRY: usize = size::ENTRY + 2 * size::WORD + size::WISH;

impl Mac {
    /// A beacon with no table. Composing it announces the node's wish.
    pub(super) fn announce(&mut self, kind: Kind, start: i64) -> Beacon {
        let reading = self.sync.reading(start, &self.config);
        let time = self.frames_at(LocalTime::from_sample(start));
        let said = self.own.announce(
            (self.wish.span, std::mem::take(&mut self.joining.release)),
            (time, (reading.doubt == 0).then_some(start)),
            self.neighbors.iter_mut().map(|n| &mut n.account),
        );
        let first = std::mem::take(&mut self.joining.unannounced);
        self.joining.seated = if self.is_seated() && !self.is_parked() {
            self.joining.seated.min(time)
        } else {
            f64::INFINITY
        };
        let answerable = time + self.lead();
        for neighbor in &mut self.neighbors {
            neighbor.addressed = neighbor.addressed.filter(|_| !first).or(Some(answerable));
        }
        self.arbitrate();
        let twin = self
            .twin
            .filter(|&(_, _, until)| self.now < until && kind == Kind::Slot);
        Beacon {
            kind,
            name: self.name,
            boot: self.own.boot,
            seq: said.seq,
            settings: self.digests,
            reading,
            hold: said.hold,
            wish: self.wish,
            release: said.release,
            hush: self.arbiter.hush,
            missed: self.now - self.hellos.knocked < FRESH + 1.0,
            relays: self.arbiter.relays,
            open: self.arbiter.open,
            remote: self.remote,
            vote: self.arbiter.vote,
            twin: twin.map(|(id, boot, _)| (id, boot)),
            cycles: self.geometry.cycles,
            call_sign: self
                .config
                .call_sign
                .as_deref()
                .and_then(|text| ArrayString::from(text).ok()),
            ..Beacon::default()
        }
    }

    /// A hello, which goes at the lowest rate and has to fit a window.
    pub(super) fn compose_hello(&mut self, hello: Hello) -> Beacon {
        let mut beacon = self.announce(Kind::Hello, hello.start);
        beacon.hush |= hello.prepares;
        let samples =
            (self.geometry.window - self.geometry.pulse - self.geometry.slack) * self.config.frame;
        let room = self.geometry.rates[0].room(samples);
        let target = self.neighbors.iter().find(|n| Some(n.name) == hello.target);
        if let Some(ahead) = target
            .and_then(|n| n.ahead)
            .or(hello.window.filter(|&ahead| ahead != 0.0))
        {
            self.other_clocks.prefer(ahead);
        }
        self.other_clocks.witness(&mut beacon, 1, self.now);
        // One on another clock has first to be brought to ours, in what may be only part of a window.
        let asks_for_a_hello =
            |n: &Neighbor| n.is_masked(self.now) && hello.window.is_none_or(|ahead| ahead == 0.0);
        let entry = target
            .filter(|n| n.live && (self.is_seated() || asks_for_a_hello(n)))
            .map(|n| table::entry(n, beacon.vote.is_some(), &self.geometry));
        beacon
            .entries
            .extend(entry.filter(|entry| {
                beacon.encoded_len() + entry.encoded_len(beacon.network()) <= room
            }));
        beacon
    }

    /// The fastest header rate that every neighbour can read.
    pub(super) fn fastest_class(&self) -> usize {
        // A report from one that no longer answers may be out of date.
        let class = |n: &Neighbor| {
            let guess = || self.geometry.class_for(n.grade.level_db, 0.0);
            n.class.map_or_else(guess, |class| {
                if n.misses_us() {
                    class.min(guess())
                } else {
                    class
                }
            })
        };
        let hearers = self
            .neighbors
            .iter()
            .filter(|n| n.live && n.standing != Standing::Deaf);
        usize::from(hearers.map(class).min().unwrap_or(0)).min(self.geometry.rates.len() - 1)
    }

    /// Adds the table to a beacon whose header can take `limit` samples, in a slot that has `slot`
    /// of them for data. Returns the rate to send it at: the lowest that costs next to nothing.
    pub(super) fn add_table(
        &mut self,
        beacon: &mut Beacon,
        limit: f64,
        slot: Option<f64>,
    ) -> usize {
        self.plan.turns = self.plan.turns.wrapping_add(1);
        let (fastest, rates) = (self.fastest_class(), &self.geometry.rates);
        let shortest = (self.geometry.min_turn - 2.0 * self.geometry.pulse) * self.config.frame;
        let [cheap, most] = match slot {
            Some(slot) => [
                (HEADER_SHARE[0] * slot).min(shortest),
                HEADER_SHARE[1] * slot,
            ]
            .map(|samples| samples.min(limit)),
            None => [shortest.min(limit), limit],
        };
        let plain_fits = limit >= rates[0].len(beacon.encoded_len() + LONGEST_ENTRY);
        let top = if self.plan.turns.is_multiple_of(PLAIN_EVERY) && !self.plan.skipped && plain_fits
        {
            0
        } else {
            fastest
        };
        // Half of what room there is goes to witnesses at most.
        let spare = rates[top]
            .room(most.max(shortest.min(limit)))
            .saturating_sub(beacon.encoded_len() + 1);
        self.other_clocks
            .witness(beacon, (spare / size::WITNESS).div_ceil(2), self.now);
        let times = (self.now, self.lead());
        let due = self.table.review(
            beacon,
            &mut self.neighbors,
            &self.rivals,
            &self.geometry,
            times,
        );
        let class = (0..top)
            .find(|&class| rates[class].len(due) <= cheap)
            .unwrap_or(top);
        // What is merely due can wait for the next header, if that will be faster.
        let (rate, bar) = (&rates[class], if class < fastest { NEWS } else { DUE });
        // The shortest slot is made for the lowest rate, so a faster one leaves room for more.
        let least =
            (shortest - rate.len(size::BARE)).max(rate.len(beacon.encoded_len() + LONGEST_ENTRY));
        let [cheap, most] = [cheap, most.max(least.min(limit))].map(|samples| rate.room(samples));
        let room = |urgency: f32, len: usize| {
            if urgency >= bar {
                most
            } else {
                cheap.max(rate.room(rate.len(len)))
            }
        };
        let clock = &self.sync.clock;
        self.table
            .fill(beacon, &mut self.neighbors, &self.rivals, room, |n| {
                n.clock.echo(clock)
            });
        class
    }
}
