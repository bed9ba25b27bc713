//! `lampyr_dsp` as released in 0.1.0.

const _: fn(lampyr_dsp::Sample) -> num_complex::Complex32 = |it| it;
