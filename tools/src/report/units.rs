//! Numbers as people read them.

/// The power of 1,000 that suits `magnitude`, and its SI prefix. Seconds take no large prefix.
pub(super) fn prefix(magnitude: f64, unit: &str) -> (f64, &'static str) {
    const PREFIXES: [&str; 8] = ["p", "n", "µ", "m", "", "k", "M", "G"];
    if !magnitude.is_normal() {
        return (1.0, "");
    }
    let (least, most) = if unit == "s" { (-4.0, 0.0) } else { (0.0, 3.0) };
    // The margin lets 999.9 round up to the next prefix.
    let power = ((magnitude.abs() * 1.0005).log10() / 3.0)
        .floor()
        .clamp(least, most);
    (1000_f64.powf(power), PREFIXES[(power + 4.0) as usize])
}

/// `value` to at most `decimals` places, without trailing zeros.
pub(crate) fn trimmed(value: f64, decimals: usize) -> String {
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

/// `value` to three significant digits, with an SI prefix: "4.31 Mbit/s".
pub(crate) fn si(value: f64, unit: &str) -> String {
    let (scale, prefix) = prefix(value, unit);
    let value = value / scale;
    let decimals = 2 - value.abs().log10().clamp(0.0, 2.0) as usize;
    format!("{} {prefix}{unit}", trimmed(value, decimals))
}

pub(crate) fn percent(fraction: f64) -> String {
    let decimals = if fraction.abs() < 0.01 { 2 } else { 1 };
    format!("{:.decimals$}%", 100.0 * fraction)
}

/// "1 node", "1,000 nodes".
pub(crate) fn count(number: usize, noun: &str) -> String {
    let mut digits = number.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    format!("{digits} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well() {
        assert_eq!(si(4_312_000.0, "bit/s"), "4.31 Mbit/s");
        assert_eq!(si(999_900.0, "bit/s"), "1 Mbit/s");
        assert_eq!(si(0.0, "bit/s"), "0 bit/s");
        assert_eq!(si(-12.34e-9, "s"), "−12.3 ns");
        assert_eq!(si(3600.0, "s"), "3600 s");
        assert_eq!(count(1, "node"), "1 node");
        assert_eq!(count(999, "link"), "999 links");
        assert_eq!(count(1_234_567, "link"), "1,234,567 links");
    }
}
