//! The one interpolation filter: a sinc under a Kaiser window.

use std::f64::consts::PI;

/// Puts the stop band 75 dB down, whatever the length; the length sets how soon it begins.
const KAISER_BETA: f64 = 7.5;

/// The `2·reach` taps that read a signal `fraction` of a sample after the input at `reach − 1`,
/// and cut it off at `0.5 / stretch` cycles a sample.
pub(crate) fn fractional_delay(
    reach: usize,
    stretch: f64,
    fraction: f64,
) -> impl Iterator<Item = f32> {
    let centre = (reach - 1) as f64 + fraction;
    let peak = bessel_i0(KAISER_BETA);
    (0..2 * reach).map(move |index| {
        let time = index as f64 - centre;
        let x = PI * time / stretch;
        let sinc = if x == 0.0 { 1.0 } else { x.sin() / x };
        let edge = (1.0 - (time / reach as f64).powi(2)).max(0.0);
        (sinc * bessel_i0(KAISER_BETA * edge.sqrt()) / peak / stretch) as f32
    })
}

fn bessel_i0(x: f64) -> f64 {
    let terms = (1..30).scan(1.0, |term, k| {
        *term *= (x / f64::from(2 * k)).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}
