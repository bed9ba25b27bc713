//! Rates and frequencies as people write them.

const PREFIXES: [(&str, f64); 3] = [("G", 1e9), ("M", 1e6), ("k", 1e3)];

/// Reads a positive number such as `2e6`, `2.4M`, `250ksps` or `433.92 MHz`, in any case.
pub fn parse_si(text: &str) -> Result<f64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let bare = ["hz", "sps", "s/s"]
        .iter()
        .find_map(|unit| lower.strip_suffix(unit));
    let bare = bare.unwrap_or(&lower);
    let scaled = PREFIXES.iter().find_map(|(prefix, factor)| {
        // Parsing the exponent with the digits rounds once, so 433.92M is exactly 433920000.
        let digits = bare.strip_suffix(&prefix.to_ascii_lowercase())?.trim();
        Some(format!("{digits}e{}", factor.log10().round()))
    });
    match scaled.as_deref().unwrap_or(bare.trim()).parse::<f64>() {
        Ok(value) if value.is_finite() && value > 0.0 => Ok(value),
        _ => Err("write a positive number, such as 2e6, 2.4M or 250k".into()),
    }
}

/// Writes `value` with the largest prefix that fits, as in `2.4 MS/s`.
pub fn format_si(value: f64, unit: &str) -> String {
    let fitting = PREFIXES.iter().find(|(_, factor)| value.abs() >= *factor);
    let (prefix, factor) = fitting.unwrap_or(&("", 1.0));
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
}
