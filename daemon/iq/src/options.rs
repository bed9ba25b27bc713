//! What the user says about a recording.

use crate::encoding::Encoding;

/// What the user says about a recording. Each overrides the file and its name.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The sample type.
    pub format: Option<Encoding>,
    /// The sample rate.
    pub rate: Option<f64>,
    /// The centre frequency in hertz.
    pub frequency: Option<f64>,
    /// Whether Q comes before I.
    pub swap_iq: bool,
    /// Which of several interleaved channels to read, from 0.
    pub channel: Option<usize>,
    /// Which of an archive's recordings to read.
    pub recording: Option<String>,
    /// How many bytes to pass over at the start, where an unknown header or half a sample lies.
    pub skip_bytes: u64,
}

/// The type to use where the file states one.
pub(super) fn overridden(stated: Encoding, options: &Options, notes: &mut Vec<String>) -> Encoding {
    let given = options.format.unwrap_or(stated);
    if given != stated {
        notes.push(format!(
            "the file says {stated}, but --format says {given}, which is used"
        ));
    }
    given
}

/// Rewords an error or a note for a node's file. The reader speaks of command-line flags, which are
/// keys of the same names there.
pub fn in_config_terms(text: &str) -> String {
    let network = [
        ("--network-rate", "sample-rate"),
        ("--network-frequency", "frequency"),
    ];
    let text = network
        .iter()
        .fold(text.to_owned(), |text, (flag, key)| text.replace(flag, key));
    let keys = [
        "format",
        "rate",
        "frequency",
        "channel",
        "recording",
        "skip-bytes",
    ];
    keys.iter().fold(text, |text, key| {
        text.replace(&format!(" --{key}"), &format!(" radio.recording.{key}"))
    })
}
