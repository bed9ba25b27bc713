//! The paper's two laws, as pure functions. Times and phases are in frames.

/// The pulse-coupled oscillator law: the phase after hearing a firing at `phase`.
///
/// Outside the refractory period the phase becomes `min((1 + alpha) * phase, 1)`. A result of 1
/// means that the oscillator fires. A negative `alpha` inhibits.
///
/// ```
/// use lampyr_mac::law::pco;
///
/// assert_eq!(pco(0.5, 0.5, 0.01), 0.75);
/// assert_eq!(pco(0.8, 0.5, 0.01), 1.0); // absorbed
/// assert_eq!(pco(0.005, 0.5, 0.01), 0.005); // refractory
/// ```
pub fn pco(phase: f64, alpha: f64, refractory: f64) -> f64 {
    if phase > refractory {
        ((1.0 + alpha) * phase).min(1.0)
    } else {
        phase
    }
}

/// The Pre/Suc law: a node's `[start, end]` after one update.
///
/// Both edges move a fraction `beta` toward the points that cut `space`, from the predecessor's
/// end to the successor's start, as `delta : demand : delta`. All four times are on one unwrapped
/// axis.
///
/// ```
/// use lampyr_mac::law::pre_suc;
///
/// assert_eq!(pre_suc([0.25, 0.5], [0.0, 1.0], 6.0, 1.0, 0.5), [0.1875, 0.6875]);
/// ```
pub fn pre_suc(slot: [f64; 2], space: [f64; 2], demand: f64, delta: f64, beta: f64) -> [f64; 2] {
    let gap = (space[1] - space[0]) * delta / (demand + 2.0 * delta);
    [
        slot[0] + beta * (space[0] + gap - slot[0]),
        slot[1] + beta * (space[1] - gap - slot[1]),
    ]
}

/// The half-gap limit: `next`, with neither edge crossing more than half the gap before it.
///
/// A radio knows only where its neighbours were. If both sides of a gap keep to this limit they
/// cannot meet, however the two updates interleave.
pub fn half_gap(slot: [f64; 2], next: [f64; 2], space: [f64; 2]) -> [f64; 2] {
    [
        next[0].max(f64::midpoint(space[0], slot[0])),
        next[1].min(f64::midpoint(slot[1], space[1])),
    ]
}
