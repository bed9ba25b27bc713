//! What the link has carried, and what it has dropped and why.

/// Why a packet was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DropReason {
    /// It is empty, or longer than [`MAX_PACKET`](super::MAX_PACKET).
    #[error("the packet is empty or too long")]
    BadLength,
    /// Its destination is not a neighbour.
    #[error("the destination is not a neighbour")]
    NoNeighbor,
    /// The queues were full, and its own was the longest.
    #[error("the queue is full")]
    QueueFull,
    /// CoDel dropped it to shorten a standing queue.
    #[error("the queue has been long for too long")]
    Codel,
    /// It waited too long for a link or a slot.
    #[error("the packet waited too long for a link or a slot")]
    Expired,
    /// It was sent as often as allowed, and never acknowledged.
    #[error("the packet was never acknowledged")]
    RetryLimit,
    /// Its destination left, restarted or fell silent before acknowledging it.
    #[error("the neighbour is gone")]
    NeighborGone,
    /// At the receiver: some or all of it never arrived.
    #[error("the packet did not arrive whole")]
    Incomplete,
    /// At the receiver: nobody collected it.
    #[error("received packets are not being collected")]
    Unread,
}

impl DropReason {
    /// Every reason.
    pub const ALL: &[Self] = &[
        Self::BadLength,
        Self::NoNeighbor,
        Self::QueueFull,
        Self::Codel,
        Self::Expired,
        Self::RetryLimit,
        Self::NeighborGone,
        Self::Incomplete,
        Self::Unread,
    ];

    /// The reason as a label for counters.
    pub fn name(self) -> &'static str {
        match self {
            Self::BadLength => "bad_length",
            Self::NoNeighbor => "no_neighbor",
            Self::QueueFull => "queue_full",
            Self::Codel => "codel",
            Self::Expired => "expired",
            Self::RetryLimit => "retry_limit",
            Self::NeighborGone => "neighbor_gone",
            Self::Incomplete => "incomplete",
            Self::Unread => "unread",
        }
    }
}

/// Totals since the link was made. Each packet offered ends as sent or as dropped.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Packets handed to [`Link::send`](super::Link::send).
    pub packets_offered: u64,
    /// Packets acknowledged or, if broadcast, transmitted.
    pub packets_sent: u64,
    /// The bytes of those packets.
    pub bytes_sent: u64,
    /// Packets received whole and in order.
    pub packets_received: u64,
    /// The bytes of those packets.
    pub bytes_received: u64,
    /// Bursts handed out.
    pub bursts_sent: u64,
    /// Bursts for one neighbour that it did not acknowledge.
    pub bursts_lost: u64,
    /// Valid bursts heard, whoever they were for.
    pub bursts_received: u64,
    /// Bursts refused with a [`BurstError`](super::BurstError).
    pub bursts_refused: u64,
    /// Fragments sent again.
    pub retransmissions: u64,
    /// Fragments received again.
    pub duplicates: u64,
    dropped: [u64; DropReason::ALL.len()],
}

impl Counters {
    /// The packets dropped for this reason.
    pub fn dropped(&self, reason: DropReason) -> u64 {
        self.dropped[reason as usize]
    }

    pub(super) fn count_drops(&mut self, reason: DropReason, packets: usize) {
        self.dropped[reason as usize] += packets as u64;
    }

    pub(super) fn count_sent(&mut self, packet: &[u8]) {
        self.packets_sent += 1;
        self.bytes_sent += packet.len() as u64;
    }
}
