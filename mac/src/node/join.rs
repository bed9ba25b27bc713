//! Getting and keeping a slot.
//!
//! There is one way to get air: every *arbiter*, which is a neighbour with a slot on a usable link,
//! grants it. A node with no arbiter has nobody to ask and nobody to send to. It *parks* in a short
//! slot, just so that others can find it.

use rand::Rng;

use super::Mac;
use super::arbitrate::Arbiter;
use super::hello::Hellos;
use crate::State;
use crate::beacon::{Verdict, Wish};
use crate::lease::Tenancy;
use crate::neighbor::Neighbor;
use crate::rivals::Rival;
use crate::span::Span;
use crate::stray::Strays;
use crate::timers::{FOUNDING, LEASE, LISTEN, MEMORY, PATIENCE};

#[derive(Clone, Debug)]
pub(super) struct Joining {
    /// How long the node listens if it hears nobody.
    listen: f64,
    /// Frames for which the hold has stayed well short of the wish.
    pub(super) stalled: f64,
    /// It has yet to run its scheduler.
    pub(super) modest: bool,
    /// When the node, without a slot, last picked a place to wish for.
    pub(super) wished: f64,
    /// The last places that it wished for in vain. Those in the way may be wishing for other air.
    pub(super) taken: [Span; 4],
    /// The next beacon is to give up the node's grants, to untangle a ring of waits.
    pub(super) release: bool,
    /// The node was granted its first slot, and no beacon has said so yet.
    pub(super) unannounced: bool,
    /// Since when all its beacons have shown a slot, or infinity.
    pub(super) seated: f64,
}

impl Joining {
    pub(super) fn new(rng: &mut impl Rng) -> Self {
        Self {
            listen: LISTEN + rng.random_range(0.0..FOUNDING),
            stalled: 0.0,
            release: false,
            unannounced: false,
            seated: f64::INFINITY,
            wished: 0.0,
            taken: Default::default(),
            modest: true,
        }
    }
}

impl Mac {
    pub(super) fn is_parked(&self) -> bool {
        self.wish.hint == Wish::PARKED
    }

    /// The slot that the user chose, while the node has yet to give it a fair try.
    pub(super) fn given_slot(&self) -> Option<Span> {
        let [start, end] = self.config.slot.filter(|_| self.now < LISTEN + PATIENCE)?;
        Some(Span::between(
            start,
            if end > start { end } else { end + 1.0 },
        ))
    }

    pub(super) fn give_up_slot(&mut self) {
        self.hold(Span::EMPTY);
        (self.wish.hint, self.joining.wished) = (0, self.now + self.lead());
        (0..self.neighbors.len()).for_each(|index| self.regrade(index));
    }

    /// A first slot is taken up to a frame before its turn, and may prove to be in the way by then.
    pub(super) fn confirm_slot(&mut self) {
        let hold = self.own.claim.hold;
        if self.joining.unannounced && !self.granted().covers(hold) {
            self.hold(Span::EMPTY);
        }
    }

    /// Updates state, wish and hold, `elapsed` frames after the last time.
    pub(super) fn seek_slot(&mut self, elapsed: f64) {
        if self.is_seated() && self.has_lost_its_air() {
            self.give_up_slot();
        }
        let (waited, asks) = (
            self.now - self.since,
            self.neighbors
                .iter()
                .any(|n| n.is_arbiter() && (n.account.lease.is_some() || !self.is_parked())),
        );
        match self.state {
            State::Listening if !self.config.listen_only => {
                let given = self.given_slot();
                if waited
                    < if asks || given.is_some() {
                        LISTEN
                    } else {
                        self.joining.listen
                    }
                {
                    return;
                }
                self.wish.span = given.unwrap_or_default();
            }
            State::DuplicateId if waited > MEMORY => return self.restart(State::Listening),
            State::Joining | State::FrameFull | State::Member => {}
            _ => return,
        }
        let refused = asks
            && !self.is_seated()
            && (self.vacancies() <= self.askers_ahead() || self.is_judged(Verdict::Refused));
        if refused {
            self.wish.span = Span::EMPTY;
        } else if asks {
            self.pursue_wish(elapsed);
        } else {
            self.park();
        }
        // All have answered, and yet too little was granted.
        let denied = || {
            let answered = |n: &Neighbor| !n.is_arbiter() || self.lease_from(n, self.now).is_some();
            self.neighbors.iter().all(answered) && self.granted().len < self.wish.span.len
        };
        if self.is_seated() {
            if self.state != State::Member && !self.is_parked() {
                // From its slot it can ask for quiet in every frame, which deserves another try.
                (self.strays, self.hellos.planned) = (Strays::default(), None);
            }
            self.sync.start();
            self.enter(State::Member);
        } else if refused
            || (self.state == State::Joining && waited > 2.0 * MEMORY && asks && denied())
        {
            self.enter(State::FrameFull);
        } else if self.state != State::FrameFull {
            self.enter(State::Joining);
        }
    }

    /// Whether a node with a slot has to ask for one as a newcomer does.
    fn has_lost_its_air(&self) -> bool {
        let mut deciders = self.neighbors.iter().filter(|n| n.has_a_say()).peekable();
        if self.is_parked() {
            // It has nothing to lose if a member takes data without knowing of it or does not want
            // it, or may be a member and not a recording.
            let stranger = |n: &Neighbor| n.is_stranger() && !n.said.parked;
            return self.is_judged(Verdict::Refused)
                || self.neighbors.iter().any(stranger)
                || deciders.any(|n| n.said.open && n.account.lease.is_none());
        }
        // A member that no arbiter answers any more is about to have its air given to others.
        let lapsed =
            |n: &Neighbor| n.lease_at(self.now).is_none() && self.now - n.first_heard > LEASE;
        self.now - self.since > LEASE && deciders.peek().is_some() && deciders.all(lapsed)
    }

    /// The newcomers that go first when there is not room for all, who would drown each other's hellos.
    fn askers_ahead(&self) -> usize {
        let seated = |name| {
            self.neighbors
                .iter()
                .any(|n| n.name == name && !n.hold().is_empty())
        };
        let asks = |rival: &&Rival| {
            rival.wish.is_pinned() && !rival.wish.span.is_empty() && !seated(rival.name)
        };
        self.rivals
            .conflicting()
            .filter(asks)
            .filter(|rival| rival.name < self.name)
            .count()
    }

    pub(super) fn hold(&mut self, span: Span) {
        self.own.hold(
            span,
            self.now + self.lead(),
            self.neighbors.iter_mut().map(|n| &mut n.account),
        );
    }

    /// Gives up the slot. To its neighbours the node will be a new one.
    pub(super) fn restart(&mut self, state: State) {
        self.own = Tenancy::new(self.rng.random());
        self.wish = Wish {
            demand: self.config.demand,
            ..Wish::default()
        };
        self.neighbors.iter_mut().for_each(Neighbor::forget_us);
        (self.arbiter, self.hellos) = (Arbiter::default(), Hellos::default());
        self.joining = Joining::new(&mut self.rng);
        self.plan.parts.clear();
        self.enter(if self.plan.leaving {
            State::Left
        } else {
            state
        });
    }
}
