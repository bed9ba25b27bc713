//! Choosing the window for a hello, above all between two networks whose windows differ.

use rand::Rng;

use super::Mac;
use crate::NetworkTime;
use crate::scramble::scramble;
use crate::span::{Span, steps};
use crate::timers::{PATIENCE, RENEWAL};

/// A time at which a hello could start.
#[derive(Clone, Copy)]
struct Chance {
    start: NetworkTime,
    /// How many nodes may be taking data then.
    exposed: usize,
    /// A beacon is due then, and makes way only if the windows are known to be wanted.
    drowned: bool,
    /// A member may be calling then.
    contested: bool,
}

/// Whom a hello is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Audience {
    /// Nobody in particular. It is a member's call, or a newcomer's news.
    Anyone,
    /// A neighbour, which makes it worth the risk of a burst.
    Target,
}

/// The best that one clock's windows offer.
struct Prospect {
    /// Within a frame.
    soon: Option<Chance>,
    /// The fewest nodes exposed in any window that is worth the wait.
    least: usize,
}

impl Prospect {
    /// When to speak, unless a later window risks less.
    fn start(&self) -> Option<NetworkTime> {
        let best = self.soon.filter(|soon| soon.exposed == self.least);
        best.map(|best| best.start)
    }
}

impl Mac {
    /// When to start a hello within a frame of `from`, where no neighbour takes data.
    pub(super) fn choose_any_time(&mut self, from: NetworkTime) -> Option<NetworkTime> {
        // A first hello that comes early has its answers a frame sooner.
        let spread = if self.hellos.attempts == 0 { 0.6 } else { 1.0 };
        let draws: [f64; 8] = std::array::from_fn(|_| self.rng.random_range(0.0..spread));
        let starts = draws.map(|later| from.plus(later)).into_iter();
        let start = (starts.filter(|&start| self.is_off_own_slot(start)))
            .min_by_key(|&start| self.is_on_a_beacon(start, |_| true))?;
        Some(start.plus(self.geometry.slack))
    }

    /// When to start a hello within a frame of `from`, in a window of the clock `ahead` of ours.
    /// The windows are known ahead, so a newcomer that may cost data waits for one that risks less.
    pub(super) fn choose_window(
        &mut self,
        from: NetworkTime,
        ahead: f64,
        audience: Audience,
    ) -> Option<NetworkTime> {
        let prospect = self.survey(from, ahead, audience);
        (prospect.start()).filter(|_| prospect.least == 0 || audience == Audience::Target)
    }

    /// Whether a newcomer had better have those on its own clock pause, before it speaks in a window
    /// of the clock `ahead`: that would cost them data, and asking them costs the others none.
    pub(super) fn should_ask_for_a_pause(&mut self, from: NetworkTime, ahead: f64) -> bool {
        ahead != 0.0
            && !self.is_seated()
            && self.strays.can_afford_quiet()
            && (self.heeded()).any(|n| n.is_arbiter() && n.said.open && n.ahead.is_none())
            && self.heeded().all(|n| self.now - n.hushed > RENEWAL)
            && self.survey(from, ahead, Audience::Target).least > 0
            && self.survey(from, 0.0, Audience::Target).least == 0
    }

    fn survey(&mut self, from: NetworkTime, ahead: f64, audience: Audience) -> Prospect {
        let lot: u32 = self.rng.random();
        // After the first try the beacons make way, and the few free windows are where newcomers meet.
        let first = self.hellos.attempts == 0;
        let calls = self.is_seated() && audience == Audience::Anyone;
        // Those that it cannot read may be on another clock, but are more often hidden from each other.
        let between = !self.is_seated()
            && ((self.strays.vital && self.now - self.since < 2.0 * PATIENCE)
                || self
                    .heeded()
                    .any(|n| n.said.open && !self.is_on_clock(n, ahead)));
        let patience = if between {
            2.0 * PATIENCE - (self.now - self.since.max(self.hellos.last))
        } else {
            0.0
        };
        // Newcomers with the same view would meet in the best window time after time. A pause that
        // the last hello asked for is too short to pass up a window.
        let draws = |window: NetworkTime| {
            !between
                || first
                || self.now - self.hellos.last < RENEWAL
                || scramble(self.name.hash() ^ (window.to_bits() >> 31) as u32) & 1 == 0
        };
        let mut chances = (self.geometry.windows(from.plus(ahead)))
            .skip_while(|window| window.plus(-ahead).since(from) < 0.0)
            .take_while(|window| window.plus(-ahead).since(from) < patience.max(1.0))
            .filter(|&window| draws(window) && self.is_off_own_slot(window.plus(-ahead)))
            .map(|window| self.chance_in(window, ahead))
            .filter(|chance| !(between && chance.drowned))
            .filter(|chance| !calls || (chance.contested && !chance.drowned))
            .peekable();
        let soon = std::iter::from_fn(|| chances.next_if(|chance| chance.start.since(from) < 1.0))
            .min_by_key(|chance| {
                let order = scramble(lot ^ chance.start.to_bits() as u32);
                (
                    chance.exposed,
                    chance.drowned && first,
                    chance.contested && between,
                    order,
                )
            });
        let least = soon.into_iter().chain(chances).map(|c| c.exposed).min();
        Prospect {
            soon,
            least: least.unwrap_or(usize::MAX),
        }
    }

    fn is_off_own_slot(&self, start: NetworkTime) -> bool {
        let (geometry, span) = (&self.geometry, self.geometry.window_at(start));
        (geometry.cycles.parts(self.own.claim.hold).iter()).all(|part| {
            !geometry
                .inside(*part)
                .padded(steps(geometry.guard))
                .overlaps(span)
        })
    }

    /// The place for a hello in a `window` of the clock `ahead` of ours. Now and then that overlaps
    /// one of our own by enough for a newcomer's hello, which then harms neither side.
    fn chance_in(&self, window: NetworkTime, ahead: f64) -> Chance {
        let (geometry, opens) = (&self.geometry, window.plus(-ahead));
        let margin = geometry.slack / 4.0;
        let spare = geometry.window - geometry.bare_hello - 2.0 * margin;
        let both = ahead != 0.0 && !self.is_seated();
        let shared = (geometry.windows(opens).next())
            .map(|ours| ours.since(opens))
            .filter(|later| both && later.abs() <= spare);
        let start = opens.plus(shared.map_or(geometry.slack, |later| later.max(0.0) + margin));
        let span = Span {
            start: start.to_bits() as u32,
            len: steps(geometry.bare_hello),
        };
        let time = self.frames_at(self.sync.clock.local(start));
        let exposed = self.heeded().filter(|n| {
            let keeps = self.is_on_clock(n, ahead) || (shared.is_some() && n.ahead.is_none());
            !keeps && self.may_take_data(n, span, time)
        });
        Chance {
            start,
            exposed: exposed.count() + self.strays.listening_in(span, self.now),
            drowned: self.is_on_a_beacon(opens, |n| self.is_on_clock(n, ahead)),
            contested: geometry.is_for_calls(window),
        }
    }
}
