//! What a file's name says about its samples.

use std::path::Path;

use lampyr_node::units::parse_si;

use super::encoding::{Encoding, Number};

/// Of two numbers in megahertz in one name, the smaller is the sample rate if it is below this.
const HIGHEST_RATE: f64 = 62e6;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Hints {
    pub(super) encoding: Option<Encoding>,
    /// The type that one well-known program writes under such a name, though others use it too.
    pub(super) likely_encoding: Option<Encoding>,
    /// Why a file with this extension is not raw IQ.
    pub(super) unreadable: Option<&'static str>,
    pub(super) rate: Option<f64>,
    pub(super) frequency: Option<f64>,
}

pub(super) fn hints(path: &Path) -> Hints {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let name = name
        .strip_suffix(".gz")
        .or(name.strip_suffix(".xz"))
        .unwrap_or(&name);
    let (stem, extension) = match name.rsplit_once('.') {
        Some((stem, end)) if !end.starts_with(|c: char| c.is_ascii_digit()) => (stem, end),
        _ => (name, ""),
    };
    let words: Vec<_> = stem.split(['_', ' ', '-', '(', ')']).collect();
    let mut hints = Hints {
        encoding: extension.parse().ok(),
        likely_encoding: match (stem, extension) {
            (_, "data") => Some(Encoding::little(Number::U8)),
            ("usrp_samples", "dat") => Some(Encoding::little(Number::I16)),
            _ => stem
                .split(['_', '-', '.'])
                .find_map(|word| word.parse().ok()),
        },
        unreadable: match extension {
            "f32" | "f64" | "s16" | "s8" | "u8" => {
                Some("its extension stands for real samples, not IQ")
            }
            "wav" => Some("it has no WAV header"),
            "sdriq" => {
                Some("its SDRangel header is damaged, or of the old kind without a checksum")
            }
            "sigmf" => Some("it is not the tar archive that its extension stands for"),
            "sigmf-data" => Some("the .sigmf-meta file that belongs beside it is missing"),
            "coco" => {
                Some("it is compressed by Universal Radio Hacker, which can save it as .complex")
            }
            _ => None,
        },
        ..Hints::default()
    };
    if let ["gqrx", _date, _time, frequency, rate, "fc", ..] = words[..] {
        hints.encoding.get_or_insert(Encoding::little(Number::F32));
        hints.frequency = parse_si(frequency).ok();
        hints.rate = parse_si(rate).ok();
    } else {
        (hints.rate, hints.frequency) = rate_and_frequency(&words);
    }
    hints
}

/// Follows rtl_433: `Hz` marks a frequency and `sps` a rate; bare `M` is a frequency and bare `k` a
/// rate. A name that gives two different rates, or frequencies, gives none.
fn rate_and_frequency(words: &[&str]) -> (Option<f64>, Option<f64>) {
    let (mut rates, mut frequencies) = (Vec::new(), Vec::new());
    for word in words
        .iter()
        .filter(|word| word.starts_with(|c: char| c.is_ascii_digit()))
    {
        let list = if word.ends_with("sps") || word.ends_with('k') {
            &mut rates
        } else if word.ends_with("hz") || word.contains(['m', 'g']) {
            &mut frequencies
        } else {
            continue;
        };
        // In "2M4" the prefix stands for the decimal point.
        let infix = || {
            let (whole, fraction) = word.split_once('m')?;
            parse_si(&format!("{whole}.{fraction}M")).ok()
        };
        list.extend(parse_si(word).ok().or_else(infix));
    }
    frequencies.sort_by(f64::total_cmp);
    frequencies.dedup();
    if let ([], [low, high]) = (&rates[..], &frequencies[..])
        && *low < HIGHEST_RATE
    {
        return (Some(*low), Some(*high));
    }
    let only = |values: &[f64]| {
        values
            .first()
            .copied()
            .filter(|&first| values.iter().all(|&v| v == first))
    };
    (only(&rates), only(&frequencies))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_give_type_rate_and_frequency() {
        #[rustfmt::skip]
        let cases = [
            ("gqrx_20240131_120000_433920000_1800000_fc.raw", "cf32", 1.8e6, 433.92e6),
            ("g001_433.92M_250k.cu8", "cu8", 250e3, 433.92e6),
            ("G002_868m_1000K.CS16", "cs16", 1e6, 868e6),
            ("x_2.4GHz_20Msps.sc8.gz", "cs8", 20e6, 2.4e9),
            ("rtlsdr_868.625M_2M4_issue48.cu8", "cu8", 2.4e6, 868.625e6),
            ("net-915M-2M.complex16s", "cs8", 2e6, 915e6),
            ("net_433.92M_250k", "", 250e3, 433.92e6),
            ("SDRSharp_20150303_122423Z_403000kHz_IQ.wav", "", 0.0, 403e6),
            ("HDSDR_20200101_010203Z_7086kHz_RF.wav", "", 0.0, 7086e3),
            ("baseband_100000000Hz_12-30-01_05-06-2023.wav", "", 0.0, 100e6),
            ("dot11n_6.5mbps.dat", "", 0.0, 0.0),
            ("a_250k_1000k.complex32s", "cs16", 0.0, 0.0),
            ("915M_2000k/capture.cfile", "cf32", 0.0, 0.0),
        ];
        for (name, encoding, rate, frequency) in cases {
            let hints = hints(Path::new(name));
            let shown = hints.encoding.map(|e| e.to_string()).unwrap_or_default();
            let found = (
                &*shown,
                hints.rate.unwrap_or(0.0),
                hints.frequency.unwrap_or(0.0),
            );
            assert_eq!(found, (encoding, rate, frequency), "{name}");
        }
    }
}
