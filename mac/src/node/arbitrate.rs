//! A node as arbiter of the air that it hears: who may have what, and who may send it data.

use arrayvec::ArrayVec;

use super::Mac;
use crate::beacon::{MAX_NEIGHBORS, Standing, Verdict};
use crate::grade::{LOUD_DB, STRONG_DB};
use crate::lease::{Claim, Lease};
use crate::neighbor::Neighbor;
use crate::span::{Span, steps};
use crate::timers::{FRESH, LEASE, MEMORY, PATIENCE, RENEWAL, TIMEOUT};
use crate::{Conflicts, Event, NodeId};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Arbiter {
    /// The node's slot overlaps another that it hears.
    overlapped: bool,
    /// It takes data, or has given notice that it will.
    pub(super) open: bool,
    /// When it last said that it does not, and when it last had nobody to take data from.
    closed: f64,
    pub(super) alone: f64,
    /// Until when it takes no data, so that a newcomer's next hello costs none.
    pub(super) paused: f64,
    /// It asks its neighbours for quiet.
    pub(super) hush: bool,
    /// It was not named a cluster head, but has had to act as one.
    stepped_in: bool,
    /// It passes its neighbours' wishes on.
    pub(super) relays: bool,
    /// The node that it names as its cluster head, and how many neighbours it has itself.
    pub(super) vote: Option<(NodeId, u8)>,
}

/// One for each neighbour, in their order.
type Claims = ArrayVec<Claim, MAX_NEIGHBORS>;
type Rulings = ArrayVec<(Span, Verdict), MAX_NEIGHBORS>;

fn select(claims: &[Claim], mask: u64) -> impl Iterator<Item = &Claim> {
    (0..)
        .zip(claims)
        .filter(move |(index, _)| mask >> index & 1 == 1)
        .map(|(_, claim)| claim)
}

impl Mac {
    /// How far grants keep from other claims. Wishes are a whole guard apart, less rounding.
    fn pad(&self) -> u32 {
        steps(0.75 * self.geometry.guard)
    }

    /// Sets aside for this node what is free of the wish that it has announced.
    pub(super) fn grant_self(&mut self) {
        if self.own.claim.granted != self.own.claim.wish {
            let tenants = self
                .neighbors
                .iter()
                .filter(|n| n.is_tenant(self.now) && !n.said.parked);
            self.own
                .claim
                .grant(tenants.map(|n| &n.account.claim), self.pad());
        }
    }

    /// Decides whether this node passes wishes on.
    pub(super) fn elect(&mut self) {
        if self.config.conflicts != Conflicts::Clusters {
            self.arbiter.relays = self.config.conflicts == Conflicts::TwoHop;
            return;
        }
        let usable = || {
            self.neighbors
                .iter()
                .filter(|n| n.standing == Standing::Usable)
        };
        let voters = || {
            usable()
                .filter(|n| n.is_kin(&self.config))
                .filter_map(|n| Some((n.name.id(), n.said.vote?)))
        };
        let (id, degree) = (self.config.id, usable().count() as u8);
        let candidates = voters()
            .map(|(id, (_, degree))| (degree, id))
            .chain([(degree, id)]);
        let head = candidates
            .max_by_key(|&(degree, id)| (degree, !id))
            .map_or(id, |(_, id)| id);
        // Two nodes that want the same air here and know nothing of each other need a go-between.
        let rivals = || usable().filter_map(|n| self.rivals.get(n.name)).enumerate();
        let clash = rivals().any(|(index, a)| {
            rivals()
                .skip(index + 1)
                .any(|(_, b)| a.wish.span.overlaps(b.wish.span) && !self.rivals.conflict(a, b))
        });
        let named = head == id || voters().any(|(_, (vote, _))| vote == id);
        self.arbiter.stepped_in = self.arbiter.open && (self.arbiter.stepped_in || clash);
        self.arbiter.relays = self.arbiter.stepped_in || named;
        self.arbiter.vote = Some((head, degree));
    }

