//! A node as arbiter of the air that it hears: who may have what, and who may send it data.

use arrayvec::ArrayVec;

use super::Mac;
use super::join::FOUND;

use crate::limits::LEASE;
use crate::neighbor::{Neighbor, Verdict};
use crate::span::{Span, steps};
use crate::stray::MAX_STRAYS;
use crate::{Conflicts, Edge, Event, NetworkTime};

/// Frames that a new member listens from its slot before it takes data. Any node that hears it and
/// is not heard has stopped its own data by then.
const PROBATION: f64 = 2.9;

/// Frames between that notice and the first data, in which the last nodes stop seating themselves.
const NOTICE: f64 = 2.9;

/// Frames that it waits at most for pulses that it cannot account for to stop.
const NOISY_PROBATION: f64 = 50.0;

/// Frames for which a neighbour on another time stops data. If it has not been brought over by
/// then, it is left to share the frame as a foreign node would.
const MERGE_FRAMES: f64 = 20.0;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct OwnVerdict {
    /// The node's slot overlaps another that it hears.
    pub(super) overlap: bool,
    /// When it found its surroundings in order and gave notice that it will take data.
    pub(super) ready_since: Option<f64>,
    takes_data: bool,
    /// It was not named a cluster head, but has had to act as one.
    stepped_in: bool,
    /// When it last had no neighbour.
    alone: f64,
    /// It keeps all its neighbours apart.
    pub(super) relays: bool,
    /// The node that it names as its cluster head.
    pub(super) vote: Option<crate::NodeId>,
}

impl Mac {
    /// How far grants keep from other claims. Wishes are a whole guard apart, less rounding.
    fn pad(&self) -> u32 {
        steps(0.75 * self.geometry.guard)
    }

    /// Sets aside for this node what is free of the wish that it has announced.
    pub(super) fn grant_self(&mut self) {
        if self.claim.granted != self.claim.wish {
            self.claim
                .grant(self.neighbors.iter().map(|n| &n.claim), self.pad());
        }
    }

    /// Decides whether this node keeps all its neighbours apart.
    pub(super) fn elect(&mut self) {
        if self.config.conflicts != Conflicts::Clusters {
            self.verdict.relays = self.config.conflicts == Conflicts::TwoHop;
            return;
        }
        let voters = || {
            let kin = self
                .neighbors
                .iter()
                .filter(|n| n.is_kin(&self.config) && !n.is_deaf());
            kin.filter_map(|n| Some((n.name.id(), n.degree, n.vote?)))
        };
        let degree = self.neighbors.len() as u8;
        let candidates = voters()
            .map(|(id, degree, _)| (degree, id))
            .chain([(degree, self.config.id)]);
        let head = candidates
            .max_by_key(|&(degree, id)| (degree, !id))
            .map_or(self.config.id, |(_, id)| id);
        // Slots that overlap here drown each other's beacons, and nobody else can part them.
        let holds = || self.neighbors.iter().map(|n| n.claim.hold).enumerate();
        let drowning = holds()
            .any(|(index, a)| holds().skip(index + 1).any(|(_, b)| a.overlaps(b)))
            || self.drowned().next().is_some();
        let seated = self.verdict.ready_since.is_some();
        self.verdict.stepped_in = seated && (self.verdict.stepped_in || drowning);
        self.verdict.relays = self.verdict.stepped_in
            || head == self.config.id
            || voters().any(|(_, _, vote)| vote == self.config.id);
        self.verdict.vote = Some(head);
    }

    /// Admits as many nodes without a slot as the frame has room for, lowest id first.
    pub(super) fn limit_admission(&mut self) {
        let seated = 1 + self
            .neighbors
            .iter()
            .filter(|n| !n.claim.hold.is_empty())
            .count();
        let room = self.geometry.capacity().saturating_sub(seated);
        for index in 0..self.neighbors.len() {
            let Neighbor { name, claim, .. } = self.neighbors[index];
            let before = || {
                self.neighbors
                    .iter()
                    .filter(|n| n.claim.hold.is_empty() && n.name < name)
                    .count()
            };
            self.neighbors[index].verdict.refused = claim.hold.is_empty() && before() >= room;
        }
    }

    /// Whether a neighbour of this network is on another time, and may yet be brought over.
    pub(super) fn is_merging(&self) -> bool {
        let recent = |n: &Neighbor| {
            n.off_time
                .is_some_and(|(since, _)| self.now - since < MERGE_FRAMES)
        };
        self.neighbors
            .iter()
            .any(|n| recent(n) && n.is_kin(&self.config) && !n.is_deaf())
    }

    /// Whether this node has to keep two of its neighbours apart.
    fn separates(&self, a: &Neighbor, b: &Neighbor) -> bool {
        self.verdict.relays
            || (self.config.conflicts == Conflicts::Clusters
                && ((a.relays && b.relays) || self.now < a.sending_until.max(b.sending_until)))
    }

