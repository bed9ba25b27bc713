//! The nodes within two hops: their wishes, and through which neighbours they are known.

use crate::beacon::{Entry, Hearing, Name, Standing, Verdict, Wish};
use crate::span::Span;
use crate::timers::MEMORY;

/// With the node itself they fit a 128-bit mask.
pub(crate) const MAX_RIVALS: usize = 127;

/// The bit, in a mask of neighbours, of the node itself.
pub(crate) const OWN_BIT: u64 = 1 << 63;

/// A link that can be a hop of a way round a weaker one.
const STRONG: (Standing, Hearing) = (Standing::Usable, Hearing::Strong);

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rival {
    pub(crate) name: Name,
    /// Empty until it has been heard.
    pub(crate) wish: Wish,
    /// The beacon that the wish is from.
    seq: u8,
    /// Its own bit, if it is a neighbour.
    pub(crate) bit: u64,
    /// The neighbours that hear it, and [`OWN_BIT`] if it is one itself.
    pub(crate) via: u64,
    /// Those of them whose link to it is usable.
    firm: u64,
    /// Those of these that hear it strongly.
    strong: u64,
    /// Those of them that have listed it lately.
    listed: u64,
    /// Those of them that it does not hear.
    deaf_to: u64,
    pub(crate) is_head: bool,
}

