//! What names a node: its ids, and its call sign.

use crate::NodeId;

/// The longest call sign.
pub(crate) const CALL_SIGN_LEN: usize = 10;

/// Whether `text` can go on the air as a call sign.
pub(crate) fn is_call_sign(text: &str) -> bool {
    (1..=CALL_SIGN_LEN).contains(&text.len())
        && text
            .bytes()
            .all(|c| c.is_ascii_alphanumeric() || c == b'/' || c == b'-')
}

/// A node's name among all networks: its network id, then its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Name(u32);

impl Name {
    pub(crate) fn new(network: u16, id: NodeId) -> Self {
        Self(u32::from(network) << 16 | u32::from(id))
    }

    /// Different for each name, with all bits well mixed.
    pub(crate) fn hash(self) -> u32 {
        crate::scramble::scramble(self.0)
    }

    pub(crate) fn network(self) -> u16 {
        (self.0 >> 16) as u16
    }

    pub(crate) fn id(self) -> NodeId {
        self.0 as NodeId
    }
}
