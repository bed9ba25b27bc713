//! Bursts that wait for the driver to take them.

use std::collections::VecDeque;
use std::ops::Range;

use lampyr_dsp::Sample;

/// Bursts in time order, which can be read out with the silence between them.
pub(super) struct BurstQueue {
    spans: VecDeque<Range<i64>>,
    samples: VecDeque<Sample>,
    limit: usize,
    /// No burst may start before this.
    horizon: i64,
}

impl BurstQueue {
    /// A queue of at most `limit` samples.
    pub(super) fn new(limit: usize) -> Self {
        Self {
            spans: VecDeque::new(),
            samples: VecDeque::new(),
            limit,
            horizon: i64::MIN,
        }
    }

    /// Adds a burst, unless the queue is full or has moved past its start.
    pub(super) fn push(&mut self, start: i64, samples: &[Sample]) -> bool {
        let fits = start >= self.horizon && self.samples.len() + samples.len() <= self.limit;
        if fits && !samples.is_empty() {
            self.horizon = start + samples.len() as i64;
            self.spans.push_back(start..self.horizon);
            self.samples.extend(samples);
        }
        fits
    }

    pub(super) fn start(&self) -> Option<i64> {
        self.spans.front().map(|span| span.start)
    }

    /// The end of the run of bursts that goes on from `from` with no silence longer than `gap`.
    pub(super) fn run_end(&self, from: i64, gap: i64) -> i64 {
        let mut end = from;
        for span in &self.spans {
            if span.start > end + gap {
                break;
            }
            end = span.end;
        }
        end
    }

    /// Writes what is to be sent from index `from` on.
    pub(super) fn render(&self, from: i64, out: &mut [Sample]) {
        out.fill(Sample::ZERO);
        let until = from + out.len() as i64;
        // Where in `samples` the span begins.
        let mut stored = 0;
        for span in self.spans.iter().take_while(|span| span.start < until) {
            let (start, end) = (span.start.max(from), span.end.min(until));
            if start < end {
                let to = &mut out[(start - from) as usize..(end - from) as usize];
                self.copy(stored + (start - span.start) as usize, to);
            }
            stored += (span.end - span.start) as usize;
        }
    }

    fn copy(&self, offset: usize, to: &mut [Sample]) {
        let (front, back) = self.samples.as_slices();
        let back = &back[offset.saturating_sub(front.len())..];
        let front = &front[offset.min(front.len())..];
        let (head, tail) = to.split_at_mut(front.len().min(to.len()));
        head.copy_from_slice(&front[..head.len()]);
        tail.copy_from_slice(&back[..tail.len()]);
    }

    /// Forgets all samples before `index`. Returns the number of bursts that are now gone.
    pub(super) fn discard_before(&mut self, index: i64) -> u64 {
        self.horizon = self.horizon.max(index);
        let mut gone = 0;
        while let Some(span) = self.spans.front_mut().filter(|span| span.start < index) {
            let cut = index.min(span.end);
            self.samples.drain(..(cut - span.start) as usize);
            span.start = cut;
            if span.is_empty() {
                self.spans.pop_front();
                gone += 1;
            }
        }
        gone
    }

    /// Forgets everything. Returns the number of bursts.
    pub(super) fn clear(&mut self) -> u64 {
        let gone = self.discard_before(self.horizon);
        self.horizon = i64::MIN;
        gone
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bursts_are_read_out_in_place_across_any_cut() {
        let burst = |values: &[f32]| values.iter().map(Sample::from).collect::<Vec<_>>();
        let expected = burst(&[0.0, 1.0, 2.0, 3.0, 0.0, 0.0, 4.0, 5.0, 0.0]);
        for cut in 0..expected.len() {
            let mut queue = BurstQueue::new(5);
            assert!(queue.push(11, &burst(&[1.0, 2.0, 3.0])));
            assert!(!queue.push(13, &burst(&[9.0])), "overlaps");
            assert!(queue.push(16, &burst(&[4.0, 5.0])));
            assert!(!queue.push(20, &burst(&[9.0])), "is over the limit");
            assert_eq!((queue.run_end(11, 1), queue.run_end(11, 2)), (14, 18));

            let mut out = vec![Sample::ONE; expected.len()];
            queue.render(10, &mut out[..cut]);
            queue.render(10 + cut as i64, &mut out[cut..]);
            assert_eq!(out, expected);
            queue.discard_before(10 + cut as i64);
            queue.render(10 + cut as i64, &mut out[cut..]);
            assert_eq!(out, expected);
        }
    }
}
