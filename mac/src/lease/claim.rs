//! One node's claim on the frame, as an arbiter sees it.

use arrayvec::ArrayVec;

use crate::beacon::{MAX_NEIGHBORS, Verdict};
use crate::span::Span;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Claim {
    pub(crate) hold: Span,
    pub(crate) wish: Span,
    /// The part of the wish that is set aside. The node may hold it at any time, unannounced.
    pub(crate) granted: Span,
}

impl Claim {
    /// Announcing a wish gives up what was set aside outside it, and a release gives up all.
    pub(super) fn announce(&mut self, hold: Span, wish: Span, release: bool) {
        let kept = if release { Span::EMPTY } else { self.granted };
        *self = Self {
            hold,
            wish,
            granted: kept.meet(wish),
        };
    }

    /// The claim of a node that does not wait for this arbiter, and may take all that it wishes.
    pub(crate) fn unbound(self) -> Self {
        Self {
            granted: self.wish,
            ..self
        }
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

    /// Whether the node may send data here: only if all the air that it may be using is its alone.
    pub(crate) fn judge<'a>(&self, others: impl Iterator<Item = &'a Self>) -> Verdict {
        let mut verdict = if self.hold.is_empty() {
            Verdict::Wait
        } else {
            Verdict::Clear
        };
        for other in others {
            let touches = |span: Span| span.overlaps(other.hold) | span.overlaps(other.granted);
            if touches(self.hold) | touches(self.granted) {
                if self.hold.overlaps(other.hold) {
                    return Verdict::Overlap;
                }
                verdict = Verdict::Wait;
            }
        }
        verdict
    }

    pub(super) fn shift(&mut self, by: u32) {
        for span in [&mut self.hold, &mut self.wish, &mut self.granted] {
            *span = span.shifted(by);
        }
    }
}
