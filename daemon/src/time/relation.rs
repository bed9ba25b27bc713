//! How network time relates to one host's clock, and the packet that carries such relations.

use lampyr_mac::{NetworkTime, NodeId};

/// The first byte of the packet, among the link's kinds of payload.
pub(crate) const PACKET_KIND: u8 = 5;
const VERSION: u8 = 1;
const RELATION_BYTES: usize = 31;
/// The most sources that a node keeps, and that a packet holds.
pub(super) const MAX_SOURCES: usize = 4;

/// A straight line from network time to the Unix time of one host.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Relation {
    pub(super) source: NodeId,
    /// The links that it has crossed.
    pub(super) hops: u8,
    /// When the source read its clock. It is the sequence number too, one that rises across a
    /// restart of the source; and it gives the age, with the time spent in queues.
    pub(super) stamp: NetworkTime,
    /// What that clock read.
    pub(super) unix_ns: u64,
    /// How much faster that clock runs than the network's, as a fraction.
    pub(super) rate: f64,
    /// A bound on the error at `stamp`.
    pub(super) error_s: f64,
    /// How fast that bound grows, as a fraction.
    pub(super) drift: f64,
    /// The length of a frame, which all nodes share.
    pub(super) frame_s: f64,
}

impl Relation {
    pub(super) fn age_s(&self, time: NetworkTime) -> f64 {
        time.since(self.stamp) * self.frame_s
    }

    /// The source's Unix time at a moment of the network's.
    pub(crate) fn unix_ns(&self, time: NetworkTime) -> u64 {
        let passed_ns = self.age_s(time) * (1.0 + self.rate) * 1e9;
        self.unix_ns.saturating_add_signed(passed_ns.round() as i64)
    }

    pub(super) fn error_s(&self, time: NetworkTime) -> f64 {
        self.error_s + self.drift * self.age_s(time).abs()
    }
}

/// `a − b`, in seconds.
pub(super) fn seconds_between(a_ns: u64, b_ns: u64) -> f64 {
    (i128::from(a_ns) - i128::from(b_ns)) as f64 / 1e9
}

/// The packet for relations to the network clock that is named `timebase`.
pub(super) fn encode<'a>(timebase: u64, relations: impl Iterator<Item = &'a Relation>) -> Vec<u8> {
    let mut out = vec![PACKET_KIND, VERSION];
    out.extend(timebase.to_be_bytes());
    for relation in relations {
        out.extend(relation.source.to_be_bytes());
        out.push(relation.hops);
        out.extend(relation.stamp.to_bits().to_be_bytes());
        out.extend(relation.unix_ns.to_be_bytes());
        out.extend(((relation.rate * 1e9).round() as i32).to_be_bytes());
        // Bounds are rounded up, so that they stay bounds.
        out.extend(((relation.error_s * 1e6).ceil() as u32).to_be_bytes());
        out.extend(((relation.drift * 1e9).ceil() as u32).to_be_bytes());
    }
    out
}

/// The timebase and the relations, or `None` for any other packet.
pub(super) fn decode(packet: &[u8], frame_s: f64) -> Option<(u64, Vec<Relation>)> {
    let mut rest = packet.strip_prefix(&[PACKET_KIND, VERSION])?;
    let timebase = u64::from_be_bytes(take(&mut rest)?);
    if rest.len() > MAX_SOURCES * RELATION_BYTES {
        return None;
    }
    let mut relations = Vec::new();
    while !rest.is_empty() {
        relations.push(Relation {
            source: NodeId::from_be_bytes(take(&mut rest)?),
            hops: u8::from_be_bytes(take(&mut rest)?),
            stamp: NetworkTime::from_bits(u64::from_be_bytes(take(&mut rest)?)),
            unix_ns: u64::from_be_bytes(take(&mut rest)?),
            rate: f64::from(i32::from_be_bytes(take(&mut rest)?)) / 1e9,
            error_s: f64::from(u32::from_be_bytes(take(&mut rest)?)) / 1e6,
            drift: f64::from(u32::from_be_bytes(take(&mut rest)?)) / 1e9,
            frame_s,
        });
    }
    Some((timebase, relations))
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}
