//! A node as arbiter of the air that it hears: who may have what, and who may send it data.

use super::Mac;
use super::join::FOUND;

use crate::claim::Claim;
use crate::geometry::Geometry;
use crate::neighbor::{LEASE, Neighbor, Verdict};
use crate::span::{Span, steps};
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
    /// When it last had no neighbour.
    alone: f64,
    /// It keeps all its neighbours apart.
    pub(super) relays: bool,
    /// The node that it names as its cluster head.
    pub(super) vote: Option<crate::NodeId>,
}

/// The air that a claim keeps others out of. Wishes are a whole guard apart, less rounding.
fn taken(claim: &Claim, geometry: &Geometry) -> [Span; 2] {
    [claim.hold, claim.granted].map(|span| span.padded(steps(0.75 * geometry.guard)))
}

impl Mac {
    /// Sets aside for this node what is free of the wish that it has announced.
    pub(super) fn grant_self(&mut self) {
        if self.claim.granted != self.claim.wish {
            self.obstacles.clear();
            self.obstacles.extend(
                self.neighbors
                    .iter()
                    .flat_map(|n| taken(&n.claim, &self.geometry)),
            );
            self.claim.grant(&mut self.obstacles);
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
        self.verdict.relays =
            head == self.config.id || voters().any(|(_, _, vote)| vote == self.config.id);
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
        let mut obstacles = std::mem::take(&mut self.obstacles);
        let geometry = self.geometry;
        let taken = |claim: &Claim| taken(claim, &geometry);

        let hold = self.claim.hold;
        let overlap = self
            .neighbors
            .iter()
            .map(|n| n.claim.hold)
            .chain(self.drowned())
            .any(|s| s.overlaps(hold));
        self.verdict.overlap = overlap;

        let takes_data = self.review_readiness(time) && !self.is_merging();

        for index in 0..self.neighbors.len() {
            let this = &self.neighbors[index];
            let others = || self.neighbors.iter().filter(|other| other.bit != this.bit);
            let apart = || others().filter(|other| self.separates(this, other));
            let mut claim = this.claim;
            let overlap = apart()
                .map(|n| n.claim.hold)
                .chain([hold])
                .chain(self.drowned())
                .any(|s| s.overlaps(claim.hold));
            let grant = if this.verdict.refused {
                Span::EMPTY
            } else if claim.granted == claim.wish && !overlap {
                claim.wish
            } else {
                obstacles.clear();
                obstacles.extend(
                    apart()
                        .flat_map(|n| taken(&n.claim))
                        .chain(taken(&self.claim)),
                );
                claim.grant(&mut obstacles)
            };
            // A node that is no head cannot keep slots apart for good, so it drops a link that
            // another wish is about to drown.
            let near = |a: Span| a.overlaps(claim.hold) || a.overlaps(claim.wish);
            let threatened = self.config.conflicts == Conflicts::Clusters
                && !self.verdict.relays
                && others().any(|n| {
                    !(n.relays && this.relays) && (near(n.claim.wish) || near(n.claim.hold))
                });
            // Air set aside before a node seated itself in it, or came into range, cannot be taken back.
            let crosses = |a: &Claim| {
                a.granted.overlaps(claim.hold)
                    || a.hold.overlaps(claim.granted)
                    || a.granted.overlaps(claim.granted)
            };
            let threatened =
                threatened || apart().map(|n| &n.claim).chain([&self.claim]).any(crosses);
            let threatened = threatened || others().any(|n| n.troubled && near(n.claim.wish));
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
        self.obstacles = obstacles;
    }

    /// The air that every neighbour, and this node itself, has set aside for it.
    pub(super) fn granted(&self) -> Span {
        let arbiters = self.neighbors.iter().filter(|n| n.must_grant(self.now));
        arbiters.fold(self.claim.granted, |all, n| {
            all.meet(n.answer_at(self.now).map_or(Span::EMPTY, |a| a.grant))
        })
    }

    /// Whether a neighbour finds this node's slot in the way, or does not hear it there.
    pub(super) fn is_contested(&self) -> bool {
        let objects = |n: &Neighbor| {
            n.misses_us() || n.answer_at(self.now).is_some_and(|answer| answer.overlap)
        };
        self.verdict.overlap
            || self
                .neighbors
                .iter()
                .any(|n| n.must_grant(self.now) && objects(n))
    }
}
