//! Spreads a slot over the frame in evenly spaced parts.
//!
//! Nodes divide a frame of *positions*, as they do with one cycle. That frame is cut into equal
//! cells, and the cells are dealt out to the cycles like cards. The deal is the same for all nodes
//! and gives each position one moment, so slots that do not overlap have no parts that do. A long
//! slot gets a run of cells in every cycle; a short one gets whole cells in only some.

use crate::span::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cycles {
    count: u8,
    /// Cells in a cycle.
    rows: u8,
}

impl Default for Cycles {
    fn default() -> Self {
        Self { count: 1, rows: 1 }
    }
}

impl Cycles {
    pub(crate) const MAX: u8 = 100;
    const MAX_ROWS: u8 = 64;

    /// `count` cycles with cells of at least `cell` frames, if each has room for two.
    pub(crate) fn new(count: u8, cell: f64) -> Option<Self> {
        let rows = ((1.0 / f64::from(count) / cell) as u8).min(Self::MAX_ROWS);
        Self::from_bytes([count, rows]).or((count == 1).then(Self::default))
    }

    pub(crate) fn from_bytes([count, rows]: [u8; 2]) -> Option<Self> {
        ((2..=Self::MAX).contains(&count) && (2..=Self::MAX_ROWS).contains(&rows))
            .then_some(Self { count, rows })
    }

    pub(crate) fn to_bytes(self) -> [u8; 2] {
        [self.count, self.rows]
    }

    pub(crate) fn is_split(self) -> bool {
        self.count > 1
    }

    pub(crate) fn cells(self) -> u32 {
        u32::from(self.count) * u32::from(self.rows)
    }

    /// The step from one card's cycle to the next's. Near the golden section, any few in a row are
    /// spread over the frame.
    fn stride(self) -> u64 {
        let count = u64::from(self.count);
        let reaches_all = |step: &u64| {
            (2..=*step).all(|factor| !(step.is_multiple_of(factor) && count.is_multiple_of(factor)))
        };
        (1..=(count * 2).div_ceil(5))
            .rfind(reaches_all)
            .unwrap_or(1)
    }

    /// Where a position falls in the frame. Both are counted in 2^-32 cells.
    fn deal(self, position: u64, stride: u64) -> u64 {
        let (count, rows) = (u64::from(self.count), u64::from(self.rows));
        let cell = (position >> 32) % (count * rows);
        (cell * stride % count * rows + cell / count) << 32 | position & 0xffff_ffff
    }

    /// The stretches of the frame that `slot` gets, in order.
    pub(crate) fn parts(self, slot: Span) -> Vec<Span> {
        let (cells, stride) = (u64::from(self.cells()), self.stride());
        let mut from = u64::from(slot.start) * cells;
        let end = from + u64::from(slot.len) * cells;
        let mut pieces = Vec::new();
        while from < end {
            let len = end.min((from | 0xffff_ffff) + 1) - from;
            pieces.push((self.deal(from, stride), len));
            from += len;
        }
        pieces.sort_unstable();
        pieces.dedup_by(|next, run| {
            let joins = run.0 + run.1 == next.0;
            run.1 += if joins { next.1 } else { 0 };
            joins
        });
        if let [(0, first), .., (start, len)] = &mut pieces[..]
            && *start + *len == cells << 32
        {
            *len += *first;
            pieces.remove(0);
        }
        let span = |(start, len): (u64, u64)| Span {
            start: (start / cells) as u32,
            len: (len / cells) as u32,
        };
        pieces.into_iter().map(span).collect()
    }

    /// The part that carries the beacon: the one with the slot's middle. In a slot of two cells or
    /// more that holds a whole cell.
    pub(crate) fn opening(self, slot: Span) -> Span {
        if !self.is_split() {
            return slot;
        }
        let cells = u64::from(self.cells());
        let middle = (u64::from(slot.centre()) * cells) & !0xffff_ffff | 1 << 31;
        let middle = (self.deal(middle, self.stride()) / cells) as u32;
        self.parts(slot)
            .into_iter()
            .find(|part| part.contains(middle))
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::span::frames;

    #[test]
    fn a_quarter_of_the_frame_comes_once_in_each_of_ten_cycles() {
        let parts = Cycles { count: 10, rows: 6 }.parts(Span::between(0.2, 0.45));
        let cycles: Vec<_> = parts
            .iter()
            .map(|part| (frames(part.start) * 10.0) as u8)
            .collect();
        assert_eq!(cycles, Vec::from_iter(0..10));
    }

    proptest! {
        #[test]
        fn the_parts_of_two_slots_add_up_and_never_meet(count in 2..=20u8, rows in 2..=12u8, start: u32, cut in 0.0..1.0) {
            let cycles = Cycles { count, rows };
            let from = frames(start);
            let first = Span::between(from, from + cut);
            let second = Span { start: first.end(), len: first.len.wrapping_neg() };
            let [ours, theirs] = [first, second].map(|slot| cycles.parts(slot));
            let total: f64 = ours.iter().map(|part| frames(part.len)).sum();
            prop_assert!((total - frames(first.len)).abs() < 1e-7);
            prop_assert!(ours.iter().all(|a| theirs.iter().all(|b| a.meet(*b).len <= 1)));
            let cell = 1.0 / f64::from(cycles.cells());
            if frames(first.len) >= 2.0 * cell {
                prop_assert!(frames(cycles.opening(first).len) > cell - 1e-9);
            }
        }
    }
}