    /// How many more nodes the frame has room for, with headers at the rate that all here can read.
    pub(super) fn vacancies(&self) -> usize {
        let usable = self
            .neighbors
            .iter()
            .filter(|n| n.standing == Standing::Usable);
        let weakest = usable
            .clone()
            .map(|n| n.grade.level_db)
            .fold(f64::INFINITY, f64::min);
        let class = usize::from(self.geometry.class_for(weakest, 0.0));
        let seated = usable
            .filter(|n| !n.hold().is_empty() && !n.said.parked)
            .count()
            + usize::from(self.is_seated());
        self.geometry.capacity[class].saturating_sub(seated)
    }

    /// Whether a neighbour knows that this node has a slot, and so waits for its grants.
    fn is_obeyed_by(&self, neighbor: &Neighbor) -> bool {
        neighbor.standing == Standing::Usable
            && neighbor
                .account
                .lease
                .is_some_and(|lease| lease.from >= self.joining.seated)
    }

    /// Whether there are signs of a node with a slot that this one has yet to get to know.
    fn is_puzzled(&self) -> bool {
        let new = |n: &Neighbor| n.is_new_stranger(self.now);
        self.arbiter.hush || self.strays.hint_at_a_slot(self.now) || self.neighbors.iter().any(new)
    }

    /// The longest that data waits for those who are still joining. They are seated at about one a frame.
    pub(super) fn founding_time(&self) -> f64 {
        MEMORY.max(FRESH * self.neighbors.len() as f64)
    }

    /// Whether the node takes data. It gives notice once all that it hears obey it, and puts that
    /// off while others are joining, since they can speak anywhere as long as no data flows.
    fn review_opening(&mut self) -> bool {
        let partners = self
            .neighbors
            .iter()
            .any(|n| n.is_arbiter() && n.is_kin(&self.config));
        if !partners || !self.is_seated() {
            (self.arbiter.open, self.arbiter.alone) = (false, self.now);
        } else if !self.arbiter.open {
            let obeyed = self
                .neighbors
                .iter()
                .all(|n| !n.is_arbiter() || self.is_obeyed_by(n));
            let asking =
                self.rivals.any_asking() || self.neighbors.iter().any(|n| n.is_on_trial(self.now));
            let [open, closed] = [true, false].map(|open| {
                self.neighbors
                    .iter()
                    .filter(|n| n.is_arbiter() && n.said.open == open)
                    .count()
            });
            let busy = self
                .neighbors
                .iter()
                .any(|n| n.is_arbiter() && n.said.missed)
                || self.is_judged(Verdict::Overlap);
            // Where some are out of earshot, more may be just beyond, and founding a network of their own.
            let young = self.rivals.any_hidden() && self.now - self.arbiter.alone < PATIENCE;
            let joining = (asking || busy || young || self.now - self.hellos.knocked < FRESH)
                && open <= closed;
            let in_order = obeyed && !self.is_puzzled() && !joining;
            // The notice counts from this beacon, however long ago the last one was.
            self.arbiter.closed = self.arbiter.closed.max(self.now - 1.0);
            self.arbiter.open = in_order || self.now - self.arbiter.alone > self.founding_time();
        }
        if !self.arbiter.open {
            self.arbiter.closed = self.now;
        }
        self.now - self.arbiter.closed >= FRESH
    }

    /// Grants air to this node and its neighbours, and judges every slot.
    pub(super) fn arbitrate(&mut self) {
        self.grant_self();
        let own = self.own.claim;
        self.arbiter.overlapped = self
            .neighbors
            .iter()
            .any(|n| n.has_a_say() && n.hold().overlaps(own.hold));
        let mut claims: Claims = self.neighbors.iter().map(|n| n.account.claim).collect();
        let mut rulings = self.grant_all(&mut claims);
        self.judge_all(&claims, &mut rulings);
        for ((neighbor, claim), ruling) in self.neighbors.iter_mut().zip(claims).zip(rulings) {
            match (neighbor.ruling.1, ruling.1) {
                (_, Verdict::Clear) => neighbor.cleared_until = self.now + LEASE,
                (Verdict::Clear, Verdict::Overlap) => {
                    self.events.emit(Event::Overlap(neighbor.name.id()))
                }
                _ => {}
            }
            (neighbor.account.claim, neighbor.ruling) = (claim, ruling);
        }
    }

