//! What an engine hands out: bursts to transmit, observations, and its state.

use lampyr_dsp::Sample;
use lampyr_dsp::detector::Detection;
use lampyr_dsp::modem::Mcs;
use lampyr_mac::{Beacon, Event, NeighborStatus, NodeId, Status};
use serde::{Deserialize, Serialize};

/// Samples to transmit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Burst<'a> {
    /// The index at which the first sample must go out.
    pub start: i64,
    /// The samples, at unit mean power.
    pub samples: &'a [Sample],
    /// What they are.
    pub kind: BurstKind,
    /// The one node that they are meant for, or else the broadcast address.
    pub to: NodeId,
    /// The scheme of a data burst.
    pub rate: Option<Mcs>,
    /// Whether this is the last burst of its turn.
    pub ends_turn: bool,
}

/// What a burst holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BurstKind {
    /// The START pulse and the header that open a slot.
    Beacon,
    /// A START pulse and a header outside any slot of the sender's.
    Hello,
    /// Packets and acknowledgements.
    Data,
    /// The END pulse.
    End,
    /// Padding that keeps the amplifier keyed until the next burst, or lets it settle before one.
    Fill,
}

/// Something that a node heard or did. Positions and lengths are in received samples.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(
    clippy::large_enum_variant,
    reason = "a box would allocate on the sample path"
)]
pub enum Observation {
    /// A pulse. For a START, a `Beacon` or a `HeaderLost` comes next.
    Pulse(Detection),
    /// A header that was read and, if there is a key, is authentic.
    Beacon {
        /// Its START pulse.
        pulse: Detection,
        /// The length of the header, which follows the pulse.
        len: usize,
        /// What it says.
        beacon: Beacon,
    },
    /// A START pulse with no usable header.
    HeaderLost {
        /// The pulse.
        pulse: Detection,
        /// Whether the header was read, but not sealed as this node's key demands.
        unauthentic: bool,
    },
    /// A data burst that passed its checksum, or that was for others and so not decoded.
    Data {
        /// Its first sample.
        sample: i64,
        /// Its length.
        len: usize,
        /// Its scheme.
        mcs: Mcs,
        /// Its signal-to-noise ratio.
        snr_db: f64,
        /// The sender that it names, or else the owner of the slot, if that is known.
        from: Option<NodeId>,
    },
    /// A data burst that failed its checksum.
    DataLost {
        /// Its first sample.
        sample: i64,
        /// Its length.
        len: usize,
    },
    /// Samples that the radio lost.
    Gap {
        /// The first of them.
        sample: i64,
        /// How many.
        len: u64,
    },
    /// A packet of test traffic arrived.
    TestPacket {
        /// Its sender.
        from: NodeId,
        /// Its length.
        bytes: usize,
        /// Whether every byte is as it was sent.
        intact: bool,
    },
    /// An event of the protocol.
    Event(Event),
}

/// A node's state at one moment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Snapshot {
    /// The index of the next sample to be received.
    pub sample: i64,
    /// The node's own state.
    pub status: Status,
    /// What it knows of each neighbour.
    pub neighbors: Vec<NeighborStatus>,
    /// Its totals.
    pub counters: Counters,
}

/// Totals for each stage since the engine started, in the order of the stages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Counters {
    /// Samples received.
    pub samples: u64,
    /// Samples that the radio lost.
    pub samples_lost: u64,
    /// Times that the radio lost track of time.
    pub time_losses: u64,
    /// START pulses detected.
    pub start_pulses: u64,
    /// END pulses detected.
    pub end_pulses: u64,
    /// Headers read and accepted.
    pub headers_good: u64,
    /// START pulses with no readable header.
    pub headers_bad: u64,
    /// Headers that were sealed with another key, or that differ from this node in having one.
    pub headers_unauthentic: u64,
    /// Headers that passed their checksum but are no beacon of this version.
    pub headers_malformed: u64,
    /// Data bursts decoded and accepted.
    pub bursts_good: u64,
    /// Data bursts that failed their checksum.
    pub bursts_bad: u64,
    /// Data bursts for other nodes, not decoded.
    pub bursts_skipped: u64,
    /// Data bursts that were not sealed with this node's key.
    pub bursts_unauthentic: u64,
    /// Authentic data bursts that were replays, or whose sender had not shown itself to be live.
    pub bursts_replayed: u64,
    /// Data bursts that were malformed, or of another network.
    pub bursts_refused: u64,
    /// Packets received, apart from test traffic.
    pub packets_received: u64,
    /// Packets of test traffic that arrived intact.
    pub test_packets_received: u64,
    /// The bytes of those packets.
    pub test_bytes_received: u64,
    /// Packets of test traffic that arrived altered.
    pub test_packets_corrupt: u64,
    /// Slots opened.
    pub turns: u64,
    /// Hellos sent.
    pub hellos: u64,
    /// Data bursts sent.
    pub bursts_sent: u64,
    /// Samples sent, of any kind.
    pub samples_sent: u64,
    /// Bursts, packets and observations dropped because nobody polled for them.
    pub uncollected: u64,
}
