//! What makes a stream unusable.

/// A fault that takes a fresh stream, or a fresh device, to get over.
#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("no samples came")]
    Stalled,
    #[error("the radio's clock was set")]
    ClockSet,
    #[error("{0}")]
    Driver(#[from] soapysdr::Error),
}