impl Rival {
    /// Whether it will not make room, because it is parked or no news of this node reaches it.
    pub(crate) fn is_fixed(&self) -> bool {
        self.via & !self.deaf_to == 0 || self.wish.hint == Wish::PARKED
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Rivals {
    /// Sorted by name.
    all: Vec<Rival>,
    /// Their names alone, which are quicker to search.
    names: Vec<Name>,
    /// The neighbours that pass wishes on, and [`OWN_BIT`] if this node does.
    relays: u64,
    /// The neighbours on usable links.
    usable: u64,
    /// Those of them that this node hears strongly.
    strong: u64,
    /// Those whose beacons go unread now, so that what others say of them is more recent.
    drowned: u64,
    /// Those whose tables have gone unread at some time in this epoch.
    unread: u64,
    /// Whether this node is a cluster head.
    is_head: bool,
    /// Changes whenever the graph or a demand does.
    pub(crate) revision: u32,
    /// Changes whenever a wish does.
    pub(crate) moves: u32,
    /// Changes whenever it matters that tables are read whole again.
    epoch: u32,
    frames: u32,
}

impl Rivals {
    /// Where `name` is, or would be inserted. Counting needs no branch that could be mispredicted.
    fn place(&self, name: Name) -> (usize, bool) {
        let index = self
            .names
            .iter()
            .map(|&known| u32::from(known < name))
            .sum::<u32>() as usize;
        (index, self.names.get(index) == Some(&name))
    }

    fn entry(&mut self, name: Name) -> Option<&mut Rival> {
        let (index, known) = self.place(name);
        if !known {
            if self.all.len() == MAX_RIVALS {
                return None;
            }
            self.all.insert(
                index,
                Rival {
                    name,
                    ..Rival::default()
                },
            );
            self.names.insert(index, name);
        }
        self.all.get_mut(index)
    }

    pub(crate) fn get(&self, name: Name) -> Option<&Rival> {
        let (index, known) = self.place(name);
        known.then(|| &self.all[index])
    }

    /// Applies `change` to a rival, noting whether that alters the graph.
    fn update(&mut self, name: Name, change: impl FnOnce(&mut Rival)) {
        let shape = |r: &Rival| {
            (
                r.via,
                r.firm,
                r.wish.demand,
                r.wish.span.is_empty(),
                r.is_head,
            )
        };
        if let Some(rival) = self.entry(name) {
            let before = *rival;
            change(rival);
            let (reshaped, moved) = (
                shape(rival) != shape(&before),
                (rival.wish, rival.deaf_to) != (before.wish, before.deaf_to),
            );
            self.revision = self.revision.wrapping_add(reshaped.into());
            self.moves = self.moves.wrapping_add(moved.into());
        }
    }

    /// Takes in a neighbour's own word.
    pub(crate) fn hear(
        &mut self,
        name: Name,
        bit: u64,
        seq: u8,
        wish: Wish,
        link: (Standing, Hearing),
    ) {
        let standing = link.0;
        set(&mut self.usable, bit, standing == Standing::Usable);
        set(&mut self.strong, bit, link == STRONG);
        self.update(name, |rival| {
            (rival.wish, rival.seq, rival.bit) = (wish, seq, bit);
            rival.via |= OWN_BIT;
            set(&mut rival.firm, OWN_BIT, standing == Standing::Usable);
            set(&mut rival.strong, OWN_BIT, link == STRONG);
            set(&mut rival.deaf_to, OWN_BIT, standing == Standing::Deaf);
        });
    }

    /// Takes in the table of the neighbour `bit`. `last` is a digest of the one before, and if that
    /// had the same lines then only the wishes are news.
    pub(crate) fn hear_table<'a>(
        &mut self,
        entries: impl Iterator<Item = &'a Entry> + Clone,
        bit: u64,
        shift: u32,
        last: &mut u64,
    ) {
        let line = |entry: &Entry| {
            let kind = entry.standing as u64
                | u64::from(entry.head) << 2
                | u64::from(entry.answer.verdict == Verdict::Refused) << 3
                | u64::from(entry.hearing == Hearing::Strong) << 4;
            u64::from(entry.name.hash()) << 5 | kind
        };
        let lines = entries
            .clone()
            .map(|entry| line(entry).wrapping_mul(line(entry) | 1 << 40));
        let digest = lines.fold(u64::from(self.epoch) << 32, u64::wrapping_add);
        let known = std::mem::replace(last, digest) == digest;
        for entry in entries.filter(|entry| !known || entry.wish.is_some()) {
            self.hear_of(entry, bit, shift);
        }
    }

    fn hear_of(&mut self, entry: &Entry, bit: u64, shift: u32) {
        let drowned = self.drowned;
        self.update(entry.name, |rival| {
            let present =
                entry.standing != Standing::Noise && entry.answer.verdict != Verdict::Refused;
            set(&mut rival.firm, bit, entry.standing == Standing::Usable);
            set(
                &mut rival.strong,
                bit,
                (entry.standing, entry.hearing) == STRONG,
            );
            set(&mut rival.via, bit, present);
            set(&mut rival.listed, bit, present);
            set(&mut rival.deaf_to, bit, entry.standing == Standing::Deaf);
            rival.is_head = entry.head;
            // Relays lag by a few beacons. A number further back than that is a new boot's.
            let older = rival.seq.wrapping_sub(entry.answer.seq) < 16 && rival.wish.demand > 0;
            if let Some(wish) = entry.wish.filter(|_| !older && rival.bit & !drowned == 0) {
                (rival.wish, rival.seq) = (wish.shifted(shift), entry.answer.seq);
            }
        });
    }

    /// Forgets a neighbour and all that was known only through it.
    pub(crate) fn forget(&mut self, bit: u64) {
        for rival in &mut self.all {
            rival.via &= !bit;
            if rival.bit == bit {
                // Neighbours that have yet to notice may still list it, but will relay no new wish.
                (rival.bit, rival.wish.span.len) = (0, 0);
                rival.via &= !OWN_BIT;
            }
        }
        self.revision = self.revision.wrapping_add(1);
    }

    pub(crate) fn set_relay(&mut self, bit: u64, relays: bool) {
        if (self.relays & bit != 0) != relays {
            self.relays ^= bit;
            self.revision = self.revision.wrapping_add(1);
        }
    }

    /// The once-a-frame upkeep. What the `unread` neighbours listed stands, as they cannot repeat it.
    pub(crate) fn age(&mut self, is_head: bool, unread: u64) {
        (self.drowned, self.unread) = (unread, self.unread | unread);
        self.is_head = is_head;
        self.frames = self.frames.wrapping_add(1);
        if self.frames.is_multiple_of(MEMORY as u32) {
            self.epoch = self.epoch.wrapping_add(1);
            let unread = std::mem::take(&mut self.unread);
            for rival in &mut self.all {
                let via = rival.via & (rival.listed | OWN_BIT | unread);
                self.revision = self.revision.wrapping_add(u32::from(via != rival.via));
                (rival.via, rival.listed) = (via, 0);
            }
        }
        if self.all.iter().any(|rival| rival.via == 0) {
            self.all.retain(|rival| rival.via != 0);
            self.names = self.all.iter().map(|rival| rival.name).collect();
        }
    }

    pub(crate) fn shift(&mut self, by: u32) {
        for rival in &mut self.all {
            rival.wish = rival.wish.shifted(by);
        }
        self.moves = self.moves.wrapping_add(1);
    }

    /// The nodes whose wishes this node's must keep clear of, by name: those that it hears, and
    /// those heard by a neighbour that takes data from either of the two.
    pub(crate) fn conflicting(&self) -> impl Iterator<Item = &Rival> {
        self.all.iter().filter(|rival| {
            let near = rival.via & (OWN_BIT | self.relays & (rival.firm | self.usable)) != 0
                || (rival.is_head && self.is_head && rival.via != 0);
            near && !rival.wish.span.is_empty()
        })
    }

    /// The nodes that the neighbour `bit` has said that it hears.
    pub(crate) fn heard_by(&self, bit: u64) -> impl Iterator<Item = &Rival> {
        self.all.iter().filter(move |rival| rival.via & bit != 0)
    }

    /// Whether none of those wishes for air in `span`.
    pub(crate) fn leave_free(&self, span: Span) -> bool {
        self.conflicting()
            .all(|rival| !rival.wish.span.overlaps(span))
    }

    /// Whether two rivals are known to conflict with each other.
    pub(crate) fn conflict(&self, a: &Rival, b: &Rival) -> bool {
        let relays = if a.is_head && b.is_head {
            u64::MAX
        } else {
            self.relays
        };
        (a.via & b.via & (a.firm | b.firm) & relays) | (a.via & b.bit) | (b.via & a.bit) != 0
    }

    /// Whether one or two usable links lead to a rival.
    pub(crate) fn is_in_touch(&self, rival: &Rival) -> bool {
        rival.firm & rival.via & (self.usable | OWN_BIT) != 0
    }

    /// Whether two or three strong links lead to the neighbour `bit`.
    pub(crate) fn offer_a_way_round(&self, bit: u64) -> bool {
        let first_hops = (self.strong | OWN_BIT) & !bit;
        let mut hops = self.all.iter().map(|rival| rival.strong & rival.via);
        hops.any(|strong| strong & bit != 0 && strong & first_hops != 0)
    }

    /// Whether one of them is asking for a slot.
    pub(crate) fn any_asking(&self) -> bool {
        (self.conflicting()).any(|rival| rival.wish.is_pinned() && !rival.is_fixed())
    }

    /// Whether some node is known only through others.
    pub(crate) fn any_hidden(&self) -> bool {
        self.all
            .iter()
            .any(|rival| rival.bit == 0 && !rival.wish.span.is_empty())
    }
}

fn set(mask: &mut u64, bit: u64, on: bool) {
    *mask = if on { *mask | bit } else { *mask & !bit };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hearsay_of_a_neighbour_counts_only_while_its_own_beacons_are_drowned() {
        let wish = |start: f64| Wish {
            span: Span::between(start, start + 0.1),
            demand: 20,
            hint: 0,
        };
        let (name, mut rivals) = (Name::new(0, 7), Rivals::default());
        rivals.hear(
            name,
            1,
            10,
            wish(0.0),
            (Standing::Interferer, Hearing::Faint),
        );
        let mut entry = Entry {
            name,
            standing: Standing::Usable,
            wish: Some(wish(0.5)),
            ..Entry::default()
        };
        entry.answer.seq = 40;
        for (drowned, start) in [(0, 0.0), (1, 0.5)] {
            rivals.age(false, drowned);
            rivals.hear_of(&entry, 2, 0);
            assert_eq!(rivals.get(name).unwrap().wish, wish(start));
        }
    }
}
