//! Numbers with SI prefixes, as people read and write them.

use std::ops::Range;

const PREFIXES: [(f64, &str); 8] = [
    (1e-12, "p"),
    (1e-9, "n"),
    (1e-6, "µ"),
    (1e-3, "m"),
    (1.0, ""),
    (1e3, "k"),
    (1e6, "M"),
    (1e9, "G"),
];
/// The place in `PREFIXES` of no prefix.
const ONE: usize = 4;
const SMALL: Range<usize> = 0..ONE + 1;
const LARGE: Range<usize> = ONE..PREFIXES.len();

/// Reads a positive number such as `2e6`, `2.4M`, `250ksps` or `433.92 MHz`, in any case.
pub fn parse_si(text: &str) -> Result<f64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let bare = ["hz", "sps", "s/s"]
        .iter()
        .find_map(|unit| lower.strip_suffix(unit));
    let bare = bare.unwrap_or(&lower);
    let scaled = PREFIXES[ONE + 1..].iter().find_map(|(factor, prefix)| {
        // Parsing the exponent with the digits rounds once, so 433.92M is exactly 433920000.
        let digits = bare.strip_suffix(&prefix.to_ascii_lowercase())?.trim();
        Some(format!("{digits}e{}", factor.log10().round()))
    });
    match scaled.as_deref().unwrap_or(bare.trim()).parse::<f64>() {
        Ok(value) if value.is_finite() && value > 0.0 => Ok(value),
        _ => Err("write a positive number, such as 2e6, 2.4M or 250k".into()),
    }
}

/// The largest of some prefixes that `magnitude` reaches, or else the smallest.
fn fitting(magnitude: f64, among: Range<usize>) -> (f64, &'static str) {
    let among = &PREFIXES[among];
    let reached = among.iter().rfind(|(factor, _)| magnitude.abs() >= *factor);
    *reached.unwrap_or(&among[0])
}

/// The power of 1,000 that suits a measured `magnitude`, and its prefix. Seconds take only small
/// prefixes, and other units only large ones.
pub fn prefix(magnitude: f64, unit: &str) -> (f64, &'static str) {
    if !magnitude.is_normal() {
        return PREFIXES[ONE];
    }
    // The margin lets 999.9 round up to the next prefix.
    fitting(magnitude * 1.0005, if unit == "s" { SMALL } else { LARGE })
}

/// `value` to at most `decimals` places, without trailing zeros.
pub fn trimmed(value: f64, decimals: usize) -> String {
    let text = format!("{:.decimals$}", value.abs());
    let text = if text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.')
    } else {
        &text
    };
    let sign = if value < 0.0 && text != "0" {
        "−"
    } else {
        ""
    };
    format!("{sign}{text}")
}

/// Writes a measurement to three significant digits, as in `4.31 Mbit/s`.
pub fn si(value: f64, unit: &str) -> String {
    let (factor, prefix) = prefix(value, unit);
    let value = value / factor;
    let decimals = 2 - value.abs().log10().clamp(0.0, 2.0) as usize;
    format!("{} {prefix}{unit}", trimmed(value, decimals))
}

/// Writes a setting to six decimals and in ASCII, so that it can be typed back: `868.625 MHz`.
pub fn format_si(value: f64, unit: &str) -> String {
    let (factor, prefix) = fitting(value, LARGE);
    format!("{} {prefix}{unit}", (value / factor * 1e6).round() / 1e6)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_people_type() {
        for text in [
            "2.4e6",
            "2400000",
            "2.4M",
            "2400k",
            "2.4 MS/s",
            "2.4msps",
            " 0.0024GHz",
        ] {
            assert_eq!(parse_si(text), Ok(2.4e6), "{text}");
        }
        for text in ["", "M", "0", "-2M", "nan", "inf", "2,4M", "fast"] {
            assert!(parse_si(text).is_err(), "{text}");
        }
        assert_eq!(format_si(868_625_000.0, "Hz"), "868.625 MHz");
    }

    #[test]
    fn measurements_are_rounded_and_settings_are_not() {
        assert_eq!(si(4_312_000.0, "bit/s"), "4.31 Mbit/s");
        assert_eq!(si(999_900.0, "bit/s"), "1 Mbit/s");
        assert_eq!(si(0.0, "bit/s"), "0 bit/s");
        assert_eq!(si(-12.34e-9, "s"), "−12.3 ns");
        assert_eq!(si(3600.0, "s"), "3600 s");
        assert_eq!(format_si(999_900.0, "Hz"), "999.9 kHz");
        assert_eq!(format_si(-0.5, "Hz"), "-0.5 Hz");
    }
}