    /// The air around pulses that nobody accounts for.
    fn drowned(&self) -> impl Iterator<Item = Span> {
        let lens = [self.geometry.min_slot, self.geometry.pulse].map(steps);
        self.strays.heeded(self.now).map(move |(edge, start)| Span {
            start,
            len: lens[usize::from(edge == Edge::End)],
        })
    }

    /// Whether the node takes data. It starts to once it and all that it hears know each other.
    fn review_readiness(&mut self, time: NetworkTime) -> bool {
        if self.neighbors.is_empty() {
            (self.verdict.ready_since, self.verdict.alone) = (None, self.now);
        }
        let ready = &mut self.verdict.ready_since;
        if self.verdict.takes_data && ready.is_some() {
            return true;
        }
        let known = |n: &Neighbor| n.knows_our_slot || n.claim.hold.is_empty() || n.is_deaf();
        let quiet = self.strays.positions().next().is_none() && self.neighbors.iter().all(known);
        let seated_for = if self.claim.hold.is_empty() {
            0.0
        } else {
            self.now - self.since.max(self.verdict.alone)
        };
        let in_order = (quiet || seated_for > NOISY_PROBATION) && seated_for > PROBATION;
        if in_order && f64::from(time.frame()) > FOUND.end + 1.0 {
            ready.get_or_insert(self.now);
        }
        let noticed = ready.is_some_and(|since| self.now - since > NOTICE);
        self.verdict.takes_data = in_order && noticed;
        self.verdict.takes_data
    }

    /// Grants air to this node and its neighbours, and judges every slot. `time` is the network's.
    pub(super) fn arbitrate(&mut self, time: NetworkTime) {
        self.grant_self();
        let drowned: ArrayVec<Span, MAX_STRAYS> = self.drowned().collect();
        let holds = self.neighbors.iter().map(|n| &n.claim.hold);
        self.verdict.overlap = holds
            .chain(&drowned)
            .any(|span| span.overlaps(self.claim.hold));
        let takes_data = self.review_readiness(time) && !self.is_merging();
        for index in 0..self.neighbors.len() {
            let this = &self.neighbors[index];
            let mut claim = this.claim;
            let (overlap, threatened) = self.dangers(this);
            let overlap = overlap || drowned.iter().any(|span| span.overlaps(claim.hold));
            let grant = if this.verdict.refused {
                Span::EMPTY
            } else if claim.granted == claim.wish && !overlap {
                claim.wish
            } else {
                let apart = self
                    .neighbors
                    .iter()
                    .filter(|n| n.bit != this.bit && self.separates(this, n));
                claim.grant(apart.map(|n| &n.claim).chain([&self.claim]), self.pad())
            };
            let sound = this.is_kin(&self.config) && this.off_time.is_none() && this.knows_our_slot;
            let clear = takes_data && sound && !overlap && !threatened && !claim.hold.is_empty();
            if overlap && this.verdict.clear {
                self.emit(Event::Overlap(this.name.id()));
            }
            let this = &mut self.neighbors[index];
            (this.claim, this.verdict) = (
                claim,
                Verdict {
                    overlap,
                    clear,
                    grant,
                    ..this.verdict
                },
            );
            if clear {
                this.sending_until = self.now + LEASE + 1.0;
            }
        }
    }

    /// Whether a neighbour's slot overlaps one that it must not, and whether its data could be hit
    /// here before this node can object.
    fn dangers(&self, this: &Neighbor) -> (bool, bool) {
        let claim = &this.claim;
        let wanted = |span: Span| span.overlaps(claim.hold) || span.overlaps(claim.wish);
        let is_member = self.config.conflicts == Conflicts::Clusters && !self.verdict.relays;
        // Air set aside before a node seated itself in it, or came into range, cannot be taken back.
        let mut threatened = claim.crosses(&self.claim);
        let mut overlap = threatened && claim.hold.overlaps(self.claim.hold);
        for other in self.neighbors.iter().filter(|other| other.bit != this.bit) {
            if claim.crosses(&other.claim) && self.separates(this, other) {
                threatened = true;
                overlap |= claim.hold.overlaps(other.claim.hold);
            }
            // A node that is no head cannot keep slots apart for good, so it drops a link that
            // another wish is about to drown.
            if other.troubled || (is_member && !(other.relays && this.relays)) {
                threatened |= wanted(other.claim.wish) || wanted(other.claim.hold);
            }
        }
        (overlap, threatened)
    }

    /// The air that every neighbour, and this node itself, has set aside for it.
    pub(super) fn granted(&self) -> Span {
        let arbiters = self.neighbors.iter().filter(|n| n.must_grant());
        arbiters.fold(self.claim.granted, |all, n| {
            all.meet(n.answer_at(self.now).map_or(Span::EMPTY, |a| a.grant))
        })
    }

    /// Whether a neighbour finds this node's slot in the way, or does not hear it there.
    pub(super) fn is_contested(&self) -> bool {
        let objects = |n: &Neighbor| {
            n.misses_us() || n.answer_at(self.now).is_some_and(|answer| answer.overlap)
        };
        self.verdict.overlap || self.neighbors.iter().any(|n| n.must_grant() && objects(n))
    }
}
