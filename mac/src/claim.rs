//! A node's claim on the frame, and the record of what it has announced.
//!
//! A node announces the span that it holds and the one that it wishes for. Each neighbour sets
//! aside, for one node at a time, the free part of the wish. The node may hold only what it held
//! before or what every neighbour has set aside. Announcing a wish gives up all that was set aside
//! outside it, on both sides, so neither a lost nor a late beacon can make two holds overlap.

use arrayvec::ArrayVec;

use crate::limits::MAX_NEIGHBORS;
use crate::span::{GRID, Span};

/// One node's claim, as one arbiter sees it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Claim {
    pub(crate) hold: Span,
    pub(crate) wish: Span,
    /// The part of the wish that is set aside.
    pub(crate) granted: Span,
}

impl Claim {
    pub(crate) fn announce(&mut self, hold: Span, wish: Span, release: bool) {
        let granted = if release {
            Span::EMPTY
        } else {
            self.granted.meet(wish)
        };
        *self = Self {
            hold,
            wish,
            granted,
        };
    }

    /// Whether any air that it holds or has set aside is also the other's.
    pub(crate) fn crosses(&self, other: &Self) -> bool {
        let touches = |span: Span| span.overlaps(other.hold) | span.overlaps(other.granted);
        touches(self.hold) | touches(self.granted)
    }

    /// Sets aside what it can of the wish, at least `pad` from the other claims, and returns the
    /// free part of what is set aside.
    pub(crate) fn grant<'a>(&mut self, others: impl Iterator<Item = &'a Self>, pad: u32) -> Span {
        let mut obstacles = ArrayVec::<Span, { 2 * MAX_NEIGHBORS }>::new();
        for other in others {
            let taken = [other.hold.padded(pad), other.granted.padded(pad)];
            obstacles.extend(taken.into_iter().filter(|span| span.overlaps(self.wish)));
        }
        // What was set aside cannot be taken back, so the grant has to grow from there.
        let rank = |part: &Span| (part.meet(self.granted).len, part.len);
        let part = self
            .wish
            .free_parts(&mut obstacles)
            .max_by_key(rank)
            .unwrap_or_default();
        self.granted.join(part).map_or(Span::EMPTY, |granted| {
            self.granted = granted;
            part
        })
    }

    pub(crate) fn shift(&mut self, by: u32) {
        for span in [&mut self.hold, &mut self.wish, &mut self.granted] {
            *span = span.shifted(by);
        }
    }
}

/// The hold to announce next: as much of `wish` as `hold` and `granted` allow, and no less than
/// `min_len` unless the node has no slot yet.
pub(crate) fn next_hold(hold: Span, granted: Span, wish: Span, min_len: u32) -> Span {
    let (stay, go) = hold
        .join(granted)
        .map_or((hold, granted), |both| (both, both));
    let best = stay.meet(wish).or_longer(go.meet(wish));
    if best.len >= min_len {
        return best;
    }
    // The beacon needs a place meanwhile: the end of the usable air that is nearest the wish. With
    // more than the least length it can carry its table, and others can still get past it.
    let usable = if go.len >= min_len { go } else { stay };
    if usable.len < min_len {
        return hold;
    }
    let len = (wish.len / GRID / 3 * GRID)
        .clamp(min_len, min_len.saturating_mul(2))
        .min(usable.len);
    let ahead = wish.centre().wrapping_sub(usable.centre()).cast_signed() > 0;
    Span {
        start: if ahead {
            usable.end().wrapping_sub(len)
        } else {
            usable.start
        },
        len,
    }
}

/// One beacon that the node sent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sent {
    pub(crate) seq: u8,
    pub(crate) sample: i64,
    /// In frames since the node started.
    pub(crate) time: f64,
    pub(crate) wish: Span,
    /// The part of its wish that every later beacon wished for too.
    pub(crate) kept: Span,
    /// Whether it opened a slot.
    pub(crate) seated: bool,
}

/// The node's last beacons, to which its neighbours' answers refer.
#[derive(Clone, Debug, Default)]
pub(crate) struct History([Option<Sent>; 16]);

impl History {
    /// Records a beacon. All before it keep only what it wishes for, and nothing on a `release`.
    pub(crate) fn push(&mut self, sent: Sent, release: bool) {
        for old in self.0.iter_mut().flatten() {
            old.kept = if release {
                Span::EMPTY
            } else {
                old.kept.meet(sent.kept)
            };
        }
        self.0[usize::from(sent.seq % 16)] = Some(sent);
    }

    /// Whether any beacon was sent by `time`.
    pub(crate) fn began_by(&self, time: f64) -> bool {
        self.0.iter().flatten().any(|sent| sent.time <= time)
    }

    pub(crate) fn later_than(&self, sent: &Sent) -> usize {
        self.0
            .iter()
            .flatten()
            .filter(|other| other.time > sent.time)
            .count()
    }

    pub(crate) fn find(&self, seq: u8) -> Option<&Sent> {
        self.0[usize::from(seq % 16)]
            .as_ref()
            .filter(|sent| sent.seq == seq)
    }

    pub(crate) fn shift(&mut self, by: u32) {
        for sent in self.0.iter_mut().flatten() {
            (sent.wish, sent.kept) = (sent.wish.shifted(by), sent.kept.shifted(by));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::span::steps;

    fn sixteenths(start: u8, end: u8) -> Span {
        Span::between(f64::from(start) / 16.0, f64::from(end) / 16.0)
    }

    #[test]
    fn shrinking_is_free_and_growing_needs_a_grant() {
        let (hold, min) = (sixteenths(2, 6), steps(1.0 / 16.0));
        assert_eq!(
            next_hold(hold, Span::EMPTY, sixteenths(3, 9), min),
            sixteenths(3, 6)
        );
        assert_eq!(
            next_hold(hold, sixteenths(5, 8), sixteenths(3, 9), min),
            sixteenths(3, 8)
        );
        assert_eq!(
            next_hold(hold, Span::EMPTY, sixteenths(8, 11), min),
            sixteenths(5, 6)
        );
        assert_eq!(
            next_hold(hold, sixteenths(8, 10), sixteenths(8, 11), min),
            sixteenths(8, 10)
        );
    }

    #[test]
    fn a_late_grant_does_not_bring_back_air_that_was_given_up() {
        let mut history = History::default();
        for (seq, wish) in [
            (1, sixteenths(0, 8)),
            (2, sixteenths(0, 4)),
            (3, sixteenths(0, 8)),
        ] {
            history.push(
                Sent {
                    seq,
                    sample: 0,
                    time: 0.0,
                    wish,
                    kept: wish,
                    seated: true,
                },
                false,
            );
        }
        assert_eq!(history.find(1).unwrap().kept, sixteenths(0, 4));
        assert_eq!(history.find(3).unwrap().kept, sixteenths(0, 8));
    }
}
