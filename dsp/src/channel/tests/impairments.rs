//! Fading, interferers and the faults of radios, against their theory.

use super::*;

/// Bessel's function of order 0, by its integral.
fn bessel_j0(x: f64) -> f64 {
    mean((0..200).map(|n| (x * (TAU * f64::from(n) / 200.0).sin()).cos()))
}

fn flat_gain(fading: &Fading, cycles: f64) -> Complex64 {
    fading.taps(cycles).map(|(_, gain)| gain).sum()
}

/// The power of `samples` at one frequency.
fn line(samples: &[Sample], hz: f64) -> f64 {
    let turned = (0..)
        .zip(samples)
        .map(|(n, &z)| widen(z) * Complex64::cis(-TAU * hz / RATE * f64::from(n)));
    (turned.sum::<Complex64>() / samples.len() as f64).norm_sqr()
}

#[test]
fn fading_has_rayleighs_depths_clarkes_correlation_and_rices_crossings() {
    const STEP: f64 = 0.01;
    let draws: Vec<Vec<_>> = (0..80)
        .map(|seed| {
            let fading = Fading::new(Profile::Flat, None, seed);
            (0..10_000)
                .map(|n| flat_gain(&fading, STEP * f64::from(n)))
                .collect()
        })
        .collect();
    let over_draws = |of: &dyn Fn(&[Complex64]) -> f64| mean(draws.iter().map(|gains| of(gains)));
    for level in [0.01, 0.1, 1.0, 2.0_f64] {
        let below =
            over_draws(&|gains| mean(gains.iter().map(|g| f64::from(g.norm_sqr() < level))));
        assert!(
            (below / -(-level).exp_m1() - 1.0).abs() < 0.1,
            "{level}: {below}"
        );
        let crossings = over_draws(&|gains| {
            let rises =
                |pair: &[Complex64]| pair[0].norm_sqr() < level && pair[1].norm_sqr() >= level;
            mean(gains.windows(2).map(|pair| f64::from(rises(pair)))) / STEP
        });
        let expected = (TAU * level).sqrt() * (-level).exp();
        assert!(
            (crossings / expected - 1.0).abs() < 0.1,
            "{level}: {crossings}"
        );
    }
    for lag in [0, 10, 25, 38, 61, 100, 200] {
        let measured = over_draws(&|gains| {
            mean(
                gains
                    .iter()
                    .zip(&gains[lag..])
                    .map(|(a, b)| (a * b.conj()).re),
            )
        });
        let expected = bessel_j0(TAU * STEP * lag as f64);
        assert!((measured - expected).abs() < 0.03, "{lag}: {measured}");
    }
}

#[test]
#[ignore = "by hand, or by .ci/slow/60-gnuradio: it needs GNU Radio"]
fn fading_has_the_statistics_of_gnu_radios_model() {
    const SCRIPT: &str = "
import sys, numpy
from gnuradio import blocks, channels, gr
for seed in range(1, 41):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c([1] * 10000), channels.fading_model(16, 0.01, False, 0, seed), sink)
    graph.run()
    sys.stdout.buffer.write(numpy.array(sink.data(), '<c16').tobytes())
";
    let python = std::process::Command::new("/usr/bin/python3")
        .args(["-c", SCRIPT])
        .output();
    let output = python.expect("Debian's Python runs");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let parts: Vec<_> = (output.stdout.as_chunks().0.iter())
        .map(|&bytes| f64::from_le_bytes(bytes))
        .collect();
    let theirs: Vec<_> = parts
        .chunks(2)
        .map(|pair| Complex64::new(pair[0], pair[1]))
        .collect();
    let ours: Vec<_> = (0..40)
        .flat_map(|seed| {
            let fading = Fading::new(Profile::Flat, None, seed);
            (0..10_000).map(move |n| flat_gain(&fading, 0.01 * f64::from(n)))
        })
        .collect();
    let [theirs, ours] = [theirs, ours].map(|gains| {
        let power = mean(gains.iter().map(|gain| gain.norm_sqr()));
        let below = |level: f64| {
            mean(
                gains
                    .iter()
                    .map(|g| f64::from(g.norm_sqr() < level * power)),
            )
        };
        let alike = |lag: usize| {
            mean(
                gains
                    .iter()
                    .zip(&gains[lag..])
                    .map(|(a, b)| (a * b.conj()).re),
            ) / power
        };
        [
            below(0.1),
            below(1.0),
            below(2.0),
            alike(10),
            alike(38),
            alike(61),
        ]
    });
    for (theirs, ours) in theirs.iter().zip(ours) {
        assert!((theirs - ours).abs() < 0.04, "{theirs} and {ours}");
    }
}

