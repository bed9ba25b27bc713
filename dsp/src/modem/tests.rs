//! The parts that the public interface hides: the code itself, and each instruction set.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::code::{Encoder, placement};
use super::grid::{DATA, pilots};
use super::trellis::{self, BRANCH_SIGNS, STATES};
use super::viterbi::{SOFT_LIMIT, Viterbi};
use super::{Demodulator, Format, Mcs, Modulator};
use crate::Sample;
use crate::simd::with_each_level;

/// The code bit by bit, from its textbook generators, which have the newest bit highest.
fn textbook_code(bytes: &[u8]) -> Vec<[i16; 2]> {
    let bits = bytes
        .iter()
        .flat_map(|byte| (0..8).rev().map(move |n| byte >> n & 1));
    bits.scan(0, |register: &mut u8, bit| {
        *register = *register >> 1 | bit << 6;
        Some([0o133, 0o171].map(|taps| 1 - 2 * ((*register & taps).count_ones() & 1) as i16))
    })
    .collect()
}

#[test]
fn the_encoder_sends_the_textbook_code() {
    let bytes = [0x80, 0x3c, 0xa5, 0xff, 0x01, 0x00];
    let symbol = Encoder::default().symbol(Mcs::LOWEST, &bytes, pilots(0));
    let coded = textbook_code(&bytes).concat();
    let expected = placement(Mcs::LOWEST)[0].map(|bit| f32::from(coded[usize::from(bit)]));
    assert_eq!(symbol.re[..DATA], expected);
}

#[test]
fn any_four_errors_are_corrected() {
    // The code's free distance is 10.
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    with_each_level(|| {
        let mut viterbi = Viterbi::new(0);
        for _ in 0..2000 {
            let sent = [rng.random(), rng.random(), 0];
            let mut soft = textbook_code(&sent);
            for _ in 0..4 {
                soft.as_flattened_mut()[rng.random_range(0..48)] *= -1;
            }
            let mut decoded = [0; 3];
            viterbi.restart();
            viterbi.push(&soft);
            viterbi.finish(&mut decoded);
            assert_eq!(decoded, sent);
        }
    });
}

#[test]
fn every_trellis_kernel_is_exact_at_the_limits_of_its_input() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let bytes: Vec<u8> = (0..500).map(|_| rng.random()).collect();
    let mut soft: Vec<_> = textbook_code(&bytes)
        .iter()
        .map(|pair| pair.map(|bit| bit * SOFT_LIMIT))
        .collect();
    soft.extend((0..4001).map(|_| [0; 2].map(|_| rng.random_range(-SOFT_LIMIT..=SOFT_LIMIT))));
    // State by state, in numbers too wide to need rebasing.
    let mut wide = [0_i64; STATES];
    let step = |&[a, b]: &[i16; 2]| {
        let (before, mut decisions) = (wide, [0; 2]);
        for (state, metric) in wide.iter_mut().enumerate() {
            let from = state / 2;
            let branch = i64::from(a * BRANCH_SIGNS[0][from] + b * BRANCH_SIGNS[1][from]);
            let branch = if state % 2 == 0 { branch } else { -branch };
            let (low, high) = (before[from] + branch, before[from + STATES / 2] - branch);
            *metric = low.max(high);
            decisions[state % 2] |= u32::from(high > low) << from;
        }
        decisions
    };
    let expected: Vec<[u32; 2]> = soft.iter().map(step).collect();
    with_each_level(|| {
        let (mut metrics, mut decisions) = ([0; STATES], vec![[0; 2]; soft.len()]);
        trellis::advance(&mut metrics, &soft, &mut decisions);
        assert!(decisions == expected, "{:?}", crate::simd::level());
        assert_eq!(metrics.map(i64::from), wide.map(|metric| metric - wide[0]));
    });
}

#[test]
fn all_instruction_sets_agree_where_half_the_bursts_fail() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let mut decoded = 0;
    for &mcs in Mcs::ALL.iter().cycle().take(80) {
        let mut bursts = with_each_level(|| {
            let mut samples = Vec::new();
            Modulator::new().modulate(mcs, &[0; 500], &mut samples);
            samples
        });
        let mut samples = bursts.remove(0);
        assert!(bursts.iter().all(|it| *it == samples));
        let sigma = (10_f32.powf((1.5 - mcs.threshold_db()) / 10.0) / 2.0).sqrt();
        for sample in &mut samples {
            *sample += Sample::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * sigma;
        }
        let results =
            with_each_level(|| Demodulator::new().demodulate(&samples, 0.0, &mut Vec::new()));
        assert!(results.iter().all(|it| *it == results[0]), "{results:?}");
        decoded += u32::from(results[0].is_ok());
    }
    assert!((10..70).contains(&decoded), "{decoded}");
}

#[test]
fn a_remembered_head_serves_only_the_same_samples_at_the_same_offset() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    let mut samples = Vec::new();
    Modulator::new().modulate(Mcs::ALL[3], &[1; 50], &mut samples);
    let (mut receiver, mut cfo) = (Demodulator::new(), 0.0);
    for n in 0..Format::DEFAULT.head_len() + 20 {
        samples[n] += Sample::new(rng.sample(StandardNormal), 0.0) * 0.1;
        let fresh = Demodulator::new().peek(&samples, cfo);
        assert!(fresh.is_ok());
        for _ in 0..2 {
            assert_eq!(receiver.peek(&samples, cfo), fresh, "{n}");
        }
        if n % 10 == 0 {
            cfo += 1e-6;
            assert_ne!(receiver.peek(&samples, cfo), fresh, "{n}");
        }
    }
}

#[test]
fn no_coded_bit_is_sent_twice() {
    for &mcs in Mcs::ALL {
        let mut bits = placement(mcs).concat();
        bits.sort_unstable();
        bits.dedup();
        assert_eq!(bits.len(), DATA * mcs.bits_per_carrier(), "{mcs}");
    }
}
