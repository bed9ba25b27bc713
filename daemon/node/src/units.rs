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

/// What a number measures. A time holds the power of ten of its own unit, in seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "files"), allow(dead_code))]
pub(crate) enum Unit {
    Plain,
    /// Also samples a second.
    Hertz,
    Decibels,
    Metres,
    Speed,
    Ppm,
    Time(i32),
    Megabytes,
    Degrees,
}

impl Unit {
    /// The unit of a key in a file, which ends in it unless its name is enough.
    #[cfg(feature = "files")]
    pub(crate) fn of_key(key: &str) -> Option<Self> {
        let last = key.rsplit('-').next()?;
        Some(match last {
            _ if key.contains("ppm") => Self::Ppm,
            _ if key.contains("-per-") => Self::Plain,
            _ if key == "tune-offset" => Self::Hertz,
            "hz" | "frequency" | "rate" | "bandwidth" => Self::Hertz,
            "db" | "gain" | "gains" => Self::Decibels,
            "m" => Self::Metres,
            "mps" => Self::Speed,
            "s" => Self::Time(0),
            "ms" => Self::Time(-3),
            "us" => Self::Time(-6),
            "ns" => Self::Time(-9),
            "mb" => Self::Megabytes,
            "deg" => Self::Degrees,
            _ => return None,
        })
    }

    /// How such a number is written in a file.
    #[cfg(feature = "files")]
    pub(crate) fn expected(self) -> &'static str {
        match self {
            Self::Plain => "a number, such as 0.5",
            Self::Hertz => r#"a number of hertz, such as 915e6, "915M", "915 MHz" or "2 MS/s""#,
            Self::Decibels => r#"a number of decibels, such as 20 or "20 dB""#,
            Self::Metres => r#"a number of metres, such as 300 or "1.5 km""#,
            Self::Speed => r#"a number of metres a second, such as 30 or "108 km/h""#,
            Self::Ppm => r#"a number, such as 2.5 or "2.5 ppm""#,
            Self::Time(_) => r#"a number in the key's unit, or a time such as "3us""#,
            Self::Megabytes => r#"a number of megabytes, such as 500 or "2 GB""#,
            Self::Degrees => r#"a number of degrees, such as 90"#,
        }
    }

    /// Reads a finite number that may have a sign, a prefix and this unit, in any case.
    pub(crate) fn parse(self, text: &str) -> Option<f64> {
        let text = text.trim().replace('−', "-").replace(['µ', 'μ'], "u");
        let text = text.to_lowercase();
        let is_numeric = |c: char| c.is_ascii_digit() || "+-._e".contains(c);
        let (number, unit) = text.split_at(text.find(|c| !is_numeric(c)).unwrap_or(text.len()));
        let mut number = number.replace('_', "");
        let mut unit = unit.trim_start().to_owned();
        // In "2M4" the prefix stands for the decimal point.
        if self == Self::Hertz && unit.starts_with(['k', 'm', 'g']) {
            let digits = unit[1..].bytes().take_while(u8::is_ascii_digit).count();
            if digits > 0 {
                number.push('.');
                number.extend(unit.drain(1..=digits));
            }
        }
        // Parsing the exponent with the digits rounds once, so 433.92M is exactly 433920000.
        let (digits, exponent) = number.split_once('e').unwrap_or((&number, "0"));
        let exponent = i32::from(exponent.parse::<i16>().ok()?) + self.power(&unit)?;
        let value: f64 = format!("{digits}e{exponent}").parse().ok()?;
        let per = if unit == "km/h" { 3600.0 } else { 1.0 };
        value.is_finite().then_some(value / per)
    }

    /// The power of ten that `suffix` stands for.
    fn power(self, suffix: &str) -> Option<i32> {
        let rates = ["hz", "sps", "s/s", "sa/s", "samples/s", "samp/s"];
        let suffix = match self {
            Self::Hertz => (rates.iter())
                .filter_map(|unit| suffix.strip_suffix(unit))
                .min_by_key(|prefix| prefix.len())
                .unwrap_or(suffix)
                .trim_end(),
            _ => suffix,
        };
        Some(match (self, suffix) {
            (_, "") | (Self::Decibels, "db") | (Self::Degrees, "deg" | "°") => 0,
            (Self::Metres, "m") | (Self::Ppm, "ppm") | (Self::Megabytes, "m" | "mb") => 0,
            (Self::Speed, "m/s") => 0,
            (Self::Speed, "km/h") => 3,
            (Self::Plain, "%") => -2,
            (Self::Ppm, "ppb") | (Self::Megabytes, "k" | "kb") => -3,
            (Self::Hertz, "k") | (Self::Metres, "km") | (Self::Megabytes, "g" | "gb") => 3,
            (Self::Hertz, "m") | (Self::Megabytes, "t" | "tb") => 6,
            (Self::Hertz, "g") => 9,
            (Self::Time(own), "s" | "sec") => -own,
            (Self::Time(own), "ms" | "msec") => -3 - own,
            (Self::Time(own), "us" | "usec") => -6 - own,
            (Self::Time(own), "ns" | "nsec") => -9 - own,
            _ => return None,
        })
    }
}

/// Reads a positive number such as `2e6`, `2.4M`, `250ksps` or `433.92 MHz`, in any case.
pub fn parse_si(text: &str) -> Result<f64, String> {
    (Unit::Hertz.parse(text).filter(|&value| value > 0.0))
        .ok_or_else(|| "write a positive number, such as 2e6, 2.4M or 250k".into())
}

/// Reads a number of decibels, such as `-3` or `20 dB`.
pub fn parse_db(text: &str) -> Result<f64, String> {
    (Unit::Decibels.parse(text)).ok_or_else(|| "write a number, such as 20 or 20dB".into())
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
            "2M4",
            "2_400_000 Hz",
            "2.4e3k",
            "2.4\u{a0}MSa/s",
            "2400 kSamples/s",
        ] {
            assert_eq!(parse_si(text), Ok(2.4e6), "{text}");
        }
        for text in [
            "", "M", "0", "-2M", "nan", "inf", "2,4M", "fast", "2.4M4", "2 4M", "2ms",
        ] {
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