#[test]
fn profiles_have_the_standards_delay_spread_and_a_line_of_sight_its_share() {
    for (profile, spread_ns) in [
        (Profile::Epa, 43.0),
        (Profile::Eva, 357.0),
        (Profile::Etu, 991.0),
    ] {
        let fading = Fading::new(profile, None, 1);
        let moment = |order: i32| {
            mean((0..4000).map(|n| {
                let taps = fading.taps(0.37 * f64::from(n));
                taps.map(|(delay, gain)| gain.norm_sqr() * (delay * 1e9).powi(order))
                    .sum()
            }))
        };
        assert!((moment(0) - 1.0).abs() < 0.02);
        let spread = (moment(2) - moment(1).powi(2)).sqrt();
        assert!(
            (spread / spread_ns - 1.0).abs() < 0.03,
            "{profile:?}: {spread}"
        );
    }
    let fading = Fading::new(Profile::Eva, Some(10.0), 2);
    let sum: Complex64 = (0..4000)
        .map(|n| flat_gain(&fading, 0.37 * f64::from(n)))
        .sum();
    assert!(((sum / 4000.0).norm_sqr() - 10.0 / 11.0).abs() < 0.02);
}

#[test]
fn a_faded_burst_is_the_sum_of_its_paths_at_each_moment() {
    let (fading, cycles, doppler_hz) = (Fading::new(Profile::Etu, Some(0.0), 3), 12.3, 100.0);
    let burst = (0..6000).map(|n| resample::narrow(tones(n.into()).0));
    let emission = Arc::new(radio(0.0, 0.0).emit(1000, burst.collect()));
    let mut receiver = radio(0.0, 0.0);
    receiver.add(
        &emission,
        &Propagation::new(0.0, 0.0).with_fading(&fading, cycles, doppler_hz),
    );
    let heard = render(&mut receiver, 1000, 6000);
    let errors = (100..5900).step_by(7).map(|n| {
        let taps = fading.taps(cycles + doppler_hz * n as f64 / RATE);
        let paths = taps.map(|(delay, gain)| gain * tones(n as f64 - delay * RATE).0);
        (widen(heard[n]) - paths.sum::<Complex64>()).norm_sqr()
    });
    let evm_db = 10.0 * mean(errors).log10();
    assert!(evm_db < -50.0, "{evm_db}");
}

#[test]
fn an_image_and_compression_have_their_stated_size() {
    let tone: Vec<_> = (0..4000)
        .map(|n| Sample::cis((TAU * 0.1 * f64::from(n % 10)) as f32))
        .collect();
    let mut sender = radio(0.0, 0.0);
    sender.front_end().faults.image_rejection_db = Some(25.0);
    let sent = sender.emit(0, tone.clone()).samples;
    assert!((10.0 * (line(&sent, 2e5) / line(&sent, -2e5)).log10() - 25.0).abs() < 0.01);

    // At saturation, Rapp's curve with a smoothness of 2 gives 2^(-1/4) of the amplitude.
    let mut sender = radio(0.0, 0.0);
    sender.front_end().faults.backoff_db = Some(0.0);
    assert!((power(&sender.emit(0, tone).samples) - 0.5_f64.sqrt()).abs() < 1e-4);
}

#[test]
fn phase_noise_has_its_size_and_bandwidth_across_blocks() {
    let mut receiver = radio(0.0, 0.0);
    receiver.front_end().faults.phase_noise_deg = 3.0;
    receiver.front_end().faults.loop_hz = RATE / (TAU * 100.0);
    receiver.jam(Jammer::tone(TrueTime::ZERO, TrueTime::NEVER, 0.0, 0.0));
    let degrees: Vec<_> = (render(&mut receiver, 0, 1 << 20).iter())
        .map(|z| f64::from(z.arg().to_degrees()))
        .collect();
    for (lag, expected) in [(0, 9.0), (100, 9.0 / 1_f64.exp()), (500, 0.06)] {
        let product = mean(degrees.iter().zip(&degrees[lag..]).map(|(a, b)| a * b));
        assert!((product - expected).abs() < 0.5, "{lag}: {product}");
    }
    assert!(
        degrees
            .windows(2)
            .all(|pair| (pair[1] - pair[0]).abs() < 1.0)
    );
}

#[test]
fn narrow_interferers_keep_their_power_and_their_band() {
    let tone = Jammer::tone(TrueTime::ZERO, TrueTime::NEVER, 10.0, 300e3);
    for (jammer, duty, half_width_hz) in [
        (tone.with_fsk(50e3), 1.0, 25e3),
        (tone.with_sweep(125e3, 1e-3), 1.0, 62.5e3),
        (tone.with_hopping(1e-4, 400e3), 1.0, 200e3),
        (tone.with_keying(1e-3, 0.25), 0.25, 0.0),
    ] {
        let mut receiver = radio(0.0, 0.0);
        receiver.jam(jammer);
        let heard = render(&mut receiver, 0, 200_000);
        assert!(
            (power(&heard) / (10.0 * duty) - 1.0).abs() < 0.01,
            "{jammer:?}"
        );
        let mut offsets: Vec<_> = (heard.windows(2).map(|pair| pair[1] * pair[0].conj()))
            .filter(|step| *step != Sample::ZERO)
            .map(|step| (f64::from(step.arg()) / TAU * RATE - 300e3).abs())
            .collect();
        offsets.sort_by(f64::total_cmp);
        let widest = offsets[offsets.len() * 99 / 100];
        assert!((widest - half_width_hz).abs() < 2e3, "{jammer:?}: {widest}");
    }
}
