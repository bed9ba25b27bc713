//! Benchmark of the detector.

fn main() {}