    /// A mask, by index, of the neighbours that pass `test` and that this node keeps apart.
    fn mask(&self, test: impl Fn(&Neighbor) -> bool) -> u64 {
        let mask = self
            .neighbors
            .iter()
            .rev()
            .fold(0, |mask, n| mask << 1 | u64::from(test(n)));
        if self.config.conflicts == Conflicts::Heard {
            0
        } else {
            mask
        }
    }

    /// Sets aside what is free of each wish. Those who asked first are first in the list, and get
    /// what room there is. An interferer is kept apart from tenants, but not from its like.
    fn grant_all(&self, claims: &mut Claims) -> Rulings {
        let tenants = self.mask(|n| n.is_tenant(self.now));
        let heeded = tenants | self.mask(|n| n.is_heeded(self.now) || n.is_new_stranger(self.now));
        let (mut rulings, mut vacancies) = (Rulings::new(), None);
        for (index, neighbor) in self.neighbors.iter().enumerate() {
            let mut claim = claims[index];
            let asks = neighbor.standing == Standing::Usable
                && (claim.hold.is_empty() || neighbor.said.parked);
            let left = asks.then(|| vacancies.get_or_insert_with(|| self.vacancies()));
            if left.as_deref() == Some(&0) {
                rulings.push((Span::EMPTY, Verdict::Refused));
                continue;
            } else if let Some(left) = left {
                *left -= usize::from(!claim.wish.is_empty());
            }
            let rivals = if tenants >> index & 1 == 1 {
                heeded
            } else {
                tenants
            } & !(1 << index);
            let grant = match neighbor.ruling.1 {
                _ if neighbor.standing == Standing::Noise => Span::EMPTY,
                Verdict::Clear if claim.granted == claim.wish => claim.wish,
                _ => claim.grant(select(claims, rivals).chain([&self.own.claim]), self.pad()),
            };
            claims[index] = claim;
            rulings.push((grant, Verdict::Wait));
        }
        rulings
    }

    /// Says of each tenant's slot whether it overlaps another, and whether it is clear for data.
    fn judge_all(&mut self, claims: &Claims, rulings: &mut Rulings) {
        let (takes_data, puzzled) = (
            self.review_opening() && self.now >= self.arbiter.paused,
            self.is_puzzled(),
        );
        // Where nodes move, an interferer of which only pulses come may have taken its wish, and come nearer.
        let unread = |n: &Neighbor| {
            self.moving && self.now - n.slot_heard > FRESH && self.now - n.pulse_heard < RENEWAL
        };
        let threat = |(claim, neighbor): (&Claim, &Neighbor)| {
            if self.is_obeyed_by(neighbor) {
                *claim
            } else if !neighbor.is_tenant(self.now) && !unread(neighbor) {
                Claim {
                    hold: claim.hold,
                    ..Claim::default()
                }
            } else {
                claim.unbound()
            }
        };
        let threats: Claims = claims.iter().zip(&self.neighbors).map(threat).collect();
        // An interferer may miss the answers that would keep it away. Then the tenant has to yield.
        let harms = |n: &Neighbor| {
            n.standing == Standing::Interferer
                && n.grade.level_db >= 0.0
                && (self.now - n.slot_heard < RENEWAL || unread(n))
        };
        let tenants = self.mask(|n| n.is_tenant(self.now) || harms(n));
        for (index, (neighbor, (_, verdict))) in self.neighbors.iter().zip(rulings).enumerate() {
            if *verdict == Verdict::Refused || !neighbor.is_tenant(self.now) {
                continue;
            }
            let doubtful = puzzled || self.now < neighbor.doubted_until;
            let sound = neighbor.standing == Standing::Usable
                && neighbor.is_kin(&self.config)
                && neighbor.ahead.is_none()
                && !neighbor.is_drowned(self.now)
                && (neighbor.ruling.1 == Verdict::Clear || !doubtful);
            *verdict = match claims[index]
                .judge(select(&threats, tenants & !(1 << index)).chain([&self.own.claim]))
            {
                Verdict::Clear if !(takes_data && sound) => Verdict::Wait,
                verdict => verdict,
            };
        }
    }

