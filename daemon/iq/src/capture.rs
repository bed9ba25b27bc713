//! What every container is reduced to: some stated facts, and spans of sample bytes.

use lampyr_node::config::NetworkConfig;

use super::encoding::Encoding;
use super::error::Fault;
use super::source::Source;

/// Bytes that hold consecutive samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Span {
    /// Bytes before it that are not samples.
    pub(super) header_bytes: u64,
    /// Its length. The end of the source may cut it short.
    pub(super) bytes: u64,
    /// Samples that were lost just before it.
    pub(super) lost: u64,
    /// Its centre frequency, if the container states one for it.
    pub(super) frequency: Option<f64>,
}

impl Span {
    pub(super) fn of(bytes: u64) -> Self {
        Self {
            bytes,
            ..Self::default()
        }
    }

    pub(super) fn to_end() -> Self {
        Self::of(u64::MAX)
    }
}

/// Finds the samples in a container.
pub(super) trait Layout: Send {
    /// The next span. `source` stands at the end of the one before.
    fn next_span(
        &mut self,
        source: &mut Source,
        notes: &mut Vec<String>,
    ) -> Result<Option<Span>, Fault>;
}

impl Layout for std::vec::IntoIter<Span> {
    fn next_span(&mut self, _: &mut Source, _: &mut Vec<String>) -> Result<Option<Span>, Fault> {
        Ok(self.next())
    }
}

/// An opened container.
pub(super) struct Capture {
    /// The container's name, for people.
    pub(super) kind: &'static str,
    pub(super) source: Source,
    pub(super) layout: Box<dyn Layout>,
    pub(super) encoding: Encoding,
    /// Streams that are interleaved sample by sample.
    pub(super) channels: usize,
    pub(super) rate: Option<f64>,
    pub(super) frequency: Option<f64>,
    /// Whether the frequency had only 32 bits to be stored in.
    pub(super) frequency_wraps: bool,
    /// Whether the bytes have been checked against `encoding`.
    pub(super) checked: bool,
    /// The settings of the network, if a node made the recording.
    pub(super) network: Option<NetworkConfig>,
    pub(super) node: Option<u16>,
}

impl Capture {
    /// Samples from here to the end of `source`, with nothing stated about them.
    pub(super) fn raw(source: Source, encoding: Encoding) -> Self {
        Self {
            kind: "raw",
            source,
            layout: Box::new(vec![Span::to_end()].into_iter()),
            encoding,
            channels: 1,
            rate: None,
            frequency: None,
            frequency_wraps: false,
            checked: false,
            network: None,
            node: None,
        }
    }
}

/// A number from a header, where 0 stands for unknown.
pub(super) fn stated(value: f64) -> Option<f64> {
    (value.is_finite() && value > 0.0).then_some(value)
}

/// The little-endian number in `bytes[offset..offset + len]`, or 0 if they are not all there.
pub(super) fn field(bytes: &[u8], offset: usize, len: usize) -> u64 {
    let bytes = bytes.get(offset..offset + len).unwrap_or_default();
    bytes
        .iter()
        .rev()
        .fold(0, |value, &byte| value << 8 | u64::from(byte))
}
