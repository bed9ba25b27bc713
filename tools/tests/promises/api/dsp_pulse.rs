//! `lampyr_dsp::pulse` as released in 0.1.0.

use lampyr_dsp::Sample;
use lampyr_dsp::pulse::{PulseKind, PulseLenError, PulseShape};
use std::fmt::{Debug, Display};
use std::hash::Hash;

const _: () = {
    fn variants(it: PulseKind) {
        match it {
            PulseKind::Start => {}
            PulseKind::End => {}
        }
    }
    fn name(this: PulseKind) -> &'static str { PulseKind::name(this) }
    implements!(PulseKind: Clone + Copy + Debug + Display + Eq + Hash + PartialEq + Send + Sync);
};

const _: () = {
    implements!(PulseLenError: Clone + Copy + Debug + Display + Eq + PartialEq + Send + Sync + std::error::Error);
};

const _: () = {
    fn new(len: usize) -> Result<PulseShape, PulseLenError> { PulseShape::new(len) }
    fn len(this: &PulseShape) -> usize { PulseShape::len(this) }
    fn samples(this: &PulseShape, kind: PulseKind) -> Vec<Sample> { PulseShape::samples(this, kind) }
    implements!(PulseShape: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);
};
