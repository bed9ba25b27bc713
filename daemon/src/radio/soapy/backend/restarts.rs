//! The index at which a stream without stamps goes on after each turn.
//!
//! The first block cannot be held back until later ones bear its time out, since a neighbour's
//! beacon may be in it. So its index is a guess, and the next guesses make up for its error. The
//! errors then do not add up, and the frame keeps its length.

use std::collections::VecDeque;
use std::ops::Range;

use super::host::{ArrivalLine, HostTime};

/// The longest that a receiver is taken to need to start, in seconds, until that is known.
const LONGEST_START: f64 = 5e-3;

/// The most that one guess makes up for, and the most that is left to later ones, in seconds.
const INSTALMENT: f64 = 300e-6;
const GREATEST_DEBT: f64 = 3e-3;

/// How many starts are remembered.
const REMEMBERED: usize = 9;

struct Guess {
    started: HostTime,
    first_index: i64,
    /// The line that the stream would have come on if the guess was right.
    line: ArrivalLine,
}

pub(super) struct Restarts {
    rate: f64,
    /// The samples from the end of the call that starts the receiver to its first sample.
    delays: VecDeque<i64>,
    last: Option<Guess>,
    /// By how many samples earlier guesses were too high, beyond what has been made up for.
    debt: i64,
}

impl Restarts {
    pub(super) fn new(rate: f64) -> Self {
        Self {
            rate,
            delays: VecDeque::with_capacity(REMEMBERED),
            last: None,
            debt: 0,
        }
    }

    /// The index of a first block of `len` samples that came at `arrived`, after a start in
    /// `call`. `line` is that of the stream before the turn.
    pub(super) fn place(
        &mut self,
        line: &ArrivalLine,
        call: &Range<HostTime>,
        arrived: HostTime,
        len: usize,
    ) -> i64 {
        if let Some(last) = self.last.take() {
            let most = (GREATEST_DEBT * self.rate) as i64;
            let error = line.index_at(arrived) - last.line.index_at(arrived);
            self.debt = (self.debt + error).clamp(-most, most);
            self.delays.truncate(REMEMBERED - 1);
            (self.delays).push_front(last.first_index - line.index_at(last.started));
        }
        let most = (INSTALMENT * self.rate) as i64;
        let paid = self.debt.clamp(-most, most);
        self.debt -= paid;
        let line = line.shifted(-paid);
        // A host that is held up makes either of these too late, and neither too early.
        let by_arrival = line.index_at(arrived) - len as i64;
        let by_start = line.index_at(call.end) + self.usual_delay();
        let first_index = by_arrival.min(by_start);
        self.last = Some(Guess {
            started: call.end,
            first_index,
            line,
        });
        first_index
    }

    fn usual_delay(&self) -> i64 {
        let mut sorted = [0; REMEMBERED];
        let sorted = &mut sorted[..self.delays.len()];
        sorted
            .iter_mut()
            .zip(&self.delays)
            .for_each(|(to, from)| *to = *from);
        sorted.sort_unstable();
        let median = sorted.get(sorted.len() / 2).copied();
        median.unwrap_or((LONGEST_START * self.rate) as i64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn guesses_that_are_far_too_late_are_made_up_for_in_full() {
        let time = |micros: i64| HostTime::from_micros(micros as u64);
        let mut restarts = Restarts::new(1e6);
        let mut line = ArrivalLine::new(1e6, time(0), 0);
        for turn in 1..=200 {
            // In every tenth turn the host is held up both in the call and at the first block.
            let held_up = if turn % 10 == 1 && turn > 1 { 1500 } else { 0 };
            let (called, first) = (turn * 300_000, turn * 300_000 + 700);
            let call = time(called - 100)..time(called + held_up);
            let arrived = time(first + 16_000 + held_up);
            let index = restarts.place(&line, &call, arrived, 16_000);
            assert!(turn % 10 != 0 || index == first, "turn {turn}: {index}");
            line = ArrivalLine::new(1e6, arrived, index + 16_000);
            line.observe(index + 32_000, time(first + 32_000));
        }
    }

    #[test]
    fn late_first_blocks_do_not_shorten_the_frame() {
        // At 1 MS/s an index is a time in microseconds. The receiver takes 700 to start.
        let time = |micros: i64| HostTime::from_micros(micros as u64);
        let mut restarts = Restarts::new(1e6);
        let mut line = ArrivalLine::new(1e6, time(0), 0);
        for turn in 1..=200 {
            let (called, first) = (turn * 300_000, turn * 300_000 + 700);
            let late = if turn % 10 == 0 { 8000 } else { 150 };
            let call = time(called - 100)..time(called + turn % 3 * 40);
            let arrived = time(first + 16_000 + late);
            let index = restarts.place(&line, &call, arrived, 16_000);
            assert!(
                (index - first).abs() <= 160,
                "turn {turn}: {}",
                index - first
            );
            line = ArrivalLine::new(1e6, arrived, index + 16_000);
            line.observe(index + 32_000, time(first + 32_000));
        }
    }
}
