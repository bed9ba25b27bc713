//! Hellos: how a node speaks when it has no slot, or is not heard in it.

use rand::Rng;

use super::Mac;
use crate::limits::{LEASE, TIMEOUT};
use crate::neighbor::Neighbor;
use crate::span::{Span, steps};
use crate::{LocalTime, State};

/// The longest wait between hellos that go unanswered, in frames: of a newcomer, of whom there
/// may be many, and of a member.
const MAX_BACKOFF: [f64; 2] = [20.0, 4.0];
/// A node that may be sharing air with one in range sends a hello once in this many frames.
const IDLE_FRAMES: u32 = 128;

#[derive(Clone, Debug, Default)]
pub(super) struct Hellos {
    /// Hellos since the node last needed none.
    attempts: i32,
    /// When the next may go.
    next: f64,
    last: Option<f64>,
}

impl Mac {
    /// Whether a neighbour's slot goes unheard because it lies in ours. It is then likely to be as
    /// deaf to ours, and only hellos can carry the grants that part the two.
    pub(super) fn is_deafened_by(&self, neighbor: &Neighbor) -> bool {
        neighbor.claim.hold.overlaps(self.claim.hold)
            && neighbor
                .slot_heard
                .is_none_or(|heard| self.now - heard > 2.5)
    }

    /// If a hello is called for, how many frames ahead of ours the clock is whose windows to use.
    fn hello_needed(&mut self) -> Option<f64> {
        let (seated, pick) = (
            self.state == State::Member,
            usize::from(self.rng.random::<u16>()),
        );
        let missing = |n: &&Neighbor| {
            let drowned = self.is_deafened_by(n);
            !self.wish.span.is_empty()
                && !n.claim.hold.is_empty()
                && !n.is_deaf()
                && (n.misses_us() || drowned || (!seated && n.is_unasked()))
        };
        let missing = || self.neighbors.iter().filter(missing);
        let found = missing()
            .nth(pick % missing().count().max(1))
            .map(|n| n.off_time.map_or(0.0, |(_, ahead)| ahead));
        // A member does not speak in a stranger's windows for long: it may be only a recording.
        let heeded = !self.sync.running || self.strays.heeded(self.now).next().is_some();
        let stranger = self.liveness.strangers.last().filter(|_| heeded);
        let waited = self
            .hellos
            .last
            .map_or(f64::INFINITY, |last| self.now - last);
        let due = match self.state {
            State::Member => false,
            _ if self.wish.span.is_empty() => !self.claim.wish.is_empty(),
            _ => self.claim.wish.is_empty() || self.wants_hush() || waited > LEASE - 3.0,
        };
        stranger
            .map(|stranger| stranger.ahead)
            .or(found)
            .or(due.then_some(0.0))
    }

    /// Picks the sample, no earlier than `earliest`, at which to send a hello this frame, if any.
    pub(super) fn plan_hello(&mut self, earliest: LocalTime) -> Option<i64> {
        let speaks = match self.state {
            State::Joining | State::FrameFull => true,
            // In cold air it moves instead, which disturbs nobody's hello.
            State::Member => !self.is_cold() || self.now - self.since > 3.0 * TIMEOUT,
            _ => false,
        };
        // A hello that most neighbours answered shows that the windows are not congested.
        let answered = |n: &&Neighbor| {
            n.answer
                .is_some_and(|answer| Some(answer.to) >= self.hellos.last)
        };
        if self.state != State::Member
            && self.hellos.attempts > 1
            && 2 * self.neighbors.iter().filter(answered).count() > self.neighbors.len()
        {
            (self.hellos.attempts, self.hellos.next) = (1, self.hellos.next.min(self.now + 1.0));
        }
        if !speaks || self.now < self.hellos.next {
            return None;
        }
        let ahead = self.hello_needed();
        if ahead.is_none() {
            self.hellos.attempts = 0;
        }
        // Two nodes that share air are deaf to each other, and only a hello can show that a link
        // has come up between them. Deaf neighbours get a new chance the same way.
        let unsure = self.rivals.any_hidden() || self.neighbors.iter().any(Neighbor::is_deaf);
        let idle = unsure
            && self.state == State::Member
            && self.neighbors.iter().all(|n| n.off_time.is_none())
            && self.rng.random_ratio(1, IDLE_FRAMES);
        let ahead = ahead.or(idle.then_some(0.0))?;

        let from = self.sync.clock.at(earliest).plus(ahead);
        let windows = self
            .geometry
            .windows(from)
            .skip_while(|window| window.start.since(from) < 0.0);
        let (mut chosen, mut seen) = (None, 0);
        for window in windows.take_while(|window| window.start.since(from) < 1.0) {
            let start = window.start.plus(-ahead);
            let span = Span {
                start: start.to_bits() as u32,
                len: steps(self.geometry.window),
            };
            let in_the_way = |hold: Span| {
                let pulses = [
                    hold.head(steps(self.geometry.min_slot)),
                    hold.tail(steps(self.geometry.pulse)),
                ];
                if self.geometry.is_crowded(hold, self.neighbors.len()) {
                    !window.open_in_a_crowd && hold.overlaps(span)
                } else {
                    pulses.iter().any(|part| part.overlaps(span))
                }
            };
            let own = self
                .claim
                .hold
                .padded(steps(self.geometry.guard))
                .overlaps(span);
            if !own && !self.neighbors.iter().any(|n| in_the_way(n.claim.hold)) {
                seen += 1;
                chosen = if self.rng.random_ratio(1, seen) {
                    Some(start)
                } else {
                    chosen
                };
            }
        }
        Some(
            self.sync
                .clock
                .local(chosen?.plus(self.geometry.slack))
                .sample(),
        )
    }

    /// Notes a hello at `time`, and backs off.
    pub(super) fn note_hello(&mut self, time: f64) {
        let most = MAX_BACKOFF[usize::from(self.state == State::Member)];
        let spread = 1.7f64.powi(self.hellos.attempts).min(most);
        // Answers take a frame to come.
        let next = time + 1.1 + self.rng.random_range(0.0..spread);
        self.hellos = Hellos {
            attempts: (self.hellos.attempts + 1).min(16),
            next,
            last: Some(time),
        };
        self.neighbors.iter_mut().for_each(Neighbor::note_hello);
    }
}
