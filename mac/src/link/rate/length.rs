//! Chooses how long one neighbour's bursts may be.
//!
//! Loss that strikes at random moments, such as another system's packets or a fade, spares short
//! bursts. Loss that takes a burst whole does not. What the present length loses thus bounds what its
//! neighbours would. Each is guessed to do as well as it could, until its own record says otherwise.

/// The longest burst in samples, for which the preamble costs little. Each other is half the last.
pub(in crate::link) const LONGEST: f64 = 16_000.0;
const LENGTHS: usize = 4;
/// What each burst costs in samples: its two first symbols, its headers and half a symbol unfilled.
const OVERHEAD: f64 = 420.0;
/// The number of bursts that a guess is worth.
const GUESS_WEIGHT: f64 = 8.0;
/// What is left of a record after each burst that enters it, and after each turn.
const KEEP: (f64, f64) = (0.99, 0.99);

#[derive(Debug, Default)]
pub(super) struct LengthControl {
    /// Bursts sent and bursts that arrived, for each length.
    records: [(f64, f64); LENGTHS],
    chosen: usize,
}

impl LengthControl {
    /// The most samples for a burst.
    pub(super) fn samples(&self) -> f64 {
        length(self.chosen)
    }

    /// What bursts of this length carry, as a part of what the longest would in the same air.
    pub(super) fn efficiency(&self) -> f64 {
        (1.0 + OVERHEAD / LONGEST) / (1.0 + OVERHEAD / self.samples())
    }

    pub(super) fn handle_outcome(&mut self, samples: f64, arrived: bool) {
        if let Some((sent, good)) = self.records.get_mut(nearest(samples)) {
            *sent = *sent * KEEP.0 + 1.0;
            *good = *good * KEEP.0 + f64::from(arrived);
        }
    }

    pub(super) fn handle_arrived_after_all(&mut self, samples: f64) {
        if let Some((sent, good)) = self.records.get_mut(nearest(samples)) {
            *good = sent.min(*good + 1.0);
        }
    }

    /// Chooses the length for the coming turn, no less than `least` if there is such a one.
    pub(super) fn begin_turn(&mut self, least: f64) {
        for (sent, good) in &mut self.records {
            (*sent, *good) = (*sent * KEEP.1, *good * KEEP.1);
        }
        let (sent, good) = self.records[self.chosen];
        // A few losses are no reason to move, so the present length starts with a clean record.
        let present = (good + GUESS_WEIGHT) / (sent + GUESS_WEIGHT);
        let throughput = |index: usize| {
            let at_random = present.powf(length(index) / self.samples());
            let (worst, best) = (present.min(at_random), present.max(at_random));
            let (sent, good) = self.records[index];
            let chance = ((good + GUESS_WEIGHT * best) / (sent + GUESS_WEIGHT)).clamp(worst, best);
            chance / (1.0 + OVERHEAD / length(index))
        };
        // One step a turn, so that each guess is tried before the next is built on it.
        let near = self.chosen.saturating_sub(1)..LENGTHS.min(self.chosen + 2);
        let best = (near.filter(|&index| length(index) >= least))
            .max_by(|&a, &b| throughput(a).total_cmp(&throughput(b)));
        self.chosen = best.unwrap_or(0);
    }
}

fn nearest(samples: f64) -> usize {
    (LONGEST / samples).log2().round().max(0.0) as usize
}

fn length(index: usize) -> f64 {
    LONGEST / f64::from(1 << index)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// What gets through in turns of 48,000 samples, as a part of what the best fixed length gives.
    fn share_of_best(control: &mut LengthControl, chance: impl Fn(f64) -> f64) -> f64 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let worth = |samples: f64| chance(samples + OVERHEAD) / (1.0 + OVERHEAD / samples);
        let mut total = 0.0;
        for _ in 0..300 {
            control.begin_turn(0.0);
            let samples = control.samples();
            for _ in 0..(48_000.0 / samples) as usize {
                control.handle_outcome(samples, random.random_bool(chance(samples + OVERHEAD)));
            }
            total += worth(samples) / 300.0;
        }
        total / (0..LENGTHS).map(length).map(worth).fold(0.0, f64::max)
    }

    #[test]
    fn bursts_shorten_under_packets_of_others_and_grow_again() {
        let mut control = LengthControl::default();
        for mean_gap in [20_000.0, 100_000.0, 5_000.0, f64::INFINITY] {
            let share = share_of_best(&mut control, |samples| (-samples / mean_gap).exp());
            assert!(share > 0.93, "{mean_gap}: {share}");
        }
        assert_eq!(control.samples(), LONGEST);
    }

    #[test]
    fn loss_that_takes_bursts_whole_costs_little_more() {
        for chance in [0.9, 0.7] {
            let share = share_of_best(&mut LengthControl::default(), |_| chance);
            assert!(share > 0.94, "{chance}: {share}");
        }
    }
}
