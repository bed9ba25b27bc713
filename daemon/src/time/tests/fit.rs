//! The sample clock against the host's, with arrivals whose true time is known.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::time::arrivals::Arrivals;

const RATE: f64 = 1e6;
const BLOCK: i64 = 2048;
/// A USRP may count from 1970.
const FIRST: i64 = 1 << 60;

struct Radio {
    arrivals: Arrivals,
    random: Xoshiro256PlusPlus,
    skew: f64,
    /// The true count of samples, and how far the radio's is from it.
    taken: i64,
    slip: i64,
    now_s: f64,
}

impl Radio {
    fn new(seed: u64, skew: f64) -> Self {
        Self {
            arrivals: Arrivals::new(RATE),
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            skew,
            taken: 0,
            slip: 0,
            now_s: 0.0,
        }
    }

    /// Delays are exponential, with a stall of 30 ms now and then. Returns the fit's error and
    /// its bound, after each block.
    fn run(&mut self, seconds: f64, mean_delay_s: f64) -> Vec<(f64, f64)> {
        let rate = RATE * (1.0 + self.skew);
        let blocks = 0..(seconds * RATE) as i64 / BLOCK;
        let errors = blocks.filter_map(|_| {
            self.taken += BLOCK;
            let stall = 0.03 * f64::from(self.random.random_bool(0.005));
            let delay = stall - mean_delay_s * (1.0 - self.random.random::<f64>()).ln();
            self.now_s = self.now_s.max(self.taken as f64 / rate + delay);
            (self.arrivals).add(FIRST + self.taken + self.slip, 5e5 + self.now_s);
            let present = self.arrivals.present(5e5 + self.now_s)?;
            let error = self.taken as f64 + present.unseen - self.now_s * rate;
            Some((error.abs() / RATE, present.error_s))
        });
        errors.collect()
    }
}

#[test]
fn many_arrivals_beat_one_and_the_stated_bound_holds() {
    let mut all = Vec::new();
    for seed in 0..40 {
        let mut radio = Radio::new(seed, (seed as f64 - 20.0) * 5e-6);
        all.extend(radio.run(20.0, 1e-3));
        // The least of a span's 122 delays of 1 ms is about 8 µs.
        let (error_s, bound_s) = all[all.len() - 1];
        assert!(error_s < 20e-6 && bound_s < 200e-6, "{error_s} {bound_s}");
        let present = radio.arrivals.present(5e5 + radio.now_s).unwrap();
        assert!((present.skew - radio.skew).abs() < present.skew_error.min(2e-6));
    }
    let missed = all.iter().filter(|(error, bound)| error > bound).count();
    assert!(all.len() > 300_000 && missed * 1000 < all.len(), "{missed}");
}

#[test]
fn a_count_that_slips_unannounced_shows_in_the_bound_within_two_seconds() {
    for slip in [-5000, 5000] {
        let mut radio = Radio::new(1, 30e-6);
        radio.run(20.0, 1e-4);
        radio.slip = slip;
        radio.run(2.0, 1e-4);
        let errors = radio.run(20.0, 1e-4);
        let missed = errors.iter().find(|(error, bound)| error > bound);
        assert_eq!(missed, None, "after a slip of {slip}");
        assert!(errors[errors.len() - 1].1 < 50e-6, "and the fit recovers");
    }
}

#[test]
fn a_radio_that_guesses_its_count_after_each_turn_keeps_an_honest_time() {
    let mut all = Vec::new();
    for seed in 0..10 {
        let mut radio = Radio::new(seed, 20e-6);
        for _ in 0..20 {
            // Deaf for 1.2 s of a 2 s frame, and then wrong by 300 µs RMS.
            radio.taken += 1_200_000;
            radio.slip += radio.random.random_range(-520..=520);
            radio.arrivals.guessed(300.0, 5e5 + radio.now_s + 1.2);
            all.extend(radio.run(0.8, 1e-4));
        }
    }
    let missed = all.iter().filter(|(error, bound)| error > bound).count();
    let usable = all.iter().filter(|(_, bound)| *bound < 8e-3).count();
    // Of 78,000 blocks, those of each run's first frames have no fit.
    assert!(usable > 60_000, "{usable}");
    assert!(missed * 100 < all.len(), "{missed}");

    let mut radio = Radio::new(1, 0.0);
    radio.run(3.0, 1e-4);
    radio.arrivals.guessed(0.1 * RATE, 5e5 + radio.now_s);
    assert_eq!(radio.run(1.0, 1e-4), []);
}

#[test]
fn samples_that_no_oscillator_paces_give_no_time() {
    for skew in [-0.5, -0.01, 0.01, 3.0] {
        assert_eq!(Radio::new(1, skew).run(20.0, 1e-4), []);
    }
    let mut radio = Radio::new(1, 0.0);
    assert_ne!(radio.run(3.0, 1e-4), []);
    assert!(radio.arrivals.present(5e5 + radio.now_s + 2.0).is_none());
}
