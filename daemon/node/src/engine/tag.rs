//! The byte in a burst's own header that lets a node skip what is not for it.

use lampyr_mac::NodeId;
use lampyr_mac::link::BROADCAST;

pub(super) const BEACON: u8 = 0;
pub(super) const EVERYONE: u8 = 0xff;

/// The tag of data for `id`. Nodes that share a tag only decode more than they need.
pub(super) fn of_data(id: NodeId) -> u8 {
    if id == BROADCAST {
        EVERYONE
    } else {
        1 + (id % 254) as u8
    }
}
