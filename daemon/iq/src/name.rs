//! What a file's name says about its samples.
//!
//! The patterns of known programs come first. In any other name a number counts only if it cannot
//! well mean something else: a wrong rate or frequency hides the network, and a missing one is
//! taken to be the network's.

use std::path::Path;

use lampyr_node::units::parse_si;

use super::encoding::{Encoding, Number};

/// No common radio samples faster, so a larger number of hertz is no rate, bandwidth or offset.
const HIGHEST_RATE: f64 = 62e6;
/// A smaller number with a bare `k` and no frequency beside it is more often a count or a bandwidth.
const LOWEST_LONE_RATE: f64 = 200e3;
/// Below this, `sps` counts samples a symbol.
const LOWEST_RATE: f64 = 1e3;

/// Words that say what the number beside them is.
const RATE_LABELS: [&str; 4] = ["sr", "fs", "rate", "samplerate"];
const FREQUENCY_LABELS: [&str; 5] = ["f", "fc", "cf", "freq", "frequency"];
const OTHER_LABELS: [&str; 12] = [
    "bw",
    "bandwidth",
    "span",
    "wide",
    "offset",
    "off",
    "shift",
    "cfo",
    "if",
    "dev",
    "baud",
    "step",
];
const COUNTED: [&str; 6] = ["samples", "samps", "points", "pts", "bytes", "band"];

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Hints {
    pub(super) encoding: Option<Encoding>,
    /// The type that one well-known program writes under such a name, though others use it too.
    pub(super) likely_encoding: Option<Encoding>,
    /// Why a file with this extension is not raw IQ.
    pub(super) unreadable: Option<&'static str>,
    pub(super) rate: Option<f64>,
    pub(super) frequency: Option<f64>,
    /// A word that may be the rate or the frequency, or may not.
    pub(super) doubtful: Option<String>,
}

pub(super) fn hints(path: &Path) -> Hints {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let (mut stem, mut extension) = split_extension(&name);
    if matches!(&*extension, "gz" | "xz") {
        (stem, extension) = split_extension(stem);
    }
    let lower = stem.to_lowercase();
    let parts: Vec<_> = lower.split('_').collect();
    let mut hints = (by_position(&parts))
        .or_else(|| satdump(&parts, &extension))
        .or_else(|| osmocom(&lower))
        .or_else(|| urh(&lower))
        .unwrap_or_else(|| by_units(stem));
    hints.encoding = extension.parse().ok().or(hints.encoding);
    hints.likely_encoding = match (&*lower, &*extension) {
        (_, "data") => Some(Encoding::little(Number::U8)),
        ("usrp_samples", "dat") => Some(Encoding::little(Number::I16)),
        _ => (lower.split(['_', '-', '.'])).find_map(|word| word.parse().ok()),
    };
    hints.unreadable = match &*extension {
        "f32" | "f64" | "s32" | "s16" | "s8" | "u8" if hints.encoding.is_none() => {
            Some("its extension stands for real samples, not IQ")
        }
        "wav" => Some("it has no WAV header"),
        "sdriq" => Some("its SDRangel header is damaged, or of the old kind without a checksum"),
        "sigmf" => Some("it is not the tar archive that its extension stands for"),
        "sigmf-data" => Some("the .sigmf-meta file that belongs beside it is missing"),
        "coco" => Some("it is compressed by Universal Radio Hacker, which can save it as .complex"),
        _ => None,
    };
    hints
}

fn split_extension(name: &str) -> (&str, String) {
    match name.rsplit_once('.') {
        Some((stem, end)) if !end.starts_with(|c: char| c.is_ascii_digit()) => {
            (stem, end.to_lowercase())
        }
        _ => (name, String::new()),
    }
}

fn known(rate: &str, frequency: &str, encoding: Option<Encoding>) -> Hints {
    Hints {
        rate: parse_si(rate).ok(),
        frequency: parse_si(frequency).ok(),
        encoding,
        ..Hints::default()
    }
}

