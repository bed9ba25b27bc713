//! Which neighbour has which IP address. A TUN interface has no ARP or neighbour discovery, so
//! nodes tell each other: when they meet, when their addresses change, and when asked.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use lampyr_mac::NodeId;
use lampyr_mac::link::BROADCAST;

use super::payload;

/// The most addresses that one node can announce.
pub(super) const MAX_ADDRESSES: usize = 32;
const MAX_NODES: usize = 256;
/// Broadcasts are slow, so a scan of the subnet must not turn into a flood of them.
const QUERY_SPACING: Duration = Duration::from_millis(250);

#[derive(Debug, Default)]
pub(super) struct AddressBook {
    own: Vec<IpAddr>,
    /// Every neighbour, and whether it is owed an announcement.
    neighbors: BTreeMap<NodeId, bool>,
    owners: BTreeMap<IpAddr, NodeId>,
    query: Option<IpAddr>,
    last_query: Option<Instant>,
}

impl AddressBook {
    pub(super) fn set_own(&mut self, mut addresses: Vec<IpAddr>) {
        // Routing protocols need the link-local address, so it is the last to be left out.
        addresses.sort_by_key(|&a| (!matches!(a, IpAddr::V6(a) if a.is_unicast_link_local()), a));
        addresses.truncate(MAX_ADDRESSES);
        if addresses != self.own {
            self.own = addresses;
            self.neighbors.values_mut().for_each(|owed| *owed = true);
        }
    }

    pub(super) fn greet(&mut self, id: NodeId) {
        if self.neighbors.len() < MAX_NODES || self.neighbors.contains_key(&id) {
            self.neighbors.insert(id, true);
        }
    }

    pub(super) fn forget(&mut self, id: NodeId) {
        self.neighbors.remove(&id);
        self.owners.retain(|_, owner| *owner != id);
    }

    pub(super) fn handle_announce(&mut self, from: NodeId, addresses: &[IpAddr]) {
        if self.neighbors.contains_key(&from) {
            self.owners.retain(|_, owner| *owner != from);
            let addresses = addresses.iter().take(MAX_ADDRESSES);
            self.owners
                .extend(addresses.map(|&address| (address, from)));
        }
    }

    pub(super) fn handle_query(&mut self, from: NodeId, addresses: &[IpAddr]) {
        if addresses.iter().any(|address| self.own.contains(address)) {
            self.greet(from);
        }
    }

    /// The neighbour with this address. If none is known, all will be asked.
    pub(super) fn resolve(&mut self, address: IpAddr) -> Option<NodeId> {
        let owner = self.owners.get(&address).copied();
        if owner.is_none() && !self.neighbors.is_empty() {
            self.query = Some(address);
        }
        owner
    }

    /// Sends the announcements and the query that are due.
    pub(super) fn poll(&mut self, now: Instant, mut send: impl FnMut(NodeId, &[u8])) {
        for (&id, owed) in &mut self.neighbors {
            if std::mem::take(owed) {
                send(id, &payload::announce(&self.own));
            }
        }
        let rested = (self.last_query).is_none_or(|last| now >= last + QUERY_SPACING);
        if let Some(address) = self.query.take_if(|_| rested) {
            self.last_query = Some(now);
            send(BROADCAST, &payload::query(address));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::payload::Payload;
    use super::*;

    fn ip(last: u8) -> IpAddr {
        [10, 77, 0, last].into()
    }

    /// Hands all that `from` has to say to `to`, and returns the number of packets.
    fn relay(now: Instant, id: NodeId, from: &mut AddressBook, to: &mut AddressBook) -> usize {
        let mut count = 0;
        from.poll(now, |_, packet| {
            count += 1;
            match Payload::parse(packet).unwrap() {
                Payload::Announce(addresses) => to.handle_announce(id, &addresses),
                Payload::Query(addresses) => to.handle_query(id, &addresses),
                other => panic!("{other:?}"),
            }
        });
        count
    }

    fn pair() -> (AddressBook, AddressBook) {
        let (mut a, mut b) = <(AddressBook, AddressBook)>::default();
        b.set_own(vec![ip(2)]);
        a.greet(2);
        b.greet(1);
        (a, b)
    }

    #[test]
    fn addresses_follow_their_owner() {
        let (now, (mut a, mut b)) = (Instant::now(), pair());
        relay(now, 2, &mut b, &mut a);
        assert_eq!(a.resolve(ip(2)), Some(2));
        b.set_own(vec![ip(3)]);
        relay(now, 2, &mut b, &mut a);
        assert_eq!((a.resolve(ip(2)), a.resolve(ip(3))), (None, Some(2)));
        a.forget(2);
        assert_eq!(a.resolve(ip(3)), None);
    }

    #[test]
    fn a_lost_announcement_is_asked_for_but_not_in_a_flood() {
        let (now, (mut a, mut b)) = (Instant::now(), pair());
        b.poll(now, |_, _| {});
        assert_eq!(a.resolve(ip(2)), None);
        relay(now, 1, &mut a, &mut b);
        relay(now, 2, &mut b, &mut a);
        assert_eq!(a.resolve(ip(2)), Some(2));
        a.resolve(ip(9));
        assert_eq!(relay(now, 1, &mut a, &mut b), 0);
        assert_eq!(relay(now + QUERY_SPACING, 1, &mut a, &mut b), 1);
    }
}
