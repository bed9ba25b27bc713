//! Which neighbour is behind which Ethernet address, learnt as a switch does.

use std::collections::HashMap;

use lampyr_mac::NodeId;
use lampyr_mac::link::BROADCAST;

const MAX_STATIONS: usize = 4096;

type MacAddress = [u8; 6];

/// A node's own address. It is the same at each start, so neighbours' ARP caches stay valid.
pub(super) fn mac_address(id: NodeId) -> MacAddress {
    let [high, low] = id.to_be_bytes();
    [0x02, b'L', b'P', 0, high, low]
}

#[derive(Debug, Default)]
pub(super) struct Stations(HashMap<MacAddress, NodeId>);

impl Stations {
    pub(super) fn learn(&mut self, from: NodeId, frame: &[u8]) {
        let source = frame.get(6..).and_then(<[u8]>::first_chunk::<6>);
        if let Some(&source) = source.filter(|source| source[0] & 1 == 0) {
            if self.0.len() >= MAX_STATIONS {
                self.0.clear();
            }
            self.0.insert(source, from);
        }
    }

    pub(super) fn forget(&mut self, id: NodeId) {
        self.0.retain(|_, node| *node != id);
    }

    /// The node to send a frame to. Frames for groups and unknown stations go to all.
    pub(super) fn resolve(&self, frame: &[u8]) -> NodeId {
        let Some(target @ &[.., high, low]) = frame.first_chunk::<6>() else {
            return BROADCAST;
        };
        let named = NodeId::from_be_bytes([high, low]);
        match self.0.get(target) {
            Some(&node) => node,
            None if *target == mac_address(named) => named,
            None => BROADCAST,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bridged_stations_are_flooded_until_heard() {
        let (host, group) = ([0x52, 1, 2, 3, 4, 5], [0xff; 6]);
        let mut stations = Stations::default();
        assert_eq!(stations.resolve(&mac_address(7)), 7);
        assert_eq!(stations.resolve(&host), BROADCAST);
        stations.learn(3, &[group, host].concat());
        stations.learn(3, &[host, group].concat());
        assert_eq!(stations.resolve(&host), 3);
        assert_eq!(stations.resolve(&group), BROADCAST);
        stations.forget(3);
        assert_eq!(stations.resolve(&host), BROADCAST);
    }
}
