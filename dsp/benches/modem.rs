//! Benchmark of the modem.

fn main() {}
