//! The radios and links of a scenario, in the terms of the channel model.

use std::ops::Range;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::{Converter, FrontEnd, Jammer, Mixer, Oscillator, Propagation, TrueTime};

use crate::scenario::{Action, Change, Path, Scenario};

/// A converter's range, in standard deviations of the strongest signal that it receives.
const HEADROOM: f64 = 4.0;
/// That signal is sought at this many times of the run.
const GAIN_SAMPLES: u32 = 64;

fn changes(scenario: &Scenario, node: usize) -> impl Iterator<Item = &Change> {
    scenario
        .changes
        .iter()
        .filter(move |change| change.node == node)
}

/// The stretches of true time in which `node` has power.
pub(super) fn powered(scenario: &Scenario, node: usize) -> Vec<Range<f64>> {
    let mut stretches: Vec<Range<f64>> = Vec::new();
    for change in changes(scenario, node) {
        match (change.action, stretches.last_mut()) {
            (Action::PowerOn, _) => stretches.push(change.time_s..f64::INFINITY),
            (Action::PowerOff, Some(last)) => last.end = change.time_s,
            _ => {}
        }
    }
    stretches
}

/// The node's oscillator, with its steps. It reads 0 at the first power-on and never stops.
pub(super) fn oscillator(scenario: &Scenario, node: usize) -> Oscillator {
    let first_on = powered(scenario, node).first().map_or(0.0, |on| on.start);
    let settings = &scenario.nodes[node];
    let rate = scenario.network.sample_rate;
    let mut oscillator = Oscillator::new(
        settings.clock,
        rate,
        TrueTime::from_secs(first_on),
        settings.seed,
    );
    for change in changes(scenario, node) {
        let at = TrueTime::from_secs(change.time_s.max(first_on));
        match change.action {
            Action::ClockStep(seconds) => oscillator.step_time(at, seconds),
            Action::PpmStep(ppm) => oscillator.step_ppm(at, ppm),
            _ => {}
        }
    }
    oscillator
}

/// The node's radio, with its jammers.
pub(super) fn radio(scenario: &Scenario, node: usize) -> Mixer {
    let mut mixer = Mixer::new(
        oscillator(scenario, node),
        front_end(scenario, node),
        scenario.nodes[node].seed,
    );
    let mut jamming = None;
    for change in changes(scenario, node) {
        if let Action::Jam(power_db) = change.action {
            let at = TrueTime::from_secs(change.time_s);
            if let Some((from, power_db)) = jamming {
                mixer.jam(Jammer::noise(from, at, power_db));
            }
            jamming = power_db.map(|power_db| (at, power_db));
        }
    }
    if let Some((from, power_db)) = jamming {
        mixer.jam(Jammer::noise(from, TrueTime::NEVER, power_db));
    }
    for jam in scenario.jams[node].iter().filter(|jam| !jam.is_plain()) {
        let until = Some(jam.time_s.end).filter(|end| end.is_finite());
        let until = until.map_or(TrueTime::NEVER, TrueTime::from_secs);
        mixer.jam((jam.shape).jammer(TrueTime::from_secs(jam.time_s.start), until, jam.power_db));
    }
    mixer
}

/// The gain is fixed, and suits the strongest link.
fn front_end(scenario: &Scenario, node: usize) -> FrontEnd {
    let settings = &scenario.nodes[node];
    let dc = settings.dc_db.map_or(0.0, |db| 10f64.powf(db / 20.0));
    let mut front_end = FrontEnd::new(scenario.network.carrier_hz());
    front_end.faults = settings.faults.faults();
    front_end.dc = Sample::new(0.8, -0.6) * dc as f32;
    front_end.converter = settings.adc_bits.map(|bits| {
        let times_s = (0..=GAIN_SAMPLES)
            .map(|n| scenario.duration_s() * f64::from(n) / f64::from(GAIN_SAMPLES));
        let strongest = (scenario.paths.iter().filter(|path| path.to == node))
            .flat_map(|path| times_s.clone().map(|time_s| scenario.reach(path, time_s)))
            .map(|reach| 10f64.powf(reach.snr_db / 10.0))
            .fold(0.0, f64::max);
        let deviation = ((strongest + front_end.noise_power) / 2.0).sqrt();
        Converter::new(bits.into(), (HEADROOM * deviation + dc) as f32)
    });
    front_end
}

/// `path` as a burst sent during `time_s` finds it. Its delay is exact at both ends of the burst.
pub(super) fn propagation(scenario: &Scenario, path: &Path, time_s: &Range<f64>) -> Propagation {
    let [first, last] = [time_s.start, time_s.end].map(|time_s| scenario.reach(path, time_s));
    let range_rate = (last.distance_m() - first.distance_m()) / (time_s.end - time_s.start);
    let mut direct = Propagation::new(first.distance_m(), (first.snr_db + last.snr_db) / 2.0)
        .with_range_rate(range_rate);
    if let Some((fading, cycles)) = scenario.fading(path, time_s) {
        let doppler_hz = (cycles.end - cycles.start) / (time_s.end - time_s.start);
        direct = direct.with_fading(&fading, cycles.start, doppler_hz);
    }
    path.multipath.iter().fold(direct, |paths, echo| {
        paths.with_echo(
            echo.delay_ns * 1e-9,
            echo.gain_db,
            echo.phase_deg.to_radians(),
        )
    })
}