/// `gqrx_DATE_TIME_FREQUENCY_RATE_fc`, and `sigdigger_DATE_TIME_RATE_FREQUENCY_float32_iq`, which
/// once had no date and time.
fn by_position(parts: &[&str]) -> Option<Hints> {
    let floats = Some(Encoding::little(Number::F32));
    (0..parts.len()).find_map(|start| match parts[start..] {
        ["gqrx", _, _, frequency, rate, end, ..] if end.starts_with("fc") => {
            Some(known(rate, frequency, floats))
        }
        ["sigdigger", _, _, rate, frequency, "float32", ..]
        | ["sigdigger", rate, frequency, "float32", ..] => Some(known(rate, frequency, floats)),
        _ => None,
    })
}

/// `DATE_TIME_2000000SPS_915000000Hz`. Older versions leave the `c` off the extension.
fn satdump(parts: &[&str], extension: &str) -> Option<Hints> {
    parts.array_windows().find_map(|[rate, frequency]| {
        let (rate, frequency) = (rate.strip_suffix("sps")?, frequency.split_once("hz")?.0);
        (is_digits(rate) && rate.len() > 3 && is_digits(frequency))
            .then(|| known(rate, frequency, format!("c{extension}").parse().ok()))
    })
}

/// osmocom_fft's `name-f9.150000e+08-s2.000000e+06-tTIME`.
fn osmocom(stem: &str) -> Option<Hints> {
    let field = |letter| {
        let mut fields = stem
            .split(['-', '_'])
            .filter_map(|f| f.strip_prefix(letter));
        fields.find(|number| number.contains("e+") && number.parse::<f64>().is_ok())
    };
    let (rate, frequency) = (field('s'), field('f'));
    rate.or(frequency)?;
    Some(known(rate.unwrap_or(""), frequency.unwrap_or(""), None))
}

/// Universal Radio Hacker's `DEVICE-TIME-868_3MHz-2_4MSps-BANDWIDTH`, where `_` is the decimal point.
fn urh(stem: &str) -> Option<Hints> {
    let fields: Vec<_> = stem.split('-').collect();
    fields.array_windows().find_map(|[frequency, rate]| {
        let numbers = [rate.split_once("sps")?.0, frequency.strip_suffix("hz")?];
        let decimals = |number: &&str| number.split_once('_').is_none_or(|(_, end)| end.len() <= 4);
        let [rate, frequency] = numbers.map(|number| number.replace('_', "."));
        let hints = known(&rate, &frequency, None);
        (numbers.iter().all(decimals) && hints.rate.and(hints.frequency).is_some()).then_some(hints)
    })
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|c| c.is_ascii_digit())
}

/// What a number's spelling, or a label, says of it.
#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Rate,
    Frequency,
    Hertz,
    BareKilo,
    BareMega,
    /// A bare `m` or `G`, as also in `300m` and `5G`.
    Weak,
    /// It may be the decimals of the word before.
    Split,
}

struct Quantity {
    word: String,
    value: f64,
    mark: Mark,
}