    /// Whether a header that the node needs is being drowned.
    pub(super) fn needs_quiet(&self) -> bool {
        self.strays.recur(self.now) || self.has_a_drowned_arbiter()
    }

    /// Whether one is there whose beacons are lost to a sender that a pause would silence.
    pub(super) fn has_a_drowned_arbiter(&self) -> bool {
        let drowned = |n: &Neighbor| {
            let unread = self.now - n.slot_heard > RENEWAL;
            // Many faint senders together can drown a weak neighbour, and they would not pause.
            // A newcomer cannot put it down to the link's loss, of which it has seen nothing else.
            let unexplained = if self.is_seated() {
                n.is_drowned(self.now) && n.grade.level_db > LOUD_DB + 6.0
            } else {
                unread && n.grade.level_db >= STRONG_DB
            };
            let present = self.now - n.pulse_heard.max(n.account.heard) < FRESH;
            (unread && n.ruling.1 == Verdict::Overlap) || (unexplained && present)
        };
        self.neighbors.iter().any(|n| n.is_arbiter() && drowned(n))
    }

    /// The air that every arbiter, and this node itself, has set aside for it. The turn that takes
    /// it starts within a frame and is over in the next.
    pub(super) fn granted(&self) -> Span {
        let until = self.now + self.lead() + 2.0;
        let grant = |n: &Neighbor| {
            self.lease_from(n, until)
                .map_or(Span::EMPTY, |lease| lease.grant)
        };
        let deciders = self
            .neighbors
            .iter()
            .filter(|n| n.may_object(self.now))
            .map(grant);
        // Among parked nodes, one grant is enough to keep newcomers apart.
        let parked = || {
            self.neighbors
                .iter()
                .filter(|n| n.is_arbiter())
                .map(grant)
                .fold(Span::EMPTY, Span::or_longer)
        };
        // An interferer has no veto, but while its answers come they are heeded.
        let interferers = self
            .neighbors
            .iter()
            .filter(|n| n.standing == Standing::Interferer && !n.said.parked);
        let advice = interferers
            .filter_map(|n| n.lease_at(until + RENEWAL))
            .map(|lease| lease.grant);
        let granted = deciders
            .reduce(Span::meet)
            .unwrap_or_else(parked)
            .meet(self.own.claim.granted);
        advice.fold(granted, Span::meet)
    }

    /// A neighbour's answer, if it holds at `until`. A node without a slot can ask less often, so it
    /// is remembered longer, and answers to its present wish last longer by as much. That is so
    /// until a beacon has shown its slot.
    pub(super) fn lease_from(&self, neighbor: &Neighbor, until: f64) -> Option<Lease> {
        if self.is_seated() && !self.joining.unannounced {
            return neighbor.lease_at(until);
        }
        let lease = neighbor.account.lease_at(until, LEASE + MEMORY - TIMEOUT);
        lease.filter(|lease| lease.from >= self.joining.wished)
    }

    /// Whether an arbiter has said this of the node's slot.
    pub(super) fn is_judged(&self, verdict: Verdict) -> bool {
        let says = |n: &Neighbor| {
            n.is_arbiter()
                && n.lease_at(self.now)
                    .is_some_and(|lease| lease.verdict == verdict)
        };
        (verdict == Verdict::Overlap && self.arbiter.overlapped) || self.neighbors.iter().any(says)
    }
}
