//! Sensitivity, and how true the figures in a detection are.

use super::scene::{timing_bound, trial};
use crate::pulse::PulseShape;

#[test]
fn finds_99_percent_at_minus_8_db() {
    let result = trial(PulseShape::default(), -8.0, 2000, 1);
    assert!(result.found_share >= 0.99, "{result:?}");
    assert_eq!(result.false_pulses, 0);
}

#[test]
fn timing_meets_the_bound_and_says_so() {
    let shape = PulseShape::default();
    for snr_db in [-5.0, 0.0, 10.0, 20.0, 40.0, 60.0] {
        let result = trial(shape, snr_db, 600, 2);
        let context = format!("{snr_db} dB: {result:?}");
        assert_eq!(
            (result.found_share, result.false_pulses),
            (1.0, 0),
            "{context}"
        );
        assert!(
            result.timing_rms < 1.25 * timing_bound(shape, snr_db),
            "{context}"
        );
        assert!(
            (result.stated_sigma / result.timing_rms - 1.0).abs() < 0.1,
            "{context}"
        );
        assert!((result.mean_snr_db - snr_db).abs() < 0.2, "{context}");
    }
}
