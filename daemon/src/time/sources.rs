//! The newest relation from each source, and which of them to follow.

use lampyr_mac::{NetworkTime, NodeId};

use super::relation::{MAX_SOURCES, Relation, seconds_between};
use super::report::{Date, Dissent};

/// A source that has missed this many of its announcements is stale.
const STALE_INTERVALS: f64 = 10.0;
/// At a frame or so a hop, news from further away would come stale.
const MAX_HOPS: u8 = 32;

pub(super) struct Sources {
    /// The time between a source's announcements.
    interval_s: f64,
    /// A stale one stays until its place is needed: an old date is better than none.
    relations: Vec<Relation>,
    chosen: Option<NodeId>,
}

impl Sources {
    pub(super) fn new(interval_s: f64) -> Self {
        Self {
            interval_s,
            relations: Vec::with_capacity(MAX_SOURCES + 1),
            chosen: None,
        }
    }

    pub(super) fn forget(&mut self) {
        self.relations.clear();
        self.chosen = None;
    }

    /// Keeps a relation if it is news, and says whether it was.
    pub(super) fn offer(&mut self, new: Relation, now: NetworkTime) -> bool {
        let supersedes = |old: &Relation| {
            old.source == new.source && self.is_fresh(old, now) && old.age_s(new.stamp) <= 0.0
        };
        if !self.is_fresh(&new, now) || new.hops > MAX_HOPS || self.relations.iter().any(supersedes)
        {
            return false;
        }
        let mut relations = std::mem::take(&mut self.relations);
        relations.retain(|old| old.source != new.source);
        relations.push(new);
        // Every node keeps the same ones, the lowest ids, so that those reach all.
        relations.sort_by_key(|relation| (!self.is_fresh(relation, now), relation.source));
        relations.truncate(MAX_SOURCES);
        self.relations = relations;
        self.relations.contains(&new)
    }

    pub(super) fn fresh(&self, now: NetworkTime) -> impl Iterator<Item = &Relation> {
        (self.relations.iter()).filter(move |relation| self.is_fresh(relation, now))
    }

    /// Follows the source that most others agree with, and among those the most exact.
    pub(super) fn choose(&mut self, now: NetworkTime) {
        let cost = |relation: &Relation| match Some(relation.source) == self.chosen {
            // Each change of source is a step in the date, so it must be worth it.
            true => relation.error_s(now) / 2.0,
            false => relation.error_s(now),
        };
        let best = self.fresh(now).min_by(|a, b| {
            (self.support(b, now).cmp(&self.support(a, now))).then(cost(a).total_cmp(&cost(b)))
        });
        self.chosen = best.map(|relation| relation.source).or(self.chosen);
    }

    pub(super) fn chosen(&self) -> Option<&Relation> {
        (self.relations.iter()).find(|relation| Some(relation.source) == self.chosen)
    }

    pub(super) fn date(&self, now: NetworkTime) -> Option<Date> {
        let chosen = self.chosen()?;
        let dissenters = || self.fresh(now).filter(|other| !agree(chosen, other, now));
        let mut error_s = chosen.error_s(now);
        if 2 * self.support(chosen, now) <= self.fresh(now).count() {
            // Without a majority nobody can tell who is right, so the bound covers all.
            let reach = |other| gap_s(other, chosen, now).abs() + other.error_s(now);
            error_s = dissenters().map(reach).fold(error_s, f64::max);
        }
        let dissent = dissenters().map(|other| Dissent {
            source: other.source,
            offset_ns: gap_s(other, chosen, now) * 1e9,
        });
        Some(Date {
            unix_ns: chosen.unix_ns(now),
            error_ns: error_s * 1e9,
            source: chosen.source,
            hops: chosen.hops,
            age_s: chosen.age_s(now).max(0.0),
            stale: !self.is_fresh(chosen, now),
            dissent: dissent.max_by(|a, b| a.offset_ns.abs().total_cmp(&b.offset_ns.abs())),
            ..Date::default()
        })
    }

    /// A source stamps the present, which is a little ahead of the samples that it has seen.
    fn is_fresh(&self, relation: &Relation, now: NetworkTime) -> bool {
        (-1.0..=STALE_INTERVALS).contains(&(relation.age_s(now) / self.interval_s))
    }

    fn support(&self, relation: &Relation, now: NetworkTime) -> usize {
        let agrees = |other: &&Relation| agree(relation, other, now);
        self.fresh(now).filter(agrees).count()
    }
}

fn gap_s(a: &Relation, b: &Relation, now: NetworkTime) -> f64 {
    seconds_between(a.unix_ns(now), b.unix_ns(now))
}

fn agree(a: &Relation, b: &Relation, now: NetworkTime) -> bool {
    gap_s(a, b, now).abs() <= a.error_s(now) + b.error_s(now)
}
