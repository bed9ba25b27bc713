//! Settles a recording's rate and frequency between the user, the file's header and its name.

use lampyr_node::units::format_si;

use super::capture::Capture;
use super::name::Hints;
use super::options::Options;

/// Where a frequency of 32 bits wraps.
const WRAP_HZ: f64 = 4_294_967_296.0;
/// How far a frequency in a name may have been rounded.
const ROUNDING_HZ: f64 = 1e6;

/// The frequency within `reach` of `near` that 32 bits store as `wrapped`, if that is another one.
pub(super) fn unwrapped(wrapped: f64, near: f64, reach: f64) -> Option<f64> {
    let whole = wrapped + ((near - wrapped) / WRAP_HZ).round() * WRAP_HZ;
    (whole > wrapped && (whole - near).abs() <= reach).then_some(whole)
}

/// The rate and the frequency.
pub(super) fn settle(
    options: &Options,
    capture: &Capture,
    hints: &Hints,
    notes: &mut Vec<String>,
) -> (Option<f64>, Option<f64>) {
    let mut choose = |flag, unit, given: Option<f64>, stated: Option<f64>, named: Option<f64>| {
        let shown = |value| format_si(value, unit);
        notes.extend(match (given, stated, named) {
            (Some(given), Some(stated), _) if given != stated => Some(format!(
                "the file says {}, but {flag} says {}, which is used",
                shown(stated),
                shown(given)
            )),
            (None, Some(stated), Some(named)) if (stated / named - 1.0).abs() > 1e-3 => {
                Some(format!(
                    "its name says {}, but its header says {}, which is used; {flag} overrides",
                    shown(named),
                    shown(stated)
                ))
            }
            (None, None, Some(named)) => Some(format!(
                "assuming {} from its name; {flag} overrides",
                shown(named)
            )),
            _ => None,
        });
        given.or(stated).or(named)
    };
    let near = options.frequency.or(hints.frequency);
    let whole = (capture
        .frequency
        .zip(near)
        .filter(|_| capture.frequency_wraps))
    .and_then(|(wrapped, near)| unwrapped(wrapped, near, ROUNDING_HZ));
    let stated = whole.or(capture.frequency);
    let rate = choose("--rate", "S/s", options.rate, capture.rate, hints.rate);
    let frequency = choose(
        "--frequency",
        "Hz",
        options.frequency,
        stated,
        hints.frequency,
    );
    if let Some(word) = hints
        .doubtful
        .as_ref()
        .filter(|_| rate.and(frequency).is_none())
    {
        notes.push(format!(
            "`{word}` in its name may mean several things, so it is not used; give --rate or --frequency"
        ));
    }
    (rate, frequency)
}
