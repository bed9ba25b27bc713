//! `lampyr_dsp::modem` as released in 0.1.0.

use lampyr_dsp::Sample;
use lampyr_dsp::modem::{BurstError, BurstInfo, Demodulator, Mcs, Modulator};
use std::fmt::{Debug, Display};
use std::hash::Hash;
use super::is;

const _: () = {
    fn variants(it: BurstError) {
        match it {
            BurstError::NeedMore(a0) => { is::<usize>(&a0); }
            BurstError::NoBurst => {}
            BurstError::Corrupt { len } => { is::<usize>(&len); }
            _ => {}
        }
    }
    implements!(BurstError: Clone + Copy + Debug + Display + Eq + PartialEq + Send + Sync + std::error::Error);
};

const _: () = {
    fn fields(it: BurstInfo) {
        is::<Mcs>(&it.mcs);
        is::<u8>(&it.tag);
        is::<usize>(&it.len);
        is::<f32>(&it.snr_db);
        is::<f64>(&it.cfo);
    }
    implements!(BurstInfo: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn new() -> Demodulator { Demodulator::new() }
    fn demodulate(this: &mut Demodulator, samples: &[Sample], cfo: f64, payload: &mut Vec<u8>) -> Result<BurstInfo, BurstError> { Demodulator::demodulate(this, samples, cfo, payload) }
    fn peek(this: &mut Demodulator, samples: &[Sample], cfo: f64) -> Result<BurstInfo, BurstError> { Demodulator::peek(this, samples, cfo) }
    fn find(this: &mut Demodulator, samples: &[Sample], cfo: f64) -> Option<usize> { Demodulator::find(this, samples, cfo) }
    implements!(Demodulator: Default + Send + Sync);
};

const _: usize = lampyr_dsp::modem::MAX_BURST_BYTES;

const _: () = {
    const ALL: &'static [Mcs] = Mcs::ALL;
    const LOWEST: Mcs = Mcs::LOWEST;
    const fn index(this: Mcs) -> usize { Mcs::index(this) }
    fn from_index(index: usize) -> Option<Mcs> { Mcs::from_index(index) }
    fn bits_per_sample(this: Mcs) -> f64 { Mcs::bits_per_sample(this) }
    fn threshold_db(this: Mcs) -> f32 { Mcs::threshold_db(this) }
    implements!(Mcs: Clone + Copy + Debug + Display + Eq + Hash + Ord + PartialEq + PartialOrd + Send + Sync);
};

const _: () = {
    fn new() -> Modulator { Modulator::new() }
    fn modulate(this: &mut Modulator, mcs: Mcs, payload: &[u8], out: &mut Vec<Sample>) { Modulator::modulate(this, mcs, payload, out) }
    fn modulate_tagged(this: &mut Modulator, mcs: Mcs, tag: u8, payload: &[u8], out: &mut Vec<Sample>) { Modulator::modulate_tagged(this, mcs, tag, payload, out) }
    implements!(Modulator: Default + Send + Sync);
};

const _: f32 = lampyr_dsp::modem::PEAK_AMPLITUDE;

const _: usize = lampyr_dsp::modem::SEARCH_OVERLAP;

const _: () = { const fn burst_len(mcs: Mcs, bytes: usize) -> usize { lampyr_dsp::modem::burst_len(mcs, bytes) } };

const _: () = { fn capacity(mcs: Mcs, samples: usize) -> usize { lampyr_dsp::modem::capacity(mcs, samples) } };
