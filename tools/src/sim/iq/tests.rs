//! Whole networks on IQ samples.
