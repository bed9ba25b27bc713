//! Arcs of the frame, which is a circle of 2^32 steps.

use crate::Slot;
use crate::time::ONE;

/// The air format carries positions in 20 bits, so spans that go on the air are multiples of this.
pub(crate) const GRID: u32 = 1 << 12;

/// A position or length in frames, as steps around the circle, rounded to the grid.
pub(crate) fn steps(frames: f64) -> u32 {
    let grid = frames * (ONE / f64::from(GRID));
    ((grid + 0.5f64.copysign(grid)) as i64 as u32).wrapping_mul(GRID)
}

/// Steps as frames.
pub(crate) fn frames(steps: u32) -> f64 {
    f64::from(steps) / ONE
}

/// Whether two positions are within `tolerance` steps.
pub(crate) fn near(a: u32, b: u32, tolerance: u32) -> bool {
    a.wrapping_sub(b).cast_signed().unsigned_abs() <= tolerance
}

/// `len` steps from `start` on. A span of no length is nowhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub(crate) start: u32,
    pub(crate) len: u32,
}

impl Span {
    pub(crate) const EMPTY: Self = Self { start: 0, len: 0 };

    /// The span between two unwrapped positions, in frames.
    pub(crate) fn between(start: f64, end: f64) -> Self {
        let len = steps((end - start).clamp(0.0, frames(GRID.wrapping_neg())));
        Self {
            start: steps(start),
            len,
        }
    }

    pub(crate) fn is_empty(self) -> bool {
        self.len == 0
    }

    pub(crate) fn end(self) -> u32 {
        self.start.wrapping_add(self.len)
    }

    pub(crate) fn centre(self) -> u32 {
        self.start.wrapping_add(self.len / 2)
    }

    pub(crate) fn slot(self) -> Option<Slot> {
        (!self.is_empty()).then(|| Slot {
            start: frames(self.start),
            share: frames(self.len),
        })
    }

    pub(crate) fn shifted(self, by: u32) -> Self {
        Self {
            start: self.start.wrapping_add(by),
            len: self.len,
        }
    }

    /// Widened by `by` at each end.
    pub(crate) fn padded(self, by: u32) -> Self {
        if self.is_empty() {
            return self;
        }
        Self {
            start: self.start.wrapping_sub(by),
            len: self.len.saturating_add(by.saturating_mul(2)),
        }
    }

    /// Its first `len` steps.
    pub(crate) fn head(self, len: u32) -> Self {
        Self {
            start: self.start,
            len: self.len.min(len),
        }
    }

    /// Its last `len` steps.
    pub(crate) fn tail(self, len: u32) -> Self {
        let len = self.len.min(len);
        Self {
            start: self.end().wrapping_sub(len),
            len,
        }
    }

    /// Its middle `len` steps.
    pub(crate) fn middle(self, len: u32) -> Self {
        let spare = self.len.saturating_sub(len) / 2 / GRID * GRID;
        self.shifted(spare).head(len)
    }

    /// Whether all of `other` is in it.
    pub(crate) fn covers(self, other: Self) -> bool {
        other.is_empty()
            || u64::from(other.start.wrapping_sub(self.start)) + u64::from(other.len)
                <= self.len.into()
    }

    pub(crate) fn contains(self, point: u32) -> bool {
        point.wrapping_sub(self.start) < self.len
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        (self.contains(other.start) & !other.is_empty())
            | (other.contains(self.start) & !self.is_empty())
    }

    /// The part in both; of two such parts, the longer.
    pub(crate) fn meet(self, other: Self) -> Self {
        let from = |a: Self, b: Self| match b.len.checked_sub(a.start.wrapping_sub(b.start)) {
            Some(room) if room > 0 && !a.is_empty() => a.head(room),
            _ => Self::EMPTY,
        };
        from(self, other).or_longer(from(other, self))
    }

    /// The two as one span, if they touch or overlap.
    pub(crate) fn join(self, other: Self) -> Option<Self> {
        let from = |a: Self, b: Self| {
            let offset = b.start.wrapping_sub(a.start);
            let len = a
                .len
                .max(offset.saturating_add(b.len))
                .min(GRID.wrapping_neg());
            (offset <= a.len).then_some(Self {
                start: a.start,
                len,
            })
        };
        match (self.is_empty(), other.is_empty()) {
            (true, _) => Some(other),
            (_, true) => Some(self),
            _ => from(self, other).or_else(|| from(other, self)),
        }
    }

    pub(crate) fn or_longer(self, other: Self) -> Self {
        if other.len > self.len { other } else { self }
    }

    /// The parts that no obstacle covers, in order. `obstacles` is used as scratch space.
    pub(crate) fn free_parts(self, obstacles: &mut [Self]) -> impl Iterator<Item = Self> {
        let offset = move |span: &Self| u64::from(span.start.wrapping_sub(self.start));
        obstacles.sort_unstable_by_key(offset);
        let wrapped = obstacles
            .iter()
            .map(|o| (offset(o) + u64::from(o.len)).saturating_sub(1 << 32));
        let mut from = wrapped.max().unwrap_or(0);
        let end = u64::from(self.len);
        let taken = obstacles
            .iter()
            .filter(|o| !o.is_empty())
            .map(move |o| (offset(o), u64::from(o.len)));
        taken.chain([(end, 0)]).filter_map(move |(at, len)| {
            let part = (at.min(end) > from).then(|| Self {
                start: self.start.wrapping_add(from as u32),
                len: (at.min(end) - from) as u32,
            });
            from = from.max(at + len);
            part
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Spans on a circle of 64 cells, so that a bit mask can say what is right.
    fn span() -> impl Strategy<Value = Span> {
        (0..64u32, 0..64u32).prop_map(|(start, len)| Span {
            start: start << 26,
            len: len << 26,
        })
    }

    fn cells(span: Span) -> u64 {
        ((1u64 << (span.len >> 26)) - 1).rotate_left(span.start >> 26)
    }

    proptest! {
        #[test]
        fn pairs_agree_with_set_arithmetic(a in span(), b in span()) {
            let both = cells(a) & cells(b);
            prop_assert_eq!(a.overlaps(b), both != 0);
            prop_assert_eq!(a.covers(b), both == cells(b));
            let met = cells(a.meet(b));
            prop_assert_eq!(met & !both, 0);
            prop_assert!(2 * met.count_ones() >= both.count_ones());
            if let Some(joined) = a.join(b).filter(|_| cells(a) | cells(b) != u64::MAX) {
                prop_assert_eq!(cells(joined), cells(a) | cells(b));
            }
        }

        #[test]
        fn free_parts_are_what_obstacles_leave(a in span(), mut obstacles in prop::collection::vec(span(), 0..4)) {
            let taken = obstacles.iter().fold(0, |all, &o| all | cells(o));
            let free = a.free_parts(&mut obstacles).fold(0, |all, part| all | cells(part));
            prop_assert_eq!(free, cells(a) & !taken);
        }
    }
}
