//! `lampyr_dsp::channel` as released in 0.1.0.

use lampyr_dsp::Sample;
use lampyr_dsp::channel::{Converter, Emission, FrontEnd, Jammer, Mixer, Oscillator, OscillatorSpec, Propagation, TrueTime};
use std::fmt::Debug;
use std::hash::Hash;
use std::sync::Arc;
use super::is;

const _: () = {
    fn new(bits: u32, full_scale: f32) -> Converter { Converter::new(bits, full_scale) }
    fn quantise(this: &Converter, samples: &mut [Sample]) { Converter::quantise(this, samples) }
    implements!(Converter: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: Emission) {
        is::<TrueTime>(&it.start);
        is::<f64>(&it.sample_rate);
        is::<f64>(&it.carrier_offset_hz);
        is::<f64>(&it.carrier_phase);
        is::<Vec<Sample>>(&it.samples);
    }
    fn end(this: &Emission) -> TrueTime { Emission::end(this) }
    implements!(Emission: Clone + Debug + Default + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: FrontEnd) {
        is::<f64>(&it.frequency_hz);
        is::<f64>(&it.noise_power);
        is::<Sample>(&it.dc);
        is::<Option<Converter>>(&it.converter);
    }
    fn new(frequency_hz: f64) -> FrontEnd { FrontEnd::new(frequency_hz) }
    implements!(FrontEnd: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn noise(from: TrueTime, until: TrueTime, power_db: f64) -> Jammer { Jammer::noise(from, until, power_db) }
    fn tone(from: TrueTime, until: TrueTime, power_db: f64, offset_hz: f64) -> Jammer { Jammer::tone(from, until, power_db, offset_hz) }
    implements!(Jammer: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    const RINGING: usize = Mixer::RINGING;
    const MAX_WAITING: usize = Mixer::MAX_WAITING;
    fn new(oscillator: Oscillator, front_end: FrontEnd, seed: u64) -> Mixer { Mixer::new(oscillator, front_end, seed) }
    fn oscillator(this: &mut Mixer) -> &mut Oscillator { Mixer::oscillator(this) }
    fn front_end(this: &mut Mixer) -> &mut FrontEnd { Mixer::front_end(this) }
    fn emit(this: &mut Mixer, start: i64, samples: Vec<Sample>) -> Emission { Mixer::emit(this, start, samples) }
    fn add(this: &mut Mixer, emission: &Arc<Emission>, propagation: &Propagation) -> bool { Mixer::add(this, emission, propagation) }
    fn jam(this: &mut Mixer, jammer: Jammer) { Mixer::jam(this, jammer) }
    fn render(this: &mut Mixer, start: i64, out: &mut [Sample]) { Mixer::render(this, start, out) }
    implements!(Mixer: Debug + Send + Sync);
};

const _: () = {
    fn new(spec: OscillatorSpec, sample_rate: f64, power_on: TrueTime, seed: u64) -> Oscillator { Oscillator::new(spec, sample_rate, power_on, seed) }
    fn sample_rate(this: &Oscillator) -> f64 { Oscillator::sample_rate(this) }
    fn step_time(this: &mut Oscillator, at: TrueTime, seconds: f64) { Oscillator::step_time(this, at, seconds) }
    fn step_ppm(this: &mut Oscillator, at: TrueTime, ppm: f64) { Oscillator::step_ppm(this, at, ppm) }
    fn sample_at(this: &mut Oscillator, time: TrueTime) -> (i64, f64) { Oscillator::sample_at(this, time) }
    fn time_of(this: &mut Oscillator, sample: i64, fraction: f64) -> TrueTime { Oscillator::time_of(this, sample, fraction) }
    fn ppm_at(this: &mut Oscillator, time: TrueTime) -> f64 { Oscillator::ppm_at(this, time) }
    implements!(Oscillator: Clone + Debug + Send + Sync);
};

const _: () = {
    fn fields(it: OscillatorSpec) {
        is::<f64>(&it.ppm);
        is::<f64>(&it.drift_ppm_per_s);
        is::<f64>(&it.white_fm);
        is::<f64>(&it.random_walk_fm);
    }
    fn noiseless(ppm: f64) -> OscillatorSpec { OscillatorSpec::noiseless(ppm) }
    fn tcxo(ppm: f64) -> OscillatorSpec { OscillatorSpec::tcxo(ppm) }
    implements!(OscillatorSpec: Clone + Copy + Debug + Default + PartialEq + Send + Sync);
};

const _: () = {
    fn new(distance_m: f64, gain_db: f64) -> Propagation { Propagation::new(distance_m, gain_db) }
    fn with_echo(this: Propagation, delay_s: f64, gain_db: f64, phase_rad: f64) -> Propagation { Propagation::with_echo(this, delay_s, gain_db, phase_rad) }
    fn with_burst_loss(this: Propagation, probability: f64) -> Propagation { Propagation::with_burst_loss(this, probability) }
    implements!(Propagation: Clone + Debug + PartialEq + Send + Sync);
};

const _: f64 = lampyr_dsp::channel::SPEED_OF_LIGHT;

const _: () = {
    const ZERO: TrueTime = TrueTime::ZERO;
    const NEVER: TrueTime = TrueTime::NEVER;
    const fn from_parts(nanos: i64, fraction: u32) -> TrueTime { TrueTime::from_parts(nanos, fraction) }
    const fn to_parts(this: TrueTime) -> (i64, u32) { TrueTime::to_parts(this) }
    fn from_secs(seconds: f64) -> TrueTime { TrueTime::from_secs(seconds) }
    fn as_secs(this: TrueTime) -> f64 { TrueTime::as_secs(this) }
    fn plus(this: TrueTime, seconds: f64) -> TrueTime { TrueTime::plus(this, seconds) }
    fn since(this: TrueTime, earlier: TrueTime) -> f64 { TrueTime::since(this, earlier) }
    implements!(TrueTime: Clone + Copy + Debug + Default + Eq + Hash + Ord + PartialEq + PartialOrd + Send + Sync);
};