/// The words of a name, each with the character before it. A unit is joined to its number, and a
/// label parted from it.
fn words(stem: &str) -> Vec<(char, String)> {
    let separators = ['_', ' ', '-', '(', ')', ',', '@', '='];
    let (mut words, mut before) = (Vec::<(char, String)>::new(), ' ');
    for piece in stem.split_inclusive(separators) {
        let word = piece.trim_end_matches(separators);
        let lower = word.to_lowercase();
        let is_unit = ["hz", "sps"].iter().any(|unit| {
            (lower.strip_suffix(unit)).is_some_and(|prefix| matches!(prefix, "" | "k" | "m" | "g"))
        });
        let (label, number) = word.split_at(word.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
        let labels = [&RATE_LABELS[..], &FREQUENCY_LABELS, &OTHER_LABELS].concat();
        match words.last_mut() {
            Some((_, last)) if is_unit && last.parse::<f64>().is_ok() => last.push_str(word),
            _ if labels.contains(&&*label.to_lowercase()) => {
                words.extend([(before, label.into()), ('=', number.into())]);
            }
            _ if word.is_empty() => {}
            _ => words.push((before, word.into())),
        }
        before = piece.chars().next_back().unwrap_or(' ');
    }
    words
}

fn quantity(words: &[(char, String)], n: usize) -> Option<Quantity> {
    let (before, word) = &words[n];
    let is_number = |word: &str| word.starts_with(|c: char| c.is_ascii_digit());
    let value = parse_si(word).ok().filter(|_| is_number(word))?;
    let near = |step: isize| {
        let word = n.checked_add_signed(step).and_then(|n| words.get(n));
        word.map_or(String::new(), |(_, word)| word.to_lowercase())
    };
    let (previous, lower, next) = (near(-1), near(0), near(1));
    // A label belongs to the number after it, or else to the one before.
    let labelled = |labels: &[&str]| {
        labels.contains(&&*previous) || labels.contains(&&*next) && !is_number(&near(2))
    };
    if labelled(&OTHER_LABELS) || COUNTED.contains(&&*next) {
        return None;
    }
    let is_time = previous.len() == 2 && words[n - 1].0 == '-' && is_digits(&near(-2));
    let may_be_whole_part = is_digits(&previous) && previous.len() <= 4 && !is_time;
    let is_counter = previous.len() > 1 && previous.starts_with('0');
    let digits = word.bytes().take_while(u8::is_ascii_digit).count();
    let prefixed = lower[digits..].starts_with(['k', 'm', 'g']);
    let uses_points = words.iter().any(|(_, w)| is_number(w) && w.contains('.'));
    let split = may_be_whole_part && !is_counter && prefixed && digits <= 3 && !uses_points;
    let mark = match &*lower {
        _ if split && matches!(before, '_' | ',') => Mark::Split,
        _ if value < LOWEST_RATE => return None,
        word if word.ends_with("sps") || RATE_LABELS.contains(&&*previous) => Mark::Rate,
        _ if FREQUENCY_LABELS.contains(&&*previous) => Mark::Frequency,
        // SDR#, HDSDR, hackrf_transfer and SDR++, which also record short waves.
        word if word.ends_with("hz") => {
            match matches!(&*next, "iq" | "rf") || previous == "baseband" {
                true => Mark::Frequency,
                false => Mark::Hertz,
            }
        }
        word if word.ends_with('k') => Mark::BareKilo,
        _ if word.contains('M') => Mark::BareMega,
        word if word.contains(['m', 'g']) => Mark::Weak,
        _ => return None,
    };
    let word = word.clone();
    Some(Quantity { word, value, mark })
}

/// Follows rtl_433 where it is safe to: `Hz` marks a frequency and `sps` a rate; bare `M` is a
/// frequency and bare `k` a rate. A name that gives two different rates, or frequencies, gives none.
fn by_units(stem: &str) -> Hints {
    let words = words(stem);
    let all: Vec<_> = (0..words.len())
        .filter_map(|n| quantity(&words, n))
        .collect();
    let only = |fits: &dyn Fn(&Quantity) -> bool| {
        let mut values = all.iter().filter(|q| fits(q)).map(|q| q.value);
        let first = values.next()?;
        values.all(|value| value == first).then_some(first)
    };
    let has = |mark| all.iter().any(|q| q.mark == mark);
    let high = |q: &Quantity| q.value > HIGHEST_RATE;
    let frequency = only(&|q| q.mark == Mark::Frequency)
        .or_else(|| only(&|q| matches!(q.mark, Mark::Hertz | Mark::BareMega) && high(q)))
        .or_else(|| {
            only(&|q| match q.mark {
                Mark::BareMega => has(Mark::Rate) || has(Mark::BareKilo),
                // Within the width of the capture, it may be a bandwidth or an offset.
                Mark::Hertz => {
                    (all.iter()).any(|r| r.mark == Mark::Rate && q.value > 2.0 * r.value)
                }
                Mark::Weak => has(Mark::BareKilo) && (200e6..2e9).contains(&q.value),
                _ => false,
            })
        });
    let rate = match (has(Mark::Rate), has(Mark::BareKilo)) {
        (true, _) => only(&|q| q.mark == Mark::Rate),
        (_, true) => only(&|q| q.mark == Mark::BareKilo && !high(q))
            .filter(|&rate| rate >= LOWEST_LONE_RATE || frequency.is_some() && has(Mark::BareMega)),
        _ => frequency.and(only(&|q| {
            q.mark == Mark::BareMega && Some(q.value) != frequency
        })),
    };
    let unused = |q: &&Quantity| ![rate, frequency].contains(&Some(q.value));
    Hints {
        rate: rate.filter(|&rate| rate <= HIGHEST_RATE || has(Mark::Rate)),
        frequency,
        doubtful: all.iter().find(unused).map(|q| q.word.clone()),
        ..Hints::default()
    }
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
            ("RTL-SDR-20250101_120000-868_3MHz-2_048MSps-2_4MHz.complex16s", "cs8", 2.048e6, 868.3e6),
            ("HackRF-20250101123-2_45GHz-20MSps-20MHz (1).complex16s", "cs8", 20e6, 2.45e9),
            ("USRP-433_920MHz-250KSps.complex", "cf32", 250e3, 433.92e6),
            ("LimeSDR-20250101_120000-7_1MHz-10MSps-10MHz.complex32s", "cs16", 10e6, 7.1e6),
            ("name-f9.145000e+08-s4.000000e+06-t20250101120000.cfile", "cf32", 4e6, 914.5e6),
            ("x-s2.048000e+06-f4.339200e+08", "", 2.048e6, 433.92e6),
            ("sigdigger_20250101_120000Z_4000000_914500000_float32_iq.raw", "cf32", 4e6, 914.5e6),
            ("sigdigger_250000_433920000_float32_iq.raw", "cf32", 250e3, 433.92e6),
            ("2025-01-01_12-00-00_6000000SPS_1701300000Hz.s16", "cs16", 6e6, 1701.3e6),
            ("2025-01-01_12-00-00-250_2000000SPS_14000000Hz.u8", "cu8", 2e6, 14e6),
            ("roof_gqrx_20240131_120000_5800000000_8000000_fc.raw", "cf32", 8e6, 5.8e9),
            ("12-30-15_915M_2Msps.cs8", "cs8", 2e6, 915e6),
            ("007_915M_1000k.cs8", "cs8", 1e6, 915e6),
            ("915 MHz 2 Msps.cs8", "cs8", 2e6, 915e6),
            ("f915M_sr2M.cs8", "cs8", 2e6, 915e6),
            ("capture_250k.cu8", "cu8", 250e3, 0.0),
            // Each of these numbers may be something else.
            ("capture_2_4MSps.cs8", "cs8", 0.0, 0.0),
            ("capture_2,4MSps_433_92MHz.cs8", "cs8", 0.0, 0.0),
            ("walk_300m_2Msps.cs8", "cs8", 2e6, 0.0),
            ("2m_band_5G_4k.cs8", "cs8", 0.0, 0.0),
            ("wifi_2.4G.cs8", "cs8", 0.0, 0.0),
            ("test_2M.cs8", "cs8", 0.0, 0.0),
            ("tone_100kHz.cs8", "cs8", 0.0, 0.0),
            ("lora_915MHz_500kHz.cs8", "cs8", 0.0, 915e6),
            ("lora_915MHz_bw_500k.cs8", "cs8", 0.0, 915e6),
            ("915M_500k_offset.cs8", "cs8", 0.0, 915e6),
            ("first_100M_samples_2Msps.cs8", "cs8", 2e6, 0.0),
            ("qpsk_4sps.cf32", "cf32", 0.0, 0.0),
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
