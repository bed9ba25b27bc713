//! Places on the circle of one frame.

/// Slots that touch may seem to overlap by this much, through rounding.
const ROUNDING: f64 = 1e-9;

/// How far `to` lies after `from` on the circle of one frame.
pub(crate) fn ahead(from: f64, to: f64) -> f64 {
    (to - from + ROUNDING).rem_euclid(1.0) - ROUNDING
}

/// Whether two slots share air, whichever frames they are given in.
pub(crate) fn overlap(a: [f64; 2], b: [f64; 2]) -> bool {
    let starts_in = |a: [f64; 2], b: [f64; 2]| ahead(b[0], a[0]) < b[1] - b[0] - ROUNDING;
    starts_in(a, b) || starts_in(b, a)
}
