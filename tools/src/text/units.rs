//! Numbers as people read them.

pub(crate) use lampyr_node::units::{prefix, si, trimmed};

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

pub(crate) fn nanoseconds(ns: f64) -> String {
    si(ns * 1e-9, "s")
}

/// A share, or a range of them, in percent.
pub(crate) fn range_text(range: [f64; 2]) -> String {
    let [low, high] = range.map(|share| format!("{:.2}", 100.0 * share));
    if low == high {
        format!("{low}%")
    } else {
        format!("{low}-{high}%")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_read_well() {
        assert_eq!(count(1, "node"), "1 node");
        assert_eq!(count(999, "link"), "999 links");
        assert_eq!(count(1_234_567, "link"), "1,234,567 links");
    }
}
