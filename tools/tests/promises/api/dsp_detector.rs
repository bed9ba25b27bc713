//! `lampyr_dsp::detector` as released in 0.1.0.

use lampyr_dsp::Sample;
use lampyr_dsp::detector::{Detection, Detector};
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use std::fmt::Debug;
use super::is;

const _: () = {
    fn fields(it: Detection) {
        is::<PulseKind>(&it.kind);
        is::<i64>(&it.sample);
        is::<f64>(&it.fraction);
        is::<f64>(&it.cfo);
        is::<f64>(&it.snr_db);
        is::<f64>(&it.timing_sigma);
    }
    implements!(Detection: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn new(shape: &PulseShape) -> Detector { Detector::new(shape) }
    fn push(this: &mut Detector, samples: &[Sample], found: &mut Vec<Detection>) { Detector::push(this, samples, found) }
    fn flush(this: &mut Detector, found: &mut Vec<Detection>) { Detector::flush(this, found) }
    fn restart_at(this: &mut Detector, index: i64) { Detector::restart_at(this, index) }
    fn latency(this: &Detector) -> usize { Detector::latency(this) }
    implements!(Detector: Send + Sync);
};
