//! Authentication and encryption under a shared key.

/// Where an authentic message stands in its sender's sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    /// Drawn at random each time the sender starts.
    pub session: u64,
    /// Rises with each message of the session.
    pub counter: u64,
}
